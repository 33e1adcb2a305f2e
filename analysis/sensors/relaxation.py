"""The goals as a growing set of cuts in a linear programme, with ways to mend and trim a layout."""

import math

import highspy
import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.sensors.goals.goal import Cut, Goal
from analysis.sensors.offers import Offers
from flowsheet.arrays import Floats, Ints, Mask

_PATIENCE = 25  # solves


class Relaxation:
    """Minimise the cost of shares of the sensors, under every cut found so far."""

    def __init__(self, offers: Offers, goals: list[Goal]) -> None:
        self.offers, self.goals = offers, goals
        self._rows: dict[int, None] = {}  # each one's hash, in the programme's order
        self._last_used = np.zeros(0)
        self._solves, self.objective, self._duals = 0, 0.0, [0.0]
        self.grain = _grain(offers.cost[~offers.kept])
        self._base = offers.price(offers.kept)
        cost = np.where(offers.kept, 0.0, offers.cost)
        self.unit = max(self.grain, 1e-6 * cost.max(initial=0.0)) or 1.0  # HiGHS's unit of cost
        self.columns = np.arange(len(cost), dtype=np.int32)
        self.highs = self._model(cost / self.unit)

    def _model(self, cost: Floats) -> highspy.Highs:
        highs = highspy.Highs()
        highs.silent()
        highs.addVars(len(cost), self.offers.kept * 1.0, np.ones(len(cost)))
        highs.changeColsCost(len(cost), self.columns, cost)
        for members, factors, most in self.offers.rules:
            highs.addRow(-math.inf, most, len(members), members.astype(np.int32), factors)
        self._first_cut = highs.getNumRow()
        return highs

    def add(self, cuts: list[Cut]) -> int:
        """Add the cuts that are new, without the kept sensors, and count them."""
        before = len(self._rows)
        for sensors, worth, need in cuts:
            kept = self.offers.kept[sensors]
            if (need := need - worth[kept].sum()) <= 1e-12:
                continue
            scale = min(need, 1.0)
            sensors, worth, need = (
                sensors[~kept],
                np.minimum(worth[~kept], need) / scale,
                need / scale,
            )
            slight = worth < 1e-5
            row = sensors[~slight], worth[~slight], need - worth[slight].sum()
            key = hash((row[0].tobytes(), row[1].round(9).tobytes(), round(row[2], 9)))
            if key not in self._rows:
                self._rows[key] = None
                self.highs.addRow(row[2], math.inf, len(row[0]), row[0].astype(np.int32), row[1])
        return len(self._rows) - before

    def separate(self, share: Floats) -> int:
        """Add the cuts of the first goal that these shares fail, and count them."""
        return next((n for goal in self.goals if (n := self.add(goal.cuts(share)))), 0)

    def _forget_idle(self) -> None:
        """Drop the cuts that have not bound for a while. They return if they are needed."""
        idle = self._last_used < self._solves - _PATIENCE
        self.highs.deleteRows(
            int(idle.sum()), (self._first_cut + np.flatnonzero(idle)).astype(np.int32)
        )
        self._rows = {key: None for key, gone in zip(self._rows, idle, strict=True) if not gone}
        self._last_used = self._last_used[~idle]

    def solve(
        self, clock: Clock, inside: Mask | None = None, allowed: Mask | None = None
    ) -> tuple[float, Floats] | None:
        """Return the least cost, infinite if there is none, and its shares. None if time is up."""
        if not clock.left:
            return None
        self._solves += 1
        fresh = np.full(len(self._rows) - len(self._last_used), self._solves)
        self._last_used = np.r_[self._last_used, fresh]
        if self._solves % _PATIENCE == 0 and len(self._rows) > 3 * len(self.columns):
            self._forget_idle()
        if inside is not None and allowed is not None:
            self.highs.changeColsBounds(len(inside), self.columns, inside * 1.0, allowed * 1.0)
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + clock.left)
        self.highs.run()
        status = self.highs.getModelStatus()
        if status == highspy.HighsModelStatus.kInfeasible:
            return math.inf, np.ones(len(self.columns))
        if status != highspy.HighsModelStatus.kOptimal:
            return None
        solution = self.highs.getSolution()
        self._last_used[np.array(solution.row_dual)[self._first_cut :] != 0] = self._solves
        self._duals = solution.col_dual
        share = np.clip(solution.col_value, 0, 1)
        share = np.where(np.abs(share - share.round()) < 1e-7, share.round(), share)
        self.objective = self.highs.getObjectiveValue()
        return self.bound(self.objective), share

    def costs_of_change(self) -> Floats:
        """Return the least cost if a sensor that the last solve had in or out were the other."""
        return np.asarray(self._base + self.unit * (self.objective + np.abs(self._duals)))

    def bound(self, objective: float) -> float:
        """Turn one of HiGHS's bounds into the least cost that a layout can have."""
        cost = max(objective, 0.0) * self.unit
        if self.grain and math.isfinite(cost):
            cost = math.ceil(cost / self.grain - 1e-4 - 1e-9 * cost / self.grain) * self.grain
        return float(f"{self._base + cost:.15g}")

    def is_met(self, layout: Mask, dropped: int | None = None) -> bool:
        return all(goal.is_met(layout, dropped) for goal in self.goals)

    def rounded(self, share: Floats, clock: Clock) -> Mask:
        """Return a sound layout: the fewest sensors that do, by falling share, and then trimmed."""
        offers = self.offers
        layout = offers.kept | (share > 0.999)
        for _ in range(20):  # mend it with the best buy on each broken cut
            layout = offers.completed(layout)
            cuts = [cut for goal in self.goals if clock.left for cut in goal.cuts(layout * 1.0)]
            for sensors, worth, need in cuts:
                if (left := need - worth @ layout[sensors]) > 0:
                    gain = np.minimum(worth, left) * ~layout[sensors] * (share[sensors] + 0.02)
                    layout[sensors[np.argmax(gain / (offers.cost[sensors] + 1e-9))]] = True
            if not cuts:
                break
        order = np.lexsort((offers.cost, -share, ~layout))
        low, high = int(layout.sum()) - 1, len(order)
        middle = low + 1
        while high - low > 1:
            layout[order] = np.arange(len(order)) < middle
            low, high = (low, middle) if self.is_met(offers.completed(layout)) else (middle, high)
            middle = (low + high) // 2
        layout[order] = np.arange(len(order)) < high
        return self.trimmed(
            offers.completed(layout), np.argsort(-(offers.cost + 1e-9) * (1.1 - share)), clock
        )

    def trimmed(self, layout: Mask, order: Ints, clock: Clock) -> Mask:
        """Take out, in this order, every sensor that the goals can do without."""
        layout, needed, stale = layout.copy(), self.offers.kept.copy(), True
        for sensor in order.tolist():
            if not layout[sensor]:
                continue
            if not clock.left:
                break
            if stale and not needed[sensor]:
                needed |= np.any([goal.needed(layout) for goal in self.goals], axis=0)
                stale = False
            if not needed[sensor]:
                smaller = self.offers.without(layout, sensor)
                if stale := self.is_met(smaller, sensor):
                    layout = smaller
        return layout


def _grain(costs: Floats) -> float:
    """Return the amount that all costs are whole multiples of, or 0 if there is none."""
    for digits in range(7):
        scaled = costs * 10.0**digits
        if scaled.max(initial=0) < 1e15 and np.allclose(scaled, scaled.round(), 1e-13, 0):
            return int(np.gcd.reduce(scaled.round().astype(np.int64))) / 10.0**digits
    return 0.0
