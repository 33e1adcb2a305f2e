"""Labels as times. A label is read whole or not at all: 08h00 is never taken as midnight."""

import contextlib
import datetime
import functools
import re
import warnings
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.production_calendar import DAY
from flowsheet.unit_spellings import plain_letters

# The first letters of each month, in English, Spanish, Portuguese, French and German.
_MONTHS = (
    *("jan|ene", "feb|fev", "mar|mrz", "apr|abr|avr", "may|mai", "jun|juin", "jul|juil"),
    *("aug|ago|aou", "sep|set", "oct|out|okt", "nov", "dec|dic|dez"),
)
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*\.?"
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_DATE = re.compile(
    r"(?<![\d/.-])(?:\d{1,4}[-/.] ?\d\d?[-/.] ?\d{1,4}|\d{4} \d\d? \d\d?(?![:h])"
    rf"|\d\d?(?:st|nd|rd|th|er)?[-/. ]*(?:de )?{_MONTH}[-/, ]*(?:de )?(?:\d{{4}}|\d\d)"
    rf"|\b{_MONTH} \d\d?(?:st|nd|rd|th)?,? \d{{4}}|\d{{4}}[-/ ]{_MONTH}[-/ ]\d\d?"
    r"|(?:19|20)\d{6}(?=[t _]\d))(?![\d/]|\.\d)"
)
_HALF = r"(?P<half>[ap])\.? ?m\b\.?"
_HALVES = {"manana|manha|madrugada|matin": " am", "tarde|noche|noite|soir|apres-midi": " pm"}
_CLOCK = re.compile(
    r"(?P<hour>\d\d?)(?:(?:[:.]| ?h ?|(?=\d\d(?:\d\d)?(?!\d))|-(?=\d\d-\d\d))(?P<minute>\d\d)"
    r"(?:(?:[:.m-](?!\d\d?[:h]))?(?P<second>\d\d(?:[.,:]\d+)?)s?)?| ?h(?![a-z])|(?= ?[ap]\.? ?m\b))"
    rf"(?!\d) ?(?:{_HALF})? ?(?:(?:hrs?|hs?|uhr)\b\.?)?"
)
_DAY_NUMBER_AND_MORE = re.compile(r"(?P<day>[34]\d{4}) (?:(?P<share>0(?:\.\d+)?)|(?P<rest>.+))")
_ZONE = re.compile(
    r"\(?(?:z\b|(?:utc|gmt) ?(?:(?P<named>[-+]\d\d?)(?::?(?P<of_named>\d\d))?)?"
    r"|(?P<hours>[-+](?:0\d|1[0-4]))(?::?(?P<minutes>00|30|45))?$)\)?"
)
_SHIFT_NAMES = re.compile(
    r"(?:(?:shift|turno|poste|quart|schicht|crew|de|da|du)\b ?)*(?:(?P<last>night|noche|noite|nuit"
    r"|nacht|n|ns)|day|dia|jour|tag|d|ds|morning|manana|manha|matin|afternoon|tarde|apres midi"
    r"|evening|soir|swing|graveyard|early|late|[a-e]|[a-z]?[1-4])(?: shift)?"
)
_WEEKDAY = re.compile(
    r"\b(?:mon|tue|wed|thu|fri|sat|sun|lun|mar|mie|jue|vie|sab|dom|seg|ter|qua(?!rt\b)|qui|sex|mer"
    r"|jeu|ven|sam|dim)[a-z]*(?:-feira)?\b\.?"
)
_BARE_CLOCK = re.compile(r"\d\d?[:h]\d\d.*", re.DOTALL)
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d(:\d\d(\.\d{1,6})?)?)?Z?")
_COUNT = re.compile(r"-?\d+(?:\.\d*)?")


class Stamp(NamedTuple):
    """A label's parts. `seconds` is NaN if something follows the date that isn't understood."""

    date: str
    seconds: float  # since midnight
    shift: str = ""  # what stands beside a date that has no time of day
    offset: float | None = None  # from UTC, in seconds, if it states one. `seconds` is then in UTC.
    has_clock: bool = False


def _plain(label: str) -> str:
    """A spreadsheet's day number becomes a date, if a shift or a time of day follows it.

    >>> _plain("46156 Día"), _plain("46156 0.25"), _plain("46156")
    ('2026-05-14 dia', '2026-05-14 06:00:00', '46156')
    """
    text = plain_letters(label[:200]).casefold()
    if not (parts := _DAY_NUMBER_AND_MORE.fullmatch(text)):
        return text
    day = np.datetime64("1899-12-30") + int(parts["day"])
    if parts["share"]:
        return str(day + np.timedelta64(round(DAY * float(parts["share"])), "s")).replace("T", " ")
    return f"{day} {parts['rest']}"


