"""The state of a plant at which a design is judged: its design values, made to balance."""

from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from analysis.observability.emptiness import with_known_emptiness
from analysis.operating_points.expected import (
    design_values,
    errors_like_the_others,
    planned_errors,
    table_values,
    with_readings_of,
)
from flowsheet.arrays import Floats, Mask, sum_by
from flowsheet.equations.balances import Balances, balances_of
from flowsheet.errors import InputError, NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.wording import listing
from reconciliation.least_squares.estimate import Fit, fit_of
from reconciliation.least_squares.linearisation import linearised
from reconciliation.least_squares.solver import Solver
from reconciliation.least_squares.weighted_problem import rough_sd
from reconciliation.steady_state.result_tables import unknown_values
from reconciliation.zeros import ZeroRule, with_zeros_settled

_FINEST = 1e-6  # of a value: digits beyond this are a calculation's, and say nothing of rounding
_CLEAR_MOVE = 0.01  # of a value, by which the fit must move it to show that it didn't balance
_DWINDLED = 1e-3  # of a given flow: a state with less is no likeness of the plant
_MOST_TOLD = 5


class ExpectedState(NamedTuple):
    values: Floats  # by variable; NaN where nothing gives one
    point: Floats | None  # closes every balance. None if no flowing state was found.
    warnings: tuple[str, ...] = ()


def with_shut_lines(sheet: Flowsheet, given: Floats) -> Flowsheet:
    """Take each flow that is `given` as 0, or read so, as shut, with all that only it feeds."""
    readings = sheet.readings
    is_amount = sheet.by_variable(sheet.is_amount, False)
    shut = np.flatnonzero((given == 0) & is_amount)
    if not len(shut):
        return ZeroRule(sheet, allow_negative=False).plant() if 0 in readings.value else sheet
    kept = ~np.isin(readings.variable, shut)
    with_zeros = with_readings_of(sheet, kept, shut, 0.0 * shut, 0.0 * shut)
    return with_known_emptiness(sheet, ZeroRule(with_zeros, allow_negative=False).plant().emptiness)


def expected_state(sheet: Flowsheet, given: Floats | None = None) -> ExpectedState:
    """Reconcile the design values, and the readings of the quantities that have none.

    `given` replaces both, but for the study's own readings. The balances fill the gaps.
    """
    is_kept = (sheet.readings.row < 0) & ~np.isnan(sheet.readings.value)
    if given is None:
        given, is_kept = design_values(sheet)
    stated = np.flatnonzero(~np.isnan(given))
    if not (len(stated) or is_kept.any()):
        return ExpectedState(given, None)
    errors = np.full(sheet.size, np.nan)
    errors[: sheet.layout.size] = errors_like_the_others(sheet, given)
    plant = with_readings_of(sheet, is_kept, stated, given[stated], errors[stated])
    sd = rough_sd(plant.readings.value, plant.readings.sd)
    plant = with_zeros_settled(replace(plant, readings=replace(plant.readings, sd=sd)))
    balances = balances_of(plant)
    try:
        solution = Solver(balances, plant.readings, allow_negative=False).solve()
    except NoSolutionError:
        return ExpectedState(given, None)
    point = solution.point[: sheet.size]
    values = np.where(unknown_values(solution, linearised(solution)), np.nan, point)
    warnings = _about_imbalances(balances, given, point)
    if not warnings:
        values = np.where(np.isnan(given), values, given)
    has_dwindled = np.abs(point) <= _DWINDLED * np.nan_to_num(np.abs(given))
    has_stopped = (has_dwindled & np.isnan(plant.fixed))[sheet.phase_flows].any()
    return ExpectedState(
        values, None if solution.optimum.limited or has_stopped else point, warnings
    )


def _rounding(values: Floats) -> Floats:
    """Return half of each value's last digit. A whole number counts as rounded to 1."""
    places = [min(int(Decimal(f"{value:.10g}").as_tuple().exponent), 0) for value in values]
    return np.where(values == 0, 0.0, 0.5 * 10.0 ** np.array(places) + _FINEST * np.abs(values))


