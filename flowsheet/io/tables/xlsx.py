"""Excel workbooks (xlsx and xlsm), read as a stream by openpyxl.

Its streaming reader leaves out two things, which are looked up in the file's own XML here: which
cells are merged, and whether the formulas' values were ever calculated.
"""

import datetime
import functools
import io
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import openpyxl
from openpyxl.utils.cell import range_boundaries
from openpyxl.utils.datetime import CALENDAR_MAC_1904, to_excel

from flowsheet.io.tables.worksheet import (
    UNCALCULATED,
    Cell,
    FilledCells,
    Worksheet,
    built_in_format,
    clock_text,
    number_cell,
)

_MERGE = re.compile(rb"<(?:\w+:)?mergeCell\s+ref=[\"']([A-Z]+\d+:[A-Z]+\d+)[\"']")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_ZEROS = (("0", ""), ("0", "%"), "00:00")
_CALCULATES_ON_LOAD = re.compile(rb"fullCalcOnLoad=[\"'](1|true)")


# Strict Open XML is the same format under other names, which openpyxl doesn't know.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")


def _as_transitional(archive: ZipFile) -> bytes:
    """Return a Strict workbook under the usual names. Its formats and merges are then read too."""
    with ZipFile(data := io.BytesIO(), "w") as copy:
        for name in archive.namelist():
            usual = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(name))
            copy.writestr(name, usual)
    return data.getvalue()


def excel(path: Path, data: bytes, archive: ZipFile) -> Iterator[Worksheet]:
    books = [name for name in archive.namelist() if name.endswith("workbook.xml")]
    if any(_STRICT.search(archive.read(name)) for name in books):
        data = _as_transitional(archive)
        archive = ZipFile(io.BytesIO(data))
    # A program that can't calculate asks Excel to, and saves 0 or nothing for each formula.
    is_stale = any(_CALCULATES_ON_LOAD.search(archive.read(name)) for name in books)

    def read(sheet: Any) -> FilledCells:
        cells, (merges, has_formulas) = FilledCells(path), _scanned(archive, sheet._worksheet_path)
        is_empty_text = set()
        for cell in _cells_of(sheet):
            cells.put(cell.row - 1, cell.column - 1, _text_of(cell, sheet.parent.epoch))
            if cell.value is None and cell.data_type == "str":
                is_empty_text.add((cell.row, cell.column))
        for cell in _cells_of(_opened(data, values=False)[sheet.title]) if has_formulas else ():
            if cell.data_type == "f" and (cell.row, cell.column) not in is_empty_text:
                saved = cells.rows.get(cell.row - 1, {}).get(cell.column - 1)
                if saved is None or (is_stale and saved in _ZEROS):
                    cells.put(cell.row - 1, cell.column - 1, UNCALCULATED)
        for left, top, _, bottom in map(range_boundaries, merges):
            cells.merge(top - 1, bottom - 1, left - 1)
        return cells

    for sheet in _opened(data, values=True).worksheets:
        yield Worksheet(sheet.title, sheet.sheet_state != "visible", functools.partial(read, sheet))


def _opened(data: bytes, *, values: bool) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles and extensions, which no value depends on
        return openpyxl.load_workbook(
            io.BytesIO(data), read_only=True, data_only=values, keep_links=False
        )


def _cells_of(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # which some programs state wrongly
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for number, row in enumerate(sheet.rows):
            if number > 1 << 21:
                raise ValueError("it has more rows than a worksheet can")
            yield from (cell for cell in row if hasattr(cell, "row"))


def _scanned(archive: ZipFile, name: str) -> tuple[list[str], bool]:
    """Return a worksheet's merged ranges, and whether it has any formula."""
    merges, has_formulas, tail = dict[bytes, None](), False, b""
    with archive.open(name) as file:
        while block := file.read(1 << 20):
            merges |= dict.fromkeys(_MERGE.findall(tail + block))
            has_formulas = has_formulas or bool(_FORMULA.search(tail + block))
            tail = block[-100:]
    return [merge.decode() for merge in merges], has_formulas


def _text_of(cell: Any, epoch: datetime.datetime) -> Cell:
    value = cell.value
    if value is None or isinstance(value, str | bool):
        text = "" if value is None else str(value)
        return re.sub(r"_x(00[0-9A-F]{2})_", lambda escape: chr(int(escape[1], 16)), text)
    if isinstance(value, datetime.timedelta):
        return clock_text(value.total_seconds())
    number = cell.style_array.numFmtId if cell.has_style else 0
    style = built_in_format(number) or (cell.number_format if number else "")
    if not isinstance(value, int | float):  # a date or a time
        value = float(to_excel(value, epoch))
        style = style if re.search("(?i)[ymdh]", style) else "y"
    return number_cell(value, style, from_1904=epoch == CALENDAR_MAC_1904)
