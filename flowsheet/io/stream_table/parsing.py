"""A grid of cells as streams, quantities and numbers. All its problems are gathered in one log."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.chemistry.minerals import Mineral
from flowsheet.description import ReadingOptions, TypedTable
from flowsheet.error_model import ErrorModel
from flowsheet.errors import InputError, Log
from flowsheet.graph import ENDS
from flowsheet.io.meaning.classes import class_named, class_shares_among
from flowsheet.io.meaning.columns import Setting
from flowsheet.io.meaning.headings import KINDS, PRICES_AND_RATES, Heading, headings_of, mark_of
from flowsheet.io.meaning.kinds import kind_of, reserved_kind, unit_in_name
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.meaning.phases import assays_in_phases, columns_of_phases
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.stream_table.bases import with_conversions
from flowsheet.io.stream_table.carriers import on_other_basis
from flowsheet.io.stream_table.cells import ERROR_ROLES, QuantityCells
from flowsheet.io.stream_table.columns import sort_columns
from flowsheet.io.stream_table.minerals import with_minerals
from flowsheet.io.stream_table.phases import with_phases
from flowsheet.io.stream_table.process_columns import (
    ProcessHints,
    declared_columns,
    fluid_cells,
    heat_rows,
    role_named,
    with_roles,
)
from flowsheet.io.stream_table.quantities import completed
from flowsheet.io.stream_table.readings import RowReadings, read_quantity
from flowsheet.io.stream_table.row_units import RowUnits
from flowsheet.io.stream_table.slurry import with_wholes
from flowsheet.io.stream_table.streams import connect
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import decimal_mark, parse_column, with_decimal_points
from flowsheet.measures import amount_unit, is_rate, whole_in
from flowsheet.quantities import FLOW, WET, Kind, Quantities, Quantity, Role

MOST_VARIABLES = 30_000_000


@dataclass(frozen=True)
class StudyHints:
    """What a study says that bears on how its table is read."""

    kinds: Mapping[str, Kind] = field(default_factory=dict)  # its [quantities]
    stocks: frozenset[str] = frozenset()  # the streams that are opening or closing stocks
    has_period_length: bool = False
    minerals: tuple[Mineral, ...] = ()
    errors: ErrorModel = field(default_factory=ErrorModel)
    mentions: Callable[[str], bool] = frozenset[str]().__contains__  # a quantity, by name
    tags: tuple[str, ...] = ()  # the texts of [tags], by which an empty column is a quantity
    process: ProcessHints = field(default_factory=ProcessHints)

    @property
    def setting(self) -> Setting:
        return Setting(
            is_declared=self._declares,
            with_errors=self.errors.rules.keys(),
            has_reactions=self.process.has_chemistry,
        )

    def _declares(self, name: str) -> bool:
        """Tell whether the study counts on a column as a quantity, whatever its numbers are."""
        minerals = (own.name.casefold() for own in self.minerals)
        return name in self.kinds or name.casefold() in minerals or self.mentions(name)


class ParsedTable:
    """`readings` holds the numbers of the `quantities`, and of the `properties`, by name."""

    def __init__(self, grid: Grid, options: ReadingOptions, hints: StudyHints) -> None:
        marks = zip(headings_of(grid.header), map(mark_of, grid.header), strict=True)
        kinds = {own.name: Kind(mark) for own, mark in marks if mark in KINDS}
        hints = replace(hints, kinds={**hints.kinds, **kinds})
        self.grid, self._options, self._hints = grid, options, hints
        self.log = log = Log(grid.origin)
        self.questions = Log(grid.origin)  # what must be settled before it is balanced
        log.problems += grid.problems
        declared = {*hints.kinds, *hints.errors.rules, *(own.name for own in hints.minerals)}
        headings = headings_of(grid.header)
        declared |= {
            h.name for h in headings if any(tag.endswith(f".{h.name}") for tag in hints.tags)
        }
        declared |= declared_columns(headings, hints.process) | columns_of_phases(headings)
        self._class_shares = self._shares_of_classes(headings) - hints.kinds.keys()
        declared |= self._class_shares
        self.columns = columns = sort_columns(grid, options.ignore, declared, log)
        names, sources, targets = (grid.columns[columns.plain[name]] for name in ENDS)
        self.streams = connect(names, sources, targets, options.outside, log)
        self._is_stock = np.zeros(len(names), dtype=bool)
        if hints.stocks:
            self._is_stock[:] = [name in hints.stocks for name in names]
        self.fluids = fluid_cells(grid, columns)
        self._is_heat = heat_rows(self.fluids, self.streams, hints.process, log)
        self._offers = {name: p for name, p in columns.plain.items() if name in PRICES_AND_RATES}
        numeric = (grid.columns[position] for position in self._numeric())
        self._mark = grid.decimal or decimal_mark(numeric, grid.separator)

        self.units = {name: self._units_of(name) for name in columns.quantities}
        stated = [self._quantity(name) for name in columns.quantities]
        stated = self._with_phases(with_minerals(stated, hints.minerals, log))
        self.doubts: dict[str, str] = {}  # why a quantity may have been misread, by its name
        self._left_out = set() if hints.process.has_chemistry else self._on_other_basis(stated)
        stated = [replace(q, kind=Kind.PROPERTY) if q.name in self._left_out else q for q in stated]
        if hints.process.has_chemistry:
            stated = with_conversions(stated, log)
        stated = with_roles(
            stated,
            hints.process,
            fluids=set(self.fluids),
            is_metered=self._has_volume_meters(),
            kept=hints.kinds,
            log=log,
        )
        carried = [q for q in stated if q.kind == Kind.PROPERTY and not hints.mentions(q.name)]
        variables = completed(
            [quantity for quantity in stated if quantity not in carried],
            log,
            kept={*hints.kinds},
            questions=self.questions,
        )
        if len(variables) * len(names) > MOST_VARIABLES:
            message = f"a plant may have {MOST_VARIABLES:,} variables. Split it."
            raise InputError(message, grid.origin.name)

        self.readings: dict[str, RowReadings] = {}
        self._error_factors: dict[str, Floats] = {}  # from each row's unit to the results'
        self._has_phases = variables.has_phases
        read = Quantities([self._read(q, options) for q in variables], variables.size_unit)
        self.quantities = with_wholes(read, self.readings)
        as_given = ReadingOptions(below_limit=options.below_limit)
        self.properties = [self._read(q, as_given) for q in carried if self._holds_numbers(q)]
        self._prices = {name: self._price(name, place) for name, place in self._offers.items()}

    def _shares_of_classes(self, headings: list[Heading]) -> set[str]:
        places = {heading.base: p for p, heading in enumerate(headings) if not heading.role}
        return class_shares_among(
            places,
            lambda name: Rounded.of(self.grid.columns[places[name]], self.grid.decimal).values,
        )

    def _with_phases(self, stated: list[Quantity]) -> list[Quantity]:
        """What the user has called an assay rides on the flow, unless its phase has one."""
        roles, kinds = self.columns.quantities, self._hints.kinds
        found = assays_in_phases(
            Heading(q.name, None, q.unit_of_measure or "")
            for q in stated
            if q.name in roles and kinds.get(q.name, Kind.ASSAY) == Kind.ASSAY
        )
        return with_phases(
            stated,
            {name: assay for name, assay in found.items() if assay.flow or name not in kinds},
            has_flow_column=bool(roles[FLOW]),
            process=self._hints.process,
            questions=self.questions,
        )

    def _on_other_basis(self, stated: list[Quantity]) -> set[str]:
        found = set()
        for share in (q for q in stated if q.name not in self._hints.kinds and not q.phase):
            if reason := on_other_basis(share, stated[0]):
                anyway = f"If all streams have one molar mass, use {self.advice(share, 'assay')}."
                self.log.warn(f"{reason} {anyway}", column=share.name)
                self.doubts[share.name] = "it is on another basis than the flow"
                found.add(share.name)
        return found

    def is_declared(self, name: str) -> bool:
        return name in self._hints.kinds or name in self._left_out

    def advice(self, quantity: Quantity, meaning: str) -> str:
        """Return the setting that gives a quantity's column another meaning."""
        place = self.columns.quantities.get(quantity.name, {}).get("value")
        heading = quantity.name if place is None else self.grid.header[place]
        return advice({self.grid.origin.headings.get(heading, heading): meaning})

    def _numeric(self) -> list[int]:
        """Return the positions of the columns of numbers."""
        roles = (own.items() for own in self.columns.quantities.values())
        places = [place for own in roles for role, place in own if role not in ("unit", "measured")]
        return [*places, *self._offers.values()]

    @property
    def is_weighed_wet(self) -> bool:
        """Whether the column that the user calls the flow has wet tonnes, beside water."""
        place = self.columns.quantities[FLOW].get("value")
        wet = self.columns.quantities.get(WET, {}).get("value")
        if place is None or wet is None or any(self.grid.columns[place]):
            return False
        return self.grid.header[wet] in self.grid.origin.headings  # so flowbal named it wet_flow

    def _has_volume_meters(self) -> bool:
        """A simulator's volume has a mass beside it, and no error. A meter's differs."""
        every, cells = self.columns.quantities, self.grid.columns
        flows = cells[every[FLOW]["value"]] if "value" in every[FLOW] else None
        for name, roles in every.items():
            if role_named(name) == Role.VOLUME_FLOW and "value" in roles:
                volumes = cells[roles["value"]]
                is_alone = flows is None or any(
                    v and not f for v, f in zip(volumes, flows, strict=True)
                )
                return (
                    is_alone or len(roles.keys() - {"unit"}) > 1 or name in self._hints.errors.rules
                )
        return False

    def _units_of(self, name: str) -> RowUnits:
        roles = self.columns.quantities.get(name, {})
        return RowUnits(roles, self.grid, self.columns.headings, self._is_stock, self._is_heat)

    def _quantity(self, name: str) -> Quantity:
        roles, units, kind = self.columns.quantities[name], self.units[name], reserved_kind(name)
        unit = units.unit or (None if kind else unit_in_name(name))
        kind = Kind.CLASS_SHARE if name in self._class_shares else kind
        kind = kind or self._hints.kinds.get(name)
        head = name.partition("@")[0]  # in "Ash@density:F1.4", the class says nothing of the kind
        kind = kind or kind_of(
            head if class_named(name.partition("@")[2]) else name,
            unit=unit,
            flow_unit=self.units[FLOW].unit,
            has_errors=any(role in roles for role in ERROR_ROLES)
            or name in self._hints.errors.rules,
        )
        if kind in (Kind.SOLIDS, Kind.MOISTURE) and whole_in(unit) not in (100, np.inf):
            unit = "%"
        quantity = Quantity(name, kind, unit, flow_unit=self.units[FLOW].unit)
        is_amount = quantity.is_amount or is_rate(unit) or bool(units.of_stocks)
        if not (is_amount and (units.of_stocks or self._hints.has_period_length)):
            return quantity
        if unit and is_rate(unit):
            return replace(quantity, stock_unit=amount_unit(unit))
        return replace(quantity, stock_unit=None if unit else units.of_stocks)

    def _cells(self, quantity: Quantity, log: Log) -> QuantityCells:
        roles = self.columns.quantities.get(quantity.name, {})
        return QuantityCells(quantity, roles, self.grid, self.columns.headings, self._mark, log)

    def _holds_numbers(self, carried: Quantity) -> bool:
        """A lone column of a property may hold any text. It is then kept as a column of remarks."""
        roles, trial = self.columns.quantities[carried.name], Log(self.grid.origin)
        self._cells(carried, trial)
        if trial.problems and list(roles) == ["value"]:
            self.columns.unused.append(self.columns.quantities.pop(carried.name)["value"])
            return False
        return True

    def _read(self, quantity: Quantity, options: ReadingOptions) -> Quantity:
        """Read a quantity's columns. Percent signs in its cells may yet give it a unit."""
        name, cells = quantity.name, self._cells(quantity, self.log)
        units = self.units.get(name) or self._units_of(name)
        if cells.in_percent and whole_in(quantity.unit_of_measure) != 100 and not units.by_row:
            quantity = replace(quantity, unit_of_measure="%")
        elif units.unit or units.by_row:
            self._error_factors[name] = units.convert(cells.numbers, quantity, self.log)
        cells.settle_negatives()
        roles = self.columns.quantities.get(name, {})
        streams = self.grid.columns[self.columns.plain["stream"]]
        if quantity.role == Role.VAPOUR_FRACTION:  # 0 and 1 are statements, and no readings
            numbers, whole = cells.numbers, 100 if quantity.unit_of_measure == "%" else 1
            is_bare = np.isnan(numbers["sd"]) & np.isnan(numbers["rsd"])
            numbers["sd"][is_bare & np.isin(numbers["value"], (0, whole))] = 0.0
        model = self._hints.errors.by_row(quantity, streams)
        if quantity.kind == Kind.WET and self.is_weighed_wet:
            model = model or self._hints.errors.by_row(Quantity(FLOW, Kind.FLOW), streams)
        if self._has_phases and quantity.is_amount and not model and options.rsd is None:
            numbers = cells.numbers  # a stream without a phase needs no error for that
            is_bare = np.isnan(numbers["sd"]) & np.isnan(numbers["rsd"])
            numbers["sd"][is_bare & (numbers["value"] == 0)] = 0.0
        self.readings[name] = read_quantity(
            name,
            roles=roles,
            cells=cells,
            grid=self.grid,
            stream=self.streams.of_row,
            options=options,
            model=model,
            log=self.log,
        )
        return quantity

    def _price(self, name: str, position: int) -> Floats:
        """Read a column that describes the sensors on offer."""
        signs = "$€£¥ " if "cost" in name else "% " if "rsd" in name else ""
        cells = [cell.strip(signs) for cell in self.grid.columns[position]]
        values = parse_column(cells, self.grid.header[position], self._mark, self.log)
        return values * self._error_factors.get(FLOW, 1.0) if name == "candidate_sd" else values

    def cleaned(self) -> dict[str, Any]:
        """Return the columns under their standard names, as numbers in the results' units."""
        streams, grid = self.streams, self.grid
        units = np.array([*streams.units, ""], dtype=object)
        table: dict[str, Any] = {
            "stream": grid.columns[self.columns.plain["stream"]],
            "from": list(units[streams.source[streams.of_row]]),
            "to": list(units[streams.target[streams.of_row]]),
        }
        for quantity in (*self.quantities, *self.properties):
            table |= (own := self.readings[quantity.name].table)
            unit = quantity.unit_of_measure or ""
            if own and (unit or quantity.stock_unit):
                of_stock = quantity.stock_unit or unit
                table[f"{quantity.name}_unit"] = [of_stock if s else unit for s in self._is_stock]
        if self._is_heat.any():
            typed = self.units[FLOW].by_row or [""] * len(self._is_heat)
            rows = zip(self._is_heat, typed, table.get("flow_unit", typed), strict=True)
            table["flow_unit"] = [duty if is_heat else unit for is_heat, duty, unit in rows]
        table |= self._prices
        for position in sorted(self.columns.unused):
            table.setdefault(grid.header[position], grid.columns[position])
        return table

    def as_typed(self) -> TypedTable:
        """Return the cells as text that reads the same with no word on its dialect."""
        grid, numeric = self.grid, set(self._numeric())
        columns = (
            with_decimal_points(cells, self._mark) if place in numeric else cells
            for place, cells in enumerate(grid.columns)
        )
        return TypedTable(grid.header, columns, grid.origin)
