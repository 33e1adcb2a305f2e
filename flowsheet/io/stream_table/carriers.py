"""A share is balanced as flow × share, so both must be on one basis. This checks that they are.

Grams a litre times tonnes an hour is no amount of anything, and neither is a share of the dry gas
times the wet flow. The user may still say that it is near enough, by calling the column an assay.
"""

import re
from collections.abc import Sequence

from flowsheet.io.meaning.headings import Heading
from flowsheet.io.meaning.phases import LIQUID_WORD, flows_among
from flowsheet.io.meaning.words import substance_in, words_of
from flowsheet.io.stream_table.bases import BY_MASS, BY_MOLE, basis_of
from flowsheet.quantities import ABOUT_WATER, Kind, Quantity
from flowsheet.unit_spellings import (
    CONCENTRATION,
    DRY,
    MASS,
    NORMAL_VOLUME,
    VOLUME,
    WET,
    Measure,
    basis_apart,
    measure_of,
)

ABOUT_DILUTE = (
    "this is per volume, and the flow by mass. It is so dilute that every stream is taken to have "
    "the density of water. For a slurry or a dense liquor, that is wrong: give the flow by volume."
)
_DILUTE = 10.0  # kg/m3: a solution that holds less weighs within a percent of what water does


def on_other_basis(share: Quantity, flow: Quantity) -> str | None:
    """Say why a share by mole beside a flow by mass, or the reverse, is not balanced."""
    basis, of_flow = basis_of(share.unit_of_measure), basis_of(flow.unit_of_measure)
    if share.kind != Kind.ASSAY or not of_flow or basis in (None, of_flow):
        return None
    return (
        f"this is by {basis} and the flow by {of_flow}, so it is not balanced. To convert it, give "
        "every species and write complete = true in a study."
    )


def mismatch(share: Quantity, quantities: Sequence[Quantity]) -> str | None:
    """Say why the flow can't carry an assay, if it can't. The flow is the first quantity."""
    if share.kind not in (Kind.ASSAY, Kind.CONVERTED_ASSAY):
        return None
    if share.phase:
        return _off_its_phase(share, next(q for q in quantities if q.name == share.carrier))
    return _per_other_amount(share, quantities) or _on_other_wetness(share, quantities)


def _off_its_phase(share: Quantity, flow: Quantity) -> str | None:
    of_share, of_flow = measure_of(share.unit_of_measure), measure_of(flow.unit_of_measure)
    per = of_share and _counted_in(of_share)
    if not (per and of_flow) or flow.density or of_flow.amount not in (MASS, VOLUME):
        return None
    if per == of_flow.amount or flow.kind == Kind.WATER:
        return None
    density = ", or state liquid_density in a study" if flow.is_liquid else ""
    return (
        f"{share.unit_of_measure} is per {per}, and {flow.label} is by {of_flow.amount}, so their "
        f"product is no amount. Give {flow.name} by {per}{density}."
    )


def is_dilute(share: Quantity, largest: float, quantities: Sequence[Quantity]) -> bool:
    """Tell whether a concentration is of plain water, of which a tonne is a cubic metre."""
    own, flow = (measure_of(each.unit_of_measure) for each in (share, quantities[0]))
    if not (own and flow and own.dimension == CONCENTRATION and flow.amount == MASS):
        return False
    has_solids = flow.basis or any(q.kind in ABOUT_WATER or q.phase for q in quantities)
    has_solids = has_solids or _has_a_liquid(quantities)
    return largest * own.factor < _DILUTE and not (has_solids or _has_density(quantities))


def _has_a_liquid(quantities: Sequence[Quantity]) -> bool:
    """Tell whether some column is the flow of a solution, though no assay names it."""
    flows = flows_among(Heading(q.name, None, q.unit_of_measure or "") for q in quantities)
    return any(LIQUID_WORD.fullmatch(phase) for phase in flows)


def _has_density(quantities: Sequence[Quantity]) -> bool:
    return any(re.search(r"densi|\bsg\b|gravity", words_of(own.name)) for own in quantities)


def _counted_in(share: Measure) -> str | None:
    """Return whether a share is per volume or per mass, if its spelling leaves no doubt."""
    if share.per in (VOLUME, NORMAL_VOLUME):
        return VOLUME
    return MASS if share.per == MASS and not share.follows_flow else None


def _per_other_amount(share: Quantity, stated: Sequence[Quantity]) -> str | None:
    own, flow = measure_of(share.unit_of_measure), measure_of(stated[0].unit_of_measure)
    per, unit = own and _counted_in(own), share.unit_of_measure
    has_water = any(other.kind in ABOUT_WATER or other.is_liquid for other in stated)
    has_water |= _has_a_liquid(stated) and bool(flow and flow.amount == MASS)
    if per == VOLUME and has_water:
        return (
            f"{unit} is an assay of the solution, and the flow is that of the solids. Head it "
            f"'{share.name} in solution ({unit})'."
        )
    has_density = _has_density(stated)
    has_volumes = any("volume" in words_of(other.name) for other in stated)
    is_by_mass = flow.amount not in (VOLUME, NORMAL_VOLUME) if flow else has_density and has_volumes
    if per == VOLUME and is_by_mass:
        return (
            f"{unit} is per volume, and the flow is not by volume, so their product is conserved "
            "only if all streams have one density. Give the flow by volume, or this per mass."
        )
    if per == MASS and flow and flow.amount == VOLUME:
        return (
            f"{unit} is per mass, and the flow is by volume, so their product is conserved only if "
            "all streams have one density. Give the flow by mass, or this per volume."
        )
    return None


def _wetness(quantity: Quantity) -> str:
    """Return "dry" or "wet", if a quantity's unit or its name says which."""
    measure, (name, of_name) = measure_of(quantity.unit_of_measure), basis_apart(quantity.name)
    of_unit = measure.basis if measure else basis_apart(quantity.unit_of_measure or "")[1]
    return of_unit or (of_name if substance_in(name) else "")


def _on_other_wetness(share: Quantity, stated: Sequence[Quantity]) -> str | None:
    own, of_flow = _wetness(share), _wetness(stated[0])
    if any(other.kind in ABOUT_WATER for other in stated):
        of_flow = DRY
    elif any(_is_water(other) and _wetness(other) != DRY for other in stated):
        of_flow = of_flow or WET
    elif (
        basis_of(share.unit_of_measure) == BY_MOLE or basis_of(stated[0].unit_of_measure) == BY_MOLE
    ):
        of_flow = of_flow or WET  # a gas's flow is of all of it, unless it says otherwise
    if not (own and of_flow) or own == of_flow or (_is_water(share) and own == WET):
        return None
    remedy = "Add percent_moisture." if basis_of(stated[0].unit_of_measure) == BY_MASS else ""
    return (
        f"this is a share of the {own} stream, and the flow is of the {of_flow} one. flowbal can't "
        f"yet convert between them: give both on one basis. {remedy * (own == DRY)}"
    ).strip()


def _is_water(quantity: Quantity) -> bool:
    names = ("h2o", "water", "steam", "moisture", "agua", "eau", "humedad", "umidade", "humidite")
    return quantity.kind == Kind.ASSAY and words_of(basis_apart(quantity.name)[0]) in names
