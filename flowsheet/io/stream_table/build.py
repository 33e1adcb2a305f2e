"""A stream table as a flowsheet."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, mask_of
from flowsheet.description import Description, ReadingOptions, TypedTable
from flowsheet.io.meaning.kinds import is_temperature
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.stream_table.account import with_quantities
from flowsheet.io.stream_table.bases import with_bases_apart
from flowsheet.io.stream_table.doubts import open_questions, warn_of_doubts
from flowsheet.io.stream_table.minerals import mineralogy_of
from flowsheet.io.stream_table.network import folded
from flowsheet.io.stream_table.parsing import ParsedTable, StudyHints
from flowsheet.io.stream_table.process_columns import stream_fluids, volumes_of
from flowsheet.io.stream_table.readings import RowReadings, stream_bounds
from flowsheet.io.stream_table.sieves import with_one_name_for_each_class
from flowsheet.io.stream_table.skipped_sieves import with_spans_apart
from flowsheet.io.stream_table.slurry import check_classes, check_sizes, check_water
from flowsheet.io.stream_table.stream_rows import times_by_row
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import is_blank
from flowsheet.measures import whole_in
from flowsheet.model import Carried, Flowsheet
from flowsheet.network import Network
from flowsheet.process.heat import StreamFluids
from flowsheet.process.volumes import Volumes
from flowsheet.quantities import CONDITIONS, FLOW, Kind, Quantity, Role
from flowsheet.readings import Readings, merged
from flowsheet.unit_spellings import measure_of


def build_flowsheet(grid: Grid, description: Description, hints: StudyHints) -> Flowsheet:
    """Check a stream table, and return its plant. All its problems are reported together."""
    options = description.options
    grid = with_one_name_for_each_class(grid)
    if hints.process.has_chemistry:
        grid = with_bases_apart(grid)
    table = ParsedTable(grid, options, hints)
    typed = as_read = table.as_typed()
    if not table.log.problems and (with_spans := with_spans_apart(table)):
        grid, table = with_spans, ParsedTable(with_spans, options, hints)
        as_read = table.as_typed()
    quantities, streams, log = table.quantities, table.streams, table.log
    bounds = np.array([_bounds(table, quantity) for quantity in quantities])
    check_sizes(quantities, table.readings, log)
    check_classes(quantities, table.readings, table.questions)
    check_water(quantities, table.readings, log)
    mineralogy = mineralogy_of(quantities, hints.minerals, table.readings, log)
    fluids = _fluids(table) if hints.process.has_energy else None
    volumes = _volumes(table, hints) if Role.DENSITY in quantities.places else None
    if log.problems:
        _add_missing_errors(table)
    log.check()

    readings = _gathered([table.readings[name] for name in quantities.names], streams.of_row)
    if grid.period_column:
        readings = readings.where(_in_first_period(grid, streams.of_row)[readings.row])
    warn_of_doubts(table, readings, has_replicates=options.replicates)
    questions = open_questions(table)
    is_heat = fluids.is_heat if fluids else False
    kept = [
        p for p in sorted(table.columns.unused) if not (fluids and grid.columns[p] is table.fluids)
    ]
    return Flowsheet(
        description=replace(description, table=typed),
        network=Network(
            streams=streams.names,
            units=streams.units,
            source=np.where(is_heat, len(streams.units), streams.source),
            target=np.where(is_heat, len(streams.units), streams.target),
        ),
        quantities=quantities,
        readings=readings,
        minimum=bounds[:, 0].T.ravel(),
        maximum=bounds[:, 1].T.ravel(),
        origin=grid.origin,
        stream_of_row=streams.of_row,
        table=_CleanedColumns(as_read, options, hints),
        mineralogy=mineralogy,
        modelled_errors={name: own.modelled for name, own in table.readings.items()},
        properties=tuple(table.properties),
        carried=tuple(row for own in table.properties for row in _carried(table, own)),
        other_columns=tuple(grid.header[place] for place in kept if any(grid.columns[place])),
        row_units={name: own.by_row for name, own in table.units.items() if own.by_row},
        warnings=(*grid.warnings, *log.warnings),
        remarks_on_cells=tuple(log.remarks),
        dialect=grid.dialect,
        fluids=fluids,
        volumes=volumes,
        inputs=tuple(with_quantities(file, table) for file in grid.inputs),
        open_questions=questions,
        period_column=grid.period_column,
        is_weighed_wet=table.is_weighed_wet,
    )


def _in_first_period(grid: Grid, stream_of_row: Ints) -> Mask:
    """Mark each stream's rows from its first time. The others only repeat them."""
    first: dict[int, tuple[str, ...]] = {}
    rows = zip(stream_of_row.tolist(), times_by_row(OpenTable(grid)), strict=True)
    return np.array([first.setdefault(stream, when) == when for stream, when in rows])


def _fluids(table: ParsedTable) -> StreamFluids:
    """A duty is in kW, or where the flows are amounts in kJ, unless its row says otherwise."""
    measure = measure_of(table.quantities[0].unit_of_measure)
    usual = "kJ" if measure and not measure.is_rate else "kW"
    return stream_fluids(table.fluids, table.streams, table.units[FLOW].by_row, usual, table.log)


