"""Learnt bounds, checked by a linear programme that knows nothing of strips."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

import flowbal as fb
from tests.plants import EXAMPLES, seeds

SEEDS = seeds(2)
FILES = EXAMPLES / "two_outputs.toml", EXAMPLES / "two_outputs.csv"


def least_scale(result, generators, regression, outputs):
    """Return the least factor on the scale with which one row can be written out."""
    spread, size = regression @ generators * result.scale, len(result.scale)
    limits = np.c_[
        np.r_[np.eye(size), -np.eye(size)], np.zeros((2 * size, len(outputs))), -np.ones(2 * size)
    ]
    found = linprog(
        np.eye(limits.shape[1])[-1],
        limits,
        np.zeros(2 * size),
        np.c_[spread, np.eye(len(outputs)), np.zeros(len(outputs))],
        outputs - regression @ result.center,
        [(None, None)] * size + [(-d, d) for d in result.delta] + [(0, None)],
    )
    return found.fun if found.success else np.inf


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("method", ["strips", "lp", "generators"])
@pytest.mark.parametrize("count", [1, 2, 3, 4])
def test_every_point_is_inside_and_a_smaller_scale_loses_one(count, method, seed):
    random, varies = np.random.default_rng([seed, count]), seed % 2
    generators, center = random.normal(size=(count, count + 1)), random.normal(size=count)
    regression = np.eye(count) + varies * random.normal(size=(40, count, count))
    parameters = center + random.uniform(-1, 1, (40, count + 1)) @ generators.T
    outputs = (regression @ parameters[..., None])[..., 0] + random.uniform(-0.2, 0.2, (40, count))
    names = [[f"x{i}{j}" for j in range(count)] for i in range(count)]
    data = pd.DataFrame(
        np.c_[outputs, regression.reshape(40, -1)],
        columns=[*(f"y{k + 1}" for k in range(count)), *np.ravel(names)],
    )
    model = {"generators": generators, "delta": 0.2} | ({"regressors": names} if varies else {})
    result = fb.characterize(model, data, method, keep="delta" if seed % 4 < 2 else ())
    needed = [
        least_scale(result, generators, *row) for row in zip(regression, outputs, strict=True)
    ]
    assert max(needed) == pytest.approx(1, abs=1e-5) or max(result.scale) < 1e-9
    assert result.outside == ()
    smaller = result.to_model() | {"scale": 0.999 * np.array(result.scale)}
    assert (
        set(fb.characterize(smaller, data, "test").outside)
        == set(np.flatnonzero(np.array(needed) > 0.999))
        or max(result.scale) < 1e-9
    )


def test_the_basic_scale_is_the_paper_s_formula_and_leaves_points_out():
    y = pd.read_csv(FILES[1])[["y1", "y2"]].to_numpy()
    basic, strips = (fb.characterize(*FILES, method) for method in ("basic", "strips"))
    assert basic.scale[0] == pytest.approx((np.abs(y).max() - 0.1) / 2)
    assert strips.scale[0] == pytest.approx((np.abs(y @ [[1, 1], [1, -1]]).max() - 0.2) / 2)
    assert (len(basic.outside), strips.outside) == (2, ())


def test_5000_points_of_system_12_give_back_its_bounds():
    random, shape = np.random.default_rng(0), np.array([[0.8, 1.2], [1, -1]])
    y = random.uniform(-1, 1, (5000, 2)) @ shape.T + random.uniform(-0.2, 0.2, (5000, 2))
    data = pd.DataFrame(y, columns=["y1", "y2"])
    one, each = (
        fb.characterize({"generators": shape}, data, method) for method in ("lp", "generators")
    )
    assert 0.94 < one.scale[0] < 1
    assert (one.delta, one.center) == (
        pytest.approx([0.2, 0.2], abs=0.06),
        pytest.approx([0, 0], abs=0.04),
    )
    assert each.mean_width <= one.mean_width * (1 + 1e-6)


def test_a_saved_model_tests_new_data(run, answer, tmp_path):
    fitted = answer(
        "characterize", *FILES, "--method", "generators", "--out", "fit.toml", "--out", "a.svg"
    )
    (tmp_path / "new.csv").write_text("k,y2,y1\n0,0,0\n1,1.9,1.9\n2,,1\n")
    tested = answer("characterize", "fit.toml", "new.csv", "--method", "test")
    assert (tested["outside"], tested["scale"], tested["needed"][2]) == ([1], fitted["scale"], None)
    assert run("characterize", "fit.toml", FILES[1], "--method", "test", "--strict")[0] == 0


def test_data_that_no_scale_explains_are_named():
    with pytest.raises(fb.NoSolutionError, match="no λ explains row"):
        fb.characterize({"generators": [[1], [1]], "delta": 0.1}, FILES[1])


@pytest.mark.parametrize(
    ("model", "method", "message"),
    [
        ({"generators": np.ones((2, 10_000))}, "strips", "10,002 strips"),
        ({"outputs": ["y1", "y2"], "generators": [[1, 1]]}, "strips", "not 2 by 2"),
        ({"outputs": ["y1", "y2"], "center": [1, 2, 3]}, "strips", "3 numbers for 2 parameters"),
        ({"outputs": ["y1", "y3"]}, "strips", "no column y3"),
        ({"outputs": ["y1"], "delta": -1}, "strips", "below 0"),
        ({"outputs": ["y1"]}, "test", "there is no center"),
    ],
)
def test_bad_input_is_refused(model, method, message):
    with pytest.raises(fb.InputError, match=message):
        fb.characterize(model, FILES[1], method)
