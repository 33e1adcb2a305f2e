"""Water that is read so near saturation that its readings can't tell liquid from vapour.

Saturated steam and its condensate are read on the wrong side of the boiling point half of the
time. The balances can tell, since the heat of vaporisation dwarfs any reading's error.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.process.heat import WATERS, Phase
from flowsheet.process.states import scale_of
from flowsheet.quantities import Role
from reconciliation.process.checks import doubt_at_saturation
from reconciliation.zeros import Settled, settle

_OTHER = {Phase.LIQUID: Phase.VAPOUR, Phase.VAPOUR: Phase.LIQUID}
# Condensate whose gauge has dropped out rests on the edge of the wet region, where no search does.
_OTHER |= {Phase.OPEN: Phase.LIQUID_ALONE, Phase.LIQUID_ALONE: Phase.OPEN}
_WIDER = 1.5  # than the doubt that gets a warning: a month of readings has some beyond that
_CLEARLY_BETTER = 9.0  # the fall in the chi-square that overrules the readings


def settle_phases(sheet: Flowsheet, *, allow_negative: bool, confidence: float) -> Settled:
    """Fit the plant. While it fails its test, try each doubtful state in its other phase."""

    def fitted(chosen: dict[int, Phase]) -> tuple[float, Settled | None]:
        plant = replace(sheet, chosen_phases=chosen)
        try:
            found = settle(plant, allow_negative=allow_negative, confidence=confidence)
        except NoSolutionError:
            return np.inf, None
        return found.fit.objective, found

    doubtful = list(_doubtful_states(sheet))
    chosen = _in_condensers_and_boilers(sheet, doubtful)
    doubtful = [streams for streams in doubtful if streams[0] not in chosen]
    cooled = sheet.ends[0][sheet.is_heat & (np.maximum(*sheet.ends) < len(sheet.units))]
    for streams in doubtful:
        if sheet.phases[streams[0]] == Phase.OPEN and np.isin(sheet.source[streams], cooled).any():
            chosen |= dict.fromkeys(streams, Phase.LIQUID_ALONE)  # the likelier, so it comes first
    objective, best = fitted(chosen) if doubtful else (np.inf, None)
    has_improved = True
    while has_improved:
        has_improved = False
        for streams in doubtful:
            limit = best.fit.global_test(confidence).limit if best else None
            if objective < (limit or 0.0) + _CLEARLY_BETTER:
                break
            other = _OTHER[chosen.get(streams[0]) or sheet.phases[streams[0]] or Phase.LIQUID]
            trial = chosen | dict.fromkeys(streams, other)
            own, found = fitted(trial)
            if own < objective - _CLEARLY_BETTER:
                objective, best, chosen, has_improved = own, found, trial, True
    plant = replace(sheet, chosen_phases=chosen)
    return best or settle(plant, allow_negative=allow_negative, confidence=confidence)


def _in_condensers_and_boilers(sheet: Flowsheet, doubtful: list[list[int]]) -> dict[int, Phase]:
    """A line that is saturated before and after it gives off heat has condensed, and vice versa.

    In an exchanger, which can be no turbine, an end with no thermometer counts as saturated.
    """
    state_of = {stream: streams for streams in doubtful for stream in streams}
    state_of = {own: state for own, state in state_of.items() if sheet.phases[own] != Phase.OPEN}
    (source, target), outside, chosen = sheet.ends, len(sheet.units), dict[int, Phase]()
    for unit in sorted({int(end[s]) for s in state_of for end in (source, target)} - {outside}):
        feeds, products = (np.flatnonzero(own == unit) for own in (sheet.target, sheet.source))
        given, taken = sheet.is_heat & (source == unit), sheet.is_heat & (target == unit)
        if len(feeds) != 1 or len(products) != 1 or given.any() == taken.any():
            continue
        is_exchanger = (np.maximum(source, target)[given | taken] < outside).any()
        alike = (Phase.SATURATED, Phase.OPEN) if is_exchanger else (Phase.SATURATED,)
        ends = int(feeds[0]), int(products[0])
        if all(stream in state_of or sheet.phases[stream] in alike for stream in ends):
            before = Phase.VAPOUR if given.any() else Phase.LIQUID
            chosen |= dict.fromkeys(state_of.get(ends[0], ()), before)
            chosen |= dict.fromkeys(state_of.get(ends[1], ()), _OTHER[before])
    return chosen


def _doubtful_states(sheet: Flowsheet) -> Iterator[list[int]]:
    """Yield the streams that share each state whose phase the user has left to the readings."""
    from flowsheet.process.steam import CRITICAL_PRESSURE, CRITICAL_TEMPERATURE, boiling_point

    energy, readings = sheet.study.energy, sheet.readings.with_values()
    assert energy is not None

    def read(streams: list[int], role: Role) -> tuple[float, float]:
        variables = sheet.layout[streams, sheet.quantities.places[role]]
        own = readings.where(np.isin(readings.variable, variables))
        if not len(own):
            return np.nan, np.nan
        scale = scale_of(sheet.quantities, role)
        return scale.in_si(float(own.value.mean())), scale.factor * float(own.sd.max())

    for group in np.unique(energy.group).tolist():
        streams = np.flatnonzero(energy.group == group).tolist()
        if energy.fluids[streams[0]] != WATERS["water"]:
            continue
        phase = sheet.phases[streams[0]]
        temperature, pressure = read(streams, Role.TEMPERATURE), read(streams, Role.PRESSURE)
        if phase == Phase.OPEN and temperature[0] < CRITICAL_TEMPERATURE:
            yield streams
        elif phase in (Phase.LIQUID, Phase.VAPOUR) and pressure[0] < CRITICAL_PRESSURE:
            superheat = temperature[0] - boiling_point(pressure[0])
            if abs(superheat) < _WIDER * doubt_at_saturation(temperature, pressure):
                yield streams
