"""The measured difference of each account, summed as the span goes on."""

from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from flowbal.reports.plots.style import BLUE, GREY, RED, finish, label
from flowsheet.errors import InputError
from flowsheet.quantities import FLOW
from reconciliation.accounts.result import MetalAccount

_MOST = 4  # panels


def _quantities(result: MetalAccount) -> list[str]:
    return list(dict.fromkeys(point.quantity for point in result.cusum))[:_MOST]


def shape(result: MetalAccount) -> tuple[float, float, int]:
    count = len(_quantities(result)) or 1
    return 8, 0.6 + 2.3 * count, count


def draw(result: MetalAccount, axes: Any) -> None:
    if not result.cusum:
        raise InputError(
            "There is no difference to plot. It takes a meter on each stream in and out."
        )
    days = list(dict.fromkeys(day.span for day in result.days))
    names = {end: day[5:] for end, day in enumerate(days, 1)}
    for ax, quantity in zip(np.ravel(axes), _quantities(result), strict=True):
        points = [point for point in result.cusum if point.quantity == quantity]
        ends = np.array([0, *(days.index(point.until) + 1 for point in points)])
        total, limit = np.array([(0, 0), *((point.cumulative, point.limit) for point in points)]).T
        ax.fill_between(
            ends,
            -limit,
            limit,
            color=GREY,
            alpha=0.35,
            linewidth=0,
            label="what the stated errors allow (95 %)",
        )
        ax.axhline(0, color="black", linewidth=0.6)
        ax.plot(ends, total, "o-", color=BLUE, markersize=3, label="in less out, so far")
        is_beyond = np.abs(total) > limit
        ax.plot(ends[is_beyond], total[is_beyond], "o", color=RED, markersize=4)
        name = "dry mass" if quantity == FLOW else label(quantity, 14)
        unit = f" ({label(points[0].unit_of_measure)})" if points[0].unit_of_measure else ""
        where = "\nbetween the stocks" if points[0].around == "process" else ""
        ax.set_ylabel(f"{name}{unit}{where}")
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        ax.xaxis.set_major_formatter(FuncFormatter(lambda end, _: names.get(round(end), "")))
        finish(ax, legend=ax is np.ravel(axes)[0])
    np.ravel(axes)[-1].set_xlabel("to the end of the production day")
