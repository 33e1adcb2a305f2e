"""Each variable's range: an outer one that is certain, and an inner one that is attained."""

import math

import numpy as np

from analysis.intervals import Interval
from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, Mask
from reconciliation.bounded.lifting import Lifting
from reconciliation.bounded.points import Points
from reconciliation.bounded.programme import Least, Programme

_MOST_ROUNDS = 25
_MOST_REPAIRS, _MOST_DRAWS = 400, 30
_CLOSE = 1e-8  # of a variable's size: an end that is attained this nearly is tight


class Enclosure:
    """`outer` and `inner` each hold the lower ends, then the upper ends negated."""

    def __init__(self, lifting: Lifting, points: Points) -> None:
        self._lifting, self._points, self._size = lifting, points, lifting.original
        self._scale, self._is_linear = lifting.sizes(points.typical), points.system.is_linear
        self._ratio = {y: (w, x) for w, x, y in lifting.ratios.T.tolist()}
        self.inner = np.full((2, self._size), np.inf)
        self.example: Floats | None = None  # the first consistent state that was met
        self._programme: Programme | None = None
        self.load(points.box)

    @property
    def box(self) -> Interval:
        return Interval(self.outer[0], -self.outer[1])

    def load(self, box: Interval) -> None:
        """Start from this box, and relax the equations within it."""
        box = self._lifting.extended(box)
        self.outer = np.array([box.lower, -box.upper])
        if self._programme and self._is_linear:
            self._programme.set_box(box)
        elif (box.lower <= box.upper).all():
            self._programme = Programme(*self._lifting.rows(box), box, self._scale)

    def is_empty(self) -> bool:
        crossed = (self.outer[0] > -self.outer[1]).any()
        return bool(crossed or self._programme is None or self._programme.is_empty())

    def open_ends(self) -> Mask:
        gap = np.where(np.isinf(self.inner), 0.0, self.inner) - self.outer[:, : self._size]
        reach = np.minimum(self._scale[: self._size], -self.outer[:, : self._size].sum(axis=0))
        is_open = np.isposinf(self.inner) | (
            gap > _CLOSE * reach + 1e-13 * self._scale[: self._size]
        )
        return np.asarray(is_open & ~np.isneginf(self.inner))

    def note(self, point: Floats | None) -> None:
        """Widen the inner ranges to hold a consistent state."""
        if point is not None:
            self.example = point if self.example is None else self.example
            np.minimum(self.inner[0], point, out=self.inner[0])
            np.minimum(self.inner[1], -point, out=self.inner[1])

    def state(self, lifted: Floats) -> Floats:
        """Turn a relaxed solution into a state of the plant, with each assay as a quotient."""
        (w, x, y), point = self._lifting.ratios, lifted[: self._size].copy()
        runs = np.abs(lifted[x]) > 1e-9 * self._scale[x]
        point[y[runs]] = lifted[w[runs]] / lifted[x[runs]]
        return np.clip(point, self._points.box.lower, self._points.box.upper)

    def least(self, objective: dict[int, float]) -> Least:
        found = self._programme.least(objective) if self._programme else Least(-math.inf, None)
        if found.point is not None:
            point = self.state(found.point)
            self.note(point if self._is_linear else self._points.accepted(point))
        return found

    def tighten(self, clock: Clock) -> bool:
        """Push every open end inwards, round after round. Return False if nothing is left."""
        order = sorted(range(self._lifting.size), key=self._ratio.__contains__)
        skipped = set(self._lifting.ratios[0].tolist())
        for number in range(_MOST_ROUNDS):
            if self.is_empty():
                return False
            before = self.outer.copy()
            for count, variable in enumerate(order):
                clock.tell(f"round {number + 1}, range {count:,} of {len(order):,}")
                for side in (0, 1):
                    if (
                        clock.left
                        and (number or variable not in skipped)
                        and self._is_open(variable, side)
                    ):
                        self._push(variable, side)
            if self._is_linear or not (clock.left and self.open_ends().any()):
                break
            with np.errstate(invalid="ignore"):
                moved = self.outer - before > 0.003 * np.minimum(
                    -self.outer.sum(axis=0), self._scale
                )
            if not moved.any():
                break
            self.load(self.box)
        return True

    def _is_open(self, variable: int, side: int) -> bool:
        if variable >= self._size:
            return True
        inner, (own, other) = self.inner[side, variable], self.outer[[side, 1 - side], variable]
        return bool(
            inner > -np.inf and inner - own > 1e-12 * min(self._scale[variable], -own - other)
        )

    def _push(self, variable: int, side: int) -> Floats | None:
        """Move one end as far in as the relaxation proves. Return where it is reached."""
        sign = 1 - 2 * side
        found = Least(-math.inf, None)
        if variable in self._ratio and self.outer[0, self._ratio[variable][1]] > 0:
            found = self._least_quotient(variable, side)
        if found.bound == -math.inf:  # as for an enthalpy, which its own equation bounds
            found = self.least({variable: sign})
        self.outer[side, variable] = max(self.outer[side, variable], found.bound)
        if self._is_linear and found.ray is not None:
            self.inner[side, variable] = -np.inf
        return found.point

    def _least_quotient(self, assay: int, side: int) -> Least:
        """Minimise (flow × assay) / flow by Dinkelbach's method."""
        (product, flow), sign = self._ratio[assay], 1 - 2 * side
        best, level = Least(-math.inf, None), self.inner[side, assay]
        level = level if math.isfinite(level) else sign * self._scale[assay]
        for step in range(20):
            found = self.least({product: sign, flow: -level})
            bound = level + min(found.bound, 0.0) / self.outer[0, flow] * (1 + 1e-15)
            best = Least(max(best.bound, math.nextafter(bound, -math.inf)), found.point)
            lead = found.ray if found.point is None else found.point
            if lead is None or not lead[flow] > 0:
                break
            after = sign * lead[product] / lead[flow] - 1e-9 * abs(level) * (found.point is None)
            if (step or found.bound < 0) and after > level - 1e-13 * self._scale[assay]:
                break
            level = after
        return best

    def reach(self, clock: Clock) -> None:
        """Look for consistent states near the ends that none has attained."""
        scale, box = self._scale[: self._size], self._points.box
        for side, variable in np.argwhere(self.open_ends())[:_MOST_REPAIRS].tolist():
            if not clock.left:
                break
            if self._is_open(variable, side) and (lifted := self._push(variable, side)) is not None:
                clock.tell("looking for states that attain the ranges")
                width = -self.outer[:, : self._size].sum(axis=0)
                start, weight = self.state(lifted), np.clip(width, 1e-6 * scale, scale) ** -2
                target = start.copy()
                target[variable] = np.clip(
                    lifted[variable], box.lower[variable], box.upper[variable]
                )
                weight[variable] *= 1e6
                self.note(self._points.nearest(target, weight, start, firm=1e-3))
        random, outer = np.random.default_rng(0), self.box[: self._size]
        usable = np.isfinite(outer.upper - outer.lower) & (outer.upper > outer.lower)
        for _ in range(_MOST_DRAWS if self._points.system.formulas else 0):  # for inner extremes
            if clock.left and self.open_ends().any():
                start = self._points.typical.copy()
                start[usable] = random.uniform(outer.lower[usable], outer.upper[usable])
                weight = np.where(np.isfinite(box.upper - box.lower), scale**-2, 0.0)
                self.note(self._points.nearest(start, weight, start, firm=1e-3))
