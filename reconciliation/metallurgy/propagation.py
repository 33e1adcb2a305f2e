"""The figures' uncertainty, to first order and by Monte Carlo, and where it comes from."""

import contextlib
import math
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.long_jobs.executors import in_order
from flowsheet.arrays import Floats, nulled
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError, NoSolutionError, check_count
from flowsheet.model import Flowsheet
from flowsheet.wording import counted
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.solver import Solution, Solver
from reconciliation.metallurgy.determinacy import freedom_of
from reconciliation.metallurgy.quotients import Name, Quotients
from reconciliation.metallurgy.recoveries import (
    add_banks,
    add_circulating_loads,
    add_recoveries,
    add_stage_recoveries,
)
from reconciliation.metallurgy.size_figures import (
    add_partitions,
    add_passing_sizes,
    add_recoveries_by_size,
)
from reconciliation.steady_state.result import Contribution, Figure, Reconciliation, Spread
from reconciliation.steady_state.usefulness import is_poor_figure

_MOST_CONTRIBUTORS = 5
_MOST_WORK = 1e8  # figures times variables
_RUNS_A_TASK = 25
_FEWEST_RUNS, _MOST_NUMBERS = 20, 100_000_000


def _listed(sheet: Flowsheet, point: Floats) -> Quotients:
    """The products' figures come first, since in a large plant the others stop at a limit."""
    found, outside = Quotients(sheet, point), len(sheet.units)
    add_recoveries(found, found.into[outside])
    add_circulating_loads(found)
    add_partitions(found)
    add_recoveries_by_size(found)
    add_banks(found)
    is_inner = (sheet.source != outside) & (sheet.target != outside)
    add_recoveries(found, np.flatnonzero(is_inner).tolist())
    add_stage_recoveries(found)
    add_passing_sizes(found)
    return found


def with_figures(
    result: Reconciliation,
    runs: int = 0,
    seed: int = 0,
    executor: Executor | None = None,
    clock: Clock | None = None,
) -> Reconciliation:
    """Add the figures to a result. Each costs one solve, and each Monte Carlo run one fit."""
    sheet, fit, warnings = result.sheet, result._fit, list(result.warnings)
    point = fit.solution.point
    listed = _listed(sheet, point)
    figures = listed.figures()
    count = min(len(figures.names), int(_MOST_WORK // len(point)))
    if count < len(figures.names) or listed.is_cut:
        warnings.append(f"The figures stop after {count:,}; the products' come first.")
    slopes = figures.slopes(point)[:count]
    values = figures.values(point)[:count]
    values[~freedom_of(fit).fixes(slopes, values)] = np.nan
    simulated, intervals = np.full((3, count), np.nan), None
    if runs:
        ends = _simulate(result, runs, seed, executor, clock or Clock(math.inf), warnings)
        known = 0 * np.r_[result.variables.array("estimate")[: sheet.size], values]
        own, simulated = np.split(ends[:, : len(known)] + known, [sheet.size], axis=1)
        intervals = tuple(map(Spread, result.variables.column("tag"), *map(nulled, own)))
    doubts = ((slopes[:, : sheet.size] @ result._doubt.moves.T) ** 2).sum(axis=1)
    rows = []
    for row, (value, lower, upper, simulated_sd) in enumerate(
        zip(*map(nulled, (values, *simulated)), strict=True)
    ):
        name, sd, shares = figures.names[row], None, tuple[Contribution, ...]()
        if value is not None:
            sd, shares = _uncertainty(sheet, fit, slopes[[row]].toarray()[0])
            sd = math.sqrt(sd**2 + doubts[row])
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
    if name.kind in ("mass pull", "recovery"):
        return bool(sheet.target[sheet.stream_numbers[name.stream]] == len(sheet.units))
    return name.kind in (
        "stage recovery",
        "partition",
        "water split",
        "recovery by size",
        "bank recovery",
    )


def _uncertainty(
    sheet: Flowsheet, fit: Fit, gradient: Floats
) -> tuple[float, tuple[Contribution, ...]]:
    errors, spread = fit.solution.errors, fit.free.precision.spread(gradient)
    own = spread[errors.readings.variable] / np.where(
        errors.readings.sd > 0, errors.readings.sd, np.inf
    )
    parts = own * (errors.correlation(-1) @ own if errors.groups else own)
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


def _simulate(
    result: Reconciliation,
    runs: int,
    seed: int,
    executor: Executor | None,
    clock: Clock,
    warnings: list[str],
) -> Floats:
    """Return the ends of the central interval and the sd, of the variables and then the figures."""
    check_count("monte_carlo", runs, _FEWEST_RUNS)
    check_count("seed", seed, 0)
    if runs * result.sheet.size > _MOST_NUMBERS:
        raise InputError(
            f"monte_carlo: runs times variables may be {_MOST_NUMBERS:,} at most. Take fewer."
        )
    own = result.sheet, result._fit.solution, bool(result.settings["allow_negative"])
    tasks = (
        (*own, [seed, first], min(_RUNS_A_TASK, runs - first))
        for first in range(0, runs, _RUNS_A_TASK)
    )
    rows: list[Floats] = []
    for found in in_order(_redrawn, tasks, executor):
        rows += found
        clock.tell(f"{len(rows):,} of {runs:,} simulated data sets")
    if len(rows) < runs:
        warnings.append(
            f"{counted(runs - len(rows), 'Monte Carlo run')} of {runs:,} had no solution, "
            "and are left out."
        )
    if len(rows) < _FEWEST_RUNS / 2:
        raise NoSolutionError(
            "Too few simulated data sets had a solution. Check the errors and the bounds."
        )
    tail, table = (1 - result.settings["confidence"]) / 2, np.array(rows)
    return np.asarray(
        np.r_[np.quantile(table, [tail, 1 - tail], axis=0), table.std(axis=0, ddof=1)[None]]
    )


def _redrawn(
    sheet: Flowsheet, solution: Solution, allow_negative: bool, seed: list[int], runs: int
) -> list[Floats]:
    """Draw readings around the estimates, with the final weights, and reconcile each set."""
    errors, random, found = solution.errors, np.random.default_rng(seed), []
    centre, sd = np.full(len(sheet.readings), np.nan), sheet.readings.sd.copy()
    centre[errors.numbers], sd[errors.numbers] = (
        solution.point[errors.readings.variable],
        errors.readings.sd,
    )
    solver = Solver(
        balances_of(sheet), replace(sheet.readings, value=centre, sd=sd), allow_negative
    )
    figures = _listed(sheet, solution.point).figures()
    for _ in range(runs):
        noise, values = random.standard_normal(len(errors.readings)), centre.copy()
        for members, matrix in errors.groups:
            noise[members] = np.linalg.cholesky(matrix) @ noise[members]
        values[errors.numbers] += noise * errors.readings.sd
        with contextlib.suppress(NoSolutionError):
            point = solver.redrawn(solution, values).point
            found.append(np.r_[point[: sheet.size], figures.values(point)])
    return found
