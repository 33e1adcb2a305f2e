"""Warnings on states: out of range, in a doubtful phase, or heated by something colder."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.model import Flowsheet
from flowsheet.process.heat import Energy, Phase
from flowsheet.process.states import scale_of
from flowsheet.quantities import Role
from flowsheet.wording import listing

_DOUBT, _LEAST_DOUBT = 3.0, 0.1  # standard deviations, and kelvin


def about_process(sheet: Flowsheet, values: Floats, sd: Floats) -> Iterator[str]:
    """`values` are the estimates by variable, NaN where there is none."""
    if energy := sheet.study.energy:
        yield from _about_water(sheet, energy, values, sd)
        yield from _about_fluids(sheet, energy, values)
        yield from _about_directions(sheet, values)
    for reaction in sheet.study.chemistry.reactions if sheet.study.chemistry else ():
        is_one_way = not set(reaction.text) & set("<⇌⇄↔") and set(reaction.text) & set(">→")
        if is_one_way and values[reaction.extent] < -_DOUBT * sd[reaction.extent] - 1e-9:
            yield (
                f"In {sheet.units[reaction.unit]}, {reaction.text} would run backwards. Check the "
                "readings, or write <-> if it can."
            )


def _about_water(sheet: Flowsheet, energy: Energy, values: Floats, sd: Floats) -> Iterator[str]:
    places, readings = sheet.quantities.places, sheet.readings.with_values()
    is_slurry = Role.WATER_ENTHALPY in places and energy.slurry_water.phase
    if not (is_slurry or any(sheet.phases)):
        return
    from flowsheet.process.steam import ATMOSPHERE

    # Between the phases, the readings' own errors count: the fit took the phase for granted.
    sd = sd.copy()
    np.fmax.at(sd, readings.variable, readings.sd)
    streams = defaultdict(list)
    for stream, phase in enumerate(sheet.phases):
        if is_slurry and not (phase or sheet.is_heat[stream]):
            phase = Phase.LIQUID_ALONE
        state = {Role.PRESSURE: (ATMOSPHERE, 0.0), Role.VAPOUR_FRACTION: (np.nan, 0.0)}
        for role in (
            (Role.TEMPERATURE, *(state if phase != Phase.LIQUID_ALONE else ())) if phase else ()
        ):
            variable, scale = sheet.layout[stream, places[role]], scale_of(sheet.quantities, role)
            state[role] = scale.in_si(values[variable]), scale.factor * np.nan_to_num(sd[variable])
        if phase and (text := _doubt_about(phase, state)):
            streams[text].append(sheet.streams[stream])
    yield from (text.format(listing(names, 20)) for text, names in streams.items())


def _doubt_about(phase: Phase, state: dict[Role, tuple[float, float]]) -> str | None:
    """Return a sentence with a gap for the stream. A state is a value and an sd, in SI."""
    import flowsheet.process.steam as steam

    temperature, pressure = state[Role.TEMPERATURE][0], state[Role.PRESSURE][0]
    fraction = state[Role.VAPOUR_FRACTION][0]
    if np.isnan([temperature, pressure]).any():
        return None
    is_boiling = phase == Phase.LIQUID_ALONE and temperature > steam.boiling_point(pressure)
    is_wet = phase == Phase.SATURATED or is_boiling
    pressure = steam.boiling_pressure(temperature) if is_boiling else pressure
    if limits := steam.outside_range(temperature, pressure, is_saturated=is_wet):
        return (
            f"Outside the range of the steam tables ({limits}): {{}}. The enthalpy there is only "
            "extrapolated, so don't rely on this balance. Check the readings and their units."
        )
    if is_boiling:
        return "Above 100 °C with no pressure, and taken as liquid: {}. If it is steam, give one."
    if phase == Phase.SATURATED and not -1e-9 <= np.nan_to_num(fraction) <= 1 + 1e-9:
        return "The vapour fraction is beyond 0 to 1 in {}. Give a temperature in its place."
    if phase not in (Phase.LIQUID, Phase.VAPOUR) or pressure >= steam.CRITICAL_PRESSURE:
        return None
    margin = (temperature - steam.boiling_point(pressure)) * (1 if phase == Phase.VAPOUR else -1)
    doubt = doubt_at_saturation(state[Role.TEMPERATURE], state[Role.PRESSURE])
    if margin < -doubt:
        return (
            f"Taken as {phase}, but reconciled on the other side of saturation: {{}}. The enthalpy "
            "there is only extrapolated. Check the fluid, the temperature and the pressure."
        )
    if margin < doubt:
        return (
            f"So near saturation that the phase is in doubt, and taken as {phase}: {{}}. If it is "
            "saturated or wet, give its vapour_fraction."
        )
    return None


def doubt_at_saturation(temperature: tuple[float, float], pressure: tuple[float, float]) -> float:
    """Return within how many kelvin of boiling a phase is in doubt. Each is a value and an sd."""
    from flowsheet.process.steam import boiling_slope

    sd = np.hypot(temperature[1], pressure[1] * boiling_slope(pressure[0]))
    return max(_DOUBT * float(sd), _LEAST_DOUBT)


def _about_fluids(sheet: Flowsheet, energy: Energy, values: Floats) -> Iterator[str]:
    temperatures = values[sheet.layout[:, sheet.quantities.places[Role.TEMPERATURE]]]
    beyond = defaultdict(list)
    for name, fluid, temperature in zip(sheet.streams, energy.fluids, temperatures, strict=True):
        if (
            fluid
            and fluid.temperatures
            and (temperature < fluid.temperatures[0] or temperature > fluid.temperatures[1])
        ):
            beyond[fluid.name, *fluid.temperatures].append(name)
    for (fluid_name, low, high), names in beyond.items():
        yield (
            f"Outside the temperatures of {fluid_name} ({low:g} to {high:g}): "
            f"{listing(names, 20)}. The enthalpy there is only extrapolated."
        )


def _about_directions(sheet: Flowsheet, values: Floats) -> Iterator[str]:
    """No exchanger heats a stream beyond the hot inlet, or cools one below the cold inlet.

    A unit with other heat or a reaction may get hotter or colder by that, so less is asked of it.
    """
    temperature = values[sheet.layout[:, sheet.quantities.places[Role.TEMPERATURE]]]
    (source, target), outside, names = sheet.ends, len(sheet.units), []
    has_other = (
        np.bincount(np.r_[source[sheet.is_heat], target[sheet.is_heat]], minlength=outside + 1) > 1
    )
    has_other[sheet.study.chemistry.reactors if sheet.study.chemistry else []] = True
    for stream in np.flatnonzero(sheet.is_heat & (source < outside) & (target < outside)).tolist():
        duty, units = values[sheet.layout[stream, 0]], (source[stream], target[stream])
        hot, cold = units if duty > 0 else units[::-1]
        of_hot, of_cold = (
            temperature[(sheet.source == own) | (sheet.target == own)] for own in (hot, cold)
        )
        if not (abs(duty) > 0 and len(of_hot) and len(of_cold)):
            continue
        pairs = [(of_hot.max(), of_cold.min())]
        if not has_other[cold]:
            warmest_feed = temperature[sheet.target == cold].max(initial=-np.inf)
            pairs.append((max(of_hot.max(), warmest_feed), of_cold.max()))
        if not has_other[hot]:
            coldest_feed = temperature[sheet.target == hot].min(initial=np.inf)
            pairs.append((of_hot.min(), min(of_cold.min(), coldest_feed)))
        if any(high < low - 1e-6 for high, low in pairs):
            names.append(sheet.streams[stream])
    if names:
        yield (
            f"Heat would flow from cold to hot in {listing(names, 20)}. Check the temperatures on "
            "both sides, and the direction."
        )
