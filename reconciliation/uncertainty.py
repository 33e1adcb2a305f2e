"""The statistics of an optimum: what is determined, how precisely, and how adjustments scatter."""

from dataclasses import dataclass

import numpy as np

from analysis.classification import Classification, classify
from analysis.linalg.pattern import Pattern
from analysis.precision import Precision
from flowsheet.arrays import Floats, Mask, mask_of
from reconciliation.solution import Solution


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """Statistics of the equations linearised at an optimum, with some variables held."""

    classification: Classification
    precision: Precision
    tests: Floats  # by reading, its adjustment in standard deviations; NaN if it has none


def classify_solution(solution: Solution, held: Mask | None = None) -> Classification:
    """Classify the plant's variables at an optimum. A `held` variable counts as known exactly."""
    readings, added = solution.errors.readings, len(solution.errors.link_constants)
    jacobian = solution.jacobian()
    rows, size = jacobian.shape[0] - added, jacobian.shape[1] - added
    extra = 0 if held is None else held[:size]
    return classify(
        jacobian[:rows, :size],
        readings.count(size) + extra,
        readings.where(readings.sd == 0).count(size) + extra,
    )


def uncertainty_of(solution: Solution, pattern: Pattern, held: Mask) -> Uncertainty:
    """Work out every variance, treating the `held` variables as known exactly."""
    errors, problem = solution.errors, solution.problem
    readings, size = errors.readings, len(solution.point)
    found = classify_solution(solution, held)
    weight = np.where(
        held | mask_of(np.flatnonzero(found.spare_columns), size), np.inf, problem.weight
    )
    linked = mask_of(readings.variable[errors.correlated], size)
    precision = Precision(
        pattern,
        solution.jacobian(),
        weight,
        np.maximum(problem.scale, np.abs(solution.point)),
        mask_of(np.flatnonzero(found.dependent_rows), problem.system.rows),
        linked | mask_of(np.flatnonzero(found.checked), size),
    )

    # var(adjustment) = var(reading) - var(estimate), in a form that doesn't cancel.
    variable, own = readings.variable, readings.sd**2
    merged = np.divide(1, weight, out=np.zeros(size), where=weight > 0)[variable]
    movable = np.isfinite(weight[variable])
    spread = np.where(movable, errors.excess + merged * precision.redundancy[variable], own)
    direct = own - precision.variance[variable]
    spread = np.where(errors.correlated, np.where(direct > 1e-12 * own, direct, 0.0), spread)
    testable = found.redundant[variable] & (own > 0) & (spread > 0)
    tests = np.abs(_adjustments(solution, precision)) / np.sqrt(np.where(testable, spread, np.nan))
    return Uncertainty(found, precision, tests)


def _adjustments(solution: Solution, precision: Precision) -> Floats:
    """Return estimate less reading, right even where it is below the estimate's last digit."""
    problem, point, readings = solution.problem, solution.point, solution.errors.readings
    base = np.where((problem.weight > 0) & ~precision.saddle.fixed, problem.target, point)
    imbalance = problem.system.residual(point) + solution.jacobian() @ (base - point)
    step = precision.saddle.solve(np.zeros(len(point)), -imbalance)[0]
    direct = point[readings.variable] - readings.value
    fine = solution.errors.offset + step[readings.variable]
    fine[precision.saddle.fixed[readings.variable]] = np.nan
    return np.where(np.abs(fine - direct) <= 1e-6 * readings.sd, fine, direct)
