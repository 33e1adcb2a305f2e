"""What is kept of a block of periods: its values, what totals need, and the evidence of biases."""

import math
from typing import Any

import numpy as np

from analysis.observability.classification import STATUSES
from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.io.timeseries.table import Block
from flowsheet.model import Flowsheet
from flowsheet.readings import merged
from reconciliation.accounts.boundary import Boundary
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.health.evidence import Evidence, restraint
from reconciliation.metallurgy.amounts import change_of_amounts, variance_of_amounts
from reconciliation.periods.batch import Batch, ForTotals
from reconciliation.periods.batched_least_squares import (
    Solved,
)
from reconciliation.periods.lean import lean_of
from reconciliation.settings import Settings
from reconciliation.statistical_tests import normal_limit
from reconciliation.steady_state.reconcile import Work
from reconciliation.steady_state.usefulness import poorly_determined
from reconciliation.zeros import DEAD

_UNOBSERVABLE = STATUSES.index("unobservable")


class BlockResults:
    """`start` is the number of the block's first period. With no `evidence`, none is gathered."""

    def __init__(
        self,
        sheet: Flowsheet,
        settings: Settings,
        block: Block,
        *,
        start: int,
        boundary: Boundary | None,
        evidence: Evidence | None,
    ) -> None:
        self._sheet, self._settings, self._block, count = sheet, settings, block, len(block.labels)
        self._start, self._boundary, self.evidence = start, boundary, evidence
        self.batch = Batch(block, sheet.size, settings.method, settings.confidence)
        self.batch.extras = self._extras = ForTotals.empty(count, sheet, boundary)
        if sheet.has_assays:
            self.batch.amount_sd = np.full((count, sheet.layout.size), np.nan)

    def enter_one(self, row: int, result: Any, work: Work | None) -> None:
        """Enter a period that the core has solved."""
        self.batch.enter_whole(row, result)
        self.batch.count_zeros([row], result.zeros)
        if work:
            self._enter_for_totals(row, work)
        # A dropout is one period's fault, and no sign of a lasting bias in any meter.
        has_dropout = any(zero.taken_as == DEAD for zero in result.zeros)
        if work and self.evidence and not (self._block.copies[row] or has_dropout):
            model = Sensitivity(work.first.solution, work.first.free, work.first.linear)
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

    def _enter_for_totals(self, row: int, work: Work) -> None:
        sheet, fit, extras = self._sheet, work.outcome.fit, self._extras
        point, moves = fit.solution.point, work.outcome.doubt.moves
        if self.batch.amount_sd is not None:
            doubt = (change_of_amounts(sheet, point, moves) ** 2).sum(axis=0)
            self.batch.amount_sd[row] = np.sqrt(variance_of_amounts(sheet, fit) + doubt)
        extras.measured_sd[row] = work.result.variables.array("measured_sd")
        extras.lean[row] = change_of_amounts(sheet, point, lean_of(fit))
        if self._boundary:
            slopes = self._boundary.gradients(sheet, point)
            spread = np.apply_along_axis(fit.free.covariance_with, 2, slopes)
            doubt = ((slopes[..., : sheet.size] @ moves.T) ** 2).sum(axis=2)
            extras.line_variance[row] = (slopes * spread).sum(axis=2) + doubt

    def enter_many(
        self, rows: Ints, present: Mask, solved: Solved, inside: Mask, sd: Floats, void: Mask
    ) -> None:
        """Enter the periods of `solved` that are `inside`, as these rows, with these errors."""

        def part(array: Floats) -> Floats:
            return array if len(array) < len(inside) else array[inside]

        if not len(rows):
            return
        batch, found, size = self.batch, solved.found, self._sheet.size
        variable, sd = self._sheet.readings.variable[present], sd[:, present]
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
        if solved.amount_sd is not None and batch.amount_sd is not None:
            batch.amount_sd[rows] = solved.amount_sd[inside]
        codes = found.codes() if solved.codes is None else solved.codes[inside]
        is_unknown = (codes == _UNOBSERVABLE) | void
        columns = {
            "measured": read.mean,
            "estimate": np.where(is_unknown, np.nan, solved.point[inside]),
            "estimate_sd": np.where(is_unknown, np.nan, part(solved.sd)),
            "test": test,
        }
        for name, column in columns.items():
            batch.columns[name][rows] = column
        counts, count_of = np.unique(np.isfinite(own).sum(axis=1), return_inverse=True)
        limits = np.array([normal_limit(n, self._settings.confidence) for n in counts.tolist()])
        batch.suspect[rows] = test > limits[count_of, None]
        batch.poor[rows] = poorly_determined(
            self._sheet,
            estimate=columns["estimate"],
            sd=columns["estimate_sd"],
            measured=columns["measured"],
            typical=np.inf,
        )
        batch.status[rows] = np.where(void, _UNOBSERVABLE, codes)
        batch.objective[rows] = solved.objective[inside]
        batch.degrees[rows] = batch.freedom[rows] = found.degrees_of_redundancy
        if solved.freedom is not None:
            batch.freedom[rows] = solved.freedom[inside]
        if self.evidence and solved.scores is not None and solved.roots is not None:
            weights = (
                restraint(solved.objective[inside], found.degrees_of_redundancy)
                * ~batch.copies[rows]
            )
            readings = np.flatnonzero(present)
            self.evidence.enter(
                self._start + rows, readings, solved.scores[inside], part(solved.roots), weights
            )
