"""A user's equation, with the derivatives that sympy works out for it."""

from collections.abc import Callable
from typing import Any, Self

import numpy as np
import sympy

from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.nonlinear_equation import Equation

_CANCELLED = 1e-2  # a sum this small beside its terms leaves too few digits for two derivatives


class Formula(Equation):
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
        self._compiled: dict[str, Any] = {}  # shared with its copies
        self.is_linear = all(slope.is_number for slope in self._gradient)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_compiled": {}}

    @property
    def numbers(self) -> dict[Any, int]:
        return dict(zip(self._symbols, self.variables.tolist(), strict=True))

    def moved(self, name: str, variables: Ints) -> Self:
        other = super().moved(name, variables)
        other._compiled = self._compiled
        return other

    def given_zeros(self, is_zero: Mask) -> "Formula | None":
        """Return what is left when these of its variables are 0, or None if that is undefined."""
        if not is_zero.any():
            return self
        zeros = {symbol: 0 for symbol, zero in zip(self._symbols, is_zero, strict=True) if zero}
        left = self.expression.xreplace(dict.fromkeys(zeros, sympy.Integer(0)))
        if left.has(sympy.nan, sympy.zoo, sympy.oo, -sympy.oo, sympy.I):
            return None
        symbols = {variable: symbol for symbol, variable in self.numbers.items()}
        return Formula(self.name, self.text, left, symbols)

    def linear_form(self) -> tuple[Floats, float]:
        """Return a linear equation's coefficients and constant term."""
        constant = self.expression.xreplace(dict.fromkeys(self._symbols, sympy.Integer(0)))
        return np.array([float(slope) for slope in self._gradient]), float(constant)

    def terms(self, point: Floats) -> Floats:
        return self._evaluate("terms", len(self._terms), point)

    def gradient(self, point: Floats) -> Floats:
        return self._evaluate("gradient", len(self._symbols), point)

    def hessian(self, point: Floats) -> Floats:
        count = len(self._symbols)
        return self._evaluate("hessian", count * count, point).reshape(count, -1)

    def conditions(self) -> list["Formula"]:
        """Return each factor under a root, in a logarithm or in a denominator, innermost first.

        Where all of them are positive, the equation and its derivatives are defined.
        """
        if "conditions" not in self._compiled:
            positions = dict(enumerate(self._symbols))
            self._compiled["conditions"] = [
                Formula(self.name, self.text, factor, positions)
                for factor in _guarded_factors(self.expression)
            ]
        return [
            factor.moved(self.name, self.variables[factor.variables])
            for factor in self._compiled["conditions"]
        ]

    def _function(self, kind: str, arithmetic: str) -> Callable[[list[Any]], Any]:
        """What is compiled holds only numbers and symbols that the parser made, no user's text."""
        if (key := f"{kind} by {arithmetic}") not in self._compiled:
            if kind == "cancellations":
                parts = _cancellations(self._terms)
            elif kind == "hessian":
                parts = [slope.diff(symbol) for slope in self._gradient for symbol in self._symbols]
            else:
                parts = list(self._terms) if kind == "terms" else self._gradient
            self._compiled[key] = sympy.lambdify([self._symbols], parts, arithmetic)
        function: Callable[[list[Any]], Any] = self._compiled[key]
        return function

    def _evaluate(self, kind: str, count: int, point: Floats) -> Floats:
        """Return NaN outside the equation's domain. At a removable 0/0, return the limit."""
        values = point[self.variables].tolist()
        try:
            if all(
                abs(part) > _CANCELLED for part in self._function("cancellations", "math")(values)
            ):
                return np.array(self._function(kind, "math")(values), dtype=np.float64)
        except ZeroDivisionError:
            pass
        except (ArithmeticError, ValueError, TypeError):  # TypeError: a complex power
            return np.full(count, np.nan)
        return _limit(self._function(kind, "mpmath"), values, count)


def _guarded_factors(expression: Any) -> list[Any]:
    factors = []
    for part in sympy.postorder_traversal(expression):
        is_power = part.is_Pow and not (part.exp.is_integer and part.exp.is_positive)
        if is_power or isinstance(part, sympy.log):
            factors += [factor.as_base_exp()[0] for factor in _signed_factors(part.args[0])]
    return [factor for factor in dict.fromkeys(factors) if factor.free_symbols]


def _signed_factors(product: Any) -> list[Any]:
    """Split a product, unless a negative constant turns its sign."""
    is_turned = product.as_coeff_Mul()[0] < 0
    return [product] if is_turned else list(sympy.Mul.make_args(product))


def _cancellations(terms: tuple[Any, ...]) -> list[Any]:
    """Return numbers that are small where a quotient's sums or logarithms lose their digits."""
    found = []
    for term in terms:
        if any(
            power.exp.is_negative and power.base.free_symbols for power in term.atoms(sympy.Pow)
        ):
            for total in term.atoms(sympy.Add):
                found.append(total / sympy.Add(*(sympy.Abs(part) for part in total.args)))
            found += [log for log in term.atoms(sympy.log) if log.free_symbols]
    return found


def _limit(function: Callable[[list[Any]], Any], values: list[float], count: int) -> Floats:
    """Evaluate in many digits, just beside the point, on two sides. NaN if the two differ.

    They agree at a removable 0/0, such as a logarithmic mean of equal values, and not at a pole.
    """
    import mpmath

    sides = []
    with mpmath.workdps(150):
        for side in (1, 2):
            beside = [
                mpmath.mpf(value) + mpmath.mpf(10) ** -40 * (abs(value) or 1) * (number + 2) ** side
                for number, value in enumerate(values)
            ]
            try:
                sides.append(np.array([float(part) for part in function(beside)]))
            except (ArithmeticError, ValueError, TypeError):
                return np.full(count, np.nan)
    if not np.isfinite(sides).all():
        return np.full(count, np.nan)
    vanishes = np.abs(sides).max(axis=0) < 1e-18
    agree = np.abs(sides[0] - sides[1]) <= 1e-12 * np.abs(sides[0])
    return np.where(agree, sides[0], np.where(vanishes, 0.0, np.nan))
