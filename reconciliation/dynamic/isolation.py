"""Which reading is faulty, and from when to when, within one stretch of steps.

The observer of all readings gives whitened innovations, which are linear in the readings. Leaving a
reading out over some steps removes the part of them that its errors there could explain.
"""

import math
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.dynamics import DynamicModel
from reconciliation.dynamic.recursion import Recursion
from reconciliation.statistical_tests import normal_limit

_MOST_FAULTS = 30
_CLEAR = 6.0  # a lead in chi-square that makes one reading 20 times as likely as another


class Episode(NamedTuple):
    tag: int
    first: int
    last: int
    bias: float
    bias_sd: float
    test: float
    alike: tuple[int, ...] = ()


class Stretch:
    """How each reading of so many steps shows in the innovations: innovations by steps by tags."""

    def __init__(self, model: DynamicModel, sd: Floats, forgetting: float) -> None:
        recursion, rows = Recursion(model, forgetting, sd.size), list[Floats]([np.zeros(sd.size)])
        units = np.eye(sd.size).reshape(*sd.shape, sd.size)
        for step in range(len(sd)):
            recursion.run(units, sd, step)
            rows += recursion.innovations
        self._effects = np.array(rows).reshape(len(rows), *sd.shape)
        noise = 1e-9 / np.where(sd > 0, sd, np.inf)
        self.seen: Mask = (
            np.linalg.norm(self._effects, axis=0) > noise + 1e-12 * np.abs(self._effects).max()
        )
        self._effects *= self.seen

    def hidden_by(self, tag: int) -> list[int]:
        """Return the tags whose faults vanish when this one is left out."""
        middle = self._effects[:, _middle(self.seen), np.arange(self.seen.shape[1])]
        basis = _basis(self._effects[:, :, tag])
        left, whole = (
            np.linalg.norm(m, axis=0) for m in (middle - basis @ (basis.T @ middle), middle)
        )
        return [k for k in np.flatnonzero(left < 1e-5 * whole).tolist() if k != tag]

    def episodes(self, readings: Floats, confidence: float) -> list[Episode]:
        """Find the likeliest run of biased readings, leave it out, and look again."""
        steps, tags = readings.shape
        effects = self._effects.copy()
        innovations = np.tensordot(effects, np.nan_to_num(readings))
        runs = max(int(self.seen.sum()), 1) * (1 + math.log(steps))
        limit, found = normal_limit(round(runs), confidence) ** 2, list[Episode]()
        floor = 1e-9 * (self._effects**2).sum(axis=0).max(axis=0)
        while len(found) < _MOST_FAULTS:
            best = [_best_run(k, effects[:, :, k], innovations, floor[k]) for k in range(tags)]
            leader = max(best, key=lambda episode: episode.test)
            if leader.test**2 <= limit:
                break
            # The bank: a fault of any shape is cleared by the observer that leaves its reading out.
            span = slice(max(leader.first - 1, 0), leader.last + 2)
            bases = [_basis(effects[:, span, k], floor[k]) for k in range(tags)]
            free = [((b.T @ innovations) ** 2).sum() - 3 * b.shape[1] - _CLEAR for b in bases]
            merit = np.maximum([episode.test**2 for episode in best], free)
            leader = best[int(np.where([e.test > 0 for e in best], merit, -np.inf).argmax())]
            alike = [
                k for k in range(tags) if k != leader.tag and merit[k] > merit[leader.tag] - _CLEAR
            ]
            found.append(leader._replace(alike=tuple(alike)))
            basis = _basis(
                effects[:, leader.first : leader.last + 1, leader.tag], floor[leader.tag]
            )
            innovations = innovations - basis @ (basis.T @ innovations)
            effects -= np.tensordot(basis, np.tensordot(basis, effects, (0, 0)), 1)
        return found


def _middle(seen: Mask) -> np.ndarray:
    """Return, for each tag, the step nearest the middle at which it is seen."""
    distance = np.abs(np.arange(len(seen)) - len(seen) // 2)[:, None] + len(seen) * ~seen
    return np.asarray(distance.argmin(axis=0))


def _basis(columns: Floats, floor: float = 0.0) -> Floats:
    sizes, vectors = np.linalg.eigh(columns.T @ columns)
    kept = sizes > max(floor, 1e-13 * sizes[-1])
    return np.asarray(np.linalg.qr(columns @ vectors[:, kept])[0])


def _best_run(tag: int, effects: Floats, innovations: Floats, floor: float) -> Episode:
    """Test a constant bias over every run of steps, by sums from the start."""
    sums = np.c_[np.zeros(len(effects)), np.cumsum(effects, axis=1)]
    pull, cross = innovations @ sums, sums.T @ sums
    pull, weight = pull - pull[:, None], np.diag(cross) + np.diag(cross)[:, None] - 2 * cross
    weight = np.where(np.triu(weight, 1) > floor + 1e-12 * cross.max(), weight, np.inf)
    statistic = pull**2 / weight
    lengths = np.arange(len(pull)) - np.arange(len(pull))[:, None]
    first, end = np.unravel_index(np.argmax(statistic * (1 - 1e-9 * lengths)), statistic.shape)
    bias, sd = pull[first, end] / weight[first, end], weight[first, end] ** -0.5
    return Episode(
        tag=tag,
        first=int(first),
        last=int(end) - 1,
        bias=float(bias),
        bias_sd=float(sd),
        test=math.sqrt(statistic[first, end]),
    )
