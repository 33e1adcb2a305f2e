"""The study that the workbench has open. Unlike a flowsheet, it may be unfinished or faulty."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from flowbal.reports.drawing.placing import Link
from flowsheet.description import Description, ReadingOptions, TypedTable
from flowsheet.errors import InputError, Origin
from flowsheet.graph import ENDS
from flowsheet.io.assembly import assembled, split_study
from flowsheet.io.meaning.headings import Heading, heading_of, headings_of
from flowsheet.io.study.document import FORMAT, parse_document
from flowsheet.io.study.writing import positions_text, table_text
from flowsheet.io.tables.grid import Grid
from flowsheet.model import Flowsheet
from flowsheet.study import Positions

Cells = tuple[str, ...]
STREAM, SOURCE, TARGET = range(3)  # the first three columns
MOST_ROWS, MOST_COLUMNS = 5_000, 500
STUDY = "the study"


@dataclass(frozen=True)
class OpenStudy:
    """It never changes: an edit makes another, and undoing goes back to the one before."""

    header: Cells = (*ENDS, "flow", "flow_rsd")
    rows: tuple[Cells, ...] = ()  # as typed, with decimal points
    text: str = f"format = {FORMAT}\n"  # the study file, without its table and its positions
    positions: Positions = field(default_factory=lambda: Positions({}, {}))
    readings: tuple[str, ...] = ()  # the files of a readings table, from the folder

    def __post_init__(self) -> None:
        if len(self.rows) > MOST_ROWS or len(self.header) > MOST_COLUMNS:
            raise InputError(
                f"The workbench holds {MOST_ROWS:,} rows and {MOST_COLUMNS} columns. For a larger "
                "plant, use the command 'flowbal reconcile'."
            )

    @cached_property
    def key(self) -> str:
        """Two studies with the same key have the same results, however they are drawn."""
        text = json.dumps([self.header, self.rows, self.text, self.readings])
        return hashlib.sha256(text.encode()).hexdigest()[:20]

    def __hash__(self) -> int:
        return hash(self.key)

    @cached_property
    def headings(self) -> list[Heading]:
        return headings_of(self.header)

    @cached_property
    def links(self) -> list[Link]:
        """The streams that can be drawn, each with the ends in its first row that has any."""
        found: dict[str, Link] = {}
        for row in self.rows:
            if row[STREAM] and (row[SOURCE] or row[TARGET]):
                found.setdefault(row[STREAM], Link(*row[:3]))
        return list(found.values())

    @cached_property
    def connected_units(self) -> set[str]:
        return {end for link in self.links for end in link[1:] if end}

    def rows_of(self, stream: str) -> list[int]:
        return [number for number, row in enumerate(self.rows) if row[STREAM] == stream]

    def column(self, heading: str) -> int | None:
        """Find a column by its heading, or by the name that the heading stands for."""
        if heading in self.header:
            return self.header.index(heading)
        names = [own.name.replace("flow_measured", "measured") for own in self.headings]
        name = heading_of(heading).name.replace("flow_measured", "measured")
        return names.index(name) if name in names else None

    def with_cells(self, cells: Mapping[tuple[int, int], str]) -> "OpenStudy":
        """Set cells by row and column. The table grows downwards to hold them."""
        count = max((row + 1 for row, _ in cells), default=0)
        rows = [
            *self.rows,
            *[("",) * len(self.header)] * min(count - len(self.rows), MOST_ROWS + 1),
        ]
        for (row, column), text in cells.items():
            if row < 0 or not 0 <= column < len(self.header):
                raise InputError("That cell is outside the table.")
            if row < len(rows):
                rows[row] = (*rows[row][:column], text, *rows[row][column + 1 :])
        return replace(self, rows=tuple(rows))

    def with_column(self, heading: str) -> tuple["OpenStudy", int]:
        """Return the study with this column, added at the end if it is new, and its place."""
        if (place := self.column(heading)) is not None:
            return self, place
        rows = tuple((*row, "") for row in self.rows)
        return replace(self, header=(*self.header, heading), rows=rows), len(self.header)

    def without_column(self, place: int) -> "OpenStudy":
        header, *rows = ((*row[:place], *row[place + 1 :]) for row in (self.header, *self.rows))
        return replace(self, header=header, rows=tuple(rows))

    def table(self, name: str) -> TypedTable:
        columns = [[row[place] for row in self.rows] for place in range(len(self.header))]
        return TypedTable(self.header, columns, Origin(name, range(1, len(self.rows) + 1)))

    def description(self) -> Description:
        """Return the study's part alone."""
        return Description(None, study=parse_document(self.text, STUDY).value, study_text=self.text)

    def flowsheet(self, name: str) -> Flowsheet:
        """Return the plant, just as `flowbal.read` would from the saved file."""
        document = parse_document(self._text_with_positions(), STUDY)
        study, options = split_study(document, ReadingOptions())
        return assembled(Grid.of(self.table(name)), options, study)

    def _text_with_positions(self) -> str:
        return f"{self.text.rstrip()}\n\n{positions_text(self.positions)}".strip()

    def file_text(self) -> str:
        """Return the study file, which holds the table too."""
        return f"{self._text_with_positions()}\n\n{table_text(self.table(STUDY))}\n"

    def to_dict(self) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in ("header", "rows", "text", "readings")}
        return parts | self.positions._asdict()

    @staticmethod
    def from_dict(parts: Mapping[str, Any]) -> "OpenStudy":
        units, ends = ({n: (x, y) for n, (x, y) in parts[key].items()} for key in Positions._fields)
        return OpenStudy(
            header=tuple(parts["header"]),
            rows=tuple(map(tuple, parts["rows"])),
            text=parts["text"],
            positions=Positions(units, ends),
            readings=tuple(parts["readings"]),
        )