def _volumes(table: ParsedTable, hints: StudyHints) -> Volumes:
    quantities = table.quantities
    by_role = {role: quantities[place] for role, place in quantities.places.items()}
    densest = np.nan_to_num(table.readings[by_role[Role.DENSITY].name].value).max(initial=0)
    return volumes_of(by_role, quantities[0], densest, hints.process, table.log)


class _CleanedColumns(Mapping[str, Any]):
    """The typed table's columns as numbers. Few jobs need them, so they are read when asked for."""

    def __init__(self, table: TypedTable, options: ReadingOptions, hints: StudyHints) -> None:
        self._source = table, options, hints

    @cached_property
    def _columns(self) -> dict[str, Any]:
        table, options, hints = self._source
        return ParsedTable(Grid.of(table), options, hints).cleaned()

    def __getitem__(self, name: str) -> Any:
        return self._columns[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._columns)

    def __len__(self) -> int:
        return len(self._columns)


def _bounds(table: ParsedTable, quantity: Quantity) -> tuple[Floats, Floats]:
    streams, readings = table.streams, table.readings[quantity.name]
    minimum, maximum = stream_bounds(
        quantity.name, readings, streams.of_row, len(streams.names), table.log
    )
    if quantity.is_amount and quantity.kind != Kind.FLOW:  # it goes wherever its stream does
        flows = table.readings[table.quantities.names[0]]
        may_reverse = mask_of(streams.of_row[flows.minimum < 0], len(streams.names))
        minimum = np.where(np.isnan(minimum) & may_reverse, -np.inf, minimum)
    if quantity.kind in (Kind.SOLIDS, Kind.MOISTURE):
        maximum = np.fmin(maximum, 100.0)
    if quantity.role == Role.VAPOUR_FRACTION:
        # Where it only follows from the enthalpy, it rests at 0 or 1, and that is no active bound.
        is_wet = np.array([folded(name) == "wet steam" for name in table.fluids])
        is_own = mask_of(streams.of_row[readings.instrument | is_wet], len(streams.names))
        whole = 100.0 if whole_in(quantity.unit_of_measure) == 100 else 1.0
        return np.fmax(minimum, np.where(is_own, 0, -np.inf)), np.fmin(
            maximum, np.where(is_own, whole, np.inf)
        )
    if quantity.kind in CONDITIONS:
        measure = measure_of(quantity.unit_of_measure)
        has_sign = is_temperature(quantity.name, quantity.unit_of_measure)
        has_sign |= quantity.role in (Role.ENTHALPY, Role.WATER_ENTHALPY)
        has_sign |= bool(quantity.role and measure and measure.offset)  # as a gauge pressure has
        if has_sign or (readings.value < 0).any():
            minimum = np.where(np.isnan(minimum), -np.inf, minimum)
    return minimum, maximum


def _gathered(by_quantity: list[RowReadings], stream_of_row: Ints) -> Readings:
    row, quantity = np.nonzero(np.column_stack([own.instrument for own in by_quantity]))
    variable = stream_of_row[row] * len(by_quantity) + quantity
    order = np.argsort(variable, kind="stable")

    def of_instruments(part: str) -> Floats:
        return np.asarray(np.array([getattr(own, part) for own in by_quantity])[cells])

    cells = quantity[order], row[order]
    return Readings(
        variable=variable[order],
        value=of_instruments("value"),
        sd=of_instruments("sd"),
        row=row[order],
        tol=of_instruments("tol"),
        rsd=of_instruments("rsd"),
    )


def _carried(table: ParsedTable, quantity: Quantity) -> Iterator[Carried]:
    """Yield a property's value in each stream that has one: the mean, if it has several."""
    streams = table.streams
    own = _gathered([table.readings[quantity.name]], streams.of_row).with_values()
    is_unsure = np.isin(own.variable, own.variable[np.isnan(own.sd)])
    found = merged(own.variable, own.value, np.where(is_unsure, 1.0, own.sd), len(streams.names))
    found.sd[own.variable[is_unsure]] = np.nan
    for stream in np.unique(own.variable).tolist():
        value, sd = float(found.mean[stream]), float(found.sd[stream])
        yield Carried(streams.names[stream], quantity, value, sd)


def _add_missing_errors(table: ParsedTable) -> None:
    """An audit needs no errors, but a table that is refused anyway should hear of its gaps."""
    for name in table.quantities.names:
        own, roles = table.readings[name], table.columns.quantities.get(name, {})
        columns = [table.grid.columns[roles[role]] for role in ("sd", "rsd") if role in roles]
        lacking = np.isnan(own.sd) & np.isnan(own.tol) & ~np.isnan(own.value) & own.instrument
        for row in np.flatnonzero(lacking).tolist() if columns else ():
            if all(is_blank(column[row]) for column in columns):
                message = "this reading has no stated error. To reconcile, add one."
                table.log.problem(message, row, name)
