"""A result as plain text, for a terminal."""

import itertools
import unicodedata
from collections.abc import Iterator

from flowbal.printable import printable
from flowbal.reports.content import Row, content_of
from flowbal.reports.number_formats import short


def as_summary(result: object, rows: int | None) -> str:
    """Return the report, with at most `rows` rows of each table."""
    content = content_of(result)
    lines = [content.title, "", *content.verdict]
    if content.warnings:
        lines += ["", *(f"Warning: {warning}" for warning in content.warnings)]
    for table in (table for table in content.filled if table.on_screen):
        lines += ["", table.title, *_layout(map(table.view or as_text, table.rows), rows)]
        if rows is not None and len(table.rows) > rows:
            lines.append(
                f"  ... and {len(table.rows) - rows:,} more rows; --out FILE has them all."
            )
    if content.notes:
        lines += ["", *content.notes]
    return "\n".join(map(printable, lines))


def as_text(row: Row) -> dict[str, str]:
    """Write out a row that has no view of its own."""
    cells = {}
    for name, cell in row.items():
        if isinstance(cell, str):
            cells[name] = cell
        elif isinstance(cell, bool):
            cells[f"{name}>"] = "yes" if cell else "no"
        elif name == "unit_of_measure":
            cells[name] = ""
        else:
            cells[f"{name}>"] = short(cell) or "-"
    return cells


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)


def _layout(rows: Iterator[Row], most: int | None) -> list[str]:
    shown = list(itertools.islice(rows, most))
    columns = []
    for name in shown[0] if shown else ():
        cells = [printable(cell) for cell in (name.removesuffix(">"), *(r[name] for r in shown))]
        if any(cells[1:]):
            width = max(map(_width, cells))
            gaps = [" " * (width - _width(cell)) for cell in cells]
            pairs = (
                zip(gaps, cells, strict=True)
                if name.endswith(">")
                else zip(cells, gaps, strict=True)
            )
            columns.append([left + right for left, right in pairs])
    return ["  " + "  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
