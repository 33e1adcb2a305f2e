"""What enters and what leaves each unit, as measured and as reconciled."""

from dataclasses import replace
from typing import Any

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.components import components_of
from flowsheet.equations.balances import balances_of
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from flowsheet.records import Records
from reconciliation.metallurgy.unit_closure import UnitClosure


def unit_closures(sheet: Flowsheet, variables: Records[Any], point: Floats) -> Records[UnitClosure]:
    """Return a row for each balance of each unit. What a reaction makes counts as entering."""
    balances = balances_of(sheet)
    system, count = balances.system, balances.system.rows - len(balances.others)
    single, count = count, count + len(balances.sums)
    measured, estimates = (variables.array(name)[: sheet.size] for name in ("measured", "estimate"))
    is_stream = system.terms.first < sheet.layout.size

    def side(sign: int, values: Floats) -> Floats:
        terms = system.terms.where(
            np.where(is_stream, sign * system.terms.coefficient > 0, sign > 0)
        )
        one_side = replace(system, constant=0 * system.constant, formulas=(), terms=terms)
        return (sign * one_side.residual(values)[:count] + 0.0)[kept]

    names = [str(name) for name in balances.quantities()[:count]]
    kept = [
        row
        for row, name in enumerate(names)
        if row >= single or sheet.quantities[name].kind != Kind.ENTHALPY
    ]
    measures = [sheet.quantities.unit_of_balance(name) or None for name in names[:single]]
    measures += [components_of(sheet.quantities)[name].unit_of_measure for name in names[single:]]
    entering, leaving, units = side(1, measured), side(-1, measured), balances.units()
    closures = Records(
        UnitClosure,
        unit=[units[row] for row in kept],
        quantity=[names[row] for row in kept],
        kind=["balance" if row < single else "phases" for row in kept],
        measured_in=entering,
        measured_out=leaving,
        open_percent=100 * (entering - leaving) / np.where(entering > 0, entering, np.nan),
        reconciled_in=side(1, estimates),
        reconciled_out=side(-1, estimates),
        unit_of_measure=[measures[row] for row in kept],
    )
    if not (sheet.study.energy or sheet.study.chemistry):
        return closures
    from reconciliation.metallurgy.process_closures import process_closures

    return closures.extended(list(process_closures(sheet, measured, estimates, point)))
