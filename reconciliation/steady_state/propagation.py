"""The figures' uncertainty, to first order and by Monte Carlo, and where it comes from."""

import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, nulled, sum_by
from flowsheet.model import Flowsheet
from reconciliation.least_squares.estimate import Fit
from reconciliation.metallurgy.determinacy import freedom_of
from reconciliation.metallurgy.figure_list import figures_of
from reconciliation.metallurgy.quotients import Name
from reconciliation.steady_state.monte_carlo import simulated_spread
from reconciliation.steady_state.result import Contribution, Figure, Reconciliation, Spread
from reconciliation.steady_state.usefulness import is_poor_figure

_MOST_CONTRIBUTORS = 5
_MOST_WORK = 1e8  # figures times variables


def with_figures(
    result: Reconciliation,
    runs: int = 0,
    seed: int = 0,
    executor: Executor | None = None,
    clock: Clock | None = None,
    *,
    only_main: bool = False,
) -> Reconciliation:
    """Add the figures to a result. Each costs one solve, and each Monte Carlo run one fit.

    `only_main` keeps to the kinds that a headline can have.
    """
    sheet, fit, warnings = result.sheet, result._fit, list(result.warnings)
    point = fit.solution.point
    listed = figures_of(sheet, point, only_main=only_main)
    figures = listed.figures()
    warnings += [said for said in listed.warnings if said not in warnings]
    count = min(len(figures.names), int(_MOST_WORK // len(point)))
    if count < len(figures.names) or listed.is_cut:
        warnings.append(f"The figures stop after {count:,}; the products' come first.")
    slopes = figures.slopes(point)[:count]
    values = figures.values(point)[:count]
    values[~freedom_of(fit).fixes(slopes, values)] = np.nan
    simulated, intervals = np.full((3, count), np.nan), None
    if runs:
        ends = simulated_spread(result, runs, seed, executor, clock or Clock(math.inf), warnings)
        known = 0 * np.r_[result.variables.array("estimate")[: sheet.size], values]
        of_variables, simulated = np.split(ends[:, : len(known)] + known, [sheet.size], axis=1)
        intervals = tuple(map(Spread, result.variables.column("tag"), *map(nulled, of_variables)))
    doubts = ((slopes[:, : sheet.size] @ result._doubt.moves.T) ** 2).sum(axis=1)
    rows = []
    for row, (value, lower, upper, simulated_sd) in enumerate(
        zip(*map(nulled, (values, *simulated)), strict=True)
    ):
        name, sd, shares = figures.names[row], None, tuple[Contribution, ...]()
        if value is not None:
            own = slice(*slopes.indptr[row : row + 2])
            gradient = sum_by(slopes.indices[own], slopes.data[own], len(point))
            sd, shares = _uncertainty(sheet, fit, gradient)
            sd = math.sqrt(sd**2 + doubts[row])
            if sd < 1e-14 * abs(value):  # it is exact, as a conversion of 100 % is
                sd, shares = 0.0, ()
        rows.append(
            Figure(
                **name._asdict(),
                value=value,
                sd=sd,
                lower=lower,
                upper=upper,
                simulated_sd=simulated_sd,
                contributors=shares,
                poorly_determined=is_poor_figure(value, sd, is_share=_is_share(sheet, name)),
            )
        )
    settings = {**result.settings, **({"monte_carlo": runs, "seed": seed} if runs else {})}
    return replace(
        result,
        figures=tuple(rows),
        intervals=intervals,
        warnings=tuple(warnings),
        settings=settings,
    )


def _is_share(sheet: Flowsheet, name: Name) -> bool:
    """Tell whether a figure lies between 0 and 100 %. A recycle can carry more than the feed."""
    if name.kind in ("mass pull", "recovery", "recovery by phase"):
        return bool(sheet.target[sheet.stream_numbers[name.stream]] == len(sheet.units))
    return name.kind in (
        "stage recovery",
        "partition",
        "water split",
        "recovery by size",
        "bank recovery",
        *("extraction", "soluble loss", "wash efficiency", "floats yield"),
        "stage recovery by phase",
        *("conversion", "yield", "selectivity"),
    )


def _uncertainty(
    sheet: Flowsheet, fit: Fit, gradient: Floats
) -> tuple[float, tuple[Contribution, ...]]:
    errors, parts = fit.solution.errors, fit.free.influence_on(gradient).variance
    if (variance := float(parts.sum())) <= (
        1e-13 * np.abs(gradient) @ np.abs(fit.solution.point)
    ) ** 2:
        return 0.0, ()
    largest = np.argpartition(-parts, min(_MOST_CONTRIBUTORS, len(parts) - 1))[:_MOST_CONTRIBUTORS]
    return math.sqrt(variance), tuple(
        Contribution(sheet.instrument(int(errors.numbers[k])), float(parts[k] / variance))
        for k in sorted(largest.tolist(), key=lambda k: -parts[k])
        if parts[k] >= 0.01 * variance
    )
