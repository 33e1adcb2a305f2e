"""All the shifts of a span as one least-squares problem, with the errors that last.

An instrument reads y = x (1 + c) + e. The error e is new in each shift, and c holds throughout,
with the sd that the study states as `calibration`. For any c, the corrected readings y / (1 + c)
are an ordinary problem for the one solver. Its residuals r then give the next c by Gauss-Newton:

    (Bᵀ P B + Σ⁻¹) Δc = Bᵀ r − Σ⁻¹ c

Each column of B is how one c moves the readings, in their sds. P is the residuals' covariance, and
Σ that of c. This takes one solve for each instrument, and keeps the factor as sparse as it was.
Any function of them, with the slopes h by c, has the variance gᵀ C g + hᵀ (Bᵀ P B + Σ⁻¹)⁻¹ h.

A drift is one more c, whose column grows with time.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from analysis.observability.emptiness import with_emptiness
from flowsheet.arrays import Floats, Mask, Sparse, mask_of
from flowsheet.equations.balances import balances_of, conserved_in
from flowsheet.equations.unrolling import Unrolled
from flowsheet.model import Emptiness, Flowsheet
from flowsheet.quantities import ABOUT_WATER, WATER
from reconciliation.accounts.shift_readings import ShiftReadings
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.estimate import best_fit, fit_of
from reconciliation.least_squares.solver import Solver
from reconciliation.metallurgy.determinacy import freedom_of

_MOST_ROUNDS = 8
_SETTLED = 0.03  # of its sd: a step in c, or in a weight's share, that is not worth another fit
_LARGE = 0.05  # a step in c, after which Bᵀ P B is worked out afresh
_LONG = 20  # shifts, from which errors are taken of the estimates: see `periods/lean.py`
_GROSS = 5.0  # standard deviations: a reading that is this far out keeps its stated error
_LEAST_GAIN = 0.2  # of 1 + c


class LastingError(NamedTuple):
    instrument: int
    shape: Floats  # by shift: 1 throughout for a calibration
    sd: float  # as a share of the true value


class SpanFit:
    """`shift` and `instrument` say whose each reading of the joined `plant` is."""

    def __init__(self, table: ShiftReadings) -> None:
        self.table, steps = table, np.where(table.follows_on, 1.0, np.nan)
        self.unrolled = Unrolled(
            table.sheet, table.labels, table.values, table.sd, table.sd * np.nan, steps
        )
        self.plant = _prepared(table.sheet, self.unrolled)
        shift, instrument = np.nonzero(self.unrolled.reading >= 0)
        order = np.argsort(self.unrolled.reading[shift, instrument])
        self.shift, self.instrument = shift[order], instrument[order]
        self._solver = Solver(balances_of(self.plant), self.plant.readings, allow_negative=False)
        if self._solver.balances.system.is_linear:
            self.fit = best_fit(self._solver)
        else:
            self.fit = fit_of(self.plant, self._solver.solve(restart=False))
        self.used = self.fit.solution.errors.used
        self.errors: list[LastingError] = []
        self.offsets, self.covariance = np.zeros(0), np.zeros((0, 0))  # of c
        self._shapes: Sparse = sparse.csr_array((len(self.shift), 0))
        self.responses = np.zeros((0, int(self.used.sum())))  # the columns of P B
        self.freedom = freedom_of(self.fit)

    @property
    def point(self) -> Floats:
        return self.fit.solution.point[: self.plant.size]

    @property
    def objective(self) -> float:
        return self.fit.objective + float(np.sum((self.offsets / [e.sd for e in self.errors]) ** 2))

    def estimate(self, more: list[LastingError]) -> None:
        """Add lasting errors, and estimate all of them together with the flows."""
        self.errors, self.offsets = [*self.errors, *more], np.r_[self.offsets, np.zeros(len(more))]
        if more:
            self._shapes = sparse.hstack([self._shapes, *map(self._column, more)], format="csr")
        prior = np.array([error.sd**-2 for error in self.errors])
        largest_step = 0.0
        for round_ in range(_MOST_ROUNDS):
            step, moves = np.zeros(len(prior)), self.moves()
            if self.errors:
                model = Sensitivity(self.fit.solution, self.fit.bound)
                sd = np.where(model.readings.sd > 0, model.readings.sd, np.inf)
                slopes = (sparse.diags_array(1 / sd) @ moves).tocsc()
                if not round_ or largest_step > _LARGE:
                    self.responses = np.array(
                        [model.response(column) for column in _columns(slopes)]
                    )
                    self.covariance = np.linalg.inv(slopes.T @ self.responses.T + np.diag(prior))
                step = self.covariance @ (slopes.T @ model.residual - prior * self.offsets)
            is_still = (np.abs(step) < _SETTLED * np.sqrt(self.covariance.diagonal())).all()
            if is_still and not self._weights_would_move():
                break
            self.offsets, largest_step = self.offsets + step, np.abs(step).max(initial=0.0)
            self._refit()
        self.freedom = freedom_of(self.fit)

    def _column(self, error: LastingError) -> Sparse:
        rows = np.flatnonzero(self.instrument == error.instrument)
        entries = error.shape[self.shift[rows]], (rows, np.zeros(len(rows), dtype=np.int64))
        return sparse.csr_array(entries, shape=(len(self.shift), 1))

    def gains(self) -> Floats:
        """Return each reading's 1 + c."""
        return np.asarray(np.maximum(1 + self._shapes @ self.offsets, _LEAST_GAIN))

    def moves(self) -> Sparse:
        """Return how far each c would move each corrected reading that is used."""
        true = self.point[self.plant.readings.variable] / self.gains()
        return (sparse.diags_array(true) @ self._shapes).tocsr()[self.used]

    def _sd(self) -> Floats:
        """Low readings would get too much weight if relative errors were taken of them."""
        stated, gains, table = self.plant.readings, self.gains(), self.table
        value, sd = stated.value / gains, stated.sd / gains
        if len(table.labels) < _LONG:
            return sd
        estimate = self.point[stated.variable]
        with np.errstate(all="ignore"):
            share = (table.relative / table.sd)[self.shift, self.instrument] ** 2
            change = 1 + share * ((estimate / value).clip(0.5, 2) ** 2 - 1)
        is_sound = np.isfinite(change) & (np.abs(estimate - value) < _GROSS * sd)
        return sd * np.sqrt(np.where(is_sound, change, 1.0))

    def _weights_would_move(self) -> bool:
        now = self.fit.solution.errors.readings.sd
        return bool(
            np.linalg.norm(self._sd()[self.used][now > 0] / now[now > 0] - 1)
            > 1e-3 * np.sqrt(len(now))
        )

    def _refit(self) -> None:
        stated = self.plant.readings
        readings = replace(stated, value=stated.value / self.gains(), sd=self._sd())
        if self._solver.balances.system.is_linear:
            self.fit = best_fit(Solver(self._solver.balances, readings, allow_negative=False))
        else:
            self.fit = fit_of(self.plant, self._solver.corrected(self.fit.solution, readings))


