"""Redundancy equations and deductions, as terms and as sentences."""

from collections.abc import Mapping, Sequence
from functools import cached_property

from analysis.observability.result import Deduction, RedundancyEquation, Term
from flowsheet.equations.balances import Balances
from flowsheet.equations.rows import Label
from flowsheet.quantities import Kind
from flowsheet.wording import listing, merged_balance

_MOST_NAMED = 12


class Explainer:
    """Writes out combinations of a plant's equations."""

    def __init__(self, balances: Balances) -> None:
        self.balances, self.sheet = balances, balances.sheet

    @cached_property
    def _labels(self) -> list[Label]:
        return self.balances.labels()

    def check(self, rows: Sequence[int], slopes: Mapping[int, float]) -> RedundancyEquation:
        """Describe a combination of rows in which only readings remain."""
        units, source, terms, plain_sum = self._parts(rows, slopes)
        if not plain_sum:
            text = f"ties together {listing([term.tag for term in terms], _MOST_NAMED)}"
        else:
            entering = {v: slope for v, slope in slopes.items() if slope > 0}
            leaving = {v: -slope for v, slope in slopes.items() if slope < 0}
            text = f"{self._sum(entering)} = {self._sum(leaving)}"
        return RedundancyEquation(units, terms, f"{source}: {text}")

    def repeat(self, variable: int, instrument: int) -> RedundancyEquation:
        """Describe the check that a further instrument on one variable gives."""
        key, tag = self.sheet.key(variable), self.sheet.tag(variable)
        terms = Term(*key, f"{tag}#1", 1.0), Term(*key, f"{tag}#{instrument}", -1.0)
        return RedundancyEquation((), terms, f"two instruments: {terms[0].tag} = {terms[1].tag}")

    def deduction(
        self, variable: int, rows: Sequence[int], slopes: Mapping[int, float]
    ) -> Deduction:
        """Describe how a combination of rows gives an unmeasured variable."""
        units, source, terms, plain_sum = self._parts(rows, slopes)
        if plain_sum:
            text = f"{self._name(variable)} = {self._sum(slopes)}, from the {source}"
        else:
            readings = listing([term.tag for term in terms], _MOST_NAMED) or "no reading"
            text = f"follows from {readings}, through the {source}"
        return Deduction(self.sheet.tag(variable), units, terms, text)

    def _parts(
        self, rows: Sequence[int], slopes: Mapping[int, float]
    ) -> tuple[tuple[str, ...], str, tuple[Term, ...], bool]:
        """Return the units, a name for the rows, the terms, and whether they are a plain sum."""
        system, sheet = self.balances.system, self.sheet
        labels = [self._labels[row] for row in rows]
        count = len(self._labels) - len(self.balances.others)
        balances = [label for row, label in zip(rows, labels, strict=True) if row < count]
        names = [label.name for label in labels[len(balances) :]]
        if balances:
            energy = [own.name for own in sheet.quantities.of_kind(Kind.ENTHALPY)]
            words = ("energy" if own.quantity in energy else str(own.quantity) for own in balances)
            kinds = [*dict.fromkeys(words)]
            merged = [*dict.fromkeys(str(label.unit) for label in balances)]
            names.insert(0, merged_balance(kinds, merged))
        linear = not system.nonlinear_rows[list(rows)].any()
        terms = tuple(
            Term(*sheet.key(variable), sheet.tag(variable), _rounded(slope) if linear else None)
            for variable, slope in slopes.items()
        )
        units = tuple(dict.fromkeys(label.unit for label in labels if label.unit is not None))
        return units, listing(names), terms, linear and not system.constant[list(rows)].any()

    def _name(self, variable: int) -> str:
        """Spell a tag as an equation would need it, so that stream 3 is not read as three."""
        tag = self.sheet.tag(variable)
        return tag if tag.replace(".", "_").isidentifier() else f"`{tag}`"

    def _sum(self, slopes: Mapping[int, float]) -> str:
        shown = sorted(slopes, key=lambda variable: slopes[variable] < 0)[:_MOST_NAMED]
        text = "".join(
            (" - " if slopes[variable] < 0 else " + ")
            + ("" if _rounded(abs(slopes[variable])) == 1 else f"{abs(slopes[variable]):.6g}*")
            + self._name(variable)
            for variable in shown
        )
        more = f" ... ({len(slopes) - len(shown)} more terms)" if len(slopes) > len(shown) else ""
        return text.removeprefix(" + ").strip() + more or "0"


def _rounded(value: float) -> float:
    return float(f"{value:.12g}")
