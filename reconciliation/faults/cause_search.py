"""The search over all kinds of cause: readings, samples, swaps, and errors of the drawing.

One bad sample can wreck a least-squares fit, so nothing here rests on one. Sets of causes are
screened, and only the leaders are refitted. A circuit of ordinary size is screened by rough fits
of every cause. What those can't see, such as one wrong assay, is then screened on the linearisation
at the best refit, as is everything in a plant that is large or has phases or heat.
"""

from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.quantities import Kind
from reconciliation.faults.causes import (
    CauseKind,
    Causes,
    Suspicion,
    biased,
    parts_of,
    samples_of,
    swaps_among,
)
from reconciliation.faults.rough_screen import RoughScreen, can_be_fitted_roughly
from reconciliation.faults.screening import Screen
from reconciliation.faults.single import single_faults
from reconciliation.faults.spoilt_samples import price_of_checks
from reconciliation.faults.trials import Judge, Trial
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.solver import Solver

SMALL = 1500  # variables, up to which every leading explanation is refitted
_MOST_REFITS, _MOST_SCREENS = 30, 7
_MARGIN = 8.0  # a score this much above the best is still worth a refit
_SIMPLER = 4.0  # the head start of a sample that would explain everything by itself
_MOST_SAMPLES, _LEADING = 60, 5  # that a screen looks at, and that it tries in pairs
_MOST_LEADERS, _MOST_OF_A_KIND = 6, 3  # refits after a rough screen
_ROUGHNESS = 0.2  # the relative error of its scores


