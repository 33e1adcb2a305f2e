"""A study's [species], and how many moles each column's numbers stand for."""

import contextlib
import math
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import mask_of
from flowsheet.chemistry.formulas import FormulaError, is_plain_formula
from flowsheet.chemistry.reactions import atoms_of_species, bare_formula, molar_mass
from flowsheet.io.stream_table.bases import BY_MASS, BY_MOLE, basis_of, basis_of_flow
from flowsheet.io.study.document import Section
from flowsheet.measures import is_rate, time_unit, whole_in
from flowsheet.model import Flowsheet
from flowsheet.process.chemistry import Chemistry, Species
from flowsheet.quantities import WATER, Kind, Quantity, Role
from flowsheet.unit_spellings import MASS, MOLES, MOLES_IN_A_NORMAL_M3, Measure, measure_of
from flowsheet.wording import listing, suggestion


class _Counting(NamedTuple):
    """How the flow and the extents are counted. Sizes are in kg, mol or m3, and per second."""

    basis: str | None  # None for a flow by volume
    flow: float
    extent: float
    unit: str | None  # of the extents


def size_in_si(measure: Measure) -> float:
    is_gas = measure.dimension.startswith("normal volume")
    return measure.factor * (MOLES_IN_A_NORMAL_M3 if is_gas else 1.0)


def _counting(sheet: Flowsheet) -> _Counting:
    """With no unit at all, the flow is in moles, so that nothing is converted."""
    amounts = sheet.quantities.of_kind(Kind.FLOW, Kind.COMPONENT_FLOW)
    unit = next((own.unit_of_measure for own in amounts if measure_of(own.unit_of_measure)), None)
    if (measure := measure_of(unit)) is None:
        basis = basis_of_flow(sheet.quantities) or BY_MOLE
        return _Counting(basis, flow=1.0 if basis == BY_MASS else 1e3, extent=1e3, unit=None)
    per = f"/{time_unit(unit or '')}" if is_rate(unit) else ""
    own = unit if measure.dimension.startswith(MOLES) else f"kmol{per}"
    return _Counting(
        basis_of(unit), size_in_si(measure), size_in_si(measure_of(own) or measure), own
    )


def read_species(sheet: Flowsheet, document: Section) -> tuple[Chemistry, list[str]]:
    """Return the chemistry without its reactions, and the warnings on what had to be assumed."""
    counting, quantities, declared = _counting(sheet), sheet.quantities, {}
    for name, entry in document["species"].entries():
        try:
            atoms = atoms_of_species(entry.text()) if isinstance(entry.value, str) else {}
        except FormulaError as error:
            entry.fail(str(error))
        declared[name] = Species(name, None, atoms, molar_mass(atoms) or entry.number(least=1e-3))
    shares = quantities.of_kind(Kind.ASSAY, Kind.CONVERTED_ASSAY)
    bare = [
        own.name
        for own in shares
        if math.isinf(_whole(own, math.inf)) and not measure_of(own.unit_of_measure)
    ]
    is_bare = sheet.by_variable([name in bare for name in quantities.names], False)
    largest = np.nan_to_num(sheet.readings.value[is_bare[sheet.readings.variable]]).max(initial=0)
    usual, species = 1.0 if 0 < largest < 1.2 else 100.0, dict(declared)
    for quantity in quantities.of_kind(Kind.ASSAY, Kind.COMPONENT_FLOW):
        name = quantity.species or quantity.name
        own = declared.get(name) or species_named(name) or Species(name, None, {}, math.nan)
        species[name] = _followed(own, quantity, quantities.index(quantity.name), counting, usual)
    if WATER in quantities and "H2O" not in species and counting.basis == BY_MASS:
        water = species_named("H2O")
        assert water is not None
        moles = quantities[WATER].scale * counting.flow * 1e3 / water.molar_mass / counting.extent
        species["H2O"] = water._replace(quantity=quantities.index(WATER), moles=moles, of_flow=0.0)
    warnings = []
    if bare:
        taken = f"{counting.basis or BY_MOLE} {'fractions' if usual == 1 else 'percentages'}"
        warnings.append(f"Taken as {taken}, since they state no unit: {listing(bare)}.")
    elif shares and counting.unit is None and basis_of_flow(quantities) is None:
        warnings.append("The flow states no unit, so it and the compositions are taken by mole.")
    other = quantities.places.get(Role.OTHER_BASIS)
    measure = None if other is None else measure_of(quantities[other].unit_of_measure)
    is_molar = counting.basis == BY_MOLE
    chemistry = Chemistry(
        species=species,
        is_molar=is_molar,
        flow_moles=counting.flow * (1.0 if is_molar else 1e3) / counting.extent,
        unit=counting.unit,
        is_complete=_complete(sheet, document["complete"], species),
        wholes={quantities.index(own.name): _whole(own, usual) for own in shares},
        converted_flow=counting.flow * (1e-3 if is_molar else 1e3) / size_in_si(measure)
        if measure
        else 1.0,
    )
    return chemistry, warnings


