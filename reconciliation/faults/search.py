"""Searching the sets of biased readings."""

import heapq
from collections.abc import Iterable, Sequence

import numpy as np

from flowsheet.arrays import Floats, Mask
from reconciliation.faults.hypothesis import DEPENDENT, Hypothesis
from reconciliation.faults.sensitivity import Sensitivity

_MOST_MOVES = 10  # of each kind, from one set


def most_suspects(model: Sensitivity) -> int:
    """Return how many suspects are followed at most, which bounds the time and the memory."""
    return min(300, 20_000_000 // max(len(model.residual), 1) + 1)


class Stepwise:
    """Takes in suspects one at a time, each by a rank-one update."""

    def __init__(
        self, model: Sensitivity, start: Iterable[int] = (), ridge: Floats | None = None
    ) -> None:
        self.model, self.members = model, list[int]()
        self._ridge = np.zeros(len(model.residual)) if ridge is None else ridge
        self._residual, self._redundancy = model.residual.copy(), model.redundancy.copy()
        self._updates: list[Floats] = []
        self.testable: Mask = model.redundancy > 0
        for reading in start:
            if self.testable[reading]:
                self.take(reading)

    def take(self, reading: int) -> None:
        update = self.model.columns([reading])[0]
        for earlier in self._updates:
            update -= earlier * earlier[reading]
        root = np.sqrt(self._redundancy[reading] + self._ridge[reading])
        update /= root
        self._residual -= update * self._residual[reading] / root
        self._redundancy -= update**2
        self._updates.append(update)
        self.members.append(reading)
        self.testable = self.testable & (self._redundancy > DEPENDENT * self.model.redundancy)
        self.testable[reading] = False

    def worst(self, floor: float = 0.0) -> tuple[int, float]:
        """Return the reading with the highest test, and that test. It is 0 if none is left.

        Among equals, it prefers a bias that the bounds allow, then a reading of 0, and then the
        smallest bias.
        """
        information = np.where(self.testable, self._redundancy + self._ridge, np.inf)
        tests = np.abs(self._residual) / np.sqrt(np.maximum(information, floor))
        equals = np.flatnonzero(tests >= tests.max() * (1 - 1e-6))
        bias = (self._residual / information)[equals]
        barred = (bias < self.model.least_bias[equals]) | (bias > self.model.most_bias[equals])
        size = np.where(self.model.reads_zero[equals], 0.0, np.abs(bias).round(6))
        reading = int(equals[np.lexsort((size, barred))[0]])
        return reading, float(tests[reading])

    def extend(self, price: float) -> None:
        """Take in readings for as long as each is worth its price."""
        while len(self.members) < most_suspects(self.model):
            reading, test = self.worst()
            if test**2 <= price:
                break
            self.take(reading)


def rank_sets(
    model: Sensitivity, starts: Iterable[Sequence[int]], price: float, ridge: Floats | None = None
) -> list[tuple[float, tuple[int, ...]]]:
    """Return sets of suspects, best first, each with its misfit plus their prices.

    The search always extends the best set not yet extended, by adding, dropping or swapping one
    reading. So it climbs out of a local optimum, and what it passes on the way are the rivals.
    """
    seeds = set()
    for start in starts:
        stepwise = Stepwise(model, start, ridge)
        stepwise.extend(price)
        seeds.add(tuple(sorted(stepwise.members)))
    most = most_suspects(model)
    size = len(model.residual) * (max(map(len, seeds)) + 2)
    patience = left = int(np.clip(2_000_000 // size, 8, 60))
    queue, seen = [(-np.inf, seed) for seed in sorted(seeds)], set(seeds)
    found, best = list[tuple[float, float, tuple[int, ...]]](), np.inf
    while queue and left and len(found) < 20 * patience:
        members = heapq.heappop(queue)[1]
        hypothesis = Hypothesis(model, members, ridge)
        score = hypothesis.misfit + price * len(members)
        if hypothesis.is_free:
            score += hypothesis.for_size
        bias = hypothesis.bias[~model.reads_zero[hypothesis.members]]
        found.append((score, float(bias @ bias), members))
        left = patience if score < best - 1e-3 else left - 1
        best = min(best, score)
        for change, other in _moves(hypothesis):
            if other not in seen and len(other) <= most:
                seen.add(other)
                heapq.heappush(queue, (hypothesis.misfit + change + price * len(other), other))
    # Sets that the data can't tell apart come in the order of their biases' sizes.
    found.sort(key=lambda entry: (round(entry[0] - best, 3), round(entry[1], 6), entry[2]))
    return [(float(score), members) for score, _, members in found]


def _moves(hypothesis: Hypothesis) -> Iterable[tuple[float, tuple[int, ...]]]:
    members = set(hypothesis.members)
    additions, removals, swaps = hypothesis.additions(), hypothesis.removals(), hypothesis.swaps()
    for reading in _lowest(additions):
        yield additions[reading], tuple(sorted(members | {reading}))
    for position in _lowest(removals):
        yield removals[position], tuple(sorted(members - {hypothesis.members[position]}))
    for entry in _lowest(swaps.ravel()):
        position, reading = divmod(entry, swaps.shape[1])
        swapped = members - {hypothesis.members[position]} | {reading}
        yield swaps[position, reading], tuple(sorted(swapped))


def _lowest(values: Floats) -> list[int]:
    few = len(values) <= _MOST_MOVES
    lowest = np.arange(len(values)) if few else np.argpartition(values, _MOST_MOVES)[:_MOST_MOVES]
    return list(lowest[np.isfinite(values[lowest])].tolist())
