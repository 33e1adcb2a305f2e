"""Which sets of causes are worth a full refit, by the rough fits of all that could be."""

from collections.abc import Iterator
from itertools import combinations

import numpy as np

from flowsheet.arrays import mask_of
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from reconciliation.faults.causes import (
    CauseKind,
    Causes,
    Suspicion,
    biased,
    parts_of,
    swaps_among,
)
from reconciliation.faults.redrawing import Redrawings, units_changed
from reconciliation.faults.rough_fits import RoughFits
from reconciliation.faults.trials import Judge, Trial

_MOST_STREAMS, _MOST_VARIABLES = 80, 1500
_MOST_WORK = 500_000  # sets × balances × streams, up to which every set is tried
_MOST_WORK_AGAIN = 10_000_000
_FEWEST_OF_A_KIND = 100
_LEADING = 3  # samples, that are tried in pairs with every other


def can_be_fitted_roughly(sheet: Flowsheet) -> bool:
    is_plain = not (sheet.quantities.has_phases or sheet.is_process or (sheet.minimum < 0).any())
    return is_plain and 0 < len(sheet.streams) <= _MOST_STREAMS and sheet.size <= _MOST_VARIABLES


class RoughScreen:
    """Each method gives sets of causes with their rough scores, best first."""

    def __init__(self, judge: Judge, samples: list[Suspicion]) -> None:
        self._judge, self._sheet = judge, judge.sheet
        sheet, flows = judge.sheet, judge.sheet.layout[:, 0]
        # A wrong drawing can cut a stream off from all solids, though they were found in it.
        is_seen = mask_of(sheet.readings.variable[sheet.readings.value > 0], sheet.size)[
            sheet.layout
        ]
        is_running = is_seen[:, ~sheet.quantities.are(Kind.WATER)].any(axis=1)
        is_running |= sheet.fixed[flows] != 0
        if (is_running & (sheet.fixed[flows] == 0)).any() or judge.has_dead_end:
            is_running = ~np.isin(flows, sheet.readings.variable[sheet.readings.value == 0])
        self._start = np.abs(judge.typical[flows]) * is_running
        self._fits = RoughFits(sheet, self._start)
        self._samples = [sample for sample in samples if is_running[sample.streams[0]]]
        self._redrawings = Redrawings(sheet)
        is_meter = np.isin(sheet.readings.variable, flows) & (sheet.readings.sd > 0)
        meters = [biased(sheet, own) for own in np.flatnonzero(is_meter).tolist()]
        self._singles = [part for sample in self._samples for part in parts_of(sheet, sample)]
        if sheet.quantities.of_kind(Kind.CLASS_ASSAY):  # a rough fit counts their errors over again
            self._singles = [part for part in self._singles if part.part != "sizes"]
        self._singles += (
            meters if self._fits.count and len(meters) <= len(self._samples) / 2 else []
        )
        self._alone: dict[Suspicion, float] = {}  # the misfit without each sample or unit

    def _price(self, causes: Causes) -> float:
        """A freed reading pays for the room that it gets, as it will in the refit."""
        readings, price = self._sheet.readings, self._judge.for_number(causes)
        for cause in causes:
            price += self._judge.price(cause)
            if cause.kind == CauseKind.SAMPLE:
                own = list(cause.readings)
                price += np.log1p(0.01 * (readings.value[own] / readings.sd[own]) ** 2).sum()
        return float(price)

    def _scored(self, sets: list[Causes], *, gives_up: bool = True) -> list[tuple[float, Causes]]:
        prices = np.array([self._price(causes) for causes in sets])
        with np.errstate(all="ignore"):
            misfits = self._fits.misfits(sets, prices if gives_up else None)
        for causes, misfit in zip(sets, misfits.tolist(), strict=True):
            if len(causes) == 1:
                self._alone[next(iter(causes))] = misfit
        return [(float(misfits[k] + prices[k]), sets[k]) for k in np.argsort(misfits + prices)]

    def of_one_cause(self, most_price: float) -> list[tuple[float, Causes]]:
        """Try each cause by itself, but for those whose price alone is above this."""
        sheet, redrawings = self._sheet, self._redrawings
        kinds = [[*redrawings.miswired()], [*redrawings.missing()] if self._fits.count else []]
        singles = []
        if not self._judge.has_dead_end:
            kinds.append([*swaps_among(sheet, combinations(self._samples, 2))])
            singles = [frozenset([cause]) for cause in self._singles]
        kinds = [own for own in kinds if own and self._judge.price(own[0]) < most_price]
        size = (self._fits.count + 1) * len(sheet.units) * len(sheet.streams)
        room = max(_MOST_WORK // size // 3, _FEWEST_OF_A_KIND)
        found = []
        if sum(map(len, kinds)) > 3 * room:
            opened = [Suspicion(CauseKind.LEAK, unit=unit) for unit in range(len(sheet.units))]
            found = self._scored([*singles, *(frozenset([own]) for own in opened)], gives_up=False)
            found, singles = [own for own in found if own[1].isdisjoint(opened)], []
            kinds = [self._most_promising(own, room) for own in kinds]
        sets = [frozenset([cause]) for own in kinds for cause in own]
        return sorted(found + self._scored(singles + sets), key=lambda own: own[0])

    def of_one_cause_again(self, lead: Trial) -> list[tuple[float, Causes]]:
        """Try the swaps and the wiring once more, from a lead's flows and with none put off.

        Beside a missing stream, only the wiring at its two ends is tried.
        """
        sheet, ends = self._sheet, {end for cause in lead.causes for end in cause.ends}
        flows = np.abs(lead.solution.point[sheet.layout[:, 0]]).clip(
            0.02 * self._start, self._start * 5
        )
        self._fits = RoughFits(sheet, flows)
        moves = [*self._redrawings.miswired()]
        if lead.sheet.size > sheet.size:
            moves = [own for own in moves if not ends.isdisjoint(units_changed(sheet, own))]
        causes = [*moves, *swaps_among(sheet, combinations(self._samples, 2)), *self._singles]
        size = (self._fits.count + 1) * len(sheet.units) * len(sheet.streams)
        if len(causes) * size > _MOST_WORK_AGAIN:
            return []
        return self._scored([frozenset([cause]) for cause in causes])

    def _most_promising(self, causes: list[Suspicion], room: int) -> list[Suspicion]:
        """A cause touches two samples or two units. Freeing one of those should help by itself."""
        left = dict[tuple[bool, int], float]()
        for cause, misfit in self._alone.items():
            if cause.kind == CauseKind.LEAK:
                left[False, cause.unit] = misfit
            elif cause.kind == CauseKind.SAMPLE:
                key = True, cause.streams[0]
                left[key] = min(misfit, left.get(key, np.inf))
        middle = float(np.median([*left.values()]))

        def promise(cause: Suspicion) -> float:
            is_swap = cause.kind == CauseKind.SWAP
            touched = cause.streams if is_swap else units_changed(self._sheet, cause)
            misfits = sorted(left.get((is_swap, own), middle) for own in touched)
            return float(misfits[0] + 0.2 * misfits[-1])

        return sorted(causes, key=promise)[:room]

    def of_two_causes(self, leads: list[Causes]) -> list[tuple[float, Causes]]:
        """Add a sample or a meter to each lead, and to each of the samples that did best alone."""
        best = sorted(self._singles, key=lambda cause: self._alone.get(cause, np.inf))[:_LEADING]
        bases = dict.fromkeys([*leads, *(frozenset([cause]) for cause in best)])
        return self._scored(list(dict.fromkeys(own for base in bases for own in self._added(base))))

    def _added(self, base: Causes) -> Iterator[Causes]:
        taken = {reading for cause in base for reading in cause.readings}
        yield from (base | {cause} for cause in self._singles if taken.isdisjoint(cause.readings))
