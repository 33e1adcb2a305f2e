"""Rough fits of a plant under hundreds of possible causes, all at once.

A swap or a miswired stream can move every flow, so no linearisation at one state of the plant shows
which it was. But once the flows are given, each assay's balances are linear and have a chi-square
in closed form. A few Gauss-Newton steps on the flows alone then fit each set of causes well enough
to rank it. This ignores all but the units' balances, so it only chooses what is refitted in full.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.equations.balances import conserved_in
from flowsheet.model import Flowsheet
from flowsheet.quantities import GRADES, SOLIDS, WATER, Kind
from flowsheet.readings import merged
from reconciliation.faults.causes import CauseKind, Causes, error_of_exchanged

_KEPT = (1, 1, 0.8, 0.55, 0.5, 0.5, 0.5, 0.5, 1, 1)  # the share of sets that go on after each step
_SLACK = 0.01  # of each flow, by which the total balances may be open
_FEWEST = 16
_FROM_READINGS = 4  # steps, in which the readings stand for the assays
_LOOSENESS = 2.5  # of the logarithm of a flow about its start, which keeps it positive
_SPOILT, _UNREAD = 0.7, 1.0  # the relative errors of a spoilt assay, and of one that was not read
_AT_ONCE = 100_000  # numbers in one array, which then stays in the processor's cache


class _Batch(NamedTuple):
    """By set of causes. A stream carries flow × `value` + `amount` of each balanced quantity."""

    value: Floats  # by quantity and stream
    variance: Floats
    is_read: Mask
    amount: Floats
    amount_variance: Floats
    metered: Floats  # by stream
    weight: Floats
    incidence: Floats  # by unit and stream
    conserved: Mask  # by quantity and unit


class RoughFits:
    """`flows` are where each fit starts, with 0 for a stream that has no solids.

    One more stream, after the plant's, stands for a missing one.
    """

    def __init__(self, sheet: Flowsheet, flows: Floats) -> None:
        self._sheet, self._readings = sheet, sheet.readings
        self._is_running = np.r_[flows > 0, True]
        self._start = np.r_[np.where(flows > 0, flows, 1.0), 0.1 * flows.max(initial=0.0) or 1.0]
        self._conserved = conserved_in(sheet)[:-1].T
        value = self._by_stream(self._readings.value[None], self._readings.sd[None])[0]
        self._shares = _shares(sheet, value[0], self._conserved)
        self.count = len(self._shares)
        with np.errstate(invalid="ignore"):
            read = np.where(self._is_running, value[0, self._shares], np.nan)
        self._size = np.nanmax(np.abs(read), axis=1, keepdims=True, initial=1e-30)
        self._usual = np.nanmean(read, axis=1, keepdims=True) / self._size

    def _by_stream(self, value: Floats, sd: Floats) -> tuple[Floats, Floats]:
        """Return the readings by set, quantity and stream, with the shares that they imply."""
        sheet, has_value = self._sheet, ~np.isnan(self._readings.value)
        variables = self._readings.variable[has_value]
        read = merged(variables, value[:, has_value], sd[:, has_value], sheet.size)
        value, sd = np.full((2, len(value), len(sheet.quantities), len(self._start)), np.nan)
        value[..., :-1], sd[..., :-1] = read.mean[:, sheet.layout.T], read.sd[:, sheet.layout.T]
        index = sheet.quantities.index
        for part in sheet.parts.classes:
            size = index(part.of_stream.name)
            for head, assay in part.assays.items():
                grade, points = index(assay.name), index(part.points[head].name)
                value[:, points] = value[:, size] * value[:, grade]
                sd[:, points] = np.hypot(
                    sd[:, size] * value[:, grade], value[:, size] * sd[:, grade]
                )
        if SOLIDS in sheet.quantities:  # as water over solids
            solids = index(SOLIDS)
            percent = np.where(value[:, solids] > 0, value[:, solids], np.nan)
            value[:, solids], sd[:, solids] = 100 / percent - 1, 100 * sd[:, solids] / percent**2
        return value, sd

    def _readings_under(self, sets: Sequence[Causes]) -> tuple[Floats, Floats]:
        readings = self._readings
        value, sd = (np.tile(own, (len(sets), 1)) for own in (readings.value, readings.sd))
        swapped, spoilt = list[tuple[int, int, int]](), list[tuple[int, int]]()
        for number, causes in enumerate(sets):
            for cause in causes:
                own, half = cause.readings, len(cause.readings) // 2
                if cause.kind == CauseKind.SWAP:
                    swapped += zip([number] * len(own), own, own[half:] + own[:half], strict=True)
                else:
                    spoilt += [(number, reading) for reading in own]
        rows, ones, others = np.array(swapped, dtype=np.int64).reshape(-1, 3).T
        value[rows, ones] = readings.value[others]
        sd[rows, ones] = error_of_exchanged(readings, ones, others)
        rows, ones = np.array(spoilt, dtype=np.int64).reshape(-1, 2).T
        sd[rows, ones] += _SPOILT * np.abs(value[rows, ones])
        return value, sd

    def _drawn(self, sets: Sequence[Causes], rows: list[int]) -> tuple[Floats, Mask]:
        sheet, outside = self._sheet, len(self._sheet.units)
        ends = np.tile(np.c_[[sheet.source, sheet.target], [outside] * 2], (len(sets), 1, 1))
        conserved = np.tile(self._conserved[rows], (len(sets), 1, 1))
        for number, causes in enumerate(sets):
            for cause in causes:
                if cause.ends:
                    ends[number, :, cause.streams[0] if cause.streams else -1] = cause.ends
                elif cause.kind == CauseKind.LEAK:
                    conserved[number, :, cause.unit] = False
        meets = ends[:, :, None, :] == np.arange(outside)[:, None]
        return 1.0 * meets[:, 1] - meets[:, 0], conserved

    def _batch(self, sets: Sequence[Causes]) -> _Batch:
        quantities, is_running = self._sheet.quantities, self._is_running
        read, sd = self._by_stream(*self._readings_under(sets))
        is_read = ~np.isnan(read[:, self._shares])
        value = np.where(is_read, read[:, self._shares] / self._size, self._usual)
        spread = np.where(is_read, np.maximum(sd[:, self._shares] / self._size, 1e-5), _UNREAD)
        whole = np.ones((len(sets), 1, len(is_running)))
        value, spread = np.hstack([whole, value]), np.hstack([_SLACK * whole, spread])
        amount, amount_sd = np.zeros((2, *value.shape))
        rows = [0, *self._shares]
        if SOLIDS in quantities and (solids := quantities.index(SOLIDS)) in self._shares:
            row, water = rows.index(solids), quantities.index(WATER)
            rows[row], size = water, self._size[row - 1]
            amount[:, row] = np.nan_to_num(read[:, water]) * ~is_running / size
            added = np.nan_to_num(sd[:, water] / size, nan=self._start.max())
            amount_sd[:, row] = added * ~is_running
        return _Batch(
            value * is_running,
            (spread * is_running) ** 2,
            np.hstack([whole > 0, is_read]),
            amount,
            amount_sd**2,
            np.nan_to_num(read[:, 0]),
            np.nan_to_num(np.maximum(sd[:, 0], 1e-3 * self._start) ** -2) * is_running,
            *self._drawn(sets, rows),
        )

    def misfits(self, sets: Sequence[Causes], prices: Floats | None = None) -> Floats:
        """Return a rough chi-square for each set of causes, were they put right.

        With `prices`, the sets whose misfit and price are highest are given up, as infinite.
        """
        found, alive = np.full(len(sets), np.inf), np.arange(len(sets))
        if not len(sets):
            return found
        batch, flows = self._batch(sets), np.tile(self._start, (len(sets), 1))
        at_once = max(_AT_ONCE // (batch.value[0].size * len(self._sheet.units)), 1)
        for step, kept in enumerate(_KEPT):
            for some in np.array_split(alive, -(-len(alive) // at_once)):
                with suppress(np.linalg.LinAlgError):
                    own = _Batch._make(part[some] for part in batch)
                    misfit, flows[some] = self._step(own, flows[some], step < _FROM_READINGS)
                    found[some] = np.fmin(found[some], misfit)
            if prices is not None:
                order = alive[np.argsort((found + prices)[alive])]
                alive, given_up = np.split(order, [max(int(kept * len(alive)), _FEWEST)])
                found[given_up] = np.inf
        return found

    def _step(self, batch: _Batch, flows: Floats, is_early: bool) -> tuple[Floats, Floats]:
        """Return each set's chi-square at these flows, and better flows."""
        flow, (count, streams) = flows[:, None, :], flows.shape
        rows = batch.conserved[..., None] * batch.incidence[:, None]
        across = rows.transpose(0, 1, 3, 2)
        spread = (rows * (flow**2 * batch.variance + batch.amount_variance)[:, :, None]) @ across
        diagonal = np.einsum("...ii->...i", spread)
        diagonal += 1e-10 * diagonal + (diagonal == 0)
        inverse = np.linalg.inv(spread)
        imbalance = rows @ (flow * batch.value + batch.amount)[..., None]
        multipliers = inverse @ imbalance
        pull = (across @ multipliers)[..., 0]
        misfit = (imbalance * multipliers).sum(axis=(1, 2, 3))
        misfit += (batch.weight * (flows - batch.metered) ** 2).sum(axis=1)

        assays = batch.value - flow * batch.variance * pull * (~batch.is_read if is_early else 1.0)
        assays[:, 0] = batch.value[:, 0]
        slopes = rows * assays[:, :, None, :]
        weighted = (inverse @ slopes).reshape(count, -1, streams)
        curvature = slopes.reshape(count, -1, streams).transpose(0, 2, 1) @ weighted
        np.einsum("...ii->...i", curvature)[:] += batch.weight + (_LOOSENESS * flows) ** -2
        gradient = (assays * pull).sum(axis=1) + batch.weight * (flows - batch.metered)
        gradient += np.log(flows / self._start) / (_LOOSENESS**2 * flows)
        move = -np.linalg.solve(curvature, gradient[..., None])[..., 0]
        return misfit, np.clip(flows + move, 0.15 * flows, 5 * flows)


def _shares(sheet: Flowsheet, value: Floats, conserved: Mask) -> list[int]:
    """Return the shares that are read and balanced. A sieve's is wherever the classes are."""
    quantities = sheet.quantities
    for sieve in quantities.sieves:
        conserved[quantities.index(sieve.name)] = conserved[quantities.are(Kind.SIZE_CLASS)][0]
    is_share = quantities.are(*GRADES, Kind.SIZE_CLASS, Kind.PASSING, Kind.CLASS_PART)
    is_share |= quantities.are(Kind.CLASS_SHARE) & sheet.is_balanced
    is_share &= quantities.carriers == 0
    is_share |= quantities.are(Kind.SOLIDS) & (WATER in quantities)
    return np.flatnonzero(is_share & ((np.abs(value) > 0).sum(axis=1) > 1)).tolist()
