"""The audit's entry point, which picks the state of the plant to classify at."""

from dataclasses import replace

import numpy as np

from analysis.audit import audit_at
from analysis.audit_result import Audit
from analysis.points import generic_point
from flowsheet.arrays import Sparse
from flowsheet.balances import Balances, balances_of
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet, require_flowsheet
from flowsheet.wording import listing
from reconciliation.solution import solve

_NOMINAL_ERROR = 0.05  # for readings that state none; it only picks the point


def audit(sheet: Flowsheet) -> Audit:
    """Say which variables are redundant, nonredundant, deducible or unobservable, and why.

    It needs no readings and no errors, only where the instruments are. Nonlinear equations are
    classified at the reconciled readings, or without readings at a generic point that closes the
    balances. Time is near-linear in the size of the plant plus that of the explanations.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["a", "b"], "from": ["", "U"], "to": ["U", ""], "flow": [10, None]}
    >>> fb.audit(fb.from_frame(pd.DataFrame(table)))["b"].explanation
    'b = a, from the total balance of U'
    """
    require_flowsheet(sheet)
    balances, readings = balances_of(sheet), sheet.readings
    system, warnings = balances.system, []
    unstated = readings.variable[np.isnan(readings.sd) & ~np.isnan(readings.value)]
    if names := [
        *dict.fromkeys(sheet.key(v)[1] for v in unstated.tolist() if sheet.key(v)[1] != "flow")
    ]:
        warnings.append(f"Taken as assays, though they state no error: {listing(names)}.")
    if system.is_linear:
        return audit_at(balances, system.jacobian(np.zeros(sheet.size)), warnings)

    if len(readings) and not np.isnan(readings.value).any():
        if (jacobian := _at_readings(balances)) is not None:
            return audit_at(balances, jacobian, warnings)
        warnings.append("The readings have no regular best fit, so a generic state was audited.")
    if (point := generic_point(balances)) is None:
        names = [label.name for label in balances.others]
        raise NoSolutionError(
            f"No state of the plant was found that meets the balances and {listing(names)}. "
            "Check that the equations agree, and give their variables a start.",
            names,
        )
    return audit_at(balances, system.jacobian(point), warnings)


def _at_readings(balances: Balances) -> Sparse | None:
    """Linearise at the best fit. Flows may be negative: noise must not shut a stream."""
    readings = balances.sheet.readings
    sd = np.where(np.isnan(readings.sd), _NOMINAL_ERROR * np.abs(readings.value), readings.sd)
    try:
        solution = solve(balances, replace(readings, sd=sd), allow_negative=True, restart=False)
    except NoSolutionError:
        return None
    return (
        None
        if solution.limited
        else solution.jacobian()[: balances.system.rows, : balances.sheet.size]
    )
