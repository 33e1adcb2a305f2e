"""A drawing whose units stand where the user put them. The workbench and the reports share it.

Whatever has no position yet gets one. Each stream is then one arc, bent just enough to keep it and
its label clear of the units and of the other labels.
"""

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flowbal.reports.drawing.layout import Arrangement, Point, Size
from flowbal.reports.drawing.marks import shortened
from flowbal.reports.drawing.shapes import text_width
from flowsheet.errors import InputError
from flowsheet.study import Positions

_STEP = (190.0, 80.0)  # from a unit to the next
_LINE = 12  # letters
_STUB = 160.0  # from a unit to a loose end
_BENDS = np.array([0, 50, -50, 90, -90, 130, -130, 180, -180, 240, -240, 320, -320], dtype=float)
_ALONG = np.linspace(0.1, 0.9, 17)[:, None]


class Link(NamedTuple):
    """A stream by its names. An empty end is the outside."""

    stream: str
    source: str
    target: str

    @property
    def is_loose(self) -> bool:
        return not (self.source and self.target)


class Arc(NamedTuple):
    """A quadratic curve. Its control point lies `bend` to the right of its chord's middle."""

    start: Point
    end: Point
    bend: float

    def at(self, share: float) -> Point:
        x, y = _curves(self.start, self.end, np.array([self.bend]), np.array([[share]]))[0, 0]
        return float(x), float(y)


def wrapped(name: str) -> str:
    """Break a name between its words, so that a plant of some size still fits a screen.

    >>> wrapped("Pb scavenger conc").splitlines(), wrapped("final_tails_box").splitlines()
    (['Pb scavenger', 'conc'], ['final_tails_', 'box'])
    """
    lines = [""]
    for word in re.findall(r"[^ _-]*[ _-]*", shortened(name)):
        if lines[-1] and word and len((lines[-1] + word).rstrip()) > _LINE:
            lines.append("")
        lines[-1] += word
    return "\n".join(line.strip() for line in lines)


def unit_size(name: str) -> Size:
    lines = wrapped(name).split("\n")
    return max(*(text_width(own, 12, True) + 16 for own in lines), 44), 20.0 + 14 * len(lines)


def label_size(stream: str) -> Size:
    """Return the room for a stream's name, with its flow beneath."""
    lines = wrapped(stream).split("\n")
    return max(*(text_width(own, 12) + 8 for own in lines), 80.0), 16.0 + 14 * len(lines)


def with_all_placed(links: Sequence[Link], known: Positions, *, afresh: bool = False) -> Positions:
    """Place what is new beside its neighbours. If most of the plant is new, lay it out afresh."""
    names = list(dict.fromkeys(end for link in links for end in link[1:] if end))
    new = [name for name in names if name not in known.units]
    if len(new) > max(len(names) / 2, 1) or (afresh and names):
        known = _laid_out(links, names, loose=known.units.keys() - set(names))
    units = dict(known.units)
    ends = {o.stream: known.ends[o.stream] for o in links if o.is_loose and o.stream in known.ends}
    taken = [*units.values()]
    for link in links:
        for own, other, way in ((link.source, link.target, -1), (link.target, link.source, 1)):
            if own and own not in units:
                x, y = units.get(other, (-way * _STEP[0], 0.0))
                units[own] = free_spot((x + way * _STEP[0], y), taken)
                taken.append(units[own])
    placed = Positions(units, ends)
    taken += [end for o in links if o.stream in ends for end in _ends_of(o, placed)]
    for link in links:
        if link.is_loose and link.stream not in ends:
            x, y = units[link.source or link.target]
            taken.append(free_spot((x + (_STUB if link.source else -_STUB), y), taken))
            ends[link.stream] = taken[-1][0] - x, taken[-1][1] - y
    return placed


def free_spot(wanted: Point, taken: Sequence[Point]) -> Point:
    """Return the nearest spot below or above that nothing stands on."""
    levels = [y for x, y in taken if abs(x - wanted[0]) < 0.6 * _STEP[0]]
    tries = (wanted[1] + way * step * _STEP[1] for step in itertools.count() for way in (1, -1))
    return wanted[0], next(y for y in tries if all(abs(y - own) > 45 for own in levels))


