"""The flowsheet as a picture: units from left to right, and streams by their status."""

import html
import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from flowbal.printable import printable
from flowbal.reports.drawing.from_balance import as_boxes, as_sankey
from flowbal.reports.drawing.layout import Arrangement, Point, Route
from flowbal.reports.drawing.marks import Marks, marks_of, sheet_of, shortened
from flowbal.reports.drawing.shapes import (
    Line,
    Polygon,
    Shape,
    Text,
    onto_axes,
    path_of,
    svg_file,
    svg_of,
    text_width,
)
from flowbal.reports.images import saved
from flowsheet.errors import InputError, check_count
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, WATER
from flowsheet.wording import suggestion

# Okabe and Ito's colours. Each status also has its own dashes, for a reader who sees no colour.
_STYLES = {
    "redundant": ("#0072b2", ()),
    "nonredundant": ("#e69f00", (14.0, 3.0)),
    "deducible": ("#009e73", (6.0, 4.0)),
    "unobservable": ("#8c8c8c", (2.0, 3.5)),
}
_SUSPECT, _NEW, _INK, _BAND = "#d55e00", "#a8467f", "#1b1f23", "#7fb3d5"
_SIZE, _LEADING = 11.0, 13.0
_WIDEST_LINE, _WIDEST_BAND = 9.0, 36.0
MOST_STREAMS, _MOST_PIXELS = 20_000, 60_000


def drawing_for_report(subject: Any, most: int) -> "Drawing | None":
    """Draw the whole plant, or of a large one the part around its worst suspect."""
    if type(subject).__name__ not in (
        "FlowStatuses",
        "Audit",
        "Reconciliation",
        "Ranges",
        "SensorDesign",
    ):
        return None
    sheet = subject.sheet
    if len(sheet.streams) <= most:
        return Drawing(subject) if sheet.streams else None
    stream = 0
    if type(subject).__name__ == "Reconciliation":
        tests = np.nan_to_num(subject.variables.array("test")) * subject.variables.array("suspect")
        stream = int(tests[sheet.layout].max(axis=1).argmax())
    unit = sheet.units[min(sheet.source[stream], sheet.target[stream])]
    return Drawing(subject, around=unit, streams=min(most, 100))


def _nearest(sheet: Flowsheet, unit: str, most: int) -> tuple[list[int], list[int]]:
    """Return the units nearest to one, and their streams."""
    if unit not in sheet.units:
        raise InputError(f"around: there is no unit {unit!r}.{suggestion(unit, sheet.units)}")
    check_count("streams", most, 1)
    count = len(sheet.units)
    inner = np.maximum(sheet.source, sheet.target) < count
    graph = sparse.csr_array(
        (np.ones(inner.sum()), (sheet.source[inner], sheet.target[inner])), (count, count)
    )
    order, rank = (
        csgraph.breadth_first_order(graph, sheet.units.index(unit), False)[0],
        np.full(count + 1, count),
    )
    rank[order] = np.arange(len(order))
    first = np.minimum(rank[sheet.source], rank[sheet.target])
    taken = int(np.clip(np.sort(first)[most] if most < len(first) else count, 1, len(order)))
    return sorted(order[:taken].tolist()), np.flatnonzero(first < taken)[: 4 * most].tolist()


