"""Plausible values for what heat, reactions and volume meters add, so that no start is needed."""

import numpy as np

from flowsheet.arrays import Floats, Mask, mask_of, sum_by
from flowsheet.equations.energy import state_equations, water_scale
from flowsheet.model import Flowsheet
from flowsheet.process.heat import Phase
from flowsheet.quantities import SOLIDS, WATER, Kind, Role

_USUAL = {Role.TEMPERATURE: 330.0, Role.PRESSURE: 1e6, Role.VAPOUR_FRACTION: 0.8}  # in SI units


def with_conversions_read(sheet: Flowsheet, values: Floats) -> Floats:
    """Fill in what the readings give directly, such as a mass from a volume. NaN is unknown."""
    table, quantities, places = values[sheet.layout], sheet.quantities, sheet.quantities.places

    def fill(place: int, guess: Floats) -> None:
        table[:, place] = np.where(np.isnan(table[:, place]) & (guess > 0), guess, table[:, place])

    if chemistry := sheet.study.chemistry:
        weights = {own.quantity: chemistry.weight_on_other_basis(own) for own in chemistry.followed}
        shares = {
            (head := quantities.index(own.head or "")): table[:, quantities.index(own.name)]
            / (chemistry.wholes[quantities.index(own.name)] * weights[head])
            for own in quantities.of_kind(Kind.CONVERTED_ASSAY)
        }
        total = np.nansum([own / chemistry.wholes[head] for head, own in shares.items()], axis=0)
        for head, own in shares.items():
            fill(head, own / np.where(total > 0, total, np.nan))
        if Role.OTHER_BASIS in places:
            parts = [table[:, q] * w for q, w in weights.items() if q and not sheet.is_amount[q]]
            mean = np.nansum(parts, axis=0) if parts else np.zeros(len(table))
            usual = 30.0 ** (1 if chemistry.is_molar else -1)
            mean = chemistry.converted_flow * np.where(mean > 0, mean, usual)
            fill(0, table[:, places[Role.OTHER_BASIS]] / mean)
        amounts = [
            table[:, o.quantity] * o.of_flow
            for o in chemistry.followed
            if sheet.is_amount[o.quantity]
        ]
        if amounts:
            fill(0, np.nansum(amounts, axis=0))
    if volumes := sheet.volumes:
        density, share = table[:, places[Role.DENSITY]], np.ones(len(table))
        mass = volumes.factor * table[:, places[Role.VOLUME_FLOW]]
        mass *= np.where(np.isnan(density), volumes.liquid_density, density)
        if (liquid := quantities.liquid) and SOLIDS in quantities:
            solids = volumes.solids_density or 2.8 * volumes.liquid_density
            share = (1 - volumes.liquid_density / density) / (1 - volumes.liquid_density / solids)
            fill(quantities.index(SOLIDS), 100 * share.clip(0.01, 0.95))
            share = np.nan_to_num(table[:, quantities.index(SOLIDS)] / 100, nan=0.3)
            fill(quantities.index(liquid.name), mass * (1 - share) / liquid.scale)
        fill(0, mass * share)
    for role in (role for role in _USUAL if role in places):
        if np.isnan(table[:, places[role]]).all() or role == Role.VAPOUR_FRACTION:
            usual = water_scale(sheet, role).from_si(_USUAL[role])
            fill(places[role], np.full(len(table), abs(usual) or 1.0))
    values, table[sheet.is_heat] = values.copy(), np.nan  # a duty says nothing of the flows
    values[sheet.layout] = table
    return values


def with_states(sheet: Flowsheet, point: Floats, is_known: Mask) -> Floats:
    """Work out each enthalpy, and whatever else a fluid defines, but for what `is_known`."""
    if sheet.study.energy is None:
        return point
    point, places, phases = point.copy(), sheet.quantities.places, sheet.phases
    material = np.flatnonzero(~sheet.is_heat).tolist()
    open_ = [stream for stream in material if phases[stream] == Phase.OPEN]

    def work_out(stream: int) -> None:
        for equation in state_equations(sheet, stream):
            gap = equation.terms(point).sum()
            if not is_known[equation.variables[0]] and np.isfinite(gap):
                point[equation.variables[0]] -= gap

    for stream in material:
        if phases[stream]:
            _fit_the_phase(sheet, stream, point, is_known)
        if phases[stream] != Phase.OPEN:
            work_out(stream)
    # With no temperature, a stream starts as the mixture of what enters its unit.
    flows, enthalpies = np.abs(point[sheet.layout[:, 0]]), sheet.layout[:, places[Role.ENTHALPY]]
    nodes, temperatures = len(sheet.units) + 1, sheet.layout[:, places[Role.TEMPERATURE]]
    mixed = [
        s
        for s in open_
        if not is_known[[temperatures[s], enthalpies[s]]].any() and sheet.source[s] < nodes - 1
    ]
    fed = sum_by(sheet.target, flows, nodes)[sheet.source[mixed]]
    for _ in range(min(len(mixed), 5)):
        brought = sum_by(sheet.target, flows * point[enthalpies], nodes)[sheet.source[mixed]]
        point[enthalpies[mixed]] = np.divide(
            brought, fed, out=point[enthalpies[mixed]], where=fed > 0
        )
    for stream in open_:
        work_out(stream)
    return point


