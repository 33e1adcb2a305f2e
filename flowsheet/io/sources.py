"""The ways in: a file, a DataFrame or a networkx graph."""

from __future__ import annotations

import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from flowsheet.description import ReadingOptions
from flowsheet.errors import InputError
from flowsheet.graph import OUTSIDE
from flowsheet.io.assembly import assembled, stored_plant
from flowsheet.io.frames_and_graphs import frame_to_grid, networkx_to_grid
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
    data: Any = (),
    outside: Iterable[str] = (),
    layout: str | None = None,
    columns: Mapping[str, str] | None = None,
    codes: Mapping[str, str] | None = None,
) -> Flowsheet:
    """Read a stream table (CSV, or a workbook of any kind) or a study file (`.toml`).

    `data` adds readings by stream from other tables: a path, a DataFrame, or a list of those.
    `layout` settles a doubt about one: "rows" or "columns", and "retained" or "passing". `outside`
    names the units that stand for the outside.

    `rsd` is the error, in percent, of readings that state none. `ignore` names columns to skip.
    `encoding` and `decimal` ("point" or "comma") settle what the file itself leaves open, and
    `sheet` names a worksheet. `below_limit` is the rule for a cell like <0.01: "half" (the
    default), "zero", "limit" or "missing". With `replicates`, repeated rows give the errors.

    Each column gets its meaning from its heading, its unit and its numbers: `inspect` shows them.
    `columns` overrides any, in this file, its data and any readings table. It goes from a heading
    as typed to one of flowbal's, as in {"Caudal (t/h)": "flow", "Cu Rec": "unused"}. `codes` says
    what a word in a cell is: a "good" or a "bad" quality, or "missing" for no reading.

    Raises `InputError`, whose `problems` each have a file, a row, a column and a remedy.
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError("read() takes a path. For an object, use from_frame or from_networkx.")
    options = ReadingOptions(
        rsd=rsd,
        ignore=ignore,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        below_limit=below_limit,
        replicates=replicates,
        data=data,
        outside=outside,
        layout=layout,
        columns=columns or {},
        codes=codes or {},
    )
    return stored_plant(Path(path), options).flowsheet()


def from_frame(
    frame: pd.DataFrame,
    *,
    rsd: float | None = None,
    ignore: Iterable[str] = (),
    study: Mapping[str, Any] | None = None,
    below_limit: str | None = None,
    replicates: bool = False,
    data: Any = (),
    outside: Iterable[str] = (),
    columns: Mapping[str, str] | None = None,
    codes: Mapping[str, str] | None = None,
) -> Flowsheet:
    """Make a flowsheet from a DataFrame with the columns of a stream table.

    `study` holds a study file's sections, as a dict. It defaults to `frame.attrs["study"]`.

    >>> import pandas as pd
    >>> from_frame(pd.DataFrame({"stream": ["a", "b"], "from": ["", "U"], "to": ["U", ""]}))
    <Flowsheet the DataFrame: 2 streams, 1 unit>
    """
    grid = frame_to_grid(frame)
    options = ReadingOptions(
        rsd=rsd,
        ignore=ignore,
        below_limit=below_limit,
        replicates=replicates,
        data=data,
        outside=outside,
        columns=columns or {},
        codes=codes or {},
    )
    study = frame.attrs.get("study") if study is None else study
    return assembled(grid, options, Section(study, "the study"))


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
    study = graph.graph.get("study") if study is None else study
    return assembled(grid, ReadingOptions(rsd=rsd, ignore=ignore), Section(study, "the study"))
