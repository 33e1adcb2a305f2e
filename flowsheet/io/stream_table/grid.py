"""A stream table as a header and columns of cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from flowsheet.description import Dialect, TypedTable
from flowsheet.errors import InputProblem, Log, Origin
from flowsheet.io.tables.rows import Row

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
    dialect: Dialect = field(default_factory=Dialect)  # of the file, whatever becomes of the cells
    study_text: str | None = None  # the study that a saved workbook holds beside its table

    @staticmethod
    def of(table: TypedTable) -> "Grid":
        return Grid(list(table.header), table.columns(), table.origin, decimal=".")


def square(rows: list[Row], header: list[str], log: Log) -> None:
    """Give every row as many cells as the header, where that loses nothing."""
    width = len(header)
    named = max((i for i, name in enumerate(header) if name), default=0) + 1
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
