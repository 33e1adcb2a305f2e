"""Columns that their numbers show to be no readings, whatever they are called.

To balance a recovery, a metal flow or a running sum as an assay would count the same evidence
twice, or would pull sound flows away. Each test here asks how likely the agreement is by chance, so
a few round numbers prove little. A column that is named as an element is judged only by what no
assay can do, or against another column of that element.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from flowsheet.chemistry.formulas import assayed_element
from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.junctions import Circuit, Junction
from flowsheet.io.meaning.rounded import Rounded, chance_of_agreeing, exactly
from flowsheet.io.meaning.words import substance_in, words_of
from flowsheet.measures import ConversionError, conversion
from flowsheet.unit_spellings import measure_of

# The chances below which an agreement counts. The first is for what an assay couldn't do anyway.
_UNLIKE_AN_ASSAY, _EVIDENT, _CERTAIN = 0.05, 1e-3, 1e-9
_EVIDENT_IF_BARE = 0.01  # for a column with neither a known name nor a unit
_BEING_A_WHOLE = 0.1  # the chance that a round number is just 1 or 100
_CLEARLY = 1.25  # times: beyond what errors of sampling do to a share or a sum
_MOST_PARTNERS = 12  # columns that a formula of two is sought among


class Column(NamedTuple):
    """A column of numbers, with what its heading says."""

    name: str
    unit: str | None
    numbers: Rounded
    is_amount: bool  # a flow, and no share of one
    is_flow: bool = False
    has_errors: bool = False
    is_in_question: bool = True  # otherwise it only serves to explain others
    is_derived: bool = False  # by its heading, so it explains only a running sum

    @property
    def is_familiar(self) -> bool:
        return substance_in(self.name) is not None

    @property
    def evidence_needed(self) -> float:
        return _EVIDENT if self.is_familiar or measure_of(self.unit) else _EVIDENT_IF_BARE

    @property
    def standing(self) -> tuple[bool, ...]:
        """Of two columns that follow from each other, the one that stands lower is the copy."""
        has_unit = measure_of(self.unit) is not None
        return self.has_errors, not self.is_in_question, self.is_familiar, has_unit


class ColumnVerdict(NamedTuple):
    """`read_as` is None for a column that stays in the balance, under suspicion."""

    read_as: ReadAs | None
    reason: str
    is_doubtful: bool = False


def verdicts(columns: Sequence[Column], circuit: Circuit | None) -> dict[int, ColumnVerdict]:
    """Return what the numbers show of each column that they show something of, by its place."""
    found: dict[int, ColumnVerdict] = {}
    in_question = [
        place
        for place, column in enumerate(columns)
        if column.is_in_question and np.nan_to_num(column.numbers.values).any()
    ]
    for place in in_question if circuit else ():
        assert circuit is not None
        others = [own for own in (*columns[:place], *columns[place + 1 :]) if not own.is_derived]
        if verdict := _by_junctions(columns[place], others, circuit):
            found[place] = verdict
    for place in sorted(in_question, key=lambda own: (columns[own].standing, -own)):
        column = columns[place]
        if column.has_errors or (place in found and not found[place].is_doubtful):
            continue
        partners = [
            other
            for own, other in enumerate(columns)
            if own not in found
            and not other.is_derived
            and (other.standing, -own) > (column.standing, -place)
        ]
        summed = [
            other._replace(is_derived=other.is_derived or own in found)
            for own, other in enumerate(columns)
            if own != place
        ]
        verdict = _by_formula(column, partners, summed)
        if verdict and (verdict.read_as or place not in found):
            found[place] = verdict
    for place in (own for own in in_question if own not in found):
        others = [other for own, other in enumerate(columns) if own != place and own not in found]
        others = [other for other in others if not other.is_derived]
        if verdict := _by_behaviour(columns[place], others, circuit):
            found[place] = verdict
    return found


def _closure(numbers: Rounded, junctions: Sequence[Junction]) -> float:
    """Return the chance that numbers add up so well at every unit by accident; 1 if they don't.

    A unit counts only if no share could do the same there: the sum must exceed each of its parts.
    """
    chance = 1.0
    for junction in junctions:
        if junction.lacks_product or not junction.entering:
            continue
        into, out = numbers.total(junction.entering), numbers.total(junction.leaving)
        if not into.agrees_with(out).all():
            if junction.is_whole:
                return 1.0
            continue
        parts = (numbers.values[rows].max() for rows in (junction.entering, junction.leaving))
        if into.values[0] - min(parts) > 1.01 * numbers.finest:
            chance *= chance_of_agreeing(into, out, column=numbers)
            chance *= _BEING_A_WHOLE if into.values[0] in (1, 100) else 1.0
    return chance


def _wholes(numbers: Rounded, junctions: Sequence[Junction]) -> Iterator[Junction]:
    """Yield the units whose products' numbers sum to 100, or to 1."""
    for junction in junctions:
        if len(junction.leaving) > 1 and not junction.lacks_product:
            out = numbers.total(junction.leaving)
            is_whole = any(out.agrees_with(exactly(whole, out)).all() for whole in (1, 100))
            if is_whole and out.slack[0] < 0.05 * out.values[0]:
                yield junction


