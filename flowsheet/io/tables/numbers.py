"""Cells of text as numbers, under one decimal mark for the whole file."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError, Log
from flowsheet.unit_spellings import measure_of
from flowsheet.wording import quoted

# Variances of products are fourth powers of the input, and must stay within a double.
LARGEST, SMALLEST = 1e30, 1e-30
RANGE = f"Numbers must be 0, or between {SMALLEST:g} and {LARGEST:g} in size."

ABOUT_THOUSANDS = (
    "each point is taken as a decimal point, though three digits follow every one, and other "
    "numbers have none. If they mark thousands, give `decimal='comma'`."
)

DECIMAL_MARKS: dict[str | None, str] = {"point": ".", "comma": ",", ".": ".", ",": ","}

SKIPPED = "skipped"  # of a sieve that a sample didn't go through
_BLANKS = frozenset(["", "-", "--", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none", SKIPPED])
_NARROW = {0xFEE0 + ord(plain): plain for plain in "0123456789.,+-"} | {ord("−"): "-"}
_DATE = re.compile(r"\d\d?\.\d\d?\.\d\d(\d\d)?|\d{4}\.\d\d?\.\d\d?")
_WITH_UNIT = re.compile(r"[<>]?\s*(\d*[.,]\d+\s*|\d+\s+)[^\W\d][\w/]{0,5}")
_AS_PRINTED = re.compile(r"-?(0|[1-9][0-9]{0,14})(\.[0-9]+)?([eE][-+]?[0-9]{1,2})?")
_NOT_DETECTED = (
    r"(?:n\.?d\.?|b\.?d\.?l\.?|blod|<? ?(?:lod|loq|lor|m?dl)|not detected|below detection)"
)
_BELOW_LIMIT = re.compile(
    rf"(?:{_NOT_DETECTED} ?)?\(?(?:<=?|≤|\uff1c) *(?P<after_sign>[\d.,][^()]*)\)?"
    rf"|{_NOT_DETECTED}(?: ?\((?P<in_brackets>[\d.,]+)\))?",
    re.IGNORECASE,
)
_NUMBER_AND_UNIT = re.compile(r"(<?[-+]?[\d.,]*\d(?:[eE][-+]?\d+)?) *([^\d\s.,].*)")
_GROUPED_BY_POINTS = re.compile(r"-?[1-9][0-9]{0,2}(\.[0-9]{3})+")
_PLAIN = {mark: re.compile(rf"[0-9eE+\-{mark}]*") for mark in ".,"}
_NUMBERLIKE = re.compile(r"[<>~≈≤≥=±'$€£(]?\s*[-+]?[.,]?[0-9][0-9.,' ]*([eE][-+]?[0-9]+)?\s*[%)-]?")


def _pattern(mark: str, other: str) -> re.Pattern[str]:
    grouped = "|".join(rf"[1-9][0-9]{{0,2}}(?:[{sep}][0-9]{{3}})+" for sep in (other, " ", "'’"))
    return re.compile(
        rf"[-+]?(?:(?:{grouped}|[0-9]+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?"
    )


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def check_mark(decimal: str | None) -> str | None:
    """Return the mark that a setting names."""
    if decimal is not None and decimal not in DECIMAL_MARKS:
        raise InputError(f"decimal is {decimal!r}. Write 'point' or 'comma'.")
    return DECIMAL_MARKS.get(decimal)


def is_blank(cell: str) -> bool:
    """Tell whether a cell says that there is no value."""
    return cell.casefold() in _BLANKS


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell is a number, or was meant as one, like '<0.01'."""
    cell = cell.translate(_NARROW)
    return bool(_NUMBERLIKE.fullmatch(cell)) and not _DATE.fullmatch(cell)


def as_limit(cell: str) -> str | None:
    """Return a cell that is below a detection limit as "<LIMIT", or as "<" if it names none.

    >>> [as_limit(cell) for cell in ("ND<0.01", "≤ 0,5", "BDL (0.2)", "b.d.l.", "0.01")]
    ['<0.01', '<0,5', '<0.2', '<', None]
    """
    if found := _BELOW_LIMIT.fullmatch(cell):
        number = found["after_sign"] or found["in_brackets"]
        return f"<{number or ''}"
    return None


def with_unit_apart(cell: str) -> tuple[str, str]:
    """Split a number from a unit of measure that flowbal knows. Any other cell stays whole.

    >>> with_unit_apart("<1.2 g/t"), with_unit_apart("3 bags")
    (('<1.2', 'g/t'), ('3 bags', ''))
    """
    parts = _NUMBER_AND_UNIT.fullmatch(cell) if len(cell) < 60 else None
    return (parts[1], parts[2]) if parts and measure_of(parts[2]) else (cell, "")


def is_plain_number(cell: str) -> bool:
    """Tell whether a cell is a number that loses nothing if it is stored as one, unlike 007."""
    return bool(_AS_PRINTED.fullmatch(cell))


def has_unit(cell: str) -> bool:
    """Tell whether a cell is a number with its unit, like '1.2 g/t'."""
    return _WITH_UNIT.fullmatch(cell) is not None


