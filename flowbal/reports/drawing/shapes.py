"""The few shapes that a drawing is made of, as SVG and on matplotlib axes."""

import html
import unicodedata
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from flowbal.reports.drawing.layout import Point

_FONT = "DejaVu Sans, Verdana, sans-serif"


class Line(NamedTuple):
    """A start, and then three points for each Bézier curve."""

    points: list[Point]
    colour: str
    width: float
    dashes: tuple[float, ...] = ()


class Polygon(NamedTuple):
    points: list[Point]
    fill: str
    edge: str = "none"


class Text(NamedTuple):
    """`x` is its middle, unless it is `flush` left, and `y` its baseline."""

    x: float
    y: float
    text: str
    size: float
    colour: str = "#1b1f23"
    bold: bool = False
    flush: bool = False


Shape = Line | Polygon | Text


def text_width(text: str, size: float, bold: bool = False) -> float:
    """Return a width that no usual font exceeds."""

    def of(letter: str) -> float:
        if letter in "MWmw@%±" or unicodedata.east_asian_width(letter) in "WF":
            return 1.02
        return (
            0.42
            if letter in " ijltfr.,:;'|!()-I"
            else 0.79
            if letter.isupper() or not letter.isascii()
            else 0.65
        )

    return sum(map(of, text)) * size * (1.13 if bold else 1)


def svg_of(shapes: Iterable[Shape]) -> str:
    return "".join(map(_svg, shapes))


def svg_file(body: str, width: float, height: float) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width:.0f} {height:.0f}" '
        f'width="{width:.0f}" height="{height:.0f}" font-family="{_FONT}" '
        f'style="background:#fff">{body}</svg>'
    )


def path_of(points: list[Point]) -> str:
    start, *rest = (f"{x:.1f},{y:.1f}" for x, y in points)
    return f"M{start}C{' '.join(rest)}"


def _svg(shape: Shape) -> str:
    if isinstance(shape, Line):
        dashes = (
            f' stroke-dasharray="{" ".join(f"{d:g}" for d in shape.dashes)}"'
            if shape.dashes
            else ""
        )
        pen = f'stroke="{shape.colour}" stroke-width="{shape.width:.1f}"{dashes}'
        return f'<path d="{path_of(shape.points)}" fill="none" {pen}/>'
    if isinstance(shape, Polygon):
        corners = " ".join(f"{x:.1f},{y:.1f}" for x, y in shape.points)
        pen = f'stroke="{shape.edge}" stroke-width="1.3"'
        return f'<polygon points="{corners}" fill="{shape.fill}" {pen}/>'
    style = (
        ' text-anchor="middle"' if not shape.flush else ""
    ) + ' font-weight="bold"' * shape.bold
    place = f'x="{shape.x:.1f}" y="{shape.y:.1f}" font-size="{shape.size:g}"'
    return f'<text {place} fill="{shape.colour}"{style}>{html.escape(shape.text)}</text>'


def onto_axes(shapes: Iterable[Shape], ax: Any, width: float, height: float) -> None:
    """Text is drawn as outlines, so that it keeps its place in axes of any size."""
    from matplotlib.font_manager import FontProperties
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path
    from matplotlib.textpath import TextToPath

    ax.set(xlim=(0, width), ylim=(height, 0), aspect="equal")
    ax.set_axis_off()
    ax.apply_aspect()
    scale, glyphs = ax.get_window_extent().width * 72 / ax.figure.dpi / width, TextToPath()
    for shape in shapes:
        if isinstance(shape, Line):
            path = Path(shape.points, [Path.MOVETO] + [Path.CURVE4] * (len(shape.points) - 1))
            dashes = (0, [d / shape.width for d in shape.dashes]) if shape.dashes else "-"
            style = {
                "fill": False,
                "edgecolor": shape.colour,
                "linewidth": shape.width * scale,
                "linestyle": dashes,
            }
        elif isinstance(shape, Polygon):
            path = Path([*shape.points, shape.points[0]], closed=True)
            style = {"facecolor": shape.fill, "edgecolor": shape.edge, "linewidth": 1.3 * scale}
        else:
            font = FontProperties(family="DejaVu Sans", weight="bold" if shape.bold else "normal")
            corners, codes = glyphs.get_text_path(font, shape.text.strip() or "-")
            own = np.array(corners) * np.array([1, -1]) * shape.size / glyphs.FONT_SCALE
            shift = 0 if shape.flush else own[:, 0].max() / 2
            path = Path(own + np.array([shape.x - shift, shape.y]), codes)
            style = {"facecolor": shape.colour, "linewidth": 0}
        ax.add_artist(PathPatch(path, **style))
