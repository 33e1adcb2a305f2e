"""The kinds of quantity that a stream can have, told by their names."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

FLOW, WATER, WET = "flow", "water_flow", "wet_flow"
SOLIDS, MOISTURE = "percent_solids", "percent_moisture"
SIZE_PREFIX, PASSING_PREFIX, PAN = "size:", "passing:", "pan"
AMOUNTS = (FLOW, WATER, WET)
ABOUT_WATER = (WATER, WET, SOLIDS, MOISTURE)

_WHOLES = {
    **dict.fromkeys(("%", "percent", "pct", "mol%", "vol%"), 100.0),
    **dict.fromkeys(("ppm", "g/t", "gpt", "mg/kg", "µg/g", "ug/g"), 1e6),
    **dict.fromkeys(("ppb", "mg/t"), 1e9),
    **dict.fromkeys(("g/kg", "kg/t"), 1e3),
}
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?)\s*(mm|[uµμ]m)?", re.IGNORECASE)


class Assayed(NamedTuple):
    """A component that is assayed in each size class. The lists follow the classes."""

    head: str
    assays: list[str]  # X@CLASS
    parts: list[str]  # X*CLASS: the points of the head assay that come from the class


def is_size(name: str) -> bool:
    """Tell whether a quantity is part of a size distribution, retained or passing."""
    return name.startswith((SIZE_PREFIX, PASSING_PREFIX))


def ceiling_of(name: str, measures: Mapping[str, str]) -> float:
    """Return what a quantity would be in a pure substance; infinity if its unit doesn't tell.

    >>> ceiling_of("Cu@75", {"Cu": "wt %"}), ceiling_of("Au", {"Au": "g/t"}), ceiling_of("Ag", {})
    (100.0, 1000000.0, inf)
    """
    if name in (SOLIDS, MOISTURE):
        return 100.0
    if name in AMOUNTS or is_size(name):  # a stream's classes have their sum
        return math.inf
    unit = measures.get(name) or measures.get(name.rpartition("@")[0], "")
    return _WHOLES.get(re.sub(r"[\s.()]|wt|weight|mass|w/w|m/m", "", unit.casefold()), math.inf)


def classes_of(names: Sequence[str], prefix: str = SIZE_PREFIX) -> list[str]:
    return [name.removeprefix(prefix) for name in names if name.startswith(prefix)]


def apertures(name: str) -> list[float]:
    """Return the sizes that a class's name holds, in micrometres if it says millimetres.

    >>> apertures("-1.2mm+75"), apertures("pan")
    ([1200.0, 75.0], [])
    """
    found = _NUMBER.findall(name)
    return [float(n.replace(",", ".")) * (1000 if unit.lower() == "mm" else 1) for n, unit in found]


def sieves(names: Sequence[str]) -> list[str]:
    """Return the sieves of a cumulative distribution, the coarsest first."""
    found = classes_of(names, PASSING_PREFIX)
    return sorted(found, key=lambda n: -apertures(n)[0]) if all(map(apertures, found)) else found


def by_size(names: Sequence[str]) -> list[Assayed]:
    classes = classes_of(names)
    pairs = (name.rpartition("@") for name in names)
    heads = dict.fromkeys(head for head, _, size in pairs if head and size in classes)
    return [Assayed(h, [f"{h}@{c}" for c in classes], [f"{h}*{c}" for c in classes]) for h in heads]


def completed(names: Sequence[str]) -> list[str]:
    """Add the quantities that the balances need beside those of a table."""
    found = list(names)
    if screens := sieves(names):
        found += [SIZE_PREFIX + name for name in (*screens, PAN)]
    for assayed in by_size(found):
        found += [assayed.head, *assayed.assays, *assayed.parts]
    if set(names) & set(ABOUT_WATER):
        found += [WATER, SOLIDS]
    return list(dict.fromkeys(found))


def unbalanced(names: Sequence[str]) -> set[str]:
    """Return the quantities that have no balance of their own. Equations tie them to the rest."""
    passing = [name for name in names if name.startswith(PASSING_PREFIX)]
    return {WET, SOLIDS, MOISTURE, *passing, *(a for own in by_size(names) for a in own.assays)}


def sized(names: Sequence[str]) -> set[str]:
    """Return the balanced quantities that a mill changes."""
    return {n for n in names if n.startswith(SIZE_PREFIX)} | {
        p for a in by_size(names) for p in a.parts
    }
