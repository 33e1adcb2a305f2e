"""A result's tables: by variable, by instrument and by equation."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from analysis.observability.classification import STATUSES
from flowsheet.arrays import Floats, Ints, Mask, mask_of
from flowsheet.equations.balances import Balances
from flowsheet.model import Flowsheet
from flowsheet.readings import Readings, merged
from flowsheet.records import Records
from flowsheet.wording import ABSENT
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.linearisation import Linearisation
from reconciliation.least_squares.solver import Solution
from reconciliation.least_squares.weighted_problem import MeasurementCovariance
from reconciliation.steady_state.outcome import Outcome
from reconciliation.steady_state.result import (
    Closure,
    Correction,
    Estimate,
    Reading,
    Reconciliation,
)
from reconciliation.steady_state.usefulness import poorly_determined


def mean_readings(errors: MeasurementCovariance, size: int) -> tuple[Floats, Floats, Floats]:
    """Return each variable's weighted mean reading and its sd, and each reading's share in it.

    An exact reading outweighs all others.
    """
    readings = errors.readings
    found = merged(readings.variable, readings.value, readings.sd, size)
    if not errors.groups:
        return found.mean, found.sd, found.share
    entries = found.share * readings.sd, (readings.variable, np.arange(len(readings)))
    parts = sparse.csr_array(entries, (size, len(readings)))
    variance = (parts @ errors.correlation()).multiply(parts).sum(axis=1)
    return found.mean, np.where(np.isnan(found.sd), np.nan, np.sqrt(variance)), found.share


def unknown_values(solution: Solution, found: Linearisation) -> Mask:
    """Mark the plant's variables that get no estimate."""
    unobservable = found.classification.unobservable
    size = len(unobservable)
    return unobservable | solution.flowless[:size] | solution.optimum.runaway[:size] | solution.void


def active_bounds(solution: Solution, found: Linearisation) -> Ints:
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
        unknown, np.nan, np.sqrt(found.precision.variance[:size] + outcome.doubt.variance)
    )
    estimate = np.where(unknown, np.nan, solution.point[:size])
    estimate[(estimate_sd == 0) & (np.abs(estimate) < 1e-16 * solution.problem.scale[:size])] = 0.0
    test, weight = np.full((2, size), np.nan)
    if outcome.stated.readings.are_single:
        test[variable], weight[variable] = outcome.tests, outcome.weights
    else:
        np.fmax.at(test, variable, outcome.tests)
        np.fmin.at(weight, variable, outcome.weights)

    probability = np.full(size, np.nan)
    if outcome.probabilities is not None:
        np.fmax.at(probability, variable, outcome.probabilities)

    status = np.array(STATUSES, dtype=object)[classification.codes()]
    status[flowless | sheet.void] = "unobservable"
    reason = np.full(size, None)
    reason[unknown] = "not measured, and the readings and equations do not determine it"
    reason[solution.optimum.runaway[:size]] = (
        "the fit keeps improving as this flow grows without end"
    )
    empty = sheet.layout[(estimate[sheet.carriers] == 0) & unknown[sheet.layout]]
    reason[sheet.void] = "not measured, and its size class is empty"
    reason[empty] = "not measured, and its stream has no flow"
    for place in sheet.quantities.flows if sheet.quantities.has_phases else ():
        lacking = np.intersect1d(empty, sheet.layout[:, sheet.quantities.carriers == place])
        reason[lacking] = f"its stream has no {sheet.quantities[place].phase or 'solids'}"
    reason[sheet.absent] = ABSENT
    unused = sheet.readings.where(sheet.void[sheet.readings.variable]).with_values()
    reason[unused.variable[~sheet.absent[unused.variable]]] = (
        "what doesn't flow has no assay, so the reading is not used"
    )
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
        fault_probability=probability,
        poorly_determined=poor
        | (solution.optimum.faded[:size] & sheet.by_variable(sheet.is_amount, False) & ~unknown),
    )


def with_properties(result: Reconciliation) -> Reconciliation:
    """Add a row for each property that is carried along: nothing checks it, so it stays as read."""
    rows = [
        Estimate(
            stream=stream,
            quantity=quantity.name,
            tag=f"{stream}.{quantity.name}",
            status="nonredundant",
            measured=value,
            measured_sd=None if np.isnan(sd) else sd,
            estimate=value,
            estimate_sd=None if np.isnan(sd) else sd,
            adjustment=0.0,
            test=None,
            suspect=False,
            weight=1.0,
            at_bound=None,
            reason=None,
            fault_probability=None,
            poorly_determined=False,
            unit_of_measure=quantity.unit_of_measure,
        )
        for stream, quantity, value, sd in result.sheet.carried
    ]
    return replace(result, variables=result.variables.extended(rows)) if rows else result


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
        fault_probability=np.full(len(number), np.nan)
        if outcome.probabilities is None
        else outcome.probabilities[shared],
        unit_of_measure=[sheet.units_of_measure[own] for own in readings.variable.tolist()],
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
        equation=balances.names,
        unit=balances.units,
        quantity=balances.quantities,
        kind=balances.kinds,
        before=balances.system.residual(measured),
        after=solution.problem.system.residual(solution.point)[: balances.system.rows],
    )
