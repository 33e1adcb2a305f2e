"""Which columns are shares in the classes of some classification, as `density:F1.4` is."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.io.meaning.kinds import reserved_kind
from flowsheet.io.meaning.words import any_of, substance_in, words_of
from flowsheet.quantities import DENSITY

_SHARE = re.compile(r"([^:@]+):([^:@]+)(?:@(.+))?")
_BY_DENSITY = any_of(r"density|densidade?|densite|dichte|sg|rd|relative density|specific gravity")
_KNOWN = any_of(r"liberation|liberacion|liberacao|magnetic|susceptibility|shape|texture|colou?r")
NEARLY_WHOLE = 0.15  # of the whole: no errors of weighing put a sample's sum further from it


class ClassName(NamedTuple):
    classification: str
    label: str
    within: str | None  # the class that it divides, as written after the @


def class_named(name: str) -> ClassName | None:
    """Take apart a name that has the form of a class's share.

    >>> class_named("density:F1.5@8mm")
    ClassName(classification='density', label='F1.5', within='8mm')
    """
    parts = None if reserved_kind(name) else _SHARE.fullmatch(name)
    return ClassName(parts[1].strip(), parts[2].strip(), parts[3]) if parts else None


def kind_of_classification(classification: str) -> str:
    """Return "density" for any word that means it, since those classes have a cut point."""
    return DENSITY if _BY_DENSITY.fullmatch(words_of(classification)) else classification


def class_shares_among(names: Iterable[str], numbers: Callable[[str], Floats]) -> set[str]:
    """Return the columns that hold shares in classes.

    A colon alone doesn't tell, for "ICP:Cu" is an assay. It takes a known classification, another
    column that refers to the class, or numbers that sum to the whole.
    """
    names, groups = list(names), dict[str, list[str]]()
    for name in names:
        if ":" in name and (named := class_named(name)):
            groups.setdefault(named.classification, []).append(name)
    found = set()
    for classification, members in groups.items():
        said = words_of(classification)
        is_known = _BY_DENSITY.fullmatch(said) or _KNOWN.fullmatch(said)
        is_used = any(f"@{classification}:" in name for name in names)
        if (len(members) > 1 and is_known) or is_used or _sum_to_the_whole(members, numbers):
            found.update(members)
    return found


def _sum_to_the_whole(members: list[str], numbers: Callable[[str], Floats]) -> bool:
    named = {name: class_named(name) for name in members}
    within = [share.within for share in named.values() if share]
    first = [name for name, share in named.items() if share and share.within == within[0]]
    if len(first) < 2 or any(share and substance_in(share.label) for share in named.values()):
        return False
    sums = np.sum([numbers(name) for name in first], axis=0)
    sums = sums[sums > 0]
    is_near = [np.abs(sums / whole - 1) <= NEARLY_WHOLE for whole in (1, 100)]
    return len(sums) > 0 and any(2 * near.sum() > len(sums) for near in is_near)
