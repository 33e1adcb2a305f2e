"""Rows of totals, known by their label or by their numbers."""

import numpy as np

from flowsheet.io.meaning.rounded import Rounded, chance_of_agreeing
from flowsheet.io.meaning.words import TOTAL, words_of

BY_LABEL = "its label says that it sums up other rows"
BY_NUMBERS = "its numbers are the totals of other rows"


def is_total_label(cell: str) -> bool:
    """Tell whether a cell names a total, a mean or the like.

    >>> [is_total_label(cell) for cell in ("Month total", "MTD", "Promedio:", "tail")]
    [True, True, True, False]
    """
    return bool(TOTAL.fullmatch(words_of(cell)))


def is_bare_total(cell: str) -> bool:
    """The same, where a name such as "total feed" may be a stream's."""
    words = words_of(cell).removeprefix("grand ").removeprefix("sub ")
    return " " not in words and is_total_label(words)


def chance_of_total(row: Rounded, parts: Rounded, *, least_parts: int = 2) -> float:
    """Return the chance that a row is the sum of others by accident; 1 if it isn't their sum.

    `parts` has those rows by the same columns. A column such as an assay's may hold a mean
    instead, but one column at least must be a sum of `least_parts` that aren't 0.

    >>> def rounded(values): return Rounded(np.array(values), np.full(np.shape(values), 0.5))
    >>> chance_of_total(rounded([240.0, 5.0]), rounded([[100.0, 4.0], [140.0, 6.0]])) < 0.01
    True
    """
    if not len(parts.values):
        return 1.0
    is_known = np.isfinite(parts.values)
    filled = np.nan_to_num(parts.values)
    total = Rounded(filled.sum(axis=0), np.where(is_known, parts.slack, 0).sum(axis=0))
    is_sum = row.agrees_with(total)
    lowest = np.where(is_known, parts.values, np.inf).min(axis=0)
    highest = np.where(is_known, parts.values, -np.inf).max(axis=0)
    is_mean = (row.values >= lowest - row.slack) & (row.values <= highest + row.slack)
    tells = is_sum & ~is_mean & ((filled != 0).sum(axis=0) >= least_parts)
    if not (tells.any() and (is_sum | is_mean | ~row.is_known).all()):
        return 1.0
    distinct = np.flatnonzero(tells)[np.unique(row.values[tells], return_index=True)[1]]
    each = [chance_of_agreeing(row.at([k]), total.at([k])) for k in distinct[:20]]
    return min(float(np.prod(each)), 0.999)
