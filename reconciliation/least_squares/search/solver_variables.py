"""A plant's problem, restated in the variables and equations that suit the solver."""

import copy
from collections import defaultdict
from dataclasses import replace

import numpy as np

from analysis.graphs.forest import Forest, groups_of
from analysis.observability.classification import dependent_rows
from analysis.operating_points.typical import generic_point
from flowsheet.arrays import Floats, Ints, Mask, chained, mask_of
from flowsheet.equations.balances import Balances
from flowsheet.equations.stream_relations import echelon_pivots, factors_of, relations_of
from flowsheet.quantities import Kind
from flowsheet.readings import Readings
from reconciliation.least_squares.infeasibility import check_exact_readings
from reconciliation.least_squares.search.roots import Roots
from reconciliation.least_squares.search.starting_points import balanced, first_guess, where_defined
from reconciliation.least_squares.weighted_problem import (
    MeasurementCovariance,
    Problem,
    covariance_of,
)


class Formulation:
    """The solver's variables are the plant's, then those of correlations, then any roots.

    In `whole`, unmeasured assays stand for flow × assay, and each root of an equation is a variable
    of its own. `problem` also drops the rows that say nothing new.
    """

    def __init__(self, balances: Balances, readings: Readings, allow_negative: bool) -> None:
        sheet, self.balances = balances.sheet, balances
        self._allow_negative = allow_negative
        self.errors = covariance_of(sheet, readings)
        self._plain = self.errors.problem(sheet, balances.system, allow_negative)
        check_exact_readings(sheet, self.errors, self._plain)
        self._live = _live_flows(balances, self._plain)
        self._partial = _partial_flows(balances, self.errors, self._plain, self._live)
        self.roots = Roots(self._plain.system)
        self.whole = self.roots.lifted(self.restated(self._partial))
        self._kept = ~_identities(balances, self.whole)
        self.stranded = _stranded_amounts(balances, self.whole)
        upper = np.where(self.stranded, 0.0, self.whole.upper)
        self.problem = replace(self.whole, system=self.whole.system.only(self._kept), upper=upper)

    def reweighted(self, readings: Readings) -> "Formulation":
        """Return the formulation for the same readings with other errors, sharing what it can."""
        if self.errors.groups:
            return Formulation(self.balances, readings, self._allow_negative)
        other = copy.copy(self)
        other.errors = errors = covariance_of(self.balances.sheet, readings)
        other._plain = replace(self._plain, weight=errors.weight, target=errors.target)
        weight, target = (
            np.r_[values, np.zeros(self.roots.count)] for values in (errors.weight, errors.target)
        )
        other.whole = replace(self.whole, weight=weight, target=target)
        other.problem = replace(self.problem, weight=weight, target=target)
        return other

    def amounts(self) -> Mask:
        """Mark the solver's variables that scale with the plant's tonnage."""
        sheet = self.balances.sheet
        numbers = np.r_[sheet.layout[:, sheet.is_amount].ravel(), np.flatnonzero(self._partial)]
        return mask_of(numbers, len(self.problem.weight))

    def unit_rows(self) -> Mask:
        """Mark the rows of `problem` that are a unit's own balances."""
        count = np.count_nonzero(self.balances.row_of >= 0) + len(self.balances.sums)
        return np.asarray(np.flatnonzero(self._kept) < count)

    def _flows_of(self, assays: Mask, values: Floats) -> Floats:
        return values.take(self.balances.sheet.carriers.take(np.flatnonzero(assays)))

    def restated(self, assays: Mask) -> Problem:
        """Return the problem in which these assays stand for flow × assay."""
        if not assays.any():
            return self._plain
        typical = self._plain.typical.copy()
        typical[assays] *= self._flows_of(assays, typical)
        system = self.errors.extend(self.balances.with_partial_flows(assays))
        return replace(self._plain, system=system, typical=typical)

    def start(self, attempt: int, *, closing_totals: bool = True) -> Floats:
        """Return a start in the solver's variables, by default with the linear equations closed."""
        point = first_guess(self.balances.sheet, self.errors, self._plain, attempt)
        if not self._plain.system.is_linear:
            if closing_totals:
                point = balanced(self._plain, point, self._live)
            point = where_defined(self._plain, point)
        point[self._partial] *= self._flows_of(self._partial, point)
        return self.roots.extended(point)

    def from_assays(self, state: Floats) -> Floats:
        """Return a state of the plant in the solver's variables, with no correlated error."""
        point = np.r_[state, np.zeros(len(self._partial) - len(state))]
        point[self._partial] *= self._flows_of(self._partial, point)
        return self.roots.extended(point)

    def as_assays(self, point: Floats) -> tuple[Floats, Mask]:
        """Divide each product by its flow. Also mark those that stay, as their flow is zero."""
        point, flowless = point[: len(self._partial)].copy(), self._partial.copy()
        flows = self._flows_of(self._partial, point)
        flowless[self._partial] = flows == 0
        point[self._partial] /= np.where(flows == 0, 1.0, flows)
        return point, flowless

    def idle_flows(self, point: Floats) -> Mask:
        """Mark the flows of the units whose component balances are void."""
        sheet, size = self.balances.sheet, len(self._partial)
        if not sheet.has_assays:
            return np.zeros(size, dtype=bool)
        is_idle, found = np.append(self.idle_rows(point), False), np.zeros(size, dtype=bool)
        for flow in sheet.quantities.flows if is_idle.any() else ():
            idle = np.asarray(is_idle[self._rows_on(flow)].any(axis=1))
            found[sheet.layout[idle[sheet.source] | idle[sheet.target], flow]] = True
        return found

    def _rows_on(self, flow: int) -> Ints:
        """Return, by unit, the rows of the balances whose assays a flow carries; -1 for none."""
        sheet, row_of = self.balances.sheet, self.balances.row_of
        rides = (sheet.quantities.carriers == flow) & ~sheet.is_amount
        rows = row_of.copy()
        for row, conserved in zip(self.balances.rows_of_sums, self.balances.sums, strict=True):
            rows[conserved.unit, list(conserved.weights)] = row
        return np.asarray(rows[:, rides])

    def has_emptied_a_unit(self, point: Floats) -> bool:
        """Tell whether the fit has idled a unit that could have run, as a dead end could not."""
        if not (idle := self.idle_rows(point)).any():
            return False
        running = point.copy()
        running[np.flatnonzero(self._live)] = 1.0
        return bool((idle & ~self.idle_rows(running)).any())

    def idle_rows(self, point: Floats) -> Mask:
        """Mark the component balances of the units that the fit, and no reading, has emptied."""
        sheet, system, count = self.balances.sheet, self.whole.system, self._plain.system.rows
        found, nodes = np.zeros(count + 1, dtype=bool), len(sheet.units) + 1
        for flow in sheet.quantities.flows if sheet.has_assays else ():
            running = point[sheet.layout[:, flow]] != 0
            if running.all():
                continue
            is_running = mask_of(np.r_[sheet.source[running], sheet.target[running]], nodes)
            if sheet.is_process:  # what is left of a shut unit's balances says that nothing happens
                is_open = sheet.fixed[sheet.layout[:, flow]] != 0
                is_running |= ~mask_of(np.r_[sheet.source[is_open], sheet.target[is_open]], nodes)
            found[self._rows_on(flow)[~is_running]] = True
        if not found[:count].any():
            return found[:count]
        empty = (system.magnitude(point) == 0) & mask_of(system.terms.row, system.rows)
        return np.asarray(found[:count] & empty[:count])


