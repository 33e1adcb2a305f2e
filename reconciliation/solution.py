"""The best optimum of a plant's problem: found from several starts, and checked."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.linalg.pattern import Pattern
from flowsheet.arrays import Floats, Mask, Sparse
from flowsheet.balances import Balances
from flowsheet.model import Readings
from reconciliation.conflict import failure, unclosed_rows
from reconciliation.formulation import Formulation
from reconciliation.newton import Optimum, minimise
from reconciliation.problem import Errors, Problem
from reconciliation.start import anchored

_MOST_STARTS = 12
_MOST_EFFORT = 1500  # factorisations, for one start
_RESTART_BUDGET = 200_000  # factorisations times variables: a few seconds


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum in the plant's variables, followed by those that correlations add."""

    errors: Errors
    problem: Problem
    pattern: Pattern | None  # the problem's, if it has been worked out
    optimum: Optimum  # in the solver's own variables
    point: Floats
    held: Mask  # binding bounds and the flows of idle units: the tests take these as fixed
    flowless: Mask  # unmeasured assays of streams at zero; their entry is flow × assay
    idle_rows: Mask  # component balances of units with no flow
    rivals: tuple[Floats, ...] = ()  # where other starts ended with a fit as good

    def jacobian(self) -> Sparse:
        """Linearise the equations. An idle unit's assays say nothing of its flows."""
        jacobian = self.problem.system.jacobian(self.point)
        if self.idle_rows.any():
            jacobian.data[self.idle_rows[jacobian.indices]] = 0.0
        return jacobian


class Solver:
    """Finds the least-squares optimum of some readings, and again under other errors."""

    def __init__(self, balances: Balances, readings: Readings, allow_negative: bool) -> None:
        self.balances, self.readings = balances, readings
        self._formulation = Formulation(balances, readings, allow_negative)
        problem = self._formulation.problem
        self._pattern = Pattern(problem.system.jacobian(problem.typical), problem.weight == 0)

    def solve(self, restart: bool = True) -> Solution:
        """Return the optimum, or raise `NoSolutionError`.

        With `restart`, a nonlinear problem is tried from several starts unless the first convinces.
        """
        return self._afresh(self._formulation, restart)

    def unsolved(self) -> Solution:
        """Return a starting point, at which linear equations can be factorised."""
        return self._at(self._formulation.start(0))

    def _at(self, point: Floats) -> Solution:
        nothing = np.zeros(len(point), dtype=bool)
        return self._solution(
            self._formulation, Optimum(point, True, 1, 1, nothing, nothing, False)
        )

    def from_unbounded(self, point: Floats) -> Solution:
        """Accept a linear problem's optimum without its bounds if it keeps them, or else go on."""
        problem = self._formulation.problem
        slack = 1e-13 * problem.scale / np.maximum(problem.scale * np.sqrt(problem.weight), 1)
        point = np.where(np.abs(point) <= slack + 1e-15 * np.abs(problem.target), 0.0, point)
        if ((problem.lower <= point) & (point <= problem.upper)).all():
            solution = self._at(point)
        else:
            solution = self._solution(self._formulation, minimise(problem, self._pattern, point))
        return solution if _is_solved(self._formulation, solution.optimum) else self.solve()

    def approach(self, near: Solution, weights: Floats, effort: int = 100) -> Solution:
        """Head for the optimum with each reading's variance divided by its weight.

        It stops after about `effort` factorisations, whether it has converged or not.
        """
        formulation = self._reweighted(weights)
        stop = minimise(formulation.problem, self._pattern, near.optimum.point, effort, 1e-3)
        return self._solution(formulation, replace(stop, converged=_is_solved(formulation, stop)))

    def refit(self, near: Solution, weights: Floats) -> Solution:
        """Return that optimum, from fresh starts if need be, or raise `NoSolutionError`."""
        solution = self.approach(near, weights)
        return (
            solution
            if solution.optimum.converged
            else self._afresh(self._reweighted(weights), True)
        )

    def redrawn(self, near: Solution, values: Floats) -> Solution:
        """Return the optimum for other values of the readings, or raise `NoSolutionError`."""
        formulation = self._formulation.reweighted(replace(self.readings, value=values))
        stop = minimise(formulation.problem, self._pattern, near.optimum.point, 200, 1e-3)
        is_solved = _is_solved(formulation, stop)
        return self._solution(formulation, stop) if is_solved else self._afresh(formulation, False)

    def _reweighted(self, weights: Floats) -> Formulation:
        sd = self.readings.sd.copy()
        sd[self._formulation.errors.used] /= np.sqrt(weights)
        return self._formulation.reweighted(replace(self.readings, sd=sd))

    def as_stated(self, solution: Solution) -> Solution:
        """Return a refit's point under the stated errors, to linearise there."""
        return self._solution(self._formulation, solution.optimum)

    def _afresh(self, formulation: Formulation, restart: bool) -> Solution:
        system = formulation.problem.system
        starts = _MOST_STARTS if restart and not system.is_linear else 1
        best, *others = _best_optima(formulation, self._pattern, starts)
        rivals = tuple(stop.point for stop in others) if system.formulas else ()
        return replace(self._solution(formulation, best), rivals=rivals)

    def _solution(self, formulation: Formulation, best: Optimum) -> Solution:
        point, flowless = formulation.as_assays(best.point)
        final = formulation.restated(flowless)
        return Solution(
            formulation.errors,
            final,
            self._pattern if final.system is formulation.problem.system else None,
            best,
            point,
            best.binding | formulation.idle_flows(best.point),
            flowless,
            formulation.idle_rows(best.point),
        )


