"""A table with a column for each tag, added to the traces of other tables."""

from typing import Any

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.errors import InputError, Origin, Place
from flowsheet.io.timeseries.long_tables import read_columns
from flowsheet.io.timeseries.table import Block, Series
from flowsheet.io.timeseries.traces import Traces
from flowsheet.measures import ConversionError, conversion
from flowsheet.wording import listing

_MANY_CELLS = 500_000  # from which pandas reads a plain table, ten times as fast


def add_wide(series: Series[Any], traces: Traces) -> None:
    """An empty cell is no reading, so the one before it stands. A word such as Bad ends it."""
    if series.day_first is not None or traces.clock.day_first is None:
        traces.clock.day_first = series.require_dates("matching the times")
    traces.clock.use(series.shifts)
    is_large = series.source.length() * len(series.columns) > _MANY_CELLS
    if is_large and series.is_plain and not any(map(traces.options.is_lot, series.columns)):
        series.note_skipped(
            read_columns(series.source, series.when, series.columns, series.units, traces)
        )
    else:
        last = np.nan
        for block in series.blocks():
            last = _add_block(series, block, traces, last)
    traces.warnings += series.warnings(with_times=False)
    traces.inputs += series.inputs()


def _add_block(series: Series[Any], block: Block, traces: Traces, last: float) -> float:
    times = traces.clock.times(block.stamps, Origin(series.name, block.rows).place)
    times = traces.clock.in_file_order(times, lambda _: None)
    copies = block.copies & (np.diff(times, prepend=last) == 0)  # not the hour that repeats
    lots = [place for place, key in enumerate(series.columns) if traces.options.is_lot(key)]
    if lots:
        copies = _repeated_rows(series, block, times, traces)
    traces.copied_times += times[copies].tolist()
    for column, (key, position) in enumerate(series.columns.items()):
        unit, tag = series.units.get(key), series.source.header[position]
        trace = traces.of(key, tag, unit)
        trace.lasts = series.shifts.length if series.shifts.names else trace.lasts
        try:
            change = conversion(unit or "", (trace.unit or "") if unit else "")
        except ConversionError as error:
            raise InputError(error, Place.of(series.name).at(column=tag)) from None
        values, limits = (change.of(part[:, column]) for part in (block.values, block.limits))
        is_read = ~np.isnan(values) | ~np.isnan(limits) | block.is_bad[:, column]
        if column in lots and traces.options.plan:  # a lot is a whole row, with its blanks
            facts = traces.options.plan.facts
            stream = _stream_of(facts(key).name)
            same = [k for k in lots if _stream_of(facts(list(series.columns)[k]).name) == stream]
            is_read = is_read | ~np.isnan(block.values[:, same]).all(axis=1)
        trace.add(times[is_read & ~copies], values[is_read & ~copies], limits[is_read & ~copies])
    return float(times[-1])


def _stream_of(tag: str) -> str:
    return tag.rpartition(".")[0] or tag


def _repeated_rows(series: Series[Any], block: Block, times: Floats, traces: Traces) -> Mask:
    """Two lots may be alike. Only a row that repeats another in every cell is a copy."""
    if len(np.unique(times)) == len(times):
        return np.zeros(len(times), dtype=bool)
    wanted, first = set(block.rows), dict[tuple[str, ...], int]()
    again = [
        number
        for number, row in series.source.body()
        if first.setdefault(tuple(row), number) != number and number in wanted
    ]
    if again:
        rows = listing(list(map(str, again)))
        said = f"row {rows} repeats an earlier lot in every cell, and counts once."
        traces.warnings.append(
            f"{series.name}: {said} If they are two lots, add a column that names them."
        )
    return np.isin(block.rows, again)
