"""The flowsheet as a picture: units from left to right, and streams by their status."""

import html
import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from flowbal.printable import printable
from flowbal.reports.drawing.from_balance import as_boxes, as_sankey
from flowbal.reports.drawing.layout import Arrangement, Point, Size
from flowbal.reports.drawing.marks import Marks, marks_of, sheet_of, shortened
from flowbal.reports.drawing.placing import Arc, Link, arcs_of, unit_size, with_all_placed, wrapped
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
from flowbal.reports.drawing.streams import (
    INK,
    LEADING,
    SIZE,
    STYLES,
    along_arc,
    along_route,
    joined,
    symbol,
)
from flowbal.reports.images import saved
from flowsheet.arrays import Ints
from flowsheet.errors import InputError, check_count
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, WATER
from flowsheet.study import Positions
from flowsheet.wording import suggestion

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
        "SurveyPlan",
    ):
        return None
    sheet = subject.sheet
    if len(sheet.streams) <= most:
        return Drawing(subject) if sheet.streams else None
    stream = 0
    if type(subject).__name__ == "Reconciliation":
        tests = np.nan_to_num(subject.variables.array("test")) * subject.variables.array("suspect")
        stream = int(tests[sheet.layout].max(axis=1).argmax())
    unit = sheet.units[min(sheet.ends[0][stream], sheet.ends[1][stream])]
    return Drawing(subject, around=unit, streams=min(most, 100))


