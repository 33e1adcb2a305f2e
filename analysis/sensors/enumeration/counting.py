"""The number of spanning forests of a multigraph, by Kirchhoff's determinant."""

import decimal
import heapq
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

MOST_DIGITS = 4000  # Python won't print a much longer integer, nor read one from JSON
_MOST_STEPS = 60_000_000


class Count(NamedTuple):
    exact: int | None
    log10: float | None


def count_forests(edges: list[tuple[int, int]]) -> Count:
    """Count exactly up to `MOST_DIGITS` digits; beyond that only the logarithm is given.

    The elimination never subtracts, so its relative error is at most one rounding for each step.
    With 20 digits more than the answer has, rounding to a whole number is exact.

    >>> count_forests([(a, b) for a in range(5) for b in range(a)]).exact
    125
    """
    logs = [math.log10(pivot) for pivot in _pivots(edges, 1.0)]
    if math.isnan(size := math.fsum(logs)):
        return Count(None, None)
    if size >= MOST_DIGITS:
        return Count(None, size)
    with decimal.localcontext(decimal.Context(prec=int(size) + 21)):
        return Count(round(math.prod(_pivots(edges, decimal.Decimal(1)))), size)


def _pivots(edges: list[tuple[int, int]], one: Any) -> Iterator[Any]:
    """Replace each node, fewest neighbours first, by edges among them. NaN if that is too slow."""
    links: dict[int, dict[int, Any]] = defaultdict(dict)
    for a, b in edges:
        links[a][b] = links[b][a] = links[a].get(b, 0) + one
    queue, steps = sorted((len(near), node) for node, near in links.items()), 0
    while queue:
        degree, node = heapq.heappop(queue)
        if not degree or degree != len(links.get(node, ())):
            continue
        if (steps := steps + degree * degree) > _MOST_STEPS:
            yield math.nan
            return
        near = list(links.pop(node).items())
        yield (total := sum(weight for _, weight in near))
        for place, (a, weight) in enumerate(near):
            own, share = links[a], weight / total if place else 0
            del own[node]
            for b, other in near[:place]:
                own[b] = links[b][a] = own.get(b, 0) + share * other
        for a, _ in near:
            heapq.heappush(queue, (len(links[a]), a))