class Drawing:
    def __init__(
        self,
        subject: Any,
        quantity: str = "flow",
        widths: bool = False,
        around: str | None = None,
        streams: int = 60,
        *,
        boxes: bool = False,
        sankey: str | None = None,
    ) -> None:
        sheet, self.note = sheet_of(subject), ""
        units, shown = list(range(len(sheet.units))), list(range(len(sheet.streams)))
        if around is not None:
            units, shown = _nearest(sheet, around, streams)
            self.note = (
                f"These are {len(shown):,} of {len(sheet.streams):,} streams, around {around}."
            )
        if len(shown) > MOST_STREAMS:
            raise InputError(
                f"A drawing has {MOST_STREAMS:,} streams at most. Draw a part, with `around=UNIT`."
            )
        self.streams, marks = [sheet.streams[s] for s in shown], marks_of(subject, shown, quantity)
        caption = _caption(sheet, quantity, marks)
        if sankey is not None:
            marks, caption = as_sankey(subject, shown, marks, sankey)
        elif boxes:
            marks, caption = as_boxes(subject, shown, marks)
        number = np.full(len(sheet.units) + 1, -1)
        number[units] = np.arange(len(units))
        for own, stream in zip(marks, shown, strict=True):
            for word, end in (("from", sheet.source[stream]), ("to", sheet.target[stream])):
                if number[end] < 0 and end < len(sheet.units):
                    own.lines.append(shortened(f"{word} {sheet.units[end]}"))
        flows = np.nan_to_num(np.abs([own.flow for own in marks]))
        widest = _WIDEST_BAND if sankey is not None else _WIDEST_LINE
        weights = (1.2 + (widest - 1.2) * flows / (flows.max() or 1)).tolist()
        if not widths and sankey is None:
            weights = [1.8] * len(flows)
        names = [shortened(sheet.units[unit]) for unit in units]
        labels = [
            (
                max(text_width(line, _SIZE, own.is_suspect) for line in own.lines)
                + 6
                + 8 * own.is_boxed,
                _LEADING * len(own.lines) + 4 + 6 * own.is_boxed,
            )
            for own in marks
        ]
        labels = [(max(width, 44.0), height) for width, height in labels]
        sizes = [(max(text_width(name, 12, True) + 18, 44), 34.0) for name in names]
        source, target = number[sheet.source[shown]], number[sheet.target[shown]]
        layout = Arrangement(
            source,
            target,
            sizes,
            labels,
            weights,
            8 + max(text_width(own.lines[0] + "… ", 9) for own in marks),
        )
        self._streams = [
            list(_stream(*own))
            for own in zip(
                layout.routes(), marks, weights, (source == target).tolist(), strict=True
            )
        ]
        self._units: list[list[Shape]] = [
            [
                Polygon(
                    [
                        (p.x + a * p.width / 2, p.y + b * p.above)
                        for a, b in ((-1, -1), (1, -1), (1, 1), (-1, 1))
                    ],
                    "#f1f5f9",
                    "#1f3b57",
                ),
                Text(p.x, p.y + 4.3, name, 12, bold=True),
            ]
            for p, name in zip(layout.units, names, strict=True)
        ]
        self._caption = caption
        self._marks, self._size = marks, (layout.width, layout.height)
        self.width, self.height = max(layout.width, self._legend(0)[1]), layout.height + 30

    def _legend(self, top: float) -> tuple[list[Shape], float]:
        marks, shapes, x, y = self._marks, list[Shape](), 10.0, top + 15
        for status, (colour, dashes) in _STYLES.items():
            if any(own.status == status and not own.is_band for own in marks):
                shapes += [
                    Line(_joined([((x, y), (x + 31, y))]), colour, 1.8, dashes),
                    Text(x + 37, y + 4, status, _SIZE, flush=True),
                ]
                x += 51 + text_width(status, _SIZE)
        for name, flag in (
            ("measured", "is_read"),
            ("suspect", "is_suspect"),
            ("to add", "is_new"),
        ):
            if any(getattr(own, flag) for own in marks):
                shapes += [
                    _symbol(flag, x + 6, y, _INK),
                    Text(x + 18, y + 4, name, _SIZE, flush=True),
                ]
                x += 32 + text_width(name, _SIZE)
        shapes.append(
            Text(
                x=x,
                y=y + 4,
                text=(text := f"shown: {self._caption}"),
                size=_SIZE,
                colour="#57606a",
                flush=True,
            )
        )
        return shapes, x + text_width(text, _SIZE) + 8

    def legend(self) -> str:
        shapes, width = self._legend(0)
        return svg_file(svg_of(shapes), width, 30)

    def svg(self, legend: bool = True) -> str:
        groups = [
            f'<g class="stream"><title>{html.escape(printable(name))}</title><path class="halo" '
            f'd="{"".join(path_of(s.points) for s in shapes if isinstance(s, Line))}" fill="none" '
            f'stroke="transparent" stroke-width="11"/>{svg_of(shapes)}</g>'
            for name, shapes in zip(self.streams, self._streams, strict=True)
        ]
        groups += [f'<g class="unit">{svg_of(shapes)}</g>' for shapes in self._units]
        if not legend:
            return svg_file("\n".join(groups), *self._size)
        return svg_file(
            "\n".join(groups) + svg_of(self._legend(self._size[1])[0]), self.width, self.height
        )

    def shown_on(self, ax: Any) -> Any:
        """Draw on matplotlib axes, or on new ones, and return them."""
        if ax is None:
            import matplotlib.pyplot as plt

            scale = min(1 / 80, 20 / self.width)
            figure = plt.figure(figsize=(self.width * scale, self.height * scale))
            ax = figure.add_axes((0, 0, 1, 1))
        self.onto(ax)
        return ax

    def onto(self, ax: Any) -> None:
        groups = *self._streams, *self._units, self._legend(self._size[1])[0]
        onto_axes((shape for group in groups for shape in group), ax, self.width, self.height)

    def picture(self, form: str) -> bytes:
        if form == "svg":
            return (self.svg() + "\n").encode(errors="replace")
        from matplotlib.figure import Figure

        if form == "png" and (
            max(self.width, self.height) > _MOST_PIXELS or self.width * self.height > 2e8
        ):
            raise InputError(
                "This plant is too large for a PNG. Write .svg, or draw a part with `around=UNIT`."
            )
        inches = min(1 / 96, 200 / max(self.width, self.height))  # a PDF's page has 200 at most
        figure = Figure(figsize=(self.width * inches, self.height * inches))
        self.onto(figure.add_axes((0, 0, 1, 1)))
        zoom = min(
            150 / 96,
            _MOST_PIXELS / max(self.width, self.height),
            math.sqrt(2e8 / self.width / self.height),
        )
        return saved(figure, form, zoom / inches)


