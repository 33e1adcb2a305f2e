"""The state of a plant at which a design is judged."""

from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats, mask_of
from flowsheet.equations.balances import Balances, balances_of
from flowsheet.errors import NoSolutionError
from flowsheet.readings import Readings
from reconciliation.least_squares.linearisation import linearised
from reconciliation.least_squares.solver import Solver
from reconciliation.least_squares.weighted_problem import rough_sd
from reconciliation.steady_state.result_tables import unknown_values
from reconciliation.zeros import with_zeros_settled


def nominal_state(balances: Balances) -> tuple[Floats, Floats | None]:
    """Return each variable's nominal value, NaN if unknown, and a point that closes the balances.

    A quantity with a design column takes those values, and any other its reconciled readings. A
    value whose row says it is not measured counts as a design value. The balances fill the gaps.
    """
    sheet, width = balances.sheet, len(balances.sheet.quantities)
    readings = sheet.readings.with_values()
    given = np.full(sheet.size, np.nan)
    for number, name in enumerate(sheet.quantities.names):
        variables = sheet.layout[sheet.stream_of_row, number]
        values = sheet.column(f"{name}_design")
        if np.isnan(values).all():
            values = np.where(
                mask_of(readings.variable, sheet.size)[variables], np.nan, sheet.column(name)
            )
        else:
            readings = readings.where((readings.row < 0) | (readings.variable % width != number))
        given[variables[~np.isnan(values)]] = values[~np.isnan(values)]
    stated = np.flatnonzero(~np.isnan(given))
    variable, value = np.r_[readings.variable, stated], np.r_[readings.value, given[stated]]
    sd = rough_sd(value, np.r_[readings.sd, given[stated] * np.nan])
    order = np.argsort(variable, kind="stable")
    every = Readings(
        variable=variable[order],
        value=value[order],
        sd=sd[order],
        row=np.r_[readings.row, stated * 0][order],
        tol=value * np.nan,
        rsd=np.r_[readings.rsd, given[stated] * np.nan][order],
    )
    if not len(every):
        return given, None
    if len(stated) or len(every) != len(sheet.readings):  # correlations go by the old numbering
        sheet = replace(sheet, study=replace(sheet.study, correlations={}))
    sheet = with_zeros_settled(replace(sheet, readings=every))
    try:
        solution = Solver(balances_of(sheet), sheet.readings, allow_negative=False).solve()
    except NoSolutionError:
        return given, None
    point = solution.point[: sheet.size]
    found = np.where(unknown_values(solution, linearised(solution)), np.nan, point)
    is_stopped = (point[sheet.phase_flows] == 0).all(axis=1)
    is_stopped |= ((point == 0) & np.isnan(sheet.fixed))[sheet.phase_flows].any(axis=1)
    is_regular = not (solution.optimum.limited or is_stopped.any())
    return np.where(np.isnan(given), found, given), point if is_regular else None
