"""The entry points of estimation and diagnosis over time, which pick the model and the method."""

from __future__ import annotations

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from analysis.long_jobs.clock import Progress, clock_for
from analysis.stock_model import model_and_readings
from flowsheet.dynamics import DynamicModel
from flowsheet.errors import InputError, check_choice
from flowsheet.io.study.dynamic_model import read_model
from flowsheet.io.timeseries.periods import Periods
from flowsheet.io.timeseries.signals import Signals, evenly_spaced, read_signals
from flowsheet.io.timeseries.table import Data
from flowsheet.model import Flowsheet
from reconciliation.dynamic.bank import HorizonDiagnosis, diagnose_by_bank
from reconciliation.dynamic.estimator import StateEstimates, estimates_of
from reconciliation.dynamic.interval_result import IntervalDiagnosis
from reconciliation.settings import settings_of

Model: TypeAlias = DynamicModel | Flowsheet | str | os.PathLike[str] | Mapping[str, Any]


def estimate_states(
    model: Model,
    data: Data,
    estimator: str = "auto",
    *,
    forgetting: float = 1.0,
    window: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    progress: Progress | None = None,
) -> StateEstimates:
    """Estimate the states and the inputs in each row of a table.

    Parameters
    ----------
    model
        A dynamic model, or a plant with stocks.
    data
        A readings table: a path, a DataFrame or a list of those.
    estimator
        "recursive" uses the rows so far, "window" the last `window` rows, and "batch" all rows.
    forgetting
        What each reading's weight is multiplied by at every step.
    encoding, decimal, dates
        What the table's file leaves open, as for `read`. `dates` is "day-first" or "month-first".
    progress
        A function that is told, in a line of text, how far a long job has come.

    Returns
    -------
    StateEstimates
        Each row's states and inputs, with their standard deviations.
    """
    dynamic, signals = _signals(model, data, encoding=encoding, decimal=decimal, dates=dates)
    return estimates_of(
        dynamic, signals, estimator, forgetting, window, clock_for(np.inf, progress)
    )


def diagnose(
    model: Model,
    data: Data,
    method: str = "interval",
    *,
    estimator: str = "auto",
    rtol: float | None = None,
    forgetting: float = 1.0,
    window: int | None = None,
    confidence: float = 0.99,
    encoding: str | None = None,
    decimal: str | None = None,
    dates: str | None = None,
    progress: Progress | None = None,
) -> IntervalDiagnosis | HorizonDiagnosis:
    """Find the faulty readings in a table over time, and estimate the states without them.

    Parameters
    ----------
    model
        A dynamic model, or a plant.
    data
        A readings table: a path, a DataFrame or a list of those.
    method
        "interval" works from bounds on the errors, and "horizon" from standard deviations.
    estimator
        "box" or "zonotope" for the first, and one of `estimate_states` for the second.
    rtol
        For "interval": the tolerance, in percent, of a plant's readings that state none.
    forgetting, window, confidence
        For "horizon": the settings of `estimate_states`, and the level of the tests.
    encoding, decimal, dates
        What the table's file leaves open, as for `read`. `dates` is "day-first" or "month-first".
    progress
        A function that is told, in a line of text, how far a long job has come.

    Returns
    -------
    IntervalDiagnosis or HorizonDiagnosis
        The faulty rows of each reading, and the states.
    """
    check_choice("method", method, ("interval", "horizon"))
    clock, dialect = (
        clock_for(np.inf, progress),
        {"encoding": encoding, "decimal": decimal, "dates": dates},
    )
    if rtol is not None and not (method == "interval" and isinstance(model, Flowsheet)):
        raise InputError("rtol belongs to `method='interval'` on a stream table. Leave it out.")
    if method == "horizon":
        return diagnose_by_bank(
            *_signals(model, data, **dialect), estimator, forgetting, window, confidence, clock
        )
    if (forgetting, window) != (1, None):
        raise InputError("forgetting and window belong to `method='horizon'`. Add that.")
    from reconciliation.dynamic.interval_diagnosis import diagnose_model, diagnose_plant

    settings = settings_of("bounded", rtol=rtol)
    if isinstance(model, Flowsheet) and not model.study.stocks:
        return diagnose_plant(Periods(model, data, encoding, decimal, dates), settings, clock)
    dynamic, signals = _signals(model, data, **dialect)
    if rtol is not None:
        lacking = np.isnan(dynamic.tol)
        dynamic = replace(
            dynamic, tol=np.nan_to_num(dynamic.tol), rtol=np.where(lacking, rtol, dynamic.rtol)
        )
    return diagnose_model(dynamic, signals, estimator)


def _signals(model: Model, data: Data, **dialect: str | None) -> tuple[DynamicModel, Signals]:
    """A plant's closing stock is read a step after the flows that led to it."""
    if not isinstance(model, Flowsheet):
        model = model if isinstance(model, DynamicModel) else read_model(model)
        signals, opening = (
            read_signals(data, model.tags, **dialect),
            np.full(len(model.outputs), np.nan),
        )
    else:
        periods = Periods(model, data, dialect["encoding"], dialect["decimal"], dialect["dates"])
        plant, block = model, periods.whole()
        model, places = model_and_readings(plant, periods.keys)
        signals = evenly_spaced(periods.series, block, block.values[:, places], periods.warnings())
        first = dict(
            zip(periods.keys, periods.with_openings(block.values)[0].tolist(), strict=True)
        )
        openings = {
            int(plant.layout[s.closing, 0]): int(plant.layout[s.opening, 0])
            for s in plant.study.stocks
        }
        keys = [periods.keys[k] for k in places[: len(model.outputs)]]
        opening = np.array(
            [first.get((openings[variable], number), np.nan) for variable, number in keys]
        )
    if not model.inputs_lead:
        return model, signals
    levels, flows = np.split(signals.values, [len(model.outputs)], axis=1)
    values = np.c_[np.r_[opening[None], levels], np.r_[flows, flows[:1] * np.nan]]
    return model, replace(signals, values=values, step_of=signals.step_of + 1, lead=1)
