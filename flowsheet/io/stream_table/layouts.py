"""A flowsheet's file in any layout, as a grid with a row for each stream."""

import itertools
from dataclasses import replace
from pathlib import Path

from flowsheet.description import Dialect, ReadingOptions
from flowsheet.errors import InputError, Log, Origin, Place
from flowsheet.graph import ENDS
from flowsheet.io.meaning.header_rows import header_of
from flowsheet.io.meaning.headings import headings_of, is_unit
from flowsheet.io.meaning.overrides import Overrides, advice
from flowsheet.io.meaning.unknown_headings import likely_meanings
from flowsheet.io.meaning.words import LIMIT, METHOD, words_of
from flowsheet.io.stream_table.turned import is_incidence_row, matrix_grid, turned_grid
from flowsheet.io.tables.grid import (
    MOST_BYTES,
    MOST_CELLS,
    MOST_ROWS,
    Grid,
    square,
)
from flowsheet.io.tables.numbers import decimal_mark, looks_numeric
from flowsheet.io.tables.rows import Row, Source, open_source
from flowsheet.wording import listing, quoted


def read_grid(path: Path, options: ReadingOptions) -> Grid:
    """Find the layout, by where "from" and "to" stand. Rows are numbered as in a spreadsheet."""
    overrides = Overrides(options.columns)

    def score(cells: Row) -> int:
        return len(_ends_in(overrides.reading(cells))) or int(is_incidence_row(cells))

    source = open_source(path, options.encoding, options.decimal, options.sheet, score, MOST_BYTES)
    if (length := source.length()) > MOST_ROWS or length * len(source.header) > MOST_CELLS:
        raise InputError(
            f"a stream table may have {MOST_ROWS:,} rows and {MOST_CELLS:,} cells. Split the "
            "plant, or delete what isn't part of the table.",
            source.name,
        )
    header = overrides.reading(source.header)
    grid = _by_rows(source, header) if {"from", "to"} <= _ends_in(header) else None
    grid = grid or turned_grid(source, overrides) or matrix_grid(source)
    if grid is None:
        raise InputError(
            _about_missing_ends(source, header), Place.of(source.name).at(source.top + 1)
        )
    mark = source.decimal
    if source.separator != ",":
        mark = mark or decimal_mark([cells[:1000] for cells in grid.columns], source.separator)
    return replace(
        grid,
        decimal=source.decimal,
        separator=source.separator,
        warnings=[*source.warnings, *grid.warnings],
        digest=source.digest(),
        study_text=source.study_text,
        dialect=Dialect(source.separator, "," if mark == "," != source.separator else "."),
    )


def _ends_in(cells: Row) -> set[str]:
    words = [cell for cell in cells if cell[:1].isalpha() or cell[:1].isspace()]
    return set(ENDS) & {heading.name for heading in headings_of([word[:200] for word in words])}


def _about_missing_ends(source: Source, header: list[str]) -> str:
    absent = [repr(name) for name in ENDS if name not in _ends_in(header)]
    rows = [row for _, row in itertools.islice(source.body(), 200)]
    remedy = "A stream table needs a header row with the columns stream, from and to."
    if likely := likely_meanings(source.header, header, rows):
        remedy = f"By their cells, this may say what they mean: {advice(likely)}. Check it."
    else:
        remedy += f" If it has them under other headings, name them: {advice({'HEADING': 'from'})}."
    return (
        f"found no column {listing(absent)}. This row holds "
        f"{listing([quoted(cell) for cell in source.header], 20)}. {remedy} "
        "For readings alone, use `data=FILE`."
    )


def _by_rows(source: Source, header: list[str]) -> Grid:
    body = list(itertools.islice(source.body(), MOST_ROWS + 1))
    ends = {place: own.name for place, own in enumerate(headings_of(header)) if own.name in ENDS}
    count = next((k for k, (_, row) in enumerate(body) if not _is_heading(row, source, ends)), 0)
    above = list(enumerate(itertools.islice(source.rows(), source.top + 1), 1))
    width = max(len(row) for _, row in (above[-1], *body[:count]))
    lines = [
        (number, [*map(str.strip, row), *[""] * width][:width])
        for number, row in (*above[:-1], (source.top + 1, source.header), *body[:count])
        if "".join(row).strip()
    ]
    found, body = header_of(lines, ends, anchor=source.top + 1), body[count:]
    rows, log = [row for _, row in body], Log(Origin(source.name, [number for number, _ in body]))
    if found.is_joined:
        log.warn("the headings were taken from two rows.")
    square(rows, found.headings, log)
    columns = [list(map(str.strip, column)) for column in zip(*rows, strict=True)]
    return Grid(
        header=found.headings,
        columns=columns or [[] for _ in found.headings],
        origin=log.origin,
        warnings=log.warnings,
        problems=log.problems,
        has_row_of_units=found.has_row_of_units,
        skipped=found.skipped,
    )


def _is_heading(row: Row, source: Source, ends: dict[int, str]) -> bool:
    """Tell whether a row names no stream and no unit, and so goes on with the header."""
    header, is_labelled = source.header, False
    for place, name in ends.items():
        cell = "".join(row[place : place + 1]).strip()
        is_label = name == "stream" and any(own.search(words_of(cell)) for own in (METHOD, LIMIT))
        is_labelled |= is_label
        if not (
            cell.strip(" -–") in ("", header[place])
            or is_label
            or (name == "stream" and is_unit(cell))
        ):
            return False
    # Under a group that spans several columns, the headings may be sieves or replicates' numbers.
    has_groups = any(cell.strip() and not "".join(header[p : p + 1]) for p, cell in enumerate(row))
    return is_labelled or has_groups or not any(looks_numeric(cell.strip()) for cell in row)
