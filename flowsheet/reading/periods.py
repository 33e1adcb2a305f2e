"""The readings table: one row a data set, one column an instrument."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.errors import InputError, Log, Origin
from flowsheet.interchange import frame_to_grid
from flowsheet.model import Flowsheet, Readings
from flowsheet.reading.grid import Grid, read_grid
from flowsheet.reading.numbers import DECIMAL_MARKS, decimal_mark, parse_column
from flowsheet.reading.quantities import standard_deviation
from flowsheet.wording import suggestion

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Periods:
    """Several data sets on one plant. `sheet` has the table's instruments and its own constants."""

    sheet: Flowsheet
    labels: list[str]
    values: Floats  # periods by the sheet's readings; NaN where a cell is empty
    sd: Floats  # the same shape; NaN where no error is stated
    relative: Floats  # by reading, the stated error in percent if it is only relative, else NaN
    origin: Origin

    def sheet_of(self, period: int, sd: Floats) -> Flowsheet:
        """Return the plant with one period's readings, under these errors."""
        readings = replace(self.sheet.readings, value=self.values[period], sd=sd)
        return replace(self.sheet, readings=readings, warnings=())


def read_periods(
    sheet: Flowsheet,
    table: str | os.PathLike[str] | pd.DataFrame,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Periods:
    """Read a readings table from a CSV file or a DataFrame. Its first column holds the labels."""
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"decimal is {decimal!r}. Write 'point' or 'comma'.")

    def score(cells: Iterable[str]) -> int:
        return sum(bool(_variables(sheet, cell.strip())[0]) for cell in cells)

    if isinstance(table, str | os.PathLike):
        grid = read_grid(Path(table), encoding, DECIMAL_MARKS.get(decimal), score)
        sheet = replace(sheet, files=(Path(table).resolve(), *sheet.files))
    else:
        grid = frame_to_grid(table)
    log = Log(grid.origin)
    instruments = _instruments(sheet, grid, log)
    mark = grid.decimal or decimal_mark(grid.columns[1:], grid.separator)
    columns = {
        key: parse_column(grid.columns[p], grid.header[p], mark, log)
        for key, p in instruments.items()
    }
    log.check()

    count = len(grid.origin.rows)
    for reading in np.flatnonzero(sheet.readings.sd == 0).tolist():
        variable = int(sheet.readings.variable[reading])
        number = reading - int(np.searchsorted(sheet.readings.variable, variable))
        columns.setdefault((variable, number), np.full(count, sheet.readings.value[reading]))
    keys = sorted(columns)
    values = np.array([columns[key] for key in keys]).T
    rows, absolute, percent = np.array([_stated(sheet, *key) for key in keys]).T
    variables: Ints = np.array([variable for variable, _ in keys])
    sd = standard_deviation(values, absolute, percent)
    readings = Readings(variables, np.full(len(keys), np.nan), absolute, rows.astype(np.int64))
    return Periods(
        replace(sheet, readings=readings, warnings=(*sheet.warnings, *grid.warnings)),
        grid.columns[0],
        values,
        sd,
        np.where(absolute > 0, np.nan, percent),
        grid.origin,
    )


def _variables(sheet: Flowsheet, heading: str) -> tuple[list[int], int]:
    """Return the variables that TAG or TAG#NUMBER could mean, and the instrument, from 0."""
    tag, _, number = heading.rpartition("#")
    if not sheet.matches(heading) and number.isdecimal() and 0 < int(number[:4]) < 1000:
        return sheet.matches(tag), int(number) - 1
    return sheet.matches(heading), 0


def _instruments(sheet: Flowsheet, grid: Grid, log: Log) -> dict[tuple[int, int], int]:
    """Return the column of each (variable, instrument)."""
    found: dict[tuple[int, int], int] = {}
    for position, heading in enumerate(grid.header):
        variables, number = _variables(sheet, heading)
        if position == 0:
            if variables:
                log.problem(
                    "the first column must hold times or labels, but this is a variable. "
                    "Add such a column before it.",
                    column=heading,
                )
        elif len(variables) == 1:
            if found.setdefault((variables[0], number), position) != position:
                log.problem(
                    f"it is given twice. Call a second instrument {heading}#2.", column=heading
                )
        elif heading or any(grid.columns[position]):
            log.problem(
                f"this names no one variable.{suggestion(heading, sheet.identity()['tag'])} "
                "Write STREAM for a flow or STREAM.COMPONENT for an assay, or remove the column.",
                column=heading,
            )
    if not (found and grid.origin.rows):
        log.problem("there are no readings. Give a label column, then a column for each tag.")
    return found


def _stated(sheet: Flowsheet, variable: int, number: int) -> tuple[float, float, float]:
    """Return an instrument's row in the stream table, and its absolute and relative errors."""
    stream, quantity = sheet.key(variable)
    own = np.flatnonzero(sheet.readings.variable == variable)
    if stream is None:
        return -1, sheet.readings.sd[own[number]] if number < len(own) else np.nan, np.nan
    rows = [row for row, name in enumerate(sheet.table["stream"]) if name == stream]
    row = sheet.readings.row[own[number]] if number < len(own) else rows[min(number, len(rows) - 1)]
    absolute, percent = (sheet.table.get(f"{quantity}_{role}") for role in ("sd", "rsd"))
    return (
        row,
        np.nan if absolute is None else absolute[row],
        np.nan if percent is None else percent[row],
    )
