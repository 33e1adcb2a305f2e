"""A worksheet's cells, whichever kind of workbook they came from."""

import datetime
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from flowsheet.errors import InputError

MOST_CELLS, MOST_COLUMNS, MOST_LETTERS = 50_000_000, 5000, 32_767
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
        for row in (
            row
            for row in range(top + 1, min(bottom, max(self.rows, default=0)) + 1)
            if row in self.rows
        ):
            self.put(row, column, cell)


def number_cell(value: float, style: str, from_1904: bool) -> Cell:
    """Write a number as its format says it is meant: as a percentage, a time, or plainly."""
    code = re.sub(r'"[^"]*"|\\.|[_*].|\[[^\]]*\]', "", style).casefold()
    if "%" in code:
        return f"{100 * value:.15g}", "%"
    if re.search("[ymdhs]", code.replace("general", "")) and 0 <= value < 2_900_000:
        start = datetime.datetime(1904, 1, 1) if from_1904 else datetime.datetime(1899, 12, 30)
        text = str(start + datetime.timedelta(seconds=round(value * 86_400))).removesuffix(":00")
        return text[11:] if value < 1 else text if "h" in code or value % 1 else text[:10]
    return repr(value).removesuffix(".0"), ""


def write_text(page: Any, row: int, column: int, text: str, style: Any = None) -> None:
    """Put text into a cell of an XlsxWriter worksheet, so that it stays text."""
    text = re.sub(r"[\ud800-\udfff\ufffe\uffff]", "\ufffd", text)
    if len(text) > MOST_LETTERS:
        text = text[: MOST_LETTERS - 20] + " ... (cut short)"
    if text.startswith("<r>") and text.endswith("</r>"):  # it would pass for XlsxWriter's markup
        page.write_rich_string(row, column, "<", "r", text[2:], *([style] if style else []))
    else:
        page.write_string(row, column, text, style)
