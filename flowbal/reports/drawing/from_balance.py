"""The labels that a drawing takes from the balance: boxes of grades, and a Sankey view."""

from typing import Any

import numpy as np

from flowbal.reports.drawing.marks import Marks, shortened
from flowbal.reports.number_formats import rounded
from flowsheet.components import components_of
from flowsheet.errors import InputError, check_choice
from flowsheet.quantities import FLOW, WATER
from reconciliation.balance_sheet import BalanceColumn

_MOST_GRADES = 6


def _columns(subject: Any) -> tuple[BalanceColumn, ...]:
    if getattr(subject, "_balance", None) is None:
        raise InputError("Boxes and a Sankey view show a reconciliation by standard deviations.")
    return tuple(subject._balance.columns)


def _text(column: BalanceColumn, stream: int) -> str:
    value, sd = float(column.values.reconciled[stream]), float(column.values.sd[stream])
    return "" if np.isnan(value) else f"{rounded(value, sd)} {column.unit_of_measure or ''}".strip()


def _notes(marks: Marks) -> list[str]:
    """Keep what a label says in words, such as that a reading is suspect."""
    return [line for line in marks.lines[1:] if line.startswith(("suspect", "poorly"))]


def as_boxes(subject: Any, streams: list[int], marks: list[Marks]) -> tuple[list[Marks], str]:
    """Label each stream with its solids, its pulp's density and size, and its grades."""
    solids, *others = _columns(subject)
    minerals = subject.sheet.mineralogy.minerals
    grades = [own for own in others if own.group == "grade"]
    grades = [own for own in grades if own.name not in minerals] or grades
    shown = [own for own in others if not own.group and own.name != "mass"] + grades[:_MOST_GRADES]
    found = []
    for stream, own in zip(streams, marks, strict=True):
        if own.is_heat:
            found.append(own)
            continue
        lines = [own.lines[0], _text(solids, stream) or "flow not known"]
        for column in (column for column in shown if _text(column, stream)):
            lines.append(
                shortened(f"{column.name.removeprefix('percent ')} {_text(column, stream)}")
            )
        found.append(own._replace(lines=[*lines, *_notes(own)], is_boxed=True))
    return found, f"reconciled {solids.name} and grades"


def as_sankey(
    subject: Any, streams: list[int], marks: list[Marks], quantity: str
) -> tuple[list[Marks], str]:
    """Give each stream the flow of one metal, which its width then follows, and its share."""
    columns, quantities = _columns(subject), subject.sheet.quantities
    amounts = {FLOW: columns[0]} | {own.name: own for own in columns if own.group == "flow"}
    amounts |= {
        name: amounts.pop(f"{name} total")
        for name in components_of(quantities)
        if f"{name} total" in amounts
    }
    for column in (own for own in columns if not own.group):
        of_phase = (
            flow.name for flow in quantities if flow.is_amount and flow.phase == column.name
        )
        name = WATER if column.name == "water" else next(of_phase, column.name)
        if name in quantities and quantities[name].is_amount:
            amounts[name] = column
    check_choice("quantity with a flow", quantity, tuple(amounts))
    wanted = ("", "mass") if quantity == FLOW else ("distribution", quantity)
    shares = [own for own in columns if (own.group, own.name) == wanted]
    # With no flow measured, the shares may be all that is known.
    sizes = amounts[quantity].values.reconciled
    sizes = shares[0].values.reconciled if shares and np.isnan(sizes).all() else sizes
    found = []
    for stream, own in zip(streams, marks, strict=True):
        if own.is_heat:
            found.append(own)
            continue
        texts = [_text(column, stream) for column in (amounts[quantity], *shares)]
        lines = [own.lines[0], ", ".join(filter(None, texts)) or "not known", *_notes(own)]
        found.append(
            own._replace(lines=lines, flow=float(sizes[stream]), is_band=True, is_read=False)
        )
    name = shortened(amounts[quantity].name)
    return found, f"{name}, and its share of the feed's" if shares else name
