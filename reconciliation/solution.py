"""The best optimum of a plant's problem: its formulation, its starts and its final check."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.classification import dependent_rows
from analysis.forest import Forest, groups_of
from analysis.linalg.pattern import Pattern
from analysis.points import generic_point
from flowsheet.arrays import Floats, Mask, mask_of
from flowsheet.balances import Balances
from flowsheet.model import SIZE_PREFIX, Readings
from reconciliation.conflict import check_exact_readings, failure, unclosed_rows
from reconciliation.newton import Optimum, minimise
from reconciliation.problem import Errors, Problem, errors_of
from reconciliation.start import starting_point

_MOST_STARTS = 12
_RESTART_BUDGET = 4000  # variables times starts


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum in the plant's variables, followed by those that correlations add."""

    errors: Errors
    problem: Problem
    pattern: Pattern | None  # the problem's, if it has been worked out
    point: Floats
    binding: Mask
    iterations: int
    flowless: Mask  # unmeasured assays of streams at zero; their entry is flow × assay


def solve(balances: Balances, readings: Readings, allow_negative: bool) -> Solution:
    """Find the least-squares optimum for these readings, or raise `NoSolutionError`."""
    sheet = balances.sheet
    errors = errors_of(sheet, readings)
    plain = errors.problem(sheet, balances.system, allow_negative)
    check_exact_readings(sheet, errors, plain)
    live = _live_flows(balances, plain)
    partial = _partial_flows(balances, errors, plain, live)
    flow_of = np.flatnonzero(partial) // len(sheet.quantities) * len(sheet.quantities)

    def restated(assays: Mask) -> Problem:
        """Return the problem in which these assays stand for flow × assay."""
        if not assays.any():
            return plain
        system = errors.extend(balances.with_partial_flows(assays))
        scale = plain.scale.copy()
        scale[assays] *= plain.scale[flow_of[assays[partial]]]
        return replace(plain, system=system, scale=scale)

    full = restated(partial)
    problem = replace(full, system=full.system.only(~_identities(balances, full.system.rows)))
    pattern = Pattern(problem.system.jacobian(problem.scale), problem.weight == 0)
    found: list[Optimum] = []
    best = None
    for attempt in range(int(np.clip(_RESTART_BUDGET // sheet.size, 2, _MOST_STARTS))):
        start = starting_point(sheet, errors, plain, live, attempt)
        start[partial] *= start[flow_of]
        found.append(optimum := minimise(problem, pattern, start))
        if optimum.converged and not unclosed_rows(full, optimum.point).any():
            objective = problem.objective(optimum.point)
            if best is None or objective < problem.objective(best.point) * (1 - 1e-8) - 1e-10:
                best = optimum
        if problem.system.is_linear or (best and not _may_be_local(problem, best)):
            break
    if best is None:
        raise failure(balances, full, found[0])

    point, flowless = best.point.copy(), partial.copy()
    flowless[partial] = point[flow_of] == 0
    point[partial] /= np.where(flowless[partial], 1.0, point[flow_of])
    final = restated(flowless)
    same_pattern = final.system is problem.system
    iterations = sum(optimum.iterations for optimum in found)
    return Solution(
        errors, final, pattern if same_pattern else None, point, best.binding, iterations, flowless
    )


def _may_be_local(problem: Problem, optimum: Optimum) -> bool:
    """Tell whether other starts are worth trying: the optimum was awkward, and they are cheap."""
    awkward = bool(problem.system.formulas) or optimum.iterations > 12 or optimum.binding.any()
    return bool(awkward) and 2 * len(optimum.point) <= _RESTART_BUDGET


def _live_flows(balances: Balances, problem: Problem) -> Mask:
    """Mark the flows that carry assays and that the balances leave free to be positive."""
    sheet = balances.sheet
    live = np.zeros(len(problem.scale), dtype=bool)
    if sheet.components:
        flows, nodes = sheet.layout[:, 0], len(sheet.units) + 1
        source, target = balances.flow_ends()
        movable = np.isfinite(problem.weight[flows]) & (problem.upper[flows] > 0)
        passing = movable | (problem.target[flows] > 0)
        circuit = groups_of(source[passing], target[passing], nodes, "strong")
        looped = Forest(source, target, nodes, movable).in_loop
        live[flows] = looped & (circuit[source] == circuit[target])
    return live


def _partial_flows(balances: Balances, errors: Errors, problem: Problem, live: Mask) -> Mask:
    """Mark the unmeasured assays that are better solved for as flow × assay.

    Their balances are linear in that product, and it stays finite where the optimum has a flow
    of zero. It takes an assay that is in no other equation and has no bound but its sign.
    """
    sheet, terms = balances.sheet, balances.system.terms
    flows, assays = sheet.layout[:, :1], sheet.layout[:, 1:]
    elsewhere = [terms.first, errors.readings.variable]
    elsewhere += [formula.variables for _, formula in balances.system.formulas]
    plain = ~mask_of(np.concatenate(elsewhere), sheet.size)[assays] & live[flows]
    signed = (problem.lower[assays] == 0) & (problem.lower[flows] >= 0)
    unbounded = np.isinf(problem.upper[assays]) & (signed | np.isinf(problem.lower[assays]))
    return mask_of(assays[plain & unbounded], len(live))


def _identities(balances: Balances, rows: int) -> Mask:
    """Mark the equations that the others imply, though their derivatives differ until they hold."""
    system, implied = balances.system, np.zeros(rows, dtype=bool)
    sized = any(name.startswith(SIZE_PREFIX) for name in balances.sheet.components)
    if (system.formulas or sized) and (point := generic_point(balances)) is not None:
        everything = np.ones(system.size, dtype=bool)
        jacobian = system.jacobian(point)
        implied[: system.rows] = dependent_rows(jacobian, everything, system.nonlinear_rows)
    return implied
