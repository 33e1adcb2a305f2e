"""Compositions and flows by mass beside those by mole.

Balances are kept on the flow's own basis. A reading on the other is a quantity of its own, which
the stream's molar masses tie to the balanced one.
"""

import re
from collections.abc import Iterable
from dataclasses import replace

from flowsheet.errors import Log
from flowsheet.io.meaning.headings import headings_of
from flowsheet.io.tables.grid import Grid
from flowsheet.quantities import FLOW, Kind, Quantity, Role
from flowsheet.unit_spellings import GRADE, MASS, MOLES, measure_of

BY_MASS, BY_MOLE = "mass", "mole"
_SUFFIX = re.compile(rf" by ({BY_MASS}|{BY_MOLE})$")


def basis_of(unit: str | None) -> str | None:
    """Return "mass" or "mole", if a unit of a flow or of a share says which.

    >>> [basis_of(unit) for unit in ("t/h", "Nm3/h", "wt%", "vol%", "%", "m3/h", "g/L")]
    ['mass', 'mole', 'mass', 'mole', None, None, None]
    """
    measure = measure_of(unit)
    if measure is None or measure.follows_flow:
        return None
    above, _, below = measure.dimension.partition("/")
    if measure.dimension.endswith(" fraction") or measure.dimension == f"{MOLES}/{MOLES}":
        return BY_MOLE
    if measure.is_rate or not below or measure.dimension == GRADE:
        return {MASS: BY_MASS, MOLES: BY_MOLE, "normal volume": BY_MOLE}.get(above)
    return None


def basis_of_flow(quantities: Iterable[Quantity]) -> str | None:
    """If the flow states no unit, the first species that states a basis gives it."""
    flow, *others = quantities
    if measure_of(flow.unit_of_measure):
        return basis_of(flow.unit_of_measure)
    species = (own for own in others if own.kind in (Kind.ASSAY, Kind.COMPONENT_FLOW))
    return next(filter(None, (basis_of(own.unit_of_measure) for own in species)), None)


def with_bases_apart(grid: Grid) -> Grid:
    """Move the rows that are on another basis than their column to columns of their own."""
    headings = headings_of(grid.header)
    header, columns = list(grid.header), [list(cells) for cells in grid.columns]
    for of_units, (base, role, _) in enumerate(headings):
        if role != "unit":
            continue
        own = {h.role: p for p, h in enumerate(headings) if h.base == base}
        bases = [basis_of(cell) for cell in columns[of_units]]
        usual = basis_of(headings[own[None]].unit) if None in own else None
        usual = usual or next(filter(None, bases), None)
        rows = [row for row, basis in enumerate(bases) if basis and basis != usual]
        for role, place in own.items() if rows else ():
            header.append(f"{base} by {bases[rows[0]]}" + (f"_{role}" if role else ""))
            columns.append([""] * len(bases))
            for row in rows:
                columns[-1][row], columns[place][row] = columns[place][row], ""
    return replace(grid, header=header, columns=columns)


def with_conversions(stated: list[Quantity], log: Log) -> list[Quantity]:
    """Mark what is on the other basis than the flow, and add what it is converted to."""
    own_basis, found = basis_of_flow(stated), {quantity.name: quantity for quantity in stated}
    for quantity in stated[1:]:
        species, basis = _SUFFIX.sub("", quantity.name), basis_of(quantity.unit_of_measure)
        is_other = basis and own_basis and basis != own_basis
        if species == FLOW:
            converted = replace(
                quantity, kind=Kind.CONVERTED_FLOW, role=Role.OTHER_BASIS, head=FLOW
            )
            found[quantity.name] = converted
            if not is_other:
                log.problem(
                    "give this and the flow each a unit, by mass and by mole.", column=quantity.name
                )
        elif quantity.kind == Kind.ASSAY and is_other:
            head = species if species != quantity.name else f"{species} by {own_basis}"
            unit = "wt%" if own_basis == BY_MASS else "mol%"
            found.setdefault(head, Quantity(head, Kind.ASSAY, unit, species=species))
            found[quantity.name] = replace(quantity, kind=Kind.CONVERTED_ASSAY, head=head)
        elif species != quantity.name:
            found[quantity.name] = replace(quantity, species=species)
    return list(found.values())
