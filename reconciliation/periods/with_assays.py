"""Periods with assays and the same gaps, each from the optimum of one that the core has solved.

That period settles the structure: which equations count, and what is unobservable. Every other
takes a few Newton steps from it. Its statistics then come from a dense basis of the ways in which
the plant can change, which for a circuit is far quicker than the core's general method. A period
about which anything is unusual is left to the core.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack, qr

from analysis.observability.classification import STATUSES
from flowsheet.arrays import Floats, Ints, sum_by
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.normalised import normalised_samples
from reconciliation.least_squares.solver import Nearby, Solver
from reconciliation.metallurgy.amounts import change_of_amounts
from reconciliation.periods.batched_least_squares import Solved
from reconciliation.periods.lean import pulls
from reconciliation.periods.within_bounds import row_space

MOST_VARIABLES = 700
# A reading's redundancy between these two leaves its status in doubt.
_UNCHECKED, _CHECKED = 1e-12, 1e-8
_SINGULAR = 1e-7  # the least pivot, beside the largest


class _Period(NamedTuple):
    point: Floats
    sd: Floats
    adjustment_sd: Floats
    codes: Ints
    freedom: int
    sum_variance: Floats
    lean: Floats
    amount_sd: Floats
    score: Floats
    root: Floats


def is_ordinary(fit: Fit) -> bool:
    """Tell whether a fit's structure would hold for other readings too."""
    solution = fit.solution
    is_stopped = solution.problem.carriers & np.isfinite(solution.problem.weight)
    is_odd = solution.optimum.limited or solution.flowless.any() or solution.idle_rows.any()
    return not (is_odd or solution.errors.groups or (is_stopped & (solution.point == 0)).any())


