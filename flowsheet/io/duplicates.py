"""A table of duplicates: a row for each analysis, of a sample, of a target."""

import os
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.errors import InputError, Log, Origin
from flowsheet.io.frames_and_graphs import frame_to_source
from flowsheet.io.stream_table.headings import heading_of, is_unit
from flowsheet.io.stream_table.network import folded
from flowsheet.io.tables.numbers import (
    as_limit,
    decimal_mark,
    is_blank,
    looks_numeric,
    parse_column,
    with_unit_apart,
)
from flowsheet.io.tables.rows import Row, Source, open_source, path_and_worksheet
from flowsheet.wording import listing

# In the order of preference.
_TARGET = ("target", "sampling target", "target id", "location", "site", "lot", "stream")
_SAMPLE = ("sample", "sample id", "sample no", "sample name", "duplicate", "cut")
_LABELS = (
    *_TARGET,
    *_SAMPLE,
    *("analysis", "analysis no", "replicate", "rep", "repeat", "determination", "run", "split"),
    *("date", "time", "shift", "batch", "id", "no", "row"),
)
_MOST_BYTES = 200 << 20


class Analyses(NamedTuple):
    name: str
    unit_of_measure: str | None
    values: Floats  # by row; NaN where there is none


@dataclass(frozen=True)
class DuplicatesTable:
    """`target` and `sample` number each row's. Samples are numbered across the targets."""

    name: str
    files: tuple[Path, ...]
    target: Ints
    sample: Ints
    target_names: list[str]
    assays: list[Analyses]
    warnings: list[str]


def _names(header: Row) -> list[str]:
    return [folded(heading_of(cell).base.replace("_", " ")).rstrip(".:") for cell in header]


def _score(header: Row) -> int:
    names = set(_names(header))
    return 2 * bool(names & {*_TARGET}) + bool(names & {*_SAMPLE})


def _opened(
    data: Any, encoding: str | None, decimal: str | None, sheet: str | None
) -> tuple[Source, tuple[Path, ...]]:
    if hasattr(data, "columns"):
        return frame_to_source(data.reset_index(drop=not any(data.index.names))), ()
    if not isinstance(data, str | os.PathLike):
        raise InputError(f"Expected a path or a DataFrame, not a {type(data).__name__}.")
    path, worksheet = path_and_worksheet(data)
    source = open_source(path, encoding, decimal, worksheet or sheet, _score, _MOST_BYTES)
    return source, (path.resolve(),)


def read_duplicates(
    data: Any, *, encoding: str | None, decimal: str | None, sheet: str | None
) -> DuplicatesTable:
    """An empty cell under the target or the sample repeats the one above it."""
    source, files = _opened(data, encoding, decimal, sheet)
    names, body = _names(source.header), [(n, [*map(str.strip, row)]) for n, row in source.body()]
    keys = [next((names.index(n) for n in own if n in names), -1) for own in (_TARGET, _SAMPLE)]
    if -1 in keys or not body:
        raise InputError(
            "duplicates need the columns 'target' and 'sample', one for each assay, and a row for "
            f"each analysis. The columns are {listing(source.header, 20) or 'not named'}.",
            source.name,
        )
    width, units = len(names), [""] * len(names)
    if all(map(is_unit, body[0][1])) and not any(map(looks_numeric, body[0][1])):
        units = [*body.pop(0)[1], *units]
    log = Log(Origin(source.name, [number for number, _ in body]))
    log.warnings += source.warnings
    for row, (_, cells) in enumerate(body):
        if any(map(looks_numeric, cells[width:])):
            log.problem("this row has more cells than the header. Check its separators.", row)
    columns = [[[*cells, *[""] * width][place] for _, cells in body] for place in range(width)]
    targets, samples = (_filled_down(columns[key]) for key in keys)
    if body and not (targets[0] and samples[0]):
        log.problem("the first analysis must name its target and its sample.", 0)
    numeric = [
        place
        for place, cells in enumerate(columns)
        if names[place] and names[place] not in _LABELS and _holds_numbers(cells)
    ]
    mark = source.decimal or decimal_mark((columns[own] for own in numeric), source.separator)
    assays = [_analyses(source.header[p], units[p], columns[p], mark, log) for p in numeric]
    for name in {own.name for own in assays if sum(own.name == other.name for other in assays) > 1}:
        log.problem("two columns have this name. Put repeated analyses on rows.", column=name)
    if not assays:
        log.problem("there is no column of numbers. Add one for each assay.")
    log.check()
    _, first, target = np.unique(np.array(targets), return_index=True, return_inverse=True)
    labels = np.unique(np.array(samples), return_inverse=True)[1]
    return DuplicatesTable(
        name=Path(source.name).name,
        files=files,
        target=target,
        sample=np.unique(target * len(body) + labels, return_inverse=True)[1],
        target_names=[columns[keys[0]][row] for row in first.tolist()],
        assays=assays,
        warnings=log.warnings,
    )


def _filled_down(cells: list[str]) -> list[str]:
    names = [folded(cell) for cell in cells]
    return list(accumulate(names, lambda above, own: own or above, initial=""))[1:]


def _holds_numbers(cells: list[str]) -> bool:
    """A column with a few numbers among its text is one of remarks."""
    filled = [with_unit_apart(cell)[0] for cell in cells if not is_blank(cell)]
    return 2 * sum(bool(looks_numeric(c) or as_limit(c)) for c in filled) >= max(len(filled), 1)


def _analyses(text: str, unit: str, cells: list[str], mark: str | None, log: Log) -> Analyses:
    heading = heading_of(text, unit.strip("()[] "))
    if below := [row for row, cell in enumerate(cells) if as_limit(cell)]:
        log.warn("below a detection limit, so it shows no scatter, and is left out.", below, text)
    parts = [("", "") if as_limit(cell) else with_unit_apart(cell) for cell in cells]
    stated = {own or heading.unit for number, own in parts if not is_blank(number)}
    if len(stated) > 1:
        log.problem("the cells have different units. State one, in the heading.", column=text)
    values = parse_column([number for number, _ in parts], text, mark, log)
    return Analyses(heading.name, next(iter(stated), "") or None, values)
