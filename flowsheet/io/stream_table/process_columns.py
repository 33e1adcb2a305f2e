"""The columns of heat and of volume: which they are, and which are implied beside them."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from flowsheet.arrays import Mask
from flowsheet.errors import Log
from flowsheet.io.meaning.headings import Heading
from flowsheet.io.stream_table.columns import Columns
from flowsheet.io.stream_table.network import folded
from flowsheet.io.stream_table.streams import Streams
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import is_blank
from flowsheet.measures import is_rate, time_unit
from flowsheet.process.heat import HEAT, WATERS, StreamFluids
from flowsheet.process.volumes import Volumes
from flowsheet.quantities import ABOUT_WATER, FLOW, SOLIDS, WATER, Kind, Quantity, Role
from flowsheet.unit_spellings import MASS, MOLES, measure_of

_SPELLINGS = {
    Role.TEMPERATURE: "temperature temp t",
    Role.PRESSURE: "pressure press",
    Role.VAPOUR_FRACTION: "vapour_fraction vapor_fraction vapour_frac vapor_frac dryness",
    Role.ENTHALPY: "enthalpy",
    Role.VOLUME_FLOW: "volume_flow volumetric_flow volume_flow_rate",
    Role.DENSITY: "density pulp_density slurry_density",
    Role.SOLIDS_DENSITY: "solids_density solids_sg ore_density",
}
_OF_VOLUME = (Role.VOLUME_FLOW, Role.DENSITY, Role.SOLIDS_DENSITY)
_KINDS = {Role.ENTHALPY: Kind.ENTHALPY, Role.VOLUME_FLOW: Kind.CONVERTED_FLOW}
_GRAVITIES = ("sg", "s.g.", "rd", "specific gravity")


@dataclass(frozen=True)
class ProcessHints:
    """What a study says of heat, species and slurries, which bears on how its table is read."""

    has_energy: bool = False
    has_chemistry: bool = False
    own_fluids: Collection[str] = ()  # those that it defines
    densities: Mapping[str, float] = field(default_factory=dict)  # of "solids" and "liquid"


def role_named(name: str, unit: str | None = None) -> Role | None:
    spelt, measure = re.sub(r"[ \-]+", "_", name.casefold()), measure_of(unit)
    if spelt == "p" and measure and measure.dimension == "pressure":  # or else phosphorus
        return Role.PRESSURE
    return next((role for role, own in _SPELLINGS.items() if spelt in own.split()), None)


def declared_columns(headings: Collection[Heading], hints: ProcessHints) -> set[str]:
    """Return the columns that are quantities even while they are empty."""
    roles = {own.base: role_named(own.base, own.unit) for own in headings}
    return {
        name
        for name, role in roles.items()
        if role and (hints.has_energy or role in _OF_VOLUME[:2])
    }


def fluid_cells(grid: Grid, columns: Columns) -> list[str]:
    places = [p for p in columns.unused if columns.headings[p].name.casefold() == "fluid"]
    return grid.columns[places[0]] if places else [""] * len(grid.origin.rows)


def heat_rows(cells: list[str], streams: Streams, hints: ProcessHints, log: Log) -> Mask:
    rows = [row for row, cell in enumerate(cells) if cell and folded(cell) == HEAT]
    if rows and not hints.has_energy:
        message = "a heat stream needs energy balances. Write energy = true in a study file."
        log.problem(message, rows[0], "fluid")
    return np.isin(streams.of_row, streams.of_row[rows])


def stream_fluids(
    cells: list[str], streams: Streams, row_units: list[str], default_unit: str | None, log: Log
) -> StreamFluids:
    """A stream's further rows may leave its fluid out, but must not name another."""
    names, units = [""] * len(streams.names), dict[int, str]()
    for row, stream in enumerate(streams.of_row.tolist()):
        name = "" if is_blank(cells[row]) else cells[row]
        if name and folded(names[stream] or name) != folded(name):
            log.problem(f"an earlier row has {names[stream]!r}. Keep one fluid.", row, "fluid")
        names[stream] = names[stream] or name
    is_heat = np.array([folded(name) == HEAT for name in names])
    for row in np.flatnonzero(is_heat[streams.of_row]).tolist():
        unit = (row_units[row] if row_units else "") or default_unit or ""
        if units.setdefault(int(streams.of_row[row]), unit) != unit:
            log.problem("a heat stream's rows differ in their units. Use one.", row, "flow_unit")
    duty_units = tuple(units[stream] or None for stream in sorted(units))
    return StreamFluids(tuple(names), is_heat, streams.source, streams.target, duty_units)