def _is_solved(formulation: Formulation, stop: Optimum) -> bool:
    return stop.converged and not unclosed_rows(formulation.whole, stop.point).any()


def _best_optima(formulation: Formulation, pattern: Pattern, starts: int) -> list[Optimum]:
    """Return the optima that tie for the best fit, in the order in which they were found."""
    problem, balances = formulation.problem, formulation.balances
    is_survey = 2 * (problem.carriers & (problem.weight == 0)).sum() > problem.carriers.sum()
    budget = _RESTART_BUDGET / (len(problem.weight) + 200)
    stops: list[Optimum] = []
    optima: list[tuple[float, Optimum]] = []
    regular = False  # whether some optimum has no flow that ran away or died out
    for attempt in range(starts):
        # The first two attempts share a start: one is anchored to it, and the other free.
        start = formulation.start(max(attempt - 1, 0))
        if problem.carriers.any() and attempt != int(is_survey):
            start = anchored(problem, pattern, start)
        effort = max(budget / 3, 2 * stops[0].effort) if optima else _MOST_EFFORT
        stops.append(stop := minimise(problem, pattern, start, effort))
        if _is_solved(formulation, stop):
            # Emptying a unit voids its balances, which must not pass for fitting them.
            voided = formulation.idle_rows(stop.point).sum()
            optima.append((problem.objective(stop.point) + 2 * voided, stop))
            regular |= not (voided or stop.limited)
            if attempt == 0 and regular and _is_plain(problem, stop):
                break
            scores = [score for score, _ in optima]
            is_unanimous = len(scores) == attempt + 1 == 4 and np.ptp(scores) < 1e-8 * max(scores)
            if is_unanimous and regular and not problem.system.formulas:
                break
        spent = sum(stop.effort for stop in stops) + stops[0].effort
        if spent > budget and (regular or attempt > 1):
            break
    if not optima:
        raise failure(balances, formulation.whole, stops[0])
    lowest = min(score for score, _ in optima)
    return [stop for score, stop in optima if score <= lowest * (1 + 1e-8) + 1e-10]


def _is_plain(problem: Problem, optimum: Optimum) -> bool:
    """Tell whether an optimum came so easily that other starts would only repeat it."""
    return not problem.system.formulas and optimum.iterations <= 10 and not optimum.binding.any()
