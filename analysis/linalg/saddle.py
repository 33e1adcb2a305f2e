"""The optimality system of weighted least squares under linear equations, solved exactly.

    weight * step + Aᵀ multipliers = gradient
    A step                         = target

Eliminating the weighted variables leaves A V Aᵀ, where V is their variance. A variable with no
weight has an infinite variance; it is split into a finite part Γ, which joins A V Aᵀ and makes
it definite, and the rest, which stays as a border. That is an identity, not a regularisation,
so the inverse holds the true covariances. With no pivoting, the rounding errors don't depend on
how rows and columns are scaled.

What doubles can't survive is a sum of variances that differ by 1e16. The factorisation measures
how many digits it lost, and can be repeated in decimals.
"""

import decimal
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.linalg.factors import DenseFactor, SparseFactor
from analysis.linalg.pattern import Pattern, pairs_within
from flowsheet.arrays import Floats, Ints, Mask, Sparse, sum_by

_DIGITS = 90
_DENSE_ERROR = 1e-9  # beyond which the sparse order, which loses fewer digits, takes over
_to_decimals = np.frompyfunc(decimal.Context(prec=_DIGITS).create_decimal_from_float, 1, 1)


def _sum_decimals_by(index: Ints, values: Any, size: int) -> Any:
    total = np.full(size, decimal.Decimal(0))
    np.add.at(total, index, values)
    return total


@dataclass(frozen=True)
class Variances:
    """The diagonal of the inverse, by variable."""

    estimate: Floats  # the variance of the estimate
    redundancy: Floats  # the share of a reading's variance that reconciliation removes
    estimate_noise: Floats  # a rough bound on the rounding error of each
    redundancy_noise: Floats


