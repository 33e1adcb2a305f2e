"""Two ways to factorise the matrix of `saddle.py`: sparse, and dense for a small plant.

Both are L D Lᵀ with no pivoting, and both measure how many digits they lost. Rows and columns are
numbered as the equations, and then the border.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.linalg import lapack

from analysis.linalg import kernels
from analysis.linalg.loops import run
from analysis.linalg.pattern import Pattern
from flowsheet.arrays import Floats, Ints, Mask, sum_by


class SparseFactor:
    """`numbers` turns doubles into the arithmetic that it works in, and `total` sums by index."""

    def __init__(
        self,
        pattern: Pattern,
        entries: Any,
        finish_diagonal: Callable[[Any], Any],
        *,
        numbers: Callable[[Any], Any],
        total: Callable[[Ints, Any, int], Any],
        epsilon: float,
        is_anchored: bool,
    ) -> None:
        self._fill = fill = pattern.fill if is_anchored else pattern.cautious_fill
        self._numbers, size = numbers, pattern.size
        matrix = total(fill.slots, entries, len(fill.rows) + size)
        self._lower, self._pivots = np.split(matrix, [len(fill.rows)])
        self._pivots[fill.position] = finish_diagonal(self._pivots[fill.position])
        work, loss = numbers(np.zeros(size)), np.zeros(size)
        structure = fill.start, fill.rows, fill.row_start, fill.row_columns, fill.row_slots
        arrays = self._lower, self._pivots, work, fill.signs.copy(), loss
        run(kernels.factorise, fill.steps, *structure, *arrays, epsilon)
        self.error = float(loss.max(initial=1.0)) * epsilon / 10
        self.cost_in_solves = fill.steps / (len(fill.rows) + size + 1)

    def solve(self, wanted: Any) -> Any:
        fill, vector = self._fill, np.empty(len(wanted), dtype=wanted.dtype)
        vector[fill.position] = wanted
        factor = fill.start, fill.rows, self._lower, self._pivots
        run(kernels.substitute, 2 * len(fill.rows) + 3 * len(vector), *factor, vector)
        return vector[fill.position]

    def invert(self, pairs: int) -> tuple[Any, Any, Floats]:
        """Return the inverse at the pattern's first entries, its diagonal, and that's roots.

        The roots are those of the terms that cancelled in each diagonal entry.
        """
        fill, size = self._fill, len(self._pivots)
        self._inverse = np.full(len(fill.rows) + size, self._numbers(0.0))
        lower, diagonal = np.split(self._inverse, [len(fill.rows)])
        factor = fill.start, fill.rows, self._lower, self._pivots
        run(kernels.invert, 3 * fill.steps, *factor, lower, diagonal, np.full(size, -1))
        roots = np.sqrt(np.abs(np.asarray(diagonal, np.float64)))
        below = np.abs(np.asarray(self._lower, np.float64)) * roots[fill.rows]
        roots += sum_by(np.repeat(np.arange(size), np.diff(fill.start)), below, size)
        return self._inverse[fill.slots[:pairs]], diagonal[fill.position], roots[fill.position]

    def inverse_at(self, one: Ints, other: Ints) -> tuple[Floats, Mask]:
        """Return entries of the inverse, and which of them it has. Call `invert` first."""
        slots = self._fill.slots_of(self._fill.position[one], self._fill.position[other])
        return np.asarray(self._inverse[slots], np.float64), slots >= 0


class DenseFactor:
    """LAPACK does a small plant's in less time than it takes to work out the sparse pattern.

    It keeps G, where the inverse is Gᵀ J G and J is +1 on the equations and −1 on the border.
    """

    def __init__(
        self, pattern: Pattern, entries: Floats, finish_diagonal: Callable[[Floats], Floats]
    ) -> None:
        size, split, self._pattern = pattern.size, pattern.equations, pattern
        matrix = sum_by(pattern.places, entries, size * size).reshape(size, size)
        diagonal = finish_diagonal(matrix.diagonal().copy())
        np.fill_diagonal(matrix, diagonal)
        self.error, self.cost_in_solves = np.inf, 10.0
        self._signs = np.where(np.arange(size) < split, 1.0, -1.0)
        self._root = root = np.zeros((size, size))
        if (first := _inverse_root(matrix[:split, :split])) is None:
            return
        coupling = matrix[split:, :split] @ first.T
        remainder = coupling @ coupling.T - matrix[split:, split:]
        if (second := _inverse_root(remainder)) is None:
            return
        root[:split, :split], root[split:, split:] = first, second
        root[split:, :split] = -(second @ coupling) @ first
        # Each pivot inherits the rounding of those before it, as in `kernels.factorise`.
        self._squares = root**2
        loss = self._squares @ np.r_[diagonal[:split], remainder.diagonal()]
        self.error = 2e-16 * float(loss.max(initial=1.0))

    def solve(self, wanted: Floats) -> Floats:
        return np.asarray((self._signs * (self._root @ wanted)) @ self._root)

    def invert(self, pairs: int) -> tuple[Floats, Floats, Floats]:
        split, root = self._pattern.equations, self._root
        top, bottom = root[:split, :split], root[split:, :split]
        self._inverse = top.T @ top - bottom.T @ bottom
        one, other = (own[:pairs] for own in self._pattern.ends)
        roots = np.sqrt(self._squares.sum(axis=0))
        return self._inverse[one, other], self._signs @ self._squares, roots

    def inverse_at(self, one: Ints, other: Ints) -> tuple[Floats, Mask]:
        return self._inverse[one, other], np.ones(len(one), dtype=bool)


def _inverse_root(matrix: Floats) -> Floats | None:
    """Return the inverse of the Cholesky factor of a lower triangle, or None if it has none."""
    if not len(matrix):
        return matrix
    factor, failed = lapack.dpotrf(matrix, lower=True)
    if failed or not np.isfinite(factor.diagonal()).all():
        return None
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
