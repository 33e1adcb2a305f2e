"""The worksheets of a workbook of any kind, as rows of cells."""

import io
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from flowsheet.errors import InputError
from flowsheet.io.tables.text import WORKBOOKS, as_text
from flowsheet.io.tables.worksheet import FilledCells, Worksheet, built_in_format, number_cell

MOST_BYTES = 1 << 30


def worksheets(path: Path, data: bytes) -> Iterator[Worksheet]:
    """Yield each worksheet. Its cells are read only when they are asked for."""

    def guarded(work: Callable[[], Any]) -> Any:
        try:
            return work()
        except (InputError, ImportError, KeyboardInterrupt, SystemExit):
            raise
        except BaseException as error:  # each library has its own, and one in Rust may panic
            raise InputError(
                f"not a workbook that can be read ({error}). It may be damaged, or locked with a "
                "password. Save it again as .xlsx or CSV.",
                path,
            ) from None

    for sheet in guarded(lambda: list(_by_kind(path, data))):
        yield sheet._replace(cells=lambda cells=sheet.cells: guarded(cells))


def _by_kind(path: Path, data: bytes) -> Iterator[Worksheet]:
    """Each kind's reader is loaded only for a file of that kind."""
    if not data.startswith(WORKBOOKS):
        from flowsheet.io.tables.web_page import tables_of_page

        with as_text(path, lambda: io.BytesIO(data), None)[0]() as text:
            return tables_of_page(path, text.read())
    if not data.startswith(b"PK"):
        return _old_excel(path, data)
    import zipfile

    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(entry.file_size for entry in archive.infolist()) > MOST_BYTES:
        raise InputError(
            f"it unpacks to over {MOST_BYTES >> 30} GB. Save the table alone, as CSV.", path
        )
    if "content.xml" in archive.namelist():
        from flowsheet.io.tables.ods import open_document

        return open_document(path, archive)
    if "xl/workbook.bin" in archive.namelist():
        from flowsheet.io.tables.xlsb import binary_excel

        return binary_excel(path, data, archive)
    from flowsheet.io.tables.xlsx import excel

    return excel(path, data, archive)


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
                    number = book.xf_list[cell.xf_index].format_key
                    style = book.format_map[number].format_str or built_in_format(number)
                    value = number_cell(value, style, book.datemode)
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
