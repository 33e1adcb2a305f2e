"""One step of the solver: least squares under linear equations and bounds."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from analysis.linalg.pattern import Pattern
from analysis.linalg.saddle import Saddle
from analysis.observability.classification import dependent_rows
from flowsheet.arrays import Floats, Ints, Mask, Sparse

_USABLE_ERROR = 1e-4  # refinement recovers from a factorisation that is this inexact
_CHEAP_IN_DECIMALS = 100_000  # steps of a factorisation
_FEW_ROWS = 200  # of a small plant, which takes about as many
_MOST_GUESSES = 20


@dataclass(frozen=True, eq=False)
class Quadratic:
    """Minimise ½ Σ weight d² − gradient·d, where jacobian d = target and lower ≤ d ≤ upper."""

    jacobian: Sparse
    weight: Floats  # positive; infinite for a variable that can't move
    gradient: Floats
    target: Floats
    lower: Floats
    upper: Floats
    scale: Floats  # the size of each variable
    magnitude: Floats  # the size of each equation's terms


@dataclass(frozen=True, eq=False)
class Step:
    """The optimum with some variables held at their bounds."""

    change: Floats
    multipliers: Floats
    side: Ints  # -1 held at the lower bound, +1 at the upper, 0 free
    pressure: Floats  # how hard each is pushed against its bound; negative if it pulls away
    unmet: Mask  # equations that the held variables make impossible
    implied: Mask  # equations left out because they depend on the others, bounds aside
    saddle: Saddle


class QuadraticSolver:
    """Solves a series of similar problems, each starting from the last one's active bounds.

    Guessing the active bounds from the previous guess's violations usually settles in a few
    factorisations. If it cycles, an interior-point solver finds a feasible point near the
    optimum, and the primal active-set method, which only descends, makes it exact.
    """

    def __init__(self, pattern: Pattern, side: Ints, is_step: bool) -> None:
        """`is_step` says that further steps will mend what rounding leaves of this one."""
        self.pattern = pattern
        self._is_lenient = is_step and (
            pattern.size > _FEW_ROWS
            if pattern.is_small
            else pattern.fill.steps > _CHEAP_IN_DECIMALS
        )
        self.effort = 0  # the work so far, in factorisations
        self._side = side
        self._implied: tuple[Quadratic, Mask] | None = None
        self._last: tuple[Sparse, Floats, Saddle, Mask] | None = None

    def solve(self, problem: Quadratic) -> Step | None:
        """Return the optimum, or None if the equations and bounds conflict."""
        step = self._guess(problem)
        if step is None and self._is_lenient and self._last and self._last[2].error > _USABLE_ERROR:
            self._is_lenient, self._last = False, None
            step = self._guess(problem)
        if step is None:
            self.effort += 10
            start = _interior_point(problem)
            step = start and self._descend(problem, *start)
        if step is not None:
            self._side = step.side
        return step

    def _guess(self, problem: Quadratic) -> Step | None:
        side, tried = self._side, set[bytes]()
        while len(tried) < _MOST_GUESSES and side.tobytes() not in tried:
            tried.add(side.tobytes())
            step = self._hold(problem, side)
            crossed = _crossed(problem, step.change)
            release = (side != 0) & _pulling(problem, step)
            if step.unmet.any():
                release |= (side != 0) & (abs(problem.jacobian).T @ step.unmet > 0)
            elif not (crossed.any() or release.any()):
                return step
            side = np.where(release, 0, side + crossed)
        return None

    def _descend(self, problem: Quadratic, change: Floats, side: Ints) -> Step | None:
        tried, most = set[int](), 200 + 2 * np.count_nonzero(side)
        while len(tried) < most and (key := hash(side.tobytes())) not in tried:
            tried.add(key)
            step = self._hold(problem, side)
            side, crossed = side.copy(), _crossed(problem, step.change)
            if step.unmet.any():
                # The interior point misjudged a bound. Free the one that is farthest from it.
                gap = np.where(side != 0, np.abs(step.change - change) / problem.scale, 0.0)
                if not gap.any():
                    return None
                worst = int(np.argmax(gap))
                side[worst] = 0
            elif crossed.any():
                blocked = np.flatnonzero(crossed)
                bound = np.where(crossed < 0, problem.lower, problem.upper)[blocked]
                lengths = (bound - change[blocked]) / (step.change - change)[blocked]
                first = blocked[lengths <= lengths.min()]
                change = change + lengths.min() * (step.change - change)
                change = np.clip(change, problem.lower, problem.upper)
                side[first] = crossed[first]
            elif (pulling := _pulling(problem, step)).any():
                change = np.clip(step.change, problem.lower, problem.upper)
                side[np.argmin(np.where(pulling, step.pressure * problem.scale, 0.0))] = 0
            else:
                return step
        return None

    def _hold(self, problem: Quadratic, side: Ints) -> Step:
        jacobian = problem.jacobian
        held = np.select([side < 0, side > 0], [problem.lower, problem.upper], 0.0)
        saddle, implied = self._factor(problem, np.where(side != 0, np.inf, problem.weight))
        change, multipliers = saddle.solve(problem.gradient, problem.target - jacobian @ held)
        change += held
        weight = np.where(np.isinf(problem.weight), 0.0, problem.weight)
        pressure = side * (problem.gradient - weight * change - jacobian.T @ multipliers)
        unmet = saddle.dropped & ~implied
        if unmet.any():
            size = problem.magnitude + abs(jacobian) @ (np.abs(change) + 0.01 * problem.scale)
            unmet &= np.abs(jacobian @ change - problem.target) > 1e-11 * size
        return Step(
            change=change,
            multipliers=multipliers,
            side=side,
            pressure=pressure,
            unmet=unmet,
            implied=implied,
            saddle=saddle,
        )

    def _factor(self, problem: Quadratic, weight: Floats) -> tuple[Saddle, Mask]:
        """Factorise. Lost digits mean dependent equations, or else a need for decimals."""
        jacobian, last = problem.jacobian, self._last
        if last and last[0] is jacobian and np.array_equal(last[1], weight):
            return last[2:]
        arguments = self.pattern, jacobian, weight, problem.scale
        implied = dropped = np.zeros(jacobian.shape[0], dtype=bool)
        saddle = None if last and last[2].dropped.any() else Saddle(*arguments, dropped)
        if saddle is None or saddle.error > _USABLE_ERROR:
            if self._implied is None or self._implied[0] is not problem:
                self._implied = problem, dependent_rows(jacobian, np.isfinite(problem.weight))
            implied = self._implied[1]
            dropped = implied.copy()
            dropped[~implied] = dependent_rows(
                jacobian[~implied] if implied.any() else jacobian, np.isfinite(weight)
            )
            if saddle is None or dropped.any():
                saddle = Saddle(*arguments, dropped)
            if saddle.error > _USABLE_ERROR and not (self._is_lenient and _serves(saddle, problem)):
                saddle = Saddle(*arguments, dropped, precise=True)
        self.effort += 20 if saddle.precise else 1
        self._last = jacobian, weight, saddle, implied
        return saddle, implied


def _serves(saddle: Saddle, problem: Quadratic) -> bool:
    """Tell whether a factorisation that may have lost digits solves the problem all the same."""
    jacobian, free = problem.jacobian, ~saddle.fixed
    change, multipliers = saddle.solve(problem.gradient, problem.target)
    size = problem.magnitude + abs(jacobian) @ (np.abs(change) + 0.01 * problem.scale)
    closed = saddle.dropped | (np.abs(jacobian @ change - problem.target) <= 1e-14 * size)
    weight, change = problem.weight[free], change[free]
    left = (problem.gradient - jacobian.T @ multipliers)[free] - weight * change
    return bool(closed.all() and left**2 @ (1 / weight) <= 1e-6 * (weight @ change**2) + 1e-14)


def _crossed(problem: Quadratic, change: Floats) -> Ints:
    """Return -1 or +1 where a change passes its lower or upper bound by more than rounding."""
    slack = 1e-13 * problem.scale
    return (change > problem.upper + slack).astype(np.int64) - (change < problem.lower - slack)


def _pulling(problem: Quadratic, step: Step) -> Mask:
    """Tell which held variables would leave their bound by more than rounding."""
    noise = 1e-13 * (abs(problem.jacobian).T @ np.abs(step.multipliers))
    noise += 1e-11 * np.sqrt(problem.weight)
    pulling: Mask = (step.pressure < -noise) & (problem.lower < problem.upper)
    return pulling


def _interior_point(problem: Quadratic) -> tuple[Floats, Ints] | None:
    """Return Clarabel's approximate optimum, and the bounds that seem active there."""
    import clarabel

    free = np.isfinite(problem.weight)
    scale = problem.scale[free]
    lower, upper = problem.lower[free] / scale, problem.upper[free] / scale
    rows = ~dependent_rows(problem.jacobian, free)
    matrix = problem.jacobian[:, free][rows] @ sparse.diags_array(scale)
    reach = abs(matrix) @ np.ones(len(scale))
    curvature = problem.weight[free] * scale**2
    slope = problem.gradient[free] * scale
    # Capping the weights keeps the solver's tolerances meaningful; `_descend` undoes it.
    cap = np.minimum(1.0, 1e8 / curvature)
    identity = sparse.eye_array(len(scale), format="csr")
    below, above = np.isfinite(lower), np.isfinite(upper)
    blocks = [sparse.diags_array(1 / reach) @ matrix, -identity[below], identity[above]]
    limits = np.r_[problem.target[rows] / reach, -lower[below], upper[above]]
    cones = [clarabel.ZeroConeT(len(reach)), clarabel.NonnegativeConeT(len(limits) - len(reach))]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    for emphasis in (1.0, 0.0):  # if the objective defeats it, any feasible point will do
        solution = clarabel.DefaultSolver(
            sparse.csc_matrix(sparse.diags_array(emphasis * cap * curvature + 1 - emphasis)),
            -emphasis * cap * slope,
            sparse.csc_matrix(sparse.vstack(blocks)),
            limits,
            cones,
            settings,
        ).solve()
        if str(solution.status) in ("Solved", "AlmostSolved"):
            break
    else:
        return None
    slack, force = np.array(solution.s)[len(reach) :], np.array(solution.z)[len(reach) :]
    active = (slack < force) & (slack < 1e-5)
    change, side = np.zeros(len(free)), np.zeros(len(free), dtype=np.int64)
    change[free] = np.clip(solution.x, lower, upper) * scale
    numbers = np.flatnonzero(free)
    side[numbers[below][active[: below.sum()]]] = -1
    side[numbers[above][active[below.sum() :]]] = 1
    return change, side