class AlikePeriods:
    """`lines` sums the streams into each line of the account, for these `quantities`."""

    def __init__(self, solver: Solver, first: Fit, lines: Floats, quantities: Ints) -> None:
        self._solver, self._first, self._sheet = solver, first, solver.balances.sheet
        self._lines, self._quantities = lines, quantities
        solution, found = first.solution, first.free.classification
        self._system, self._readings = solver.balances.system, solution.errors.readings
        self._scale = np.maximum(np.abs(solution.point), solution.problem.scale)
        free, rows = np.flatnonzero(np.isfinite(first.free.weight)), ~found.dependent_rows
        matrix = solution.jacobian().toarray()[rows][:, free] * self._scale[free]
        size = np.linalg.norm(matrix, axis=1)
        # The equations are solved for the first of these variables, in terms of the others.
        self._order = free[qr(matrix / size[:, None], mode="r", pivoting=True)[1]]
        place = np.full(self._system.size, -1)
        place[self._order] = np.arange(len(free))
        row, column = self._system.slope_places
        self._entries = np.flatnonzero(rows[row] & (place[column] >= 0))
        row, column = (np.cumsum(rows) - 1)[row[self._entries]], column[self._entries]
        self._slots, self._factors = (
            place[column] * len(size) + row,
            self._scale[column] / size[row],
        )
        self._shape = len(free), len(size)

    def solve(self, values: Floats, sd: Floats) -> tuple[Ints, Solved | None]:
        """Return the periods that were solved. The readings are those that the first one used."""
        found = {}
        for row, optimum in enumerate(self._solver.each_near(self._first.solution, values, sd)):
            if optimum and (own := self._period(optimum, values[row], sd[row])):
                found[row] = own
        rows = np.array(list(found), dtype=np.int64)
        if not found:
            return rows, None
        every, sd = _Period._make(map(np.array, zip(*found.values(), strict=True))), sd[rows]
        adjustment = every.point[:, self._readings.variable] - values[rows]
        return rows, Solved(
            found=self._first.free.classification,
            point=every.point,
            sd=every.sd,
            adjustment=adjustment,
            adjustment_sd=every.adjustment_sd,
            objective=((adjustment / np.where(sd > 0, sd, np.inf)) ** 2).sum(axis=1),
            sound=np.ones(len(rows), dtype=bool),
            sum_variance=every.sum_variance,
            lean=every.lean,
            scores=every.score,
            roots=every.root,
            codes=every.codes,
            freedom=np.asarray(every.freedom),
            amount_sd=every.amount_sd,
        )

    def _root(self, optimum: Nearby, sd: Floats) -> Floats | None:
        """Return R, a row for each variable, such that the estimates have the covariance R Rᵀ."""
        (width, height), point = self._shape, optimum.point
        slopes = self._system.slopes(point * ~optimum.flowless)
        if optimum.flowless.any():  # those assays stand for flow × assay
            is_amount = optimum.flowless[self._system.slope_places[1]]
            slopes = np.where(is_amount, self._system.slopes(np.ones(len(point))), slopes)
        entries = np.zeros(width * height)
        entries[self._slots] = slopes[self._entries] * self._factors
        matrix = entries.reshape(width, height).T
        factor, _, solved, failed = lapack.dgesv(
            matrix[:, :height], matrix[:, height:], overwrite_a=True, overwrite_b=True
        )
        if failed or _is_singular(factor):
            return None
        basis = np.zeros((len(point), width - height))
        basis[self._order[:height]], basis[self._order[height:], np.arange(width - height)] = (
            -solved,
            1,
        )
        basis *= self._scale[:, None]
        seen = basis[self._readings.variable] / sd[:, None]
        lengths = np.linalg.norm(seen, axis=0)
        if len(seen) < width - height or not lengths.all():
            return None
        upper = lapack.dgeqrf(seen / lengths, overwrite_a=True)[0][: width - height]
        if _is_singular(upper):
            return None
        return np.asarray(lapack.dtrtrs(upper, (basis / lengths).T, trans=True)[0].T)

    def _period(self, optimum: Nearby, values: Floats, sd: Floats) -> _Period | None:
        sheet, variable, found = (
            self._sheet,
            self._readings.variable,
            self._first.free.classification,
        )
        unit, (point, is_held, flowless) = np.where(sd > 0, sd, np.inf), optimum
        if (root := self._root(optimum, unit)) is None:
            return None
        seen, codes = root[variable] / unit[:, None], found.codes()
        redundancy = 1 - (seen**2).sum(axis=1)
        if ((redundancy > _UNCHECKED) & (redundancy < _CHECKED)).any():
            return None
        is_checked = redundancy >= _CHECKED
        if (is_checked != found.redundant[variable])[sd > 0].any():
            if not is_held.any():
                return None
            codes[variable[sd > 0]] = 1 - is_checked[sd > 0]  # a stream at 0 has no say in assays
        codes[flowless] = STATUSES.index("unobservable")
        held_root, freedom = root, found.degrees_of_redundancy
        if is_held.any():
            if (is_held & found.unobservable).any():
                return None
            lengths = np.linalg.norm(root[is_held], axis=1, keepdims=True)
            directions = row_space(
                root[is_held] / np.maximum(lengths, 1e-9 * self._scale[is_held, None])
            )
            held_root, freedom = (
                root - (root @ directions.T) @ directions,
                freedom + len(directions),
            )
            redundancy = 1 - ((held_root[variable] / unit[:, None]) ** 2).sum(axis=1)
        if sheet.quantities.size_classes:
            freedom -= normalised_samples(sheet, replace(self._readings, value=values, sd=sd))

        of_amounts = change_of_amounts(sheet, point, root.T)
        of_amounts[:, flowless[: sheet.layout.size]] = root[flowless].T
        by_stream = of_amounts.reshape(len(of_amounts), *sheet.layout.shape)[..., self._quantities]
        pull = pulls(read=values, estimate=point[variable], sd=sd, rsd=self._readings.rsd)
        lean = held_root @ (sum_by(variable, pull, len(point)) @ held_root)
        shown = -(seen @ seen.T)
        shown[np.diag_indices(len(shown))] += 1.0
        shown *= (is_checked / unit)[:, None]
        return _Period(
            point=point,
            sd=np.sqrt((root**2).sum(axis=1)),
            adjustment_sd=np.where(redundancy >= _CHECKED, np.sqrt(np.abs(redundancy)) * sd, 0.0),
            codes=codes,
            freedom=max(freedom, 0),
            sum_variance=((self._lines @ by_stream) ** 2).sum(axis=0).ravel(),
            lean=change_of_amounts(sheet, point, lean),
            amount_sd=np.sqrt((of_amounts**2).sum(axis=0)),
            score=shown @ ((values - point[variable]) / unit),
            root=shown,
        )


def _is_singular(factor: Floats) -> bool:
    pivots = np.abs(factor.diagonal())
    return not pivots.min(initial=1.0) > _SINGULAR * pivots.max(initial=1.0)
