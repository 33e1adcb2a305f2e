"""Results as text, files and pictures.

The reports only read results. So whatever one shows beyond what was asked for, such as a survey's
recoveries, is worked out here first.
"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from flowsheet.records import Document

_FEW_STREAMS = 100  # up to which a survey's summary has its figures unasked
_FROM_FIGURES = ("partition", "sizes", "recovery-by-size", "grade-recovery", "washability")


def ready_to_show(subject: Any, *, in_full: bool = False) -> Any:
    """Return a plant or a result with all that its report shows. `in_full` is for a file."""
    if isinstance(subject, Flowsheet):
        from analysis.observability.audit import flow_statuses

        return flow_statuses(subject)
    if type(subject).__name__ == "SurveyPlan" and in_full:
        return replace(subject, curve=subject._find_curve())
    if type(subject).__name__ != "Reconciliation" or not subject.sheet.streams:
        return subject
    is_small_survey = subject.sheet.components and len(subject.sheet.streams) <= _FEW_STREAMS
    if subject.figures is None and (in_full or is_small_survey):
        from reconciliation.steady_state.propagation import with_figures

        subject = with_figures(subject)
    if in_full or len(subject.sheet.quantities) > 1:
        subject = with_balance(subject)
    if in_full or subject.sheet.is_process:
        from reconciliation.metallurgy.closure import unit_closures

        closures = unit_closures(subject.sheet, subject.variables, subject._fit.solution.point)
        subject = replace(subject, _closures=closures)
    return subject


def with_headlines(result: Any) -> Any:
    """Return a reconciliation with its balance, and only the figures that its verdict needs."""
    from reconciliation.steady_state.propagation import with_figures

    if result.sheet.components and 0 < len(result.sheet.streams) <= 2 * _FEW_STREAMS:
        result = with_figures(result, only_main=True)
    return with_balance(result)


def with_diagnosis(result: Any) -> Any:
    """Return a least-squares result with the likeliest cause, if it failed its test."""
    from reconciliation.steady_state.likeliest_cause import with_likeliest_cause

    return with_likeliest_cause(result)


def with_balance(subject: Any) -> Any:
    """Return a reconciliation with its balance table and its matrix of sizes."""
    if type(subject).__name__ != "Reconciliation" or subject._balance is not None:
        return subject
    if not subject.sheet.streams:
        return subject
    tabulator = subject._tabulator()
    by_size = tabulator.by_size() if subject.sheet.quantities.size_classes else None
    by_class = tabulator.by_class() if subject.sheet.quantities.of_kind(Kind.CLASS_SHARE) else None
    return replace(subject, _balance=tabulator.balance(), _by_size=by_size, _by_class=by_class)


def summary(result: object, rows: int | None = 100, *, details: bool = False) -> str:
    """Return the text that the command prints.

    Parameters
    ----------
    result
        Any result.
    rows
        The most rows of each table, or None for all.
    details
        Add the other tables to a reconciliation's, which is otherwise about a screen.

    Returns
    -------
    str
        The verdict, the main tables and what to do next.
    """
    from flowbal.reports.content import subject_of
    from flowbal.reports.text import as_summary

    subject_of(result)
    return as_summary(ready_to_show(result), rows, details=details)


def write(
    result: Document,
    path: str | os.PathLike[str],
    *,
    plot: str | None = None,
    like_input: bool = False,
) -> None:
    """Write a result to a file. To write a plant, use `save`.

    Parameters
    ----------
    result
        Any result.
    path
        Its extension chooses the form: `.csv` (the main table), `.json`, `.xlsx`, `.html`, or
        `.png`, `.svg` and `.pdf` for a plot. An existing file is replaced only once the new one is
        complete.
    plot
        The kind of plot, as for `plot`.
    like_input
        Give a CSV file the separator and the decimal mark of the plant's table.
    """
    from flowbal.reports.content import subject_of
    from flowbal.reports.files import write_result

    subject_of(result)
    if Path(path).suffix.casefold() in (".xlsx", ".html") or plot in _FROM_FIGURES:
        result = ready_to_show(result, in_full=True)
    write_result(result, path, plot, like_input)


def plot(result: object, ax: Any = None, kind: str | None = None) -> Any:
    """Draw a result's plot.

    Parameters
    ----------
    result
        Any result that has a plot.
    ax
        The matplotlib axes to draw on, or a sequence of them for several panels. By default, new
        ones.
    kind
        A reconciliation has "adjustments", "corrections", "flowsheet", "partition", "sizes",
        "recovery-by-size", "grade-recovery" and "washability".

    Returns
    -------
    Axes
        Those that were drawn on; a sequence, if there are several panels.
    """
    from flowbal.reports.plots.choice import plot_result

    if kind in _FROM_FIGURES:
        result = ready_to_show(result, in_full=True)
    return plot_result(result, ax, kind)


def draw(
    subject: Any,
    ax: Any = None,
    *,
    quantity: str = "flow",
    widths: bool = False,
    around: str | None = None,
    streams: int = 60,
    boxes: bool = False,
    sankey: str | None = None,
) -> Any:
    """Draw a flowsheet, or a result about one.

    Parameters
    ----------
    subject
        A plant, an audit, a reconciliation, a sensor design or a survey plan.
    ax
        The matplotlib axes to draw on. By default, new ones.
    quantity
        What the labels and the colours show.
    widths
        Let the lines' widths follow the flows.
    around, streams
        Draw only so many streams, the nearest to this unit.
    boxes, sankey
        For a reconciliation: label each stream with its flow and grades, and name a metal whose
        flow the lines' widths show.

    Returns
    -------
    Axes
        Those that were drawn on.
    """
    from flowbal.reports.drawing.picture import Drawing

    if isinstance(subject, Flowsheet):
        subject = ready_to_show(subject)
    elif boxes or sankey:
        subject = with_balance(subject)
    drawing = Drawing(subject, quantity, widths, around, streams, boxes=boxes, sankey=sankey)
    return drawing.shown_on(ax)
