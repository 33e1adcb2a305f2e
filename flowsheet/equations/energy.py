"""The equations of heat.

Each stream has an enthalpy, which is balanced like an assay. Here the heat streams join those
balances, and each stream's fluid ties its enthalpy to its temperature.
"""

from collections.abc import Iterator

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.equations.rows import EquationKind, Label, Rows
from flowsheet.model import Flowsheet
from flowsheet.nonlinear_equation import Equation
from flowsheet.process.heat import Energy, Fluid, Phase
from flowsheet.process.states import Scale, scale_of
from flowsheet.quantities import WATER, Role

_SHARED = (
    Role.TEMPERATURE,
    Role.PRESSURE,
    Role.VAPOUR_FRACTION,
    Role.ENTHALPY,
    Role.WATER_ENTHALPY,
)


def add_energy(rows: Rows, sheet: Flowsheet, row_of: Ints) -> None:
    if (energy := sheet.study.energy) is None:
        return
    places, heat = sheet.quantities.places, np.flatnonzero(sheet.is_heat)
    balance = row_of[:, places[Role.ENTHALPY]]
    for ends, sign in zip(sheet.ends, (-1.0, 1.0), strict=True):
        for stream, factor in zip(heat.tolist(), energy.duty_factors.tolist(), strict=True):
            if balance[ends[stream]] >= 0:
                rows.add_terms(balance[ends[stream]], sign * factor, [sheet.layout[stream, 0]])
        for stream in _running(sheet) if WATER in sheet.quantities else ():
            if balance[ends[stream]] >= 0:
                water, enthalpy = water_and_its_enthalpy(sheet, stream)
                factor = sign * sheet.quantities[WATER].scale
                rows.add_terms(balance[ends[stream]], factor, [water], enthalpy)
    for stream, first in first_of_groups(sheet).items():
        for role in (role for role in _SHARED if role in places and stream != first):
            one, other = sheet.layout[[first, stream], places[role]].tolist()
            if _is_shared(sheet, stream, role) and not sheet.void[[one, other]].any():
                name = f"splitter: {sheet.tag(one)} = {sheet.tag(other)}"
                rows.add(
                    Label(EquationKind.SPLITTER, name, quantity=sheet.key(one)[1]),
                    [1, -1],
                    [one, other],
                )
        for equation in state_equations(sheet, stream, is_first=stream == first):
            quantity = sheet.key(int(equation.variables[0]))[1]
            label = Label(
                EquationKind.RELATION, f"{quantity} of {sheet.streams[stream]}", quantity=quantity
            )
            rows.add_formula(label, equation)


def _is_shared(sheet: Flowsheet, stream: int, role: Role) -> bool:
    """A pressure gauge on a fluid that has no use for it may read whatever it likes."""
    assert sheet.study.energy is not None
    fluid = sheet.study.energy.fluids[stream]
    if role != Role.PRESSURE or (fluid and fluid.phase):
        return True
    return bool(
        fluid and fluid.formula and sheet.quantities.places[role] in fluid.formula.variables
    )


def _running(sheet: Flowsheet) -> list[int]:
    enthalpies = sheet.layout[:, sheet.quantities.places[Role.ENTHALPY]]
    return list(np.flatnonzero(~sheet.void[enthalpies]).tolist())


def water_and_its_enthalpy(sheet: Flowsheet, stream: int) -> tuple[int, int]:
    """Return the two variables. Where the fluid is water or steam, that is the water's state."""
    own, places = sheet.layout[stream], sheet.quantities.places
    is_apart = not sheet.absent[own[places[Role.WATER_ENTHALPY]]]
    return int(own[sheet.quantities.index(WATER)]), int(
        own[places[Role.WATER_ENTHALPY if is_apart else Role.ENTHALPY]]
    )


def first_of_groups(sheet: Flowsheet) -> dict[int, int]:
    """Return, for each running stream, the first of those that share its state."""
    assert sheet.study.energy is not None
    group, firsts = sheet.study.energy.group.tolist(), dict[int, int]()
    return {stream: firsts.setdefault(group[stream], stream) for stream in _running(sheet)}


