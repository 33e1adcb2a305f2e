"""Robust losses. Each takes errors in standard deviations, and is near e² for a small one."""

import math
from dataclasses import dataclass

import numpy as np

from flowsheet.arrays import Floats

FAR = 40.0  # standard deviations, beyond which an error is no draw from any stated distribution


@dataclass(frozen=True)
class Contaminated:
    """The mixture of Ragot and Maquin's equation 24: a share `w` of errors have the stated sd,
    and the rest `width` times that.

    Far out the loss turns logarithmic. Otherwise a dead meter would still drag its neighbours.
    """

    w: float = 0.9
    width: float = 10.0

    @property
    def price(self) -> float:
        """What it costs to call a reading gross."""
        return 2 * math.log(self.w * self.width / (1 - self.w))

    @property
    def threshold(self) -> float:
        """The error at which a reading is as likely gross as sound."""
        return math.sqrt(self.price / (1 - self.width**-2))

    @property
    def _far(self) -> float:
        return FAR * max(self.width / 10, 1.0)

    def value(self, errors: Floats) -> Floats:
        near, far = np.minimum(np.abs(errors), self._far), np.maximum(np.abs(errors), self._far)
        mixed = -2 * np.logaddexp(-(near**2) / 2, -((near / self.width) ** 2 + self.price) / 2)
        tail = 2 * (self._far / self.width) ** 2 * np.log(far / self._far)
        return np.asarray(tail + mixed)

    def weight(self, errors: Floats) -> Floats:
        odds = (self.price - errors**2 * (1 - self.width**-2)) / 2
        sound = np.exp(-np.logaddexp(0, -odds))
        fading = (self._far / np.maximum(np.abs(errors), self._far)) ** 2
        return np.asarray(sound + (1 - sound) * fading / self.width**2)


@dataclass(frozen=True)
class Huber:
    """Quadratic up to the threshold and linear beyond. It is convex, but never lets go."""

    threshold: float = 1.345

    def value(self, errors: Floats) -> Floats:
        near = np.minimum(np.abs(errors), self.threshold)
        return np.asarray(near * (2 * np.abs(errors) - near))

    def weight(self, errors: Floats) -> Floats:
        return np.asarray(self.threshold / np.maximum(np.abs(errors), self.threshold))


@dataclass(frozen=True)
class Tukey:
    """The biweight, which redescends: beyond the threshold a reading has no say."""

    threshold: float = 4.685

    def _room(self, errors: Floats) -> Floats:
        return np.asarray(np.maximum(1 - (errors / self.threshold) ** 2, 0.0))

    def value(self, errors: Floats) -> Floats:
        return self.threshold**2 / 3 * (1 - self._room(errors) ** 3)

    def weight(self, errors: Floats) -> Floats:
        return np.maximum(self._room(errors) ** 2, negligible_weight(errors))


Loss = Contaminated | Huber | Tukey


def negligible_weight(errors: Floats) -> Floats:
    """Return a weight that takes away a reading's pull but leaves the problem's structure."""
    return np.asarray(1e-4 / np.maximum(np.abs(errors) / 10, 1.0) ** 2)
