"""The work on one block of independent periods. It is the same on any machine."""

import math
import uuid
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.equations.balances import balances_of
from flowsheet.errors import FlowbalError
from flowsheet.io.timeseries.periods import with_readings
from flowsheet.io.timeseries.table import Block
from flowsheet.model import Flowsheet
from flowsheet.readings import merged
from reconciliation.accounting.boundary import Boundary, boundary_of
from reconciliation.any_method import reconcile_once
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.metallurgy.amounts import change_of_amounts, variance_of_amounts
from reconciliation.periods.batch import Batch, ForTotals
from reconciliation.periods.batched_least_squares import (
    MOST_DENSE,
    RedundancyEquations,
    Solved,
    solve_large,
)
from reconciliation.periods.evidence import MOST_INSTRUMENTS, Evidence, restraint
from reconciliation.periods.lean import lean_of
from reconciliation.settings import RANGE_METHODS, Settings
from reconciliation.statistical_tests import normal_limit
from reconciliation.steady_state.cautions import about_zeros
from reconciliation.steady_state.reconcile import Work
from reconciliation.steady_state.usefulness import poorly_determined
from reconciliation.zeros import DEAD, STOPPED, ZeroRule, stand_out

_MOST_KEPT = 4_000_000  # numbers, in the checks that a process remembers
_remembered: dict[tuple[str, bytes], RedundancyEquations] = {}


@dataclass(frozen=True, eq=False)
class BlockWorker:
    """`start` is the number of the block's first period, and `width` that of the evidence's
    bins."""

    sheet: Flowsheet
    settings: Settings
    time_limit: float
    token: str = field(default_factory=lambda: uuid.uuid4().hex)

    @cached_property
    def is_shared(self) -> bool:
        return self.settings.method == "least-squares" and balances_of(self.sheet).system.is_linear

    @cached_property
    def boundary(self) -> Boundary | None:
        return None if self.settings.method in RANGE_METHODS else boundary_of(self.sheet)

    @cached_property
    def linear_sums(self) -> Floats:
        """The lines of a linear plant's account, each as a row of weights on the variables."""
        if self.boundary is None:
            return np.zeros((0, self.sheet.size))
        slopes = self.boundary.gradients(self.sheet, np.ones(self.sheet.size))
        return slopes.reshape(-1, self.sheet.size)

    @property
    def has_evidence(self) -> bool:
        is_small = len(self.sheet.readings) <= MOST_INSTRUMENTS
        is_small &= self.sheet.size <= MOST_DENSE or not self.is_shared
        return is_small and self.settings.method not in RANGE_METHODS

    def __call__(
        self, block: Block, sd: Floats, tol: Floats, start: int, width: int
    ) -> tuple[Batch, Evidence | None]:
        run = _Run(self, block, sd, tol, start, width)
        groups, present = defaultdict(list), ~np.isnan(block.values)
        zero = block.values == 0
        if not self.is_shared:
            groups[b""] = list(range(len(present)))
        elif self.sheet.size <= MOST_DENSE:
            for row, key in enumerate(
                map(bytes, np.packbits(np.c_[present, sd == 0, zero], axis=1))
            ):
                groups[key].append(row)
        else:
            for row, errors in enumerate(np.where(present, sd, -1)):
                exact = block.values[row, errors == 0]
                groups[errors.tobytes() + exact.tobytes() + zero[row].tobytes()].append(row)
        for key, rows in groups.items():
            if key and present[rows[0]].any():
                run.together(np.array(rows), key)
            else:
                for row in rows:
                    run.alone(row)
        return run.batch, run.evidence


