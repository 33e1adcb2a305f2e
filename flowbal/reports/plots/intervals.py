"""Interval residuals, structured residuals and the state's interval, over time."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from flowbal.reports.plots.style import BLUE, GREEN, finish, label, shade
from flowsheet.arrays import Floats
from reconciliation.dynamic.interval_result import IntervalDiagnosis

COLUMNS = 3
_MOST = 6  # of each kind
Panel = tuple[str, Floats, Floats, Sequence[int], bool]


def _panels(result: IntervalDiagnosis) -> list[Panel | None]:
    """Where there are too many, those with the most abnormal rows are shown."""
    kinds: list[list[Panel]] = [
        [(f"residual {e.name}", e.lower, e.upper, e.abnormal, True) for e in result.residuals],
        [
            (f"structured residual of {e.variables[0]}", e.lower, e.upper, e.abnormal, True)
            for e in result.structured
        ],
        [
            (f"estimate of {s}", result.lower[:, k], result.upper[:, k], (), False)
            for k, s in enumerate(result.states)
        ],
    ]
    panels: list[Panel | None] = []
    for kind in kinds:
        shown = sorted(sorted(range(len(kind)), key=lambda k: -len(kind[k][3]))[:_MOST])
        panels += [*(kind[k] for k in shown), *[None] * (-len(shown) % COLUMNS)]
    return panels


def shape(result: IntervalDiagnosis) -> tuple[float, float, int]:
    count = len(_panels(result))
    return 11, 0.4 + 1.9 * count / COLUMNS, count


def draw(result: IntervalDiagnosis, axes: Sequence[Axes]) -> None:
    rows = np.arange(len(result.labels))
    for number, (ax, panel) in enumerate(zip(axes, _panels(result), strict=True)):
        if panel is None:
            ax.set_axis_off()
            continue
        title, lower, upper, abnormal, is_residual = panel
        lower, upper = (np.where(np.isinf(end), np.nan, end) for end in (lower, upper))
        colour = BLUE if is_residual else GREEN
        ax.fill_between(rows, lower, upper, color=colour, alpha=0.35, linewidth=0)
        ax.plot(rows, lower, rows, upper, color=colour, linewidth=0.7)
        if is_residual:
            ax.axhline(0, color="black", linewidth=0.6)
        shade(ax, abnormal)
        ax.set_title(label(title, 40), loc="left", fontsize=10)
        ax.set_xlabel(
            "row (shaded where a residual misses 0)" if number >= len(axes) - COLUMNS else ""
        )
        finish(ax, legend=False)
