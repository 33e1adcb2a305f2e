"""A report's table as cells of text, for a web page."""

from itertools import islice
from typing import NamedTuple

from flowbal.reports.content import Table
from flowbal.reports.text import as_text


class TextColumn(NamedTuple):
    heading: str
    is_number: bool


class TextRow(NamedTuple):
    cells: list[str]
    is_alert: bool


class TextTable(NamedTuple):
    columns: list[TextColumn]
    rows: list[TextRow]
    total: int  # of rows, before it was cut short


def as_cells(table: Table, most: int | None) -> TextTable:
    """Return a table's first rows as text, without its empty columns."""
    rows = list(map(table.view or as_text, islice(table.rows, most)))
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    alerts = ("SUSPECT", "IN CONFLICT")
    return TextTable(
        columns=[TextColumn(name.removesuffix(">"), name.endswith(">")) for name in names],
        rows=[TextRow([row[n] for n in names], row.get("", "").startswith(alerts)) for row in rows],
        total=len(table.rows),
    )
