"""What the plots share. The colours are Okabe and Ito's, told apart in any colour vision."""

from collections.abc import Iterator, Sequence
from itertools import cycle, repeat

from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, NullFormatter

from flowbal.printable import printable

GREY, BLUE, RED, GREEN = "#b0b0b0", "#0072b2", "#d55e00", "#009e73"
ORANGE, PURPLE = "#e69f00", "#cc79a7"


def label(text: str, most: int = 30) -> str:
    """Return a user's text, cut short, in a form that matplotlib won't take for mathematics."""
    text = printable(text)
    return (text if len(text) <= most else text[: most - 1] + "…").replace("$", r"\$")


def finish(ax: Axes, legend: bool = True) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    if legend and ax.get_legend_handles_labels()[0]:
        ax.legend(ncols=4, frameon=False, loc="lower left", bbox_to_anchor=(0, 1))


def shade(ax: Axes, rows: Sequence[int]) -> None:
    """Mark these rows of a plot over time."""
    bars = [(row - 0.5, 1.0) for row in rows]
    ax.broken_barh(
        bars, (0, 1), transform=ax.get_xaxis_transform(), color=RED, alpha=0.2, linewidth=0
    )


def styles() -> Iterator[tuple[str, str, str]]:
    """Yield a colour, a marker and dashes for each of a plot's curves."""
    colours = BLUE, RED, GREEN, ORANGE, PURPLE, "black"
    for dashes in cycle(("-", "--")):
        yield from zip(colours, "os^DvP", repeat(dashes))


def size_axis(ax: Axes, unit: str | None) -> None:
    """Put particle size along the bottom, on a logarithmic scale with plain numbers."""
    ax.set(xscale="log", xlabel=f"size ({label(unit)})" if unit else "size")
    low, high = ax.get_xlim()
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 1000 * low else (1,)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter(NullFormatter())


def beside(ax: Axes, title: str | None = None) -> None:
    """Finish a plot of many curves, with its legend on the right."""
    finish(ax, legend=False)
    ax.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1), title=title)
