"""Edits to a stream table's cells, which leave all the others as they were typed."""

from collections.abc import Collection, Mapping
from dataclasses import replace

from flowsheet.description import TypedTable
from flowsheet.errors import InputError, Place
from flowsheet.io.frames_and_graphs import cell_text
from flowsheet.io.meaning.headings import heading_of, headings_of, is_set_aside
from flowsheet.io.meaning.water import is_on_dry_mass
from flowsheet.io.stream_table.readings import NO, YES
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import is_blank
from flowsheet.io.tables.rows import tidy
from flowsheet.measures import ConversionError, conversion, converted, is_rate, is_same
from flowsheet.quantities import FLOW, MOISTURE


class EditedTable:
    """A column is named as in the manual, such as "flow_sd", however its heading is spelt."""

    def __init__(self, table: TypedTable) -> None:
        self._header, self._columns = list(table.header), table.columns()
        self._origin, self._labels = table.origin, list(table.origin.rows)
        self._headings = headings_of(self._header)
        self._rows: dict[str, list[int]] = {}
        self._places: dict[str, int | None] = {}  # of the columns that have been asked for
        self._elsewhere = dict(table.origin.cells)
        self._nothing: list[str] = []
        self._number_rows()

    def grid(self) -> Grid:
        origin = replace(self._origin, rows=list(self._labels), cells=dict(self._elsewhere))
        return Grid(list(self._header), [list(cells) for cells in self._columns], origin, ".")

    def streams(self) -> Collection[str]:
        return self._rows.keys()

    def has_column(self, name: str) -> bool:
        return self._place(name) is not None

    def _number_rows(self) -> None:
        self._rows = {}
        for row, stream in enumerate(self._cells("stream")):
            self._rows.setdefault(stream, []).append(row)

    def _place(self, name: str) -> int | None:
        if name not in self._places:
            self._places[name] = self._find(name)
        return self._places[name]

    def _read_headings(self) -> None:
        self._headings, self._places = headings_of(self._header), {}

    def spelling_of(self, quantity: str) -> str:
        """Return the table's own spelling of a quantity, if that differs only in letter case."""
        if self._place(quantity) is not None:
            return quantity
        alike = {own.base for own in self._headings if own.base.casefold() == quantity.casefold()}
        return alike.pop() if len(alike) == 1 else quantity

    def _find(self, name: str) -> int | None:
        """Letter case counts only to tell Co from CO, as when a table is read."""
        names = [heading.name for heading in self._headings]
        names = ["flow_measured" if own == "measured" else own for own in names]
        if places := [place for place, own in enumerate(names) if own == name]:
            return min(places, key=lambda place: is_set_aside(self._header[place]))
        base, role, _ = heading_of(name)
        owners = [own for own in names if own.casefold() == base.casefold()]
        alike = [place for place, own in enumerate(names) if own.casefold() == name.casefold()]
        return alike[0] if role and alike and len(owners) == 1 else None

    def _cells(self, name: str) -> list[str]:
        """Return a column to read. It is empty if there is none."""
        place = self._place(name)
        self._nothing += [""] * (len(self._labels) - len(self._nothing))
        return self._nothing if place is None else self._columns[place]

    def _put(self, heading: str, row: int, value: object) -> None:
        text, name = tidy(cell_text(value)), heading_of(heading).name
        if "\0" in text + heading:
            raise InputError(f"{text!r} holds a null character, which no file could. Remove it.")
        place = self._place("flow_measured" if name == "measured" else name)
        if place is None and text:
            place = len(self._header)
            self._header.append(heading)
            self._columns.append([""] * len(self._labels))
            self._read_headings()
        if place is not None:
            self._columns[place][row] = text

    def _add_row(self, stream: str) -> int:
        row = len(self._labels)
        self._labels.append(f"{len(self._rows.get(stream, ())) + 1} of {stream!r}, as added")
        for cells in self._columns:
            cells.append("")
        self._put("stream", row, stream)
        self._rows.setdefault(stream, []).append(row)
        return row

    def add_stream(
        self, name: str, source: str | None, target: str | None, cells: Mapping[str, object]
    ) -> None:
        for heading in cells:
            own, place = heading_of(heading), self._place(heading_of(heading).name)
            if own.unit and place is not None and own.unit != self._headings[place].unit:
                raise InputError(
                    f"{heading!r} is not the unit of the column {self._header[place]!r}. Give this "
                    f"row's unit as {own.base}_unit."
                )
        row = self._add_row(name)
        for heading, value in {**cells, "from": source, "to": target}.items():
            self._put(heading, row, value)

    def remove_stream(self, name: str) -> None:
        # The results are in the first row's unit, which must not change with that row.
        for place, heading in enumerate(self._headings):
            unit = None if heading.role or heading.unit else self._result_unit(heading.name)
            if unit and any(self._cells(f"{heading.name}_unit")[r] for r in self._rows[name]):
                self._header[place] += f" ({unit})"
        self._read_headings()
        for row in reversed(self._rows[name]):
            del self._labels[row]
            for cells in self._columns:
                del cells[row]
        self._number_rows()

    def rename_stream(self, old: str, new: str) -> None:
        for row in self._rows[old]:
            self._put("stream", row, new)
        self._number_rows()

    def _instruments(self, stream: str, quantity: str) -> list[int]:
        """Return the rows that have an instrument in use, as a flowsheet numbers them."""
        values, answers = self._cells(quantity), self._cells(f"{quantity}_measured")
        return [
            row
            for row in self._rows[stream]
            if answers[row].casefold() in YES
            or not (is_blank(values[row]) or answers[row].casefold() in NO)
        ]

    def _row_to_set(self, stream: str, quantity: str, number: int | None) -> int:
        """Return an instrument's row. The next number takes an excluded, a free or a new row."""
        used = self._instruments(stream, quantity)
        if number is None and len(used) > 1:
            raise InputError(
                f"{stream!r} has {len(used)} instruments for {quantity}. Choose one, as with #1."
            )
        if (number := number or 1) <= len(used):
            return used[number - 1]
        if number > len(used) + 1:
            raise InputError(
                f"{stream!r} has no instrument {number - 1} for {quantity}. Add that first."
            )
        free = [row for row in self._rows[stream] if row not in used]
        free.sort(key=lambda row: is_blank(self._cells(quantity)[row]))
        return free[0] if free else self._add_row(stream)

    def _result_unit(self, quantity: str) -> str | None:
        place = self._place(quantity)
        if place is not None and self._headings[place].unit:
            return self._headings[place].unit
        by_row = self._cells(f"{quantity}_unit") if self.has_column(f"{quantity}_unit") else []
        stated = [unit for unit in dict.fromkeys(by_row) if not is_blank(unit)]
        return next(filter(is_rate, stated), None) or next(iter(stated), None)  # stocks come last

    def readings_of(self, stream: str, quantity: str, unit: str) -> list[str]:
        """Return a variable's readings as cells, in this unit where they can be."""
        cells, found = self._cells(quantity), []
        for row in self._instruments(stream, quantity):
            own = self._cells(f"{quantity}_unit")[row] or self._result_unit(quantity)
            if not is_blank(cells[row]):
                found.append(
                    self._restated(cells[row], None, own, unit)[0] if own and unit else cells[row]
                )
        return found

    def add_reading(
        self,
        stream: str,
        quantity: str,
        cells: Mapping[str, str],
        unit: str,
        places: Mapping[str, Place],
    ) -> None:
        """Add a reading, with its cells by role. If it has no errors, its stream's first serve."""
        rows, values = self._rows[stream], self._cells(quantity)
        free = [row for row in rows if is_blank(values[row])]
        row, errors = free[0] if free else self._add_row(stream), {"sd", "rsd", "tol", "rtol"}
        if all(is_blank(self._cells(f"{quantity}_{role}")[row]) for role in errors):
            for role in (*errors, "cap", "unit"):
                self._put(f"{quantity}_{role}", row, self._cells(f"{quantity}_{role}")[rows[0]])
        wanted = self._settle_unit(quantity, row, unit or None)
        for role in {"sd", "rsd"} if cells.keys() & {"sd", "rsd"} else ():
            self._put(f"{quantity}_{role}", row, "")
        for role, text in cells.items():
            if unit and wanted and role in ("sd", "tol", "cap") and not is_same(unit, wanted):
                text = cell_text(self._restated(None, float(text), unit, wanted)[1])
            elif unit and wanted and role not in ("rsd", "rtol"):
                text = self._restated(text, None, unit, wanted)[0]
            name = quantity if role == "value" else f"{quantity}_{role}"
            self._put(name, row, text)
            for key in (name, self._header[self._place(name) or 0]) if role in places else ():
                self._elsewhere[self._labels[row], key] = places[role]

    def _restated(
        self, value: float | str | None, sd: float | None, given: str, wanted: str
    ) -> tuple[str, float | None]:
        flow_unit = self._result_unit(FLOW) if "oz" in (given + wanted).casefold() else None
        return restated(value, sd, given, wanted, flow_unit=flow_unit)

    def _settle_unit(self, quantity: str, row: int, given: str | None) -> str | None:
        """Return the unit of a row's cells. A quantity with none takes the one that is given."""
        wanted = self._cells(f"{quantity}_unit")[row] or self._result_unit(quantity)
        if (
            quantity == MOISTURE
            and wanted
            and given
            and is_on_dry_mass(wanted) != is_on_dry_mass(given)
        ):
            raise InputError(f"this is in {given}, and the plant's in {wanted}. Use one basis.")
        if wanted is None and given:
            if (place := self._place(quantity)) is None:
                self._put(quantity, row, "-")
                place = len(self._header) - 1
            self._header[place] += f" ({given})"
            self._read_headings()
        elif self.has_column(f"{quantity}_unit"):
            self._put(f"{quantity}_unit", row, wanted)
        return wanted or given

    def set_reading(
        self,
        stream: str,
        quantity: str,
        number: int | None,
        value: float | str | None,
        *,
        sd: float | None,
        rsd: float | None,
        unit: str | None,
    ) -> None:
        """A row keeps its own unit, since its other cells are in it. The new value is converted."""
        row = self._row_to_set(stream, quantity, number)
        of_results, of_row = self._result_unit(quantity), self._cells(f"{quantity}_unit")[row]
        is_stock = bool(of_row) and is_rate(of_results) and not is_rate(of_row)
        given = unit or (of_row if is_stock else of_results)
        if given and (wanted := self._settle_unit(quantity, row, given)):
            value, sd = self._restated(value, sd, given, wanted)
        self._put(quantity, row, value)
        if sd is not None or rsd is not None:
            self._put(f"{quantity}_sd", row, sd)
            self._put(f"{quantity}_rsd", row, rsd)
        if self._cells(f"{quantity}_measured")[row].casefold() in NO:
            self._put(f"{quantity}_measured", row, "")

    def exclude_reading(self, stream: str, quantity: str, number: int | None) -> None:
        used = self._instruments(stream, quantity)
        rows = used if number is None else used[number - 1 : number]
        if not rows:
            raise InputError(f"{stream!r} has no such reading of {quantity} to exclude.")
        for row in rows:
            self._put("measured" if quantity == FLOW else f"{quantity}_measured", row, "no")


def restated(
    value: float | str | None,
    sd: float | None,
    given: str,
    wanted: str,
    *,
    flow_unit: str | None = None,
) -> tuple[str, float | None]:
    """Return a cell and its standard deviation in another unit.

    >>> restated("<100", 20, "ppm", "%")
    ('<0.01', 0.002)
    """
    text = cell_text(value)
    sign, number = ("<", text[1:]) if text.startswith("<") else ("", text)
    try:
        if is_same(given, wanted):
            return text, sd
        if sd is not None:
            sd = float(f"{sd * conversion(given, wanted, flow_unit=flow_unit).factor:.15g}")
        if not is_blank(number):
            text = f"{sign}{converted(float(number), given, wanted, flow_unit=flow_unit):.15g}"
    except ValueError as error:
        reason = error if isinstance(error, ConversionError) else f"{text!r} is not a number."
        raise InputError(reason) from None
    return text, sd
