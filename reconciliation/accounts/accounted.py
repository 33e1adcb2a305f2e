"""What has an account: the dry mass, and each metal that every unit conserves."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from flowsheet.components import components_of, content_of
from flowsheet.contents import content_unit
from flowsheet.equations.balances import conserved_in
from flowsheet.equations.conserved import is_conserved_throughout
from flowsheet.measures import amount_unit, converted, is_rate, time_unit
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, Kind
from reconciliation.accounts.boundary import Boundary
from reconciliation.accounts.units_of_totals import unit_of_total


class Accounted(NamedTuple):
    name: str
    weights: Mapping[int, float]  # by quantity: what turns flow × assay into a shift's amount
    unit_of_measure: str | None
    is_metal: bool
    is_grade_of_solids: bool  # so that it has a head grade


def accounted_in(sheet: Flowsheet, boundary: Boundary) -> Iterator[Accounted]:
    quantities, lengths = sheet.quantities, sheet.period_lengths
    for place in boundary.quantities.tolist():
        quantity, factor, unit = quantities[place], 1.0, unit_of_total(sheet, quantities[place])
        if not quantity.is_amount:
            factor, unit = content_unit(unit_of_total(sheet, quantities[0]), quantity)
        weights = {place: factor * float(lengths[place])}
        is_grade = not quantity.is_amount and FLOW in quantities
        yield Accounted(
            quantity.name, weights, unit, is_metal=place > 0, is_grade_of_solids=is_grade
        )
    if quantities.has_phases:
        yield from _of_phases(sheet, boundary)


def _of_phases(sheet: Flowsheet, boundary: Boundary) -> Iterator[Accounted]:
    """A metal is summed over its phases, as gold is in the ore, in solution and on carbon."""
    quantities, components = sheet.quantities, components_of(sheet.quantities)
    is_conserved = conserved_in(sheet)[:-1].all(axis=0)
    sums = {
        c.name: (c.weights, c.unit_of_measure)
        for c in components.values()
        if is_conserved_throughout(sheet, c)
    }
    for place in np.flatnonzero(is_conserved & quantities.are(Kind.ASSAY)).tolist():
        assay = quantities[place]
        if assay.component not in components and place not in boundary.quantities:
            factor, unit = content_of(assay, quantities)
            sums[assay.name] = {place: factor}, unit
    for name, (weights, unit) in sums.items():
        length = 1.0
        if unit and is_rate(unit) and sheet.study.period_length:
            hours = converted(
                sheet.study.period_length,
                time_unit(quantities[0].unit_of_measure or unit),
                time_unit(unit),
            )
            length, unit = hours, amount_unit(unit)
        elif unit and is_rate(unit):
            unit = f"{unit} × periods"
        scaled = {place: weight * length for place, weight in weights.items()}
        yield Accounted(name, scaled, unit, is_metal=True, is_grade_of_solids=False)
