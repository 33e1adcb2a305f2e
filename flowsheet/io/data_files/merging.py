"""Data files' readings, entered in the flowsheet's table as if they had been typed there."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

from flowsheet.description import ReadingOptions, TypedTable
from flowsheet.errors import InputError, InputProblem, Log, Place
from flowsheet.graph import ENDS
from flowsheet.io.data_files.found import Datum, Found, StreamNames
from flowsheet.io.data_files.layouts import data_in, score
from flowsheet.io.frames_and_graphs import frame_to_source
from flowsheet.io.stream_table.editing import EditedTable
from flowsheet.io.stream_table.grid import MOST_BYTES, Grid
from flowsheet.io.stream_table.headings import heading_of, headings_of
from flowsheet.io.stream_table.tidying import replicate_of
from flowsheet.io.tables.numbers import (
    as_limit,
    decimal_mark,
    is_blank,
    looks_numeric,
    pointed,
    with_unit_apart,
)
from flowsheet.io.tables.rows import Source, open_sources, path_and_worksheet
from flowsheet.wording import counted, listing, quoted, suggestion


@dataclass
class _Entry:
    """One reading, with its errors and bounds by role."""

    unit: str = ""
    cells: dict[str, str] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)


def with_data(grid: Grid, options: ReadingOptions) -> tuple[Grid, dict[Path, str]]:
    """Return the table with the readings of every data file, and each file's SHA-256."""
    if not options.data or not set(ENDS) <= {own.name for own in headings_of(grid.header)}:
        return grid, {}
    log = Log(grid.origin)
    log.problems += grid.problems
    table, digests = EditedTable(_with_points(grid, log)), dict[Path, str]()
    streams = StreamNames(table.streams())
    for data in options.data:
        sources = list(_sources(data, streams, options, digests))
        found = [(source, data_in(source, streams, options.layout)) for source in sources]
        results = [pair for pair in found if pair[1] and pair[1].is_own_result]
        if not any(own for _, own in found):
            raise InputError(
                f"this names none of the streams, such as {listing(list(streams.exact), 3)}. Put "
                "their names down a column or across a row, as the flowsheet spells them.",
                sources[0].name,
            )
        for source, own in results[:1] or found:
            log.warnings += source.warnings
            if own:
                _enter(own, source, table, streams, options, log)
            else:
                log.warnings.append(f"{source.name}: not used, as it names none of the streams.")
    log.check()
    merged = table.grid()
    warnings = [*grid.warnings, *log.warnings]
    parts = {"header": merged.header, "columns": merged.columns, "origin": merged.origin}
    return replace(grid, **parts, decimal=".", units=(), warnings=warnings), digests  # type: ignore[arg-type]


def _sources(
    data: Any, streams: StreamNames, options: ReadingOptions, digests: dict[Path, str]
) -> Iterator[Source]:
    if not isinstance(data, str | os.PathLike):
        yield frame_to_source(data)
        return
    path, worksheet = path_and_worksheet(data)
    rating = partial(score, streams=streams)
    for source in open_sources(
        path, options.encoding, options.decimal, worksheet, rating, MOST_BYTES
    ):
        digests[path.resolve()] = source.digest()
        yield source


def _with_points(grid: Grid, log: Log) -> TypedTable:
    """Give the flowsheet's own numbers decimal points, as the data's will have."""
    headings, header, columns = headings_of(grid.header, grid.units), list(grid.header), []
    numeric = [
        own.name not in ENDS and 2 * sum(map(looks_numeric, cells)) >= sum(map(bool, cells))
        for own, cells in zip(headings, grid.columns, strict=True)
    ]
    of_numbers = [cells for cells, is_own in zip(grid.columns, numeric, strict=True) if is_own]
    mark = grid.decimal or decimal_mark(of_numbers, grid.separator)
    for place, (own, cells) in enumerate(zip(headings, grid.columns, strict=True)):
        columns.append(cells := list(cells))
        if numeric[place] and own.unit.strip("-–") and not heading_of(header[place]).unit:
            header[place] += f" ({own.unit})"
        for row, cell in enumerate(cells) if numeric[place] else ():
            try:
                cells[row] = pointed(cell, mark) if looks_numeric(cell) else cell
            except ValueError as error:
                log.problem(str(error), row, grid.header[place])
    return TypedTable(header, columns, grid.origin)


