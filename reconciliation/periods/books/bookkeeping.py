"""A span's accounts, kept as its periods come in."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial, reduce
from operator import add
from typing import NamedTuple, Protocol

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, nulled
from flowsheet.model import Flowsheet
from reconciliation.accounts.boundary import (
    CLOSING,
    LOST,
    OPENING,
    PRODUCTS,
    RECEIPTS,
    TAILS,
    WON,
    Boundary,
)
from reconciliation.accounts.records import Account, PeriodRecovery
from reconciliation.periods.batch import Batch
from reconciliation.periods.books.running_sums import RunningSums, carried_in
from reconciliation.periods.books.statement import (
    AFTER_GAPS,
    BEFORE_GAPS,
    AccountLine,
    Statement,
    Weights,
    recovery_of,
)

_FLOWING = (RECEIPTS, PRODUCTS, TAILS, WON, LOST)
_MOST_RECOVERIES = 10_000  # periods of a span
_MOST_SOLVES = 4000  # for the standard deviations of recoveries, in periods that stocks join
Place = tuple[Mask, Ints]  # a line's periods, and its streams


class JoinedPeriods(Protocol):
    """Periods that were reconciled as one plant, and so are correlated."""

    batch: Batch

    def variance_of(self, weights: Floats, quantity: int) -> float:
        """Return that of a sum of amounts, given their weights as periods by streams."""

    def follows_on(self, periods: Ints) -> Mask:
        """Tell, of each period but the first, whether it opens with the stock of the one before."""


@dataclass(frozen=True)
class _Books:
    """What the periods with one pattern of gaps add up to."""

    periods: int
    tallies: tuple[RunningSums, ...]  # of the flowing lines
    variances: Floats  # of those, reconciled, by quantity

    def __add__(self, other: "_Books") -> "_Books":
        tallies = tuple(map(add, self.tallies, other.tallies))
        return _Books(self.periods + other.periods, tallies, self.variances + other.variances)


class _Output(NamedTuple):
    """One period's products and tails, each by quantity."""

    label: str
    row: int  # in its batch
    is_known: Mask
    amounts: Floats  # reconciled, their lean, and measured
    variances: Floats


