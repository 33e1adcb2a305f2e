"""Weighted least squares, from a flowsheet to its result."""

from collections.abc import Iterable
from numbers import Real

import numpy as np

from analysis.linalg.pattern import Pattern
from analysis.slips import find_slips
from flowsheet.arrays import Mask, nulled
from flowsheet.balances import balances_of
from flowsheet.errors import InputError, Log, NoSolutionError
from flowsheet.model import Flowsheet, require_flowsheet
from flowsheet.wording import listing
from reconciliation import tables
from reconciliation.cautions import cautions
from reconciliation.result import Covariance, Reconciliation
from reconciliation.significance import global_test, normal_limit
from reconciliation.solution import solve
from reconciliation.uncertainty import Uncertainty, uncertainty_of

METHODS = ("least-squares",)
_MOST_COVARIANCES = 2000


def reconcile(
    sheet: Flowsheet,
    method: str = "least-squares",
    *,
    allow_negative: bool = False,
    confidence: float = 0.95,
    covariance: Iterable[str] = (),
) -> Reconciliation:
    """Find the values closest to the readings that close every balance, with their uncertainty.

    `allow_negative` lifts the default minimum of 0. `confidence` is the level of the tests.
    `covariance` names the variables whose covariance matrix is wanted, by tag.

    Raises `InputError` for a reading with no stated error, and `NoSolutionError` if the equations
    can't be met. Time and memory are near-linear on plants whose streams join nearby units.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["in", "out"], "from": ["", "U"], "to": ["U", ""], "flow": [10, 12]}
    >>> result = fb.reconcile(fb.from_frame(pd.DataFrame(table).assign(flow_sd=1)))
    >>> round(result["out"].estimate, 6), round(result.objective, 6)
    (11.0, 2.0)
    """
    require_flowsheet(sheet)
    if method not in METHODS:
        raise InputError(f"There is no method {method!r}. Choose from: {', '.join(METHODS)}.")
    if not (isinstance(confidence, Real) and 0.5 <= confidence < 1):
        raise InputError(
            f"confidence is {confidence!r}. Give a share from 0.5 to below 1, as 0.95."
        )
    tags = [covariance] if isinstance(covariance, str) else [str(tag) for tag in covariance]
    if len(tags) > _MOST_COVARIANCES:
        raise InputError(f"covariance: choose {_MOST_COVARIANCES:,} variables at most.")
    chosen = [sheet.find(tag, "covariance") for tag in tags]
    _require_errors(sheet)

    balances = balances_of(sheet)
    solution = solve(balances, sheet.readings, allow_negative)
    problem, point = solution.problem, solution.point
    pattern = solution.pattern or Pattern(solution.jacobian(), problem.weight == 0)
    # Standard deviations ignore the bounds, since a bound makes nothing certain. The tests can't:
    # a binding bound moves the readings as one more equation would.
    free = uncertainty_of(solution, pattern, np.zeros(len(point), dtype=bool))
    bound = uncertainty_of(solution, pattern, solution.held) if solution.held.any() else free

    if len(bound.unsettled) and not (solution.limited or solution.idle_rows.any()):
        raise NoSolutionError(
            "The solver did not converge: it stalled short of the optimum for "
            f"{listing([sheet.tag(variable) for variable in bound.unsettled.tolist()])}. "
            "Give the unmeasured variables in their equations a start, or a rough reading."
        )

    tests = bound.tests
    count = int(np.isfinite(tests).sum())
    limit = normal_limit(count, confidence) if count else None
    objective = solution.errors.objective(point)
    variables = tables.estimates(sheet, solution, free, tests, limit or np.inf)
    overall = global_test(objective, bound.classification.degrees_of_redundancy, confidence)
    slips = find_slips(balances)
    return Reconciliation(
        sheet,
        method,
        True,
        objective,
        free.classification.degrees_of_redundancy,
        overall,
        limit,
        tuple(cautions(balances, solution, free, overall, slips)),
        tuple(slips),
        variables,
        tables.instruments(sheet, solution, tests, limit or np.inf),
        tables.closures(balances, solution),
        _covariance(sheet, free, chosen, tables.unknown_values(solution, free)) if chosen else None,
    )


def _require_errors(sheet: Flowsheet) -> None:
    """Refuse a plant that has no readings, or readings with no stated error."""
    readings = sheet.readings.where(~np.isnan(sheet.readings.value))
    log = Log(sheet.origin)
    if not len(readings):
        log.problem(
            "there are no readings to reconcile. Add a column 'flow' with its 'flow_sd', "
            "or use audit, which needs no readings."
        )
    unstated = readings.where(np.isnan(readings.sd))
    quantity = unstated.variable % len(sheet.quantities)
    for number in np.unique(quantity).tolist():
        name, rows = sheet.quantities[number], np.sort(unstated.row[quantity == number])
        log.problem(
            f"this reading{f', like {len(rows) - 1} more below,' if len(rows) > 1 else ''} has no "
            f"stated error. Give it in a column {name}_sd (absolute) or {name}_rsd (percent), or "
            f"use --rsd PERCENT. If the column is not a measurement, use --ignore {name}.",
            int(rows[0]),
            name,
        )
    log.check()


def _covariance(
    sheet: Flowsheet, found: Uncertainty, chosen: list[int], unknown: Mask
) -> Covariance:
    block = found.precision.covariance(chosen)
    block[unknown[chosen], :] = block[:, unknown[chosen]] = np.nan
    return Covariance(tuple(map(sheet.tag, chosen)), tuple(tuple(nulled(row)) for row in block))
