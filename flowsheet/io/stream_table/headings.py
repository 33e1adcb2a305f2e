"""A column's heading as a name and a unit, however it was typed."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from flowsheet.graph import ENDS
from flowsheet.measures import is_rate
from flowsheet.quantities import (
    FLOW,
    MOISTURE,
    PASSING_PREFIX,
    SIZE_PREFIX,
    SOLIDS,
    WATER,
    WET,
)
from flowsheet.unit_spellings import measure_of

WATER_COLUMNS = (WATER, WET, SOLIDS, MOISTURE)
IGNORED = "ignored"  # in place of a unit, it has the column skipped
PRICES_AND_RATES = (
    *("cost", "candidate_sd", "candidate_rsd", "failure_rate"),
    *("sample_cost", "sample_failure_rate", "thermometer_cost"),
)
RESERVED = (*ENDS, FLOW, "measured", *WATER_COLUMNS, *PRICES_AND_RATES)
ROLES = ("sd", "rsd", "cap", "tol", "rtol", "min", "max", "measured", "design", "unit")

_ALWAYS = {
    "flow_design": ("design", "design_flow", "nominal", "nominal_flow"),
    SOLIDS: ("%_solids", "%solids", "pct_solids"),
    MOISTURE: ("%_moisture", "%moisture", "pct_moisture"),
    WET: ("pulp_flow", "slurry_flow", "wet_tonnes"),
}
_IF_A_RATE = {FLOW: ("solids", "mass", "rate"), WATER: ("water",), WET: ("pulp", "slurry", "wet")}
_IF_ABSENT = {
    "stream": ("stream_name", "stream_id", "stream_no", "stream_number", "streams", "name", "id"),
    "from": ("source", "origin", "src", "from_unit", "source_unit", "from_node", "upstream"),
    "to": (
        "destination",
        "dest",
        "target",
        "sink",
        "to_unit",
        "destination_unit",
        "to_node",
        "downstream",
    ),
    FLOW: (
        "flowrate",
        "flow_rate",
        "mass_flow",
        "mass_flows",
        "mass_flow_rate",
        "mass_flowrate",
        "massflow",
        "tonnage",
        "throughput",
        "solids_flow",
        "dry_flow",
    ),
}
_WIDE_BRACKETS = {0xFF08: " (", 0xFF09: ")", 0xFF05: "%"}
_ROLE_WORDS = {role: role for role in ROLES} | {
    "tolerance": "tol",
    "minimum": "min",
    "maximum": "max",
    "units": "unit",
    "uom": "unit",
}
_ROLE_WORDS |= dict.fromkeys(("std", "stdev", "stddev", "std dev", "std_dev", "sigma"), "sd")
_ROLE = re.compile(rf"(.+?)[_ \-.]+({'|'.join(_ROLE_WORDS)})", re.IGNORECASE | re.DOTALL)
_RATE = r"(?:[dw]?m?t|kg|g|lb|m3|m³|l|tonnes?|tons?)/(?:h|hr|d|day|s|min|a|y|shift)"
_RATE += "|[dw]?[ms]?tp[hd]|gpm"
_UNIT = rf"{_RATE}|(?:wt\.? ?)?%(?: ?w/w)?|g/t|gpt|oz/t|kg/t|mg/kg|m?g/l|pp[mb]"
_BARE = re.compile(rf"(?<=\w)(?:[ _,]+({_UNIT})|(%))(?=$|[ _])", re.IGNORECASE)
_INSIDE = r"(?:[^()\[\]]|\([ag]\))*"  # as in (bar(g))
_BRACKETS = re.compile(rf"\s+[(\[]({_INSIDE})[)\]]|[(\[]({_UNIT})[)\]]", re.IGNORECASE)
_IS_UNIT = re.compile(
    rf"[(\[]?({_UNIT}|k?t|kg|m3|[-–]|[$€£]|text|names?|units?|abs|rel|\S+/\S+)?[)\]]?", re.I
)


class Heading(NamedTuple):
    base: str
    role: str | None
    unit: str

    @property
    def name(self) -> str:
        return f"{self.base}_{self.role}" if self.role else self.base


def is_unit(cell: str) -> bool:
    """Tell whether a cell could be in a row of units. An empty one could."""
    return bool(_IS_UNIT.fullmatch(cell.strip()) or measure_of(cell.strip("()[] ")))


def _folded(name: str) -> str:
    return re.sub(r"[ \-]+", "_", name.casefold()).rstrip(".:")


@lru_cache(4096)
def heading_of(text: str, unit: str = "") -> Heading:
    """Take the unit and the role off a heading.

    >>> heading_of("Au g/t"), heading_of("FLOW std (t/h)").name
    (Heading(base='Au', role=None, unit='g/t'), 'flow_sd')
    """
    name = " ".join(text.translate(_WIDE_BRACKETS).split())
    for pattern in (_BRACKETS, _BARE):
        for match in pattern.finditer(name):
            unit = (match[1] or match[2] or "").strip()
        name = pattern.sub("", name)
    role = None
    is_whole = _folded(name) in (
        *RESERVED,
        *_ALWAYS["flow_design"],
        *_IF_ABSENT["from"],
        *_IF_ABSENT["to"],
    )
    if not is_whole and (parts := _ROLE.fullmatch(name)):
        name, role = parts[1], _ROLE_WORDS[parts[2].casefold()]
    folded = _folded(name)
    if re.fullmatch(_RATE, unit, re.IGNORECASE) or is_rate(unit):
        folded = next((meaning for meaning, own in _IF_A_RATE.items() if folded in own), folded)
    folded = next((meaning for meaning, own in _ALWAYS.items() if folded in own), folded)
    if folded == "flow_design":
        return Heading(FLOW, "design", unit)
    for prefix in (SIZE_PREFIX, PASSING_PREFIX):
        name = re.sub(rf"(?i)^{prefix[:-1]} ?: ?", prefix, name)
    return Heading(
        folded if folded in RESERVED else re.sub(r" ?@ ?(size:)?", "@", name), role, unit
    )


def headings_of(header: Sequence[str], units: Sequence[str] = ()) -> list[Heading]:
    """Read a header. A synonym stands for a name only where the name itself is absent."""
    units = [unit.strip("()[] ") for unit in units] or [""] * len(header)
    found = [heading_of(text, unit) for text, unit in zip(header, units, strict=True)]
    for meaning, spellings in (
        _IF_ABSENT | {name: () for name in _IF_A_RATE if name != FLOW}
    ).items():
        plain = {_folded(heading.base) for heading in found if not heading.role}
        others = [name for name in spellings if name in plain and meaning not in plain][:1]
        others += [
            name for name in _IF_A_RATE.get(meaning, ()) if name not in plain and meaning in plain
        ]
        found = [h._replace(base=meaning) if _folded(h.base) in others else h for h in found]
    return found
