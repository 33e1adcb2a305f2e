"""A component in all its phases: gold in the ore, in solution and on carbon, as one sum.

Each phase has units of its own, so t/h × g/t, m3/h × mg/L and kg/h × g/t must be brought to one.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

from flowsheet.arrays import Mask, mask_of
from flowsheet.contents import content_unit
from flowsheet.measures import ConversionError, is_in_short_tons
from flowsheet.quantities import GRADES, Kind, Quantities, Quantity
from flowsheet.unit_spellings import MASS, VOLUME, measure_of

_WATER = 1000.0  # kg/m3


class Component(NamedTuple):
    """What a stream carries of it is the sum of weight × flow × assay over its phases."""

    name: str
    weights: dict[int, float]  # by the place of each phase's assay
    unit_of_measure: str | None  # of that sum
    obstacle: str | None = None  # why the phases can't be added up, if they can't


@lru_cache(16)
def components_of(quantities: Quantities) -> dict[str, Component]:
    """Return each component that is assayed in two phases or more, by its name."""
    members: dict[str, list[Quantity]] = {}
    if quantities.has_phases:
        for quantity in quantities.of_kind(*GRADES, Kind.COMPONENT_FLOW):
            members.setdefault(quantity.component, []).append(quantity)
    return {
        name: _summed(name, assays, quantities)
        for name, assays in members.items()
        if len(assays) > 1
    }


def in_several_phases(quantities: Quantities) -> Mask:
    """Mark the assays that are one phase's part of such a component."""
    components = components_of(quantities).values()
    places = [place for each in components if not each.obstacle for place in each.weights]
    return mask_of(places, len(quantities))


def content_of(assay: Quantity, quantities: Quantities) -> tuple[float, str | None]:
    """Return the factor that turns flow × assay into an amount, as 0.01 for %, and its unit."""
    if assay.is_amount:
        return 1.0, assay.unit_of_measure
    flow = quantities.flow_of(assay.name)
    factor, unit = content_unit(flow.unit_of_measure, assay)
    if assay.phase and not measure_of(unit):  # one is by mass, and the other by volume
        unit_by_mass = "g" + "".join((flow.unit_of_measure or "").partition("/")[1:])
        try:
            (size, dimension), wanted = _in_base_units(assay, flow), measure_of(unit_by_mass)
        except ConversionError:
            return factor, unit
        if wanted and wanted.dimension == dimension:
            return size / wanted.factor, unit_by_mass
    return factor, unit


def _summed(name: str, assays: list[Quantity], quantities: Quantities) -> Component:
    places = [quantities.index(assay.name) for assay in assays]
    flows = [quantities.flow_of(assay.name) for assay in assays]
    factor, unit = content_of(assays[0], quantities)
    alike = Component(name, dict.fromkeys(places, factor), unit)
    pairs = list(zip(assays, flows, strict=True))
    if len({assay.phase for assay in assays}) < len(assays):
        return alike._replace(obstacle=f"one phase has two columns of {name}. Keep one.")
    if len({(assay.unit_of_measure, flow.unit_of_measure) for assay, flow in pairs}) == 1:
        return alike
    try:
        sizes, dimensions = zip(*(_in_base_units(*pair) for pair in pairs), strict=True)
    except ConversionError as error:
        return alike._replace(obstacle=str(error))
    for assay, dimension in zip(assays, dimensions, strict=True):
        if dimension != dimensions[0]:
            return alike._replace(
                obstacle=f"flow × {assays[0].name} is {dimensions[0]}, and flow × {assay.name} is "
                f"{dimension}. Give them units that come to the same."
            )
    weights = [factor * size / sizes[0] for size in sizes]
    return Component(name, dict(zip(places, weights, strict=True)), unit)


def _in_base_units(assay: Quantity, flow: Quantity) -> tuple[float, str]:
    """Return one unit of flow × assay in kilograms or moles a second, and that dimension."""
    unit = assay.unit_of_measure
    if is_in_short_tons(flow.unit_of_measure) and (unit or "").casefold() in ("oz/t", "oz/ton"):
        unit = "oz/st"
    share, carrier = measure_of(unit), measure_of(flow.unit_of_measure)
    for quantity, measure in ((assay, share), (flow, carrier)):
        if measure and measure.question:
            raise ConversionError(f"{quantity.label} could mean {measure.question}.")
        if measure is None or not math.isfinite(measure.factor):
            raise ConversionError(
                f"{quantity.label} has no unit that flowbal can convert. State one in its heading."
            )
    assert share is not None
    assert carrier is not None
    if assay.is_amount:
        return share.factor, share.dimension
    density = _WATER * (flow.density or 1.0)
    to_carrier = {(MASS, VOLUME): 1 / density, (VOLUME, MASS): density}
    size = carrier.factor * share.factor * to_carrier.get((carrier.amount, share.per), 1.0)
    return size, carrier.dimension.replace(carrier.amount, share.amount, 1)
