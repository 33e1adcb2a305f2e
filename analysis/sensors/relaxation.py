"""The goals as a growing set of cuts in a linear programme, with ways to mend and trim a layout."""

import math
from itertools import compress
from typing import NamedTuple

import highspy
import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.sensors.cut_pool import CutPool
from analysis.sensors.goals.goal import Cut, Goal
from analysis.sensors.offers import Offers
from flowsheet.arrays import Floats, Ints, Mask

_PATIENCE, _PATIENCE_IF_CURVED = 25, 5  # solves, after which an idle cut is dropped
_MOST_RECALLED = 30
_SLIGHT = 1e-5  # of a cut's need: an offer worth less is taken as bought
_Status = highspy.HighsModelStatus


class Snapshot(NamedTuple):
    rows: dict[int, Cut]
    basis: highspy.HighsBasis


class Relaxation:
    """Minimise the cost of shares of the sensors, under every cut found so far."""

    def __init__(self, offers: Offers, goals: list[Goal]) -> None:
        self.offers, self.goals = offers, goals
        self.curved = [goal for goal in goals if goal.is_curved]
        self._rows: dict[int, Cut] = {}  # by their hashes, in the programme's order
        self._pool = CutPool(len(offers))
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
        if self.curved:  # many short solves, for which the preparations don't pay
            highs.setOptionValue("simplex_scale_strategy", 0)
            highs.setOptionValue("simplex_dual_edge_weight_strategy", 1)
        highs.addVars(len(cost), self.offers.kept * 1.0, np.ones(len(cost)))
        highs.changeColsCost(len(cost), self.columns, cost)
        for members, factors, most in self.offers.rules:
            highs.addRow(-math.inf, most, len(members), members.astype(np.int32), factors)
        self._first_cut = highs.getNumRow()
        return highs

    def add(self, cuts: list[Cut]) -> int:
        """Add the cuts that are new, without the kept sensors, and count them."""
        rows = {}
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
            slight = worth < _SLIGHT
            row = Cut(sensors[~slight], worth[~slight], need - worth[slight].sum())
            key = hash((row.sensors.tobytes(), row.worth.round(9).tobytes(), round(row.need, 9)))
            if key not in self._rows and row.need > 0:
                rows[key] = row
        self._enter(rows)
        return len(rows)

    def _enter(self, rows: dict[int, Cut]) -> None:
        if not rows:
            return
        self._rows |= rows
        self._last_used = np.r_[self._last_used, np.full(len(rows), self._solves)]
        sensors, worth, needs = zip(*rows.values(), strict=True)
        starts = np.cumsum([0, *map(len, sensors[:-1])], dtype=np.int32)
        columns, values = np.concatenate(sensors, dtype=np.int32), np.concatenate(worth)
        ends = np.array(needs, dtype=np.float64), np.full(len(rows), math.inf)
        self.highs.addRows(len(rows), *ends, len(values), starts, columns, values)

    def recall(self, share: Floats) -> int:
        """Add the earlier cuts that these shares break most, and count them."""
        return self.add(self._pool.broken_by(share, _MOST_RECALLED))

    def snapshot(self) -> Snapshot:
        """Return the programme as it was last solved, without the cuts that had room to spare."""
        self._forget(self._last_used < self._solves - 1)
        return Snapshot(dict(self._rows), self.highs.getBasis())

    def restore(self, snapshot: Snapshot) -> None:
        """A branch takes a fifth of the steps from its parent's solution as from any other."""
        self._forget(np.ones(len(self._rows), dtype=bool))
        self._enter(snapshot.rows)
        self.highs.setBasis(snapshot.basis)

    def separate(self, share: Floats) -> int:
        """Add the cuts of the first plain goal that fails, or else the curved; and count them."""
        plain = (goal for goal in self.goals if not goal.is_curved)
        added = next((n for goal in plain if (n := self.add(goal.cuts(share)))), 0)
        return added or self.separate_curved(share)

    def separate_curved(self, share: Floats) -> int:
        return sum(self.add(goal.cuts(share)) for goal in self.curved)

    def _forget(self, idle: Mask) -> None:
        """Move cuts to the pool. They return if they are needed."""
        self.highs.deleteRows(
            int(idle.sum()), (self._first_cut + np.flatnonzero(idle)).astype(np.int32)
        )
        for key in list(compress(self._rows, idle)):
            self._pool.keep(key, self._rows.pop(key))
        self._last_used = self._last_used[~idle]

    def solve(
        self,
        clock: Clock,
        inside: Mask | None = None,
        allowed: Mask | None = None,
        most: float = math.inf,
    ) -> tuple[float, Floats] | None:
        """Return the least cost and its shares, or None if time is up.

        The cost is infinite if there is none, and may be if it is over `most`.
        """
        if not clock.left:
            return None
        self._solves += 1
        patience = _PATIENCE_IF_CURVED if self.curved else _PATIENCE
        if self._solves % patience == 0 and (
            self.curved or len(self._rows) > 3 * len(self.columns)
        ):
            self._forget(self._last_used < self._solves - patience)
        if inside is not None and allowed is not None:
            self.highs.changeColsBounds(len(inside), self.columns, inside * 1.0, allowed * 1.0)
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + clock.left)
        self.highs.setOptionValue("objective_bound", (1.02 * most - self._base) / self.unit + 1)
        self.highs.run()
        status = self.highs.getModelStatus()
        if status in (_Status.kInfeasible, _Status.kObjectiveBound):
            return math.inf, np.ones(len(self.columns))
        if status != _Status.kOptimal:
            self.highs.clearSolver()  # in case rounding has misled it
            return None
        solution = self.highs.getSolution()
        needs = np.array([cut.need for cut in self._rows.values()])
        self._last_used[solution.row_value[self._first_cut :] < needs + 1e-6] = self._solves
        self._duals = solution.col_dual
        share = np.clip(solution.col_value, 0, 1)
        share = np.where(np.abs(share - share.round()) < 1e-7, share.round(), share)
        self.objective = self.highs.getObjectiveValue()
        return self.bound(self.objective), share

    @property
    def least(self) -> float:
        """The cost of the last solve's shares."""
        return self._base + self.unit * self.objective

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
        layout, needed, is_stale = layout.copy(), self.offers.kept.copy(), True
        for sensor in order.tolist():
            if not clock.left:
                break
            if needed[sensor] or not layout[sensor]:
                continue
            if self.is_met(smaller := self.offers.without(layout, sensor), sensor):
                layout, is_stale = smaller, True
            elif is_stale:
                needed |= np.any([goal.needed(layout) for goal in self.goals], axis=0)
                is_stale = False
        return layout


def _grain(costs: Floats) -> float:
    """Return the amount that all costs are whole multiples of, or 0 if there is none."""
    for digits in range(7):
        scaled = costs * 10.0**digits
        if scaled.max(initial=0) < 1e15 and np.allclose(scaled, scaled.round(), 1e-13, 0):
            return int(np.gcd.reduce(scaled.round().astype(np.int64))) / 10.0**digits
    return 0.0
