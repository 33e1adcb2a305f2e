"""One stream as shapes: its line, its arrows, its symbols and its label."""

import cmath
import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from flowbal.reports.drawing.layout import Point, Route, Size
from flowbal.reports.drawing.marks import Marks
from flowbal.reports.drawing.placing import Arc, visible_part
from flowbal.reports.drawing.shapes import Line, Polygon, Shape, Text, text_width

# Okabe and Ito's colours. Each status also has its own dashes, for a reader who sees no colour.
STYLES = {
    "redundant": ("#0072b2", ()),
    "nonredundant": ("#e69f00", (14.0, 3.0)),
    "deducible": ("#009e73", (6.0, 4.0)),
    "unobservable": ("#8c8c8c", (2.0, 3.5)),
}
_SUSPECT, _NEW, INK, _BAND = "#d55e00", "#a8467f", "#1b1f23", "#7fb3d5"
_HEAT = "#c1121f"
SIZE, LEADING = 11.0, 13.0


def joined(stretches: list[tuple[Point, Point]]) -> list[Point]:
    ends = [point for stretch in stretches for point in stretch]
    points = ends[:1]
    for (x, y), (far, level) in pairwise(ends):
        points += [((x + far) / 2, y), ((x + far) / 2, level), (far, level)]
    return points


def _arrow_length(weight: float) -> float:
    return min(8 + weight / 2, 13.0)


def _arrow(x: float, y: float, way: float, weight: float, colour: str) -> Polygon:
    length, half = _arrow_length(weight), min(3.4, 30 / weight) + weight / 2
    return Polygon([(x, y), (x - way * length, y - half), (x - way * length, y + half)], colour)


def symbol(flag: str, x: float, y: float, colour: str) -> Shape:
    if flag == "is_heat":  # a wave
        points = [(x - 9.0, y)]
        for start in (x - 9, x - 3, x + 3):
            points += [(start + 2, y - 12), (start + 4, y + 12), (start + 6, y)]
        return Line(points, _HEAT, 1.8)
    corners, radius, fill = {
        "is_read": (16, 3.8, "white"),
        "is_suspect": (3, 8, _SUSPECT),
        "is_new": (4, 7, _NEW),
    }[flag]
    turns = [math.tau * k / corners for k in range(corners)]
    return Polygon(
        [(x + radius * math.sin(t), y - radius * math.cos(t)) for t in turns],
        fill,
        colour if fill == "white" else fill,
    )


def along_route(route: Route, marks: Marks, weight: float, is_loop: bool) -> Iterator[Shape]:
    (colour, dashes), tag, way = _pen(marks), route.label, -1.0 if route.is_back else 1.0
    *earlier, stretches = route.pieces
    for piece, following in pairwise(route.pieces):  # a stream that is cut is named at both ends
        (x, y), (far, level) = (piece[-1][1], following[0][0])[:: int(way)]
        yield Text(
            x=x + 4,
            y=y + 3,
            text=(name := f"… {marks.lines[0]}"),
            size=9,
            colour=colour,
            flush=True,
        )
        yield Text(
            x=far - 4 - text_width(name, 9) / 2,
            y=level + 3,
            text=f"{marks.lines[0]} …",
            size=9,
            colour=colour,
        )
    yield from (Line(joined(piece), colour, weight, dashes) for piece in earlier)
    if is_loop:  # out along the label, and back beneath it
        stretches += [((b[0], b[1] + 9), (a[0], a[1] + 9)) for a, b in reversed(stretches)]
    tip, heading = stretches[-1][1], -1.0 if is_loop else way
    stop = tip[0] - heading * (_arrow_length(weight) - 1), tip[1]
    stretches[-1] = (
        (stretches[-1][0] if heading * (stop[0] - stretches[-1][0][0]) > 0 else stop),
        stop,
    )
    yield Line(joined(stretches), colour, weight, dashes)
    yield _arrow(*tip, heading, weight, colour)
    if way < 0:
        yield _arrow(tag.x + tag.width / 2 - 9, tag.y, way, weight, colour)
    yield from _label(marks, tag.x, tag.y, weight)


