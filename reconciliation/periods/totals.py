"""What each stream carried over chosen spans of periods."""

from collections.abc import Sequence

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.errors import InputError
from flowsheet.io.timeseries.table import Series
from flowsheet.io.timeseries.times import DAY, looks_like_time, time_of
from flowsheet.measures import amount_unit, is_rate
from flowsheet.model import Flowsheet
from flowsheet.quantities import CONDITIONS, Quantity
from flowsheet.records import Records
from reconciliation.periods.batch import Batch
from reconciliation.periods.result import Total


class Span:
    """FIRST..LAST, both included: two labels, or two dates. An end that is left out is open."""

    def __init__(self, text: str, series: Series[tuple[int, int]]) -> None:
        first, mark, last = (part.strip() for part in text.partition(".."))
        if not text.strip():
            raise InputError("span: write FIRST..LAST, with two labels or two dates.")
        self.name, self._first, self._last = (
            text if first or last else "all",
            first,
            last if mark else first,
        )
        self._inside, self._times = not first, None
        ends = [end for end in (first, self._last) if end]
        if ends and all(looks_like_time(end) and end[-1] in "0123456789mM" for end in ends):
            order = series.require_dates("a span")
            times = [
                time_of(end, order) if end else sign * np.inf
                for end, sign in ((first, -1), (self._last, 1))
            ]
            self._times = times[0], times[1] + (DAY - 1e-3) * (":" not in self._last)
            self._times = None if np.isnan(times).any() else self._times

    def holds(self, batch: Batch) -> Mask:
        """Mark the batch's periods that are in the span. Batches must come in order."""
        if self._times:
            return (self._times[0] <= batch.times) & (batch.times <= self._times[1])
        inside = np.full(len(batch.labels), self._inside)
        if self._first and self._first in batch.labels:
            inside[batch.labels.index(self._first) :] = True
        self._inside = bool(inside[-1])
        if self._last and self._last in batch.labels:
            inside[len(inside) - batch.labels[::-1].index(self._last) :] = self._inside = False
        return inside

    @property
    def is_unfinished(self) -> bool:
        return bool(self._last and self._inside and not self._times)


def amounts(sheet: Flowsheet, values: Floats) -> Floats:
    """Turn each assay into flow × assay, and leave out the study's variables."""
    table = values[..., sheet.layout]
    table[..., ~sheet.is_amount] *= table[..., :1]
    return table.reshape(*values.shape[:-1], -1)


class Totals:
    def __init__(self, sheet: Flowsheet, spans: Sequence[Span]) -> None:
        self._sheet, self.spans = sheet, spans
        self._sums = np.zeros((7, len(spans), sheet.layout.size))
        self.variance: Floats | None = None  # given as a whole, where periods are not independent

    def add(self, batch: Batch) -> list[Mask]:
        """Add a batch, and return the periods that each span took from it."""
        sheet, size = self._sheet, self._sheet.layout.size
        value = amounts(sheet, batch.columns["estimate"])
        sd = batch.columns["estimate_sd"][:, :size] if batch.amount_sd is None else batch.amount_sd
        # A stopped stream has no assay, yet it is known to have carried nothing.
        flows = np.repeat(sheet.layout[:, 0], len(sheet.quantities))
        doubt = batch.columns["upper" if batch.has_ranges else "estimate_sd"][:, flows]
        is_stopped = (batch.columns["estimate"][:, flows] == 0) & (doubt == 0)
        is_stopped &= np.tile(~sheet.is_amount, len(sheet.streams))
        value = np.where(is_stopped, 0.0, value)
        ends = [value[:, :1] * np.nan] * 2
        if batch.has_ranges:  # a product's ends come from the factors' if none is negative
            lower = np.where(batch.columns["lower"] < 0, np.nan, 0) if sheet.has_assays else 0
            ends = [amounts(sheet, batch.columns[end] + lower) for end in ("lower", "upper")]
            ends = [np.where(is_stopped, 0.0, end) for end in ends]
        else:
            sd = np.where(is_stopped, 0.0, sd)
        members = [span.holds(batch) & ~batch.copies for span in self.spans]
        for number, rows in enumerate(members):
            known, spread = ~np.isnan(value[rows]), sd[rows]
            parts = known, ~known, np.where(known, value[rows], 0), spread**2, spread
            self._sums[:5, number] += [part.sum(axis=0) for part in parts]
            self._sums[5:, number] += [end[rows].sum(axis=0) for end in ends]
        return members

    def warnings(self) -> list[str]:
        counts = (
            self._sums[:2, :, :1].sum(axis=(0, 2))
            if self._sheet.streams
            else np.ones(len(self.spans))
        )
        return [
            f"The span {span.name} "
            f"{'ends at no label, and runs to the end' if count else 'holds no period'}. "
            "Check its labels."
            for span, count in zip(self.spans, counts, strict=True)
            if not count or span.is_unfinished
        ]

    def records(self) -> Records[Total]:
        sheet = self._sheet
        is_material = (sheet.is_balanced | sheet.is_amount) & ~sheet.quantities.are(*CONDITIONS)
        shown = np.tile(is_material, (len(sheet.streams), 1))
        shown[sheet.study.stock_streams] = False
        sums = self._sums.copy()
        sums[3] = sums[3] if self.variance is None else self.variance
        known, lacking, partial, variance, linear, lower, upper = sums[..., shown.ravel()].reshape(
            7, -1
        )
        quantities = np.tile(np.nonzero(shown)[1], len(self.spans))
        length = sheet.period_lengths[quantities]
        units = [_unit_of_total(sheet, quantity) for quantity in sheet.quantities]
        whole = np.where((lacking == 0) & (known > 0), length, np.nan)
        keys = [sheet.key(variable) for variable in sheet.layout[shown].tolist()] * len(self.spans)
        return Records(
            Total,
            span=[span.name for span in self.spans for _ in range(int(shown.sum()))],
            stream=[stream for stream, _ in keys],
            quantity=[quantity for _, quantity in keys],
            total=partial * whole,
            total_sd=np.sqrt(variance) * whole,
            persistent_sd=linear * whole,
            lower=lower * length,
            upper=upper * length,
            periods=known.astype(np.int64),
            periods_without=lacking.astype(np.int64),
            partial=partial * length,
            poorly_determined=(np.sqrt(variance) * whole > np.abs(partial * whole))
            & (partial != 0),
            unit_of_measure=[units[quantity] for quantity in quantities.tolist()],
        )


def _unit_of_total(sheet: Flowsheet, quantity: Quantity) -> str | None:
    """Without a period's length, a sum of rates is no amount, and its unit says so."""
    unit = (quantity if quantity.is_amount else sheet.quantities[0]).unit_of_measure
    if unit and is_rate(unit):
        unit = f"{unit} × periods" if sheet.study.period_length is None else amount_unit(unit)
    if quantity.is_amount:
        return unit
    return unit and quantity.unit_of_measure and f"{unit} × {quantity.unit_of_measure}"