class CauseSearch:
    """`trials` holds every set that has been refitted, or None where that failed."""

    def __init__(
        self,
        solver: Solver,
        first: Fit,
        limit: float,
        confidence: float,
        *,
        has_dead_end: bool,
        clock: Clock,
    ) -> None:
        self._solver, self._first, self._confidence = solver, first, confidence
        self._sheet = sheet = solver.balances.sheet
        self._errors = errors = first.solution.errors
        self._samples = samples_of(sheet, errors) if sheet.has_assays else []
        self.judge = Judge(
            solver,
            errors,
            reading_price=limit**2,
            samples=self._samples,
            confidence=confidence,
            has_dead_end=has_dead_end,
        )
        self._clock = clock
        nothing: Causes = frozenset()
        self.trials: dict[Causes, Trial | None] = {
            nothing: self.judge.scored(nothing, solver, first.solution)
        }
        self._refits_left = _MOST_REFITS if sheet.size <= SMALL else 4

    def ranked(self) -> list[Trial]:
        """Return the refitted sets, best first. Equals stay in the order that they were tried."""
        found = [trial for trial in self.trials.values() if trial]
        lowest = min(trial.score for trial in found)
        return sorted(found, key=lambda trial: round(trial.score - lowest, 3))

    def refit(self, causes: Causes) -> Trial | None:
        if causes not in self.trials:
            self.trials[causes] = self.judge.refitted(causes) if self._clock.left else None
            self._refits_left -= 1
        return self.trials[causes]

    def run(self) -> None:
        is_rough = can_be_fitted_roughly(self._sheet) and not self._solver.allow_negative
        if is_rough:
            self._screen_roughly()
        if self.judge.has_dead_end:
            return
        is_screened_survey = is_rough and self._solver.is_survey
        self._try_the_flowsheet(with_leaks=not is_screened_survey)
        screened, kinds = set[Causes](), {CauseKind.READING, CauseKind.SAMPLE, CauseKind.SWAP}
        if is_screened_survey:
            kinds.remove(CauseKind.SWAP)
        # Rough fits don't see a head assay disagree with its own classes or minerals.
        if (
            is_screened_survey
            and not self._sheet.quantities.are(Kind.CLASS_ASSAY, Kind.MINERAL).any()
        ):
            kinds.remove(CauseKind.SAMPLE)
        for _ in range((_MOST_SCREENS if self._sheet.size <= SMALL else 1) * bool(self._samples)):
            best, *_ = ranked = self.ranked()
            # A best fit that is still bad may be a false lead, so its rivals are followed too.
            leads = ranked[:1] if self._fits(best) or is_screened_survey else ranked[:4]
            # The linearisation is of the plant as it is drawn, so a redrawing leads nowhere.
            if any(cause.ends for cause in best.causes):
                drawn = [own for own in ranked if not any(cause.ends for cause in own.causes)]
                leads = drawn[:1] if CauseKind.SAMPLE in kinds else []
            leads = [own for own in leads if not any(cause.ends for cause in own.causes)]
            lead = next((trial for trial in leads if trial.causes not in screened), None)
            if lead is None or self._refits_left <= 0 or not self._clock.left:
                break
            screened.add(lead.causes)
            screen = self.judge.screen(self.judge.state_of(lead.solution))
            self._follow(screen, lead.causes, is_fit=self._fits(lead), kinds=kinds)
            if kinds != {CauseKind.READING}:
                self._try_blamed_samples()

    def _screen_roughly(self) -> None:
        screen = RoughScreen(self.judge, self._samples)
        self._refit_leaders(screen.of_one_cause(self.ranked()[0].score))
        if not self._samples or self.judge.has_dead_end:
            return
        best = self.ranked()[0]
        if self._clock.left and (best.sheet.size > self._sheet.size or not self._fits(best)):
            self._refit_leaders(screen.of_one_cause_again(best))
        if self._clock.left and not self._fits(self.ranked()[0], 1):
            leads = [trial.causes for trial in self.ranked()[:2] if trial.causes]
            self._refit_leaders(screen.of_two_causes(leads))

    def _refit_leaders(self, scored: list[tuple[float, Causes]]) -> None:
        """A rough score stands about as far from its refit's as the best one's did."""
        offset, counts = np.inf, Counter[frozenset[CauseKind]]()
        for score, causes in scored:
            least = (1 - _ROUGHNESS) * score + offset if counts else 0.5 * score
            if counts.total() == _MOST_LEADERS or not least < self.ranked()[0].score + _MARGIN / 4:
                break
            if counts[kinds := frozenset(cause.kind for cause in causes)] < _MOST_OF_A_KIND:
                counts[kinds] += 1
                trial = self.refit(causes)
                offset = min(offset, (trial.score if trial else np.inf) - score, 0.5 * score)

    def _fits(self, trial: Trial, sds: float = 3) -> bool:
        spent = sum(len(c.readings) for c in trial.causes if c.kind != CauseKind.SWAP)
        checks = max(self._first.bound.classification.degrees_of_redundancy - spent, 1)
        return trial.objective <= checks + sds * np.sqrt(2 * checks) and not trial.is_absurd

    def _try_the_flowsheet(self, *, with_leaks: bool) -> None:
        """Try the leaks that the first fit suggests, and turn the streams that press against 0."""
        sheet, solution = self._sheet, self._first.solution
        faults = single_faults(self._solver.balances, self._first, self._confidence)
        faults = faults if with_leaks else ()
        leaks = [own.unit for own in faults[:4] if own.kind == "leak" and own.significant][:2]
        causes = [Suspicion(CauseKind.LEAK, unit=sheet.units.index(unit or "")) for unit in leaks]
        best = self.ranked()[0]
        flows = sheet.phase_flows
        if not with_leaks and self._fits(best):
            return
        is_pressed = (solution.held[flows] & (solution.point[flows] == 0)) | (
            (best.solution.point[flows] == 0) & best.solution.optimum.binding[flows]
        )
        for cause in best.causes:  # a meter that seems to read twice its flow too high
            if cause.kind == CauseKind.READING and cause.streams:
                true = best.solution.point[sheet.readings.variable[cause.readings[0]]]
                is_pressed[cause.streams[0]] |= true <= 0
        is_pressed &= np.isnan(sheet.minimum[flows]) & np.isnan(sheet.fixed[flows])
        for stream in np.flatnonzero(is_pressed.any(axis=1))[:3].tolist():
            amounts = np.isin(sheet.readings.variable, sheet.layout[stream, sheet.is_amount])
            own = np.flatnonzero(amounts & self._errors.used).tolist()
            causes.append(Suspicion(CauseKind.REVERSED, tuple(own), (stream,)))
        for cause in causes if sheet.size <= 20 * SMALL else ():
            self.refit(frozenset([cause]))

    def _try_blamed_samples(self) -> None:
        """Let each sample that the leading explanations touch try to account for everything."""
        best, *_ = ranked = self.ranked()
        if [cause.kind for cause in best.causes] == [CauseKind.SWAP] and self._fits(best):
            ranked = ranked[:1]
        rivals = [trial for trial in ranked[:4] if trial.score < best.score + _MARGIN]
        blamed = [s for trial in rivals for cause in sorted(trial.causes) for s in cause.streams]
        by_stream = {sample.streams[0]: sample for sample in self._samples}
        for sample in [by_stream[own] for own in dict.fromkeys(blamed) if own in by_stream][:4]:
            if len(parts := parts_of(self._sheet, sample)) == 1 and self._refits_left > 0:
                self.refit(frozenset(parts))

    def _follow(self, screen: Screen, lead: Causes, *, is_fit: bool, kinds: set[CauseKind]) -> None:
        """Refit what a screen suggests. One that stands on a poor fit is only trusted to rank."""
        if not screen.is_usable:
            return
        with np.errstate(all="ignore"):
            suggestions = sorted(
                self._suggestions(screen, lead, is_fit, kinds), key=lambda own: own[0]
            )
        left = {CauseKind.SWAP: 3, CauseKind.SAMPLE: 4, CauseKind.READING: 1}
        for score, kind, causes in suggestions:
            best = self.ranked()[0]
            is_promising = score < best.score + _MARGIN or not (is_fit or self._fits(best))
            if is_promising and left[kind] and self._refits_left > 0 and causes not in self.trials:
                left[kind] -= 1
                self.refit(causes)

    def _suggestions(
        self, screen: Screen, lead: Causes, is_fit: bool, kinds: set[CauseKind]
    ) -> Iterator[tuple[float, CauseKind, Causes]]:
        """Yield the lead with a cause added, or with one exchanged, and each cause by itself."""
        sheet = self._sheet
        misfit = {s: float((screen.residual[list(s.readings)] ** 2).sum()) for s in self._samples}
        samples = sorted(self._samples, key=lambda sample: -misfit[sample])[:_MOST_SAMPLES]
        samples = samples if CauseKind.SAMPLE in kinds else []
        parts = [part for sample in samples for part in parts_of(sheet, sample)]
        readings = sheet.readings

        @cache
        def price(cause: Suspicion) -> float:
            if cause.kind != CauseKind.SAMPLE:
                return self.judge.price(cause)
            own = list(cause.readings)
            checks = price_of_checks(screen.shown(own), readings.value[own], readings.sd[own])
            return self.judge.price(cause) + checks

        def score(causes: Causes) -> float:
            prices = sum(map(price, sorted(causes))) + self.judge.for_number(causes)
            return screen.predicted(sorted(causes)) + prices

        def joined(base: Causes, *more: Suspicion) -> Causes:
            """What the new causes cover is no longer a cause of its own."""
            covered = {reading for cause in more for reading in cause.readings}
            return frozenset([*more, *(c for c in base if covered.isdisjoint(c.readings))])

        def pruned(causes: Causes) -> tuple[float, Causes]:
            found = score(causes)
            for cause in sorted(c for c in causes if c.kind == CauseKind.READING):
                if (without := score(causes - {cause})) < found:
                    found, causes = without, causes - {cause}
            return found, causes

        # A screen sees neither a leak nor a turned stream that has no meter.
        lead = frozenset(cause for cause in lead if cause.readings)
        bases = [lead, frozenset(), *(lead - {cause} for cause in sorted(lead) if len(lead) < 4)]
        worst = np.argsort(-np.abs(screen.residual))[:10].tolist()
        worst += [k for cause in sorted(lead) for k in cause.readings if k not in worst][:20]
        for base in dict.fromkeys(bases):
            alone = {sample: screen.predicted(joined(base, sample)) for sample in samples}
            leading = sorted(samples, key=alone.__getitem__)[:_LEADING]
            pairs = {
                frozenset([one, other]) for one in leading for other in samples if one != other
            }
            found = [(CauseKind.SAMPLE, joined(base, part)) for part in parts]
            found += [(CauseKind.READING, joined(base, biased(sheet, own))) for own in worst]
            for swap in swaps_among(sheet, sorted(map(sorted, pairs)) * (CauseKind.SWAP in kinds)):
                found.append((CauseKind.SWAP, causes := joined(base, swap)))
                if not (is_fit or base):
                    # Away from a good fit, it is surer that two samples are wrong than how.
                    both = screen.predicted([swap._replace(kind=CauseKind.SAMPLE)])
                    yield both + len(swap.readings) + price(swap), CauseKind.SWAP, causes
            for one, other in (
                combinations([p for p in parts if p.streams in {s.streams for s in leading}], 2)
                if not base
                else ()
            ):
                if one.streams != other.streams and one.part == other.part:
                    found.append((CauseKind.SAMPLE, frozenset([one, other])))
            if not base:
                singles = sorted((score(frozenset([part])), part) for part in parts)
                for value, part in singles[:_LEADING]:
                    yield value - _SIMPLER, CauseKind.SAMPLE, frozenset([part])
            scored = sorted(
                ((score(causes), kind, causes) for kind, causes in found), key=lambda own: own[0]
            )
            for _, kind, causes in scored[:12]:
                value, causes = pruned(causes)
                yield value, kind, causes