def has_date(label: str) -> bool:
    return bool(_DATE.search(_plain(label)))


def is_clock(cell: str) -> bool:
    return bool(_BARE_CLOCK.fullmatch(cell))


def looks_like_time(cell: str) -> bool:
    return is_clock(cell) or bool(
        _DATE.match(_WEEKDAY.sub("", _plain(cell), 1).lstrip(", ")) or _DATE.match(_plain(cell))
    )


def is_count(cell: str) -> bool:
    """Tell whether a label is a plain number, such as a step's."""
    return bool(_COUNT.fullmatch(cell))


def is_shift_name(cell: str) -> bool:
    return bool(_SHIFT_NAMES.fullmatch(" ".join(re.findall(r"\w+", _plain(cell)))))


def kind_of_name(label: str) -> str | None:
    """Say if a label is just the name of a month, a weekday or a shift."""
    text = _plain(label).strip()
    if re.fullmatch(_MONTH, text) or _WEEKDAY.fullmatch(text):
        return "month or weekday"  # Mar is both
    return "shift" if is_shift_name(label) else None


def is_night(shift: str) -> bool:
    found = _SHIFT_NAMES.fullmatch(shift)
    return bool(found and found["last"])


def stamp_of(label: str) -> Stamp | None:
    """Split a label, or return None if it has no date.

    >>> stamp_of("14/05/2026 6:30 p. m.")[:2], stamp_of("2026-05-14 Night").shift
    (('14/05/2026', 66600.0), 'night')
    """
    text = _plain(label)
    if not (date := _DATE.search(text)):
        return None
    before = _WEEKDAY.sub("", text[: date.start()]).strip(" ,-")
    return Stamp(date[0], *_time_of_day(before, text[date.end() :]))


@functools.lru_cache(100_000)
def _time_of_day(before: str, after: str) -> tuple[float, str, float | None, bool]:
    after = re.sub(r"^(?:t(?=\d)|[ ,:_-]+(?:(?:at|a las|as|a|um) (?=\d))?)", "", after)
    if is_clock(before):
        before, after = "", f"{before} {after}".strip()
    after = re.sub(r"^00:00(?::00)? (?=\d\d?[:h]\d\d)", "", after)  # a date, and a time beside it
    for words, half in _HALVES.items():
        after = re.sub(rf"(?<=[\dh]) (?:de la|de l'|da|du) ?(?:{words})$", half, after)
    clock = _CLOCK.match(after)
    rest = after[clock.end() :].strip() if clock else after
    if (end := _DATE.search(rest)) and not rest[: end.start()].strip(" -–toal"):
        rest = ""  # the period's end
    if not clock:
        name = " ".join(re.findall(r"\w+", f"{before} {_WEEKDAY.sub('', rest)}"))
        is_name = re.fullmatch(r"\D*(\d\d?( \d\d?)?)?\D*", name) and not _ZONE.fullmatch(name)
        is_name = is_name and not re.search(r"\d[^\d\s-]\d\d", rest)  # a time in words unknown
        name = str(int(name)) if name.isdecimal() else name
        if is_name:
            return 0.0, name, None, False
        return 0.0 if _ZONE.fullmatch(rest) else np.nan, "", None, False
    seconds, offset = _seconds(clock), None
    if zone := _ZONE.match(rest):
        hours, minutes = zone["named"] or zone["hours"], zone["of_named"] or zone["minutes"]
        if hours and (zone["named"] or clock["second"] or hours[0] == "+" or int(hours) >= -12):
            offset = 3600.0 * int(hours) + 60 * int(hours[0] + (minutes or "0"))
            seconds -= offset
        elif not hours:
            offset = 0.0
        rest = rest[zone.end() :].strip()
    until = re.match(r"(?:[-–/]|to|a|al|hasta)? ?", rest)
    if until and (closing := _CLOCK.match(rest, until.end())):
        rest = rest[closing.end() :]
    name = " ".join(re.findall(r"\w+", f"{before} {_WEEKDAY.sub('', rest)}"))
    is_zone = re.fullmatch(
        r"[a-z]{1,4}t|mes?z|[a-z]+ [a-z]+ time", name
    )  # as CEST: times stay local
    if name and seconds == 0 and not is_zone:
        return 0.0, name, None, False
    return (seconds if not name or is_zone or is_shift_name(name) else np.nan), "", offset, True


