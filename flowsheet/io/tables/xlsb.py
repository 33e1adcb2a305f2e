"""Binary Excel workbooks (xlsb), read by calamine.

calamine gives values alone. A percent format, an error such as #DIV/0! and a merge each change what
a cell means, so those are looked up in the file's own records here.
"""

import datetime
import functools
import io
import posixpath
import re
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetVisibleEnum

from flowsheet.io.tables.worksheet import (
    MOST_CELLS,
    Cell,
    FilledCells,
    Worksheet,
    built_in_format,
    clock_text,
    date_text,
    number_cell,
)

# Kinds of record, as Microsoft's [MS-XLSB] numbers them.
_ROW, _ERRORS, _LAST_CELL, _FORMAT, _STYLE = 0, (3, 11), 11, 44, 47
_SHEET, _MERGE, _CELL_STYLES = 156, 176, 617


def binary_excel(path: Path, data: bytes, archive: ZipFile) -> Iterator[Worksheet]:
    book, formats = CalamineWorkbook.from_filelike(io.BytesIO(data)), _formats(archive)
    parts = _parts(archive)

    def read(name: str) -> FilledCells:
        cells, special, merges, row, last = FilledCells(path), {}, [], 0, (0, 0)
        for kind, body in _records(archive.read(parts[name])):
            if kind == _ROW:
                row = struct.unpack_from("<I", body)[0]
            elif 1 < kind <= _LAST_CELL:
                column, style = struct.unpack_from("<II", body)
                last = max(last[0], row), max(last[1], column)
                own = "#an error" if kind in _ERRORS else formats.get(style & 0xFFFFFF)
                if own:
                    special[row, column] = own
            elif kind == _MERGE:
                merges.append(struct.unpack_from("<III", body))
        if (last[0] + 1) * (last[1] + 1) > MOST_CELLS:  # calamine would fill in the whole range
            raise ValueError("a worksheet's cells are too far apart")
        values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        for row, line in enumerate(values):
            for column, value in enumerate(line):
                cells.put(row, column, _text_of(value, special.get((row, column), "")))
        for (row, column), own in special.items():
            if own == "#an error":
                cells.put(row, column, own)
        for merge in merges:
            cells.merge(*merge)
        return cells

    for sheet in book.sheets_metadata:
        is_hidden = sheet.visible != SheetVisibleEnum.Visible
        if "worksheets" in parts[sheet.name]:
            yield Worksheet(sheet.name, is_hidden, functools.partial(read, sheet.name))


def _text_of(value: Any, style: str) -> Cell:
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, int | float):
        return number_cell(value, style, from_1904=False)
    if isinstance(value, datetime.datetime):
        return date_text(value, style)
    return (
        clock_text(value.total_seconds()) if isinstance(value, datetime.timedelta) else str(value)
    )


def _records(data: bytes) -> Iterator[tuple[int, bytes]]:
    """Yield each record's kind and body. Its kind and its length take seven bits a byte."""
    place = 0

    def number() -> int:
        nonlocal place
        value = 0
        for shift in (0, 7, 14, 21):
            value, place = value | (data[place] & 0x7F) << shift, place + 1
            if data[place - 1] < 0x80:
                break
        return value

    while place < len(data):
        kind, length = number(), number()
        yield kind, data[place : place + length]
        place += length


def _string(body: bytes, place: int) -> tuple[str, int]:
    """Return the text at a place in a record, and the place after it."""
    end = place + 4 + 2 * struct.unpack_from("<I", body, place)[0]
    return body[place + 4 : end].decode("utf-16-le"), end


def _formats(archive: ZipFile) -> dict[int, str]:
    """Return each cell style's number format."""
    codes, styles = {}, list[int]()
    has_styles = "xl/styles.bin" in archive.namelist()
    for kind, body in _records(archive.read("xl/styles.bin") if has_styles else b""):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", body)[0]] = _string(body, 2)[0]
        elif kind == _CELL_STYLES:  # those before it are named styles
            styles = []
        elif kind == _STYLE:
            styles.append(struct.unpack_from("<H", body, 2)[0])
    found = (codes.get(number) or built_in_format(number) for number in styles)
    return {place: code for place, code in enumerate(found) if re.search("[%yh]", code)}


def _parts(archive: ZipFile) -> dict[str, str]:
    """Return the file in the archive that holds each worksheet."""
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.bin.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    parts = {}
    for kind, body in _records(archive.read("xl/workbook.bin")):
        if kind == _SHEET:
            link, after = _string(body, 8)
            target = posixpath.normpath(posixpath.join("/xl", targets[link]))
            parts[_string(body, after)[0]] = target[1:]
    return parts
