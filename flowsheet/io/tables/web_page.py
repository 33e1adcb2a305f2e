"""The tables of an HTML page, which many plant systems export under the name .xls."""

import functools
import re
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path

from flowsheet.io.tables.worksheet import FilledCells, Worksheet


def tables_of_page(path: Path, text: str) -> Iterator[Worksheet]:
    if re.search(r"(?i)<(\w+:)?workbook\b", text[:5000]):
        raise ValueError("it is Excel's XML format of 2003")
    parser = _TableParser(path)
    parser.feed(text)
    parser.close()
    parser.end_cell()
    if not parser.tables:
        raise ValueError("it is a web page with no table")
    for number, cells in enumerate(parser.tables, 1):
        yield Worksheet(f"table {number}", False, functools.partial(lambda own: own, cells))


class _TableParser(HTMLParser):
    """A cell that spans rows holds for each of them, as a merged cell does."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.tables: list[FilledCells] = []
        self._path, self._row, self._column, self._span = path, -1, 0, (1, 1)
        self._text: list[str] | None = None
        self._free_from: dict[int, int] = {}  # by column, the first row that no cell covers

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "td", "th"):
            self.end_cell()
        if tag == "table":
            self.tables.append(FilledCells(self._path))
            self._row, self._free_from = -1, {}
        elif tag == "tr":
            self._row, self._column = self._row + 1, 0
        elif tag in ("td", "th") and self.tables:
            height, width = (int(dict(attrs).get(name) or 1) for name in ("rowspan", "colspan"))
            self._text, self._span = [], (min(max(height, 1), 1000), min(max(width, 1), 1000))
        elif tag == "br":
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th"):
            self.end_cell()

    def handle_data(self, data: str) -> None:
        if self._text is not None:
            self._text.append(data)

    def end_cell(self) -> None:
        if self._text is None:
            return
        row, (height, width) = max(self._row, 0), self._span
        while self._free_from.get(self._column, 0) > row:
            self._column += 1
        self.tables[-1].put(row, self._column, " ".join("".join(self._text).split()), height)
        self._free_from |= dict.fromkeys(range(self._column, self._column + width), row + height)
        self._column, self._text = self._column + width, None
