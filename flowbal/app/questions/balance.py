"""The answer that follows every edit: problems, or the audit, or the reconciled balance."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

import flowbal as fb
from flowbal.api.reporting import ready_to_show, with_headlines
from flowbal.app.open_study import STUDY, OpenStudy
from flowbal.app.questions.shown import (
    Asked,
    ForPage,
    image,
    in_page_words,
    sentences,
    sheet_of,
    stream_marks,
    tables_of,
)
from flowbal.reports.content import content_of
from flowbal.reports.plots.choice import picture
from flowbal.reports.subjects.balance import balance_tables
from flowbal.reports.subjects.headlines import headlines
from flowbal.reports.subjects.performance import figure_tables
from flowsheet.errors import InputProblem, check_choice
from flowsheet.graph import ENDS
from flowsheet.inputs import InputColumn
from flowsheet.io.meaning.headings import IGNORED, PRICES_AND_RATES, heading_of
from flowsheet.quantities import CONDITIONS
from reconciliation.balance_sheet import VIEWS

METHODS = ("least-squares", "robust", "bayes", "eliminate")
_MOST_PROBLEMS = 200
_STATES = {True: "passed", False: "failed", None: "unchecked"}  # by the global test
_ROLES = {
    "sd": "error, absolute",
    "rsd": "error, %",
    "cap": "largest error",
    "tol": "tolerance",
    "rtol": "tolerance, %",
    "min": "lower bound",
    "max": "upper bound",
    "measured": "yes or no",
    "design": "design value",
    "unit": "unit of measure",
}


def reconciled_as_shown(sheet: fb.Flowsheet, method: str, basis: float | None) -> Any:
    """A basis counts only while no flow is measured."""
    check_choice("method", method, METHODS)
    return fb.reconcile(sheet, method, basis=None if _has_a_flow(sheet) else basis)


@lru_cache(2)
def reconciled(asked: Asked, method: str, basis: float | None) -> Any:
    return with_headlines(reconciled_as_shown(sheet_of(asked), method, basis))


@lru_cache(2)
def audited(asked: Asked) -> fb.Audit:
    return fb.audit(sheet_of(asked))


def has_readings(sheet: fb.Flowsheet) -> bool:
    return bool(len(sheet.readings.with_values()))


def balance(
    asked: Asked,
    *,
    tab: str = "balance",
    view: str = VIEWS[0],
    method: str = METHODS[0],
    basis: float | None = None,
) -> ForPage:
    """Of the tables, only those of the open `tab` are made."""
    study, shown = asked.study, dict[str, Any](state="empty", problems=[])
    if not study.rows and not {"variables", "parameters"} & study.description().study.keys():
        return shown
    try:
        sheet = sheet_of(asked)
        shown |= {"takenAs": taken_as(study, sheet), "samples": sample_columns(asked, sheet)}
        shown["lacksFlow"] = has_readings(sheet) and sheet.has_assays and not _has_a_flow(sheet)
        if tab == "audit" or not has_readings(sheet):
            shown |= _audit(audited(asked))
        if has_readings(sheet):
            result = reconciled(asked, method, basis)
            own = _result(asked, result) | {"tables": _tables(result, tab, view)}
            own["plots"] = _plots(result) if tab == "plots" else []
            shown |= own | ({"marks": shown["marks"]} if tab == "audit" else {})
    except fb.InputError as error:
        problems = [located(study, own) for own in error.problems[:_MOST_PROBLEMS]]
        shown |= {"state": "problems", "problems": problems, "count": len(error.problems)}
    except fb.NoSolutionError as error:
        shown |= {"state": "unsolved", "verdict": sentences([str(error)]), "faulty": error.streams}
    if "takenAs" in shown and "marks" not in shown:
        shown["marks"] = stream_marks(ready_to_show(sheet_of(asked)))
    return shown


def _has_a_flow(sheet: fb.Flowsheet) -> bool:
    readings = sheet.readings.with_values()
    is_amount = sheet.by_variable(sheet.is_amount, False)
    return bool((is_amount[readings.variable] & (readings.value != 0)).any())


def _audit(audit: fb.Audit) -> ForPage:
    content = content_of(audit)
    tables = [table for table in content.on_screen if table.title != "Findings"]
    return _about(audit, content.verdict) | {
        "state": "audit",
        "audit": {
            "tables": tables_of(tables),
            "notes": content.notes,
            "verdict": own_verdict(content.verdict),
        },
    }


def own_verdict(verdict: Sequence[str]) -> list[str]:
    """Leave out what the page shows elsewhere: how columns were taken, and the slips."""
    elsewhere = ("Taken as ", "Kept, and not", "Check the flowsheet first")
    return sentences(line for line in verdict if not line.startswith(elsewhere))


def _about(result: Any, verdict: Sequence[str]) -> ForPage:
    return {
        "verdict": own_verdict(verdict),
        "warnings": sentences(result.warnings),
        "findings": [vars(finding) for finding in result.findings],
        "marks": stream_marks(result),
    }


def _result(asked: Asked, result: fb.Reconciliation) -> ForPage:
    sheet, passed = result.sheet, result.initial_test.passed
    is_suspect = result.variables.array("suspect")[sheet.readings.variable]
    cleared = {f"{own.tag}#{own.instrument}" for own in result.instruments if not own.suspect}
    suspects = [
        asked.cell_of(sheet, reading)
        for reading in np.flatnonzero(is_suspect).tolist()
        if sheet.instrument(reading) not in cleared
    ]
    flows = result.variables.array("estimate")[sheet.layout[:, 0]].tolist()
    figures, verdict = list(headlines(result)), content_of(result).verdict
    verdict = [own for own in verdict if own not in figures and not own.startswith("The readings ")]
    return _about(result, verdict) | {
        "headlines": figures,
        "state": "suspect" if passed and result.has_failed() else _STATES[passed],
        "suspects": [cell for cell in suspects if cell],
        "flows": dict(zip(sheet.streams, flows, strict=True)),
        "flowUnit": sheet.quantities[0].unit_of_measure,
    }


@lru_cache(1)
def _in_full(result: fb.Reconciliation) -> Any:
    return ready_to_show(replace(result, figures=None), in_full=True)


def _tables(result: fb.Reconciliation, tab: str, view: str) -> list[ForPage]:
    if tab == "balance":
        own = balance_tables(result)[VIEWS.index(view) :: len(VIEWS)]
        if result.sheet.size > result.sheet.layout.size:
            variables = content_of(result).tables[0]
            rows = result.variables.rows()[result.sheet.layout.size : result.sheet.size]
            own.append(replace(variables, title="The study's variables", rows=rows))
        return tables_of(own)
    if tab == "recoveries":
        return tables_of(figure_tables(_in_full(result)))
    if tab == "details":
        whole = content_of(_in_full(result), in_full=True).tables
        figures = {table.title for table in figure_tables(result)}
        return tables_of(table for table in whole if table.title not in {*figures, "Balances"})
    return []


def _plots(result: fb.Reconciliation) -> list[ForPage]:
    plots = content_of(_in_full(result), in_full=True).plots
    return [image(caption, picture(subject, "svg", kind)) for caption, subject, kind in plots]


def sample_columns(asked: Asked, sheet: fb.Flowsheet) -> list[int]:
    """Return the columns that come of analysing a sample."""
    is_analysed = ~sheet.is_amount & ~sheet.quantities.are(*CONDITIONS)
    names = [name for name, own in zip(sheet.quantities.names, is_analysed, strict=True) if own]
    return [place for place in map(asked.study.column, names) if place is not None]


def taken_as(study: OpenStudy, sheet: fb.Flowsheet) -> list[str]:
    """Say in a word or two how each column was taken. It is what `inspect` says, more finely."""
    kinds = {
        own.name: (own.role or own.kind).replace("_", " ")
        for own in (*sheet.quantities, *sheet.properties)
    }
    # A study that has only variables of its own has no table to have read.
    columns = (
        sheet.inputs[0].columns
        if sheet.inputs
        else [InputColumn(text, "unused") for text in study.header]
    )
    found = []
    for text, column in zip(study.header, columns, strict=True):
        own = heading_of(column.name or "")
        if heading_of(text).unit == IGNORED or (column.reason or "").startswith(IGNORED):
            found.append(IGNORED)
        elif own.name in ENDS:
            found.append("name" if own.name == "stream" else "unit")
        elif column.read_as in ("unused", "derived", "time") and own.name not in kinds:
            found.append("not used" if column.read_as == "unused" else column.read_as)
        elif own.role or own.name == "measured":
            found.append(_ROLES[own.role or own.name])
        elif own.name in PRICES_AND_RATES:
            found.append("for sensors")
        else:
            found.append(
                "name" if own.name.casefold() == "fluid" else kinds.get(own.name, column.read_as)
            )
    return found


def located(study: OpenStudy, problem: InputProblem) -> ForPage:
    """Return a problem with its row and its column in the grid, if it has those."""
    message = in_page_words(problem.message)
    if problem.file == STUDY:
        return {"message": message, "place": problem.place, "inStudy": True}
    row = problem.row - 1 if isinstance(problem.row, int) else None
    parts = [] if row is None else [study.rows[row][0] or f"row {row + 1}"]
    return {
        "message": message,
        "place": ", ".join([*parts, *filter(None, [problem.column])]),
        "row": row,
        "column": study.column(problem.column) if problem.column else None,
    }
