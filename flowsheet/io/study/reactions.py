"""What a study says of its reactors: their reactions, or the elements that they conserve."""

import contextlib
import math
from collections import defaultdict
from dataclasses import replace

from flowsheet.chemistry.formulas import FormulaError
from flowsheet.chemistry.reactions import coefficients_in, imbalances, without_state
from flowsheet.io.study.document import Section
from flowsheet.io.study.species import could_be_a_formula, read_species, species_named
from flowsheet.io.study.units import unit_named
from flowsheet.model import Flowsheet
from flowsheet.process.chemistry import Reaction, Species, StatedConversion
from flowsheet.quantities import Kind
from flowsheet.wording import listing, suggestion


def with_chemistry(sheet: Flowsheet, document: Section) -> Flowsheet:
    """The extents are the study's first variables, in the order of the reactions."""
    chemistry, warnings = read_species(sheet, document)
    species, reactions = dict(chemistry.species), list[Reaction]()
    conserving, conversions, keys = {}, [], {}
    columns = _columns_of_states(document, species)
    for name, entry in document["units"].entries():
        unit = sheet.units.index(unit_named(name, sheet.units, entry))
        if entry["reactions"] and entry["conserves"]:
            entry.fail("a unit has reactions, or else conserves elements. Keep one.")
        if entry["splitter"].flag() and (entry["reactions"] or entry["conserves"]):
            entry.fail("nothing reacts in a splitter. Make it two units.")
        for item in entry["reactions"].items():
            written = equation_of(item)
            coefficients = _coefficients(sheet, written, species, columns)
            extent = sheet.layout.size + len(reactions)
            reactions.append(Reaction(unit, written.text(), coefficients, extent))
        if entry["conserves"]:
            conserving[unit] = _elements(entry["conserves"], species)
            warnings += _about_unconserved(sheet.units[unit], conserving[unit], species)
        reactants = [
            n for r in reactions if r.unit == unit for n, v in r.coefficients.items() if v < 0
        ]
        choices = [
            own.name
            for own in species.values()
            if own.quantity is not None
            and (own.name in reactants or (unit in conserving and own.atoms))
        ]
        named = [
            *entry["conversion"].entries(),
            *([(entry["key"].text(), entry["key"])] if entry["key"] else []),
        ]
        for reactant, item in named:
            if reactant not in choices:
                item.fail(
                    f"this is no reactant with a column. Choose from {listing(choices) or 'none'}."
                )
        for reactant, item in entry["conversion"].entries():
            if not 0 <= item.number() <= 100:
                item.fail("a conversion is a percentage, from 0 to 100. Correct it.")
            conversions.append(StatedConversion(unit, reactant, item.number()))
        if first := [name for name in reactants if name in choices]:
            keys[unit] = entry["key"].text() if entry["key"] else first[0]
    used = {name for reaction in reactions for name in reaction.coefficients}
    if unseen := [name for name in species if name in used and species[name].quantity is None]:
        warnings.append(f"In a reaction, but with no column and so no balance: {listing(unseen)}.")
    chemistry = replace(
        chemistry,
        species=species,
        reactions=tuple(reactions),
        conserving=conserving,
        conversions=tuple(conversions),
        keys=keys,
    )
    units = (
        dict.fromkeys(sheet.study.names[: len(reactions)], chemistry.unit) if chemistry.unit else {}
    )
    study = replace(
        sheet.study, chemistry=chemistry, units_of_measure={**sheet.study.units_of_measure, **units}
    )
    return replace(sheet, study=study, warnings=(*sheet.warnings, *warnings))


def equation_of(item: Section) -> Section:
    """A reaction is a text, or a table that also gives its heat."""
    if not isinstance(item.value, dict):
        return item
    item.allow(("equation", "heat"))
    return item["equation"]


