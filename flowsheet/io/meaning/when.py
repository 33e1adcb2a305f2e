"""Which columns say when a row was read, and where in its day each shift lies."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence

import numpy as np

import flowsheet.io.meaning.words as words
from flowsheet.arrays import Floats
from flowsheet.io.meaning.codes import quality_in_words
from flowsheet.io.meaning.headings import heading_of, is_set_aside
from flowsheet.io.meaning.times import (
    day_of,
    has_date,
    is_clock,
    is_count,
    is_night,
    is_shift_name,
    stamp_of,
    times_of,
)
from flowsheet.io.meaning.words import any_of, words_of
from flowsheet.io.tables.numbers import looks_numeric
from flowsheet.io.tables.rows import Row
from flowsheet.production_calendar import DAY

_LATER = any_of(
    r"end|fin|report\w*|receiv\w*|analy[sz]\w*|modified|created|updated|approved|entered"
)
_NO_SHIFT = any_of(r"rep\w*|dup\w*|method\w*|lab\w*|units?|source|type|analyst|notes?|comments?")
_MOST_SHIFTS = 5
_PARTS_OF_A_DATE = ("year|ano|annee", "month|mes|mois", "day|dia|jour")


def cells_of(rows: Sequence[Row], place: int) -> list[str]:
    return [cell for row in rows if (cell := "".join(row[place : place + 1]).strip())]


def _mostly(test: object, cells: list[str]) -> bool:
    return bool(cells) and 2 * sum(map(test, cells)) >= len(cells)  # type: ignore[call-overload]


def time_columns(
    header: Row, rows: Sequence[Row], taken: Collection[int], naming: Sequence[int] = ()
) -> list[int]:
    """Return the columns that together name each row's period: a date, and a time or a shift.

    The columns that are `taken` have other meanings, and those `naming` give a long table's tag.

    >>> time_columns(["Turno", "Crew", "Fecha", "feed"], [["Noche", "Lee", "14/5/2026", "1"]], [3])
    [2, 0]
    """
    free = [p for p in range(len(header)) if p not in taken and not is_set_aside(header[p])]
    cells = {place: cells_of(rows, place) for place in free}
    said = {place: words_of(heading_of(header[place]).base) for place in free}
    free.sort(key=lambda place: bool(_LATER.search(said[place])))
    dates = [place for place in free if _mostly(has_date, cells[place])]
    whole = [p for p in dates if any((own := stamp_of(c)) and own.seconds for c in cells[p])]
    if whole and (whole[0] == dates[0] or not _LATER.search(said[whole[0]])):
        return whole[:1]
    found = dates[:1] or [
        place
        for part in _PARTS_OF_A_DATE
        for place in [p for p in free if re.fullmatch(part, said[p]) and cells[p]][:1]
    ]
    found = found or [p for p in free if words.DATE.search(said[p]) and cells[p]][:1]
    rest = [place for place in free if place not in (*dates, *found) and cells[place]]
    tests = (
        lambda place: _mostly(is_clock, cells[place]),
        lambda place: words.CLOCK.search(said[place]) and " " not in said[place].strip(),
        lambda place: words.SHIFT.fullmatch(re.sub(r" (no|name|id)$", "", said[place])),
        lambda place: not found and words.CLOCK.search(said[place]),
        lambda place: dates and _names_shifts(cells[place]),
        lambda place: dates and _parts_the_day(header[place], rows, [*dates[:1], *naming], place),
    )
    return found + [place for test in tests for place in rest if test(place)][:1]


def with_dates_filled(
    rows: Iterable[tuple[int, Row]], when: list[int]
) -> Iterator[tuple[int, Row]]:
    """A date that is typed once holds for the shifts or times beneath it."""
    date = ""
    for number, row in rows:
        own, *rest = ("".join(row[place : place + 1]).strip() for place in when)
        date = own or date
        is_short = any(rest) and not own and len(row) > when[0]
        yield number, (*row[: when[0]], date, *row[when[0] + 1 :]) if is_short else row


def _parts_the_day(heading: str, rows: Sequence[Row], keys: list[int], place: int) -> bool:
    """In any language, a few words that tell apart the rows of one date are its shifts."""
    names = {*cells_of(rows, place)}
    is_other = _NO_SHIFT.search(words_of(heading)) or any(map(looks_numeric, names))
    if (
        is_other
        or not 1 < len(names) <= _MOST_SHIFTS
        or any(quality_in_words(n) is not None for n in names)
    ):
        return False
    full = [row for row in rows if len(row) > max(place, *keys)]
    days, parts = ({tuple(row[p] for p in own) for row in full} for own in (keys, [*keys, place]))
    return len(parts) == len(full) >= 1.5 * len(days)


def _names_shifts(cells: list[str]) -> bool:
    """A letter or a number alone could be anything, but Day and Night can't."""
    return _mostly(lambda cell: len(cell) > 2 and is_shift_name(cell), cells) and len({*cells}) > 1


class Shifts:
    """The shifts beside a table's dates. With no times of day, each has an equal part of its day.

    >>> shifts = Shifts(["2026-05-14 Day", "2026-05-14 Night"], day_first=True)
    >>> (shifts.times(["2026-05-14 Day", "2026-05-15 Night"], True) % DAY / 3600).tolist()
    [0.0, 12.0]
    """

    def __init__(self, labels: Iterable[str], *, day_first: bool) -> None:
        self._by_day: dict[str, list[str]] = {}
        for stamp in filter(None, map(stamp_of, dict.fromkeys(labels))):
            if stamp.shift and stamp.shift not in self._by_day.setdefault(stamp.date, []):
                self._by_day[stamp.date].append(stamp.shift)
        days = [day_of(date, day_first) for date in self._by_day]
        if len(days) > 1 and days[0] > days[-1]:  # the newest row comes first
            self._by_day = {date: names[::-1] for date, names in self._by_day.items()}
        self.names = max(self._by_day.values(), key=len, default=[])
        if all(map(is_count, self.names)):
            self.names = sorted(self.names, key=float)
        every = {name for names in self._by_day.values() for name in names}
        nights = sorted(filter(is_night, every))
        if len(self.names) == 1 and nights:  # which are the later half of their day all the same
            self.names = [min(every - {*nights}, default="day"), nights[0]]
        self._rotate = not every <= {*self.names}  # as crews do
        if every and all(map(str.isdigit, every)) and ("0" in every or len(every) > _MOST_SHIFTS):
            first = int("24" in every)  # these are hours, and from 1 to 24 each is named by its end
            hours = [str(hour) for hour in range(first, first + 24)]
            self.names, self._rotate = (
                (hours, False) if every <= {*hours} else (self.names, self._rotate)
            )
        self.length = DAY / max(len(self.names), 1)

    def times(self, labels: Sequence[str], day_first: bool) -> Floats:
        times = times_of(labels, day_first)
        for row, stamp in enumerate(map(stamp_of, labels) if self.names else ()):
            if stamp and stamp.shift:
                order = self._by_day.get(stamp.date, []) if self._rotate else self.names
                is_known = stamp.shift in order
                times[row] += self.length * order.index(stamp.shift) if is_known else np.nan
        return times


def has_shifts(labels: Iterable[str]) -> bool:
    return any(stamp and stamp.shift for stamp in map(stamp_of, labels))
