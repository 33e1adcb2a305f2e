"""Which instruments' faults can't be told apart."""

from collections import defaultdict

import numpy as np

from analysis.linalg.elimination import Elimination
from analysis.observability.aggregation import Aggregation
from analysis.observability.classification import Classification
from flowsheet.arrays import Ints


def alike_faults(
    variable_of: Ints, found: Classification, checks: Aggregation | Elimination
) -> list[list[int]]:
    """Return the groups of readings whose biases open the checks in the same proportions.

    On a graph these are the streams between the same two merged groups. A second instrument on a
    variable tells its faults from any other's, but the two need a third opinion between them.
    """
    labels = (
        _parallel_streams(checks) if isinstance(checks, Aggregation) else _parallel_columns(checks)
    )
    count, checked = found.instruments[variable_of], found.checked[variable_of]
    groups = defaultdict(list)
    for reading in np.flatnonzero((count == 1) & checked).tolist():
        groups[int(labels[variable_of[reading]])].append(reading)
    for reading in np.flatnonzero((count == 2) & ~checked).tolist():
        groups[-1 - int(variable_of[reading])].append(reading)
    return sorted(group for group in groups.values() if len(group) > 1)


def _parallel_streams(graph: Aggregation) -> Ints:
    low, high = np.sort([graph.group[graph.source], graph.group[graph.target]], axis=0)
    return np.asarray(low * len(graph.group) + high)


def _parallel_columns(elimination: Elimination) -> Ints:
    """Label the columns alike that have the same ratios in four random checks."""
    first, *others = (elimination.random_check() for _ in range(4))
    labels = np.zeros(len(first), dtype=np.int64)
    for other in others:
        angle = np.arctan(other / np.where(first == 0, np.inf, first))
        order = np.lexsort((angle, labels))
        breaks = (np.diff(angle[order]) > 1e-9) | (np.diff(labels[order]) != 0)
        labels[order] = np.r_[0, np.cumsum(breaks)]
    return labels
