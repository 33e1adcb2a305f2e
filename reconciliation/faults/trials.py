"""Sets of causes, each refitted in full and scored: a chi-square, and a price for each cause.

A price is twice the logarithm of the odds against that cause. So the score is −2 log of the set's
probability, give or take a constant, and a difference of 6 is odds of 20 to 1.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from analysis.linalg.newton_matrix import NewtonMatrix
from flowsheet.arrays import Floats
from flowsheet.equations.balances import balances_of
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.quantities import GRADES, Kind
from reconciliation.faults.causes import CauseKind, Causes, Suspicion, corrected
from reconciliation.faults.prior import implausibility, price_of_shutting
from reconciliation.faults.redrawing import likeness
from reconciliation.faults.screening import Screen
from reconciliation.faults.spoilt_samples import price_of_misfit
from reconciliation.least_squares.linearisation import Linearisation, linearised
from reconciliation.least_squares.solver import Solution, Solver
from reconciliation.least_squares.weighted_problem import MeasurementCovariance

_RARER = 3.0  # than a biased reading: a leak, or a stream that is drawn the wrong way
_RAREST = 10.0  # a feed that is drawn as a product, or a product as a feed
_ABSURD = 7.0  # a sampled unit with no flow, or a leak of most of a unit's flow
_ODD = 3.0  # one recycle at 0, or without end, which a sound survey may also show
# In a survey, the usual fault is a whole sample, and one wrong assay is rarer than a wrong meter.
_SAMPLE_IN_A_SURVEY, _SAMPLE_AMONG_METERS, _READING_IN_A_SURVEY = -3.0, 2.0, 4.0
_FURTHER_IN_A_SURVEY = 9.0  # those odds are for the first cause: a second is a coincidence
_DEAD_END = 30.0  # a unit that has only inputs or only outputs is all but surely a slip
_OF_A_PART = 1.0  # a swap of what went to one laboratory, beside one of whole samples
_SHUTS_A_SAMPLE = 8.0  # a stream that was sampled, or a missing one, with next to no flow
_OF_A_REDRAWING = 2.5  # some error of the drawing, beside some spoilt sample
_OF_AN_UNUSED_READING = 4.0  # in a stream that the drawing leaves with no solids
_BESIDE_ANOTHER = (
    9.0  # a missing stream between units that one joins already only mimics its sample
)
_OF_A_MISSING_ASSAY = 3.2  # the room that a missing stream gets for each
_OF_A_BALANCE = 5.5  # the price of each further balance that a leak leaves open


@dataclass(frozen=True, eq=False)
class Trial:
    causes: Causes
    solver: Solver  # of the plant with those causes put right
    solution: Solution
    objective: float
    score: float
    is_absurd: bool

    @property
    def sheet(self) -> Flowsheet:
        return self.solver.balances.sheet

    @cached_property
    def uncertainty(self) -> Linearisation:
        return linearised(self.solution)


def is_collapsed(sheet: Flowsheet, solution: Solution) -> bool:
    """Tell whether a fit leaves a sampled circuit with no flow, or sends metal through none."""
    has_metal = solution.flowless[: sheet.size] & (solution.point[: sheet.size] != 0)
    return bool(solution.optimum.faded.any() or solution.idle_rows.any() or has_metal.any())


def _unused(sheet: Flowsheet) -> int:
    return int((sheet.void[sheet.readings.variable] & (sheet.readings.value > 0)).sum())


def swap_price(samples: int, confidence: float) -> float:
    """Return the chi-square that a swap must remove, for all pairs together to seldom seem to."""
    return 2 * math.log(max(samples * (samples - 1) / 2, 1) / (1 - confidence))


class Judge:
    """`reading_price` is the square of the limit of the measurement tests."""

    def __init__(
        self,
        solver: Solver,
        errors: MeasurementCovariance,
        *,
        reading_price: float,
        samples: list[Suspicion],
        confidence: float,
        has_dead_end: bool,
    ) -> None:
        self._solver, self.sheet, self._errors = solver, solver.balances.sheet, errors
        self.reading_price, self._count = reading_price, max(len(samples), 2)
        self._confidence = confidence
        self._joined = set(map(frozenset, np.transpose(self.sheet.ends).tolist()))
        self._assays = float(np.median([len(sample.readings) for sample in samples] or [0]))
        is_survey = solver.is_survey and any(len(sample.readings) > 1 for sample in samples)
        self._of_further = _FURTHER_IN_A_SURVEY if is_survey else 0.0
        self._of_a_reading = _READING_IN_A_SURVEY if is_survey else 0.0
        self._of_a_sample = _SAMPLE_IN_A_SURVEY if is_survey else _SAMPLE_AMONG_METERS
        self._of_a_sample += 2 * math.log(0.05 / (1 - confidence))
        sampled = self.sheet.readings.variable[[k for sample in samples for k in sample.readings]]
        self._sampled = self.sheet.carriers.take(sampled)
        self._problem = errors.problem(self.sheet, solver.balances.system, solver.allow_negative)
        self._is_assay = self.sheet.quantities.are(*GRADES, Kind.CLASS_ASSAY)
        self.typical, self.has_dead_end = self._problem.typical, has_dead_end

    def screen(self, point: Floats) -> Screen:
        """Linearise at a state of the plant. Each screen has its own factorisation."""
        with np.errstate(all="ignore"):
            matrix = NewtonMatrix(self._problem.system)
            return Screen(self.sheet, self._errors, self._problem, matrix, point)

    def state_of(self, solution: Solution) -> Floats:
        """A trial may have fewer correlated errors than the plant, so those are left at 0."""
        size, state = self.sheet.size, np.zeros(len(self.typical))
        state[:size] = np.where(
            solution.flowless[:size], self.typical[:size], solution.point[:size]
        )
        return state

    def price(self, cause: Suspicion) -> float:
        """Return a cause's price before its size is known."""
        if cause.kind == CauseKind.SAMPLE:
            return 2 * math.log(self._count) + self._of_a_sample
        if cause.kind == CauseKind.SWAP:
            return (
                max(swap_price(self._count, self._confidence), self.reading_price + 1)
                - self._of_a_reading
                + _OF_A_PART * bool(cause.part)
            )
        if (
            cause.kind == CauseKind.WIRING and self.has_dead_end
        ):  # then it is only a matter of where
            return 2 * math.log(len(self.sheet.units)) - _RARER * likeness(self.sheet, cause)
        if cause.kind == CauseKind.WIRING:
            moves = 2 * len(self.sheet.streams) * len(self.sheet.units)
            return 2 * math.log(moves) + self._of_a_sample + _OF_A_REDRAWING
        if cause.kind == CauseKind.MISSING:
            price = 4 * math.log(len(self.sheet.units) + 1) + self._of_a_sample + _OF_A_REDRAWING
            price += _BESIDE_ANOTHER * (frozenset(cause.ends) in self._joined)
            return price + _OF_A_MISSING_ASSAY * self._assays
        if cause.kind == CauseKind.LEAK:
            others = int(self.sheet.is_balanced.sum()) - 1
            return self.reading_price + _RARER + _OF_A_BALANCE * others
        if cause.kind == CauseKind.REVERSED:
            ends = self.sheet.source[cause.streams[0]], self.sheet.target[cause.streams[0]]
            return self.reading_price + (_RAREST if len(self.sheet.units) in ends else _RARER)
        return self.reading_price + self._of_a_reading

    def for_number(self, causes: Causes) -> float:
        """Return the price of there being several causes. Single readings have paid theirs."""
        larger = sum(cause.kind != CauseKind.READING for cause in causes)
        return self._of_further * max(larger - 1, 0) + self._of_further / 3 * (
            0 < larger < len(causes)
        )

    def refitted(self, causes: Causes) -> Trial | None:
        """Fit afresh, with nothing taken from a fit that the faults may have spoilt."""
        sheet = corrected(self.sheet, causes, loosely=True)
        try:
            solver = Solver(balances_of(sheet), sheet.readings, self._solver.allow_negative)
            return self.scored(causes, solver, solver.solve(restart=False))
        except NoSolutionError:
            return None

    def scored(self, causes: Causes, solver: Solver, solution: Solution) -> Trial:
        is_empty = (solution.point == 0) & solution.optimum.binding[: len(solution.point)]
        oddness = _ODD if solution.optimum.limited or is_empty[self._sampled].any() else 0.0
        oddness = _ABSURD if is_collapsed(solver.balances.sheet, solution) else oddness
        objective = solution.errors.objective(solution.point)
        score = sum(self.price(c) + self._for_size(c, solution) for c in sorted(causes))
        if samples := sorted(cause for cause in causes if cause.kind == CauseKind.SAMPLE):
            loose, price = self._for_samples(samples, solver, solution)
            objective, score = max(objective - loose, 0.0), score + price
        score += objective + self.for_number(causes)
        score += _OF_AN_UNUSED_READING * (_unused(solver.balances.sheet) - _unused(self.sheet))
        return Trial(
            causes=causes,
            solver=solver,
            solution=solution,
            objective=objective,
            score=score + (oddness if causes else _DEAD_END * self.has_dead_end),
            is_absurd=oddness > 0,
        )

    def _for_samples(
        self, samples: list[Suspicion], solver: Solver, solution: Solution
    ) -> tuple[float, float]:
        """Return the loosened samples' part of a fit's chi-square, and the price in its place."""
        readings, own = self.sheet.readings, [k for sample in samples for k in sample.readings]
        read, true = readings.value[own], solution.point[readings.variable[own]]
        shown: Floats = np.eye(len(own))
        loosened, width = solver.readings, len(self.sheet.quantities)
        is_as_drawn = solver.balances.sheet.network is self.sheet.network
        if is_as_drawn and (screen := self.screen(self.state_of(solution))).is_usable:
            shown = screen.shown(own)
        is_assay = [self._is_assay[readings.variable[list(s.readings)] % width] for s in samples]
        price = price_of_misfit(shown, read, true, readings.sd[own], is_assay)
        return float((((read - true) / loosened.sd[own]) ** 2).sum()), price

    def _for_size(self, cause: Suspicion, solution: Solution) -> float:
        """A fault that must be enormous to fit is the less likely for it."""
        readings, own = self.sheet.readings, list(cause.readings)
        read, true = readings.value[own], solution.point[readings.variable[own]]
        if cause.kind == CauseKind.READING:
            sd = readings.sd[own]
            sizes, variable = ((read - true) / sd, np.ones(1), read / sd), readings.variable[own]
            is_flow = self._problem.carriers[variable] | self._problem.system.is_linear
            return float(implausibility(*sizes).sum() + price_of_shutting(*sizes) @ is_flow)
        if cause.kind == CauseKind.MISSING:
            return self._for_composition(solution)
        if cause.kind == CauseKind.WIRING:  # a stream with no flow may as well go anywhere
            flows = np.abs(solution.point[self.sheet.layout])[:, self.sheet.is_amount].sum(axis=1)
            return _SHUTS_A_SAMPLE * bool(flows[cause.streams[0]] < 1e-4 * flows.max())
        if cause.kind == CauseKind.LEAK:
            flows = solution.point[self.sheet.layout[:, 0]]
            entering, leaving = (
                flows[ends == cause.unit].sum() for ends in (self.sheet.target, self.sheet.source)
            )
            return 0.0 if abs(entering - leaving) <= 0.5 * max(entering, leaving) else _ABSURD
        return 0.0

    def _for_composition(self, solution: Solution) -> float:
        """A missing stream is of the plant's own material: not far richer or poorer than all.

        Nor would one that is larger than the feed have been overlooked.
        """
        sheet = self.sheet
        is_assay = sheet.quantities.are(*GRADES, Kind.CLASS_ASSAY)
        own = solution.point[sheet.size : sheet.size + len(sheet.quantities)][is_assay]
        others = np.where(sheet.void | solution.flowless[: sheet.size], np.nan, 1.0)[sheet.layout]
        others = (others * solution.point[sheet.layout])[:, is_assay]
        is_odd = (own > 2 * np.fmax.reduce(others)) | (own < 0.2 * np.fmin.reduce(others))
        is_large = solution.point[sheet.size] > solution.point[sheet.layout[sheet.feeds, 0]].sum()
        return _ODD * float(is_odd.sum() + is_large) + _SHUTS_A_SAMPLE * bool(
            solution.point[sheet.size] <= 0
        )
