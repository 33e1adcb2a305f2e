"""Bounds as a smooth cost that rises without limit towards each of them."""

from dataclasses import dataclass, replace

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, sum_by
from reconciliation.least_squares.weighted_problem import Problem


@dataclass(frozen=True, eq=False)
class Barrier:
    """The sum of `strength × (distance / home - log(distance))`, with an entry for each bound.

    The logarithm keeps a variable inside its bound. By itself it would push one that nothing else
    holds to infinity, so the first term pulls back: the cost is lowest at the distance `home`.
    """

    variable: Ints
    level: Floats
    sign: Floats  # +1 for a minimum, and -1 for a maximum
    home: Floats
    strength: Floats
    size: int  # the number of variables

    @staticmethod
    def around(problem: Problem, free: Mask, point: Floats, least_home: Floats) -> "Barrier":
        """Return a barrier of no strength for each bound of the free variables, at home here."""
        below = np.flatnonzero(free & np.isfinite(problem.lower))
        above = np.flatnonzero(free & np.isfinite(problem.upper))
        variable = np.r_[below, above]
        level = np.r_[problem.lower[below], problem.upper[above]]
        sign = np.r_[np.ones(len(below)), -np.ones(len(above))]
        home = np.maximum(sign * (point[variable] - level), least_home[variable])
        return Barrier(
            variable=variable, level=level, sign=sign, home=home, strength=0 * home, size=len(point)
        )

    def only(self, keep: Mask) -> "Barrier":
        names = ("variable", "level", "sign", "home", "strength")
        return replace(self, **{name: getattr(self, name)[keep] for name in names})

    def distance(self, point: Floats) -> Floats:
        return np.asarray(self.sign * (point[self.variable] - self.level))

    def retreat(self, change: Floats) -> Floats:
        """Return how a change in the variables changes each distance."""
        return np.asarray(self.sign * change[self.variable])

    def by_variable(self, by_bound: Floats) -> Floats:
        return sum_by(self.variable, by_bound, self.size)

    def gradient(self, distance: Floats) -> Floats:
        return self.by_variable(self.sign * self.strength * (1 / self.home - 1 / distance))

    def rise(self, before: Floats, after: Floats) -> float:
        """Return the change in cost between two sets of distances."""
        return float(self.strength @ ((after - before) / self.home - np.log(after / before)))


def longest_share(room: Floats, change: Floats) -> float:
    """Return the share of a change, 1 at most, that takes no more than this room from anything.

    >>> longest_share(np.array([1.0, 1.0]), np.array([-4.0, 9.0]))
    0.25
    """
    short = change < -room
    return float((room[short] / -change[short]).min(initial=1.0))
