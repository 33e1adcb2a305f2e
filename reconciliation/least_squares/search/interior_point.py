"""An interior-point search, for surveys: few flows are known, and many bounds are in play.

Each bound becomes a barrier, and Newton's method follows the optimum as the barrier weakens. No
flow is zero on the way, and the search never has to guess which of a hundred empty sieves are at
their bound. Two measures suit it to balances of flow × assay:

- Such a balance can be closed by changing the assays, or by shrinking every flow in it, and a
  plain Newton step often takes the second way, down to no flow at all. So each balance is divided
  by its unit's throughput, which no shrinking can satisfy.
- With the flows held, the balances are linear in the assays. So when a long step in the flows
  opens them, one more solve refits the assays, and the step need not be cut short.

At the end, one step with no barrier shows where each variable is heading. Most stand still. One
that makes for its bound is put on it, and Newton's method then makes the rest exact. Two
kinds of flow have no end to reach, and are left just short of it: a circuit that fades away as a
whole, whose balances must go on holding, and a recycle that grows without limit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.linalg.newton_matrix import NewtonMatrix
from flowsheet.arrays import Floats, Mask, mask_of, sum_by
from flowsheet.equations.system import System
from reconciliation.least_squares.search.barrier import Barrier, longest_share
from reconciliation.least_squares.search.newton import by_newton
from reconciliation.least_squares.weighted_problem import Optimum, Problem

# The barrier's strengths, in units of half the chi-square.
_STRENGTHS = (1e6, 1e5, 1e4, 1e3, 100.0, 10.0, 1.0, 0.1, 0.01, 1e-3, 3e-5, 1e-6, 1e-8)
_HANDOVERS = (0.1, 1e-3)  # at which Newton's method is tried
_MOST_STEPS = 150
MOST_STOPPED, _FAINT = 2, 1e-3  # flows at next to nothing, and that share of the typical one
_FAR = 20  # times the largest typical flow, beyond which a recycle's balances need more digits


class Interior:
    """What all searches on one system share.

    `amounts` marks the variables that scale with the plant's tonnage, and `unit_rows` the units'
    own balances.
    """

    def __init__(self, system: System, amounts: Mask, unit_rows: Mask) -> None:
        self.system, self.amounts, self.unit_rows = system, amounts, unit_rows
        self.matrix = NewtonMatrix(system)
        rows, columns = system.slope_places
        has_products = mask_of(system.products.row, system.rows)
        self.carrying = np.flatnonzero(has_products[rows] & amounts[columns])
        self.carrying_rows, self.carrying_columns = rows[self.carrying], columns[self.carrying]

    def throughput(self, point: Floats, slopes: Floats) -> Floats:
        """Return the amounts that pass through each row, in and out; 1 where it has no products."""
        carried = np.abs(slopes[self.carrying] * point[self.carrying_columns])
        total = sum_by(self.carrying_rows, carried, self.system.rows)
        return np.where(total > 0, total, 1.0)

    def is_running(self, problem: Problem, point: Floats) -> bool:
        """Tell whether no flow is near to running away, and at most a few have stopped."""
        flows = problem.carriers & np.isfinite(problem.weight)
        size, typical = np.abs(point[flows]), problem.scale[flows]
        largest = problem.scale[self.amounts].max(initial=1.0)
        if (np.abs(point[self.amounts]) > _FAR * largest).any():
            return False
        if (size > _FAINT * typical).all():
            return True
        is_through = mask_of(
            self.carrying_rows[(np.abs(point) > _FAINT * problem.scale)[self.carrying_columns]],
            self.system.rows,
        )
        is_open = (
            np.isfinite(problem.weight[self.carrying_columns]) & self.unit_rows[self.carrying_rows]
        )
        is_each_fed = is_through[self.carrying_rows[is_open]].all()
        return bool(is_each_fed and np.count_nonzero(size <= _FAINT * typical) <= MOST_STOPPED)

    def minimise(self, problem: Problem, start: Floats, strength: float = 1.0) -> Optimum:
        """Descend to an optimum. A start that is already near one takes a lower `strength`.

        Most surveys need the barrier only to get near, and Newton's method then does the rest.
        """
        with np.errstate(all="ignore"):  # a wild trial point is refused by the line search
            search = _InteriorDescent(self, problem, start, strength)
            for handover in (own for own in _HANDOVERS if own < strength):
                if not search.descend(until=handover) or search.is_spent:
                    break
                found = by_newton(problem, self.matrix, search.point, search.multipliers)
                if found and self.is_running(problem, found.point):
                    return replace(found, effort=search.steps + found.effort // 3)
            if not search.has_failed and search.descend():
                return search.finish()
        nothing = np.zeros(len(start), dtype=bool)
        return Optimum.at(search.point, nothing, converged=False, steps=search.steps)


class _Here(NamedTuple):
    """The equations at one point."""

    point: Floats
    residual: Floats
    slopes: Floats
    throughput: Floats  # as the balances are divided by it: it levels off as a recycle grows
    distance: Floats  # from each bound


class _Progress(NamedTuple):
    energy: float  # twice the cost that the step expected to save
    gap: float  # how open the worst equation was before it, relative to its terms
    length: float  # the share of the step that was taken


class _InteriorDescent:
    """The state between steps. `pressure` is the multiplier of each bound."""

    def __init__(self, shared: Interior, problem: Problem, start: Floats, strength: float) -> None:
        self.shared, self.problem, self.system = shared, problem, shared.system
        self.weight = problem.soft_weight
        self.free: Mask = np.isfinite(problem.weight) & (problem.lower < problem.upper)
        self.spread = np.minimum(problem.scale, self.weight**-0.5)
        self.largest = float(problem.scale[shared.amounts].max(initial=1.0))
        self.is_signed_flow = shared.amounts & (problem.lower == 0)

        margin = min(0.1, strength) * self.spread
        margin[self.is_signed_flow] *= 0.01
        margin = np.minimum(margin, (problem.upper - problem.lower) / 4)
        point = start.clip(problem.lower + margin, problem.upper - margin)
        point = np.where(np.isinf(problem.weight), problem.target, point)
        self.barrier = Barrier.around(problem, self.free, point, 0.1 * self.spread)
        self.usual = 3 * shared.throughput(point, self.system.slopes(point))
        self.here = self._at(point)
        self.passed: dict[float, Floats] = {}  # the optimum at each strength so far
        self.multipliers: Floats = np.zeros(self.system.rows)
        self.damping, self.steps, self.is_spent = 0.0, 0, False
        self.has_failed, self._last_gap = False, np.inf
        self._set_level(_STRENGTHS.index(strength))
        self.pressure: Floats = self.barrier.strength / self.here.distance

    @property
    def point(self) -> Floats:
        return self.here.point

    def _at(self, point: Floats) -> _Here:
        slopes = self.system.slopes(point)
        passing = self.shared.throughput(point, slopes)
        return _Here(
            point=point,
            residual=self.system.residual(point),
            slopes=slopes,
            throughput=passing / (1 + passing / self.usual),
            distance=self.barrier.distance(point),
        )

    def _set_level(self, level: int) -> None:
        """A strong barrier holds the flows near their start, while the assays close the gaps."""
        self.level, self.strength, barrier = level, _STRENGTHS[level], self.barrier
        on_flow = self.problem.carriers[barrier.variable]
        on_others = min(self.strength, max(0.1, self.strength / 10))
        home = barrier.home
        if self.strength < 0.01:
            reached = np.where(on_flow, np.minimum(self.here.distance, self.largest), 0.0)
            home = np.maximum(home, reached)
        strength = np.where(on_flow, self.strength, on_others)
        self.barrier = replace(barrier, strength=strength, home=home)

    def descend(self, until: float = 0.0) -> bool:
        """Follow the optimum down to this barrier or the weakest, and tell whether that worked."""
        last = len(_STRENGTHS) - 1
        while self.steps < _MOST_STEPS:
            if self.strength <= until:
                return True
            if (progress := self._step()) is None:
                self.has_failed = True
                return False
            energy, gap, length = progress
            self._last_gap = gap
            left = energy * ((1 - length) ** 2 + (1.0 if self.damping > self.strength else 0.1))
            if self.level == last:
                if left < 0.1 * self.strength and gap < 1e-7:
                    return True
            elif left < 3 * self.strength and gap**2 < min(max(self.strength, 1e-5), 0.03):
                self.passed[self.strength] = self.point
                self._set_level(self.level + 1)
        # Flows that run away or fade can use up a double's digits before the last gains are made.
        self.is_spent = True
        return self.strength < 1e-3 and self._last_gap < 1e-6

    def _is_far(self) -> bool:
        return bool((np.abs(self.point[self.shared.amounts]) > _FAR * self.largest).any())

    def _sizes(self, point: Floats) -> Floats:
        """Return the size that each variable's change is relative to."""
        sizes = np.where(self.is_signed_flow, point, np.maximum(np.abs(point), self.spread))
        return np.where(self.free, sizes, 1.0)

    def _reach(self) -> Floats:
        """Return the size of each equation's terms, which its residual is small or large beside."""
        rows, columns = self.system.slope_places
        sizes = np.where(self.free, self._sizes(self.point), np.abs(self.point))
        terms = sum_by(rows, np.abs(self.here.slopes) * sizes[columns], self.system.rows)
        return np.asarray(np.abs(self.system.constant) + terms + 1e-300)

    def _leeway(self) -> Floats:
        """Return the sizes, but for a dwindling flow the change that its equations would notice."""
        shared, sizes = self.shared, self._sizes(self.point)
        slopes = np.abs(self.here.slopes[shared.carrying])
        noticed = self.problem.scale.copy()
        np.fmin.at(
            noticed, shared.carrying_columns, self.here.throughput[shared.carrying_rows] / slopes
        )
        return np.where(self.is_signed_flow, np.maximum(sizes, 0.03 * noticed), sizes)

    def _force(self, here: _Here, slopes: Floats, multipliers: Floats) -> Floats:
        """Return the pull on each variable that the equations don't yet balance."""
        rows, columns = self.system.slope_places
        held = sum_by(columns, slopes * multipliers[rows], len(here.point))
        pull = self.weight * (self.problem.target - here.point)
        return np.asarray(pull - self.barrier.gradient(here.distance) - held)

    def _slopes_per_throughput(self) -> Floats:
        """Return the slopes of residual / throughput, times the throughput."""
        shared, here, slopes = self.shared, self.here, self.here.slopes.copy()
        share = here.residual / here.throughput * (1 - here.throughput / self.usual) ** 2
        direction = np.sign(here.point[shared.carrying_columns])
        slopes[shared.carrying] -= (
            share[shared.carrying_rows] * np.abs(slopes[shared.carrying]) * direction
        )
        return slopes

    def _direction(self) -> tuple[Floats, Floats, float] | None:
        """Return Newton's step, the multipliers' change and the energy, damped to head downhill."""
        here, matrix, slopes = self.here, self.shared.matrix, self._slopes_per_throughput()
        force, relative = self._force(here, slopes, self.multipliers), self._leeway() ** -2
        diagonal = self.weight + self.barrier.by_variable(self.pressure / here.distance)
        curvatures, is_far = self.system.curvatures(here.point, self.multipliers), self._is_far()
        left, right = self.system.curvature_places
        self.damping = self.damping / 8 if self.damping > 1e-8 else 0.0
        while self.damping < 1e12:
            stiffness = diagonal + (self.damping + 1e-9) * relative
            unit = self.free / np.sqrt(stiffness + relative)
            if matrix.factorise(stiffness, curvatures, slopes, unit, pivoted=is_far):
                change, turn = matrix.solve(force, -here.residual)
                energy = float(stiffness @ change**2)
                if not is_far or energy + curvatures @ (change[left] * change[right]) >= 0:
                    return change, turn, energy
            self.damping = max(10 * self.damping, self.strength, 1e-7)
        return None

    def _step(self) -> _Progress | None:
        """Take one step, or prepare a more careful one. Return None if there is no way on."""
        self.steps += 1
        here, barrier, reach = self.here, self.barrier, self._reach()
        if not np.isfinite(reach + here.residual).all() or (found := self._direction()) is None:
            return None
        change, turn, energy = found
        retreat, gap = barrier.retreat(change), np.abs(here.residual / reach).max(initial=0.0)
        on_flow = self.problem.carriers[barrier.variable] & (self.strength > 1e-4)
        kept = np.where(on_flow, 0.2, min(0.01, self.strength))
        length = longest_share((1 - kept) * here.distance, retreat)
        if self.steps <= 6 and length < 0.5 and 1 <= self.strength < 0.01 * energy and self.level:
            self._set_level(self.level - 1)  # the start is far off, and would crash into a bound
            self.pressure = self.barrier.strength / here.distance
            return _Progress(np.inf, gap, 0.0)

        penalty = 1.5 * np.abs(self.multipliers + turn) + 1e-3 * self.strength / reach
        noise = 1e-14 * float(penalty @ reach) + 1e-12
        for _ in range(6):
            if self._try(length * change, length * turn, length, penalty, noise):
                break
            length /= 3
        else:
            self.damping = max(100 * self.damping, 1.0)
            return _Progress(np.inf, gap, 0.0) if self.damping < 1e8 else None
        push = (barrier.strength - self.pressure * retreat) / here.distance - self.pressure
        self.pressure = self.pressure + longest_share(0.995 * self.pressure, push) * push
        central = barrier.strength / self.here.distance
        self.pressure = self.pressure.clip(central / 1e6, central * 1e6)
        return _Progress(energy, gap, length)

    def _try(
        self, change: Floats, turn: Floats, length: float, penalty: Floats, noise: float
    ) -> bool:
        """Move if that lowers the cost plus the penalised imbalances, perhaps after a refit."""
        here = self.here

        def is_better(trial: _Here) -> bool:
            moved = trial.point - here.point
            rise = moved @ (self.weight * (here.point + moved / 2 - self.problem.target))
            rise += self.barrier.rise(here.distance, trial.distance)
            imbalance = np.abs(trial.residual) * here.throughput / trial.throughput
            return bool(rise + penalty @ (imbalance - np.abs(here.residual)) <= noise)

        trial = self._at(here.point + change)
        growth = trial.throughput / here.throughput
        multipliers: Floats = (self.multipliers + turn) / growth
        if not is_better(trial):
            expected = (1 - length) * here.residual * growth
            trial, multipliers = self._refitted(trial, multipliers, expected)
            if not is_better(trial):
                return False
        self.here, self.multipliers = trial, multipliers
        return True

    def _refitted(
        self, trial: _Here, multipliers: Floats, wanted: Floats, *, with_care: bool = False
    ) -> tuple[_Here, Floats]:
        """Fit the assays afresh, so that the residuals are as wanted, with the flows held firm."""
        flows, matrix = self.problem.carriers, self.shared.matrix
        sizes = self._sizes(trial.point)
        firmness = np.where(
            flows, 1e4 / np.minimum(sizes, self.problem.scale) ** 2, 0.01 / sizes**2
        )
        nearest = np.minimum(trial.distance, self.here.distance)
        pressure = np.maximum(self.pressure, self.barrier.strength / trial.distance)
        stiffness = self.weight + firmness + self.barrier.by_variable(pressure / nearest)
        flat, unit = np.zeros(len(self.system.curvature_places[0])), self.free / np.sqrt(stiffness)
        pivoted = with_care or self._is_far()
        if not matrix.factorise(stiffness, flat, trial.slopes, unit, pivoted=pivoted):
            return trial, multipliers
        force = self._force(trial, trial.slopes, multipliers)
        change, turn = matrix.solve(force, wanted - trial.residual)
        share = longest_share(0.99 * trial.distance, self.barrier.retreat(change))
        return self._at(trial.point + share * change), multipliers + turn

    def finish(self) -> Optimum:
        """Put on its bound whatever is heading there, and close the equations exactly."""
        barrier, amounts, near = self.barrier, self.shared.amounts, self.here
        self.barrier, self.damping = replace(barrier, strength=0 * barrier.strength), 0.0
        heading = found[0] if (found := self._direction()) else 0 * near.point
        # Of the distance to a bound, that step leaves none if the bound binds, half if the optimum
        # only just touches it, and otherwise all.
        left = 1 + barrier.retreat(heading) / near.distance
        binding = mask_of(barrier.variable[left < 0.25], len(heading))
        is_large = np.abs(near.point) > _FAR * self.largest
        earlier = self.passed.get(1e-6, self.passed[1e-3])
        is_growing = (heading / near.point > 1e-3) | (near.point / earlier > 1.5)
        runaway = amounts & is_large & is_growing & (self.weight == 0)
        faded = self._faded()
        is_open_ended = self.is_spent or bool((runaway | faded).any())

        may_land = ~(amounts[barrier.variable] & faded.any())
        free, pressure, multipliers = self.free, self.pressure, self.multipliers
        for share in (0.75, 0.25, -np.inf):  # land fewer, if the equations can't close with all
            self.barrier, self.here, self.free = barrier, near, free
            self.pressure, self.multipliers, self.damping = pressure, multipliers, 0.0
            self._land(near.point, may_land & (left < share))
            if self._close() if is_open_ended or share < 0 else self._polish():
                break
        found_optimum = Optimum.at(self.point, binding, converged=True, steps=self.steps)
        return replace(
            found_optimum,
            runaway=runaway,
            faded=faded,
            limited=is_open_ended,
            is_certain=not self.is_spent,
        )

    def _faded(self) -> Mask:
        """Mark the amounts of the sampled units whose flows all dwindled with the barrier."""
        shared, (rows, columns) = self.shared, self.system.slope_places
        is_sampled = (self.problem.weight > 0) & ~shared.amounts
        is_running = np.abs(self.point) > np.minimum(
            0.1 * np.abs(self.passed[1e-3]), 1e-3 * self.problem.scale
        )
        fading = shared.unit_rows & mask_of(rows[is_sampled[columns]], self.system.rows)
        fading[shared.carrying_rows[is_running[shared.carrying_columns]]] = False
        marked = mask_of(shared.carrying_columns[fading[shared.carrying_rows]], len(self.point))
        return np.asarray(marked & (self.point != 0))

    def _land(self, point: Floats, arriving: Mask) -> None:
        """Move to a point, but with some variables on these bounds, where they then stay."""
        barrier, point = self.barrier, point.copy()
        point[barrier.variable[arriving]] = barrier.level[arriving]
        self.free = self.free & ~mask_of(barrier.variable[arriving], len(point))
        staying = self.free[barrier.variable]
        self.barrier, self.pressure = barrier.only(staying), self.pressure[staying]
        self.here = self._at(point)

    def _gap(self) -> float:
        return float(np.abs(self.here.residual / self._reach()).max(initial=0.0))

    def _close(self) -> bool:
        """Close the equations with the flows where they are, and tell whether that worked."""
        closed = np.zeros(self.system.rows)
        for attempt in range(10):
            self.here, self.multipliers = self._refitted(
                self.here, self.multipliers, closed, with_care=attempt >= 6
            )
            if self._gap() < 1e-13:
                return True
        return self._gap() < 1e-10

    def _polish(self) -> bool:
        """Take Newton steps with no barrier, and tell whether they came down to rounding."""
        self.barrier = replace(self.barrier, strength=0 * self.barrier.strength)
        self.pressure, last = 0 * self.pressure, np.inf
        for _ in range(20):
            if (found := self._direction()) is None or found[2] > 0.01:
                return False
            change, turn, energy = found
            self.steps, self.multipliers = self.steps + 1, self.multipliers + turn
            crossing = self.barrier.retreat(change) <= -self.here.distance * (1 - 1e-6)
            self._land(self.point + change, crossing)
            has_stalled = 0.3 * last < energy < 1e-10
            if (energy < 1e-18 or has_stalled) and not crossing.any():
                break
            last = energy
        return energy < 1e-10 and self._gap() < 1e-11
