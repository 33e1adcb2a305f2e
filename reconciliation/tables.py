"""A result's tables: by variable, by instrument and by equation."""

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, sum_by
from flowsheet.balances import Balances
from flowsheet.model import Flowsheet, Readings
from flowsheet.records import Records
from reconciliation.result import Closure, Estimate, Reading
from reconciliation.solution import Solution
from reconciliation.uncertainty import Uncertainty


def merged_readings(solution: Solution, sheet: Flowsheet) -> tuple[Floats, Floats]:
    """Return each variable's weighted mean reading and its sd. An exact reading outweighs all."""
    readings = solution.errors.readings
    value, sd = np.full((2, sheet.size), np.nan)
    np.fmin.at(sd, readings.variable, readings.sd)
    weight = np.divide(
        sd[readings.variable], readings.sd, out=np.ones(len(readings)), where=readings.sd > 0
    )
    weight **= 2
    share = weight / sum_by(readings.variable, weight, sheet.size)[readings.variable]
    value[readings.variable] = sum_by(readings.variable, share * readings.value, sheet.size)[
        readings.variable
    ]
    parts = share * readings.sd
    variance = sum_by(readings.variable, parts**2, sheet.size)
    position = np.cumsum(solution.errors.used) - 1
    for pair, coefficient in sheet.study.correlations.items():
        one, other = position[list(pair)]
        if (
            solution.errors.used[list(pair)].all()
            and readings.variable[one] == readings.variable[other]
        ):
            variance[readings.variable[one]] += 2 * coefficient * parts[one] * parts[other]
    return value, np.where(np.isnan(value), np.nan, np.sqrt(variance))


def unknown_values(solution: Solution, found: Uncertainty) -> Mask:
    """Mark the plant's variables that get no estimate."""
    unobservable = found.classification.unobservable
    return unobservable | (solution.flowless | solution.runaway)[: len(unobservable)]


def active_bounds(solution: Solution, found: Uncertainty) -> Ints:
    """Return -1 or +1 for each of the plant's variables that ended at its minimum or maximum."""
    problem, point = solution.problem, solution.point
    size = len(found.classification.unobservable)
    side = np.select([point == problem.lower, point == problem.upper], [-1, 1], 0)
    as_read = (problem.weight > 0) & (point == problem.target)
    by_chance = as_read[:size] | found.classification.unobservable
    return np.where(by_chance & ~solution.binding[:size] | solution.flowless[:size], 0, side[:size])


def estimates(
    sheet: Flowsheet, solution: Solution, found: Uncertainty, tests: Floats, limit: float
) -> Records[Estimate]:
    size, classification = sheet.size, found.classification
    flowless = solution.flowless[:size]
    unknown = unknown_values(solution, found)
    measured, measured_sd = merged_readings(solution, sheet)
    estimate = np.where(unknown, np.nan, solution.point[:size])
    test = np.full(size, np.nan)
    np.fmax.at(test, solution.errors.readings.variable, tests)

    status = np.array(classification.statuses(), dtype=object)
    status[flowless] = "unobservable"
    reason = np.full(size, None)
    reason[unknown] = "not measured, and the readings and equations do not determine it"
    reason[solution.runaway[:size]] = "the fit keeps improving as this flow grows without end"
    flows = sheet.layout[:, :1]
    empty = sheet.layout[:, 1:][(estimate[flows] == 0) & unknown[sheet.layout[:, 1:]]]
    reason[empty] = "not measured, and its stream has no flow"
    return Records(
        Estimate,
        **sheet.identity(),
        status=status,
        measured=measured,
        measured_sd=measured_sd,
        estimate=estimate,
        estimate_sd=np.where(unknown, np.nan, np.sqrt(found.precision.variance[:size])),
        adjustment=estimate - measured,
        test=test,
        suspect=test > limit,
        at_bound=np.array([None, "max", "min"])[active_bounds(solution, found)],
        reason=reason,
    )


def instruments(
    sheet: Flowsheet, solution: Solution, tests: Floats, limit: float
) -> Records[Reading]:
    """List the readings of the variables that have several."""
    every = solution.errors.readings
    shared = every.count(sheet.size)[every.variable] > 1
    readings: Readings = every.where(shared)
    keys = [sheet.key(variable) for variable in readings.variable.tolist()]
    number = np.flatnonzero(solution.errors.used)[shared]
    return Records(
        Reading,
        stream=[stream for stream, _ in keys],
        quantity=[quantity for _, quantity in keys],
        tag=[sheet.tag(variable) for variable in readings.variable.tolist()],
        instrument=number - np.searchsorted(sheet.readings.variable, readings.variable) + 1,
        measured=readings.value,
        measured_sd=readings.sd,
        adjustment=solution.point[readings.variable] - readings.value,
        test=tests[shared],
        suspect=tests[shared] > limit,
    )


def closures(balances: Balances, solution: Solution) -> Records[Closure]:
    labels = balances.labels()
    return Records(
        Closure,
        equation=[label.name for label in labels],
        unit=[label.unit for label in labels],
        quantity=[label.quantity for label in labels],
        before=balances.system.residual(merged_readings(solution, balances.sheet)[0]),
        after=solution.problem.system.residual(solution.point)[: len(labels)],
    )
