"""Each ailing instrument's bias over time."""

from typing import Any

import numpy as np

from flowbal.reports.content import unit_of
from flowbal.reports.plots.style import BLUE, RED, finish, label
from reconciliation.periods.result import PeriodResults

_MOST = 5


def shape(result: PeriodResults) -> tuple[float, float, int]:
    count = min(len(result.health or ()), _MOST) or 1
    return 8, 0.8 + 2.6 * count, count


def draw(result: PeriodResults, axes: Any) -> None:
    axes = np.ravel(axes)
    if not result.health:
        text = (
            "Lasting biases were not tested."
            if result.health is None
            else "No lasting bias or drift."
        )
        axes[0].text(0.5, 0.5, text, ha="center", transform=axes[0].transAxes)
        axes[0].set_axis_off()
    for ax, ailment in zip(axes, result.health or (), strict=False):
        period, bias, sd, fitted = ailment._curve
        ax.axhline(0, color="black", linewidth=0.6)
        ax.errorbar(
            period,
            bias,
            2 * sd,
            fmt="o",
            color=BLUE,
            markersize=3,
            linewidth=0.8,
            label="estimated, ± 2 sd",
        )
        ax.plot(period, fitted, color=RED, label=f"{ailment.kind} from {label(ailment.began)}")
        name, unit = label(ailment.tag, 22), label(unit_of(result.sheet, ailment.tag))
        ax.set(ylabel=f"bias of {name} ({unit})" if unit else f"bias of {name}", xlabel="period")
        finish(ax)
