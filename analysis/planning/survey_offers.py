"""What a survey plan chooses among: samples, the tests on them, and meters.

A stream's first sample is one offer, its second another, and so is each test on each of them. So a
plan's cost and its information are both sums over what it buys.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from analysis.planning.tests_on_offer import LaboratoryTest
from analysis.sensors.offers import Offers, Rule
from flowsheet.arrays import Floats, Ints, Mask, mask_of
from flowsheet.model import Flowsheet
from flowsheet.planning import PlanSettings

KNOWN, METER, SAMPLE, TEST = "known", "meter", "sample", "test"


class Offer(NamedTuple):
    kind: str
    name: str  # a meter's tag, or a test's name
    stream: int
    replicate: int  # from 1
    cost: float
    variables: list[int]  # that it reads
    is_installed: bool = False


@dataclass(frozen=True, eq=False)
class SurveyOffers(Offers):
    """The first offer stands for what the study itself states, and is always there."""

    each: list[Offer]

    @cached_property
    def stream(self) -> Ints:
        return np.array([offer.stream for offer in self.each])

    @cached_property
    def replicate(self) -> Ints:
        return np.array([offer.replicate for offer in self.each])

    def are(self, kind: str) -> Mask:
        return np.asarray(self._kinds == kind)

    @cached_property
    def _kinds(self) -> np.ndarray:
        return np.array([offer.kind for offer in self.each])

    @cached_property
    def _first(self) -> Ints:
        """The same offer for a stream's first sample. That for its next one follows each."""
        return np.asarray(np.arange(len(self)) - self.replicate + 1)

    @cached_property
    def earlier(self) -> Ints:
        return np.where(self.replicate > 1, np.arange(len(self)) - 1, -1)

    @cached_property
    def parents(self) -> Ints:
        first_sample = np.maximum.accumulate(np.where(self.are(SAMPLE), self._first, 0))
        return np.where(self.are(TEST), first_sample + self.replicate - 1, self.earlier)

    @cached_property
    def rules(self) -> list[Rule]:
        """Every sample of a stream has the same tests, and a test needs its sample."""
        rules, is_last = [], np.r_[self.replicate[1:] == 1, True]
        for offer in np.flatnonzero(self.earlier >= 0).tolist():
            rules.append(Rule(np.array([offer, offer - 1]), np.array([1.0, -1.0]), 0.0))
        for test in np.flatnonzero(self.are(TEST)).tolist():
            sample = int(self.parents[test])
            members = [test, sample] if is_last[test] else [test, sample, test + 1, sample + 1]
            factors = np.array([1.0, -1.0, -1.0, 1.0])[: len(members)]
            rules.append(Rule(np.array(members), factors, 0.0))
        return rules

    def completed(self, layout: Mask) -> Mask:
        tests, counts = layout & self.are(TEST), np.zeros(self.stream.max() + 1, dtype=np.int64)
        np.maximum.at(counts, self.stream[tests], self.replicate[tests])
        is_chosen = mask_of(self._first[tests], len(self))[self._first] | self.are(SAMPLE)
        is_sampled = is_chosen & (self.replicate <= counts[self.stream])
        return np.where(self.are(SAMPLE) | self.are(TEST), is_sampled, layout)

    def without(self, layout: Mask, offer: int) -> Mask:
        """A test goes from all of a stream's samples, and a sample with those after it."""
        if self.each[offer].kind != SAMPLE:
            return self.completed(layout & (self._first != self._first[offer]))
        goes = (self.stream == self.stream[offer]) & (self.replicate >= self.replicate[offer])
        return self.completed(layout & ~(goes & self.are(TEST)))

    def one_more_sample(self, layout: Mask, stream: int) -> tuple[Floats, float]:
        """Return the shares with one more sample of a stream, for every test, and its cost."""
        added = (self.stream == stream) & (self.replicate == 1)
        added &= self.are(SAMPLE) | self.are(TEST)
        return 1.0 * layout + added, self.price(added)


def survey_offers(
    sheet: Flowsheet,
    settings: PlanSettings,
    *,
    tests: list[LaboratoryTest],
    installed: list[int],
    can_be_read: Mask,
) -> SurveyOffers:
    each = [Offer(KNOWN, "the study's own values", 0, 1, 0.0, [], is_installed=True)]
    each += [
        Offer(METER, sheet.tag(v), v // len(sheet.quantities), 1, 0.0, [v], is_installed=True)
        for v in installed
    ]
    for stream, name in enumerate(sheet.streams):
        if name in settings.forbidden:
            continue
        for flow in sheet.phase_flows[stream].tolist():
            if settings.meter_cost is not None and can_be_read[flow] and flow not in installed:
                each.append(Offer(METER, sheet.tag(flow), stream, 1, settings.meter_cost, [flow]))
        each += _samples_of(sheet, settings, stream, tests, can_be_read)
    is_installed = np.array([offer.is_installed for offer in each])
    costs = np.array([offer.cost for offer in each])
    return SurveyOffers([offer.name for offer in each], is_installed, is_installed, costs, each)


def _samples_of(
    sheet: Flowsheet,
    settings: PlanSettings,
    stream: int,
    tests: list[LaboratoryTest],
    can_be_read: Mask,
) -> Iterator[Offer]:
    counts, fee = range(1, settings.max_replicates + 1), settings.sample_cost or 0.0
    read = [
        [v for v in sheet.layout[stream, t.quantities].tolist() if can_be_read[v]] for t in tests
    ]
    if any(read):
        yield from (Offer(SAMPLE, sheet.streams[stream], stream, n, fee, []) for n in counts)
    for test, variables in zip(tests, read, strict=True):
        if variables:
            yield from (Offer(TEST, test.name, stream, n, test.cost, variables) for n in counts)
