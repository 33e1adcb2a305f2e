"""A nonlinear equation that is no sum of products: a study's formula, or a property of water."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Self

from flowsheet.arrays import Floats, Ints


class Equation(ABC):
    """Its derivatives go by `variables`, which are numbers among the plant's."""

    name: str
    variables: Ints
    text = ""
    expression: Any = None  # in sympy, if it has a closed form
    has_one_root = False  # whether it only defines one variable from others

    @property
    def numbers(self) -> dict[Any, int]:
        """Each symbol's variable."""
        return {}

    def moved(self, name: str, variables: Ints) -> Self:
        """Return the same equation on other variables."""
        other = copy.copy(self)
        other.name, other.variables = name, variables
        return other

    @abstractmethod
    def terms(self, point: Floats) -> Floats:
        """Return the terms whose sum is the residual."""

    @abstractmethod
    def gradient(self, point: Floats) -> Floats: ...

    @abstractmethod
    def hessian(self, point: Floats) -> Floats: ...

    def conditions(self) -> Sequence["Equation"]:
        """Return what must be positive for the equation to be defined."""
        return ()
