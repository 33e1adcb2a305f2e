"""Steady biases and drifts, and when they began: a likelihood-ratio test over every onset."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from reconciliation.health.evidence import Evidence
from reconciliation.statistical_tests import normal_limit

_FEWEST = 3  # periods, for an error to count as lasting
_CLEAR = 7.4  # a lead in chi-square that settles an onset (Siegmund 1988), or a culprit
_MOST_FOUND = 20
_MOST_LEVELS = 1024


@dataclass(frozen=True, eq=False)
class Ailment:
    """A lasting error of one instrument."""

    tag: str
    kind: str  # "bias", "step" or "drift"
    began: str  # the label of that period
    began_between: tuple[str, str]
    size: float  # in the last period: reading less truth
    size_sd: float
    percent: float | None  # of the true value, while the error lasted
    test: float
    alike: tuple[str, ...]  # instruments that would explain it about as well
    _curve: Floats = field(repr=False)  # period numbers, the bias there, its sd, and the fit


class _Fit(NamedTuple):
    statistic: float
    shape: int
    statistics: Floats  # of every shape
    size: float
    size_sd: float


class ReadingLevels:
    """The readings of evenly spaced periods, a thousand or so, to judge a bias's size by."""

    def __init__(self, instruments: int) -> None:
        self._step, self._periods = 1, np.zeros(0, dtype=np.int64)
        self._values = np.zeros((0, instruments))

    def add(self, start: int, values: Floats) -> None:
        while (start + len(values)) // self._step > _MOST_LEVELS:
            self._step *= 2
        periods = np.r_[self._periods, start + np.arange(len(values))]
        kept = periods % self._step == 0
        self._periods, self._values = periods[kept], np.r_[self._values, values][kept]

    def percent(self, instrument: int, size: float, since: float) -> float | None:
        """Return a bias as a percentage of the mean true value, from a period on."""
        read = self._values[self._periods >= min(since, self._periods[-1]), instrument]
        read = read[np.abs(read) > 0]
        if not len(read) or read.mean() * (true := read.mean() - size) <= 0:
            return None
        return float(100 * size / true)


def ailments(
    evidence: Evidence,
    count: int,
    names: list[str],
    label_of: Callable[[int], str],
    levels: ReadingLevels,
    confidence: float,
    curvature: float,
    screened: int = 0,
) -> tuple[Ailment, ...]:
    """Take the likeliest ailment, leave that instrument out, and look again.

    Relative errors and nonlinear balances lean every period's residuals by about `curvature` of
    their standard deviation. A bias that small is not reported, however long it lasts.
    `screened` counts the instruments from which those with evidence were chosen.
    """
    starts = np.arange(len(evidence.score)) * evidence.width
    middles = (starts + np.minimum(starts + evidence.width, count) - 1) / 2
    onsets = starts[starts <= count - _FEWEST]
    since = middles - onsets[:, None] + 1
    shapes = np.r_[since > 0.5, np.where(since > 0.5, since, 0) / (count - onsets[:, None])]
    before = [np.abs(evidence.own(k)).max() for k in range(len(names))]
    tested, found = [k for k in range(len(names)) if before[k] > 0], list[Ailment]()
    if not (tested and len(onsets)):
        return ()
    limit = normal_limit(
        round(max(len(tested), screened) * (1 + 3 * math.log(len(onsets)))), confidence
    )
    while len(found) < _MOST_FOUND:
        owns = {k: own for k in tested if np.trace(own := evidence.own(k)) > 1e-7 * before[k]}
        fits = {k: _fit(evidence.score[:, k], own, shapes) for k, own in owns.items()}
        single = {k: (np.trace(own) / count) ** -0.5 for k, own in owns.items()}
        fits = {k: fit for k, fit in fits.items() if abs(fit.size) > curvature * single[k]}
        if not fits:
            break
        culprit = max(fits, key=lambda k: round(fits[k].statistic, 6))
        fit = fits[culprit]
        test = math.sqrt(
            fit.statistic / (scatter := _scatter(evidence.score[:, culprit], owns[culprit]))
        )
        if test <= limit:
            break
        is_drift, onset = divmod(fit.shape, len(onsets))
        likely = fit.statistics.reshape(2, -1).max(axis=0) > fit.statistics.max() - _CLEAR * scatter
        span = onsets[likely][0], min(onsets[likely][-1] + evidence.width, count) - 1
        alike = [
            k for k in fits if k != culprit and fits[k].statistic > fit.statistic - 4 * scatter
        ]
        # A drift has its full size only at the end.
        full = onsets[onset] + 0.85 * (count - onsets[onset]) * is_drift
        found.append(
            Ailment(
                tag=names[culprit],
                kind="drift" if is_drift else "step" if onset else "bias",
                began=label_of(int(onsets[onset])),
                began_between=(label_of(int(span[0])), label_of(int(span[1]))),
                size=fit.size,
                size_sd=fit.size_sd * math.sqrt(scatter),
                percent=levels.percent(culprit, fit.size, float(full)),
                test=test,
                alike=tuple(names[k] for k in alike),
                _curve=_curve(
                    evidence.score[:, culprit], owns[culprit], middles, fit.size * shapes[fit.shape]
                ),
            )
        )
        evidence.leave_out(culprit)
        tested.remove(culprit)
    return tuple(found)


