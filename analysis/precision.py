"""How precise the reconciled values are. This depends on the errors, not on the readings."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from analysis.linalg.pattern import Pattern
from analysis.linalg.saddle import Saddle, Variances
from analysis.observability.classification import Classification, classify
from flowsheet.arrays import Floats, Ints, Mask, Sparse, sum_by

_ACCURACY = 1e-6  # the relative error of a variance beyond which decimals take over
_DECIMALS = 100  # about how many times slower they are than doubles
_OTHER_UNITS = 0.7  # a common factor on the weights, which changes nothing but the rounding


class Precision:
    """The covariance of the least-squares estimate under linear or linearised equations.

    `weight` is one over each variable's variance: 0 if unmeasured, infinite if fixed. The spare
    columns of a classification must be fixed, and its dependent rows `dropped`. `wanted` marks
    the variances that must be accurate, and `checked` the readings whose redundancy is not zero.
    The cost is that of three factorisations.
    """

    def __init__(
        self,
        pattern: Pattern,
        jacobian: Sparse,
        weight: Floats,
        scale: Floats,
        dropped: Mask,
        wanted: Mask,
        checked: Mask,
    ) -> None:
        self._weight = np.where(np.isinf(weight), 0.0, weight)
        checked = checked & (self._weight > 0)
        self.saddle = Saddle(pattern, jacobian, weight, scale, dropped)
        found = self.saddle.variances() if self.saddle.error < _ACCURACY / 100 else None
        doubtful = _doubtful(found, wanted, checked) if found else []
        again = 3 + self.saddle.cost_in_solves
        if found and len(doubtful) > again:
            other = Saddle(pattern, jacobian, _OTHER_UNITS * weight, scale, dropped).variances()
            found = _compared(found, other, self.saddle.error)
            doubtful = _doubtful(found, wanted, checked)
        if found is None or len(doubtful) > _DECIMALS * again:
            self.saddle = Saddle(pattern, jacobian, weight, scale, dropped, precise=True)
            found, doubtful = self.saddle.variances(), []

        self.variance = np.where(found.estimate > found.estimate_noise, found.estimate, 0.0)
        self.redundancy = np.where(
            checked & (found.redundancy > found.redundancy_noise), found.redundancy, 0.0
        )
        for variable in doubtful:
            self._mend(variable, bool(checked[variable]))

    def _mend(self, variable: int, checked: bool) -> None:
        """Recompute a variance that cancellation spoilt, from sums of squares."""
        column = self.column(variable)
        parts = self._weight * column**2
        self.variance[variable] = parts.sum()
        if checked:
            own = self._weight[variable] * self.variance[variable]
            parts[variable] = 0.0
            others = self._weight[variable] * parts.sum()  # this is own * (1 - own)
            self.redundancy[variable] = others / own if own > 0.5 else 1 - own

    def column(self, variable: int) -> Floats:
        unit = np.zeros(len(self._weight))
        unit[variable] = 1.0
        return self.spread(unit)

    def spread(self, gradient: Floats) -> Floats:
        """Return the covariance of every estimate with one linear function of them."""
        return self.saddle.solve(gradient, np.zeros(self.saddle.pattern.equations))[0]

    def covariance(self, variables: Sequence[int]) -> Floats:
        """Return a block of the covariance matrix, at one solve for each variable."""
        block = np.array([self.column(variable)[list(variables)] for variable in variables])
        block = (block + block.T) / 2
        np.fill_diagonal(block, self.variance[list(variables)])
        return block.astype(np.float64)


def _compared(found: Variances, other: Variances, error: float) -> Variances:
    """Tighten the bounds on rounding by how far a second calculation differs.

    The first bounds charge every variable with the `error` of the worst pivot in the whole plant.
    A share of them stays, since two results that cancel to their last digits can agree by chance.
    """

    def noise(bound: Floats, difference: Floats) -> Floats:
        return bound.clip(max=30 * np.abs(difference) + bound * 2e-16 / error)

    return replace(
        found,
        estimate_noise=noise(found.estimate_noise, found.estimate - _OTHER_UNITS * other.estimate),
        redundancy_noise=noise(found.redundancy_noise, found.redundancy - other.redundancy),
    )


def _doubtful(found: Variances, wanted: Mask, checked: Mask) -> list[int]:
    spoilt = wanted & (found.estimate_noise > _ACCURACY * found.estimate)
    spoilt |= checked & (found.redundancy_noise > _ACCURACY * found.redundancy)
    return list(np.flatnonzero(spoilt).tolist())


def linear_precision(
    jacobian: Sparse, variable: Ints, sd: Floats, scale: Floats
) -> tuple[Classification, Precision]:
    """Classify and factorise linear equations whose variables are read with these errors."""
    size = jacobian.shape[1]
    exact = np.bincount(variable[sd == 0], minlength=size)
    found = classify(jacobian, np.bincount(variable, minlength=size), exact)
    weight = sum_by(variable[sd > 0], sd[sd > 0] ** -2, size)
    return found, Precision(
        Pattern(jacobian, weight == 0),
        jacobian,
        np.where((exact > 0) | found.spare_columns, np.inf, weight),
        scale,
        found.dependent_rows,
        ~found.unobservable,
        np.zeros(size, dtype=bool),
    )
