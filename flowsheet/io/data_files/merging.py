"""Data files' readings, entered in the flowsheet's table as if they had been typed there."""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from flowsheet.description import ReadingOptions, TypedTable
from flowsheet.errors import InputError, InputProblem, Log
from flowsheet.graph import ENDS
from flowsheet.io.data_files.entries import DataTable
from flowsheet.io.data_files.found import StreamNames
from flowsheet.io.data_files.layouts import data_in, score
from flowsheet.io.data_files.survey_results import results_among, set_aside_expected
from flowsheet.io.frames_and_graphs import frame_to_source
from flowsheet.io.meaning.columns import Setting
from flowsheet.io.meaning.headings import heading_of, headings_of, marked
from flowsheet.io.meaning.overrides import Overrides
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.water import WaterSigns, settle_water
from flowsheet.io.stream_table.editing import EditedTable
from flowsheet.io.tables.grid import MOST_BYTES, Grid
from flowsheet.io.tables.numbers import (
    SKIPPED,
    decimal_mark,
    looks_numeric,
    parse_plain,
    pointed,
)
from flowsheet.io.tables.rows import Row, Source, open_sources, path_and_worksheet
from flowsheet.quantities import SIZE_PREFIX
from flowsheet.wording import counted, listing, quoted, suggestion


def with_data(
    grid: Grid, options: ReadingOptions, setting: Setting | None = None
) -> tuple[Grid, dict[Path, str]]:
    """Return the table with the readings of every data file, and each file's SHA-256."""
    if not options.data or not set(ENDS) <= {own.name for own in headings_of(grid.header)}:
        return grid, {}
    log, digests, plant = Log(grid.origin), dict[Path, str](), OpenTable(grid)
    streams, tables = StreamNames(plant.columns[plant.place_of("stream") or 0]), list[DataTable]()
    for data in options.data:
        sources = list(_sources(data, streams, options, digests))
        for source in (results := results_among(sources)):
            set_aside_expected(source, plant, log)
        tables += _tables_in(results or sources, streams, options, log)
    for own in tables:
        own.explain(plant, options, setting or Setting())
    signs = WaterSigns.of(plant, *(own.table for own in tables))
    for each in (plant, *(own.table for own in tables)):
        settle_water(each, signs)
    grid = plant.grid()
    log.problems += grid.problems
    table = EditedTable(_with_points(grid, log))
    for own in tables:
        _enter(own, table, options, log)
    log.check()
    merged = OpenTable(table.grid())
    settle_water(merged, signs)  # a moisture may have come into a column on the dry mass
    _mark_skipped_sieves(merged, tables, streams)
    kinds = {name: kind for own in tables for name, kind in own.stated_kinds().items()}
    for place in merged.in_use():
        if kind := kinds.get(merged.headings[place].name):
            merged.rename(place, marked(merged.header[place], f"as {kind}"))
    for name in {*options.ignore} & {text for own in tables for text in own.ignored(options)}:
        if merged.place_of(heading_of(name).name) is None:
            merged.add(name, [""] * len(merged.columns[0]))
    done = merged.grid()
    return replace(
        grid,
        header=done.header,
        columns=done.columns,
        origin=done.origin,
        decimal=".",
        warnings=[*grid.warnings, *log.warnings, *done.warnings],
        inputs=(*grid.inputs, *(own.account() for own in tables)),
    ), digests


def _mark_skipped_sieves(merged: OpenTable, tables: list[DataTable], streams: StreamNames) -> None:
    """A sample that has a list of its own sieves went through no others."""
    listed = {
        streams.find(stream): sieves
        for table in tables
        for stream, sieves in table.found.sieves.items()
    }
    places = [p for p in merged.readings() if merged.headings[p].name.startswith(SIZE_PREFIX)]
    names = merged.columns[merged.place_of("stream") or 0]
    for place in places if listed else ():
        sieve, cells = merged.headings[place].name[len(SIZE_PREFIX) :], list(merged.columns[place])
        for row, stream in enumerate(names):
            is_sized = any(looks_numeric(merged.columns[other][row]) for other in places)
            if is_sized and not cells[row] and sieve not in listed.get(stream, [sieve]):
                cells[row] = SKIPPED
        merged.set_cells(place, cells)


def _tables_in(
    sources: list[Source], streams: StreamNames, options: ReadingOptions, log: Log
) -> list[DataTable]:
    """Return a file's tables that name the streams. Of flowbal's own result, one is enough."""
    tables, others = [], []
    for source in sources:
        overrides = Overrides(options.columns)
        if found := data_in(source, streams, options, overrides):
            tables.append(DataTable(found, source, streams, overrides))
        else:
            others.append(source)
    if not tables:
        raise InputError(
            f"this names none of the streams, such as {listing(list(streams.exact), 3)}. Put "
            "their names down a column or across a row, as the flowsheet spells them.",
            sources[0].name,
        )
    if results := [own for own in tables if own.found.is_own_result]:
        return results[:1]
    log.warnings += [f"{own.name}: not used, as it names none of the streams." for own in others]
    for own in tables:
        own.is_one_of_several = len(tables) > 1
    return tables


def _sources(
    data: Any, streams: StreamNames, options: ReadingOptions, digests: dict[Path, str]
) -> Iterator[Source]:
    if not isinstance(data, str | os.PathLike):
        yield frame_to_source(data)
        return
    path, worksheet = path_and_worksheet(data)

    def rating(cells: Row) -> int:
        return score(Overrides(options.columns).reading(cells), streams)

    for source in open_sources(
        path, options.encoding, options.decimal, worksheet, rating, MOST_BYTES
    ):
        digests[path.resolve()] = source.digest()
        yield source


def _with_points(grid: Grid, log: Log) -> TypedTable:
    """Give the flowsheet's own numbers decimal points, as the data's will have."""
    headings, header, columns = headings_of(grid.header), list(grid.header), []
    numeric = [
        own.name not in ENDS and 2 * sum(map(looks_numeric, cells)) >= sum(map(bool, cells))
        for own, cells in zip(headings, grid.columns, strict=True)
    ]
    of_numbers = [cells for cells, is_own in zip(grid.columns, numeric, strict=True) if is_own]
    mark = grid.decimal or decimal_mark(of_numbers, grid.separator)
    for place, cells in enumerate(grid.columns):
        columns.append(cells := list(cells))
        if not numeric[place] or (mark == "." and parse_plain(cells, mark) is not None):
            continue
        for row, cell in enumerate(cells):
            try:
                cells[row] = pointed(cell, mark) if looks_numeric(cell) else cell
            except ValueError as error:
                log.problem(str(error), row, grid.header[place])
    return TypedTable(header, columns, grid.origin)


def _enter(data: DataTable, table: EditedTable, options: ReadingOptions, log: Log) -> None:
    found, source, streams = data.found, data.source, data.streams
    entered, copies, further, count = set(), 0, dict[str, None](), 0
    log.warnings += source.warnings
    for stream, quantity, entry in data.entries(options, log):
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
    if not (count or copies or log.problems or data.is_one_of_several or found.is_own_result):
        log.problems.append(InputProblem.at(source.name, data.why_no_reading()))
    if unmatched := data.unmatched():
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
