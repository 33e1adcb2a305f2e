"""Readings tables in any layout, opened as one series of periods."""

import itertools
import os
import re
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from flowsheet.errors import InputError, Place, check_choice
from flowsheet.io.frames_and_graphs import frame_to_source
from flowsheet.io.meaning.headings import headings_of, is_set_aside
from flowsheet.io.meaning.junctions import MOST_ROWS
from flowsheet.io.meaning.long_columns import LongColumns, is_long_header, long_columns
from flowsheet.io.meaning.neighbours import is_quality_heading
from flowsheet.io.meaning.overrides import Overrides, advice
from flowsheet.io.meaning.times import is_count, looks_like_time
from flowsheet.io.meaning.words import is_time_word
from flowsheet.io.tables.numbers import looks_numeric
from flowsheet.io.tables.rows import Row, Source, open_source, path_and_worksheet
from flowsheet.io.timeseries.matching import by_period, by_time
from flowsheet.io.timeseries.options import SeriesOptions
from flowsheet.io.timeseries.parquet import is_parquet, parquet_source
from flowsheet.io.timeseries.plant_clock import PlantClock
from flowsheet.io.timeseries.table import (
    UNIT_IN_HEADING,
    Series,
    about_bad_quality,
    about_unused,
    about_words,
)
from flowsheet.io.timeseries.traces import TimeReader, Traces
from flowsheet.wording import listing

Key = TypeVar("Key", bound=Hashable)
_TIME_HEADING = re.compile(r"(?i)(.*[ _.])?(time|date|timestamp|datetime)(\.\d+)?")


def open_series(
    data: Any,
    key_of: Callable[[str], Key | None],
    tags: Callable[[], Sequence[str]],
    options: SeriesOptions,
) -> Series[Key]:
    """Open a path, a DataFrame or a list of those.

    `key_of` gives a tag's meaning, or None if it is spare, and `tags` serve messages.
    """

    def meaning(cell: str) -> Key | None:
        key = key_of(cell := cell.strip())
        if key is not None or not (bracket := UNIT_IN_HEADING.search(cell)):
            return key
        if is_set_aside(cell) or is_quality_heading(bracket[0].strip("()[] ")):
            return None
        return key_of(cell[: bracket.start()])

    def is_long(cells: Row) -> bool:
        """A stream may be called "value" too."""
        return is_long_header([cell if meaning(cell) is None else "" for cell in cells])

    def score(cells: Row) -> int:
        """Numbers may name streams, but so may a row of data seem to: the first one wins."""
        cells = Overrides(options.columns).reading(cells)
        if is_long(cells):
            return 1000
        if any(map(is_time_word, cells[:10])) and {"from", "stream"} & {
            h.name for h in headings_of(cells[:10])
        }:
            return 500
        known = [cell.strip() for cell in cells if meaning(cell) is not None]
        is_data = any(looks_like_time(cell.strip()) for cell in cells[:4])
        names = set() if is_data else {cell for cell in known if not is_count(cell)}
        return 2 * len(names) + (
            bool(known) and len(cells) > 1 and not (is_data or is_count(cells[0].strip()))
        )

    check_choice("dates", options.dates or "day-first", ("day-first", "month-first"))
    plan = options.plan
    sources, files = _sources(data, options, score)
    layouts = [_long_layout(own, meaning, is_headed=is_long(own.header)) for own in sources]
    if len(sources) == 1 and plan is None and not (layouts[0] or _pairs(sources[0], meaning)):
        series = Series(sources[0], key_of, meaning, tags, options, files)
        series.sources = sources
        return series

    from flowsheet.io.timeseries.long_tables import read_long, read_pairs  # loads pandas
    from flowsheet.io.timeseries.wide_tables import add_wide

    clock = PlantClock(options.dates, plan.calendar) if plan else None
    traces = Traces(clock or TimeReader(options.dates, keeps_labels=True), options)
    for source, layout in zip(sources, layouts, strict=True):
        traces.warnings += source.warnings
        traces.clock.open(source)
        if layout:
            read_long(*layout, meaning, traces)
        elif pairs := _pairs(source, meaning):
            read_pairs(source, pairs, meaning, traces)
        else:
            wide = Series(replace(source, warnings=()), key_of, meaning, tags, options, [])
            add_wide(wide, traces)
        traces.clock.close(traces)
    name = sources[0].name if len(sources) == 1 else listing([source.name for source in sources])
    if not any(trace.parts for trace in traces.by_key.values()):
        found = f" It has {listing(list(traces.unused), 3)}." if traces.unused else ""
        raise InputError(
            f"there is no reading of any of the plant's tags, such as {listing(tags(), 3)}.{found} "
            "Give a historian's names their meanings under [tags] in a study.",
            name,
        )
    free = [tag for tag in tags() if key_of(tag) not in traces.by_key]
    traces.warnings += [f"{name}: {text}" for text in _about_cells(traces, free)]
    traces.warnings += [f"{name}: {text}" for text in clock.about_offsets()] if clock else []
    matched = by_period(traces, name, plan) if plan else by_time(traces, name)
    source = replace(matched.source, warnings=traces.warnings)
    series = Series(source, key_of, meaning, tags, replace(options, codes={}), files)
    series.matched_from = traces.inputs.copy
    read = matched.reduced.by_key if matched.reduced else traces.by_key
    series.units = {key: unit for key in series.columns if (unit := read[key].unit)}
    series.reduced, series.sources = matched.reduced, sources
    return series


