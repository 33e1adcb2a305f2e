"""The likelihood-ratio test of each single fault: a biased reading, or a leak at a unit."""

import numpy as np
from scipy import sparse

from analysis.graphs.forest import groups_of
from flowsheet.arrays import Floats, Mask, Sparse, sum_by
from flowsheet.equations.balances import Balances
from reconciliation.faults.records import SingleFault
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.estimate import Fit
from reconciliation.statistical_tests import normal_limit

_MOST_LISTED = 10


def single_faults(balances: Balances, fit: Fit, confidence: float) -> tuple[SingleFault, ...]:
    """Return the single faults that would explain the data best, best first."""
    sheet, errors = balances.sheet, fit.solution.errors
    model, leaks = Sensitivity(fit.solution, fit.free, fit.linear), _leaks(balances, fit)
    evidence = np.r_[model.residual, leaks.T @ fit.linear.multipliers]
    information = np.r_[model.redundancy, fit.free.precision.saddle.multiplier_variances(leaks)]
    unit = np.r_[errors.readings.sd, np.ones(len(sheet.units))]
    tested = np.flatnonzero(information > 0)
    sizes, is_leak = evidence[tested] / information[tested], tested >= len(errors.readings)
    statistics = evidence[tested] * sizes
    is_possible = ~is_leak | _is_possible_leak(balances, fit, sizes, statistics)
    testable, statistics = tested[is_possible], statistics[is_possible]
    rank = -statistics.round(7)
    best = np.flatnonzero(
        rank
        <= np.partition(np.append(rank, [np.inf] * _MOST_LISTED), _MOST_LISTED - 1)[
            _MOST_LISTED - 1
        ]
    )
    order = best[np.argsort(rank[best], kind="stable")[:_MOST_LISTED]]
    limit = normal_limit(len(tested), confidence) ** 2
    faults = []
    for fault, statistic in zip(testable[order].tolist(), statistics[order].tolist(), strict=True):
        is_bias = fault < len(errors.readings)
        faults.append(
            SingleFault(
                kind="bias" if is_bias else "leak",
                tag=sheet.instrument(int(errors.numbers[fault])) if is_bias else None,
                unit=None if is_bias else sheet.units[fault - len(errors.readings)],
                size=float(unit[fault] * evidence[fault] / information[fault]),
                size_sd=float(unit[fault] / np.sqrt(information[fault])),
                statistic=statistic,
                significant=statistic > limit,
                relative_likelihood=float(np.exp((statistic - statistics[order].max()) / 2)),
            )
        )
    return tuple(faults)


def _is_possible_leak(balances: Balances, fit: Fit, sizes: Floats, statistics: Floats) -> Mask:
    """Tell which leaks could be real. None is larger than all that the plant takes in or gives out.

    Among assays, a leak is a first-order guess that any bad sample can suggest. So there it must
    also leave a chi-square that sound readings could have.
    """
    sheet, readings = balances.sheet, fit.solution.errors.readings
    flows = np.abs(fit.solution.point[: sheet.size])
    np.maximum.at(flows, readings.variable, np.abs(readings.value))
    flows, outside = flows[sheet.layout[:, 0]], len(sheet.units)
    crossing = max(
        flows[(e == outside) & ~sheet.is_heat].sum() for e in (sheet.source, sheet.target)
    )
    is_possible: Mask = np.abs(sizes) <= 1.1 * crossing
    if not balances.system.is_linear:
        checks = fit.bound.classification.degrees_of_redundancy
        is_possible &= (
            fit.objective - statistics <= checks + 4 * np.sqrt(2 * checks) + 0.1 * statistics
        )
    return is_possible


def _leaks(balances: Balances, fit: Fit) -> Sparse:
    """Return how a leak of unit size opens each balance. It has its unit's mean composition."""
    sheet, solution, nodes = balances.sheet, fit.solution, len(balances.row_of)
    values: Floats = solution.point[sheet.layout]
    carriers = sheet.quantities.carriers
    throughput = sum_by(sheet.source, np.abs(values[:, 0]), nodes)
    signature = np.ones(balances.row_of.shape)
    for quantity in range(1, len(sheet.quantities)):
        carrier = 1 if sheet.is_amount[quantity] else np.abs(values[:, carriers[quantity]])
        carried = sum_by(sheet.source, values[:, quantity] * carrier, nodes)
        signature[:, quantity] = carried / np.where(throughput > 0, throughput, np.inf)
    # Where no uncertain stream leads to the outside, the balances leave no room for a leak.
    source, target = balances.flow_ends()
    movable = np.isfinite(solution.problem.weight[sheet.layout[:, 0]])
    part = groups_of(source[movable], target[movable], nodes)
    possible = (part == part[-1]) & (balances.row_of[:, 0] >= 0)
    units, quantities = np.nonzero((balances.row_of >= 0) & possible[:, None])
    slopes, rows = signature[units, quantities], balances.row_of[units, quantities]
    for row, (_, unit, weights, _) in zip(balances.rows_of_sums, balances.sums, strict=True):
        if possible[unit]:
            slope = signature[unit, list(weights)] @ list(weights.values())
            slopes, rows, units = np.r_[slopes, slope], np.r_[rows, row], np.r_[units, unit]
    entries = slopes, (rows, units)
    return sparse.csc_array(entries, shape=(solution.problem.system.rows, nodes - 1))
