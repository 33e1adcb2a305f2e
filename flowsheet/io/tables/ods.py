"""OpenDocument spreadsheets (ods).

These are parsed here. Of the libraries, calamine drops percent formats, error cells and merges, and
odfpy gives only the XML tree, all of it in memory.
"""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, iterparse
from zipfile import ZipFile

from flowsheet.io.tables.worksheet import (
    UNCALCULATED,
    Cell,
    FilledCells,
    Worksheet,
    clock_text,
    number_cell,
)

_MOST_DEPTH = 100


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
        style = "%" if kind == "percentage" else '"%"' if shown.endswith("%") else ""
        return number_cell(float(own["value"]), style, from_1904=False)
    if kind == "date":
        return own["date-value"].replace("T", " ").removesuffix(":00")
    if kind == "time" and (parts := re.match(r"PT(\d+)H(\d+)M([\d.]+)", own["time-value"])):
        return clock_text(3600 * int(parts[1]) + 60 * int(parts[2]) + float(parts[3]))
    if kind == "boolean":
        return own["boolean-value"]
    return UNCALCULATED if "formula" in own and cell.find("p") is None and not kind else shown


def open_document(path: Path, archive: ZipFile) -> Iterator[Worksheet]:
    cells, row, merges = FilledCells(path), 0, list[tuple[int, int, int]]()
    hidden_styles = set()
    for element in _elements(archive, "content.xml", "style", "table-row", "table"):
        if element.tag == "style":
            if any(_attributes(part).get("display") == "false" for part in element):
                hidden_styles.add(_attributes(element).get("name"))
            continue
        if element.tag == "table":
            for merge in merges:
                cells.merge(*merge)
            own = _attributes(element)
            is_hidden = own.get("style-name", "") in hidden_styles
            yield Worksheet(own.get("name", ""), is_hidden, functools.partial(lambda c: c, cells))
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
