"""How a bias in each reading shows in the residuals, at one linearisation."""

from collections.abc import Sequence

import numpy as np

from flowsheet.arrays import Floats, Ints, sum_by
from reconciliation.least_squares.linear import LinearEstimate, linear_least_squares
from reconciliation.least_squares.linearisation import Linearisation
from reconciliation.least_squares.solver import Solution


class Sensitivity:
    """The residuals as a linear model in the biases, all in units of each reading's sd.

    Biases b move the expected `residual` by P b, and its covariance is P. The diagonal of P is the
    `redundancy`, 0 for a reading that can't be tested. A column costs one solve, and is kept.
    """

    def __init__(
        self, solution: Solution, found: Linearisation, linear: LinearEstimate | None = None
    ) -> None:
        errors, problem = solution.errors, solution.problem
        self.readings = readings = errors.readings
        self._saddle, self._mix = found.precision.saddle, errors.correlation(-1)
        self._sd = np.where(readings.sd > 0, readings.sd, np.inf)
        self._testable = np.isfinite(found.adjustment_variance)
        self._columns: dict[int, Floats] = {}
        self.reads_zero = readings.value == 0
        """Of two faults that fit equally well, a meter that reads 0 is the likelier."""

        plain = -(linear or linear_least_squares(solution, found)).adjustment / self._sd
        self.objective = float(plain @ (self._mix @ plain))
        self.residual: Floats = np.where(self._testable, self._mix @ plain, 0.0)
        self.redundancy: Floats = np.nan_to_num(found.adjustment_variance / self._sd**2)
        for reading in np.flatnonzero(errors.correlated & self._testable).tolist():
            self.redundancy[reading] = self._column(reading)[reading]
        self.size = readings.value / np.where(readings.sd > 0, readings.sd, 1.0)
        """Each reading in its own sds, which says what size of bias is plausible."""
        self.is_flow = problem.carriers[readings.variable] | problem.system.is_linear
        # A bias beyond these would put the true value outside its bounds.
        spacing = np.where(readings.sd > 0, readings.sd, 1.0)
        self.least_bias = (readings.value - problem.upper[readings.variable]) / spacing
        self.most_bias = (readings.value - problem.lower[readings.variable]) / spacing

    def shift(self, members: Sequence[int] | Ints, biases: Floats) -> Floats:
        """Return how every estimate moves when these biases are taken off their readings."""
        taken = sum_by(np.array(members, dtype=np.int64), biases, len(self._sd))
        pull = -(self._mix @ taken) / self._sd
        pattern = self._saddle.pattern
        gradient = sum_by(self.readings.variable, pull, pattern.variables)
        return self._saddle.solve(gradient, np.zeros(pattern.equations))[0]

    def response(self, biases: Floats) -> Floats:
        """Return P times these biases."""
        every = np.arange(len(biases))
        left = self.shift(every, biases)[self.readings.variable] / self._sd + biases
        return np.where(self._testable, self._mix @ left, 0.0)

    def _column(self, reading: int) -> Floats:
        return self.response(1.0 * (np.arange(len(self._sd)) == reading))

    def columns(self, members: Sequence[int]) -> Floats:
        """Return these columns of P, one a row."""
        for reading in members:
            if reading not in self._columns:
                self._columns[reading] = self._column(reading)
                self._columns[reading][reading] = self.redundancy[reading]
        return np.array([self._columns[k] for k in members]).reshape(len(members), len(self._sd))
