"""A table's quantities: those that have columns, and those that the balances need beside them."""

from collections.abc import Callable
from dataclasses import replace

from flowsheet.errors import Log
from flowsheet.io.meaning.headings import is_remark
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.stream_table.classes import add_classes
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
    SIZE,
    SIZE_PREFIX,
    SIZES,
    SOLIDS,
    WATER,
    Kind,
    Quantities,
    Quantity,
)
from flowsheet.unit_spellings import LENGTH, VOLUME, measure_of

_SAME_SIEVE = 1.03  # times: 149 and 150 µm are one sieve, in two standards


def completed(stated: list[Quantity], log: Log, *, kept: set[str], questions: Log) -> Quantities:
    """Tie each quantity to its sieve, head assay or flow, and add the ones that are implied.

    Shares passing imply the classes between the sieves. An assay by size implies its head assay.
    Any measure of water implies the percent solids, and the water's flow unless a solution has one.
    """
    found = {quantity.name: quantity for quantity in stated}
    size_unit = _add_sizes(found, log)
    add_classes(found, kept=kept, questions=questions)
    if any(quantity.kind in ABOUT_WATER for quantity in stated):
        flow = found[FLOW]
        if not any(quantity.is_liquid for quantity in stated):
            found.setdefault(
                WATER, Quantity(WATER, Kind.WATER, flow.unit_of_measure, flow.stock_unit)
            )
        found.setdefault(SOLIDS, Quantity(SOLIDS, Kind.SOLIDS))
    return Quantities(related_by_unit(list(found.values()), log), size_unit)


def related_by_unit(quantities: list[Quantity], log: Log) -> list[Quantity]:
    """Work out the factors between the units of quantities that share an equation."""
    units, related = {own.name: own.unit_of_measure for own in quantities}, []
    for quantity in quantities:
        scale = 1.0
        if quantity.kind == Kind.WATER or (quantity.is_liquid and SOLIDS in units):
            scale = _scale(quantity, units[FLOW], log, water_conversion)
            measure = measure_of(quantity.unit_of_measure)
            if quantity.density and measure and measure.amount == VOLUME:
                scale *= quantity.density
        elif quantity.kind == Kind.WET:
            scale = _scale(quantity, units[FLOW], log, _any_basis)
        elif quantity.kind == Kind.CLASS_ASSAY:
            scale = _scale(quantity, units[quantity.head or ""], log)
        time_scale = _time_scale(
            quantity.unit_of_measure or "", quantities[0].unit_of_measure or ""
        )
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
            classification=SIZE,
            part=size,
            lower_size=openings[size].lower,
            upper_size=openings[size].upper,
        )
    _find_spans(found)
    sieves = Quantities(found.values()).sieves
    if sieves:
        pan = replace(sieves[-1], part=PAN, lower_size=0.0, upper_size=None)
        for sieve in (*sieves, pan):
            name = f"{SIZE_PREFIX}{sieve.part}"
            found.setdefault(name, replace(sieve, name=name, kind=Kind.SIZE_CLASS))
    return size_unit


def _find_spans(found: dict[str, Quantity]) -> None:
    """A class such as -300+75 spans two if another sample was sieved at 150."""
    stated = [quantity for quantity in found.values() if quantity.kind == Kind.SIZE_CLASS]
    edges = sorted({share.lower_size for share in stated if share.lower_size is not None})

    def covered(share: Quantity) -> list[float]:
        if share.lower_size is None or share.upper_size is None:
            return []
        top = share.upper_size / _SAME_SIEVE
        return [edge for edge in reversed(edges) if share.lower_size <= edge < top]

    spans = [share for share in stated if len(covered(share)) > 1]
    classes = {share.lower_size: share.name for share in stated if share not in spans}
    for span in spans:
        for edge in (edge for edge in covered(span) if edge not in classes):
            part = f"{edge:g}" if edge else PAN
            classes[edge] = name = SIZE_PREFIX + part
            found[name] = replace(span, name=name, part=part, lower_size=edge, upper_size=None)
        members = tuple(classes[edge] for edge in covered(span))
        found[span.name] = replace(span, kind=Kind.SIZE_SPAN, spans=members)
