"""Cuts that have left the linear programme, which is quick only while it is small."""

import numpy as np

from analysis.sensors.goals.goal import Cut
from flowsheet.arrays import Floats

_MOST_ENTRIES, _MOST_CUTS = 10_000_000, 20_000
_BROKEN = 0.95  # of a cut's need: one that is nearer to holding isn't worth another solve


class CutPool:
    """When it is full, the oldest cut makes room. Any cut can be found again from its goal."""

    def __init__(self, offers: int) -> None:
        room = max(min(_MOST_ENTRIES // max(offers, 1), _MOST_CUTS), 1)
        self._worth = np.zeros((offers, room))  # a column for each cut, which needs 1
        self._places: dict[int, int] = {}  # by a cut's hash, from the oldest on

    def keep(self, key: int, cut: Cut) -> None:
        place = self._places.pop(key, None)
        if place is None:
            is_full = len(self._places) == self._worth.shape[1]
            place = self._places.pop(next(iter(self._places))) if is_full else len(self._places)
            self._worth[:, place] = 0.0
            self._worth[cut.sensors, place] = cut.worth / cut.need
        self._places[key] = place

    def broken_by(self, share: Floats, most: int) -> list[Cut]:
        """Return the cuts that these shares fall furthest short of."""
        bought = np.flatnonzero(share)
        reached = share[bought] @ self._worth[bought, : len(self._places)]
        broken = np.flatnonzero(reached < _BROKEN)
        worths = self._worth[:, broken[np.argsort(reached[broken])[:most]]].T.copy()
        return [Cut(np.flatnonzero(worth), worth[worth > 0], 1.0) for worth in worths]
