"""Whether the readings fix a function of the estimates, even where they don't fix its parts."""

from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Mask, Sparse
from reconciliation.least_squares.estimate import Fit


class Freedom(NamedTuple):
    """What the readings leave open. A recovery is known from assays alone, with no flow known."""

    change: Floats  # a random move of the unobservable variables that keeps every balance
    is_lost: Mask  # flows that ran away, and metal in a stream with no flow

    def fixes(self, slopes: Sparse, values: Floats) -> Mask:
        """Mark the functions, with a row of `slopes` each, that such a move leaves as they are."""
        sizes = abs(slopes)
        noise = 1e-6 * (sizes @ np.abs(self.change)) + 1e-10 * np.abs(values)
        return np.asarray((np.abs(slopes @ self.change) <= noise) & (sizes @ self.is_lost == 0))


def freedom_of(fit: Fit) -> Freedom:
    solution, found = fit.solution, fit.free.classification
    change, size = np.zeros(len(solution.point)), len(found.spare_columns)
    if found.spare_columns.any():
        scale = np.maximum(np.abs(solution.point), solution.problem.scale)[:size]
        change[:size] = found.spare_columns * scale * np.random.default_rng(0).uniform(0.5, 1, size)
        change += fit.free.precision.saddle.solve(0 * change, -(solution.jacobian() @ change))[0]
        change[:size] *= found.unobservable
    is_lost = np.zeros(len(change), dtype=bool)
    is_lost[:size] = solution.flowless[:size] & (solution.point[:size] != 0)
    is_lost[:size] |= solution.optimum.runaway[:size]
    return Freedom(change, is_lost)
