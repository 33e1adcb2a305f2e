"""What a report says, whatever its format: a verdict, warnings and tables."""

import importlib
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress
from typing import Any

from analysis.observability.classification import STATUSES
from flowbal.reports.columns import about_columns
from flowsheet.arrays import Mask
from flowsheet.errors import InputError
from flowsheet.model import Flowsheet
from flowsheet.records import Result
from flowsheet.wording import counted, listing
from reconciliation.zeros import EXACT

Row = dict[str, Any]

POOR = "poorly determined"  # beside an estimate that its uncertainty dwarfs

_ZEROS = {
    "dead meter": "a dead meter",
    "not used": "no assay, since nothing flows there",
    "ordinary reading": "an ordinary reading, with its stated error",
}

_SUBJECTS = {
    "Audit": "audit",
    "Characterization": "characterisation",
    "Duplicates": "duplicates",
    "Inspection": "inspection",
    "SamplingProtocol": "sampling",
    "IntervalDiagnosis": "intervals",
    "HorizonDiagnosis": "states",
    "StateEstimates": "states",
    "MetalAccount": "month_end",
    "PeriodResults": "periods",
    "Ranges": "ranges",
    "Residuals": "residuals",
    "Reconciliation": "reconciliation",
    "SensorDesign": "sensors",
    "SurveyPlan": "survey_plan",
    "VarianceEstimates": "variances",
}


@dataclass(frozen=True)
class Table:
    """`view` turns a row into text for a reader. A heading that ends in '>' aligns to the right."""

    title: str
    rows: Sequence[Row]
    on_screen: bool = True  # otherwise it is for files only
    view: Callable[[Row], dict[str, str]] | None = None
    # For a terminal, some headings as three short lines: a group, a name and a unit.
    stacked_headings: Mapping[str, tuple[str, str, str]] = field(default_factory=dict)


@dataclass(frozen=True)
class Content:
    title: str
    verdict: list[str]
    warnings: Sequence[str]
    tables: list[Table]  # the first is the one that a CSV file holds
    notes: Sequence[str] = ()  # keys to the tables on screen
    plots: Sequence[tuple[str, Any, str | None]] = ()  # each one's caption, result and kind
    lead: Sequence[Table] = ()  # what a reader sees before the tables, such as the balance
    next_steps: Sequence[str] = ()

    @property
    def filled(self) -> list[Table]:
        return [table for table in self.tables if table.rows]

    @property
    def on_screen(self) -> list[Table]:
        return [table for table in (*self.lead, *self.tables) if table.rows and table.on_screen]


def subject_of(result: object) -> str:
    if (subject := _SUBJECTS.get(type(result).__name__)) is None:
        raise InputError(f"Expected one of flowbal's results, not a {type(result).__name__}.")
    return subject


def content_of(result: object, *, in_full: bool = False, in_brief: bool = False) -> Content:
    """`in_full` adds what a report to hand over needs, and `in_brief` keeps to about a screen."""
    module = importlib.import_module(f"flowbal.reports.subjects.{subject_of(result)}")
    wanted = "full_content" if in_full else "brief_content" if in_brief else "content"
    content: Content = getattr(module, wanted, module.content)(result)
    sheet = getattr(result, "sheet", None)
    if isinstance(sheet, Flowsheet) and subject_of(result) != "inspection":
        if content.next_steps:  # so that the balance follows the verdict at once
            return replace(content, notes=[*content.notes, *about_columns(sheet)])
        return replace(content, verdict=[*content.verdict, *about_columns(sheet)])
    return content


def labelled(row: Row, name: str = "quantity") -> str:
    """Return a row's quantity or tag, with its unit of measure."""
    unit = row.get("unit_of_measure")
    return f"{row[name]} ({unit})" if unit else str(row[name])


def unit_of(sheet: Flowsheet, instrument: str) -> str:
    """Return the unit of measure of a tag, or of TAG#NUMBER. It is empty if there is none."""
    found = sheet.instrument_of(instrument)
    return (sheet.units_of_measure[found[0]] or "") if found else ""


def named(row: Row) -> dict[str, str]:
    """Return the columns that open every table of variables."""
    return {"stream": row["stream"] or "", "quantity": labelled(row), "status": row["status"]}


def _does_not_apply(sheet: Flowsheet) -> Mask:
    """Mark what a stream hasn't got, as a line of solution has no carbon and no assay of it."""
    if not sheet.quantities.has_phases:
        return sheet.absent
    lacks = sheet.void.copy()
    lacks[sheet.phase_flows] = sheet.fixed[sheet.phase_flows] == 0
    lacks[sheet.phase_flows[lacks[sheet.phase_flows].all(axis=1)]] = False  # it is shut
    return lacks


def rows_that_apply(result: Result[Any]) -> Sequence[Row]:
    """Return the variables, without such as a heat stream's temperature."""
    rows, absent = result.variables.rows(), _does_not_apply(result.sheet)
    if not absent.any():
        return rows
    return [row for place, row in enumerate(rows) if place >= len(absent) or not absent[place]]


def about_statuses(result: Result[Any]) -> str:
    counts = Counter(
        compress(result.variables.column("status"), (~_does_not_apply(result.sheet)).tolist())
    )
    return f"Variables: {', '.join(f'{counts[s]:,} {s}' for s in STATUSES if counts[s])}."


def zeros_met(zeros: Sequence[tuple[str, str]], sheet: Flowsheet) -> list[str]:
    """Say how the readings of zero were taken, given each one's name and how.

    With phases, an exact zero only says that a stream lacks one, and most streams do.
    """
    names: dict[str, list[str]] = {}
    for name, taken_as in zeros:
        if not (sheet.quantities.has_phases and taken_as == EXACT):
            names.setdefault(taken_as, []).append(name)
    return [f"Zero taken as {_ZEROS.get(how, how)}: {listing(names[how], 4)}." for how in names]


def about_slips(findings: Sequence[object]) -> list[str]:
    slips = counted(len(findings), "possible slip")
    return [f"Check the flowsheet first: it has {slips}, listed below."] if findings else []
