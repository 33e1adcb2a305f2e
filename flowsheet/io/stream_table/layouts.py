"""A flowsheet's file in any layout, as a grid with a row for each stream."""

import itertools
from dataclasses import replace
from pathlib import Path

from flowsheet.description import Dialect, ReadingOptions
from flowsheet.errors import InputError, Log, Origin, Place
from flowsheet.graph import ENDS
from flowsheet.io.stream_table.grid import (
    MOST_BYTES,
    MOST_CELLS,
    MOST_ROWS,
    SUMMARY,
    Grid,
    square,
)
from flowsheet.io.stream_table.headings import headings_of, is_unit
from flowsheet.io.stream_table.turned import is_incidence_row, matrix_grid, turned_grid
from flowsheet.io.stream_table.two_rows import joined, needs_row_above
from flowsheet.io.tables.numbers import decimal_mark, looks_numeric
from flowsheet.io.tables.rows import Row, Source, open_source
from flowsheet.wording import listing, quoted


def read_grid(path: Path, options: ReadingOptions) -> Grid:
    """Find the layout, by where "from" and "to" stand. Rows are numbered as in a spreadsheet."""
    source = open_source(path, options.encoding, options.decimal, options.sheet, _score, MOST_BYTES)
    if (length := source.length()) > MOST_ROWS or length * len(source.header) > MOST_CELLS:
        raise InputError(
            f"a stream table may have {MOST_ROWS:,} rows and {MOST_CELLS:,} cells. Split the "
            "plant, or delete what isn't part of the table.",
            source.name,
        )
    grid = _by_rows(source) if {"from", "to"} <= _ends_in(source.header) else None
    grid = grid or turned_grid(source) or matrix_grid(source)
    if grid is None:
        absent = [repr(name) for name in ENDS if name not in _ends_in(source.header)]
        raise InputError(
            f"found no column {listing(absent)}. This row holds "
            f"{listing([quoted(cell) for cell in source.header])}. A stream table needs a header "
            "row with the columns stream, from and to. For readings alone, use `data=FILE`.",
            Place.of(source.name).at(source.top + 1),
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


def _score(cells: Row) -> int:
    return len(_ends_in(cells)) or int(is_incidence_row(cells))


def _by_rows(source: Source) -> Grid:
    body, header = list(itertools.islice(source.body(), MOST_ROWS + 1)), source.header
    rows, log = [row for _, row in body], Log(Origin(source.name, [number for number, _ in body]))
    ends = [place for place, own in enumerate(headings_of(header)) if own.name in ENDS]
    above = next(itertools.islice(source.rows(), source.top - 1, None)) if source.top else ()
    above = [cell.strip() if place not in ends else "" for place, cell in enumerate(above)]
    if needs_row_above([c if p not in ends else "" for p, c in enumerate(header)], above):
        header = joined(above, header, ends)
        log.warn("the headings were taken from two rows.")
    units: Row = ()
    while rows and len(body) > len(log.origin.rows) - 2 and _is_heading(rows[0], header, ends):
        second = [cell.strip() if cell.strip() not in header else "" for cell in rows[0]]
        if _holds_only_units(second, header):
            units = second
        else:
            header = joined(header, ["" if p in ends else c for p, c in enumerate(second)], ends)
            log.warn("the headings were taken from two rows.")
        body, rows = body[1:], rows[1:]
    log.origin = Origin(source.name, [number for number, _ in body])
    square(rows, header, log)
    while rows and _is_footer(rows[-1], ends):
        log.warnings.append(f"{source.name}, row {body.pop()[0]}: skipped, as it is no stream.")
        rows.pop()
    columns = [list(map(str.strip, column)) for column in zip(*rows, strict=True)]
    return Grid(
        header=header,
        columns=columns or [[] for _ in header],
        origin=Origin(source.name, [number for number, _ in body]),
        warnings=log.warnings,
        units=(*units, *[""] * len(header))[: len(header)] if units else (),
        problems=log.problems,
    )


def _is_heading(row: Row, header: list[str], ends: list[int]) -> bool:
    """Tell whether a row names no stream and no unit, and so goes on with the header."""
    cells = ["".join(row[place : place + 1]).strip() for place in ends]
    is_open = [cell.strip(" -–") in ("", header[p]) for cell, p in zip(cells, ends, strict=True)]
    names = [headings_of(header)[place].name for place in ends]
    is_open = [
        own or (n == "stream" and is_unit(c))
        for own, n, c in zip(is_open, names, cells, strict=True)
    ]
    # Under a group that spans several columns, the headings may be sieves or replicates' numbers.
    has_groups = any(cell.strip() and not "".join(header[p : p + 1]) for p, cell in enumerate(row))
    return all(is_open) and (has_groups or not any(looks_numeric(cell.strip()) for cell in row))


def _holds_only_units(second: Row, header: list[str]) -> bool:
    """Tell a row of units from a second row of headings, under which names repeat or span."""
    is_grouped = any(cell and not "".join(header[p : p + 1]) for p, cell in enumerate(second))
    named = [cell for cell in header if cell]
    return not is_grouped and len(set(named)) == len(named)


def _is_footer(row: Row, ends: list[int]) -> bool:
    """Recognise a row of totals, or the fence that closes a table pasted from Markdown."""
    texts = [cell.strip() for cell in row if cell.strip()] or [""]
    is_summary = bool(SUMMARY.fullmatch(texts[0])) or texts == ["```"]
    return is_summary and not any(row[p].strip() not in ("", texts[0]) for p in ends)
