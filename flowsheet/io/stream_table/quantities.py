"""A table's quantities: those that have columns, and those that the balances need beside them."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from flowsheet.errors import Log
from flowsheet.io.meaning.headings import is_remark
from flowsheet.io.meaning.kinds import no_material
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.stream_table.sieves import openings_of
from flowsheet.measures import (
    Conversion,
    ConversionError,
    conversion,
    is_rate,
    time_unit,
    water_conversion,
)
from flowsheet.quantities import (
    ABOUT_WATER,
    FLOW,
    PAN,
    SIZE_PREFIX,
    SIZES,
    SOLIDS,
    WATER,
    Kind,
    Quantities,
    Quantity,
)
from flowsheet.unit_spellings import LENGTH, measure_of


def completed(stated: list[Quantity], log: Log) -> Quantities:
    """Tie each quantity to its sieve, head assay or flow, and add the ones that are implied.

    Shares passing imply the classes between the sieves. An assay by size implies its head assay.
    Any measure of water implies the water's flow and the percent solids.
    """
    found = {quantity.name: quantity for quantity in stated}
    size_unit = _add_sizes(found, log)
    _add_assays_by_size(found)
    flow_unit = found[FLOW].unit_of_measure
    if any(quantity.kind in ABOUT_WATER for quantity in stated):
        found.setdefault(WATER, Quantity(WATER, Kind.WATER, flow_unit, found[FLOW].stock_unit))
        found.setdefault(SOLIDS, Quantity(SOLIDS, Kind.SOLIDS))
    return Quantities(related_by_unit(list(found.values()), log), size_unit)


def related_by_unit(quantities: list[Quantity], log: Log) -> list[Quantity]:
    """Work out the factors between the units of quantities that share an equation."""
    units, related = {own.name: own.unit_of_measure for own in quantities}, []
    for quantity in quantities:
        scale = 1.0
        if quantity.kind == Kind.WATER:
            scale = _scale(quantity, units[FLOW], log, water_conversion)
        elif quantity.kind == Kind.WET:
            scale = _scale(quantity, units[FLOW], log, _any_basis)
        elif quantity.kind == Kind.CLASS_ASSAY:
            scale = _scale(quantity, units[quantity.head or ""], log)
        time_scale = _time_scale(quantity.unit_of_measure or "", units[FLOW] or "")
        related.append(replace(quantity, scale=scale, time_scale=time_scale))
    return related


def _time_scale(rate: str, of_flow: str) -> float:
    """Return how many of a rate's units of time are in one of the flow's: 24 for t/h beside t/d."""
    if not (is_rate(rate) and is_rate(of_flow)):
        return 1.0
    own, other = measure_of(time_unit(rate)), measure_of(time_unit(of_flow))
    return other.factor / own.factor if own and other and own.dimension == other.dimension else 1.0


def _any_basis(given: str, wanted: str) -> Conversion:
    return conversion(given, wanted, any_basis=True)


def _scale(
    quantity: Quantity,
    wanted: str | None,
    log: Log,
    convert: Callable[[str, str], Conversion] = conversion,
) -> float:
    """Return the factor to a related quantity's unit. One that states none has the other's."""
    given = quantity.unit_of_measure
    if not (given and wanted) or is_remark(given) or is_remark(wanted):
        return 1.0
    try:
        return convert(given, wanted).factor
    except ConversionError as error:
        typed = log.origin.headings.get(quantity.name, quantity.label)
        way = advice({typed: f"{quantity.name} ({wanted})"})
        log.problem(f"{error} If this is in {wanted}, use {way}.", column=quantity.name)
        return 1.0


def _add_sizes(found: dict[str, Quantity], log: Log) -> str | None:
    """Return the unit of the sieves."""
    classes = {name: name.partition(":")[2] for name, own in found.items() if own.kind in SIZES}
    units = {size: found[name].unit_of_measure for name, size in classes.items()}
    openings, size_unit = openings_of(units, log)
    for name, size in classes.items():
        measure = measure_of(unit := found[name].unit_of_measure)
        found[name] = replace(
            found[name],
            unit_of_measure=None if measure and measure.dimension == LENGTH else unit,
            size_class=size,
            lower_size=openings[size].lower,
            upper_size=openings[size].upper,
        )
    sieves = Quantities(found.values()).sieves
    if sieves:
        pan = replace(sieves[-1], size_class=PAN, lower_size=0.0, upper_size=None)
        for sieve in (*sieves, pan):
            name = f"{SIZE_PREFIX}{sieve.size_class}"
            found.setdefault(name, replace(sieve, name=name, kind=Kind.SIZE_CLASS))
    return size_unit


def _add_assays_by_size(found: dict[str, Quantity]) -> None:
    classes = [own.size_class or "" for own in found.values() if own.kind == Kind.SIZE_CLASS]
    stated: dict[str, Quantity] = {}
    for name, quantity in found.items():
        head, _, size = name.rpartition("@")
        if head and size in classes and not no_material(head, quantity.unit_of_measure):
            stated.setdefault(head, quantity)
    for head, first in stated.items():
        unit = (found[head].unit_of_measure if head in found else None) or first.unit_of_measure
        is_mineral = head in found and found[head].kind == Kind.MINERAL
        found[head] = Quantity(head, Kind.MINERAL if is_mineral else Kind.ASSAY, unit)
        for size in classes:
            own = _unit_of(found, f"{head}@{size}") or unit
            assay = Quantity(f"{head}@{size}", Kind.CLASS_ASSAY, own, size_class=size, head=head)
            found[assay.name] = assay
        for size in classes:
            part = Quantity(f"{head}*{size}", Kind.CLASS_PART, unit, size_class=size, head=head)
            found[part.name] = part


def _unit_of(found: Mapping[str, Quantity], name: str) -> str | None:
    return found[name].unit_of_measure if name in found else None
