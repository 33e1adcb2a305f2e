"""Results as text, files and pictures.

The reports only read results. So whatever one shows beyond what was asked for, such as a survey's
recoveries, is worked out here first.
"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from flowsheet.model import Flowsheet
from flowsheet.records import Document

_FEW_STREAMS = 100  # up to which a survey's summary has its figures unasked


def ready_to_show(subject: Any, *, in_full: bool = False) -> Any:
    """Return a plant or a result with all that its report shows. `in_full` is for a file."""
    if isinstance(subject, Flowsheet):
        from analysis.observability.audit import flow_statuses

        return flow_statuses(subject)
    if type(subject).__name__ != "Reconciliation" or not subject.sheet.streams:
        return subject
    is_small_survey = subject.sheet.components and len(subject.sheet.streams) <= _FEW_STREAMS
    if subject.figures is None and (in_full or is_small_survey):
        from reconciliation.metallurgy.propagation import with_figures

        subject = with_figures(subject)
    if in_full:
        from reconciliation.metallurgy.closure import unit_closures

        subject = replace(subject, _closures=unit_closures(subject))
    return subject


def summary(result: object, rows: int | None = 100) -> str:
    """Return the text that the command prints, with at most `rows` rows of each table."""
    from flowbal.reports.content import subject_of
    from flowbal.reports.text import as_summary

    subject_of(result)
    return as_summary(ready_to_show(result), rows)


def write(
    result: Document,
    path: str | os.PathLike[str],
    *,
    plot: str | None = None,
    like_input: bool = False,
) -> None:
    """Write a result as `.csv` (the variables), `.json`, `.xlsx` or `.html`, by the extension.

    `.png`, `.svg` and `.pdf` take its plot, of the kind that `plot` names. An existing file is
    replaced only once the new one is complete. With `like_input`, a CSV file has the separator
    and the decimal mark of the plant's table. To write a plant, use `save`.
    """
    from flowbal.reports.content import subject_of
    from flowbal.reports.files import write_result

    subject_of(result)
    if Path(path).suffix.casefold() in (".xlsx", ".html") or plot == "partition":
        result = ready_to_show(result, in_full=True)
    write_result(result, path, plot, like_input)


def plot(result: object, ax: Any = None, kind: str | None = None) -> Any:
    """Draw a result's plot on matplotlib axes, or on new ones, and return them.

    A plot of several panels takes and returns a sequence of axes. A reconciliation has the kinds
    "adjustments", "corrections", "partition" and "flowsheet".
    """
    from flowbal.reports.plots.choice import plot_result

    if kind == "partition":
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
) -> Any:
    """Draw a flowsheet, or a result about one, on matplotlib axes or new ones, and return them.

    The labels and the colours are those of `quantity`. With `widths`, lines follow the flows.
    `around` names a unit, to draw only the nearest so many `streams`.
    """
    from flowbal.reports.drawing.picture import Drawing

    if isinstance(subject, Flowsheet):
        subject = ready_to_show(subject)
    return Drawing(subject, quantity, widths, around, streams).shown_on(ax)