def with_roles(
    stated: list[Quantity],
    hints: ProcessHints,
    *,
    fluids: Collection[str],
    is_metered: bool,
    kept: Collection[str],
    log: Log,
) -> list[Quantity]:
    """Give the columns their roles, and add the quantities that the equations need beside them.

    `is_metered` tells whether a volume flow is a meter's, and no simulator's by-product. The study
    has made the `kept` columns something else.
    """
    roles = {q.name: role_named(q.name, q.unit_of_measure) for q in stated if q.name not in kept}
    waters = {folded(name) for name in fluids} & WATERS.keys() - {*map(folded, hints.own_fluids)}
    has_water, found = hints.has_energy and bool(waters), {*roles.values()}
    is_slurry = Role.DENSITY in found and (
        Role.SOLIDS_DENSITY in found or "solids" in hints.densities
    )
    has_volumes = is_slurry or (
        Role.VOLUME_FLOW in found and is_metered and (Role.DENSITY in found or has_water)
    )
    has_volumes |= has_water and Role.DENSITY in found
    if Role.VOLUME_FLOW in found and is_metered and not has_volumes:
        name = next(name for name, role in roles.items() if role == Role.VOLUME_FLOW)
        log.warn("this is not used. To take it as a meter, add a column density.", column=name)
    by_role, quantities = dict[Role, Quantity](), []
    for quantity in stated:
        role = roles.get(quantity.name)
        if role and (has_volumes if role in _OF_VOLUME else hints.has_energy):
            quantity = replace(quantity, kind=_KINDS.get(role, Kind.STATE), role=role)
            if by_role.setdefault(role, quantity) is not quantity:
                log.problem(
                    f"{by_role[role].name!r} is the {role} already. Keep one.", column=quantity.name
                )
        quantities.append(quantity)

    def imply(role: Role, unit: str | None) -> None:
        if role not in by_role:
            by_role[role] = Quantity(str(role), _KINDS.get(role, Kind.STATE), unit, role=role)
            quantities.append(by_role[role])

    if has_volumes:
        flow = _with_unit_of_mass(quantities[0], by_role)
        imply(Role.DENSITY, "kg/m3" if flow.unit_of_measure else None)
        quantities[0] = flow = _with_unit_of_mass(flow, by_role)
        per = f"/{time_unit(flow.unit_of_measure or '')}" if is_rate(flow.unit_of_measure) else ""
        imply(Role.VOLUME_FLOW, f"m3{per}" if measure_of(flow.unit_of_measure) else None)
    has_pulp = any(own.kind in ABOUT_WATER for own in stated)
    if is_slurry and not has_pulp and any(quantity.is_liquid for quantity in stated):
        quantities.append(Quantity(SOLIDS, Kind.SOLIDS))
    elif is_slurry and not has_pulp:
        quantities.append(replace(quantities[0], name=WATER, kind=Kind.WATER))
    if hints.has_energy:
        measure = measure_of(quantities[0].unit_of_measure)
        per = {MASS: "kg", MOLES: "kmol", "volume": "m3", "normal volume": "Nm3"}.get(
            measure.dimension.partition("/")[0] if measure else "", "kg" if has_water else ""
        )
        imply(Role.TEMPERATURE, "°C")
        if has_water:
            imply(Role.PRESSURE, "bar")
            imply(Role.VAPOUR_FRACTION, None)
        imply(Role.ENTHALPY, f"kJ/{per}" if per else None)
        if has_pulp or is_slurry:
            imply(Role.WATER_ENTHALPY, by_role[Role.ENTHALPY].unit_of_measure)
    return quantities


def _with_unit_of_mass(flow: Quantity, by_role: Mapping[Role, Quantity]) -> Quantity:
    """A flow that states no unit takes that of volume × density, as m3/h and t/m3 give t/h."""
    volume, density = (
        by_role[own].unit_of_measure if own in by_role else None for own in _OF_VOLUME[:2]
    )
    if flow.unit_of_measure or not (measure_of(volume) and _kilograms(density)):
        return flow
    mass = "t" if _kilograms(density) == 1000 else "kg"
    return replace(
        flow, unit_of_measure=f"{mass}/{time_unit(volume or '')}" if is_rate(volume) else mass
    )


def _kilograms(density: str | None) -> float | None:
    """Return a unit of density in kg/m3."""
    if density and density.casefold() in _GRAVITIES:
        return 1000.0
    measure = measure_of(density)
    is_density = measure and measure.dimension in ("mass/volume", "mass/normal volume")
    return round(measure.factor, 9) if measure and is_density and not measure.question else None


def volumes_of(
    by_role: Mapping[Role, Quantity], flow: Quantity, densest: float, hints: ProcessHints, log: Log
) -> Volumes:
    """Work out the factors between the units. `densest` is the largest density that was read."""
    volume, density = by_role[Role.VOLUME_FLOW], by_role[Role.DENSITY]
    of_flow, of_volume = measure_of(flow.unit_of_measure), measure_of(volume.unit_of_measure)
    kilograms, factor = _kilograms(density.unit_of_measure), 1.0
    if of_flow and of_volume and kilograms:
        amount, _, per = of_volume.dimension.partition("/")
        of_density = measure_of(density.unit_of_measure)
        is_alike = amount == (of_density.dimension.partition("/")[2] if of_density else "volume")
        factor = of_volume.factor * kilograms / of_flow.factor
        if not is_alike or of_flow.dimension != f"{MASS}/{per}".strip("/") or np.isnan(factor):
            log.problem(
                f"{volume.unit_of_measure} × {density.unit_of_measure} is no flow in "
                f"{flow.unit_of_measure}. Use units such as m3/h, t/m3 and t/h.",
                column=volume.name,
            )
    elif any(own.unit_of_measure for own in (flow, volume, density)):
        log.warn(
            f"{FLOW} = {volume.name} × {density.name}, with nothing converted, since not all three "
            "state a unit that flowbal knows.",
            column=density.name,
        )
    kilograms = kilograms or (1.0 if densest > 50 else 1000.0)
    solids = by_role.get(Role.SOLIDS_DENSITY)
    of_solids = solids and (
        _kilograms(solids.unit_of_measure) or ("sg" in solids.name.casefold() and 1e3)
    )
    return Volumes(
        factor=factor,
        kilograms=kilograms,
        liquid_density=hints.densities.get("liquid", 1000 / kilograms),
        solids_density=hints.densities.get("solids"),
        solids_scale=(of_solids or kilograms) / kilograms,
    )
