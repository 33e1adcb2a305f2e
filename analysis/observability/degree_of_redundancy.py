"""How many sensor failures each flow survives: its degree of redundancy."""

import math
from collections.abc import Iterable

import numpy as np

from analysis.graphs.paths import neighbours_of, shortest_path
from analysis.observability.aggregation import Aggregation
from flowsheet.arrays import Floats, Ints, Mask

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
    neighbours = neighbours_of(tails, heads, crossing)

    fewest = aggregation.instruments.astype(np.float64)
    fewest[(fewest == 0) & ~aggregation.forest.in_loop] = 1  # until its cut says more
    done: set[int] = set()
    for stream in crossing:
        if stream not in done:
            start = {tails[stream]: count[stream]}
            sensors = shortest_path(neighbours, count, start, heads[stream], {stream}, step=1)[0]
            series = [stream]  # streams in series lie on the same loops
            for member in series:
                done.add(member)
                fewest[member] = sensors
                for end in (neighbours[tails[member]], neighbours[heads[member]]):
                    series += (
                        [other for other, _ in end if other not in done] if len(end) == 2 else []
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
        fewest[bridge] = shortest_path(neighbours, count, starts, home, cut, step=1)[0]
    return fewest - 1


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
