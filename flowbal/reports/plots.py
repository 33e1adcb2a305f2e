"""Plots of results."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING

import numpy as np

from flowbal.printable import printable
from flowsheet.errors import InputError
from reconciliation.result import Reconciliation

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_BARS = 60
_GREY, _BLUE, _RED = "#b0b0b0", "#0072b2", "#d55e00"  # told apart in any colour vision


def plot_corrections(result: Reconciliation, ax: Axes | None = None) -> Axes:
    """Draw each reading's correction by least squares beside that by the result's method.

    This is figure 3 of Ragot and Maquin, in standard deviations so that flows and assays share an
    axis. Of over 60 readings, it shows those with the largest corrections.
    """
    if not (isinstance(result, Reconciliation) and result.method != "least-squares"):
        raise InputError(
            "The plot compares least squares with --method robust or eliminate. Use one."
        )
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=_size(result), layout="constrained")[1]
    every = list(result.corrections)
    sizes = [(row.suspect, max(abs(row.least_squares), abs(row.final))) for row in every]
    largest = sorted(range(len(every)), key=sizes.__getitem__)[-_MOST_BARS:]
    rows = [every[number] for number in sorted(largest)]
    places = np.arange(len(rows))
    plain, final = np.abs([[row.least_squares, row.final] for row in rows]).reshape(-1, 2).T
    suspect = np.array([row.suspect for row in rows], dtype=bool)

    ax.bar(places - 0.2, plain, 0.4, color=_GREY, label="least squares")
    for chosen, colour, label in ((~suspect, _BLUE, ""), (suspect, _RED, ", suspect")):
        if chosen.any():
            ax.bar(
                places[chosen] + 0.2, final[chosen], 0.4, color=colour, label=result.method + label
            )
    if (threshold := result.correction_threshold) is not None:
        ax.axhline(
            threshold,
            color="black",
            linestyle="--",
            linewidth=1,
            label=f"threshold {threshold:.2f}",
        )
    if final.max(initial=0) > 50:  # a dead meter would flatten everything else
        ax.set_yscale("symlog", linthresh=10)
    ax.set_xticks(places, [printable(row.tag)[:30] for row in rows], rotation=90, parse_math=False)
    for text, row in zip(ax.get_xticklabels(), rows, strict=True):
        text.set_fontweight("bold" if row.suspect else "normal")
    ax.set_xlim(-1, len(rows))
    ax.set_xlabel(
        "reading"
        if len(rows) == len(every)
        else f"the {len(rows)} most corrected of {len(every):,} readings"
    )
    ax.set_ylabel("correction (standard deviations)")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(ncols=4, frameon=False, loc="lower left", bbox_to_anchor=(0, 1))
    return ax


def _size(result: Reconciliation) -> tuple[float, float]:
    return max(7.5, 1.5 + 0.22 * min(len(result.corrections), _MOST_BARS)), 4.5


def picture(result: Reconciliation, kind: str) -> bytes:
    """Return the plot as a PNG, SVG or PDF file, without opening a window."""
    from matplotlib.figure import Figure

    figure, data = Figure(figsize=_size(result), layout="constrained"), io.BytesIO()
    plot_corrections(result, figure.subplots())
    figure.savefig(data, format=kind, dpi=150)
    return data.getvalue()
