"""Each metal's recovery, period by period and cumulative."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator

from flowbal.reports.plots.style import beside, label, styles
from flowsheet.errors import InputError
from reconciliation.periods.result import PeriodResults

_MOST_METALS = 3


def shape(result: PeriodResults) -> tuple[float, float, int]:
    return 9.0, 4.5, 1


def draw(result: PeriodResults, ax: Axes) -> None:
    if not result.recoveries:
        raise InputError(
            "There is no recovery to plot. It takes an assay, a product and a tail. List the tails "
            "under [account] in a study."
        )
    by_metal = defaultdict(list)
    for row in result.recoveries:
        if row.span == result.recoveries[0].span:
            by_metal[row.quantity].append(row)
    for metal, (colour, mark, _) in zip([*by_metal][:_MOST_METALS], styles(), strict=False):
        rows = by_metal[metal]
        own, sd, so_far = np.array([(r.recovery, r.sd, r.cumulative) for r in rows], dtype=float).T
        name, places = label(metal, 12), np.arange(len(rows))
        ax.errorbar(
            places,
            own,
            2 * sd,
            fmt=mark,
            color=colour,
            markersize=3,
            elinewidth=0.6,
            alpha=0.7,
            label=f"{name}, ± 2 sd",
        )
        ax.plot(places, so_far, color=colour, linewidth=2, label=f"{name}, cumulative")
    labels = {place: label(row.label, 16) for place, row in enumerate(rows)}
    ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda place, _: labels.get(round(place), "")))
    ax.set_ylabel("recovery (%)")
    beside(ax)
