"""The worksheets of an xlsx, xls or ods file, as rows of cells."""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from flowsheet.errors import InputError
from flowsheet.io.tables.worksheet import FilledCells, Worksheet, number_cell

MOST_BYTES = 1 << 30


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
                f"not a workbook that can be read ({error}). It may be damaged, locked "
                "with a password, or binary (.xlsb). Save it again as .xlsx or CSV.",
                path,
            ) from None

    for sheet in guarded(lambda: list(_by_kind(path, data))):
        yield sheet._replace(cells=lambda cells=sheet.cells: guarded(cells))


def _by_kind(path: Path, data: bytes) -> Iterator[Worksheet]:
    if not data.startswith(b"PK"):
        return _old_excel(path, data)
    import zipfile

    from flowsheet.io.tables.zipped_xml import excel, open_document

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
        raise InputError(
            f"it unpacks to over {MOST_BYTES >> 30} GB. Save the table alone, as CSV.", path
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

    def read(sheet: Any) -> FilledCells:
        cells = FilledCells(path)
        for row in range(sheet.nrows):
            for column, cell in enumerate(sheet.row(row)):
                value = cell.value
                if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
                    style = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
                    value = number_cell(
                        value,
                        style or ("yh" if cell.ctype == xlrd.XL_CELL_DATE else ""),
                        book.datemode,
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
