"""Numbers as a reader wants them."""

import math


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


def short(value: float | None, digits: int = 4) -> str:
    """Write a number to a few digits, but a large one whole. Unknown is blank."""
    return "" if value is None else figure(value) if abs(value) >= 1e4 else f"{value:.{digits}g}"
