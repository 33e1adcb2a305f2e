"""Observability, fault tolerance and diagnosis: a variable must stay known as readings are lost.

A variable is lost once some change of the plant that moves it moves no working reading. For total
flows such a change is a loop. So every goal here asks for enough sensors on each such change.
"""

from collections.abc import Iterator
from itertools import islice, permutations
from typing import NamedTuple

import numpy as np

from analysis.graphs.forest import Forest
from analysis.graphs.paths import neighbours_of, shortest_path
from analysis.linalg.freedom import given, is_loose, pinned
from analysis.sensors.catalogue import Catalogue
from analysis.sensors.goals.goal import Cut, Goal, Obstacle, is_whole
from analysis.sensors.request import Request
from flowsheet.arrays import Floats, Ints, Mask, chained, mask_of, sum_by
from flowsheet.wording import counted, listing

_MOST_SEPARATED = 2000  # streams, for the cuts on whole groups of units


class Demand(NamedTuple):
    """These variables stay known without one reading of each `doubted`, and any `failures` more.

    A failure takes a whole sampling point, but in diagnosis each reading is doubted by itself.
    """

    variables: list[int]
    failures: int
    doubted: tuple[int, ...] = ()


def demands_of(request: Request) -> list[Demand]:
    demands = [
        Demand(request.observe, request.tolerate),
        Demand(sorted({*request.precision, *request.reliability, *request.mean_time}), 0),
        *(Demand([v], int(v in request.isolate), (v,)) for v in request.diagnosed),
        *(Demand([v], 0, (v, other)) for v, other in permutations(request.distinguish, 2)),
    ]
    return [demand for demand in demands if demand.variables]


class Survival(Goal):
    def __init__(self, catalogue: Catalogue, demands: list[Demand]) -> None:
        super().__init__(catalogue)
        self.catalogue, self.demands = catalogue, demands

    def _changes(self, demand: Demand, share: Floats) -> Iterator[tuple[int, Ints]]:
        """Yield a variable, and all that a change with too few sensors moves along with it."""
        raise NotImplementedError

    def _cut(self, demand: Demand, moved: Ints) -> Cut:
        pointers, owners = self.catalogue.reads.indptr, self.catalogue.reads.indices
        readers = np.concatenate([owners[pointers[v] : pointers[v + 1]] for v in moved.tolist()])
        sensors, readings = np.unique(readers.astype(np.int64), return_counts=True)
        need = 1 + demand.failures + sum(variable in moved for variable in demand.doubted)
        return Cut(sensors, readings * 1.0, need) if demand.doubted else Cut.counting(sensors, need)

    def cuts(self, share: Floats) -> list[Cut]:
        return [self._cut(d, moved) for d in self.demands for _, moved in self._changes(d, share)]

    def is_met(self, layout: Mask, dropped: int | None = None) -> bool:
        return not any(next(self._changes(d, layout * 1.0), None) for d in self.demands)

    def obstacles(self, layout: Mask) -> list[Obstacle]:
        found, tag = {}, self.catalogue.sheet.tag
        for demand in self.demands:
            for variable, moved in islice(self._changes(demand, layout * 1.0), 1000):
                cut = self._cut(demand, moved)
                together = listing([tag(v) for v in moved.tolist()], 12)
                found[together] = Obstacle(
                    moved.tolist(),
                    f"{together} can change {'together ' if len(moved) > 1 else ''}without "
                    "opening a "
                    f"balance. The goal for {tag(variable)} needs "
                    f"{counted(int(cut.need), 'sensor')} there, and {len(cut.sensors)} can be had.",
                )
        return list(found.values())


