"""Newton's method alone, for a start that is already near its optimum.

With no barrier and no line search, a step costs a fraction of the interior-point search's, and
four or five reach the last digit. A variable that crosses a bound is held there, and is let go if
it then pulls away. Nothing makes this converge, so it only claims what it can check: that the
equations close, that no bound pulls, and that the curvature is a minimum's. Otherwise it gives up,
and the caller takes the sure way.
"""

from dataclasses import replace

import numpy as np

from analysis.linalg.newton_matrix import NewtonMatrix
from flowsheet.arrays import Floats, sum_by
from reconciliation.least_squares.weighted_problem import Optimum, Problem

_MOST_STEPS, _MOST_SETBACKS = 30, 7
# Steps and pushes are measured in each variable's standard deviation, or else in its size.
_STILL, _SAME_MATRIX, _NEARLY = 1e-6, 3e-3, 3e-2
_PRESSED = 3e-4  # the push against a bound from which it counts as binding
_STIFFNESS = 1e-6  # of an unmeasured variable, which keeps an unobservable one where it is
_MOST_FALL, _MOST_RISE = 0.7, 1.0  # of a flow in one step
_LOOSEST = 1e-3  # of the weights that it can work with, in units of each variable's size
_NEGLIGIBLE_FLOW = 0.03  # of its typical size: a smaller one may fall to its bound at once


def by_newton(
    problem: Problem, matrix: NewtonMatrix, start: Floats, multipliers: Floats | None = None
) -> Optimum | None:
    """Return the optimum near a start, or None. What starts on a bound is held there at first."""
    # A reading that is hardly firmer than no reading would be held back, and seem to be at rest.
    if (problem.weight * problem.scale**2 < _LOOSEST)[problem.weight > 0].any():
        return None
    with np.errstate(all="ignore"):
        return _NewtonDescent(problem, matrix, start, multipliers).run()


class _NewtonDescent:
    """`side` is -1 for a variable that is held at its minimum, and +1 at its maximum."""

    def __init__(
        self, problem: Problem, matrix: NewtonMatrix, start: Floats, multipliers: Floats | None
    ) -> None:
        self.problem, self.system, self.matrix = problem, problem.system, matrix
        self.weight, is_exact = problem.soft_weight, np.isinf(problem.weight)
        self.is_free = ~is_exact & (problem.lower < problem.upper)
        self.point = point = np.where(
            is_exact, problem.target, start.clip(problem.lower, problem.upper)
        )
        self.multipliers = np.zeros(self.system.rows) if multipliers is None else multipliers
        self.side = self.is_free * ((point == problem.upper) * 1.0 - (point == problem.lower))
        self.factorised_side = self.side
        relative = np.maximum(np.abs(point), np.minimum(problem.scale, self.weight**-0.5)) ** -2
        self.stiffness = self.weight + _STIFFNESS * relative
        self.unit = (self.weight + relative) ** -0.5
        self.flows = np.flatnonzero(problem.carriers & self.is_free)
        self.negligible = _NEGLIGIBLE_FLOW * problem.scale[self.flows]

    def run(self) -> Optimum | None:
        system, (rows, columns) = self.system, self.system.slope_places
        moved, setbacks = np.inf, 0
        for steps in range(_MOST_STEPS):
            slopes, residual = system.slopes(self.point), system.residual(self.point)
            force = self.weight * (self.problem.target - self.point)
            force -= sum_by(columns, slopes * self.multipliers[rows], system.size)
            if moved < _NEARLY:
                pressure = self.side * force * self.unit
                if (is_pulling := pressure < -max(moved, _STILL)).any():
                    self.side[is_pulling], moved = 0.0, np.inf
                elif moved < _STILL and (point := self._closed(residual)) is not None:
                    found = Optimum.at(point, pressure > _PRESSED, converged=True, steps=steps)
                    return replace(found, is_certain=True) if self.matrix.is_at_minimum() else None
            # So near the optimum, the last factorisation is as good as a new one.
            is_near = moved < _SAME_MATRIX and (self.side == self.factorised_side).all()
            before, moved = moved, self._step(slopes, force, residual, afresh=not is_near)
            setbacks += moved > 0.7 * before
            if not moved < 1e6 or setbacks > _MOST_SETBACKS:
                break
        return None

    def _afresh(
        self, slopes: Floats, force: Floats, residual: Floats
    ) -> tuple[Floats, Floats] | None:
        """Factorise and solve. If the curvature bends the step uphill, it is ignored."""
        unit, self.factorised_side = self.unit * (self.is_free & (self.side == 0)), self.side.copy()
        curvatures = self.system.curvatures(self.point, self.multipliers)
        left, right = self.system.curvature_places
        for share in (1.0, 0.0):
            if not self.matrix.factorise_as_it_is(self.stiffness, share * curvatures, slopes, unit):
                return None
            change, turn = self.matrix.solve_once(force, -residual)
            if curvatures @ (change[left] * change[right]) >= -0.95 * self.stiffness @ change**2:
                break
        return change, turn

    def _step(self, slopes: Floats, force: Floats, residual: Floats, *, afresh: bool) -> float:
        """Take a step, and return its size."""
        if not afresh:
            change, turn = self.matrix.solve_once(force, -residual)
        elif found := self._afresh(slopes, force, residual):
            change, turn = found
        else:
            return np.inf
        problem = self.problem
        size, step = np.maximum(np.abs(self.point[self.flows]), self.negligible), change[self.flows]
        falls = (size > self.negligible) * step / -_MOST_FALL
        length = 1 / (np.maximum(falls, step / _MOST_RISE) / size).max(initial=1.0)
        point = self.point + length * change
        # One unknown that overshoots drags others along, so the step ends where the first stops.
        is_stopping = (point < problem.lower) & (self.point > problem.lower) & (self.weight == 0)
        if np.count_nonzero(is_stopping) > 1:
            shares = (problem.lower - self.point)[is_stopping] / change[is_stopping]
            length = float(shares.min()) * (1 + 1e-9)
            point = self.point + length * change
        self.multipliers = self.multipliers + length * turn
        self.point = np.minimum(np.maximum(point, problem.lower), problem.upper)
        self.side += np.sign(point - self.point) * self.is_free
        return float(np.abs(change / self.unit).max())

    def _closed(self, residual: Floats) -> Floats | None:
        """Put on its bound what only rounding keeps off it, and return the point if it closes."""
        point = self.point
        for bound in (self.problem.lower, self.problem.upper):
            is_there = (np.abs(point - bound) < 1e-9 * self.unit) & (point != bound) & self.is_free
            if is_there.any():
                point = np.where(is_there, bound, point)
                residual = self.system.residual(point)
        return point if (np.abs(residual) <= 1e-13 * self.system.magnitude(point)).all() else None
