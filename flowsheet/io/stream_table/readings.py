"""One quantity's columns (X, X_sd, X_rsd, X_min, ...) as readings and bounds."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.description import ReadingOptions
from flowsheet.errors import Log
from flowsheet.io.stream_table.cells import QuantityCells, replicate_errors
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import is_blank
from flowsheet.quantities import FLOW
from flowsheet.wording import quoted

YES, NO = ("yes", "y", "true", "1", "x"), ("no", "n", "false", "0")


@dataclass(frozen=True)
class RowReadings:
    """A quantity's cells, by row of the table."""

    instrument: Mask
    value: Floats
    sd: Floats
    tol: Floats
    rsd: Floats
    minimum: Floats
    maximum: Floats
    table: dict[str, Any]  # the cleaned columns, under their standard names
    modelled: Mapping[str, Floats]  # the parts of a study's error, in the rows that take it


def standard_deviation(
    value: Floats,
    absolute: Floats,
    percent: Floats,
    cap: Floats | float = np.nan,
    floor: Floats | float = np.nan,
) -> Floats:
    """Add an absolute and a relative error in quadrature, between a floor and a cap.

    The result is NaN if neither error is stated.

    >>> float(standard_deviation(np.array(100.0), np.array(3.0), np.array(4.0)))
    5.0
    """
    relative = percent / 100 * np.abs(value)
    total = np.hypot(np.nan_to_num(absolute), np.nan_to_num(relative))
    unknown = np.isnan(relative) & (np.isnan(absolute) | ((absolute == 0) & (percent > 0)))
    return np.where(unknown, np.nan, np.fmin(np.fmax(total, floor), cap))


def tolerance(value: Floats, absolute: Floats, percent: Floats) -> Floats:
    """Add an absolute and a relative bound on an error. NaN if neither is stated."""
    total = np.nan_to_num(absolute) + np.nan_to_num(percent / 100 * np.abs(value))
    return np.where(np.isnan(absolute) & np.isnan(percent), np.nan, total)


def read_quantity(
    name: str,
    *,
    roles: Mapping[str, int],
    cells: QuantityCells,
    grid: Grid,
    stream: Ints,
    options: ReadingOptions,
    model: Mapping[str, Floats],
    log: Log,
) -> RowReadings:
    """Check one quantity.

    A reading that states no error takes it from replicates, the study's `model`, or else `rsd`.
    """
    numbers = cells.numbers
    value = numbers["value"]

    def unstated() -> Mask:
        return np.asarray(~np.isnan(value) & np.isnan(numbers["sd"]) & np.isnan(numbers["rsd"]))

    if options.replicates and (rows := np.flatnonzero(unstated() & ~cells.below).tolist()):
        numbers["sd"][rows], pooled = replicate_errors(value[rows], stream[rows])
        if pooled:
            log.warn(
                f"the errors come from replicates, which scatter by {100 * pooled:.3g} %.", (), name
            )
    typed = {role: numbers[role] for role in ("sd", "rsd", "cap")}
    modelled = _apply_model(model, numbers)
    if options.rsd is not None and (rows := np.flatnonzero(unstated()).tolist()):
        numbers["rsd"][rows] = options.rsd
        log.remark(f"no error is stated, so it is {options.rsd:g} %.", rows, name)
    cells.apply_limits(options.below_limit or "half")
    read = ~np.isnan(value)
    sd = standard_deviation(
        value, numbers["sd"], numbers["rsd"], numbers["cap"], modelled.get("floor", np.nan)
    )
    shown = dict(numbers)
    if modelled:  # the study goes with the table, so its errors aren't written into the cells
        is_modelled = ~np.isnan(np.fmax(modelled["sd"], modelled["rsd"]))
        shown |= {role: np.where(is_modelled, typed[role], numbers[role]) for role in typed}
        shown["sd"] = np.where(is_modelled & cells.below, sd, shown["sd"])
    table: dict[str, Any] = {
        name if role == "value" else f"{name}_{role}": values
        for role, values in shown.items()
        if role in roles or not np.isnan(values).all()
    }

    instrument = read
    if "measured" in roles:
        column, answers = grid.header[roles["measured"]], grid.columns[roles["measured"]]
        table["measured" if name == FLOW else f"{name}_measured"] = answers
        yes, no = _parse_answers(answers, column, log)
        instrument = (read | yes) & ~no
        if rows := np.flatnonzero(read & no).tolist():
            says = "flags it" if column in grid.origin.headings else "says no"
            log.warn(f"this {says}, so the reading of {name} is not used.", rows, column)

    if modelled:  # in one data set, an error that lasts is just one more error
        sd = np.hypot(sd, np.nan_to_num(modelled["calibration"] / 100 * value))
    tol = tolerance(value, numbers["tol"], numbers["rtol"])
    return RowReadings(
        instrument=instrument,
        value=value,
        sd=sd,
        tol=tol,
        rsd=numbers["rsd"],
        minimum=numbers["min"],
        maximum=numbers["max"],
        table=table,
        modelled=modelled,
    )


def _apply_model(model: Mapping[str, Floats], numbers: dict[str, Floats]) -> dict[str, Floats]:
    """Give the model's errors to the rows that have none, and return its parts in those rows."""
    if not model:
        return {}
    lacking = np.isnan(numbers["sd"]) & np.isnan(numbers["rsd"])
    modelled = {part: np.where(lacking, values, np.nan) for part, values in model.items()}
    modelled["calibration"] = model["calibration"]  # which no column of a table can state
    for role in ("sd", "rsd", "cap"):
        numbers[role] = np.where(np.isnan(numbers[role]), modelled[role], numbers[role])
    return modelled


def stream_bounds(
    name: str, quantity: RowReadings, stream_of_row: Ints, streams: int, log: Log
) -> tuple[Floats, Floats]:
    """Return the tightest bounds that each stream's rows state."""
    minimum, maximum = np.full((2, streams), np.nan)
    np.fmax.at(minimum, stream_of_row, quantity.minimum)
    np.fmin.at(maximum, stream_of_row, quantity.maximum)
    for row in np.flatnonzero(quantity.minimum > maximum[stream_of_row]).tolist():
        log.problem(
            f"the minimum {quantity.minimum[row]:g} is above the maximum "
            f"{maximum[stream_of_row[row]]:g} in {name}_max. Correct one of them.",
            row,
            f"{name}_min",
        )
    return minimum, maximum


def _parse_answers(cells: list[str], column: str, log: Log) -> tuple[Mask, Mask]:
    answers = [cell.casefold() for cell in cells]
    for row, answer in enumerate(answers):
        if answer not in YES + NO and not is_blank(answer):
            log.problem(f"{quoted(cells[row])} is not an answer. Write yes or no.", row, column)
    return np.isin(answers, YES), np.isin(answers, NO)
