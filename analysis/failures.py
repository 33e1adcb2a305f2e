"""How many sensor failures each flow survives: its degree of redundancy."""

import heapq
import math
from collections import defaultdict
from collections.abc import Container, Iterable

import numpy as np

from analysis.aggregation import Aggregation
from flowsheet.arrays import Floats, Ints, Mask

Neighbours = dict[int, list[tuple[int, int, int]]]  # stream, far group, instruments

_MOST_TRIALS = 10_000


def survived_on_graph(aggregation: Aggregation) -> Floats:
    """Return each flow's degree under the total balances alone.

    A flow is lost once some loop through it has no sensor left, so the degree is the fewest
    sensors on such a loop, less one: -1 if unobservable, infinite if on no loop (it is zero
    whatever fails). Each takes a local shortest-path search between the merged groups.
    """
    tails = aggregation.group[aggregation.source].tolist()
    heads = aggregation.group[aggregation.target].tolist()
    count = aggregation.instruments.tolist()
    crossing = np.flatnonzero(aggregation.crossing).tolist()
    neighbours: Neighbours = defaultdict(list)
    for stream in crossing:
        neighbours[tails[stream]].append((stream, heads[stream], count[stream]))
        neighbours[heads[stream]].append((stream, tails[stream], count[stream]))

    fewest = aggregation.instruments.astype(np.float64)
    fewest[(fewest == 0) & ~aggregation.forest.in_loop] = 1  # until its cut says more
    done: set[int] = set()
    for stream in crossing:
        if stream not in done:
            sensors = _shortest(neighbours, {tails[stream]: count[stream]}, heads[stream], {stream})
            series = [stream]  # streams in series lie on the same loops
            for member in series:
                done.add(member)
                fewest[member] = sensors
                for end in (neighbours[tails[member]], neighbours[heads[member]]):
                    series += (
                        [other for other, _, _ in end if other not in done] if len(end) == 2 else []
                    )
    for bridge, cut in aggregation.cuts.items():
        if len(cut) == 1:  # in series with that one reading
            fewest[bridge] = fewest[next(iter(cut))]
            continue
        home = tails[bridge]
        starts: dict[int, float] = {}
        for stream in cut:
            far = heads[stream] if tails[stream] == home else tails[stream]
            starts[far] = min(starts.get(far, math.inf), count[stream])
        fewest[bridge] = _shortest(neighbours, starts, home, cut)
    return fewest - 1


def _shortest(
    neighbours: Neighbours, starts: dict[int, float], goal: int, banned: Container[int]
) -> float:
    """Search from both ends, always from the cheaper one, which seldom opens up the outside."""
    reached = starts, {goal: 0.0}
    queues = sorted((cost, node) for node, cost in starts.items()), [(0.0, goal)]
    best, work = starts.get(goal, math.inf), [0, 0]
    # Any path that has not been seen yet has at least one more sensor than the two frontiers.
    while queues[0] and queues[1] and queues[0][0][0] + queues[1][0][0] + 1 < best:
        costs = [work[side] + len(neighbours[queues[side][0][1]]) for side in (0, 1)]
        side = int(costs[1] < costs[0])
        work[side] = costs[side]
        cost, node = heapq.heappop(queues[side])
        near, far = reached[side], reached[1 - side]
        for stream, other, sensors in neighbours[node] if cost == near[node] else ():
            if cost + sensors < near.get(other, math.inf) and stream not in banned:
                near[other] = cost + sensors
                heapq.heappush(queues[side], (cost + sensors, other))
                best = min(best, cost + sensors + far.get(other, math.inf))
    return best


class FailureSearch:
    """The same degree under general equations, by trying ever larger sets of failures.

    `checks` holds the redundancy equations, one a row. The problem is hard in general, so the
    trials are limited, and what has been proved by then is a lower bound.
    """

    def __init__(self, checks: Floats, instruments: Ints) -> None:
        self._checks, self._instruments = checks, instruments
        self._trials = 0

    def degrees(self, formulas: Iterable[Floats], least: Floats) -> tuple[Floats, Mask]:
        """Return the degree of each variable that these readings give, and whether it is exact."""
        rows, degree = list(formulas), least.copy()
        exact = np.array([not row.any() for row in rows], dtype=bool) | np.isinf(degree)
        degree[exact] = np.inf
        while not exact.all():
            variable = int(np.argmin(np.where(exact, np.inf, degree)))
            spared = np.zeros(len(self._instruments), dtype=bool)
            if self._is_lost(rows[variable], self._checks, int(degree[variable]) + 1, spared):
                exact[variable] = True
            elif self._trials > _MOST_TRIALS:
                break
            else:
                degree[variable] += 1
        return degree, exact

    def _is_lost(self, formula: Floats, checks: Floats, failures: int, spared: Mask) -> bool:
        """One of the formula's readings must fail; a check, if it has one, then replaces it."""
        self._trials += 1
        candidates = np.flatnonzero((formula != 0) & ~spared & (self._instruments <= failures))
        if not checks[:, candidates].any(axis=0).all():
            return True
        spared = spared.copy()
        for reading in candidates.tolist():
            left = failures - int(self._instruments[reading])
            if left and self._trials <= _MOST_TRIALS:
                rows = np.flatnonzero(checks[:, reading])
                pivot = checks[rows[np.argmin(np.count_nonzero(checks[rows], axis=1))]]
                rest = checks.copy()
                rest[rows] = _without(checks[rows], pivot, reading)
                if self._is_lost(_without(formula, pivot, reading), rest, left, spared):
                    return True
            spared[reading] = True  # every set that holds it has now been tried
        return False


def _without(rows: Floats, pivot: Floats, column: int) -> Floats:
    result = rows - np.multiply.outer(rows[..., column] / pivot[column], pivot)
    return np.where(np.abs(result) > 1e-9 * np.abs(rows), result, 0.0)
