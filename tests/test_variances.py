"""Estimating unknown errors, against a simulated truth and closed forms."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.plants import simulated_plant
from flowbal.cli import main
from tests.plants import EXAMPLES, table

SERIES = "stream,from,to a,,U b,U,V c,V,"


def series(sds, rows=150, seed=0):
    random = np.random.default_rng(seed)
    readings = random.uniform(80, 120, (rows, 1)) + random.normal(0, sds, (rows, len(sds)))
    return pd.DataFrame(readings, columns=list("abc")[: len(sds)]).reset_index(names="shift")


def test_three_meters_in_series_give_grubbs_s_estimates():
    data = series([1, 1.5, 2])
    found = fb.estimate_variances(table(SERIES), data)
    for own, (one, other) in zip("abc", ["bc", "ac", "ab"], strict=True):
        expected = ((data[own] - data[one]) * (data[own] - data[other])).mean() ** 0.5
        assert found[own].sd == pytest.approx(expected, abs=0.1 * found[own].sd_error)
    weights = np.array([row.sd**-2 for row in found.variables])
    first = found.periods[0].result
    assert first["a"].estimate == pytest.approx(data.iloc[0, 1:] @ weights / weights.sum())


def test_a_very_good_meter_does_not_collapse_to_zero():
    for seed in range(5):
        found = fb.estimate_variances(table(SERIES), series([1e-3, 1, 1], 20, seed))
        assert (found["a"].status, found["a"].sd > 0.1) == ("imprecise", True)


def test_variances_that_the_data_can_t_identify_get_no_figure():
    sheet = table("stream,from,to a,,U b,U,V c,V, d,V,")
    found = fb.estimate_variances(sheet, series([1, 2, 1], 30))
    assert [row.status for row in found.variables] == ["unidentifiable"] * 2 + ["unchecked"]
    assert [row.sd for row in found.variables] == [None] * 3
    assert "combined error of a and b" in found.warnings[0]


def test_relative_errors_with_assays_and_gaps_are_recovered():
    frame, random = simulated_plant(6, 1, metered=1), np.random.default_rng(0)
    truth = frame[["true_flow", "true_C1"]].to_numpy()
    percent = random.uniform(1.5, 3, truth.shape)
    rates = np.stack([random.uniform(0.7, 1.3, 60), np.ones(60)], axis=1)[:, None]
    values = truth * rates * random.normal(1, percent / 100, (60, *truth.shape))
    tags = [stream + suffix for stream in frame.stream for suffix in ("", ".C1")]
    data = pd.DataFrame(values.reshape(60, -1), columns=tags)
    data = data.mask(random.random(data.shape) < 0.03).reset_index()
    sheet = fb.from_frame(
        frame[["stream", "from", "to"]].assign(flow=None, flow_rsd=5, C1=None, C1_rsd=1)
    )
    found = fb.estimate_variances(sheet, data)
    known = [(row, true) for row, true in zip(found.variables, percent.flat, strict=True) if row.sd]
    assert len(known) >= 8
    assert all(abs(np.log(row.rsd / true)) < 3 * row.sd_error / row.sd for row, true in known)
    assert any(row.status == "estimated" for row, _ in known)


def test_the_command_runs_on_the_simulated_example(capsys):
    files = [str(EXAMPLES / "bypass6.csv"), "--readings", str(EXAMPLES / "bypass6_shifts.csv")]
    assert main(["variances", *files, "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    for row, true in zip(result["variables"], [1, 0.8, 0.6, 2, 0.7, 1.2], strict=True):
        assert abs(row["sd"] - true) < 3 * row["sd_error"]
    assert (len(result["periods"]), result["periods"][0]["label"]) == (90, "shift 1")
    assert main(["variances", *files, "--out", files[-1]]) == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,a,a\n1,1,2", "Call a second instrument a#2"),
        ("t,x,y\n1,1,2", "found no header row"),
        ("t,a,b\n1,1,2", "Give at least 3 rows"),
        ("t,a\n1,1\n2,2\n3,3", "no redundancy"),
    ],
)
def test_a_faulty_readings_table_is_refused(text, message, tmp_path):
    (tmp_path / "shifts.csv").write_text(text)
    with pytest.raises(fb.InputError, match=rf"shifts\.csv.*{re.escape(message)}"):
        fb.estimate_variances(table(SERIES), tmp_path / "shifts.csv")


def test_readings_that_close_exactly_give_no_variance():
    data = series([0, 0, 0], 10)
    with pytest.raises(fb.NoSolutionError, match="closes exactly"):
        fb.estimate_variances(table(SERIES), data)
