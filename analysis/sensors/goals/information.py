"""What any layout's readings would tell, on the equations linearised at the expected state.

Each change of the plant that closes the balances moves the readings, and a layout notices it by
the chi-square Σ (move / sd)² over its own. That sum is linear in what is bought. One over a
figure's variance is its least value, among the changes that move the figure by 1.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import lapack, solve_triangular
from scipy.sparse.linalg import splu

from flowsheet.arrays import Floats, Ints, Mask, Sparse

_FAINT = 1e-14  # a weight on every change, so that an unobservable figure has a finite variance
_FAINT_IF_ROUGH = 1e-11  # the same beside each change's own weight, where that is squared first


class OfferedReadings(NamedTuple):
    owner: Ints  # the offer that gives each
    variable: Ints
    weight: Floats  # one over its variance, in its variable's scale; 0 if it adds nothing
    correlated: Sequence[tuple[Ints, Floats]] = ()  # groups of kept ones, with their correlations


class Information:
    """`basis` spans the changes, with each variable in its own scale. It may be sparse."""

    def __init__(self, count: int, readings: OfferedReadings, basis: Floats | Sparse) -> None:
        self.count, self.readings = count, readings
        self.basis: Any = basis
        alone = readings.weight > 0
        for members, _ in readings.correlated:
            alone[members] = False
        variables, row = np.unique(readings.variable[alone], return_inverse=True)
        # Each row of `mix` makes one independent reading out of the plant's.
        self._row_of = np.full(len(alone), -1)
        self._row_of[alone] = row
        self._groups: list[tuple[Ints, slice, Floats]] = []
        rows, height = [basis[variables]], len(variables)
        entries = [(readings.weight[alone], readings.owner[alone], row)]
        for members, matrix in readings.correlated:
            mix = np.linalg.inv(np.linalg.cholesky(matrix)) * np.sqrt(readings.weight[members])
            self._groups.append((members, slice(height, height + len(members)), mix))
            rows.append(mix @ basis[readings.variable[members]])
            entries.append(
                (np.ones(len(members)), readings.owner[members], height + np.arange(len(members)))
            )
            height += len(members)
        self.is_sparse = sparse.issparse(basis)
        self.rows: Any = (
            sparse.vstack(list(map(sparse.csr_array, rows)), "csr")
            if self.is_sparse
            else np.vstack(rows)
        )
        weights, owners, places = map(np.concatenate, zip(*entries, strict=True))
        self.worth = sparse.csr_array((weights, (owners, places)), shape=(count, height))
        """By offer and row: the weight that buying the one gives to the other."""
        self._weights = self.worth.T.tocsr()

    def after_losing(self, readings: Ints) -> "Information":
        """Return the information without these readings."""
        weight, groups = self.readings.weight.copy(), []
        weight[readings] = 0.0
        for members, matrix in self.readings.correlated:
            if (left := weight[members] > 0).any():
                groups.append((members[left], matrix[np.ix_(left, left)]))
        left_over = self.readings._replace(weight=weight, correlated=groups)
        return Information(self.count, left_over, self.basis)

    def weights(self, share: Floats | Mask) -> Floats:
        return np.asarray(self._weights @ (share * 1.0))

    def solver(self, share: Floats | Mask, *, is_rough: bool = False) -> Callable[[Floats], Floats]:
        """Return what multiplies by the changes' covariance. A rough one serves to find cuts."""
        weights = self.weights(share)
        if not self.basis.shape[1]:
            return lambda sides: sides
        if self.is_sparse:
            matrix, terms = self._sparse_matrix
            matrix.data = terms @ weights
            matrix.data[self._diagonal] += self._faint
            options = {"SymmetricMode": True}
            factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options)
            return factor.solve  # type: ignore[no-any-return]
        rows, failed = self.rows[weights > 0] * np.sqrt(weights[weights > 0, None]), True
        if is_rough:
            matrix = rows.T @ rows
            matrix.flat[:: len(matrix) + 1] += _FAINT_IF_ROUGH * (matrix.trace() + 1)
            upper, failed = lapack.dpotrf(matrix, overwrite_a=True)
        if failed:
            upper = _triangle(rows)
        return lambda sides: np.asarray(lapack.dpotrs(upper, sides)[0])

    @cached_property
    def _sparse_matrix(self) -> tuple[Sparse, Sparse]:
        """Return the pattern of Rᵀ W R, and the map from the weights W to its entries."""
        rows, size = self.rows, self.rows.shape[1]
        places, values, owners = (
            [np.arange(size) * (size + 1)],
            [np.zeros(size)],
            [np.zeros(size, int)],
        )
        for row in range(rows.shape[0]):
            entries = slice(*rows.indptr[row : row + 2])
            columns, data = rows.indices[entries].astype(np.int64), rows.data[entries]
            places.append((columns[:, None] * size + columns).ravel())
            values.append(np.outer(data, data).ravel())
            owners.append(np.full(len(data) ** 2, row))
        keys, entry = np.unique(np.concatenate(places), return_inverse=True)
        self._diagonal = entry[:size]
        terms = sparse.csr_array(
            (np.concatenate(values), (entry, np.concatenate(owners))), (len(keys), rows.shape[0])
        )
        self._faint = (
            _FAINT + _FAINT_IF_ROUGH * (terms @ self.weights(np.ones(self.count)))[self._diagonal]
        )
        pointers = np.searchsorted(keys, np.arange(size + 1) * size).astype(np.int32)
        indices = (keys % size).astype(np.int32)
        return sparse.csc_array((np.ones(len(keys)), indices, pointers), (size, size)), terms

    def least_moves(
        self, share: Floats | Mask, slopes: Floats, *, is_rough: bool = False
    ) -> Floats:
        """Return how the rows move in the change that is noticed least, for 1 of each figure.

        `slopes` has a column for each figure: its derivatives by the changes.
        """
        changes = self.solver(share, is_rough=is_rough)(slopes)
        sizes = (changes * slopes).sum(axis=0)
        return np.asarray(self.rows @ (changes / np.where(sizes > 0, sizes, 1.0)))

    def moves_of_bias(self, readings: Ints) -> Floats:
        """Return how the rows move when these readings are all biased by 1 of their scale."""
        moves, is_biased = (
            np.zeros(self.rows.shape[0]),
            np.isin(np.arange(len(self._row_of)), readings),
        )
        moves[self._row_of[is_biased & (self._row_of >= 0)]] = 1.0
        for members, rows, mix in self._groups:
            moves[rows] = mix @ is_biased[members]
        return moves

    def rows_of(self, readings: Ints) -> Ints:
        """Return the rows of readings that are correlated with no other."""
        return self._row_of[readings]

    def root(self, layout: Mask) -> Floats:
        """Return the matrix whose product with its own transpose is the variables' covariance."""
        weights = self.weights(layout)
        basis, rows = (
            part.toarray() if self.is_sparse else part for part in (self.basis, self.rows)
        )
        if not basis.shape[1]:
            return np.asarray(basis)
        upper = _triangle(rows[weights > 0] * np.sqrt(weights[weights > 0, None]))
        return np.asarray(solve_triangular(upper, basis.T, "T", check_finite=False).T)


def _triangle(rows: Floats) -> Floats:
    size = rows.shape[1]
    stacked = np.r_[rows, np.sqrt(_FAINT) * np.eye(size)]
    return np.asarray(np.triu(lapack.dgeqrf(stacked, overwrite_a=True)[0][:size]))
