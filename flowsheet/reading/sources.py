"""The ways in: a file, a DataFrame or a networkx graph."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowsheet.errors import InputError
from flowsheet.interchange import OUTSIDE, frame_to_grid, networkx_to_grid
from flowsheet.model import Flowsheet
from flowsheet.reading.document import Section
from flowsheet.reading.grid import Grid
from flowsheet.reading.numbers import check_mark
from flowsheet.reading.study import add_study, declares_variables, read_study, without_streams
from flowsheet.reading.table import build_flowsheet, read_table

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd


def read(
    path: str | os.PathLike[str],
    *,
    rsd: float | None = None,
    ignore: Iterable[str] = (),
    encoding: str | None = None,
    decimal: str | None = None,
) -> Flowsheet:
    """Read a stream table (CSV) or a study file (`.toml`).

    `rsd` is the error, in percent, of readings that state none. `ignore` names columns to skip.
    `encoding` and `decimal` ("point" or "comma") settle what the file itself leaves open.

    Raises `InputError`, with the place and the remedy of each problem.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("read() takes a path. For an object, use from_frame or from_networkx.")
    check_mark(decimal)
    file = Path(path)
    ignore = [ignore] if isinstance(ignore, str) else list(ignore)
    if file.suffix.casefold() == ".toml":
        return read_study(file, rsd, ignore, encoding, decimal)
    return read_table(file, rsd, ignore, encoding, decimal)


def from_frame(
    frame: pd.DataFrame,
    *,
    rsd: float | None = None,
    ignore: Iterable[str] = (),
    study: Mapping[str, Any] | None = None,
) -> Flowsheet:
    """Make a flowsheet from a DataFrame with the columns of a stream table.

    `study` holds a study file's sections, as a dict. It defaults to `frame.attrs["study"]`.

    >>> import pandas as pd
    >>> from_frame(pd.DataFrame({"stream": ["a", "b"], "from": ["", "U"], "to": ["U", ""]}))
    <Flowsheet the DataFrame: 2 streams, 1 unit>
    """
    grid = frame_to_grid(frame)
    return _from_grid(grid, rsd, ignore, frame.attrs.get("study") if study is None else study)


def from_networkx(
    graph: nx.DiGraph,
    *,
    outside: Hashable = OUTSIDE,
    rsd: float | None = None,
    ignore: Iterable[str] = (),
    study: Mapping[str, Any] | None = None,
) -> Flowsheet:
    """Make a flowsheet from a directed graph whose edge attributes are a stream table's columns.

    `outside` is the node that has no balance. `study` defaults to `graph.graph["study"]`.

    >>> import networkx as nx
    >>> from_networkx(nx.DiGraph([("world", "mill"), ("mill", "world")]), outside="world").streams
    ('world->mill', 'mill->world')
    """
    grid = networkx_to_grid(graph, outside)
    return _from_grid(grid, rsd, ignore, graph.graph.get("study") if study is None else study)


def _from_grid(
    grid: Grid, rsd: float | None, ignore: Iterable[str], study: Mapping[str, Any] | None
) -> Flowsheet:
    document = Section(study, "the study")
    if not grid.origin.rows and declares_variables(document):
        return add_study(without_streams(grid.origin), document, rsd)
    sheet = build_flowsheet(grid, rsd, ignore)
    return add_study(sheet, document, rsd) if study else sheet
