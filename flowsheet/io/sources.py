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

    Each column gets its meaning from its heading, its unit and its numbers: `inspect` shows them.

    Parameters
    ----------
    path
        The file.
    rsd
        The error, in percent, of readings that state none.
    ignore
        The columns to skip.
    encoding, decimal, sheet
        What the file itself leaves open: its encoding, "point" or "comma", and the worksheet.
    below_limit
        The rule for a cell like <0.01: "half" (the default), "zero", "limit" or "missing".
    replicates
        Take the errors from repeated rows.
    data, layout
        Further readings by stream: a path, a DataFrame, or a list of those. `layout` settles a
        doubt about one: "rows" or "columns", and "retained" or "passing".
    outside
        The units that stand for the outside.
    columns
        From a heading as typed to one of flowbal's, as in {"Caudal (t/h)": "flow", "Cu Rec":
        "unused"}. It holds in this file, its data and any readings table.
    codes
        What a word in a cell is: a "good" or a "bad" quality, or "missing" for no reading.

    Returns
    -------
    Flowsheet
        The plant, with its readings.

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

    Parameters
    ----------
    frame
        One row a stream.
    study
        A study file's sections, as a dict. It defaults to `frame.attrs["study"]`.
    rsd, ignore, below_limit, replicates, data, outside, columns, codes
        As for `read`.

    Returns
    -------
    Flowsheet
        The plant, with its readings.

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

    Parameters
    ----------
    graph
        A `DiGraph` or a `MultiDiGraph`, with a node for each unit and an edge for each stream.
    outside
        The node that has no balance.
    study
        A study file's sections, as a dict. It defaults to `graph.graph["study"]`.
    rsd, ignore
        As for `read`.

    Returns
    -------
    Flowsheet
        The plant, with its readings.

    >>> import networkx as nx
    >>> from_networkx(nx.DiGraph([("world", "mill"), ("mill", "world")]), outside="world").streams
    ('world->mill', 'mill->world')
    """
    grid = networkx_to_grid(graph, outside)
    study = graph.graph.get("study") if study is None else study
    return assembled(grid, ReadingOptions(rsd=rsd, ignore=ignore), Section(study, "the study"))
