"""A data file's cells as a table by stream, which is explained as any other, and its readings."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from flowsheet.description import ReadingOptions
from flowsheet.errors import InputProblem, Log, Origin, Place
from flowsheet.graph import ENDS
from flowsheet.inputs import InputFile, ReadAs, SkippedRows
from flowsheet.io.data_files.found import Found, StreamNames
from flowsheet.io.meaning.columns import Setting, explain, known_columns, opened
from flowsheet.io.meaning.header_rows import is_size_label
from flowsheet.io.meaning.headings import KINDS, heading_of, mark_of
from flowsheet.io.meaning.junctions import MOST_ROWS
from flowsheet.io.meaning.overrides import Overrides
from flowsheet.io.meaning.replicates import replicate_of
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.totals import BY_LABEL, is_total_label
from flowsheet.io.meaning.words import substance_in
from flowsheet.io.stream_table.readings import NO
from flowsheet.io.stream_table.stream_rows import circuit_of, dated_columns
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import (
    ABOUT_THOUSANDS,
    as_limit,
    is_blank,
    looks_numeric,
    may_be_thousands,
    parse_plain,
    pointed,
    with_unit_apart,
)
from flowsheet.io.tables.rows import Source
from flowsheet.measures import is_same
from flowsheet.quantities import FLOW, PASSING_PREFIX, SIZE_PREFIX
from flowsheet.wording import listing


@dataclass
class DataReading:
    """One reading, with its errors and bounds by role."""

    unit: str = ""
    cells: dict[str, str] = field(default_factory=dict)
    places: dict[str, Place] = field(default_factory=dict)


class DataTable:
    """A row for each sample of a known stream, and a column for each heading."""

    def __init__(self, found: Found, source: Source, streams: StreamNames, overrides: Overrides):
        self.found, self.source, self.streams, self._overrides = found, source, streams, overrides
        self.is_one_of_several = False
        known = [own for own in found.data if streams.find(own.stream)]
        rows = {key: n for n, key in enumerate(dict.fromkeys((d.stream, d.sample) for d in known))}
        keys = dict.fromkeys((own.column, own.heading) for own in known or found.data)
        columns = {key: [""] * len(rows) for key in keys}
        self._places: dict[tuple[int, int], Place] = {}
        numbers, cells = {key: place for place, key in enumerate(columns)}, {}
        for own in known:
            row, key = rows[own.stream, own.sample], (own.column, own.heading)
            columns[key][row] = own.text
            self._places[row, numbers[key]] = own.place
            if own.text or (row, own.heading) not in cells:
                cells[row, own.heading] = own.place
        self.names = [streams.find(stream) or "" for stream, _ in rows]
        grid = Grid(
            header=[heading for _, heading in columns],
            columns=list(columns.values()),
            origin=Origin(source.name, range(len(rows)), cells=cells),  # type: ignore[arg-type]
            decimal=found.mark,
            separator=source.separator,
            has_row_of_units=found.has_row_of_units,
        )
        self.table = opened(grid, overrides)

    def explain(self, plant: OpenTable, options: ReadingOptions, setting: Setting) -> None:
        table, first = self.table, self.names[:MOST_ROWS]
        for place in table.in_use():
            if table.headings[place].name in ENDS:
                table.set_aside(place, ReadAs.UNUSED, "the flowsheet says where its streams go")
        for place in dated_columns(table):
            table.note(place, ReadAs.TIME, "it says when its row was read")
            if len({*zip(self.names, table.columns[place], strict=True)}) > len({*self.names}):
                table.warn(
                    "a stream's rows from different times are taken as repeated readings. To "
                    "reconcile each time by itself, give this file as `readings=TABLE`.",
                    place,
                )
        of_flow = plant.place_of(FLOW)
        with_errors = [
            own.base for own in plant.headings if own.role in ("sd", "rsd", "tol", "rtol")
        ]
        setting = replace(
            setting,
            circuit=lambda: circuit_of(plant, first),
            known=lambda: known_columns(plant, first, options, setting),
            flow_unit=None if of_flow is None else plant.headings[of_flow].unit,
            with_errors=[*setting.with_errors, *with_errors],
            from_laboratory=True,
        )
        if not self.found.is_own_result:
            explain(table, options, setting)
        numeric = [table.columns[place] for place in table.readings()]
        if self.source.decimal is None and self.found.mark == "." and may_be_thousands(numeric):
            table.log.warn(ABOUT_THOUSANDS)

    def stated_kinds(self) -> dict[str, str]:
        marks = zip(self.table.headings, map(mark_of, self.table.header), strict=True)
        return {own.name: mark for own, mark in marks if mark in KINDS}

    def ignored(self, options: ReadingOptions) -> list[str]:
        """Return the names in the option `ignore` that mean a column of this table."""
        names = {own.name.casefold() for own in self.table.headings}
        return [own for own in options.ignore if heading_of(own).name.casefold() in names]

    def unmatched(self) -> list[str]:
        names = (own.stream for own in self.found.data if not is_blank(own.text))
        return [n for n in dict.fromkeys(names) if not (self.streams.find(n) or is_total_label(n))]

    def why_no_reading(self) -> str:
        headings = listing([repr(text) for text in self.table.typed if text], 20)
        return (
            f"this gives no reading. It was read as {self.found.layout}, with the headings "
            f"{headings or 'missing'}, and none of those has a number that is used. Each column of "
            "numbers needs a heading, such as flow, Cu or size:75."
        )

    def account(self) -> InputFile:
        found, skipped = self.found, SkippedRows(self.found.skipped)
        used = {own.place.row for own in found.data if self.streams.find(own.stream)}
        rows = {own.place.row: own.stream for own in found.data if own.place.row not in used}
        for row, name in rows.items():
            skipped.add(row, BY_LABEL if is_total_label(name) else f"no stream is called {name!r}")
        columns = found.columns
        if found.is_by_heading:
            columns = self.table.account()
            for place, column in enumerate(columns):
                if column.heading.startswith((SIZE_PREFIX, PASSING_PREFIX)):  # as it was typed
                    typed = self._places.get((0, place))
                    if typed and typed.column and is_size_label(typed.column):
                        columns[place] = replace(column, heading=typed.column)
            columns[found.naming_place : found.naming_place] = found.columns
        return InputFile.of(
            self.source.name,
            layout=found.layout,
            columns=columns,
            skipped=skipped,
            overridden=self._overrides.used,
        )

    def _place(self, row: int, place: int) -> Place:
        return self._places.get((row, place)) or self.table.where(place, row)

    def entries(self, options: ReadingOptions, log: Log) -> Iterator[tuple[str, str, DataReading]]:
        """Gather the cells into readings, each with its stream and its quantity."""
        table, found = self.table, dict[tuple[int, str, object], DataReading]()
        log.warnings += table.log.warnings
        log.problems += table.log.problems
        ignored = {heading_of(name).name.casefold() for name in options.ignore}
        for place, heading in enumerate(table.headings):
            name, replicate = replicate_of(heading, table.headings, trusted=True)
            if not name and any(map(looks_numeric, table.columns[place])):
                table.note(place, ReadAs.UNUSED, "it has no heading")
                log.warnings.append(f"{self.source.name}: a column with no heading is not used.")
            if place not in table.in_use() or name.startswith("true_"):
                continue
            if not {name.casefold(), heading.name.casefold()} & ignored:
                again = [own for own in table.in_use() if table.headings[own].name == heading.name]
                self._gather(place, name, (replicate, again.index(place)), found, log)
        for (row, name, _), entry in found.items():  # replicates share their row's errors
            shared = found.get((row, name, ("", 0)), entry)
            if shared is not entry:
                entry.cells = {r: c for r, c in shared.cells.items() if r != "value"} | entry.cells
        for (row, name, _), entry in sorted(found.items(), key=lambda item: item[0][0]):
            if entry.cells.pop("measured", "").casefold() in NO and "value" in entry.cells:
                log.warnings.append(f"{entry.places['value']}: this is flagged, and is not used.")
            elif "value" in entry.cells:
                yield self.names[row], name, entry

    def _gather(
        self,
        place: int,
        name: str,
        replicate: object,
        found: dict[tuple[int, str, object], DataReading],
        log: Log,
    ) -> None:
        _, role, of_heading = self.table.headings[place]
        name, role = (FLOW, name) if name == "measured" else (name, role)
        typed = self.table.columns[place]
        is_plain = self.found.mark == "." and parse_plain(typed, ".") is not None
        cells = [(c, "") if is_plain else with_unit_apart(as_limit(c) or c) for c in typed]
        is_numeric = any(cell == "<" or looks_numeric(cell) for cell, _ in cells)
        if role not in ("unit", "measured") and not is_numeric:
            return
        if not (role or self.table.is_numeric(place) or substance_in(name) or name == FLOW):
            self.table.note(place, ReadAs.UNUSED, "most of it is text")
            log.warnings.append(
                f"{self.table.where(place)}: most of this is text, so it is not used."
            )
            return
        limits = {own for own in cells if own[0].startswith("<") and own[0] != "<"}
        for row, (cell, unit) in enumerate(cells):
            if is_blank(typed[row]):
                continue
            where = self._place(row, place)
            if cell == "<" and len(limits) != 1:
                log.warnings.append(f"{where}: below detection, with no limit, so unmeasured.")
                continue
            cell, unit = next(iter(limits)) if cell == "<" else (cell, unit)
            entry = found.setdefault((row, name, replicate), DataReading())
            if role == "unit":
                entry.unit = typed[row]
            elif role == "measured":
                entry.cells[role] = cell
            else:
                try:
                    own = _role_of(entry, role, unit or of_heading, is_typed=bool(unit))
                    entry.cells[own] = cell if is_plain else pointed(cell, self.found.mark)
                    entry.places[own] = where
                except ValueError as error:
                    log.problems.append(InputProblem.at(where, str(error)))


def _role_of(entry: DataReading, role: str | None, unit: str, *, is_typed: bool) -> str:
    """Return what a cell is to its reading, given its unit. A reading's unit is entered too."""
    if role is None:
        entry.unit = unit if is_typed else entry.unit or unit
        return "value"
    if role in ("sd", "tol") and unit == "%" and (is_typed or entry.unit not in ("", "%")):
        return f"r{role}"
    if role not in ("rsd", "rtol") and unit and entry.unit and not is_same(unit, entry.unit):
        raise ValueError(f"this is in {unit}, and its reading in {entry.unit}. Use one unit.")
    return role
