"""Which kind of quantity a column of numbers holds, told from its heading and its unit."""

import re

from flowsheet.measures import is_same
from flowsheet.quantities import (
    FLOW,
    MOISTURE,
    PASSING_PREFIX,
    SIZE_PREFIX,
    SOLIDS,
    WATER,
    WET,
    Kind,
)
from flowsheet.unit_spellings import MASS, MOLES, TEMPERATURE, measure_of

OVERRIDES = ("assay", "component_flow", "property")  # the kinds that a study may declare

_RESERVED = {
    FLOW: Kind.FLOW,
    WATER: Kind.WATER,
    WET: Kind.WET,
    SOLIDS: Kind.SOLIDS,
    MOISTURE: Kind.MOISTURE,
}
# A heading with one of these words is no assay, even in percent or in a flow's unit.
_NEVER_MATERIAL = re.compile(
    r"\b(p ?h|eh|orp|pressure|press|density|dens|sg|specific gravity|rho|viscosity|conductivity"
    r"|level|humidity|recovery|distribution|dist|yield|pull|efficiency|availability|capacity"
    r"|(vapou?r|liquid) ?frac(tion)?|(molar|mole|volume|volumetric) flow(s|rate| rate)?"
    r"|entropy|average mw"
    r"|sample (mass|weight|wt|no|number|id)|molecular weight|molar mass|work index)\b"
)
# These tell only where no unit does: "fines size (%)" is a share, and "size" alone is not.
_SELDOM_MATERIAL = re.compile(
    r"\b(size|diameter|length|area|volume|depth|elevation|speed|power|year|month|week|day|date"
    r"|time|timestamp|hour|shift|period|batch|lot|order|number|index|mw|[pfdt]\d\dc?)\b"
    r"|^(no|id|row|line|sample|section|#)$"
)
_TEMPERATURE = re.compile(r"\b(temperature|temp)\b|^t$")
_DENSITY = re.compile(r"(t/m3|g/cm3|g/cc|g/ml|kg/l|lb/ft3)")
_PER_MATERIAL = ("/mass", "/volume", "/moles", "/normal volume", " fraction")


def reserved_kind(name: str) -> Kind | None:
    """Return the kind that a name has in any table."""
    if name.startswith(SIZE_PREFIX):
        return Kind.SIZE_CLASS
    return Kind.PASSING if name.startswith(PASSING_PREFIX) else _RESERVED.get(name)


def unit_in_name(name: str) -> str | None:
    """Return a unit that ends a name, and stays a part of it.

    >>> unit_in_name("P80_um"), unit_in_name("Temp(°C)"), unit_in_name("CO2(g)")
    ('um', '°C', None)
    """
    ending = re.search(r"(?<=\w)(?:[ _(\[]+([^ _()\[\]]{2,})|(°\w))[)\]]?$", name)
    unit = ending and (ending[1] or ending[2])
    if not unit or (
        unit.istitle() and unit.isalpha() and len(unit) == 2
    ):  # an element, as Mg or Te
        return None
    measure = measure_of(unit)
    plain = ("temperature", "pressure", "length", "power")
    is_telling = measure and (measure.dimension in plain or "/" in measure.dimension)
    return unit if is_telling and unit.casefold() != "fraction" else None


def is_temperature(name: str, unit: str | None) -> bool:
    if measure := measure_of(unit):
        return measure.dimension == TEMPERATURE
    return bool(_TEMPERATURE.search(_words(name)))


def _words(name: str) -> str:
    return " ".join(re.split(r"[\s_\-.,()\[\]]+", name.casefold())).strip()


def kind_of(name: str, *, unit: str | None, flow_unit: str | None, has_errors: bool) -> Kind:
    """Tell what a column that has no reserved name holds. If nothing tells, it is an assay.

    `has_errors` says whether it has an error column of its own. That shows that a temperature or
    an enthalpy is meant to be reconciled, and not only to be listed.

    >>> plain = {"flow_unit": "t/h", "has_errors": False}
    >>> [str(kind_of(name, unit=unit, **plain)) for name, unit in [("P", "%"), ("P", "bar")]]
    ['assay', 'property']
    >>> str(kind_of("salt", unit="kg/h", **plain))
    'component_flow'
    """
    words, measure = _words(name), measure_of(unit)
    if is_temperature(name, unit):
        return Kind.TEMPERATURE if has_errors else Kind.PROPERTY
    if "enthalpy" in words or (measure and measure.dimension.startswith("energy/")):
        return Kind.ASSAY if has_errors else Kind.PROPERTY
    if _NEVER_MATERIAL.search(words):
        return Kind.PROPERTY
    if unit and _is_unit_of_flow(unit, flow_unit):
        return Kind.COMPONENT_FLOW
    if measure is None:
        return Kind.PROPERTY if _SELDOM_MATERIAL.search(words) else Kind.ASSAY
    is_density = _DENSITY.fullmatch((unit or "").casefold().replace("³", "3"))
    is_content = measure.dimension.endswith(_PER_MATERIAL) and not is_density
    return Kind.ASSAY if is_content else Kind.PROPERTY


def _is_unit_of_flow(unit: str, flow_unit: str | None) -> bool:
    """Volumes don't add up as masses do, so one counts only where the flow is a volume too."""
    own, of_flow = measure_of(unit), measure_of(flow_unit)
    if own is None:
        is_per_time = re.search(r"/\s*(s|min|h|hr|d|day)$", unit.casefold())
        return bool(is_per_time or (flow_unit and is_same(unit, flow_unit)))
    amount = own.dimension.partition("/")[0]
    if own.dimension.endswith(_PER_MATERIAL):
        return False
    if of_flow and own.dimension == of_flow.dimension:
        return True
    if amount not in (MASS, MOLES):
        return False
    return own.is_rate or not (of_flow and of_flow.is_rate)
