"""Interval arithmetic on arrays. Every operation rounds outwards."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from flowsheet.arrays import Floats, Mask

EPSILON = float(np.finfo(np.float64).eps)


def _outward(lower: Any, upper: Any) -> Interval:
    return Interval(np.nextafter(lower, -np.inf), np.nextafter(upper, np.inf))


@dataclass(frozen=True, eq=False)
class Interval:
    """Intervals, of any shape. A missing one is NaN. A plain number stands for a rounded decimal.

    >>> total = Interval.of(0.1) + 0.2
    >>> bool(total.lower < 0.3 < total.upper)
    True
    """

    lower: Floats
    upper: Floats
    __array_ufunc__ = None  # so that an array on the left defers to these operators

    @staticmethod
    def of(value: Any) -> Interval:
        if isinstance(value, Interval):
            return value
        numbers = np.asarray(value, dtype=np.float64)
        return _outward(numbers, numbers)

    @staticmethod
    def around(centre: Any, radius: Any) -> Interval:
        reach = Interval.of(radius).upper
        return Interval.of(centre) + Interval(-reach, reach)

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.lower[index], self.upper[index])

    def __add__(self, other: Any) -> Interval:
        other = Interval.of(other)
        return _outward(self.lower + other.lower, self.upper + other.upper)

    def __neg__(self) -> Interval:
        return Interval(-self.upper, -self.lower)

    def __sub__(self, other: Any) -> Interval:
        return self + -Interval.of(other)

    def __rsub__(self, other: Any) -> Interval:
        return -self + Interval.of(other)

    def __mul__(self, other: Any) -> Interval:
        other = Interval.of(other)
        with np.errstate(invalid="ignore", over="ignore"):  # 0 × ∞ is 0 here
            corners = np.array(
                [
                    np.where(((a == 0) & np.isinf(b)) | ((b == 0) & np.isinf(a)), 0.0, a * b)
                    for a in (self.lower, self.upper)
                    for b in (other.lower, other.upper)
                ]
            )
        return _outward(corners.min(axis=0), corners.max(axis=0))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, other: Any) -> Interval:
        """The divisor must not hold zero."""
        other = Interval.of(other)
        return self * _outward(1 / other.upper, 1 / other.lower)

    def __and__(self, other: Interval) -> Interval:
        return Interval(np.fmax(self.lower, other.lower), np.fmin(self.upper, other.upper))

    def excludes_zero(self) -> Mask:
        return np.asarray((self.lower > 0) | (self.upper < 0))

    def centred(self) -> tuple[Floats, Floats]:
        """Return a centre and a radius that cover each interval. The radius may be infinite."""
        finite = np.isfinite(self.lower) & np.isfinite(self.upper)
        lower, upper = np.where(finite, self.lower, 0.0), np.where(finite, self.upper, 0.0)
        centre = lower / 2 + upper / 2
        radius = np.nextafter(np.maximum(upper - centre, centre - lower), np.inf)
        return centre, np.where(finite, radius, np.inf)

    def mapped(self, matrix: Floats) -> Interval:
        """Enclose the product of a matrix, of rounded decimals, with these vectors."""
        centre, radius = self.centred()
        endless, size = np.isinf(radius), np.abs(matrix).T
        radius = np.where(endless, 0.0, radius)
        spread = (radius + (len(size) + 3) * EPSILON * (radius + np.abs(centre))) @ size
        spread = np.where(endless @ (size > 0), np.inf, spread)
        return _outward(centre @ matrix.T - spread, centre @ matrix.T + spread)
