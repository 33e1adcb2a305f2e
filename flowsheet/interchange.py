"""A stream table's columns, to and from a DataFrame and a networkx graph."""

from __future__ import annotations

import copy
import numbers
from collections.abc import Hashable, Iterator, Mapping
from typing import TYPE_CHECKING, Any

from flowsheet.errors import InputError, Origin
from flowsheet.io.stream_table.grid import Grid
from flowsheet.io.tables.rows import Source

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

OUTSIDE = ""
"""The node that stands for everything beyond the plant."""

_ENDS = ("stream", "from", "to")


def table_to_frame(table: Mapping[str, Any], study: Mapping[str, Any]) -> pd.DataFrame:
    import pandas as pd

    frame = pd.DataFrame(dict(table))
    if study:
        frame.attrs["study"] = copy.deepcopy(study)
    return frame


def table_to_networkx(table: Mapping[str, Any], study: Mapping[str, Any]) -> nx.MultiDiGraph:
    import networkx as nx

    graph = nx.MultiDiGraph(order=list(dict.fromkeys(table["stream"])))
    if study:
        graph.graph["study"] = copy.deepcopy(study)
    for row, (stream, source, target) in enumerate(zip(*map(table.get, _ENDS), strict=True)):
        cells = {
            name: column[row] if isinstance(column[row], str) else float(column[row])
            for name, column in table.items()
            if name not in _ENDS and _text(column[row])
        }
        if graph.has_edge(source, target, stream):
            graph.edges[source, target, stream].setdefault("instruments", []).append(cells)
        else:
            graph.add_edges_from([(source, target, stream, cells)])
    return graph


def frame_to_grid(frame: pd.DataFrame) -> Grid:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, not a {type(frame).__name__}.")
    origin = Origin("the DataFrame", list(frame.index))
    if frame.index.name == "stream" and "stream" not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    columns = [[_text(cell) for cell in column] for _, column in cells.items()]
    return Grid([str(name) for name in frame.columns], columns, origin, decimal=".")


def frame_to_source(frame: pd.DataFrame) -> Source:
    """Present a DataFrame as a file's rows. An index of times or names becomes the first column."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a path or a pandas DataFrame, not a {type(frame).__name__}.")
    with_index = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    header = ["index"] * with_index + [str(name) for name in frame.columns]

    def rows() -> Iterator[list[str]]:
        yield header
        for row in frame.itertuples(with_index, None):
            cells = ["" if cell is pd.NA or cell is pd.NaT else _text(cell) for cell in row]
            yield cells if any(cells) else ["-"] * len(cells)  # it is a period, if an empty one

    return Source("the DataFrame", rows, header, 0, ",", frame.__len__, ".")


def networkx_to_grid(graph: nx.DiGraph, outside: Hashable) -> Grid:
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise InputError("A plant is a directed graph. Pass a networkx DiGraph or MultiDiGraph.")
    if outside != OUTSIDE and outside not in graph:
        raise InputError(f"The graph has no node {outside!r}. Set outside= to one of its nodes.")
    unit = {node: OUTSIDE if node == outside else _text(node) for node in graph}
    if len(set(unit.values())) < len(unit):
        raise InputError("Two nodes of the graph have the same name as text. Rename one.")

    streams: dict[str, list[dict[Any, Any]]] = {}
    for source, target, key, data in nx.MultiDiGraph(graph).edges(keys=True, data=True):
        unnamed = f"{_text(source)}->{_text(target)}" + (f" ({key})" if key else "")
        name = _text(data.get("stream", key if isinstance(key, str) else unnamed))
        if name in streams:
            raise InputError(f"Two edges of the graph are the stream {name!r}. Rename one.")
        ends = {"stream": name, "from": unit[source], "to": unit[target]}
        streams[name] = [{**row, **ends} for row in (data, *data.get("instruments", ()))]

    order = dict.fromkeys([*graph.graph.get("order", ()), *streams])
    rows = [row for name in order for row in streams.get(name, ())]
    header = [*dict.fromkeys([*_ENDS, *(k for row in rows for k in row if k != "instruments")])]
    return Grid(
        [str(name) for name in header],
        [[_text(row.get(name)) for row in rows] for name in header],
        Origin("the graph", [repr(row["stream"]) for row in rows], "edge"),
        decimal=".",
    )


def _text(cell: Any) -> str:
    """Write a value as a file would hold it, without losing a digit."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, numbers.Real) and not isinstance(cell, numbers.Integral):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)