def _coefficients(
    sheet: Flowsheet, written: Section, species: dict[str, Species], columns: dict[str, str]
) -> dict[str, float]:
    """Read a reaction, and check that it balances. A species that is new is added."""
    try:
        typed = coefficients_in(written.text(), species)
    except FormulaError as error:
        written.fail(str(error))
    coefficients: dict[str, float] = {}
    for name, number in typed.items():
        own = _species_for(sheet, columns.get(name, name), species, written)
        species[own.name], coefficients[own.name] = own, coefficients.get(own.name, 0) + number
    has_formulas = all(species[name].atoms for name in coefficients)
    contents = {
        name: species[name].atoms if has_formulas else {"the mass": species[name].molar_mass}
        for name in coefficients
    }
    if open_ := imbalances(coefficients, contents):
        parts = [
            f"{name} is {a:g} on the left and {b:g} on the right" for name, (a, b) in open_.items()
        ]
        written.fail(f"this reaction does not balance: {listing(parts)}. Correct its numbers.")
    return coefficients


def _species_for(
    sheet: Flowsheet, name: str, species: dict[str, Species], written: Section
) -> Species:
    """A formula stands for the one column that has its atoms, as CH3OH does for methanol."""
    if name.casefold() in (own.name.casefold() for own in sheet.quantities.of_kind(Kind.MINERAL)):
        written.fail(f"{name} is a mineral, which can't react. Give it as a species with a column.")
    own = species.get(name) or species_named(name)
    if own is None or math.isnan(own.molar_mass):
        written.fail(
            f"{name!r} is no formula.{suggestion(name, species.keys() - {name})} Give its formula "
            f'under [species], as in {name} = "CH3OH", or its molar mass.'
        )
    if own.quantity is None and own.atoms and not name.endswith(")"):
        alike = [o for o in species.values() if o.quantity is not None and o.atoms == own.atoms]
        own = (
            alike[0]
            if len(alike) == 1 and (name not in species or alike[0].name in _formulas(alike))
            else own
        )
    if own.quantity is not None and math.isnan(own.moles):
        written.fail(
            f"{sheet.quantities[own.quantity].label} and {sheet.quantities[0].label} give no "
            "number of moles. Use units such as t/h and wt%, kmol/h and mol%, or m3/h and g/L."
        )
    return own


def _columns_of_states(document: Section, species: dict[str, Species]) -> dict[str, str]:
    """ZnS(s) stands for the column ZnS, if the reactions have ZnS in no other state."""
    states = defaultdict(set)
    for _, entry in document["units"].entries():
        for item in entry["reactions"].items():
            with contextlib.suppress(FormulaError):  # it is reported when the reaction is read
                for name in coefficients_in(equation_of(item).text(), species):
                    states[without_state(name)].add(name)
    return {
        name: bare
        for bare, (name, *others) in states.items()
        if bare in species and name not in species and not others
        if not (name.endswith("(g)") and species[bare].of_flow == 0)  # steam is no slurry's water
    }


def _formulas(species: list[Species]) -> list[str]:
    """Return the names that are formulas. Two other names with the same atoms are isomers."""
    return [own.name for own in species if species_named(own.name)]


def _elements(section: Section, species: dict[str, Species]) -> tuple[str, ...]:
    followed = [own for own in species.values() if own.quantity is not None and own.atoms]
    present = tuple(dict.fromkeys(element for own in followed for element in own.atoms))
    if odd := [own.name for own in followed if math.isnan(own.moles)]:
        section.fail(f"the units of {listing(odd)} and of the flow give no number of moles.")
    unsure = [own.name for own in species.values() if math.isnan(own.molar_mass)]
    if unsure := [name for name in unsure if could_be_a_formula(name)]:
        section.fail(
            f"{listing(unsure)} may or may not be a formula. Say what it is under [species], as "
            f'"{unsure[0]}" = "FORMULA", or give its molar mass there if it does not react.'
        )
    if not present:
        section.fail("no column is a species with a formula. Give formulas under [species].")
    if section.value == "elements":
        return present
    for item in section.items():
        if item.text() not in present:
            item.fail(f'write "elements", or a list from {listing(present, 30)}.')
    return tuple(item.text() for item in section.items())


def _about_unconserved(
    unit: str, elements: tuple[str, ...], species: dict[str, Species]
) -> list[str]:
    followed = [own for own in species.values() if own.quantity is not None and own.atoms]
    names = [own.name for own in followed if not own.atoms.keys() & {*elements}]
    if not names:
        return []
    return [
        f"{unit} conserves only {listing(elements)}, so it has no balance of {listing(names)}: any "
        "amount may be made or lost there. To balance one, add its element to conserves."
    ]
