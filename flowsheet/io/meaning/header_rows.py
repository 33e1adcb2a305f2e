"""Headings that take several rows: "Cu" over "value" and "sd", or a certificate's head."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from flowsheet.inputs import SkippedRow
from flowsheet.io.meaning.headings import heading_of, is_unit, with_unit
from flowsheet.io.meaning.words import (
    CONTAINED,
    DERIVED,
    LIMIT,
    METHOD,
    QUALITY,
    WORKED_OUT,
    any_of,
    substance_in,
    words_of,
)
from flowsheet.io.tables.numbers import as_limit, is_blank, looks_numeric
from flowsheet.io.tables.rows import ABOVE_THE_TABLE, Numbered
from flowsheet.quantities import PASSING_PREFIX, SIZE_PREFIX
from flowsheet.unit_spellings import GRADE, measure_of

_VALUE = re.compile(
    r"values?|readings?|measured|assays?|grades?|results?|mean|valor(es)?|valeurs?|medido"
    r"|resultados?|resultats?|ley(es)?|teor(es)?|teneurs?"
)
PASSING = re.compile(r"(?i)passing|finer|undersize|pas+ante?|durchgang")
RETAINED = re.compile(r"(?i)retained|retenid|retid|retenu|refus|rückstand")
_OF_SIZES = re.compile(rf"{RETAINED.pattern}|\bsizes?\b|sizing|\bpsd\b|sieves?|screens?")
_SIZE = re.compile(
    r"(?i)[-+<>−]? ?#?\d[\d.,]* ?(?:mm|[uµμ]m|#|mesh)?"
    r"(?: ?[-+/x×] ?\+? ?\d[\d.,]* ?(?:mm|[uµμ]m|#|mesh)?)?"
    r"|pan|fines|slimes|undersize|fondo|fundo|fond"
)
_OF_AN_ERROR = any_of(r"errors?|unc\w*|[123] ?(s|sigma)|precision|st dev|desv\w*")
_METHOD_CODE = re.compile(
    r"[A-Za-z]{2,}[-_/ ]?[A-Za-z]*[-_/]?\d+\w*|[A-Z0-9]+[-_/][-\w/]+|ICP\w*|XRF|AAS?"
)
_REPLICATE = re.compile(
    r"(?i)(?:rep(?:licate)?|dup(?:licate)?|run|cut|#)[ ._]?(\d|[a-e])?|([1-9a-e])"
)


def is_size_label(cell: str) -> bool:
    """Tell whether a cell could name a sieve or a size class, as 75, +75, -150+75 and pan do."""
    return len(cell) < 40 and bool(_SIZE.fullmatch(cell))


def role_alone(cell: str) -> str | None:
    """Return the role, such as "sd", of a heading that names no quantity."""
    own = heading_of(f"X {cell.replace('±', 'sd')}")
    if _VALUE.fullmatch(words_of(heading_of(cell).name)):
        return "value"
    return own.role if own.base == "X" else None


def _is_group(cell: str) -> bool:
    is_of_sizes = PASSING.search(cell) or _OF_SIZES.search(cell)
    return bool(is_of_sizes or role_alone(cell) or _qualifies(cell))


def _qualifies(cell: str) -> bool:
    """Tell whether a cell makes a substance's numbers something else than its assay."""
    said = words_of(heading_of(cell).name)
    patterns = DERIVED, WORKED_OUT, CONTAINED, QUALITY, _OF_AN_ERROR
    return len(said.split()) < 4 and any(pattern.search(said) for pattern in patterns)


def needs_row_above(header: Sequence[str], above: Sequence[str]) -> bool:
    """Tell whether a header has cells that mean nothing without the group that is named above."""
    first = next((place for place, cell in enumerate(above) if place and cell), len(header))
    is_group = any(_is_group(cell) for cell in above[1:] if cell)
    own = [cell for cell in header[first:] if cell]
    return bool(own) and (is_group or any(map(role_alone, own)) or len(set(own)) < len(own))


