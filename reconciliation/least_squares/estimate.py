"""A least-squares optimum together with its statistics."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.wording import listing
from reconciliation.least_squares.linear import LinearEstimate, linear_least_squares
from reconciliation.least_squares.linearisation import Linearisation, linearised
from reconciliation.least_squares.normalised import normalised_samples
from reconciliation.least_squares.solver import Solution, Solver
from reconciliation.statistical_tests import GlobalTest, global_test


@dataclass(frozen=True, eq=False)
class Fit:
    """Standard deviations ignore the bounds, since a bound makes nothing certain. The tests can't:
    a binding bound moves the readings as one more equation would."""

    solution: Solution
    free: Linearisation
    bound: Linearisation
    linear: LinearEstimate  # of the equations linearised at the optimum, with no bound held
    adjustment: Floats  # by reading
    normalised: int  # samples whose size classes were scaled to the whole, which checks nothing

    @cached_property
    def objective(self) -> float:
        return self.solution.errors.objective(self.solution.point)

    def global_test(self, confidence: float) -> GlobalTest:
        degrees = max(self.bound.classification.degrees_of_redundancy - self.normalised, 0)
        return global_test(self.objective, degrees, confidence)

    def tests(self, floor: float) -> Floats:
        """Return each adjustment in its own sd, taken as at least √floor of the reading's."""
        least = floor * self.solution.errors.readings.sd**2
        variance = np.maximum(self.bound.adjustment_variance, least)
        return np.asarray(np.abs(self.adjustment) / np.sqrt(variance))


def best_fit(solver: Solver) -> Fit:
    """Return the least-squares fit. A linear one takes one factorisation, unless a bound binds."""
    sheet = solver.balances.sheet
    if not solver.balances.system.is_linear:
        return fit_of(sheet, solver.solve())
    start = solver.unsolved()
    free = linearised(start)
    linear = linear_least_squares(start, free)
    return fit_of(sheet, solver.from_unbounded(linear.point), (free, linear))


def fit_of(
    sheet: Flowsheet, solution: Solution, known: tuple[Linearisation, LinearEstimate] | None = None
) -> Fit:
    """Work out an optimum's statistics, and on the way check that it is one."""
    free = known[0] if known else linearised(solution)
    linear = known[1] if known else linear_least_squares(solution, free)
    bound, solved = free, linear.adjustment
    if solution.held.any():
        bound = linearised(solution, solution.held, free.classification)
        solved = linear_least_squares(solution, bound).adjustment
    readings = solution.errors.readings
    direct = solution.point[readings.variable] - readings.value
    gap = np.abs(solved - direct)
    unsettled = readings.variable[gap > 0.01 * readings.sd + 1e-12 * np.abs(readings.value)]
    is_smooth = not (solution.optimum.limited or solution.idle_rows.any() or solution.zero_roots)
    if len(unsettled) and is_smooth and not solution.optimum.is_certain:
        raise NoSolutionError(
            "The solver did not converge: it stalled short of the optimum for "
            f"{listing([sheet.tag(variable) for variable in unsettled.tolist()])}. "
            "Give the unmeasured variables in their equations a start, or a rough reading."
        )
    adjustment = np.where(gap <= 1e-6 * readings.sd, solved, direct)
    return Fit(
        solution,
        free=free,
        bound=bound,
        linear=linear,
        adjustment=adjustment,
        normalised=normalised_samples(sheet, readings),
    )
