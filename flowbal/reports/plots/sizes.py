"""Each stream's size distribution, as the share that passes each sieve."""

import numpy as np
from matplotlib.axes import Axes

from flowbal.reports.plots.style import beside, label, size_axis, styles
from flowsheet.errors import InputError
from reconciliation.steady_state.result import Reconciliation

_MOST_CURVES = 12


def shape(result: Reconciliation) -> tuple[float, float, int]:
    return 8.5, 4.8, 1


def draw(result: Reconciliation, ax: Axes) -> None:
    sheet, table = result.sheet, result._by_size
    passing = [own.values for own in (table.columns if table else ()) if own.name == "passing"]
    if not (table and passing):
        raise InputError(
            "There is no size distribution to plot. It takes size classes that are named by their "
            "sieves, down to a pan, such as size:75 and size:pan, or passing:75."
        )
    sieve_of = {own.part: own.lower_size for own in sheet.quantities.size_classes}
    sieves = np.array([sieve_of[size] or np.nan for size in table.labels["size"]])
    streams = np.array(table.labels["stream"])
    p80 = {row.stream: row.value for row in result.figures or () if row.kind == "P80"}

    def is_inner(stream: str) -> bool:
        number = sheet.stream_numbers[stream]
        return bool(max(sheet.source[number], sheet.target[number]) < len(sheet.units))

    known = dict.fromkeys(streams[np.isfinite(passing[0].reconciled)].tolist())
    shown = sorted(known, key=is_inner)[:_MOST_CURVES]
    for stream, (colour, mark, dashes) in zip(shown, styles(), strict=False):
        own = streams == stream
        name = label(stream, 22) + (f", P80 {p80[stream]:.4g}" if p80.get(stream) else "")
        ax.plot(sieves[own], passing[0].reconciled[own], dashes, color=colour)
        ax.plot(sieves[own], passing[0].measured[own], mark, color=colour, markersize=4)
        ax.plot([], [], mark + dashes, color=colour, markersize=4, label=name)
    ax.axhline(80, color="black", linewidth=0.6)
    ax.set(ylabel="passing (%): lines reconciled, points measured", ylim=(0, 102))
    size_axis(ax, sheet.quantities.size_unit)
    beside(ax, f"{len(shown)} of {len(known)} streams" if len(shown) < len(known) else None)
