"""The work on one block of independent periods. It is the same on any machine."""

import uuid
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, Ints, Mask, mask_of
from flowsheet.equations.balances import balances_of
from flowsheet.errors import FlowbalError
from flowsheet.io.timeseries.periods import with_readings
from flowsheet.io.timeseries.table import Block
from flowsheet.model import Flowsheet
from reconciliation.accounts.boundary import Boundary, boundary_of
from reconciliation.any_method import reconcile_once
from reconciliation.health.evidence import MOST_INSTRUMENTS, Evidence
from reconciliation.periods.batch import Batch
from reconciliation.periods.batched_least_squares import (
    MOST_DENSE,
    RedundancyEquations,
    Solved,
    solve_large,
)
from reconciliation.periods.block_results import BlockResults
from reconciliation.periods.with_assays import MOST_VARIABLES, AlikePeriods, is_ordinary
from reconciliation.periods.within_bounds import AtBounds, held_within
from reconciliation.settings import RANGE_METHODS, Settings
from reconciliation.steady_state.cautions import about_zeros
from reconciliation.steady_state.reconcile import Work
from reconciliation.zeros import EXACT, ORDINARY, STOPPED, ZeroRule, stand_out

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
    def are_alike(self) -> bool:
        """Whether periods with assays can follow from one of them: see `with_assays.py`."""
        is_plain = self.sheet.has_assays and not balances_of(self.sheet).system.formulas
        is_plain &= not self.sheet.study.energy  # whose states are checked in every period
        are_correlated = self.sheet.study.correlations or self.sheet.study.has_retained_errors
        is_small = self.sheet.size <= MOST_VARIABLES and not are_correlated
        return (
            self.settings.method == "least-squares" and is_plain and is_small and not self.is_shared
        )

    @cached_property
    def account_lines(self) -> tuple[Floats, Ints]:
        """Which streams are in each line of the account, and its quantities."""
        if self.boundary is None:
            return np.zeros((0, len(self.sheet.streams))), np.zeros(0, dtype=np.int64)
        lines = [mask_of(own, len(self.sheet.streams)) for own in self.boundary.flowing]
        return np.array(lines, dtype=np.float64), self.boundary.quantities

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
        if self.are_alike:
            for row, is_exact in enumerate(sd == 0):
                gaps = np.packbits(np.r_[present[row], is_exact, zero[row]]).tobytes()
                groups[gaps + block.values[row, is_exact].tobytes()].append(row)
        elif not self.is_shared:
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
            if self.are_alike:
                run.alike(rows)
            elif key and present[rows[0]].any():
                run.together(np.array(rows), key)
            else:
                for row in rows:
                    run.alone(row)
        return run.results.batch, run.results.evidence


