"""The sets of meters that make every flow observable (Ragot and Maquin 2005, section 3.7).

Every flow is observable when the unmetered streams hold no cycle, since any amount could circulate
around a cycle unseen. The largest such sets of streams are the graph's spanning trees, and each
leaves a layout with no meter to spare. So the cheapest layout meters all but a spanning tree of
the highest cost (Kruskal), and listing or counting layouts is listing or counting trees.
"""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from analysis.graphs.forest import Forest, greedy_tree, groups_of
from analysis.sensors.catalogue import Catalogue
from analysis.sensors.enumeration.counting import Count, count_forests
from flowsheet.arrays import Ints, Mask


class Trees:
    """The graph with an edge for each meter on offer, and its spanning trees.

    A stream with a kept meter is cut out, and one that can have none is shrunk to a point. Several
    offers on a stream are edges in series, since any one of them opens its loops.
    """

    def __init__(self, catalogue: Catalogue, source: Ints, target: Ints) -> None:
        self._kept, sheet = catalogue.kept, catalogue.sheet
        stream = catalogue.variable // len(sheet.quantities)
        count = np.bincount(stream, minlength=len(source))
        metered = np.bincount(stream[catalogue.kept], minlength=len(source)) > 0
        offers = np.flatnonzero(~metered[stream])
        self._sensors = offers[np.argsort(stream[offers], kind="stable")]
        self._cost, stream = catalogue.cost[self._sensors], stream[self._sensors]
        group = groups_of(source[count == 0], target[count == 0], len(sheet.units) + 1)
        self._source, self._target = group[source[stream]], group[target[stream]]
        joints = np.flatnonzero(stream[1:] == stream[:-1])
        self._target[joints] = self._source[joints + 1] = len(group) + np.arange(len(joints))
        self._nodes = len(group) + len(joints)
        self._order = np.argsort(-self._cost, kind="stable")
        self._dearest = greedy_tree(self._source, self._target, self._nodes, self._order)

    def _layout(self, tree: Mask) -> Mask:
        layout = self._kept.copy()
        layout[self._sensors[~tree]] = True
        return layout

    def in_order(self) -> Iterator[Mask]:
        """Yield every layout with no meter to spare, cheapest first, each in near-linear time.

        This is Gabow's method: the next tree is one exchange away from an earlier one, whose
        remaining rivals split into those that keep the exchanged edge and those that don't.
        """
        queue: list[tuple[float, int, int, int, Mask, Mask]] = []
        ticket = itertools.count()

        def plan(tree: Mask, settled: Mask) -> None:
            chords = self._order[(~tree & ~settled)[self._order]]
            best = Forest(self._source, self._target, self._nodes, tree).first_chords(chords)
            if len(edges := np.flatnonzero(tree & ~settled & (best >= 0))):
                edge = int(edges[np.argmin(self._cost[edges] - self._cost[best[edges]])])
                cost = math.fsum([*self._cost[~tree], self._cost[edge], -self._cost[best[edge]]])
                heapq.heappush(queue, (cost, -next(ticket), edge, best[edge], tree, settled))

        yield self._layout(self._dearest)
        plan(self._dearest, np.zeros(len(self._cost), dtype=bool))
        while queue:
            _, _, edge, chord, tree, settled = heapq.heappop(queue)
            other, settled = tree.copy(), settled.copy()
            other[edge], other[chord], settled[edge] = False, True, True
            yield self._layout(other)
            plan(tree, settled)
            plan(other, settled)

    def count(self) -> Count:
        """Count the cheapest layouts.

        With all dearer edges shrunk, the edges of one price may form any spanning forest. Those
        graphs are laid side by side, and their forests counted at once.
        """
        leader, pairs = list(range(self._nodes)), []

        def top(node: int) -> int:
            while leader[node] != node:
                leader[node] = leader[leader[node]]
                node = leader[node]
            return node

        cost, source, target = self._cost.tolist(), self._source.tolist(), self._target.tolist()
        for level, (_, edges) in enumerate(
            itertools.groupby(self._order.tolist(), cost.__getitem__)
        ):
            ends = [(top(source[edge]), top(target[edge])) for edge in edges]
            pairs += [(level * self._nodes + a, level * self._nodes + b) for a, b in ends if a != b]
            for one, other in ends:
                leader[top(one)] = top(other)
        return count_forests(pairs)
