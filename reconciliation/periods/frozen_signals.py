"""Frozen signals and unsteady periods, from the raw readings."""

import math

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.io.timeseries.table import Block
from reconciliation.periods.result import Freeze

_SHORTEST_FREEZE = 5  # periods
_MOST_FREEZES = 5  # for one instrument
_JUMP = 4.5  # times the usual change


class Watch:
    """Follows the `watched` readings through the blocks of a table."""

    def __init__(self, watched: list[int], names: list[str]) -> None:
        self._watched, self._names, count = watched, names, len(watched)
        self._last, self._usual = np.full((2, count), np.nan)
        self._open = [
            Freeze(tag="", first="", last="", periods=0, value=0.0)
        ] * count  # each one's run at the end of the block
        self._runs: list[list[Freeze]] = [[] for _ in watched]
        self._steps, self._repeats = np.zeros((2, count))

    def follow(self, block: Block, sd: Floats) -> Mask:
        """Mark the periods in which a third of the readings, and two at least, jump."""
        rows, unsteady = np.flatnonzero(~block.copies), np.zeros(len(block.labels), dtype=bool)
        if not (len(rows) and self._watched):
            return unsteady
        values, noise = (part[rows][:, self._watched] for part in (block.values, sd))
        change = np.abs(np.diff(values, axis=0, prepend=self._last[None]))
        self._last = values[-1]
        self._follow_runs(change == 0, values, [block.labels[row] for row in rows.tolist()])
        known = (~np.isnan(change)).sum(axis=0)
        self._steps += known
        sample = np.sort(change[:: 1 + len(change) // 400], axis=0)
        middle = sample[(~np.isnan(sample)).sum(axis=0) // 2 % len(sample), np.arange(len(known))]
        self._usual = np.where((known >= 8) | np.isnan(self._usual), 1.483 * middle, self._usual)
        jumps = (change > _JUMP * np.fmax(self._usual, math.sqrt(2) * noise)).sum(axis=1)
        unsteady[rows] = jumps >= np.maximum((~np.isnan(change)).sum(axis=1) / 3, 2)
        return unsteady

    def _follow_runs(self, same: Mask, values: Floats, labels: list[str]) -> None:
        self._repeats += same.sum(axis=0)
        for k, name in enumerate(self._names):
            earlier = self._open[k]
            self._open[k] = Freeze(
                tag=name, first=labels[-1], last=labels[-1], periods=1, value=float(values[-1, k])
            )
            if not same[0, k]:
                self._close(k, earlier)
            edges = np.flatnonzero(np.diff(same[:, k], prepend=False, append=False)).reshape(-1, 2)
            matter = (
                (np.diff(edges)[:, 0] >= _SHORTEST_FREEZE - 1)
                | (edges[:, 0] == 0)
                | (edges[:, 1] == len(same))
            )
            for start, end in edges[matter].tolist():
                first, count = (labels[start - 1], 1) if start else (earlier.first, earlier.periods)
                run = Freeze(
                    tag=name,
                    first=first,
                    last=labels[end - 1],
                    periods=count + end - start,
                    value=float(values[start, k]),
                )
                if end == len(same):
                    self._open[k] = run
                else:
                    self._close(k, run)

    def _close(self, k: int, run: Freeze) -> None:
        if run.periods >= _SHORTEST_FREEZE and run.value != 0:  # a stopped stream reads 0 for long
            self._runs[k] = sorted([*self._runs[k], run], key=lambda r: -r.periods)[:_MOST_FREEZES]

    def frozen(self) -> tuple[Freeze, ...]:
        """Return the runs that are too long for chance, given how often that signal repeats
        itself."""
        found = []
        for k, steps in enumerate(self._steps):
            self._close(k, self._open[k])
            inside = 0
            for run in self._runs[k]:
                inside += run.periods - 1
                # A signal's commonest value persists with at most the root of its rate of repeats.
                chance = math.sqrt((self._repeats[k] - inside + 0.5) / (steps - inside + 1))
                if steps * chance ** (run.periods - 1) < 0.01:
                    found.append(run)
        return tuple(found)
