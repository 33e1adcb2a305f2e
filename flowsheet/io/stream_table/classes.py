"""A table's classes as a tree, with the assays that each needs for its balances to close."""

from __future__ import annotations

from dataclasses import replace

from flowsheet.errors import Log
from flowsheet.io.meaning.classes import class_named, kind_of_classification
from flowsheet.io.meaning.kinds import no_material
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.stream_table.sieves import is_class_of_sizes
from flowsheet.parts import of_whole_stream
from flowsheet.quantities import FLOW, SIZE, SIZE_PREFIX, Kind, Quantity
from flowsheet.wording import suggestion

Found = dict[str, Quantity]


def add_classes(found: Found, *, kept: set[str], questions: Log) -> None:
    """Tie each share and assay to the class that carries it, and add those that are implied.

    An assay in one class implies it in every class of that classification, and in all above them
    up to the head assay. The `kept` columns have been declared to be something else.
    """
    _link_shares(found, questions)
    _add_overall_shares(found)
    classes = {q.part or "": q for q in found.values() if q.kind in _SHARES}
    assayed: dict[str, dict[tuple[str, ...], Quantity]] = {}  # by head, then by division
    for name, quantity in list(found.items()):
        head, part = _head_and_class(name, classes)
        if not head or quantity.kind in _SHARES or no_material(head, quantity.unit_of_measure):
            continue
        if part in classes:
            minerals = (q.name for q in found.values() if q.kind == Kind.MINERAL)
            head = next((name for name in minerals if name.casefold() == head.casefold()), head)
            assayed.setdefault(head, {}).setdefault(_division_of(classes[part], found), quantity)
        elif quantity.kind == Kind.ASSAY and name not in kept and _is_a_class(part):
            _ask_for_the_class(quantity, part, classes, questions)
    _add_other_minerals(assayed, found)
    for head, divisions in assayed.items():
        _add_assays(head, divisions, found)
    for share in classes.values():
        if share.kind == Kind.CLASS_SHARE and share.carrier != FLOW:
            name = of_whole_stream(share.name)
            found[name] = Quantity(name, Kind.CLASS_PART, share.unit_of_measure, part=share.part)


_SHARES = (Kind.SIZE_CLASS, Kind.SIZE_SPAN, Kind.CLASS_SHARE)


def _head_and_class(name: str, classes: Found) -> tuple[str, str]:
    splits = [(name[:at], name[at + 1 :]) for at, letter in enumerate(name) if letter == "@"]
    return next(
        (split for split in splits if split[1] in classes), splits[0] if splits else ("", "")
    )


def _is_a_class(part: str) -> bool:
    return class_named(part) is not None or is_class_of_sizes(part)


def _ask_for_the_class(share: Quantity, part: str, classes: Found, questions: Log) -> None:
    column = part if class_named(part) else SIZE_PREFIX + part
    questions.problem(
        f"this is a share of the class {part}, which has no column.{suggestion(part, classes)} Add "
        f"{column} and the other classes, even if they are empty. If this is a share of the whole "
        f"flow, use {advice({share.label: 'assay'})}.",
        column=share.name,
    )


def _link_shares(found: Found, questions: Log) -> None:
    sizes = {q.part or "": q for q in found.values() if q.kind == Kind.SIZE_CLASS}
    shares = [quantity for quantity in found.values() if quantity.kind == Kind.CLASS_SHARE]
    outer = dict(sizes)
    for share in sorted(shares, key=lambda quantity: quantity.name.count("@")):
        named = class_named(share.name)
        assert named is not None
        if named.within and named.within not in outer:
            _ask_for_the_class(share, named.within, outer, questions)
            found[share.name] = replace(share, kind=Kind.PROPERTY)
            continue
        found[share.name] = outer[share.name] = replace(
            share,
            carrier=outer[named.within].name if named.within else FLOW,
            classification=kind_of_classification(named.classification),
            part=share.name,
        )


def _add_overall_shares(found: Found) -> None:
    """If every size has floats at 1.5, so has the whole stream."""
    tops = [q for q in found.values() if q.kind in (Kind.SIZE_CLASS, Kind.CLASS_SHARE)]
    tops = [share for share in tops if share.carrier == FLOW]
    for first in {share.classification: share for share in reversed(tops)}.values():
        outer = [share.name for share in tops if share.classification == first.classification]
        inner: dict[tuple[str | None, str], dict[str, Quantity]] = {}
        for share in found.values():
            if share.kind == Kind.CLASS_SHARE and share.carrier in outer:
                pieces = inner.setdefault((share.classification, share.carrier), {})
                pieces[share.name.partition("@")[0]] = share
        for (classification, carrier), pieces in inner.items():
            labels = (inner.get((classification, name), {}).keys() for name in outer)
            stated = {share.name for share in tops if share.classification == classification}
            is_common = all(names == pieces.keys() for names in labels)
            if carrier == outer[0] and is_common and stated <= pieces.keys():
                for name, piece in pieces.items():
                    found.setdefault(name, replace(piece, name=name, part=name, carrier=FLOW))


def _division_of(share: Quantity, found: Found) -> tuple[str, ...]:
    """Name the classifications from a class up to the solids, as ("density", "size")."""
    outer = () if share.carrier == FLOW else _division_of(found[share.carrier], found)
    return share.classification or SIZE, *outer


def _add_other_minerals(assayed: dict[str, dict[tuple[str, ...], Quantity]], found: Found) -> None:
    """Where one mineral is read by class, the class's assays need them all."""
    minerals = [quantity for quantity in found.values() if quantity.kind == Kind.MINERAL]
    divisions = [division for mineral in minerals for division in assayed.get(mineral.name, ())]
    for mineral in minerals if divisions else ():
        for division in divisions:
            assayed.setdefault(mineral.name, {}).setdefault(division, mineral)


def _add_assays(head: str, divisions: dict[tuple[str, ...], Quantity], found: Found) -> None:
    unit = found[head].unit_of_measure if head in found else None
    unit = unit or next(iter(divisions.values())).unit_of_measure
    stated = found.get(head, Quantity(head, Kind.ASSAY))
    kind = Kind.MINERAL if stated.kind == Kind.MINERAL else Kind.ASSAY
    found[head] = Quantity(head, kind, unit, species=stated.species)
    wanted = {division[start:] for division in divisions for start in range(len(division))}
    shares = [quantity for quantity in found.values() if quantity.kind in _SHARES]
    overall = {
        share.name.partition("@")[0]
        for share in shares
        if share.carrier != FLOW and _division_of(share, found) in wanted
    }
    spelt = {name.casefold(): name for name in found} if kind == Kind.MINERAL else {}
    members = [s for s in shares if _division_of(s, found) in wanted or s.name in overall]
    for share in members:
        name = f"{head}@{share.part}"
        name = spelt.get(name.casefold(), name)
        if name in found or not share.spans:
            found[name] = Quantity(
                name,
                Kind.CLASS_ASSAY,
                (found[name].unit_of_measure if name in found else None) or unit,
                carrier=share.name,
                part=share.part,
                spans=share.spans,
                head=head,
            )
    for share in (share for share in members if not share.spans):
        name = f"{head}@{share.part}"
        name = of_whole_stream(spelt.get(name.casefold(), name))
        found[name] = Quantity(name, Kind.CLASS_PART, unit, part=share.part, head=head)
