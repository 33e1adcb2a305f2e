"""How well the idea that a sample is spoilt accounts for its readings.

A spoilt sample's readings are out by factors whose logarithms are normal. Most often the assays
lean one way together, as when a cut takes too much of the coarse or the heavy. Sometimes each goes
its own way, and now and then far. Averaging over those factors, in place of fitting them, charges
a sample only for the readings that the balances really check.
"""

from itertools import cycle, product
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from flowsheet.arrays import Floats, Mask

LOOSENED = 2.0  # the relative error with which a spoilt sample stays in a trial fit


class _Way(NamedTuple):
    """One way of being spoilt, by the logarithms of its factors."""

    share: float  # of the cases
    lean: float  # the mean, of the assays
    common: float  # the sd of what the assays have in common
    own: float  # and of what each has by itself


_WAYS = (
    _Way(share=0.3, lean=0.45, common=0.15, own=0.14),
    _Way(share=0.3, lean=-0.45, common=0.15, own=0.14),
    _Way(share=0.1, lean=0.0, common=0.5, own=0.15),
    _Way(share=0.2, lean=0.0, common=0.0, own=0.5),
    _Way(share=0.1, lean=0.0, common=0.0, own=1.5),
)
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
    # Had the sample been sound, its errors would have been those of the true values.
    ratio = np.exp(-factors)
    shown = np.linalg.solve(np.eye(len(read)) + shown * (ratio**2 - 1), shown)
    checked = (ratio * scale)[:, None] * (shown + shown.T) / 2 * (ratio * scale)
    held = checked + np.eye(len(read)) / LOOSENED**2
    prices = []
    for ways in product(_WAYS, repeat=2 if len(is_assay) == 2 else 1):  # or all go the same way
        samples = list(zip(cycle(ways), is_assay))
        mean = np.concatenate([way.lean * marks for way, marks in samples])
        prior = block_diag(*(_covariance(way, marks) for way, marks in samples))
        firmness = np.linalg.inv(prior)
        information, pull = checked + firmness, held @ factors + firmness @ mean
        misfit = factors @ held @ factors + factors @ factors / LOOSENED**2 + mean @ firmness @ mean
        misfit -= pull @ np.linalg.solve(information, pull)
        occam = np.linalg.slogdet(information)[1] + np.linalg.slogdet(prior)[1]
        prices.append(misfit + occam - 2 * sum(np.log(way.share) for way in ways))
    return float(-2 * np.logaddexp.reduce(-np.array(prices) / 2))


def _covariance(way: _Way, is_assay: Mask) -> Floats:
    own = np.where(is_assay, way.own, max(way.own, _OF_A_SIZE))
    return np.asarray(way.common**2 * np.outer(is_assay, is_assay) + np.diag(own**2))
