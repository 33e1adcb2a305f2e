"""The figures of leaching, adsorption, solvent extraction and washing. All are percentages.

extraction
    What a phase gives up of a component: 1 − (what leaves in it) / (what enters in it). It is
    given for each unit with a transfer, and for each circuit that the phase runs through.
recovery, and recovery by phase
    What a product carries, in all its phases or in one, of all that the plant is fed.
soluble loss
    The same for the liquid of a product that has solids.
wash efficiency
    Of the dissolved component that leaves a unit or the plant, the share in clear liquor.
stage recovery, and stage recovery by phase
    What a unit's product carries, in all its phases or in one, of all that enters the unit.
"""

from __future__ import annotations

import numpy as np

from flowsheet.components import Component, components_of
from flowsheet.equations.conserved import is_conserved_throughout, joint_balances
from flowsheet.quantities import FLOW, Kind
from reconciliation.metallurgy.quotients import Name, Quotients


def add_phase_recoveries(found: Quotients, streams: list[int]) -> None:
    sheet = found.sheet
    for component in components_of(sheet.quantities).values():
        for stream in streams if is_conserved_throughout(sheet, component) else ():
            if feeds := found.feeds_for(stream):
                _add_shares(
                    found, Name("recovery", sheet.streams[stream]), stream, component, feeds
                )


def add_stage_recoveries_by_phase(found: Quotients) -> None:
    sheet = found.sheet
    summed = {(each.unit, each.label.quantity) for each in joint_balances(sheet)}
    for component in components_of(sheet.quantities).values():
        for unit, name in enumerate(sheet.units if not component.obstacle else ()):
            is_conserved = found.conserved[unit, list(component.weights)].all()
            if (is_conserved or (unit, component.name) in summed) and found.into[unit]:
                for stream in found.out_of[unit] if unit not in sheet.study.splitters else ():
                    figure = Name("stage recovery", sheet.streams[stream], name)
                    _add_shares(found, figure, stream, component, found.into[unit])


def _add_shares(
    found: Quotients, name: Name, stream: int, component: Component, feeds: list[int]
) -> None:
    """Add a stream's share in all its phases, and if it has several, that in each."""
    present = [quantity for quantity in component.weights if found.carries([stream], quantity)]
    if not (present and found.has_room()):
        return
    fed = feeds, component.weights
    found.add_share(name._replace(component=component.name), ([stream], component.weights), fed)
    for quantity in present if len(present) > 1 else ():
        of_phase = Name(f"{name.kind} by phase", *name[1:3], found.sheet.quantities.names[quantity])
        found.add_share(of_phase, ([stream], {quantity: component.weights[quantity]}), fed)


def add_extractions(found: Quotients) -> None:
    """A figure bears the name of the stream in which most of that phase leaves."""
    sheet, outside = found.sheet, len(found.sheet.units)
    transfers = [(each.unit, q) for each in joint_balances(sheet) for q in each.weights]
    for quantity in dict.fromkeys(quantity for _, quantity in transfers):
        has_phase = sheet.fixed[sheet.carriers[:, quantity]] != 0
        circuits = sheet.network.circuits(has_phase)
        is_reacting = np.isin(sheet.target, [unit for unit, q in transfers if q == quantity])
        for circuit in np.unique(circuits[has_phase & is_reacting]).tolist():
            members = has_phase & (circuits == circuit)
            feeds, products = (
                np.flatnonzero(members & (end == outside)).tolist()
                for end in (sheet.source, sheet.target)
            )
            _add_extraction(found, None, quantity, feeds, products)
    for unit, quantity in transfers if len(sheet.units) > 1 else ():
        feeds, products = (found.carries(s[unit], quantity) for s in (found.into, found.out_of))
        _add_extraction(found, sheet.units[unit], quantity, feeds, products)


def _add_extraction(
    found: Quotients, unit: str | None, quantity: int, feeds: list[int], products: list[int]
) -> None:
    """A phase that gains has no extraction: the others' say where that came from."""
    sheet, point = found.sheet, np.append(found.point, 1.0)
    entering, leaving = found.amount(feeds, quantity), found.amount(products, quantity)
    signs = np.repeat([1.0, -1.0], [len(entering), len(leaving)])
    if not (feeds and products and found.has_room()):
        return
    if signs @ point[np.array(entering + leaving)].prod(axis=1) > 0:
        largest = max(products, key=lambda stream: point[sheet.carriers[stream, quantity]])
        name = Name("extraction", sheet.streams[largest], unit, sheet.quantities.names[quantity])
        found.add(name, entering + leaving, entering, 100 * signs)


def add_washing(found: Quotients) -> None:
    sheet, quantities = found.sheet, found.sheet.quantities
    for assay in quantities.of_kind(Kind.ASSAY) if FLOW in quantities else ():
        if not quantities.flow_of(assay.name).is_liquid:
            continue
        place = quantities.index(assay.name)
        alone = Component(assay.component, {place: 1.0}, None)
        component = components_of(quantities).get(assay.component, alone)
        for leaving in found.products_by_plant():
            for stream in found.carries(leaving, place):
                is_lost = found.has_solids[stream] and found.feeds_for(stream)
                if is_lost and is_conserved_throughout(sheet, component):
                    found.add_share(
                        Name("soluble loss", sheet.streams[stream], None, component.name),
                        ([stream], {place: component.weights[place]}),
                        (found.feeds_for(stream), component.weights),
                    )
            _add_wash_efficiency(found, None, place, leaving)
        for unit, name in enumerate(sheet.units if len(sheet.units) > 1 else ()):
            _add_wash_efficiency(found, name, place, found.out_of[unit])


def _add_wash_efficiency(
    found: Quotients, unit: str | None, quantity: int, leaving: list[int]
) -> None:
    sheet, wet = found.sheet, found.carries(leaving, quantity)
    clear = [stream for stream in wet if not found.has_solids[stream]]
    if clear and len(clear) < len(wet) and found.has_room():
        largest = max(clear, key=lambda stream: found.point[sheet.carriers[stream, quantity]])
        name = Name(
            "wash efficiency", sheet.streams[largest], unit, sheet.quantities[quantity].component
        )
        found.add(name, found.amount(clear, quantity), found.amount(wet, quantity))
