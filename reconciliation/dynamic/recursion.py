"""The recursion for the generalised state: the state, and the input that led to it.

It is exact from the first step. Directions of which nothing is known are kept apart, so no prior is
invented, and nothing is inverted, so a singular A and exact readings are ordinary.
"""

from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.dynamics import DynamicModel

_UNSEEN = 1e-9


class Belief(NamedTuple):
    """By variable: the states, then the inputs. What is unknown is NaN."""

    mean: Floats
    sd: Floats


class Recursion:
    """Follows several series at once, as the columns of `mean`; they share gaps and errors."""

    def __init__(self, model: DynamicModel, forgetting: float, columns: int = 1) -> None:
        self._model, self._fade = model, forgetting**-0.5
        states, inputs = model.drive.shape
        self.mean: Floats = np.zeros((states + inputs, columns))
        self.root: Floats = np.zeros((states + inputs, 0))  # times its transpose, the covariance
        self._free: Floats = np.eye(states + inputs)
        self._fresh = np.eye(states + inputs)[:, states:]
        self._step = np.block([[model.transition, model.drive], [self._fresh.T]])
        self._outputs = np.c_[model.outputs, np.zeros((len(model.outputs), inputs))]
        self._meters = model.meters @ self._fresh.T
        self._noise = np.r_[np.diag(model.state_sd), np.zeros((inputs, states))][
            :, model.state_sd > 0
        ]
        self.innovations: list[Floats] = []  # of the last step, each in its standard deviation

    def advance(self, inputs: Floats, sd: Floats) -> None:
        """Forget a little, take the readings of the inputs, and move the state on."""
        states = len(self._model.states)
        self.mean[states:], self.root, self.innovations = 0.0, self.root * self._fade, []
        self.root[states:] = 0.0
        self._free = np.c_[
            _span(np.r_[self._free[:states], 0 * self._free[states:]], 1.0), self._fresh
        ]
        self._take(self._meters, inputs, sd)
        self.mean, self.root = self._step @ self.mean, np.c_[self._step @ self.root, self._noise]
        self._free = _span(self._step @ self._free, np.abs(self._step).max())

    def observe(self, outputs: Floats, sd: Floats) -> None:
        self._take(self._outputs, outputs, sd)
        if self.root.shape[1] > len(self.root):
            self.root = np.asarray(np.linalg.qr(self.root.T, mode="r")).T

    def _take(self, forms: Floats, readings: Floats, sd: Floats) -> None:
        for form, reading, error in zip(forms, readings, sd.tolist(), strict=True):
            if np.isnan(reading[0]) or np.isinf(error):
                continue
            surprise, seen, loose = reading - form @ self.mean, form @ self.root, form @ self._free
            if loose @ loose > _UNSEEN**2 * (form @ form):
                gain = self._free @ loose / (loose @ loose)
                self._free = _span(self._free - np.outer(gain, loose), 1.0)
            elif (variance := seen @ seen + error * error) > 1e-26 * (
                (np.abs(form) @ np.abs(self.root)) ** 2
            ).sum():
                gain = self.root @ seen / variance
                self.innovations.append(surprise / np.sqrt(variance))
            else:
                continue
            self.mean += gain[:, None] * surprise
            self.root = np.concatenate([self.root - gain[:, None] * seen, error * gain[:, None]], 1)

    def belief(self) -> Belief:
        unknown = np.where(np.abs(self._free).max(axis=1, initial=0.0) > _UNSEEN, np.nan, 0.0)
        return Belief(self.mean + unknown[:, None], np.linalg.norm(self.root, axis=1) + unknown)

    def expected(self) -> Floats:
        """Return the estimate of what each output's and each input's sensor should read."""
        forms = np.r_[self._outputs, self._meters]
        loose = np.abs(forms @ self._free).max(axis=1, initial=0.0) > _UNSEEN * np.abs(forms).max(
            axis=1
        )
        return np.where(loose[:, None], np.nan, forms @ self.mean)

    def run(self, readings: Floats, sd: Floats, step: int) -> None:
        """Take one step of a series, which goes by step, tag and column."""
        count = len(self._outputs)
        if step:
            self.advance(readings[step - 1, count:], sd[step - 1, count:])
        self.observe(readings[step, :count], sd[step, :count])


def _span(matrix: Floats, size: float) -> Floats:
    if not matrix.any():
        return matrix[:, :0]
    left, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    return np.asarray(left[:, sizes > 1e-3 * _UNSEEN * size])
