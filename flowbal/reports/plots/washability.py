"""What would float at each density in the plant's feeds, and the grade of those floats."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import numpy as np

from analysis.figures import Figure
from flowbal.reports.plots.style import finish, label, styles
from flowsheet.errors import InputError
from reconciliation.steady_state.result import Reconciliation

COLUMNS = 2
_MOST_CURVES = 5


def shape(result: Reconciliation) -> tuple[float, float, int]:
    return 9.0, 4.5, 2


def draw(result: Reconciliation, axes: Any) -> None:
    sheet, curves = result.sheet, defaultdict[tuple[str, str | None], list[list[Figure]]](list)
    feeds = {sheet.streams[stream] for stream in sheet.feeds.tolist()}
    for row in (row for row in result.figures or () if row.stream in feeds):
        if row.kind == "floats yield":
            curves[row.stream, row.component].append(point := [row])
        elif row.kind == "floats grade":  # each follows its yield
            point.append(row)
    known = {key: [p for p in curve if p[0].value is not None] for key, curve in curves.items()}
    if not any(known.values()):
        raise InputError(
            "There is no washability to plot. It takes a feed with density classes that are named "
            "by their limits, such as density:F1.4, density:1.4-1.6 and density:S1.6."
        )
    by_density, by_grade = axes
    shown = [(key, points) for key, points in known.items() if points][:_MOST_CURVES]
    for ((stream, within), points), (colour, mark, dashes) in zip(shown, styles(), strict=False):
        look = {"fmt": mark + dashes, "color": colour, "markersize": 4, "capsize": 2}
        name = label(stream, 20) + (f", {label(within, 14)}" if within else "")
        density, floats, sd = np.array([(p[0].density, p[0].value, p[0].sd) for p in points]).T
        by_density.errorbar(density, floats, 2 * sd, label=name, **look)
        if len(points[0]) > 1:
            grade, grade_sd = np.array([(p[1].value, p[1].sd) for p in points], dtype=float).T
            by_grade.errorbar(grade, floats, 2 * sd, 2 * grade_sd, **look)
            assay = sheet.quantities[points[0][1].component or ""]
            by_grade.set_xlabel(f"{sheet.quantities[assay.head or assay.name].label} of the floats")
    by_density.set(xlabel="density", ylabel="cumulative floats (%), ± 2 sd")
    for ax in axes:
        ax.set_ylim(0, 103)
        finish(ax, legend=False)
    by_density.legend(frameon=False, loc="lower right")
