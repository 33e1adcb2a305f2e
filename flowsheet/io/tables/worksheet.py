"""A worksheet's cells, whichever kind of workbook they came from."""

import datetime
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from flowsheet.errors import InputError

MOST_CELLS, MOST_COLUMNS, MOST_LETTERS = 50_000_000, 5000, 32_767
UNCALCULATED = "#a formula with no saved value"
_DATE_FORMATS = {*range(14, 18), *range(27, 37), *range(50, 59), *range(71, 82)}  # Asian ones too
Cell = str | tuple[str, str]  # text; or a number with a decimal point, and its sign of percent


class Worksheet(NamedTuple):
    name: str
    is_hidden: bool
    cells: Callable[[], "FilledCells"]


class FilledCells:
    """Gathers a worksheet's filled cells, within the limits."""

    def __init__(self, path: Path) -> None:
        self.rows: dict[int, dict[int, Cell]] = {}
        self._path, self._count = path, 0

    def put(self, row: int, column: int, cell: Cell, height: int = 1, width: int = 1) -> None:
        if cell == "":
            return
        self._count += height * width
        if self._count > MOST_CELLS or column + width > MOST_COLUMNS or row + height > 1 << 21:
            raise InputError(
                f"a worksheet may have {MOST_COLUMNS:,} columns and {MOST_CELLS:,} "
                "filled cells. Delete what isn't part of the table.",
                self._path,
            )
        for number in range(row, row + height):
            self.rows.setdefault(number, {}).update(
                dict.fromkeys(range(column, column + width), cell)
            )

    def merge(self, top: int, bottom: int, column: int) -> None:
        """A cell that is merged down several rows is shown in all of them, and holds for all."""
        cell = self.rows.get(top, {}).get(column, "")
        rows = range(top + 1, bottom + 1)
        for row in [
            row for row in (rows if len(rows) < len(self.rows) else self.rows) if row in rows
        ]:
            if row in self.rows:
                self.put(row, column, cell)


def built_in_format(number: int) -> str:
    """Return enough of a built-in format of Excel's to tell percentages, dates and times."""
    if number in (9, 10):
        return "%"
    if number in (18, 19, 20, 21, 32, 33, 45, 46, 47):
        return "h"
    if number == 22:
        return "yh"
    return "y" if number in _DATE_FORMATS else ""


def number_cell(value: float, style: str, from_1904: bool) -> Cell:
    """Write a number as its format shows it: as a percentage, a time, or plainly.

    >>> [number_cell(2, style, False) for style in ("0%", '0"%"', "[h]:mm", "0.0")]
    [('200', '%'), ('2', '%'), '48:00', ('2', '')]
    """
    code = re.sub(r'"[^"]*"|\\.|[_*].|\[(?![hms]+\])[^\]]*\]', "", style.casefold())
    code, plain = code.replace("general", ""), repr(float(value)).removesuffix(".0")
    if "%" in code:
        return f"{100 * value:.15g}", "%"
    if not (re.search("[ymdhs]", code) and 0 <= value < 2_900_000):
        return plain, "%" if re.search(r'"\s*%\s*"|\\%', style) else ""
    is_time = "[" in code or (value <= 1 and not re.search("[yd]", code))
    if is_time or value < 1:
        return clock_text(86_400 * value)
    start = datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)
    return date_text(start + datetime.timedelta(milliseconds=round(value * 86_400_000)), code)


def clock_text(seconds: float) -> str:
    """Write a time of day, or a length of time, to the millisecond.

    >>> clock_text(86_400), clock_text(61.25)
    ('24:00', '00:01:01.25')
    """
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    rest = f":{milliseconds / 1000:06.3f}".rstrip("0").removesuffix(".") if milliseconds else ""
    return f"{minutes // 60:02}:{minutes % 60:02}{rest}"


def date_text(moment: datetime.datetime, style: str) -> str:
    seconds = (moment - moment.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    has_time = seconds or "h" in style.casefold()
    return f"{moment.date()} {clock_text(seconds)}" if has_time else str(moment.date())


def write_text(page: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """Put text into a cell of an XlsxWriter worksheet, so that it stays text."""
    text = re.sub(r"[\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
    if len(text) > MOST_LETTERS:
        text = text[: MOST_LETTERS - 20] + " ... (cut short)"
    if text.startswith("<r>") and text.endswith("</r>"):  # it would pass for XlsxWriter's markup
        page.write_rich_string(row, column, "<", "r", text[2:], *([style] if style else []))
    else:
        page.write_string(row, column, text, style)
