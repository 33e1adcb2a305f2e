"""The labels of a readings table as times."""

import contextlib
import datetime
import functools
import re
import warnings
from collections.abc import Sequence

import numpy as np

from flowsheet.arrays import Floats

DAY = 86_400.0
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_STAMP = re.compile(
    r"(?P<date>\d{1,4}[-/.]\d\d?[-/.]\d{1,4}|\d\d?[-/ ][a-z]{3,9}[-/ ]\d{2,4}"
    r"|[a-z]{3,9} \d\d?,? \d{4})(?![\d/.-])[t ,]*"
    r"(?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|(?P<zone>[-+]\d\d):?(?P<part>\d\d))?)?(?P<rest>.*)",
    re.DOTALL,
)
_CLOCK = re.compile(r"\d\d?:\d\d.*", re.DOTALL)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?Z?")
_COUNT = re.compile(r"-?\d+(?:\.\d*)?")


def looks_like_time(cell: str) -> bool:
    return bool(_CLOCK.fullmatch(cell) or _STAMP.fullmatch(cell.casefold()))


def is_count(cell: str) -> bool:
    """Tell whether a label is a plain number, such as a step's."""
    return bool(_COUNT.fullmatch(cell))


@functools.lru_cache(4096)
def _day(date: str, day_first: bool) -> float:
    parts = re.split(r"[-/., ]+", date)
    if parts[0].isalpha():
        month, day, year = parts
    elif len(parts[0]) == 4:
        year, month, day = parts
    else:
        day, month, year = (
            parts if day_first or parts[1].isalpha() else [parts[k] for k in (1, 0, 2)]
        )
    try:
        number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        full = int(year) + (0 if len(year) > 2 else 2000 if int(year) < 70 else 1900)
        return (datetime.date(full, number, int(day)).toordinal() - _EPOCH) * DAY
    except ValueError:
        return np.nan


def time_of(label: str, day_first: bool) -> float:
    """Return a date in seconds from 1970, a plain number as it is, and otherwise NaN.

    >>> time_of("2/1/1970 1:00 PM", True) / 3600, time_of("02-Jan-70", False) / 3600
    (37.0, 24.0)
    """
    if not (stamp := _STAMP.fullmatch(label.casefold())):
        return float(label) if is_count(label) else np.nan
    hour, minute = int(stamp["hour"] or 0), int(stamp["minute"] or 0)
    if stamp["half"]:
        hour = hour % 12 + 12 * (stamp["half"] == "pm")
    if stamp["zone"]:
        hour, minute = hour - int(stamp["zone"]), minute - int(stamp["zone"][0] + stamp["part"])
    second = float((stamp["second"] or "0").replace(",", "."))
    return _day(stamp["date"], day_first) + 3600 * hour + 60 * minute + second


def times_of(labels: Sequence[str], day_first: bool) -> Floats:
    """Read many labels, and quickly if all are in the form of ISO 8601."""
    if len(labels) and _ISO.fullmatch(labels[0]) and len({*map(len, labels)}) < 4:
        plain = [label.removesuffix("Z") for label in labels] if labels[0][-1] == "Z" else labels
        with warnings.catch_warnings(), contextlib.suppress(ValueError, Warning):
            warnings.simplefilter("error")
            times = np.array(plain, dtype="datetime64[us]")
            if not np.isnat(times).any() and min(map(len, labels)) >= 10:
                return np.asarray(times.astype(np.int64) / 1e6)
    return np.array([time_of(label.strip(), day_first) for label in labels], dtype=np.float64)


def date_order(label: str) -> str | None:
    """Tell what a label shows: "day" or "month" first, "either", or None if it doesn't matter."""
    if not (stamp := _STAMP.fullmatch(label.casefold())):
        return None
    by_day, by_month = _day(stamp["date"], True), _day(stamp["date"], False)
    if np.isnan(by_day) != np.isnan(by_month):
        return "month" if np.isnan(by_day) else "day"
    return "either" if abs(by_day - by_month) > 0 else None
