"""Which kind of quantity a column of numbers holds, told from its heading and its unit."""

import re

import flowsheet.io.meaning.words as words
from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.headings import BY_MOLE_OR_VOLUME
from flowsheet.io.meaning.words import words_of
from flowsheet.measures import is_rate, is_same
from flowsheet.quantities import (
    CONDITIONS,
    FLOW,
    MOISTURE,
    PASSING_PREFIX,
    SIZE_PREFIX,
    SOLIDS,
    WATER,
    WET,
    Kind,
    Quantity,
)
from flowsheet.unit_spellings import (
    ENERGY,
    GRADE,
    MASS,
    MOLES,
    MONEY,
    TEMPERATURE,
    measure_of,
    parts_of,
)

_RESERVED = {
    FLOW: Kind.FLOW,
    WATER: Kind.WATER,
    WET: Kind.WET,
    SOLIDS: Kind.SOLIDS,
    MOISTURE: Kind.MOISTURE,
}
_DENSITY = re.compile(r"t/m3|g/cm3|g/cc|g/ml|kg/l|kg/dm3|lb/ft3")
_PER_MATERIAL = ("/mass", "/volume", "/moles", "/normal volume", " fraction")


def reserved_kind(name: str) -> Kind | None:
    """Return the kind that a name has in any table."""
    if name.startswith(SIZE_PREFIX):
        return Kind.SIZE_CLASS
    return Kind.PASSING if name.startswith(PASSING_PREFIX) else _RESERVED.get(name)


def unit_in_name(name: str) -> str | None:
    """Return a unit that a name states with no brackets, and that stays a part of it.

    >>> [unit_in_name(name) for name in ("P80_um", "Temp(°C)", "CO2(g)", "CO2 mole frac")]
    ['um', '°C', None, 'mole frac']
    """
    if share := _share_by_mole_or_volume(name):
        return share
    ending = re.search(r"(?<=\w)(?:[ _(\[]+([^ _()\[\]]{2,})|(°\w))[)\]]?$", name)
    unit = ending and (ending[1] or ending[2])
    if not unit or re.fullmatch(r"[A-Z][a-z]", unit):  # an element, as Mg or Te
        return None
    measure = measure_of(unit)
    plain = ("temperature", "pressure", "length", "power")
    is_telling = measure and (measure.dimension in plain or measure.per or "ppmv" in unit)
    return unit if is_telling and unit.casefold() != "fraction" else None


def _share_by_mole_or_volume(name: str) -> str | None:
    """Return the unit as it was typed, or else put together from words in any order and language.

    >>> _share_by_mole_or_volume("CO2_molefrac"), _share_by_mole_or_volume("Fracción molar CO2")
    ('molefrac', 'mol fraction')
    """
    typed = re.search(r"(?i)(?<=\w)[ _(]+((?:mole?|molar|vol|volume)[ _]?(?:%|frac\w*))", name)
    if typed:
        return typed[1].replace("_", " ")
    whole = re.search(r"%|percent|\bfrac|ppm", f"{words_of(name)} {name}")
    basis = BY_MOLE_OR_VOLUME.search(name)
    if not (whole and basis):
        return None
    share = {"ppm": "ppm", "%": "%", "percent": "%"}.get(whole[0], "fraction")
    return f"{'mol' if basis['mole'] else 'vol'} {share}"


def is_temperature(name: str, unit: str | None) -> bool:
    if measure := measure_of(unit):
        return measure.dimension == TEMPERATURE
    return bool(words.TEMPERATURE.search(words_of(name)))


def no_material(name: str, unit: str | None) -> ReadAs | None:
    """Return what a column is, if its heading shows that it is nothing that a stream carries.

    >>> [no_material(*own) for own in [("Cu Rec", "%"), ("Wt", "%"), ("Bag", None), ("Re", "ppm")]]
    [<ReadAs.DERIVED: 'derived'>, <ReadAs.DERIVED: 'derived'>, <ReadAs.UNUSED: 'unused'>, None]
    """
    said, measure = words_of(name), measure_of(unit)
    is_percent = "%" in name or bool(measure and measure.dimension == GRADE and "%" in (unit or ""))
    is_loading = said.endswith("ratio") and measure and measure.per and not is_percent  # as kg/kg
    if words.BOOKKEEPING.search(said):
        return ReadAs.UNUSED
    if words.PROPERTY.search(said) or (measure and measure.amount == MONEY):
        return ReadAs.PROPERTY
    if words.DERIVED.search(said) and not is_loading:
        return ReadAs.DERIVED
    if is_percent and words.MASS_SHARE.fullmatch(said) and not said.startswith("solids"):
        return ReadAs.DERIVED
    if words.TOTAL.fullmatch(said) and " " not in said:
        return ReadAs.DERIVED
    if measure is not None or name == "NO":  # nitric oxide is no number
        return None
    if words.is_time_word(name):
        return ReadAs.TIME
    if words.NUMBERING.search(said) or said == "no" or name.strip() in ("#", "n", "N°", "Nº"):
        return ReadAs.UNUSED
    return ReadAs.PROPERTY if words.SELDOM_MATERIAL.search(said) else None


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
    measure = measure_of(unit)
    if is_temperature(name, unit):
        return Kind.TEMPERATURE if has_errors else Kind.PROPERTY
    is_specific_energy = measure and measure.amount == ENERGY and "/" not in measure.per
    if "enthalpy" in words_of(name) or (is_specific_energy and measure and measure.per):
        return Kind.ASSAY if has_errors else Kind.PROPERTY
    if no_material(name, unit):
        return Kind.PROPERTY
    if unit and _is_unit_of_flow(unit, flow_unit):
        return Kind.COMPONENT_FLOW
    if measure is None:
        return Kind.ASSAY
    is_density = _DENSITY.fullmatch((unit or "").casefold().replace("³", "3"))
    is_content = measure.dimension.endswith(_PER_MATERIAL) and not is_density
    return Kind.ASSAY if is_content else Kind.PROPERTY


def _is_unit_of_flow(unit: str, flow_unit: str | None) -> bool:
    """Volumes don't add up as masses do, so one counts only where the flow is a volume too."""
    own, of_flow = measure_of(unit), measure_of(flow_unit)
    if own is None:
        is_per_time = len(parts := parts_of(unit)) > 1 and is_rate(f"t/{parts[-1]}")
        return bool(is_per_time or (flow_unit and is_same(unit, flow_unit)))
    amount = own.dimension.partition("/")[0]
    if own.dimension.endswith(_PER_MATERIAL):
        return False
    if of_flow and own.dimension == of_flow.dimension:
        return True
    if amount not in (MASS, MOLES):
        return False
    return own.is_rate or not (of_flow and of_flow.is_rate)


_READ_AS = {
    ReadAs.FLOW: (Kind.FLOW, Kind.PHASE_FLOW, Kind.WATER, Kind.WET, Kind.CONVERTED_FLOW),
    ReadAs.COMPONENT_FLOW: (Kind.COMPONENT_FLOW,),
    ReadAs.PROPERTY: CONDITIONS,
}


def read_as(quantity: Quantity) -> ReadAs:
    """Return the word for a quantity's column. Every share of a stream counts as an assay."""
    if quantity.kind == Kind.PROPERTY:
        return no_material(quantity.name, quantity.unit_of_measure) or ReadAs.PROPERTY
    return next((word for word, own in _READ_AS.items() if quantity.kind in own), ReadAs.ASSAY)
