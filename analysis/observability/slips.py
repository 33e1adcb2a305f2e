"""Likely mistakes in a flowsheet: dead ends, islands, self-loops and misspelt units."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from analysis.graphs.forest import groups_of
from flowsheet.arrays import Ints, Mask, mask_of
from flowsheet.equations.balances import Balances
from flowsheet.model import Flowsheet
from flowsheet.wording import listing

_NUMBERING = re.compile(r"\d+|\b(?:[^\W\d_]|[ivx]+)\b")
_SHORT_CODE = re.compile(r"[a-z]{1,4}[1-9][0-9]*")
_SHORT_CODES = re.compile(r"(?:[A-Z]{1,4}+[1-9][0-9]*+(?:\n|\Z))*+")  # of which no two are alike
_LOOKALIKES = str.maketrans("oli", "011")


@dataclass(frozen=True)
class Finding:
    """Something in the flowsheet that is probably not what its author meant."""

    kind: str
    units: tuple[str, ...]
    streams: tuple[str, ...]
    message: str


def find_slips(balances: Balances) -> list[Finding]:
    """Return the findings, in time near-linear in the size of the plant."""
    sheet = balances.sheet
    nodes = len(sheet.units) + 1
    moving = sheet.source != sheet.target
    fed, drained = mask_of(sheet.target[moving], nodes), mask_of(sheet.source[moving], nodes)
    dead_end = (fed != drained) & (balances.row_of[:, 0] >= 0)
    return [
        *_dead_ends(sheet, dead_end, fed),
        *_traps(balances, dead_end),
        *_islands(sheet),
        *_self_loops(sheet),
        *_undeclared_mills(balances),
        *_similar_names(sheet.units, dead_end),
    ]


def _members(group: Ints, chosen: Mask, names: Sequence[str]) -> dict[int, tuple[str, ...]]:
    """Gather the chosen names by their group, in the order of the input."""
    members = defaultdict(list)
    for number in np.flatnonzero(chosen).tolist():
        members[int(group[number])].append(names[number])
    return {label: tuple(found) for label, found in members.items()}


def _dead_ends(sheet: Flowsheet, dead_end: Mask, fed: Mask) -> Iterator[Finding]:
    entering = _members(sheet.target, dead_end[sheet.target], sheet.streams)
    leaving = _members(sheet.source, dead_end[sheet.source], sheet.streams)
    for unit in np.flatnonzero(dead_end).tolist():
        name = sheet.units[unit]
        side, column, streams = (
            ("inputs", "to", entering) if fed[unit] else ("outputs", "from", leaving)
        )
        yield Finding(
            f"only_{side}",
            (name,),
            streams[unit],
            f"Unit {name!r} has only {side} ({listing(streams[unit])}), so its balance forces "
            f"them to zero. Check its spelling, add the missing stream, or leave {column!r} empty "
            "if this is the outside.",
        )


def _traps(balances: Balances, dead_end: Mask) -> Iterator[Finding]:
    """Find circuits of several units that material can enter but not leave, or the reverse."""
    sheet, nodes = balances.sheet, len(dead_end)
    source, target = balances.flow_ends()
    circuit = groups_of(source, target, nodes, "strong")
    crossing = circuit[source] != circuit[target]
    fed, drained = (mask_of(circuit[end[crossing]], nodes) for end in (target, source))
    trapped = (fed != drained)[circuit] & (circuit != circuit[-1]) & ~dead_end
    for label, units in _members(circuit, trapped, sheet.units).items():
        side, missing = ("inputs", "product") if fed[label] else ("outputs", "feed")
        yield Finding(
            f"only_{side}",
            units,
            (),
            f"The circuit of {listing(units)} has only {side}, so its balance forces them to "
            f"zero. Add its {missing}.",
        )


def _islands(sheet: Flowsheet) -> Iterator[Finding]:
    """Find the parts that no stream joins to the largest one."""
    outside, (source, target) = len(sheet.units), sheet.ends
    inner = (source < outside) & (target < outside)
    part = groups_of(source[inner], target[inner], outside)
    if not part.any():
        return
    apart = part != np.bincount(part).argmax()
    end = np.minimum(source, target)  # the outside, for a stream that meets no unit
    streams = _members(np.append(part, -1)[end], np.append(apart, False)[end], sheet.streams)
    for label, units in _members(part, apart, sheet.units).items():
        yield Finding(
            "disconnected",
            units,
            streams[label],
            f"The part with {listing(units)} is disconnected from the rest of the plant. "
            "Check for a missing stream or a misspelt unit.",
        )


def _self_loops(sheet: Flowsheet) -> Iterator[Finding]:
    is_inside = sheet.source < len(sheet.units)
    for stream in np.flatnonzero((sheet.source == sheet.target) & is_inside).tolist():
        name, unit = sheet.streams[stream], sheet.units[sheet.source[stream]]
        yield Finding(
            "self_loop",
            (unit,),
            (name,),
            f"Stream {name!r} goes from unit {unit!r} to itself, so it is in no balance. "
            "Check its 'from' and 'to'.",
        )


def _similar_names(units: Sequence[str], dead_end: Mask) -> Iterator[Finding]:
    """Find names that differ in case, spacing or one typed letter, but not in their numbering."""
    alike: dict[object, list[int]] = defaultdict(list)
    loosely = bool(dead_end.any())
    if not loosely and _SHORT_CODES.fullmatch("\n".join(units)):
        return
    for number, name in enumerate(units):
        for key in _spellings(name, loosely):
            alike[key].append(number)
    seen = set()
    for key, numbers in alike.items():
        if len(numbers) < 2 or tuple(numbers) in seen:
            continue
        if isinstance(key, tuple) and not (key[0] == "typo" or dead_end[numbers].any()):
            continue
        seen.add(tuple(numbers))
        names = tuple(units[number] for number in numbers)
        yield Finding(
            "similar_names",
            names,
            (),
            f"The units {listing([repr(name) for name in names])} have nearly the same name. "
            "If they are one unit, spell it one way.",
        )


def _spellings(name: str, loosely: bool) -> set[object]:
    """Return keys that a misspelling of this name would share with it.

    The loose keys catch more, and count only for a unit that is a dead end as well.
    """
    name = unicodedata.normalize("NFKC", name)
    folded = name.casefold()
    if not loosely and _SHORT_CODE.fullmatch(folded):
        return {folded}
    bare = re.sub(r"(?<!\d)[\W_]+|[\W_]+(?!\d)", "", folded) or folded
    keys: set[object] = {re.sub(r"(?<!\d)0+(?=\d)", "", bare) if "0" in bare else bare}
    if len(bare) > 3 or loosely:
        spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_|(?<=\D)(?=\d)|(?<=\d)(?=\D)", " ", name).casefold()
        numbering = tuple(_NUMBERING.findall(spaced))
        letters = "".join(filter(str.isalpha, _NUMBERING.sub("", spaced)))[:60]
        if len(letters) >= (3 if loosely else 5):
            shortened = {letters[:i] + letters[i + 1 :] for i in range(len(letters))} | {letters}
            keys |= {("loose", numbering, word) for word in shortened if loosely}
            if len(letters) >= 5:  # a first letter often starts a real prefix, as in "Zn" and "Sn"
                keys |= {("typo", numbering, w) for w in shortened if w[:2] == letters[:2]}
    if loosely:
        keys.add(("loose", bare.translate(_LOOKALIKES)))
    return keys


def _undeclared_mills(balances: Balances) -> Iterator[Finding]:
    sheet = balances.sheet
    sizes = [sheet.quantities.index(size.name) for size in sheet.quantities.size_classes]
    for unit, name in enumerate(sheet.units) if sizes else ():
        is_mill = re.search(r"(mill|crusher|regrind)[\W\d_]*$", name, re.IGNORECASE)
        if is_mill and (balances.row_of[unit, sizes] >= 0).all():
            message = (
                f"Size classes are conserved in {name!r}. If it breaks particles, write "
                f'mill = true under [units."{name}"] in a study file.'
            )
            yield Finding("mill", (name,), (), message)
