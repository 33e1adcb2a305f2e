"""Wet and dry: a flow in wet tonnes, and a moisture that is stated on the dry mass."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import flowsheet.io.meaning.words as words
from flowsheet.arrays import Floats
from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.evidence import EVIDENT
from flowsheet.io.meaning.headings import WATER_COLUMNS, mark_of
from flowsheet.io.meaning.rounded import Rounded, chance_of_agreeing, exactly
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.meaning.words import words_of
from flowsheet.measures import dry_unit, is_wet, whole_in
from flowsheet.quantities import FLOW, MOISTURE, SOLIDS
from flowsheet.quantities import WET as WET_FLOW
from flowsheet.unit_spellings import (
    DRY,
    MASS,
    MOLE_FRACTION,
    VOLUME_FRACTION,
    basis_apart,
    measure_of,
)

_GASES = {"N2", "O2", "CO2", "CO", "H2", "CH4", "SO2"}


class WaterSigns(NamedTuple):
    """What the headings of a plant's tables say of its water."""

    has_water: bool = False  # so the flow is that of the dry solids
    has_basis: bool = False  # the flow says whether it is wet or dry
    has_share: bool = False  # a column is called "moisture" or "solids"
    is_ore: bool = False  # it is weighed wet or dry, and is no gas: so its H2O is its moisture

    @staticmethod
    def of(*tables: OpenTable) -> "WaterSigns":
        names = [table.headings[place].name for table in tables for place in table.in_use()]
        units = (measure_of(unit) for table in tables for unit in _units_of_flow(table))
        bases = [own for own in units if own and own.basis]
        is_ore = any(own.amount == MASS for own in bases) and not {*names} & _GASES
        return WaterSigns(
            has_water=any(name in WATER_COLUMNS for name in names),
            has_basis=WET_FLOW in names or bool(bases),
            has_share=any(share_of_water(name, is_ore=is_ore) for name in names),
            is_ore=is_ore,
        )


def share_of_water(name: str, *, is_ore: bool = False) -> str | None:
    """Return the reserved name that a plain word such as "Humedad" may stand for."""
    said = words_of(basis_apart(name)[0])
    if words.MOISTURE.fullmatch(said) or (is_ore and words.WATER.fullmatch(said)):
        return MOISTURE
    return SOLIDS if words.SOLIDS.fullmatch(said) else None


def _units_of_flow(table: OpenTable) -> set[str]:
    own, by_row = table.place_of(FLOW), table.place_of(f"{FLOW}_unit")
    units = set() if by_row is None else set(table.columns[by_row])
    if own is not None:
        unit, basis = table.headings[own].unit, basis_apart(table.typed[own])[1]
        units.add(unit if measure_of(unit) else f"t {basis}" if basis else "")
    return units


def settle_water(table: OpenTable, signs: WaterSigns) -> None:
    """Beside any water, the flow is that of the dry solids. So wet tonnes are the wet flow."""
    has_water = signs.has_water or (signs.has_share and signs.has_basis)
    for place in table.in_use():
        name, role, unit = table.headings[place]
        basis = basis_apart(name)[1]
        is_stated = signs.has_basis or basis or basis_apart(unit)[1]
        is_free = not (role or mark_of(table.header[place]))
        meant = share_of_water(name, is_ore=signs.is_ore) if is_free else None
        is_share = not unit or whole_in(basis_apart(unit)[0] or "%") in (1, 100)
        if meant and is_share and is_stated and table.place_of(meant) is None:
            _rename(table, place, meant, f"{unit or '%'} {basis}".strip())
            table.note(place, None, "a heading says what is wet and what is dry")
            has_water = True
    for place in (p for p in table.in_use() if table.headings[p].name in (SOLIDS, MOISTURE)):
        measure = measure_of(table.headings[place].unit)
        if measure and measure.dimension in (VOLUME_FRACTION, MOLE_FRACTION):
            said = "this must be a share of the mass. Convert it, or leave it out with"
            table.ask(f"{said} {table.advice({place: 'unused'})}.", place)
    if has_water and any(map(is_wet, _units_of_flow(table))):
        _move_wet_flows(table)
    moisture = table.place_of(MOISTURE)
    if moisture is not None and is_on_dry_mass(table.headings[moisture].unit):
        _restate_moisture(table, moisture)


def _rename(table: OpenTable, place: int, name: str, unit: str) -> None:
    for other in table.companions(place):
        _, role, own = table.headings[other]
        table.rename(other, f"{name}_{role} ({own})" if own else f"{name}_{role}")
    table.rename(place, f"{name} ({unit})" if unit else name)


