"""The account of any run of shifts: a month, a day or one shift.

Each is a sum over the same estimates, so the shifts add up to their day, and the days to the span.
"""

import math
from collections.abc import Mapping
from functools import reduce
from operator import add

import numpy as np

from flowsheet.arrays import Ints
from flowsheet.quantities import ABOUT_WATER, FLOW, WET
from reconciliation.accounts.accounted import Accounted, accounted_in
from reconciliation.accounts.boundary import (
    CLOSING,
    LOST,
    OPENING,
    PRODUCTS,
    RECEIPTS,
    TAILS,
    UNACCOUNTED,
    WON,
    streams_at_boundary,
)
from reconciliation.accounts.records import Account, Entry, SourceOfDoubt
from reconciliation.accounts.span_fit import SpanFit
from reconciliation.accounts.sums import MeasuredDoubt, Sum, Sums

SIGNS = {OPENING: 1, RECEIPTS: 1, PRODUCTS: -1, TAILS: -1, CLOSING: -1}  # +1 is to be accounted for
_MOST_CONTRIBUTORS = 5


class Statements:
    def __init__(self, span: SpanFit) -> None:
        self.sums, self._table, self.sheet = Sums(span), span.table, span.table.sheet
        self.boundary = boundary = streams_at_boundary(self.sheet)
        self.accounted = list(accounted_in(self.sheet, boundary))
        lines = {
            OPENING: boundary.openings,
            RECEIPTS: boundary.receipts,
            PRODUCTS: boundary.products,
            TAILS: boundary.tails,
            CLOSING: boundary.closings,
            WON: boundary.won,
            LOST: boundary.lost,
        }
        self.streams = {name: streams for name, streams in lines.items() if len(streams)}
        self.signs = {name: sign for name, sign in SIGNS.items() if name in self.streams}
        sheet = self.sheet
        has_instrument = (sheet.readings.count(sheet.size) > 0)[sheet.layout]
        if WET in sheet.quantities and FLOW in sheet.quantities:
            about_water = has_instrument[:, sheet.quantities.are(*ABOUT_WATER)]
            is_weighed = has_instrument[:, sheet.quantities.index(WET)]
            has_instrument[:, 0] |= is_weighed & (about_water.sum(axis=1) > 1)
        is_nothing = span.plant.void | (span.plant.fixed == 0)
        self._lacks = ~has_instrument & ~is_nothing[span.unrolled.variable[:, sheet.layout]].all(
            axis=0
        )

    def _shifts_of(self, line: str, shifts: slice) -> slice:
        if line == OPENING:
            return slice(shifts.start, shifts.start + 1)
        return slice(shifts.stop - 1, shifts.stop) if line == CLOSING else shifts

    def total(
        self, of: Accounted, lines: Mapping[str, int], shifts: slice, *, as_measured: bool
    ) -> Sum:
        parts = (
            self.sums.carried(
                self._shifts_of(line, shifts),
                self.streams[line],
                of.weights,
                as_measured=as_measured,
            )
            * sign
            for line, sign in lines.items()
        )
        return reduce(add, parts)

    def lacking(self, streams: Ints, quantities: list[int]) -> int:
        """Count these streams' quantities that have no instrument at all."""
        return int(self._lacks[streams][:, quantities].sum())

    def is_measured(self, of: Accounted, lines: Mapping[str, int], shifts: slice) -> bool:
        """One mass may be had by difference. With more, the assays have been used to find them."""
        flows = sorted({int(self.sheet.quantities.carriers[place]) for place in of.weights})
        assays = [place for place in of.weights if place not in flows]
        unmetered = 0
        for line in lines:
            if line in (OPENING, CLOSING):
                for quantity in of.weights:
                    own, carriers = self.sums.variables(
                        self._shifts_of(line, shifts), self.streams[line], quantity
                    )
                    if not (
                        self.sums.is_read[carriers] | (self.sums.span.plant.fixed[carriers] == 0)
                    ).all():
                        return False
                    is_assayed = self.sums.is_read[own] | self.sums.span.plant.void[own]
                    if not is_assayed.all() and self.lacking(
                        self.boundary.closings[~is_assayed], [quantity]
                    ):
                        return False
            elif self.lacking(self.streams[line], assays):
                return False
            else:
                unmetered += self.lacking(self.streams[line], flows)
        flowing = [
            self.streams[line] for line in (RECEIPTS, PRODUCTS, TAILS) if line in self.streams
        ]
        in_all = sum(self.lacking(streams, flows) for streams in flowing) if unmetered else 0
        return not unmetered or (of.is_metal and unmetered == in_all == 1)

    def _filled(self, of: Accounted, shifts: slice, streams: Ints | None = None) -> list[str]:
        """Name the instruments that bear on an account, and for which an estimate stands in."""
        sheet, places = self.sheet, np.flatnonzero(self._table.is_filled[shifts].any(axis=0))
        if not len(places):
            return []
        bears = sheet.is_amount | sheet.quantities.are(*ABOUT_WATER)
        bears[list(of.weights)] = True
        edge = np.r_[self.boundary.receipts, self.boundary.products, self.boundary.tails]
        if self.lacking(edge, [0]) > 1:  # then the assays give the masses
            bears[:] = True
        stream, quantity = np.divmod(sheet.readings.variable[places], len(sheet.quantities))
        is_named = bears[quantity] & (True if streams is None else np.isin(stream, streams))
        return [sheet.instrument(place) for place in places[is_named].tolist()]

    def _entry(
        self,
        name: str,
        *,
        measured: Sum | None,
        reconciled: Sum | None,
        unit: str | None,
        with_sds: bool,
        provisional: bool,
    ) -> tuple[Entry, MeasuredDoubt | None]:
        if measured and not self.sums.is_known_as_measured(measured):
            measured = None
        doubt = self.sums.measured_doubt(measured) if measured and with_sds else None
        value = sd = None
        if name == UNACCOUNTED:
            value = sd = 0.0  # since every unit's balance closes
        elif reconciled and self.sums.is_known(reconciled):
            value, sd = reconciled.value, self.sums.reconciled_sd(reconciled) if with_sds else None
        entry = Entry(
            name=name,
            streams=tuple(self.sheet.streams[stream] for stream in self.streams.get(name, ())),
            measured=measured.value if measured else None,
            measured_sd=math.sqrt(doubt.stated.sum()) if doubt else None,
            persistent_sd=math.sqrt(doubt.persistent.sum()) if doubt else None,
            reconciled=value,
            reconciled_sd=sd,
            unit_of_measure=unit,
            provisional=provisional,
        )
        return entry, doubt

    def _ratio(
        self,
        name: str,
        above: tuple[Accounted, Mapping[str, int]],
        below: tuple[Accounted, Mapping[str, int]],
        shifts: slice,
        *,
        factor: float,
        unit: str | None,
        with_sds: bool,
    ) -> Entry:
        def ratio(as_measured: bool) -> Sum:
            part, whole = (
                self.total(*side, shifts, as_measured=as_measured) for side in (above, below)
            )
            return part.over(whole) * factor

        is_measured = self.is_measured(above[0], below[1], shifts)
        return self._entry(
            name,
            measured=ratio(as_measured=True) if is_measured else None,
            reconciled=ratio(as_measured=False),
            unit=unit,
            with_sds=with_sds,
            provisional=bool(self._filled(above[0], shifts)),
        )[0]

    def recovery(self, of: Accounted, shifts: slice, *, with_sds: bool) -> Entry | None:
        if not (of.is_metal and WON in self.streams and LOST in self.streams):
            return None
        won, both = (of, {WON: 1}), (of, {WON: 1, LOST: 1})
        return self._ratio("recovery", won, both, shifts, factor=100, unit="%", with_sds=with_sds)

    def _heads(self, of: Accounted, shifts: slice) -> list[Entry]:
        if not (of.is_grade_of_solids and RECEIPTS in self.streams):
            return []
        ((place, weight),) = of.weights.items()
        mass = Accounted(FLOW, {0: 1.0}, None, is_metal=False, is_grade_of_solids=False)
        unit = self.sheet.quantities[place].unit_of_measure
        built_up = {line: -sign for line, sign in self.signs.items() if line != RECEIPTS}
        return [
            self._ratio(
                name,
                (of, lines),
                (mass, lines),
                shifts,
                factor=1 / weight,
                unit=unit,
                with_sds=True,
            )
            for name, lines in (("assayed head", {RECEIPTS: 1}), ("built-up head", built_up))
        ]

    def account(
        self,
        of: Accounted,
        label: str,
        shifts: slice,
        *,
        with_sds: bool = True,
        in_full: bool = True,
    ) -> Account:
        """`in_full` adds the head grades, and the sources of doubt."""
        filled, lines, doubt = self._filled(of, shifts), [], None
        for name in (*self.signs, UNACCOUNTED):
            signs = self.signs if name == UNACCOUNTED else {name: 1}
            is_measured = self.is_measured(of, signs, shifts)
            entry, doubt = self._entry(
                name,
                measured=self.total(of, signs, shifts, as_measured=True) if is_measured else None,
                reconciled=None
                if name == UNACCOUNTED
                else self.total(of, signs, shifts, as_measured=False),
                unit=of.unit_of_measure,
                with_sds=with_sds,
                provisional=bool(filled and self._filled(of, shifts, self.streams.get(name))),
            )
            lines.append(entry)
        figures = self._heads(of, shifts) if in_full else []
        figures += filter(None, [self.recovery(of, shifts, with_sds=with_sds)])
        received = next((line.measured for line in lines if line.name == RECEIPTS), None)
        open_by = lines[-1].measured
        return Account(
            span=label,
            quantity=of.name,
            periods=shifts.stop - shifts.start,
            lines=tuple(lines),
            unaccounted_percent=100 * open_by / received
            if received and open_by is not None
            else None,
            figures=tuple(figures),
            contributors=self._contributors(doubt) if doubt and in_full else (),
            filled=tuple(filled),
            provisional=bool(filled),
        )

    def _contributors(self, doubt: MeasuredDoubt) -> tuple[SourceOfDoubt, ...]:
        shares = np.array([part / max(part.sum(), 1e-300) for part in doubt])
        largest = np.argsort(-shares.max(axis=0), kind="stable")[:_MOST_CONTRIBUTORS].tolist()
        return tuple(
            SourceOfDoubt(self.sheet.instrument(place), *shares[:, place].tolist())
            for place in largest
            if shares[:, place].max() >= 0.01
        )
