"""What each stream carried over chosen spans of periods."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.errors import InputError
from flowsheet.io.meaning.times import looks_like_time, time_of
from flowsheet.io.timeseries.table import Series
from flowsheet.model import Flowsheet
from flowsheet.production_calendar import DAY
from flowsheet.quantities import CONDITIONS
from flowsheet.records import Records
from reconciliation.accounts.units_of_totals import units_of_totals
from reconciliation.metallurgy.amounts import amounts
from reconciliation.periods.batch import Batch
from reconciliation.periods.result import Total

_MOST_KEPT = 1_000_000  # patterns times variables; periods with yet other gaps are left out
_LONG, _SHOWS = 20, 0.2  # periods, and the share of a total's sd at which its lean matters


class Span:
    """FIRST..LAST, both included: two labels, or two dates. An end that is left out is open."""

    def __init__(self, text: str, series: Series[tuple[int, int]], day_start: float = 0.0) -> None:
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
            if ":" not in first:  # a date alone is a production day
                times[0] += day_start
            if ":" not in self._last:
                times[1] += day_start + DAY - 1e-3
            self._times = times[0], times[1]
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


class _Sums:
    """What some periods add up to, by variable."""

    def __init__(self, size: int) -> None:
        self.periods, self.known, self.parts = 0, np.zeros(size), np.zeros((6, size))

    def add(self, value: Floats, sd: Floats, lower: Floats, upper: Floats, lean: Floats) -> None:
        self.periods += len(value)
        self.known += (~np.isnan(value)).sum(axis=0)
        parts = np.nan_to_num(value), sd**2, sd, lower, upper, lean * ~np.isnan(value)
        self.parts += [part.sum(axis=0) for part in parts]

    @property
    def is_whole(self) -> Mask:
        return np.asarray((self.known == self.periods) & (self.periods > 0))


class Totals:
    """Sums that can be compared, since all those of a span cover the same periods.

    Which periods those are is known only at the end. So the sums are kept apart for each pattern
    of gaps, of which a plant has few.
    """

    def __init__(self, sheet: Flowsheet, spans: Sequence[Span]) -> None:
        self._sheet, self.spans = sheet, spans
        is_material = (sheet.is_balanced | sheet.is_amount) & ~sheet.quantities.are(*CONDITIONS)
        self._shown = np.tile(is_material, (len(sheet.streams), 1))
        self._shown[sheet.study.stock_streams] = False
        self._shown &= ~sheet.absent[sheet.layout]
        self._patterns: list[dict[bytes, _Sums]] = [{} for _ in spans]
        self._every = [_Sums(int(self._shown.sum())) for _ in spans]
        self.variance: Floats | None = None  # given as a whole, where periods are not independent

    def add(self, batch: Batch, members: list[Mask]) -> list[Mask]:
        """Add each span's periods of a batch, and return those that its totals cover so far."""
        sheet, size = self._sheet, self._sheet.layout.size
        value = amounts(sheet, batch.columns["estimate"])
        sd = batch.columns["estimate_sd"][:, :size] if batch.amount_sd is None else batch.amount_sd
        # A stopped stream has no assay, yet it is known to have carried nothing.
        flows = sheet.carriers.ravel()
        doubt = batch.columns["upper" if batch.has_ranges else "estimate_sd"][:, flows]
        is_stopped = (batch.columns["estimate"][:, flows] == 0) & (doubt == 0)
        is_stopped &= np.tile(~sheet.is_amount, len(sheet.streams))
        value = np.where(is_stopped, 0.0, value)
        ends = [value * np.nan, value * np.nan]
        if batch.has_ranges:  # a product's ends come from the factors' if none is negative
            lower = np.where(batch.columns["lower"] < 0, np.nan, 0) if sheet.has_assays else 0
            ends = [amounts(sheet, batch.columns[end] + lower) for end in ("lower", "upper")]
            ends = [np.where(is_stopped, 0.0, end) for end in ends]
        else:
            sd = np.where(is_stopped, 0.0, sd)
        lean = batch.extras.lean if batch.extras else np.zeros(value.shape)
        parts = [
            part[:, self._shown.ravel()] * batch.shares[:, None]
            for part in (value, sd, *ends, lean)
        ]
        gaps = np.isnan(parts[0])
        for every, patterns, rows in zip(self._every, self._patterns, members, strict=True):
            every.add(*(part[rows] for part in parts))
            alike = defaultdict(list)
            keys = map(bytes, np.packbits(gaps[rows], axis=1))
            for row, key in zip(np.flatnonzero(rows).tolist(), keys, strict=True):
                alike[key].append(row)
            for key, own in alike.items():
                if key in patterns or len(patterns) * gaps.shape[1] < _MOST_KEPT:
                    sums = patterns.setdefault(key, _Sums(gaps.shape[1]))
                    sums.add(*(part[own] for part in parts))
        return [rows & ~gaps[:, self._compared(k)].any(axis=1) for k, rows in enumerate(members)]

    def _compared(self, span: int) -> Mask:
        """Choose the variables that a period must have, to count in a span's totals.

        The best known come first. One that would leave under half of the periods is passed over.
        """
        every, patterns = self._every[span], list(self._patterns[span].values())
        compared = every.is_whole
        has = np.array([sums.is_whole for sums in patterns]).reshape(len(patterns), len(compared))
        counts, left = np.array([sums.periods for sums in patterns]), np.ones(len(patterns), bool)
        solved = int(counts[has.any(axis=1)].sum()) if patterns else 0
        for variable in np.argsort(-every.known, kind="stable").tolist():
            if every.known[variable] and not compared[variable]:
                remaining = left & has[:, variable]
                if 2 * counts[remaining].sum() >= solved:
                    compared[variable], left = True, remaining
        return compared

    def _common(self, span: int) -> _Sums:
        """Return the sums over the periods that have every compared variable."""
        compared = self._compared(span)
        if self._every[span].is_whole[compared].all():
            return self._every[span]
        common = _Sums(len(compared))
        for sums in self._patterns[span].values():
            if sums.is_whole[compared].all():
                common.periods += sums.periods
                common.known, common.parts = common.known + sums.known, common.parts + sums.parts
        return common

    def is_corrected(self, span: int) -> bool:
        """Tell whether a span is long enough for the lean of relative errors to show in a total.

        All its totals are then corrected, so that they still balance. Those of any other are the
        plain sums of its periods.
        """
        sums = self._common(span)
        variance = (
            sums.parts[1] if self.variance is None else self.variance[span, self._shown.ravel()]
        )
        shows = (np.abs(sums.parts[-1]) > _SHOWS * np.sqrt(variance)) & (variance > 0)
        return sums.periods >= _LONG and bool((shows & sums.is_whole).any())

    def warnings(self) -> Iterator[str]:
        for number, span in enumerate(self.spans):
            every, common = self._every[number].periods, self._common(number).periods
            if not every or span.is_unfinished:
                fault = "ends at no label, and runs to the end" if every else "holds no period"
                yield f"The span {span.name} {fault}. Check its labels."
            if common < every:
                yield (
                    f"The totals of the span {span.name} cover {common:,} of its "
                    f"{every:,} periods. "
                    "The others have gaps, and are left out of every total, so that all compare."
                )

    def records(self) -> Records[Total]:
        sheet, spans, shown = self._sheet, range(len(self.spans)), self._shown
        common, size = [self._common(span) for span in spans], int(shown.sum())
        value, variance, linear, lower, upper, lean = np.hstack([sums.parts for sums in common])
        lean = lean * np.repeat([self.is_corrected(span) for span in spans], size)
        if self.variance is not None:
            variance = self.variance[:, shown.ravel()].ravel()
        quantities = np.tile(np.nonzero(shown)[1], len(spans))
        length = sheet.period_lengths[quantities]
        whole = np.where(np.hstack([sums.is_whole for sums in common]), length, np.nan)
        known = np.hstack([sums.known for sums in common]).astype(np.int64)
        units = units_of_totals(sheet)
        keys = [sheet.key(variable) for variable in sheet.layout[shown].tolist()] * len(spans)
        return Records(
            Total,
            span=[span.name for span in self.spans for _ in range(size)],
            stream=[stream for stream, _ in keys],
            quantity=[quantity for _, quantity in keys],
            total=(value + lean) * whole,
            weighting_bias=0.0 - lean * length,
            total_sd=np.sqrt(variance) * whole,
            persistent_sd=linear * whole,
            lower=lower * length,
            upper=upper * length,
            periods=known,
            periods_without=np.repeat([sums.periods for sums in self._every], size) - known,
            partial=value * length,
            poorly_determined=(np.sqrt(variance) * whole > np.abs(value * whole)) & (value != 0),
            unit_of_measure=[units[variable] for variable in sheet.layout[shown].tolist()]
            * len(spans),
            wherever_known=np.hstack([sums.parts[0] for sums in self._every]) * length,
        )
