"""How long each variable stays observable while sensors fail at random and are not repaired.

The exact answer is hard in general, so it has a budget, beyond which lifetimes are simulated.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from analysis.graphs.forest import Forest, greedy_tree, groups_of
from analysis.linalg.freedom import given, is_loose, pinned
from analysis.sensors.catalogue import Catalogue
from flowsheet.arrays import Floats, Ints, Mask, chained, sum_by

_STEP = 0.3  # of the logarithm of time; the trapezoid rule's error falls as exp(-π²/step)
_MOST_BRANCHES = 60_000  # in all, for the exact answers
_MOST_RUNS = 10_000

Links = dict[int, dict[int, Floats]]


class Lifetimes(NamedTuple):
    """By variable. Each error is the simulation's standard error, and 0 for an exact figure."""

    reliability: Floats
    mean_time: Floats
    reliability_error: Floats
    mean_time_error: Floats


class _TooHardError(Exception):
    pass


class Ageing:
    """Works on the graph if it has the streams' `ends`, or else on a basis of the changes."""

    def __init__(self, catalogue: Catalogue, horizon: float, plant: tuple[Ints, Ints] | Floats):
        self.catalogue, self._horizon, self._plant = catalogue, horizon, plant
        rates = catalogue.rate[catalogue.rate > 0]
        span = (1e-11 / rates.sum(), 45 / rates.min()) if len(rates) else (1.0, 1.0)
        self._times = np.exp(np.arange(np.log(span[0]), np.log(span[1]), _STEP))
        self._branches = 0

    def of(self, layout: Mask, variables: list[int]) -> Lifetimes:
        """Return each variable's chance of being observable at the horizon, and its mean time."""
        rate = np.where(layout, self.catalogue.rate, 1.0)[:, None]
        failed = np.c_[-np.expm1(-rate * np.r_[self._times, self._horizon]), rate > 0]
        found, self._branches = np.zeros((4, len(variables))), 0
        for place, variable in enumerate(variables):
            try:
                chance = 1 - self._loss(layout, variable, failed)
            except (_TooHardError, RecursionError):
                times = self._simulated(layout, variables[place:])
                endless = np.isinf(times).any(axis=0)
                samples = np.array([times > self._horizon, np.where(endless, 0, times)])
                found[:2, place:] = samples.mean(axis=1)
                found[2:, place:] = samples.std(axis=1) / np.sqrt(len(times))
                found[2, place:] = np.maximum(found[2, place:], 1 / len(times))
                found[1, place:][endless] = np.inf
                break
            mean = np.inf if chance[-1] > 0.5 else _STEP * chance[:-2] @ self._times
            found[:2, place] = chance[-2], mean
        return Lifetimes(*found)

    def _spend(self, branches: int) -> None:
        self._branches += branches
        if self._branches > _MOST_BRANCHES:
            raise _TooHardError

    def _loss(self, layout: Mask, variable: int, failed: Floats) -> Floats:
        catalogue = self.catalogue
        if not isinstance(self._plant, tuple):
            return self._loss_in_general(self._plant, variable, np.flatnonzero(layout), failed)
        # A flow is lost with its own sensors and all those on some path between its ends.
        (source, target), width = self._plant, len(catalogue.sheet.quantities)
        self._spend(len(source) // 20)
        stream, carrier = variable // width, catalogue.variable // width
        others = np.bincount(carrier[layout], minlength=len(source)) == 0
        others[stream] = False
        group = groups_of(source[others], target[others], len(catalogue.sheet.units) + 1)
        tails, heads = group[source], group[target]
        chances: dict[int, Floats] = {stream: np.ones(failed.shape[1])}
        for sensor in np.flatnonzero(layout & ((tails != heads)[carrier] | (carrier == stream))):
            chances[carrier[sensor]] = chances.get(carrier[sensor], 1.0) * failed[sensor]
        own = chances.pop(stream)
        links: Links = {tails[stream]: {}, heads[stream]: {}}
        for other, chance in chances.items():
            _join(links, tails[other], heads[other], chance)
        return own * self._joined(links, tails[stream], heads[stream])

    def _joined(self, links: Links, start: int, end: int) -> Floats | float:
        """Return the chance of a path, by series and parallel reductions and then by cases."""
        if start == end:
            return 1.0
        self._spend(1 + len(links) // 10)
        waiting = list(links)
        while waiting:
            node = waiting.pop()
            if node in links and node not in (start, end) and len(links[node]) < 3:
                near = _remove(links, node)
                waiting += near
                for (a, first), (b, second) in itertools.combinations(near.items(), 2):
                    _join(links, a, b, first * second)
        if len(links[start]) > len(links[end]):
            start, end = end, start
        if not links[start]:
            return 0.0
        node = end if end in links[start] else min(links[start], key=lambda n: len(links[n]))
        chance = links[start].pop(node)
        del links[node][start]
        apart = self._joined({n: dict(near) for n, near in links.items()}, start, end)
        for other, link in _remove(links, start).items():
            _join(links, node, other, link)
        return chance * self._joined(links, node, end) + (1 - chance) * apart

    def _loss_in_general(
        self, basis: Floats, variable: int, sensors: Ints, failed: Floats
    ) -> Floats:
        """Take the cases in which each sensor of a sufficient set is the first of it to fail."""
        parts = [self.catalogue.variables_of[sensor] for sensor in sensors]
        self._spend(10 + basis.size // 50)
        rows = chained(parts)
        if is_loose(given(basis, rows)[variable]):
            return np.ones(failed.shape[1])
        loss, alive = np.zeros(failed.shape[1]), np.ones(failed.shape[1])
        rest = sensors
        for place in _sufficient(basis, variable, parts):
            rest = rest[rest != (sensor := sensors[place])]
            loss += alive * failed[sensor] * self._loss_in_general(basis, variable, rest, failed)
            alive, basis = alive * (1 - failed[sensor]), given(basis, parts[place])
        return loss

    def _simulated(self, layout: Mask, variables: list[int]) -> Floats:
        """Return each run's times of loss. A sensor draws the same lifetimes in every layout."""
        catalogue, plant = self.catalogue, self._plant
        work = len(plant[0]) if isinstance(plant, tuple) else plant.size * len(plant) // 2000 + 1
        runs = int(np.clip(1e6 // work, 100, _MOST_RUNS))
        draws = np.random.default_rng(0).exponential(size=(runs, len(layout)))[:, layout]
        with np.errstate(divide="ignore"):
            lives = draws / catalogue.rate[layout]
        last = np.zeros((runs, catalogue.sheet.size))  # when each variable's last reading fails
        read = layout[catalogue.owner]
        columns = (np.cumsum(layout) - 1)[catalogue.owner[read]]
        np.maximum.at(last.T, catalogue.variable[read], lives.T[columns])
        if not isinstance(plant, tuple):
            batches = np.array_split(last, 1 + runs * plant.size // 2_000_000)
            return np.concatenate([_lost_in_general(plant, batch) for batch in batches])[
                :, variables
            ]
        flows, nodes = catalogue.sheet.layout[:, 0], len(catalogue.sheet.units) + 1
        # The runs are laid side by side as one graph. A flow is lost when its first loop closes.
        source, target = ((ends + nodes * np.arange(runs)[:, None]).ravel() for ends in plant)
        times = last[:, flows].ravel()
        order = np.argsort(times, kind="stable")
        tree = greedy_tree(source, target, nodes * runs, order)
        closing = Forest(source, target, nodes * runs, tree).first_chords(order[~tree[order]])
        last[:, flows] = np.append(times, np.inf)[closing].reshape(runs, -1)
        return last[:, variables]


def _join(links: Links, a: int, b: int, chance: Floats) -> None:
    if a != b:
        either = links.setdefault(a, {}).get(b)
        either = chance if either is None else either + chance - either * chance
        links[a][b] = links.setdefault(b, {})[a] = either


def _remove(links: Links, node: int) -> dict[int, Floats]:
    for other in links[node]:
        del links[other][node]
    return links.pop(node)


def _sufficient(basis: Floats, variable: int, parts: list[Ints]) -> Iterator[int]:
    """Yield parts that together determine a variable, each time the most telling."""
    owner = np.repeat(np.arange(len(parts)), [len(part) for part in parts])
    rows, used = chained(parts), []
    if len(rows) and is_loose(basis[variable]):
        weights = np.linalg.lstsq(basis[rows].T, basis[variable], rcond=1e-9)[0]
        used = np.argsort(-sum_by(owner, np.abs(weights), len(parts))).tolist()
    for place in used:
        if is_loose(basis[variable]) and is_loose(basis[parts[place]]).any():
            basis = given(basis, parts[place])
            yield place


def _lost_in_general(basis: Floats, last: Floats) -> Floats:
    """Going back in time, a variable is regained with the reading that pins it down."""
    bases, runs = np.repeat(basis[None], len(last), axis=0), np.arange(len(last))
    loose = is_loose(bases)
    lost = np.where(loose, 0.0, np.inf)
    for variables in np.argsort(-last, axis=1).T:
        if not (loose.any() and last[runs, variables].any()):
            break
        bases = pinned(bases, bases[runs, variables])
        before, loose = loose, is_loose(bases)
        lost = np.where(before & ~loose, last[runs, variables, None], lost)
    return lost
