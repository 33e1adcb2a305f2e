"""The best optimum of a plant's problem: found from several starts, and checked."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from analysis.linalg.pattern import Pattern
from flowsheet.arrays import Floats, Mask, Sparse
from flowsheet.equations.balances import Balances
from flowsheet.readings import Readings, merged
from reconciliation.least_squares.search.multistart import (
    Descents,
    Search,
    best_optimum,
    is_solved,
    plausible_objective,
)
from reconciliation.least_squares.search.solver_variables import Formulation
from reconciliation.least_squares.search.sqp import minimise
from reconciliation.least_squares.weighted_problem import MeasurementCovariance, Optimum, Problem


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum in the plant's variables, followed by those that correlations add."""

    errors: MeasurementCovariance
    problem: Problem
    pattern: Pattern | None  # the problem's, if it has been worked out
    optimum: Optimum  # in the solver's own variables
    point: Floats
    held: Mask  # binding bounds and the flows of idle units: the tests take these as fixed
    flowless: Mask  # unmeasured assays of streams at zero; their entry is flow × assay
    void: Mask  # the plant's shares of what is known not to flow
    idle_rows: Mask  # component balances of units with no flow
    zero_roots: tuple[str, ...]  # the equations in which something under a root is 0
    search: Search | None = None  # how the starts fared, if there were fresh ones

    def jacobian(self) -> Sparse:
        """Linearise the equations. An idle unit's assays say nothing of its flows."""
        jacobian = self.problem.system.jacobian(self.point)
        if self.idle_rows.any():
            jacobian.data[self.idle_rows[jacobian.indices]] = 0.0
        return jacobian


class Nearby(NamedTuple):
    """An optimum with no more than its place. The parts are those of a `Solution`."""

    point: Floats
    held: Mask
    flowless: Mask


class Solver:
    """Finds the least-squares optimum of some readings, and again under other errors."""

    def __init__(
        self,
        balances: Balances,
        readings: Readings,
        allow_negative: bool,
        *,
        is_to_be_diagnosed: bool = False,
    ) -> None:
        self._is_to_be_diagnosed = is_to_be_diagnosed
        self.balances, self.readings, self.allow_negative = balances, readings, allow_negative
        self._formulation = Formulation(balances, readings, allow_negative)
        self._descents = Descents(self._formulation)

    def solve(self, restart: bool = True) -> Solution:
        """Return the optimum, or raise `NoSolutionError`.

        With `restart`, a nonlinear problem is tried from several starts unless the first convinces.
        """
        return self._afresh(self._formulation, restart)

    @property
    def is_survey(self) -> bool:
        """Whether most flows come from assays, and not from meters."""
        return self._descents.is_survey

    def first_guess(self) -> Floats:
        """Return the readings, with positive flows that close the total balances."""
        return self._formulation.as_assays(self._formulation.start(0))[0]

    def unsolved(self) -> Solution:
        """Return a starting point, at which linear equations can be factorised."""
        return self._at(self._formulation.start(0))

    def at(self, state: Floats) -> Solution:
        """Return a state that closes the balances and equals the readings, as their optimum."""
        return self._at(self._formulation.from_assays(state))

    def _at(self, point: Floats) -> Solution:
        nothing = np.zeros(len(point), dtype=bool)
        optimum = Optimum.at(point, nothing, converged=True, steps=1)
        return self._solution(self._formulation, optimum)

    def from_unbounded(self, point: Floats) -> Solution:
        """Accept a linear problem's optimum without its bounds if it keeps them, or else go on."""
        problem = self._formulation.problem
        slack = 1e-13 * problem.scale / np.maximum(problem.scale * np.sqrt(problem.weight), 1)
        point = np.where(np.abs(point) <= slack + 1e-15 * np.abs(problem.target), 0.0, point)
        if ((problem.lower <= point) & (point <= problem.upper)).all():
            solution = self._at(point)
        else:
            stop = minimise(problem, self._descents.pattern, point)
            solution = self._solution(self._formulation, stop)
        return solution if is_solved(self._formulation, solution.optimum) else self.solve()

    def approach(self, near: Solution, weights: Floats, effort: int = 100) -> Solution:
        """Head for the optimum with each reading's variance divided by its weight.

        It stops after about `effort` factorisations, whether it has converged or not.
        """
        formulation = self._reweighted(weights)
        stop = self._descents.resume(formulation, near.optimum.point, effort)
        return self._solution(formulation, replace(stop, converged=is_solved(formulation, stop)))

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
        return self.corrected(near, replace(self.readings, value=values))

    def corrected(self, near: Solution, readings: Readings) -> Solution:
        """Do the same for other values and errors. Those that were exact must stay so."""
        formulation = self._formulation.reweighted(readings)
        stop = self._descents.resume(formulation, near.optimum.point, 200)
        if is_solved(formulation, stop):
            return self._solution(formulation, stop)
        return self._afresh(formulation, restart=False)

    def each_near(
        self, near: Solution, values: Floats, sd: Floats, *, if_plausible: bool = True
    ) -> Iterator[Nearby | None]:
        """Yield the optimum next to a known one for each row of readings.

        The columns are the readings that `near` used, with no correlations among them. It is None
        for a row that needs the full search: `if_plausible`, also for a survey that fits so badly
        that it may have a better optimum elsewhere.
        """
        formulation, problem = self._formulation, self._formulation.problem
        is_uncertain = near.errors.readings.sd > 0
        variable, values, sd = (
            near.errors.readings.variable[is_uncertain],
            values[:, is_uncertain],
            sd[:, is_uncertain],
        )
        read, is_soft = merged(variable, values, sd, len(problem.weight)), problem.soft_weight > 0
        targets = np.where(is_soft, read.mean, problem.target)
        weights = np.where(is_soft, read.sd**-2, problem.weight)
        most = plausible_objective(problem) if if_plausible and self.is_survey else np.inf
        stops = self._descents.nearby(problem, near.optimum.point, targets, weights)
        for stop, target, weight in zip(stops, targets, weights, strict=True):
            if stop is None or weight[is_soft] @ (stop.point - target)[is_soft] ** 2 > most:
                yield None
                continue
            point, flowless = formulation.as_assays(stop.point)
            yield Nearby(point, held=stop.binding, flowless=flowless)

    def _reweighted(self, weights: Floats) -> Formulation:
        sd = self.readings.sd.copy()
        sd[self._formulation.errors.used] /= np.sqrt(weights)
        return self._formulation.reweighted(replace(self.readings, sd=sd))

    def as_stated(self, solution: Solution) -> Solution:
        """Return a refit's point under the stated errors, to linearise there."""
        return self._solution(self._formulation, solution.optimum)

    def _afresh(self, formulation: Formulation, restart: bool) -> Solution:
        best, search = best_optimum(
            formulation,
            self._descents,
            restart=restart,
            is_to_be_diagnosed=self._is_to_be_diagnosed,
        )
        return replace(self._solution(formulation, best), search=search)

    def _solution(self, formulation: Formulation, best: Optimum) -> Solution:
        point, flowless = formulation.as_assays(best.point)
        final, zero_roots = formulation.roots.smoothed(formulation.restated(flowless), best.point)
        return Solution(
            errors=formulation.errors,
            problem=final,
            pattern=self._descents.pattern if final.system is formulation.problem.system else None,
            optimum=best,
            point=point,
            held=(best.binding | formulation.stranded)[: len(point)]
            | formulation.idle_flows(best.point),
            flowless=flowless,
            void=self.balances.sheet.void,
            idle_rows=formulation.idle_rows(best.point),
            zero_roots=zero_roots,
        )
