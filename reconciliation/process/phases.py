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
    objective, best = fitted(chosen) if doubtful else (np.inf, None)
    has_improved = True
    while has_improved:
        has_improved = False
        for streams in doubtful:
            if best and best.fit.global_test(confidence).passed is not False:
                return best
            other = _OTHER[chosen.get(streams[0]) or sheet.phases[streams[0]] or Phase.LIQUID]
            trial = chosen | dict.fromkeys(streams, other)
            own, found = fitted(trial)
            if own < objective - _CLEARLY_BETTER:
                objective, best, chosen, has_improved = own, found, trial, True
    return best or settle(sheet, allow_negative=allow_negative, confidence=confidence)


def _in_condensers_and_boilers(sheet: Flowsheet, doubtful: list[list[int]]) -> dict[int, Phase]:
    """A line that is saturated before and after it gives off heat has condensed, and vice versa."""
    state_of = {stream: streams for streams in doubtful for stream in streams}
    (source, target), chosen = sheet.ends, dict[int, Phase]()
    for unit in {int(target[stream]) for stream in state_of} - {len(sheet.units)}:
        feeds, products = (np.flatnonzero(own == unit) for own in (sheet.target, sheet.source))
        gives, takes = ((own[sheet.is_heat] == unit).any() for own in (source, target))
        if len(feeds) == len(products) == 1 and products[0] in state_of and gives != takes:
            before = Phase.VAPOUR if gives else Phase.LIQUID
            chosen |= dict.fromkeys(state_of[feeds[0]], before)
            chosen |= dict.fromkeys(state_of[products[0]], _OTHER[before])
    return chosen


def _doubtful_states(sheet: Flowsheet) -> Iterator[list[int]]:
    """Yield the streams that share each state whose phase the user has left to the readings."""
    from flowsheet.process.steam import CRITICAL_PRESSURE, boiling_point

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
        if sheet.phases[streams[0]] in _OTHER and energy.fluids[streams[0]] == WATERS["water"]:
            temperature, pressure = read(streams, Role.TEMPERATURE), read(streams, Role.PRESSURE)
            if pressure[0] < CRITICAL_PRESSURE:
                superheat = temperature[0] - boiling_point(pressure[0])
                if abs(superheat) < doubt_at_saturation(temperature, pressure):
                    yield streams