def joined(upper: Sequence[str], lower: Sequence[str], apart: Collection[int]) -> list[str]:
    """Return one heading for each column. A group's name holds until the next, as if merged.

    The columns `apart` belong to no group.

    >>> joined(["stream", "Cu", "", "SD", "Passing"], ["", "value", "sd", "flow", "75"], [0])
    ['stream', 'Cu', 'Cu_sd', 'flow_sd', 'passing:75']
    """
    header, group = [], ""
    for place in range(max(len(upper), len(lower))):
        top, bottom = ("".join(row[place : place + 1]).strip() for row in (upper, lower))
        group = "" if place in apart else top or group
        is_whole = place in apart or not (group and bottom) or bottom == top
        header.append(top or bottom if is_whole else _heading(group, bottom))
    return header


def _heading(group: str, own: str) -> str:
    above, below = heading_of(group), heading_of(own)
    unit = below.unit or above.unit
    if (
        is_unit(own)
        and not _REPLICATE.fullmatch(own)
        and not role_alone(group)
        and not role_alone(own)
    ):
        return group if above.unit else f"{group} ({own.strip('()[] ')})"
    if role := role_alone(own):
        name, unit = (above.name, unit) if role == "value" else (f"{above.name}_{role}", below.unit)
    elif (role := role_alone(group)) and role != "value":
        name = f"{below.name}_{role}"
    elif is_size_label(own) and (PASSING.search(group) or _OF_SIZES.search(group)):
        name = (PASSING_PREFIX if PASSING.search(group) else SIZE_PREFIX) + own
    elif _REPLICATE.fullmatch(own) and not role:
        name = f"{above.name} rep {own.split()[-1][-1]}"
    elif is_size_label(own):
        name = f"{above.name}@{own}"
    elif substance_in(below.name) and _qualifies(group) and not _is_content(above.name, unit):
        name = f"{below.name} {above.name}"
    elif substance_in(above.name) and not substance_in(below.name):
        name, unit = f"{above.name} {below.name}", below.unit
    else:
        name = below.name
    return f"{name} ({unit})" if unit else name


def _is_content(group: str, unit: str) -> bool:
    """A "metal content" in % is an assay, and one in tonnes is not."""
    measure = measure_of(unit)
    return bool(CONTAINED.search(words_of(group)) and measure and measure.dimension == GRADE)


class Header(NamedTuple):
    headings: list[str]  # each with its unit
    skipped: list[SkippedRow]
    is_joined: bool = False  # from two rows of names
    has_row_of_units: bool = False


