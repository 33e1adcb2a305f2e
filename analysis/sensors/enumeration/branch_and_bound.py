"""Branch and bound over the relaxation: layouts one after another, in order of cost."""

import heapq
import itertools
import math
from collections.abc import Iterator

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.sensors.goals.goal import is_whole
from analysis.sensors.relaxation import Relaxation
from flowsheet.arrays import Floats, Mask


class Branching:
    """Finds the layouts that have no sensor to spare. None costs under `least`.

    Those that cost over `most` are skipped. Among equal bounds the newest branch goes first, so
    ties come quickly.
    """

    def __init__(self, relaxation: Relaxation, least: float, most: float = math.inf) -> None:
        self._relaxation, self.most = relaxation, most
        self._ticket, kept = itertools.count(0, -1), relaxation.offers.kept
        self._queue = [(least, 0, kept, np.ones(len(kept), dtype=bool))]
        self.share = kept * 1.0  # the last branch's solution

    @property
    def bound(self) -> float:
        """The least that a layout still to come can cost; infinite if there is none."""
        return self._queue[0][0] if self._queue and self._fits(self._queue[0][0]) else math.inf

    def _fits(self, cost: float) -> bool:
        return math.isfinite(cost) and cost <= self.most + 1e-12 * abs(self.most)

    def _push(self, bound: float, inside: Mask, allowed: Mask) -> None:
        heapq.heappush(self._queue, (bound, next(self._ticket) - 1, inside, allowed))

    def layouts(self, clock: Clock) -> Iterator[Mask]:
        while math.isfinite(self.bound) and clock.left:
            if (layout := self.step(clock)) is not None:
                yield layout

    def step(self, clock: Clock) -> Mask | None:
        """Work on the most promising branch, and return its layout if it has one."""
        relaxation, cost = self._relaxation, self._relaxation.offers.cost
        bound, _, inside, allowed = heapq.heappop(self._queue)
        for attempt in itertools.count():
            least, share = relaxation.solve(clock, inside, allowed) or (bound, None)
            if not self._fits(least):
                return None
            if share is None or (is_whole(share) and least > bound + 1e-9 * bound):
                self._push(least, inside, allowed)
                return None
            self.share = share
            if not ((is_whole(share) or attempt < 1) and relaxation.separate(share)):
                break
        bound, share = max(bound, least), self.share
        inside, allowed = self._narrowed(share, inside, allowed)
        if not is_whole(share):
            sensor = int(np.argmax(np.minimum(share, 1 - share) * (cost + 1e-9)))
            if relaxation.is_met(without := _with(allowed, sensor, False)):
                self._push(bound, inside, without)
            self._push(bound, _with(inside, sensor, True), allowed)
            return None
        endless = Clock(math.inf)
        layout = relaxation.trimmed(share > 0, np.flatnonzero(~inside & (cost == 0)), endless)
        for sensor in np.flatnonzero(layout & ~inside).tolist():  # any other lacks one of these
            self._push(bound, inside, _with(allowed, sensor, False))
            inside = _with(inside, sensor, True)
        lean = relaxation.trimmed(layout, np.arange(len(layout)), endless)
        return layout if (lean == layout).all() and relaxation.is_met(layout) else None

    def _narrowed(self, share: Floats, inside: Mask, allowed: Mask) -> tuple[Mask, Mask]:
        """Settle the sensors whose change alone would cost too much."""
        settled = self._relaxation.costs_of_change() > self.most + 1e-4 * self._relaxation.unit
        return inside | (settled & (share == 1)), allowed & ~(settled & (share == 0))


def _with(mask: Mask, sensor: int, value: bool) -> Mask:
    mask = mask.copy()
    mask[sensor] = value
    return mask
