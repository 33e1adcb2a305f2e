"""Typed numbers with their rounding, and how surely one set of them was worked out from another.

A spreadsheet's result agrees with its formula to the last digit shown. Two measurements never do,
except by chance, and that chance is what `chance_of_agreeing` gives.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.io.meaning.codes import codes_for_no_reading
from flowsheet.io.tables.numbers import LARGEST, meanings_of, parse_plain, with_unit_apart

_NOISE = 1e-9  # of a value: what a double's own rounding can do to a formula


@dataclass(frozen=True)
class Rounded:
    """Values, NaN where there is none, and the most by which rounding has moved each."""

    values: Floats
    slack: Floats

    @staticmethod
    def of(cells: Sequence[str], mark: str | None) -> Rounded:
        """Read the cells that are numbers. Any other, such as <0.01, counts as empty.

        >>> own = Rounded.of(["1.25", "40", "<1"], ".")
        >>> own.values.tolist(), own.slack[:2].tolist()
        ([1.25, 40.0, nan], [0.005, 0.5])
        """
        values = parse_plain(cells, mark)
        if values is None:
            cells = [with_unit_apart(cell)[0] for cell in cells]
            values = np.array([meanings_of(cell).get(mark or ".", np.nan) for cell in cells])
        values = np.where(np.abs(values) > LARGEST, np.nan, values)
        values[codes_for_no_reading(values)] = np.nan
        places = np.array([_decimals(cell, mark or ".") for cell in cells], dtype=float)
        return Rounded(values, 0.5 * 10.0 ** -places.clip(-30, 30))

    @property
    def is_known(self) -> Mask:
        return np.isfinite(self.values)

    @property
    def finest(self) -> float:
        return float(self.slack[self.is_known].min(initial=np.inf))

    def at(self, rows: object) -> Rounded:
        return Rounded(self.values[rows], self.slack[rows])  # type: ignore[call-overload]

    def scaled(self, factor: float) -> Rounded:
        return Rounded(self.values * factor, self.slack * abs(factor))

    def __add__(self, other: Rounded) -> Rounded:
        return Rounded(self.values + other.values, self.slack + other.slack)

    def __sub__(self, other: Rounded) -> Rounded:
        return self + other.scaled(-1)

    def __mul__(self, other: Rounded) -> Rounded:
        slack = self.slack * np.abs(other.values) + other.slack * np.abs(self.values)
        return Rounded(self.values * other.values, slack)

    def __truediv__(self, other: Rounded) -> Rounded:
        below = np.where(np.abs(other.values) > 1e-30, other.values, np.nan)
        return self * Rounded(1 / below, other.slack / below**2)

    def total(self, rows: Sequence[int]) -> Rounded:
        own = self.at(list(rows))
        return Rounded(own.values.sum(keepdims=True), own.slack.sum(keepdims=True))

    def agrees_with(self, other: Rounded) -> Mask:
        allowed = self.slack + other.slack + _NOISE * np.abs(self.values)
        return np.asarray(np.abs(self.values - other.values) <= allowed)


def exactly(value: float, like: Rounded) -> Rounded:
    return Rounded(np.full(len(like.values), value), np.zeros(len(like.values)))


def _decimals(cell: str, mark: str) -> int:
    digits, _, power = cell.lower().partition("e")
    shift = int(power) if re.fullmatch(r"[-+]?[0-9]{1,3}", power) else 0
    return len(digits.partition(mark)[2]) - shift


def chance_of_agreeing(
    typed: Rounded, formula: Rounded, *, is_fitted: bool = False, column: Rounded | None = None
) -> float:
    """Return the chance that unrelated numbers would follow a formula so closely; 1 if these don't.

    With `is_fitted`, the formula may be times any factor, and one row is spent on finding that.
    A spreadsheet drops the zeros from 2.00, so an agreement counts down to the finest digit in the
    whole `column` that the numbers come from.
    """
    finest = (column or typed).finest
    rows = typed.is_known & formula.is_known
    typed, formula = typed.at(rows), formula.at(rows)
    sizes = np.abs(typed.values)
    if (sizes > 0).sum() < 1 + is_fitted:
        return 1.0
    if is_fitted:
        both = np.abs(typed.values * formula.values)
        slack = typed.slack * np.abs(formula.values) + formula.slack * sizes
        share = np.divide(slack, both, out=np.full(len(both), np.inf), where=both > 0)
        best = int(share.argmin())
        if not np.isfinite(share[best]):
            return 1.0
        formula = formula.scaled(typed.values[best] / formula.values[best])
        formula = Rounded(formula.values, formula.slack + share[best] * np.abs(formula.values))
    if not typed.agrees_with(formula).all():
        return 1.0
    # Numbers that are all alike agree with much, so each is judged against their spread too.
    room = np.minimum(sizes, np.ptp(typed.values)) if len(sizes) > 1 else sizes
    missed = np.maximum(np.abs(typed.values - formula.values), finest)
    chances = np.divide(2 * missed, room, out=np.ones(len(room)), where=room > 0).clip(1e-12, 1)
    distinct = np.unique(typed.values, return_index=True)[1]
    return float(np.sort(chances[distinct])[int(is_fitted) :][:20].prod())
