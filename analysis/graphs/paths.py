"""Shortest paths between units, directions ignored."""

import heapq
import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence

Neighbours = dict[int, list[tuple[int, int]]]  # by node: each edge, and its far end


def neighbours_of(tails: Sequence[int], heads: Sequence[int], edges: Iterable[int]) -> Neighbours:
    neighbours: Neighbours = defaultdict(list)
    for edge in edges:
        neighbours[tails[edge]].append((edge, heads[edge]))
        neighbours[heads[edge]].append((edge, tails[edge]))
    return neighbours


def shortest_path(
    neighbours: Neighbours,
    length: Sequence[float],
    starts: dict[int, float],
    goal: int,
    banned: Container[int],
    step: float = 0.0,
    limit: float = math.inf,
) -> tuple[float, list[int]]:
    """Return the least length from a start to the goal, and its edges; `limit` if none is below it.

    No edge is shorter than `step`. The search runs from both ends, always from the cheaper one,
    which seldom opens up the outside.
    """
    reached = starts, {goal: 0.0}
    came: tuple[dict[int, tuple[int, int]], ...] = {}, {}
    queues = sorted((cost, node) for node, cost in starts.items()), [(0.0, goal)]
    best, meeting, work = min(starts.get(goal, math.inf), limit), goal, [0, 0]
    # Any path that has not been seen yet has at least one more edge than the two frontiers.
    while queues[0] and queues[1] and queues[0][0][0] + queues[1][0][0] + step < best:
        costs = [work[side] + len(neighbours[queues[side][0][1]]) for side in (0, 1)]
        side = int(costs[1] < costs[0])
        work[side] = costs[side]
        cost, node = heapq.heappop(queues[side])
        near, far = reached[side], reached[1 - side]
        for edge, other in neighbours[node] if cost == near[node] else ():
            if (further := cost + length[edge]) < near.get(other, best) and edge not in banned:
                near[other], came[side][other] = further, (edge, node)
                heapq.heappush(queues[side], (further, other))
                if further + far.get(other, math.inf) < best:
                    best, meeting = further + far[other], other
    edges = []
    for steps in came if best < limit else ():
        node = meeting
        while node in steps:
            edge, node = steps[node]
            edges.append(edge)
    return best, edges
