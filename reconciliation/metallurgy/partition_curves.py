"""The size that stands for each class, and the sizes that are read off curves."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.quantities import Quantities, Quantity

_MOST_BYPASS = 90.0  # percent


def class_sizes(classes: Sequence[Quantity]) -> dict[str, float | None]:
    """Return each class's size, from fine to coarse; None for all if their sieves aren't known.

    A class lies between its sieve and the next, at their geometric mean. The two open classes
    continue the series. Plain numbers with no pan are taken as the sizes themselves.

    >>> from flowsheet.quantities import Kind
    >>> class_sizes([Quantity(f"size:{n}", Kind.SIZE_CLASS, lower_size=n) for n in (100, 25, 0)])
    {'size:0': 12.5, 'size:25': 50.0, 'size:100': 200.0}
    """
    known = {own.lower_size: own for own in classes if own.lower_size is not None}
    if len(known) < max(len(classes), 2):
        return {own.name: None for own in reversed(classes)}
    edges = sorted(known)
    names = [known[edge].name for edge in edges]
    if edges[0]:
        return dict(zip(names, edges, strict=True))
    steps = [coarse / fine for fine, coarse in pairwise(edges[1:])] or [math.sqrt(2)]
    top = known[edges[-1]].upper_size or edges[-1] * steps[-1]
    edges = [edges[1] / steps[0], *edges[1:], top]
    return {name: math.sqrt(a * b) for name, (a, b) in zip(names, pairwise(edges), strict=True)}


def cut_size(sizes: Floats, shares: Floats, bypass: float = 0.0) -> float:
    """Return where a partition curve last rises through half of what isn't bypassed.

    It interpolates in the logarithm of size. With nearly everything bypassed, there is no cut.
    """
    if bypass > _MOST_BYPASS:
        return math.nan
    level = (100 + bypass) / 2
    rises = np.flatnonzero((shares[:-1] < level) & (shares[1:] >= level))
    if not len(rises):
        return math.nan
    pair = slice(rises[-1], rises[-1] + 2)
    return float(np.exp(np.interp(level, shares[pair], np.log(sizes[pair]))))


def crossings(sizes: Floats, shares: Floats) -> list[float]:
    """Return each size at which a partition curve passes through 50 %, rising or falling.

    >>> crossings(np.array([10.0, 40.0, 160.0]), np.array([60.0, 40.0, 60.0]))
    [20.0, 80.0]
    """
    found = []
    for k in np.flatnonzero((shares[:-1] < 50) != (shares[1:] < 50)).tolist():
        part = (50 - shares[k]) / (shares[k + 1] - shares[k])
        found.append(float(sizes[k] * (sizes[k + 1] / sizes[k]) ** part))
    return found


class Sieves(NamedTuple):
    """A plant's size classes from fine to coarse, as quantities, and the top size of each."""

    classes: list[int]
    openings: Floats  # NaN for the coarsest class, unless its name tells


def sieves_of(quantities: Quantities) -> Sieves | None:
    """Return None unless the classes' names give their sieves, down to a pan."""
    classes = quantities.size_classes
    edges = sorted({own.lower_size for own in classes if own.lower_size is not None})
    if len(edges) < max(len(classes), 2) or edges[0]:
        return None
    classes = sorted(classes, key=lambda own: own.lower_size or 0.0)
    openings = np.array([*edges[1:], classes[-1].upper_size or math.nan])
    return Sieves([quantities.index(own.name) for own in classes], openings)


def size_passing_80(openings: Floats, retained: Floats) -> float:
    """Return the size that 80 % passes, given the percentage in each class from fine to coarse.

    It interpolates in the logarithm of size, and never goes beyond the sieves.

    >>> round(size_passing_80(np.array([50.0, 200.0, np.nan]), np.array([70.0, 20.0, 10.0])))
    100
    """
    return cut_size(openings, np.cumsum(retained), bypass=60.0)  # halfway from 60 to 100
