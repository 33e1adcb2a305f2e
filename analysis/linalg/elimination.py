"""Sparse Gaussian elimination that tells a true zero from a small number.

No threshold on size can do that when flows of 1e6 sit beside assays of 1e-6. So every number
carries its sensitivity to a random relative change in the matrix, as the imaginary part of a
complex number (the complex-step derivative). A number is zero if changing the matrix in its
tenth digit could account for it. That test is the same in any units.
"""

import gc
import heapq
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, Sparse, mask_of, sum_by

_TOLERANCE = 1e-10
_STEP = 1e-30
_NOISE = _TOLERANCE / _STEP

Vector = dict[int, complex]


def _total(terms: Iterable[complex]) -> complex:
    """Add up terms, and return exactly 0 if they cancel."""
    total, size = 0j, 0.0
    for term in terms:
        total += term
        size += abs(term.real)
    return total if abs(total.real) > _TOLERANCE * size + _NOISE * abs(total.imag) else 0j


@contextmanager
def _without_collecting() -> Iterator[None]:
    """The rows hold no cycles, and searching a million of them for one would double the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Elimination:
    """Eliminates the `unknown` columns of a matrix, taking the shortest rows first.

    A row becomes a pivot only when those with a lower `late` are used up. The cost is
    near-linear on plant-like matrices.

    >>> from scipy import sparse
    >>> Elimination(sparse.csr_array([[1.0, 2.0], [1e-9, 2e-9]]), np.ones(2, bool)).rank
    1
    """

    @_without_collecting()
    def __init__(self, matrix: Sparse, unknown: Mask, late: Ints | Mask | None = None) -> None:
        self._random = np.random.default_rng(0)
        self._unknown = unknown
        self._matrix = matrix.tocsr(copy=True)
        self._matrix.data = self._matrix.data.astype(np.float64, copy=False)
        self._matrix.eliminate_zeros()
        self._row_scale, self._column_scale = _equilibrate(self._matrix)
        change = 1j * _STEP * self._random.standard_normal(self._matrix.nnz)
        self._matrix.data = self._matrix.data * (1 + change)

        self._rows = _dict_rows(self._matrix, unknown)
        self._received: dict[int, list[tuple[int, complex]]] = defaultdict(list)
        self._step_of_row: dict[int, int] = {}
        self._pivot_row: dict[int, int] = {}  # by column, in the order of elimination
        self._eliminate([0] * len(self._rows) if late is None else late.tolist())
        self.rank = len(self._pivot_row)
        self.spare_rows = ~mask_of(list(self._step_of_row), matrix.shape[0])
        self.spare_columns = unknown & ~mask_of(list(self._pivot_row), matrix.shape[1])

    def _eliminate(self, late: list[int]) -> None:
        rows = self._rows
        holders: dict[int, set[int]] = defaultdict(set)
        for number, row in enumerate(rows):
            for column in row:
                holders[column].add(number)
        queue = [(late[number], len(row), number) for number, row in enumerate(rows) if row]
        heapq.heapify(queue)
        while queue:
            _, length, number = heapq.heappop(queue)
            row = rows[number]
            if number in self._step_of_row or len(row) != length:
                continue
            if length == 1:
                (pivot,) = row
            else:
                least = 0.1 * max([abs(value.real) for value in row.values()])
                pivot = min([(len(holders[c]), c) for c, v in row.items() if abs(v.real) >= least])[
                    1
                ]
            self._step_of_row[number], self._pivot_row[pivot] = len(self._pivot_row), number
            for column in row:
                holders[column].discard(number)
            rest = [(column, value) for column, value in row.items() if column != pivot]
            for holder in holders.pop(pivot):
                other = rows[holder]
                factor = other.pop(pivot) / row[pivot]
                self._received[holder].append((number, factor))
                for column, value in rest:
                    old, change = other.pop(column, 0j), factor * value
                    entry, size = old - change, abs(old.real) + abs(change.real)
                    if abs(entry.real) > _TOLERANCE * size + _NOISE * abs(
                        entry.imag
                    ):  # as `_total`
                        other[column] = entry
                        holders[column].add(holder)
                    else:
                        holders[column].discard(holder)
                if other:
                    heapq.heappush(queue, (late[holder], len(other), holder))

    def undetermined(self) -> Mask:
        """Tell which unknowns the equations leave free: the support of a random null vector."""
        vector = self._random_on(self.spare_columns)
        for pivot, number in reversed(self._pivot_row.items()) if vector else ():
            row = self._rows[number]
            if total := _total(value * vector[c] for c, value in row.items() if c in vector):
                vector[pivot] = -total / row[pivot]
        return mask_of(list(vector), len(self._unknown))

    def checked(self) -> Mask:
        """Tell which known columns are in an equation that has no unknown left."""
        checked: Mask = self.random_check() != 0
        return checked

    def random_check(self) -> Floats:
        """Return the coefficients of a random combination of those equations, in any units."""
        weights = np.zeros(len(self._rows), dtype=np.complex128)
        combination = self._original_rows(self._random_on(self.spare_rows))
        weights[list(combination)] = list(combination.values())
        total = self._matrix.T @ weights
        size = abs(self._matrix).T @ np.abs(weights)
        nonzero = np.abs(total.real) > _TOLERANCE * size + _NOISE * np.abs(total.imag)
        return np.where(nonzero & ~self._unknown, total.real, 0.0)

    def check(self, spare_row: int) -> tuple[list[int], dict[int, float]]:
        """Return the rows that combine into a spare row's equation, and its coefficients."""
        return self._combine({spare_row: complex(1 / self._row_scale[spare_row])})

    def deduction(self, column: int) -> tuple[list[int], dict[int, float]]:
        """Return the rows that give a determined unknown, and its slope on each known column."""
        wanted: dict[int, list[complex]] = {column: [-complex(self._column_scale[column])]}
        queue, weights = [(self._step_of_row[self._pivot_row[column]], column)], {}
        while queue:
            pivot = heapq.heappop(queue)[1]
            number = self._pivot_row[pivot]
            row = self._rows[number]
            if weight := _total(wanted[pivot]) / row[pivot]:
                weights[number] = weight
                for other, value in row.items():
                    if other in self._pivot_row:
                        if other not in wanted:
                            heapq.heappush(
                                queue, (self._step_of_row[self._pivot_row[other]], other)
                            )
                        wanted.setdefault(other, []).append(-weight * value)
        return self._combine(weights)

    def _random_on(self, mask: Mask) -> Vector:
        values = self._random.uniform(1, 2, int(mask.sum())).tolist()
        return dict(zip(np.flatnonzero(mask).tolist(), values, strict=True))

    @_without_collecting()
    def _original_rows(self, weights: Vector) -> Vector:
        """Turn a combination of eliminated rows into one of the original rows."""
        steps, combination = self._step_of_row, {}
        queue: list[tuple[int, int]] = []
        parts: dict[int, list[complex]] = {}

        def add(row: int, weight: complex) -> None:
            if row not in parts:
                parts[row] = []
                heapq.heappush(queue, (-steps[row], row))
            parts[row].append(weight)

        def settle(row: int, weight: complex) -> None:
            combination[row] = weight
            for pivot_row, factor in self._received.get(row, ()):
                add(pivot_row, -factor * weight)

        for row, weight in weights.items():
            (add if row in steps else settle)(row, weight)
        while queue:
            row = heapq.heappop(queue)[1]
            if weight := _total(parts[row]):
                settle(row, weight)
        return combination

    def _combine(self, weights: Vector) -> tuple[list[int], dict[int, float]]:
        combination, matrix = self._original_rows(weights), self._matrix
        parts = defaultdict(list)
        for row, weight in combination.items():
            span = slice(matrix.indptr[row], matrix.indptr[row + 1])
            for column, value in zip(matrix.indices[span].tolist(), matrix.data[span], strict=True):
                parts[column].append(weight * value)
        totals = {column: _total(parts[column]) for column in sorted(parts)}
        return sorted(combination), {
            column: float(total.real / self._column_scale[column])
            for column, total in totals.items()
            if total and not self._unknown[column]
        }


