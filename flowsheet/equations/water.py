"""A property of water as an equation, in the plant's own variables and units."""

from collections.abc import Callable
from functools import partial

import numpy as np

import flowsheet.process.steam as steam
from flowsheet.arrays import Floats
from flowsheet.nonlinear_equation import Equation
from flowsheet.process.heat import Phase
from flowsheet.process.states import Scale
from flowsheet.quantities import Role

# For each phase: its state as a function, what that takes, and what it gives.
_TEMPERATURE_AND_PRESSURE = (Role.TEMPERATURE, Role.PRESSURE), (Role.ENTHALPY,)
STATES: dict[Phase, tuple[Callable[..., steam.WaterState], tuple[Role, ...], tuple[Role, ...]]] = {
    Phase.LIQUID: (partial(steam.one_phase, is_vapour=False), *_TEMPERATURE_AND_PRESSURE),
    Phase.VAPOUR: (partial(steam.one_phase, is_vapour=True), *_TEMPERATURE_AND_PRESSURE),
    Phase.LIQUID_ALONE: (steam.liquid_alone, (Role.TEMPERATURE,), (Role.ENTHALPY,)),
    Phase.SATURATED: (
        steam.saturated,
        (Role.PRESSURE, Role.VAPOUR_FRACTION),
        (Role.TEMPERATURE, Role.ENTHALPY),
    ),
    Phase.OPEN: (
        steam.from_enthalpy,
        (Role.PRESSURE, Role.ENTHALPY),
        (Role.TEMPERATURE, Role.VAPOUR_FRACTION),
    ),
}


class WaterEquation(Equation):
    """The first variable is the `role` of the state that the others give."""

    has_one_root = True

    def __init__(self, phase: Phase, role: Role, variables: list[int], scales: list[Scale]) -> None:
        self.name, self.variables = str(role), np.array(variables, dtype=np.int64)
        self._phase, self._role, self._scales = phase, role, scales

    def _property(self, point: Floats) -> steam.Sloped:
        given = [
            s.in_si(x) for s, x in zip(self._scales, point[self.variables].tolist(), strict=True)
        ]
        if not all(abs(value) < 1e15 for value in given[1:]):
            return steam.Sloped(np.nan, np.nan, np.nan)
        state = STATES[self._phase][0](*given[1:])
        if self._role != Role.DENSITY:
            found: steam.Sloped = getattr(state, self._role)
            return found
        volume, first, second = state.volume
        volume = volume or np.nan
        return steam.Sloped(1 / volume, -first / volume**2, -second / volume**2)

    def terms(self, point: Floats) -> Floats:
        scale, value = self._scales[0], self._property(point).value
        return np.array(
            [point[self.variables[0]], -value / scale.factor, scale.offset / scale.factor]
        )

    def gradient(self, point: Floats) -> Floats:
        own, *others = (scale.factor for scale in self._scales)
        slopes = zip(self._property(point)[1:], others, strict=False)
        return np.array([1.0, *(-slope * factor / own for slope, factor in slopes)])

    def hessian(self, point: Floats) -> Floats:
        """Within a reading's error a property is all but straight, so the search does without."""
        return np.zeros((len(self.variables),) * 2)
