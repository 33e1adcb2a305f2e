"""The plant as a directed graph, and the incidence matrix M of the same edges.

Units are nodes, and streams are edges. All that lies beyond the plant is one more node, the
outside, which has no balance. The edges are held as two arrays, of their sources and their targets,
so that a plant of a million streams pays for a networkx object only if it asks for one.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from flowsheet.arrays import Ints, Sparse

if TYPE_CHECKING:
    import networkx as nx

OUTSIDE = ""
"""The node that stands for everything beyond the plant."""

ENDS = ("stream", "from", "to")


def incidence_matrix(source: Ints, target: Ints, *, units: int) -> Sparse:
    """Return M, with a row for each unit and a column for each stream.

    An entry is +1 where the stream enters the unit, and -1 where it leaves. So if x holds the
    flows, M x is what enters each unit less what leaves it (Ragot and Maquin 2005, section 2).
    The outside has the number `units`, and no row.

    >>> incidence_matrix(np.array([1, 0, 0]), np.array([0, 1, 1]), units=1).toarray()
    array([[ 1., -1., -1.]])
    """
    rows = np.column_stack([target, source])
    is_entry = (rows < units) & (source != target)[:, None]  # a loop on one unit changes nothing
    signs, starts = np.broadcast_to([1.0, -1.0], rows.shape), np.cumsum(np.r_[0, is_entry.ravel()])
    by_stream = signs[is_entry], rows[is_entry], starts[::2]
    return sparse.csc_array(by_stream, shape=(units, len(source)))


def joined_groups(pairs: Sequence[tuple[int, int]] | Ints, count: int) -> Ints:
    """Number the groups that these pairs make of `count` things.

    >>> joined_groups([(0, 2)], 3).tolist()
    [0, 1, 0]
    """
    from scipy.sparse.csgraph import connected_components

    ends = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(ends)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def digraph(
    streams: Sequence[str],
    units: Sequence[str],
    source: Ints,
    target: Ints,
    table: Mapping[str, Any],
) -> nx.MultiDiGraph:
    """Return the graph with these edges. Their attributes are the filled cells of the table.

    A stream's further rows go to the attribute `instruments`, as a list.
    """
    import networkx as nx

    graph, nodes = nx.MultiDiGraph(order=list(streams)), [*units, OUTSIDE]
    ends = {name: (nodes[a], nodes[b]) for name, a, b in zip(streams, source, target, strict=True)}
    columns = {name: list(column) for name, column in table.items() if name not in ENDS}
    for row, stream in enumerate(table["stream"]):
        cells = {name: column[row] for name, column in columns.items()}
        cells = {
            name: cell if isinstance(cell, str) else float(cell)
            for name, cell in cells.items()
            if (cell != "" if isinstance(cell, str) else not np.isnan(cell))
        }
        if graph.has_edge(*ends[stream], stream):
            graph.edges[*ends[stream], stream].setdefault("instruments", []).append(cells)
        else:
            graph.add_edges_from([(*ends[stream], stream, cells)])
    return graph
