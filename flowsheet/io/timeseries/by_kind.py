"""Each tag's rows, at any times, reduced to one reading a period.

A flow becomes its mean rate over the time that the period covers, so that rate × time is the
integral of its rows. An assay or a moisture is weighted by the tonnes that it stands for.
`tag_kinds.py` says how long a row of each kind stands.
"""

from collections.abc import Hashable

import numpy as np

import flowsheet.io.timeseries.tag_kinds as tag_kinds
from flowsheet.io.timeseries.averaging import Held, averaged
from flowsheet.io.timeseries.lots import reduce_assays_of_lots, reduce_lots
from flowsheet.io.timeseries.options import PeriodPlan
from flowsheet.io.timeseries.reduced import EXCLUDED, FILLED, NOTED, Reduced
from flowsheet.io.timeseries.reduction import CONTINUOUS, Reduction
from flowsheet.io.timeseries.tag_kinds import PERIOD_END, SAMPLED
from flowsheet.io.timeseries.traces import Traces
from flowsheet.production_calendar import DAY
from flowsheet.resting import share_of_running
from flowsheet.wording import counted

_NEAR = 900.0  # seconds: a survey this near to a shift's start stands for it


def reduce_tags(traces: Traces, plan: PeriodPlan, name: str) -> Reduced:
    work = Reduction(traces, plan, name)
    for key in work.traces:
        kind = work.kinds[key]
        if kind in CONTINUOUS:
            reduce_continuous(work, key)
        elif kind in ("stock", PERIOD_END):
            reduce_stock(work, key)
        elif work.plan.facts(key).is_amount:
            reduce_lots(work, key)
        elif kind == "lot" and work.kinds.get(work.carrier(key)) == "lot":
            reduce_assays_of_lots(work, key)
        else:
            reduce_composites(work, key)
    return work.reduced


