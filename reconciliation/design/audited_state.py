"""The state of the plant at which an audit is made."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.operating_points.expected import design_values
from flowsheet.equations.balances import balances_of
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from reconciliation.design.expected_state import (
    expected_state,
    fit_at,
    with_expected_readings,
    with_shut_lines,
)
from reconciliation.least_squares.estimate import Fit, best_fit
from reconciliation.least_squares.solver import Solution, Solver
from reconciliation.least_squares.weighted_problem import rough_sd
from reconciliation.process.phases import settle_phases
from reconciliation.zeros import settle, with_zeros_settled


class AuditedState(NamedTuple):
    sheet: Flowsheet  # with its zeros settled
    fit: Fit | None  # for the precision; None if some value or error that it needs is unknown
    regular: Solution | None  # a state in which no stream has dwindled, for the statuses
    has_values: bool = True  # linear equations have a precision without any
    warnings: tuple[str, ...] = ()


def audited_state(sheet: Flowsheet, confidence: float) -> AuditedState:
    """Take the fit that `reconcile` finds, or where readings are still to come, the design."""
    readings = sheet.readings
    if len(readings) and not np.isnan(readings.value).any():
        return _as_read(sheet, confidence)
    sheet, given = with_zeros_settled(sheet), design_values(sheet)[0]
    if (given == 0).any():
        sheet = with_shut_lines(sheet, given)
    state = expected_state(sheet)
    try:
        if (
            len(readings)
            and state.point is not None
            and (plant := with_expected_readings(sheet, state))
        ):
            fit = fit_at(plant, state.point)
            return AuditedState(plant, fit, fit.solution, warnings=state.warnings)
        if (
            len(readings)
            and balances_of(sheet).system.is_linear
            and not np.isnan(readings.sd).any()
        ):
            anywhere = replace(sheet.readings, value=np.nan_to_num(readings.value))
            fit = best_fit(Solver(balances_of(sheet), anywhere, allow_negative=True))
            return AuditedState(sheet, fit, fit.solution, has_values=False, warnings=state.warnings)
    except NoSolutionError:
        pass
    return AuditedState(sheet, None, None, warnings=state.warnings)


def _as_read(sheet: Flowsheet, confidence: float) -> AuditedState:
    has_errors, fit = not np.isnan(sheet.readings.sd).any(), None
    if not has_errors and balances_of(sheet).system.is_linear:
        return AuditedState(with_zeros_settled(sheet), None, None)
    plant = sheet if has_errors else with_zeros_settled(sheet)
    rough = replace(plant.readings, sd=rough_sd(plant.readings.value, plant.readings.sd))
    try:
        first_fit = settle_phases if any(sheet.phases) else settle
        settled = first_fit(
            replace(plant, readings=rough), allow_negative=False, confidence=confidence
        )
        plant, fit = settled.sheet if has_errors else plant, settled.fit
    except NoSolutionError:
        plant = with_zeros_settled(sheet)
    solution = fit.solution if fit else None
    is_linear = balances_of(plant).system.is_linear
    if solution is None or (not is_linear and (solution.held.any() or solution.optimum.limited)):
        solution = _with_negatives_allowed(plant)
    return AuditedState(plant, fit if has_errors else None, solution)


def _with_negatives_allowed(sheet: Flowsheet) -> Solution | None:
    """Noise must not shut a stream, which would take its assays out of the balances."""
    readings = replace(sheet.readings, sd=rough_sd(sheet.readings.value, sheet.readings.sd))
    try:
        solution = Solver(balances_of(sheet), readings, allow_negative=True).solve(restart=False)
    except NoSolutionError:
        return None
    return None if solution.optimum.limited else solution
