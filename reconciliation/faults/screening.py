"""A quick guess at what any set of causes would leave, so that only the promising are refitted.

The equations are linearised at some state of the plant, which need not be a good fit. Least squares
there leaves residuals r, and its estimates have the covariance C, both in units of the readings'
standard deviations. Giving some readings other values and weights then takes one small solve.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from analysis.linalg.newton_matrix import NewtonMatrix
from flowsheet.arrays import Floats, Ints
from flowsheet.model import Flowsheet
from reconciliation.faults.causes import Suspicion, as_corrected
from reconciliation.least_squares.weighted_problem import MeasurementCovariance, Problem

_FREED = 1e-5  # the weight that is left to a spoilt reading
_LOOSENESS = 3.0  # how far an unmeasured variable may move, in its own size


class Screen:
    """`residual` goes by the plant's readings, and is 0 for those that take no part."""

    def __init__(
        self,
        sheet: Flowsheet,
        errors: MeasurementCovariance,
        problem: Problem,
        matrix: NewtonMatrix,
        point: Floats,
    ) -> None:
        self._sheet, self._matrix, self._system = sheet, matrix, problem.system
        system, weight = problem.system, problem.soft_weight
        size = np.maximum(np.abs(point), 0.1 * problem.scale)
        tether = np.where(problem.weight == 0, (_LOOSENESS * size) ** -2, 0.0)
        unit = np.isfinite(problem.weight) / np.sqrt(weight + size**-2)
        flat, slopes = np.zeros(len(system.curvature_places[0])), system.slopes(point)
        self.is_usable = any(
            matrix.factorise(weight + tether, flat, slopes, unit, pivoted=pivoted)
            for pivoted in (False, True)
        )
        self.residual, self.objective = np.zeros(len(sheet.readings)), np.inf
        self._columns: dict[int, Floats] = {}
        self._changes: dict[Suspicion, tuple[Ints, Floats, Floats]] = {}
        self._sd = np.where(errors.used & (sheet.readings.sd > 0), sheet.readings.sd, np.inf)
        if self.is_usable:
            step = matrix.solve(weight * (problem.target - point), -system.residual(point))[0]
            self.point = point + step
            self.objective = errors.objective(self.point) + float(tether @ step**2)
            gap = np.nan_to_num(sheet.readings.value - self.point[sheet.readings.variable])
            self.residual = gap / self._sd

    def _covariance(self, readings: Sequence[int]) -> Floats:
        """Return a block of C. Each column takes one solve, and is kept."""
        variable = self._sheet.readings.variable
        for reading in (own for own in readings if own not in self._columns):
            pull = np.zeros(self._system.size)
            pull[variable[reading]] = 1 / self._sd[reading]
            response = self._matrix.solve(pull, np.zeros(self._system.rows))[0]
            self._columns[reading] = response[variable] / self._sd
        return np.array([self._columns[own][list(readings)] for own in readings])

    def shown(self, readings: Sequence[int]) -> Floats:
        """Return a block of 1 − C: how much of each pattern of biases shows in the residuals."""
        block = self._covariance(readings)
        shares, patterns = np.linalg.eigh(np.eye(len(block)) - (block + block.T) / 2)
        return np.asarray(patterns * shares.clip(0, 1) @ patterns.T)

    def _change(self, cause: Suspicion) -> tuple[Ints, Floats, Floats]:
        """Return a cause's readings, how far each should be lowered, and its new weight."""
        if cause not in self._changes:
            own, value, sd = as_corrected(self._sheet, cause)
            lowered = np.nan_to_num(self._sheet.readings.value[own] - value) / self._sd[own]
            weight = np.where(np.isnan(value), _FREED, (self._sd[own] / sd) ** 2)
            self._changes[cause] = own, lowered, weight
        return self._changes[cause]

    def predicted(self, causes: Iterable[Suspicion]) -> float:
        """Return the chi-square that would be left with these causes put right."""
        changes = [self._change(cause) for cause in causes if cause.readings]
        if not changes:
            return self.objective
        own, lowered, weight = (np.concatenate(part) for part in zip(*changes, strict=True))
        covariance, residual = self._covariance(own.tolist()), self.residual[own]
        matrix = np.eye(len(own)) + (weight - 1)[:, None] * covariance
        try:
            pull = np.linalg.solve(matrix, weight * lowered - (weight - 1) * residual)
        except np.linalg.LinAlgError:
            return np.inf
        after = residual + covariance @ pull
        change = pull @ covariance @ pull - after @ after + weight @ (after - lowered) ** 2
        return max(self.objective + float(change), 0.0)
