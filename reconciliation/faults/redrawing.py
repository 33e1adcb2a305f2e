"""The ways in which a drawing could be wrong: one end of a stream, or a stream left out."""

from collections import Counter
from collections.abc import Iterator
from difflib import SequenceMatcher
from itertools import permutations

import numpy as np

from flowsheet.equations.balances import conserved_in
from flowsheet.model import Flowsheet
from reconciliation.faults.causes import CauseKind, Suspicion


def dead_ends(sheet: Flowsheet) -> list[int]:
    """Return the units that have only inputs or only outputs, though they conserve the flow."""
    moving, nodes = sheet.source != sheet.target, len(sheet.units) + 1
    fed, drained = (np.bincount(end[moving], minlength=nodes) > 0 for end in sheet.ends[::-1])
    return np.flatnonzero((fed != drained) & conserved_in(sheet)[:, 0]).tolist()


class Redrawings:
    """None of them makes a dead end. If there is one already, only those that mend it count."""

    def __init__(self, sheet: Flowsheet) -> None:
        self._sheet, self._outside, self.dead = sheet, len(sheet.units), dead_ends(sheet)
        self._counts = Counter(sheet.source.tolist()), Counter(sheet.target.tolist())
        # A study's partition names its unit's streams, so those stay as they are drawn.
        self._classifiers = {partition.unit for partition in sheet.study.partitions}

    def _is_allowed(self, old: tuple[int, ...], new: tuple[int, ...]) -> bool:
        before = after = 0
        for unit in {*old, *new} - {self._outside}:
            leaving, entering = (
                own[unit] - (old[end : end + 1] == (unit,)) + (new[end] == unit)
                for end, own in enumerate(self._counts)
            )
            before, after = before + (unit in self.dead), after + (bool(leaving) != bool(entering))
        return after < before if self.dead else not after

    def miswired(self) -> Iterator[Suspicion]:
        sheet, stocks = self._sheet, self._sheet.study.stock_streams
        for stream, old in enumerate(
            zip(sheet.source.tolist(), sheet.target.tolist(), strict=True)
        ):
            for unit in range(self._outside + 1) if stream not in stocks else ():
                for new in ((old[0], unit), (unit, old[1])):
                    is_free = self._classifiers.isdisjoint({*old} ^ {*new})
                    if unit not in old and is_free and self._is_allowed(old, new):
                        yield Suspicion(CauseKind.WIRING, streams=(stream,), ends=new)

    def missing(self) -> Iterator[Suspicion]:
        for ends in (
            permutations(range(self._outside + 1), 2) if not self._sheet.study.names else ()
        ):
            if self._classifiers.isdisjoint(ends) and self._is_allowed((), ends):
                yield Suspicion(CauseKind.MISSING, ends=ends)


def units_changed(sheet: Flowsheet, cause: Suspicion) -> set[int]:
    """Return the two units whose balances a redrawing changes. One may be the outside."""
    old = {int(ends[stream]) for stream in cause.streams for ends in sheet.ends}
    return old ^ {*cause.ends}


def likeness(sheet: Flowsheet, cause: Suspicion) -> float:
    """Return how alike, from 0 to 1, the names of a stream's drawn and likelier unit are."""
    names = [sheet.units[unit] for unit in units_changed(sheet, cause) if unit < len(sheet.units)]
    if len(names) < 2:
        return 0.0
    return SequenceMatcher(None, min(names).casefold(), max(names).casefold()).ratio()
