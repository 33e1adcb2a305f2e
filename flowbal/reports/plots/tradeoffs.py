"""The trade-offs of a sensor design."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, StrMethodFormatter

from analysis.sensors.result import SensorDesign
from flowbal.reports.plots.style import BLUE, GREEN, ORANGE, finish, label

_MOST_BARS = 20


def shape(design: SensorDesign) -> tuple[float, float, int]:
    return (9, 7, 3) if design.question == "next" else (7.5, 4.5, 1)


def draw(design: SensorDesign, ax: Any) -> None:
    if design.question == "next":
        _ranking(design, ax)
    else:
        (_front if design.question == "pareto" else _curve)(design, ax)


def _front(design: SensorDesign, ax: Axes) -> None:
    """Place each point by sensors and observable flows, and write its redundancy in it."""
    sensors, flows, redundant = np.array(
        [(p.sensors, p.observable, p.redundant) for p in design.front]
    ).T
    few = len(sensors) <= 60
    dots = ax.scatter(
        sensors,
        flows,
        260 if few else 25,
        redundant,
        cmap="viridis",
        vmin=0,
        vmax=max(redundant.max(), 1),
    )
    for x, y, number in zip(sensors, flows, redundant, strict=True) if few else ():
        colour = "black" if number > 0.6 * redundant.max() else "white"
        ax.text(x, y, str(number), color=colour, ha="center", va="center", fontsize=9)
    ax.figure.colorbar(dots, ax=ax, label="redundant sensors", ticks=MaxNLocator(integer=True))
    ax.set(xlabel="sensors added", ylabel="observable flows")
    ax.set_title("Pareto front" if design.optimal else "Best front found (not proven)", loc="left")
    ax.margins(0.08)
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True))
    finish(ax)


def _curve(design: SensorDesign, ax: Axes) -> None:
    cost_steps(ax, *zip(*((p.cost, p.rsd, p.optimal) for p in design.curve), strict=True))
    ax.set(xlabel="cost", ylabel="worst relative standard deviation (%)")
    finish(ax)


def cost_steps(
    ax: Axes, costs: Sequence[float], sds: Sequence[float], is_proven: Sequence[bool]
) -> None:
    """Draw the best precision that each cost buys."""
    cost, rsd, proven = np.array([costs, sds, is_proven], dtype=np.float64)
    ax.step(cost, rsd, where="post", color=BLUE, linewidth=1)
    for chosen, fill, text in (
        (proven == 1, BLUE, "proven cheapest"),
        (proven == 0, "white", "best found"),
    ):
        if chosen.any():
            ax.plot(cost[chosen], rsd[chosen], "o", color=BLUE, markerfacecolor=fill, label=text)
    if rsd.max() > 8 * rsd.min() > 0:
        ax.set_yscale("log")
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.yaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        ax.yaxis.set_minor_formatter(NullFormatter())
    ax.grid(alpha=0.3)


def _ranking(design: SensorDesign, axes: Sequence[Axes]) -> None:
    rows = design.next[:_MOST_BARS]
    panels: tuple[tuple[str, str, list[float]], ...] = (
        ("more variables\nobservable", BLUE, [row.observable for row in rows]),
        (
            "mean fall of the\nstandard deviations (%)",
            GREEN,
            [row.precision_gain or 0 for row in rows],
        ),
        ("more readings\nredundant", ORANGE, [row.redundant for row in rows]),
    )
    for ax, (name, colour, values) in zip(axes, panels, strict=True):
        ax.bar(range(len(rows)), values, color=colour)
        ax.set(ylabel=name, xticks=[], ylim=(0, None if any(values) else 1))
        if not any(values):
            ax.text(0.5, 0.5, "none", ha="center", color="grey", transform=ax.transAxes)
        ax.yaxis.set_major_locator(MaxNLocator(4, integer=colour != GREEN))
        finish(ax)
    names = [f"{label(row.name, 20)} ({row.cost:g})" for row in rows]
    axes[-1].set_xticks(range(len(rows)), names, rotation=90)
    axes[-1].set_xlabel("sensor (cost), best value first")
