"""Readings at any times, averaged into periods of one length.

A reading holds until its tag's next, as a historian means it to. So a flow's average is weighted by
time, and gives the right tonnage. An assay's is weighted by its stream's flow too, and gives the
right metal. Each average is a difference of running integrals, so the cost is linear.
"""

import re
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError
from flowsheet.production_calendar import DAY, Calendar
from flowsheet.unit_spellings import TIME, measure_of

_WINDOW = 300_000  # readings that are worked on at a time
_JUDGED = 5000  # rows, for a usual step
_MONDAY = 4 * DAY  # the first after the start of 1970


def period_seconds(every: str) -> float:
    """Return the length of a period.

    >>> period_seconds("1h"), period_seconds("15 min"), period_seconds("day")
    (3600.0, 900.0, 86400.0)
    """
    parts = re.fullmatch(r"(\d+\.?\d*|\.\d+)? *([a-zA-Z]+)", str(every).strip())
    if parts:
        number, unit = float(parts[1] or 1), parts[2].casefold()
        unit = "week" if unit == "w" else unit
        if (measure := measure_of(unit)) and measure.dimension == TIME and 0 < number < 1e9:
            return number * measure.factor
    raise InputError(f"every is {every!r}. Give a length of time, such as 1h, 15min, 8h or 1d.")


def period_edges(calendar: Calendar, first: float, last: float, length: float) -> Floats:
    """Periods start with the production day, and weeks on a Monday."""
    origin, wall = _MONDAY + calendar.shifts[0], calendar.wall_times(np.array([first, last]))
    start, stop = (int((time - origin) // length) for time in wall.tolist())
    edges = origin + length * np.arange(start, stop + 2, dtype=np.float64)
    both = [calendar.instants(edges, is_second=fold) for fold in {False, length <= 3600}]
    return np.unique(both)


def usual_step(times: Floats, otherwise: float) -> float:
    """Return the median time between rows."""
    steps = np.diff(times[-_JUDGED:])
    steps = steps[steps > 0]
    return float(np.quantile(steps, 0.5, method="lower")) if len(steps) else otherwise


class Held(NamedTuple):
    """A tag's readings, each with the time until which it stands."""

    times: Floats
    ends: Floats
    values: Floats  # NaN where the quality was bad
    step: float  # the usual time between them

    def within(self, start: float, stop: float) -> "Held":
        first, last = np.searchsorted(self.times, [start, stop])
        own = slice(max(first - 1, 0), last)
        return Held(self.times[own], self.ends[own], self.values[own], self.step)

    def at(self, moments: Floats) -> Floats:
        """Return the value that stands at each moment, or NaN."""
        if not len(self.times):
            return np.full(len(moments), np.nan)
        place = np.maximum(np.searchsorted(self.times, moments, side="right") - 1, 0)
        stands = (self.times[place] <= moments) & (moments < self.ends[place])
        return np.where(stands, self.values[place], np.nan)


def held(times: Floats, values: Floats, length: float, lasts: float = np.inf) -> Held:
    """Work out how long each reading stands. A shift's `lasts` for its shift.

    Before a gap of over a period, a fast tag's stands to the end of its period. A slow one's, such
    as a daily composite's, stands for its usual step. A lone reading at midnight is a day's.
    """
    if lasts < np.inf:
        return Held(times, times + lasts, values, lasts)
    sample = np.diff(times[:100_000])
    step = float(np.median(sample[sample > 0])) if (sample > 0).any() else 0.0
    step = step or (max(DAY, length) if len(times) and times[0] % DAY == 0 else length)
    ends = np.append(times[1:], np.inf)
    gaps = np.flatnonzero(ends - times > max(length, 1.5 * step))
    period_ends = times[gaps] + length - (times[gaps] - _MONDAY) % length
    ends[gaps] = times[gaps] + step if step >= length else period_ends
    return Held(times, ends, values, step)


def averaged(own: Held, flow: Held | None, edges: Floats) -> tuple[Floats, Floats]:
    """Return each period's mean, weighted by any `flow`, and the share of it that has data."""
    count = len(own.times) + (len(flow.times) if flow else 0)
    width = max(int(_WINDOW * len(edges) / max(count, 1)), 1)
    means, shares = [], []
    for first in range(0, len(edges) - 1, width):
        window = edges[first : first + width + 1]
        part = own.within(window[0], window[-1])
        is_good = ~np.isnan(part.values)
        weight = _integral(part.times, part.ends, 1.0 * is_good, window)
        values = np.where(is_good, part.values, 0.0)
        mean = _ratio(_integral(part.times, part.ends, values, window), weight)
        if flow:
            by_flow = _by_flow(part, flow.within(window[0], window[-1]), window)
            mean = np.where(np.isnan(by_flow), mean, by_flow)
        # A reading that stands through a hole gives the hole a value, but no data.
        has_hole = part.ends - part.times > 3 * own.step
        if has_hole.any():
            fresh = np.where(has_hole, part.times + own.step, part.ends)
            weight = _integral(part.times, fresh, 1.0 * is_good, window)
        means.append(mean)
        shares.append(weight / np.diff(window))
    return np.concatenate(means), np.concatenate(shares).clip(0, 1).round(9)


def dried(wet: Held, moisture: Held) -> Held:
    """Return the dry flow. Where the moisture has a gap, its mean stands in."""
    moments = np.unique(np.r_[wet.times, wet.ends, moisture.times, moisture.ends])
    percent = moisture.at(moments[:-1])
    percent[np.isnan(percent)] = np.nanmean(moisture.values)
    return Held(moments[:-1], moments[1:], wet.at(moments[:-1]) * (1 - percent / 100), wet.step)


def _by_flow(assay: Held, flow: Held, edges: Floats) -> Floats:
    if np.array_equal(assay.times, flow.times) and np.array_equal(assay.ends, flow.ends):
        starts, ends, grade, rate = assay.times, assay.ends, assay.values, np.abs(flow.values)
    else:
        moments = np.unique(np.r_[assay.times, assay.ends, flow.times, flow.ends])
        starts, ends = moments[:-1], moments[1:]
        grade, rate = assay.at(starts), np.abs(flow.at(starts))
    rate = np.where(np.isnan(grade + rate), 0.0, rate)
    metal = _integral(starts, ends, rate * np.nan_to_num(grade), edges)
    return _ratio(metal, _integral(starts, ends, rate, edges))


def _integral(starts: Floats, ends: Floats, values: Floats, edges: Floats) -> Floats:
    """Return the integral of a step function over each period.

    The steps that lie wholly inside a period are summed by themselves, so zeros stay exactly 0.
    """
    if not len(starts):
        return np.zeros(len(edges) - 1)
    first = np.searchsorted(starts, edges)
    before = np.maximum(first - 1, 0)
    # The step that stands at an edge goes on into the period after it.
    over = values[before] * (first > 0)
    total = over[:-1] * np.maximum(np.minimum(ends[before[:-1]], edges[1:]) - edges[:-1], 0)
    has_rows = np.flatnonzero(np.diff(first))
    if len(has_rows):
        lengths, last = ends[: first[-1]] - starts[: first[-1]], first[has_rows + 1] - 1
        lengths[last] = np.minimum(ends[last], edges[has_rows + 1]) - starts[last]
        total[has_rows] += np.add.reduceat(values[: first[-1]] * lengths, first[has_rows])
    return np.asarray(total)


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.asarray(np.divide(above, below, out=np.full(len(above), np.nan), where=below > 0))
