"""Intervals by simulation: readings are drawn around the estimates, and reconciled again."""

import contextlib
from collections.abc import Iterator
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.long_jobs.executors import in_order
from flowsheet.arrays import Floats
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError, NoSolutionError, check_count
from flowsheet.model import Flowsheet
from flowsheet.wording import counted
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.linearisation import linearised
from reconciliation.least_squares.solver import Solution, Solver
from reconciliation.metallurgy.figure_list import figures_of

_RUNS_A_SEED = 25
_SEEDS_A_TASK, _SMALL = 8, 1000  # a small plant's runs are quick, and share a task's preparation
_FEWEST_RUNS, _MOST_NUMBERS = 20, 100_000_000


class Simulation(NamedTuple):
    """The state that readings are drawn around, and how they are then reconciled."""

    sheet: Flowsheet
    solution: Solution
    allow_negative: bool
    confidence: float


def simulated_spread(
    simulation: Simulation,
    runs: int,
    seed: int,
    executor: Executor | None,
    clock: Clock,
    warnings: list[str],
) -> Floats:
    """Return the ends of the central interval and the sd, of the variables and then the figures."""
    check_count("monte_carlo", runs, _FEWEST_RUNS)
    check_count("seed", seed, 0)
    if runs * simulation.sheet.size > _MOST_NUMBERS:
        raise InputError(
            f"monte_carlo: runs times variables may be {_MOST_NUMBERS:,} at most. Take fewer."
        )
    own = simulation.sheet, simulation.solution, simulation.allow_negative
    draws = [(first, min(_RUNS_A_SEED, runs - first)) for first in range(0, runs, _RUNS_A_SEED)]
    step = _SEEDS_A_TASK if simulation.sheet.size <= _SMALL else 1
    tasks = ((*own, seed, draws[first : first + step]) for first in range(0, len(draws), step))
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
    tail, table = (1 - simulation.confidence) / 2, np.array(rows)
    return np.asarray(
        np.r_[np.quantile(table, [tail, 1 - tail], axis=0), table.std(axis=0, ddof=1)[None]]
    )


def _redrawn(
    sheet: Flowsheet,
    solution: Solution,
    allow_negative: bool,
    seed: int,
    draws: list[tuple[int, int]],
) -> list[Floats]:
    """Draw readings around the estimates, with the final weights, and reconcile each set."""
    errors, found = solution.errors, []
    centre, sd = np.full(len(sheet.readings), np.nan), sheet.readings.sd.copy()
    centre[errors.numbers], sd[errors.numbers] = (
        solution.point[errors.readings.variable],
        errors.readings.sd,
    )
    solver = Solver(
        balances_of(sheet), replace(sheet.readings, value=centre, sd=sd), allow_negative
    )
    figures = figures_of(sheet, solution.point).figures()
    noise = np.concatenate(
        [
            np.random.default_rng([seed, first]).standard_normal((count, len(errors.readings)))
            for first, count in draws
        ]
    )
    for members, matrix in errors.groups:
        noise[:, members] = noise[:, members] @ np.linalg.cholesky(matrix).T
    drawn = centre[errors.numbers] + noise * errors.readings.sd
    for values, point in zip(drawn, _quickly(solver, solution, drawn), strict=True):
        with contextlib.suppress(NoSolutionError):
            if point is None:
                centre[errors.numbers] = values
                point = solver.redrawn(solution, centre).point
            found.append(np.concatenate([point[: sheet.size], figures.values(point)]))
    return found


def _quickly(solver: Solver, solution: Solution, drawn: Floats) -> Iterator[Floats | None]:
    """Yield each data set's optimum from the structure that all share, or None if that fails."""
    problem, readings = solution.problem, solution.errors.readings
    if problem.system.is_linear and not solution.held.any():
        model, unit = (
            Sensitivity(solution, linearised(solution)),
            np.where(readings.sd > 0, readings.sd, np.inf),
        )
        for values in drawn:
            biases = (solution.point[readings.variable] - values) / unit
            point = solution.point + model.shift(np.arange(len(biases)), biases)
            yield point if ((problem.lower <= point) & (point <= problem.upper)).all() else None
    elif solution.errors.groups:
        yield from [None] * len(drawn)
    else:
        sd = np.broadcast_to(readings.sd, drawn.shape)
        for found in solver.each_near(solution, drawn, sd, if_plausible=False):
            yield None if found is None else found.point