def _entries(
    found: Found, options: ReadingOptions, log: Log
) -> dict[tuple[str, str, object], _Entry]:
    """Gather the cells into readings, by stream, quantity and sample. Columns of text are left."""
    data = [datum for datum in found.data if not is_blank(datum.text)]
    texts = list(dict.fromkeys(datum.heading for datum in data))
    headings = dict(zip(texts, headings_of(texts), strict=True))
    every = list(headings.values())
    names = {text: replicate_of(own, every, trusted=True) for text, own in headings.items()}
    cells = [with_unit_apart(as_limit(datum.text) or datum.text) for datum in data]
    pairs = list(zip(data, cells, strict=True))
    is_numeric = {own.heading for own, (cell, _) in pairs if cell == "<" or looks_numeric(cell)}
    limits: dict[str, set[tuple[str, str]]] = {text: set() for text in texts}
    for datum, (cell, unit) in pairs:
        if cell.startswith("<") and cell != "<":
            limits[datum.heading].add((cell, unit))
    entries: dict[tuple[str, str, object], _Entry] = {}
    for datum, (cell, unit) in pairs:
        own, (name, replicate) = headings[datum.heading], names[datum.heading]
        is_unused = name in options.ignore or not name or name.startswith("true_")
        if is_unused or not (datum.heading in is_numeric or own.role == "unit"):
            continue
        if cell == "<" and len(limits[datum.heading]) != 1:
            log.warnings.append(f"{datum.place}: below detection, with no limit, so unmeasured.")
            continue
        cell, unit = next(iter(limits[datum.heading])) if cell == "<" else (cell, unit)
        entry = entries.setdefault((datum.stream, name, (datum.sample, replicate)), _Entry())
        try:
            _fill(entry, datum, own.role, cell, unit or own.unit, found.mark, is_typed=bool(unit))
        except ValueError as error:
            log.problems.append(InputProblem.at(datum.place, str(error)))
    for (stream, name, sample), entry in entries.items():  # replicates share their row's errors
        shared = entries.get((stream, name, (sample[0], "")), entry)  # type: ignore[index]
        entry.cells = {r: c for r, c in shared.cells.items() if r != "value"} | entry.cells
    return {key: entry for key, entry in entries.items() if "value" in entry.cells}


def _fill(
    entry: _Entry,
    datum: Datum,
    role: str | None,
    cell: str,
    unit: str,
    mark: str | None,
    *,
    is_typed: bool,
) -> None:
    if role == "unit":
        entry.unit = datum.text
        return
    if role is None:
        entry.unit = unit if is_typed else entry.unit or unit
    elif role in ("sd", "tol") and unit == "%" and (is_typed or entry.unit not in ("", "%")):
        role = f"r{role}"
    elif role not in ("rsd", "rtol") and unit and entry.unit and unit != entry.unit:
        raise ValueError(f"this is in {unit}, and its reading in {entry.unit}. Use one unit.")
    entry.cells[role or "value"] = pointed(cell, mark)
    entry.places[role or "value"] = datum.place


def _enter(
    found: Found,
    source: Source,
    table: EditedTable,
    streams: StreamNames,
    options: ReadingOptions,
    log: Log,
) -> None:
    unmatched, entered, copies, further = dict[str, None](), set(), 0, dict[str, None]()
    count = 0
    for (name, quantity, _), entry in _entries(found, options, log).items():
        if (stream := streams.find(name)) is None:
            unmatched[name] = None
            continue
        quantity = table.spelling_of(quantity)
        is_new = (stream, quantity) not in entered
        try:
            earlier = table.readings_of(stream, quantity, entry.unit) if is_new else []
            if earlier and (found.is_own_result or _is_among(entry.cells["value"], earlier)):
                copies += 1
                continue
            table.add_reading(stream, quantity, entry.cells, entry.unit, entry.places)
        except InputError as error:
            log.problems.append(InputProblem.at(entry.places["value"], str(error)))
        further |= {f"{stream}.{quantity}": None} if earlier else {}
        entered.add((stream, quantity))
        count += 1
    said = [f"{counted(count, 'reading')} taken, as {found.layout}.", *found.warnings]
    if unmatched:
        hints = (suggestion(name, streams.exact) for name in list(unmatched)[:5])
        names = listing([*map(quoted, unmatched)], 20)
        said.append(
            f"not used, as no stream has that name: {names}.{next(filter(None, hints), '')}"
        )
    if copies:
        said.append(
            f"{counted(copies, 'reading')} that the plant has already, and not added again."
        )
    if further:
        said.append(
            f"taken as further instruments, beside earlier readings: {listing([*further])}."
        )
    log.warnings += [f"{source.name}: {text}" for text in said]


def _is_among(cell: str, earlier: list[str]) -> bool:
    def value(text: str) -> object:
        try:
            return text[:1] == "<", float(f"{float(text.lstrip('<')):.12g}")
        except ValueError:
            return text

    return value(cell) in map(value, earlier)
