"""How each file was read: what every column was taken for, and which rows were not used."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from enum import StrEnum

from flowsheet.errors import Place

MOST_SKIPPED_ROWS = 1000  # that are listed for a file; all are counted


class ReadAs(StrEnum):
    STREAM, FROM, TO = "stream", "from", "to"
    FLOW, ASSAY, COMPONENT_FLOW, PROPERTY = "flow", "assay", "component_flow", "property"
    ERROR, BOUND, TIME, QUALITY = "error", "bound", "time", "quality"
    DERIVED, UNUSED = "derived", "unused"
    TAG, VALUE, UNIT = "tag", "value", "unit"


@dataclass(frozen=True)
class InputColumn:
    heading: str  # as typed, with its unit
    read_as: str  # one of `ReadAs`
    unit_of_measure: str | None = None
    name: str | None = None  # flowbal's name for it, such as "Cu_sd"
    reason: str | None = None  # the evidence, if the heading alone doesn't give it
    doubtful: bool = False


@dataclass(frozen=True, order=True)
class SkippedRow:
    row: int  # as a spreadsheet numbers it
    reason: str


@dataclass(frozen=True)
class InputFile:
    """One table: a file, or one worksheet of it."""

    file: str
    worksheet: str | None
    layout: str  # in words
    columns: tuple[InputColumn, ...]
    skipped_rows: tuple[SkippedRow, ...]
    skipped_row_count: int
    sha256: str | None = None  # of the file, or of a query's rows, in a result over periods
    _overridden: frozenset[str] = field(default=frozenset(), repr=False)  # the user's headings

    @staticmethod
    def of(
        table: object,
        *,
        layout: str,
        columns: Iterable[InputColumn],
        skipped: "SkippedRows",
        overridden: Iterable[str] = (),
    ) -> "InputFile":
        place = Place.of(table)
        return InputFile(
            file=str(place.file),
            worksheet=place.worksheet,
            layout=layout,
            columns=tuple(columns),
            skipped_rows=skipped.listed(),
            skipped_row_count=skipped.count,
            _overridden=frozenset(overridden),
        )


class SkippedRows:
    """Gathers the rows that were not used, in memory that doesn't grow with the file."""

    def __init__(self, rows: Iterable[SkippedRow] = ()) -> None:
        self._rows = list(rows)
        self.count = len(self._rows)

    def add(self, row: int, reason: str) -> None:
        self.add_all([row], reason)

    def add_all(self, rows: list[int], reason: str) -> None:
        self.count += len(rows)
        self._rows += [SkippedRow(row, reason) for row in rows[:MOST_SKIPPED_ROWS]]
        if len(self._rows) > 2 * MOST_SKIPPED_ROWS:
            self._rows = list(self.listed())

    def listed(self) -> tuple[SkippedRow, ...]:
        return tuple(sorted(self._rows)[:MOST_SKIPPED_ROWS])
