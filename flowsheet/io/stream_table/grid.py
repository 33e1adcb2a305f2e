"""A stream table as a header and columns of cells."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flowsheet.description import TypedTable
from flowsheet.errors import InputError, InputProblem, Log, Origin, Place
from flowsheet.graph import ENDS
from flowsheet.io.stream_table.headings import headings_of, is_unit
from flowsheet.io.tables.numbers import looks_numeric
from flowsheet.io.tables.rows import Row, open_source
from flowsheet.wording import listing, quoted

MOST_ROWS, MOST_CELLS, MOST_BYTES = 3_000_000, 100_000_000, 1 << 30
SUMMARY = re.compile(r"(grand |sub-?)?(totals?|sum|average|avg|mean|min(imum)?|max(imum)?):?", re.I)


@dataclass(frozen=True)
class Grid:
    """A table of trimmed text, before any cell is interpreted."""

    header: list[str]
    columns: list[list[str]]
    origin: Origin
    decimal: str | None = None  # the decimal mark, if it is known
    separator: str = ","
    warnings: Sequence[str] = ()
    units: Sequence[str] = ()  # from a row of their own
    problems: Sequence[InputProblem] = ()
    digest: str = ""
    study_text: str | None = None  # the study that a saved workbook holds beside its table

    @staticmethod
    def of(table: TypedTable) -> "Grid":
        return Grid(list(table.header), table.columns(), table.origin, decimal=".")


def read_grid(path: Path, encoding: str | None, decimal: str | None, sheet: str | None) -> Grid:
    """Read a table whose header has stream, from and to. Rows are numbered as in a spreadsheet."""

    def present(cells: Row) -> set[str]:
        words = [cell for cell in cells if cell[:1].isalpha() or cell[:1].isspace()]
        return set(ENDS) & {heading.name for heading in headings_of([w[:200] for w in words])}

    source = open_source(
        path, encoding, decimal, sheet, lambda cells: len(present(cells)), MOST_BYTES
    )
    if absent := [repr(name) for name in ENDS if name not in present(source.header)]:
        raise InputError(
            f"found no column {listing(absent)}. This row "
            f"holds {listing([quoted(cell) for cell in source.header])}. "
            "A stream table needs a header row with the columns stream, from and to.",
            Place.of(source.name).at(source.top + 1),
        )
    if (length := source.length()) > MOST_ROWS or length * len(source.header) > MOST_CELLS:
        raise InputError(
            f"a stream table may have {MOST_ROWS:,} rows and {MOST_CELLS:,} cells. "
            "Split the plant, or delete what isn't part of the table.",
            source.name,
        )
    body = list(itertools.islice(source.body(), MOST_ROWS + 1))
    rows, log = [row for _, row in body], Log(Origin(source.name, [number for number, _ in body]))
    square(rows, source.header, log)
    ends = [[h.name for h in headings_of(source.header)].index(name) for name in ENDS]
    units: Row = ()
    if rows and all(is_unit(rows[0][p]) for p in ends) and _lacks_stream(rows[0], ends):
        units, body, rows = rows[0], body[1:], rows[1:]
    while rows and _is_footer(rows[-1], ends):
        log.warnings.append(f"{source.name}, row {body.pop()[0]}: skipped, as it is no stream.")
        rows.pop()
    columns = [list(map(str.strip, column)) for column in zip(*rows, strict=True)]
    return Grid(
        header=source.header,
        columns=columns or [[] for _ in source.header],
        origin=Origin(source.name, [number for number, _ in body]),
        decimal=source.decimal,
        separator=source.separator,
        warnings=[*source.warnings, *log.warnings],
        units=units,
        problems=log.problems,
        digest=source.digest(),
        study_text=source.study_text,
    )


def _lacks_stream(row: Row, ends: list[int]) -> bool:
    """Tell whether a row has neither a unit of the plant at its ends, nor any number."""
    is_open = not any(row[p].strip(" -–") for p in ends[1:])
    return is_open and not any(looks_numeric(cell.strip()) for cell in row)


def _is_footer(row: Row, ends: list[int]) -> bool:
    """Recognise a row of totals, or the fence that closes a table pasted from Markdown."""
    texts = [cell.strip() for cell in row if cell.strip()]
    is_summary = bool(SUMMARY.fullmatch(texts[0])) or texts == ["```"]
    return is_summary and not any(row[p].strip() not in ("", texts[0]) for p in ends)


def square(rows: list[Row], header: list[str], log: Log) -> None:
    """Give every row as many cells as the header, where that loses nothing."""
    width = len(header)
    named = max(i for i, name in enumerate(header) if name) + 1
    short = []
    for position, row in enumerate(rows):
        if len(row) == width:
            continue
        if "".join(row[width:]).strip():
            log.problem(
                f"{len(row)} cells, but the header has {width}. Put quotation marks around a cell "
                "that holds the separator, such as a number with a decimal comma.",
                position,
            )
            row = row[:3]  # its cells are out of line, and would only raise false complaints
        elif len(row) < named:
            short.append(position)
        rows[position] = (*row, *[""] * width)[:width]
    if short:
        log.warn("fewer cells than the header. The last columns were taken as empty.", short)