def _about_imbalances(balances: Balances, given: Floats, point: Floats) -> tuple[str, ...]:
    """Name the units at which the given values are further from closing than rounding explains."""
    sheet, system, is_given = balances.sheet, balances.system, ~np.isnan(given)
    moved = np.flatnonzero(np.abs(point - given) > _FINEST * np.abs(given))
    if not len(moved):
        return ()
    slack, typed = np.zeros(sheet.size), np.where(is_given, given, point)
    slack[is_given] = _rounding(given[is_given])
    slopes, terms = abs(system.jacobian(typed)), system.terms.values(typed)
    enters, leaves = (
        sum_by(system.terms.row, np.maximum(sign * terms, 0), system.rows) for sign in (1, -1)
    )
    is_whole = slopes @ (1.0 * ~is_given) == 0
    is_open: Mask = is_whole & (np.abs(enters - leaves) > slopes @ slack)
    rows = np.flatnonzero(is_open[: system.rows - len(balances.others)]).tolist()
    units, names, said = balances.units(), balances.quantities(), dict[str, str]()
    for row in rows:
        unit, name = units[row] or "", names[row] or ""
        if sheet.quantities[name].is_amount:
            text = f"{enters[row]:.6g} enters {unit} and {leaves[row]:.6g} leaves"
            said.setdefault(
                unit,
                text
                if row == balances.row_of[sheet.units.index(unit), 0]
                else f"{text}, of {name}",
            )
        else:
            share = 100 * leaves[row] / enters[row] if enters[row] else np.inf
            said.setdefault(unit, f"{share:.4g} % of the {name} that enters {unit} leaves it")
    if said:
        where = listing(list(said.values()), _MOST_TOLD)
    else:  # the gap is over several units, or in a relation among a stream's values
        clear = np.maximum(2 * slack[moved], _CLEAR_MOVE * np.abs(given[moved]))
        moved = moved[(np.abs(point - given)[moved] > clear) & (moved < sheet.layout.size)]
        streams = moved // len(sheet.quantities)
        ends = np.unique(np.r_[sheet.source[streams], sheet.target[streams]])
        around = [sheet.units[unit] for unit in ends.tolist() if unit < len(sheet.units)]
        if not around:
            return ()
        where = f"see {listing([sheet.tag(v) for v in moved.tolist()])}, around {listing(around)}"
    return (f"The expected values don't balance: {where}. They were reconciled first.",)


def values_in_mode(sheet: Flowsheet, mode: Flowsheet) -> Floats:
    """Return another table's design values for this plant's variables, matched by name."""
    if strays := sorted({*mode.streams} ^ {*sheet.streams}):
        raise InputError(
            f"a mode has the plant's streams, but only one of the two has {listing(strays)}. Give "
            "a line that is shut a flow of 0.",
            mode.name,
        )
    for name in (own for own in mode.quantities.names if own in sheet.quantities):
        units = {plant.quantities[name].unit_of_measure for plant in (sheet, mode)}
        if len(units - {None}) > 1:
            raise InputError(f"{name} is not in the plant's unit. Convert it.", mode.name)
    its = dict(zip(mode.tags(), table_values(mode).tolist(), strict=True))
    values = np.array([its.get(tag, np.nan) for tag in sheet.tags()])
    values[sheet.layout.size :] = np.nan
    if np.isnan(values).all():
        raise InputError("this mode has no expected values. Add a column design.", mode.name)
    return values


def fit_at(sheet: Flowsheet, point: Floats) -> Fit:
    """Return the fit of a plant whose readings are exactly those of this state."""
    return fit_of(sheet, Solver(balances_of(sheet), sheet.readings, allow_negative=False).at(point))


def with_expected_readings(sheet: Flowsheet, state: ExpectedState) -> Flowsheet | None:
    """Give every instrument the reading that it would have. None if one or its error is unknown."""
    readings = sheet.readings
    is_shut = (sheet.void | (sheet.fixed == 0))[readings.variable]
    if state.point is None or np.isnan(state.values[readings.variable[~is_shut]]).any():
        return None
    values, sd = state.point[readings.variable], readings.sd.copy()
    planned = np.isnan(readings.value) & (readings.row >= 0)
    quantities = readings.variable[planned] % len(sheet.quantities)
    sd[planned] = planned_errors(sheet, readings.row[planned], quantities).at(values[planned])
    sd = np.where(np.isnan(sd) & (readings.row < 0), readings.rsd / 100 * np.abs(values), sd)
    sd[is_shut] = 0.0
    if np.isnan(sd).any():
        return None
    return replace(sheet, readings=replace(readings, value=values, sd=sd))
