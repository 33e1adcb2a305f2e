"""A user's equation, with the derivatives that sympy works out for it."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from flowsheet.arrays import Floats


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
        self.is_linear = all(slope.is_number for slope in self._gradient)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if not key.endswith("_function")}

    def linear_form(self) -> tuple[Floats, float]:
        """Return a linear equation's coefficients and constant term."""
        constant = self.expression.xreplace(dict.fromkeys(self._symbols, sympy.Integer(0)))
        return np.array([float(slope) for slope in self._gradient]), float(constant)

    def terms(self, point: Floats) -> Floats:
        """Return the terms whose sum is the residual."""
        return self._terms_function(point)

    def gradient(self, point: Floats) -> Floats:
        return self._gradient_function(point)

    def hessian(self, point: Floats) -> Floats:
        return self._hessian_function(point).reshape(len(self._symbols), -1)

    @cached_property
    def _terms_function(self) -> Callable[[Floats], Floats]:
        return self._compile(self._terms)

    @cached_property
    def _gradient_function(self) -> Callable[[Floats], Floats]:
        return self._compile(self._gradient)

    @cached_property
    def _hessian_function(self) -> Callable[[Floats], Floats]:
        return self._compile([slope.diff(s) for slope in self._gradient for s in self._symbols])

    def _compile(self, expressions: Sequence[Any]) -> Callable[[Floats], Floats]:
        """Return a function of all variables, which gives NaN outside the equation's domain.

        The expressions hold only numbers and symbols that the parser made, none of a user's text.
        """
        function = sympy.lambdify([self._symbols], list(expressions), "math")

        def evaluate(point: Floats) -> Floats:
            try:
                return np.array(function(point[self.variables].tolist()), dtype=np.float64)
            except (ArithmeticError, ValueError, TypeError):  # TypeError: a complex power
                return np.full(len(expressions), np.nan)

        return evaluate
