"""The times of an export as instants, by the plant's calendar."""

import re
from collections.abc import Callable, Hashable, Sequence

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError
from flowsheet.io.meaning.times import epoch_of, offsets_of
from flowsheet.io.tables.rows import Source
from flowsheet.io.timeseries.averaging import usual_step
from flowsheet.io.timeseries.traces import TimeReader, Traces
from flowsheet.production_calendar import DAY, Calendar, date_text
from flowsheet.wording import quoted

_UTC_HEADING = re.compile(r"(?i)(?<![a-z])(utc|gmt)(?![a-z]| ?[-+] ?\d)")
_HOUR = 3600.0
_APART = 1e-3  # seconds, by which lots that share a time are told apart


class PlantClock(TimeReader):
    """A time with no offset is local, and a date alone is the start of that production day.

    With no zone, the first offset that an export states stands for the plant's.
    """

    def __init__(self, dates: str | None, calendar: Calendar) -> None:
        super().__init__(dates, keeps_labels=False)
        self.calendar, self._offsets, self._has_local_times = calendar, dict[float, None](), False
        self._name, self._is_utc, self._latest, self._is_by_day = "", False, -np.inf, True
        self._remarks: dict[str, str] = {}
        self._second: dict[float, float] = {}  # in the hour that repeats, by the first instant
        self._before: dict[Hashable, float] = {}  # by tag: its last row in such an hour
        self._parts: dict[Hashable, int] = {}  # by tag: how many came from earlier tables

    def open(self, source: Source) -> None:
        super().open(source)
        self._name, self._latest, self._is_by_day = source.name, -np.inf, True
        self._is_utc = any(_UTC_HEADING.search(heading) for heading in source.typed_header)
        self.kind, self._second, self._before, self._remarks = "", {}, {}, {}

    def times(self, labels: Sequence[str], place: Callable[[int], object]) -> Floats:
        if not len(times := super().times(labels, place)):
            return times
        offsets, has_clock = np.full(len(times), np.nan), np.ones(len(times), dtype=bool)
        if self.kind == "dates":
            offsets, has_clock = offsets_of(labels)
        elif self.kind == "numbers" and (epoch := epoch_of(times.min(), times.max())):
            self._remarks["numbers"] = f"the times are numbers, and were read as {epoch.name}."
            times, offsets[:] = epoch.times(times), 0.0 if "UTC" in epoch.name else np.nan
            has_clock[:] = "UTC" in epoch.name or (times % DAY).any()
        if self.kind == "names" or np.isnan(times).any() or abs(times).max() < 1e8:
            raise InputError(
                "to be averaged, the readings need dates and times. Add them.", self._name
            )
        if self._is_utc:
            offsets[np.isnan(offsets) & has_clock] = 0.0
        self._is_by_day &= not (has_clock.any() or self.shifts.names)
        times = np.where(has_clock, times, self._shift_starts(times, place))
        times = self._as_instants(times, offsets, labels)
        self._latest = max(self._latest, float(times.max()))
        return times

    def _shift_starts(self, times: Floats, place: Callable[[int], object]) -> Floats:
        """Named shifts have been given equal parts of their day. The calendar knows better."""
        starts, count = np.array(self.calendar.shifts), len(self.shifts.names)
        if count == len(starts) > 1:
            self.shortest_shift = np.inf
            shift = np.round(times % DAY / self.shifts.length).astype(int)
            return np.asarray(times // DAY * DAY + starts[shift])
        if count == 24:  # these are hours of the clock
            return times
        if count and len(starts) > 1:
            raise InputError(
                f"the table names {count} shifts a day, and the calendar has {len(starts)}. Give "
                "each row the time at which its shift starts.",
                place(0),
            )
        return np.asarray(times + starts[0])

    def _as_instants(self, times: Floats, offsets: Floats, labels: Sequence[str]) -> Floats:
        is_local = np.isnan(offsets)
        if self.calendar.zone is None:
            self._has_local_times |= bool(is_local.any())
            self._offsets |= dict.fromkeys(offsets[~is_local].tolist())
            return np.where(is_local, times, times + next(iter(self._offsets), 0.0))
        first, second = (self.calendar.instants(times, is_second=fold) for fold in (False, True))
        repeats = is_local & (second > first)
        self._second.update(zip(first[repeats].tolist(), second[repeats].tolist(), strict=True))
        for row in np.flatnonzero(is_local & (second < first))[:1].tolist():
            self._remarks["skipped"] = (
                f"the clocks in {self.calendar.zone} never showed {quoted(labels[row])}, so it is "
                "taken as before the change. If the times aren't local, give their offset."
            )
        return np.where(is_local, first, times)

    def in_file_order(self, times: Floats, tag_of: Callable[[int], Hashable]) -> Floats:
        """In the hour that repeats, take the first instant that is later than the tag's last."""
        if not (self._second and (rows := np.flatnonzero(np.isin(times, list(self._second)))).size):
            return times
        is_newest_first, times = np.sign(np.diff(times)).sum() < 0, times.copy()
        for row in rows.tolist():
            tag, first = tag_of(row), float(times[row])
            before, second = self._before.get(tag, np.nan), self._second[first]
            if is_newest_first:
                times[row] = first if first < before <= second else second
            else:
                times[row] = second if first <= before <= second else first
            self._before[tag] = times[row]
        return times

    def close(self, traces: Traces) -> None:
        for key, trace in traces.by_key.items():
            earlier = self._parts.get(key, 0)
            if len(trace.parts) > earlier:
                trace.is_by_day = self._is_by_day and (trace.is_by_day or not earlier)
                trace.until = max(trace.until, self._latest)
                if traces.options.is_lot(key):
                    trace.parts[earlier:] = [_each_apart(trace.parts[earlier:])]
            self._parts[key] = len(trace.parts)
        traces.warnings += [f"{self._name}: {text}" for text in self._remarks.values()]

    def about_offsets(self) -> list[str]:
        if not (len(self._offsets) > 1 or (self._offsets and self._has_local_times)):
            return []
        return [
            "the times are not all at one offset from UTC, and the study states no zone. The "
            f"plant's clocks are taken to show UTC{next(iter(self._offsets)) / 3600:+g}. "
            'State it under [calendar], as in zone = "America/Lima".'
        ]


def _each_apart(parts: list[tuple[Floats, Floats]]) -> tuple[Floats, Floats]:
    """Lots that share a time stay apart, and the n-th assay goes with the n-th weight."""
    times, values = (np.concatenate(each) for each in zip(*parts, strict=True))
    order = np.argsort(times, kind="stable")
    times, values = times[order], values[order]
    return times + _APART * (np.arange(len(times)) - np.searchsorted(times, times)), values


def about_clock_changes(traces: Traces, calendar: Calendar) -> list[str]:
    """Point out an hour of a night in spring or autumn that is skipped, or that comes twice."""
    if calendar.zone is not None or not traces.by_key:
        return []
    longest = max(traces.by_key.values(), key=lambda own: sum(len(each) for each, _ in own.parts))
    times = np.sort(np.concatenate([traces.copied_times, *(each for each, _ in longest.parts)]))
    step, steps = usual_step(times, np.inf), np.diff(times)
    if step > _HOUR or len(times) < 12:
        return []
    month = times[1:].astype("datetime64[s]").astype("datetime64[M]").astype(int) % 12 + 1
    could_be = np.isin(month, (3, 4, 9, 10, 11)) & (times[1:] % DAY <= 4 * _HOUR + step)
    is_skipped, is_twice = steps == step + _HOUR, steps == 0
    is_twice &= is_twice.sum() <= 2 * _HOUR / step
    for marks, how in ((is_skipped, "is skipped"), (is_twice, "comes twice")):
        for day in times[1:][marks & could_be][:1].tolist():
            return [
                f"an hour {how} early on {date_text(day // DAY * DAY)}. If the clocks changed, "
                'state the zone under [calendar], as in zone = "Europe/Stockholm".'
            ]
    return []
