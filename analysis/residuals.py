"""Residuals in exact rationals: of each equation, and of pairs with a variable eliminated."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import sympy

from flowsheet.dynamics import DynamicModel
from flowsheet.equations.balances import balances_of
from flowsheet.errors import InputError
from flowsheet.model import Flowsheet, require_flowsheet
from flowsheet.records import Document

if TYPE_CHECKING:
    import pandas as pd

MOST_RESIDUALS = 20_000
Form = dict[Any, Any]  # each product of symbols, with its rational coefficient

_LATEX = {letter: "\\" + letter for letter in "#$%&_{}"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}


@dataclass(frozen=True)
class Residual:
    """An expression that is zero for the true values. Call it with a mapping from its variables
    to numbers, arrays or intervals."""

    name: str
    expression: str
    latex: str
    meaning: str
    variables: tuple[str, ...]  # its fault signature
    measured: bool  # whether all of them have an instrument
    _form: Form = field(repr=False, compare=False)
    _parts: Mapping[int, int] = field(repr=False, compare=False)  # its equations' multipliers

    @cached_property
    def _function(self) -> Callable[..., Any]:
        """The symbols are replaced by dummies, so no user's text is ever compiled."""
        symbols = [sympy.Symbol(name) for name in self.variables]
        dummies = {symbol: sympy.Dummy() for symbol in symbols}
        terms = [(factor * product).xreplace(dummies) for product, factor in self._form.items()]
        function: Callable[..., Any] = sympy.lambdify([list(dummies.values())], terms, "math")
        return function

    def slack(self, tolerances: np.ndarray) -> float:
        """Return how far from zero the tolerances on the model's equations let it be."""
        return sum(
            abs(float(times)) * float(tolerances[row]) for row, times in self._parts.items()
        ) * (1 + 1e-15)

    def __call__(self, values: Mapping[str, Any]) -> Any:
        return sum(self._function([values[name] for name in self.variables]))


@dataclass(frozen=True, eq=False)
class Residuals(Document):
    """A model's residuals. `result["r_1"]` is one of them."""

    model: Flowsheet | DynamicModel = field(repr=False)
    variables: tuple[str, ...]  # the columns of the table of fault signatures
    residuals: tuple[Residual, ...]
    warnings: tuple[str, ...]

    @property
    def files(self) -> tuple[object, ...]:
        return self.model.files

    def __getitem__(self, name: str) -> Residual:
        for residual in self.residuals:
            if residual.name == name:
                return residual
        raise InputError(f"There is no residual {name!r}. Their names are like r_1 and r_12/x3.")

    def to_frame(self) -> pd.DataFrame:
        """Return the fault signatures: residuals by variables, true where one holds the other."""
        import pandas as pd

        cells = [[name in r.variables for name in self.variables] for r in self.residuals]
        return pd.DataFrame(cells, [r.name for r in self.residuals], list(self.variables))


def residuals(model: Flowsheet | DynamicModel) -> Residuals:
    """Write out each equation's residual r_i, and r_ij/v for each v that two equations share.

    In r_ij/v, the equation with the larger coefficient of v is taken once.

    Parameters
    ----------
    model
        A dynamic model, or a plant.

    Returns
    -------
    Residuals
        Each has its expression and its fault signature, and can be called on readings.

    >>> import flowbal as fb
    >>> fb.residuals(fb.read_model({"A": [[0.45]], "B": [[2]]}))["r_1"].expression
    'y1(k+1) - 9/20*y1(k) - 2*u1(k)'
    """
    if not isinstance(model, DynamicModel):
        require_flowsheet(model)
    writer = _OfModel(model) if isinstance(model, DynamicModel) else _OfPlant(model)
    pairs = list(itertools.islice(writer.pairs(), MOST_RESIDUALS + 1))
    if writer.count + len(pairs) > MOST_RESIDUALS:
        raise InputError(
            f"there would be over {MOST_RESIDUALS:,} residuals. "
            "Take one section at a time, or skip components with `ignore=COLUMN`.",
            model.name,
        )
    forms = [writer.form(row) for row in range(writer.count)]
    found = [
        writer.residual(f"r_{i + 1}", f, writer.meaning(i), {i: 1}) for i, f in enumerate(forms)
    ]
    for i, j, name, product in pairs:
        one, other = forms[i][product], forms[j][product]
        parts = {i: 1, j: -one / other} if abs(one) >= abs(other) else {i: -other / one, j: 1}
        form = {
            term: factor
            for term in sorted(forms[i] | forms[j], key=writer.rank)
            if (factor := sum(times * forms[row].get(term, 0) for row, times in parts.items()))
        }
        numbers = f"{i + 1}_{j + 1}" if writer.count > 9 else f"{i + 1}{j + 1}"
        meaning = f"r_{i + 1} and r_{j + 1}, without {name}"
        if form:
            found.append(writer.residual(f"r_{numbers}/{name}", form, meaning, parts))
    used = {name for residual in found for name in residual.variables}
    columns = tuple(name for name in writer.columns if name in used)
    return Residuals(model, columns, tuple(found), model.warnings)


