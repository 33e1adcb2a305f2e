"""A study's equations at the edge of their domain: roots at zero, logarithms, and 0/0."""

import math

import pytest

import flowbal as fb
from tests.plants import UNTIDY

QUOTIENT = "((Thi-Tco)-(Tho-Tci))/ln((Thi-Tco)/(Tho-Tci))"


def exchanger(tmp_path, mean, cold_outlet):
    text = (UNTIDY / "lmtd.toml").read_text().replace(QUOTIENT, mean)
    (tmp_path / "study.toml").write_text(text.replace("49.6", str(cold_outlet)))
    result = fb.reconcile(fb.read(tmp_path / "study.toml"))
    assert max(abs(balance.after) for balance in result.balances) < 1e-8
    return result


@pytest.mark.parametrize("mean", [QUOTIENT, "logmean(Thi - Tco, Tho - Tci)"])
def test_equal_end_differences_give_the_limit_of_the_logarithmic_mean(tmp_path, mean):
    equal, nearly = (exchanger(tmp_path, mean, outlet)["UA"] for outlet in (49.6, 49.61))
    assert equal.estimate == pytest.approx(4.18 * 10 * 33.3 / 27.9)
    assert equal.estimate_sd == pytest.approx(nearly.estimate_sd, rel=1e-3)


def test_logmean_is_its_definition(tmp_path):
    result = exchanger(tmp_path, "logmean(Thi - Tco, Tho - Tci)", cold_outlet=47)
    value = {variable.tag: variable.estimate for variable in result.variables}
    hot, cold = value["Thi"] - value["Tco"], value["Tho"] - value["Tci"]
    assert value["Q"] / value["UA"] == pytest.approx((hot - cold) / math.log(hot / cold))


def test_no_start_is_needed_between_two_roots():
    sheet = fb.read(UNTIDY / "valves.toml")
    assert fb.reconcile(sheet)["P2"].estimate == pytest.approx(400)
    assert fb.audit(sheet)["P2"].status == "deducible"


def test_an_optimum_with_a_root_at_zero():
    result = fb.reconcile(fb.read(UNTIDY / "orifice.toml"))
    assert [result[tag].estimate for tag in "bta"] == pytest.approx([0, 49.8, 49.8], abs=1e-6)
    assert result.objective == pytest.approx(0.84)
    assert any("A root is at 0" in warning for warning in result.warnings)
