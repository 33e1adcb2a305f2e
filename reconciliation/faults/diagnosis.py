"""Finding the faulty readings, by serial elimination or by the best explanation."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from flowsheet.arrays import Mask
from reconciliation.faults.hypothesis import Hypothesis
from reconciliation.faults.search import Stepwise, most_suspects, rank_sets
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.linearisation import linearised
from reconciliation.least_squares.losses import negligible_weight
from reconciliation.least_squares.solver import Solution, Solver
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
    if solution.problem.system.is_linear and (_binding(solution) == _binding(near)).all():
        return solution, model
    stated = solver.as_stated(solution)
    held = _binding(solution)
    return solution, Sensitivity(stated, linearised(stated, held if held.any() else None))


def _binding(solution: Solution) -> Mask:
    """Mark the unmeasured variables that a bound holds back.

    Such a bound acts as one more equation, and some faults show through nothing else. The bounds
    of a measured variable are in `Hypothesis`.
    """
    return np.asarray(solution.held & (solution.problem.weight == 0))


def _model_of(fit: Fit) -> Sensitivity:
    held = _binding(fit.solution)
    if not held.any():
        return Sensitivity(fit.solution, fit.free)
    is_all = (held == fit.solution.held).all()
    return Sensitivity(fit.solution, fit.bound if is_all else linearised(fit.solution, held))


def eliminate(solver: Solver, first: Fit, confidence: float, floor: float) -> Diagnosis:
    """Set aside the reading with the highest test, and repeat until none is above the limit."""
    solution, model = first.solution, _model_of(first)
    limit = _limit(model, confidence)
    linear = solution.problem.system.is_linear and not _binding(solution).any()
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


def blaming_none(first: Fit, confidence: float) -> Diagnosis:
    model = _model_of(first)
    limit = _limit(model, confidence) if model.redundancy.any() else None
    return Diagnosis(first.solution, Hypothesis(model, []), [(model.objective, ())], limit)


def explain(solver: Solver, first: Fit, confidence: float) -> Diagnosis:
    """Find the set of biased readings that explains the data best, relinearising as it goes."""
    solution, model = first.solution, _model_of(first)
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


def with_choice(solver: Solver, diagnosis: Diagnosis, members: Sequence[int]) -> Diagnosis:
    """Return a diagnosis that blames these readings, which a full refit has shown to be best."""
    if sorted(members) == sorted(diagnosis.chosen.members):
        return diagnosis
    model = diagnosis.chosen.model
    solution, model = _without(solver, diagnosis.solution, model, Stepwise(model, members).members)
    chosen = Hypothesis(model, Stepwise(model, members).members)
    ranked = rank_sets(model, [chosen.members], (diagnosis.limit or 0) ** 2)
    return replace(diagnosis, solution=solution, chosen=chosen, ranked=ranked)
