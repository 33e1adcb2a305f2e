"""A DataFrame or a networkx graph, presented as the cells of a file."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterator
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from flowsheet.errors import InputError, Origin
from flowsheet.graph import ENDS, OUTSIDE
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.rows import Source

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

_CELLS_AT_ONCE = 30_000


def frame_to_grid(frame: pd.DataFrame) -> Grid:
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a pandas DataFrame, not a {type(frame).__name__}.")
    origin = Origin("the DataFrame", list(frame.index))
    if frame.index.name == "stream" and "stream" not in frame.columns:
        frame = frame.reset_index()
    cells = frame.astype(object).where(frame.notna(), None)
    columns = [[cell_text(cell) for cell in column] for _, column in cells.items()]
    return Grid([str(name) for name in frame.columns], columns, origin, decimal=".")


def frame_to_source(frame: pd.DataFrame) -> Source:
    """Present a DataFrame as a file's rows. An index of times or names becomes the first column."""
    import pandas as pd

    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"Expected a path or a pandas DataFrame, not a {type(frame).__name__}.")
    with_index = frame.index.name is not None or frame.index.dtype.kind not in "iu"
    header = [str(name) for name in frame.columns]
    if with_index and frame.index.nlevels > 1:
        return frame_to_source(frame.reset_index(allow_duplicates=True))
    if with_index:
        header.insert(0, "index")

    step = max(_CELLS_AT_ONCE // max(len(header), 1), 1)

    @lru_cache(8)  # a table is opened several times, to find its layout and its dates
    def texts(first: int) -> list[tuple[str, ...]]:
        part = frame.iloc[first : first + step]
        columns = [column for _, column in part.items()]
        if with_index:
            columns.insert(0, part.index)
        return list(zip(*map(_column_text, columns), strict=True))

    def rows() -> Iterator[list[str]]:
        yield header
        for first in range(0, len(frame), step):
            # An empty row is still a period.
            yield from (list(cells) if any(cells) else ["-"] * len(cells) for cells in texts(first))

    return Source(
        name="the DataFrame",
        rows=rows,
        header=header,
        top=0,
        separator=",",
        length=frame.__len__,
        frame=frame.reset_index(allow_duplicates=True) if with_index else frame,
        decimal=".",
    )


def _column_text(column: Any) -> list[str]:
    import pandas as pd

    cells = column.tolist()
    if column.dtype == float:
        return ["" if cell != cell else repr(cell).removesuffix(".0") for cell in cells]
    return ["" if cell is pd.NA or cell is pd.NaT else cell_text(cell) for cell in cells]


def networkx_to_grid(graph: nx.DiGraph, outside: Hashable) -> Grid:
    import networkx as nx

    if not isinstance(graph, nx.DiGraph):
        raise InputError("A plant is a directed graph. Pass a networkx DiGraph or MultiDiGraph.")
    if outside != OUTSIDE and outside not in graph:
        raise InputError(f"The graph has no node {outside!r}. Set outside= to one of its nodes.")
    unit = {node: OUTSIDE if node == outside else cell_text(node) for node in graph}
    if len(set(unit.values())) < len(unit):
        raise InputError("Two nodes of the graph have the same name as text. Rename one.")

    streams: dict[str, list[dict[Any, Any]]] = {}
    for source, target, key, data in nx.MultiDiGraph(graph).edges(keys=True, data=True):
        unnamed = f"{cell_text(source)}->{cell_text(target)}" + (f" ({key})" if key else "")
        name = cell_text(data.get("stream", key if isinstance(key, str) else unnamed))
        if name in streams:
            raise InputError(f"Two edges of the graph are the stream {name!r}. Rename one.")
        ends = {"stream": name, "from": unit[source], "to": unit[target]}
        streams[name] = [{**row, **ends} for row in (data, *data.get("instruments", ()))]

    order = dict.fromkeys([*graph.graph.get("order", ()), *streams])
    rows = [row for name in order for row in streams.get(name, ())]
    header = [*dict.fromkeys([*ENDS, *(k for row in rows for k in row if k != "instruments")])]
    return Grid(
        [str(name) for name in header],
        [[cell_text(row.get(name)) for row in rows] for name in header],
        Origin("the graph", [repr(row["stream"]) for row in rows], "edge"),
        decimal=".",
    )


def cell_text(cell: Any) -> str:
    """Write a value as a file would hold it, without losing a digit."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, numbers.Real) and not isinstance(cell, numbers.Integral):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    return "" if cell is None else str(cell)
