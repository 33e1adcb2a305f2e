"""A layered layout, from left to right (Sugiyama's method).

Units stand in the even columns. Each stream has a place of its own in every column that it crosses,
and its label takes up one of those, so that no label can touch another, a unit or a line.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from analysis.graphs.forest import recycles
from flowsheet.arrays import Ints
from flowsheet.errors import InputError

Size = tuple[float, float]
Point = tuple[float, float]
_GAP, _GUTTER, _PORT, _LINE = 9.0, 24.0, 13.0, 3.0
_WIDEST, _STUB = 2000.0, 18.0
_MOST_PLACES = 400_000


@dataclass(eq=False)
class Box:
    """A unit, a label above its line, or a bare stretch of line. `y` is the level of the line."""

    column: int
    width: float = 0.0
    above: float = _LINE
    below: float = _LINE
    is_unit: bool = False
    port: float = _PORT  # the room that its line takes at a unit
    x: float = 0.0  # of its middle
    y: float = 0.0
    left: list["Box"] = field(default_factory=list, repr=False)
    right: list["Box"] = field(default_factory=list, repr=False)


@dataclass
class Route:
    """Level stretches, to be joined by curves, in each band that it crosses. They run with the
    flow."""

    pieces: list[list[tuple[Point, Point]]]
    is_back: bool
    label: Box


class Arrangement:
    """`source` and `target` are -1 where a stream has no unit.

    A long plant is folded into bands, like lines of text, with a `margin` for the names of the
    streams that are cut.
    """

    def __init__(
        self,
        source: Ints,
        target: Ints,
        units: list[Size],
        labels: list[Size],
        weights: list[float],
        margin: float,
    ):
        count = len(units)
        tails, heads = np.where(source < 0, count, source), np.where(target < 0, count, target)
        self._back = recycles(tails, heads, count + 1) & (source != target)
        low, high = (
            np.where(self._back, target, source).tolist(),
            np.where(self._back, source, target).tolist(),
        )
        ranks = _ranks(low, high, count)
        if (
            sum(2 * (ranks[b] - ranks[a]) for a, b in zip(low, high, strict=True) if min(a, b) >= 0)
            > _MOST_PLACES
        ):
            raise InputError(
                "This plant is too tangled to draw whole. Draw a part, with `around=UNIT`."
            )
        self.units = [
            Box(column=2 * rank + 1, width=w, above=h / 2, below=h / 2, is_unit=True)
            for rank, (w, h) in zip(ranks, units, strict=True)
        ]
        self._chains = [self._chain(*own) for own in zip(low, high, labels, weights, strict=True)]
        for unit in self.units:
            ports = max(sum(near.port for near in side) for side in (unit.left, unit.right))
            unit.above = unit.below = max(unit.above, (ports + 0.6 * _PORT) / 2)
        self._columns = _ordered(
            self.units, [place for chain, _ in self._chains for place in chain]
        )
        _level(self._columns)
        self._spans = self._spread()
        self._bands = self._fold(margin)

    def _chain(self, low: int, high: int, label: Size, weight: float) -> tuple[list[Box], Box]:
        first = self.units[low].column + 1 if low >= 0 else self.units[high].column - 1
        last = self.units[high].column - 1 if high >= 0 and high != low else first
        half, port = weight / 2 + 1, max(_PORT, weight + 4)
        own = [Box(column, 0, half, half, port=port) for column in range(first, last + 1)]
        tag = own[len(own) // 4 * 2]
        tag.width, tag.above, tag.below = (
            label[0],
            label[1] + weight / 2 + 3,
            weight / 2 + 5 + 10 * (low == high),
        )
        chain = [
            *([self.units[low]] if low >= 0 else []),
            *own,
            *([self.units[high]] if high >= 0 and high != low else []),
        ]
        for left, right in pairwise(chain):
            left.right.append(right)
            right.left.append(left)
        return chain, tag

    def _spread(self) -> list[tuple[float, float]]:
        """Set the columns side by side, further apart where lines climb far between them."""
        spans, x = [], _GAP
        for column in self._columns:
            width = max((place.width for place in column), default=0.0)
            for place in column:
                place.x = x + width / 2
            spans.append((x, x + width))
            climb = max((abs(other.y - p.y) for p in column for other in p.right), default=0.0)
            # A wide band needs room to bend.
            band = max((own.port for p in column for own in (p, *p.right)), default=_PORT) - _PORT
            x += width + min(_GUTTER + climb / 6, 90) + band * (1 + min(climb / 40, 2))
        return spans

    def _fold(self, margin: float) -> list[int]:
        """Cut where few streams cross, stack the bands, and return each column's band."""
        columns, spans = self._columns, self._spans
        tall = max(sum(p.above + p.below + _GAP for p in column) for column in columns)
        target = max(_WIDEST * 0.7, math.sqrt(2 * spans[-1][1] * tall))
        starts = [0]
        while spans[-1][1] - (left := spans[starts[-1]][0]) > max(_WIDEST, 1.2 * target):
            choices = [
                c
                for c in range(starts[-1] + 2, len(columns), 2)
                if spans[c][0] - left < 1.15 * target
            ]
            if not choices:
                break
            starts.append(
                min(
                    choices[len(choices) * 3 // 4 :],
                    key=lambda c: sum(len(p.left) for p in columns[c]),
                )
            )
        bands, self.width, self.height = [], 0.0, 0.0
        for band, (first, end) in enumerate(pairwise([*starts, len(columns)])):
            places = [place for column in columns[first:end] for place in column]
            across = _GAP + margin * (band > 0) - spans[first][0]
            down = self.height + _GAP + 30 * (band > 0) - min(p.y - p.above for p in places)
            for place in places:
                place.x, place.y = place.x + across, place.y + down
            spans[first:end] = [(a + across, b + across) for a, b in spans[first:end]]
            self.width = max(
                self.width, spans[end - 1][1] + _GAP + (margin + _STUB) * (end < len(columns))
            )
            self.height = max(place.y + place.below for place in places) + _GAP
            bands += [band] * (end - first)
        return bands

    def routes(self) -> list[Route]:
        found = []
        for (chain, tag), is_back in zip(self._chains, self._back.tolist(), strict=True):
            pieces = defaultdict(list)
            for number, place in enumerate(chain):
                (start, end), y = self._spans[place.column], place.y
                if place.is_unit:
                    side, other = (
                        (place.left, chain[number - 1]) if number else (place.right, chain[1])
                    )
                    y += _offset(side, other)
                    start, end = (
                        (start, place.x - place.width / 2)
                        if number
                        else (place.x + place.width / 2, end)
                    )
                is_cut = (
                    number + 1 < len(chain)
                    and self._bands[place.column + 1] > self._bands[place.column]
                )
                pieces[self._bands[place.column]].append(((start, y), (end + _STUB * is_cut, y)))
            own = list(pieces.values())
            back = [[(b, a) for a, b in reversed(piece)] for piece in reversed(own)]
            found.append(Route(back if is_back else own, is_back, tag))
        return found


def _ranks(low: list[int], high: list[int], count: int) -> list[int]:
    """Rank by the longest path, then pull each unit right where that shortens its streams."""
    onward, waiting, feeds = defaultdict(list), [0] * count, [0] * count
    for a, b in zip(low, high, strict=True):
        if min(a, b) >= 0 and a != b:
            onward[a].append(b)
            waiting[b] = feeds[b] = waiting[b] + 1
    order, ranks = [unit for unit in range(count) if not waiting[unit]], [0] * count
    for unit in order:
        for other in onward[unit]:
            ranks[other], waiting[other] = max(ranks[other], ranks[unit] + 1), waiting[other] - 1
            if not waiting[other]:
                order.append(other)
    for unit in reversed(order):
        if len(onward[unit]) > feeds[unit]:
            ranks[unit] = min(ranks[other] for other in onward[unit]) - 1
    return ranks


def _ordered(units: list[Box], places: list[Box]) -> list[list[Box]]:
    """Order each column by its neighbours' mean place, sweeping to and fro; keep the best of
    tries."""
    every, random = list(dict.fromkeys([*places, *units])), np.random.default_rng(0)
    columns: list[list[Box]] = [[] for _ in range(max(place.column for place in every) + 1)]
    for place in every:
        columns[place.column].append(place)
    best, fewest = columns, np.inf
    for sweep in range(int(np.clip(60_000 // len(every), 4, 240))):
        side = "right" if sweep % 2 else "left"
        for column in columns[:: -1 if sweep % 2 else 1]:
            if sweep and sweep % 6 == 0:
                random.shuffle(column)
            movable = [p for p in column if getattr(p, side)]
            ranked = iter(
                sorted(
                    movable,
                    key=lambda p: (
                        sum(n.y for n in getattr(p, side)) / len(getattr(p, side))
                        + (sweep % 6 == 0) * random.normal(0, 0.3 * (sweep > 0))
                    ),
                )
            )
            column[:] = [next(ranked) if getattr(p, side) else p for p in column]
            for number, place in enumerate(column):
                place.y = number
        if (count := sum(map(_crossings, columns))) < fewest:
            best, fewest = [list(column) for column in columns], count
        if not fewest:
            break
    return best


def _crossings(column: list[Box]) -> int:
    ends = [y for place in column for y in sorted(other.y for other in place.right)]
    if len(ends) < 30:
        return sum(a > b for k, a in enumerate(ends) for b in ends[k + 1 :])
    return int(np.triu(np.greater.outer(ends, ends)).sum())


def _level(columns: list[list[Box]]) -> None:
    """Bring each place as near its neighbours' level as the order allows. Long lines pull
    hardest."""
    for column in columns:
        _settle(column, [(0.0, 1.0)] * len(column))
    rounds = int(np.clip(200_000 // sum(map(len, columns)), 6, 60))
    for sweep in range(rounds):
        for column in columns[:: -1 if sweep % 2 else 1]:
            wishes = []
            for place in column:
                near = place.left + place.right
                if sweep >= rounds - 2 and not place.is_unit:  # straighten what nearly is straight
                    near = (place.right if sweep % 2 else place.left) or near
                pulls = [
                    (
                        _port(other, place) - _port(place, other) + place.y,
                        1 if other.is_unit or place.is_unit else 6,
                    )
                    for other in near
                ]
                total = sum(pull for _, pull in pulls)
                wishes.append(
                    (sum(y * pull for y, pull in pulls) / total, total) if total else (place.y, 0.1)
                )
            _settle(column, wishes)


def _port(place: Box, other: Box) -> float:
    """Return the level at which a line from the other place meets this one."""
    side = place.left if other.column < place.column else place.right
    if not place.is_unit or not 1 < len(side) < 20:
        return place.y
    return place.y + _offset(side, other)


def _offset(side: list[Box], other: Box) -> float:
    """Return how far below a unit's middle one of the lines on a side meets it."""
    ordered = sorted(side, key=lambda near: near.y)
    above = sum(near.port for near in ordered[: ordered.index(other)])
    return above + (other.port - sum(near.port for near in side)) / 2


def _settle(column: list[Box], wishes: list[tuple[float, float]]) -> None:
    """Least squares under the order and the gaps, by pooling adjacent violators."""
    offsets, pools = [0.0], list[tuple[float, float, int]]()
    for upper, lower in pairwise(column):
        offsets.append(offsets[-1] + upper.below + _GAP + lower.above)
    for (wish, weight), offset in zip(wishes, offsets, strict=False):
        total, count = (wish - offset) * weight, 1
        while pools and pools[-1][0] / pools[-1][1] > total / weight:
            earlier = pools.pop()
            total, weight, count = total + earlier[0], weight + earlier[1], count + earlier[2]
        pools.append((total, weight, count))
    levels = [total / weight for total, weight, count in pools for _ in range(count)]
    for place, level, offset in zip(column, levels, offsets, strict=False):
        place.y = level + offset
