"""A stream table as a header and columns of cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flowsheet.errors import InputError, Log, Origin
from flowsheet.reading.rows import Row, open_source
from flowsheet.wording import listing, quoted

ENDS = ("stream", "from", "to")


@dataclass(frozen=True)
class Grid:
    """A table of trimmed text, before any cell is interpreted."""

    header: list[str]
    columns: list[list[str]]
    origin: Origin
    decimal: str | None = None  # the decimal mark, if it is known
    separator: str = ","
    warnings: Sequence[str] = ()


def read_grid(path: Path, encoding: str | None, decimal: str | None) -> Grid:
    """Read a table whose header has stream, from and to. Rows are numbered as in a spreadsheet."""

    def present(cells: Row) -> set[str]:
        return set(ENDS) & {cell.strip().casefold() for cell in cells}

    source = open_source(path, encoding, lambda cells: len(present(cells)))
    if absent := [repr(name) for name in ENDS if name not in present(source.header)]:
        raise InputError(
            f"{source.name}, row {source.top + 1}: found no column {listing(absent)}. This row "
            f"holds {listing([quoted(cell) for cell in source.header])}. "
            "A stream table needs a header row with the columns stream, from and to."
        )
    body = list(source.body())
    rows, log = [row for _, row in body], Log(Origin(source.name, [number for number, _ in body]))
    square(rows, source.header, log)
    columns = [list(map(str.strip, column)) for column in zip(*rows, strict=True)]
    columns = columns or [[] for _ in source.header]
    warnings = [*source.warnings, *log.warnings]
    return Grid(source.header, columns, log.origin, decimal, source.separator, warnings)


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
        elif len(row) < named:
            short.append(position)
        rows[position] = (*row, *[""] * width)[:width]
    log.check()
    if short:
        log.warn("fewer cells than the header. The last columns were taken as empty.", short)
