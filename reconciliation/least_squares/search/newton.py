"""Newton's method alone, for a start that is already near its optimum.

With no barrier and no line search, a step costs a fraction of the interior-point search's, and
four or five reach the last digit. A variable that crosses a bound is held there, and is let go if
it then pulls away. Nothing makes this converge, so it only claims what it can check: that the
equations close, that no bound pulls, and that the curvature is a minimum's. Otherwise it gives up,
and the caller takes the sure way.

A circuit is so small that a step's time is mostly Python's. So many sets of readings go side by
side, each in a copy of the equations, and a copy that has finished takes the next set.
"""

from collections import deque
from dataclasses import replace

import numpy as np

from analysis.linalg.newton_matrix import NewtonMatrix
from flowsheet.arrays import Floats, Ints, Mask, sum_by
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
    targets, weights = problem.target[None], problem.weight[None]
    return each_by_newton(problem, matrix, start, targets, weights, multipliers)[0]


def each_by_newton(
    problem: Problem,
    matrix: NewtonMatrix,
    start: Floats,
    targets: Floats,
    weights: Floats,
    multipliers: Floats | None = None,
) -> list[Optimum | None]:
    """Do the same for each row of readings. They share the problem's exact ones, and its gaps."""
    with np.errstate(all="ignore"):
        return _NewtonDescents(problem, matrix, start, targets, weights, multipliers).run()


