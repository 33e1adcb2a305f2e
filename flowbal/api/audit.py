"""The audit's entry point, which picks the state of the plant to classify at."""

from dataclasses import replace

import numpy as np

from analysis.observability.audit import audit_at
from analysis.observability.result import Audit
from analysis.operating_points.typical import generic_point
from flowsheet.arrays import Sparse
from flowsheet.equations.balances import Balances, balances_of
from flowsheet.errors import NoSolutionError, check_range
from flowsheet.model import Flowsheet, require_flowsheet
from flowsheet.quantities import Kind
from flowsheet.resting import with_resting_at_zero
from flowsheet.wording import listing
from reconciliation.faults.detectability import detectable_biases, hidden_mishaps, nominal_solution
from reconciliation.zeros import with_zeros_settled


def audit(sheet: Flowsheet, *, confidence: float = 0.95, power: float = 0.9) -> Audit:
    """Say which variables are redundant, nonredundant, deducible or unobservable, and why.

    It needs no readings and no errors, only where the instruments are. Nonlinear equations are
    classified at the reconciled readings, or without readings at a generic point that closes the
    balances. Time is near-linear in the size of the plant plus that of the explanations.

    Parameters
    ----------
    sheet
        The plant, from `read`, `from_frame` or `from_networkx`.
    confidence, power
        Where the errors are stated, each instrument gets the smallest bias that a test at this
        confidence would reveal with this probability.

    Returns
    -------
    Audit
        Each variable's status with its reason, the redundancy equations, and any slips in the
        drawing.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["a", "b"], "from": ["", "U"], "to": ["U", ""], "flow": [10, None]}
    >>> fb.audit(fb.from_frame(pd.DataFrame(table)))["b"].explanation
    'b = a, from the total balance of U'
    """
    require_flowsheet(sheet)
    check_range("confidence", confidence, 0.5, 1, 0.95)
    check_range("power", power, 0.5, 1, 0.9)
    sheet = with_zeros_settled(with_resting_at_zero(sheet))
    balances, readings, warnings = balances_of(sheet), sheet.readings, []
    unstated = readings.variable[np.isnan(readings.sd) & ~np.isnan(readings.value)]
    quantities = dict.fromkeys(sheet.key(variable)[1] for variable in unstated.tolist())
    assays = {own.name for own in sheet.quantities.of_kind(Kind.ASSAY)}
    if names := [name for name in quantities if name in assays]:
        warnings.append(f"Taken as assays, though they state no error: {listing(names)}.")

    system, solution = balances.system, nominal_solution(balances)
    if system.is_linear:
        jacobian = system.jacobian(np.zeros(sheet.size))
    elif solution:
        jacobian = solution.jacobian()[: system.rows, : sheet.size]
    else:
        jacobian = _at_generic_point(balances)
        if len(readings) and not np.isnan(readings.value).any():
            warnings.append(
                "The readings have no regular best fit, so a generic state was audited."
            )
    result = audit_at(
        balances, jacobian, detectable_biases(sheet, solution, confidence, power), warnings
    )
    is_checked = np.array(result.variables.column("status")) == "redundant"
    samples, swaps = hidden_mishaps(balances, solution, is_checked, confidence)
    return replace(
        result,
        undetectable_samples=samples,
        undetectable_swaps=swaps,
        settings={"confidence": confidence, "power": power},
    )


def _at_generic_point(balances: Balances) -> Sparse:
    if (point := generic_point(balances)) is None:
        names = [label.name for label in balances.others]
        raise NoSolutionError(
            f"No state of the plant was found that meets the balances and {listing(names)}. "
            "Check that the equations agree, and give their variables a start.",
            names,
        )
    return balances.system.jacobian(point)
