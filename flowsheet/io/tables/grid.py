"""A table as a header and columns of cells, whatever its layout was."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from flowsheet.description import Dialect, TypedTable
from flowsheet.errors import InputProblem, Log, Origin
from flowsheet.inputs import InputFile, SkippedRow
from flowsheet.io.tables.rows import Row

MOST_ROWS, MOST_CELLS, MOST_BYTES = 3_000_000, 100_000_000, 1 << 30


@dataclass(frozen=True)
class Grid:
    """A table of trimmed text, before any cell is interpreted."""

    header: list[str]
    columns: list[list[str]]
    origin: Origin
    decimal: str | None = None  # the decimal mark, if it is known
    separator: str = ","
    warnings: Sequence[str] = ()
    problems: Sequence[InputProblem] = ()
    digest: str = ""
    dialect: Dialect = field(default_factory=Dialect)  # of the file, whatever becomes of the cells
    study_text: str | None = None  # the study that a saved workbook holds beside its table
    layout: str = "a row for each stream"
    has_row_of_units: bool = False  # which are now part of the headings
    skipped: Sequence[SkippedRow] = ()
    inputs: tuple[InputFile, ...] = ()  # once its columns are explained: its own, then its data's
    period_column: str | None = None  # the heading by which its streams repeat, if they do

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
