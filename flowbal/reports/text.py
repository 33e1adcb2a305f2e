"""A result as plain text, for a terminal."""

import itertools
import unicodedata
from collections import Counter
from collections.abc import Iterator

from flowbal.printable import printable
from flowbal.reports.content import Row, Table, content_of
from flowbal.reports.number_formats import short


def as_summary(result: object, rows: int | None, *, details: bool) -> str:
    """Return the report, with at most `rows` rows of each table."""
    content = content_of(result, in_brief=not details)
    lines = [content.title, "", *content.verdict]
    if content.warnings:
        lines += ["", *(f"Warning: {warning}" for warning in content.warnings)]
    for table in content.on_screen:
        lines += ["", table.title, *_layout(table, rows)]
        if rows is not None and len(table.rows) > rows:
            lines.append(
                f"  ... and {len(table.rows) - rows:,} more rows; `details=True` has them all."
            )
    if content.notes:
        lines += ["", *content.notes]
    if content.next_steps:
        lines += ["", "Next", *(f"  {step}" for step in content.next_steps)]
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


def _layout(table: Table, most: int | None) -> list[str]:
    shown = list(map(table.view or as_text, itertools.islice(table.rows, most)))
    groups, columns = [], []
    members = Counter(group for group, _, _ in table.stacked_headings.values())
    for name in (name for name in (shown[0] if shown else ()) if any(row[name] for row in shown)):
        heading = name.removesuffix(">")
        group, *lines = ("", heading)
        if table.stacked_headings:
            group, *lines = table.stacked_headings.get(heading, ("", "", heading))
        cells = [printable(cell) for cell in (*lines, *(row[name] for row in shown))]
        width = max(*map(_width, cells), -(-(len(group) + 2) // max(members[group], 1)) - 2)
        gaps = [" " * (width - _width(cell)) for cell in cells]
        left, right = (gaps, cells) if name.endswith(">") else (cells, gaps)
        columns.append([one + other for one, other in zip(left, right, strict=True)])
        groups.append((group, width))
    lines = ["  ".join(cells) for cells in zip(*columns, strict=True)]
    return ["  " + line.rstrip() for line in (*_over_groups(groups), *lines) if line.strip()]


def _over_groups(columns: list[tuple[str, int]]) -> Iterator[str]:
    """Yield the line that names each run of columns, such as the grades, given their widths."""
    spans = []
    for group, run in itertools.groupby(columns, key=lambda column: column[0]):
        width = sum(own + 2 for _, own in run) - 2
        name = group[:width]
        spans.append(
            f" {name} ".center(width, "-") if len(name) + 4 <= width and name else name.rjust(width)
        )
    yield "  ".join(spans)
