"""What the data look like if a given set of readings is biased: a low-rank update, not a refit."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask
from reconciliation.faults.prior import implausibility, price_of_shutting
from reconciliation.faults.sensitivity import Sensitivity

DEPENDENT = 1e-7  # the share of its redundancy below which a reading can no longer be tested
_FAR_LESS_PLAUSIBLE = 8.0  # odds of 50 to 1


class Hypothesis:
    """The best fit when the `members` may be biased, in O(readings × members²).

    With no `ridge` their biases are free. Otherwise each bias has a prior variance of 1 / ridge.
    """

    def __init__(
        self, model: Sensitivity, members: Sequence[int], ridge: Floats | None = None
    ) -> None:
        self.model, self.members = model, list(members)
        self.is_free = ridge is None
        self._ridge = np.zeros(len(model.residual)) if ridge is None else ridge
        columns = model.columns(members)
        information = columns[:, self.members] + np.diag(self._ridge[self.members])
        covariance = np.linalg.inv((information + information.T) / 2)
        self.bias: Floats = covariance @ model.residual[self.members]
        self.bias_variance: Floats = np.abs(np.diag(covariance))
        self._transfer = covariance @ columns
        self.residual = model.residual - self.bias @ columns
        self.redundancy = model.redundancy - np.einsum("ij,ij->j", self._transfer, columns)
        self.objective = max(model.objective - float(self.bias @ model.residual[self.members]), 0.0)
        own = np.array(self.members, dtype=np.int64)
        self._overshoot = self._beyond_bounds(own, self.bias, 1 / self.bias_variance)
        self.misfit = self.objective + float(self._overshoot.sum())
        """The chi-square that is left, with the cost of any bias that a bound rules out."""

    @cached_property
    def for_size(self) -> float:
        """What the biases cost for being implausibly large. See `prior.py`."""
        own = self.bias, np.sqrt(self.bias_variance), self.model.size[self.members]
        shutting = price_of_shutting(*own) @ self.model.is_flow[self.members]
        return float(implausibility(*own).sum() + shutting)

    def _beyond_bounds(self, readings: Ints | slice, bias: Floats, information: Floats) -> Floats:
        allowed = bias.clip(self.model.least_bias[readings], self.model.most_bias[readings])
        return np.asarray((bias - allowed) ** 2 * information * self.is_free)

    def _gains(self, residual: Floats, redundancy: Floats) -> Floats:
        """Return what taking in each reading would save; minus infinity if it can't be."""
        usable = (redundancy > DEPENDENT * self.model.redundancy) & (self.model.redundancy > 0)
        usable[..., self.members] = False
        information = np.where(usable, redundancy + self._ridge, 1.0)
        bias = residual / information
        gain = bias * residual - self._beyond_bounds(slice(None), bias, information)
        return np.where(usable, gain, -np.inf)

    def additions(self) -> Floats:
        """Return the change in misfit from taking in each reading."""
        return -self._gains(self.residual, self.redundancy)

    def removals(self) -> Floats:
        """Return the change in misfit from leaving out each member."""
        return self.bias**2 / self.bias_variance - self._overshoot

    def swaps(self) -> Floats:
        """Return the change in misfit from replacing each member by each reading."""
        scaled = self._transfer / self.bias_variance[:, None]
        residual = self.residual + scaled * self.bias[:, None]
        return self.removals()[:, None] - self._gains(
            residual, self.redundancy + scaled * self._transfer
        )

    def ties(self) -> Iterator[tuple[int, int]]:
        """Yield each member with each reading that would explain the data just as well."""
        equal = np.abs(self.swaps()) <= 0.01 + 1e-6 * self.removals()[:, None]
        for position, other in zip(*np.nonzero(equal & ~self.testable()), strict=True):
            members = [*self.members[:position], int(other), *self.members[position + 1 :]]
            if Hypothesis(self.model, members).for_size < self.for_size + _FAR_LESS_PLAUSIBLE:
                yield self.members[position], int(other)

    def testable(self) -> Mask:
        """Mark the readings that can still be tested."""
        return np.isfinite(self.additions())

    def tests(self, floor: float = 0.0) -> Floats:
        """Return each reading's test, with the other members left out. NaN if it has none."""
        residual = np.where(self.testable(), self.residual, np.nan)
        redundancy = np.abs(self.redundancy)
        residual[self.members] = self.bias / self.bias_variance
        redundancy[self.members] = 1 / self.bias_variance
        return np.asarray(np.abs(residual) / np.sqrt(np.maximum(redundancy, max(floor, 1e-300))))
