"""A user's equation, with the derivatives that sympy works out for it."""

import copy
from collections.abc import Callable
from typing import Any

import numpy as np
import sympy

from flowsheet.arrays import Floats, Ints


class Formula:
    """`expression = 0`, where `symbols` maps the numbers of its variables to their symbols."""

    def __init__(self, name: str, text: str, expression: Any, symbols: dict[int, Any]) -> None:
        self.name, self.text, self.expression = name, text, expression
        used = expression.free_symbols
        self._symbols = [symbol for symbol in symbols.values() if symbol in used]
        self.variables = np.array([v for v, s in symbols.items() if s in used], dtype=np.int64)
        terms = sympy.Add.make_args(expression)
        self._terms = terms
        self._gradient = [
            sympy.Add(*(term.diff(symbol) for term in terms if term.has(symbol)))
            for symbol in self._symbols
        ]
        self._compiled: dict[str, Callable[[list[float]], Any]] = {}  # shared with its copies
        self.is_linear = all(slope.is_number for slope in self._gradient)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": {}}

    @property
    def numbers(self) -> dict[Any, int]:
        """Each symbol's variable."""
        return dict(zip(self._symbols, self.variables.tolist(), strict=True))

    def moved(self, name: str, variables: Ints) -> "Formula":
        """Return the same equation on other variables."""
        other = copy.copy(self)
        other.name, other.variables, other._compiled = name, variables, self._compiled
        return other

    def linear_form(self) -> tuple[Floats, float]:
        """Return a linear equation's coefficients and constant term."""
        constant = self.expression.xreplace(dict.fromkeys(self._symbols, sympy.Integer(0)))
        return np.array([float(slope) for slope in self._gradient]), float(constant)

    def terms(self, point: Floats) -> Floats:
        """Return the terms whose sum is the residual."""
        return self._evaluate("terms", len(self._terms), point)

    def gradient(self, point: Floats) -> Floats:
        return self._evaluate("gradient", len(self._symbols), point)

    def hessian(self, point: Floats) -> Floats:
        count = len(self._symbols)
        return self._evaluate("hessian", count * count, point).reshape(count, -1)

    def _evaluate(self, kind: str, count: int, point: Floats) -> Floats:
        """Return NaN outside the equation's domain.

        What is compiled holds only numbers and symbols that the parser made, none of a user's text.
        """
        if kind not in self._compiled:
            parts = list(self._terms) if kind == "terms" else self._gradient
            if kind == "hessian":
                parts = [slope.diff(symbol) for slope in parts for symbol in self._symbols]
            self._compiled[kind] = sympy.lambdify([self._symbols], parts, "math")
        try:
            return np.array(self._compiled[kind](point[self.variables].tolist()), dtype=np.float64)
        except (ArithmeticError, ValueError, TypeError):  # TypeError: a complex power
            return np.full(count, np.nan)