def _rational(number: float) -> Any:
    return sympy.Rational(repr(float(number)))


def _in_latex(text: str) -> str:
    return r"\text{" + "".join(_LATEX.get(letter, letter) for letter in text) + "}"


class _Writer:
    count: int
    columns: list[str]

    def __init__(self) -> None:
        self._known: dict[Any, tuple[str, str, bool]] = {}  # text, LaTeX, and if it is measured
        self._ranks: dict[Any, int] = {}

    def symbol(self, name: str, text: str, latex: str, is_measured: bool) -> Any:
        self._known[symbol := sympy.Symbol(name)] = text, latex, is_measured
        self._ranks[symbol] = len(self._ranks)
        return symbol

    def _factors(self, product: Any) -> list[Any]:
        return sorted(sympy.Mul.make_args(product), key=self._ranks.__getitem__)

    def rank(self, product: Any) -> int:
        return self._ranks[self._factors(product)[0]]

    def residual(self, name: str, form: Form, meaning: str, parts: Mapping[int, Any]) -> Residual:
        text, latex, symbols = "", "", {}
        for product, factor in form.items():
            factors, sign = self._factors(product), " - " if factor < 0 else " + "
            symbols.update(dict.fromkeys(factors))
            size = [abs(factor)] if abs(factor) != 1 else []
            text += sign + "*".join([*map(str, size), *(self._known[s][0] for s in factors)])
            latex += sign + r" \, ".join(
                [*map(sympy.latex, size), *(self._known[s][1] for s in factors)]
            )
        text, latex = (t[3:] if t[1:2] == "+" else "-" + t[3:] if t else "0" for t in (text, latex))
        measured = all(self._known[symbol][2] for symbol in symbols)
        return Residual(
            name=name,
            expression=text,
            latex=latex,
            meaning=meaning,
            variables=tuple(s.name for s in symbols),
            measured=measured,
            _form=form,
            _parts=parts,
        )


def sensor_of(matrix: np.ndarray, column: int) -> int | None:
    """Return the first reading that sees this state or input alone."""
    alone = (matrix[:, column] != 0) & (np.count_nonzero(matrix, axis=1) == 1)
    return int(alone.argmax()) if alone.any() else None


