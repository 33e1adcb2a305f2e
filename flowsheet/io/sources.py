"""The ways in: a file, a DataFrame or a networkx graph."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowsheet.errors import InputError
from flowsheet.interchange import OUTSIDE, frame_to_grid, networkx_to_grid
from flowsheet.io.stream_table.build import build_flowsheet, read_table
from flowsheet.io.stream_table.grid import Grid
from flowsheet.io.stream_table.options import Options
from flowsheet.io.study.build import add_study, declares_variables, read_study, without_streams
from flowsheet.io.study.document import Section
from flowsheet.model import Flowsheet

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
    sheet: str | None = None,
    below_limit: str | None = None,
    replicates: bool = False,
) -> Flowsheet:
    """Read a stream table (CSV, xlsx, xls or ods) or a study file (`.toml`).

    `rsd` is the error, in percent, of readings that state none. `ignore` names columns to skip.
    `encoding` and `decimal` ("point" or "comma") settle what the file itself leaves open, and
    `sheet` names a worksheet. `below_limit` is the rule for a cell like <0.01: "half" (the
    default), "zero", "limit" or "missing". With `replicates`, repeated rows give the errors.

    Raises `InputError`, with the place and the remedy of each problem.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("read() takes a path. For an object, use from_frame or from_networkx.")
    file, options = (
        Path(path),
        Options(rsd, ignore, encoding, decimal, sheet, below_limit, replicates),
    )
    return (
        read_study(file, options)
        if file.suffix.casefold() == ".toml"
        else read_table(file, options)
    )


def from_frame(
    frame: pd.DataFrame,
    *,
    rsd: float | None = None,
    ignore: Iterable[str] = (),
    study: Mapping[str, Any] | None = None,
    below_limit: str | None = None,
    replicates: bool = False,
) -> Flowsheet:
    """Make a flowsheet from a DataFrame with the columns of a stream table.

    `study` holds a study file's sections, as a dict. It defaults to `frame.attrs["study"]`.

    >>> import pandas as pd
    >>> from_frame(pd.DataFrame({"stream": ["a", "b"], "from": ["", "U"], "to": ["U", ""]}))
    <Flowsheet the DataFrame: 2 streams, 1 unit>
    """
    grid = frame_to_grid(frame)
    return _from_grid(
        grid,
        Options(rsd, ignore, below_limit=below_limit, replicates=replicates),
        frame.attrs.get("study") if study is None else study,
    )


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
    return _from_grid(
        grid, Options(rsd, ignore), graph.graph.get("study") if study is None else study
    )


def _from_grid(grid: Grid, options: Options, study: Mapping[str, Any] | None) -> Flowsheet:
    document = Section(study, "the study")
    if not grid.origin.rows and declares_variables(document):
        return add_study(without_streams(grid.origin), document, options.rsd)
    sheet = build_flowsheet(grid, options)
    return add_study(sheet, document, options.rsd) if study else sheet
