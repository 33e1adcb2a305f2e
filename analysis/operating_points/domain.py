"""A point at which a study's roots, logarithms and quotients are all defined."""

from collections.abc import Sequence

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.nonlinear_equation import Equation

_MOST_SWEEPS = 100


def into_domain(
    formulas: Sequence[Equation], point: Floats, mobility: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Return a point near this one at which the equations can be differentiated, if one is found.

    Each factor that must be positive, and isn't, is raised to a margin above zero by the shortest
    change, in which a variable moves in proportion to its size and its `mobility`. That may spoil
    another factor, so the margin shrinks from sweep to sweep. Two valves in series thus bring the
    pressure between them to between those at the ends, however close the two are.
    """
    point = point.copy()
    for sweep in range(_MOST_SWEEPS):
        undefined = [formula for formula in formulas if not _is_defined(formula, point)]
        if not undefined:
            break
        before = point.copy()
        for factor in (factor for formula in undefined for factor in formula.conditions()):
            own, value, slope = factor.variables, factor.terms(point).sum(), factor.gradient(point)
            size = np.where(point[own] == 0, 1.0, np.abs(point[own]))
            is_blocked = np.where(slope > 0, point[own] >= upper[own], point[own] <= lower[own])
            leverage = np.where(is_blocked, 0.0, slope * (mobility[own] * size) ** 2)
            if value <= 0 and np.isfinite(slope).all() and leverage.any():
                margin = 0.05 * 0.7**sweep * (np.abs(slope) @ size)
                moved = point[own] + leverage * (margin - value) / (slope @ leverage)
                # Stop short of a bound, where a root or a logarithm is apt to be undefined too.
                ends = (np.array([lower[own], upper[own]]) * 9 + point[own]) / 10
                point[own] = moved.clip(*ends)
        if np.array_equal(before, point):
            break
    return point


def _is_defined(formula: Equation, point: Floats) -> bool:
    return bool(np.isfinite(np.r_[formula.terms(point), formula.gradient(point)]).all())
