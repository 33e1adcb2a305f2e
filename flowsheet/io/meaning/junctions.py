"""Where a column's numbers meet: the streams into and out of each unit.

An amount adds up there, and a share mixes, so that the feed's lies between the products'. That
tells the two apart in any language.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from flowsheet.arrays import Mask
from flowsheet.graph import OUTSIDE, joined_groups

Ends = tuple[str, str]
MOST_ROWS = 300  # that are looked at for evidence, so that its cost doesn't grow with the table


class Junction(NamedTuple):
    """One unit, or several that unread streams join. The lists hold rows of the table."""

    entering: list[int]
    leaving: list[int]
    lacks_feed: bool  # a stream from the outside has no number, as added water seldom has
    lacks_product: bool

    @property
    def is_whole(self) -> bool:
        return not (self.lacks_feed or self.lacks_product)


class Circuit:
    """A plant's streams, and the stream of each of a table's first rows."""

    def __init__(self, ends: dict[str, Ends], streams: Sequence[str | None]) -> None:
        self._rows: dict[str, list[int]] = defaultdict(list)
        for row, stream in enumerate(streams):
            if stream in ends:
                self._rows[stream].append(row)
        near = {unit for stream in self._rows for unit in ends[stream]} - {OUTSIDE}
        self._numbers = {unit: number for number, unit in enumerate(sorted(near))}
        # A stream to a unit that no row touches might as well go to the outside.
        self._ends = {
            stream: (self._numbers.get(source, -1), self._numbers.get(target, -1))
            for stream, (source, target) in ends.items()
            if source in near or target in near
        }
        self._found: dict[tuple[bytes, bool], list[Junction]] = {}

    def junctions(self, is_known: Mask, *, merged: bool = True) -> list[Junction]:
        """Return the junctions of a column that has numbers in these rows."""
        key = is_known.tobytes(), merged
        if key not in self._found:
            self._found[key] = self._junctions(is_known, merged)
        return self._found[key]

    def _junctions(self, is_known: Mask, merged: bool) -> list[Junction]:
        first = {
            stream: next((row for row in self._rows.get(stream, ()) if is_known[row]), None)
            for stream in self._ends
        }
        unread = [own for stream, own in self._ends.items() if first[stream] is None]
        joins = [own for own in unread if min(own) >= 0 and merged]
        count = len(self._numbers)
        group = [*(joined_groups(joins, count).tolist() if joins else range(count)), -1]
        entering, leaving = (defaultdict[int, list[int | None]](list) for _ in range(2))
        for stream, (source, target) in self._ends.items():
            if group[source] != group[target]:
                leaving[group[source]].append(first[stream])
                entering[group[target]].append(first[stream])
        return [
            Junction(
                entering=[row for row in entering[unit] if row is not None],
                leaving=[row for row in leaving[unit] if row is not None],
                lacks_feed=None in entering[unit],
                lacks_product=None in leaving[unit],
            )
            for unit in sorted((entering.keys() & leaving.keys()) - {-1})
        ]
