"""What each unit conserves.

A unit conserves every balanced quantity by itself, unless its study says otherwise. It may then
conserve a weighted sum instead: a leach tank conserves gold over its phases, and a smelter an
element over its species. A mill conserves a metal over its size classes, which is the head assay.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, mask_of
from flowsheet.components import Component
from flowsheet.equations.rows import EquationKind, Label, Rows
from flowsheet.model import Flowsheet
from flowsheet.quantities import WATER, Kind

Weights = Mapping[int, float]  # by quantity


class ConservedSum(NamedTuple):
    """Of the weighted sum that enters a unit, the share `kept` leaves it."""

    label: Label
    unit: int
    weights: Weights
    kept: float = 1.0


def carried(
    sheet: Flowsheet, streams: Iterable[int], weights: Weights
) -> tuple[Floats, Ints, Ints]:
    """Return the terms of a weighted sum of what these streams carry: factors and variables."""
    cells = np.ix_(np.array(list(streams), dtype=np.int64), np.array([*weights]))
    variables, flows = sheet.layout[cells], sheet.carriers[cells]
    factors = np.broadcast_to(list(weights.values()), variables.shape)
    return factors.ravel(), flows.ravel(), np.where(variables == flows, -1, variables).ravel()


def add_conserved_sum(rows: Rows, sheet: Flowsheet, conserved: ConservedSum) -> None:
    row = rows.add(conserved.label, [], [])
    for ends, share in ((sheet.target, conserved.kept), (sheet.source, -1.0)):
        streams = np.flatnonzero(ends == conserved.unit)
        factors, first, second = carried(sheet, streams, conserved.weights)
        if share:
            rows.add_terms(row, share * factors, first, second)


def joint_balances(sheet: Flowsheet) -> Iterator[ConservedSum]:
    """Yield the study's joint balances, as of gold over its phases, unless some of it is lost."""
    lost = set(sheet.study.unconserved) if sheet.study.sums else set()
    for unit, name, weights, over in sheet.study.sums:
        where = sheet.units[unit]
        if lost.isdisjoint((unit, quantity) for quantity in weights):
            text = f"{name} balance of {where}, over {over}"
            yield ConservedSum(Label(EquationKind.BALANCE, text, where, name, name), unit, weights)


def is_conserved_throughout(sheet: Flowsheet, component: Component) -> bool:
    """Tell whether every unit conserves a component: in each of its phases, or in their sum."""
    is_conserved = np.asarray(in_a_balance(sheet)[:-1, list(component.weights)].all(axis=1))
    for conserved in joint_balances(sheet):
        is_conserved[conserved.unit] |= conserved.label.quantity == component.name
    return bool(is_conserved.all()) and not component.obstacle


def in_a_balance(sheet: Flowsheet) -> Mask:
    """Tell which quantities have a balance of their own, by unit. The last row is the outside's."""
    quantities = sheet.quantities
    conserved = np.ones((len(sheet.units) + 1, len(quantities)), dtype=bool)
    conserved[-1], conserved[:, ~sheet.is_balanced] = False, False
    for unit, quantity in sheet.study.unconserved:
        conserved[unit, quantity] = False
    for joint in sheet.study.sums:
        conserved[joint.unit, list(joint.weights)] = False
    if sheet.fluids:  # a unit may meet nothing but heat
        is_bare = ~mask_of(np.r_[sheet.source, sheet.target], len(conserved))
        conserved[np.ix_(is_bare, ~quantities.are(Kind.ENTHALPY))] = False
    if chemistry := sheet.study.chemistry:
        changed = [species.quantity or 0 for species in chemistry.followed if species.atoms]
        if chemistry.is_molar or WATER in quantities:
            changed.append(0)
        for unit in chemistry.conserving or ():
            conserved[unit, changed] = False
    if mineralogy := sheet.mineralogy:  # where an element is lost, its minerals have reacted
        assays = [quantities.index(name) for name in mineralogy.assays]
        minerals = [quantities.index(name) for name in mineralogy.minerals]
        conserved[:, minerals] &= ~(~conserved[:, assays] @ (mineralogy.matrix > 0))
        if mineralogy.remainder:
            is_whole = conserved[:, [0, *minerals]].all(axis=1)
            conserved[:, quantities.index(mineralogy.remainder)] = is_whole
    for place, points in enumerate(quantities):  # what isn't conserved is so in none of its classes
        if points.kind == Kind.CLASS_PART and points.head:
            conserved[:, place] &= conserved[:, quantities.index(points.head)]
    return conserved
