"""A plant's problem, restated in the variables and equations that suit the solver."""

import copy
from dataclasses import replace

import numpy as np

from analysis.classification import dependent_rows
from analysis.forest import Forest, groups_of
from analysis.points import generic_point
from flowsheet.arrays import Floats, Mask, mask_of
from flowsheet.balances import Balances
from flowsheet.links import links_of
from flowsheet.model import Readings
from reconciliation.conflict import check_exact_readings
from reconciliation.problem import Errors, Problem, errors_of
from reconciliation.start import starting_point


class Formulation:
    """In `whole`, unmeasured assays stand for flow × assay. `problem` also drops repeated rows."""

    def __init__(self, balances: Balances, readings: Readings, allow_negative: bool) -> None:
        sheet, self.balances = balances.sheet, balances
        self._allow_negative = allow_negative
        self.errors = errors_of(sheet, readings)
        self._plain = self.errors.problem(sheet, balances.system, allow_negative)
        check_exact_readings(sheet, self.errors, self._plain)
        self._live = _live_flows(balances, self._plain)
        self._partial = _partial_flows(balances, self.errors, self._plain, self._live)
        self.whole = self.restated(self._partial)
        kept = ~_identities(balances, self.whole.system.rows)
        self.problem = replace(self.whole, system=self.whole.system.only(kept))

    def reweighted(self, readings: Readings) -> "Formulation":
        """Return the formulation for the same readings with other errors, sharing what it can."""
        if self.errors.groups:
            return Formulation(self.balances, readings, self._allow_negative)
        other = copy.copy(self)
        other.errors = errors = errors_of(self.balances.sheet, readings)
        other._plain, other.whole, other.problem = (
            replace(problem, weight=errors.weight, target=errors.target)
            for problem in (self._plain, self.whole, self.problem)
        )
        return other

    def _flows_of(self, assays: Mask, values: Floats) -> Floats:
        numbers = np.flatnonzero(assays)
        return values.take(numbers - numbers % len(self.balances.sheet.quantities))

    def restated(self, assays: Mask) -> Problem:
        """Return the problem in which these assays stand for flow × assay."""
        if not assays.any():
            return self._plain
        typical = self._plain.typical.copy()
        typical[assays] *= self._flows_of(assays, typical)
        system = self.errors.extend(self.balances.with_partial_flows(assays))
        return replace(self._plain, system=system, typical=typical)

    def start(self, attempt: int) -> Floats:
        point = starting_point(self.balances.sheet, self.errors, self._plain, self._live, attempt)
        point[self._partial] *= self._flows_of(self._partial, point)
        return point

    def as_assays(self, point: Floats) -> tuple[Floats, Mask]:
        """Divide each product by its flow. Also mark those that stay, as their flow is zero."""
        point, flowless = point.copy(), self._partial.copy()
        flows = self._flows_of(self._partial, point)
        flowless[self._partial] = flows == 0
        point[self._partial] /= np.where(flows == 0, 1.0, flows)
        return point, flowless

    def idle_flows(self, point: Floats) -> Mask:
        """Mark the flows of the units whose component balances are void."""
        sheet = self.balances.sheet
        if not sheet.components:
            return np.zeros(len(point), dtype=bool)
        idle = self.balances.units_of(self.idle_rows(point))
        return mask_of(sheet.layout[idle[sheet.source] | idle[sheet.target], 0], len(point))

    def idle_rows(self, point: Floats) -> Mask:
        """Mark the component balances of the units through which nothing flows."""
        sheet, row_of, system = self.balances.sheet, self.balances.row_of, self.whole.system
        running = point[sheet.layout[:, 0]] != 0
        if running.all() or not sheet.components:
            return np.zeros(system.rows, dtype=bool)
        rows = row_of[
            ~mask_of(np.r_[sheet.source[running], sheet.target[running]], len(row_of)), 1:
        ]
        empty: Mask = system.magnitude(point) == 0
        return mask_of(rows[rows >= 0], system.rows) & empty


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
    if not assays.size:
        return np.zeros(len(live), dtype=bool)
    is_own = terms.first == terms.second - terms.second % len(sheet.quantities)
    elsewhere = [terms.first, terms.second[~is_own & (terms.second >= 0)], errors.readings.variable]
    elsewhere += [formula.variables for _, formula in balances.system.formulas]
    plain = ~mask_of(np.concatenate(elsewhere), sheet.size)[assays] & live[flows]
    signed = (problem.lower[assays] == 0) & (problem.lower[flows] >= 0)
    unbounded = np.isinf(problem.upper[assays]) & (signed | np.isinf(problem.lower[assays]))
    return mask_of(assays[plain & unbounded], len(live))


def _identities(balances: Balances, rows: int) -> Mask:
    """Mark the equations that the others imply, though their derivatives differ until they hold."""
    system, implied = balances.system, np.zeros(rows, dtype=bool)
    sized = next(links_of(balances.sheet), None) is not None
    if (system.formulas or sized or balances.sheet.study.partitions) and (
        point := generic_point(balances)
    ) is not None:
        everything = np.ones(system.size, dtype=bool)
        jacobian = system.jacobian(point)
        implied[: system.rows] = dependent_rows(jacobian, everything, system.nonlinear_rows)
    return implied
