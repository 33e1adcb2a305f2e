"""Each separator's partition curve, by size and by density, with its cut point."""

from collections import defaultdict
from itertools import islice
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from analysis.figures import Figure
from flowbal.reports.plots.style import finish, label, size_axis, styles
from flowsheet.errors import InputError
from flowsheet.quantities import FLOW
from reconciliation.steady_state.result import Reconciliation

_MOST_CURVES = 5
_Curves = dict[tuple[str | None, str, str | None], list[Figure]]


def _curves(result: Reconciliation) -> dict[str, _Curves]:
    """Return them by "size" and "density", and then by unit, product and any size class."""
    found: dict[str, _Curves] = defaultdict(lambda: defaultdict(list))
    figures, quantities = result.figures or (), result.sheet.quantities
    classifiers = {row.unit for row in figures if row.kind == "cut size"}
    has_densities = any(row.kind == "partition" and row.density for row in figures)
    for row in (row for row in figures if row.kind == "partition" and row.value is not None):
        if row.size and (row.unit in classifiers or not has_densities):
            found["size"][row.unit, row.stream, None].append(row)
        elif row.density:
            within = quantities[row.component or ""].carrier
            found["density"][row.unit, row.stream, None if within == FLOW else within].append(row)
    return found


def shape(result: Reconciliation) -> tuple[float, float, int]:
    panels = max(len(_curves(result)), 1)
    return 7.5, 4.5 * panels, panels


def draw(result: Reconciliation, ax: Any) -> None:
    if not (found := _curves(result)):
        raise InputError(
            "There is no partition curve. It takes a unit with two products, and classes that are "
            "named by their limits, such as size:75, passing:75 or density:1.4-1.6."
        )
    for (by, curves), panel in zip(found.items(), np.ravel(ax), strict=True):
        _draw_panel(result, by, curves, panel)


def _draw_panel(result: Reconciliation, by: str, curves: _Curves, ax: Axes) -> None:
    known = {(r.kind, r.unit, r.stream, r.component): r for r in result.figures or () if r.value}
    shown = islice(zip(curves.items(), styles(), strict=False), _MOST_CURVES)
    for (key, rows), (colour, mark, _) in shown:
        x, share, sd = np.array([(getattr(row, by), row.value, row.sd) for row in rows]).T
        name = f"{label(key[0] or '', 18)} to {label(key[1], 18)}"
        name += f", {label(key[2], 14)}" if key[2] else ""
        if (cut := known.get((f"cut {by}", *key))) and cut.value:
            name += f": cut {by} {cut.value:.{3 if by == 'size' else 4}g} (sd {cut.sd:.2g})"
            ax.plot([cut.value] * 2, [0, 50], ":", color=colour)
        if by == "density" and (ep := known.get(("Ep", *key))):
            name += f", Ep {ep.value:.2g}"
        ax.errorbar(
            x, share, 2 * sd, fmt=mark + "-", color=colour, markersize=4, capsize=2, label=name
        )
    ax.axhline(50, color="black", linewidth=0.6)
    ax.set(ylabel="share to that stream (%), ± 2 sd", ylim=(0, 103))
    if by == "size":
        size_axis(ax, result.sheet.quantities.size_unit)
    else:
        ax.set_xlabel("density, at the middle of each class")
    finish(ax, legend=False)
    ax.legend(frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