def _live_flows(balances: Balances, problem: Problem) -> Mask:
    """Mark the flows that carry assays and that the balances leave free to be positive."""
    sheet = balances.sheet
    live = np.zeros(len(problem.scale), dtype=bool)
    for flow in sheet.quantities.flows if sheet.has_assays else ():
        flows, nodes = sheet.layout[:, flow], len(sheet.units) + 1
        source, target = balances.flow_ends(flow)
        movable = np.isfinite(problem.weight[flows]) & (problem.upper[flows] > 0)
        passing = movable | (problem.target[flows] > 0)
        circuit = groups_of(source[passing], target[passing], nodes, "strong")
        looped = Forest(source, target, nodes, movable).in_loop
        live[flows] = looped & (circuit[source] == circuit[target])
    return live


def _stranded_amounts(balances: Balances, problem: Problem) -> Mask:
    """Mark the amounts that a dead end forces to 0. A search from inside must not try to keep
    them above it."""
    sheet, stranded = balances.sheet, np.zeros(len(problem.scale), dtype=bool)
    if problem.system.is_linear or sheet.is_process:
        return stranded
    circuit = groups_of(sheet.source, sheet.target, len(sheet.units) + 1, "strong")
    if not circuit.any():
        return stranded
    for place in np.flatnonzero(sheet.is_amount).tolist():
        amounts, (source, target) = sheet.layout[:, place], balances.flow_ends(place)
        if (problem.lower[amounts] == 0).all():
            circuit = groups_of(source, target, len(sheet.units) + 1, "strong")
            stranded[amounts] = circuit[source] != circuit[target]
    return stranded & np.isfinite(problem.weight)


