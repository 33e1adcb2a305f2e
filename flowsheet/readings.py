"""A plant's readings as arrays, and the one way in which repeated readings merge."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, mask_of


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry an instrument, ordered by variable and then as in the input."""

    variable: Ints
    value: Floats  # NaN for an instrument that has no reading yet
    sd: Floats  # 0 for an exact reading, NaN where no error is stated
    row: Ints  # position in the stream table; -1 for a study file's variable
    tol: Floats  # the bound on the error; NaN where none is stated
    rsd: Floats  # the relative part of the error, in percent, which a reading of 0 hides; or NaN

    def __len__(self) -> int:
        return len(self.variable)

    def where(self, keep: Mask) -> Readings:
        if keep.all():
            return self
        return Readings(*(column[keep] for column in vars(self).values()))

    def with_values(self) -> Readings:
        """Leave out the instruments that are only planned."""
        return self.where(~np.isnan(self.value))

    @property
    def are_single(self) -> bool:
        """Whether no variable has two."""
        return bool((self.variable[1:] != self.variable[:-1]).all())

    def count(self, size: int) -> Ints:
        """Return the number of instruments on each of `size` variables."""
        return np.bincount(self.variable, minlength=size)

    def exact(self, size: int) -> Mask:
        """Tell which of `size` variables have an exact reading."""
        return mask_of(self.variable[self.sd == 0], size)


class Merged(NamedTuple):
    """Each variable's readings as one. `mean` and `sd` go by variable, and the rest by reading."""

    mean: Floats  # NaN where there is no reading
    sd: Floats  # of the mean, if the errors are independent
    share: Floats  # of the weight, in its variable's mean
    rest: Floats  # the other readings' share
    offset: Floats  # the mean less the reading


def merged(variable: Ints, value: Floats, sd: Floats, size: int) -> Merged:
    """Merge the readings of each of `size` variables into their mean, weighted by 1 / sd².

    An exact reading outweighs all others. Everything is worked out from the most precise reading,
    so nothing cancels if it outweighs the rest. The readings are ordered by variable, and `value`
    and `sd` may have a row for each period.

    >>> two = merged(np.array([0, 0]), np.array([10.0, 15.0]), np.array([1.0, 2.0]), size=1)
    >>> two.mean.tolist(), two.share.tolist()
    ([11.0], [0.8, 0.2])
    """
    mean, mean_sd = np.full((2, *value.shape[:-1], size), np.nan)
    is_first = np.diff(variable, prepend=-1) > 0
    if is_first.all():
        mean[..., variable], mean_sd[..., variable] = value, sd
        nothing = np.zeros(value.shape)
        return Merged(mean, mean_sd, share=nothing + 1, rest=nothing, offset=nothing)

    def over_variable(operation: np.ufunc, by_reading: np.ndarray) -> Floats:
        by_variable = operation.reduceat(by_reading, np.flatnonzero(is_first), axis=-1)
        return np.asarray(by_variable[..., np.cumsum(is_first) - 1])

    least = over_variable(np.minimum, sd)
    is_best = sd == least
    weight = np.divide(least, sd, out=np.ones(value.shape), where=~is_best) ** 2
    lesser = over_variable(np.add, np.where(is_best, 0.0, weight))
    equals = over_variable(np.add, is_best.astype(np.float64))
    total = equals + lesser
    anchor = over_variable(np.maximum, np.where(is_best, value, -np.inf))
    shift = over_variable(np.add, weight * (value - anchor)) / total
    mean[..., variable], mean_sd[..., variable] = anchor + shift, least / np.sqrt(total)
    rest = np.where(is_best, equals - 1 + lesser, total - weight) / total
    return Merged(mean, mean_sd, share=weight / total, rest=rest, offset=shift - (value - anchor))
