"""Validation by bounds (Alhaj Dibo, Maquin and Ragot): interval residuals and their verdict."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from analysis.intervals import Interval
from analysis.long_jobs.clock import Clock
from analysis.residuals import Residual, residuals, sensor_of
from flowsheet.arrays import Floats, Mask
from flowsheet.dynamics import DynamicModel
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError, check_choice
from flowsheet.io.timeseries.periods import Periods, with_readings
from flowsheet.io.timeseries.signals import Signals
from flowsheet.wording import counted, listing
from reconciliation.bounded.method import guaranteed_ranges
from reconciliation.bounded.tolerances import require_tolerances, with_defaults
from reconciliation.dynamic.enclosures import track, true_values
from reconciliation.dynamic.interval_result import Envelope, IntervalDiagnosis, Occurrence
from reconciliation.settings import Settings

_MOST_NUMBERS = 20_000_000  # residuals times rows


class _Tables:
    """The occurrence tables of all steps. `values` holds each variable's interval in each."""

    def __init__(
        self, found: list[Residual], values: Mapping[str, Interval], slack: Floats
    ) -> None:
        self._found = [r for r in found if r.variables and set(r.variables) <= set(values)]
        self._intervals = [r(values) + Interval.around(0.0, r.slack(slack)) for r in self._found]
        self._abnormal = [interval.excludes_zero() for interval in self._intervals]
        self.accused, self.cleared = (
            defaultdict[str, Any](lambda: np.False_),
            defaultdict[str, Any](lambda: np.False_),
        )
        for residual, interval, abnormal in zip(
            self._found, self._intervals, self._abnormal, strict=True
        ):
            for name in residual.variables:
                self.accused[name] = self.accused[name] | abnormal
                self.cleared[name] = self.cleared[name] | (~abnormal & ~np.isnan(interval.lower))

    def envelopes(self, step_of: np.ndarray) -> tuple[Envelope, ...]:
        pairs = zip(self._found, self._intervals, strict=True)
        return tuple(_envelope(r.name, r.variables, interval[step_of]) for r, interval in pairs)

    def occurrences(self, step_of: np.ndarray, suspects: list[str]) -> tuple[Occurrence, ...]:
        if not self._found:
            return ()
        abnormal = np.array(self._abnormal)[:, step_of]
        faulty = {
            n: (self.accused[n] & ~self.cleared[n])[step_of] for n in suspects if n in self.accused
        }
        return tuple(
            Occurrence(
                row,
                tuple(self._found[k].name for k in np.flatnonzero(abnormal[:, row])),
                tuple(name for name, rows in faulty.items() if rows[row]),
            )
            for row in np.flatnonzero(abnormal.any(axis=0)).tolist()
        )


def _envelope(name: str, variables: tuple[str, ...], interval: Interval) -> Envelope:
    rows = tuple(np.flatnonzero(interval.excludes_zero()).tolist())
    return Envelope(
        name=name, variables=variables, lower=interval.lower, upper=interval.upper, abnormal=rows
    )


