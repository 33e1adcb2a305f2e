"""A span of production days, as a user writes it."""

import re

import numpy as np

from flowsheet.errors import InputError
from flowsheet.io.meaning.times import date_order, day_of, stamp_of
from flowsheet.production_calendar import DAY


def days_of_span(text: str, dates: str | None) -> tuple[float, float]:
    """Return its first and its last day. One date is a day, and a month stands for its days.

    >>> first, last = days_of_span("2026-02", None)
    >>> (last - first) / DAY + 1
    28.0
    """
    ends = [end.strip() for end in str(text).split("..")]
    orders = {date_order(end) for end in ends}
    if dates is None and "either" in orders and not orders & {"day", "month"}:
        raise InputError(
            f"the span {text!r} could have the day or the month first. Write it as in 2026-06-01."
        )
    is_day_first = dates == "day-first" if dates else "month" not in orders
    first, last = _days(ends[0], is_day_first)[0], _days(ends[-1], is_day_first)[1]
    if len(ends) > 2 or not first <= last:
        raise InputError(
            f"the span is {text!r}. Give its first and its last production day, as in "
            "2026-06-01..2026-06-30, or a month, as in 2026-06."
        )
    return first, last


def _days(text: str, is_day_first: bool) -> tuple[float, float]:
    if re.fullmatch(r"\d{4}-(0[1-9]|1[0-2])", text):
        start, end = (np.datetime64(text) + np.arange(2)).astype("datetime64[s]").astype(float)
        return float(start), float(end) - DAY
    stamp = stamp_of(text)
    is_date = stamp and not (stamp.has_clock or stamp.shift) and stamp.seconds == 0
    day = day_of(stamp.date, is_day_first) if stamp and is_date else np.nan
    return day, day
