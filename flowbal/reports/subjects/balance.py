"""The balance table, and the size × assay matrix, as tables of a report."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from flowbal.reports.content import POOR, Row, Table
from flowbal.reports.number_formats import rounded, short
from flowsheet.quantities import CLASS_SHARES, Kind
from flowsheet.wording import listing
from reconciliation.balance_sheet import VIEWS, BalanceSheet
from reconciliation.steady_state.result import Reconciliation

_TITLES = {"reconciled": "", "measured": ", measured", "difference": ", difference", "sd": ", sd"}
_WIDEST = 130  # characters, beyond which a short summary leaves the metal flows out


class _BalanceRows(Sequence[Row]):
    """One view's rows, each made only when it is asked for."""

    def __init__(self, table: BalanceSheet, view: str) -> None:
        self._table, self._view = table, view
        values = (getattr(column.values, view) for column in table.columns)
        self._values = dict(zip(table.headings, values, strict=True))
        self._places: dict[tuple[str, ...], int] = {}

    def __len__(self) -> int:
        return len(self._table.labels["stream"])

    def __getitem__(self, place: Any) -> Any:
        labels = {name: own[place] for name, own in self._table.labels.items()}
        self._places[tuple(labels.values())] = place
        numbers = {heading: float(own[place]) for heading, own in self._values.items()}
        return labels | {name: None if math.isnan(x) else x for name, x in numbers.items()}

    def as_text(self, row: Row) -> dict[str, str]:
        """Round each number to what its uncertainty supports."""
        cells = {name: row[name] for name in self._table.labels}
        place = self._places[tuple(cells.values())]
        for heading, column in zip(self._values, self._table.columns, strict=True):
            value, sd = row[heading], float(column.values.sd[place])
            if value is None:
                text = "-" if self._view == "reconciled" else ""
            elif self._view == "sd":
                text = short(value, 2)
            else:
                text = rounded(value, sd) if self._view != "measured" else short(value)
            cells[f"{heading}>"] = text
        return cells


def _table(title: str, table: BalanceSheet, view: str, **options: Any) -> Table:
    rows = _BalanceRows(table, view)
    stacks = {name: ("", "", name) for name in table.labels} | {
        heading: (column.group, column.name, column.unit_of_measure or "")
        for heading, column in zip(table.headings, table.columns, strict=True)
    }
    return Table(title + _TITLES[view], rows, view=rows.as_text, stacked_headings=stacks, **options)


def _flagged(result: Reconciliation, table: BalanceSheet) -> Table:
    """Return the reconciled balance, with a last column for what is amiss in each stream."""
    plain, sheet = _table("Balance", table, "reconciled"), result.sheet
    is_shown = ~sheet.quantities.are(*CLASS_SHARES, Kind.CLASS_ASSAY, Kind.CLASS_PART)
    marks = {"SUSPECT": "suspect", POOR: "poorly_determined"}

    def view(row: Row) -> dict[str, str]:
        assert plain.view is not None
        variables, flags = sheet.layout[sheet.stream_numbers[row["stream"]]], []
        for word, column in marks.items():
            marked = result.variables.array(column)[variables] & (is_shown | (word != POOR))
            if names := [n for n, own in zip(sheet.quantities.names, marked, strict=True) if own]:
                flags.append(f"{word}: {listing(names, 3)}")
        return plain.view(row) | {"": "; ".join(flags)}

    return replace(plain, view=view)


def brief_balance(result: Reconciliation) -> Table:
    """Return the balance for one screen. Metal flows give way, then minerals' distributions."""
    table, minerals = result._balance, result.sheet.mineralogy.minerals
    assert table is not None
    for is_kept in (
        lambda own: own.group != "flow" or own.name not in minerals,
        lambda own: own.group != "flow",
        lambda own: own.group != "distribution" or own.name not in minerals,
    ):
        widths = [max(len(own.name), len(own.unit_of_measure or ""), 5) for own in table.columns]
        if max(map(len, result.sheet.streams)) + sum(widths) + 2 * len(widths) > _WIDEST:
            table = table._replace(columns=tuple(filter(is_kept, table.columns)))
    return _flagged(result, table)


def balance_tables(result: Reconciliation) -> list[Table]:
    """Return the balance in every view, and the matrix of sizes if there is one."""
    if result._balance is None:
        return []
    has_more = len(result.sheet.quantities) > 1  # or else the variables say it all on a screen
    tables = [replace(_flagged(result, result._balance), on_screen=has_more)]
    tables += [_table("Balance", result._balance, view, on_screen=has_more) for view in VIEWS[1:]]
    if result._by_size:
        sizes = result.sheet.parts.by_size
        title = "Size by assay" if sizes and sizes.components else "Sizes"
        tables += [
            _table(title, result._by_size, view, on_screen=view == "reconciled") for view in VIEWS
        ]
    if result._by_class:
        tables += [
            _table("Classes", result._by_class, view, on_screen=view == "reconciled")
            for view in VIEWS
        ]
    return tables
