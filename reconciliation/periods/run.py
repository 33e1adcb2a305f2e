"""Every row of a readings table, block by block, on this process or on an executor."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.long_jobs.executors import in_order
from flowsheet.arrays import Floats, Mask
from flowsheet.equations.balances import balances_of
from flowsheet.errors import FlowbalError, InputError, NoSolutionError
from flowsheet.io.timeseries.periods import Periods, with_readings
from flowsheet.io.timeseries.table import Block
from flowsheet.wording import counted
from reconciliation.accounts.boundary import boundary_of
from reconciliation.accounts.records import Account, PeriodRecovery
from reconciliation.bounded.tolerances import Tolerances
from reconciliation.health.ailments import ReadingLevels, ailments
from reconciliation.health.evidence import MOST_INSTRUMENTS, Evidence, bin_width
from reconciliation.periods.batch import Batch
from reconciliation.periods.books.bookkeeping import Bookkeeper
from reconciliation.periods.frozen_signals import Watch
from reconciliation.periods.joined import Joined
from reconciliation.periods.result import PeriodResults, Remark
from reconciliation.periods.totals import Span, Totals
from reconciliation.periods.whole_span import WholeSpans, with_whole_spans
from reconciliation.periods.worker import BlockWorker
from reconciliation.settings import RANGE_METHODS, Settings
from reconciliation.statistical_tests import global_test
from reconciliation.steady_state.cautions import about_zeros
from reconciliation.steady_state.reconcile import require_errors
from reconciliation.zeros import DEAD, STOPPED, TRACE, ZeroTally

_MOST_REMARKS = 100
_ALIKE_AT_ONCE = 192  # periods with assays, of which the core solves one


class Run:
    """Memory grows with the table only if the batches are kept, or stocks join the periods."""

    def __init__(self, periods: Periods, settings: Settings, spans: Sequence[str], clock: Clock):
        self._periods, self._settings, self._clock, sheet = periods, settings, clock, periods.sheet
        ones = np.ones(len(sheet.readings))
        plant = with_readings(sheet, ones, periods.sd(ones), periods.tol(ones))
        if settings.method == "bounded":
            Tolerances(plant, settings)
        else:
            require_errors(plant)
        watched = [k for k in periods.in_table if plant.readings.sd[k] != 0]
        watched = [k for k in watched if k not in periods.held_for_long]
        self._watch = Watch(watched, [sheet.instrument(k) for k in watched])
        self._totals = Totals(
            sheet,
            [Span(text, periods.series, periods.calendar.shifts[0]) for text in spans or [".."]],
        )
        self._members: list[list[Mask]] = []  # by batch and span, without the copies
        boundary = None if settings.method in RANGE_METHODS else boundary_of(sheet)
        self._books = [Bookkeeper(sheet, boundary, s.name) for s in self._totals.spans if boundary]
        self._together: Joined | None = None
        self._evidence: Evidence | None = None
        self._counts, self._objective = Counter[str](), 0.0
        self._sums, self._labels = np.zeros((2, len(ones))), dict[int, str]()
        self._levels = ReadingLevels(len(ones))
        self._remarks: list[Remark] = []
        self._warnings: list[str] = []
        self._first_error = ""
        self._zeros: dict[tuple[str, str], ZeroTally] = {}

    def batches(self, executor: Executor | None) -> Iterator[Batch]:
        sheet = self._periods.sheet
        if sheet.study.stocks or sheet.study.rates:
            yield self._joined()
            return
        job, total = (
            BlockWorker(sheet, self._settings, self._clock.left),
            self._periods.series.source.length(),
        )
        marks: dict[int, np.ndarray] = {}
        for batch, evidence in in_order(job, self._tasks(job, marks), executor):
            batch.unsteady = marks.pop(self._counts["periods"])
            if self._evidence and evidence:
                self._evidence.absorb(evidence)
            self._evidence = self._evidence or evidence
            self._count(batch)
            self._add_up(batch)
            batch.extras = None
            share = min(self._counts["periods"] / max(total, 1), 1)
            self._clock.tell(f"[{'#' * int(25 * share):25}] {self._counts['periods']:,} periods")
            yield batch

    def _tasks(
        self, job: BlockWorker, marks: dict[int, np.ndarray]
    ) -> Iterator[tuple[Block, Floats, Floats, int, int]]:
        """A slow period goes by itself, so that it is on disk as soon as it is done."""
        start, periods, is_shared = 0, self._periods, job.is_shared
        for block in periods.blocks():
            count, sd = len(block.rows), periods.sd(block.values, block.limits)
            tol = (
                np.broadcast_to(np.nan, sd.shape)
                if is_shared
                else periods.tol(block.values, block.limits)
            )
            unsteady, width = (
                self._watch.follow(_without_limits(block), sd),
                bin_width(start + count, sd.shape[1]),
            )
            self._note(block, start, width)
            step = count if is_shared else _ALIKE_AT_ONCE if job.are_alike else 1
            for rows in (slice(first, first + step) for first in range(0, count, max(step, 1))):
                marks[start + rows.start] = unsteady[rows]
                part = Block(*(column[rows] for column in vars(block).values()))
                yield part, sd[rows], tol[rows], start + rows.start, width
            start += count

    def _note(self, block: Block, start: int, width: int) -> None:
        """Keep the labels at the edges of the bins, and the mean of the readings but the zeros."""
        self._sums += np.nansum(block.values, axis=0), (np.abs(block.values) > 0).sum(axis=0)
        if block.values.shape[1] <= MOST_INSTRUMENTS or not start:
            self._levels.add(start, block.values)
        self._labels = {
            k: label for k, label in self._labels.items() if k % width in (0, width - 1)
        }
        numbers = start + np.arange(len(block.labels))
        edges = np.flatnonzero(np.isin(numbers % width, (0, width - 1)) | (numbers == numbers[-1]))
        self._labels |= {start + k: block.labels[k] for k in edges.tolist()}

    def _joined(self) -> Batch:
        self._together = joined = Joined(self._periods, self._settings, self._clock)
        block, batch = joined.block, joined.batch
        batch.unsteady = self._watch.follow(
            _without_limits(block), self._periods.sd(block.values, block.limits)
        )
        self._note(block, 0, 1)
        self._count(batch)
        self._objective, self._counts["freedom"] = joined.overall()
        if self._periods.sheet.has_assays:
            batch.amount_sd = np.full((len(block.rows), self._periods.sheet.layout.size), np.nan)
            flows = self._periods.sheet.phase_flows.ravel()
            batch.amount_sd[:, flows] = batch.columns["estimate_sd"][:, flows]
        members = self._add_up(batch)
        if not batch.has_ranges:
            self._totals.variance = joined.variance_of_totals(members)
        self._evidence, self._warnings = joined.evidence(), joined.warnings
        return batch

    def _add_up(self, batch: Batch) -> list[Mask]:
        """Return the periods of the batch that each span's totals cover."""
        members = [span.holds(batch) & ~batch.copies for span in self._totals.spans]
        self._members.append([marks[~batch.copies] for marks in members])
        for books, own in zip(self._books, members, strict=False):
            books.add(batch, own)
        return self._totals.add(batch, members)

    def _count(self, batch: Batch) -> None:
        passed, counts = batch.tests()[2], self._counts
        tested = ~np.isnan(passed) & ~batch.copies & (not batch.has_ranges)
        counts.update(
            periods=len(passed), unsolved=len(batch.errors), failed=int((passed == 0).sum())
        )
        counts.update(unsteady=int(batch.unsteady.sum()), freedom=int(batch.freedom[tested].sum()))
        counts.update(warned=sum(map(bool, batch.warnings.values())))
        for row, error in list(batch.errors.items())[:1]:
            self._first_error = self._first_error or f"In {batch.labels[row]}: {error}"
        self._objective += float(batch.objective[tested].sum())
        for key, rows in batch.zeros.items():
            seen = self._zeros.get(key, ZeroTally(*key, periods=0, first=batch.labels[min(rows)]))
            self._zeros[key] = replace(seen, periods=seen.periods + len(rows))
        if len(self._remarks) < _MOST_REMARKS:
            remarks = batch.remarks(self._periods.sheet).items()
            self._remarks += [Remark(batch.labels[row], text) for row, text in remarks]

    def _failure(self) -> FlowbalError:
        """A run that solves no period is an error, and the table's warnings often say why."""
        said = "\n".join([f"no period was solved. {self._first_error}", *self._periods.warnings()])
        if not self._sums[1][self._periods.in_table].any():
            return InputError(said, self._periods.series.name)
        return NoSolutionError(f"{self._periods.series.name}: {said}")

    def result(self, kept: Sequence[Batch]) -> PeriodResults:
        sheet, counts, settings = self._periods.sheet, self._counts, self._settings
        if counts["unsolved"] == counts["periods"]:
            raise self._failure()
        warnings, health = (
            [*self._periods.warnings(), *self._warnings, *self._totals.warnings()],
            None,
        )
        if self._evidence and counts["freedom"] and counts["periods"] >= 3:
            names = [sheet.instrument(k) for k in range(len(sheet.readings))]
            typical = self._sums[0] / np.maximum(self._sums[1], 1)
            shares = np.nan_to_num(self._periods.sd(typical) / (np.abs(typical) + 1e-300)).clip(
                0, 0.1
            )
            is_curved = (
                bool((self._periods.stated["rsd"] > 0).any())
                or not balances_of(sheet).system.is_linear
            )
            label_of: Callable[[int], str] = self._labels.__getitem__
            health = ailments(
                self._evidence,
                counts["periods"],
                names,
                label_of,
                self._levels,
                settings.confidence,
                3 * float(np.median(shares)) * is_curved,
            )
        for taken_as in (TRACE, STOPPED, DEAD):
            met = [zeros for zeros in self._zeros.values() if zeros.taken_as == taken_as]
            place = 0 if taken_as == DEAD else len(warnings)
            warnings[place:place] = about_zeros(taken_as, met)
        if counts["warned"]:
            warnings.append(
                f"{counted(counts['warned'], 'period')} with warnings: see the JSON result."
            )
        accounts, recoveries = list[Account](), list[PeriodRecovery]()
        for span, books in enumerate(self._books):
            is_corrected = self._totals.is_corrected(span)
            accounts += books.accounts(self._together, is_corrected=is_corrected)
            recoveries += books.recoveries(self._together, is_corrected=is_corrected)
        spans = {
            span.name: np.concatenate(marks)
            for span, marks in zip(
                self._totals.spans, zip(*self._members, strict=True), strict=True
            )
        }
        whole = with_whole_spans(
            self._periods, settings, spans, WholeSpans(accounts, recoveries, (), []), health=health
        )
        overall = global_test(self._objective, counts["freedom"], settings.confidence)
        return PeriodResults(
            sheet=self._periods.sheet_on_record(),
            method=settings.method,
            warnings=(*warnings, *whole.warnings),
            count=counts["periods"],
            unsolved=counts["unsolved"],
            failed=counts["failed"],
            unsteady=counts["unsteady"],
            global_test=overall if counts["freedom"] else None,
            remarks=tuple(self._remarks[:_MOST_REMARKS]),
            totals=self._totals.records(),
            accounts=tuple(whole.accounts),
            recoveries=tuple(whole.recoveries),
            calibrations=whole.calibrations,
            health=health,
            frozen=self._watch.frozen(),
            zeros=tuple(self._zeros.values()),
            _batches=tuple(kept),
        )


def _without_limits(block: Block) -> Block:
    """Readings below a detection limit are all alike, and are no frozen signal."""
    return replace(block, values=np.where(np.isnan(block.limits), block.values, np.nan))
