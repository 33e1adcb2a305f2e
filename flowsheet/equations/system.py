"""The one form of the equations: a residual that must vanish, with sparse derivatives."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from flowsheet.arrays import Floats, Ints, Mask, Sparse, mask_of, sum_by
from flowsheet.nonlinear_equation import Equation


@dataclass(frozen=True, eq=False)
class Terms:
    """Terms `coefficient * x[first] * x[second]`, each in a row. A linear term has no second."""

    row: Ints
    coefficient: Floats
    first: Ints
    second: Ints

    @staticmethod
    def of(row: Ints, coefficient: Floats | float, first: Ints, second: Ints | int = -1) -> Terms:
        """Make terms from arrays that broadcast against each other."""
        rows, values, left, right = np.broadcast_arrays(row, coefficient, first, second)
        return Terms(rows.ravel(), values.ravel(), left.ravel(), right.ravel())

    @staticmethod
    def join(parts: list[Terms]) -> Terms:
        return Terms(
            np.concatenate([part.row for part in parts]),
            np.concatenate([part.coefficient for part in parts]),
            np.concatenate([part.first for part in parts]),
            np.concatenate([part.second for part in parts]),
        )

    def where(self, keep: Mask) -> Terms:
        if keep.all():
            return self
        keep = np.flatnonzero(keep)  # type: ignore[assignment]
        return Terms(self.row[keep], self.coefficient[keep], self.first[keep], self.second[keep])

    @cached_property
    def is_linear(self) -> bool:
        return bool(self.second.max(initial=-1) < 0)

    def values(self, point: Floats) -> Floats:
        if self.is_linear:
            return np.asarray(self.coefficient * point[self.first])
        padded: Floats = np.append(point, 1.0)  # position -1 is the missing second factor
        return self.coefficient * padded[self.first] * padded[self.second]


@dataclass(frozen=True, eq=False)
class System:
    """Equations in `size` variables. Each row is a constant, plus terms, plus perhaps a formula."""

    size: int
    constant: Floats
    terms: Terms
    formulas: tuple[tuple[int, Equation], ...] = ()  # the nonlinear ones, each with its row

    @property
    def rows(self) -> int:
        return len(self.constant)

    @cached_property
    def products(self) -> Terms:
        return self.terms.where(self.terms.second >= 0)

    @cached_property
    def nonlinear_rows(self) -> Mask:
        return mask_of(self.products.row, self.rows) | mask_of(
            [r for r, _ in self.formulas], self.rows
        )

    @cached_property
    def may_have_several_roots(self) -> bool:
        return not all(formula.has_one_root for _, formula in self.formulas)

    @cached_property
    def is_linear(self) -> bool:
        return not self.nonlinear_rows.any()

    def residual(self, point: Floats) -> Floats:
        """Return each row's value: NaN where a variable is NaN or a formula is undefined."""
        total = self.constant + sum_by(self.terms.row, self.terms.values(point), self.rows)
        for row, formula in self.formulas:
            total[row] += formula.terms(point).sum()
        return total

    def magnitude(self, point: Floats) -> Floats:
        """Return the size of each row's terms, which a residual is small or large against."""
        sizes = np.abs(self.terms.values(point))
        total = np.abs(self.constant) + sum_by(self.terms.row, sizes, self.rows)
        for row, formula in self.formulas:
            parts = np.r_[formula.terms(point), formula.gradient(point) * point[formula.variables]]
            total[row] += np.abs(parts[np.isfinite(parts)]).sum()
        return total

    def jacobian(self, point: Floats) -> Sparse:
        """Return the derivatives in CSC form. The pattern is the same at every point."""
        indices, pointers, _ = self._pattern
        data = self._constant_slopes.copy() if self.is_linear else self.slopes(point)
        matrix = sparse.csc_array((data, indices, pointers), shape=(self.rows, self.size))
        matrix.has_canonical_format = True
        return matrix

    @cached_property
    def _constant_slopes(self) -> Floats:
        return self.slopes(np.zeros(self.size))

    @cached_property
    def slope_places(self) -> tuple[Ints, Ints]:
        """The row and the column of each entry of the Jacobian."""
        rows, pointers, _ = self._pattern
        return rows, np.repeat(np.arange(self.size), np.diff(pointers))

    def slopes(self, point: Floats) -> Floats:
        """Return the Jacobian's entries, column by column."""
        indices, _, slots = self._pattern
        values = [
            self.terms.coefficient * np.append(point, 1.0)[self.terms.second],
            self.products.coefficient * point[self.products.first],
            *(formula.gradient(point) for _, formula in self.formulas),
        ]
        parts = np.concatenate(values)
        slopes = sum_by(slots, parts, len(indices))
        if len(parts) > len(indices):
            # Terms may cancel, as 100 % less a stream's species does. What rounding leaves of
            # them would look like a way to tell that stream's flow.
            slopes[np.abs(slopes) < 1e-12 * sum_by(slots, np.abs(parts), len(indices))] = 0.0
        return slopes

    def hessian(self, point: Floats, multipliers: Floats) -> Sparse:
        """Return the second derivatives of the rows, summed with these multipliers."""
        entries = self.curvatures(point, multipliers), self.curvature_places
        return sparse.csr_array(entries, shape=(self.size, self.size))

    def curvatures(self, point: Floats, multipliers: Floats) -> Floats:
        """Return the Hessian's entries, which add up where they share a place."""
        cross = multipliers[self.products.row] * self.products.coefficient
        values = [cross, cross]
        for row, formula in self.formulas:
            block = multipliers[row] * formula.hessian(point).ravel()
            values.append(np.where(np.isfinite(block), block, 0.0))
        return np.concatenate(values)

    @cached_property
    def curvature_places(self) -> tuple[Ints, Ints]:
        """The row and the column of each of those entries."""
        products = self.products
        rows, columns = [products.first, products.second], [products.second, products.first]
        for _, formula in self.formulas:
            rows.append(np.repeat(formula.variables, len(formula.variables)))
            columns.append(np.tile(formula.variables, len(formula.variables)))
        return np.concatenate(rows), np.concatenate(columns)

    def only(self, keep: Mask) -> System:
        """Return the system of the chosen rows."""
        if keep.all():
            return self
        number = np.cumsum(keep) - 1
        terms = self.terms.where(keep[self.terms.row])
        formulas = tuple((int(number[row]), f) for row, f in self.formulas if keep[row])
        return System(
            self.size, self.constant[keep], replace(terms, row=number[terms.row]), formulas
        )

    def repeated(self, copies: int) -> System:
        """Return the system of several such plants, one after another. They have no formulas."""
        if copies == 1:
            return self
        assert not self.formulas
        terms, copy = self.terms, np.arange(copies)[:, None]
        second = np.where(terms.second < 0, -1, terms.second + copy * self.size)
        every = Terms.of(
            terms.row + copy * self.rows, terms.coefficient, terms.first + copy * self.size, second
        )
        return System(copies * self.size, np.tile(self.constant, copies), every)

    def extended(self, variables: int, constant: Floats, terms: Terms) -> System:
        """Return the system with more variables and rows. The new rows count from 0."""
        joined = Terms.join([self.terms, replace(terms, row=terms.row + self.rows)])
        return System(self.size + variables, np.r_[self.constant, constant], joined, self.formulas)

    @cached_property
    def _pattern(self) -> tuple[Ints, Ints, Ints]:
        """The Jacobian's indices and pointers, and the slot that each derivative adds to."""
        height = max(self.rows, 1)
        keys = [
            self.terms.first * height + self.terms.row,
            self.products.second * height + self.products.row,
            *(formula.variables * height + row for row, formula in self.formulas),
        ]
        every = np.concatenate(keys)
        order = np.argsort(every, kind="stable")  # which merges the runs that the terms come in
        every = every[order]
        is_new, slots = np.ones(len(every), dtype=bool), np.empty(len(every), dtype=np.int64)
        is_new[1:] = every[1:] != every[:-1]
        slots[order] = np.cumsum(is_new) - 1
        columns, rows = np.divmod(every[is_new], height)
        return rows, np.r_[0, np.cumsum(np.bincount(columns, minlength=self.size))], slots