def _laid_out(links: Sequence[Link], names: list[str], loose: Iterable[str]) -> Positions:
    number = {name: place for place, name in enumerate(names)} | {"": -1}
    source, target = np.array([(number[own.source], number[own.target]) for own in links]).T
    labels = [label_size(own.stream) for own in links]
    try:
        layout = Arrangement(
            source, target, list(map(unit_size, names)), labels, [12.0] * len(links), margin=0
        )
    except InputError:  # too tangled for layers
        width = math.isqrt(len(names))
        spots = [(k % width * 2 * _STEP[0], k // width * 3 * _STEP[1]) for k in range(len(names))]
        routes = []
    else:
        spots, routes = [_squarer((box.x, box.y)) for box in layout.units], layout.routes()
    units, ends = dict(zip(names, spots, strict=True)), {}
    for link, route in zip(links, routes, strict=False):
        if link.is_loose:
            x, y = _squarer(route.pieces[-1][-1][1] if link.source else route.pieces[0][0][0])
            unit = units[link.source or link.target]
            ends[link.stream] = round(x - unit[0] + (18 if link.source else -18)), y - unit[1]
    for place, name in enumerate(sorted(loose)):
        units[name] = place * _STEP[0], -_STEP[1]
    return Positions(units, ends)


def _squarer(point: Point) -> Point:
    """Arcs need less width than the layers' level lines, and more height."""
    return round(0.92 * point[0]), round(1.3 * point[1])


def _ends_of(link: Link, positions: Positions) -> tuple[Point, Point]:
    if not link.is_loose:
        return positions.units[link.source], positions.units[link.target]
    (x, y), (across, down) = (
        positions.units[link.source or link.target],
        positions.ends[link.stream],
    )
    unit, loose = (x, y), (x + across, y + down)
    return (unit, loose) if link.source else (loose, unit)


def _curves(start: Point, end: Point, bends: np.ndarray, along: np.ndarray) -> np.ndarray:
    """Return points by bend, then by share of the way, then x and y."""
    chord = np.subtract(end, start)
    right = np.array([-chord[1], chord[0]]) / (math.hypot(*chord) or 1.0)
    return np.asarray(
        start + along * chord + bends[:, None, None] * 2 * along * (1 - along) * right
    )


class _Obstacles:
    """Boxes, filed by square so that a stream looks only at those nearby."""

    def __init__(self) -> None:
        self._squares: dict[tuple[int, int], list[tuple[float, ...]]] = defaultdict(list)

    def add(self, middle: Point, size: Size, weight: float) -> None:
        box = (*middle, size[0] / 2 + 3, size[1] / 2 + 3, weight)
        self._squares[int(middle[0] // 300), int(middle[1] // 300)].append(box)

    def near(self, points: np.ndarray) -> np.ndarray:
        squares = {(x, y) for x, y in (points.reshape(-1, 2) // 300).astype(int).tolist()}
        around = {(x + a, y + b) for x, y in squares for a in (-1, 0, 1) for b in (-1, 0, 1)}
        boxes = [box for square in around for box in self._squares.get(square, ())]
        return np.array(boxes).reshape(-1, 5)


def arcs_of(links: Sequence[Link], positions: Positions, labels: Sequence[Size]) -> list[Arc]:
    """Bend the shortest streams first, since they have the least choice."""
    ends, obstacles = [_ends_of(link, positions) for link in links], _Obstacles()
    for name, middle in positions.units.items():
        obstacles.add(middle, unit_size(name), weight=1.0)
    arcs = {}
    for number in sorted(range(len(links)), key=lambda own: math.dist(*ends[own])):
        start, end = ends[number]
        curves = _curves(start, end, _BENDS, _ALONG)
        boxes = obstacles.near(curves[:, ::4])
        boxes = boxes[(boxes[:, :2] != start).any(axis=1) & (boxes[:, :2] != end).any(axis=1)]
        gaps = np.abs(curves[:, :, None] - boxes[:, :2]) - boxes[:, 2:4]
        crossed = (gaps < 0).all(axis=3).any(axis=1) @ boxes[:, 4]
        covered = (gaps[:, len(_ALONG) // 2] < np.divide(labels[number], 2)).all(axis=2).sum(axis=1)
        best = int(np.argmin(crossed + covered + np.abs(_BENDS) / 1000))
        arcs[number] = Arc(start, end, float(_BENDS[best]))
        obstacles.add(tuple(curves[best, len(_ALONG) // 2]), labels[number], weight=0.4)
    return [arcs[number] for number in range(len(links))]


def visible_part(arc: Arc, start: Size, end: Size) -> Iterator[float]:
    """Yield the shares of the way at which an arc leaves one box, and meets the other."""
    shares = np.linspace(0, 1, 401)
    points = _curves(arc.start, arc.end, np.array([arc.bend]), shares[:, None])[0]
    for middle, size, way in ((arc.start, start, 1), (arc.end, end, -1)):
        is_clear = (np.abs(points - middle) >= np.divide(size, 2)).any(axis=1)[::way]
        yield float(shares[::way][min(int(is_clear.argmax()), 190)])