def _partial_flows(
    balances: Balances, errors: MeasurementCovariance, problem: Problem, live: Mask
) -> Mask:
    """Mark the unmeasured assays that are better solved for as flow × assay.

    Their balances are linear in that product, and it stays finite where the optimum has a flow
    of zero. It takes an assay that is in no other equation and has no bound but its sign.
    """
    sheet, terms = balances.sheet, balances.system.terms
    flows, assays = sheet.carriers[:, 1:], sheet.layout[:, 1:]
    if not assays.size:
        return np.zeros(len(live), dtype=bool)
    is_own = terms.first == sheet.carriers.take(terms.second, mode="clip")
    elsewhere = [terms.first, terms.second[~is_own & (terms.second >= 0)], errors.readings.variable]
    elsewhere += [formula.variables for _, formula in balances.system.formulas]
    plain = ~mask_of(np.concatenate(elsewhere), sheet.size)[assays] & live[flows]
    plain &= (sheet.is_balanced & ~sheet.is_amount)[1:] & ~sheet.is_heat[:, None]
    signed = (problem.lower[assays] == 0) & (problem.lower[flows] >= 0)
    unbounded = np.isinf(problem.upper[assays]) & (signed | np.isinf(problem.lower[assays]))
    return mask_of(assays[plain & unbounded], len(live))


def _identities(balances: Balances, problem: Problem) -> Mask:
    """Mark the equations that a nonlinear search is better without.

    Some have nothing left to adjust. Others follow from the rest, though their derivatives differ
    until they hold.
    """
    sheet, system = balances.sheet, problem.system
    if system.is_linear:
        return np.zeros(system.rows, dtype=bool)
    rows, columns = system.slope_places
    implied = ~mask_of(rows[np.isfinite(problem.weight[columns])], system.rows)
    implied[_sums_of_balances(balances, implied)] = True
    own = balances.system
    may_repeat = own.may_have_several_roots or sheet.study.partitions or sheet.study.chemistry
    if may_repeat and (point := generic_point(balances)) is not None:
        left = np.flatnonzero(~implied[: own.rows])
        jacobian = own.jacobian(point)[left]
        movable = np.isnan(sheet.fixed) & np.isfinite(problem.weight[: sheet.size])
        implied[left] = dependent_rows(jacobian, movable, own.nonlinear_rows[left])
    return implied


def _sums_of_balances(balances: Balances, is_settled: Mask) -> Ints:
    """Return the balances that a unit's others add up to, as a head assay's from its classes'.

    Each sum that holds in every stream also holds among the unit's balances, so one of them is
    spare. Elements go before minerals, those before the head assays of classes, and those before
    the classes. The flow stays, and so does a balance that `is_settled` anyway.
    """
    sheet, row_of = balances.sheet, balances.row_of[:-1]
    factors = factors_of(relations_of(sheet.quantities, sheet.mineralogy), sheet.quantities)
    if not len(factors):
        return chained([])
    heads = {head for division in sheet.parts.divisions for head in division.components}

    def turn(place: int) -> tuple[int, int]:
        quantity = sheet.quantities[place]
        if quantity.name in heads:
            return 2, -place
        return {Kind.ASSAY: 0, Kind.MINERAL: 1}.get(quantity.kind, 3), -place

    places = np.array(sorted(np.flatnonzero(factors.any(axis=0)).tolist(), key=turn))
    rows, found = row_of[:, places], []
    # The sums that involve what a unit doesn't balance say nothing, so those columns lead.
    turns = np.select([rows < 0, is_settled[rows] | (places == 0)], [0, 2], 1).astype(np.int8)
    alike = defaultdict(list)
    for unit, pattern in enumerate(turns):
        alike[pattern.tobytes()].append(unit)
    for units in alike.values():
        order = np.argsort(turns[units[0]], kind="stable")
        spare = order[echelon_pivots(factors[:, places[order]])]
        found.append(rows[np.ix_(units, spare[turns[units[0], spare] == 1])].ravel())
    return chained(found)
