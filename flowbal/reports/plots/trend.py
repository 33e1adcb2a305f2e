"""One variable through the periods: its readings, and its estimates with their uncertainty."""

import numpy as np

from flowbal.reports.content import unit_of
from flowbal.reports.images import saved
from reconciliation.periods.result import PeriodResults

_MOST_POINTS = 1500


def trend_picture(result: PeriodResults, tag: str, current: int) -> bytes:
    """Return the plot as SVG, with a line at the `current` period."""
    from matplotlib.figure import Figure

    from flowbal.reports.plots.style import BLUE, RED, finish, label

    variable, batches = result.sheet.find(tag, "the trend"), result._batches
    measured, estimate, sd = (
        np.concatenate([batch.columns[name][:, variable] for batch in batches])
        for name in ("measured", "estimate", "estimate_sd")
    )
    is_suspect = np.concatenate([batch.suspect[:, variable] for batch in batches])
    labels = [text for batch in batches for text in batch.labels]
    figure, period = Figure(figsize=(9, 2.3), layout="constrained"), np.arange(len(labels))
    ax, dense = figure.subplots(), len(labels) > _MOST_POINTS
    band = estimate - 2 * sd, estimate + 2 * sd
    ax.fill_between(period, *band, color=BLUE, alpha=0.2, linewidth=0, rasterized=dense)
    ax.plot(
        period, estimate, color=BLUE, linewidth=1.2, label="reconciled, ± 2 sd", rasterized=dense
    )
    for chosen, marker, colour, name in (
        (~is_suspect, ".", "black", "measured"),
        (is_suspect, "^", RED, "suspect"),
    ):
        if (chosen := chosen & ~np.isnan(measured)).any():
            points = period[chosen], measured[chosen]
            ax.plot(*points, marker, color=colour, markersize=4, label=name, rasterized=dense)
    ax.axvline(current, color="black", linewidth=0.8, linestyle="--")
    ticks = np.unique(np.linspace(0, len(labels) - 1, 5).round().astype(int))
    ax.set_xticks(ticks, [label(labels[tick], 20) for tick in ticks])
    unit = label(unit_of(result.sheet, tag))
    ax.set_ylabel(f"{label(tag, 18)} ({unit})" if unit else label(tag, 22))
    finish(ax)
    return saved(figure, "svg")