class _OfModel(_Writer):
    """A state that one sensor reads is written as that reading, over its gain."""

    def __init__(self, model: DynamicModel) -> None:
        super().__init__()
        self._model, self.count, outputs = model, len(model.states), len(model.outputs)
        self._next = self._terms(model.outputs, model.states, model.tags, "k+1")
        self._now = self._terms(model.outputs, model.states, model.tags, "k")
        self._inputs = self._terms(model.meters, model.inputs, model.tags[outputs:], "k")
        paired = [term for pair in zip(self._now, self._next, strict=True) for term in pair]
        self.columns = [symbol.name for symbol, _ in paired + self._inputs]

    def _terms(
        self, matrix: np.ndarray, names: tuple[str, ...], tags: tuple[str, ...], time: str
    ) -> list[tuple[Any, Any]]:
        terms = []
        for column, own in enumerate(names):
            row = sensor_of(matrix, column)
            name, gain = (own, 1.0) if row is None else (tags[row], matrix[row, column])
            short = re.fullmatch(r"([xyu])(\d+)", name)
            latex = f"{short[1]}_{{{short[2]}}}" if short else _in_latex(name)
            text = f"{name}({time})"
            terms.append(
                (self.symbol(text, text, f"{latex}({time})", row is not None), 1 / _rational(gain))
            )
        return terms

    def form(self, row: int) -> Form:
        factors = np.r_[self._model.transition[row], self._model.drive[row]].tolist()
        terms = zip(self._now + self._inputs, factors, strict=True)
        return dict([self._next[row]]) | {s: -scale * _rational(f) for (s, scale), f in terms if f}

    def meaning(self, row: int) -> str:
        return f"the equation of {self._model.states[row]}"

    def pairs(self) -> Iterator[tuple[int, int, str, Any]]:
        """Eliminating a third state removes its sensor wholly, so those are preferred."""
        holds = self._model.transition != 0
        for i, j in itertools.combinations(range(self.count), 2):
            shared = np.flatnonzero(holds[i] & holds[j]).tolist()
            for state in [v for v in shared if v not in (i, j)] or shared:
                yield i, j, self._model.states[state], self._now[state][0]


class _OfPlant(_Writer):
    """The balances, in the words of a study's equations."""

    def __init__(self, sheet: Flowsheet) -> None:
        super().__init__()
        if sheet.study.energy or sheet.study.chemistry:
            raise InputError(
                "symbolic residuals cover balances with no heat or reactions. The audit lists this "
                "plant's redundancy equations.",
                sheet.name,
            )
        self._sheet, self._balances = sheet, balances_of(sheet)
        self.count, self.columns = int((self._balances.row_of >= 0).sum()), sheet.tags()
        self._labels, self._measured = self._balances.labels(), sheet.readings.count(sheet.size) > 0
        terms = self._balances.system.terms
        self._order = np.lexsort((terms.first, -terms.coefficient, terms.row))
        self._starts = np.searchsorted(terms.row[self._order], np.arange(self.count + 1))

    @cached_property
    def _symbols(self) -> list[Any]:
        def quoted(name: str) -> str:
            return name if name.isidentifier() else f"`{name}`"

        symbols = []
        for variable in range(self._sheet.layout.size):
            stream, quantity = self._sheet.key(variable)
            is_flow, name = variable % len(self._sheet.quantities) == 0, stream or ""
            text = quoted(name) + (f".{quoted(quantity)}" if not is_flow else "")
            latex = f"{'Q' if is_flow else _in_latex(quantity)}_{{{_in_latex(name)}}}"
            symbols.append(
                self.symbol(self.columns[variable], text, latex, self._measured[variable])
            )
        return [*symbols, sympy.Integer(1)]

    def form(self, row: int) -> Form:
        terms, symbols = self._balances.system.terms, self._symbols
        return {
            symbols[terms.first[k]] * symbols[terms.second[k]]: _rational(terms.coefficient[k])
            for k in self._order[self._starts[row] : self._starts[row + 1]]
        }

    def meaning(self, row: int) -> str:
        return self._labels[row].name

    def pairs(self) -> Iterator[tuple[int, int, str, Any]]:
        sheet, row_of = self._sheet, self._balances.row_of
        low, high = np.sort([row_of[sheet.source], row_of[sheet.target]], axis=0)
        for stream, quantity in np.argwhere((low >= 0) & (low != high))[
            : MOST_RESIDUALS + 1
        ].tolist():
            flow, own = sheet.carriers[stream, quantity], sheet.layout[stream, quantity]
            product = self._symbols[own] * self._symbols[-1 if sheet.is_amount[quantity] else flow]
            yield (
                int(low[stream, quantity]),
                int(high[stream, quantity]),
                self.columns[own],
                product,
            )
