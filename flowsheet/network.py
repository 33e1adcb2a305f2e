"""A plant's units and streams. It knows nothing of what the streams carry."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from flowsheet.arrays import Ints, Sparse
from flowsheet.graph import incidence_matrix, joined_groups


@dataclass(frozen=True, eq=False)
class Network:
    """`source` and `target` give each stream's units by number. The outside comes after them all.

    >>> ends = np.array([2, 0, 2, 1]), np.array([0, 2, 1, 2])
    >>> Network(("a in", "a out", "b in", "b out"), ("A", "B"), *ends).plants.tolist()
    [0, 0, 1, 1]
    """

    streams: tuple[str, ...]
    units: tuple[str, ...]
    source: Ints
    target: Ints

    @property
    def outside(self) -> int:
        return len(self.units)

    @cached_property
    def stream_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.streams)}

    def incidence(self) -> Sparse:
        """Return the sparse matrix M, units by streams: +1 into a unit, and -1 out of it."""
        return incidence_matrix(self.source, self.target, units=self.outside)

    @cached_property
    def plants(self) -> Ints:
        """The number of each stream's plant. A file may hold several that no stream joins."""
        return self.circuits(np.ones(len(self.streams), dtype=bool))

    def circuits(self, joining: np.ndarray) -> Ints:
        """Number the streams by the groups of units that the `joining` streams connect."""
        is_inner = joining & (self.source != self.outside) & (self.target != self.outside)
        group = joined_groups(np.c_[self.source, self.target][is_inner], self.outside + 1)
        return np.asarray(group[np.minimum(self.source, self.target)])