class _Run:
    def __init__(
        self, job: BlockWorker, block: Block, sd: Floats, tol: Floats, start: int, width: int
    ):
        self._job, self._block, self._tol = job, block, tol
        self._stated_sd, self._sd = sd, sd.copy()  # the second as the zeros have been taken
        self._sheet, self._settings = job.sheet, job.settings
        evidence = Evidence.empty(start, len(sd), width, sd.shape[1]) if job.has_evidence else None
        self.results = BlockResults(
            job.sheet, job.settings, block, start=start, boundary=job.boundary, evidence=evidence
        )

    def alone(self, row: int) -> Work | None:
        values, errors = self._block.values[row], self.results.batch.errors
        if np.isnan(values).all():
            errors[row] = "there are no readings."
            return None
        plant = with_readings(self._sheet, values, self._stated_sd[row], self._tol[row])
        try:
            result, work = reconcile_once(plant, self._settings, Clock(self._job.time_limit))
        except FlowbalError as error:
            errors[row] = str(error)
            return None
        self.results.enter_one(row, result, work)
        return work

    def alike(self, rows: list[int]) -> None:
        """Solve periods with assays by the core until one is ordinary, and the rest from that."""
        while rows:
            work, rows = self.alone(rows[0]), rows[1:]
            if work and len(rows) > 1 and is_ordinary(work.first) and self._is_as_stated(work):
                break
        if not (rows and work):
            return
        sheet, present = work.solver.balances.sheet, work.first.solution.errors.used
        values, sd = (own[rows] for own in (self._block.values, self._sd))
        periods = AlikePeriods(work.solver, work.first, *self._job.account_lines)
        places, solved = periods.solve(values[:, present], sd[:, present])
        done = np.array(rows)[places]
        if solved:
            self.results.enter_many(done, present, solved, solved.sound, sd[places], sheet.void)
            self.results.batch.count_zeros(done.tolist(), work.result.zeros)
        for row in sorted(set(rows) - set(done.tolist())):
            self.alone(row)

    def _is_as_stated(self, work: Work) -> bool:
        """Tell whether a period's zeros needed no judgement, which another's might overturn."""
        sheet, used = work.solver.balances.sheet, work.first.solution.errors.used
        is_whole = (used == ~np.isnan(sheet.readings.value)).all()
        return bool(is_whole) and all(
            own.taken_as in (EXACT, ORDINARY) for own in work.result.zeros
        )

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
        loose, point, count = solved.found.unobservable, solved.point, len(rows)
        known = solved.sound & ((lower <= point) & (point <= upper))[:, ~loose].all(axis=1)
        is_trusted = solved.sound.copy()
        if rule and rule.stops.any():  # where a reading stands out, a stop may be a dead meter
            spread = np.where(solved.adjustment_sd > 0, solved.adjustment_sd, np.inf)
            tests = np.abs(solved.adjustment) / spread
            known &= ~stand_out(tests, int(np.isfinite(spread[0]).sum()), self._settings.confidence)
            is_trusted = known.copy()
        inside = known & ((lower <= point) & (point <= upper)).all(axis=1)
        waiting, mended = ~inside, dict[int, AtBounds]()
        for place in np.flatnonzero(waiting).tolist():
            if not waiting[place]:
                continue
            waiting[place], held, found = False, None, None
            if (
                is_trusted[place]
                and solved.covariance_root is not None
                and solved.loose is not None
            ):
                root = solved.covariance_root[place if len(solved.covariance_root) == count else 0]
                held = held_within(point[place], root, solved.loose, lower, upper)
            if held:
                inside[place], mended[place], found = (
                    True,
                    held,
                    None if held.bounds else held.point,
                )
            elif (work := self.alone(int(rows[place]))) and not work.first.solution.held.any():
                found = work.first.solution.point[: len(loose)]
            # What was found for the unobservable flows usually suits other periods too.
            if found is not None and known[place]:
                trial = (point + found - point[place])[:, loose]
                suits = ((lower[loose] <= trial) & (trial <= upper[loose])).all(axis=1)
                inside, waiting = inside | (suits & waiting & known), waiting & ~(suits & known)
        mended = {place: held for place, held in mended.items() if held.bounds}
        variable, sd = self._sheet.readings.variable[present], self._sd[rows]
        solved = _with_bounds(solved, mended, variable, sd[:, present]) if mended else solved
        self.results.enter_many(rows[inside], present, solved, inside, sd[inside], self._sheet.void)
        batch = self.results.batch
        if rule and inside.any():
            zeros = rule.zeros(plant)
            batch.count_zeros(rows[inside].tolist(), zeros)
            if stops := tuple(about_zeros(STOPPED, zeros)):
                batch.warnings |= dict.fromkeys(rows[inside].tolist(), stops)


def _with_bounds(solved: Solved, mended: dict[int, AtBounds], variable: Ints, sd: Floats) -> Solved:
    """Put in the periods in which bounds bind. Their tests take those bounds as equations."""
    places, count = list(mended), len(solved.point)
    point, adjustment, objective = (
        own.copy() for own in (solved.point, solved.adjustment, solved.objective)
    )
    spread = np.broadcast_to(solved.adjustment_sd, adjustment.shape).copy()
    freedom = np.full(count, solved.found.degrees_of_redundancy)
    point[places] = [held.point for held in mended.values()]
    adjustment[places] += (point - solved.point)[places][:, variable]
    objective[places] += [held.rise for held in mended.values()]
    freedom[places] += [held.bounds for held in mended.values()]
    left = sd[places] ** 2 - [(held.root[variable] ** 2).sum(axis=1) for held in mended.values()]
    spread[places] = np.sqrt(np.where(left > 1e-10 * sd[places] ** 2, left, 0.0))
    lean = None if solved.lean is None else solved.lean * ~mask_of(places, count)[:, None]
    return solved._replace(
        point=point,
        adjustment=adjustment,
        adjustment_sd=spread,
        objective=objective,
        freedom=freedom,
        lean=lean,
    )
