"""A system made linear, by giving each product and each function of a variable a new variable."""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse

from analysis.intervals import Interval
from flowsheet.arrays import Floats, Sparse
from flowsheet.equations.system import System
from flowsheet.errors import InputError
from reconciliation.bounded.curves import Curve

Linear = dict[int, float]  # by variable; the key -1 holds the constant


class Lifting:
    """Rows that are linear in the system's variables and the new ones, and what those stand for.

    Where each assay appears only times its flow, and flows aren't negative, nothing is lost: any
    solution of the relaxed rows gives one of the system.
    """

    def __init__(self, system: System, slack: Floats) -> None:
        self.original = self.size = system.size
        terms, products = system.terms, system.products
        pairs, slot = np.unique(products.first * system.size + products.second, return_inverse=True)
        columns = terms.first.copy()
        columns[terms.second >= 0] = self.size + slot
        self._entries = [(terms.row, columns, terms.coefficient)]
        self._centre, self._slack = (-system.constant).tolist(), slack.tolist()
        self._product = {
            divmod(p, system.size): self.size + k for k, p in enumerate(pairs.tolist())
        }
        self._steps: list[tuple[int, Any, Any]] = []  # further new variables, each from two things
        self._plain, self.size = len(pairs), self.size + len(pairs)
        self._scale_rows(system, slack)
        self._seen: dict[Any, Linear] = {}
        for row, formula in system.formulas:
            if formula.expression is None:
                raise InputError(
                    "Guaranteed ranges can't be had through the steam tables. Use another method, "
                    "or define the fluid by a heat capacity or a formula."
                )
            self._seen = {symbol: {variable: 1.0} for symbol, variable in formula.numbers.items()}
            form = self._lift(formula.expression)
            self._centre[row] -= form.get(-1, 0.0)
            self._enter(row, form)
        rows, columns, values = map(np.concatenate, zip(*self._entries, strict=True))
        self._matrix = sparse.csr_array((values, (rows, columns)), (len(self._centre), self.size))
        triples = [(w, x, y) for (x, y), w in self._product.items()]
        self.products = np.array(triples, dtype=np.int64).reshape(-1, 3).T
        self.ratios = self.products[:, : self._plain]  # flow × assay, the flow, the assay

    def _scale_rows(self, system: System, slack: Floats) -> None:
        """Multiply an equation among one stream's assays, such as a size sum, by that flow."""
        flow_of = {y: x for x, y in self._product}
        terms, forms = (
            system.terms.where(~system.nonlinear_rows[system.terms.row]),
            defaultdict[int, Linear](dict),
        )
        for row, first, factor in (
            zip(terms.row, terms.first.tolist(), terms.coefficient, strict=True) if flow_of else ()
        ):
            forms[row][first] = factor
        for row, form in forms.items():
            flow, *others = {flow_of.get(variable) for variable in form}
            if flow is not None and not others and not slack[row]:
                scaled = {self._product[flow, y]: factor for y, factor in form.items()}
                self._new_row(scaled | {flow: system.constant[row]})

    def _enter(self, row: int, form: Linear) -> None:
        columns = np.array([v for v in form if v >= 0], dtype=np.int64)
        self._entries.append(
            (np.full(len(columns), row), columns, np.array([form[v] for v in columns]))
        )

    def _new_row(self, form: Linear) -> None:
        self._enter(len(self._centre), form)
        self._centre.append(-form.get(-1, 0.0))
        self._slack.append(0.0)

    def _new(self, kind: Any, operands: Any) -> int:
        self._steps.append((self.size, kind, operands))
        self.size += 1
        return self.size - 1

    def _variable(self, expression: Any) -> int:
        form = self._lift(expression)
        if list(form.values()) == [1.0] and -1 not in form:
            return next(iter(form))
        self._new_row(form | {(variable := self._new("sum", form)): -1.0})
        self._seen[expression] = {variable: 1.0}
        return variable

    def _times(self, x: int, y: int) -> int:
        if (pair := (min(x, y), max(x, y))) not in self._product:
            self._product[pair] = self._new("product", pair)
        return self._product[pair]

    def _lift(self, expression: Any) -> Linear:
        if expression not in self._seen:
            self._seen[expression] = self._parts(expression)
        return self._seen[expression]

    def _parts(self, expression: Any) -> Linear:
        import sympy

        if expression.is_number:
            return {-1: float(expression)}
        if expression.is_Add:
            total = defaultdict[int, float](float)
            for variable, factor in (
                e for part in expression.args for e in self._lift(part).items()
            ):
                total[variable] += factor
            return dict(total)
        if expression.is_Mul:
            factor, rest = expression.as_independent(*expression.free_symbols, as_Add=False)
            if not rest.is_Mul:
                return {v: float(factor) * own for v, own in self._lift(rest).items()}
            product, *others = sorted(map(self._variable, rest.args))
            for other in others:
                product = self._times(product, other)
            return {product: float(factor)}
        if not expression.is_Pow:
            curve, inner = Curve(expression.func.__name__), expression.args[0]
        elif expression.exp.is_number:
            curve, inner = Curve("power", float(expression.exp)), expression.base
        else:
            curve, inner = Curve("exp"), expression.exp * sympy.log(expression.base)
        return {self._new(curve, self._variable(inner)): 1.0}

    def extended(self, box: Interval) -> Interval:
        """Add the bounds of the new variables to a box, or narrow those that it has."""
        extra = np.full(self.size - len(box.lower), np.inf)
        box = Interval(np.r_[box.lower, -extra], np.r_[box.upper, extra])

        def narrow(variables: Any, found: Interval) -> None:
            both = box[variables] & found
            box.lower[variables], box.upper[variables] = both.lower, both.upper

        narrow(self.ratios[0], box[self.ratios[1]] * box[self.ratios[2]])
        for variable, kind, operands in self._steps:
            if kind == "product":
                narrow(variable, box[operands[0]] * box[operands[1]])
            elif kind == "sum":
                parts = [box[v] * f if v >= 0 else f for v, f in operands.items() if f]
                narrow(variable, sum(parts, Interval.of(0.0)))
            else:
                if kind.needs_positive:
                    box.lower[operands] = max(box.lower[operands], 0.0)
                narrow(
                    variable,
                    Interval(*np.array(kind.range(box.lower[operands], box.upper[operands]))),
                )
        return box

    def sizes(self, typical: Floats) -> Floats:
        """Return a rough size for every variable, from those of the system's own."""
        near = self.extended(
            Interval(typical - 0.05 * np.abs(typical), typical + 0.05 * np.abs(typical))
        )
        size = np.maximum(np.abs(near.lower), np.abs(near.upper))
        return np.where((size > 1e-100) & (size < 1e100), size, 1.0)

    def rows(self, box: Interval) -> tuple[Sparse, Interval]:
        """Return the linear rows and their bounds, with planes that enclose each new variable."""
        own = Interval.around(self._centre, self._slack)
        blocks, lower, upper = [self._matrix], [own.lower], [own.upper]

        def add(columns: Any, values: Any, low: Floats, high: Floats) -> None:
            rows = np.tile(np.arange(len(low)), len(columns))
            blocks.append(
                sparse.csr_array(
                    (np.ravel(values), (rows, np.ravel(columns))), (len(low), self.size)
                )
            )
            lower.append(low)
            upper.append(high)

        _, x, y = self.products
        for x_end, y_end in (
            (a, b) for a in (box.lower, box.upper) for b in (box.lower, box.upper)
        ):
            # McCormick: (x - a)(y - b) has a known sign at each corner (a, b).
            usable = np.isfinite(x_end[x]) & np.isfinite(y_end[y])
            a, b = x_end[x[usable]], y_end[y[usable]]
            corner, endless = Interval.of(-a * b), np.full(len(a), np.inf)
            sides = (corner.lower, endless) if x_end is y_end else (-endless, corner.upper)
            add(self.products[:, usable], [np.ones(len(a)), -b, -a], *sides)
        for variable, kind, inner in self._steps:
            if isinstance(kind, Curve) and (
                lines := list(kind.lines(box.lower[inner], box.upper[inner]))
            ):
                slope, low, high = np.array(lines).T
                add(
                    np.repeat([[variable], [inner]], len(low), 1),
                    [np.ones(len(low)), -slope],
                    low,
                    high,
                )
        return sparse.vstack(blocks, "csr"), Interval(np.concatenate(lower), np.concatenate(upper))