def as_measured(sheet: Flowsheet, readings: Floats) -> Floats:
    """Add the enthalpies and the masses that the raw readings give. NaN is not measured."""
    values, places = readings.copy(), sheet.quantities.places
    for stream in np.flatnonzero(~sheet.is_heat).tolist() if sheet.study.energy else ():
        for equation in reversed(list(state_equations(sheet, stream))):
            if np.isnan(values[own := equation.variables[0]]):
                values[own] = 0.0
                values[own] = -equation.terms(values).sum()
    if sheet.volumes and not sheet.quantities.liquid:
        flow, volume, density = values[
            sheet.layout[:, [0, places[Role.VOLUME_FLOW], places[Role.DENSITY]]]
        ].T
        values[sheet.layout[:, 0]] = np.where(
            np.isnan(flow), sheet.volumes.factor * volume * density, flow
        )
    return values


def _fit_the_phase(sheet: Flowsheet, stream: int, point: Floats, is_known: Mask) -> None:
    """Move a guessed temperature or pressure to where the stream's phase can be."""
    from flowsheet.process.steam import boiling_point, boiling_pressure, one_phase

    roles, phase = (Role.TEMPERATURE, Role.PRESSURE, Role.ENTHALPY), sheet.phases[stream]
    variables = sheet.layout[stream, [sheet.quantities.places[role] for role in roles]]
    scales = [water_scale(sheet, role) for role in roles]
    temperature, pressure, enthalpy = (
        s.in_si(x) for s, x in zip(scales, point[variables].tolist(), strict=True)
    )
    has_temperature, has_pressure, _ = is_known[variables]
    if phase == Phase.SATURATED and has_temperature and not has_pressure:
        pressure = boiling_pressure(temperature)
    elif phase == Phase.VAPOUR and not has_temperature:
        temperature = max(temperature, boiling_point(pressure) + 20)
    elif phase == Phase.VAPOUR and not has_pressure:
        pressure = min(pressure, boiling_pressure(temperature) / 2)
    elif phase == Phase.LIQUID and not has_temperature:
        temperature = min(temperature, boiling_point(pressure) - 10)
    elif phase == Phase.OPEN:
        is_vapour = temperature > boiling_point(pressure)
        enthalpy = one_phase(temperature, pressure, is_vapour=is_vapour).enthalpy.value
    found = [s.from_si(x) for s, x in zip(scales, (temperature, pressure, enthalpy), strict=True)]
    point[variables] = np.where(is_known[variables], point[variables], found)


def with_the_rest(sheet: Flowsheet, values: Floats) -> Floats:
    """Add the enthalpies, volumes, duties and extents to the typical flows and temperatures."""
    places, layout, nodes = sheet.quantities.places, sheet.layout, len(sheet.units) + 1
    readings = sheet.readings.with_values()
    is_state = sheet.by_variable(sheet.quantities.are(Kind.STATE), False)
    values = values.copy()
    own = readings.where(is_state[readings.variable] | (readings.value != 0))
    values[own.variable], is_read = own.value, mask_of(own.variable, sheet.size)
    values = with_states(sheet, np.nan_to_num(values, nan=1.0), is_read) + 0 * values
    table, flows = values[layout], np.abs(values[layout[:, 0]]) * ~sheet.is_heat
    guess, quantities = np.full(table.shape, np.nan), sheet.quantities
    mass = flows + (
        table[:, quantities.index(WATER)] * quantities[WATER].scale if WATER in quantities else 0
    )
    if volumes := sheet.volumes:
        density = table[:, places[Role.DENSITY]]
        guess[:, places[Role.VOLUME_FLOW]] = mass / (volumes.factor * density)
        if (
            Role.SOLIDS_DENSITY in places
            and not is_read[layout[:, places[Role.SOLIDS_DENSITY]]].any()
        ):
            guess[:, places[Role.SOLIDS_DENSITY]] = (
                2.8 * volumes.liquid_density / volumes.solids_scale
            )
    if energy := sheet.study.energy:
        enthalpy, heat = table[:, places[Role.ENTHALPY]], np.flatnonzero(sheet.is_heat)
        through = sum_by(sheet.target, mass, nodes)
        entering, leaving = (
            sum_by(ends, mass * enthalpy, nodes) / np.maximum(sum_by(ends, mass, nodes), 1e-300)
            for ends in (sheet.target, sheet.source)
        )
        duty = through * np.maximum(np.abs(entering - leaving), 0.02 * np.abs(entering))
        duty[-1] = 0.0
        needed = np.maximum(*(duty[ends[heat]] for ends in sheet.ends))
        guess[heat, 0] = np.where(needed > 0, needed, duty.max()) / energy.duty_factors
    if chemistry := sheet.study.chemistry:
        for reaction in chemistry.reactions:
            fed = flows[sheet.target == reaction.unit].sum() * chemistry.flow_moles
            values[reaction.extent] = (0.05 if chemistry.is_molar else 0.001) * fed or 1.0
    is_better = ~is_read[layout] & (guess > 0)
    values[layout[is_better]] = guess[is_better]
    return np.where(values == 0, 1.0, values)
