"""The smallest bias that each instrument would reveal."""

from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.equations.balances import Balances
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.solver import Solution, Solver
from reconciliation.least_squares.uncertainty import uncertainty_of
from reconciliation.least_squares.weighted_problem import rough_sd
from reconciliation.statistical_tests import detectable_shift


def nominal_solution(balances: Balances) -> Solution | None:
    """Return a state of the plant near its readings, or None if they give no regular one.

    Flows may be negative, since noise must not shut a stream. Linear equations are the same in
    every state, so there an instrument needs no reading.
    """
    readings = balances.sheet.readings
    missing = readings.sd if balances.system.is_linear else readings.value
    if not len(readings) or np.isnan(missing).any():
        return None
    sd = rough_sd(readings.value, readings.sd)
    nominal = replace(readings, value=np.nan_to_num(readings.value), sd=sd)
    try:
        solution = Solver(balances, nominal, allow_negative=True).solve(restart=False)
    except NoSolutionError:
        return None
    return None if solution.optimum.limited else solution


def detectable_biases(
    sheet: Flowsheet, solution: Solution | None, confidence: float, power: float
) -> Floats:
    """Return it by variable, for the least revealing of its instruments. NaN if there is none."""
    biases = np.full(sheet.size, np.nan)
    if solution is not None and not np.isnan(sheet.readings.sd).any():
        model = Sensitivity(solution, uncertainty_of(solution))
        tested = model.readings.where(model.redundancy > 0)
        shift = detectable_shift(len(tested), confidence, power)
        sizes = shift * tested.sd / np.sqrt(model.redundancy[model.redundancy > 0])
        np.fmax.at(biases, tested.variable, sizes)
    return biases
