"""The best optimum of a plant's problem: found from several starts, and checked."""

from dataclasses import dataclass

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
    point: Floats
    binding: Mask  # held back by a bound
    held: Mask  # those, and the flows of idle units: the tests take them all as fixed
    runaway: Mask  # flows that the fit would have grow without end
    limited: bool  # whether any flow ran away or faded to nothing
    flowless: Mask  # unmeasured assays of streams at zero; their entry is flow × assay
    idle_rows: Mask  # component balances of units with no flow
    rivals: tuple[Floats, ...]  # where other starts ended with a fit as good

    def jacobian(self) -> Sparse:
        """Linearise the equations. An idle unit's assays say nothing of its flows."""
        jacobian = self.problem.system.jacobian(self.point)
        jacobian.data[self.idle_rows[jacobian.indices]] = 0.0
        return jacobian


def solve(
    balances: Balances, readings: Readings, allow_negative: bool, restart: bool = True
) -> Solution:
    """Find the least-squares optimum for these readings, or raise `NoSolutionError`.

    With `restart`, a nonlinear problem is tried from several starts unless the first convinces.
    """
    formulation = Formulation(balances, readings, allow_negative)
    problem = formulation.problem
    pattern = Pattern(problem.system.jacobian(problem.typical), problem.weight == 0)
    starts = _MOST_STARTS if restart and not problem.system.is_linear else 1
    best, *others = _best_optima(formulation, pattern, starts)
    point, flowless = formulation.as_assays(best.point)
    final = formulation.restated(flowless)
    return Solution(
        formulation.errors,
        final,
        pattern if final.system is problem.system else None,
        point,
        best.binding,
        best.binding | formulation.idle_flows(best.point),
        best.runaway,
        best.limited,
        flowless,
        formulation.idle_rows(best.point),
        rivals=tuple(stop.point for stop in others) if problem.system.formulas else (),
    )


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
        if stop.converged and not unclosed_rows(formulation.whole, stop.point).any():
            # Emptying a unit voids its balances, which must not pass for fitting them.
            voided = formulation.idle_rows(stop.point).sum()
            optima.append((problem.objective(stop.point) + 2 * voided, stop))
            regular |= not (voided or stop.limited)
            if attempt == 0 and regular and _is_plain(problem, stop):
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
