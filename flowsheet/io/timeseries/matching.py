"""Traces as a wide table: matched by time, or averaged into periods."""

from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError
from flowsheet.io.meaning.times import DAY, epoch_of
from flowsheet.io.tables.rows import Row, Source
from flowsheet.io.timeseries.averaging import Held, averaged, held, period_edges
from flowsheet.io.timeseries.traces import Trace, Traces
from flowsheet.wording import counted, listing

_MOST_CELLS = 50_000_000


class Matched(NamedTuple):
    source: Source
    coverage: Floats | None = None  # by period: the least share of it that a tag had data
    slow: frozenset[Hashable] = frozenset()  # the tags whose readings each serve several periods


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
    return Matched(_as_source(traces, name, labels, values, limits))


def _merge_repeats(traces: Traces, name: str) -> None:
    if repeats := sum(trace.merge_repeats() for trace in traces.by_key.values()):
        said = f"at {counted(repeats, 'time')} a tag has several readings, and their mean is used."
        traces.warnings.append(f"{name}: {said}")


def _as_dates(traces: Traces, name: str, length: float) -> None:
    """Make sure that the times can be averaged over. Numbers may be dates in a computer's way."""
    every = [trace.parts[0][0] for trace in traces.by_key.values() if len(trace.parts[0][0])]
    epoch = epoch_of(min(own[0] for own in every), max(own[-1] for own in every))
    if traces.clock.kind == "numbers" and epoch:
        for trace in traces.by_key.values():
            times, values = trace.parts[0]
            below = epoch.times(np.array(list(trace.limits))).tolist()
            trace.limits = dict(zip(below, trace.limits.values(), strict=True))
            trace.parts = [(epoch.times(times), values)]
        traces.warnings.append(f"{name}: the times are numbers, and were read as {epoch.name}.")
    is_dated = traces.clock.kind == "dates" or (traces.clock.kind == "numbers" and epoch)
    if not is_dated or any(np.isnan(own.parts[0][0]).any() for own in traces.by_key.values()):
        raise InputError("to be averaged, the readings need dates and times. Add them.", name)
    shift = traces.clock.shortest_shift
    if 3600 < shift < np.inf and length % DAY:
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


def by_period(
    traces: Traces,
    name: str,
    length: float,
    flow_of: Callable[[Hashable], Hashable | None],
    below_share: float,
) -> Matched:
    """Average each tag. `flow_of` gives the flow that weights an assay, and `below_share` what
    share of its detection limit a reading below it counts as."""
    _merge_repeats(traces, name)
    _as_dates(traces, name, length)
    spans = [(t[0], t[-1]) for t, _ in map(Trace.in_order, traces.by_key.values()) if len(t)]
    first, last = min(start for start, _ in spans), max(stop for _, stop in spans)
    if (last - first) / length * len(traces.by_key) > _MOST_CELLS / 5:
        raise InputError(
            "there would be too many periods. Check the times, or take longer ones.", name
        )
    edges = period_edges(first, last, length)
    values, limits, shares = np.full((3, len(edges) - 1, len(traces.by_key)), np.nan)

    def steps(trace: Trace) -> Held:
        times, read = trace.parts[0]
        if trace.limits:
            read, below = read.copy(), np.searchsorted(times, list(trace.limits), side="right") - 1
            read[below] = below_share * np.array(list(trace.limits.values()))
        return held(times, read, length, trace.lasts)

    slow = set()
    for place, (key, trace) in enumerate(traces.by_key.items()):
        own, flow = steps(trace), traces.by_key.get(flow_of(key))
        values[:, place], shares[:, place] = averaged(own, steps(flow) if flow else None, edges)
        if trace.limits:  # a period that is wholly below a limit stays so
            is_below = np.where(np.isnan(own.values), np.nan, 1.0 * np.isnan(trace.parts[0][1]))
            is_whole = averaged(own._replace(values=is_below), None, edges)[0] > 1 - 1e-9
            limits[is_whole, place], values[is_whole, place] = max(trace.limits.values()), np.nan
        if own.step > 1.5 * length:
            slow.add(key)
    traces.warnings += [f"{name}: {text}" for text in _about_averages(traces, shares, slow)]
    stamps = np.datetime_as_string(
        (1000 * edges[:-1]).astype("datetime64[ms]"), "s" if length % 60 else "m"
    )
    labels = [stamp.replace("T", " ") for stamp in stamps.tolist()]
    source = _as_source(traces, name, labels, values, limits)
    return Matched(source, shares.min(axis=1), frozenset(slow))


def _about_averages(traces: Traces, shares: Floats, slow: set[Hashable]) -> Iterator[str]:
    tags = [trace.tag for trace in traces.by_key.values()]
    yield (
        f"averaged into {counted(len(shares), 'period')}: flows by time, and assays by their "
        f"stream's flow where it is read. They had data {shares.mean():.1%} of the time."
    )
    if short := np.flatnonzero((shares < 0.9).any(axis=0)).tolist():
        parts = [f"{tags[k]} ({counted(int((shares[:, k] < 0.9).sum()), 'period')})" for k in short]
        yield f"data for under 90 % of a period: {listing(parts)}."
    if slow:
        yield (
            "each reading of "
            f"{listing([traces.by_key[key].tag for key in traces.by_key if key in slow])} "
            "serves several periods, from its own time on. Its error lasts through them, so the "
            "totals are less sure than their standard deviations say."
        )


def _as_source(
    traces: Traces, name: str, labels: list[str], values: Floats, limits: Floats
) -> Source:
    header = ["time", *(trace.tag for trace in traces.by_key.values())]

    def rows() -> Iterator[Row]:
        yield header
        for label, read, below in zip(labels, values, limits, strict=True):
            cells = [
                f"{value:.15g}" if value == value else f"<{limit!r}" if limit == limit else ""
                for value, limit in zip(read.tolist(), below.tolist(), strict=True)
            ]
            yield [label or "-", *cells]

    return Source(name, rows, header, top=0, separator=",", length=labels.__len__, decimal=".")
