"""Corrections by least squares, beside those by a method that names faults."""

import numpy as np
from matplotlib.axes import Axes

from flowbal.reports.plots.style import BLUE, GREY, RED, finish, label
from flowsheet.errors import InputError
from reconciliation.steady_state.result import Reconciliation

_MOST_BARS = 60


def draw(result: Reconciliation, ax: Axes) -> None:
    """Draw each reading's correction by least squares beside that by the result's method.

    This is figure 3 of Ragot and Maquin, in standard deviations so that flows and assays share an
    axis. Of over 60 readings, it shows those with the largest corrections.
    """
    every = list(result.corrections)
    sizes = [(row.suspect, max(abs(row.least_squares), abs(row.final))) for row in every]
    largest = sorted(range(len(every)), key=sizes.__getitem__)[-_MOST_BARS:]
    rows = [every[number] for number in sorted(largest)]
    places = np.arange(len(rows))
    plain, final = np.abs([[row.least_squares, row.final] for row in rows]).reshape(-1, 2).T
    suspect = np.array([row.suspect for row in rows], dtype=bool)

    ax.bar(places - 0.2, plain, 0.4, color=GREY, label="least squares")
    for chosen, colour, note in ((~suspect, BLUE, ""), (suspect, RED, ", suspect")):
        if chosen.any():
            ax.bar(
                places[chosen] + 0.2, final[chosen], 0.4, color=colour, label=result.method + note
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
    ax.set_xticks(places, [label(row.tag) for row in rows], rotation=90)
    for text, row in zip(ax.get_xticklabels(), rows, strict=True):
        text.set_fontweight("bold" if row.suspect else "normal")
    ax.set_xlim(-1, len(rows))
    ax.set_xlabel(
        "reading"
        if len(rows) == len(every)
        else f"the {len(rows)} most corrected of {len(every):,} readings"
    )
    ax.set_ylabel("correction (standard deviations)")
    finish(ax)


def shape(result: Reconciliation) -> tuple[float, float, int]:
    if result.method == "least-squares":
        raise InputError(
            "The plot compares least squares with `method='robust'` or eliminate. Use one."
        )
    return max(7.5, 1.5 + 0.22 * min(len(result.corrections), _MOST_BARS)), 4.5, 1