class Saddle:
    """A factorisation of the optimality system.

    `weight` is infinite for a fixed variable, and may be zero on the pattern's border. `dropped`
    equations are left out. `softness` adds that share of each diagonal entry of A V Aᵀ to it.
    `scale` is each variable's rough size; it affects only the rounding.
    """

    def __init__(
        self,
        pattern: Pattern,
        jacobian: Sparse,
        weight: Floats,
        scale: Floats,
        dropped: Mask,
        *,
        softness: float = 0.0,
        precise: bool = False,
    ) -> None:
        self.pattern, self.precise, self.dropped = pattern, precise, dropped
        self._numbers: Callable[[Any], Any] = _to_decimals if precise else np.asarray
        self._sum_by: Callable[[Ints, Any, int], Any] = _sum_decimals_by if precise else sum_by
        self.fixed = np.isinf(weight)
        self._matrix = jacobian.copy()
        self._matrix.data[dropped[pattern.row] | self.fixed[pattern.column]] = 0.0
        self._transposed = self._matrix.T
        self._weight = np.where(self.fixed, 0.0, weight)
        with self._arithmetic():
            self._factorise(scale, softness)

    def _arithmetic(self) -> AbstractContextManager[Any]:
        return decimal.localcontext(decimal.Context(prec=_DIGITS))

    def _finite_parts(self, scale: Floats) -> Floats:
        """Return Γ: a reading's own variance, or on the border one not far from its neighbours'."""
        pattern, weight, squares = self.pattern, self._weight, self._matrix.data**2
        variance: Floats = np.divide(1, weight, out=np.full(len(weight), np.inf), where=weight > 0)
        limit = np.minimum(variance / 2, (0.05 * scale) ** 2)
        variance[pattern.border] = variance[self.fixed] = 0.0
        spread = sum_by(pattern.row, squares * variance[pattern.column], pattern.equations)
        entries = pattern.border_entries
        entries = entries[(squares[entries] > 0) & (spread[pattern.row[entries]] > 0)]
        alike = spread[pattern.row[entries]] / squares[entries]
        np.minimum.at(limit, pattern.column[entries], 1e3 * alike)
        variance[pattern.border] = limit[pattern.border]
        variance[self.fixed] = 0.0
        return variance

    def _factorise(self, scale: Floats, softness: float) -> None:
        pattern, border = self.pattern, self.pattern.border
        self._entries = entries = self._numbers(self._matrix.data)
        self._finite = finite = self._numbers(self._finite_parts(scale))
        pairs = (entries * finite[pattern.column])[pattern.left] * entries[pattern.right]
        values = np.concatenate([pairs, -entries[pattern.border_entries]])
        weight = self._numbers(np.where(self.fixed, 1.0, self._weight)[border])

        def finish_diagonal(diagonal: Any) -> Any:
            diagonal[: pattern.equations] *= self._numbers(1.0 + softness)
            diagonal[: pattern.equations][self.dropped] = self._numbers(1.0)
            diagonal[pattern.equations :] = -weight / (1 - finite[border] * weight)
            return diagonal

        factor: DenseFactor | SparseFactor | None = None
        if pattern.is_small and not self.precise:
            factor = DenseFactor(pattern, values, finish_diagonal)
        if factor is None or not factor.error < _DENSE_ERROR:
            anchors = pattern.anchors[~self.fixed[pattern.column[pattern.anchors]]]
            factor = SparseFactor(
                pattern,
                values,
                finish_diagonal,
                numbers=self._numbers,
                total=self._sum_by,
                epsilon=10.0 ** (5 - _DIGITS) if self.precise else 1e-15,
                is_anchored=bool(self._matrix.data[anchors].all()),
            )
        self._factor: DenseFactor | SparseFactor = factor
        self.cost_in_solves = factor.cost_in_solves
        self.error: float = factor.error
        """A rough bound on the relative rounding error of the pivots."""

    def solve(self, gradient: Floats, target: Floats) -> tuple[Floats, Floats]:
        """Return the step and the multipliers. Fixed variables don't move."""
        gradient, target = np.where(self.fixed, 0.0, gradient), np.where(self.dropped, 0.0, target)
        step, multipliers = self.solve_once(gradient, target)
        for _ in range(0 if self.precise else 1 if self.error < 1e-7 else 3):
            more_step, more_multipliers = self.solve_once(
                gradient - self._weight * step - self._transposed @ multipliers,
                target - self._matrix @ step,
            )
            step, multipliers = step + more_step, multipliers + more_multipliers
        return step, multipliers

    def solve_once(self, gradient: Floats, target: Floats) -> tuple[Floats, Floats]:
        """Solve without refinement."""
        pattern = self.pattern
        with self._arithmetic():
            pull = self._numbers(np.where(self.fixed, 0.0, gradient))
            top = self._times(self._finite * pull) - self._numbers(target)
            vector = self._factor.solve(np.concatenate([top, -pull[pattern.border]]))
            multipliers = vector[: pattern.equations]
            step = self._finite * (pull - self._times(multipliers, transposed=True))
            step[pattern.border] += vector[pattern.equations :]
        return np.asarray(step, np.float64), np.asarray(multipliers, np.float64)

    def _times(self, vector: Any, transposed: bool = False) -> Any:
        matrix, pattern = self._transposed if transposed else self._matrix, self.pattern
        if not self.precise:
            return matrix @ vector
        into, out_of = (
            (pattern.column, pattern.row) if transposed else (pattern.row, pattern.column)
        )
        return self._sum_by(into, self._entries * vector[out_of], matrix.shape[0])

    def variances(self) -> Variances:
        """Return every variance, at about twice the cost of the factorisation.

        The border's weights must be zero or infinite.
        """
        pattern, finite, size = self.pattern, self._finite, self.pattern.variables
        with self._arithmetic():
            inverse, diagonal, roots = self._factor.invert(len(pattern.left))
            pairs = self._entries[pattern.left] * self._entries[pattern.right]
            pairs *= inverse * (1 + (pattern.left != pattern.right))
            column = pattern.column[pattern.left]
            redundancy = finite * self._sum_by(column, pairs, size)
            estimate = finite * (1 - redundancy)
            estimate[pattern.border] = -diagonal[pattern.equations :] - finite[pattern.border]
        self._roots = roots
        finite = finite.astype(np.float64)
        reach = sum_by(pattern.column, np.abs(self._matrix.data) * roots[pattern.row], size)
        redundancy_noise = finite * reach**2
        estimate_noise = finite * (1 + redundancy_noise)
        estimate_noise[pattern.border] = roots[pattern.equations :] ** 2
        return Variances(
            np.where(self.fixed, 0.0, estimate.astype(np.float64)),
            redundancy.astype(np.float64),
            np.where(self.fixed, 0.0, self.error * estimate_noise),
            self.error * redundancy_noise,
        )

    def multiplier_variances(self, columns: Sparse) -> Floats:
        """Return the variance of each CSC column's product with the multipliers.

        It is 0 where it drowns in rounding, or where the column's rows share no variable. Call
        `variances` first.
        """
        width = columns.shape[1]
        rows, values = columns.indices, columns.data * ~self.dropped[columns.indices]
        owner = np.repeat(np.arange(width), np.diff(columns.indptr))
        left, right = pairs_within(columns.indptr)
        inverse, is_known = self._factor.inverse_at(rows[left], rows[right])
        pairs = values[left] * values[right] * (1 + (left != right))
        total = sum_by(owner[left], pairs * inverse, width)
        noise = sum_by(owner, np.abs(values) * self._roots[rows], width) ** 2
        whole = sum_by(owner[left], ~is_known * np.abs(pairs), width) == 0
        return np.where(whole & (total > max(1e-12, 100 * self.error) * noise), total, 0.0)