def _seconds(clock: re.Match[str]) -> float:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float(re.sub("[,:]", ".", clock["second"] or "0"))
    if minute > 59 or second > 60 or hour > 24:
        return np.nan
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "p")
    return 3600 * hour + 60 * minute + second


@functools.lru_cache(4096)
def day_of(date: str, day_first: bool) -> float:
    parts = re.findall(r"\d+|[a-z]+", re.sub(r"\bde\b|(?<=\d)(st|nd|rd|th|er)\b", "", date))
    if len(parts) == 1:
        parts = [date[:4], date[4:6], date[6:]]
    if parts[0].isalpha():
        month, day, year = parts
    elif len(parts[0]) == 4:
        year, month, day = parts
    elif day_first or parts[1].isalpha():
        day, month, year = parts
    else:
        month, day, year = parts
    if month.isalpha():
        month = str(next(k for k, own in enumerate(_MONTHS, 1) if re.match(own, month)))
    try:
        full = int(year) + (0 if len(year) > 2 else 2000 if int(year) < 70 else 1900)
        return (datetime.date(full, int(month), int(day)).toordinal() - _EPOCH) * DAY
    except ValueError:
        return np.nan


def time_of(label: str, day_first: bool) -> float:
    """Return a date in seconds from 1970, a plain number as it is, and otherwise NaN.

    >>> time_of("2/1/1970 1:00 PM", True) / 3600, time_of("2 de enero de 1970 08h30", False) / 3600
    (37.0, 32.5)
    """
    if not (stamp := stamp_of(label)):
        return float(label) if is_count(label) else np.nan
    return day_of(stamp.date, day_first) + stamp.seconds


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


def offsets_of(labels: Sequence[str]) -> tuple[Floats, Mask]:
    """Return each label's offset from UTC, or NaN, and whether it has a time of day.

    >>> [part.tolist() for part in offsets_of(["2026-05-14 06:00+10:00", "2026-05-14"])]
    [[36000.0, nan], [True, False]]
    """
    if len({*map(len, labels)}) == 1 and all(map(_ISO.fullmatch, (labels[0], labels[-1]))):
        offset = 0.0 if labels[0].endswith("Z") else np.nan
        return np.full(len(labels), offset), np.full(len(labels), ":" in labels[0])
    stamps = [stamp_of(label.strip()) or Stamp("", np.nan) for label in labels]
    offsets = np.array([stamp.offset for stamp in stamps], dtype=np.float64)
    return offsets, np.array([stamp.has_clock for stamp in stamps], dtype=bool)


def date_order(label: str) -> str | None:
    """Tell what a label shows: "day" or "month" first, "either", or None if it doesn't matter."""
    if not (date := _DATE.search(_plain(label))):
        return None
    by_day, by_month = day_of(date[0], True), day_of(date[0], False)
    if np.isnan(by_day) != np.isnan(by_month):
        return "month" if np.isnan(by_day) else "day"
    return "either" if abs(by_day - by_month) > 0 else None


class Epoch(NamedTuple):
    """A way to write a time as one number, and the numbers that it gives for recent years."""

    name: str
    lowest: float
    highest: float
    seconds: float  # in 1
    start: float = 0.0  # the number for the start of 1970

    def times(self, numbers: Floats) -> Floats:
        if self.seconds:
            return np.round((numbers - self.start) * self.seconds, 1 if self.start else 6)
        digits = [f"{number:.0f}" for number in numbers.tolist()]
        return times_of([f"{own[:8]}t{own[8:] or '0000'}" for own in digits], True)


_EPOCHS = (
    Epoch("a spreadsheet's day numbers", 29_000, 73_000, DAY, 25_569),
    Epoch("dates written as YYYYMMDD", 19_800_101, 20_991_231, 0),
    Epoch("seconds since 1970, in UTC", 3e8, 4.1e9, 1),
    Epoch("dates written as YYYYMMDDhhmm", 1.98e11, 2.1e11, 0),
    Epoch("milliseconds since 1970, in UTC", 3e11, 4.1e12, 1e-3),
    Epoch("dates written as YYYYMMDDhhmmss", 1.98e13, 2.1e13, 0),
    Epoch("microseconds since 1970, in UTC", 3e14, 4.1e15, 1e-6),
    Epoch("nanoseconds since 1970, in UTC", 3e17, 4.1e18, 1e-9),
)


def epoch_of(first: float, last: float) -> Epoch | None:
    """Return the way in which these numbers are times between 1980 and 2100, if any."""
    return next((own for own in _EPOCHS if own.lowest <= first <= last <= own.highest), None)