class _Run:
    def __init__(
        self, job: BlockWorker, block: Block, sd: Floats, tol: Floats, start: int, width: int
    ):
        self._job, self._block, self._tol, self._start = job, block, tol, start
        self._stated_sd, self._sd = sd, sd.copy()  # the second as the zeros have been taken
        self._sheet, self._settings = job.sheet, job.settings
        self.batch = Batch(block, job.sheet.size, job.settings.method, job.settings.confidence)
        self.batch.extras = self._extras = ForTotals.empty(len(sd), job.sheet, job.boundary)
        self.evidence = None
        if job.has_evidence:
            self.evidence = Evidence.empty(start, len(sd), width, sd.shape[1])
        if job.sheet.has_assays:
            self.batch.amount_sd = np.full((len(sd), job.sheet.layout.size), np.nan)

    def alone(self, row: int) -> Work | None:
        values, batch, sheet = self._block.values[row], self.batch, self._sheet
        if np.isnan(values).all():
            batch.errors[row] = "there are no readings."
            return None
        plant = with_readings(sheet, values, self._stated_sd[row], self._tol[row])
        try:
            result, work = reconcile_once(plant, self._settings, Clock(self._job.time_limit))
        except FlowbalError as error:
            batch.errors[row] = str(error)
            return None
        batch.enter_whole(row, result)
        batch.count_zeros([row], result.zeros)
        if work:
            self._enter_for_totals(row, work)
        # A dropout is one period's fault, and no sign of a lasting bias in any meter.
        has_dropout = any(zero.taken_as == DEAD for zero in result.zeros)
        if work and self.evidence and not (self._block.copies[row] or has_dropout):
            model = Sensitivity(work.first.solution, work.first.free)
            tested = np.flatnonzero(model.redundancy > 0)
            sd, degrees = (
                model.readings.sd[tested],
                work.first.free.classification.degrees_of_redundancy,
            )
            sizes, vectors = np.linalg.eigh(model.columns(tested.tolist())[:, tested])
            self.evidence.enter(
                np.array([self._start + row]),
                work.first.solution.errors.numbers[tested],
                model.residual[None, tested] / sd,
                (vectors * np.sqrt(np.abs(sizes)) / sd[:, None])[None],
                restraint(np.array([model.objective]), degrees),
            )
        return work

    def _enter_for_totals(self, row: int, work: Work) -> None:
        sheet, fit, extras = self._sheet, work.outcome.fit, self._extras
        point, moves = fit.solution.point, work.outcome.doubt.moves
        if self.batch.amount_sd is not None:
            doubt = (change_of_amounts(sheet, point, moves) ** 2).sum(axis=0)
            self.batch.amount_sd[row] = np.sqrt(variance_of_amounts(sheet, fit) + doubt)
        extras.measured_sd[row] = work.result.variables.array("measured_sd")
        extras.lean[row] = change_of_amounts(sheet, point, lean_of(fit))
        if self._job.boundary:
            slopes = self._job.boundary.gradients(sheet, point)
            spread = np.apply_along_axis(fit.free.precision.spread, 2, slopes)
            doubt = ((slopes[..., : sheet.size] @ moves.T) ** 2).sum(axis=2)
            extras.line_variance[row] = (slopes * spread).sum(axis=2) + doubt

    def _solved(self, plant: Flowsheet, rows: Ints, key: bytes, present: Mask) -> Solved | None:
        values, sd = self._block.values[rows][:, present], self._sd[rows][:, present]
        sums = self._job.linear_sums
        if self._sheet.size > MOST_DENSE:
            if len(rows) <= 2:
                return None
            try:
                return solve_large(balances_of(plant), present, values, sd, sums)
            except FlowbalError:
                return None
        if (checks := _remembered.get((self._job.token, key))) is None:
            if len(_remembered) * 3 * self._sheet.size**2 > _MOST_KEPT or len(_remembered) > 500:
                _remembered.clear()
            checks = RedundancyEquations(balances_of(plant), present, self._sd[rows[0]] == 0)
            _remembered[self._job.token, key] = checks
        return checks.solve(values, sd, sums)

    def together(self, rows: Ints, key: bytes) -> None:
        """Solve without the bounds, and leave to the core each period that breaks one."""
        present = ~np.isnan(self._block.values[rows[0]])
        plant, rule = self._sheet, None
        if (is_zero := self._block.values[rows[0]] == 0).any():
            first = with_readings(plant, self._block.values[rows[0]], self._sd[rows[0]])
            rule = ZeroRule(first, allow_negative=self._settings.allow_negative)
            plant = rule.plant()
            self._sd[np.ix_(rows, is_zero)] = plant.readings.sd[is_zero]
        if (solved := self._solved(plant, rows, key, present)) is None:
            for row in rows.tolist():
                self.alone(row)
            return
        lower, upper = self._sheet.bounds(self._settings.allow_negative)
        loose, point = solved.found.unobservable, solved.point
        known = solved.sound & ((lower <= point) & (point <= upper))[:, ~loose].all(axis=1)
        if rule and rule.stops.any():  # where a reading stands out, a stop may be a dead meter
            spread = np.where(solved.adjustment_sd > 0, solved.adjustment_sd, np.inf)
            tests = np.abs(solved.adjustment) / spread
            known &= ~stand_out(tests, int(np.isfinite(spread[0]).sum()), self._settings.confidence)
        inside = known & ((lower <= point) & (point <= upper)).all(axis=1)
        waiting = ~inside
        while waiting.any():
            waiting[place := int(waiting.argmax())] = False
            work = self.alone(int(rows[place]))
            # What the core found for the unobservable flows usually suits other periods too.
            if work and known[place] and not work.first.solution.held.any():
                trial = (point + work.first.solution.point[: len(loose)] - point[place])[:, loose]
                suits = (
                    waiting
                    & known
                    & ((lower[loose] <= trial) & (trial <= upper[loose])).all(axis=1)
                )
                inside, waiting = inside | suits, waiting & ~suits
        self._enter(rows[inside], present, solved, inside)
        if rule and inside.any():
            zeros = rule.zeros(plant)
            self.batch.count_zeros(rows[inside].tolist(), zeros)
            if stops := tuple(about_zeros(STOPPED, zeros)):
                self.batch.warnings |= dict.fromkeys(rows[inside].tolist(), stops)

    def _enter(self, rows: Ints, present: Mask, solved: Solved, inside: Mask) -> None:
        def part(array: Floats) -> Floats:
            return array if len(array) < len(inside) else array[inside]

        if not len(rows):
            return
        batch, found, size = self.batch, solved.found, self._sheet.size
        variable, sd = self._sheet.readings.variable[present], self._sd[rows][:, present]
        spread = part(solved.adjustment_sd)
        spread = np.where(
            (spread > 0) & (sd > 0),
            np.maximum(spread, math.sqrt(self._settings.floor) * sd),
            np.nan,
        )
        own, test = np.abs(solved.adjustment[inside]) / spread, np.full((len(rows), size), np.nan)
        first = np.flatnonzero(np.diff(variable, prepend=-1))
        test[:, variable[first]] = (
            own if len(first) == len(variable) else np.fmax.reduceat(own, first, axis=1)
        )
        read, extras = (
            merged(variable, self._block.values[rows][:, present], sd, size),
            self._extras,
        )
        extras.measured_sd[rows], variances = read.sd, part(solved.sum_variance)
        extras.line_variance[rows] = variances.reshape(
            len(variances), *extras.line_variance.shape[1:]
        )
        if solved.lean is not None:
            extras.lean[rows] = solved.lean[inside, : self._sheet.layout.size]
        columns = {
            "measured": read.mean,
            "estimate": np.where(found.unobservable, np.nan, solved.point[inside]),
            "estimate_sd": np.where(found.unobservable, np.nan, part(solved.sd)),
            "test": test,
        }
        for name, column in columns.items():
            batch.columns[name][rows] = column
        batch.suspect[rows] = test > normal_limit(
            int(np.isfinite(own[0]).sum()), self._settings.confidence
        )
        batch.poor[rows] = poorly_determined(
            self._sheet,
            estimate=columns["estimate"],
            sd=columns["estimate_sd"],
            measured=columns["measured"],
            typical=np.inf,
        )
        batch.status[rows] = found.codes()
        batch.objective[rows] = solved.objective[inside]
        batch.degrees[rows] = batch.freedom[rows] = found.degrees_of_redundancy
        if self.evidence and solved.scores is not None and solved.roots is not None:
            weights = (
                restraint(batch.objective[rows], found.degrees_of_redundancy) * ~batch.copies[rows]
            )
            readings = np.flatnonzero(present)
            self.evidence.enter(
                self._start + rows, readings, solved.scores[inside], part(solved.roots), weights
            )
