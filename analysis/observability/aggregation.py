"""Observability and redundancy of total flows, on the graph (Ragot and Maquin 2005, section 3.1).

Adding the balances of two units cancels the streams between them. So merging units across every
unmeasured stream leaves balances that hold only readings: the redundancy equations. Then:

- a reading is redundant if its stream joins two different merged groups;
- an unmeasured flow is deducible if it is a bridge, on no loop of unmeasured streams;
- the rest are unobservable, since any amount could circulate around their loop.

All of it takes one spanning forest, in time near-linear in the number of streams.
"""

from collections import defaultdict
from functools import cached_property

import numpy as np

from analysis.graphs.forest import Forest, groups_of, last_of_each
from flowsheet.arrays import Ints, mask_of

Signs = dict[int, float]
"""Streams, each with +1 or -1."""

_MOST_STEPS = 20_000_000


class Aggregation:
    """A plant whose units are merged across unmeasured streams. The outside is the last node."""

    def __init__(self, source: Ints, target: Ints, nodes: int, instruments: Ints) -> None:
        self.source, self.target, self.instruments = source, target, instruments
        self.forest = Forest(source, target, nodes, instruments == 0)
        self.group = self.forest.group
        self.crossing = self.group[source] != self.group[target]

    def checks(self) -> list[tuple[list[int], Signs]]:
        """Return each merged group's units, and the readings that enter (+1) or leave it.

        In each connected part one group's balance follows from the others', and is left out.
        """
        part = groups_of(self.source, self.target, len(self.group))
        implied = mask_of(self.group[last_of_each(part)], len(self.group))
        units, signs = defaultdict(list), defaultdict[int, Signs](dict)
        for unit in np.flatnonzero(~implied[self.group]).tolist():
            units[int(self.group[unit])].append(unit)
        for stream in np.flatnonzero(self.crossing).tolist():
            signs[int(self.group[self.target[stream]])][stream] = 1.0
            signs[int(self.group[self.source[stream]])][stream] = -1.0
        return [(members, signs[group]) for group, members in units.items()]

    @cached_property
    def cuts(self) -> dict[int, Signs]:
        """The readings that add up to each deducible flow. Empty if they are too many to list."""
        forest = self.forest
        bridges = np.flatnonzero((self.instruments == 0) & ~forest.in_loop).tolist()
        cuts: dict[int, Signs] = {bridge: {} for bridge in bridges}
        above, target, steps = forest.edge_above.tolist(), self.target.tolist(), 0
        for stream in np.flatnonzero(self.instruments).tolist() if cuts else ():
            climbs = forest.climbs(int(self.source[stream]), target[stream])
            for sign, nodes in zip((1.0, -1.0), climbs, strict=True):
                steps += len(nodes)
                for node in nodes:
                    if (bridge := above[node]) in cuts:
                        cuts[bridge][stream] = sign if target[bridge] == node else -sign
            if steps > _MOST_STEPS:
                return {}
        return cuts

    def units_behind(self, bridge: int) -> list[int]:
        """Return the units whose merged balance gives a deducible flow."""
        source, target = int(self.source[bridge]), int(self.target[bridge])
        units = [source if self.forest.edge_above[source] == bridge else target]
        for unit in units:
            units.extend(self._children.get(unit, ()))
        return sorted(units)

    @cached_property
    def _children(self) -> dict[int, list[int]]:
        children = defaultdict(list)
        for node, parent in enumerate(self.forest.parent.tolist()):
            children[parent].append(node)
        return children
