"""The part of the factorisation that depends only on where the Jacobian has entries."""

import numpy as np
import qdldl
from scipy import sparse

from analysis.linalg import kernels
from analysis.linalg.loops import run
from flowsheet.arrays import Ints, Mask, Sparse

_NARROW = 8  # entries in a column of L, below which reordering costs more than it saves


class Pattern:
    """The order and fill of the matrix [[A Γ Aᵀ, -B], [-Bᵀ, -H]] that `Saddle` factorises.

    B holds the `border` columns of A: the variables that may have no weight. Each is eliminated
    just after the last equation that it is in, which keeps every pivot away from zero.

    Entries are addressed by slot: first those of L, then the diagonal.
    """

    def __init__(self, jacobian: Sparse, border: Mask) -> None:
        self.equations, self.variables = jacobian.shape
        pointers = jacobian.indptr.astype(np.int64)
        self.row: Ints = jacobian.indices.astype(np.int64)
        self.column = np.repeat(np.arange(self.variables), np.diff(pointers))
        self.border = np.flatnonzero(border)
        self.size = self.equations + len(self.border)

        # Each pair of entries in one column of A adds to one entry of A Γ Aᵀ.
        self.left, self.right = pairs_within(pointers)
        self.border_entries = np.flatnonzero(border[self.column])
        border_number = (np.cumsum(border) - 1)[self.column[self.border_entries]]

        rank = _order(self.row[self.left], self.row[self.right], self.equations)
        last = np.full(len(self.border), -1)
        np.maximum.at(last, border_number, rank[self.row[self.border_entries]])
        self.position = np.empty(self.size, dtype=np.int64)
        self.position[np.argsort(np.r_[2 * rank, 2 * last + 1], kind="stable")] = np.arange(
            self.size
        )

        one = self.position[np.r_[self.row[self.left], self.row[self.border_entries]]]
        other = self.position[np.r_[self.row[self.right], self.equations + border_number]]
        low, high = np.minimum(one, other), np.maximum(one, other)
        upper = sparse.coo_array((np.ones(len(low), bool), (low, high)), (self.size, self.size))
        upper.has_canonical_format = True  # the loops need it neither sorted nor free of repeats
        self._fill(upper.tocsc())
        self.slots = self.slots_of(one, other)

    def slots_of(self, one: Ints, other: Ints) -> Ints:
        """Return the slot of the entry between each two positions, or -1 if L has none."""
        slots = np.empty(len(one), dtype=np.int64)
        start = self.start.astype(np.int64)  # numba would mix signed and unsigned into floats
        run(kernels.find_slots, 6 * len(one), start, self.rows, one, other, slots)
        return slots

    def _fill(self, upper: Sparse) -> None:
        size = self.size
        matrix = upper.indptr.astype(np.int64), upper.indices.astype(np.int64)
        parent, counts = np.full(size, -1), np.zeros(size, dtype=np.int64)
        run(kernels.count_fill, 10 * upper.nnz, *matrix, parent, np.full(size, -1), counts)
        total = int(counts.sum())
        index = np.uint32 if total < 2**31 else np.int64  # unsigned ones halve the loops' time
        self.start = np.r_[0, np.cumsum(counts)].astype(index)
        self.rows, self.row_columns, self.row_slots = np.zeros((3, total), dtype=index)
        self.row_start = np.zeros(size + 1, dtype=index)
        self.steps = int(counts @ counts) // 2 + 5 * size
        lists = self.rows, self.row_start, self.row_columns, self.row_slots
        free = self.start.copy()
        run(kernels.list_fill, 2 * len(self.rows), *matrix, parent, np.full(size, -1), free, *lists)


def pairs_within(pointers: Ints) -> tuple[Ints, Ints]:
    """Return every pair of entries, first <= second, that share a column of a CSC matrix.

    >>> [part.tolist() for part in pairs_within(np.array([0, 2, 3]))]
    [[0, 0, 1, 2], [0, 1, 1, 2]]
    """
    entries = np.arange(pointers[-1])
    partners = np.repeat(pointers[1:], np.diff(pointers)) - entries
    first = np.repeat(entries, partners)
    return first, np.arange(len(first)) - np.repeat(
        np.cumsum(partners) - partners - entries, partners
    )


def _is_banded(rows: Ints, columns: Ints, size: int) -> bool:
    """Tell whether the given order fills in little, as when a table follows the process."""
    first = np.arange(size)
    np.minimum.at(first, np.maximum(rows, columns), np.minimum(rows, columns))
    heights = np.cumsum(np.bincount(first, minlength=size) - 1.0)  # of L's columns, at most
    return bool(heights @ heights <= _NARROW**2 * size)


def _order(rows: Ints, columns: Ints, size: int) -> Ints:
    """Return each equation's place in an order that keeps the fill low: its own, or qdldl's AMD."""
    rank = np.arange(size)
    if size > 2 and not _is_banded(rows, columns, size):
        # qdldl orders only as part of factorising, so hand it the identity in this pattern.
        values = np.r_[np.zeros(len(rows)), np.ones(size)]
        upper = sparse.csc_matrix((values, (np.r_[rows, rank], np.r_[columns, rank])), (size, size))
        rank[qdldl.Solver(upper, upper=True).factors()[2]] = np.arange(size)
    return rank
