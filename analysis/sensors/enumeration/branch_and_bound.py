"""Branch and bound over the relaxation: layouts one after another, in order of cost."""

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.sensors.goals.goal import is_whole
from analysis.sensors.relaxation import Relaxation, Snapshot
from flowsheet.arrays import Floats, Mask

_MOST_ROUNDS = 8  # of new cuts, in a branch that has fractions
_WORTH_A_ROUND = 0.15  # of the way to the highest cost, that the last round must have gained
_UNTRIED = 0.05  # the weight of the usual gain, beside that of an offer's own branches


class _Split(NamedTuple):
    """How a branch came from its parent."""

    offer: int
    is_bought: int
    change: float  # of its share
    least: float  # the parent's cost
    start: Snapshot | None


class Branching:
    """Finds the layouts that have no sensor to spare. None costs under `least`.

    Those that cost over `most` are skipped. Among equal bounds the newest branch goes first, so
    ties come quickly.
    """

    def __init__(self, relaxation: Relaxation, least: float, most: float = math.inf) -> None:
        self._relaxation, self.most = relaxation, most
        self._ticket, kept = itertools.count(0, -1), relaxation.offers.kept
        self._queue: list[tuple[float, int, Mask, Mask, _Split | None]] = []
        self._push(least, kept, np.ones(len(kept), dtype=bool))
        # By direction and offer: what the bound has gained in all, and from how much change.
        self._gains, self._changes = np.zeros((2, 2, len(kept)))
        self.share = kept * 1.0  # the last branch's solution

    @property
    def bound(self) -> float:
        """The least that a layout still to come can cost; infinite if there is none."""
        return self._queue[0][0] if self._queue and self._fits(self._queue[0][0]) else math.inf

    def _fits(self, cost: float) -> bool:
        return math.isfinite(cost) and cost <= self.most + 1e-12 * abs(self.most)

    def _push(self, bound: float, inside: Mask, allowed: Mask, split: _Split | None = None) -> None:
        heapq.heappush(self._queue, (bound, next(self._ticket) - 1, inside, allowed, split))

    def layouts(self, clock: Clock) -> Iterator[Mask]:
        while math.isfinite(self.bound) and clock.left:
            if (layout := self.step(clock)) is not None:
                yield layout

    def step(self, clock: Clock) -> Mask | None:
        """Work on the most promising branch, and return its layout if it has one."""
        relaxation, cost = self._relaxation, self._relaxation.offers.cost
        bound, _, inside, allowed, split = heapq.heappop(self._queue)
        if split and split.start:
            relaxation.restore(split.start)
        rounds, before = 0, 0.0
        while True:
            least, share = relaxation.solve(clock, inside, allowed, self.most) or (bound, None)
            if not self._fits(least):
                self._learn(split, min(least, 1.02 * self.most))
                return None
            if share is None or (is_whole(share) and least > bound + 1e-9 * bound):
                self._push(least, inside, allowed)
                return None
            self.share = share
            if relaxation.recall(share):
                continue
            has_paid = relaxation.least - before > _WORTH_A_ROUND * (self.most - before)
            goes_on = is_whole(share) or not rounds or (has_paid and rounds < _MOST_ROUNDS)
            rounds, before = rounds + 1, relaxation.least
            if not (goes_on and relaxation.separate(share)):
                break
        self._learn(split, relaxation.least)
        bound, share = max(bound, least), self.share
        inside, allowed = self._narrowed(share, inside, allowed)
        if not is_whole(share):
            self._split(bound, inside, allowed)
            return None
        endless = Clock(math.inf)
        layout = relaxation.trimmed(share > 0, np.flatnonzero(~inside & (cost == 0)), endless)
        for sensor in np.flatnonzero(layout & ~inside).tolist():  # any other lacks one of these
            self._push(bound, inside, _with(allowed, sensor, False))
            inside = _with(inside, sensor, True)
        lean = relaxation.trimmed(layout, np.arange(len(layout)), endless)
        return layout if (lean == layout).all() and relaxation.is_met(layout) else None

    def _split(self, bound: float, inside: Mask, allowed: Mask) -> None:
        relaxation, offer = self._relaxation, self._most_telling(self.share)
        share, start = self.share[offer], relaxation.snapshot() if relaxation.curved else None
        without = allowed & relaxation.offers.without(allowed, offer)
        if relaxation.is_met(without):
            self._push(bound, inside, without, _Split(offer, 0, share, relaxation.least, start))
        split = _Split(offer, 1, 1 - share, relaxation.least, start)
        self._push(bound, _with(inside, offer, True), allowed, split)

    def _learn(self, split: _Split | None, least: float) -> None:
        if split and math.isfinite(least):
            self._gains[split.is_bought, split.offer] += max(least - split.least, 0.0)
            self._changes[split.is_bought, split.offer] += split.change

    def _most_telling(self, share: Floats) -> int:
        """Return the offer whose two branches should both raise the bound most, as others did."""
        size = np.sqrt(self._relaxation.offers.cost + 1e-9)
        usual = np.outer((self._gains.sum(axis=1) + 1e-9) / (self._changes @ size + 1e-9), size)
        rates = (self._gains + _UNTRIED * usual) / (self._changes + _UNTRIED)
        return int(np.argmax(rates[0] * share * rates[1] * (1 - share)))

    def _narrowed(self, share: Floats, inside: Mask, allowed: Mask) -> tuple[Mask, Mask]:
        """Settle the sensors whose change alone would cost too much."""
        settled = self._relaxation.costs_of_change() > self.most + 1e-4 * self._relaxation.unit
        return inside | (settled & (share == 1)), allowed & ~(settled & (share == 0))


def _with(mask: Mask, sensor: int, value: bool) -> Mask:
    mask = mask.copy()
    mask[sensor] = value
    return mask
