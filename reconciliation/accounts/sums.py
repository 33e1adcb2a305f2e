"""Sums of what streams carried, as measured and as reconciled, with their uncertainty."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, sum_by
from flowsheet.quantities import FLOW, MOISTURE, SOLIDS, WATER, WET
from flowsheet.readings import merged
from reconciliation.accounts.span_fit import SpanFit

_ROUNDING = 1e-6  # of a sum's terms: what an unobservable change may leave of it, if it is known


@dataclass(frozen=True)
class Sum:
    """A value, and its slopes by some variables of the joined plant."""

    value: float
    variables: Ints
    slopes: Floats

    def __add__(self, other: Sum) -> Sum:
        variables = np.concatenate([self.variables, other.variables])
        return Sum(self.value + other.value, variables, np.concatenate([self.slopes, other.slopes]))

    def __mul__(self, factor: float) -> Sum:
        return Sum(self.value * factor, self.variables, self.slopes * factor)

    def over(self, whole: Sum) -> Sum:
        below = whole.value or np.nan
        change = (self + whole * (-self.value / below)) * (1 / below)
        return Sum(self.value / below, change.variables, change.slopes)


NOTHING = Sum(0.0, np.zeros(0, dtype=np.int64), np.zeros(0))


class MeasuredDoubt(NamedTuple):
    """By instrument: the variance that each gives to a measured sum."""

    stated: Floats  # with its random errors new in each shift
    persistent: Floats  # if they too lasted


class Sums:
    """The measured value of a variable is its reading. A dry flow that was weighed wet is the wet
    one less its moisture. Where a reading is missing, the estimate stands in."""

    def __init__(self, span: SpanFit) -> None:
        self.span, plant = span, span.plant
        self._readings = readings = plant.readings.where(span.used)
        self._instrument = span.instrument[span.used]
        read = merged(readings.variable, readings.value, readings.sd, plant.size)
        self.is_read, self._share = ~np.isnan(read.mean), read.share
        self.measured = np.where(self.is_read, read.mean, span.point)
        self._moves = span.moves().T.tocsr()
        self._wet: list[tuple[Ints, Ints, Floats]] = []  # dry flows, what gives them, and slopes
        if WET in plant.quantities and FLOW in plant.quantities:
            self._dry_from_wet()
        self._is_estimated = np.zeros(len(span.fit.solution.point), dtype=bool)
        self._is_estimated[: plant.size] = ~self.is_read & np.isnan(plant.fixed) & ~plant.void
        self._is_missing = self._is_estimated.copy()  # or worked out from something that is
        for flows, sources, _ in self._wet:
            self._is_missing[flows] |= self._is_estimated[sources]

    def _dry_from_wet(self) -> None:
        plant, quantities = self.span.plant, self.span.plant.quantities
        names = [name for name in (MOISTURE, SOLIDS, WATER) if name in quantities]
        flows, wet = (plant.layout[:, quantities.index(name)] for name in (FLOW, WET))
        waiting, scale = self.is_read[wet] & ~self.is_read[flows], quantities[WET].scale
        self.is_read[flows[waiting]] = True
        for name, needs_reading in [*((name, True) for name in names), (names[0], False)]:
            others = plant.layout[:, quantities.index(name)]
            here = waiting & (self.is_read[others] | (not needs_reading))
            weighed, other = scale * self.measured[wet[here]], self.measured[others[here]]
            if name == WATER:
                dry = weighed - quantities[WATER].scale * other
                slopes = np.full(len(dry), scale), np.full(len(dry), -quantities[WATER].scale)
            else:
                solids = other / 100 if name == SOLIDS else 1 - other / 100
                dry, slopes = (
                    weighed * solids,
                    (scale * solids, weighed / (100 if name == SOLIDS else -100)),
                )
            self.measured[flows[here]] = dry
            self._wet += [
                (flows[here], wet[here], slopes[0]),
                (flows[here], others[here], slopes[1]),
            ]
            waiting = waiting & ~here

    def variables(self, shifts: slice, streams: Ints, quantity: int) -> tuple[Ints, Ints]:
        """Return a quantity's variables in the joined plant, and those of its carriers."""
        sheet, variable = self.span.table.sheet, self.span.unrolled.variable[shifts]
        own, flows = sheet.layout[streams, quantity], sheet.carriers[streams, quantity]
        return variable[:, own].ravel(), variable[:, flows].ravel()

    def carried(
        self, shifts: slice, streams: Ints, weights: Mapping[int, float], *, as_measured: bool
    ) -> Sum:
        """Return what some streams carried in some shifts, given a weight for each quantity."""
        point, total = self.measured if as_measured else self.span.point, NOTHING
        for quantity, weight in weights.items():
            own, flows = self.variables(shifts, streams, quantity)
            # The solver's entry for the assay of a stream at 0 is the amount itself.
            is_product = (own != flows) & ~self.span.fit.solution.flowless[own]
            by_own = np.where(is_product, point[flows], 1.0)
            slopes = np.concatenate([by_own, is_product * point[own] * ~self.span.plant.void[own]])
            total += Sum(float(by_own @ point[own]), np.concatenate([own, flows]), slopes) * weight
        return total

    def _gradient(self, total: Sum) -> Floats:
        return sum_by(total.variables, total.slopes, len(self.span.fit.solution.point))

    def is_known(self, total: Sum) -> bool:
        """Tell whether the readings fix a sum of estimates, as they may though not its terms."""
        freedom = self.span.freedom
        change, is_lost = freedom.change[total.variables], freedom.is_lost[total.variables]
        noise = _ROUNDING * float(np.abs(total.slopes) @ np.abs(change)) + 1e-10 * abs(total.value)
        is_open = abs(total.slopes @ change) > noise or total.slopes[is_lost].any()
        return bool(np.isfinite(total.value) and not is_open)

    def reconciled_sd(self, total: Sum) -> float:
        influence = self.span.fit.free.influence_on(self._gradient(total))
        by_error = self._moves @ influence.of_bias
        variance = influence.variance.sum() + by_error @ self.span.covariance @ by_error
        return float(np.sqrt(max(variance, 0.0)))

    def is_known_as_measured(self, total: Sum) -> bool:
        """Tell whether the balances give the missing readings that a measured sum needs."""
        is_missing = self._is_missing[total.variables]
        if not is_missing.any():
            return bool(np.isfinite(total.value))
        gradient = self._by_source(total) * self._is_estimated
        missing = np.flatnonzero(gradient)
        return self.is_known(Sum(total.value, missing, gradient[missing]))

    def _by_source(self, total: Sum) -> Floats:
        """Return a measured sum's gradient, with a dry flow's passed on to what it came from."""
        gradient = self._gradient(total)
        for flows, sources, slopes in self._wet:
            gradient[sources] += gradient[flows] * slopes
        return gradient

    def measured_doubt(self, total: Sum, *, with_estimates: bool = True) -> MeasuredDoubt:
        """`with_estimates` includes the errors of the estimates that stand in, at one solve."""
        gradient, readings, table = self._by_source(total), self._readings, self.span.table
        by_reading = gradient[readings.variable] * self._share
        if with_estimates and (gradient := gradient * self._is_estimated).any():
            by_reading = by_reading + self.span.fit.free.influence_on(gradient).of_bias
        count, random = len(table.calibration), by_reading * readings.sd
        lasting = table.calibration * sum_by(self._instrument, by_reading * readings.value, count)
        return MeasuredDoubt(
            stated=sum_by(self._instrument, random**2, count) + lasting**2,
            persistent=sum_by(self._instrument, random, count) ** 2 + lasting**2,
        )
