"""Reconciliation by standard deviations, from a flowsheet to its result."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from analysis.observability.slips import find_slips
from flowsheet.arrays import Floats, mask_of, nulled
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError, Log, NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from reconciliation.faults.explanations import explanations_of
from reconciliation.faults.nodal import nodal_tests
from reconciliation.faults.single import single_faults
from reconciliation.faults.trials import is_collapsed
from reconciliation.least_squares.estimate import Fit, best_fit
from reconciliation.least_squares.solver import Solver
from reconciliation.process.phases import settle_phases
from reconciliation.settings import Settings
from reconciliation.steady_state import result_tables as tables
from reconciliation.steady_state.cautions import Cautions
from reconciliation.steady_state.gross_errors import run_method
from reconciliation.steady_state.outcome import Outcome
from reconciliation.steady_state.result import Covariance, Reconciliation
from reconciliation.zeros import settle

_MOST_COVARIANCES = 2000


class Work(NamedTuple):
    """A result, and the fits behind it."""

    result: Reconciliation
    first: Fit  # least squares on every reading
    outcome: Outcome
    solver: Solver  # of the first


def reconcile_with(sheet: Flowsheet, settings: Settings, covariance: Iterable[str] = ()) -> Work:
    """Run least squares, or a method that reweights it, and gather the result."""
    method, allow_negative, confidence = (
        settings.method,
        settings.allow_negative,
        settings.confidence,
    )
    tags = [covariance] if isinstance(covariance, str) else [str(tag) for tag in covariance]
    if len(tags) > _MOST_COVARIANCES:
        raise InputError(f"covariance: choose {_MOST_COVARIANCES:,} variables at most.")
    chosen = [sheet.find(tag, "covariance") for tag in tags]
    require_errors(sheet)

    stated = sheet
    first_fit = (
        settle_phases
        if any(sheet.phases)
        else partial(settle, is_to_be_diagnosed=method in ("robust", "bayes"))
    )
    sheet, zeros, solver, first = first_fit(
        sheet, allow_negative=allow_negative, confidence=confidence
    )
    balances, outcome = solver.balances, run_method(solver, first, settings)
    if method != "least-squares" and any(sheet.phases) and sheet.trusted is None:
        trusted = _without_suspects(sheet, outcome, allow_negative)
        if replace(sheet, trusted=trusted).phases != sheet.phases:
            return reconcile_with(replace(stated, trusted=trusted), settings, tags)
    fit, rivals, overall = outcome.fit, outcome.rivals, outcome.fit.global_test(confidence)
    measured, measured_sd, shares = tables.mean_readings(outcome.stated, sheet.size)
    nodal, nodal_limit = nodal_tests(balances, outcome.stated, measured, shares, confidence)
    slips, faults = find_slips(balances), single_faults(balances, first, confidence)
    variables = tables.estimates(sheet, outcome, measured, measured_sd)
    is_redrawn = outcome.turned is not None and outcome.turned.network is not sheet.network
    final = balances_of(outcome.turned) if outcome.turned and is_redrawn else balances
    explanations = explanations_of(sheet, outcome.ranked)
    if method != "least-squares" and overall.passed and is_collapsed(sheet, fit.solution):
        overall = replace(overall, passed=False)  # no running plant could have that balance
    warnings = Cautions(final, outcome, variables.array("poorly_determined")).in_order(
        slips=slips,
        met=zeros,
        search=first.solution.search,
        faults=faults,
        explanations=explanations,
    )
    if outcome.turned:
        turned = outcome.turned
        sheet = replace(
            sheet, network=turned.network, minimum=turned.minimum, maximum=turned.maximum
        )
    result = Reconciliation(
        sheet=sheet,
        method=method,
        converged=True,
        objective=fit.objective,
        degrees_of_redundancy=fit.free.classification.degrees_of_redundancy,
        global_test=overall,
        initial_test=first.global_test(confidence),
        test_limit=outcome.limit,
        warnings=tuple(warnings),
        findings=tuple(slips),
        zeros=zeros,
        variables=variables,
        instruments=tables.instruments(sheet, outcome),
        balances=tables.closures(final, fit.solution, measured),
        covariance=_covariance(sheet, fit, chosen) if chosen else None,
        nodal_limit=nodal_limit,
        nodal_tests=nodal,
        single_faults=faults,
        explanations=explanations,
        eliminated=rivals.eliminated(first.free.classification.degrees_of_redundancy)
        if rivals
        else (),
        next_measurement=rivals.next_measurement(
            outcome.ranked, fit, ~tables.unknown_values(fit.solution, fit.free)
        )
        if rivals
        else None,
        correction_threshold=outcome.threshold,
        corrections=tables.corrections(sheet, first, outcome),
        settings=settings.in_force(),
        _fit=fit,
        _doubt=outcome.doubt,
    )
    return Work(result, first, outcome, solver)


def _without_suspects(sheet: Flowsheet, outcome: Outcome, allow_negative: bool) -> Floats | None:
    """Return the state that the sound readings give, if a suspect had a say in some phase.

    A dead thermometer makes steam look like liquid, and no weight on it would put that right.
    """
    readings, suspects = sheet.readings, outcome.stated.numbers[outcome.suspects]
    is_state = sheet.by_variable(sheet.quantities.are(Kind.STATE), False)[readings.variable]
    if not is_state[suspects].any():
        return None
    values = np.where(mask_of(suspects, len(readings)) & is_state, np.nan, readings.value)
    sound = replace(sheet, readings=replace(readings, value=values))
    try:
        fit = best_fit(Solver(balances_of(sound), sound.readings, allow_negative))
    except NoSolutionError:
        return None
    is_open = tables.unknown_values(fit.solution, fit.free)
    is_replaced = mask_of(readings.variable[suspects], sheet.size) & ~is_open
    return np.where(is_replaced, fit.solution.point[: sheet.size], np.nan)


def require_errors(sheet: Flowsheet) -> None:
    """Refuse a plant that has no readings, or readings with no stated error."""
    readings = sheet.readings.with_values()
    log = Log(sheet.origin)
    if not len(readings):
        log.problem(
            "there are no readings to reconcile. Add a column 'flow' with its 'flow_sd', "
            "or use audit, which needs no readings."
        )
    unstated = readings.where(np.isnan(readings.sd))
    for variable in unstated.variable[unstated.row < 0].tolist():
        log.problem(
            f"the study's {sheet.tag(variable)!r} has no sd. Add one, or use `method='bounded'`."
        )
    unstated = unstated.where(unstated.row >= 0)
    quantity = unstated.variable % len(sheet.quantities)
    for number in np.unique(quantity).tolist():
        name, rows = sheet.quantities.names[number], np.sort(unstated.row[quantity == number])
        log.problem(
            f"this reading{f', like {len(rows) - 1} more below,' if len(rows) > 1 else ''} has no "
            f"stated error. Give it in a column {name}_sd (absolute) or {name}_rsd (percent), or "
            f"use `rsd=PERCENT`. If the column is not a measurement, use `ignore={name!r}`."
            + (" Tolerances serve `method='bounded'`." if np.isfinite(unstated.tol).any() else ""),
            int(rows[0]),
            name,
        )
    log.check()


def _covariance(sheet: Flowsheet, fit: Fit, chosen: list[int]) -> Covariance:
    block = fit.free.precision.covariance(chosen)
    unknown = tables.unknown_values(fit.solution, fit.free)
    block[unknown[chosen], :] = block[:, unknown[chosen]] = np.nan
    return Covariance(tuple(map(sheet.tag, chosen)), tuple(tuple(nulled(row)) for row in block))
