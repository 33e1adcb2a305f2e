"""One quantity's account, from the tallies of its lines."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Ints
from flowsheet.contents import content_unit
from flowsheet.model import Flowsheet
from reconciliation.accounts.boundary import CLOSING, LOST, OPENING, PRODUCTS, RECEIPTS, TAILS, WON
from reconciliation.accounts.records import Account, Entry, SourceOfDoubt
from reconciliation.accounts.units_of_totals import unit_of_total
from reconciliation.periods.books.running_sums import RunningSums

AFTER_GAPS, BEFORE_GAPS = "stock after gaps", "stock before gaps"
# In the order of the account, with +1 for what the plant must account for.
SIGNS = {
    OPENING: 1,
    RECEIPTS: 1,
    AFTER_GAPS: 1,
    PRODUCTS: -1,
    TAILS: -1,
    BEFORE_GAPS: -1,
    CLOSING: -1,
}
Weights = Mapping[str, float]  # by line
_MOST_CONTRIBUTORS = 5


class AccountLine(NamedTuple):
    streams: Ints
    tally: RunningSums


def _number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


class Statement:
    """`variance` gives that of a weighted sum of the reconciled lines."""

    def __init__(
        self,
        sheet: Flowsheet,
        lines: Mapping[str, AccountLine],
        *,
        quantity: int,
        place: int,
        variance: Callable[[Weights], float],
        is_corrected: bool,
    ) -> None:
        self._sheet, self._lines, self._variance = sheet, lines, variance
        self._quantity, self._place, self._is_corrected = quantity, place, is_corrected
        self._accounted = [lines[name] for name in SIGNS if name in lines]
        own = sheet.quantities[quantity]
        self._factor, self._unit = 1.0, unit_of_total(sheet, own)
        if not own.is_amount:
            self._factor, self._unit = content_unit(unit_of_total(sheet, sheet.quantities[0]), own)
        has_meter = (sheet.readings.count(sheet.size) > 0)[sheet.layout[:, 0]]
        has_meter[sheet.study.stock_streams] = True
        self._unmetered = {
            name: int((~has_meter[line.streams]).sum()) for name, line in lines.items()
        }

    def _measured(self, weights: Weights, place: int) -> float:
        lines = self._lines
        return float(
            sum(w * lines[n].tally.sums.measured[:, place].sum() for n, w in weights.items())
        )

    def _reconciled(self, weights: Weights, place: int) -> float:
        total = 0.0
        for name, weight in weights.items():
            sums = self._lines[name].tally.sums
            total += weight * (sums.reconciled + self._is_corrected * sums.lean)[:, place].sum()
        return float(total)

    def _doubts(self, weights: Weights, of_mass: float = 0.0) -> tuple[float, float]:
        """Return a measured sum's sd, with independent errors and with lasting ones."""
        parts = [
            weight**2
            * np.array(self._lines[name].tally.variances(self._place, of_mass)).sum((1, 2))
            for name, weight in weights.items()
        ]
        independent, persistent = np.sqrt(np.sum(parts, axis=0))
        return float(independent), float(persistent)

    def _is_measured(self, weights: Weights) -> bool:
        """One mass may be had by difference. With more, the assays have been used to find them."""
        unmetered = sum(self._unmetered[name] for name in weights)
        in_all = sum(self._unmetered.get(name, 0) for name in SIGNS)
        return not unmetered or (self._quantity > 0 and unmetered == in_all == 1)

    def _entry(
        self,
        name: str,
        weights: Weights,
        *,
        measured: tuple[float, float, float],
        reconciled: tuple[float, float],
        unit: str | None,
    ) -> Entry:
        value, sd, lasting = np.array(measured) + (
            0 * measured[0] if self._is_measured(weights) else np.nan
        )
        streams = self._lines[name].streams.tolist() if name in self._lines else []
        return Entry(
            name=name,
            streams=tuple(self._sheet.streams[stream] for stream in streams),
            measured=_number(value),
            measured_sd=_number(sd),
            persistent_sd=_number(lasting),
            reconciled=_number(reconciled[0]),
            reconciled_sd=_number(reconciled[1] + 0 * reconciled[0]),
            unit_of_measure=unit,
        )

    def _line(self, name: str, weights: Weights) -> Entry:
        factor, (sd, lasting) = self._factor, self._doubts(weights)
        reconciled = (0.0, 0.0)  # of the difference, since every unit's balance closes
        if name in self._lines:
            doubt = math.sqrt(max(self._variance(weights), 0.0))
            reconciled = factor * self._reconciled(weights, self._place), factor * doubt
        measured = factor * self._measured(weights, self._place), factor * sd, factor * lasting
        return self._entry(name, weights, measured=measured, reconciled=reconciled, unit=self._unit)

    def _head(self, name: str, weights: Weights) -> Entry:
        mass = self._measured(weights, 0) or math.nan
        grade = self._measured(weights, self._place) / mass
        sd, lasting = self._doubts(weights, of_mass=-grade)
        fed = [self._reconciled({RECEIPTS: 1}, place) for place in (self._place, 0)]
        return self._entry(
            name,
            weights,
            measured=(grade, sd / abs(mass), lasting / abs(mass)),
            reconciled=(fed[0] / (fed[1] or math.nan), math.nan),
            unit=self._sheet.quantities[self._quantity].unit_of_measure,
        )

    def _recovery(self) -> Entry:
        measured, slopes = recovery_of(*(self._measured({n: 1}, self._place) for n in (WON, LOST)))
        doubts = self._doubts(slopes)
        value, slopes = recovery_of(*(self._reconciled({n: 1}, self._place) for n in (WON, LOST)))
        sd = math.sqrt(max(self._variance(slopes), 0.0)) if math.isfinite(value) else math.nan
        return self._entry(
            "recovery", slopes, measured=(measured, *doubts), reconciled=(value, sd), unit="%"
        )

    def _tags(self, line: AccountLine) -> list[str]:
        """Name a line's meters, and then its assays, as its variances are laid out."""
        variables = self._sheet.layout[line.streams][:, [0, self._quantity]].T
        return [self._sheet.tag(variable) for variable in variables.ravel().tolist()]

    def _contributors(self) -> tuple[SourceOfDoubt, ...]:
        parts: dict[str, np.ndarray] = {}
        for line in self._accounted:
            variances = np.array(line.tally.variances(self._place)).reshape(2, -1).T
            for tag, own in zip(self._tags(line), variances, strict=True):
                parts[tag] = parts.get(tag, 0.0) + own
        total = np.sum(list(parts.values()), axis=0).clip(1e-300)
        shares = {tag: (own / total).tolist() for tag, own in parts.items()}
        largest = sorted(shares, key=lambda tag: -max(shares[tag]))[:_MOST_CONTRIBUTORS]
        return tuple(
            SourceOfDoubt(tag, *shares[tag]) for tag in largest if max(shares[tag]) >= 0.01
        )

    def account(self, span: str, periods: int) -> Account:
        signs = {name: sign for name, sign in SIGNS.items() if name in self._lines}
        difference, figures = self._line("unaccounted", signs), []
        if not self._sheet.is_amount[self._quantity]:
            built_up = {name: -sign for name, sign in signs.items() if name != RECEIPTS}
            figures += [
                self._head("assayed head", {RECEIPTS: 1}),
                self._head("built-up head", built_up),
            ]
        if self._quantity and WON in self._lines and LOST in self._lines:
            figures.append(self._recovery())
        received = self._factor * self._measured({RECEIPTS: 1}, self._place) or math.nan
        filled = [
            tag
            for line in self._accounted
            for tag, count in zip(
                self._tags(line),
                line.tally.sums.is_filled[:, [0, self._place]].T.ravel(),
                strict=True,
            )
            if count
        ]
        is_known = difference.measured is not None
        return Account(
            span=span,
            quantity=self._sheet.quantities.names[self._quantity],
            periods=periods,
            lines=(*(self._line(name, {name: 1}) for name in signs), difference),
            unaccounted_percent=_number(100 * (difference.measured or 0) / received)
            if is_known
            else None,
            figures=tuple(figures),
            contributors=self._contributors() if is_known else (),
            filled=tuple(dict.fromkeys(filled)),
        )


def recovery_of(products: float, tails: float) -> tuple[float, Weights]:
    """Return the percentage in the products, and its slopes by the two lines."""
    total = (products + tails) or math.nan
    return 100 * products / total, {
        WON: 100 * tails / total**2,
        LOST: -100 * products / total**2,
    }
