"""How well the idea that a sample is spoilt accounts for its readings.

A spoilt sample's readings are out by factors whose logarithms are normal. Most often the assays
lean one way together, as when a cut takes too much of the coarse or the heavy. Sometimes each goes
its own way, and now and then far. Averaging over those factors, in place of fitting them, charges
a sample only for the readings that the balances really check.
"""

import numpy as np
from scipy.linalg import block_diag

from flowsheet.arrays import Floats, Mask

LOOSENED = 2.0  # the relative error with which a spoilt sample stays in a trial fit
# Each way of being spoilt: its share of cases, and the sds of the common and the own logarithms.
_WAYS = ((0.5, 0.5, 0.15), (0.4, 0.0, 0.5), (0.1, 0.0, 1.5))
_OF_A_SIZE = 0.3  # the least such sd of a size class, since those can't all lean one way


def price_of_checks(shown: Floats, read: Floats, sd: Floats) -> float:
    """Return the least that a sample costs beyond its prior odds. See `price_of_misfit`."""
    scale = np.abs(read) / sd + 1
    spread = scale[:, None] * shown * scale * 0.25**2
    return float(np.log1p(np.linalg.eigvalsh(spread).clip(0)).sum())


def price_of_misfit(
    shown: Floats, read: Floats, true: Floats, sd: Floats, is_assay: list[Mask]
) -> float:
    """Return −2 log of the likelihood of some samples' readings, given a fit that loosened them.

    `shown` is the covariance of their residuals, in their standard deviations. The arrays run
    through one sample after another, and `is_assay` has a part for each.
    """
    scale = np.abs(read) / sd + 1
    factors = np.log(scale / (np.abs(true) / sd + 1))
    checked = scale[:, None] * shown * scale
    held = checked + np.eye(len(read)) / LOOSENED**2
    pull = held @ factors
    prices = []
    for share, common, own in _WAYS:
        prior = block_diag(
            *(
                common**2 * np.outer(marks, marks)
                + np.diag(np.where(marks, own, max(own, _OF_A_SIZE)) ** 2)
                for marks in is_assay
            )
        )
        information = checked + np.linalg.inv(prior)
        misfit = factors @ pull - pull @ np.linalg.solve(information, pull)
        occam = np.linalg.slogdet(information)[1] + np.linalg.slogdet(prior)[1]
        prices.append(misfit + factors @ factors / LOOSENED**2 + occam - 2 * np.log(share))
    return float(-2 * np.logaddexp.reduce(-np.array(prices) / 2))