def species_named(name: str) -> Species | None:
    """Return the species that a name stands for, if that can only be a formula."""
    if not is_plain_formula(bare_formula(name)):
        return None
    atoms = atoms_of_species(name)
    return Species(name, None, atoms, molar_mass(atoms))


def could_be_a_formula(name: str) -> bool:
    with contextlib.suppress(FormulaError):
        return bool(atoms_of_species(name))
    return False


def _whole(share: Quantity, usual: float) -> float:
    measure = measure_of(share.unit_of_measure)
    if measure and measure.dimension == f"{MOLES}/{MOLES}":
        return 1 / measure.factor
    return whole_in(share.unit_of_measure) if measure else usual


def _followed(
    species: Species, quantity: Quantity, place: int, counting: _Counting, usual: float
) -> Species:
    """Work out what one unit of a column is, in moles and in the flow's unit. It may be NaN."""
    measure, kilograms = measure_of(quantity.unit_of_measure), species.molar_mass / 1e3
    per_mole = {BY_MASS: kilograms, BY_MOLE: 1.0}.get(counting.basis or "", math.nan)
    if quantity.is_amount:
        basis = basis_of(quantity.unit_of_measure) if measure else counting.basis
        size = size_in_si(measure) if measure else counting.flow
    elif measure and math.isinf(_whole(quantity, usual)):  # as g/L or mol/kg
        above, _, below = measure.dimension.partition("/")
        fits = below == {BY_MASS: MASS, BY_MOLE: MOLES}.get(counting.basis or "", "volume")
        basis = {MASS: BY_MASS, MOLES: BY_MOLE}.get(above) if fits else None
        size = counting.flow * measure.factor
    else:
        basis, size = counting.basis, counting.flow / _whole(quantity, usual)
    moles = size / {BY_MASS: kilograms, BY_MOLE: 1.0}.get(basis or "", math.nan)
    of_flow = (size if basis and basis == counting.basis else moles * per_mole) / counting.flow
    return species._replace(quantity=place, moles=moles / counting.extent, of_flow=of_flow)


def _complete(sheet: Flowsheet, section: Section, species: dict[str, Species]) -> np.ndarray:
    """Mark the streams whose species make up all of them."""
    if isinstance(section.value, bool) or not section:
        is_complete = ~sheet.is_heat & section.flag()
    else:
        for item in section.items():
            if item.text() not in sheet.stream_numbers:
                item.fail(f"there is no such stream.{suggestion(item.text(), sheet.streams)}")
        numbers = [sheet.stream_numbers[item.text()] for item in section.items()]
        is_complete = mask_of(numbers, len(sheet.streams)) & ~sheet.is_heat
    followed = [own for own in species.values() if own.quantity is not None]
    is_converted = any(
        own.head for own in sheet.quantities.of_kind(Kind.CONVERTED_ASSAY, Kind.CONVERTED_FLOW)
    )
    unknown = [own.name for own in followed if math.isnan(own.molar_mass)]
    if is_converted and unknown:
        section.fail(
            f"to convert between mass and moles, {listing(unknown)} needs a formula or a molar "
            f'mass. Give it under [species], as "{unknown[0]}" = "FORMULA". A name is taken as a '
            "formula only where it can mean nothing else."
        )
    if is_complete.any() and (odd := [own.name for own in followed if math.isnan(own.of_flow)]):
        section.fail(f"{listing(odd)} is no share of the flow. Give it in %, wt% or mol%.")
    if is_complete.any() and not followed:
        section.fail("the table has no compositions. Add a column for each species.")
    return is_complete
