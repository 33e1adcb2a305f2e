"""How much of each size class reaches the products: of each metal, and of the solids."""

from collections import defaultdict

import numpy as np
from matplotlib.axes import Axes

from flowbal.reports.plots.style import beside, label, size_axis, styles
from flowsheet.errors import InputError
from flowsheet.wording import WASTE
from reconciliation.steady_state.result import Reconciliation

_MOST_CURVES = 10


def shape(result: Reconciliation) -> tuple[float, float, int]:
    return 8.0, 4.5, 1


def draw(result: Reconciliation, ax: Axes) -> None:
    quantities, curves = result.sheet.quantities, defaultdict(list)
    for row in result.figures or ():
        if row.kind == "recovery by size" and row.size and row.value is not None:
            of = quantities[row.component or ""].head or "solids"
            curves[row.stream, of].append((row.size, row.value, row.sd))
    if not curves:
        raise InputError(
            "There is no recovery by size. It takes two products or more, and size classes that "
            "are named by their sieves, such as size:75, with assays such as Cu@75."
        )
    wanted = [key for key in curves if not WASTE.search(key[0])] or list(curves)
    for (stream, of), (colour, mark, dashes) in zip(wanted[:_MOST_CURVES], styles(), strict=False):
        size, share, sd = np.array(sorted(curves[stream, of])).T
        name = f"{label(of, 14)} to {label(stream, 20)}"
        ax.errorbar(size, share, 2 * sd, fmt=mark + dashes, label=name, color=colour, capsize=2)
    ax.set(ylabel="recovery (%), ± 2 sd", ylim=(0, 102))
    size_axis(ax, quantities.size_unit)
    beside(ax)
