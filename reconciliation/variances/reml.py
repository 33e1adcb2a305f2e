"""Variances from the checks' residuals alone: restricted maximum likelihood.

Maximising the likelihood over the variances and the true values together has no finite optimum:
it follows one instrument exactly and gives it zero variance. The checks don't hold the true values,
so their likelihood has no such pole. Its maximum can still lie at zero, so a weak penalty, which
no choice of units affects, keeps each variance away from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowsheet.arrays import Floats, Mask

_PENALTY = 0.25  # times the sum of the log variances


@dataclass(frozen=True, eq=False)
class CheckResiduals:
    """Data sets with the same checks: residuals = matrix @ errors, whose variances are factors
    times `base`."""

    matrix: Floats  # checks by instruments
    residuals: Floats  # data sets by checks
    base: Floats  # data sets (or one row for all) by instruments


@dataclass(frozen=True, eq=False)
class Factors:
    value: Floats  # by instrument; 1 where it is in no check
    relative_error: Floats  # NaN where the data can't identify the factor
    in_checks: Mask
    converged: bool


def _terms(data: Sequence[CheckResiduals], factors: Floats) -> tuple[float, Floats, Floats]:
    """Return the log likelihood, and its slope and information in the log factors."""
    size = len(factors)
    value, slope, information = 0.0, np.zeros(size), np.zeros((size, size))
    for checks in data:
        batches = checks.residuals.reshape(len(checks.base), -1, len(checks.matrix))
        for base, residuals in zip(checks.base, batches, strict=True):
            basis, triangle = np.linalg.qr((checks.matrix * np.sqrt(base * factors)).T)
            white = np.linalg.solve(triangle.T, residuals.T)
            projector, count = basis @ basis.T, len(residuals)
            value -= count * np.log(np.abs(np.diag(triangle))).sum() + (white**2).sum() / 2
            slope += (((basis @ white) ** 2).sum(axis=1) - count * np.diag(projector)) / 2
            information += count * projector**2 / 2
    return value, slope, information


def fit_factors(data: Sequence[CheckResiduals], size: int) -> Factors:
    """Estimate each instrument's variance factor, by Fisher scoring."""
    in_checks = np.any([(c.matrix * c.base.max(axis=0) != 0).any(axis=0) for c in data], axis=0)
    penalty = _PENALTY * in_checks
    logs, converged = np.zeros(size), False
    value, slope, information = _terms(data, np.exp(logs))
    for _ in range(300):
        gradient = slope + penalty
        step = np.linalg.solve(information + _PENALTY * np.eye(size), gradient)
        if converged := bool(step @ gradient < 1e-7):
            break
        step /= max(1.0, np.abs(step).max() / 3)
        for _ in range(20):
            trial = _terms(data, np.exp(logs + step))
            if trial[0] + penalty @ step > value:
                break
            step /= 2
        logs, (value, slope, information) = logs + step, trial
        if np.abs(logs).max() > 60:
            break
    return Factors(np.exp(logs), _relative_errors(information), in_checks, converged)


def _relative_errors(information: Floats) -> Floats:
    """Invert the information. A factor with a share in its null space can't be identified."""
    scale = np.sqrt(np.diag(information))
    scale[scale < 1e-12] = np.inf
    sizes, directions = np.linalg.eigh(information / np.outer(scale, scale))
    null = sizes < 1e-10
    lost = (directions[:, null] ** 2).sum(axis=1) > 1e-8
    spread = np.sqrt((directions[:, ~null] ** 2 / sizes[~null]).sum(axis=1)) / scale
    return np.where(lost, np.nan, spread)
