"""What each stream carries of a component, and its share of what its plant is fed."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, sum_by
from flowsheet.equations.conserved import Weights
from flowsheet.model import Flowsheet
from reconciliation.balance_sheet import Values
from reconciliation.faults.doubt import Doubt
from reconciliation.least_squares.estimate import Fit
from reconciliation.metallurgy.amounts import (
    MOST_SOLVES,
    amounts,
    change_of_amounts,
    slopes_of_sum,
    variance_of_amounts,
)
from reconciliation.metallurgy.determinacy import freedom_of

_UNMOVED = 1e-6  # of how far its terms move, when what is unobservable does: the rest is rounding
_CANCELLED = 1e-9  # of a variance: what is left of it in an exact share, as a sole feed's 100 %


class _Amounts(NamedTuple):
    """Amounts by stream, and in the full tables also by quantity."""

    value: Floats
    measured: Floats
    free: Floats  # how they move when the unobservable variables do
    reach: Floats  # and how far they would if nothing cancelled
    moves: Floats  # a row for each move that doubt about a fault allows


class Contents:
    """A component is given as weights on quantities, with one for each phase that holds it."""

    def __init__(self, sheet: Flowsheet, measured: Floats, fit: Fit, doubt: Doubt) -> None:
        self._sheet, self._fit, point = sheet, fit, fit.solution.point
        shape, (free, is_lost) = sheet.layout.shape, freedom_of(fit)
        value = amounts(sheet, point).reshape(shape)
        value[is_lost[sheet.layout] | is_lost[sheet.carriers]] = np.nan
        as_read = amounts(sheet, measured.ravel()).reshape(shape)
        # A stream of water alone has no grade, yet it is known to carry no metal.
        has_no_flow = (measured.ravel()[sheet.carriers] == 0) | (sheet.fixed[sheet.carriers] == 0)
        as_read[has_no_flow & ~sheet.is_amount] = 0.0
        self._variance = variance_of_amounts(sheet, fit).reshape(shape)
        self._tables = _Amounts(
            value=value,
            measured=as_read,
            free=change_of_amounts(sheet, point, free).reshape(shape),
            reach=change_of_amounts(sheet, np.abs(point), np.abs(free)).reshape(shape),
            moves=change_of_amounts(sheet, point, doubt.moves).reshape(-1, *shape),
        )

    def _summed(self, weights: Weights) -> tuple[_Amounts, Floats]:
        """Return the tables of a component, and its variance in each stream."""
        places, factors = list(weights), np.array([*weights.values()])
        tables = _Amounts(*(table[..., places] @ factors for table in self._tables))
        if len(places) == 1:
            return tables, self._variance[:, places[0]] * factors[0] ** 2
        variance = np.full(len(tables.value), np.nan)
        for stream in range(len(variance)) if len(variance) <= MOST_SOLVES else ():
            variance[stream] = self._fit.free.variance_of(self._slopes(np.array([stream]), weights))
        return tables, variance

    def _slopes(self, streams: Ints, weights: Weights) -> Floats:
        cells, sheet = np.ix_(streams, np.array([*weights])), self._sheet
        factors = np.array([*weights.values()])
        point = self._fit.solution.point
        return slopes_of_sum(point, sheet.carriers[cells], sheet.layout[cells], factors)

    def amount(self, weights: Weights) -> Values:
        (value, measured, free, reach, moves), variance = self._summed(weights)
        value = np.where(np.abs(free) <= _UNMOVED * reach, value, np.nan)
        return Values(value, measured, np.sqrt(variance + (moves**2).sum(axis=0)) + 0 * value)

    def distribution(self, weights: Weights) -> Values:
        """A share may be known where the amounts aren't, as it is from assays alone."""
        (value, measured, free, reach, moves), variance = self._summed(weights)
        fed = np.where((total := self._of_feeds(value)) == 0, np.nan, total)
        share = value / fed
        change = free - share * self._of_feeds(free)
        is_fixed = np.abs(change) <= _UNMOVED * (reach + np.abs(share) * self._of_feeds(reach))
        with_feeds = self._covariance_with_feeds(weights)
        left = variance - 2 * share * with_feeds + share**2 * self._of_feeds(with_feeds)
        rounding = _CANCELLED * np.where(variance == 0, 1e-7 * value**2, variance)
        left = np.where(left <= rounding, 0.0, left)
        for move in moves:
            left += (move - share * self._of_feeds(move)) ** 2
        share, as_read = np.where(is_fixed, share, np.nan), self._of_feeds(measured)
        return Values(
            reconciled=100 * share,
            measured=100 * measured / np.where(as_read == 0, np.nan, as_read),
            sd=100 * np.sqrt(left) / np.abs(fed) + 0 * share,
        )

    def _of_feeds(self, by_stream: Floats) -> Floats:
        """Return, for each stream, the sum over the feeds of its own plant."""
        plants, feeds = self._sheet.network.plants, self._sheet.feeds
        return np.asarray(sum_by(plants[feeds], by_stream[feeds], int(plants.max()) + 1)[plants])

    def _covariance_with_feeds(self, weights: Weights) -> Floats:
        """One solve serves all the plants in a file, unless a study or heat ties them together."""
        sheet, plants = self._sheet, self._sheet.network.plants
        is_tied = sheet.study.formulas or sheet.study.correlations or sheet.is_process
        groups = plants if is_tied else np.zeros(len(plants), dtype=np.int64)
        found = np.zeros(len(plants))
        for group in np.unique(groups[sheet.feeds]).tolist():
            gradient = self._slopes(sheet.feeds[groups[sheet.feeds] == group], weights)
            covariance = self._fit.free.covariance_with(gradient)
            table = change_of_amounts(sheet, self._fit.solution.point, covariance)
            of_streams = table[sheet.layout[:, list(weights)]] @ np.array([*weights.values()])
            found[groups == group] = of_streams[groups == group]
        return found