def _caption(sheet: Flowsheet, quantity: str, marks: list[Marks]) -> str:
    caption = shortened(sheet.quantities[quantity].label)
    if any("±" in "".join(own.lines[1:2]) for own in marks):
        caption += " ± sd"
    if quantity == FLOW and WATER in sheet.quantities and sheet.quantities[WATER].unit_of_measure:
        caption += f"; water ({shortened(sheet.quantities[WATER].unit_of_measure or '')})"
    return caption


def _joined(stretches: list[tuple[Point, Point]]) -> list[Point]:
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


def _symbol(flag: str, x: float, y: float, colour: str) -> Polygon:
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


def _stream(route: Route, marks: Marks, weight: float, is_loop: bool) -> Iterator[Shape]:
    (colour, dashes), tag, way = _STYLES[marks.status], route.label, -1.0 if route.is_back else 1.0
    if marks.is_band:
        colour, dashes = _STYLES["unobservable"] if math.isnan(marks.flow) else (_BAND, ())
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
    yield from (Line(_joined(piece), colour, weight, dashes) for piece in earlier)
    if is_loop:  # out along the label, and back beneath it
        stretches += [((b[0], b[1] + 9), (a[0], a[1] + 9)) for a, b in reversed(stretches)]
    tip, heading = stretches[-1][1], -1.0 if is_loop else way
    stop = tip[0] - heading * (_arrow_length(weight) - 1), tip[1]
    stretches[-1] = (
        (stretches[-1][0] if heading * (stop[0] - stretches[-1][0][0]) > 0 else stop),
        stop,
    )
    yield Line(_joined(stretches), colour, weight, dashes)
    yield _arrow(*tip, heading, weight, colour)
    if way < 0:
        yield _arrow(tag.x + tag.width / 2 - 9, tag.y, way, weight, colour)
    flags = [flag for flag in ("is_suspect", "is_new") if getattr(marks, flag)] or (
        ["is_read"] if marks.is_read else []
    )
    yield from (_symbol(flag, tag.x, tag.y + 1 * (flag == "is_suspect"), colour) for flag in flags)
    if marks.is_boxed:
        half, bottom = tag.width / 2 - 1, tag.y - max(weight / 2, 3) - 2
        half = min(
            half, max(text_width(line, _SIZE, marks.is_suspect) for line in marks.lines) / 2 + 6
        )
        top = bottom - _LEADING * len(marks.lines) - 3
        corners = [(-half, top), (half, top), (half, bottom), (-half, bottom)]
        yield Polygon([(tag.x + x, y) for x, y in corners], "white", "#b8c0c8")
    for number, line in enumerate(reversed(marks.lines)):
        is_name = number == len(marks.lines) - 1
        ink = (
            _SUSPECT
            if marks.is_suspect
            else _NEW
            if line.startswith("add ") and not is_name
            else _INK
            if is_name
            else "#57606a"
        )
        yield Text(
            x=tag.x,
            y=tag.y - max(weight / 2, 3) - 6 - number * _LEADING,
            text=line,
            size=_SIZE,
            colour=ink,
            bold=marks.is_suspect and is_name,
        )
