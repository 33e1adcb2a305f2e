"""Errors that span many orders of magnitude cost no accuracy."""

import numpy as np
import pytest

import analysis.precision as precision
import flowbal as fb
from benchmarks.plants import simulated_plant
from reconciliation.least_squares import active_set as quadratic
from tests import oracles
from tests.plants import numbers, seeds


def uneven(frame, seed, orders):
    """Read a simulated plant again, with relative errors from 3 % down by so many orders."""
    random = np.random.default_rng(seed)
    for name in [name for name in frame if f"true_{name}" in frame]:
        truth = frame[f"true_{name}"].where(frame[name].notna())
        frame[f"{name}_sd"] = (
            0.03 * truth * 10 ** -random.permutation(np.linspace(0, orders, len(frame)))
        )
        frame[name] = truth + frame[f"{name}_sd"] * random.standard_normal(len(frame))
    return frame


@pytest.mark.parametrize("seed", seeds(3))
def test_assays_with_errors_over_eight_orders_equal_sixty_digits(seed):
    frame = uneven(simulated_plant(10, 2, seed=seed), seed, 8)
    point, sd, tests = oracles.Bilinear(frame).precise_optimum()
    result = fb.reconcile(fb.from_frame(frame))
    assert (np.abs(numbers(result, "estimate") - point) <= 1e-4 * sd).all()
    assert numbers(result, "estimate_sd") == pytest.approx(sd, rel=1e-5, abs=0)
    redundant = np.array(result.variables.column("status")) == "redundant"
    assert numbers(result, "test")[redundant] == pytest.approx(tests[redundant], abs=1e-4)


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(("streams", "components", "orders"), [(1500, 0, 3), (200, 2, 2.5)])
def test_variances_cleared_by_a_second_calculation_equal_decimals(
    streams, components, orders, seed, monkeypatch
):
    sheet = fb.from_frame(uneven(simulated_plant(streams, components, seed=seed), seed, orders))
    compare, calls = precision._compared, []
    monkeypatch.setattr(precision, "_compared", lambda *a: calls.append(a) or compare(*a))
    quick = fb.reconcile(sheet, allow_negative=True)
    assert calls
    assert not quick._fit.free.precision.saddle.precise
    monkeypatch.setattr(precision, "_ACCURACY", 0.0)
    slow = fb.reconcile(sheet, allow_negative=True)
    assert slow._fit.free.precision.saddle.precise
    for name in ("estimate_sd", "test"):
        assert numbers(quick, name) == pytest.approx(numbers(slow, name), rel=2e-6, nan_ok=True)


def test_a_step_that_doubles_solve_is_not_repeated_in_decimals(monkeypatch):
    serves, verdicts = quadratic._serves, []
    monkeypatch.setattr(
        quadratic, "_serves", lambda *a: verdicts.append(serves(*a)) or verdicts[-1]
    )
    sheet = fb.from_frame(uneven(simulated_plant(120, 4, assayed=0.5, seed=2), 2, 5))
    quick = fb.reconcile(sheet)
    assert any(verdicts)
    monkeypatch.setattr(quadratic, "_serves", lambda *a: False)
    assert quick.objective == pytest.approx(fb.reconcile(sheet).objective, rel=1e-8)
