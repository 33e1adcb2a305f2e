"""What a stream is made of, as a tree: phases, and classes within the solids.

    solids (flow)                      solution (solution_flow)      carbon (carbon_flow)
    ├─ size:8mm                           Au in solution                Au in carbon
    │  ├─ density:F1.5@8mm
    │  └─ density:S1.5@8mm
    └─ size:pan

Each part has a quantity that measures it, and assays of its own. What a stream carries of anything
is the product of the shares up its branch, times the flow at the root. The equations keep every
such product to two factors, by giving each step a variable of its own: `Ash*8mm` is the points of
the head assay that come from that class, and `density:F1.5*8mm` the share of the whole stream that
is both that coarse and that light. Those are what a unit balances.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from flowsheet.quantities import FLOW, GRADES, SIZE, Kind, Quantities, Quantity


def of_whole_stream(name: str) -> str:
    """Name a share of a class as a share of the whole stream.

    >>> of_whole_stream("Ash@density:F1.5@8mm")
    'Ash*density:F1.5@8mm'
    """
    return name.replace("@", "*", 1)


@dataclass(frozen=True, eq=False)
class Part:
    """A phase, or a class of a phase or of another class."""

    measure: Quantity  # a phase's flow, or a class's share of its parent
    of_stream: Quantity  # the same as a share of all the solids
    parent: Part | None
    assays: Mapping[str, Quantity]  # by the name of the head assay
    points: Mapping[str, Quantity]  # what this part adds to each head assay

    @property
    def whole(self) -> float:
        """What `of_stream` would be if a stream were all of this class."""
        if self.parent and self.parent.parent:
            return self.parent.whole
        return self.measure.whole


class Division(NamedTuple):
    """The classes into which one classification divides a part."""

    parent: Part
    classification: str
    classes: list[Part]

    @property
    def components(self) -> list[str]:
        """The head assays that the classes are assayed for."""
        return list(self.classes[0].assays)


@dataclass(frozen=True, eq=False)
class Parts:
    """A plant's tree. A division comes before those of its classes."""

    phases: list[Part]
    divisions: list[Division]

    @property
    def classes(self) -> list[Part]:
        return [part for division in self.divisions for part in division.classes]

    @property
    def by_size(self) -> Division | None:
        return next((each for each in self.divisions if each.classification == SIZE), None)

    def pieces_of(self, part: Part) -> list[Part]:
        """Return the finer classes that make up a class, as floats of each size make the floats.

        It is empty unless every class of some other classification has such a piece.
        """
        if part.parent is None or part.parent.parent:
            return []
        named = {piece.measure.name: piece for piece in self.classes}
        for division in self.divisions:
            names = [f"{part.measure.name}@{outer.measure.part}" for outer in division.classes]
            if division.parent is part.parent and all(name in named for name in names):
                return [named[name] for name in names]
        return []


@lru_cache(16)
def parts_of(quantities: Quantities) -> Parts:
    """Arrange a plant's quantities by what each is a share of."""
    riders: dict[str, list[Quantity]] = {}
    for quantity in quantities:
        if not (quantity.is_amount or quantity.spans):
            riders.setdefault(quantity.carrier, []).append(quantity)

    def part_of(measure: Quantity, parent: Part | None) -> Part:
        carried = riders.get(measure.name, [])
        assays = {
            assay.head or assay.name: assay
            for assay in carried
            if assay.kind in (*GRADES, Kind.CLASS_ASSAY)
        }
        return Part(
            measure=measure,
            of_stream=quantities[of_whole_stream(measure.name)] if parent else measure,
            parent=parent,
            assays=assays,
            points={
                head: quantities[of_whole_stream(assay.name)] if parent else assay
                for head, assay in assays.items()
            },
        )

    phases = [part_of(quantities[place], None) for place in quantities.flows]
    divisions, waiting = [], [phase for phase in phases if phase.measure.name == FLOW]
    for parent in waiting:
        shares: dict[str, list[Quantity]] = {}
        if not parent.parent and quantities.size_classes:
            shares[SIZE] = quantities.size_classes
        for share in riders.get(parent.measure.name, []):
            if share.kind == Kind.CLASS_SHARE:
                shares.setdefault(share.classification or "", []).append(share)
        for classification, members in shares.items():
            classes = [part_of(share, parent) for share in members]
            divisions.append(Division(parent, classification, classes))
            waiting += classes
    return Parts(phases, divisions)
