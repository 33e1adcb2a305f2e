"""Each separator's partition curve, with its cut size."""

from collections import defaultdict
from itertools import islice

import numpy as np
from matplotlib.axes import Axes

from flowbal.reports.plots.style import finish, label, size_axis, styles
from flowsheet.errors import InputError
from reconciliation.steady_state.result import Reconciliation


def shape(result: Reconciliation) -> tuple[float, float, int]:
    return 7.5, 4.5, 1


def draw(result: Reconciliation, ax: Axes) -> None:
    figures, curves = result.figures or (), defaultdict(list)
    for row in figures:
        if row.kind == "partition" and row.size and row.value is not None:
            curves[row.unit, row.stream].append((row.size, row.value, row.sd))
    if not curves:
        raise InputError(
            "There is no partition curve. It takes a unit with two products, and size classes "
            "that are named by their sieves, such as size:75 or passing:75."
        )
    cuts = {(row.unit, row.stream): row for row in figures if row.kind == "cut size" and row.value}
    for (key, points), (colour, mark, _) in islice(zip(curves.items(), styles(), strict=False), 5):
        size, share, sd = np.array(points).T
        name = f"{label(key[0] or '', 18)} to {label(key[1], 18)}"
        if (cut := cuts.get(key)) and cut.value:
            name += f": cut size {cut.value:.3g} (sd {cut.sd:.2g})"
            ax.plot([cut.value] * 2, [0, 50], ":", color=colour)
        ax.errorbar(
            size, share, 2 * sd, fmt=mark + "-", color=colour, markersize=4, capsize=2, label=name
        )
    ax.axhline(50, color="black", linewidth=0.6)
    ax.set(ylabel="share to that stream (%), ± 2 sd", ylim=(0, 103))
    size_axis(ax, result.sheet.quantities.size_unit)
    finish(ax, legend=False)
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
