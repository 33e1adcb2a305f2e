"""A system's rows as they are being written, each with what it says."""

from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from flowsheet.equations.system import Terms
from flowsheet.nonlinear_equation import Equation


class EquationKind(StrEnum):
    BALANCE = "balance"
    SPLITTER = "splitter"
    RELATION = "relation"  # among one stream's quantities
    PARTITION = "partition"
    BASIS = "basis"
    ELEMENT = "element"  # a balance of a unit that conserves only those
    CONVERSION = "conversion"
    FORMULA = "formula"  # one of a study's own


class Label(NamedTuple):
    """What an equation says, and where."""

    kind: EquationKind
    name: str
    unit: str | None = None
    quantity: str | None = None
    key: str | None = None  # what a study's [tolerances] calls it


class Rows:
    """The equations so far. `labels` holds those of the rows after the balances."""

    def __init__(self, balances: Terms, count: int) -> None:
        self.parts, self.constants, self.labels = [balances], [0.0] * count, list[Label]()
        self.formulas: list[tuple[int, Equation]] = []  # the nonlinear ones, each with its row

    def add(
        self, label: Label, factors: Any, first: Any, second: Any = -1, *, constant: float = 0.0
    ) -> int:
        """Add `sum(factors × first × second) + constant = 0`, and return its row."""
        self.add_terms(row := len(self.constants), factors, first, second)
        self.constants.append(constant)
        self.labels.append(label)
        return row

    def add_formula(self, label: Label, formula: Any) -> None:
        """One that is linear becomes plain terms."""
        if getattr(formula, "is_linear", False):
            factors, constant = formula.linear_form()
            self.add(label, factors, formula.variables, constant=constant)
        else:
            self.formulas.append((self.add(label, [], []), formula))

    def add_terms(self, row: int, factors: Any, first: Any, second: Any = -1) -> None:
        """Add to a row that is there already."""
        first = np.asarray(first, dtype=np.int64)
        self.parts.append(Terms.of(np.array(row), np.asarray(factors, float), first, second))
