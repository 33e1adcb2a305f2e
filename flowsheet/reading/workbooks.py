"""The worksheets of an xlsx, xls or ods file, as rows of cells."""

import datetime
import io
import re
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from flowsheet.errors import InputError

MOST_BYTES, MOST_CELLS, MOST_COLUMNS = 1 << 30, 50_000_000, 5000
Cell = str | tuple[str, str]  # text; or a number with a decimal point, and its sign of percent


class Worksheet(NamedTuple):
    name: str
    is_hidden: bool
    cells: Callable[[], "Cells"]


class Cells:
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
                f"{self._path}: a worksheet may have {MOST_COLUMNS:,} columns and {MOST_CELLS:,} "
                "filled cells. Delete what isn't part of the table."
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


def worksheets(path: Path, data: bytes) -> Iterator[Worksheet]:
    """Yield each worksheet. Its cells are read only when they are asked for."""
    import zipfile
    from xml.etree.ElementTree import ParseError

    faults = zipfile.BadZipFile, zlib.error, struct.error, ParseError, EOFError, OSError
    faults += (LookupError, ValueError, ArithmeticError, RuntimeError, AssertionError, TypeError)  # type: ignore[assignment]

    def guarded(work: Callable[[], Any]) -> Any:
        try:
            return work()
        except InputError:
            raise
        except faults as error:
            raise InputError(
                f"{path}: not a workbook that can be read ({error}). It may be damaged, locked "
                "with a password, or binary (.xlsb). Save it again as .xlsx or CSV."
            ) from None

    for sheet in guarded(lambda: list(_by_kind(path, data))):
        yield sheet._replace(cells=lambda cells=sheet.cells: guarded(cells))


def _by_kind(path: Path, data: bytes) -> Iterator[Worksheet]:
    if not data.startswith(b"PK"):
        return _old_excel(path, data)
    import zipfile

    from flowsheet.reading.packages import excel, open_document

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
        raise InputError(
            f"{path}: it unpacks to over {MOST_BYTES >> 30} GB. Save the table alone, as CSV."
        )
    return (open_document if "content.xml" in archive.namelist() else excel)(path, archive)


def _old_excel(path: Path, data: bytes) -> Iterator[Worksheet]:
    import xlrd

    try:
        book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, logfile=io.StringIO(), ragged_rows=True
        )
    except (xlrd.XLRDError, xlrd.compdoc.CompDocError) as error:
        raise ValueError(error) from None

    def read(sheet: Any) -> Cells:
        cells = Cells(path)
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                value = cell.value
                if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
                    value = number_cell(
                        value, style or "yh" * (cell.ctype == xlrd.XL_CELL_DATE), book.datemode
                    )
                elif cell.ctype == xlrd.XL_CELL_ERROR:
                    value = xlrd.error_text_from_code[value]
                cells.put(
                    row, column, str(bool(value)) if cell.ctype == xlrd.XL_CELL_BOOLEAN else value
                )
        for top, end, column, _ in sheet.merged_cells:
            cells.merge(top, end - 1, column)
        return cells

    for sheet in book.sheets():
        yield Worksheet(sheet.name, bool(sheet.visibility), lambda sheet=sheet: read(sheet))  # type: ignore[misc]