def along_arc(arc: Arc, marks: Marks, weight: float, boxes: tuple[Size, Size]) -> Iterator[Shape]:
    """`boxes` are the sizes of the units at its two ends."""
    colour, dashes = _pen(marks)
    if arc.start == arc.end:  # a loop, over its unit
        x, y = arc.start[0], arc.start[1] - boxes[0][1] / 2
        points, tip = (
            [(x - 12, y), (x - 40, y - 40), (x + 40, y - 40), (x + 15, y - 6)],
            (x + 12, y),
        )
        middle, slope = (x, y - 30), 0.0
    else:
        first, last = visible_part(arc, *boxes)
        tip, middle = arc.at(last), arc.at(0.5 if arc.bend else (first + last) / 2)
        slope = math.atan2(arc.end[1] - arc.start[1], arc.end[0] - arc.start[0])
        pace = math.dist(arc.at(last - 0.01), tip) / 0.01
        last = max(last - (_arrow_length(weight) - 1) / pace, 0.5)
        start, half, stop = (np.array(arc.at(own)) for own in (first, (first + last) / 2, last))
        control = 2 * half - (start + stop) / 2
        cubic = start, (start + 2 * control) / 3, (stop + 2 * control) / 3, stop
        points = [(float(x), float(y)) for x, y in cubic]
    yield Line(points, colour, weight, dashes)
    turn = cmath.rect(1, cmath.phase(complex(*tip) - complex(*points[-1])))
    corners = (
        complex(*tip) + turn * complex(*own) for own in _arrow(0, 0, 1, weight, colour).points
    )
    yield Polygon([(own.real, own.imag) for own in corners], colour)
    yield from _label(marks, *middle, weight, slope=slope)


def _pen(marks: Marks) -> tuple[str, tuple[float, ...]]:
    if marks.is_band:
        return STYLES["unobservable"] if math.isnan(marks.flow) else (_BAND, ())
    return (_HEAT, STYLES[marks.status][1]) if marks.is_heat else STYLES[marks.status]


def _label(
    marks: Marks, x: float, y: float, weight: float, *, slope: float | None = None
) -> Iterator[Shape]:
    """Yield a stream's symbols at this point of its line, and its text above them.

    On an arc, which has a `slope` in radians, the text stands aside so that the line stays whole.
    """
    colour = _pen(marks)[0]
    flags = [flag for flag in ("is_suspect", "is_new") if getattr(marks, flag)] or (
        ["is_read"] if marks.is_read else []
    )
    yield from (symbol(flag, x, y + 1 * (flag == "is_suspect"), colour) for flag in flags)
    if marks.is_heat:
        yield symbol("is_heat", x + 17 * bool(flags), y, colour)
    name = marks.lines[0].split("\n")
    lines = [*name, *marks.lines[1:]]
    half = max(text_width(line, SIZE, marks.is_suspect) for line in lines) / 2
    if slope is not None:
        upright = cmath.rect(1, (slope + math.pi / 2) % math.pi - math.pi)  # up, or else left
        height = LEADING * len(lines) / 2 + max(weight / 2, 3) + 3
        reach = (half + 5 + weight / 2) * abs(upright.real) + height * abs(upright.imag)
        x, y = x + reach * upright.real, y + reach * upright.imag + height
    if marks.is_boxed or (slope is not None and not marks.is_band):
        half, bottom = half + 6 * marks.is_boxed, y - max(weight / 2, 3) - 2
        top = bottom - LEADING * len(lines) - 3
        corners = [(x - half, top), (x + half, top), (x + half, bottom), (x - half, bottom)]
        yield Polygon(corners, "white", "#b8c0c8" if marks.is_boxed else "none")
    for number, line in enumerate(reversed(lines)):
        is_name = number >= len(lines) - len(name)
        ink = (
            _SUSPECT
            if marks.is_suspect
            else _NEW
            if line.startswith("add ") and not is_name
            else INK
            if is_name
            else "#57606a"
        )
        yield Text(
            x=x,
            y=y - max(weight / 2, 3) - 6 - number * LEADING,
            text=line,
            size=SIZE,
            colour=ink,
            bold=marks.is_suspect and is_name,
        )
