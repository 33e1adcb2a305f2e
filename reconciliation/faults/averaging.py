"""Bayesian model averaging over which readings are biased.

Under the prior of `prior.py`, a set S of faulty readings has the posterior probability

    p(S | data) ∝ exp(−½ [χ²(S) + log det(I + width² P_SS) + |S| × price])

where P is the covariance of the residuals, and χ²(S) is what is left when the biases of S have
their prior's variance. Each set has a normal posterior for its biases. The estimates are linear in
those, so their mean and variance over all sets follow from the biases' own.

The sets are visited from the most probable on. Each visit also gives the exact odds on every other
reading's joining that set, which brings in the many faint possibilities that no visit reaches.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from reconciliation.faults.doubt import Doubt
from reconciliation.faults.prior import FaultPrior, is_dead_or_slip
from reconciliation.faults.sensitivity import Sensitivity

_MOST_VISITS, _MOST_WORK = 1500, 30_000_000
_NEGLIGIBLE = 18.0  # in a score: odds of 8,000 to 1
_MOST_SOLVES = 400  # for the faint biases' share of the variances
Members = tuple[int, ...]


class Averaged(NamedTuple):
    probability: Floats  # by reading, that it is faulty
    bias: Floats  # its mean, in the reading's standard deviations
    doubt: Doubt  # that comes of not knowing the biases


class _Posterior:
    """One set's score and biases, and what each other reading's joining it would do."""

    def __init__(self, model: Sensitivity, members: Members, prior: FaultPrior) -> None:
        self.members, own = members, list(members)
        columns, residual = model.columns(own), model.residual[own]
        shown = (columns[:, own] + columns[:, own].T) / 2
        variance, price = np.full(len(own), prior.width**2), prior.price * len(own)
        self.score = self._score(model, own, shown, variance, price)
        # A bias far beyond the ordinary takes a normal prior that has the true one's density there.
        spread = np.linalg.inv(shown + 1e-9 * np.eye(len(own)))
        free = spread @ residual
        if (is_gross := np.abs(free) > 2.5 * prior.width).any():
            wide, bias, size = (
                np.where(is_gross, free**2, variance),
                free[is_gross],
                model.size[own][is_gross],
            )
            is_common = is_dead_or_slip(bias, np.ones(len(bias)), size)
            doubt = np.sqrt(np.abs(spread.diagonal()[is_gross]))
            density = np.maximum(prior.density(bias, size), is_common * prior.of_slip(doubt, size))
            normal = np.exp(-0.5) / np.sqrt(2 * math.pi * bias**2)
            score = self._score(model, own, shown, wide, price + 2 * np.log(normal / density).sum())
            self.score, variance = (score, wide) if score < self.score else (self.score, variance)
        self.covariance = np.linalg.inv(shown + np.diag(1 / variance))
        self.bias = self.covariance @ residual
        allowed = self.bias.clip(model.least_bias[own], model.most_bias[own])
        self.score += float(((self.bias - allowed) ** 2 / np.diag(self.covariance)).sum())

        left = model.residual - self.bias @ columns
        redundancy = model.redundancy - np.einsum("ij,ij->j", self.covariance @ columns, columns)
        information = np.maximum(redundancy, 0.0) + prior.width**-2
        self.joining = prior.price + np.log(prior.width**2 * information) - left**2 / information
        self.joining[own] = np.inf
        self.joining[model.readings.sd == 0] = np.inf
        self.other_bias, self.other_variance = left / information, 1 / information

    @staticmethod
    def _score(
        model: Sensitivity, own: list[int], shown: Floats, variance: Floats, price: float
    ) -> float:
        information, residual = shown + np.diag(1 / variance), model.residual[own]
        occam = np.linalg.slogdet(information)[1] + np.log(variance).sum()
        return float(
            model.objective - residual @ np.linalg.solve(information, residual) + occam + price
        )


def averaged(model: Sensitivity, starts: list[Members], prior: FaultPrior, size: int) -> Averaged:
    """Average over the sets of faulty readings, from `starts` on. `size` counts the variables."""
    visited = _visit(model, starts, prior)
    scores = np.array([own.score for own in visited])
    weights = np.exp((scores.min() - scores) / 2)
    weights /= weights.sum()
    count, known = len(model.residual), {own.members for own in visited}
    union = sorted(
        {k for own, w in zip(visited, weights, strict=True) if w > 1e-6 for k in own.members}
    )
    place = {reading: number for number, reading in enumerate(union)}
    probability, mean, faint = np.zeros((3, count))
    second = np.zeros((len(union), len(union)))
    for own, weight in zip(visited, weights.tolist(), strict=True):
        if weight <= 1e-6:
            continue
        members, places = list(own.members), [place[k] for k in own.members]
        probability[members] += weight
        mean[members] += weight * own.bias
        second[np.ix_(places, places)] += weight * (own.covariance + np.outer(own.bias, own.bias))
        # A set that was not visited is shared among the smaller ones that it could have grown from.
        chance = np.exp(-np.logaddexp(0, own.joining / 2)) / (1 + 0.5 * len(members))
        chance[[k for k in union if tuple(sorted((*members, k))) in known]] = 0.0
        probability += weight * chance
        faint += weight * chance * (own.other_bias**2 + own.other_variance)
    covariance = second - np.outer(mean[union], mean[union])
    doubt = Doubt(size)
    sizes, patterns = np.linalg.eigh(covariance)
    for place in np.argsort(-sizes)[:_MOST_SOLVES].tolist():
        doubt.add(model.shift(union, patterns[:, place]), max(sizes[place], 0.0))
    for reading in np.argsort(-faint)[:_MOST_SOLVES].tolist():
        if faint[reading] > 1e-4:
            doubt.add(model.shift([reading], np.ones(1)), faint[reading])
    return Averaged(probability.clip(0, 1), mean, doubt)


def _visit(model: Sensitivity, starts: list[Members], prior: FaultPrior) -> list[_Posterior]:
    """Visit the sets that are a reading more or less than one that has been, likeliest first."""
    queue = [(-np.inf, members) for members in dict.fromkeys([*starts, ()])]
    done: dict[Members, _Posterior] = {}
    best, work = np.inf, 0
    while queue and len(done) < _MOST_VISITS and work < _MOST_WORK:
        guess, members = heapq.heappop(queue)
        if guess > best + _NEGLIGIBLE:
            break
        if members in done:
            continue
        own = done[members] = _Posterior(model, members, prior)
        best, work = min(best, own.score), work + len(model.residual) * (len(members) + 3)
        for reading in np.argsort(own.joining)[:40].tolist():
            if own.score + own.joining[reading] < best + _NEGLIGIBLE or own.joining[reading] < 0:
                heapq.heappush(
                    queue, (own.score + own.joining[reading], tuple(sorted((*members, reading))))
                )
        # A smaller set leads to the rivals of the reading that it lacks, so it is always visited.
        for reading in members if own.score < best + _NEGLIGIBLE / 2 else ():
            heapq.heappush(queue, (own.score, tuple(k for k in members if k != reading)))
    return list(done.values())
