"""Names for the array types that every layer passes around."""

from collections.abc import Iterable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse array; scipy ships no types


def sum_by(index: Ints, values: Floats, size: int) -> Floats:
    """Add up the values that share an index.

    >>> sum_by(np.array([0, 2, 0]), np.array([1.0, 2.0, 3.0]), 3).tolist()
    [4.0, 0.0, 2.0]
    """
    return np.bincount(index, values, size).astype(np.float64, copy=False)


def mask_of(index: Any, size: int) -> Mask:
    """Return a mask that is true at the given positions."""
    mask = np.zeros(size, dtype=bool)
    mask[index] = True
    return mask


def chained(parts: Iterable[Ints]) -> Ints:
    """Join arrays of indices, of which there may be none."""
    return np.concatenate([np.zeros(0, np.int64), *parts])


def nulled(values: Floats) -> list[float | None]:
    """Return plain numbers, with None where a value is unknown."""
    cells = (values + 0.0).astype(object)  # the sum turns -0.0 into 0.0
    cells[~np.isfinite(values)] = None
    return list(cells.tolist())
