"""The sparse solver against exact and dense ones, and against a simulated truth."""

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from analysis.linalg import loops
from benchmarks.plants import simulated_plant
from reconciliation.least_squares import active_set as quadratic
from tests import oracles
from tests.plants import numbers, random_readings, redrawn, survey


@pytest.mark.parametrize("orders", [1, 8, 12])
@pytest.mark.parametrize("seed", range(50))
def test_linear_results_equal_rational_arithmetic(seed, orders):
    frame = random_readings(np.random.default_rng(seed), orders=orders)
    expected = oracles.rational_least_squares(frame)
    if expected is None:
        with pytest.raises(fb.NoSolutionError):
            fb.reconcile(fb.from_frame(frame), allow_negative=True)
        return
    point, variance, objective, tests = expected
    result = fb.reconcile(fb.from_frame(frame), allow_negative=True)
    assert result.objective == pytest.approx(objective, rel=1e-8, abs=1e-9)
    for number, found in enumerate(result.variables):
        if variance[number] is None:
            assert (found.status, found.estimate, found.estimate_sd) == ("unobservable", None, None)
            continue
        sd = float(variance[number]) ** 0.5
        assert found.estimate == pytest.approx(float(point[number]), abs=1e-7 * sd + 1e-12)
        assert found.estimate_sd == pytest.approx(sd, rel=1e-6, abs=1e-12)
        own = [float(test) for variable, test in tests if variable == number]
        assert found.test == (pytest.approx(max(own), rel=1e-5, abs=1e-5) if own else None)


@pytest.mark.parametrize("guesses", [20, 0], ids=["guessed", "interior point"])
@pytest.mark.parametrize("seed", range(60))
def test_bounded_optimum_equals_a_dense_solver(seed, guesses, monkeypatch):
    monkeypatch.setattr(quadratic, "_MOST_GUESSES", guesses)
    random = np.random.default_rng(seed)
    frame = random_readings(random, exact=0.05)
    streams = frame.stream.nunique()
    lower = np.where(random.random(streams) < 0.1, random.uniform(-5, 5, streams), 0.0)
    upper = np.where(random.random(streams) < 0.2, random.uniform(5, 15, streams), np.inf)
    frame["flow_min"], frame["flow_max"] = pd.Series(lower), pd.Series(upper)
    objective, imbalance = oracles.bounded_objective(frame, lower, upper)
    if imbalance > 1e-6:
        with pytest.raises(fb.NoSolutionError, match=r"exact|bound"):
            fb.reconcile(fb.from_frame(frame))
        return
    result = fb.reconcile(fb.from_frame(frame))
    estimate = numbers(result, "estimate")
    assert result.objective == pytest.approx(objective, rel=1e-6, abs=1e-7)
    assert not ((estimate < lower) | (estimate > upper)).any()
    assert max(abs(closure.after) for closure in result.balances) < 1e-10


PLANTS = {
    "metered": lambda seed: simulated_plant(20, 2, seed=seed),
    "half sampled": lambda seed: simulated_plant(20, 2, 0.8, 0.6, seed),
    "survey": lambda seed: survey(simulated_plant(15, 4, 0, 1, seed)),
}


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", PLANTS)
def test_bilinear_results_equal_a_dense_solver(kind, seed):
    frame = PLANTS[kind](seed)
    plant, sheet = oracles.Bilinear(frame), fb.from_frame(frame)
    point, objective = plant.optimum()
    result = fb.reconcile(sheet, covariance=sheet.identity()["tag"])
    assert result.objective == pytest.approx(objective, rel=1e-7, abs=1e-9)

    known = ~np.isnan(numbers(result, "estimate"))
    covariance = plant.covariance(point)[np.ix_(known, known)]
    sd = np.sqrt(np.diag(covariance))
    assert (numbers(result, "estimate") - point)[known] / sd == pytest.approx(0, abs=1e-4)
    assert numbers(result, "estimate_sd")[known] == pytest.approx(sd, rel=1e-4)
    block = np.array(result.covariance.matrix, dtype=float)
    assert (block[np.ix_(known, known)] - covariance) / np.outer(sd, sd) == pytest.approx(
        0, abs=1e-4
    )
    assert np.isnan(block[~known]).all()


@pytest.mark.parametrize("kind", [*PLANTS, "linear"])
@pytest.mark.parametrize(("flow_unit", "assay_unit"), [(1, 1), (1e-6, 1e9), (1e9, 1e-6)])
def test_results_depend_on_neither_row_order_nor_units(kind, flow_unit, assay_unit):
    frame = simulated_plant(200, seed=3) if kind == "linear" else PLANTS[kind](7)
    units = {"flow": flow_unit, "C1": assay_unit}
    changed = frame.sample(frac=1, random_state=0)
    for column in changed.filter(regex="^(flow|C1)"):
        changed[column] *= units[column.removesuffix("_sd")]
    first, second = (fb.reconcile(fb.from_frame(given)) for given in (frame, changed))
    assert second.objective == pytest.approx(first.objective, rel=1e-9)
    expected = first.to_frame().set_index("tag")
    found = second.to_frame().set_index("tag").loc[expected.index]
    unit = found.quantity.map(units).fillna(1)
    assert list(found.status) == list(expected.status)
    for column, factor in (("estimate", unit), ("estimate_sd", unit), ("test", 1)):
        np.testing.assert_allclose(found[column] / factor, expected[column], rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(("components", "runs"), [(0, 300), (2, 150)])
def test_intervals_and_tests_keep_their_confidence(components, runs):
    frame, random = simulated_plant(15, components, seed=2), np.random.default_rng(0)
    truth = oracles.Bilinear(frame).truth
    results = [fb.reconcile(fb.from_frame(redrawn(frame, random))) for _ in range(runs)]
    errors = np.array(
        [(numbers(r, "estimate") - truth) / numbers(r, "estimate_sd") for r in results]
    )
    assert np.mean(np.abs(errors[~np.isnan(errors)]) < 1.96) == pytest.approx(0.95, abs=0.015)
    assert np.mean([r.global_test.passed for r in results]) == pytest.approx(0.95, abs=0.04)
    assert np.mean([any(v.suspect for v in r.variables) for r in results]) < 0.09


def test_compiled_and_interpreted_loops_agree(monkeypatch):
    sheet, found = fb.from_frame(simulated_plant(60, 2, assayed=0.7)), []
    for steps in (np.inf, 0):
        monkeypatch.setattr(loops, "_steps_left", steps)
        found.append(fb.reconcile(sheet).to_frame())
    pd.testing.assert_frame_equal(*found, rtol=1e-7)


def test_a_long_survey_fits_as_well_as_its_errors_promise():
    result = fb.reconcile(fb.from_frame(survey(simulated_plant(300, 4, metered=0, seed=0))))
    assert result.degrees_of_redundancy == 301
    assert 0.05 < result.global_test.p_value < 0.95
    assert numbers(result, "estimate").min() > 0


def test_a_recycle_that_grows_without_end_gets_no_estimate():
    result = fb.reconcile(fb.from_frame(survey(simulated_plant(20, 2, metered=0, seed=4))))
    endless = [v for v in result.variables if v.estimate is None]
    assert endless
    assert all("grows without end" in v.reason for v in endless)
    assert result["S1"].estimate == pytest.approx(result["S1"].measured)
