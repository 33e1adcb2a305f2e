"""Diagnosis by a bank of observers, each of which leaves out one reading."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats
from flowsheet.dynamics import DynamicModel
from flowsheet.errors import InputError, check_range
from flowsheet.io.timeseries.signals import Signals
from flowsheet.wording import listing
from reconciliation.dynamic.estimator import StateEstimates, check_settings, estimates_of
from reconciliation.dynamic.horizon import recursively
from reconciliation.dynamic.isolation import Episode, Stretch

MOST_TAGS = 100
_ROOM = 1200  # readings in one stretch
_MOST_STEPS = 100_000  # of all observers together, beyond which only the suspects' are run


@dataclass(frozen=True)
class Fault:
    """A run of faulty readings."""

    tag: str
    first: int  # rows
    last: int
    bias: float
    bias_sd: float
    test: float
    alike: tuple[str, ...]  # the readings that it could as well be


@dataclass(frozen=True, eq=False)
class HorizonDiagnosis(StateEstimates):
    """The faults, and the estimates without those readings."""

    method: str
    faults: Mapping[str, tuple[int, ...]]
    episodes: tuple[Fault, ...]
    undetectable: tuple[str, ...]
    indistinguishable: tuple[tuple[str, ...], ...]  # a fault in the first could hide in the others
    tags: tuple[str, ...]
    residuals: Floats = field(repr=False)  # rows by tags, from the observer of all readings
    observers: Mapping[str, Floats] = field(repr=False)  # the same, by the tag left out
    _readings: Floats = field(repr=False)

    def has_failed(self) -> bool:
        return bool(self.episodes)


def diagnose_by_bank(
    model: DynamicModel,
    signals: Signals,
    estimator: str,
    forgetting: float,
    window: int | None,
    confidence: float,
    clock: Clock,
) -> HorizonDiagnosis:
    readings, tags, count = signals.values, model.tags, len(model.outputs)
    read = np.asarray(~np.isnan(readings).all(axis=0))
    check_settings(model, forgetting, window, read)
    check_range("confidence", confidence, 0.5, 1, 0.95)
    if len(tags) > MOST_TAGS:
        raise InputError(
            f"the bank takes {MOST_TAGS} readings at most. Split the model.", model.name
        )
    flagged, culprit = np.zeros((2, *readings.shape), dtype=bool)
    seen, hidden, episodes = np.zeros(len(tags), dtype=bool), None, list[Episode]()
    for stretch, found in _stretches(model, readings, forgetting, confidence, clock):
        seen |= stretch.seen.any(axis=0)
        hidden = hidden or [stretch.hidden_by(tag) for tag in range(len(tags))]
        for episode in found:
            culprit[episode.first : episode.last + 1, episode.tag] = True
            flagged[episode.first : episode.last + 1, [episode.tag, *episode.alike]] = True
        episodes += found
    flagged &= ~np.isnan(readings)
    # A reading that could as well be the faulty one is no more to be trusted than the culprit.
    cleaned = replace(signals, values=np.where(flagged, np.nan, readings))
    estimates = estimates_of(model, cleaned, estimator, forgetting, window, clock)
    rows = signals.step_of[:, None] - signals.lead * (np.arange(len(tags)) >= count)

    def residuals(left_out: int | None) -> Floats:
        used = np.where(np.arange(len(tags)) == left_out, np.nan, readings)
        expected = recursively(model, used, forgetting, clock)[1]
        expected[:, count:] = np.r_[expected[1:, count:], expected[:1, count:] * np.nan]
        return np.take_along_axis(readings - expected, rows, 0)

    is_short = len(readings) * len(tags) <= _MOST_STEPS
    bank = np.flatnonzero(read if is_short else culprit.any(axis=0)).tolist()
    faults = tuple(_faults(episodes, tags, rows))
    warnings = [
        f"A fault in {tag} can't be told from one in {listing(alike)}, so all are flagged."
        for tag, alike in dict.fromkeys((fault.tag, fault.alike) for fault in faults if fault.alike)
    ]
    hosts = [[j for j, own in enumerate(hidden or []) if k in own] for k in range(len(tags))]
    return HorizonDiagnosis(
        **vars(replace(estimates, warnings=(*estimates.warnings, *warnings))),
        method="horizon",
        faults={tag: signals.rows_of(flagged[:, k], k >= count) for k, tag in enumerate(tags)},
        episodes=faults,
        undetectable=tuple(tags[k] for k in np.flatnonzero(read & ~seen)),
        indistinguishable=tuple(
            tuple(tags[j] for j in (k, *own)) for k, own in enumerate(hosts) if own
        ),
        tags=tags,
        residuals=residuals(None),
        observers={tags[k]: residuals(k) for k in bank},
        _readings=np.take_along_axis(readings, rows, 0),
    )


def _stretches(
    model: DynamicModel, readings: Floats, forgetting: float, confidence: float, clock: Clock
) -> Iterator[tuple[Stretch, list[Episode]]]:
    """A long series is searched in stretches that overlap, each answering for its middle."""
    steps, length = len(readings), min(max(_ROOM // readings.shape[1], 12), 200, len(readings))
    sd = np.where(np.isnan(readings), np.inf, model.sd_of(readings))
    starts = [*range(0, steps - length, max(length // 2, 1)), steps - length]
    edges = [0, *((a + b + length) // 2 for a, b in pairwise(starts)), steps]
    last = None
    for start, low, high in zip(starts, edges, edges[1:], strict=False):
        clock.tell(f"searching step {start:,} of {steps:,}")
        own = sd[start : start + length]
        if last is None or not np.array_equal(last[0], own):
            last = own, Stretch(model, own, forgetting)
        found = last[1].episodes(readings[start : start + length], confidence ** (1 / len(starts)))
        found = [
            e._replace(first=max(start + e.first, low), last=min(start + e.last, high - 1))
            for e in found
        ]
        yield last[1], [episode for episode in found if episode.first <= episode.last]


def _faults(episodes: list[Episode], tags: tuple[str, ...], rows: np.ndarray) -> list[Fault]:
    """Join the episodes of one reading that touch, and number them by rows."""
    joined: list[Episode] = []
    for episode in sorted(episodes):
        if joined and joined[-1].tag == episode.tag and episode.first <= joined[-1].last + 1:
            earlier = joined.pop()
            lead = max(earlier, episode, key=lambda e: e.test)
            episode = lead._replace(first=earlier.first, last=max(earlier.last, episode.last))
        joined.append(episode)
    return [
        Fault(
            tag=tags[e.tag],
            first=int(np.searchsorted(rows[:, e.tag], e.first)),
            last=int(np.searchsorted(rows[:, e.tag], e.last, "right")) - 1,
            bias=e.bias,
            bias_sd=e.bias_sd,
            test=e.test,
            alike=tuple(tags[k] for k in e.alike),
        )
        for e in sorted(joined, key=lambda e: e.first)
    ]