def _by_junctions(column: Column, others: list[Column], circuit: Circuit) -> ColumnVerdict | None:
    numbers = column.numbers
    junctions = circuit.junctions(numbers.is_known)
    adds_up = _closure(numbers, junctions) < _UNLIKE_AN_ASSAY
    if adds_up or column.is_amount:
        for assay in (own for own in others if not own.is_amount and _may_explain(own, column)):
            flows = numbers / assay.numbers
            is_linked = _is_named_after(column, assay) or any(
                own.is_flow and _is_round_multiple(flows, own.numbers) for own in others
            )
            if column.is_amount and (column.has_errors or not is_linked):
                continue
            varies = len(np.unique(assay.numbers.values[flows.is_known])) > 1
            if varies and _closure(flows, circuit.junctions(flows.is_known)) < _UNLIKE_AN_ASSAY:
                return ColumnVerdict(ReadAs.DERIVED, f"it goes as flow × {assay.name}")
    if column.is_amount:
        return None
    is_fed_100 = any(numbers.values[junction.entering].sum() in (1, 100) for junction in junctions)
    if adds_up and (is_fed_100 or any(_wholes(numbers, junctions))):
        return ColumnVerdict(
            ReadAs.DERIVED, "it is a share of the feed, since the products' add up to it"
        )
    if column.has_errors:
        return None
    if adds_up:
        reason = "it adds up over the units as a flow does, and no assay can"
        return ColumnVerdict(ReadAs.UNUSED, reason, is_doubtful=True)
    if column.is_familiar and not _is_symbol(column):
        return None
    shares = exactly(1, numbers) / numbers
    if is_fed_100 and _closure(shares, circuit.junctions(shares.is_known)) < _EVIDENT_IF_BARE:
        return ColumnVerdict(
            ReadAs.DERIVED, "it is the feed over a flow, as a ratio of concentration is"
        )
    if column.is_familiar:
        return None
    splits = [own for own in circuit.junctions(numbers.is_known, merged=False) if own.leaving[1:]]
    wholes = list(_wholes(numbers, splits))
    if len(wholes) == 1 and wholes[0].entering and not _is_unmixed(numbers, wholes[0]):
        wholes = []  # an assay's two products may sum to 100 by chance
    if wholes and len(wholes) == len([own for own in splits if not own.lacks_product]):
        return ColumnVerdict(
            ReadAs.DERIVED, "each unit's products sum to the whole, as recoveries do"
        )
    if is_fed_100 and any(_is_roughly_shared(numbers, junction) for junction in junctions):
        return ColumnVerdict(
            ReadAs.DERIVED, "the feed has 100, and the products about that together"
        )
    return None


def _round_factor(typed: Rounded, formula: Rounded) -> float:
    """Return the power of ten that is nearest to their ratio, or NaN if they share no row."""
    ratios = np.abs((typed / formula).values)
    ratios = ratios[ratios > 0]
    return float(10.0 ** np.round(np.log10(np.median(ratios)))) if len(ratios) else np.nan


def _is_round_multiple(typed: Rounded, formula: Rounded) -> bool:
    return chance_of_agreeing(typed, formula.scaled(_round_factor(typed, formula))) < 1


def _is_unmixed(numbers: Rounded, junction: Junction, margin: float = 1.0) -> bool:
    """Tell whether all that enters a unit is richer than all that leaves it, or all poorer."""
    into, out = (numbers.values[rows] for rows in (junction.entering, junction.leaving))
    return bool(into.min() > margin * out.max() or margin * into.max() < out.min())


def _is_roughly_shared(numbers: Rounded, junction: Junction) -> bool:
    """Recoveries on the assayed head, and not on the calculated one, miss 100 by a little."""
    into, out = (numbers.values[rows] for rows in (junction.entering, junction.leaving))
    is_split = into.tolist() == [100] and len(out) > 1 and not junction.lacks_product
    return is_split and out.max() < 97 and 100 / _CLEARLY < out.sum() < 100 * _CLEARLY