class _NewtonDescents:
    """The state has a row for each copy of the equations in the matrix.

    `number` is the set of readings that a copy is working on, or -1. `side` is -1 for a variable
    that is held at its minimum, and +1 at its maximum. `moved` is the size of the last step.
    """

    def __init__(
        self,
        problem: Problem,
        matrix: NewtonMatrix,
        start: Floats,
        targets: Floats,
        weights: Floats,
        multipliers: Floats | None,
    ) -> None:
        self.problem, self.system, self.matrix = problem, matrix.system, matrix
        is_exact, lower, upper = np.isinf(problem.weight), problem.lower, problem.upper
        self.is_free, self.is_unread = ~is_exact & (lower < upper), problem.weight == 0
        self.flows = np.flatnonzero(problem.carriers & self.is_free)
        self.negligible = _NEGLIGIBLE_FLOW * problem.scale[self.flows]
        self.start = start = np.where(is_exact, problem.target, start.clip(lower, upper))
        self.first_side = self.is_free * ((start == upper) * 1.0 - (start == lower))
        self.first_multipliers = 0.0 if multipliers is None else multipliers
        self.is_far = multipliers is None  # a search that hands over knows its bounds by now

        # A reading hardly firmer than no reading would be held back, and seem to be at rest.
        is_loose = (weights * problem.scale**2 < _LOOSEST) & (weights > 0)
        self.waiting = deque(np.flatnonzero(~is_loose.any(axis=1)).tolist())
        self.found: list[Optimum | None] = [None] * len(targets)
        weights = np.where(is_exact, 0.0, weights)
        relative = np.maximum(np.abs(start), np.minimum(problem.scale, weights**-0.5)) ** -2
        stiffness, unit = weights + _STIFFNESS * relative, (weights + relative) ** -0.5
        self.by_set = np.array([targets, weights, stiffness, unit])

        self.by_copy = self.by_set[:, [0] * matrix.copies].copy()
        self.target, self.weight, self.stiffness, self.unit = self.by_copy
        self.point, self.side, self.factorised_side = np.zeros((3, matrix.copies, len(start)))
        self.multipliers = np.zeros((matrix.copies, problem.system.rows))
        self.number, self.steps, self.setbacks = np.full((3, matrix.copies), -1)
        self.moved: Floats = np.zeros(matrix.copies)

    def run(self) -> list[Optimum | None]:
        (rows, columns), is_over = self.system.slope_places, self.number < 0
        while not is_over.any() or self._begin(np.flatnonzero(is_over)):
            point = self.point.ravel()
            slopes, residual = self.system.slopes(point), self.system.residual(point)
            held = sum_by(columns, slopes * self.multipliers.ravel()[rows], len(point))
            force = self.weight * (self.target - self.point) - self._by_copy(held)
            is_over = self._review(force, residual)
            if not is_over.all():
                moved = self._step(slopes, force.ravel(), residual)
                self.setbacks += moved > 0.7 * self.moved
                self.moved, self.steps = moved, self.steps + 1
                is_over |= ~(moved < 1e6) | (self.setbacks > _MOST_SETBACKS)
                is_over |= self.steps >= _MOST_STEPS
        return self.found

    def _by_copy(self, values: np.ndarray) -> np.ndarray:
        return values.reshape(self.matrix.copies, -1)

    def _begin(self, copies: Ints) -> bool:
        """Give these copies the next sets of readings, and tell whether any work is left."""
        for copy in copies.tolist():
            self.number[copy] = self.waiting.popleft() if self.waiting else -1
        if self.number.max() < 0:
            return False
        self.by_copy[:, copies] = self.by_set[:, self.number[copies]]
        self.point[copies], self.side[copies] = self.start, self.first_side
        self.multipliers[copies] = self.first_multipliers
        self.moved[copies], self.steps[copies], self.setbacks[copies] = np.inf, 0, 0
        return True

    def _review(self, force: Floats, residual: Floats) -> Mask:
        """Let go of the bounds that pull, keep each optimum, and mark the copies that ended."""
        is_near = self.moved < _NEARLY
        if not is_near.any():
            return is_near
        pressure = self.side * force * self.unit
        is_pulling = (pressure < -np.maximum(self.moved, _STILL)[:, None]) & is_near[:, None]
        if is_pulling.any():
            self.side[is_pulling], self.moved[is_pulling.any(axis=1)] = 0.0, np.inf
        if not (has_ended := self.moved < _STILL).any():
            return has_ended
        point, is_closed = self._closed(residual)
        has_ended &= is_closed
        if has_ended.any():
            for copy in np.flatnonzero(has_ended & self.matrix.minima() & (self.number >= 0)):
                is_binding, steps = pressure[copy] > _PRESSED, int(self.steps[copy])
                found = Optimum.at(point[copy].copy(), is_binding, converged=True, steps=steps)
                self.found[self.number[copy]] = replace(found, is_certain=True)
        return has_ended

    def _direction(
        self, slopes: Floats, force: Floats, residual: Floats
    ) -> tuple[Floats, Floats] | None:
        """Factorise and solve. Where the curvature bends the step uphill, it is ignored."""
        # So near the optimum, the last factorisation is as good as a new one.
        if self.moved.max() < _SAME_MATRIX and (self.side == self.factorised_side).all():
            return self.matrix.solve_once(force, -residual)
        unit, self.factorised_side = self.unit * (self.is_free & (self.side == 0)), self.side.copy()
        curvatures = self.system.curvatures(self.point.ravel(), self.multipliers.ravel())
        (left, right), stiffness = self.system.curvature_places, self.stiffness.ravel()
        copy = self.matrix.copy_of[left]
        for _ in range(2):
            if not self.matrix.factorise_as_it_is(stiffness, curvatures, slopes, unit.ravel()):
                return None
            change, turn = self.matrix.solve_once(force, -residual)
            bend = sum_by(copy, curvatures * change[left] * change[right], self.matrix.copies)
            is_downhill = bend >= -0.95 * self._by_copy(stiffness * change**2).sum(axis=1)
            if is_downhill.all():
                break
            curvatures = curvatures * is_downhill[copy]
        return change, turn

    def _step(self, slopes: Floats, force: Floats, residual: Floats) -> Floats:
        """Take a step in every copy, and return their sizes."""
        if (found := self._direction(slopes, force, residual)) is None:
            return np.full(self.matrix.copies, np.inf)
        (change, turn), lower = map(self._by_copy, found), self.problem.lower
        size = np.maximum(np.abs(self.point.take(self.flows, axis=1)), self.negligible)
        step = change.take(self.flows, axis=1)
        excess = np.maximum((size > self.negligible) * step / -_MOST_FALL, step / _MOST_RISE) / size
        length = 1 / excess.max(axis=1, initial=1.0, keepdims=True)
        point = self.point + length * change
        # One unknown that overshoots drags others along, so the step ends where the first stops.
        is_stopping = (point < lower) & (self.point > lower) & self.is_unread
        if self.is_far and np.count_nonzero(is_stopping) > 1:
            first = np.where(is_stopping, (lower - self.point) / change, np.inf).min(axis=1)
            has_several = is_stopping.sum(axis=1) > 1
            length[has_several, 0] = first[has_several] * (1 + 1e-9)
            point = self.point + length * change
        self.multipliers += length * turn
        self.point = np.minimum(np.maximum(point, lower), self.problem.upper)
        self.side += np.sign(point - self.point) * self.is_free
        return np.asarray(np.abs(change / self.unit).max(axis=1))

    def _closed(self, residual: Floats) -> tuple[Floats, Mask]:
        """Put on its bound what only rounding keeps off it, and mark the copies that then close."""
        point = self.point
        for bound in (self.problem.lower, self.problem.upper):
            is_there = (np.abs(point - bound) < 1e-9 * self.unit) & (point != bound) & self.is_free
            if is_there.any():
                point = np.where(is_there, bound, point)
                residual = self.system.residual(point.ravel())
        closes = np.abs(residual) <= 1e-13 * self.system.magnitude(point.ravel())
        return point, np.asarray(self._by_copy(closes).all(axis=1))
