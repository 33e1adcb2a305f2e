"""Cost against precision: the best for a budget, the whole curve, and the best next sensor."""

import math
from typing import NamedTuple

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.sensors.integer_programme import Best, cheapest
from analysis.sensors.relaxation import Relaxation
from analysis.sensors.result import CurvePoint, NextSensor
from analysis.sensors.task import Task
from flowsheet.arrays import Floats, Mask
from flowsheet.errors import InputError, NoSolutionError

_BETTER = 1 - 1e-6  # an improvement that is no rounding error
_STEPS = 30  # on a curve, where the offers are too many for every step
_FEW = 12
_HOPELESS = 1e5  # percent: beyond it a variable has no estimate to speak of


class Bargain(NamedTuple):
    layout: Mask
    level: float  # the worst standard deviation, in its target's
    bound: float  # nothing within the budget is below it


class Levels:
    """The designs in which all precision targets are scaled by one factor, the level."""

    def __init__(self, task: Task) -> None:
        self._task, self._targets = task, task.request.precision
        self._top = _HOPELESS / max(self._targets.values())
        task.check_possible(task.goals(self._scaled(self._top)))
        self.floor = self.of(np.ones(len(task.catalogue), dtype=bool))

    def _scaled(self, level: float) -> dict[int, float]:
        return {variable: target * level for variable, target in self._targets.items()}

    def of(self, layout: Mask) -> float:
        return float((self._percent(layout) / list(self._targets.values())).max())

    def _percent(self, layout: Mask) -> Floats:
        return self._task.information.percent(layout, list(self._targets))

    def rsd(self, layout: Mask) -> float:
        return float(self._percent(layout).max())

    def _cheapest(self, level: float, clock: Clock, budget: float | None = None) -> Best:
        goals = self._task.goals(self._scaled(max(level, 1e-12)))
        return cheapest(Relaxation(self._task.catalogue, goals), clock, budget)

    def within(self, budget: float, clock: Clock) -> Bargain:
        """Bisect on the level, and at the end prove that nothing is better."""
        limit, names = budget * (1 + 1e-12), [self._task.sheet.tag(v) for v in self._targets]
        best = self._cheapest(self._top, clock.part(0.5), limit)
        if best.cost > limit:
            raise NoSolutionError(
                f"A budget of {budget:g} is too small: "
                + (
                    f"the goals cost at least {best.bound:g}, at any precision. Raise it."
                    if best.bound > limit
                    else f"the cheapest layout found in time costs {best.cost:g}. Raise it, or "
                    "the time limit."
                ),
                streams=names,
            )
        layout, bound, low = best.layout, self.floor, self.floor
        while (high := self.of(layout)) * _BETTER > low and clock.left:
            level = math.sqrt(low * high) if high > 1.03 * low > 0 else high * _BETTER
            best = self._cheapest(level, clock.part(0.25 if level < high * _BETTER else 0.7), limit)
            if best.cost <= limit:
                layout = best.layout
            else:
                low, bound = level, level if best.bound > limit else bound
        if clock.left and (best := self._cheapest(high, clock)).cost < self._task.catalogue.price(
            layout
        ):
            layout = best.layout
        return Bargain(layout, high, high if bound >= high * _BETTER else bound)

    def curve(self, clock: Clock) -> list[CurvePoint]:
        """From the cheapest layout on, ask each time for the cheapest that is more precise."""
        catalogue, level, points = self._task.catalogue, self._top, list[CurvePoint]()
        few = (~catalogue.kept).sum() <= _FEW
        for left in range(10**6 if few else _STEPS, 0, -1):
            best = self._cheapest(level, clock.part(1.0 if few else min(2 / left, 1)))
            points = [point for point in points if point.cost < best.cost]
            layout = best.layout
            points.append(
                CurvePoint(best.cost, self.rsd(layout), best.is_optimal, catalogue.added(layout))
            )
            if (level := self.of(layout) * _BETTER) <= self.floor:
                break
            if not few and left > 1:  # even steps in 1 / level, which cost about the same
                level = 1 / (
                    1 / level + (1 / max(self.floor, 1e-3 * level) - 1 / level) / (left - 1)
                )
            level = level if clock.left else self.floor
        return points


def next_sensors(task: Task, clock: Clock) -> list[NextSensor]:
    """Rank the offers: by new observable variables, then precision, then checks, each per cost."""
    catalogue, request = task.catalogue, task.request
    wanted = np.array(request.beyond_observability or request.observe, dtype=np.int64)
    layout = catalogue.kept.copy()
    before = task.classify(layout)
    try:
        root, weight = task.information.root(layout), task.information.weight
        variance = (root[wanted] ** 2).sum(axis=1)
        known = ~before.unobservable[wanted] & (variance > 0) & (variance < (_HOPELESS / 100) ** 2)
    except InputError as error:
        task.warnings.append(f"Precision is left out of the ranking: {error}")
        known = np.zeros(len(wanted), dtype=bool)
    rows: list[NextSensor] = []
    for sensor in np.flatnonzero(~catalogue.kept).tolist():
        if not clock.left:
            break
        clock.tell(f"{len(rows):,} sensors weighed")
        layout[sensor] = True
        after, gain = task.classify(layout), None
        checks = task.instruments(layout) @ after.redundant - before.instruments @ before.redundant
        layout[sensor] = False
        if known.any():
            own = catalogue.owner == sensor
            read = root[catalogue.variable[own]] * np.sqrt(weight[own, None])
            _, sizes, directions = np.linalg.svd(read, full_matrices=False)
            fall = (root[wanted[known]] @ directions.T) ** 2 @ (sizes**2 / (1 + sizes**2))
            gain = round(
                100 * float(np.mean(1 - np.sqrt(np.maximum(1 - fall / variance[known], 0)))), 6
            )
        observable = before.unobservable[wanted].sum() - after.unobservable[wanted].sum()
        price = float(catalogue.cost[sensor])
        rows.append(
            NextSensor(
                name=catalogue.names[sensor],
                cost=price,
                observable=int(observable),
                redundant=int(checks),
                precision_gain=gain,
            )
        )

    def merit(row: NextSensor) -> list[float]:
        gains = row.observable, row.precision_gain or 0.0, row.redundant
        return [-gain / max(row.cost, 1e-30) for gain in gains] + [row.cost]

    return sorted(rows, key=merit)
