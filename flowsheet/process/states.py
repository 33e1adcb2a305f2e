"""Which equations each stream's state gets. That follows from its fluid, and from what is read.

Water with a temperature and a pressure is liquid or vapour, as those readings say. With a vapour
fraction it is saturated. With no temperature, the balances give its enthalpy, and so its phase.
Streams that a splitter keeps in one state pool their instruments.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, sum_by
from flowsheet.measures import whole_in
from flowsheet.process.heat import WATERS, Energy, Fluid, Phase
from flowsheet.quantities import Kind, Quantities, Role
from flowsheet.unit_spellings import measure_of

_CLEAR_OF_SATURATION = 5.0  # kelvin
_BOILING = 373.15


class Scale(NamedTuple):
    """A value in SI units is the variable's times the factor, plus the offset."""

    factor: float = 1.0
    offset: float = 0.0

    def in_si(self, value: float) -> float:
        return value * self.factor + self.offset

    def from_si(self, value: float) -> float:
        return (value - self.offset) / self.factor


def scale_of(quantities: Quantities, role: Role) -> Scale:
    unit = quantities[quantities.places[role]].unit_of_measure
    if role == Role.VAPOUR_FRACTION:
        return Scale(0.01 if whole_in(unit) == 100 else 1.0)
    measure = measure_of(unit)
    return Scale(measure.factor, measure.offset) if measure else Scale()


def phases_of(
    energy: Energy,
    quantities: Quantities,
    values: Floats,
    is_wanted: Mask,
    ends: tuple[Ints, Ints],
    *,
    chosen: Mapping[int, Phase],
) -> list[Phase | None]:
    """Both tables are streams by quantities: the readings, and what has an instrument or a use.

    In `ends`, each stream's source and target, the outside is -1. The `chosen` phases overrule the
    readings.
    """
    if not any(fluid and fluid.phase for fluid in energy.fluids):
        return [None] * len(energy.fluids)
    read, has, group = {}, {}, energy.group
    for role in (Role.TEMPERATURE, Role.PRESSURE, Role.VAPOUR_FRACTION):
        place, scale = quantities.places[role], scale_of(quantities, role)
        own = values[:, place]
        count = sum_by(group, 1.0 * ~np.isnan(own), len(group))
        mean = sum_by(group, np.nan_to_num(own), len(group)) / np.where(count, count, np.nan)
        read[role] = (mean * scale.factor + scale.offset)[group].tolist()
        has[role] = (sum_by(group, 1.0 * is_wanted[:, place], len(group)) > 0)[group].tolist()
    phases = [
        _phase(
            fluid,
            *(own[stream] for own in read.values()),
            has_pressure=has[Role.PRESSURE][stream],
            has_fraction=has[Role.VAPOUR_FRACTION][stream],
        )
        if fluid and fluid.phase
        else None
        for stream, fluid in enumerate(energy.fluids)
    ]
    phases = [chosen.get(stream, own) for stream, own in enumerate(phases)]
    is_unsure = np.array([own == WATERS["water"] for own in energy.fluids])
    is_unsure &= np.array([own == Phase.LIQUID_ALONE for own in phases])
    if is_unsure.any():
        temperatures = np.where(
            has[Role.TEMPERATURE], np.nan_to_num(read[Role.TEMPERATURE]), np.nan
        )
        _judge_by_neighbours(phases, is_unsure, temperatures, group, ends)
    return phases


