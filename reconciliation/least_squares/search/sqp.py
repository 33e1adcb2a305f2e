"""Sequential quadratic programming (SQP), from one starting point to its optimum.

A component's balance M (x y) = 0 multiplies flows by assays, so it has no closed solution (Ragot
and Maquin 2005, section 3.5). Each step linearises the equations at the present point, solves that
linear least-squares problem within the bounds, and moves as far towards its answer as lowers the
objective plus the imbalances. Near the optimum, each step about doubles the correct digits.
"""

from dataclasses import replace

import numpy as np

from analysis.linalg.pattern import Pattern
from flowsheet.arrays import Floats, Sparse
from reconciliation.least_squares.active_set import Quadratic, QuadraticSolver, Step
from reconciliation.least_squares.search.flow_limits import FlowLimits
from reconciliation.least_squares.weighted_problem import Optimum, Problem

_MOST_ITERATIONS = 200
_LEAST_DAMPING = 1e-6
_ROUNDING = 1e-15


def minimise(
    problem: Problem,
    pattern: Pattern,
    start: Floats,
    most_effort: float = np.inf,
    damping: float = 1.0,
) -> Optimum:
    """Descend from `start`. A linear problem has one optimum; another may have several."""
    search = _SqpDescent(problem, pattern, start, damping)
    iterations, converged = 0, False
    with np.errstate(all="ignore"):  # a wild trial point is refused by its merit
        while (
            not converged and iterations < _MOST_ITERATIONS and search.solver.effort < most_effort
        ):
            iterations += 1
            if not search.advance():
                break
            converged = search.settled
    limits = search.limits
    limited = bool((limits.runaway | limits.shut).any())
    return Optimum(
        point=search.point,
        converged=converged,
        iterations=iterations,
        effort=search.solver.effort,
        binding=search.binding,
        runaway=limits.runaway,
        faded=np.zeros(len(start), dtype=bool),
        limited=limited,
    )


