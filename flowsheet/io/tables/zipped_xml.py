"""The two zipped XML formats, xlsx and ods.

The quick libraries drop what decides a cell's meaning here: its percent format, the text of an
error, a merge, or that a formula was never calculated.
"""

import functools
import posixpath
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from flowsheet.io.tables.worksheet import Cell, FilledCells, Worksheet, number_cell

_UNCALCULATED = "#a formula with no saved value"
_MOST_DEPTH = 100
_BUILT_IN = {"9": "%", "10": "%"} | dict.fromkeys(map(str, range(14, 18)), "y")
_BUILT_IN |= dict.fromkeys(map(str, (*range(18, 23), 45, 46, 47)), "h")


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _attributes(element: Element) -> dict[str, str]:
    return {_local(name): value for name, value in reversed(element.attrib.items())}


def _elements(archive: ZipFile, name: str, *tags: str) -> Iterator[Element]:
    """Yield the elements with these tags as each is complete, and then forget it."""
    depth = 0
    with archive.open(name) as file:
        for event, element in iterparse(file, ("start", "end")):
            depth += 1 if event == "start" else -1
            if depth > _MOST_DEPTH:
                raise ValueError(f"its XML is nested over {_MOST_DEPTH} deep")
            if event == "end":
                element.tag = _local(element.tag)
                if element.tag in tags:
                    yield element
                    element.clear()


def _string(element: Element) -> str:
    text = "".join(t.text or "" for path in ("t", "r/t") for t in element.findall(path))
    return re.sub(r"_x(00[0-9A-F]{2})_", lambda match: chr(int(match[1], 16)), text)


def _place(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    column = functools.reduce(lambda total, letter: 26 * total + ord(letter) - 64, letters, 0)
    return int(reference[len(letters) :]) - 1, column - 1


def excel(path: Path, archive: ZipFile) -> Iterator[Worksheet]:
    relations = [
        dict(r.attrib) for r in _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    ]
    part = {r["Id"]: posixpath.normpath(posixpath.join("/xl", r["Target"]))[1:] for r in relations}
    of_kind = {r["Type"].rpartition("/")[2]: part[r["Id"]] for r in relations}
    strings, styles, from_1904 = list[str](), list[str](), False
    if "sharedStrings" in of_kind:
        strings = [_string(item) for item in _elements(archive, of_kind["sharedStrings"], "si")]
    codes = dict(_BUILT_IN)
    for group in (
        _elements(archive, of_kind["styles"], "numFmts", "cellXfs") if "styles" in of_kind else ()
    ):
        if group.tag == "numFmts":
            codes |= {item.attrib["numFmtId"]: item.attrib["formatCode"] for item in group}
        else:
            styles = [codes.get(item.get("numFmtId", ""), "") for item in group]

    def value(cell: Element) -> Cell:
        kind, text = cell.get("t", "n"), cell.findtext("v")
        if (inline := cell.find("is")) is not None:
            return _string(inline)
        if not text:
            return _UNCALCULATED if cell.find("f") is not None and kind != "str" else ""
        if kind == "n":
            return number_cell(
                float(text), styles[int(cell.get("s", 0))] if styles else "", from_1904
            )
        return strings[int(text)] if kind == "s" else str(text == "1") if kind == "b" else text

    def read(name: str) -> FilledCells:
        cells, row = FilledCells(path), -1
        for element in _elements(archive, name, "row", "mergeCell"):
            if element.tag == "mergeCell":
                ends = [_place(end) for end in element.attrib["ref"].split(":")]
                cells.merge(ends[0][0], ends[-1][0], ends[0][1])
                continue
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element.findall("c"):
                column = _place(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                cells.put(row, column, value(cell))
        return cells

    for element in _elements(archive, "xl/workbook.xml", "workbookPr", "sheet"):
        own = _attributes(element)
        if element.tag == "workbookPr":
            from_1904 = own.get("date1904") in ("1", "true")
        else:
            is_hidden = own.get("state", "visible") != "visible"
            yield Worksheet(own["name"], is_hidden, functools.partial(read, part[own["id"]]))


def _paragraph(element: Element) -> str:
    inner = (
        (" " if child.tag in ("s", "tab", "line-break") else "")
        + _paragraph(child)
        + (child.tail or "")
        for child in element
    )
    return (element.text or "") + "".join(inner)


def _open_cell(cell: Element, own: dict[str, str]) -> Cell:
    kind, shown = own.get("value-type"), " ".join(map(_paragraph, cell.findall("p")))
    if kind in ("float", "currency", "percentage") and not shown.startswith(("#", "Err:")):
        return number_cell(float(own["value"]), ("%" if kind == "percentage" else ""), False)
    if kind == "date":
        return own["date-value"].replace("T", " ").removesuffix(":00")
    if kind == "time" and (parts := re.match(r"PT(\d+)H(\d+)M(\d+)", own["time-value"])):
        return ":".join(part.zfill(2) for part in parts.groups()).removesuffix(":00")
    if kind == "boolean":
        return own["boolean-value"]
    return shown or _UNCALCULATED * ("formula" in own and cell.find("p") is None and not kind)


def open_document(path: Path, archive: ZipFile) -> Iterator[Worksheet]:
    cells, row, merges = FilledCells(path), 0, list[tuple[int, int, int]]()
    for element in _elements(archive, "content.xml", "table-row", "table"):
        if element.tag == "table":
            for merge in merges:
                cells.merge(*merge)
            yield Worksheet(
                _attributes(element).get("name", ""), False, functools.partial(lambda c: c, cells)
            )
            cells, row, merges = FilledCells(path), 0, []
            continue
        height, column = int(_attributes(element).get("number-rows-repeated", 1)), 0
        for cell in element:
            own = _attributes(cell)
            width = int(own.get("number-columns-repeated", 1))
            cells.put(
                row,
                column,
                _open_cell(cell, own) if cell.tag == "table-cell" else "",
                height,
                width,
            )
            if (span := int(own.get("number-rows-spanned", 1))) > 1:
                merges.append((row, row + span - 1, column))
            column += width
        row += height
