"""What enters and what leaves each unit, as measured and as reconciled."""

from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.equations.balances import balances_of
from flowsheet.records import Records
from reconciliation.steady_state.result import Reconciliation, UnitClosure


def unit_closures(result: Reconciliation) -> Records[UnitClosure]:
    """Return a row for each balance of each unit."""
    balances = balances_of(result.sheet)
    system, count = balances.system, balances.system.rows - len(balances.others)

    def side(sign: int, column: str) -> Floats:
        terms = system.terms.where(sign * system.terms.coefficient > 0)
        one_side = replace(system, constant=0 * system.constant, formulas=(), terms=terms)
        return sign * one_side.residual(result.variables.array(column)[: system.size])[:count] + 0.0

    entering, leaving = side(1, "measured"), side(-1, "measured")
    return Records(
        UnitClosure,
        unit=balances.units()[:count],
        quantity=balances.quantities()[:count],
        measured_in=entering,
        measured_out=leaving,
        open_percent=100 * (entering - leaving) / np.where(entering > 0, entering, np.nan),
        reconciled_in=side(1, "estimate"),
        reconciled_out=side(-1, "estimate"),
    )
