"""Published answers, on the files in examples/. Its README credits the sources."""

import runpy

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from tests.plants import EXAMPLES, numbers


def reconciled(name, **options):
    return fb.reconcile(fb.read(EXAMPLES / name), **options)


def test_the_reconstructed_15_stream_network():
    audit = fb.audit(fb.read(EXAMPLES / "network15.csv"))
    assert audit.to_frame().groupby("status").stream.agg(" ".join).to_dict() == {
        "redundant": "1 2 4 8 10",
        "nonredundant": "6",
        "deducible": "3 5 7",
        "unobservable": "9 11 12 13 14 15",
    }
    (equation,) = audit.redundancy_equations
    assert equation.units == ("I", "VII")
    assert [term.stream for term in equation.terms] == ["1", "2", "4", "8", "10"]
    assert (audit.degrees_of_redundancy, audit.findings) == (1, ())


def test_the_16_stream_circuit():
    result = reconciled("circuit16.csv")
    assert result.objective == pytest.approx(799.9855, abs=5e-5)
    assert (result.degrees_of_redundancy, result.global_test.passed) == (16, False)
    found = [result[tag].estimate for tag in ("1", "5", "2.grade")]
    assert found == pytest.approx([59.214, 47.442, 7.408], abs=5e-4)
    truth = pd.read_csv(EXAMPLES / "circuit16.csv")[["true_flow", "true_grade"]].to_numpy().ravel()
    error = np.sqrt(np.mean((numbers(result, "estimate") / truth - 1) ** 2))
    assert error == pytest.approx(0.113, abs=5e-4)


def test_the_bypass():
    result = reconciled("bypass6.csv")
    expected = [100.22, 64.50, 35.72, 64.50, 35.72, 100.22]
    assert numbers(result, "estimate") == pytest.approx(expected, abs=5e-3)
    assert [row.before for row in result.balances] == pytest.approx([2.81, 0.25, -1.79, 1.76])
    assert [row.after for row in result.balances] == pytest.approx([0] * 4, abs=1e-12)


def test_the_seven_flows():
    result = reconciled("seven_flows.toml")
    assert result.objective == pytest.approx(0.2959, abs=5e-5)
    assert [v.tag for v in result.variables if v.status == "unobservable"] == ["m6", "m7"]
    assert (result["m2"].estimate, result["m2"].estimate_sd, result["m2"].test) == (50, 0, None)
    assert (result["m6"].estimate, result.degrees_of_redundancy) == (None, 2)


def test_the_steam_circuit_of_vdi_2048():
    result = reconciled("vdi2048.toml")
    values = [44.696, 44.123, 44.643, 44.386, 0.524, 70.005, 10.364, 3.744, 4.391, 18.499, 2.092]
    widths = [1.611, 1.611, 0.425, 0.424, 0.105, 0.615, 0.133, 0.057, 0.057, 0.137, 0.272]
    assert numbers(result, "estimate") == pytest.approx(values, abs=5.5e-4)
    assert 1.96 * numbers(result, "estimate_sd") == pytest.approx(widths, abs=5.5e-4)
    assert result["D"].status == "nonredundant"


def test_a_flow_stops_at_zero():
    result = reconciled("bounded.csv")
    assert numbers(result, "estimate") == pytest.approx([101.5, 101.5, 0], abs=1e-12)
    assert [v.at_bound for v in result.variables] == [None, None, "min"]
    assert "Active bound (minimum): bleed" in result.warnings[0]
    assert result["bleed"].estimate_sd > 0
    # With the bleed at zero, two readings of one flow differ by 3, with a variance of 2.
    assert result["feed"].test == pytest.approx(3 / 2**0.5)
    assert (result.degrees_of_redundancy, result.global_test.degrees_of_freedom) == (1, 2)
    free = reconciled("bounded.csv", allow_negative=True)
    assert free["bleed"].estimate == pytest.approx(1 - 4 * 25 / 27)


@pytest.mark.parametrize(
    ("script", "expected"),
    [("published.py", "FD1    44.696 +/- 1.611"), ("from_graph.py", "4.339011")],
)
def test_the_example_scripts_run(script, expected, capsys):
    runpy.run_path(EXAMPLES / script)
    assert expected in capsys.readouterr().out
