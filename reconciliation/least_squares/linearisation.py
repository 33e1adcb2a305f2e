"""The equations linearised at an optimum, from which every standard deviation comes.

Near the optimum the estimates are linear in the readings, with a covariance C that one sparse
factor holds. So any function of them with the gradient g, be it a recovery, a month's total or a
cut size, has the variance gᵀ C g, and one solve gives that, each reading's share of it, and what a
bias in each reading would do to it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from analysis.linalg.pattern import Pattern
from analysis.observability.classification import Classification, classify
from analysis.precision import Precision
from flowsheet.arrays import Floats, Mask, mask_of
from reconciliation.least_squares.solver import Solution
from reconciliation.least_squares.weighted_problem import MeasurementCovariance

_MANY_SPARE = 24  # unobservable flows in one equation, from which a pattern of their own pays


class Influence(NamedTuple):
    """By reading: its part of a function's variance, and how far a bias of 1 in it moves that."""

    variance: Floats
    of_bias: Floats


@dataclass(frozen=True, eq=False)
class Linearisation:
    """Statistics of the equations linearised at an optimum, with some variables held."""

    errors: MeasurementCovariance
    classification: Classification
    precision: Precision
    weight: Floats  # by variable, as it was factorised: infinite for what is held
    adjustment_variance: Floats  # NaN where there is nothing to test

    def covariance_with(self, gradient: Floats) -> Floats:
        """Return the covariance of every estimate with the function that has this gradient."""
        return self.precision.spread(gradient)

    def variance_of(self, gradient: Floats) -> float:
        """Return the variance of the function of the estimates that has this gradient."""
        return max(float(gradient @ self.covariance_with(gradient)), 0.0)

    def influence_on(self, gradient: Floats) -> Influence:
        """Return how each reading bears on the function that has this gradient."""
        readings = self.errors.readings
        sd = np.where(readings.sd > 0, readings.sd, np.inf)
        covariance = self.covariance_with(gradient)[readings.variable] / sd
        of_one_sd = self.errors.correlation(-1) @ covariance if self.errors.groups else covariance
        return Influence(variance=covariance * of_one_sd, of_bias=of_one_sd / sd)


def classify_solution(
    solution: Solution, held: Mask | None = None, free: Classification | None = None
) -> Classification:
    """Classify the plant's variables at an optimum. A `held` variable counts as known exactly.

    `free` is the classification with none held, if that is at hand.
    """
    readings, added = solution.errors.readings, len(solution.errors.link_constants)
    jacobian = solution.jacobian()
    rows, size = jacobian.shape[0] - added, jacobian.shape[1] - added
    extra = 0 if held is None else held[:size]
    is_alike = free is not None and not (extra & (free.instruments == 0)).any()
    return classify(
        jacobian[:rows, :size] if added else jacobian,
        readings.count(size) + extra,
        readings.where(readings.sd == 0).count(size) + extra,
        solution.errors.implied,
        like=free if is_alike else None,
    )


def linearised(
    solution: Solution, held: Mask | None = None, free: Classification | None = None
) -> Linearisation:
    """Work out every variance, treating the `held` variables as known exactly.

    If any are held, only the tests are of use.
    """
    errors, problem = solution.errors, solution.problem
    readings, size = errors.readings, len(solution.point)
    held = np.zeros(size, dtype=bool) if held is None else held
    found, jacobian = classify_solution(solution, held, free), solution.jacobian()
    weight = np.where(
        held | mask_of(np.flatnonzero(found.spare_columns), size), np.inf, problem.weight
    )
    linked = mask_of(readings.variable[errors.correlated], size)
    pattern = solution.pattern
    if pattern is None or _are_crowded(pattern, found.spare_columns):
        pattern = Pattern(jacobian, weight == 0)
    precision = Precision(
        pattern,
        jacobian,
        weight,
        np.maximum(problem.scale, np.abs(solution.point)),
        mask_of(np.flatnonzero(found.dependent_rows), problem.system.rows),
        linked if held.any() else mask_of(np.flatnonzero(~found.unobservable), size),
        linked | mask_of(np.flatnonzero(found.checked), size),
    )

    # What the equations alone fix has no variance, and what is left of it is rounding.
    last_digit = 1e-15 * np.maximum(np.abs(solution.point), 1e-6 * problem.scale)
    precision.variance[(problem.weight == 0) & (precision.variance < last_digit**2)] = 0.0

    # var(adjustment) = var(reading) - var(estimate), in a form that doesn't cancel.
    variable, own = readings.variable, readings.sd**2
    merged = np.divide(1, weight, out=np.zeros(size), where=weight > 0)[variable]
    movable = np.isfinite(weight[variable])
    spread = np.where(movable, errors.excess + merged * precision.redundancy[variable], own)
    plain = own - precision.variance[variable]
    spread = np.where(errors.correlated, np.where(plain > 1e-12 * own, plain, 0.0), spread)
    testable = found.redundant[variable] & (own > 0) & (spread > 0)
    return Linearisation(
        errors=errors,
        classification=found,
        precision=precision,
        weight=weight,
        adjustment_variance=np.where(testable, spread, np.nan),
    )


def _are_crowded(pattern: Pattern, spare: Mask) -> bool:
    """Many unobservable flows at one header would fill in the solver's factor."""
    is_spare = mask_of(np.flatnonzero(spare), pattern.variables)
    return bool(np.bincount(pattern.row[is_spare[pattern.column]]).max(initial=0) >= _MANY_SPARE)
