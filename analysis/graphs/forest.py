"""Spanning forests of a set of streams: the tool behind aggregation, bridges and loops."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from analysis.linalg.loops import run
from flowsheet.arrays import Ints, Mask, mask_of


def groups_of(source: Ints, target: Ints, nodes: int, connection: str = "weak") -> Ints:
    """Label each node with the group that these edges merge it into."""
    if connection == "weak":
        labels = np.arange(nodes)
        run(
            _label_groups,
            8 * (len(source) + nodes),
            source.astype(np.int64, copy=False),
            target.astype(np.int64, copy=False),
            labels,
        )
        return labels
    # Written row by row, which on a small plant takes a third of the time that pairs would.
    edges = np.sort(source.astype(np.int64) * nodes + target)  # np.unique hashes, which is slower
    source, target = np.divmod(edges[np.diff(edges, prepend=-1) > 0], nodes)
    starts = np.searchsorted(source, np.arange(nodes + 1)).astype(np.int32)
    rows = np.ones(len(source)), target.astype(np.int32), starts
    graph = sparse.csr_array(rows, shape=(nodes, nodes))
    return np.asarray(csgraph.connected_components(graph, connection=connection)[1], np.int64)


def _label_groups(source: Any, target: Any, leader: Any) -> None:
    """Union-find, in which a group's lowest node leads. Groups are then numbered in that order."""
    for edge in range(len(source)):
        one, other = source[edge], target[edge]
        while leader[one] != leader[other]:
            if leader[one] < leader[other]:
                one, other = other, one
            above = leader[one]
            leader[one] = leader[other]
            if above == one:
                break
            one = above
    count = 0
    for node in range(len(leader)):
        if leader[node] == node:
            leader[node] = count
            count += 1
        else:
            leader[node] = leader[leader[node]]


def last_of_each(group: Ints) -> Ints:
    """Return each group's highest node. The outside, the last node, leads its own group."""
    last = np.zeros(group.max(initial=-1) + 1, dtype=np.int64)
    np.maximum.at(last, group, np.arange(len(group)))
    return last


def greedy_tree(source: Ints, target: Ints, nodes: int, order: Ints) -> Mask:
    """Mark the edges that close no loop when they are taken in this order (Kruskal's rule)."""
    low, high = np.sort([source[order], target[order]], axis=0)
    first = np.unique(low * nodes + high, return_index=True)[1]
    first = first[low[first] != high[first]]
    ends = low[first].astype(np.int32), high[first].astype(np.int32)
    tree = csgraph.minimum_spanning_tree(sparse.csr_array((first + 1.0, ends), (nodes, nodes)))
    return mask_of(order[tree.data.astype(np.int64) - 1], len(source))


def _cover(
    chords: Any,
    source: Any,
    target: Any,
    parent: Any,
    edge_above: Any,
    rank: Any,
    skip: Any,
    closing: Any,
) -> None:
    """Give each edge its first chord. `skip` leads past the edges that already have one."""
    for chord in chords:
        closing[chord] = chord
        low, high = source[chord], target[chord]
        while True:
            while skip[low] != low:
                skip[low] = skip[skip[low]]
                low = skip[low]
            while skip[high] != high:
                skip[high] = skip[skip[high]]
                high = skip[high]
            if low == high:
                break
            if rank[low] < rank[high]:
                low, high = high, low
            closing[edge_above[low]] = chord
            skip[low] = parent[low]


