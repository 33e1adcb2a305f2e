"""Traces as a wide table: matched by time, or averaged into periods."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError
from flowsheet.io.tables.rows import Row, Source
from flowsheet.io.timeseries.by_kind import reduce_tags
from flowsheet.io.timeseries.options import PeriodPlan
from flowsheet.io.timeseries.plant_clock import about_clock_changes
from flowsheet.io.timeseries.reduced import Reduced
from flowsheet.io.timeseries.traces import Traces
from flowsheet.production_calendar import DAY
from flowsheet.wording import counted, listing

_MOST_CELLS = 50_000_000
_MOST_TOLD = 10  # treatments


class Matched(NamedTuple):
    source: Source
    reduced: Reduced | None = None  # if the rows are periods into which the readings were reduced


def by_time(traces: Traces, name: str) -> Matched:
    """Make a period of each time. A tag that has no reading just then is unmeasured."""
    _merge_repeats(traces, name)
    columns = [trace.parts[0] for trace in traces.by_key.values()]
    times = np.unique(np.concatenate([own for own, _ in columns]))
    count = sum(len(own) for own, _ in columns)
    is_scattered = len(columns) > 1 and len(times) > 3 and count < 1.1 * len(times)
    if len(times) * len(columns) > _MOST_CELLS or (is_scattered and _are_alike(columns)):
        raise InputError(
            "the tags were read at different times, so they can't check each other as they stand. "
            "Average them into periods, as with `every='1h'`.",
            name,
        )
    values, limits = np.full((2, len(times), len(columns)), np.nan)
    for place, ((own, read), trace) in enumerate(zip(columns, traces.by_key.values(), strict=True)):
        values[np.searchsorted(times, own), place] = read
        limits[np.searchsorted(times, list(trace.limits)), place] = list(trace.limits.values())
    labels = [traces.clock.labels[time].strip() for time in times.tolist()]
    return Matched(
        _as_source([trace.tag for trace in traces.by_key.values()], name, labels, values, limits)
    )


def _merge_repeats(traces: Traces, name: str) -> None:
    if repeats := sum(trace.merge_repeats() for trace in traces.by_key.values()):
        said = f"at {counted(repeats, 'time')} a tag has several readings, and their mean is used."
        traces.warnings.append(f"{name}: {said}")


def _about_shifts(traces: Traces, name: str, length: float | None) -> None:
    shift = traces.clock.shortest_shift
    if 3600 < shift < np.inf and length and length % DAY:
        raise InputError(
            "the shifts have no times of day, so they can be averaged only into whole days. Use "
            "`every='1d'`, or leave that out to reconcile each shift.",
            name,
        )
    if shift < np.inf:
        traces.warnings.append(f"{name}: each shift is taken to last {shift / 3600:g} h.")


def _are_alike(columns: list[tuple[Floats, Floats]]) -> bool:
    """Tell whether no one tag has most of the readings, as a lone fast meter would."""
    return 3 * max(len(own) for own, _ in columns) < 2 * sum(len(own) for own, _ in columns)


def by_period(traces: Traces, name: str, plan: PeriodPlan) -> Matched:
    """Reduce each tag's rows to one reading a period."""
    traces.warnings += [f"{name}: {text}" for text in about_clock_changes(traces, plan.calendar)]
    _merge_repeats(traces, name)
    _about_shifts(traces, name, plan.length)
    reduced = reduce_tags(traces, plan, name)
    if plan.length is not None:
        traces.warnings += [f"{name}: {text}" for text in _about_averages(reduced, plan)]
    tags = list(reduced.by_key.values())
    values, limits = (
        np.array([getattr(tag, part) for tag in tags]).T for part in ("values", "limits")
    )
    labels = plan.calendar.labels(reduced.whole_edges[:-1])
    return Matched(_as_source([tag.tag for tag in tags], name, labels, values, limits), reduced)


def _about_averages(reduced: Reduced, plan: PeriodPlan) -> Iterator[str]:
    tags = [tag.tag for tag in reduced.by_key.values()]
    shares = np.array([tag.coverage for tag in reduced.by_key.values()]).T
    yield (
        f"averaged into {counted(len(shares), 'period')}: flows by time, and assays by their "
        f"stream's flow where it is read. They had data {shares.mean():.1%} of the time."
    )
    if reduced.is_cut_short:
        since, until = plan.calendar.labels(reduced.edges[[0, -1]].round())
        yield f"the readings run from {since} to {until}, and the totals are of that time alone."
    if short := np.flatnonzero((shares < 0.9).any(axis=0)).tolist():
        parts = [f"{tags[k]} ({counted(int((shares[:, k] < 0.9).sum()), 'period')})" for k in short]
        yield f"data for under 90 % of a period: {listing(parts)}."
    if slow := [tag.tag for key, tag in reduced.by_key.items() if key in reduced.slow]:
        yield (
            f"each reading of {listing(slow)} serves several periods, from its own time on. Its "
            "error lasts through them, so the totals are less sure than their standard "
            "deviations say."
        )
    yield from (f"{each.tag}: {each.text}." for each in reduced.treatments[:_MOST_TOLD])


def _as_source(
    tags: list[str], name: str, labels: list[str], values: Floats, limits: Floats
) -> Source:
    header = ["time", *tags]

    def rows() -> Iterator[Row]:
        yield header
        for label, read, below in zip(labels, values, limits, strict=True):
            cells = [
                f"{value:.15g}" if value == value else f"<{limit!r}" if limit == limit else ""
                for value, limit in zip(read.tolist(), below.tolist(), strict=True)
            ]
            yield [label or "-", *cells]

    return Source(name, rows, header, top=0, separator=",", length=labels.__len__, decimal=".")
