"""Symbolic residuals and diagnosis by intervals."""

import re
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
import sympy

import flowbal as fb
from analysis.intervals import Interval
from benchmarks.plants import simulated_plant
from tests.plants import EXAMPLES, seeds, table

SEEDS = seeds(8)
MODEL = EXAMPLES / "three_states.toml"
A = np.array([[0.45, -0.2, -0.2], [0.1, 0.75, -0.1], [-0.3, -0.3, 0.55]])
B = np.array([[-1], [1], [-1]])
FAULTS = {"y1": range(15, 21), "y2": range(30, 41), "y3": range(50, 61)}


def simulate(random, a, b, c, gain, steps=100):
    """Return the true states and a readings table, with steps of the input within ±2."""
    inputs = np.repeat(random.uniform(-2, 2, (steps // 10, b.shape[1])), 10, axis=0)
    states = [random.uniform(-1, 1, len(a))]
    for drive in inputs[:-1]:
        states.append(a @ states[-1] + b @ drive)
    errors = (
        gain
        * np.clip(random.uniform(-1.2, 1.2, (steps, len(c))), -1, 1)
        * np.abs(c).max(axis=1) ** -1
    )
    names = [f"y{k + 1}" for k in range(len(c))] + [f"u{k + 1}" for k in range(b.shape[1])]
    return np.array(states), pd.DataFrame(np.c_[states @ c.T * (1 + errors), inputs], columns=names)


def test_the_eliminated_residuals_are_the_paper_s_as_corrected(answer):
    found = {r["name"]: r for r in answer("residuals", MODEL)["residuals"]}
    expected = {
        "r_3": "y3(k+1) + .3*y1(k) + .3*y2(k) - .55*y3(k) + u1(k)",
        "r_12/x3": "y1(k+1) - 2*y2(k+1) - .25*y1(k) + 1.7*y2(k) + 3*u1(k)",
        "r_13/x2": "-1.5*y1(k+1) + y3(k+1) + .975*y1(k) - .85*y3(k) - .5*u1(k)",
        "r_23/x1": "3*y2(k+1) + y3(k+1) - 1.95*y2(k) - .25*y3(k) - 2*u1(k)",
    }
    assert len(found) == 6
    for name, text in expected.items():
        assert sympy.sympify(found[name]["expression"]) == sympy.sympify(text, rational=True)
    assert r"\frac{39}{40} \, y_{1}(k)" in found["r_13/x2"]["latex"]


def test_a_plant_s_residuals_vanish_at_the_truth_and_lack_their_stream():
    frame = simulated_plant(20, 2)
    result = fb.residuals(sheet := fb.from_frame(frame))
    truth = dict(
        zip(sheet.identity()["tag"], frame.filter(like="true_").to_numpy().ravel(), strict=True)
    )
    inner = ((frame["from"] != "") & (frame["to"] != "")).sum()
    assert len(result.residuals) == 3 * (len(sheet.units) + inner)
    for residual in result.residuals:
        assert residual({tag: np.full(4, value) for tag, value in truth.items()}) == pytest.approx(
            0, abs=1e-9
        )
        assert residual.name.partition("/")[2] not in residual.variables
    assert list(result.to_frame().sum(axis=1)) == [len(r.variables) for r in result.residuals]


def test_a_stream_s_name_is_never_compiled_or_taken_for_latex():
    result = fb.residuals(table("stream,from,to exit(),,U 5%_a,U,"))
    assert result["r_1"]({"exit()": 3, "5%_a": 1}) == 2
    assert result["r_1"].latex == r"Q_{\text{exit()}} - Q_{\text{5\%\_a}}"


@pytest.mark.parametrize("seed", SEEDS)
def test_rounding_never_shrinks_an_interval(seed):
    random = np.random.default_rng(seed)
    x, matrix = (
        random.normal(size=6) * 10.0 ** random.integers(-8, 8, 6),
        random.normal(size=(3, 6)),
    )
    exact, box = [Fraction(v) for v in x], Interval(x, x)
    found = (box[0] * box[1] - box[2]) / box[3] + box[4]
    assert found.lower <= (exact[0] * exact[1] - exact[2]) / exact[3] + exact[4] <= found.upper
    image = box.mapped(matrix)
    for row, low, high in zip(matrix, image.lower, image.upper, strict=True):
        assert (
            Fraction(low)
            <= sum(Fraction(a) * b for a, b in zip(row, exact, strict=True))
            <= Fraction(high)
        )


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("estimator", ["box", "zonotope"])
@pytest.mark.parametrize("size", [1.6, 0.2])
def test_the_example_s_faults_are_all_flagged_and_the_truth_enclosed(size, estimator, seed):
    truth, data = simulate(np.random.default_rng(seed), A, B, np.eye(3), 0.01)
    for tag, rows in FAULTS.items():
        data.loc[list(rows), tag] += size
    result = fb.diagnose(MODEL, data, estimator=estimator)
    assert result.faults == {tag: tuple(rows) for tag, rows in FAULTS.items()}
    assert np.all((result.lower <= truth) & (truth <= result.upper))


def test_the_occurrence_table_gives_the_verdict_of_table_2(answer):
    result = answer(
        "diagnose", MODEL, EXAMPLES / "three_states.csv", "--method", "interval", "--out", "a.png"
    )
    (found,) = [table for table in result["occurrences"] if table["row"] == 18]
    assert found["abnormal"] == ["r_1", "r_2", "r_3", "r_12/x3", "r_13/x2"]
    assert found["faulty"] == ["y1(k)", "y1(k+1)"]
    assert result["occurrence_faults"]["y1"] == result["faults"]["y1"] == list(FAULTS["y1"])
    assert np.shape(result["lower"]) == (100, 3)


def test_a_zonotope_survives_a_long_gap_in_which_boxes_blow_up():
    a = 0.97 * np.array([[np.cos(0.8), -np.sin(0.8)], [np.sin(0.8), np.cos(0.8)]])
    truth, data = simulate(np.random.default_rng(0), a, np.ones((2, 1)), np.eye(2), 0.01)
    data.loc[30:80, ["y1", "y2"]] = np.nan
    model = {"A": a, "B": [[1], [1]], "gain_tol": 0.01}
    box, auto = (fb.diagnose(model, data, estimator=name) for name in ("box", "auto"))
    assert (box.upper - box.lower)[80].min() > 1e3
    assert "spectral radius" in box.warnings[0]
    assert auto.estimator == "zonotope"
    assert (auto.upper - auto.lower)[80].max() < 0.05
    assert np.all((auto.lower <= truth) & (truth <= auto.upper))


@pytest.mark.parametrize("seed", range(3 * len(SEEDS)))
def test_unmeasured_states_and_gaps_never_lose_the_truth(seed):
    random = np.random.default_rng(seed)
    size = random.integers(2, 6)
    a, b = random.normal(size=(size, size)), random.normal(size=(size, 2))
    a *= random.uniform(0.5, 1.02) / np.abs(np.linalg.eigvals(a)).max()
    c = [np.eye(size)[:-1] * 2, random.normal(size=(2, size))][seed % 2]
    gain = 0.02 * np.abs(c).max(axis=1)
    truth, data = simulate(random, a, b, c, gain, 60)
    data[["u1", "u2"]] += random.uniform(-0.01, 0.01, (60, 2))
    data = data.mask(
        random.random(data.shape) < np.where(data.columns.str.startswith("y"), 0.2, 0.01)
    )
    result = fb.diagnose({"A": a, "B": b, "C": c, "gain_tol": gain, "u_tol": 0.01}, data)
    assert not result.has_failed()
    assert np.all((result.lower <= truth) & (truth <= result.upper))
    assert np.isinf(result.upper[0]).any() or len(c) >= size
    assert np.median(result.upper - result.lower) < np.ptp(truth)


@pytest.mark.parametrize("digits", ["%.6g", "%.5f"])
def test_digits_lost_in_the_file_lose_no_truth(digits, tmp_path):
    truth, data = simulate(np.random.default_rng(0), A, B, np.eye(3), 0.01)
    data.to_csv(tmp_path / "a.csv", float_format=digits)
    result = fb.diagnose(MODEL, tmp_path / "a.csv", estimator="zonotope")
    assert np.all((result.lower <= truth) & (truth <= result.upper))


def test_a_steady_plant_is_diagnosed_row_by_row():
    sheet = table("stream,from,to,flow_tol a,,U,1 b,U,V,1 c,V,W,1 d,W,,1")
    data = pd.DataFrame({"t": ["x", "y"], "a": [10, 10], "b": [10.5, 20], "c": [9.8, 9.8], "d": 10})
    result = fb.diagnose(sheet, data)
    assert result.faults == {"a": (), "b": (1,), "c": (), "d": ()}
    assert (result.lower[1, 1], result.upper[1, 1]) == pytest.approx((9, 10.8))


def test_missing_and_repeated_times_keep_the_steps_in_line():
    truth, data = simulate(np.random.default_rng(0), A, B, np.eye(3), 0.01)
    rows = [*range(20), 19, *range(23, 100)]
    result = fb.diagnose(MODEL, data.reset_index(names="k").iloc[rows])
    assert not result.has_failed()
    assert np.all((result.lower <= truth[rows]) & (truth[rows] <= result.upper))
    assert "3 periods: missing" in result.warnings[1]
    with pytest.raises(fb.InputError, match="sort the rows"):
        fb.diagnose(MODEL, data.reset_index(names="k")[::-1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"A": [[1, 2], [3]]}, "A: row 2 has 1 entries"),
        ({"A": [[1, 2]]}, "A: this is 1 by 2, not 1 by 1"),
        ({"B": [[1], [2]]}, "B: this is 2 by 1, not 3 by 1"),
        ({"C": [[1, 0]]}, "C: this is 1 by 2, not 1 by 3"),
        ({"gain_tol": [0.1, 0.1]}, "2 numbers for 3 outputs"),
        ({"gain_tol": 1}, "includes zero"),
        ({"gain_tol": -0.1}, "can't be below 0"),
        ({"gain_tol": None}, "has no bound"),
        ({"x0_min": 2, "x0_max": 1}, "no x1 lies between"),
        ({"gain": 1}, "unknown key"),
    ],
)
def test_a_faulty_model_is_refused(change, message):
    with pytest.raises(fb.InputError, match=re.escape(message)):
        fb.diagnose({"A": A, "B": B, "gain_tol": 0.01} | change, EXAMPLES / "three_states.csv")
