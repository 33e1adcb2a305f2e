"""Why there is no solution: the equations, exact readings and bounds that conflict."""

import numpy as np
from scipy import sparse

from flowsheet.arrays import Floats, Mask
from flowsheet.equations.balances import Balances
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.wording import listing
from reconciliation.least_squares.weighted_problem import MeasurementCovariance, Optimum, Problem

_CLOSURE = 1e-9  # relative to an equation's terms


def check_exact_readings(sheet: Flowsheet, errors: MeasurementCovariance, problem: Problem) -> None:
    """Refuse an exact reading that is outside its own bounds."""
    exact = errors.readings.where(errors.readings.sd == 0)
    lower, upper = problem.lower[exact.variable], problem.upper[exact.variable]
    for reading in np.flatnonzero((exact.value < lower) | (exact.value > upper)).tolist():
        raise NoSolutionError(
            f"{sheet.place(exact, reading)}: the exact reading {exact.value[reading]:g} is outside "
            f"its bounds, {lower[reading]:g} to {upper[reading]:g}. Correct it, give it an error, "
            "or widen the bounds (`allow_negative=True` lifts the minimum of 0)."
        )


def unclosed_rows(problem: Problem, point: Floats) -> Mask:
    """Tell which equations a point does not meet."""
    system = problem.system
    reach = system.magnitude(point) + 1e-4 * (abs(system.jacobian(point)) @ problem.scale)
    for row, formula in system.formulas:
        # Beside a pole, a steep slope would excuse any gap. The rough values are seldom there.
        usual = formula.gradient(problem.typical) * problem.scale[formula.variables]
        terms = np.r_[formula.terms(point), formula.terms(problem.typical), usual]
        if np.isfinite(terms).all():
            reach[row] = min(reach[row], 1e3 * np.abs(terms).sum())
    closed: Mask = np.abs(system.residual(point)) <= _CLOSURE * reach
    return ~closed


def failure(balances: Balances, problem: Problem, stop: Optimum) -> NoSolutionError:
    """Explain why the solver stopped at this point without a solution."""
    sheet, system = balances.sheet, problem.system
    names = np.array([label.name for label in balances.labels()], dtype=object)

    def named(rows: Mask) -> list[str]:
        return list(names[rows[: len(names)]])

    undefined = ~np.isfinite(system.residual(stop.point) + system.jacobian(stop.point).sum(axis=1))
    if undefined.any():
        return NoSolutionError(
            f"No solution was found: {listing(named(undefined))} can't be evaluated or "
            "differentiated at the readings. Look for a division by zero, or a root or logarithm "
            "of a negative number, and give its unmeasured variables a start or bounds.",
            named(undefined),
        )
    linear = ~system.nonlinear_rows
    for rows in (linear, np.ones(system.rows, dtype=bool)):
        at_fault, holding = _certificate(problem, stop.point, rows)
        if at_fault.any():
            causes = [
                f"the exact reading {sheet.tag(v)} = {problem.target[v]:g}"
                if np.isinf(problem.weight[v])
                else f"the bound {sheet.tag(v)} >= {problem.lower[v]:g}"
                if holding[v] < 0
                else f"the bound {sheet.tag(v)} <= {problem.upper[v]:g}"
                for v in np.flatnonzero(holding[: sheet.size]).tolist()
            ]
            return NoSolutionError(
                f"{'There is no solution' if rows is linear else 'No solution was found'}: "
                f"{listing(named(at_fault))} can't be met"
                + (f" with {listing(causes)}. " if causes else ". ")
                + "Correct these, give an exact reading an error, or widen a bound.",
                named(at_fault),
            )
    unclosed = named(unclosed_rows(problem, stop.point))
    growth = np.abs(stop.point / problem.scale)[: sheet.size]
    runaway = [sheet.tag(v) for v in np.flatnonzero(growth > 1e3).tolist()]
    return NoSolutionError(
        f"The solver did not converge in {stop.iterations} iterations."
        + (f" Still open: {listing(unclosed)}." if unclosed else "")
        + (f" Growing without limit: {listing(runaway)}." if runaway else "")
        + " Check the readings there, or add a reading or a maximum.",
        unclosed,
    )


def _certificate(problem: Problem, point: Floats, rows: Mask) -> tuple[Mask, Floats]:
    """Return the equations that conflict when linearised here, and each variable's part in it.

    These are the duals of the linear programme that minimises the sum of the imbalances. The
    second array is negative where a lower bound is at fault, and positive for an upper one.
    """
    from scipy.optimize import linprog

    at_fault, holding = np.zeros(len(rows), dtype=bool), np.zeros(len(point))
    if not rows.any():
        return at_fault, holding
    system = problem.system.only(rows)
    matrix = system.jacobian(point) @ sparse.diags_array(problem.scale)
    reach = abs(matrix) @ np.ones(len(point)) + system.magnitude(point) + 1e-300
    matrix = sparse.diags_array(1 / reach) @ matrix
    exact, slack = np.isinf(problem.weight), sparse.eye_array(system.rows)
    room = np.where(exact, 0.0, (np.array([problem.lower, problem.upper]) - point) / problem.scale)
    magnified = 1e4  # so that the smallest conflict exceeds the programme's tolerance
    found = linprog(
        np.r_[np.zeros(len(point)), np.ones(2 * system.rows)],
        A_eq=sparse.hstack([matrix, slack, -slack]),
        b_eq=-magnified * system.residual(point) / reach,
        bounds=np.r_[magnified * room.T, np.tile([0, np.inf], (2 * system.rows, 1))],
    )
    if found.status == 0 and found.fun > magnified * _CLOSURE / 10:
        duals = found.eqlin.marginals
        at_fault[rows] = np.abs(duals) > 1e-9
        push = matrix.T @ duals
        holding = np.where(np.abs(push) > 1e-9 * (abs(matrix).T @ np.abs(duals)), push, 0.0)
    return at_fault, holding
