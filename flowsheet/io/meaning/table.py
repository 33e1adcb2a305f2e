"""A table whose columns are being explained, with a note of what was found of each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

from flowsheet.errors import InputProblem, Log, Place
from flowsheet.graph import ENDS
from flowsheet.inputs import InputColumn, ReadAs
from flowsheet.io.meaning.headings import (
    DERIVED,
    UNUSED,
    Heading,
    heading_of,
    headings_of,
    is_set_aside,
    marked,
    unmarked,
)
from flowsheet.io.meaning.junctions import MOST_ROWS
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import (
    as_limit,
    decimal_mark,
    is_blank,
    looks_numeric,
    with_unit_apart,
)


class OpenTable:
    """Each finding changes a heading to flowbal's own, so the table then reads plainly.

    `typed` keeps the file's headings, for messages. A column that is added, such as the errors
    from cells like 1.2 ± 0.1, has the typed heading of the one that it came from.
    """

    def __init__(self, grid: Grid) -> None:
        self._grid, self.log = grid, Log(grid.origin)
        self.header, self.typed = list(grid.header), list(grid.header)
        self.columns, self.decimal = list(grid.columns), grid.decimal
        self.notes: dict[int, InputColumn] = {}
        self.told: set[int] = set()  # the columns whose meaning the user has stated
        self._headings: list[Heading] | None = None
        self._is_numeric: dict[int, bool] = {}

    @property
    def headings(self) -> list[Heading]:
        if self._headings is None:
            self._headings = headings_of(self.header)
        return self._headings

    def place_of(self, name: str) -> int | None:
        names = [heading.name for heading in self.headings]
        return next((p for p in self.in_use() if names[p] == name), None)

    def in_use(self) -> list[int]:
        return [p for p, text in enumerate(self.header) if text and not is_set_aside(text)]

    def readings(self) -> list[int]:
        """Return the places of the columns that hold numbers, and describe no other column."""
        return [
            place
            for place in self.in_use()
            if not self.headings[place].role
            and self.headings[place].name not in (*ENDS, "measured")
            and self.is_numeric(place)
        ]

    def companions(self, place: int) -> list[int]:
        """Return the places of a column's errors, bounds and the like."""
        base = self.headings[place].base.casefold()
        owners = [p for p in self.in_use() if self.headings[p].name.casefold() == base]
        alike = [p for p in self.in_use() if self.headings[p].base.casefold() == base]
        own = [p for p in alike if self.headings[p].role]
        if len(owners) > 1:  # Co beside CO, or Cu in % beside Cu in t/h
            own = [p for p in own if self.headings[p].base == self.headings[place].base]
            rivals = [p for p in owners if self.headings[p].base == self.headings[place].base]
            own = [p for p in own if max((r for r in rivals if r < p), default=rivals[0]) == place]
        return own

    def filled(self, place: int) -> list[str]:
        """Return a column's first cells that aren't blank."""
        cells = filter(None, self.columns[place])
        return [cell for cell, _ in zip(cells, range(60), strict=False) if not is_blank(cell)]

    def is_numeric(self, place: int) -> bool:
        if place not in self._is_numeric:
            cells = [with_unit_apart(as_limit(cell) or cell)[0] for cell in self.filled(place)]
            count = sum(looks_numeric(cell.lstrip("+/-± ") or cell) for cell in cells)
            self._is_numeric[place] = 2 * count >= max(len(cells), 1)
        return self._is_numeric[place]

    @cached_property
    def mark(self) -> str | None:
        """The decimal mark, if the numbers prove it."""
        numeric = [p for p in range(len(self.header)) if self.is_numeric(p)]
        cells = [self.columns[p][:1000] for p in numeric if self.headings[p].name not in ENDS]
        return self.decimal or decimal_mark(cells, self._grid.separator)

    def numbers(self, place: int) -> Rounded:
        return Rounded.of(self.columns[place][:MOST_ROWS], self.mark)

    def written(self, value: float) -> str:
        """Write a number in the table's way. While its mark is open, this proves neither."""
        if self.mark is None and value % 1:
            digits, _, power = f"{value:.11e}".partition("e")
            return f"{digits.replace('.', '')}e{int(power) - 11}"
        return f"{value:.12g}".replace(".", self.mark or ".")

    def rename(self, place: int, heading: str) -> None:
        self.header[place], self._headings = heading, None

    def set_cells(self, place: int, cells: list[str]) -> None:
        self.columns[place] = cells
        self._is_numeric.pop(place, None)

    def add(self, heading: str, cells: list[str], *, source: int | None = None) -> int:
        self.header.append(heading)
        self.typed.append(heading if source is None else self.typed[source])
        self.columns.append(cells)
        self._headings = None
        return len(self.header) - 1

    def note(
        self, place: int, read_as: ReadAs | None, reason: str, *, doubtful: bool = False
    ) -> None:
        self.notes[place] = InputColumn("", read_as or "", reason=reason or None, doubtful=doubtful)

    def set_aside(
        self, place: int, read_as: ReadAs, reason: str, *, doubtful: bool = False
    ) -> None:
        """Keep a column out of the balance, with its errors and bounds."""
        mark = DERIVED if read_as == ReadAs.DERIVED else UNUSED
        for other in self.companions(place) if not self.headings[place].role else ():
            self.note(other, ReadAs.UNUSED, f"it goes with {self.typed[place]!r}")
            self.rename(other, marked(self.header[other], UNUSED))
        self.note(place, read_as, reason, doubtful=doubtful)
        self.rename(place, marked(self.header[place], mark))

    def where(self, place: int, row: int | None = None) -> Place:
        return self.log.origin.place(row, self.typed[place])

    def warn(self, text: str, place: int, rows: Sequence[int] = ()) -> None:
        self.log.warn(text, rows, self.typed[place])

    def ask(self, text: str, place: int, row: int | None = None) -> None:
        self.log.problems.append(InputProblem.at(self.where(place, row), text))

    def advice(self, meanings: Mapping[int, str]) -> str:
        return advice({self.typed[place]: meaning for place, meaning in meanings.items()})

    def account(self) -> list[InputColumn]:
        """Say what each of the file's columns is. That of a quantity waits for the quantity."""
        found = []
        for place, typed in enumerate(self._grid.header):
            note, heading = self.notes.get(place, InputColumn("", "")), self.headings[place]
            unit = heading_of(unmarked(self.header[place])).unit or heading_of(typed).unit
            if is_set_aside(self.header[place]) or not heading.base:
                word = ReadAs.DERIVED if heading.unit == DERIVED else ReadAs.UNUSED
                note = replace(note, read_as=str(note.read_as or word))
                unit = heading_of(typed.removesuffix(f" ({heading.unit})")).unit
            else:
                note = replace(note, read_as=str(note.read_as), name=heading.name)
            found.append(replace(note, heading=typed, unit_of_measure=unit or None))
        return found

    def grid(self) -> Grid:
        """Return the table as it now stands. Messages still name each cell as it was typed."""
        old = self._grid
        renamed = {
            key: typed
            for text, heading, typed in zip(self.header, self.headings, self.typed, strict=True)
            for key in (text, heading.name)
            if text != typed
        }
        return replace(
            old,
            header=self.header,
            columns=self.columns,
            decimal=self.decimal,
            origin=replace(old.origin, headings={**old.origin.headings, **renamed}),
            warnings=[*old.warnings, *self.log.warnings],
            problems=[*old.problems, *self.log.problems],
        )
