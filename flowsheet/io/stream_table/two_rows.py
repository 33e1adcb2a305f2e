"""Headings that take two rows, such as "Cu" over "value" and "sd", or "passing" over the sieves."""

import re
from collections.abc import Collection, Sequence

from flowsheet.io.stream_table.headings import heading_of, is_unit
from flowsheet.quantities import PASSING_PREFIX, SIZE_PREFIX

_VALUE = re.compile(r"(?i)values?|readings?|measured|assays?|grades?|results?|mean")
_PASSING = re.compile(r"(?i)passing|finer|undersize")
_RETAINED = re.compile(r"(?i)retained|\bsizes?\b|sizing|\bpsd\b|sieves?|screens?")
_SIZE = re.compile(
    r"(?i)[-+<>−]? ?#?\d[\d.,]* ?(?:mm|[uµμ]m|#|mesh)?"
    r"(?: ?[-+/x×] ?\+? ?\d[\d.,]* ?(?:mm|[uµμ]m|#|mesh)?)?"
    r"|pan|fines|slimes|undersize"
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
    if _VALUE.fullmatch(heading_of(cell).name):
        return "value"
    return own.role if own.base == "X" else None


def needs_row_above(header: Sequence[str], above: Sequence[str]) -> bool:
    """Tell whether a header has cells that mean nothing without the group that is named above."""
    first = next((place for place, cell in enumerate(above) if place and cell), len(header))
    is_group = any(
        _PASSING.search(c) or _RETAINED.search(c) or role_alone(c) for c in above[1:] if c
    )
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
    elif is_size_label(own) and (_PASSING.search(group) or _RETAINED.search(group)):
        name = (PASSING_PREFIX if _PASSING.search(group) else SIZE_PREFIX) + own
    elif _REPLICATE.fullmatch(own) and not role:
        name = f"{above.name} rep {own.split()[-1][-1]}"
    elif is_size_label(own):
        name = f"{above.name}@{own}"
    else:
        name = below.name
    return f"{name} ({unit})" if unit else name
