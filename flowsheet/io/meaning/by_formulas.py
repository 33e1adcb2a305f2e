"""Columns that a spreadsheet worked out from others: products, conversions and running sums."""

import itertools
from collections.abc import Iterator

import numpy as np

from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.evidence import (
    CERTAIN,
    EVIDENT,
    EVIDENT_IF_BARE,
    UNLIKE_AN_ASSAY,
    Column,
    ColumnVerdict,
    element_of,
    is_named_after,
    may_explain,
    round_factor,
)
from flowsheet.io.meaning.rounded import Rounded, chance_of_agreeing, exactly
from flowsheet.measures import ConversionError, conversion
from flowsheet.unit_spellings import measure_of

_MOST_PARTNERS = 12  # columns that a formula of two is sought among


def by_formula(
    column: Column, partners: list[Column], summed: list[Column]
) -> ColumnVerdict | None:
    flows = [own for own in partners if own.is_flow]
    partners = [own for own in partners if not own.is_flow and may_explain(own, column)]
    for partner in (*flows, *partners):
        factor = _conversion(partner, column)
        converted = partner.numbers.scaled(factor or np.nan)
        if factor and chance_of_agreeing(column.numbers, converted) < UNLIKE_AN_ASSAY:
            return ColumnVerdict(ReadAs.DERIVED, f"it is {partner.name} in another unit or form")
    formulas = list(_products(column, flows, partners[:_MOST_PARTNERS]))
    for text, formula in formulas:
        chance = _chance_with_any_factor(column.numbers, formula, is_round=column.is_amount)
        if chance * len(formulas) < column.evidence_needed:
            return ColumnVerdict(ReadAs.DERIVED, f"it goes as {text}")
    if column.is_familiar or column.is_amount:
        return None
    if running := _running_sum(column, summed[:_MOST_PARTNERS]):
        return ColumnVerdict(ReadAs.DERIVED, f"it is a running {running}")
    # A sum of assays balances as they do. It only counts them twice, so it takes more to drop it.
    sums = list(_sums(column, [own for own in partners if not own.is_amount]))
    for text, chance in sums:
        if chance * len(sums) < CERTAIN or (chance * len(sums) < EVIDENT and "+" in column.name):
            return ColumnVerdict(ReadAs.DERIVED, f"it is {text}")
        if chance * len(sums) < EVIDENT:
            return ColumnVerdict(None, f"to its last digit, it is {text}", is_doubtful=True)
    return None


def _conversion(partner: Column, column: Column) -> float | None:
    """Return the factor from one column to another of the same thing, as from Fe to Fe2O3."""
    own, other = element_of(column.name), element_of(partner.name)
    form = other[1] / own[1] if own and other and own[0] == other[0] else None
    if partner.is_flow and column.is_amount and not column.is_familiar:
        form = 1.0
    try:
        factor = conversion(partner.unit, column.unit).factor if partner.unit and column.unit else 1
    except ConversionError:
        return None
    if form is None:
        return factor if factor != 1 and is_named_after(column, partner) else None
    return form * factor if form * factor != 1 else None


def _products(
    column: Column, flows: list[Column], partners: list[Column]
) -> Iterator[tuple[str, Rounded]]:
    shares = [own for own in partners if not own.is_amount]
    for flow in flows:
        if not (column.is_amount or (column.is_familiar and column.unit)):
            yield "the flow", flow.numbers
            yield "the feed over the flow", exactly(1, flow.numbers) / flow.numbers
        for other in partners:
            if not other.is_amount:
                yield f"flow × {other.name}", flow.numbers * other.numbers
            elif not column.is_amount:
                yield f"{other.name} over the flow", other.numbers / flow.numbers
    if column.is_familiar or column.is_amount:
        return
    ones = np.flatnonzero((column.numbers.values == 1) & (measure_of(column.unit) is None))[:1]
    for other in partners:
        if other.is_amount:  # as a recovery does
            yield other.name, other.numbers
        elif len(ones):  # as an enrichment is
            yield f"{other.name} over the feed's", other.numbers / other.numbers.at(ones)
    for one, other in itertools.permutations(shares, 2):
        yield f"{one.name} over {other.name}", one.numbers / other.numbers