class Bookkeeper:
    """All of a span's accounts cover the same periods, which are known only at the end."""

    def __init__(self, sheet: Flowsheet, boundary: Boundary, span: str) -> None:
        self._sheet, self._boundary, self._span = sheet, boundary, span
        self._books: dict[tuple[bool, ...], _Books] = {}
        self._outputs: list[_Output] = []
        self._last: tuple[Mask, Mask] | None = None  # of a batch: in the span, and what is known
        has_both = len(boundary.won) and len(boundary.lost)
        self._has_recovery = bool(has_both and len(boundary.quantities) > 1)

    def add(self, batch: Batch, in_span: Mask) -> None:
        assert batch.extras is not None
        quantities = self._boundary.quantities
        lines = [
            carried_in(self._sheet, batch, own, quantities) for own in self._boundary.flowing[:-1]
        ]
        is_known = np.isfinite(sum(line.reconciled.sum(axis=1) for line in lines))
        lengths = np.outer(batch.shares, self._sheet.period_lengths[quantities])
        variances = batch.extras.line_variance * lengths[:, None] ** 2
        self._last = in_span, is_known
        waiting = in_span & is_known[:, 0]
        while waiting.any():
            pattern = is_known[waiting.argmax()]
            own = waiting & (is_known == pattern).all(axis=1)
            tallies = tuple(RunningSums.of(line, own) for line in lines)
            books = _Books(int(own.sum()), tallies, variances[own].sum(axis=0))
            key, waiting = tuple(pattern.tolist()), waiting & ~own
            self._books[key] = self._books[key] + books if key in self._books else books
        room = (_MOST_RECOVERIES - len(self._outputs)) * self._has_recovery
        for row in np.flatnonzero(in_span)[:room].tolist():
            amounts = np.array(
                [[part[row].sum(axis=0) for part in line[:3]] for line in lines[-2:]]
            )
            self._outputs.append(
                _Output(batch.labels[row], row, is_known[row], amounts, variances[row])
            )

    def _accounted(self) -> Mask:
        """Choose the quantities. One that would leave under half of the periods is passed over."""
        has = np.array(list(self._books)).reshape(len(self._books), len(self._boundary.quantities))
        counts = np.array([books.periods for books in self._books.values()])
        chosen, left = np.zeros(has.shape[1], dtype=bool), np.ones(len(has), dtype=bool)
        for place in np.argsort(-(counts @ has), kind="stable").tolist() if len(has) else ():
            if 2 * counts[left & has[:, place]].sum() >= counts.sum():
                chosen[place], left = True, left & has[:, place]
        return chosen

    def _places(self, joined: JoinedPeriods, accounted: Mask) -> dict[str, Place]:
        """A stock counts at the span's ends, and on both sides of any period that is left out."""
        assert self._last is not None
        boundary, counted = self._boundary, self._last[0] & self._last[1][:, accounted].all(axis=1)
        rows = np.flatnonzero(counted)
        is_gap = ~joined.follows_on(rows)
        places = {
            name: (counted, own) for name, own in zip(_FLOWING, boundary.flowing, strict=False)
        }
        for name, own, streams in (
            (OPENING, rows[:1], boundary.openings),
            (CLOSING, rows[-1:], boundary.closings),
            (AFTER_GAPS, rows[1:][is_gap], boundary.openings),
            (BEFORE_GAPS, rows[:-1][is_gap], boundary.closings),
        ):
            if len(own):
                places[name] = np.isin(np.arange(len(counted)), own), streams
        return places

    def _joined_variance(
        self, joined: JoinedPeriods, places: dict[str, Place], place: int, weights: Weights
    ) -> float:
        quantity = int(self._boundary.quantities[place])
        table = np.zeros((len(joined.batch.labels), len(self._sheet.streams)))
        for name, weight in weights.items():
            length = self._sheet.period_lengths[quantity] if name in _FLOWING else 1.0
            table[np.ix_(*places[name])] += weight * length
        return joined.variance_of(table, quantity)

    def accounts(self, joined: JoinedPeriods | None, *, is_corrected: bool) -> Iterator[Account]:
        accounted, boundary = self._accounted(), self._boundary
        if not accounted.any():
            return
        books = reduce(
            add, (own for key, own in self._books.items() if np.array(key)[accounted].all())
        )
        lines = dict(zip(_FLOWING, map(AccountLine, boundary.flowing, books.tallies), strict=True))
        places = self._places(joined, accounted) if joined else {}
        for name, (rows, streams) in places.items():
            if joined and name not in lines:
                carried = carried_in(self._sheet, joined.batch, streams, boundary.quantities)
                lines[name] = AccountLine(streams, RunningSums.of(carried, rows))
        for place in np.flatnonzero(accounted).tolist():
            variance: Callable[[Weights], float] = partial(_variance, books.variances[:, place])
            if joined:
                variance = partial(self._joined_variance, joined, places, place)
            statement = Statement(
                self._sheet,
                {name: line for name, line in lines.items() if len(line.streams)},
                quantity=int(boundary.quantities[place]),
                place=place,
                variance=variance,
                is_corrected=is_corrected,
            )
            yield statement.account(self._span, books.periods)

    def recoveries(
        self, joined: JoinedPeriods | None, *, is_corrected: bool
    ) -> Iterator[PeriodRecovery]:
        """Only the cumulative figure is corrected for the lean of relative errors."""
        accounted, boundary = self._accounted(), self._boundary
        metals = np.flatnonzero(accounted)[1:].tolist()
        is_affordable = 2 * len(metals) * len(self._outputs) <= _MOST_SOLVES

        def with_sd(amounts: Floats, variances: Floats, rows: list[int], place: int) -> list[float]:
            value, slopes = recovery_of(*amounts.tolist())
            variance = _variance(variances, slopes) if not joined else math.nan
            if joined and is_affordable and math.isfinite(value):
                own = np.isin(np.arange(len(joined.batch.labels)), rows)
                places = {WON: (own, boundary.won), LOST: (own, boundary.lost)}
                variance = self._joined_variance(joined, places, place, slopes)
            return [value, float(np.sqrt(np.abs(variance)))]

        for place in metals:
            rows, total, spread = [], np.zeros(2), np.zeros(len(boundary.flowing))
            name = self._sheet.quantities.names[boundary.quantities[place]]
            for label, row, is_known, amounts, variances in self._outputs:
                reconciled, lean, measured = amounts[..., place].T
                if is_known[accounted].all():
                    rows.append(row)
                    total, spread = (
                        total + reconciled + is_corrected * lean,
                        spread + variances[:, place],
                    )
                numbers = [
                    recovery_of(*measured.tolist())[0],
                    *with_sd(reconciled, variances[:, place], [row], place),
                    *with_sd(total, spread, rows, place),
                ]
                yield PeriodRecovery(self._span, label, name, *nulled(np.array(numbers)))


def _variance(variances: Floats, weights: Weights) -> float:
    """Return that of one line of independent periods, or of a sum of what is won and lost."""
    own = dict(zip(_FLOWING, variances.tolist(), strict=False))
    variance = sum(weight**2 * own[name] for name, weight in weights.items())
    if WON in weights:
        variance += weights[WON] * weights[LOST] * (variances[-1] - own[WON] - own[LOST])
    return float(variance)
