"""The size that stands for each class, and where a partition curve crosses a half."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.kinds import SIZE_PREFIX, apertures, classes_of

_PANS = ("pan", "fines", "undersize", "slimes")
_MOST_BYPASS = 90.0  # percent


def class_sizes(quantities: Sequence[str]) -> dict[str, float | None]:
    """Return each class's size, from fine to coarse; None for all if the names don't tell.

    A class lies between its sieve and the next, at their geometric mean. The two open classes
    continue the series. Plain numbers with no pan are taken as the sizes themselves.

    >>> class_sizes(["size:100", "size:25", "size:pan"])
    {'size:pan': 12.5, 'size:25': 50.0, 'size:100': 200.0}
    """
    names = classes_of(quantities)
    floors = [_floor(name) for name in names]
    if None in floors or len(set(floors)) < len(floors) or len(floors) < 2:
        return {SIZE_PREFIX + name: None for name in reversed(names)}
    edges, names = map(list, zip(*sorted(zip(floors, names, strict=True)), strict=True))
    if edges[0]:
        return {SIZE_PREFIX + name: edge for name, edge in zip(names, edges, strict=True)}
    steps = [b / a for a, b in pairwise(edges[1:])] or [math.sqrt(2)]
    edges = [
        edges[1] / steps[0],
        *edges[1:],
        max(*apertures(names[-1]), 0) if len(apertures(names[-1])) > 1 else edges[-1] * steps[-1],
    ]
    return {
        SIZE_PREFIX + name: math.sqrt(a * b)
        for name, a, b in zip(names, edges, edges[1:], strict=False)
    }


def _floor(name: str) -> float | None:
    numbers = apertures(name)
    if len(numbers) == 1 and name.lstrip()[:1] in "-<−":
        return 0.0
    return min(numbers) if 0 < len(numbers) < 3 else 0.0 if name.casefold() in _PANS else None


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