def header_of(rows: Numbered, apart: Collection[int], *, anchor: int | None = None) -> Header:
    """Make one heading for each column, from all the rows above a table's first stream.

    The columns `apart` name the streams, so in these rows they say what each row is. `anchor` is
    the number of a row that is known to hold headings.

    >>> rows = ["Sample,AD-4,FA-30", "Analyte,Cu,Au", ",%,ppm", "LOD,0.01,0.005"]
    >>> header = header_of([(n, row.split(",")) for n, row in enumerate(rows, 1)], [0])
    >>> header.headings, [own.row for own in header.skipped]
    (['Analyte', 'Cu (%)', 'Au (ppm)'], [1, 4])
    """
    cells = {n: [c for p, c in enumerate(row) if c and p not in apart] for n, row in rows}
    counts = {
        n: sum(bool(substance_in(heading_of(c).base)) for c in own) for n, own in cells.items()
    }
    labels = {n: words_of(" ".join("".join(row[p : p + 1]) for p in apart)) for n, row in rows}
    named = [n for n in cells if 2 * counts[n] >= len(cells[n]) > 0 and not _are_units(cells[n])]
    analytes = max(named, key=lambda n: (counts[n], n), default=None)
    kept: Numbered = []
    units, skipped = None, []
    for number, row in rows:
        reason = None
        if number not in (anchor, analytes):
            above = dict(rows).get(analytes or 0, [])
            reason = _no_names(row, cells[number], labels[number], above)
        if reason:
            skipped.append(SkippedRow(number, reason))
        elif kept and number != anchor and _holds_units(row, kept, apart):
            units = row
        else:
            kept.append((number, row))
    while len(kept) > 1 and not _belong_together(kept, apart, anchor, analytes):
        is_last_idle = kept[-1][0] > (anchor or analytes or kept[-1][0]) and len(kept) > 2
        skipped.append(SkippedRow(kept.pop(-1 if is_last_idle else 0)[0], ABOVE_THE_TABLE))
    if not kept:
        return Header([""] * len(rows[0][1]) if rows else [], skipped)
    headings = list(kept[-1][1])
    if len(kept) > 1:
        upper, lower = list(kept[0][1]), headings
        for place in apart:  # of two labels over the streams, one is enough
            is_upper = kept[0][0] == anchor or not lower[place]
            upper[place], lower[place] = upper[place] if is_upper else lower[place], ""
        headings = joined(upper, lower, apart)
    for place, unit in enumerate(units[: len(headings)] if units else ()):
        if place not in apart and headings[place] and unit != headings[place] and unit != "text":
            headings[place] = with_unit(headings[place], unit)
    return Header(headings, skipped, len(kept) > 1, units is not None)


def _are_units(cells: Sequence[str]) -> bool:
    """K and Mg are units too, but a row of nothing else names elements."""
    return all(map(is_unit, cells)) and not all(cell.isalpha() and cell.istitle() for cell in cells)


def _no_names(row: Sequence[str], cells: list[str], label: str, analytes: list[str]) -> str | None:
    """Return why a row holds neither names nor units, if it doesn't."""
    if all(
        is_blank(cell) or not words_of(cell.replace("%", "pct").replace("±", "sd"))
        for cell in cells
    ):
        return "it only fills a gap" if cells else ABOVE_THE_TABLE
    if METHOD.search(label) or (analytes and all(map(_METHOD_CODE.fullmatch, cells))):
        return "it names the methods of analysis"
    if all(looks_numeric(cell) or as_limit(cell) for cell in cells):
        above = [own for own, cell in zip(analytes, row, strict=False) if cell in cells]
        is_one_each = len({*above}) == len(above) or any(re.match(r"<|0[.,]", c) for c in cells)
        if LIMIT.search(label) or (above and all(above) and is_one_each):
            return "it holds the methods' limits, or other numbers that are no sample's"
    return None


def _holds_units(row: Sequence[str], kept: Numbered, apart: Collection[int]) -> bool:
    """Tell a row of units from a second row of headings, under which names repeat or span."""
    cells = {place: cell for place, cell in enumerate(row) if cell and place not in apart}
    above = kept[-1][1]
    if len(kept) > 1 and _are_units([*cells.values()]):
        return True
    if any(not "".join(above[place : place + 1]) for place in cells):
        return False
    if _are_units([*cells.values()]) and not any(map(_REPLICATE.fullmatch, cells.values())):
        return True
    named = [cell for cell in above if cell]
    is_names = any(substance_in(heading_of(cell).base) for cell in cells.values())
    is_known = any(measure_of(cell.strip("()[] ")) for cell in cells.values())
    return len({*named}) == len(named) and is_known and not is_names


def _belong_together(
    kept: Numbered, apart: Collection[int], anchor: int | None, analytes: int | None
) -> bool:
    """Tell whether just two rows are left, and the lower needs the upper."""
    if len(kept) > 2:
        return False
    (number, upper), (_, lower) = kept
    if number in (anchor, analytes):
        return True
    upper, names = (["" if p in apart else c for p, c in enumerate(own)] for own in (upper, lower))
    is_unlabelled = anchor is None and not any(lower[place] for place in apart)
    return needs_row_above(names, upper) or is_unlabelled
