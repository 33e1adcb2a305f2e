"""Which variables the instruments determine, and which readings can be checked."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from analysis.graphs.forest import Forest, groups_of, last_of_each
from analysis.linalg.elimination import Elimination
from flowsheet.arrays import Ints, Mask, Sparse, mask_of

STATUSES = ("redundant", "nonredundant", "deducible", "unobservable")


@dataclass(frozen=True, eq=False)
class Classification:
    """What a set of instruments reveals, through equations linearised at one point."""

    instruments: Ints  # the number on each variable
    checked: Mask  # measured, and also determined by the other variables' readings
    unobservable: Mask
    degrees_of_redundancy: int  # the independent checks that involve an uncertain reading
    dependent_rows: Mask  # equations that add nothing to the others, given the exact readings
    spare_columns: Mask  # unobservable variables; fixing these determines the rest

    @property
    def redundant(self) -> Mask:
        return self.checked | (self.instruments > 1)

    def codes(self) -> Ints:
        """Return each variable's place in `STATUSES`."""
        return np.where(self.instruments > 0, 1 - self.redundant, 2 + self.unobservable)

    def statuses(self) -> list[str]:
        return [STATUSES[code] for code in self.codes().tolist()]


def classify(
    jacobian: Sparse,
    instruments: Ints,
    exact: Ints,
    implied: Mask | None = None,
    *,
    like: Classification | None = None,
) -> Classification:
    """Classify every variable, given how many instruments it has and how many are exact.

    An incidence matrix is classified on its graph, in near-linear time: units joined by unmeasured
    streams merge, a reading between two merged groups is redundant, and an unmeasured stream is
    deducible if it is on no unmeasured loop. Any other matrix gets rank tests.

    `implied` variables are known with no reading, as the products of a shut train are. `like` is
    a classification of the same matrix, with instruments on the same variables, to save work.

    >>> from scipy import sparse
    >>> one_unit = sparse.csc_array([[1.0, -1.0, -1.0]])
    >>> classify(one_unit, np.array([1, 1, 0]), np.zeros(3, int)).statuses()
    ['nonredundant', 'nonredundant', 'deducible']
    """
    if implied is not None and implied.any():
        found = classify(jacobian, instruments + implied, exact + implied, like=like)
        checked = np.where(implied, instruments > 0, found.checked)
        return replace(found, instruments=instruments, checked=checked)
    unknown = instruments == 0
    ends = _as_graph(jacobian)
    if ends is None and like is not None:
        checked, unobservable, spare = like.checked, like.unobservable, like.spare_columns
        dependent = dependent_rows(jacobian, exact == 0)
    elif ends is None:
        elimination = Elimination(jacobian, unknown)
        checked, unobservable = elimination.checked(), elimination.undetermined()
        spare, dependent = elimination.spare_columns, dependent_rows(jacobian, exact == 0)
    else:
        forest = Forest(*ends, jacobian.shape[0] + 1, unknown)
        checked = forest.group[ends[0]] != forest.group[ends[1]]
        unobservable, spare = forest.in_loop, forest.chords
        dependent = _implied_balances(ends[0][exact == 0], ends[1][exact == 0], jacobian.shape[0])
    through_equations = int((~dependent).sum() - (unknown & ~spare).sum())
    repeats = int((instruments - np.maximum(exact, 1))[~unknown].sum())
    degrees = max(through_equations, 0) + repeats
    return Classification(
        instruments=instruments,
        checked=checked,
        unobservable=unobservable,
        degrees_of_redundancy=degrees,
        dependent_rows=dependent,
        spare_columns=spare,
    )


def dependent_rows(jacobian: Sparse, columns: Mask, late: Ints | Mask | None = None) -> Mask:
    """Choose rows to leave out so that the rest are independent on the given columns.

    The rows with the highest `late` are the first to be left out.
    """
    matrix, rows = jacobian.tocsc(), jacobian.shape[0]
    column = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    entries = np.flatnonzero(columns[column] & (matrix.data != 0))
    # A row alone in a column is independent, and then so is one that shares a column only with it.
    doubtful = np.ones(rows, dtype=bool)
    while count := np.count_nonzero(doubtful):
        group = groups_of(*_short_columns(matrix.indices[entries], column[entries], rows), rows + 1)
        doubtful &= group[:-1] != group[-1]
        entries = entries[doubtful[matrix.indices[entries]]]
        if np.count_nonzero(doubtful) > 0.9 * count:
            break
    if not len(numbers := np.flatnonzero(doubtful)):
        return doubtful
    starts = np.r_[0, np.cumsum(np.bincount(column[entries], minlength=len(columns))[columns])]
    places = (np.cumsum(doubtful) - 1)[matrix.indices[entries]]
    part = sparse.csc_array((matrix.data[entries], places, starts), (len(numbers), len(starts) - 1))
    if late is None and (ends := _as_graph(part)) is not None:
        return mask_of(numbers[_implied_balances(*ends, len(numbers))], rows)
    everything = np.ones(part.shape[1], dtype=bool)
    elimination = Elimination(part, everything, None if late is None else late[numbers])
    return mask_of(numbers[elimination.spare_rows], rows)


def _implied_balances(source: Ints, target: Ints, units: int) -> Mask:
    """Mark one unit in each part of a graph that no edge joins to the outside."""
    return mask_of(last_of_each(groups_of(source, target, units + 1)), units + 1)[:-1]


def _short_columns(row: Ints, column: Ints, none: int) -> tuple[Ints, Ints]:
    """Return both rows of each column with one or two entries. These go column by column."""
    first = np.flatnonzero(np.diff(column, prepend=-1))
    counts = np.diff(first, append=len(column))
    first, counts = first[counts <= 2], counts[counts <= 2]
    return row[first], np.where(counts == 2, row[first + counts - 1], none)


def _as_graph(matrix: Sparse) -> tuple[Ints, Ints] | None:
    """Return each column's source and target if this is an incidence matrix."""
    matrix = matrix.tocsc()
    if matrix.nnz > 2 * matrix.shape[1] and np.count_nonzero(matrix.data) > 2 * matrix.shape[1]:
        return None
    columns = np.repeat(np.arange(matrix.shape[1]), np.diff(matrix.indptr))
    ends = np.full((2, matrix.shape[1]), matrix.shape[0])
    for end, sign in zip(ends, (-1, 1), strict=True):
        chosen = np.flatnonzero(matrix.data == sign)
        end[columns[chosen]] = matrix.indices[chosen]
    placed = np.count_nonzero(ends < matrix.shape[0])
    return (ends[0], ends[1]) if placed == np.count_nonzero(matrix.data) else None
