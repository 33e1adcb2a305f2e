"""Estimated states; for a diagnosis, each signal beside its residuals from two observers."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from flowbal.reports.plots.style import BLUE, GREEN, GREY, finish, label, shade
from reconciliation.dynamic.bank import HorizonDiagnosis
from reconciliation.dynamic.estimator import StateEstimates

COLUMNS = 3
_MOST = 8


def _shown(result: HorizonDiagnosis) -> list[int]:
    ranked = sorted(range(len(result.tags)), key=lambda k: -len(result.faults[result.tags[k]]))
    return sorted(ranked[:_MOST])


def shape(result: StateEstimates) -> tuple[float, float, int]:
    count = min(len(result.states + result.inputs), 3 * _MOST)
    rows = len(_shown(result)) if isinstance(result, HorizonDiagnosis) else -(-count // COLUMNS)
    return 11, 0.8 + 1.5 * rows, COLUMNS * rows


def draw(result: StateEstimates, axes: Any) -> None:
    (_residuals if isinstance(result, HorizonDiagnosis) else _estimates)(result, axes)
    for ax in axes:
        finish(ax, legend=False)
    for ax in axes[-COLUMNS:]:
        ax.set_xlabel("row")


def _estimates(result: Any, axes: Sequence[Axes]) -> None:
    columns, names = result.wide(), result.states + result.inputs
    for ax, name in zip(axes, names, strict=False):
        value, sd = columns[name], columns[f"{name} sd"]
        ax.fill_between(
            range(len(sd)), value - 2 * sd, value + 2 * sd, color=GREEN, alpha=0.3, linewidth=0
        )
        ax.plot(value, color=GREEN, linewidth=1)
        ax.set_title(f"{label(name)}, ± 2 sd", loc="left", fontsize=10)
    for ax in axes[len(names) :]:
        ax.set_axis_off()


def _residuals(result: Any, axes: Sequence[Axes]) -> None:
    """The last column is the observer that leaves out the worst reading, or each its own."""
    worst = max(result.episodes, key=lambda fault: fault.test).tag if result.episodes else None
    for row, k in enumerate(_shown(result)):
        tag, (signal, every, without) = result.tags[k], axes[COLUMNS * row : COLUMNS * (row + 1)]
        signal.plot(result._readings[:, k], color=GREY, linewidth=1)
        every.plot(result.residuals[:, k], color=BLUE, linewidth=1)
        without.plot(
            result.observers.get(worst or tag, result.residuals * np.nan)[:, k],
            color=GREEN,
            linewidth=1,
        )
        without.sharey(every)
        every.autoscale()
        signal.set_ylabel(label(tag, 14))
        for ax in (signal, every, without):
            shade(ax, result.faults[tag])
        for ax in (every, without):
            ax.axhline(0, color="black", linewidth=0.6)
    titles = (
        "reading (shaded where faulty)",
        "residual, with all readings",
        f"residual, without {label(worst or 'its own')}",
    )
    for ax, title in zip(axes, titles, strict=False):
        ax.set_title(title, loc="left", fontsize=10)