def _move_wet_flows(table: OpenTable) -> None:
    place, by_row = table.place_of(FLOW), table.place_of(f"{FLOW}_unit")
    if place is None:
        return
    if table.place_of(WET_FLOW) is not None:
        table.ask(f"this has wet tonnes, and so has {WET_FLOW}. Keep them in one column.", place)
        return
    unit, count = table.headings[place].unit, len(table.columns[place])
    units = [own or unit for own in table.columns[by_row]] if by_row is not None else [unit] * count
    are_wet = [is_wet(own) or basis_apart(own)[1] not in ("", DRY) for own in units]
    wet = next((own for own, is_own in zip(units, are_wet, strict=True) if is_own), unit)
    dry = next((own for own, is_own in zip(units, are_wet, strict=True) if own and not is_own), "")
    moved = [place, *table.companions(place), table.place_of("measured")]
    for old in (own for own in moved if own is not None):
        role = table.headings[old].role or ("measured" if old != place else None)
        heading, cells = table.header[old], table.columns[old]
        kept = ["" if is_own else cell for cell, is_own in zip(cells, are_wet, strict=True)]
        table.set_cells(
            old, [c if is_own else "" for c, is_own in zip(cells, are_wet, strict=True)]
        )
        own = table.headings[old].unit if role else wet if measure_of(wet) else ""
        table.rename(old, "_".join(filter(None, (WET_FLOW, role))) + (f" ({own})" if own else ""))
        if role is None:
            heading = f"{FLOW} ({dry or dry_unit(wet)})" if measure_of(wet) else FLOW
        if role is None or any(kept):
            table.add(heading, kept, source=old)
    said = f"wet tonnes beside water are the {WET_FLOW}, and {FLOW} is then the dry solids"
    table.note(place, ReadAs.FLOW, said)
    table.warn(f"{said}.", place)


def judge_water(table: OpenTable, is_declared: Callable[[str], bool]) -> None:
    """Find tonnes that were worked out from other tonnes and the moisture or the percent solids."""
    places = {name: table.place_of(name) for name in (FLOW, *WATER_COLUMNS)}
    shares = [name for name in (MOISTURE, SOLIDS) if places[name] is not None]
    known = {name: table.numbers(p) for name, p in places.items() if p is not None and shares}
    base = next((name for name in (WET_FLOW, FLOW) if name in known), None)
    if base is None or is_on_dry_mass(table.headings[places[shares[0]] or 0].unit):
        return
    share = known[shares[0]].scaled(0.01)
    dry = share if shares[0] == SOLIDS else exactly(1, share) - share
    is_weighed_wet = base == WET_FLOW or is_wet(table.headings[places[FLOW] or 0].unit)
    wet = known[base] if is_weighed_wet else known[base] / dry
    formulas = (wet * dry if is_weighed_wet else wet, wet - wet * dry)
    for place in table.readings():
        name, numbers = table.headings[place].name, table.numbers(place)
        is_meant = table.companions(place) or is_declared(name) or place in table.told
        if name in (base, *shares) or is_meant or mark_of(table.header[place]):
            continue
        if min(chance_of_agreeing(numbers, own) for own in formulas) > EVIDENT:
            continue
        reason = f"to its last digit, it follows from {base} and {shares[0]}"
        if name in places:  # a user may mean each of these as a reading
            table.note(place, None, reason, doubtful=True)
            said = "If it was worked out, it counts the same evidence twice: use"
            table.warn(f"{reason}. {said} {table.advice({place: 'unused'})}.", place)
        else:
            table.set_aside(place, ReadAs.DERIVED, reason)
            table.warn(f"{reason}, so it is not balanced.", place)


def is_on_dry_mass(unit: str | None) -> bool:
    return basis_apart(unit or "")[1] == DRY


def on_wet_mass(moisture: Floats) -> Floats:
    """Turn water as a percentage of the dry mass into one of the wet mass.

    >>> float(on_wet_mass(np.array(25.0)))
    20.0
    """
    return np.asarray(100 * moisture / np.maximum(100 + moisture, 1e-9))


def _restate_moisture(table: OpenTable, place: int) -> None:
    """A column with no readings keeps its basis, which then holds for a readings table."""
    whole = whole_in(basis_apart(table.headings[place].unit)[0] or "%")
    dry = Rounded.of(table.columns[place], table.mark).values * 100 / whole
    if np.isnan(dry).all():
        return
    shrink = 1 - on_wet_mass(np.nan_to_num(dry)) / 100
    for own in (place, *table.companions(place)):
        role, cells = table.headings[own].role, table.columns[own]
        typed = Rounded.of(cells, table.mark).values
        if role in (None, "min", "max", "design"):
            values = on_wet_mass(typed * 100 / whole)
        else:
            values = typed * (shrink if role in ("rsd", "rtol") else shrink**2 * 100 / whole)
        is_kept = np.isnan(values) | [bool(role) and cell.endswith("%") for cell in cells]
        pairs = zip(cells, values.tolist(), is_kept, strict=True)
        table.set_cells(own, [cell if kept else table.written(new) for cell, new, kept in pairs])
    table.rename(place, f"{MOISTURE} (%)")
    table.note(place, None, "it is on the dry mass, and is given on the wet mass in the results")
    table.warn("this is on the dry mass. The results give it on the wet mass.", place)
