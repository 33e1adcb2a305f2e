"""The rivals among sets of biased readings, and the measurement that would settle any rivals."""

from functools import partial

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.model import Flowsheet
from reconciliation.faults.causes import biased
from reconciliation.faults.diagnosis import Diagnosis
from reconciliation.faults.doubt import Doubt
from reconciliation.faults.explanations import MOST_EXPLANATIONS, Biases, Candidate
from reconciliation.faults.hypothesis import Hypothesis
from reconciliation.faults.records import Eliminated, NextMeasurement
from reconciliation.faults.search import Stepwise
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.weighted_problem import MeasurementCovariance

_DECISIVE = 6.0  # standard deviations between two predictions, beyond which more adds nothing


class Rivals:
    """A diagnosis of readings, in the plant's own terms."""

    def __init__(
        self, sheet: Flowsheet, errors: MeasurementCovariance, diagnosis: Diagnosis
    ) -> None:
        self.sheet, self.errors, self.diagnosis = sheet, errors, diagnosis
        self.chosen, self.model = diagnosis.chosen, diagnosis.chosen.model
        self.ties: dict[int, list[int]] = {}
        for member, other in self.chosen.ties():
            self.ties.setdefault(member, []).append(other)
        self._origin = self.model.shift(self.chosen.members, self.chosen.bias)

    def name(self, reading: int) -> str:
        return self.sheet.instrument(int(self.errors.numbers[reading]))

    def _biases(self, hypothesis: Hypothesis) -> Biases:
        sd, numbers = (
            self.model.readings.sd[hypothesis.members],
            self.errors.numbers[hypothesis.members],
        )
        sizes = zip(
            (hypothesis.bias * sd).tolist(),
            (np.sqrt(hypothesis.bias_variance) * sd).tolist(),
            strict=True,
        )
        return dict(zip(numbers.tolist(), sizes, strict=True))

    def _move(self, hypothesis: Hypothesis) -> Floats:
        """Return how the estimates would differ under another explanation."""
        shift = self.model.shift(hypothesis.members, hypothesis.bias)
        return (shift - self._origin)[: self.sheet.size]

    def candidates(
        self, ranked: list[tuple[float, tuple[int, ...]]], around: Floats
    ) -> list[Candidate]:
        """Return the leading sets, each with its estimates to first order from those `around`."""

        def point(hypothesis: Hypothesis) -> Floats:
            return around[: self.sheet.size] + self._move(hypothesis)

        found = []
        for score, members in ranked[:MOST_EXPLANATIONS] if self.model.redundancy.any() else ():
            # Of readings that only check each other, no more than one can have a bias of its own.
            hypothesis = Hypothesis(self.model, Stepwise(self.model, members).members)
            causes = frozenset(biased(self.sheet, int(self.errors.numbers[k])) for k in members)
            found.append(
                Candidate(
                    causes=causes,
                    score=score,
                    objective=hypothesis.objective,
                    find_point=partial(point, hypothesis),
                    find_biases=partial(self._biases, hypothesis),
                )
            )
        return found

    def eliminated(self, degrees: int) -> tuple[Eliminated, ...]:
        """List the removals in their order. `degrees` is the redundancy before any."""
        stepwise, found = Stepwise(self.model), []
        tests = self.diagnosis.tests_at_removal
        biases = self._biases(self.chosen).items() if tests else ()
        for (reading, (bias, sd)), member, test in zip(
            biases, self.chosen.members, tests, strict=False
        ):
            before = stepwise.testable
            stepwise.take(member)
            lost = [k for k in np.flatnonzero(before & ~stepwise.testable).tolist() if k != member]
            found.append(
                Eliminated(
                    *self.sheet.key(int(self.sheet.readings.variable[reading])),
                    tag=self.name(member),
                    bias=bias,
                    bias_sd=sd,
                    test=test,
                    degrees_left=degrees - len(stepwise.members),
                    unchecked=tuple(map(self.name, lost)),
                )
            )
        return tuple(found)

    def doubt(self) -> Doubt:
        """Return the doubt that comes of not knowing which of several equals is the culprit."""
        total = Doubt(self.sheet.size)
        for member, others in self.ties.items():
            position = self.chosen.members.index(member)
            for other in others:
                members = self.chosen.members.copy()
                members[position] = other
                total.add(self._move(Hypothesis(self.model, members)), 1 / (len(others) + 1))
        return total

    def next_measurement(
        self, ranked: list[Candidate], fit: Fit, known: Mask
    ) -> NextMeasurement | None:
        """Choose the variable on which the explanations disagree most, weighing the likely ones.

        The new reading is taken to be as precise, relatively, as the others of its quantity.
        """
        if len(ranked) < 2 or not ranked[0].causes:
            return None
        sd = np.sqrt(fit.free.precision.variance[: self.sheet.size])
        predictions = np.array([candidate.point for candidate in ranked])
        assumed = self._relative_errors() * np.abs(predictions[0])
        spread = np.hypot(assumed, sd)
        usable = known & (spread > 0)
        apart = np.abs(predictions[1:] - predictions[0]) / np.where(usable, spread, np.inf)
        scores = np.array([candidate.score for candidate in ranked[1:]])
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
