"""Roots in a study's equations, restated so that zero is an ordinary value.

An orifice gives `flow = k * sqrt(dp)`. Its slope is infinite at dp = 0, which is just where the
optimum lies when the line is shut, and it has no value below. So the solver gets the root as a
variable of its own: `flow = k * root` and `root² = dp`, with root ≥ 0. Both are smooth everywhere.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.equations.system import System
from flowsheet.nonlinear_equation import Equation
from reconciliation.least_squares.weighted_problem import Problem


class _Root(NamedTuple):
    """root = base ** exponent, where the exponent is between 0 and 1."""

    exponent: Any
    base: Equation
    definition: Equation  # root ** (1 / exponent) = base


class Roots:
    """The roots in a system's formulas. Their variables and their rows follow the system's own."""

    def __init__(self, system: System) -> None:
        self._size = system.size
        self._roots: list[_Root] = []
        self._rootless: dict[int, Equation] = {}  # by row
        templates: dict[Any, tuple[Equation, list[_Root]]] = {}  # periods repeat an equation
        for row, formula in system.formulas:
            if formula.expression is None:
                continue
            if formula.expression not in templates:
                templates[formula.expression] = _without_roots(formula)
            rootless, roots = templates[formula.expression]
            numbers = np.r_[formula.variables, self._size + self.count + np.arange(len(roots))]
            if roots:
                self._rootless[row] = rootless.moved(formula.name, numbers[rootless.variables])
            for root in roots:
                base, definition = (
                    part.moved(formula.name, numbers[part.variables])
                    for part in (root.base, root.definition)
                )
                self._roots.append(root._replace(base=base, definition=definition))

    @property
    def count(self) -> int:
        return len(self._roots)

    def extended(self, point: Floats) -> Floats:
        """Add each root's value to a point. Outside its domain, the base's size serves."""
        point = np.concatenate([point, np.ones(self.count)])
        for variable, root in enumerate(self._roots, self._size):
            value = abs(root.base.terms(point).sum()) ** float(root.exponent)
            point[variable] = value if 0 < value < np.inf else 1.0
        return point

    def lifted(self, problem: Problem) -> Problem:
        """Return the problem with a variable and an equation for each root."""
        if not self._roots:
            return problem
        system, zeros = problem.system, np.zeros(self.count)
        formulas = [(row, self._rootless.get(row, formula)) for row, formula in system.formulas]
        formulas += enumerate((root.definition for root in self._roots), system.rows)
        constant = np.r_[system.constant, zeros]
        return Problem(
            system=System(system.size + self.count, constant, system.terms, tuple(formulas)),
            target=np.r_[problem.target, zeros],
            weight=np.r_[problem.weight, zeros],
            lower=np.r_[problem.lower, zeros],
            upper=np.r_[problem.upper, zeros + np.inf],
            typical=self.extended(problem.typical),
            carriers=np.r_[problem.carriers, zeros > 0],
        )

    def smoothed(self, problem: Problem, optimum: Floats) -> tuple[Problem, tuple[str, ...]]:
        """Return the problem to linearise at an optimum, and the equations with a root at zero.

        An infinite slope gives no standard deviation. It is replaced by that of the chord from zero
        to one standard deviation of what is under the root.
        """
        slopes = {}
        for variable, root in enumerate(self._roots, self._size):
            base, own = root.base, root.base.variables
            steepness = np.abs(base.gradient(optimum))
            if base.terms(optimum).sum() <= 1e-14 * steepness @ np.abs(optimum[own]):
                weight, scale = np.r_[problem.weight, 0], np.r_[problem.scale, 1]
                weight, scale = (values[np.minimum(own, self._size)] for values in (weight, scale))
                sd = np.where(weight > 0, np.maximum(weight, 1e-300) ** -0.5, 1e-3 * scale)
                chord = float(np.linalg.norm(steepness * sd)) or 1e-6 * float(steepness @ scale)
                slopes[variable] = (chord or 1.0) ** float(root.exponent - 1)
        formulas, names = dict(problem.system.formulas), []
        for row, rootless in self._rootless.items() if slopes else ():
            if slopes.keys() & set(rootless.variables.tolist()):
                formulas[row] = self._with_chords(rootless, slopes)
                names.append(rootless.name)
        if not names:
            return problem, ()
        system = replace(problem.system, formulas=tuple(formulas.items()))
        return replace(problem, system=system), tuple(names)

    def _with_chords(self, rootless: Equation, slopes: dict[int, float]) -> Equation:
        """Put the roots back into an equation, but those at zero as straight lines."""
        from flowsheet.equations.formula import Formula

        expression, numbers = rootless.expression, dict(rootless.numbers)
        while lifted := [s for s in expression.free_symbols if numbers[s] >= self._size]:
            for symbol in lifted:
                root = self._roots[numbers[symbol] - self._size]
                base, numbers = root.base.expression, numbers | root.base.numbers
                slope = slopes.get(numbers[symbol])
                value = base**root.exponent if slope is None else slope * base
                expression = expression.xreplace({symbol: value})
        symbols = {variable: symbol for symbol, variable in numbers.items()}
        return Formula(rootless.name, rootless.text, expression, symbols)


def _without_roots(formula: Equation) -> tuple[Equation, list[_Root]]:
    """Take the roots out of an equation, innermost first. Variables go by position in it."""
    import sympy

    from flowsheet.equations.formula import Formula

    symbols, found = dict(enumerate(formula.numbers)), dict[Any, Any]()

    def is_root(part: Any) -> bool:
        return bool(part.is_Pow and part.exp.is_number and abs(part.exp) < 1 and part.free_symbols)

    def as_variable(power: Any) -> Any:
        symbol = found.setdefault((power.base, abs(power.exp)), sympy.Symbol(f"root{len(found)}"))
        return symbol if power.exp > 0 else 1 / symbol

    expression = formula.expression.replace(is_root, as_variable)
    if not found:
        return formula, []
    symbols |= dict(enumerate(found.values(), len(symbols)))

    def equation(expression: Any) -> Equation:
        return Formula(formula.name, formula.text, expression, symbols)

    roots = [
        _Root(exponent, equation(base), equation(symbol ** (1 / exponent) - base))
        for (base, exponent), symbol in found.items()
    ]
    return equation(expression), roots
