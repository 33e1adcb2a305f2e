"""The entry point for a readings table, which sends each finished period to its files."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Unpack

from analysis.long_jobs.clock import Progress, clock_for
from flowbal.reports.delimited import dialect_for
from flowbal.reports.period_files import stream_to
from flowsheet.basis import with_basis
from flowsheet.io.timeseries.periods import Periods
from flowsheet.io.timeseries.table import Data
from flowsheet.model import Flowsheet, require_answered, require_flowsheet
from reconciliation.periods.result import PeriodResults
from reconciliation.periods.run import Run
from reconciliation.settings import MethodOptions, settings_of

if TYPE_CHECKING:
    from concurrent.futures import Executor

Path = str | os.PathLike[str]


def reconcile_periods(
    sheet: Flowsheet,
    readings: Data,
    method: str = "least-squares",
    *,
    every: str | None = None,
    basis: float | None = None,
    spans: str | Iterable[str] = (),
    out: Path | Iterable[Path] = (),
    like_input: bool = False,
    keep: bool = True,
    executor: Executor | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    time_limit: float = 300.0,
    progress: Progress | None = None,
    **options: Unpack[MethodOptions],
) -> PeriodResults:
    """Reconcile every row of a readings table, total the `spans`, and test the instruments' health.

    Parameters
    ----------
    sheet
        The plant, from `read`, `from_frame` or `from_networkx`.
    readings
        A path, a DataFrame or a list of those: wide, long, or in pairs of times and values.
    method, basis, time_limit, progress, **options
        As for `reconcile`.
    every
        A length such as "1h", to average the readings into periods.
    spans
        Each is "FIRST..LAST", by labels or dates, and gets its totals and its account.
    out, like_input, keep
        Periods go to these files (.csv, .json or .jsonl) as they finish. Without `keep`, the result
        holds none, and memory stays level.
    executor
        Where independent periods run, as on several processes or a Dask cluster.
    encoding, decimal, dates
        What the table's file leaves open, as for `read`. `dates` is "day-first" or "month-first".

    Returns
    -------
    PeriodResults
        The periods, the totals and accounts, and the instruments' health.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["in", "out"], "from": ["", "U"], "to": ["U", ""], "flow_sd": 1}
    >>> shifts = pd.DataFrame({"shift": ["day", "night"], "in": [10, 20], "out": [12, None]})
    >>> round(fb.reconcile_periods(fb.from_frame(pd.DataFrame(table)), shifts).totals[1].total, 6)
    31.0
    """
    require_flowsheet(sheet)
    require_answered(sheet)
    settings = settings_of(method, **options)
    periods = Periods(
        sheet,
        readings,
        encoding=encoding,
        decimal=decimal,
        dates=dates,
        every=every,
        allow_negative=settings.allow_negative,
    )
    periods.sheet = with_basis(periods.sheet, basis)
    spans = [spans] if isinstance(spans, str) else list(spans)
    run, kept = Run(periods, settings, spans, clock_for(time_limit, progress)), []
    with contextlib.ExitStack() as stack:
        paths = [out] if isinstance(out, str | os.PathLike) else out
        dialect = dialect_for(sheet, like_input=like_input)
        streams = [stack.enter_context(stream_to(path, periods.sheet, dialect)) for path in paths]
        for batch in run.batches(executor):
            for stream in streams:
                stream.add(batch)
            if keep:
                kept.append(batch)
        result = run.result(kept)
        for stream in streams:
            stream.finish(result)
    return result
