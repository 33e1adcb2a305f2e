"""Periods that stocks or dynamics join, reconciled together as one plant."""

from dataclasses import replace
from typing import Any

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.equations.unrolling import Unrolled, share_of_each
from flowsheet.errors import InputError, NoSolutionError
from flowsheet.io.meaning.times import is_count
from flowsheet.io.timeseries.periods import Periods
from flowsheet.io.timeseries.signals import require_order
from flowsheet.io.timeseries.table import Block
from reconciliation.accounts.boundary import boundary_of
from reconciliation.any_method import reconcile_once
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.health.evidence import Evidence, JoinedEvidence, in_cells
from reconciliation.metallurgy.amounts import change_of_amounts, slopes_of_sum
from reconciliation.periods.batch import Batch, ForTotals
from reconciliation.periods.lean import lean_of
from reconciliation.settings import Settings
from reconciliation.steady_state.cautions import about_zeros
from reconciliation.steady_state.reconcile import Work
from reconciliation.zeros import DEAD, STOPPED, TRACE, Zero

MOST_VARIABLES = 500_000
_MOST_CELLS = 1500  # bins times instruments, each of which costs a solve


class Joined:
    """If the periods have no solution together, each half is tried, down to single periods."""

    def __init__(self, periods: Periods, settings: Settings, clock: Clock) -> None:
        self._periods, self._settings, self._clock, sheet = periods, settings, clock, periods.sheet
        self.block = block = periods.whole()
        require_order(periods.series, block)
        if len(block.rows) * sheet.size > MOST_VARIABLES:
            raise InputError(
                "periods that stocks join are solved together, up to "
                f"{MOST_VARIABLES:,} variables. Split the table, or use the command 'estimate'.",
                periods.series.name,
            )
        self._rows = np.flatnonzero(~block.copies)
        self._values = periods.with_openings(block.values)[self._rows]
        self._steps = self._steps_of(block)
        self.batch = Batch(block, sheet.size, settings.method, settings.confidence)
        self.batch.extras = self._extras = ForTotals.empty(
            len(block.rows), sheet, boundary_of(sheet)
        )
        self.warnings: list[str] = []
        self._parts: list[tuple[Ints, Unrolled, Any, Work | None]] = []
        self._solve(np.arange(len(self._rows)))
        original = self._rows[np.cumsum(~block.copies) - 1]
        for array in (
            *self.batch.columns.values(),
            self.batch.status,
            self.batch.suspect,
            self.batch.poor,
        ):
            array[:] = array[original]

    def _steps_of(self, block: Block) -> Floats:
        sheet, times = self._periods.sheet, block.times[self._rows]
        steps = np.full(len(times), sheet.study.period_length or 1.0)
        if sheet.study.rates and sheet.study.period_length is None:
            if not all(map(is_count, block.labels)):
                raise InputError(
                    "the dynamics need the time between rows. Add period_length, in "
                    "the unit of the rates, or label the rows with plain times.",
                    sheet.name,
                )
            steps = np.diff(times, prepend=np.nan).round(12)
        return np.where(block.missing[self._rows] > 0, np.nan, steps)

    def _solve(self, places: Ints) -> None:
        periods, batch, rows = self._periods, self.batch, self._rows[places]
        values, labels = self._values[places], [self.block.labels[row] for row in rows.tolist()]
        self._clock.tell(f"reconciling {labels[0]} to {labels[-1]} together")
        steps = np.r_[np.nan, self._steps[places[1:]]]
        limits = self.block.limits[rows]
        sd, tol = periods.sd(values, limits), periods.tol(values, limits)
        shares = share_of_each(periods.sheet, self.block.shares[rows])
        of_readings = shares[:, periods.sheet.readings.variable]
        values, sd, tol = values * of_readings, sd * of_readings, tol * of_readings
        unrolled = Unrolled(periods.sheet, labels, values, sd, tol, steps)
        try:
            if not len(unrolled.sheet.readings):
                raise NoSolutionError("there are no readings.")
            result, work = reconcile_once(unrolled.sheet, self._settings, self._clock)
        except NoSolutionError as error:
            if len(places) == 1:
                batch.errors[int(rows[0])] = str(error)
                return
            first, second = np.array_split(places, 2)
            self.warnings.append(
                "The periods had no solution together, so they were parted before "
                f"{labels[len(first)]}."
            )
            self._solve(first)
            self._solve(second)
            return
        self._parts.append((rows, unrolled, result, work))
        said_later = {
            text for way in (DEAD, STOPPED, TRACE) for text in about_zeros(way, result.zeros)
        }
        self.warnings += [warning for warning in result.warnings if warning not in said_later]
        self._count_zeros(rows, values, unrolled, result.zeros)
        batch.enter(rows, result, unrolled.variable)
        for name, column in batch.columns.items():
            column[rows] *= 1.0 if name in ("test", "fault_probability") else unrolled.unit / shares
        if work:
            stated, point = work.outcome.stated, work.outcome.fit.solution.point
            at, lean, read_sd = (
                own[unrolled.variable] * unrolled.unit / shares
                for own in (point, lean_of(work.outcome.fit), result.variables.array("measured_sd"))
            )
            self._extras.measured_sd[rows] = read_sd
            self._extras.lean[rows] = change_of_amounts(periods.sheet, at, lean)
            readings, squares = stated.readings, np.zeros(len(stated.used) + 1)
            misfit = (point[readings.variable] - readings.value) / np.where(
                readings.sd > 0, readings.sd, np.inf
            )
            squares[stated.numbers] = misfit**2 * work.outcome.weights
            batch.objective[rows] = squares[unrolled.reading].sum(axis=1)
        elif self._settings.method == "bounded":
            details = {"feasible": result.feasible, "conflict": list(result.conflict)}
            batch.details |= dict.fromkeys(rows.tolist(), details)

    def _count_zeros(
        self, rows: Ints, values: Floats, unrolled: Unrolled, zeros: tuple[Zero, ...]
    ) -> None:
        """Credit each zero of the joined plant to its own period and instrument."""
        by_tag = {zero.tag: zero for zero in zeros}
        for period, column in np.argwhere((values == 0) & (unrolled.reading >= 0)).tolist():
            zero = by_tag[unrolled.sheet.instrument(int(unrolled.reading[period, column]))]
            own = replace(zero, tag=self._periods.sheet.instrument(column))
            self.batch.count_zeros([int(rows[period])], [own])

    def overall(self) -> tuple[float, int]:
        """Return the chi-square of all periods, and its degrees of freedom."""
        tests = [result.global_test for _, _, result, work in self._parts if work]
        return sum(t.statistic for t in tests), sum(t.degrees_of_freedom for t in tests)

    def variance_of(self, weights: Floats, quantity: int) -> float:
        """Return that of a sum of amounts, given their weights as periods by streams.

        It takes one solve, as the periods' estimates are correlated.
        """
        sheet, variance = self._periods.sheet, 0.0
        own, flows = sheet.layout[:, quantity], sheet.carriers[:, quantity]
        for rows, unrolled, _, work in self._parts:
            if work and weights[rows].any():
                gradient = slopes_of_sum(
                    work.outcome.fit.solution.point,
                    flows=unrolled.variable[:, flows].ravel(),
                    own=unrolled.variable[:, own].ravel(),
                    weights=(weights[rows] * unrolled.unit[flows]).ravel(),
                )
                variance += work.outcome.fit.free.variance_of(gradient)
                variance += work.outcome.doubt.variance_of(gradient)
        return max(variance, 0.0)

    def variance_of_totals(self, members: list[Mask]) -> Floats:
        layout = self._periods.sheet.layout
        variance, streams = np.zeros((len(members), *layout.shape)), np.arange(len(layout))
        for span, stream, quantity in np.ndindex(variance.shape):
            weights = np.outer(members[span], streams == stream).astype(np.float64)
            variance[span, stream, quantity] = self.variance_of(weights, quantity)
        return variance.reshape(len(members), -1)

    def follows_on(self, periods: Ints) -> Mask:
        """Tell, of each period but the first, whether it opens with the stock of the one before."""
        places = np.searchsorted(self._rows, periods)
        starts_part = np.isin(periods, [rows[0] for rows, *_ in self._parts])
        is_joined = np.isfinite(self._steps[places]) & ~starts_part
        return np.asarray((np.diff(places) == 1) & is_joined[1:])

    def evidence(self) -> Evidence | None:
        sheet, count = self._periods.sheet, len(self.block.rows)
        size = len(sheet.readings)
        if (most := min(_MOST_CELLS // size, 128)) < 4 or not all(work for *_, work in self._parts):
            return None
        width = -(-count // most)
        cells = -(-count // width) * size
        score, information = np.zeros(cells), np.zeros((cells, cells))
        for rows, unrolled, _, work in self._parts:
            assert work is not None
            model = Sensitivity(work.first.solution, work.first.free)
            period, column = np.nonzero(unrolled.reading >= 0)
            order = np.argsort(unrolled.reading[period, column])[work.outcome.stated.used]
            cell, column = (rows[period] // width * size + column)[order], column[order]
            sd = model.readings.sd * unrolled.unit[sheet.readings.variable[column]]
            slope = ((model.redundancy > 0) & ~model.reads_zero) / np.where(sd > 0, sd, np.inf)
            self._clock.tell("testing the instruments' health")
            own_score, own_information = in_cells(model, slope, cell, column, cells)
            score, information = score + own_score, information + own_information
        information = (information + information.T).reshape(-1, size, cells // size, size) / 2
        return JoinedEvidence(0, width, score.reshape(-1, size), information)
