"""Each reading beside its reconciled value."""

import numpy as np
from matplotlib.axes import Axes

from flowbal.reports.plots.style import BLUE, GREY, RED, finish, label
from flowsheet.unit_spellings import measure_of
from reconciliation.steady_state.result import Reconciliation

_MOST = 60


def _shown(result: Reconciliation) -> tuple[np.ndarray, int]:
    table = result.variables
    usable = np.flatnonzero(
        (table.array("measured_sd") > 0) & (np.abs(table.array("estimate")) > 0)
    )
    usable = usable[usable < result.sheet.size]  # a property is never adjusted
    size = np.abs(table.array("adjustment")[usable] / table.array("measured_sd")[usable])
    return np.sort(usable[np.lexsort((size, table.array("suspect")[usable]))[-_MOST:]]), len(usable)


def _above_true_zero(unit: str | None) -> float:
    """A percentage of °C or of barg would mean nothing, so they count from absolute zero."""
    measure = measure_of(unit)
    return measure.offset / measure.factor if measure and measure.offset else 0.0


def shape(result: Reconciliation) -> tuple[float, float, int]:
    return max(7.5, 1.5 + 0.19 * len(_shown(result)[0])), 4.5, 1


def draw(result: Reconciliation, ax: Axes) -> None:
    """All are in percent of the reconciled value, so that flows and assays share an axis."""
    (rows, count), table = _shown(result), result.variables
    measured, noise, estimate, sd = (
        table.array(n)[rows] for n in ("measured", "measured_sd", "estimate", "estimate_sd")
    )
    places, unit, suspect = (
        np.arange(len(rows)),
        100
        / np.abs(estimate + [_above_true_zero(table[k].unit_of_measure) for k in rows.tolist()]),
        table.array("suspect")[rows],
    )
    ax.bar(
        places, 4 * sd * unit, 0.7, -2 * sd * unit, color=GREY, alpha=0.6, label="reconciled ± 2 sd"
    )
    for chosen, colour, mark, name in (
        (~suspect, BLUE, "o", "measured ± 2 sd"),
        (suspect, RED, "^", "suspect"),
    ):
        if chosen.any():
            gap, error = ((measured - estimate) * unit)[chosen], (2 * noise * unit)[chosen]
            ax.errorbar(
                places[chosen],
                gap,
                error,
                fmt=mark,
                color=colour,
                markersize=4,
                linewidth=1,
                label=name,
            )
    ax.axhline(0, color="black", linewidth=0.6)
    if ((np.abs(measured - estimate) + 2 * noise) * unit).max(initial=0) > 150:
        ax.set_yscale("symlog", linthresh=20)
        ax.yaxis.set_major_formatter("{x:g}")
    ax.use_sticky_edges = False
    ax.autoscale(axis="y")
    ax.set_xticks(places, [label(table[k].tag) for k in rows.tolist()], rotation=90, fontsize=8)
    ax.set(ylabel="difference from the reconciled value (%)", xlim=(-1, len(rows)))
    ax.set_xlabel(
        f"the {len(rows)} most adjusted of {count:,} readings" if count > len(rows) else ""
    )
    finish(ax)
