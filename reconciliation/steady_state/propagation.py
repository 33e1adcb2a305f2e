"""The figures' uncertainty, to first order and by Monte Carlo, and where it comes from."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.figures import Contribution, Figure
from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, Sparse, nulled, sum_by
from flowsheet.model import Flowsheet
from reconciliation.least_squares.estimate import Fit
from reconciliation.metallurgy.determinacy import freedom_of
from reconciliation.metallurgy.figure_list import figures_of
from reconciliation.metallurgy.quotients import Name
from reconciliation.steady_state.monte_carlo import Simulation, simulated_spread
from reconciliation.steady_state.result import Reconciliation, Spread
from reconciliation.steady_state.usefulness import is_poor_figure

_MAIN_SHARES, _EVERY_SHARE = (5, 0.01), (200, 1e-6)  # how many contributors at most, and the least
_MOST_WORK = 1e8  # figures times variables


class ListedFigures(NamedTuple):
    names: list[Name]
    values: Floats  # NaN where the readings leave one open
    slopes: Sparse  # a row for each
    warnings: list[str]

    def gradient(self, row: int) -> Floats:
        entries = slice(*self.slopes.indptr[row : row + 2])
        return sum_by(self.slopes.indices[entries], self.slopes.data[entries], self.slopes.shape[1])


def listed_figures(sheet: Flowsheet, fit: Fit, *, only_main: bool = False) -> ListedFigures:
    """Return a plant's figures at a fit, with their derivatives."""
    point = fit.solution.point
    listed = figures_of(sheet, point, only_main=only_main)
    figures, warnings = listed.figures(), list(listed.warnings)
    count = min(len(figures.names), int(_MOST_WORK // len(point)))
    if count < len(figures.names) or listed.is_cut:
        warnings.append(f"The figures stop after {count:,}; the products' come first.")
    slopes, values = figures.slopes(point)[:count], figures.values(point)[:count]
    values[~freedom_of(fit).fixes(slopes, values)] = np.nan
    return ListedFigures(figures.names[:count], values, slopes, warnings)


def first_order_figures(
    sheet: Flowsheet,
    fit: Fit,
    listed: ListedFigures,
    added_variance: Floats | None = None,
    *,
    with_every_share: bool = False,
) -> Iterator[Figure]:
    """Yield each figure with its sd, and the readings that give most of its variance."""
    for row, (name, value) in enumerate(zip(listed.names, nulled(listed.values), strict=True)):
        sd, shares = None, tuple[Contribution, ...]()
        if value is not None:
            sd, shares = uncertainty(sheet, fit, listed.gradient(row), with_every_share)
            if added_variance is not None:
                sd = math.sqrt(sd**2 + added_variance[row])
            if sd < 1e-14 * abs(value):  # it is exact, as a conversion of 100 % is
                sd, shares = 0.0, ()
        yield Figure(
            **name._asdict(),
            value=value,
            sd=sd,
            lower=None,
            upper=None,
            simulated_sd=None,
            contributors=shares,
            poorly_determined=is_poor_figure(value, sd, is_share=_is_share(sheet, name)),
        )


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
    listed = listed_figures(sheet, fit, only_main=only_main)
    warnings += [said for said in listed.warnings if said not in warnings]
    values, count = listed.values, len(listed.values)
    simulated, intervals = np.full((3, count), np.nan), None
    if runs:
        allow_negative, confidence = (
            result.settings["allow_negative"],
            result.settings["confidence"],
        )
        simulation = Simulation(sheet, fit.solution, bool(allow_negative), confidence)
        ends = simulated_spread(
            simulation, runs, seed, executor, clock or Clock(math.inf), warnings
        )
        known = 0 * np.r_[result.variables.array("estimate")[: sheet.size], values]
        of_variables, simulated = np.split(ends[:, : len(known)] + known, [sheet.size], axis=1)
        intervals = tuple(map(Spread, result.variables.column("tag"), *map(nulled, of_variables)))
    doubts = ((listed.slopes[:, : sheet.size] @ result._doubt.moves.T) ** 2).sum(axis=1)
    rows = [
        replace(figure, lower=lower, upper=upper, simulated_sd=simulated_sd)
        for figure, lower, upper, simulated_sd in zip(
            first_order_figures(sheet, fit, listed, doubts), *map(nulled, simulated), strict=True
        )
    ]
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


def uncertainty(
    sheet: Flowsheet, fit: Fit, gradient: Floats, with_every_share: bool = False
) -> tuple[float, tuple[Contribution, ...]]:
    errors, parts = fit.solution.errors, fit.free.influence_on(gradient).variance
    if (variance := float(parts.sum())) <= (
        1e-13 * np.abs(gradient) @ np.abs(fit.solution.point)
    ) ** 2:
        return 0.0, ()
    most, least = _EVERY_SHARE if with_every_share else _MAIN_SHARES
    largest = np.argpartition(-parts, min(most, len(parts) - 1))[:most]
    return math.sqrt(variance), tuple(
        Contribution(sheet.instrument(int(errors.numbers[k])), float(parts[k] / variance))
        for k in sorted(largest.tolist(), key=lambda k: -parts[k])
        if parts[k] >= least * variance
    )