def _judge_by_neighbours(
    phases: list[Phase | None],
    is_unsure: Mask,
    kelvin: Floats,
    group: Ints,
    ends: tuple[Ints, Ints],
) -> None:
    """Water with no pressure is taken for liquid, but not where it is clearly among steam.

    With no thermometer, its phase is open if steam enters its unit. Above 100 °C, it is vapour if
    it shares a unit with vapour alone, or is too hot to be liquid at any pressure.
    """
    from flowsheet.process.steam import CRITICAL_TEMPERATURE

    (source, target), is_hot = ends, kelvin > _BOILING

    def settle(streams: Mask, phase: Phase) -> bool:
        chosen = np.isin(group, group[streams & is_unsure])
        for stream in np.flatnonzero(chosen).tolist():
            phases[stream], is_unsure[stream] = phase, False
        return bool(chosen.any())

    settle(kelvin > CRITICAL_TEMPERATURE, Phase.VAPOUR)
    while True:
        is_vapour = np.array([own == Phase.VAPOUR for own in phases])
        is_steam = np.array([own in (Phase.VAPOUR, Phase.SATURATED, Phase.OPEN) for own in phases])
        is_other = ~(is_vapour | (is_unsure & (is_hot | np.isnan(kelvin))))
        is_other &= np.array([own != Phase.OPEN for own in phases])
        dry = np.setdiff1d(np.array(ends)[:, is_vapour], [-1, *np.array(ends)[:, is_other].ravel()])
        after_steam = np.isin(source, target[is_steam & (target >= 0)])
        if not (
            settle(is_hot & np.isin(ends, dry).any(axis=0), Phase.VAPOUR)
            or settle(np.isnan(kelvin) & after_steam, Phase.OPEN)
        ):
            return


def _phase(
    fluid: Fluid,
    temperature: float,
    pressure: float,
    fraction: float,
    *,
    has_pressure: bool,
    has_fraction: bool,
) -> Phase:
    from flowsheet.process.steam import CRITICAL_PRESSURE, boiling_point

    superheat = np.nan if np.isnan(pressure) else temperature - boiling_point(pressure)
    if fluid.phase == Phase.SATURATED:
        return Phase.SATURATED
    if has_fraction:  # simulators write 1 for any vapour, and 0 for any liquid
        is_beyond = pressure > CRITICAL_PRESSURE
        if fraction == 1 and (superheat > _CLEAR_OF_SATURATION or is_beyond):
            return Phase.VAPOUR
        if fraction == 0 and (superheat < -_CLEAR_OF_SATURATION or is_beyond):
            return Phase.LIQUID
        return Phase.SATURATED
    if not has_pressure and fluid.phase != Phase.VAPOUR:
        return Phase.LIQUID_ALONE
    if fluid.phase != Phase.OPEN or np.isnan(superheat):
        return fluid.phase or Phase.OPEN
    return Phase.VAPOUR if superheat > 0 else Phase.LIQUID


def states_in_use(energy: Energy, quantities: Quantities, phases: list[Phase | None]) -> Mask:
    """Mark the variables that each stream's fluid has a use for, as streams by quantities."""
    used, places = np.zeros((len(phases), len(quantities)), dtype=bool), quantities.places
    for own, fluid, phase in zip(used, energy.fluids, phases, strict=True):
        if fluid is None:
            continue
        own[places[Role.TEMPERATURE]] = True
        if fluid.formula:
            own[fluid.formula.variables[fluid.formula.variables < len(quantities)]] = True
        if phase and phase != Phase.LIQUID_ALONE:
            own[places[Role.PRESSURE]] = True
            own[places[Role.VAPOUR_FRACTION]] = phase in (Phase.OPEN, Phase.SATURATED)
        if Role.WATER_ENTHALPY in places and not phase:
            own[places[Role.WATER_ENTHALPY]] = True
    return used & quantities.are(Kind.STATE)


def volumes_in_use(quantities: Quantities, is_wanted: Mask, *, has_solids_density: bool) -> Mask:
    """A stream with a volume meter or a density gauge has both a volume flow and a density."""
    used, places = np.zeros(is_wanted.shape, dtype=bool), quantities.places
    both = [places[Role.VOLUME_FLOW], places[Role.DENSITY]]
    used[:, both] = is_wanted[:, both].any(axis=1, keepdims=True)
    if Role.SOLIDS_DENSITY in places and not has_solids_density:
        used[:, places[Role.SOLIDS_DENSITY]] = used[:, both[0]]
    return used