def state_equations(sheet: Flowsheet, stream: int, *, is_first: bool = True) -> Iterator[Equation]:
    """Yield what a stream's fluid says. Each equation defines its first variable.

    Of a group's further streams, only the density is their own.
    """
    energy, places, own = sheet.study.energy, sheet.quantities.places, sheet.layout[stream]
    assert energy is not None
    if (fluid := energy.fluids[stream]) is None:
        return
    if phase := sheet.phases[stream]:
        has_density = Role.DENSITY in places and not sheet.absent[own[places[Role.DENSITY]]]
        yield from _of_water(sheet, stream, phase, is_first=is_first, has_density=has_density)
        if is_first and fluid.vapour_fraction is not None:
            value = scale_of(sheet.quantities, Role.VAPOUR_FRACTION).from_si(fluid.vapour_fraction)
            yield Proportion(own[[places[Role.VAPOUR_FRACTION]]], [], value)
    elif is_first:
        yield _of_fluid(sheet, energy, stream, fluid, Role.ENTHALPY)
        if Role.WATER_ENTHALPY in places:
            yield _of_fluid(sheet, energy, stream, energy.slurry_water, Role.WATER_ENTHALPY)


class Proportion(Equation):
    """The first variable is a constant, plus a multiple of each other one."""

    is_linear = True

    def __init__(self, variables: Ints, slopes: list[float], constant: float) -> None:
        self.name, self.variables = "", variables
        self._factors, self._constant = np.array([1.0, *(-slope for slope in slopes)]), -constant

    def linear_form(self) -> tuple[Floats, float]:
        return self._factors, self._constant

    def terms(self, point: Floats) -> Floats:
        return np.append(self._factors * point[self.variables], self._constant)

    def gradient(self, point: Floats) -> Floats:
        return self._factors

    def hessian(self, point: Floats) -> Floats:
        return np.zeros((len(self.variables),) * 2)


def _of_fluid(sheet: Flowsheet, energy: Energy, stream: int, fluid: Fluid, role: Role) -> Equation:
    own, places = sheet.layout[stream], sheet.quantities.places
    both = own[[places[role], places[Role.TEMPERATURE]]]
    if fluid.heat_capacity is not None:
        return Proportion(both, [fluid.heat_capacity], -fluid.heat_capacity * energy.datum)
    if fluid.formula is not None:
        others = fluid.formula.variables[1:]
        moved = np.where(others < len(own), others + own[0], others)
        return fluid.formula.moved(f"enthalpy of {sheet.streams[stream]}", np.r_[both[0], moved])
    from flowsheet.equations.water import WaterEquation

    scales = [water_scale(sheet, kind) for kind in (Role.ENTHALPY, Role.TEMPERATURE)]
    return WaterEquation(Phase.LIQUID_ALONE, Role.ENTHALPY, both.tolist(), scales)


def water_scale(sheet: Flowsheet, role: Role) -> Scale:
    """Return what turns a variable into the units of the steam tables."""
    if role == Role.ENTHALPY and (energy := sheet.study.energy):
        return Scale(energy.per_kilogram, energy.water_datum)
    if role == Role.DENSITY and sheet.volumes:
        return Scale(sheet.volumes.kilograms)
    return scale_of(sheet.quantities, role)


def _of_water(
    sheet: Flowsheet, stream: int, phase: Phase, *, is_first: bool, has_density: bool
) -> Iterator[Equation]:
    from flowsheet.equations.water import STATES, WaterEquation

    _, taken, given = STATES[phase]
    for role in [*given] * is_first + [Role.DENSITY] * has_density:
        roles = [role, *taken]
        variables = sheet.layout[stream, [sheet.quantities.places[own] for own in roles]].tolist()
        yield WaterEquation(phase, role, variables, [water_scale(sheet, own) for own in roles])