def reduce_continuous(work: Reduction, key: Hashable) -> None:
    steps, kind, trace = work.steps(key), work.kinds[key], work.traces[key]
    values, coverage = averaged(steps, work.tonnes(key), work.edges)
    if kind == "rate":  # the last minutes of the row before are no reading of a whole shift
        starts = np.searchsorted(steps.times[~np.isnan(steps.values)], work.edges)
        values[(np.diff(starts) == 0) & (coverage < 0.5)] = np.nan
    found = work.add(key, values)
    found.coverage = coverage
    if work.plan.facts(key).is_amount:
        found.of_running = share_of_running(values, steps.values[:: len(steps.values) // 2000 + 1])
    if trace.limits:  # a period that is wholly below a limit stays so
        is_below = np.where(np.isnan(steps.values), np.nan, 1.0 * np.isnan(trace.parts[0][1]))
        is_whole = averaged(steps._replace(values=is_below), None, work.edges)[0] > 1 - 1e-9
        found.limits[is_whole], values[is_whole] = max(trace.limits.values()), np.nan
    if kind == "totaliser":
        work.as_rate(key, found, values * np.diff(work.edges))
        _note_counter(work, key, steps)
    elif steps.step > tag_kinds.GAP * work.usual and kind != "on_change":
        work.reduced.slow.add(key)
        found.of_relative[:] = found.of_absolute[:] = np.sqrt(steps.step / work.usual)
    gaps = np.flatnonzero((coverage < 1 - 1e-6) & ~np.isnan(values))
    if len(gaps):
        read = steps.within(work.edges[0], work.edges[-1]).values
        scatter = np.nanstd(read) / max(float(np.nanmean(np.abs(read))), 1e-300)
        found.doubt[gaps] = (1 - coverage[gaps]) * scatter
    for period in gaps.tolist() if kind != SAMPLED else ():
        minutes = (1 - coverage[period]) * np.diff(work.edges)[period] / 60
        said = f"{minutes:,.0f} min with no good row take the mean of the rest of the shift"
        work.note(key, period, FILLED, said)


def _note_counter(work: Reduction, key: Hashable, steps: Held) -> None:
    for instant, text in work.events[key]:
        if work.edges[0] < instant <= work.edges[-1]:
            period = int(np.searchsorted(work.edges, instant)) - 1
            action = NOTED if text.endswith(("rollover", "to 0")) else EXCLUDED
            work.note(key, period, action, f"at {work.when(instant)} {text}")
    inside = steps.within(work.edges[0], work.edges[-1])
    lengths = inside.ends - inside.times
    for row in np.flatnonzero(lengths > tag_kinds.GAP * work.usual).tolist():
        times = f"{work.when(inside.times[row])} to {work.when(inside.ends[row])}"
        work.note(key, -1, NOTED, f"its rise from {times} is spread evenly over that time")


def reduce_composites(work: Reduction, key: Hashable) -> None:
    trace, calendar, (times, values) = work.traces[key], work.plan.calendar, work.rows(key)
    is_read = ~np.isnan(values)
    times, values, is_below = (
        times[is_read],
        values[is_read],
        np.isnan(trace.parts[0][1])[is_read],
    )
    slots: np.ndarray = np.arange(work.count)
    rows: np.ndarray = np.searchsorted(work.reduced.whole_edges, times, side="right") - 1
    is_daily = trace.is_by_day
    if work.plan.facts(key).kind is None and len(times) > 2:
        is_daily |= bool(np.diff(times).min() > 0.9 * DAY)
    if is_daily := is_daily and work.usual < DAY:
        slots, rows = (calendar.days_of(each) // DAY for each in (work.edges[:-1], times))
        work.reduced.slow.add(key)
        work.note(key, -1, NOTED, "it has a row a day, which stands for each of that day's shifts")
    holds = slots[:, None] == rows
    counts = holds.sum(axis=1)
    found = work.add(key, np.where(counts > 0, holds @ values / np.maximum(counts, 1), np.nan))
    if is_daily:  # one error serves all its shifts, so it doesn't average out among them
        found.of_relative[:] = found.of_absolute[:] = np.sqrt(DAY / work.usual)
    if trace.limits:
        is_whole = (counts > 0) & ((holds & ~is_below).sum(axis=1) == 0)
        found.limits[is_whole], found.values[is_whole] = max(trace.limits.values()), np.nan
    for period in np.flatnonzero(counts > 1).tolist() if work.plan.length is None else ():
        work.note(key, period, NOTED, f"it has {counts[period]} results, and their mean is used")


def reduce_stock(work: Reduction, key: Hashable) -> None:
    times, values = work.rows(key)
    times, values, facts = (
        times[~np.isnan(values)],
        values[~np.isnan(values)],
        work.plan.facts(key),
    )
    levels = np.full(work.count + 1, np.nan)
    if work.kinds[key] == PERIOD_END and len(times):
        meter = next(
            work.steps(other) if work.kinds[other] in ("rate", SAMPLED) else None
            for other, trace in work.traces.items()
            if work.kinds[other] not in ("stock", PERIOD_END)
            and np.isin(times, trace.parts[0][0]).all()
        )
        step = meter.step if meter else DAY if work.traces[key].is_by_day else work.usual
        calendar = work.plan.calendar
        times = calendar.instants(calendar.wall_times(times) + max(step, work.usual))
        if work.plan.length is None:
            said = "it is taken at its row's end. For the level at that time, state its kind"
            work.note(key, -1, NOTED, said)
    used = np.zeros(len(times), dtype=bool)
    if len(times):
        after = np.searchsorted(times, work.edges).clip(max=len(times) - 1)
        before = np.maximum(after - 1, 0)
        is_before = np.abs(times[before] - work.edges) < np.abs(times[after] - work.edges)
        nearest = np.where(is_before, before, after)
        is_near = np.abs(times[nearest] - work.edges) <= min(_NEAR, work.usual / 4)
        levels[is_near], used[nearest[is_near]] = values[nearest[is_near]], True
    if facts.opening:
        work.add(key, levels[1:])
        if not np.isnan(levels[0]) and facts.opening[0] not in work.traces:
            first = np.r_[levels[0], np.full(work.count - 1, np.nan)]
            work.add(facts.opening[0], first, like=key).tag = facts.opening[1]
    else:
        work.add(key, levels[:-1])
    unused = (
        ~used
        & (times >= work.edges[0] - work.usual / 2)
        & (times <= work.edges[-1] + work.usual / 2)
    )
    if unused.any() and np.isnan(levels).any():
        rows, first_time = counted(int(unused.sum()), "row"), work.when(times[unused][0])
        work.note(key, -1, EXCLUDED, f"{rows} at no shift's start, from {first_time}: not used")
