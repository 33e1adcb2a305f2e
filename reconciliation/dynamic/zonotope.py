"""A set that follows a stable system without the growth that boxes suffer."""

import numpy as np

from analysis.intervals import EPSILON, Interval
from flowsheet.arrays import Floats


class Zonotope:
    """The points centre + generators × v, with every v within ±1.

    Each step adds generators that cover its own rounding, and the smallest are merged into a box.
    """

    def __init__(self, box: Interval) -> None:
        self.centre, radius = box.centred()
        self.generators = np.diag(radius)
        self._most = min(40 * len(radius), 400 + 3 * len(radius))

    def image(self, matrix: Floats) -> Interval:
        """Enclose the values of these linear forms."""
        rounding = self._rounding(np.abs(matrix))
        return Interval.around(
            matrix @ self.centre, np.abs(matrix @ self.generators).sum(axis=1) + rounding
        )

    def _rounding(self, sizes: Floats) -> Floats:
        reach = np.abs(self.generators).sum(axis=1)
        steps = len(self.centre) + 4
        return np.asarray(
            EPSILON
            * sizes
            @ (steps * np.abs(self.centre) + (steps + self.generators.shape[1]) * reach)
        )

    def advance(self, matrix: Floats, mixer: Floats, added: Interval) -> None:
        """Become matrix × self + mixer × added, where `added` is a bounded box."""
        self._map(matrix, np.abs(matrix), mixer, added)

    def _map(self, matrix: Floats, sizes: Floats, mixer: Floats, added: Interval) -> None:
        centre, radius = added.centred()
        rounding = self._rounding(sizes) + (len(centre) + 4) * EPSILON * np.abs(mixer) @ (
            np.abs(centre) + radius
        )
        self.centre = matrix @ self.centre + mixer @ centre
        generators = np.c_[matrix @ self.generators, mixer * radius]
        if (excess := generators.shape[1] + len(rounding) - self._most) > 0:  # Girard's reduction
            scaled = np.abs(generators) / (np.abs(generators).sum(axis=1, keepdims=True) + 1e-300)
            order = np.argsort(scaled.sum(axis=0) - scaled.max(axis=0))
            rounding = (rounding + np.abs(generators[:, order[:excess]]).sum(axis=1)) * (
                1 + (excess + 1) * EPSILON
            )
            generators = generators[:, order[excess:]]
        self.generators = np.c_[generators, np.diag(rounding)]

    def meet(self, form: Floats, allowed: Interval) -> None:
        """Enclose the part in which a linear form lies within an interval.

        Any gain gives an enclosure. Kalman's gives the smallest generators (Combastel 2015).
        """
        seen, radius = form @ self.generators, allowed.centred()[1]
        gain = self.generators @ seen / (seen @ seen + float(radius) ** 2 + 1e-300)
        correction, identity = np.outer(gain, form), np.eye(len(gain))
        self._map(
            identity - correction, identity + np.abs(correction), gain[:, None], allowed[None]
        )