def _equilibrate(matrix: Sparse) -> tuple[Floats, Floats]:
    """Scale a CSR matrix in place so that its entries are near 1, for the choice of pivots."""
    height, width = matrix.shape
    rows, columns = np.repeat(np.arange(height), np.diff(matrix.indptr)), matrix.indices
    in_row = np.maximum(np.diff(matrix.indptr), 1)
    in_column = np.maximum(np.bincount(columns, minlength=width), 1)
    sizes = np.log2(np.abs(matrix.data))
    row_shift, column_shift = np.zeros(height), np.zeros(width)
    for _ in range(8):
        row_shift = -sum_by(rows, sizes + column_shift[columns], height) / in_row
        column_shift = -sum_by(columns, sizes + row_shift[rows], width) / in_column
    row_scale, column_scale = np.exp2(np.round(row_shift)), np.exp2(np.round(column_shift))
    matrix.data *= row_scale[rows] * column_scale[columns]
    return row_scale, column_scale


def _dict_rows(matrix: Sparse, keep: Mask) -> list[Vector]:
    kept = keep[matrix.indices]
    entries = list(zip(matrix.indices[kept].tolist(), matrix.data[kept].tolist(), strict=True))
    ends = np.r_[0, np.cumsum(kept)][matrix.indptr].tolist()
    return [dict(entries[start:end]) for start, end in itertools.pairwise(ends)]
