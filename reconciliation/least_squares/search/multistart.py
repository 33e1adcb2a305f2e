"""The search for the best optimum: which descent to take, from how many starts, and how they fared.

Linear equations have one optimum. Balances with assays can have several, above all when a sample
is spoilt, and no method here proves that it has found the lowest. So the search stops at the first
optimum that fits as well as sound readings would, or when two starts agree on a mild misfit, or 12
on a gross one, or at its budget. `_Tally.is_convincing` has the whole rule, and the result reports
what the starts found.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import structural_rank

from analysis.graphs.forest import parallel_to
from analysis.linalg.newton_matrix import NewtonMatrix
from analysis.linalg.pattern import Pattern
from flowsheet.arrays import Floats, Mask
from flowsheet.quantities import CLASS_SHARES, GRADES, Kind
from reconciliation.least_squares.infeasibility import failure, unclosed_rows
from reconciliation.least_squares.search.interior_point import MOST_STOPPED, Interior
from reconciliation.least_squares.search.newton import each_by_newton
from reconciliation.least_squares.search.solver_variables import Formulation
from reconciliation.least_squares.search.sqp import minimise
from reconciliation.least_squares.search.starting_points import anchored
from reconciliation.least_squares.weighted_problem import Optimum, Problem

_SAMPLED = (*GRADES, *CLASS_SHARES, Kind.SOLIDS, Kind.TEMPERATURE)
_MOST_STARTS, _FAR_FIRST = 32, (0, 7, 10, 1, 5, 11, 6, 9, 4, 8, 3, 2)
_MILD = 4  # times a plausible objective, up to which a second optimum is very rare
_STARTS_FOR_EQUATIONS = 12  # a study's equation may have another root, however good the fit
_FIRST_EFFORT, _MOST_EFFORT = 100, 1500  # factorisations, for one start
_BUDGET = 2_000_000  # factorisations times variables, for all starts: a few seconds
_MOST_FOR_NEWTON = 5000  # variables
_SIDE_BY_SIDE = 1500  # variables, in all the copies: more would spill from the processor's cache
_SQP_COST = 10  # how many interior-point steps one of its factorisations is worth


@dataclass(frozen=True, eq=False)
class Search:
    """How the starts fared."""

    objective: float  # of the best optimum, counted as the result's is
    starts: int
    agreeing: int  # those that reached the best optimum
    others: tuple[float, ...]  # the objectives of the other optima, lowest first
    is_cut_short: bool  # whether the budget ended it, before enough starts agreed
    ties: tuple[Floats, ...]  # where the agreeing starts ended, if the study has equations


class Descents:
    """The descents, each prepared once for a plant's equations.

    The interior-point search is the rule for balances with assays. Sequential quadratic
    programming (SQP) takes the problems on which `benchmarks/descents.py` shows it to be faster:
    linear ones with bounds, and metered plants that are large or have steam tables or formulas.
    Each is also the other's second try.
    """

    def __init__(self, formulation: Formulation) -> None:
        self._formulation, problem = formulation, formulation.problem
        self.has_assays = bool(problem.carriers.any()) and not problem.system.is_linear
        flows = problem.weight[problem.carriers & np.isfinite(problem.weight)]
        has_classes = bool(formulation.balances.sheet.parts.divisions)
        is_sampled = formulation.balances.sheet.quantities.are(*_SAMPLED).any()
        self.is_survey = (
            self.has_assays
            and bool(is_sampled)
            and (has_classes or 2 * (flows == 0).sum() > len(flows))
        )
        is_plain = not problem.system.formulas and len(problem.weight) <= _MOST_FOR_NEWTON
        # A reading whose error exceeds its size, as a zero on trial has, slows that search tenfold.
        is_loose = (problem.weight > 0) & (problem.weight * problem.scale**2 < 1)
        self.starts_inside = self.is_survey or (self.has_assays and is_plain and not is_loose.any())

    @cached_property
    def pattern(self) -> Pattern:
        problem = self._formulation.problem
        return Pattern(problem.system.jacobian(problem.typical), problem.weight == 0)

    @cached_property
    def _interior(self) -> Interior:
        own = self._formulation
        return Interior(own.problem.system, own.amounts(), own.unit_rows())

    def from_inside(self, formulation: Formulation, attempt: int) -> Optimum:
        start = formulation.start(attempt, closing_totals=False)
        return self._interior.minimise(formulation.problem, start, 10.0 if attempt % 2 else 1.0)

    def by_sqp(self, formulation: Formulation, attempt: int, effort: float) -> Optimum:
        start = formulation.start(attempt)
        if self.has_assays and (attempt or self.is_survey):
            start = anchored(formulation.problem, self.pattern, start)
        return minimise(formulation.problem, self.pattern, start, effort)

    @cached_property
    def _side_by_side(self) -> NewtonMatrix:
        system = self._formulation.problem.system
        return NewtonMatrix(system, copies=max(_SIDE_BY_SIDE // system.size, 1))

    def nearby(
        self, problem: Problem, near: Floats, targets: Floats, weights: Floats
    ) -> list[Optimum | None]:
        """Return the optimum next to a start for each row of readings.

        It is None where that is not quickly found, or is in any way unusual.
        """
        if not self.has_assays or problem.system.formulas or len(near) > _MOST_FOR_NEWTON:
            return [None] * len(targets)
        is_few = len(targets) * len(near) < _SIDE_BY_SIDE or len(targets) == 1
        matrix = self._interior.matrix if is_few else self._side_by_side
        return [
            stop if stop and self._interior.is_running(problem, stop.point) else None
            for stop in each_by_newton(problem, matrix, near, targets, weights)
        ]

    def resume(self, formulation: Formulation, near: Floats, effort: int) -> Optimum:
        """Go on from the optimum of a similar problem."""
        problem = formulation.problem
        if stop := self.nearby(problem, near, problem.target[None], problem.weight[None])[0]:
            return stop
        if self.is_survey:
            stop = self._interior.minimise(problem, near, 1e-3)
            if is_solved(formulation, stop):
                return stop
        return minimise(problem, self.pattern, near, effort, 1e-3)


def is_solved(formulation: Formulation, stop: Optimum) -> bool:
    return stop.converged and not unclosed_rows(formulation.whole, stop.point).any()


def best_optimum(
    formulation: Formulation, descents: Descents, *, restart: bool, is_to_be_diagnosed: bool = False
) -> tuple[Optimum, Search]:
    """Return the best optimum that was found, or raise `NoSolutionError`.

    Without `restart`, the first optimum will do. A hopeless misfit that `is_to_be_diagnosed` gets
    only three starts, since the diagnosis will replace it.
    """
    tally, problem = _Tally(formulation, descents.is_survey), formulation.problem
    budget, is_cut_short = _BUDGET / (len(problem.weight) + 200), False
    tries = {"sqp": 0, "interior": 0}
    most = _MOST_STARTS if descents.has_assays else _STARTS_FOR_EQUATIONS
    for number in range(1 if problem.system.is_linear else most):
        # Each descent has its turn when the other has found nothing regular.
        if descents.is_survey:
            is_sqp = number % 4 == 3 and not tally.optima
        elif descents.starts_inside:
            is_sqp = number == 1 or (number % 2 == 1 and not tally.optima)
        else:
            is_sqp = (
                number == 0 or not descents.has_assays or (number % 2 == 0 and not tally.optima)
            )
        if is_sqp:
            effort = (
                max(budget / _SQP_COST / 3, 2 * tally.first.effort)
                if tally.optima
                else _MOST_EFFORT
            )
            if descents.is_survey and not tries["sqp"]:  # it seldom gains from going on longer
                effort = min(effort, _FIRST_EFFORT)
            stop = descents.by_sqp(formulation, tries["sqp"], effort)
        else:
            stop = descents.from_inside(formulation, _attempt(tries["interior"]))
        tries["sqp" if is_sqp else "interior"] += 1
        tally.add(stop, stop.effort * (_SQP_COST if is_sqp else 1))
        if tally.is_convincing() or (tally.optima and not restart):
            break
        if is_to_be_diagnosed and number > 1 and tally.is_hopeless:
            break
        if tally.spent * (number + 2) / (number + 1) > budget and (tally.is_regular or number > 2):
            is_cut_short = number + 1 < most and not tally.is_convincing(in_a_hurry=True)
            break
        if not restart and number > 2:
            break
    if not tally.optima:
        raise failure(formulation.balances, formulation.whole, tally.first)
    return tally.outcome(is_cut_short)


def _attempt(number: int) -> int:
    """After the first start, go far: a start near it nearly always ends at the same optimum."""
    return _FAR_FIRST[number] if number < len(_FAR_FIRST) else number


class _Tally:
    """The optima found so far, each with its score."""

    def __init__(self, formulation: Formulation, is_survey: bool) -> None:
        self._formulation, self._problem = formulation, formulation.problem
        self._is_survey = is_survey
        self._stops: list[Optimum] = []
        self.optima: list[tuple[float, Optimum]] = []
        self.spent = 0
        self.is_regular = False  # whether some optimum has no flow that ran away or died out

    @cached_property
    def _plausible(self) -> float:
        return plausible_objective(self._problem)

    @property
    def first(self) -> Optimum:
        """The first stop that says most of why it failed: one that ended at no optimum."""
        return self._stops[0]

    @property
    def is_gross(self) -> bool:
        scores = [score for score, _ in self.optima]
        return self._is_survey and bool(scores) and min(scores) > _MILD * self._plausible

    @property
    def is_hopeless(self) -> bool:
        """Whether the misfit is gross, and either all starts agree or the best has lost a flow."""
        return self.is_gross and (len(levels := self._levels()) == 1 or levels[0][0].limited)

    def add(self, stop: Optimum, cost: int) -> None:
        self._stops.append(stop)
        self.spent += cost
        if is_solved(self._formulation, stop):
            # Emptying a unit voids its balances, which must never pass for fitting them.
            is_voided = self._formulation.has_emptied_a_unit(stop.point)
            self.optima.append((self._problem.objective(stop.point) + 1e30 * is_voided, stop))
            self.is_regular |= not (is_voided or stop.limited)

    def _levels(self) -> list[list[Optimum]]:
        """Group the optima whose fits are the same: best first, and then first come."""
        levels: list[list[tuple[float, Optimum]]] = []
        for score, stop in sorted(self.optima, key=lambda found: found[0]):
            if levels and _is_same(score, *levels[-1][0], stop):
                levels[-1].append((score, stop))
            else:
                levels.append([(score, stop)])
        return [
            sorted((stop for _, stop in level), key=lambda s: (s.limited, self._stops.index(s)))
            for level in levels
        ]

    def is_convincing(self, *, in_a_hurry: bool = False) -> bool:
        """Tell whether further starts would most probably only repeat the best optimum."""
        problem, count = self._problem, len(self._stops)
        if not self.optima or min(score for score, _ in self.optima) >= 1e30:
            return False
        levels = self._levels()
        best = levels[0][0]
        fits = problem.objective(best.point) <= self._plausible and not best.limited
        if in_a_hurry:
            return len(levels) == 1 and not best.limited and (fits or not self._is_survey)
        if problem.system.may_have_several_roots:
            return count >= _STARTS_FOR_EQUATIONS and (fits or len(levels) == 1)
        if not self._is_survey:
            came_easily = count == 1 and best.iterations <= 10 and not best.binding.any()
            return not best.limited and (came_easily or len(levels[0]) == count == 4)
        stopped = best.binding & problem.carriers
        if fits and stopped.sum() <= MOST_STOPPED and not self._have_twins(stopped):
            return True
        is_mild = not (self.is_gross or best.limited or stopped.any())
        if is_mild and len(levels[0]) == count > 1:
            return True
        return len(levels) == 1 and len(levels[0]) >= (6 if fits else 12)

    def _have_twins(self, flows: Mask) -> bool:
        """Tell whether a parallel train could have stopped its stream in place of one of these."""
        sheet = self._formulation.balances.sheet
        return any(
            parallel_to(stream, sheet.source, sheet.target, outside=len(sheet.units)).any()
            for stream in np.flatnonzero(flows[sheet.phase_flows].any(axis=1)).tolist()
        )

    def outcome(self, is_cut_short: bool) -> tuple[Optimum, Search]:
        (best, *ties), *others = self._levels()
        size = len(self._formulation.errors.weight)

        def objective(point: Floats) -> float:
            return self._formulation.errors.objective(point[:size])

        if best.limited:  # these stop short of their limit by a little, and not all by as much
            best = min(best, *ties, best, key=lambda stop: objective(stop.point))
        return best, Search(
            objective=objective(best.point),
            starts=len(self._stops),
            agreeing=1 + len(ties),
            others=tuple(
                found
                for level in others
                if (found := objective(level[0].point)) > objective(best.point)
            ),
            is_cut_short=is_cut_short or (best.limited and not best.is_certain),
            ties=tuple(stop.point for stop in ties)
            if self._problem.system.may_have_several_roots
            else (),
        )


def _is_same(score: float, lowest: float, *stops: Optimum) -> bool:
    is_rough = any(stop.limited for stop in stops)
    return score <= (lowest * (1 + 1e-4) + 0.02 if is_rough else lowest * (1 + 1e-7) + 1e-4)


def plausible_objective(problem: Problem) -> float:
    """Return the most that sound readings would leave, by a rough count of the checks.

    Each unmeasured variable uses up an equation of its own, if there is one left for it.
    """
    system, (rows, columns) = problem.system, problem.system.slope_places
    own = problem.weight[columns] == 0
    ends = rows[own].astype(np.int32), columns[own].astype(np.int32)
    pattern = sparse.csr_array((np.ones(own.sum()), ends), (system.rows, system.size))
    checks = max(system.rows - int(structural_rank(pattern)), 1)
    return float(checks + 5 * np.sqrt(2 * checks) + 3)
