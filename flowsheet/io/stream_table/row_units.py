"""The unit of each row of a quantity, and its conversion to the unit of the results."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.errors import Log
from flowsheet.io.meaning.headings import Heading
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import is_blank
from flowsheet.measures import ConversionError, converted, is_mesh, is_rate, is_same
from flowsheet.quantities import Quantity
from flowsheet.unit_spellings import measure_of

_LEVELS = ("value", "min", "max", "design")  # these take a conversion's offset too
_SPREADS = ("sd", "cap", "tol")


class RowUnits:
    """`unit` is that of the results: the heading's, or else the first row's that holds no stock.

    A heat stream's row keeps its own unit.
    """

    def __init__(
        self,
        roles: Mapping[str, int],
        grid: Grid,
        headings: Sequence[Heading],
        is_stock: Mask,
        is_heat: Mask,
    ) -> None:
        self._roles, self._grid, self._is_stock = roles, grid, is_stock
        self._is_heat = is_heat
        self._of_column = {role: headings[place].unit.strip("-–") for role, place in roles.items()}
        self._heading = self._of_column.get("value", "")
        self.by_row: list[str] = []
        if "unit" in roles:
            cells = (cell.strip("()[] ") for cell in grid.columns[roles["unit"]])
            self.by_row = ["" if is_blank(cell) else cell for cell in cells]
        of_rows = [
            unit
            for unit, own in zip(self.by_row, is_stock | is_heat, strict=False)
            if unit and not own
        ]
        self._stated = list(dict.fromkeys(of_rows))
        self.unit = self._heading or next(iter(self._stated), None)

    @property
    def of_stocks(self) -> str | None:
        """The first unit that a stock states, if that is an amount and no rate."""
        units = (unit for unit, own in zip(self.by_row, self._is_stock, strict=False) if own)
        return next((unit for unit in units if unit and not is_rate(unit)), None)

    def convert(self, numbers: dict[str, Floats], quantity: Quantity, log: Log) -> Floats:
        """Turn a quantity's numbers, by role, into its unit. Return each row's factor."""
        unit, stock_unit = quantity.unit_of_measure, quantity.stock_unit
        factors = np.ones(len(self._is_stock))

        def to(wanted: str, given: str, roles: list[str], rows: Mask, stated_in: str) -> float:
            try:
                return _convert(numbers, roles, rows, quantity, given, wanted)
            except ConversionError as error:
                column = self._grid.header[self._roles.get(stated_in, self._roles.get("value", 0))]
                log.problem(str(error), int(rows.argmax()) if stated_in == "unit" else None, column)
                return 1.0

        self._ask_for_blanks(numbers, log)
        own_units = {role: own for role in numbers if (own := self._own_unit(role))}
        given = np.array(self.by_row or [""], dtype=object)
        for is_stock, wanted in ((False, unit), (True, stock_unit or unit)):
            for stated in dict.fromkeys(given.tolist()) if wanted else ():
                rows = (given == stated) & (self._is_stock == is_stock) & ~self._is_heat
                source = stated or (wanted if is_stock else self._heading) or wanted
                if rows.any() and wanted and source:
                    roles = [role for role in numbers if role not in own_units]
                    factors[rows] = to(wanted, source, roles, rows, "unit")
                    for role, own in own_units.items():
                        to(wanted, own, [role], rows, role)
        return factors

    def _own_unit(self, role: str) -> str | None:
        """Return the unit in an error's or a bound's heading, if it is not the readings'."""
        own = self._of_column.get(role, "")
        if role not in (*_LEVELS, *_SPREADS) or not self.unit or is_same(own, self._heading):
            return None
        if role in _SPREADS and re.search(r"%|\brel", own.casefold()):
            return None  # see `QuantityCells`
        return own if measure_of(own) or "/" in own else None

    def _ask_for_blanks(self, numbers: dict[str, Floats], log: Log) -> None:
        kinds = {(measure_of(unit) or (unit,))[:5] for unit in self._stated}
        if self._heading or len(kinds) < 2:
            return
        is_filled = ~np.isnan([numbers[role] for role in (*_LEVELS, *_SPREADS)]).all(axis=0)
        for row in np.flatnonzero(is_filled & ~self._is_heat).tolist():
            if not self.by_row[row]:
                log.problem(
                    "the other rows have different units, and this one has none. Fill it in.",
                    row,
                    self._grid.header[self._roles["unit"]],
                )


def _convert(
    numbers: dict[str, Floats],
    roles: list[str],
    rows: Mask,
    quantity: Quantity,
    given: str,
    wanted: str,
) -> float:
    """Convert some rows of some roles in place, and return the factor."""
    if is_same(given, wanted):
        return 1.0
    others = [numbers[role][rows] for role in roles if role != "value"]
    if (is_mesh(given) or is_mesh(wanted)) and np.isnan(others).all():
        values = numbers["value"]
        for row in np.flatnonzero(rows & ~np.isnan(values)).tolist():
            values[row] = converted(float(values[row]), given, wanted)
        return 1.0
    change = quantity.conversion(given, wanted)
    if change.offset and "value" in roles:
        # A percentage of 70 °F is not the same percentage of 21 °C, so it becomes absolute first.
        size = np.abs(numbers["value"]) / 100
        for relative, absolute, add in (("rsd", "sd", np.hypot), ("rtol", "tol", np.add)):
            own = rows & ~np.isnan(numbers[relative] * size)
            whole = add(np.nan_to_num(numbers[absolute]), numbers[relative] * size)
            numbers[absolute][own], numbers[relative][own] = whole[own], np.nan
    for role in roles:
        if role in _LEVELS:
            numbers[role][rows] = change.of(numbers[role][rows])
        elif role in _SPREADS:
            numbers[role][rows] *= change.factor
    return change.factor