class Forest:
    """A breadth-first spanning forest of the `chosen` edges, directions ignored.

    Each tree's root is its highest node. Building it takes O(edges log edges).

    >>> triangle_and_tail = np.array([0, 1, 2, 2]), np.array([1, 2, 0, 3])
    >>> Forest(*triangle_and_tail, 4, np.ones(4, bool)).in_loop.tolist()
    [True, True, True, False]
    """

    def __init__(self, source: Ints, target: Ints, nodes: int, chosen: Mask) -> None:
        self.source, self.target = source, target
        edges = np.flatnonzero(chosen)
        tails, heads = source[edges], target[edges]
        self.group = groups_of(tails, heads, nodes)
        self.roots = last_of_each(self.group)

        # One search covers all trees, from an extra node that is joined to every root.
        ends = np.r_[tails, np.full(len(self.roots), nodes)], np.r_[heads, self.roots]
        graph = sparse.csr_array((np.ones(len(ends[0])), ends), shape=(nodes + 1, nodes + 1))
        order, parent = csgraph.breadth_first_order(graph, nodes, directed=False)
        self.order: Ints = order[1:].astype(np.int64)
        self.parent: Ints = parent[:-1].astype(np.int64)
        self._rank = np.empty(nodes, dtype=np.int64)
        self._rank[self.order] = np.arange(nodes)
        self.edge_above = np.full(nodes, -1)
        for child, above in ((tails, heads), (heads, tails)):
            joins = self.parent[child] == above
            self.edge_above[child[joins]] = edges[joins]
        self.chords = chosen & ~mask_of(self.edge_above[self.edge_above >= 0], len(source))

    @cached_property
    def _lists(self) -> tuple[list[int], list[int], list[int]]:
        """Each node's parent, edge to it and place in the search, quick to index."""
        return self.parent.tolist(), self.edge_above.tolist(), self._rank.tolist()

    @cached_property
    def closing_chord(self) -> Ints:
        """For each chosen edge, a chord whose loop holds it; -1 for a bridge or another edge."""
        return self.first_chords(np.flatnonzero(self.chords))

    def first_chords(self, chords: Ints) -> Ints:
        """For each edge, the first of these chords whose loop holds it, or -1."""
        closing, skip = np.full(len(self.source), -1), np.arange(len(self.parent))
        tree = self.parent, self.edge_above, self._rank
        run(
            _cover,
            30 * len(chords) + 3 * len(skip),
            chords,
            self.source,
            self.target,
            *tree,
            skip,
            closing,
        )
        return closing

    @property
    def in_loop(self) -> Mask:
        return self.closing_chord >= 0

    def climbs(self, one: int, other: int) -> tuple[list[int], list[int]]:
        """Return the nodes passed from each of two, up to where they meet or to their roots.

        The edges above those nodes make up the path between the two.
        """
        parent, edge_above, rank = self._lists
        first: list[int] = []
        second: list[int] = []
        while one != other and (edge_above[one] >= 0 or edge_above[other] >= 0):
            if rank[one] > rank[other]:
                first.append(one)
                one = parent[one]
            else:
                second.append(other)
                other = parent[other]
        return first, second

    def loop(self, chord: int) -> list[int]:
        """Return the edges of a chord's loop, in order."""
        up, down = self.climbs(int(self.target[chord]), int(self.source[chord]))
        return [chord, *self.edge_above[up + down[::-1]].tolist()]


def recycles(source: Ints, target: Ints, nodes: int) -> Mask:
    """Mark the streams that lead back, in a depth-first walk from the feeds, to a unit upstream.

    The outside is the last node. Without these streams, no path returns to a unit.
    """
    leaving: list[list[int]] = [[] for _ in range(nodes)]
    for stream, unit in enumerate(source.tolist()):
        leaving[unit].append(stream)
    heads, back, state = target.tolist(), np.zeros(len(source), dtype=bool), [0] * nodes
    for root in (nodes - 1, *range(nodes - 1)):
        path = [] if state[root] else [(root, iter(leaving[root]))]
        while path:
            unit, streams = path[-1]
            state[unit] = 1  # on the path; 2 is done
            if (stream := next(streams, -1)) < 0:
                state[path.pop()[0]] = 2
            elif state[heads[stream]] == 0:
                path.append((heads[stream], iter(leaving[heads[stream]])))
            else:
                back[stream] = state[heads[stream]] == 1 and heads[stream] != nodes - 1
    return back


def parallel_to(stream: int, source: Ints, target: Ints, *, outside: int) -> Mask:
    """Mark the streams that end where this one does, from a unit neither above nor below its own.

    The concentrates of two trains are parallel. Those of the cells of one bank are not.
    """
    inner = np.maximum(source, target) < outside
    graph = sparse.csr_array(
        (np.ones(inner.sum()), (source[inner], target[inner])), shape=(outside + 1, outside + 1)
    )
    in_line = [csgraph.breadth_first_order(way, source[stream])[0] for way in (graph, graph.T)]
    return np.asarray((target == target[stream]) & ~np.isin(source, np.r_[*in_line, outside]))
