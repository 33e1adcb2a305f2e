"""A result's tables: by variable, by instrument and by equation."""

from functools import partial

import numpy as np
from scipy import sparse

from analysis.observability.classification import STATUSES
from flowsheet.arrays import Floats, Ints, Mask, mask_of, sum_by
from flowsheet.equations.balances import Balances
from flowsheet.model import Flowsheet, Readings
from flowsheet.records import Records
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.solver import Solution
from reconciliation.least_squares.uncertainty import Uncertainty
from reconciliation.least_squares.weighted_problem import MeasurementCovariance
from reconciliation.steady_state.gross_errors import Outcome
from reconciliation.steady_state.result import Closure, Correction, Estimate, Reading
from reconciliation.steady_state.usefulness import poorly_determined


def mean_readings(errors: MeasurementCovariance, size: int) -> tuple[Floats, Floats, Floats]:
    """Return each variable's weighted mean reading and its sd, and each reading's share in it.

    An exact reading outweighs all others.
    """
    readings, variable = errors.readings, errors.readings.variable
    least = np.full(size, np.nan)
    if readings.are_single:
        value = least.copy()
        value[variable], least[variable] = readings.value, readings.sd
        return value, least, np.ones(len(variable))
    np.fmin.at(least, variable, readings.sd)
    ratio = np.divide(least[variable], readings.sd, np.ones(len(readings)), where=readings.sd > 0)
    share = ratio**2 / sum_by(variable, ratio**2, size)[variable]
    parts = sparse.csr_array(
        (share * readings.sd, (variable, np.arange(len(share)))), (size, len(share))
    )
    variance = (parts @ errors.correlation()).multiply(parts).sum(axis=1)
    unread = 0 * least  # NaN where there is no reading
    return (
        sum_by(variable, share * readings.value, size) + unread,
        np.sqrt(variance) + unread,
        share,
    )


def unknown_values(solution: Solution, found: Uncertainty) -> Mask:
    """Mark the plant's variables that get no estimate."""
    unobservable = found.classification.unobservable
    size = len(unobservable)
    return unobservable | solution.flowless[:size] | solution.optimum.runaway[:size] | solution.void


def active_bounds(solution: Solution, found: Uncertainty) -> Ints:
    """Return -1 or +1 for each of the plant's variables that ended at its minimum or maximum."""
    problem, point = solution.problem, solution.point
    size = len(found.classification.unobservable)
    side = np.select([point == problem.lower, point == problem.upper], [-1, 1], 0)
    as_read = (problem.weight > 0) & (point == problem.target)
    by_chance = as_read[:size] | found.classification.unobservable
    return np.where(
        by_chance & ~solution.optimum.binding[:size] | solution.flowless[:size], 0, side[:size]
    )


def estimates(
    sheet: Flowsheet, outcome: Outcome, measured: Floats, measured_sd: Floats
) -> Records[Estimate]:
    solution, found = outcome.fit.solution, outcome.fit.free
    size, classification, variable = (
        sheet.size,
        found.classification,
        outcome.stated.readings.variable,
    )
    flowless = solution.flowless[:size]
    unknown = unknown_values(solution, found)
    estimate_sd = np.where(
        unknown, np.nan, np.sqrt(found.precision.variance[:size] + outcome.doubt)
    )
    estimate = np.where(unknown, np.nan, solution.point[:size])
    test, weight = np.full((2, size), np.nan)
    if outcome.stated.readings.are_single:
        test[variable], weight[variable] = outcome.tests, outcome.weights
    else:
        np.fmax.at(test, variable, outcome.tests)
        np.fmin.at(weight, variable, outcome.weights)

    status = np.array(STATUSES, dtype=object)[classification.codes()]
    status[flowless | sheet.void] = "unobservable"
    reason = np.full(size, None)
    reason[unknown] = "not measured, and the readings and equations do not determine it"
    reason[solution.optimum.runaway[:size]] = (
        "the fit keeps improving as this flow grows without end"
    )
    flows = sheet.layout[:, :1]
    empty = sheet.layout[:, 1:][(estimate[flows] == 0) & unknown[sheet.layout[:, 1:]]]
    reason[sheet.void] = "not measured, and its size class is empty"
    reason[empty] = "not measured, and its stream has no flow"
    unused = sheet.readings.where(sheet.void[sheet.readings.variable]).with_values()
    reason[unused.variable] = "what doesn't flow has no assay, so the reading is not used"
    measured = measured.copy()
    measured[unused.variable] = unused.value
    poor = poorly_determined(
        sheet,
        estimate=estimate,
        sd=estimate_sd,
        measured=measured,
        typical=solution.problem.scale[:size],
    )
    return Records(
        Estimate,
        **sheet.identity(),
        status=status,
        measured=measured,
        measured_sd=measured_sd,
        estimate=estimate,
        estimate_sd=estimate_sd,
        adjustment=estimate - measured,
        test=test,
        suspect=mask_of(variable[outcome.suspects], size),
        weight=weight,
        at_bound=np.array([None, "max", "min"])[active_bounds(solution, found)],
        reason=reason,
        poorly_determined=poor
        | (solution.optimum.faded[:size] & sheet.by_variable(sheet.is_amount, False) & ~unknown),
    )


def instruments(sheet: Flowsheet, outcome: Outcome) -> Records[Reading]:
    """List the readings of the variables that have several."""
    every, solution = outcome.stated.readings, outcome.fit.solution
    shared = every.count(sheet.size)[every.variable] > 1
    readings: Readings = every.where(shared)
    keys = [sheet.key(variable) for variable in readings.variable.tolist()]
    number = outcome.stated.numbers[shared]
    return Records(
        Reading,
        stream=[stream for stream, _ in keys],
        quantity=[quantity for _, quantity in keys],
        tag=[sheet.tag(variable) for variable in readings.variable.tolist()],
        instrument=number - np.searchsorted(sheet.readings.variable, readings.variable) + 1,
        measured=readings.value,
        measured_sd=readings.sd,
        adjustment=solution.point[readings.variable] - readings.value,
        test=outcome.tests[shared],
        suspect=outcome.suspects[shared],
        weight=outcome.weights[shared],
    )


def corrections(sheet: Flowsheet, first: Fit, outcome: Outcome) -> Records[Correction]:
    """Compare a method's adjustments with those of least squares. Empty if they are the same."""
    readings = outcome.stated.readings
    shown = (readings.sd > 0) & (outcome.method != "least-squares")
    final = outcome.fit.solution.point[readings.variable] - readings.value
    return Records(
        Correction,
        tag=[sheet.instrument(number) for number in outcome.stated.numbers[shown].tolist()],
        least_squares=first.adjustment[shown] / readings.sd[shown],
        final=final[shown] / readings.sd[shown],
        suspect=outcome.suspects[shown],
    )


def closures(balances: Balances, solution: Solution, measured: Floats) -> Records[Closure]:
    return Records(
        Closure,
        **{
            name: partial(balances.label_part, k)
            for k, name in enumerate(("equation", "unit", "quantity"))
        },
        before=balances.system.residual(measured),
        after=solution.problem.system.residual(solution.point)[: balances.system.rows],
    )
