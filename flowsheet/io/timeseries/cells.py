"""A historian's column as numbers. What is no number is unmeasured, and is counted."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import Log
from flowsheet.io.meaning.codes import codes_for_no_reading
from flowsheet.io.tables.numbers import (
    LARGEST,
    SMALLEST,
    as_limit,
    meanings_of,
    parse_cell,
    parse_plain,
    with_unit_apart,
)
from flowsheet.measures import converted

_LEAST_CODE = 9999  # of the positive ones that need no stating


class ParsedSignal(NamedTuple):
    values: Floats  # NaN where there is no reading, or it is below a limit
    limits: Floats | None  # the detection limit of each cell that is below one; None if none is
    words: list[str]  # the cells, such as "Bad", that are no number


def parse_signal(
    cells: Sequence[str],
    column: str,
    mark: str | None,
    unit: str | None,
    log: Log,
    codes: Collection[str] = (),
) -> ParsedSignal:
    """A cell with a unit of its own is converted to `unit`.

    One such as BDL, which names no limit, takes the limit that the other cells agree on.
    """
    values, words, limits, unnamed = parse_plain(cells, mark), [], None, []
    if values is None:
        values, limits = np.full((2, len(cells)), np.nan)
        for row, typed in enumerate(map(str.strip, cells)):
            is_minus_last = typed[-1:] == "-" and typed[:1].isdigit()  # as some ledgers write it
            cell = f"-{typed[:-1]}" if is_minus_last else typed
            cell, own_unit = with_unit_apart(as_limit(cell) or cell)
            if cell == "<":
                unnamed.append(row)
                continue
            try:
                value = parse_cell(cell.removeprefix("<"), mark, infinite=False)
                value = converted(value, own_unit, unit) if own_unit and unit else value
            except ValueError as error:
                if meanings_of(cell.removeprefix("<")):
                    log.problem(str(error), row, column)
                words.append(typed)
            else:
                (limits if cell.startswith("<") else values)[row] = value
        limits[~((limits > SMALLEST) & (limits < LARGEST))] = np.nan
        stated = np.unique(limits[~np.isnan(limits)])
        if len(stated) == 1:
            limits[unnamed] = stated[0]
        else:
            words += [cells[row].strip() for row in unnamed]
        limits = limits if len(stated) else None
    codes = [cells[row].strip() for row in drop_codes(values, codes)]
    return ParsedSignal(values, limits, words + codes)


def drop_codes(values: Floats, stated: Collection[str]) -> list[int]:
    """Blank the numbers that stand for no reading, such as -9999, and return their rows."""
    if not stated and len(values) and SMALLEST <= values.min() <= values.max() < _LEAST_CODE:
        return []
    numbers = [value for code in stated for value in meanings_of(code).values()]
    is_code = (np.abs(values) > LARGEST) | np.isin(values, numbers)
    is_code |= codes_for_no_reading(np.where(is_code, np.nan, values))
    values[is_code], values[np.abs(values) < SMALLEST] = np.nan, 0.0
    return list(np.flatnonzero(is_code).tolist())


def unit_in_cells(cells: Sequence[str]) -> str | None:
    """Return the unit of the first cell that has one."""
    units = (with_unit_apart(as_limit(cell.strip()) or cell.strip())[1] for cell in cells)
    return next(filter(None, units), None)
