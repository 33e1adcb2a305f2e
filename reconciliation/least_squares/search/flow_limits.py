"""Limits on how far flows move in one step, which keep the bilinear search out of its traps.

A component's balance holds at any scale of the flows. So a weak survey can fit ever better as a
recycle grows without end, or as a whole circuit fades away, and at zero flow the balance is void.
"""

import numpy as np

from flowsheet.arrays import Floats, Ints
from reconciliation.least_squares.weighted_problem import Problem

_FALL = 0.2
_CEILING = 300  # times the largest typical flow
_FLAT = 0.01  # a gain in half the chi-square, for a doubled flow, that is not worth following


class FlowLimits:
    """Temporary bounds on the flows that carry assays."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.unmetered = problem.carriers & (problem.weight == 0)
        self.ceiling = _CEILING * problem.scale[problem.carriers].max(initial=0.0)
        self.runaway = np.zeros(len(problem.scale), dtype=bool)
        self.shut = self.runaway.copy()
        self._fall = np.full(len(problem.scale), _FALL)
        self._fading = 0

    def bounds(self, point: Floats) -> tuple[Floats, Floats]:
        """Let a flow fall only by a factor, though by more if it keeps falling."""
        problem = self.problem
        gentle = problem.carriers & (problem.lower == 0) & (self._fall > 1e-6)
        gentle &= point > 1e-5 * problem.scale
        self.ceiling = max(self.ceiling, np.abs(point[self.unmetered]).max(initial=0.0))
        reach = np.where(self.unmetered, self.ceiling, np.inf)
        lower = np.where(gentle, self._fall * point, np.maximum(problem.lower, -reach))
        return lower, np.minimum(problem.upper, reach)

    def review(self, point: Floats, early: Ints, pressure: Floats) -> bool:
        """Learn which flows these limits held, as -1 or +1. Tell whether a limit will now give."""
        falling = (early < 0) & (self.problem.lower == 0)
        capped = (early != 0) & ~falling
        self._fall = np.where(falling, self._fall**2, _FALL)
        large = np.abs(point) > 0.5 * self.ceiling
        self.runaway = self.unmetered & (np.abs(point) > 0.02 * self.ceiling) & capped.any()
        if (capped & large & (pressure * self.ceiling > _FLAT)).any():
            self.ceiling *= 10
            return True
        return bool(falling.any())

    def fade(self, before: Floats, after: Floats) -> Floats:
        """Shut the smallest flows for good, once some have dwindled for several steps."""
        share = np.where(self.unmetered, np.abs(after) / self.problem.scale, 1.0)
        self._fading += bool(((share > 0) & (share < 1e-7) & (2 * after < before)).any())
        if self._fading == 3:
            self._fading = 0
            self.shut |= (share < 1e-4) & (self.problem.lower <= 0)
        return np.where(self.shut, 0.0, after)