def _chance_with_any_factor(typed: Rounded, formula: Rounded, *, is_round: bool) -> float:
    """A power of ten costs no evidence. With `is_round`, another factor needs twice as much."""
    if (typed.is_known & formula.is_known).sum() < 2:
        return 1.0
    fixed = chance_of_agreeing(typed, formula.scaled(round_factor(typed, formula)))
    fitted = chance_of_agreeing(typed, formula, is_fitted=True)
    return min(fixed, fitted / EVIDENT if is_round else fitted)


def _sums(column: Column, shares: list[Column]) -> Iterator[tuple[str, float]]:
    numbers, near = column.numbers, shares[:_MOST_PARTNERS]
    for other in near:
        yield (
            f"in proportion to {other.name}",
            chance_of_agreeing(numbers, other.numbers, is_fitted=True),
        )
    formulas = {}
    for one, other in itertools.combinations(near, 2):
        formulas[f"{one.name} + {other.name}"] = one.numbers + other.numbers
        formulas[f"{one.name} less {other.name}"] = one.numbers - other.numbers
        formulas[f"{other.name} less {one.name}"] = other.numbers - one.numbers
    if shares:
        total = sum((own.numbers for own in shares[1:]), shares[0].numbers)
        formulas["the sum of the other assays"] = total
        formulas["100 less the other assays"] = exactly(100, total) - total
    for text, formula in formulas.items():
        yield text, chance_of_agreeing(numbers, formula)


def _running_sum(column: Column, others: list[Column]) -> str | None:
    """A running sum may go down the rows or up, and may start afresh, as it does after the feed."""
    numbers = column.numbers
    for other in others:
        needed = EVIDENT_IF_BARE if other.is_derived else column.evidence_needed
        if _chance_of_running(numbers, other.numbers) < needed:
            return f"sum of {other.name}"
    for weight, grade in itertools.permutations(others, 2):
        if not grade.is_amount and _is_running_mean(numbers, grade.numbers, weight.numbers):
            return f"mean of {grade.name}, weighted by {weight.name}"
    return None


def _chance_of_running(numbers: Rounded, terms: Rounded) -> float:
    rows, least = np.flatnonzero(numbers.is_known & terms.is_known), 1.0
    for order in (rows, rows[::-1]) if len(rows) > 1 else ():
        own, term = numbers.at(order), terms.at(order)
        starts = own.agrees_with(term)
        later = np.flatnonzero(~starts)
        if starts[0] and len(later):
            chance = chance_of_agreeing(
                own.at(later), own.at(later - 1) + term.at(later), column=own
            )
            if chance < 1:
                least = min(
                    least, chance * chance_of_agreeing(own.at(starts), term.at(starts), column=own)
                )
    return least


def _is_running_mean(numbers: Rounded, grades: Rounded, weights: Rounded) -> bool:
    rows = np.flatnonzero(numbers.is_known & grades.is_known & weights.is_known)
    own, grade, weight = numbers.at(rows), grades.at(rows), weights.at(rows)
    starts = own.agrees_with(grade)
    if starts.all() or not starts[0] or (weight.values <= 0).any():
        return False
    first = np.maximum.accumulate(np.where(starts, np.arange(len(rows)), 0))

    def so_far(terms: Rounded) -> Rounded:
        values, slack = (np.r_[0, part.cumsum()] for part in (terms.values, terms.slack))
        return Rounded(values[1:] - values[first], slack[1:] - slack[first])

    return (
        chance_of_agreeing(own, so_far(grade * weight) / so_far(weight)) < EVIDENT / _MOST_PARTNERS
    )