class OnGraph(Survival):
    """For total flows, where the shortest loop through a stream settles the matter."""

    def __init__(self, catalogue: Catalogue, demands: list[Demand], ends: tuple[Ints, Ints]):
        super().__init__(catalogue, demands)
        self._ends, self._flows = ends, catalogue.sheet.layout[:, 0]
        self._width, self._nodes = len(catalogue.sheet.quantities), len(catalogue.sheet.units) + 1
        self._tails, self._heads = ends[0].tolist(), ends[1].tolist()
        self._neighbours = neighbours_of(self._tails, self._heads, range(len(self._tails)))
        self._for_all = [d for d in demands if len(d.variables) == len(self._flows) > 1]

    def _changes(self, demand: Demand, share: Floats) -> Iterator[tuple[int, Ints]]:
        length = self.catalogue.instruments(share)
        length[list(demand.doubted)] = np.maximum(length[list(demand.doubted)] - 1, 0)
        length, variables = length[self._flows], demand.variables
        if len(variables) > 20 and demand.failures < 2 and is_whole(share):
            forest = Forest(*self._ends, self._nodes, length == 0)
            safe = forest.group[self._ends[0]] != forest.group[self._ends[1]]
            if not demand.failures:
                safe = ~forest.in_loop
            elif demand in self._for_all:  # a loop with one sensor is found from that sensor
                safe |= (length == 0) & ~forest.in_loop
            variables = [v for v in variables if not safe[v // self._width]]
        # The slight length makes the search prefer loops of few streams, whose cuts are stronger.
        lengths, limit = (length + 1e-9).tolist(), 1 + demand.failures - 1e-3
        for variable in variables:
            stream = variable // self._width
            start = {self._tails[stream]: lengths[stream]}
            total, path = shortest_path(
                self._neighbours, lengths, start, self._heads[stream], {stream}, limit=limit
            )
            if total < limit:
                yield variable, self._flows[sorted({stream, *path})]

    def is_met(self, layout: Mask, dropped: int | None = None) -> bool:
        demands = self.demands
        if dropped is not None:  # only a loop through that sensor can have failed
            near = self.catalogue.variables_of[dropped].tolist()
            demands = [d._replace(variables=near) if d in self._for_all else d for d in demands]
        return not any(next(self._changes(d, layout * 1.0), None) for d in demands)

    def cuts(self, share: Floats) -> list[Cut]:
        cuts = super().cuts(share)
        for demand in self._for_all if len(self._flows) <= _MOST_SEPARATED else ():
            cuts += self._crowded_groups(demand.failures, share)
        return cuts

    def _crowded_groups(self, failures: int, share: Floats) -> Iterator[Cut]:
        """Among any units, only a tree can go unmetered. Try the groups of Kruskal's rule."""
        length = self.catalogue.instruments(share)[self._flows]
        group, (source, target) = np.arange(self._nodes), self._ends
        for stream in np.argsort(length, kind="stable").tolist():
            one, other = group[source[stream]], group[target[stream]]
            if one != other and length[stream] < 1:
                group[group == other] = one
                inner = (group[source] == one) & (group[target] == one) & (length < 1)
                loops = inner.sum() - (group == one).sum() + 1
                if loops > 1 and length[inner].sum() < loops + failures - 1e-3:
                    inside = mask_of(self._flows[inner], self.catalogue.sheet.size)
                    readers = self.catalogue.owner[inside[self.catalogue.variable]]
                    yield Cut.counting(readers, loops + failures)


class InGeneral(Survival):
    """For any equations, by trying the sets of failures that could matter."""

    def __init__(self, catalogue: Catalogue, demands: list[Demand], basis: Floats) -> None:
        super().__init__(catalogue, demands)
        self._basis = basis

    def cuts(self, share: Floats) -> list[Cut]:
        cuts = super().cuts(share)
        for demand in (demand for demand in self.demands if len(demand.variables) > 1):
            cuts += self._too_few_readings(demand, share)
        return cuts

    def _too_few_readings(self, demand: Demand, share: Floats) -> Iterator[Cut]:
        """Whatever is known, the other sensors need a reading for each dimension still open."""
        catalogue, basis = self.catalogue, self._basis
        for sensor in np.argsort(-share, kind="stable").tolist():
            if is_loose(basis[catalogue.variables_of[sensor]]).any():
                worth = sum_by(
                    catalogue.owner, is_loose(basis)[catalogue.variable] * 1.0, len(share)
                )
                if (missing := np.linalg.matrix_rank(basis[demand.variables], 1e-6)) < 2:
                    return
                worth = np.minimum(worth, missing)
                if worth @ share < missing + demand.failures - 1e-3:
                    yield Cut(np.flatnonzero(worth), worth[worth > 0], missing + demand.failures)
                basis = given(basis, catalogue.variables_of[sensor])

    def _changes(self, demand: Demand, share: Floats) -> Iterator[tuple[int, Ints]]:
        catalogue = self.catalogue
        parts, level = catalogue.variables_of, share.copy()
        if demand.doubted:
            parts, level = list(catalogue.variable[:, None]), share[catalogue.owner]
            for variable in demand.doubted:
                readers = np.flatnonzero(catalogue.variable == variable)
                level[readers[np.argsort(-level[readers])[:1]]] = 0.0
        cost = catalogue.cost[catalogue.owner] if demand.doubted else catalogue.cost
        order = np.lexsort((cost, -level)).tolist()
        working = [part for part in order if level[part] > 0]
        if not is_whole(share):
            trials = ((variable, self._basis) for variable in demand.variables)
        else:
            trials = (
                (variable, basis)
                for basis in self._after_failures(parts, working, demand.failures, set())
                for variable in np.compress(is_loose(basis[demand.variables]), demand.variables)
            )
        explained = np.zeros(catalogue.sheet.size, dtype=bool)
        for variable, basis in trials:
            if is_loose(basis[variable]) and not explained[variable]:
                moved = is_loose(_least_change(basis, variable, [parts[k] for k in order]))
                cut = self._cut(demand, np.flatnonzero(moved))
                if cut.worth @ share[cut.sensors] < cut.need - 1e-3:
                    explained |= moved
                    yield int(variable), np.flatnonzero(moved)

    def _after_failures(
        self, parts: list[Ints], working: list[int], failures: int, spared: set[int]
    ) -> Iterator[Floats]:
        """Yield what is left loose. A failure matters only if it hits one sufficient set."""
        known = chained(parts[k] for k in working)
        yield given(self._basis, known)
        basis, spared = self._basis[known], set(spared)
        first = np.cumsum([0, *(len(parts[k]) for k in working)]).tolist()
        for place, part in enumerate(working) if failures else ():
            rows = range(first[place], first[place + 1])
            if is_loose(basis[rows]).any():
                for row in rows:
                    basis = pinned(basis, basis[row])
                if part not in spared:
                    rest = [other for other in working if other != part]
                    yield from self._after_failures(parts, rest, failures - 1, spared)
                    spared.add(part)


def _least_change(basis: Floats, variable: int, parts: list[Ints]) -> Floats:
    """Pin down each part in turn, unless that would pin the variable down too."""
    for part in parts:
        trial = basis
        for row in part.tolist():
            trial = pinned(trial, trial[row]) if is_loose(trial[row]) else trial
        basis = trial if trial is basis or is_loose(trial[variable]) else basis
    return basis
