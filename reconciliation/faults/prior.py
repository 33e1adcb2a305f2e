"""How often readings are faulty, and how large their biases are, before any data.

A share `1 − w` of readings is biased. Nine in ten of those biases are ordinary: normal, and `width`
standard deviations wide. The tenth is gross, and goes by the reading's own size: as often beyond
it as within it, with a Cauchy tail. So a meter that reads 1 is seldom wrong by 20, however well
that would fit. Two gross errors are common all the same: a dead meter, and a slip in typing.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from flowsheet.arrays import Floats, Mask

_GROSS = 0.1  # the share of biases that go by the reading's size
_ONE_SLIP = 0.02  # the share of faults that are any one slip, such as ten times too little
# No bias counts against an explanation up to so many sd, or up to this share of its reading.
_ORDINARY_SDS, _ORDINARY_SHARE = 15.0, 0.5
_SHUT, _DWINDLED = 8.0, 0.15  # the price of shutting a metered line, and the share that is left
_FACTORS = (10.0, 100.0, 1000.0, 0.1, 0.01, 0.001)


@dataclass(frozen=True)
class FaultPrior:
    w: float = 0.94
    width: float = 8.0

    @property
    def price(self) -> float:
        """Twice the logarithm of the odds against any one reading's being faulty."""
        return 2 * math.log(self.w / (1 - self.w))

    def density(self, bias: Floats, reading: Floats) -> Floats:
        """Return the density of a bias, given its reading. Both are in standard deviations."""
        ordinary = np.exp(-((bias / self.width) ** 2) / 2) / (self.width * math.sqrt(2 * math.pi))
        scale = np.maximum(np.abs(reading), self.width)
        gross = 1 / (math.pi * scale * (1 + (bias / scale) ** 2))
        return np.asarray((1 - _GROSS) * ordinary + _GROSS * gross)

    def of_slip(self, doubt: Floats, reading: Floats) -> Floats:
        """Return the density at a dead meter's or a slip's bias, which the data fix to `doubt`.

        The less they fix it, the likelier it is that a slip fits by chance.
        """
        usual = self.density(np.full(len(doubt), 2.5 * self.width), reading)
        return np.minimum(usual, _ONE_SLIP / (math.sqrt(2 * math.pi) * doubt))


def implausibility(bias: Floats, bias_sd: Floats, reading: Floats) -> Floats:
    """Return what the size of each bias adds to a chi-square. All are in standard deviations.

    >>> implausibility(np.array([8.0, -800.0]), np.ones(2), np.array([40.0, 40.0])).round()
    array([ 0., 14.])
    """
    prior = FaultPrior()
    usual = prior.density(np.maximum(_ORDINARY_SDS, _ORDINARY_SHARE * np.abs(reading)), reading)
    # A bias that the data hardly fix could as well be smaller.
    least = np.maximum(np.abs(bias) - bias_sd, 0.0)
    price = np.maximum(2 * np.log(usual / prior.density(least, reading)), 0.0)
    own = price > 0
    price[own] *= ~is_dead_or_slip(bias[own], bias_sd[own], reading[own])
    return np.asarray(price)


def price_of_shutting(bias: Floats, bias_sd: Floats, reading: Floats) -> Floats:
    """Return what each flow meter's bias adds if it leaves next to nothing of a clear reading.

    A meter seldom reads a steady flow in a line that is shut, but a decimal point does slip.
    """
    shuts = (np.abs(reading - bias) < _DWINDLED * np.abs(reading)) & (np.abs(reading) > 10)
    shuts[shuts] = ~is_dead_or_slip(bias[shuts], bias_sd[shuts], reading[shuts])
    return np.asarray(_SHUT * shuts)


def is_dead_or_slip(bias: Floats, bias_sd: Floats, reading: Floats) -> Mask:
    """Mark the gross errors that are common: a reading of 0, and a shifted decimal point."""
    rows = zip(reading.tolist(), (reading - bias).tolist(), bias_sd.tolist(), strict=True)
    return np.array([row[0] == 0 or slip_for(*row) is not None for row in rows], dtype=bool)


def slip_for(reading: float, true: float, doubt: float, sd: float = 1.0) -> float | None:
    """Return what was meant, if a shifted decimal point gives the reading.

    `doubt` is the sd of their difference, of which `sd` is the reading's own share.
    """
    of_estimate = math.sqrt(max(doubt**2 - sd**2, 0.0))
    for meant in (reading * factor for factor in _FACTORS):
        spread = math.hypot(of_estimate, sd * abs(meant / reading)) if reading else 0.0
        if abs(meant - true) < 3 * spread < abs(true):
            return float(f"{meant:.12g}")
    return None


def transposition_for(reading: float, true: float, doubt: float) -> float | None:
    """Return what was meant, if exchanging the first two digits, or the next two, gives it.

    >>> transposition_for(53.2, 35.0, 0.5)
    35.2
    """
    text = f"{reading:.6g}"
    digits = [place for place, letter in enumerate(text) if letter.isdigit()]
    digits = digits[next((k for k, p in enumerate(digits) if text[p] != "0"), 0) :][:3]
    for one, other in pairwise(digits) if "e" not in text else ():
        letters = list(text)
        letters[one], letters[other] = text[other], text[one]
        meant = float("".join(letters))
        if abs(meant - true) < 2 * doubt and abs(reading - true) > 10 * doubt:
            return meant
    return None
