"""Which readings contradict each other, and what widening would resolve it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from analysis.intervals import Interval
from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, Ints, Mask, mask_of
from reconciliation.bounded.tolerances import Tolerances

_MOST_ROUNDS = 300
_MOST_REMEDIES = 12


class Conflict(NamedTuple):
    readings: Ints
    is_smallest: bool
    widening: float | None
    remedies: list[dict[int, float]]  # readings, and the tolerances that they would need


class ConflictSearch:
    """`holds` tells whether a box of the variables may hold a consistent state."""

    def __init__(self, tolerances: Tolerances, holds: Callable[[Interval], bool], clock: Clock):
        self._tolerances, self._holds, self._clock = tolerances, holds, clock
        self._count = len(tolerances.tol)

    def _agree(self, active: Mask) -> bool:
        return self._holds(self._tolerances.box(active))

    def _dissenters(self, active: Mask, others: Ints) -> list[int]:
        """Add to readings that agree as many others as they can take. Return the rest."""
        if not len(others) or self._agree(active | mask_of(others, self._count)):
            active[others] = True
            return []
        if len(others) == 1 or not self._clock.left:
            return list(others.tolist())
        return [k for half in np.array_split(others, 2) for k in self._dissenters(active, half)]

    def _irreducible(self, active: Mask, members: Ints) -> None:
        """Drop from readings in conflict every one that the conflict doesn't need."""
        if not self._agree(active & ~mask_of(members, self._count)):
            active[members] = False
        elif len(members) > 1 and self._clock.left:
            for half in np.array_split(members, 2):
                self._irreducible(active, half)

    def find(self) -> Conflict:
        """Every conflict holds one reading at least of each set whose removal restores agreement.

        So the fewest readings that touch all such sets found are a smallest conflict, if one.
        """
        random, best = np.random.default_rng(0), np.ones(self._count, dtype=bool)
        self._irreducible(best, np.arange(self._count))
        removals: list[list[int]] = []
        trial, is_smallest = np.zeros(self._count, dtype=bool), False
        for _ in range(_MOST_ROUNDS):
            self._clock.tell(f"a conflict of {best.sum()} readings; none has under {trial.sum()}")
            if is_smallest := bool(trial.sum() >= best.sum() or not self._agree(trial)):
                best = trial if trial.sum() < best.sum() else best
                break
            others = random.permutation(np.flatnonzero(~trial))
            removals.append(self._dissenters(trial, others))
            if not (self._clock.left and removals[-1]):
                break
            trial = self._touching(removals)
        members = np.flatnonzero(best)
        singles = [
            [k]
            for k in members.tolist()
            if self._clock.left and self._agree(~mask_of([k], self._count))
        ]
        choices = singles[: 4 * _MOST_REMEDIES] or sorted(removals, key=len)[:1]
        remedies = [found for choice in choices if (found := self._remedy(choice))]
        tol = self._tolerances.tol + 1e-12 * np.abs(self._tolerances.centre) + 1e-300
        remedies.sort(key=lambda remedy: max(needed / tol[k] for k, needed in remedy.items()))
        factor = self._least_factor(np.zeros(self._count), self._tolerances.tol)
        return Conflict(members, is_smallest, factor, remedies[:_MOST_REMEDIES])

    def _touching(self, sets: list[list[int]]) -> Mask:
        readings = np.unique(np.concatenate(sets))
        rows = LinearConstraint(np.array([np.isin(readings, s) for s in sets], dtype=float), 1)
        ones = np.ones(len(readings))
        found = milp(ones, constraints=rows, integrality=ones, bounds=Bounds(0, 1))
        return mask_of(readings[found.x > 0.5], self._count)

    def _remedy(self, readings: list[int]) -> dict[int, float]:
        """Widen these readings in proportion, and then take each back as far as it goes."""
        tol, chosen = self._tolerances.tol, mask_of(readings, self._count)
        step = np.where(tol > 0, tol, 1e-3 * np.abs(self._tolerances.centre) + 1e-9)
        for members in [chosen] + [
            mask_of([k], self._count) for k in readings if len(readings) > 1
        ]:
            base = np.where(members, self._tolerances.tol, tol)
            if (factor := self._least_factor(base, step * members)) is None:
                return {}
            tol = base + factor * step * members
        return {reading: float(tol[reading]) for reading in readings}

    def _least_factor(self, base: Floats, step: Floats) -> float | None:
        """Bisect for the least factor at which tolerances of base + factor × step agree."""

        def agrees(factor: float) -> bool:
            return self._holds(self._tolerances.box(tol=base + factor * step))

        low, high = 0.0, 2.0
        while not agrees(high):
            low, high = high, 8 * high
            if high > 1e13:
                return None
        while high - low > 1e-8 * high + 1e-12 and self._clock.left:
            low, high = (
                (low, (low + high) / 2) if agrees((low + high) / 2) else ((low + high) / 2, high)
            )
        return high * (1 + 1e-7)