def _sources(
    data: Any, options: SeriesOptions, score: Callable[[Row], int]
) -> tuple[list[Source], list[Path]]:
    sources, files = [], []
    for table in data if isinstance(data, list | tuple) and data else [data]:
        if isinstance(table, Source):
            sources.append(table)
        elif isinstance(table, str) and re.match(r"[\w+]{2,}://", table):  # it may hold a password
            raise InputError(
                "a database's address is no file. Give it as `database=URL`, with a query."
            )
        elif isinstance(table, str | os.PathLike) and is_parquet(Path(table)):
            sources.append(parquet_source(Path(table)))
            files.append(Path(table).resolve())
        elif isinstance(table, str | os.PathLike):
            path, worksheet = path_and_worksheet(table)
            sources.append(open_source(path, options.encoding, options.decimal, worksheet, score))
            files.append(path.resolve())
        else:
            sources.append(frame_to_source(table))
    return [Overrides(options.columns).applied(source) for source in sources], files


def _long_layout(
    source: Source, meaning: Callable[[str], Hashable | None], *, is_headed: bool
) -> tuple[Source, LongColumns] | None:
    """Return a table's columns if it is long: by its headings, or since a column holds the tags."""
    header = source.header
    if any(map(looks_like_time, header)) and any(map(looks_numeric, header)):  # it has no header
        header = [f"column {number}" for number in range(1, len(header) + 1)]
        source = replace(source, header=header, as_typed=None, top=source.top - 1)
    elif not is_headed and any(meaning(cell) is not None for cell in header):
        return None
    rows = [row for _, row in itertools.islice(source.body(), MOST_ROWS)]
    told = [place for place, typed in enumerate(source.typed_header) if typed != header[place]]
    found = long_columns(header, rows, lambda tag: meaning(tag) is not None, told)
    if found and not ("value" in found.parts or found.quantities):
        typed = source.typed_header
        rest = [own for place, own in enumerate(typed) if place not in found.taken]
        raise InputError(
            f"the column {typed[found.naming[0]]!r} names the tags, but which has their readings? "
            f"The others are {listing(rest, 20, repr) or 'none'}. Say so, as with "
            f"{advice({(rest or ['HEADING'])[0]: 'value'})}.",
            Place.of(source.name).at(source.top + 1),
        )
    return (source, found) if found else None


def _pairs(
    source: Source, meaning: Callable[[str], Hashable | None]
) -> list[tuple[list[int], int, str]]:
    """Find columns of values that follow different columns of times, if there are any."""
    header, rows = source.header, [row for _, row in itertools.islice(source.body(), 5)]

    def holds_times(place: int) -> bool:
        cells = [cell.strip() for row in rows for cell in row[place : place + 1] if cell.strip()]
        is_named = _TIME_HEADING.fullmatch(header[place]) and meaning(header[place]) is None
        return any(map(looks_like_time, cells)) or bool(is_named and all(map(is_count, cells)))

    pairs, when = [], list[int]()
    for place, heading in enumerate(header):
        if holds_times(place):
            when = [when[-1], place] if when and when[-1] == place - 1 else [place]
        elif when:
            is_borrowed = meaning(heading) is None and place == when[-1] + 1
            named = [header[own] for own in when if meaning(header[own]) is not None]
            pairs.append((when, place, named[0] if is_borrowed and named else heading))
    used = {when[0] for when, _, tag in pairs if meaning(tag) is not None}
    return [pair for pair in pairs if pair[2]] if len(used) > 1 else []


def _about_cells(traces: Traces, free: list[str]) -> list[str]:
    said = [about_unused(list(traces.unused), free)] if traces.unused else []
    if traces.bad:
        said.append(about_bad_quality(traces.bad))
    return [*said, about_words(traces.words, "")] if traces.words else said
