"""Each tag's readings at times of its own, gathered from any layout as two arrays a tag."""

from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError
from flowsheet.inputs import InputFile
from flowsheet.io.meaning.times import date_order, has_date, is_count, looks_like_time, times_of
from flowsheet.io.meaning.when import Shifts
from flowsheet.io.tables.rows import Source
from flowsheet.io.timeseries.options import SeriesOptions
from flowsheet.wording import quoted

_MOST_COMPARED = 5000  # labels, for the order of day and month
_MOST_LABELS = 3_000_000


@dataclass
class Trace:
    """A value of NaN is a reading of bad quality, which ends the one before it."""

    tag: str  # as the file first spelt it
    unit: str | None = None
    parts: list[tuple[Floats, Floats]] = field(default_factory=list)  # times and values
    limits: dict[float, float] = field(default_factory=dict)  # by time, where it was below one
    lasts: float = np.inf  # the longest that a reading stands, as a shift's does
    until: float = -np.inf  # the last time in its files, of any tag
    is_by_day: bool = False  # whether its rows have a date alone

    def add(self, times: Floats, values: Floats, limits: Floats | None = None) -> None:
        if len(times):
            self.parts.append((times, values))
        if limits is not None:
            below = ~np.isnan(limits)
            self.limits.update(zip(times[below].tolist(), limits[below].tolist(), strict=True))

    def in_order(self) -> tuple[Floats, Floats]:
        """Return the times, rising, and the values. The parts are let go."""
        times = np.concatenate([np.zeros(0), *(times for times, _ in self.parts)])
        values = np.concatenate([np.zeros(0), *(values for _, values in self.parts)])
        self.parts = []
        if (times[1:] < times[:-1]).any():
            order = np.argsort(times, kind="stable")
            times, values = times[order], values[order]
        self.parts = [(times, values)]
        return times, values

    def merge_repeats(self) -> int:
        """Give each time the mean of its readings. Return how many times had several."""
        times, values = self.in_order()
        is_new = np.diff(times, prepend=-np.inf) > 0
        if is_new.all():
            return 0
        group, is_read = np.cumsum(is_new) - 1, ~np.isnan(values)
        counts, sums = (np.bincount(group, own) for own in (is_read, np.nan_to_num(values)))
        means = np.divide(sums, counts, out=np.full(len(sums), np.nan), where=counts > 0)
        self.parts = [(times[is_new], means)]
        return int((counts > 1).sum())


class TimeReader:
    """Turns labels into times. Labels that are no times, such as "night shift", are counted off."""

    def __init__(self, dates: str | None, *, keeps_labels: bool) -> None:
        self.day_first = None if dates is None else dates == "day-first"
        self.kind = ""  # "dates", "numbers" or "names"
        self.labels: dict[float, str] = {}
        self._names: dict[str, float] = {}
        self._keeps_labels = keeps_labels
        self.shifts = Shifts((), day_first=True)  # of the table that is being read
        self.shortest_shift = np.inf
        self._is_stated, self._is_borrowed = dates is not None, False
        self._first, self._last = np.inf, -np.inf  # of the dates so far

    def open(self, source: Source) -> None:
        """Start on another table."""
        self._is_borrowed = self.day_first is not None and not self._is_stated

    def _check_borrowed_order(self, labels: Sequence[str]) -> None:
        """Two systems may write dates differently. Take the order that keeps the tables closer."""

        def distance(day_first: bool) -> float:
            times = self.shifts.times(labels[:_MOST_COMPARED], day_first)
            return float(
                np.nan_to_num(abs(times - times.clip(self._first, self._last)), nan=1e18).sum()
            )

        if distance(not self.day_first) < distance(bool(self.day_first)):
            self.day_first = not self.day_first
        self._is_borrowed = False

    def close(self, traces: "Traces") -> None:
        """Finish that table."""

    def in_file_order(self, times: Floats, tag_of: Callable[[int], Hashable]) -> Floats:
        """Return a block's times, once those that the rows' order settles have been."""
        return times

    def use(self, shifts: Shifts) -> None:
        """Take a table's shifts. If an earlier table had them all, and more, its order holds."""
        if not {*shifts.names} < {*self.shifts.names} or not shifts.names:
            self.shifts = shifts
        if shifts.names:
            self.shortest_shift = min(self.shortest_shift, self.shifts.length)

    def settle_dates(self, labels: Callable[[], Any], place: object) -> None:
        """Look through the labels for a day above 12. Without one, a single day needs no answer."""
        days: set[str] = set()
        for label in labels() if self.day_first is None else ():
            if (day := label.partition(" ")[0]) not in days and any(map(str.isdigit, label)):
                if (order := date_order(label)) in ("day", "month"):
                    self.day_first = order == "day"
                    return
                if not days and (label[:4].isdigit() or not looks_like_time(label)):
                    return
                days.add(day)
        if any(date_order(day) for day in days) and (len(days) > 1 or not self._keeps_labels):
            raise InputError(
                "the dates could start with the day or with the month, which matters for matching "
                "the times. Give `dates='day-first'` or `dates='month-first'`.",
                place,
            )

    def times(self, labels: Sequence[str], place: Callable[[int], object]) -> Floats:
        if not len(labels):
            return np.zeros(0)
        first = labels[0].strip()
        is_date = not np.isnan(times_of([first], True)[0])
        own = "numbers" if is_count(first) else "dates" if is_date or has_date(first) else "names"
        self.kind = self.kind or own
        if self.kind == "names" == own:
            times = np.array(
                [self._names.setdefault(n.strip(), len(self._names)) for n in labels], float
            )
        else:
            if self._is_borrowed and own == "dates":
                self._check_borrowed_order(labels)
            times = self.shifts.times(labels, self.day_first is not False)
            self._first, self._last = min(self._first, times.min()), max(self._last, times.max())
        if own != self.kind or np.isnan(times).any():
            row = int(np.isnan(times).argmax())
            message = (
                f"{quoted(labels[row])} is not a time like the others, or not wholly. Write it as "
                "in 2026-01-31 06:00."
            )
            raise InputError(message, place(row))
        if self._keeps_labels:
            self.labels.update(zip(times.tolist(), labels, strict=True))
            if len(self.labels) > _MOST_LABELS:
                message = (
                    f"there are over {_MOST_LABELS:,} times. Average them, as with `every='1h'`."
                )
                raise InputError(message, place(0))
        return times


@dataclass
class Traces:
    """What one or more readings tables hold."""

    clock: TimeReader
    options: SeriesOptions
    inputs: list[InputFile] = field(default_factory=list)
    by_key: dict[Hashable, Trace] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    unused: dict[str, None] = field(default_factory=dict)  # tags that the plant doesn't have
    bad: Counter[str] = field(default_factory=Counter)  # readings of bad quality, by tag
    words: Counter[str] = field(default_factory=Counter)  # cells that held no number
    copied_times: list[float] = field(default_factory=list)  # of rows that repeat the one before

    def of(self, key: Hashable, tag: str, unit: str | None) -> Trace:
        trace = self.by_key.setdefault(key, Trace(tag))
        trace.unit = trace.unit or unit
        return trace

    def count_words(self, words: Sequence[str]) -> None:
        self.words.update(w if w in self.words or len(self.words) < 20 else "..." for w in words)