def meanings_of(cell: str) -> dict[str, float]:
    """Return a cell's value under each decimal mark that fits it.

    >>> meanings_of("1,5"), meanings_of("1,500")
    ({',': 1.5}, {'.': 1500.0, ',': 1.5})
    """
    cell = cell.translate(_NARROW)
    return {
        mark: float(re.sub(rf"[^-+0-9eE{mark}]", "", cell).replace(mark, "."))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(cell)
    }


def decimal_mark(columns: Iterable[Sequence[str]], separator: str) -> str | None:
    """Return the decimal mark that a file's numbers prove, or None if they leave it open."""
    numeric = list(columns)
    if separator != ";" and not any("," in "".join(cells) for cells in numeric):
        return "."
    proofs: set[str] = set()
    for cell in {cell for cells in numeric for cell in cells}:
        marks = meanings_of(cell.rstrip("% "))
        if len(marks) == 1:
            proofs.update(marks)
    return proofs.pop() if len(proofs) == 1 else None


def may_be_thousands(columns: Iterable[Sequence[str]]) -> bool:
    """Tell whether every point in these numbers could mark thousands, and some have none.

    >>> may_be_thousands([["30.000", "900"]]), may_be_thousands([["30.000", "900", "0.5"]])
    (True, False)
    """
    has_point = has_plain = False
    for cell in (cell for cells in columns for cell in cells if cell):
        if "," in cell or ("." in cell and not _GROUPED_BY_POINTS.fullmatch(cell)):
            return False
        has_point |= "." in cell
        has_plain |= cell.isdigit() and 1 < len(cell) < 4
    return has_point and has_plain


def with_decimal_points(cells: list[str], mark: str | None) -> list[str]:
    """Respell a column's numbers with a decimal point and no grouping. Other marks in a cell stay.

    >>> with_decimal_points(["1.200,5", "<0,01", "2,5 %", "n/a"], ",")
    ['1200.5', '<0.01', '2.5 %', 'n/a']
    """
    text = "".join(cells)
    if mark == "." and _PLAIN[mark].fullmatch(text):
        return cells

    def respelt(cell: str) -> str:
        number = cell.lstrip("<= ").rstrip("% ")
        marks = list(meanings_of(number))
        if not marks:
            return cell
        own = mark if mark in marks else marks[0]
        plain = re.sub(rf"[^-+0-9eE{own}]", "", number.translate(_NARROW)).replace(own, ".")
        return cell.replace(number, plain)

    return [respelt(cell) for cell in cells]


def parse_column(
    cells: Sequence[str],
    column: str,
    mark: str | None,
    log: Log,
    infinite: bool = False,
    *,
    is_reading: bool = False,
) -> Floats:
    """Return a column's numbers, with NaN for blanks. Faulty cells go to the log."""
    values = parse_plain(cells, mark)
    if values is None:
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            try:
                values[row] = parse_cell(cell, mark, infinite)
            except ValueError as error:
                log.problem(str(error), row, column)
    if is_reading and (traces := (np.abs(values) < SMALLEST) & (values != 0)).any():
        values[traces] = 0.0  # what is left of a component after a simulator's rounding
        log.remark(f"below {SMALLEST:g}, and taken as 0.", np.flatnonzero(traces).tolist(), column)
    size = np.abs(values)
    beyond = (size > LARGEST) | ((size < SMALLEST) & (size > 0))
    for row in np.flatnonzero(beyond & ~(np.isinf(size) & infinite)).tolist():
        log.problem(f"{quoted(cells[row])} is out of range. {RANGE}", row, column)
    return values


def pointed(cell: str, mark: str | None) -> str:
    """Return a number, a limit or a percentage with a decimal point, or raise `ValueError`."""
    parse_cell(cell.lstrip("<").removesuffix("%").strip() or cell, mark, infinite=True)
    return with_decimal_points([cell], mark)[0]


def parse_plain(cells: Sequence[str], mark: str | None) -> Floats | None:
    """Convert a column quickly if it holds nothing but plain numbers and empty cells."""
    if mark is None or not _PLAIN[mark].fullmatch("".join(cells)):
        return None
    if mark == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        numbers = map(float, cells if all(cells) else [cell or "nan" for cell in cells])
        return np.fromiter(numbers, np.float64, len(cells))
    except ValueError:
        return None


def parse_cell(cell: str, mark: str | None, infinite: bool) -> float:
    if is_blank(cell):
        return np.nan
    if infinite and cell.casefold() in ("inf", "+inf", "-inf"):
        return float(cell)
    meanings = meanings_of(cell)
    if mark in meanings:
        return meanings[mark]
    if not meanings:
        raise ValueError(
            f"{quoted(cell)} is not a number. Write a plain number, or leave the cell empty if "
            f"there is none. If it stands for no reading, use `codes={ {cell[:40]: 'missing'}!r}`. "
            "To skip the whole column, use `ignore=COLUMN`."
        )
    if mark is not None:
        raise ValueError(
            f"{quoted(cell)} does not use the decimal mark {mark!r}. Correct it, or set "
            "`decimal=MARK`."
        )
    if len(set(meanings.values())) > 1:
        raise ValueError(
            f"{quoted(cell)} could be {meanings['.']:.15g} or {meanings[',']:.15g}. "
            "Name the decimal mark with `decimal='point'` or `decimal='comma'`."
        )
    return next(iter(meanings.values()))
