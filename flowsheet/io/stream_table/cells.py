"""The cells of one quantity's columns as numbers: percent signs, units and detection limits."""

from collections.abc import Mapping, Sequence

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.errors import Log
from flowsheet.io.meaning.codes import about_codes, codes_for_no_reading
from flowsheet.io.meaning.headings import Heading
from flowsheet.io.meaning.words import SIGNED, substance_in, words_of
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import parse_column
from flowsheet.quantities import CLASS_SHARES, Kind, Quantity
from flowsheet.wording import quoted

ERROR_ROLES = ("sd", "rsd", "cap", "tol", "rtol")
_ROLES = ("value", *ERROR_ROLES, "min", "max", "design")
_TRACE = 0.1  # of the largest reading: a negative one that is smaller may be noise about 0
_IN_PERCENT = {"sd": "rsd", "tol": "rtol"}
# For each rule: the value, its rms error and its largest error, as shares of the limit.
BELOW_LIMIT_RULES = {
    "half": (0.5, 12**-0.5, 0.5),
    "zero": (0, 3**-0.5, 1),
    "limit": (1, 3**-0.5, 1),
}


class QuantityCells:
    """`numbers` has a column for each role, NaN where empty. `below` marks cells like <0.01."""

    def __init__(
        self,
        quantity: Quantity,
        roles: Mapping[str, int],
        grid: Grid,
        headings: Sequence[Heading],
        mark: str | None,
        log: Log,
    ) -> None:
        self._quantity, self._name = quantity, quantity.name
        self._roles, self._grid, self._log = roles, grid, log
        count = len(grid.origin.rows)
        self.numbers = {role: np.full(count, np.nan) for role in _ROLES}
        self.below = np.zeros(count, dtype=bool)
        self._unit = {role: headings[position].unit for role, position in roles.items()}
        marked = {role: self._parse(role, mark) for role in _ROLES if role in roles}
        self.in_percent = "value" in marked and bool(marked["value"].any())  # as in 1.2%
        self._stated_unit = "%" if self.in_percent else quantity.unit_of_measure or ""
        for role, cells in marked.items():
            if role in _IN_PERCENT:
                self._split_relative(role, cells | self._is_relative(role))
            elif role not in _IN_PERCENT.values():
                self._check_signs(role, cells)

    def _heading(self, role: str) -> str:
        return self._grid.header[self._roles[role]]

    def _parse(self, role: str, mark: str | None) -> Mask:
        """Read one column, and mark its cells that have a percent sign."""
        typed = cells = self._grid.columns[self._roles[role]]
        text, marked = "".join(cells), np.zeros(len(cells), dtype=bool)
        if "%" in text:
            marked = np.array([cell.endswith("%") for cell in cells])
            cells = [cell.removesuffix("%").strip() or cell for cell in cells]
        if role == "value" and "<" in text:
            self.below = np.array([cell.startswith("<") and len(cell) > 1 for cell in cells])
            cells = [cell.removeprefix("<").lstrip("= ") or cell for cell in cells]
        values = parse_column(
            cells,
            self._heading(role),
            mark,
            self._log,
            infinite=role in ("min", "max"),
            is_reading=role == "value",
        )
        if role == "value" and (codes := np.flatnonzero(codes_for_no_reading(values)).tolist()):
            values[codes] = np.nan
            self._log.warn(about_codes([typed[codes[0]]]), codes, self._heading(role))
        self.numbers[role] = values
        faulty, remedy = values < 0, "an error can't be negative"
        if role not in ERROR_ROLES:
            faulty = values == {"min": np.inf, "max": -np.inf}.get(role, np.nan)
            faulty, remedy = (
                faulty | (self.below & (role == "value") & (values <= 0)),
                "no value can meet it",
            )
        for row in np.flatnonzero(faulty).tolist():
            self._log.problem(
                f"{quoted(typed[row])}: {remedy}. Correct its sign.", row, self._heading(role)
            )
        return marked

    def _check_signs(self, role: str, marked: Mask) -> None:
        """A column of values is in percent throughout, or not at all, and so are its bounds."""
        cells, filled = self._grid.columns[self._roles[role]], np.abs(self.numbers[role]) > 0
        filled &= np.isfinite(self.numbers[role]) & ~self.below
        odd = marked & (
            self._quantity.is_amount or ("value" in self._roles and "%" not in self._stated_unit)
        )
        if self.in_percent and not odd.any():
            odd = filled & ~marked
        for row in np.flatnonzero(odd)[:1].tolist():
            self._log.problem(
                f"{quoted(cells[row])}: some values of {self._name} are in percent, and others "
                "not. Write them all one way; a flow can't be a percentage.",
                row,
                self._heading(role),
            )

    def _is_relative(self, role: str) -> bool:
        """Settle what an error's heading means by %: a share of the reading, or its own unit."""
        if "%" not in self._unit[role] or "rel" in self._unit[role].casefold():
            return "rel" in self._unit[role].casefold()
        is_share = self._quantity.kind in (*CLASS_SHARES, Kind.SOLIDS, Kind.MOISTURE)
        if not (
            self._stated_unit or is_share or self._quantity.is_amount or "abs" in self._unit[role]
        ):
            self._ambiguous(role, None)
        return "%" not in self._stated_unit and not is_share and "abs" not in self._unit[role]

    def _ambiguous(self, role: str, row: int | None) -> None:
        self._log.problem(
            f"this % could be a share of the reading, or the unit of {self._name} itself. For the "
            f"first, name the column {self._name}_{_IN_PERCENT[role]}. For the second, write plain "
            "numbers under a heading with no %.",
            row,
            self._heading(role),
        )

    def _split_relative(self, role: str, marked: Mask) -> None:
        absolute, relative = self.numbers[role], self.numbers[_IN_PERCENT[role]]
        marked = marked & ~np.isnan(absolute)
        if self.in_percent and (marked & (absolute > 0)).any():
            self._ambiguous(role, int(marked.argmax()))
        for row in np.flatnonzero(marked & ~np.isnan(relative)).tolist():
            self._log.problem("two relative errors in one row. Keep one.", row, self._heading(role))
        relative[marked], absolute[marked] = absolute[marked], np.nan

    def settle_negatives(self) -> None:
        """Say what a negative assay is, where no minimum is stated: a trace, or a true value.

        An analyser gives small negatives for nothing, and some databases write -2 for <2. With an
        absolute error that covers it, such a reading needs no help. A loss on ignition, or an
        unfamiliar assay that is far below 0, is taken to have either sign.
        """
        numbers, name = self.numbers, self._name
        values = numbers["value"]
        is_negative = (values < 0) & np.isnan(numbers["min"]) & ~(-values < 3 * numbers["sd"])
        if self._quantity.kind not in (Kind.ASSAY, Kind.CLASS_ASSAY) or not is_negative.any():
            return
        rows, largest = np.flatnonzero(is_negative).tolist(), np.nanmax(values)
        is_small = -np.nanmin(values) <= _TRACE * largest
        is_element = substance_in(self._quantity.head or name) and largest > 0
        if SIGNED.search(words_of(name)) or not (is_element or is_small):
            numbers["min"][np.isnan(numbers["min"])] = -np.inf
            said = f"this is negative, so {name} may have either sign. {name}_min would bound it."
        else:
            values[rows], self.below[rows] = -values[rows], True
            said = (
                f"a negative assay is taken as a trace, as if it were <{values[rows[0]]:g}. If "
                f"{name} can be negative, add a column {name}_min of -inf."
            )
        self._log.warn(said, rows, self._heading("value"))

    def apply_limits(self, rule: str) -> None:
        """Give each cell like <0.01 a value, and add the doubt in that to its errors."""
        if not self.below.any():
            return
        numbers, rows = self.numbers, np.flatnonzero(self.below).tolist()
        limit, (share, spread, reach) = (
            numbers["value"][rows],
            BELOW_LIMIT_RULES.get(rule, (np.nan,) * 3),
        )
        numbers["value"][rows] = share * limit
        numbers["sd"][rows] = np.hypot(np.nan_to_num(numbers["sd"][rows]), spread * limit)
        numbers["tol"][rows] = np.nan_to_num(numbers["tol"][rows]) + reach * limit
        self._log.warn(
            about_limits(rule),
            rows,
            self._heading("value"),
        )


def about_limits(rule: str) -> str:
    taken = {"half": "half the limit", "zero": "0", "limit": "the limit"}.get(rule)
    treatment = f"{taken}, with an error that allows for that" if taken else "unmeasured"
    return (
        f"below a detection limit, and taken as {treatment}. `below_limit=RULE` chooses the rule."
    )


def replicate_errors(value: Floats, stream: np.ndarray) -> tuple[Floats, float]:
    """Return each reading's sd from the scatter of its stream's readings, and the pooled share.

    A stream with fewer than five takes the relative scatter pooled over all streams.
    """
    count, total = np.bincount(stream), np.bincount(stream, value)
    mean = np.abs(total / np.maximum(count, 1))
    squares = np.bincount(stream, (value - (total / np.maximum(count, 1))[stream]) ** 2)
    usable = (count > 1) & (mean > 0)
    freedom = (count[usable] - 1).sum()
    pooled = (
        float(np.sqrt((squares[usable] / mean[usable] ** 2).sum() / freedom)) if freedom else 0.0
    )
    sd = np.where(
        (count >= 5) & (squares > 0), np.sqrt(squares / np.maximum(count - 1, 1)), pooled * mean
    )
    return np.where(sd > 0, sd, np.nan)[stream], pooled
