"""The part of the factorisation that depends only on where the Jacobian has entries."""

from functools import cached_property

import numpy as np
import qdldl
from scipy import sparse

from analysis.linalg import kernels
from analysis.linalg.loops import run
from flowsheet.arrays import Ints, Mask, Sparse, chained, mask_of

_NARROW = 8  # entries in a column of L, below which reordering costs more than it saves
_MOST_DENSE = 420  # rows
_CROWDED, _LONGEST_BRANCH = 24, 20  # unknowns in one equation, and in a row from it


class Pattern:
    """The entries of the matrix [[A Γ Aᵀ, -B], [-Bᵀ, -H]] that `Saddle` factorises.

    B holds the `border` columns of A: the variables that may have no weight. Each is eliminated
    just after the last equation that it is in, which keeps every pivot away from zero.

    At a header with many unmetered branches, that would join them all into a dense block. So there
    each goes just after its *anchor*, an equation in which it is the only unknown left. That merges
    its two units, as aggregation does.
    """

    def __init__(self, jacobian: Sparse, border: Mask) -> None:
        self.equations, self.variables = jacobian.shape
        pointers = jacobian.indptr.astype(np.int64)
        self.row: Ints = jacobian.indices.astype(np.int64)
        self.column = np.repeat(np.arange(self.variables), np.diff(pointers))
        self.border = np.flatnonzero(border)
        self.size = self.equations + len(self.border)
        self.is_small = self.size <= _MOST_DENSE

        # Each pair of entries in one column of A adds to one entry of A Γ Aᵀ.
        self.left, self.right = pairs_within(pointers)
        self.border_entries = np.flatnonzero(border[self.column])
        self._border_number = (np.cumsum(border) - 1)[self.column[self.border_entries]]
        self.ends = (
            self.row[np.r_[self.left, self.border_entries]],
            np.r_[self.row[self.right], self.equations + self._border_number],
        )

    @cached_property
    def places(self) -> Ints:
        """Each entry's place in the lower triangle of the dense matrix."""
        return np.asarray(np.maximum(*self.ends) * self.size + np.minimum(*self.ends))

    @cached_property
    def anchors(self) -> Ints:
        """The entries of A at which the unknowns of crowded equations are anchored."""
        entries, found = self.border_entries, []
        in_row = np.bincount(self.row[entries], minlength=self.equations)
        if in_row.max(initial=0) <= _CROWDED:
            return chained([])
        is_wanted = mask_of(
            self.column[entries[in_row[self.row[entries]] > _CROWDED]], self.variables
        )
        for _ in range(_LONGEST_BRANCH):
            in_row = np.bincount(self.row[entries], minlength=self.equations)
            alone = entries[in_row[self.row[entries]] == 1]
            columns, first = np.unique(self.column[alone], return_index=True)
            found.append(alone[first])
            entries = entries[~mask_of(columns, self.variables)[self.column[entries]]]
            if not (len(columns) and is_wanted[self.column[entries]].any()):
                break
        return chained(found)

    @cached_property
    def fill(self) -> "Fill":
        return self._fill_with(self.anchors)

    @cached_property
    def cautious_fill(self) -> "Fill":
        """The order for a matrix in which some anchor is zero, or is left out."""
        return self._fill_with(chained([])) if len(self.anchors) else self.fill

    def _fill_with(self, anchors: Ints) -> "Fill":
        pairs = len(self.left)
        rank = _order(self.ends[0][:pairs], self.ends[1][:pairs], self.equations)
        last = np.full(len(self.border), -1)
        np.maximum.at(last, self._border_number, rank[self.row[self.border_entries]])
        last[np.searchsorted(self.border, self.column[anchors])] = rank[self.row[anchors]]
        position = np.empty(self.size, dtype=np.int64)
        position[np.argsort(np.r_[2 * rank, 2 * last + 1], kind="stable")] = np.arange(self.size)
        return Fill(position, *self.ends)


class Fill:
    """Where L has entries, given each row's `position` in the order of elimination.

    Entries are addressed by slot: first those of L, then the diagonal.
    """

    def __init__(self, position: Ints, rows: Ints, columns: Ints) -> None:
        self.position, self.size = position, len(position)
        one, other = position[rows], position[columns]
        low, high = np.minimum(one, other), np.maximum(one, other)
        upper = sparse.coo_array((np.ones(len(low), bool), (low, high)), (self.size, self.size))
        upper.has_canonical_format = True  # the loops need it neither sorted nor free of repeats
        self._fill(upper.tocsc())
        self.slots = self.slots_of(one, other)
        self.signs = np.random.default_rng(0).integers(2, size=self.size) * 2.0 - 1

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
