"""What a column's numbers do around the plant's units: add up, share out, or mix as assays do."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from flowsheet.inputs import ReadAs
from flowsheet.io.meaning.evidence import (
    EVIDENT_IF_BARE,
    UNLIKE_AN_ASSAY,
    Column,
    ColumnVerdict,
    is_named_after,
    is_symbol,
    may_explain,
    round_factor,
)
from flowsheet.io.meaning.junctions import Circuit, Junction
from flowsheet.io.meaning.rounded import Rounded, chance_of_agreeing, exactly
from flowsheet.io.meaning.words import WEIGHT, words_of
from flowsheet.measures import whole_in
from flowsheet.unit_spellings import measure_of

_BEING_A_WHOLE = 0.1  # the chance that a round number is just 1 or 100
_MOST_STREAMS = 8  # at a unit whose flows are worked out from the assays
_CLEARLY = 1.25  # times: beyond what errors of sampling do to a share or a sum


def by_junctions(column: Column, others: list[Column], circuit: Circuit) -> ColumnVerdict | None:
    numbers = column.numbers
    junctions = circuit.junctions(numbers.is_known)
    adds_up = _closure(numbers, junctions) < UNLIKE_AN_ASSAY
    if adds_up or column.is_amount:
        for assay in (own for own in others if not own.is_amount and may_explain(own, column)):
            flows = numbers / assay.numbers
            is_linked = is_named_after(column, assay) or any(
                own.is_flow and _is_round_multiple(flows, own.numbers) for own in others
            )
            if column.is_amount and (column.has_errors or not is_linked):
                continue
            varies = len(np.unique(assay.numbers.values[flows.is_known])) > 1
            if varies and _closure(flows, circuit.junctions(flows.is_known)) < UNLIKE_AN_ASSAY:
                return ColumnVerdict(ReadAs.DERIVED, f"it goes as flow × {assay.name}")
    if column.is_amount or (not adds_up and 100 < whole_in(column.unit) < np.inf):
        return None  # no one writes a recovery in g/t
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
    if column.is_familiar and not is_symbol(column):
        return None
    shares = exactly(1, numbers) / numbers
    if is_fed_100 and _closure(shares, circuit.junctions(shares.is_known)) < EVIDENT_IF_BARE:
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


def _is_round_multiple(typed: Rounded, formula: Rounded) -> bool:
    return chance_of_agreeing(typed, formula.scaled(round_factor(typed, formula))) < 1


def _is_unmixed(numbers: Rounded, junction: Junction, margin: float = 1.0) -> bool:
    """Tell whether all that enters a unit is richer than all that leaves it, or all poorer."""
    into, out = (numbers.values[rows] for rows in (junction.entering, junction.leaving))
    return bool(into.min() > margin * out.max() or margin * into.max() < out.min())


def _is_roughly_shared(numbers: Rounded, junction: Junction) -> bool:
    """Recoveries on the assayed head, and not on the calculated one, miss 100 by a little."""
    into, out = (numbers.values[rows] for rows in (junction.entering, junction.leaving))
    is_split = into.tolist() == [100] and len(out) > 1 and not junction.lacks_product
    return is_split and out.max() < 97 and 100 / _CLEARLY < out.sum() < 100 * _CLEARLY


def by_behaviour(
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
    elif re.fullmatch(rf"((net|dry|wet|gross) )?({WEIGHT})", words_of(column.name)) and _is_bare(
        column
    ):
        reason = "it is a weight with no unit, which is no assay"
    elif len(values) > 2 and (values % 1 == 0).all() and _is_numbering(values, junctions, numbers):
        reason = "it holds whole numbers like those of samples or rows"
    elif junctions and all(_is_unmixed(numbers, own, _CLEARLY) for own in junctions):
        shares = [own.numbers for own in others if not own.is_amount]
        whole = [own for own in shares if own.is_known[numbers.is_known].all()]
        if any(not any(_is_unmixed(own, each) for each in junctions) for own in whole):
            reason = "the feed's value doesn't lie between the products', as the assays' do"
    if reason:
        return ColumnVerdict(ReadAs.UNUSED, reason, is_doubtful=True)
    return _by_the_others(column, others, junctions) if _is_bare(column) else None


def _is_bare(column: Column) -> bool:
    return not (column.is_amount or column.unit or "%" in column.name)


def _by_the_others(
    column: Column, others: list[Column], junctions: list[Junction]
) -> ColumnVerdict | None:
    """Where the assays state their units, one that states none is doubted. It stays an assay.

    A failure to balance doesn't prove it to be none, since real assays often miss by as much.
    """
    assays = [own for own in others if not own.is_amount and own.is_familiar]
    if not assays or not all(own.unit for own in assays):
        return None
    flows = [own for own in others if own.is_flow]
    ratios = np.array([_in_over_out(column, assays, flows, own) for own in junctions])
    ratios = ratios[np.isfinite(ratios)]
    if len(ratios) and ((ratios > _CLEARLY) | (ratios < 1 / _CLEARLY)).all():
        reason = "unlike the assays it has no unit, and it balances at no unit of the plant"
        return ColumnVerdict(None, reason, is_doubtful=True)
    reason = "nothing shows what it is, and it is taken as an assay with no unit"
    return ColumnVerdict(ReadAs.ASSAY, reason, is_doubtful=True)


def _in_over_out(
    column: Column, assays: list[Column], flows: list[Column], junction: Junction
) -> float:
    """Return how much of a column enters a unit for each that leaves, or NaN if that is open.

    The flows are those that were read, or else those that best fit the assays.
    """
    rows, count = [*junction.entering, *junction.leaving], len(junction.entering)
    signs = np.where(np.arange(len(rows)) < count, 1.0, -1.0)
    read = [own.numbers.values[rows] for own in flows if own.numbers.is_known[rows].all()]
    if not read:
        grades = [own.numbers.values[rows] for own in assays]
        balances = np.array([signs, *(signs * g / g.max() for g in grades if (g > 0).all())])
        if len(balances) < len(rows) - 1 or len(rows) > _MOST_STREAMS:
            return np.nan
        read = [np.linalg.svd(balances)[2][-1]]
    weights = read[0] * np.sign(read[0][0])
    carried = weights * column.numbers.values[rows]
    if (weights <= 0).any() or carried[count:].sum() <= 0:
        return np.nan
    return float(carried[:count].sum() / carried[count:].sum())


def _is_numbering(values: np.ndarray, junctions: list[Junction], numbers: Rounded) -> bool:
    if values.min() >= 10_000 and np.ptp(values) < 0.02 * values.min():
        return True
    is_counting = (np.diff(values) == 1).all()
    return bool(
        is_counting and (len(values) > 3 or any(_is_unmixed(numbers, j) for j in junctions))
    )
