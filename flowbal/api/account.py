"""The entry point for a month's metal account, from raw exports to the ledger."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

from analysis.long_jobs.clock import Progress, clock_for
from flowbal.version import __version__
from flowsheet.errors import InputError, check_range
from flowsheet.io.timeseries.database import queried
from flowsheet.io.timeseries.periods import SHIFT, Periods
from flowsheet.io.timeseries.spans import days_of_span
from flowsheet.io.timeseries.table import Data
from flowsheet.model import Flowsheet, require_answered, require_flowsheet
from flowsheet.production_calendar import date_text
from reconciliation.accounts.closing import can_have_account, metal_account
from reconciliation.accounts.ledger import (
    Standing,
    as_closed,
    require_writable,
    standing_of,
    store,
    with_opening_as_closed,
)
from reconciliation.accounts.result import MetalAccount

DATABASE_VARIABLE = "FLOWBAL_DATABASE"


def account(
    sheet: Flowsheet,
    readings: Data = (),
    span: str | None = None,
    *,
    query: str | None = None,
    database: str | None = None,
    ledger: str | os.PathLike[str] | None = None,
    close: bool = False,
    restate: bool = False,
    reason: str | None = None,
    keep_drift: bool = False,
    confidence: float = 0.95,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    progress: Progress | None = None,
) -> MetalAccount:
    """Draw up the account of dry tonnes and metal from a plant's raw exports, and perhaps close it.

    Each tag is reduced to the shifts of the study's calendar, as its kind says. All the shifts are
    then reconciled together, with the stocks that join them and the errors that last.

    Parameters
    ----------
    sheet
        The plant. Its study gives the `[calendar]`, the kinds of its `[tags]`, and its `[errors]`.
    readings
        A path, a DataFrame or a list of those: a historian's export, composites, lots and surveys.
    span
        The production days, as "2026-06-01..2026-06-30" or "2026-06". By default, all with data.
    query, database
        A SQL query for further readings, which may use `:tags`, `:start` and `:end`, and the
        address to run it at. That defaults to the environment's FLOWBAL_DATABASE.
    ledger
        The file of closed spans. A closed span gives its stored figures, and the next opens with
        its closing stock.
    close, restate, reason
        Store the account in the ledger, for the first time or beside an earlier one, and say why.
    keep_drift
        Leave uncorrected a drift or a step that is clearly one instrument's.
    confidence
        The level of the tests.
    encoding, decimal, dates
        What the files leave open, as for `reconcile_periods`.
    progress
        A function that is told, in a line of text, how far a long job has come.

    Returns
    -------
    MetalAccount
        The accounts by span, day and shift, the instruments' corrections, and all that was filled.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["in", "out"], "from": ["", "U"], "to": ["U", ""], "flow (t/h)": None}
    >>> rows = pd.DataFrame({"time": ["2026-06-01 00:00", "2026-06-01 12:00"], "in": [100, 120]})
    >>> fb.account(fb.from_frame(pd.DataFrame(table), rsd=1), rows)["flow"]["receipts"].measured
    2640.0
    """
    require_flowsheet(sheet)
    require_answered(sheet)
    check_range("confidence", confidence, 0.5, 1, 0.95)
    _check_ledger_options(ledger, span, close=close, restate=restate, reason=reason)
    if not can_have_account(sheet):
        raise InputError(
            "heat, reactions, meters of volume and dynamics have no account over shifts. Reconcile "
            "their periods instead.",
            sheet.name,
        )
    days, clock = None if span is None else days_of_span(span, dates), clock_for(math.inf, progress)
    standing, name = Standing(), "..".join(map(date_text, days or ()))
    if ledger is not None:
        standing = standing_of(Path(ledger), name)
        if close or restate:
            require_writable(standing, name, Path(ledger), restate=restate)
    clock.tell("reading the exports")
    tables = _tables(sheet, readings, query, database, days)
    periods = Periods(
        sheet, tables, encoding=encoding, decimal=decimal, dates=dates, every=SHIFT, days=days
    )
    opening = standing.before.figures["closing_stocks"] if standing.before else {}
    result = metal_account(
        periods, opening=opening, correct_drift=not keep_drift, confidence=confidence, clock=clock
    )
    if ledger is None:
        return result
    if standing.before:
        result = with_opening_as_closed(result, standing.before)
    said = _about_ledger(standing, result, Path(ledger), is_stored=close or restate)
    if close or restate:
        result = replace(result, closed=True)
        standing = store(
            Path(ledger), result, standing, restate=restate, reason=reason, version=__version__
        )
    elif standing.own:
        result = as_closed(result, standing.own)
    return replace(result, ledger=standing.entries, warnings=(*said, *result.warnings))


def _check_ledger_options(
    ledger: object, span: str | None, *, close: bool, restate: bool, reason: str | None
) -> None:
    if close and restate:
        raise InputError(
            "A span is either closed or restated. Choose `close=True` or `restate=True`."
        )
    if (close or restate) and ledger is None:
        raise InputError("A span is closed in a ledger. Name its file with `ledger=FILE`.")
    if reason is not None and not (close or restate):
        raise InputError(
            "A reason goes with `close=True` or `restate=True`. Add one, or leave it out."
        )
    if ledger is not None and span is None:
        raise InputError("A ledger holds whole spans. Name one with `span=FIRST..LAST`.")


def _tables(
    sheet: Flowsheet,
    readings: Data,
    query: str | None,
    database: str | None,
    days: tuple[float, float] | None,
) -> list[Any]:
    tables = list(readings) if isinstance(readings, list | tuple) else [readings]
    if query is not None:
        if not (address := database or os.environ.get(DATABASE_VARIABLE)):
            raise InputError(
                f"A query needs `database=URL`, or that address in {DATABASE_VARIABLE}."
            )
        if days is None:
            raise InputError("A query needs the days to fetch. Name them with `span=FIRST..LAST`.")
        held = [
            name for name, stated in sheet.study.tag_kinds.items() if stated.kind == "on_change"
        ]
        tags = [*sheet.study.tags] or sheet.tags()
        tables.append(queried(address, query, tags=tags, held=held, days=days))
    elif database is not None:
        raise InputError("A database needs a query. Add `query=SQL`.")
    if not tables:
        raise InputError("There are no readings. Name the exports with `readings=FILE`.")
    return tables


def _about_ledger(
    standing: Standing, result: MetalAccount, path: Path, *, is_stored: bool
) -> list[str]:
    said = []
    if not (is_stored or path.exists()):
        said.append(f"There is no ledger {path} yet, so no span is taken as closed.")
    if standing.overlapping:
        said.append(f"This span overlaps {standing.overlapping}, which is closed on other figures.")
    if is_stored and standing.after and result.sheet.study.stocks:
        said.append(f"{standing.after} is closed too, and keeps its opening stock for now.")
    return said
