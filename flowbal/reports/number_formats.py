"""Numbers as a reader wants them."""

import math
from collections.abc import Sequence
from itertools import groupby

from flowsheet.wording import listing


def figure(value: float | None, sd: float | None = None) -> str:
    """Write a number to the third digit of its standard deviation, or else to six digits.

    >>> figure(59.214303, 0.44725), figure(1234567.891, 2500.0), figure(0.25), figure(None)
    ('59.214', '1234568', '0.25', '-')
    """
    if value is None:
        return "-"
    if not sd:
        return f"{value:.6g}" if abs(value) < 1e5 else f"{value:.10g}"
    decimals = max(2 - math.floor(math.log10(sd)), 0)
    if decimals <= 9 and abs(value) < 1e12:
        return f"{round(value, decimals) + 0.0:.{decimals}f}"
    digits = 3 + math.floor(math.log10(abs(value) / sd)) if value else 1
    return f"{value:.{min(max(digits, 1), 15)}g}"


def rounded(value: float | None, sd: float | None) -> str:
    """Write a number to what its uncertainty supports: its sd has one digit, or two below 3.

    >>> rounded(59.2143, 0.447), rounded(59.2143, 0.12), rounded(1234.5, 25.0), rounded(2 / 3, 0)
    ('59.2', '59.21', '1234', '0.6667')
    """
    if value is None or not (sd or 0) > 0:
        return short(value) or "-"
    return figure(value, 33 * max(sd or 0, 1e-6 * abs(value)))


def short(value: float | None, digits: int = 4) -> str:
    """Write a number to a few digits, but a large one whole. Unknown is blank."""
    return "" if value is None else figure(value) if abs(value) >= 1e4 else f"{value:.{digits}g}"


def outward(value: float | None, up: bool, width: float | None = None) -> str:
    """Write the end of a range, rounded away from its middle, to the fourth digit of its width.

    >>> outward(1.23456, False, 0.5), outward(1.23451, True, 0.5), outward(97.99999999999, False, 4)
    ('1.2345', '1.2346', '98')
    """
    if value is None or math.isinf(value):
        return "no limit"
    size = max(width or abs(value), 1e-8 * abs(value))
    if size < 1e-100:
        return "0"
    step = 10.0 ** (math.floor(math.log10(size)) - 3)
    slack = 1e-12 * abs(value) / step + 1e-9  # the padding against rounding isn't worth a digit
    steps = math.ceil(value / step - slack) if up else math.floor(value / step + slack)
    return f"{steps * step:.13g}"


def spans(rows: Sequence[int]) -> str:
    """Write row numbers as runs.

    >>> spans([3, 4, 5, 9])
    '3 to 5 and 9'
    """
    runs = [[row for _, row in run] for _, run in groupby(enumerate(rows), lambda p: p[1] - p[0])]
    return listing([f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs], 12)