def diagnose_model(model: DynamicModel, signals: Signals, estimator: str) -> IntervalDiagnosis:
    """A reading is faulty where its structured residual misses zero."""
    check_choice("estimator", estimator, ("auto", "box", "zonotope"))
    count, steps, warnings = (
        len(model.outputs),
        len(signals.values),
        [*model.warnings, *signals.warnings],
    )
    read = np.asarray(~np.isnan(signals.values).all(axis=0))
    if unstated := [
        model.tags[k] for k in np.flatnonzero(np.isnan(model.gain) & np.isnan(model.tol) & read)
    ]:
        raise InputError(
            f"the error of {listing(unstated)} has no bound, and a standard "
            "deviation "
            "is none. Give gain_tol or y_tol, or in a stream table flow_tol.",
            model.name,
        )
    if (
        (model.sd[count:] > 0).any()
        and not (model.tol[count:] > 0).any()
        and not np.any(model.rtol)
    ):
        warnings.append(
            "The inputs are taken as exact, since u_sd is no bound. If they aren't, give u_tol."
        )
    radius = float(np.abs(np.linalg.eigvals(np.abs(model.transition))).max())
    sensors = [sensor_of(model.outputs, state) for state in range(len(model.states))]
    is_direct = all(k is not None and read[k] for k in sensors)
    if estimator == "auto":
        estimator = "box" if radius < 1 and is_direct else "zonotope"
    elif estimator == "box" and radius >= 1:
        warnings.append(
            f"The spectral radius of |A| is {radius:.3g}, so boxes grow while readings are faulty "
            "or missing. Try `estimator='zonotope'`."
        )
    found = track(model, signals.values, estimator == "zonotope")
    if early := [model.tags[k] for k in np.flatnonzero(found.flagged[1:2].any(axis=0))]:
        warnings.append(
            f"{listing(early)} failed in the second row. Nothing checks the first, so the fault "
            "may lie there. Give x0_min and x0_max, or start from a sound row."
        )

    try:
        symbolic = list(residuals(model).residuals)
    except InputError as error:
        warnings.append(f"There is no occurrence table. {error}")
        symbolic = []
    if len(symbolic) * steps > _MOST_NUMBERS:
        warnings.append("There is no occurrence table: residuals times rows exceed 20 million.")
        symbolic = []
    seen = true_values(model, np.r_[np.full((1, len(model.tags)), np.nan), signals.values])
    values = {f"{tag}(k)": seen[:-1, k] for k, tag in enumerate(model.tags) if read[k]}
    values |= {f"{tag}(k+1)": seen[1:, k] for k, tag in enumerate(model.tags[:count]) if read[k]}
    tables, outputs = _Tables(symbolic, values, model.state_tol), model.tags[:count]

    def by_both_tables(tag: str) -> Mask:
        accused, cleared = (
            own[f"{tag}(k+1)"] | np.append(np.broadcast_to(own[f"{tag}(k)"], steps)[1:], False)
            for own in (tables.accused.copy(), tables.cleared.copy())
        )
        return np.asarray(accused & ~cleared)

    states = found.states[signals.step_of]
    return IntervalDiagnosis(
        model=model,
        files=(*model.files, *signals.files),
        method="interval",
        estimator=estimator,
        warnings=tuple(warnings),
        faults={tag: signals.rows_of(found.flagged[:, k]) for k, tag in enumerate(outputs)},
        occurrence_faults={tag: signals.rows_of(by_both_tables(tag)) for tag in outputs},
        states=model.states,
        labels=tuple(signals.labels),
        lower=states.lower,
        upper=states.upper,
        residuals=tables.envelopes(signals.step_of),
        structured=tuple(
            _envelope(f"rs_{k + 1}", (tag,), found.structured[signals.step_of, k])
            for k, tag in enumerate(outputs)
        ),
        occurrences=tables.occurrences(
            signals.step_of, [f"{t}({when})" for t in outputs for when in ("k", "k+1")]
        ),
    )


def diagnose_plant(periods: Periods, settings: Settings, clock: Clock) -> IntervalDiagnosis:
    """Give each row its occurrence table, and then its ranges without the faulty readings."""
    sheet, block = periods.sheet, periods.whole()
    variable, rows = sheet.readings.variable, np.arange(len(block.rows))
    tol = with_defaults(
        periods.tol(block.values, block.limits),
        block.values,
        periods.sd(block.values, block.limits),
        settings.rtol,
    )
    require_tolerances(
        sheet,
        variable,
        sheet.readings.row,
        np.asarray((np.isnan(tol) & ~np.isnan(block.values)).any(axis=0)),
    )
    seen, first = (
        Interval.around(block.values, tol),
        np.unique(variable, return_index=True)[1].tolist(),
    )
    values = {sheet.tag(int(variable[k])): seen[:, k] for k in first}
    slack = balances_of(sheet).tolerances(settings.balance_tol)
    tables = _Tables(list(residuals(sheet).residuals), values, slack)
    faulty = np.zeros(block.values.shape, dtype=bool)
    for reading, tag in zip(first, values, strict=True):
        faulty[:, reading] = tables.accused.get(tag, np.False_) & ~tables.cleared.get(
            tag, np.False_
        )
    ends, conflicts = np.full((2, len(rows), sheet.size), np.nan), []
    for row in rows.tolist():
        clock.tell(f"row {row + 1:,} of {len(rows):,}")
        kept = np.where(faulty[row], np.nan, block.values[row])
        if clock.left and not np.isnan(kept).all():
            plant = with_readings(sheet, kept, kept * np.nan, tol[row])
            found = guaranteed_ranges(plant, replace(settings, rtol=None), Clock(clock.left))
            ends[:, row] = found.variables.array("lower"), found.variables.array("upper")
            if found.feasible is False:
                conflicts.append(block.labels[row])
    warnings = periods.warnings()
    if conflicts:
        warnings.append(
            f"The readings of {counted(len(conflicts), 'row')} ({listing(conflicts, 3)}) "
            "conflict even "
            "so, and give no ranges. Reconcile the periods with `method='bounded'` to name them."
        )
    if not clock.left:
        warnings.append(
            "Time ran out, so the last rows have no ranges. Allow more with `time_limit=SECONDS`."
        )
    faults = {
        sheet.instrument(k): tuple(np.flatnonzero(faulty[:, k]).tolist()) for k in periods.in_table
    }
    return IntervalDiagnosis(
        model=sheet,
        files=sheet.files,
        method="interval",
        estimator="ranges",
        warnings=tuple(warnings),
        faults=faults,
        occurrence_faults=faults,
        states=tuple(sheet.tags()),
        labels=tuple(block.labels),
        lower=ends[0],
        upper=ends[1],
        residuals=tables.envelopes(rows),
        structured=(),
        occurrences=tables.occurrences(rows, list(values)),
    )
