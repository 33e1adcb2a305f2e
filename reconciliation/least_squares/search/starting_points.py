"""Starting points, so that the user needs to give none."""

from dataclasses import replace

import numpy as np

from analysis.linalg.pattern import Pattern
from analysis.operating_points.domain import into_domain
from analysis.operating_points.typical import inside, scatter, with_their_states
from flowsheet.arrays import Floats, Mask
from flowsheet.model import Flowsheet
from reconciliation.least_squares.search.sqp import minimise
from reconciliation.least_squares.weighted_problem import MeasurementCovariance, Problem


def first_guess(
    sheet: Flowsheet, errors: MeasurementCovariance, problem: Problem, attempt: int
) -> Floats:
    """Return the readings, and for the rest their neighbours' size.

    Later attempts stray ever further from the first.
    """
    spread = np.zeros(len(problem.scale))
    if not problem.system.is_linear:
        spread[: sheet.size] = scatter(sheet, attempt)
    guess = problem.typical * np.exp(spread * (0.1 if attempt == 0 else 1 + attempt % 12 / 3))
    study = np.arange(sheet.layout.size, sheet.size)
    if attempt:
        flipped = (problem.lower[study] < 0) & (scatter(sheet, 100 + attempt)[study] < 0)
        guess[study[flipped]] *= -1
    else:
        guess[study] = problem.typical[study]
        guess[list(sheet.study.starts)] = list(sheet.study.starts.values())
    guess = inside(guess, problem.lower, problem.upper, spread)

    guess[errors.readings.variable] = errors.readings.value
    guess = np.where(problem.weight > 0, problem.target, guess)
    if attempt:
        rough = (problem.weight > 0) & (problem.weight < 100 / problem.scale**2)
        guess[rough] += 0.9 * (spread * problem.scale)[rough]
    return with_their_states(sheet, guess, problem.weight > 0)


def where_defined(problem: Problem, guess: Floats) -> Floats:
    """Move a guess to where the study's equations are defined, sparing the readings if possible."""
    formulas = [formula for _, formula in problem.system.formulas]
    if not formulas:
        return guess
    mobility = np.select([problem.weight == 0, np.isinf(problem.weight)], [1.0, 0.0], 1e-3)
    guess = guess.clip(problem.lower, problem.upper)
    return into_domain(formulas, guess, mobility, problem.lower, problem.upper)


def balanced(problem: Problem, guess: Floats, live: Mask) -> Floats:
    """Move a guess onto the linear equations, keeping the `live` flows above zero if possible."""
    linear = problem.system.only(~problem.system.nonlinear_rows)
    size = np.maximum(np.abs(guess), 0.1 * problem.scale)
    weight = np.where(problem.weight == 0, size**-2, problem.weight)
    near = replace(problem, system=linear, target=guess, weight=weight)
    pattern = Pattern(linear.jacobian(guess), np.zeros(len(guess), dtype=bool))
    raised = live & np.isfinite(weight) & (guess > 0)
    for share in (0.05, 1e-4, 0.0) if raised.any() else (0.0,):
        floor = np.clip(share * size, problem.lower, problem.upper)
        lower = np.where(raised & (share > 0), floor, problem.lower)
        found = minimise(replace(near, lower=lower), pattern, guess)
        if found.converged:
            return found.point
    return guess


def anchored(problem: Problem, pattern: Pattern, start: Floats) -> Floats:
    """Fit the assays while the unmetered flows are loosely tied to where they start.

    A free first step can go far astray while the balances are still open.
    """
    tied = problem.carriers & (problem.weight == 0) & (start != 0)
    for looseness in (0.5, 2.0):
        weight = problem.weight.copy()
        weight[tied] = (looseness * np.maximum(np.abs(start), 1e-3 * problem.scale)[tied]) ** -2
        loose = replace(problem, weight=weight, target=np.where(tied, start, problem.target))
        start = minimise(loose, pattern, start, most_effort=10).point
    return start
