"""Two outputs within the zonotope that a model allows them."""

import numpy as np
from matplotlib.axes import Axes

from flowbal.reports.plots.style import BLUE, GREY, RED, finish, label
from flowsheet.arrays import Floats, mask_of
from reconciliation.characterisation.result import Characterization


def shape(result: Characterization) -> tuple[float, float, int]:
    return 7, 6 if _is_planar(result) else 4, 1


def _is_planar(result: Characterization) -> bool:
    return len(result.outputs) == 2


def draw(result: Characterization, ax: Axes) -> None:
    """With other than two outputs, show how near each row is to the edge."""
    outside = mask_of(list(result.outside), len(result.labels))
    if _is_planar(result):
        x, y = result._deviations.T
        spreads = result._spread[:: 1 + len(result._spread) // 25] * result.scale
        for number, spread in enumerate(spreads):
            corners = _outline(np.c_[spread, np.diag(result.delta)])
            name = "zonotope" if len(spreads) == 1 else "zonotopes of some rows"
            ax.plot(
                *corners,
                color="black" if len(spreads) == 1 else GREY,
                linewidth=1,
                label=None if number else name,
            )
        if len(spreads) == 1:
            a, b = np.abs(corners).max(axis=1)
            ax.plot(
                [-a, a, a, -a, -a],
                [-b, -b, b, b, -b],
                "--",
                color=GREY,
                linewidth=1,
                label="its box",
            )
        ax.set(
            **{
                f"{axis}label": f"{label(n)} less its nominal value"
                for axis, n in zip("xy", result.outputs, strict=True)
            }
        )
    else:
        finite = result.needed[np.isfinite(result.needed)]
        x, y = np.arange(len(outside)), np.minimum(result.needed, max(finite.max(initial=0), 2))
        ax.axhline(1, color="black", linewidth=1, label="edge of the zonotope")
        ax.set(xlabel="row", ylabel="share of λ that the row needs")
    size = 5 if len(x) < 500 else 2.5
    for chosen, colour, mark, name in (
        (~outside, BLUE, "+", "inside"),
        (outside, RED, "x", "outside"),
    ):
        if chosen.any():
            ax.plot(x[chosen], y[chosen], mark, color=colour, markersize=size, label=name)
    finish(ax)


def _outline(generators: Floats) -> Floats:
    """Walk round a plane zonotope, by its generators in order of direction."""
    upward = generators * np.where(
        (generators[1] < 0) | ((generators[1] == 0) & (generators[0] < 0)), -1, 1
    )
    upward = upward[:, np.argsort(np.arctan2(np.abs(upward[1]), upward[0]))]
    return np.asarray(np.cumsum(np.c_[-upward.sum(axis=1), 2 * upward, -2 * upward], axis=1))