class _SqpDescent:
    """The state between iterations.

    Unmeasured variables get a weak pull towards their present value (the damping). It makes each
    step unique, keeps early steps short, and vanishes with the step, so the optimum is unmoved.
    """

    def __init__(self, problem: Problem, pattern: Pattern, start: Floats, damping: float) -> None:
        self.problem, self.system = problem, problem.system
        beyond = (start > problem.upper).astype(np.int64) - (start < problem.lower)
        self.solver = QuadraticSolver(
            pattern, beyond * np.isfinite(problem.weight), not self.system.is_linear
        )
        self.weight = problem.soft_weight
        self.point = np.where(
            np.isinf(problem.weight), problem.target, np.clip(start, problem.lower, problem.upper)
        )
        self.jacobian = self.system.jacobian(self.point)
        loosest = (self.weight * problem.scale**2)[self.weight > 0].min(initial=1.0)
        self.least_damping = _LEAST_DAMPING * min(1.0, 1e4 * float(loosest))
        self.damping = self.least_damping if self.system.is_linear else damping
        self.limits = FlowLimits(problem)
        self.penalty = np.zeros(self.system.rows)
        self.last_energy = np.inf
        self.stalls = 0
        self.settled = False
        self.binding = np.zeros(len(start), dtype=bool)

    def advance(self) -> bool:
        """Take one step. Return False if there is none to take."""
        if not self.system.is_linear:
            self.jacobian = self.system.jacobian(self.point)
        model = self._model()
        if not (np.isfinite(model.target).all() and np.isfinite(self.jacobian.data).all()):
            return False
        if (found := self._solve(model)) is None:
            return False
        limited, step = found
        whole = limited.target is model.target
        early = step.side * np.where(
            step.side < 0, limited.lower > model.lower, limited.upper < model.upper
        )
        restrained = self.limits.review(self.point, early, step.pressure)
        self.binding = step.pressure * np.minimum(model.scale, model.weight**-0.5) > 1e-7
        self.binding &= early == 0

        moved = step.change**2
        energy = float(np.where(np.isinf(model.weight), 0.0, model.weight) @ moved)
        closed = (step.implied | (np.abs(model.target) <= 1e-13 * self._reach(model))).all()
        noise = 1e-9 + _ROUNDING * float(np.abs(step.multipliers) @ model.magnitude)
        noise += 100 * _ROUNDING**2 * float(self.weight @ self.point**2)
        stagnant = 0.8 * self.last_energy < energy < noise
        # A very loose reading can be weaker than the damping, which must then give way.
        braked = 100 * float(self.weight @ moved) < energy and bool(
            (moved > 1e-22 * model.scale**2)[self.weight > 0].any()
        )
        at_rest = (energy < 1e-18 or stagnant) and not (braked and self.system.is_linear)
        eased = self.damping * _LEAST_DAMPING <= self.least_damping
        self.settled = bool(closed) and whole and at_rest and eased and not restrained
        self.last_energy = energy

        if self.system.is_linear or energy < noise * 1e-6:
            self.point, length = self._landed(step.change), 1.0
        else:
            before, length = self.point, self._search_line(limited, step)
            self.point = self.limits.fade(before, self.point)
        if braked and self.damping <= self.least_damping:
            self.least_damping = max(self.least_damping / 100, 1e-60)
            self.damping = self.least_damping
        self.damping *= 0.1 if length == 1 else 1.0 if length > 0.3 else 4.0
        self.damping = min(max(self.damping, self.least_damping), 1e4)
        self.stalls = 0 if whole and length > 1e-4 else self.stalls + 1
        return self.stalls < 15

    def _model(self) -> Quadratic:
        problem, point = self.problem, self.point
        size = problem.scale
        if not self.system.is_linear:
            size = np.maximum(np.abs(point), np.where(problem.carriers, 1e-3, 1.0) * size)
        weight = np.where(problem.weight == 0, self.damping / size**2, problem.weight)
        return Quadratic(
            jacobian=self.jacobian,
            weight=np.where(self.limits.shut, np.inf, weight),
            gradient=self.weight * (problem.target - point),
            target=-self.system.residual(point),
            lower=problem.lower - point,
            upper=problem.upper - point,
            scale=size,
            magnitude=self.system.magnitude(point),
        )

    def _reach(self, model: Quadratic) -> Floats:
        """Return a size for each equation that stays positive when all its terms vanish."""
        reach: Floats = model.magnitude + 1e-2 * (abs(self.jacobian) @ model.scale) + 1e-300
        return reach

    def _solve(self, model: Quadratic) -> tuple[Quadratic, Step] | None:
        """Solve the linearised problem, asking for less of it if it has no solution."""
        attempts = [model]
        if not self.system.is_linear:
            if self.problem.carriers.any():
                lower, upper = self.limits.bounds(self.point)
                attempts.insert(
                    0, replace(model, lower=lower - self.point, upper=upper - self.point)
                )
            attempts += [replace(model, target=model.target * part) for part in (0.3, 0.03, 0.001)]
        for attempt in attempts:
            if (step := self.solver.solve(attempt)) is not None:
                return attempt, step
        return None

    def _landed(self, change: Floats) -> Floats:
        """Return the point after a change, exactly on a bound or on zero if within rounding."""
        problem = self.problem
        point = self.point + change
        slack = 1e-13 * np.minimum(problem.scale, problem.weight**-0.5)
        slack += _ROUNDING * np.maximum(np.abs(change), np.abs(problem.target))
        for level in (np.zeros(len(point)), problem.lower, problem.upper):
            point = np.where(np.abs(point - level) <= slack, level, point)
        return np.where(
            np.isinf(problem.weight), self.point, point.clip(problem.lower, problem.upper)
        )

    def _search_line(self, model: Quadratic, step: Step) -> float:
        """Move to a point with a lower merit, and return the share of the step that was taken."""
        wanted = 2 * np.abs(step.multipliers) + 1 / self._reach(model)
        self.penalty = np.where(step.implied, 0.0, np.maximum(wanted, (wanted + self.penalty) / 4))
        if (newton := self._with_curvature(model, step)) is not None:
            for length in (1.0, 0.5):
                if self._try(model, newton, length):
                    return length
        for length in (0.5 ** np.arange(25)).tolist():
            if self._try(model, step, length):
                return float(length)
        return 0.0

    def _try(self, model: Quadratic, step: Step, length: float) -> bool:
        """Accept a step if it lowers objective plus penalties, perhaps after closing the gaps."""
        before = self.system.residual(self.point)
        expected = before + length * model.target
        gain = length * (model.gradient @ step.change + self.penalty @ np.abs(model.target))
        allowance = 4 * _ROUNDING * (self.penalty @ model.magnitude) - 1e-4 * max(float(gain), 0.0)
        change = length * step.change
        for _ in range(3):
            point = self._landed(change)
            moved, residual = point - self.point, self.system.residual(point)
            if not np.isfinite(residual).all():
                return False
            rise = moved @ (self.weight * moved / 2 - model.gradient)
            if rise + self.penalty @ (np.abs(residual) - np.abs(before)) <= allowance:
                self.point = point
                return True
            change = moved + step.saddle.solve(np.zeros(len(point)), expected - residual)[0]
            change = np.clip(change, model.lower, model.upper)
        return False

    def _with_curvature(self, model: Quadratic, step: Step) -> Step | None:
        """Correct a Gauss-Newton step for the equations' second derivatives."""
        hessian = self.system.hessian(self.point, step.multipliers)
        newton = _conjugate_gradients(model, step, hessian)
        if newton is None:
            return None
        # With this gradient the same problem returns the Newton step, cut back to the bounds.
        return self.solver.solve(replace(model, gradient=model.gradient - hessian @ newton))


def _conjugate_gradients(model: Quadratic, step: Step, hessian: Sparse) -> Floats | None:
    """Return the Newton step on the free variables, preconditioned by the factorisation at hand.

    It stops early at negative curvature, or once a variable has moved by its own size.
    """
    weight = np.where(np.isinf(model.weight), 0.0, model.weight)
    change, closed = step.change, np.zeros(len(model.target))
    enough = 1e-6 * float(weight @ change**2)
    residual = -(hessian @ change)
    direction, last = np.zeros(len(change)), np.inf
    for _ in range(100):
        projected = step.saddle.solve_once(residual, closed)[0]
        residual = weight * projected
        size = float(residual @ projected)
        if size <= enough:
            break
        direction, last = projected + size / last * direction, size
        image = weight * direction + hessian @ direction
        curvature = float(direction @ image)
        room = (model.scale - np.sign(direction) * change) / np.abs(direction)
        longest = max(float(room.min()), 0.0)
        if curvature * longest <= size:
            return change + min(longest, 30 * size / float(weight @ direction**2)) * direction
        change = change + size / curvature * direction
        residual = residual - size / curvature * image
    return None if change is step.change else change
