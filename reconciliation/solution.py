"""The best optimum of a plant's problem: its formulation, its starts and its final check."""

from dataclasses import dataclass, replace

import numpy as np

from analysis.classification import dependent_rows
from analysis.forest import Forest, groups_of
from analysis.linalg.pattern import Pattern
from analysis.points import generic_point
from flowsheet.arrays import Floats, Mask, Sparse, mask_of
from flowsheet.balances import Balances
from flowsheet.model import SIZE_PREFIX, Readings
from reconciliation.conflict import check_exact_readings, failure, unclosed_rows
from reconciliation.newton import Optimum, minimise
from reconciliation.problem import Errors, Problem, errors_of
from reconciliation.start import anchored, starting_point

_MOST_STARTS = 12
_RESTART_BUDGET = 200_000  # factorisations times variables: a few seconds


@dataclass(frozen=True, eq=False)
class Solution:
    """An optimum in the plant's variables, followed by those that correlations add."""

    errors: Errors
    problem: Problem
    pattern: Pattern | None  # the problem's, if it has been worked out
    point: Floats
    binding: Mask
    runaway: Mask
    limited: bool
    flowless: Mask  # unmeasured assays of streams at zero; their entry is flow × assay
    idle_rows: Mask  # component balances of units with no flow
    rivals: tuple[Floats, ...]  # where other starts ended with a fit as good

    def jacobian(self) -> Sparse:
        """Linearise the equations. An idle unit's assays say nothing of its flows."""
        jacobian = self.problem.system.jacobian(self.point)
        jacobian.data[self.idle_rows[jacobian.indices]] = 0.0
        return jacobian


def solve(
    balances: Balances, readings: Readings, allow_negative: bool, restart: bool = True
) -> Solution:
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
        typical = plain.typical.copy()
        typical[assays] *= plain.scale[flow_of[assays[partial]]]
        return replace(plain, system=system, typical=typical)

    full = restated(partial)
    problem = replace(full, system=full.system.only(~_identities(balances, full.system.rows)))
    pattern = Pattern(problem.system.jacobian(problem.typical), problem.weight == 0)
    stops: list[Optimum] = []
    optima: list[tuple[float, Optimum]] = []
    is_survey = 2 * (problem.carriers & (problem.weight == 0)).sum() > problem.carriers.sum()
    budget = _RESTART_BUDGET / (sheet.size + 200)
    for attempt in range(_MOST_STARTS if restart and not problem.system.is_linear else 1):
        start = starting_point(sheet, errors, plain, live, max(attempt - 1, 0))
        start[partial] *= start[flow_of]
        if problem.carriers.any() and attempt != (1 if is_survey else 0):
            start = anchored(problem, pattern, start)
        stops.append(
            stop := minimise(
                problem, pattern, start, max(budget / 3, 2 * stops[0].effort) if optima else np.inf
            )
        )
        if stop.converged and not unclosed_rows(full, stop.point).any():
            # Emptying a unit voids its balances, which must not pass for fitting them.
            voided = _idle_rows(balances, full, stop.point).sum()
            optima.append((problem.objective(stop.point) + 2 * voided, stop))
        spent = sum(stop.effort for stop in stops) + stops[0].effort
        if (
            spent > budget and (attempt > 1 or any(not s.limited for _, s in optima))
        ) or _is_convincing(problem, optima):
            break
    if not optima:
        raise failure(balances, full, stops[0])
    lowest = min(score for score, _ in optima)
    best, *others = [stop for score, stop in optima if _ties(score, lowest)]

    point, flowless = best.point.copy(), partial.copy()
    flowless[partial] = point[flow_of] == 0
    point[partial] /= np.where(flowless[partial], 1.0, point[flow_of])
    final = restated(flowless)
    same_pattern = final.system is problem.system
    return Solution(
        errors,
        final,
        pattern if same_pattern else None,
        point,
        best.binding,
        best.runaway,
        best.limited,
        flowless,
        _idle_rows(balances, final, point),
        rivals=tuple(stop.point for stop in others) if problem.system.formulas else (),
    )


def _ties(score: float, lowest: float) -> bool:
    return score <= lowest * (1 + 1e-8) + 1e-10


def _is_convincing(problem: Problem, optima: list[tuple[float, Optimum]]) -> bool:
    """Tell whether the first start gave a plain optimum, which other starts would only repeat."""
    if len(optima) != 1 or problem.system.formulas:
        return False
    first = optima[0][1]
    return first.iterations <= 10 and not (first.binding.any() or first.limited)


def _idle_rows(balances: Balances, problem: Problem, point: Floats) -> Mask:
    """Mark the component balances of the units through which nothing flows."""
    sheet, nodes = balances.sheet, len(balances.row_of)
    running = point[sheet.layout[:, 0]] != 0
    idle = ~mask_of(np.r_[sheet.source[running], sheet.target[running]], nodes)
    rows = balances.row_of[idle, 1:]
    empty: Mask = problem.system.magnitude(point) == 0
    return mask_of(rows[rows >= 0], problem.system.rows) & empty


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
