"""A readings table: its verdict and account, one period at a time, trends and instrument health."""

from functools import lru_cache
from typing import Any

import flowbal as fb
from flowbal.app.questions.balance import METHODS, own_verdict
from flowbal.app.questions.shown import (
    Asked,
    ForPage,
    image,
    sentences,
    sheet_of,
    stream_marks,
    tables_of,
)
from flowbal.reports.content import Table, content_of, named, rows_that_apply
from flowbal.reports.number_formats import figure
from flowbal.reports.plots.choice import picture
from flowbal.reports.plots.trend import trend_picture
from flowbal.reports.subjects.periods import without_periods
from flowbal.reports.subjects.verdict import test_line
from flowsheet.errors import check_choice
from reconciliation.statistical_tests import GlobalTest


def over_periods(asked: Asked, method: str, every: str, dates: str, decimal: str) -> Any:
    """The result is kept, so that stepping through it is quick, until a file changes."""
    check_choice("method", method, METHODS)
    paths = tuple(asked.folder.path(name) for name in asked.study.readings)
    stamps = tuple(path.stat().st_mtime_ns if path.exists() else 0 for path in paths)
    return _reconciled(asked, paths, stamps, method, every, dates, decimal)


@lru_cache(1)
def _reconciled(
    asked: Asked, paths: Any, _stamps: object, method: str, every: str, dates: str, decimal: str
) -> fb.PeriodResults:
    return fb.reconcile_periods(
        sheet_of(asked),
        list(paths),
        method,
        every=every or None,
        dates=dates or None,
        decimal=decimal or None,
        progress=asked.progress,
    )


def month_end(asked: Asked, span: str, dates: str, decimal: str) -> fb.MetalAccount:
    paths = tuple(asked.folder.path(name) for name in asked.study.readings)
    stamps = tuple(path.stat().st_mtime_ns if path.exists() else 0 for path in paths)
    return _accounted(asked, paths, stamps, span, dates, decimal)


@lru_cache(1)
def _accounted(
    asked: Asked, paths: Any, _stamps: object, span: str, dates: str, decimal: str
) -> fb.MetalAccount:
    return fb.account(
        sheet_of(asked),
        list(paths),
        span or None,
        dates=dates or None,
        decimal=decimal or None,
        progress=asked.progress,
    )


def _account(asked: Asked, result: fb.MetalAccount) -> ForPage:
    content = content_of(result)
    return {
        "count": result.count,
        "number": 0,
        "label": result.span,
        "verdict": [content.title, *own_verdict(content.verdict)],
        "warnings": sentences(map(asked.without_folder, result.warnings)),
        "tables": tables_of(content.on_screen),
        "plots": [
            image(caption, picture(result, "svg", kind)) for caption, _, kind in content.plots
        ],
    }


def periods(
    asked: Asked,
    *,
    part: str,
    number: int = 0,
    tag: str = "",
    method: str = METHODS[0],
    every: str = "",
    dates: str = "",
    decimal: str = "",
    span: str = "",
) -> ForPage:
    """`part` is what is looked at: "period", "trend", "health", "totals" or "account"."""
    if part == "account":
        return _account(asked, month_end(asked, span, dates, decimal))
    result = over_periods(asked, method, every, dates, decimal)
    content, number = content_of(result, in_brief=True), min(max(number, 0), result.count - 1)
    period, tags = result._period(number), result.sheet.tags()
    tag = tag if tag in tags else (result.health and result.health[0].tag.partition("#")[0]) or ""
    tag = tag if tag in tags else tags[0]
    shown = {
        "count": result.count,
        "number": number,
        "label": period.label,
        "test": period.error or _about_test(period.global_test),
        "tags": tags,
        "tag": tag,
        "marks": stream_marks(period) if period.converged else {},
        "verdict": own_verdict(content.verdict),
        "warnings": sentences(map(asked.without_folder, result.warnings)),
    }
    if part == "period":
        return shown | {"tables": tables_of([Table("", rows_that_apply(period), view=_value)])}
    if part == "trend":
        return shown | {"plots": [image(f"Trend of {tag}", trend_picture(result, tag, number))]}
    if part == "health":
        own = ("Instrument health", "Frozen signals")
        tables = [table for table in without_periods(result).tables if table.title in own]
        plots = [image("Bias over time", picture(result, "svg", "health"))] if result.health else []
        verdict = content.verdict[: len(result.health or ()) or 1]
        return shown | {"verdict": verdict, "tables": tables_of(tables), "plots": plots}
    return shown | {"tables": tables_of(without_periods(result).on_screen)}


def _about_test(test: GlobalTest) -> str:
    if test.passed is None:
        return "Global test: this period has none of its own."
    return f"Global test {test_line(test)}."


def _value(row: dict[str, Any]) -> dict[str, str]:
    sd = row["estimate_sd"]
    return named(row | {"status": row["status"] or ""}) | {
        "measured>": figure(row["measured"]),
        "estimate>": figure(row["estimate"], sd),
        "sd>": figure(sd, sd),
        "test>": "-" if row["test"] is None else f"{row['test']:.2f}",
        "": "SUSPECT" if row["suspect"] else "",
    }
