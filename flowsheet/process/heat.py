"""A plant's fluids and heat streams, and the units in which its energy is counted."""

from __future__ import annotations

from dataclasses import dataclass
from enum import StrEnum
from typing import NamedTuple

from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.nonlinear_equation import Equation
from flowsheet.unit_spellings import ENERGY, POWER, measure_of

HEAT = "heat"  # the fluid of a row that carries energy alone


class Phase(StrEnum):
    """What is known of a stream of water, which decides how its enthalpy is found."""

    OPEN = "open"  # the balances find the enthalpy, and that gives the phase
    LIQUID = "liquid"
    VAPOUR = "vapour"
    SATURATED = "saturated"
    LIQUID_ALONE = "liquid, with no pressure"


class Fluid(NamedTuple):
    """It has a phase if it is water, or else a heat capacity or a formula."""

    name: str
    phase: Phase | None = None
    vapour_fraction: float | None = None  # if its name says that
    heat_capacity: float | None = None  # in the enthalpy's unit, for a degree of the temperature's
    formula: Equation | None = None  # on the first stream's variables, and the study's own
    temperatures: tuple[float, float] | None = None  # between which that holds


WATERS = {
    fluid.name: fluid
    for fluid in (
        Fluid("water", Phase.OPEN),
        Fluid("steam", Phase.VAPOUR),
        Fluid("liquid water", Phase.LIQUID),
        Fluid("wet steam", Phase.SATURATED),
        Fluid("saturated steam", Phase.SATURATED, vapour_fraction=1.0),
        Fluid("saturated water", Phase.SATURATED, vapour_fraction=0.0),
    )
}


@dataclass(frozen=True, eq=False)
class StreamFluids:
    """What the table's column `fluid` says, by stream.

    To the balances of material, a heat stream goes from the outside to the outside. Its true ends
    are here.
    """

    names: tuple[str, ...]  # empty where the table names none
    is_heat: Mask
    source: Ints
    target: Ints
    duty_units: tuple[str | None, ...]  # of the heat streams, in their order


@dataclass(frozen=True, eq=False)
class Energy:
    """An energy balance is kept in flow × enthalpy, as an assay's is in flow × assay."""

    fluids: tuple[Fluid | None, ...]  # by stream; None for heat, and for an enthalpy that is read
    slurry_water: Fluid  # what a slurry's water is
    group: Ints  # by stream. Splitters keep a group in one state.
    duty_factors: Floats  # each heat stream's unit, in flow × enthalpy
    per_kilogram: float  # the joules per kilogram of water in one unit of enthalpy
    datum: float  # the temperature at which a heat capacity's enthalpy is 0, in the column's unit
    water_datum: float  # what is taken off the enthalpy of water, in J/kg, to match that
    unit: str | None  # in which energy is reported
    in_unit: float  # that of one flow × enthalpy


def _size_of(unit: str, dimension: str) -> float | None:
    measure = measure_of(unit)
    is_known = measure and measure.dimension == dimension and not measure.question
    return measure.factor if measure and is_known else None


def joules_in(unit: str) -> float | None:
    return _size_of(unit, ENERGY)


def watts_in(unit: str) -> float | None:
    """Return the size of a unit of power, or None if it is no such unit.

    >>> watts_in("MW"), watts_in("kWh/h"), watts_in("t/h")
    (1000000.0, 1000.0, None)
    """
    return _size_of(unit, POWER)
