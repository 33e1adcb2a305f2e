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
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np

from analysis.linalg import kernels
from analysis.linalg.loops import run
from analysis.linalg.pattern import Pattern, pairs_within
from flowsheet.arrays import Floats, Ints, Mask, Sparse, sum_by

_DIGITS = 90
_to_decimals = np.frompyfunc(decimal.Context(prec=_DIGITS).create_decimal_from_float, 1, 1)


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
        self.fixed = np.isinf(weight)
        self._matrix = jacobian.copy()
        self._matrix.data[dropped[pattern.row] | self.fixed[pattern.column]] = 0.0
        self._transposed = self._matrix.T
        self._weight = np.where(self.fixed, 0.0, weight)
        with self._arithmetic():
            self._factorise(scale, softness)

    def _arithmetic(self) -> AbstractContextManager[Any]:
        return decimal.localcontext(decimal.Context(prec=_DIGITS))

    def _numbers(self, values: Any) -> Any:
        return _to_decimals(values) if self.precise else values

    def _sum_by(self, index: Ints, values: Any, size: int) -> Any:
        if not self.precise:
            return sum_by(index, values, size)
        total = np.full(size, decimal.Decimal(0))
        np.add.at(total, index, values)
        return total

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
        matrix = self._sum_by(
            pattern.slots,
            np.concatenate([pairs, -entries[pattern.border_entries]]),
            len(pattern.rows) + pattern.size,
        )
        self._lower, self._pivots = np.split(matrix, [len(pattern.rows)])
        equations, bordered = np.split(pattern.position, [pattern.equations])
        self._pivots[equations] *= self._numbers(1.0 + softness)
        self._pivots[equations[self.dropped]] = self._numbers(1.0)
        weight = self._numbers(np.where(self.fixed, 1.0, self._weight)[border])
        self._pivots[bordered] = -weight / (1 - finite[border] * weight)

        work, loss = self._numbers(np.zeros(pattern.size)), np.zeros(pattern.size)
        signs = np.random.default_rng(0).integers(2, size=pattern.size) * 2.0 - 1
        structure = pattern.start, pattern.rows, pattern.row_start, pattern.row_columns
        arrays = pattern.row_slots, self._lower, self._pivots, work, signs, loss
        epsilon = 10.0 ** (5 - _DIGITS) if self.precise else 1e-15
        run(kernels.factorise, pattern.steps, *structure, *arrays, epsilon)
        self.error = float(loss.max(initial=1.0)) * epsilon / 10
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
            vector = np.empty(pattern.size, dtype=pull.dtype)
            vector[pattern.position] = np.concatenate([top, -pull[pattern.border]])
            factor = pattern.start, pattern.rows, self._lower, self._pivots
            run(kernels.substitute, 2 * len(pattern.rows) + 3 * pattern.size, *factor, vector)
            vector = vector[pattern.position]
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
            inverse = np.full(len(pattern.rows) + pattern.size, self._numbers(0.0))
            lower, diagonal = np.split(inverse, [len(pattern.rows)])
            factor = pattern.start, pattern.rows, self._lower, self._pivots
            run(
                kernels.invert,
                3 * pattern.steps,
                *factor,
                lower,
                diagonal,
                np.full(pattern.size, -1),
            )
            pairs = self._entries[pattern.left] * self._entries[pattern.right]
            pairs *= inverse[pattern.slots[: len(pairs)]] * (1 + (pattern.left != pattern.right))
            column = pattern.column[pattern.left]
            redundancy = finite * self._sum_by(column, pairs, size)
            estimate = finite * (1 - redundancy)
            bordered = diagonal[pattern.position[pattern.equations :]]
            estimate[pattern.border] = -bordered - finite[pattern.border]
        # The terms that cancelled in each diagonal entry of the inverse were about this large.
        roots = np.sqrt(np.abs(diagonal.astype(np.float64)))
        below = np.abs(self._lower.astype(np.float64)) * roots[pattern.rows]
        owner = np.repeat(np.arange(pattern.size), np.diff(pattern.start))
        roots = (roots + sum_by(owner, below, pattern.size))[pattern.position]
        self._inverse, self._roots = inverse, roots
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
        pattern, width = self.pattern, columns.shape[1]
        rows, values = columns.indices, columns.data * ~self.dropped[columns.indices]
        owner = np.repeat(np.arange(width), np.diff(columns.indptr))
        left, right = pairs_within(columns.indptr)
        slots = pattern.slots_of(pattern.position[rows[left]], pattern.position[rows[right]])
        pairs = values[left] * values[right] * (1 + (left != right))
        total = sum_by(owner[left], pairs * self._inverse[slots].astype(np.float64), width)
        noise = sum_by(owner, np.abs(values) * self._roots[rows], width) ** 2
        whole = sum_by(owner[left], (slots < 0) * np.abs(pairs), width) == 0
        return np.where(whole & (total > max(1e-12, 100 * self.error) * noise), total, 0.0)