def _nearest(sheet: Flowsheet, unit: str, most: int) -> tuple[list[int], list[int]]:
    """Return the units nearest to one, and their streams."""
    if unit not in sheet.units:
        raise InputError(f"around: there is no unit {unit!r}.{suggestion(unit, sheet.units)}")
    check_count("streams", most, 1)
    count = len(sheet.units)
    inner = np.maximum(sheet.ends[0], sheet.ends[1]) < count
    graph = sparse.csr_array(
        (np.ones(inner.sum()), (sheet.ends[0][inner], sheet.ends[1][inner])), (count, count)
    )
    order, rank = (
        csgraph.breadth_first_order(graph, sheet.units.index(unit), False)[0],
        np.full(count + 1, count),
    )
    rank[order] = np.arange(len(order))
    first = np.minimum(rank[sheet.ends[0]], rank[sheet.ends[1]])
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
            for word, end in (("from", sheet.ends[0][stream]), ("to", sheet.ends[1][stream])):
                if number[end] < 0 and end < len(sheet.units):
                    own.lines.append(shortened(f"{word} {sheet.units[end]}"))
        flows = np.nan_to_num(np.abs([own.flow for own in marks]))
        widest = _WIDEST_BAND if sankey is not None else _WIDEST_LINE
        weights = (1.2 + (widest - 1.2) * flows / (flows.max() or 1)).tolist()
        if not widths and sankey is None:
            weights = [1.8] * len(flows)
        labels = [
            (
                max(text_width(line, SIZE, own.is_suspect) for line in own.lines)
                + 6
                + 8 * own.is_boxed,
                LEADING * len(own.lines) + 4 + 6 * own.is_boxed,
            )
            for own in marks
        ]
        labels = [(max(width, 44.0), height) for width, height in labels]
        names = [sheet.units[unit] for unit in units]
        if sheet.study.positions and sheet.study.positions.units and around is None:
            self._as_placed(sheet, marks, labels, weights)
        else:
            ends = number[sheet.ends[0][shown]], number[sheet.ends[1][shown]]
            self._in_layers(names, *ends, marks, labels, weights)
        self._caption = caption
        self._marks = marks
        self.width, self.height = max(self._size[0], self._legend(0)[1]), self._size[1] + 30

    def _in_layers(
        self,
        names: list[str],
        source: Ints,
        target: Ints,
        marks: list[Marks],
        labels: list[Size],
        weights: list[float],
    ) -> None:
        margin = 8 + max(text_width(own.lines[0] + "… ", 9) for own in marks)
        sizes = [(max(text_width(shortened(name), 12, True) + 18, 44), 34.0) for name in names]
        layout = Arrangement(source, target, sizes, labels, weights, margin)
        streams = zip(layout.routes(), marks, weights, (source == target).tolist(), strict=True)
        self._streams = [list(along_route(*own)) for own in streams]
        self._units = [
            _unit(shortened(name), (box.x, box.y), (box.width, 2 * box.above))
            for name, box in zip(names, layout.units, strict=True)
        ]
        self._size = layout.width, layout.height

    def _as_placed(
        self, sheet: Flowsheet, marks: list[Marks], labels: list[Size], weights: list[float]
    ) -> None:
        """Keep the study's positions, but spread them out if the labels are tall."""
        names = [*sheet.units, ""]
        ends = zip(sheet.streams, sheet.ends[0].tolist(), sheet.ends[1].tolist(), strict=True)
        links = [Link(name, names[a], names[b]) for name, a, b in ends]
        assert sheet.study.positions is not None
        placed = with_all_placed([own for own in links if any(own[1:])], sheet.study.positions)
        units = {name: placed.units[name] for name in sheet.units}
        links = [own if any(own[1:]) else own._replace(source=names[0]) for own in links]
        placed = with_all_placed(links, Positions(units, placed.ends))
        spread = max(float(np.median([height for _, height in labels])) / 50, 1.15)
        placed = Positions(
            *({n: (x * spread, y * spread) for n, (x, y) in own.items()} for own in placed)
        )
        arcs = arcs_of(links, placed, labels)
        sizes = {name: unit_size(name) for name in sheet.units} | {"": (0.0, 0.0)}
        points = np.array([arc.at(share) for arc in arcs for share in (0, 0.25, 0.5, 0.75, 1)])
        margin = np.max([*labels, *sizes.values()], axis=0) + np.array([10, 45])
        left, top = (points.min(axis=0) - margin).tolist()

        def shifted(point: Point) -> Point:
            return point[0] - left, point[1] - top

        self._streams = [
            list(
                along_arc(
                    Arc(shifted(arc.start), shifted(arc.end), arc.bend),
                    own._replace(lines=[wrapped(link.stream), *own.lines[1:]]),
                    weight,
                    boxes=(sizes[link.source], sizes[link.target]),
                )
            )
            for link, arc, own, weight in zip(links, arcs, marks, weights, strict=True)
        ]
        self._units = [_unit(wrapped(n), shifted(placed.units[n]), sizes[n]) for n in sheet.units]
        right, bottom = points.max(axis=0).tolist()
        self._size = shifted((right + float(margin[0]), bottom + 30))

    def _legend(self, top: float) -> tuple[list[Shape], float]:
        marks, shapes, x, y = self._marks, list[Shape](), 10.0, top + 15
        for status, (colour, dashes) in STYLES.items():
            if any(own.status == status and not own.is_band for own in marks):
                shapes += [
                    Line(joined([((x, y), (x + 31, y))]), colour, 1.8, dashes),
                    Text(x + 37, y + 4, status, SIZE, flush=True),
                ]
                x += 51 + text_width(status, SIZE)
        for name, flag in (
            ("heat", "is_heat"),
            ("measured", "is_read"),
            ("suspect", "is_suspect"),
            ("to add", "is_new"),
        ):
            if any(getattr(own, flag) for own in marks):
                shapes += [
                    symbol(flag, x + 6, y, INK),
                    Text(x + 18, y + 4, name, SIZE, flush=True),
                ]
                x += 32 + text_width(name, SIZE)
        shapes.append(
            Text(
                x=x,
                y=y + 4,
                text=(text := f"shown: {self._caption}"),
                size=SIZE,
                colour="#57606a",
                flush=True,
            )
        )
        return shapes, x + text_width(text, SIZE) + 8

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
    if quantity == FLOW and sheet.quantities.has_phases:
        flows = (sheet.quantities[place] for place in sheet.quantities.flows)
        caption = ", ".join(replace(flow, name=flow.phase or "solids").label for flow in flows)
    else:
        caption = shortened(sheet.quantities[quantity].label)
    if any("±" in "".join(own.lines[1:2]) for own in marks):
        caption += " ± sd"
    if quantity == FLOW and WATER in sheet.quantities and sheet.quantities[WATER].unit_of_measure:
        caption += f"; water ({shortened(sheet.quantities[WATER].unit_of_measure or '')})"
    return caption


def _unit(name: str, middle: Point, size: Size) -> list[Shape]:
    (x, y), signs = middle, ((-1, -1), (1, -1), (1, 1), (-1, 1))
    corners = [(x + a * size[0] / 2, y + b * size[1] / 2) for a, b in signs]
    lines = name.split("\n")
    top = y + 4.3 - 7 * (len(lines) - 1)
    texts = (Text(x, top + 14 * number, line, 12, bold=True) for number, line in enumerate(lines))
    return [Polygon(corners, "#f1f5f9", "#1f3b57"), *texts]
