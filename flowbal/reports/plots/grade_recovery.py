"""The grade of a bank's concentrate against its recovery, as each cell adds to it."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes

from flowbal.reports.plots.style import beside, label, styles
from flowsheet.errors import InputError
from reconciliation.steady_state.result import Reconciliation

_MOST_BANKS = 6


def shape(result: Reconciliation) -> tuple[float, float, int]:
    return 8.0, 4.5, 1


def draw(result: Reconciliation, ax: Axes) -> None:
    known = [row for row in result.figures or () if row.value is not None]
    grades = {(row.unit, row.stream): row for row in known if row.kind == "bank grade"}
    banks = defaultdict(list)
    for row in known:
        if row.kind == "bank recovery" and (grade := grades.get((row.unit, row.stream))):
            banks[row.unit or "", row.component or ""].append((row, grade))
    if not banks:
        raise InputError(
            "There is no bank to plot. It takes two cells or more, in which one's tail is the next "
            "one's only feed, and enough assays to give their concentrates' flows."
        )
    quantities = result.sheet.quantities
    for (unit, metal), (colour, mark, dashes) in zip(
        [*banks][:_MOST_BANKS], styles(), strict=False
    ):
        cells = banks[unit, metal]
        x, x_sd, y, y_sd = np.array([(a.value, a.sd, b.value, b.sd) for a, b in cells]).T
        name = f"{label(quantities[metal].label, 18)}, from {label(unit, 20)} on"
        ax.errorbar(
            x, y, 2 * y_sd, 2 * x_sd, fmt=mark + dashes, label=name, color=colour, capsize=2
        )
        for number, point in enumerate(zip(x, y, strict=True), 1):
            ax.annotate(str(number), point, (6, 6), textcoords="offset points", color=colour)
    ax.set_xlabel("cumulative recovery from the bank's feed (%), after each cell, ± 2 sd")
    ax.set_ylabel("cumulative grade")
    beside(ax)
