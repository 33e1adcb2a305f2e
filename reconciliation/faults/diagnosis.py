"""Finding the faulty readings, by serial elimination or by the best explanation."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from reconciliation.faults.hypothesis import Hypothesis
from reconciliation.faults.search import Stepwise, most_suspects, rank_sets
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.solver import Solution, Solver
from reconciliation.least_squares.uncertainty import uncertainty_of
from reconciliation.robust.losses import negligible_weight
from reconciliation.statistical_tests import normal_limit

_MOST_ROUNDS = 5


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """The suspects and their rivals, linearised at the fit that leaves the suspects out."""

    solution: Solution
    chosen: Hypothesis
    ranked: list[tuple[float, tuple[int, ...]]]  # scores and sets, best first
    limit: float | None  # what a suspect's test has to exceed
    tests_at_removal: list[float] = field(default_factory=list)


def _limit(model: Sensitivity, confidence: float) -> float:
    """Return the limit for all tests together. Its square is the price of each suspect."""
    return normal_limit(int((model.redundancy > 0).sum()), confidence)


def _without(
    solver: Solver, near: Solution, model: Sensitivity, members: Sequence[int]
) -> tuple[Solution, Sensitivity]:
    """Refit without these readings, and linearise the stated problem there if that works."""
    weights = np.ones(len(model.residual))
    weights[list(members)] = negligible_weight(Hypothesis(model, members).bias)
    solution = solver.approach(near, weights)
    if not solution.optimum.converged:
        return near, model
    if solution.problem.system.is_linear:
        return solution, model
    stated = solver.as_stated(solution)
    return solution, Sensitivity(stated, uncertainty_of(stated))


def eliminate(solver: Solver, first: Fit, confidence: float, floor: float) -> Diagnosis:
    """Set aside the reading with the highest test, and repeat until none is above the limit."""
    solution, model = first.solution, Sensitivity(first.solution, first.free)
    linear, limit = solution.problem.system.is_linear, _limit(model, confidence)
    stepwise, tests, fresh = Stepwise(model), dict[int, float](), 0
    while len(stepwise.members) < most_suspects(model):
        reading, test = stepwise.worst(floor)
        # In a large plant, faults are mostly far apart, and several share one linearisation.
        if fresh and not linear and (test <= limit or fresh > len(model.residual) // 500):
            solution, model = _without(solver, solution, model, stepwise.members)
            stepwise, fresh = Stepwise(model, stepwise.members), 0
        elif test > limit:
            stepwise.take(reading)
            tests[reading], fresh = test, fresh + 1
        else:
            break
    members = stepwise.members
    return Diagnosis(
        solution=solution,
        chosen=Hypothesis(model, members),
        ranked=rank_sets(model, [members], limit**2),
        limit=limit if model.redundancy.any() else None,
        tests_at_removal=[tests[reading] for reading in members],
    )


def explain(solver: Solver, first: Fit, confidence: float) -> Diagnosis:
    """Find the set of biased readings that explains the data best, relinearising as it goes."""
    solution, model = first.solution, Sensitivity(first.solution, first.free)
    limit = _limit(model, confidence)
    visited: list[tuple[int, ...]] = [()]
    while True:
        ranked = rank_sets(model, dict.fromkeys([(), visited[-1]]), limit**2)
        best = ranked[0][1]
        if best in visited or len(visited) > _MOST_ROUNDS:
            break
        visited.append(best)
        solution, relinearised = _without(solver, solution, model, best)
        if relinearised is model:
            break
        model = relinearised
    return Diagnosis(
        solution, Hypothesis(model, best), ranked, limit if model.redundancy.any() else None
    )
