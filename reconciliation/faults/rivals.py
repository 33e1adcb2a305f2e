"""Rival explanations, and the measurement that would settle them."""

import math
from itertools import accumulate

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.model import Flowsheet
from reconciliation.faults.diagnosis import Diagnosis
from reconciliation.faults.hypothesis import Hypothesis
from reconciliation.faults.records import Eliminated, Explanation, NextMeasurement, Suspect
from reconciliation.faults.search import Stepwise
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.weighted_problem import MeasurementCovariance

MOST_EXPLANATIONS = 8
_DECISIVE = 6.0  # standard deviations between two predictions, beyond which more adds nothing


class Rivals:
    """Turns a diagnosis into the records of a result."""

    def __init__(
        self, sheet: Flowsheet, errors: MeasurementCovariance, diagnosis: Diagnosis
    ) -> None:
        self.sheet, self.errors, self.diagnosis = sheet, errors, diagnosis
        self.chosen, self.model = diagnosis.chosen, diagnosis.chosen.model
        listed = diagnosis.ranked[:MOST_EXPLANATIONS] if self.model.redundancy.any() else []
        self.hypotheses = [Hypothesis(self.model, members) for _, members in listed]
        scores = accumulate((score for score, _ in listed), max)  # ties are in no order of score
        self.likelihoods = [math.exp((listed[0][0] - score) / 2) for score in scores]
        self.ties: dict[int, list[int]] = {}
        for member, other in self.chosen.ties():
            self.ties.setdefault(member, []).append(other)
        self._origin = self.model.shift(self.chosen.members, self.chosen.bias)

    def name(self, reading: int) -> str:
        return self.sheet.instrument(int(self.errors.numbers[reading]))

    def _suspects(self, hypothesis: Hypothesis) -> tuple[Suspect, ...]:
        readings, members = self.model.readings, hypothesis.members
        biases = hypothesis.bias * readings.sd[members]
        spreads = np.sqrt(hypothesis.bias_variance) * readings.sd[members]
        return tuple(
            Suspect(*self.sheet.key(int(readings.variable[k])), self.name(k), bias, sd)
            for k, bias, sd in zip(members, biases.tolist(), spreads.tolist(), strict=True)
        )

    def _move(self, hypothesis: Hypothesis) -> Floats:
        """Return how the estimates would differ under another explanation."""
        shift = self.model.shift(hypothesis.members, hypothesis.bias)
        return (shift - self._origin)[: self.sheet.size]

    def explanations(self) -> tuple[Explanation, ...]:
        return tuple(
            Explanation(self._suspects(hypothesis), hypothesis.objective, likelihood)
            for hypothesis, likelihood in zip(self.hypotheses, self.likelihoods, strict=True)
        )

    def eliminated(self, degrees: int) -> tuple[Eliminated, ...]:
        """List the removals in their order. `degrees` is the redundancy before any."""
        stepwise, found = Stepwise(self.model), []
        tests = self.diagnosis.tests_at_removal
        suspects = self._suspects(self.chosen) if tests else ()
        for suspect, member, test in zip(suspects, self.chosen.members, tests, strict=False):
            before = stepwise.testable
            stepwise.take(member)
            lost = [k for k in np.flatnonzero(before & ~stepwise.testable).tolist() if k != member]
            left, names = degrees - len(stepwise.members), tuple(map(self.name, lost))
            found.append(Eliminated(**vars(suspect), test=test, degrees_left=left, unchecked=names))
        return tuple(found)

    def doubt(self) -> Floats:
        """Return the variance that comes of not knowing which of several equals is the culprit."""
        total = np.zeros(self.sheet.size)
        for member, others in self.ties.items():
            position = self.chosen.members.index(member)
            for other in others:
                members = self.chosen.members.copy()
                members[position] = other
                total += self._move(Hypothesis(self.model, members)) ** 2 / (len(others) + 1)
        return total

    def next_measurement(self, fit: Fit, known: Mask) -> NextMeasurement | None:
        """Choose the variable on which the explanations disagree most, weighing the likely ones.

        The new reading is taken to be as precise, relatively, as the others of its quantity.
        """
        if len(self.hypotheses) < 2 or not self.hypotheses[0].members:
            return None
        estimate = fit.solution.point[: self.sheet.size]
        sd = np.sqrt(fit.free.precision.variance[: self.sheet.size])
        predictions = estimate + np.array([self._move(h) for h in self.hypotheses])
        assumed = self._relative_errors() * np.abs(predictions[0])
        spread = np.hypot(assumed, sd)
        usable = known & (spread > 0)
        apart = np.abs(predictions[1:] - predictions[0]) / np.where(usable, spread, np.inf)
        scores = np.array([score for score, _ in self.diagnosis.ranked[1 : len(predictions)]])
        worth = np.exp((scores.min() - scores) / 2) @ np.tanh((apart / _DECISIVE) ** 2)
        if not worth.max() > 1e-9:
            return None
        best = int(np.argmax(worth.round(9)))
        key, values = self.sheet.key(best), tuple(predictions[:, best].tolist())
        return NextMeasurement(*key, self.sheet.tag(best), float(assumed[best]), values)

    def _relative_errors(self) -> Floats:
        readings = self.model.readings
        readings = readings.where((readings.sd > 0) & (readings.value != 0))
        relative = readings.sd / np.abs(readings.value)
        errors = np.full(self.sheet.size, np.median(relative) if len(readings) else 0.0)
        for variables in self.sheet.layout.T:
            if (alike := np.isin(readings.variable, variables)).any():
                errors[variables] = np.median(relative[alike])
        return errors