def _fit(score: Floats, information: Floats, shapes: Floats) -> _Fit:
    """The first shape is a bias throughout, which is preferred unless another is clearly better."""
    pull, weight = shapes @ score, ((shapes @ information) * shapes).sum(axis=1)
    weight = np.where(weight > 1e-9 * np.abs(information).max(), weight, np.inf)
    statistics = pull**2 / weight
    best = int(statistics.argmax())
    shape = 0 if statistics[0] > max(statistics[best] - _CLEAR, 0) else best
    return _Fit(
        statistic=float(statistics[best]),
        shape=shape,
        statistics=statistics,
        size=float(pull[shape] / weight[shape]),
        size_sd=float(weight[shape] ** -0.5),
    )


def _scatter(score: Floats, information: Floats) -> float:
    """Return how far the bins scatter beyond the stated errors, if they clearly do."""
    own, near = np.diag(information), np.diag(information, 1)
    pairs = np.flatnonzero((own[:-1] > 1e-6 * own.max()) & (own[1:] > 1e-6 * own.max()))
    if len(pairs) < 8:
        return 1.0
    one, other = own[pairs], own[pairs + 1]
    variance = np.maximum(1 / one + 1 / other - 2 * near[pairs] / (one * other), 1e-9 / one)
    jumps = (score[pairs] / one - score[pairs + 1] / other) ** 2 / variance
    ratio = float(np.minimum(jumps, 25 * np.median(jumps)).mean())  # a step is one wild jump
    doubt = math.sqrt(3 / len(pairs))
    return ratio * (1 + doubt) if ratio > 1 + 1.5 * doubt else 1.0


def _curve(score: Floats, information: Floats, middles: Floats, fitted: Floats) -> Floats:
    """Estimate the bias afresh in up to 30 stretches of time, each long enough to show it.

    Where a stock is surveyed only once a week, no single day says anything of a meter.
    """
    for count in (30, 15, 8, 4, 2):
        curve = _in_stretches(count, score, information, middles, fitted)
        if np.median(curve[2]) < np.abs(fitted).max():
            break
    return curve


def _in_stretches(
    count: int, score: Floats, information: Floats, middles: Floats, fitted: Floats
) -> Floats:
    groups = np.array_split(np.arange(len(score)), min(len(score), count))
    member = np.array([np.isin(np.arange(len(score)), group) for group in groups], dtype=float)
    joint = member @ information @ member.T
    inverse, fit = (
        np.linalg.pinv(joint, 1e-10, hermitian=True),
        member @ fitted / member.sum(axis=1),
    )
    bias = fit + inverse @ (member @ (score - information @ fitted))
    seen = np.diag(joint) > 1e-9 * joint.max()
    return np.array(
        [member @ middles / member.sum(axis=1), bias, np.sqrt(np.abs(np.diag(inverse))), fit]
    )[:, seen]
