"""The parser of a study's equations. Text becomes a sympy tree and is never run as Python.

equation = sum "=" sum
sum      = product {("+" | "-") product}
product  = signed {("*" | "/") signed}
signed   = ("+" | "-") signed | atom [("^" | "**") signed]
atom     = number | tag | function "(" sum ["," sum] ")" | "(" sum ")"
"""

import math
from collections.abc import Callable
from typing import Any, NoReturn

import sympy

from flowsheet.equations.formula import Formula
from flowsheet.errors import InputError, Place
from flowsheet.io.study.tokens import TOKEN
from flowsheet.model import Flowsheet
from flowsheet.wording import listing, quoted

MOST_CHARACTERS, MOST_NESTING, LARGEST_EXPONENT = 10_000, 20, 100
Finder = Callable[[str, str], int]  # from a name and its place to a variable

_FUNCTIONS: dict[str, Callable[..., Any]] = {
    "exp": sympy.exp,
    "log": sympy.log,
    "ln": sympy.log,
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "sqrt": sympy.sqrt,
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tan": sympy.tan,
    "tanh": sympy.tanh,
    "logmean": lambda a, b: a if a == b else (a - b) / sympy.log(a / b),
}
_PLAIN_SIGNS = str.maketrans("−–×·", "--**")


def parse_equation(sheet: Flowsheet, name: str, text: str, place: str) -> Formula:
    """Parse `left = right` over a plant's variables."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"over {MOST_CHARACTERS:,} characters. Split the equation.", place)
    parser = _Parser(sheet.find, text, place)
    left = parser.sum()
    parser.expect("=", "==")
    right = parser.sum()
    parser.expect("")
    expression = left - right
    if not expression.free_symbols:
        raise InputError(
            f"{quoted(text)} has no variable left in it. For a stream whose name is a "
            "number, write 3.flow or `3`.",
            place,
        )
    return Formula(name, text, expression, parser.symbols)


def parse_definition(find: Finder, variable: int, factor: float, text: str, place: str) -> Formula:
    """Parse the right side of `variable = factor × text`. `find` numbers the names in it."""
    if len(text) > MOST_CHARACTERS:
        raise InputError(f"over {MOST_CHARACTERS:,} characters. Shorten the formula.", place)
    parser = _Parser(find, text, place)
    value, symbol = sympy.Rational(repr(factor)) * parser.sum(), sympy.Symbol("defined")
    parser.expect("")
    formula = Formula("", text, symbol - value, {variable: symbol, **parser.symbols})
    formula.has_one_root = True
    return formula


class _Parser:
    def __init__(self, find: Finder, text: str, place: str) -> None:
        self.find, self.place = find, place
        self.symbols: dict[int, Any] = {}
        self.tokens = [
            (kind, token if kind == "tag" else token.translate(_PLAIN_SIGNS), match.start(kind))
            for match in TOKEN.finditer(text)
            for kind, token in match.groupdict().items()
            if token
        ]
        self.tokens.append(("end", "", len(text)))
        self.tokens.reverse()
        self.depth = 0

    def fail(self, text: str) -> NoReturn:
        raise InputError(text, Place.of(self.place).character(self.tokens[-1][2] + 1))

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.tokens[-1][1]
        self.fail(
            f"expected {wanted}, not {quoted(token) if token else 'the end'}. Write left = right "
            "with + - * / ^ and brackets. Put a name that has spaces or signs in `backticks`."
        )

    def take(self, *signs: str) -> str | None:
        return self.tokens.pop()[1] if self.tokens[-1][1] in signs else None

    def expect(self, *signs: str) -> None:
        if self.take(*signs) is None:
            self.unexpected(f"an operator or {repr(signs[0]) if signs[0] else 'the end'}")

    def sum(self) -> Any:
        terms = [self.product()]
        while sign := self.take("+", "-"):
            terms.append(self.product() if sign == "+" else -self.product())
        return sympy.Add(*terms)

    def product(self) -> Any:
        value = self.signed()
        while sign := self.take("*", "/"):
            value = self.checked(value * self.signed() if sign == "*" else value / self.signed())
        return value

    def signed(self) -> Any:
        self.depth += 1
        if self.depth > MOST_NESTING:
            self.fail(f"nested over {MOST_NESTING} deep. Give a part of it its own variable.")
        if sign := self.take("+", "-"):
            value = self.signed() if sign == "+" else -self.signed()
        else:
            value = self.atom()
            if self.take("^", "**"):
                value = self.power(value, self.signed())
        self.depth -= 1
        return value

    def power(self, base: Any, exponent: Any) -> Any:
        if exponent.is_number and abs(exponent) > LARGEST_EXPONENT:
            self.fail(f"an exponent may not exceed {LARGEST_EXPONENT}. Rescale the equation.")
        return self.checked(base**exponent)

    def checked(self, value: Any) -> Any:
        """Keep constants real, finite and short, so that nothing grows without limit."""
        constant, rest = value.as_independent(*self.symbols.values(), as_Add=False)
        if value.is_number:
            constant, rest = value, sympy.Integer(1)
        try:
            number = float(constant)
        except (TypeError, OverflowError):
            number = math.nan
        if not math.isfinite(number):
            self.fail("the part before this is not a finite real number. Correct it.")
        return sympy.Rational(repr(number)) * rest

    def arguments(self, function: str) -> list[Any]:
        self.expect("(")
        found = [self.sum()]
        if function == "logmean":
            if not self.take(","):
                self.fail("logmean takes two values. Write logmean(a, b).")
            found.append(self.sum())
        self.expect(")")
        return found

    def atom(self) -> Any:
        kind, token, _ = self.tokens[-1]
        if self.take("("):
            value = self.sum()
            self.expect(")")
            return value
        if kind not in ("number", "tag"):
            self.unexpected("a number, a name or '('")
        if kind == "tag" and self.tokens[-2][1] == "(":
            if token not in _FUNCTIONS:
                self.fail(f"{quoted(token)} is no function. Use {listing(list(_FUNCTIONS), 20)}.")
            self.tokens.pop()
            return self.checked(_FUNCTIONS[token](*self.arguments(token)))
        self.tokens.pop()
        if kind == "number":
            return self.checked(sympy.Float(float(token)))
        variable = self.find(token.replace("`", ""), self.place)
        return self.symbols.setdefault(variable, sympy.Symbol(f"x{variable}"))
