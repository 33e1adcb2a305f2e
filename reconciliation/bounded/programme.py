"""One linear programme, solved for many objectives, with bounds that rounding can't spoil."""

import math
from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from analysis.intervals import EPSILON, Interval
from flowsheet.arrays import Floats, Sparse

_STATUS = highspy.HighsModelStatus
_DUAL, _PRIMAL = 1, 4  # HiGHS's simplex strategies


class Least(NamedTuple):
    bound: float  # the objective is never below it
    point: Floats | None  # where it is least
    ray: Floats | None = None  # a direction in which it falls without end


class Programme:
    """The points of a box whose rows lie within their bounds. `scale` is each variable's size."""

    def __init__(self, matrix: Sparse, rows: Interval, box: Interval, scale: Floats) -> None:
        self._scale = 2.0 ** np.round(np.log2(scale))  # powers of two round nothing
        matrix = sparse.csr_array(matrix @ sparse.diags_array(self._scale))
        sizes = np.zeros(matrix.shape[0])
        np.maximum.at(sizes, matrix.tocoo().row, np.abs(matrix.data))
        sizes = 2.0 ** np.round(np.log2(np.where(sizes > 0, sizes, 1.0)))
        matrix = sparse.csr_array(sparse.diags_array(1 / sizes) @ matrix)
        self._rows = Interval(rows.lower / sizes, rows.upper / sizes)
        self._transposed, self._columns = matrix.T.tocsr(), np.arange(len(scale), dtype=np.int32)
        self._sizes, self._costed = abs(self._transposed), self._columns[:0]
        self._highs = highs = highspy.Highs()
        highs.silent()
        highs.setOptionValue("presolve", "off")
        for side in ("primal", "dual"):
            highs.setOptionValue(f"{side}_feasibility_tolerance", 1e-9)
        highs.addVars(len(scale), np.zeros(len(scale)), np.zeros(len(scale)))
        # A row that is exact but for its padding solves faster as an equation.
        lower, upper = _closed(self._rows)
        starts, indices = matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32)
        highs.addRows(len(lower), lower, upper, matrix.nnz, starts, indices, matrix.data)
        self.set_box(box)

    def set_box(self, box: Interval) -> None:
        self._box = Interval(box.lower / self._scale, box.upper / self._scale)
        self._highs.changeColsBounds(len(self._columns), self._columns, *_closed(self._box))

    def _run(self, strategy: int) -> object:
        highs = self._highs
        for attempt in (strategy, _DUAL, _PRIMAL):
            highs.setOptionValue("simplex_strategy", attempt)
            highs.run()
            if highs.getModelStatus() in (
                _STATUS.kOptimal,
                _STATUS.kInfeasible,
                _STATUS.kUnbounded,
            ):
                break
            highs.clearSolver()
        return highs.getModelStatus()

    def _set_costs(self, columns: np.ndarray, costs: Floats) -> None:
        self._highs.changeColsCost(len(self._costed), self._costed, np.zeros(len(self._costed)))
        self._highs.changeColsCost(len(columns), columns, costs)
        self._costed = columns

    def is_empty(self) -> bool:
        if (self._box.lower > self._box.upper).any():
            return True
        self._set_costs(self._columns[:0], np.zeros(0))
        return bool(self._run(_DUAL) == _STATUS.kInfeasible)

    def least(self, objective: dict[int, float]) -> Least:
        """Minimise a sum of variables times factors, starting from the last solution."""
        columns = np.array(list(objective), dtype=np.int32)
        costs = np.array(list(objective.values())) * self._scale[columns]
        unit = 2.0 ** round(math.log2(np.abs(costs).max(initial=0.0) or 1.0))
        self._set_costs(columns, costs := costs / unit)
        if (status := self._run(_PRIMAL)) == _STATUS.kUnbounded:
            _, has_ray, ray = self._highs.getPrimalRay()
            return Least(
                -math.inf, None, np.array(ray) * self._scale if has_ray else 0 * self._scale
            )
        if status != _STATUS.kOptimal:
            return Least(-math.inf, None)
        solution = self._highs.getSolution()
        point, duals = (
            np.fromiter(v, np.float64, len(v)) for v in (solution.col_value, solution.row_dual)
        )
        return Least(unit * self._certain(columns, costs, point, duals), point * self._scale)

    def _certain(self, columns: np.ndarray, costs: Floats, point: Floats, duals: Floats) -> float:
        """Bound the objective by weak duality, which holds for any multipliers, however inexact.

        This is the method of Neumaier and Shcherbina. Where a variable has no bound, its reduced
        cost must vanish but for rounding.
        """
        sides = np.where(duals > 0, self._rows.lower, self._rows.upper)
        duals, sides = np.where(np.isinf(sides), 0.0, duals), np.where(np.isinf(sides), 0.0, sides)
        reduced, sizes = -(self._transposed @ duals), self._sizes @ np.abs(duals)
        reduced[columns] += costs
        sizes[columns] += np.abs(costs)
        ends = np.where(reduced > 0, self._box.lower, self._box.upper)
        endless = np.isinf(ends) | (reduced == 0)
        if np.abs(reduced[endless]).max(initial=0.0) > 1e-8:
            return -math.inf
        ends[endless] = point[endless] - 1e3 * np.sign(reduced[endless]) * (
            1 + np.abs(point[endless])
        )
        reach = np.maximum(np.abs(point), np.where(endless, 0.0, np.abs(ends)))
        terms = np.r_[duals * sides, reduced * ends]
        noise = 8 * EPSILON * (np.abs(terms).sum() + sizes @ reach)
        return math.fsum(terms[terms != 0].tolist()) - float(noise)


def _closed(intervals: Interval) -> tuple[Floats, Floats]:
    lower, upper = intervals.lower, intervals.upper
    with np.errstate(invalid="ignore"):
        narrow = upper - lower < 1e-14 * np.abs(upper) + 1e-300
        middle = (lower + upper) / 2
    return np.where(narrow, middle, lower), np.where(narrow, middle, upper)
