"""What a plant is expected to carry, and the errors of readings that have not been taken yet."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, mask_of
from flowsheet.io.stream_table.readings import standard_deviation
from flowsheet.model import Flowsheet


class PlannedErrors(NamedTuple):
    """The parts of each reading's error, as in `flowsheet/error_model.py`. NaN if unstated."""

    sd: Floats
    rsd: Floats
    floor: Floats
    cap: Floats
    calibration: Floats

    @property
    def is_unstated(self) -> Mask:
        return np.asarray(np.isnan(self.sd) & np.isnan(self.rsd))

    def at(self, values: Floats) -> Floats:
        """Return the standard deviations of readings with these values. NaN where unknown."""
        sd = standard_deviation(values, self.sd, self.rsd, self.cap, self.floor)
        sd = np.hypot(sd, np.nan_to_num(self.calibration / 100 * values))
        return np.where(np.isnan(values) & (self.rsd > 0), np.nan, sd)


def planned_errors(sheet: Flowsheet, rows: Ints, quantities: Ints) -> PlannedErrors:
    """Return the errors that readings in these cells would have, as `reconcile` would take them."""
    parts = np.full((len(PlannedErrors._fields), len(rows)), np.nan)
    for quantity in np.unique(quantities).tolist():
        name, chosen = sheet.quantities.names[quantity], quantities == quantity
        modelled = sheet.modelled_errors.get(name, {})
        for place, part in enumerate(PlannedErrors._fields):
            values = sheet.column(f"{name}_{part}")
            if part in modelled:
                values = np.where(np.isnan(values), modelled[part], values)
            parts[place, chosen] = values[rows[chosen]]
    errors = PlannedErrors(*parts)
    if (rsd := sheet.description.options.rsd) is not None:
        errors.rsd[errors.is_unstated] = rsd
    return errors


def errors_by_variable(sheet: Flowsheet) -> PlannedErrors:
    """Return them for each variable of the streams, from the first row of its stream."""
    first_rows, width = np.unique(sheet.stream_of_row, return_index=True)[1], len(sheet.quantities)
    quantities = np.tile(np.arange(width), len(first_rows))
    return planned_errors(sheet, np.repeat(first_rows, width), quantities)


def errors_like_the_others(sheet: Flowsheet, values: Floats) -> Floats:
    """Return a new reading's sd, for each variable of the streams. NaN where nothing tells.

    Where no error is stated, it is the median relative error of the column's readings.
    """
    size, readings = sheet.layout.size, sheet.readings
    errors, quantity = errors_by_variable(sheet), np.arange(size) % len(sheet.quantities)
    sd = errors.at(values[:size])
    readings = readings.where(
        (readings.sd > 0) & (readings.variable < size) & (np.abs(readings.value) > 0)
    )
    for number in np.unique(quantity[readings.variable]).tolist():
        alike = readings.where(quantity[readings.variable] == number)
        chosen = errors.is_unstated & (quantity == number)
        sd[chosen] = np.median(alike.sd / np.abs(alike.value)) * np.abs(values[:size][chosen])
    return sd


def design_values(sheet: Flowsheet) -> tuple[Floats, Mask]:
    """Return each variable's design value or NaN, and mark the readings that it doesn't replace.

    A quantity with a design column takes those values. In any other, a value whose row says that it
    is not measured is a design value.
    """
    readings, width = sheet.readings, len(sheet.quantities)
    given, is_kept = np.full(sheet.size, np.nan), ~np.isnan(readings.value)
    is_read = mask_of(readings.variable[is_kept], sheet.size)
    for number, name in enumerate(sheet.quantities.names):
        variables, values = (
            sheet.layout[sheet.stream_of_row, number],
            sheet.column(f"{name}_design"),
        )
        if np.isnan(values).all():
            values = np.where(is_read[variables], np.nan, sheet.column(name))
        else:
            is_kept &= (readings.row < 0) | (readings.variable % width != number)
        given[variables[~np.isnan(values)]] = values[~np.isnan(values)]
    return given, is_kept


def table_values(sheet: Flowsheet) -> Floats:
    """Return the design values, and where a column has none, its readings as if they were."""
    given, is_kept = design_values(sheet)
    readings = sheet.readings.where(is_kept & (sheet.readings.row >= 0))
    count = readings.count(sheet.size)
    means = np.bincount(readings.variable, readings.value, sheet.size) / np.maximum(count, 1)
    return np.where(count > 0, means, given)


def with_readings_of(
    sheet: Flowsheet, kept: Mask, variables: Ints, values: Floats, sd: Floats
) -> Flowsheet:
    """Return the plant with only the `kept` readings, and these new ones. Correlations stay."""
    old, nothing = sheet.readings.where(kept), np.full(len(variables), np.nan)
    first_rows = np.unique(sheet.stream_of_row, return_index=True)[1]
    rows = sheet.by_variable(np.zeros(len(sheet.quantities), dtype=np.int64), -1)
    rows[sheet.layout] = first_rows[:, None]
    added = {"variable": variables, "value": values, "sd": sd, "row": rows[variables]}
    order = np.argsort(np.r_[old.variable, variables], kind="stable")
    columns = {
        name: np.r_[column, added.get(name, nothing)][order] for name, column in vars(old).items()
    }
    number = dict(zip(np.flatnonzero(kept).tolist(), np.argsort(order).tolist(), strict=False))
    correlations = {
        (number[first], number[second]): coefficient
        for (first, second), coefficient in sheet.study.correlations.items()
        if first in number and second in number
    }
    study = replace(sheet.study, correlations=correlations)
    return replace(sheet, readings=replace(old, **columns), study=study)
