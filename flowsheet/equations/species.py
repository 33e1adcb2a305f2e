"""The equations of species: reactions, balances of elements, and complete compositions.

A reaction adds its extent times a species' coefficient to that species' balance, in moles. So the
balances stay as they were, with one more linear term.
"""

from collections import defaultdict

import numpy as np

from flowsheet.arrays import Ints
from flowsheet.equations.conserved import ConservedSum, add_conserved_sum, carried
from flowsheet.equations.rows import EquationKind, Label, Rows
from flowsheet.errors import InputError
from flowsheet.model import Flowsheet
from flowsheet.process.chemistry import Chemistry, Reaction
from flowsheet.quantities import WATER, Kind, Role

Weights = dict[int, float]  # by quantity


def made_by(sheet: Flowsheet, reaction: Reaction) -> Weights:
    """Return what one unit of a reaction's extent adds to each balance.

    Beside water, the flow is that of the solids, and changes with the species that are assays.
    """
    chemistry, made = sheet.study.chemistry, defaultdict[int, float](float)
    assert chemistry is not None
    for name, number in reaction.coefficients.items():
        species = chemistry.species[name]
        if species.quantity is not None:
            made[species.quantity] += number / species.moles
        if chemistry.is_molar:
            made[0] += number / chemistry.flow_moles
        elif (
            WATER in sheet.quantities and species.quantity and not sheet.is_amount[species.quantity]
        ):
            made[0] += number / species.moles * species.of_flow
    if abs(made[0]) < 1e-9 * max(map(abs, made.values())) * (not chemistry.is_molar) + 1e-12:
        del made[0]
    if reaction.heat:
        made[sheet.quantities.places[Role.ENTHALPY]] = -reaction.heat
    return dict(made)


def atoms_of(chemistry: Chemistry, element: str) -> Weights:
    """Return the moles of an element in one unit of each quantity."""
    holders = (own for own in chemistry.followed if element in own.atoms and own.moles > 0)
    return {own.quantity or 0: own.atoms[element] * own.moles for own in holders}


def add_chemistry(rows: Rows, sheet: Flowsheet, row_of: Ints) -> None:
    if (chemistry := sheet.study.chemistry) is None:
        return
    for reaction in chemistry.reactions:
        for quantity, made in made_by(sheet, reaction).items():
            if row_of[reaction.unit, quantity] >= 0:
                rows.add_terms(row_of[reaction.unit, quantity], made, [reaction.extent])
    for unit, elements in (chemistry.conserving or {}).items():
        balances = {element: atoms_of(chemistry, element) for element in elements}
        if row_of[unit, 0] < 0 and (unit, 0) not in sheet.study.unconserved:
            reacting = (own for own in chemistry.followed if own.atoms and own.of_flow)
            reacting = (
                o for o in reacting if chemistry.is_molar or not sheet.is_amount[o.quantity]
            )
            balances["inert"] = {0: 1.0} | {own.quantity or 0: -own.of_flow for own in reacting}
        for name, weights in balances.items():
            label = Label(
                EquationKind.ELEMENT, f"{name} balance of {sheet.units[unit]}", sheet.units[unit]
            )
            add_conserved_sum(rows, sheet, ConservedSum(label, unit, weights))
    for unit, name, percent in chemistry.conversions:
        label = Label(
            EquationKind.CONVERSION,
            f"conversion of {name} in {sheet.units[unit]}",
            sheet.units[unit],
        )
        weights = {chemistry.species[name].quantity or 0: 1.0}
        add_conserved_sum(rows, sheet, ConservedSum(label, unit, weights, 1 - percent / 100))
    _require_complete(sheet, chemistry)
    for stream in np.flatnonzero(chemistry.is_complete & (sheet.fixed[sheet.layout[:, 0]] != 0)):
        _add_composition(rows, sheet, chemistry, int(stream))


def _require_complete(sheet: Flowsheet, chemistry: Chemistry) -> None:
    converted = [own.head is not None for own in sheet.quantities] & sheet.quantities.are(
        Kind.CONVERTED_ASSAY, Kind.CONVERTED_FLOW
    )
    is_open = ~chemistry.is_complete & ~sheet.is_heat
    for stream, quantity in np.argwhere(sheet.is_wanted & np.outer(is_open, converted)).tolist():
        raise InputError(
            f"to convert {sheet.tag(sheet.layout[stream, quantity])} between mass and moles, the "
            "stream's whole composition is needed. Write complete = true in the study, or list "
            "this stream there.",
            sheet.name,
        )


def _add_composition(rows: Rows, sheet: Flowsheet, chemistry: Chemistry, stream: int) -> None:
    """A complete stream's species sum to it, and give its readings on the other basis."""
    own, quantities = sheet.layout[stream], sheet.quantities
    members = [species for species in chemistry.followed if species.of_flow]
    are_shares = not any(sheet.is_amount[species.quantity] for species in members)

    def label(name: str) -> Label:
        return Label(EquationKind.RELATION, f"{name} of {sheet.streams[stream]}")

    parts = {species.quantity or 0: species.of_flow for species in members}
    if are_shares:
        rows.add(
            label("sum of the species"),
            100 * np.array([*parts.values()]),
            own[list(parts)],
            constant=-100,
        )
    else:
        rows.add(label("sum of the species"), *carried(sheet, [stream], parts | {0: -1.0}))
    weights = {
        species.quantity or 0: chemistry.weight_on_other_basis(species) for species in members
    }
    for place, quantity in enumerate(quantities):
        if quantity.role == Role.OTHER_BASIS:
            scaled = {q: chemistry.converted_flow * weight for q, weight in weights.items()}
            rows.add(label(quantity.name), *carried(sheet, [stream], scaled | {place: -1.0}))
        elif quantity.kind == Kind.CONVERTED_ASSAY:
            if not are_shares:
                raise InputError(
                    f"{quantity.label} can be converted only if every species is a share. Give "
                    "them all as percentages, or all on the flow's basis.",
                    sheet.name,
                )
            # its share on the other basis × what all species come to there = what it comes to
            head = quantities.index(quantity.head or "")
            row = rows.add(
                label(quantity.name), [*weights.values()], own[list(weights)], own[place]
            )
            rows.add_terms(row, -chemistry.wholes[place] * weights[head], [own[head]])