def _element_of(name: str) -> tuple[str, float] | None:
    substance = substance_in(name)
    if substance is None:
        return None
    return assayed_element(substance) or (substance, 1.0)


def _is_named_after(column: Column, other: Column) -> bool:
    own, others = _element_of(column.name), _element_of(other.name)
    if own and others:
        return own[0] == others[0]
    return f" {words_of(substance_in(other.name) or other.name)} " in f" {words_of(column.name)} "


def _is_symbol(column: Column) -> bool:
    """A lone letter with no unit, such as K or Y, may stand for anything."""
    return len(column.name) == 1 and not column.has_errors and not measure_of(column.unit)


def _may_explain(partner: Column, column: Column) -> bool:
    """Nothing but iron explains a column of iron."""
    return not column.is_familiar or _is_symbol(column) or _is_named_after(column, partner)


def _by_formula(
    column: Column, partners: list[Column], summed: list[Column]
) -> ColumnVerdict | None:
    flows = [own for own in partners if own.is_flow]
    partners = [own for own in partners if not own.is_flow and _may_explain(own, column)]
    for partner in (*flows, *partners):
        factor = _conversion(partner, column)
        converted = partner.numbers.scaled(factor or np.nan)
        if factor and chance_of_agreeing(column.numbers, converted) < _UNLIKE_AN_ASSAY:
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
        if chance * len(sums) < _CERTAIN or (chance * len(sums) < _EVIDENT and "+" in column.name):
            return ColumnVerdict(ReadAs.DERIVED, f"it is {text}")
        if chance * len(sums) < _EVIDENT:
            return ColumnVerdict(None, f"to its last digit, it is {text}", is_doubtful=True)
    return None


def _conversion(partner: Column, column: Column) -> float | None:
    """Return the factor from one column to another of the same thing, as from Fe to Fe2O3."""
    own, other = _element_of(column.name), _element_of(partner.name)
    form = other[1] / own[1] if own and other and own[0] == other[0] else None
    if partner.is_flow and column.is_amount and not column.is_familiar:
        form = 1.0
    try:
        factor = conversion(partner.unit, column.unit).factor if partner.unit and column.unit else 1
    except ConversionError:
        return None
    if form is None:
        return factor if factor != 1 and _is_named_after(column, partner) else None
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
    fixed = chance_of_agreeing(typed, formula.scaled(_round_factor(typed, formula)))
    fitted = chance_of_agreeing(typed, formula, is_fitted=True)
    return min(fixed, fitted / _EVIDENT if is_round else fitted)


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
        needed = _EVIDENT_IF_BARE if other.is_derived else column.evidence_needed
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
        chance_of_agreeing(own, so_far(grade * weight) / so_far(weight)) < _EVIDENT / _MOST_PARTNERS
    )


def _by_behaviour(
    column: Column, others: list[Column], circuit: Circuit | None
) -> ColumnVerdict | None:
    """Judge a column of which nothing speaks for a reading: no known name, and no error."""
    if column.is_familiar or column.has_errors:
        return None
    numbers, measure = column.numbers, measure_of(column.unit)
    values = numbers.values[numbers.is_known]
    junctions = circuit.junctions(numbers.is_known) if circuit else []
    junctions = [own for own in junctions if own.is_whole]
    reason = None
    if column.is_amount and measure and not measure.is_rate and junctions:
        sums = [[numbers.values[rows].sum() for rows in own[:2]] for own in junctions]
        if all(max(pair) > _CLEARLY**2 * min(pair) for pair in sums):
            reason = "it is a mass that adds up at no unit, as a sample's doesn't"
    elif column.is_amount or measure:
        return None
    elif len(values) > 2 and (values % 1 == 0).all() and _is_numbering(values, junctions, numbers):
        reason = "it holds whole numbers like those of samples or rows"
    elif junctions and all(_is_unmixed(numbers, own, _CLEARLY) for own in junctions):
        shares = [own.numbers for own in others if not own.is_amount]
        whole = [own for own in shares if own.is_known[numbers.is_known].all()]
        if any(not any(_is_unmixed(own, each) for each in junctions) for own in whole):
            reason = "the feed's value doesn't lie between the products', as the assays' do"
    return ColumnVerdict(ReadAs.UNUSED, reason, is_doubtful=True) if reason else None


def _is_numbering(values: np.ndarray, junctions: list[Junction], numbers: Rounded) -> bool:
    if values.min() >= 10_000 and np.ptp(values) < 0.02 * values.min():
        return True
    is_counting = (np.diff(values) == 1).all()
    return bool(
        is_counting and (len(values) > 3 or any(_is_unmixed(numbers, j) for j in junctions))
    )
