"""What enters and leaves each reactor of every element, and each unit of energy."""

from collections.abc import Iterator

import numpy as np

from analysis.operating_points.process_states import as_measured
from flowsheet.arrays import Floats, sum_by
from flowsheet.equations.energy import water_and_its_enthalpy
from flowsheet.equations.species import atoms_of
from flowsheet.model import Flowsheet
from flowsheet.quantities import WATER, Role
from reconciliation.metallurgy.unit_closure import UnitClosure

ENERGY, WHOLE_PLANT = "energy", "whole plant"


def process_closures(
    sheet: Flowsheet, measured: Floats, estimates: Floats, point: Floats
) -> Iterator[UnitClosure]:
    """The arrays go by variable. `point` has a value even where there is no estimate."""
    stopped = np.where(sheet.fixed == 0, 0.0, np.nan)
    measured = as_measured(sheet, np.where(np.isnan(measured), stopped, measured))
    states = measured, estimates
    if energy := sheet.study.energy:
        carried = [energy_carried(sheet, values) for values in states]
        released = np.zeros((2, len(sheet.units) + 1))
        for reaction in sheet.study.chemistry.reactions if sheet.study.chemistry else ():
            # Dependent reactions leave their extents open, but not the heat of them all.
            if reaction.heat:
                released[:, reaction.unit] -= [
                    np.nan,
                    reaction.heat * point[reaction.extent] * energy.in_unit,
                ]
        released[:, -1] = released.sum(axis=1)
        enthalpy = sheet.quantities.places[Role.ENTHALPY]
        units = [u for u in range(len(sheet.units)) if (u, enthalpy) not in sheet.study.unconserved]
        yield from _closures(sheet, ENERGY, energy.unit, units, carried, released)
    if chemistry := sheet.study.chemistry:
        followed = (own for own in chemistry.followed if own.moles > 0)
        for element in dict.fromkeys(name for own in followed for name in own.atoms):
            weights = atoms_of(chemistry, element)
            carried = [
                _amounts(sheet, values)[:, list(weights)] @ list(weights.values())
                for values in states
            ]
            nothing = np.zeros((2, len(sheet.units) + 1))
            yield from _closures(
                sheet, element, chemistry.unit, chemistry.reactors, carried, nothing
            )


def _amounts(sheet: Flowsheet, values: Floats) -> Floats:
    table = values[sheet.layout]
    amounts = np.where(sheet.is_amount, table, np.where(table == 0, 0.0, table * table[:, :1]))
    return np.where(
        (sheet.is_heat[:, None] | (table[:, :1] == 0))
        & ~(sheet.is_amount & ~sheet.is_heat[:, None]),
        0.0,
        amounts,
    )


def energy_carried(sheet: Flowsheet, values: Floats) -> Floats:
    """Return each stream's energy, in the unit in which that is reported."""
    energy, flows = sheet.study.energy, values[sheet.layout[:, 0]]
    assert energy is not None
    carried = _amounts(sheet, values)[:, sheet.quantities.places[Role.ENTHALPY]]
    for stream in np.flatnonzero(~sheet.is_heat).tolist() if WATER in sheet.quantities else ():
        water, enthalpy = values[list(water_and_its_enthalpy(sheet, stream))]
        carried[stream] += sheet.quantities[WATER].scale * water * enthalpy if water else 0.0
    carried[sheet.is_heat] = flows[sheet.is_heat] * energy.duty_factors
    return carried * energy.in_unit


def _closures(
    sheet: Flowsheet,
    quantity: str,
    unit_of_measure: str | None,
    units: list[int],
    carried: list[Floats],
    released: Floats,
) -> Iterator[UnitClosure]:
    """Each of `carried` and `released` holds the measured, and then the reconciled."""
    outside, (source, target) = len(sheet.units), sheet.ends
    entering, leaving = (
        np.array([sum_by(ends, own, outside + 1) for own in carried]) for ends in (target, source)
    )
    entering[:, -1], leaving[:, -1] = leaving[:, -1].copy(), entering[:, -1].copy()
    entering += released
    for unit in [*units, *([outside] if outside > 1 else [])]:
        gap = 100 * (entering[0, unit] - leaving[0, unit]) / (abs(entering[0, unit]) or np.nan)
        yield UnitClosure(
            unit=WHOLE_PLANT if unit == outside else sheet.units[unit],
            quantity=quantity,
            kind=ENERGY if quantity == ENERGY else "element",
            measured_in=entering[0, unit],
            measured_out=leaving[0, unit],
            open_percent=gap,
            reconciled_in=entering[1, unit],
            reconciled_out=leaving[1, unit],
            unit_of_measure=unit_of_measure,
        )
