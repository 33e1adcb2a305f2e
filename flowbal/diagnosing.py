"""The entry point of diagnosis over time, which picks the method."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from analysis.clock import Progress, clock_for
from flowsheet.dynamics import DynamicModel
from flowsheet.errors import check_choice
from flowsheet.model import Flowsheet
from flowsheet.reading.dynamics import read_model
from flowsheet.reading.periods import Periods
from flowsheet.reading.series import Data
from flowsheet.reading.signals import read_signals
from reconciliation.settings import settings_of

if TYPE_CHECKING:
    from reconciliation.dynamic.interval_result import IntervalDiagnosis


def diagnose(
    model: DynamicModel | Flowsheet | str | os.PathLike[str] | Mapping[str, Any],
    data: Data,
    method: str = "interval",
    *,
    estimator: str = "auto",
    rtol: float | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    time_limit: float = 300.0,
    progress: Progress | None = None,
) -> IntervalDiagnosis:
    """Find the faulty readings in a table over time, and estimate the states without them."""
    check_choice("method", method, ("interval",))
    from reconciliation.dynamic.interval_diagnosis import diagnose_model, diagnose_plant

    clock = clock_for(time_limit, progress)
    if isinstance(model, Flowsheet):
        periods = Periods(model, data, encoding, decimal, dates)
        return diagnose_plant(periods, settings_of("bounded", rtol=rtol), clock)
    model = model if isinstance(model, DynamicModel) else read_model(model)
    signals = read_signals(data, model.tags, encoding=encoding, decimal=decimal, dates=dates)
    return diagnose_model(model, signals, estimator)
