"""Each shortcut gives what the general method gives."""

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from analysis.linalg import pattern
from benchmarks.everyday import headers, hours_of
from benchmarks.plants import simulated_plant
from benchmarks.surveys import make_survey
from reconciliation.least_squares.search import interior_point, multistart
from reconciliation.periods.worker import BlockWorker, _Run
from tests.plants import numbers, seeds, table


def assert_alike(quick, general, columns=("estimate", "estimate_sd", "test")):
    assert quick.objective == pytest.approx(general.objective, rel=1e-6, abs=1e-7)
    assert quick.global_test.degrees_of_freedom == general.global_test.degrees_of_freedom
    assert quick.variables.column("status") == general.variables.column("status")
    margin = 1e-4 * np.nan_to_num(numbers(general, "estimate_sd")) + 1e-9
    for name in columns:
        found, expected = numbers(quick, name), numbers(general, name)
        assert (np.isnan(found) == np.isnan(expected)).all(), name
        assert not (np.abs(found - expected) > (1e-3 if name == "test" else margin)).any(), name


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize("kind", ["flotation", "sized", "grinding"])
def test_newton_and_the_dense_factor_agree_with_the_barrier_and_the_sparse(kind, seed, monkeypatch):
    sheet = make_survey(kind, seed).sheet()
    quick = fb.reconcile(sheet)
    monkeypatch.setattr(interior_point, "_HANDOVERS", ())
    monkeypatch.setattr(pattern, "_MOST_DENSE", 0)
    general = fb.reconcile(sheet)
    assert quick.objective == pytest.approx(general.objective, rel=1e-7)
    margin = 1e-4 * np.nan_to_num(numbers(general, "estimate_sd")) + 1e-9
    for name in ("estimate", "estimate_sd"):
        assert not (np.abs(numbers(quick, name) - numbers(general, name)) > margin).any()


def counting_calls(monkeypatch):
    calls, alone = [], _Run.alone
    monkeypatch.setattr(_Run, "alone", lambda run, row: calls.append(row) or alone(run, row))
    return calls


@pytest.mark.parametrize(("kind", "seed"), [("flotation", 0), ("flotation", 6), ("sized", 2)])
def test_periods_with_assays_equal_those_of_the_core(kind, seed, monkeypatch):
    sheet = make_survey(kind, seed).sheet()
    hours, calls = hours_of(sheet, 24), counting_calls(monkeypatch)
    hours.iloc[18:, 3] = np.nan
    quick = fb.reconcile_periods(sheet, hours)
    assert len(calls) < 12
    monkeypatch.setattr(BlockWorker, "are_alike", False)
    general = fb.reconcile_periods(sheet, hours)
    for one, other in zip(quick.periods, general.periods, strict=True):
        assert_alike(one, other)
    for name in ("total", "total_sd"):
        expected = general.totals.array(name)
        assert quick.totals.array(name) == pytest.approx(expected, rel=1e-3, nan_ok=True)
    for one, other in zip(quick.accounts, general.accounts, strict=True):
        assert one["products"].reconciled_sd == pytest.approx(other["products"].reconciled_sd, 1e-4)
    assert [own.tag for own in quick.health] == [own.tag for own in general.health]


def test_a_lasting_bias_is_found_in_periods_with_assays(monkeypatch):
    sheet = make_survey("flotation", 6).sheet()
    hours = hours_of(sheet, 40)
    hours.iloc[20:, 2] *= 1.12
    (quick, *_) = fb.reconcile_periods(sheet, hours).health
    monkeypatch.setattr(BlockWorker, "are_alike", False)
    (general, *_) = fb.reconcile_periods(sheet, hours).health
    assert (quick.tag, quick.size) == (general.tag, pytest.approx(general.size, rel=1e-4))
    assert quick.tag == hours.columns[2]


@pytest.mark.parametrize("seed", seeds(4))
def test_linear_periods_on_their_bounds_equal_separate_calls(seed, monkeypatch):
    plant, random = simulated_plant(20, metered=0.7, seed=seed), np.random.default_rng(seed)
    metered, calls = plant.dropna(), counting_calls(monkeypatch)
    values = random.normal(
        np.outer(random.choice([0, 0.02, 1], 25), metered.true_flow), metered.flow_sd
    )
    result = fb.reconcile_periods(
        fb.from_frame(plant), pd.DataFrame(values, columns=metered.stream)
    )
    assert len(calls) <= 3
    for period, row in zip(result.periods, values, strict=True):
        alone = fb.reconcile(fb.from_frame(plant.assign(flow=pd.Series(row, metered.index))))
        assert_alike(period, alone)


@pytest.mark.parametrize("components", [0, 2])
def test_monte_carlo_runs_equal_full_searches(components, monkeypatch):
    sheet = fb.from_frame(simulated_plant(15, components))
    quick = fb.reconcile(sheet, monte_carlo=30).intervals
    monkeypatch.setattr(multistart, "_MOST_FOR_NEWTON", 0)
    monkeypatch.setattr(
        "reconciliation.steady_state.monte_carlo._quickly", lambda *a: [None] * len(a[2])
    )
    for one, other in zip(quick, fb.reconcile(sheet, monte_carlo=30).intervals, strict=True):
        assert (one.lower, one.upper) == pytest.approx((other.lower, other.upper), rel=1e-6)


@pytest.mark.parametrize("is_shut", [False, True])
def test_a_crowded_header_is_sparse_and_exact(is_shut):
    sheet = headers(500, 500)
    if is_shut:
        sheet = fb.Draft(sheet).set_reading("use7", 0).flowsheet()
    result, read, sd = fb.reconcile(sheet), sheet.readings.value, sheet.readings.sd
    assert len(result._fit.free.precision.saddle.pattern.fill.rows) < 5 * sheet.size
    variance = (sd**2).sum()
    assert result.objective == pytest.approx((read[0] - read[1:].sum()) ** 2 / variance)
    assert result["branch3"].estimate_sd == pytest.approx(
        sd[4] * (1 - sd[4] ** 2 / variance) ** 0.5
    )


def test_a_header_whose_branches_are_unobservable():
    rows = " ".join(f"b{number},H,," for number in range(600))
    result = fb.reconcile(table(f"stream,from,to,flow a,,U,100 c,U,H,102 {rows}", rsd=2))
    assert (result["b5"].estimate, result["c"].estimate) == (None, pytest.approx(101, abs=0.1))
    assert len(result._fit.free.precision.saddle.pattern.border) == 1