def calibration_errors(table: ShiftReadings) -> list[LastingError]:
    throughout, is_read = np.ones(len(table.labels)), (np.abs(table.values) > 0).any(axis=0)
    places = np.flatnonzero((table.calibration > 0) & is_read).tolist()
    return [LastingError(place, throughout, float(table.calibration[place])) for place in places]


def _columns(matrix: Sparse) -> list[Floats]:
    return list(matrix.T.toarray())


def _prepared(sheet: Flowsheet, unrolled: Unrolled) -> Flowsheet:
    """Return the joined plant, with its stops followed through and its unsurveyed stocks set free.

    Such a stock is a running sum of rough readings. Holding it above 0 would bend a whole month's
    readings to fit one night on which the shed was empty.
    """
    plant = with_emptiness(unrolled.sheet)
    is_read = plant.is_wanted
    stocks = np.unique(unrolled.variable[:, sheet.layout[sheet.study.stock_streams, 0]]) // len(
        sheet.quantities
    )
    is_mixed = np.isin(plant.source[stocks], plant.study.splitters)
    free = plant.layout[stocks[~is_mixed & ~is_read[stocks].any(axis=1)]][:, plant.is_balanced]
    exact = plant.readings.variable[(plant.readings.sd == 0) & (plant.readings.value < 0)]
    free = np.r_[free.ravel(), np.intersect1d(exact, plant.layout[stocks])]
    minimum, maximum = plant.minimum.copy(), plant.maximum.copy()
    minimum[free], maximum[free] = -np.inf, np.inf
    emptiness = plant.emptiness or Emptiness(
        np.full(plant.size, np.nan), np.zeros(plant.size, bool)
    )
    idle = _idle_water(plant, is_read)
    emptiness = Emptiness(np.where(idle, np.nan, emptiness.fixed), emptiness.void | idle)
    return replace(plant, minimum=minimum, maximum=maximum, emptiness=emptiness)


def _idle_water(plant: Flowsheet, is_read: Mask) -> Mask:
    """Mark the water of the streams in which it is neither read nor balanced."""
    if WATER not in plant.quantities or plant.quantities.has_phases:
        return np.zeros(plant.size, dtype=bool)
    is_water = plant.quantities.are(*ABOUT_WATER)
    is_balanced = conserved_in(plant)[:, plant.quantities.index(WATER)]
    is_balanced[list(plant.study.splitters)] = True
    is_idle = ~(
        is_read[:, is_water].any(axis=1) | is_balanced[plant.source] | is_balanced[plant.target]
    )
    return mask_of(plant.layout[is_idle][:, is_water].ravel(), plant.size)
