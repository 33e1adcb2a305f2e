"""The lean that relative errors give to least squares, and what takes it out of a long total.

An error of 5 % of the reading is smaller for a reading that happens to be low, so low readings get
more weight, and each estimate is low by a fraction of a percent. One period never shows it. But
the random errors of many periods cancel, and the lean doesn't.

Had each error been taken of the estimate, in place of the reading, there would be no such lean.
The change that this would make is one more solve with the same factor, and keeps every balance.
"""

import numpy as np

from flowsheet.arrays import Floats, sum_by
from reconciliation.least_squares.estimate import Fit

_GROSS = 5.0  # standard deviations: an adjustment beyond this is a fault, and no part of the lean


def pulls(*, read: Floats, estimate: Floats, sd: Floats, rsd: Floats) -> Floats:
    """Return each reading's change of weight, times how far it is from its estimate."""
    with np.errstate(all="ignore"):
        relative = (rsd / 100 * read / sd) ** 2  # the share of its variance; over 1 if it is capped
        weight = 1 / (sd**2 * (1 + relative * ((estimate / read) ** 2 - 1)))
        pull = (weight.clip(max=4 / sd**2) - 1 / sd**2) * (read - estimate)
        pull = np.where(np.isfinite(pull), pull, 0.0)  # as for a reading of 0, or an exact one
        return np.where((relative < 1 + 1e-6) & (np.abs(read - estimate) < _GROSS * sd), pull, 0.0)


def lean_of(fit: Fit) -> Floats:
    """Return the change in every variable."""
    readings, point = fit.solution.errors.readings, fit.solution.point
    own = pulls(
        read=readings.value, estimate=point[readings.variable], sd=readings.sd, rsd=readings.rsd
    )
    if not own.any():
        return np.zeros(len(point))
    return fit.bound.covariance_with(sum_by(readings.variable, own, len(point)))
