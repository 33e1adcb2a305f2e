"""An outcome for single readings, joined with what was found of samples and the flowsheet."""

from dataclasses import replace

import numpy as np

from flowsheet.model import Flowsheet
from reconciliation.faults.causes import CauseKind, beyond_readings
from reconciliation.faults.explanations import (
    MOST_EXPLANATIONS,
    Candidate,
    biases_in,
    candidate_of,
)
from reconciliation.faults.inquiry import Inquiry
from reconciliation.least_squares.weighted_problem import MeasurementCovariance
from reconciliation.steady_state.outcome import Outcome

_FAR_FETCHED = 0.05  # a relative likelihood
_REMOTE = 10.0  # in score: odds of 150 to 1


def with_other_causes(
    sheet: Flowsheet, stated: MeasurementCovariance, found: Inquiry, outcome: Outcome
) -> Outcome:
    """Restate an outcome for all the readings, and rank its explanations among the other kinds."""
    if not found.trials:
        return outcome
    ranked = _ranked_together(sheet, found, outcome.ranked)
    kept = np.searchsorted(stated.numbers, outcome.stated.numbers)

    def widened(by_reading: np.ndarray, otherwise: object) -> np.ndarray:
        every = np.full(len(stated.numbers), otherwise, dtype=by_reading.dtype)
        every[kept] = by_reading
        return every

    tests, suspects = widened(outcome.tests, np.nan), widened(outcome.suspects, False)
    weights = widened(outcome.weights, 0.0)
    own = next(trial for trial in found.trials if trial.causes == found.structure)
    for reading, (bias, sd) in biases_in(sheet, own).items():
        tests[np.searchsorted(stated.numbers, reading)] = abs(bias) / sd
    blamed = [k for c in found.structure if c.kind != CauseKind.REVERSED for k in c.readings]
    suspects[places := np.searchsorted(stated.numbers, blamed)], weights[places] = True, 0.0

    # Each structure counts by the best explanation that has it.
    leading = {beyond_readings(own.causes): own for own in reversed(ranked) if not own.has_leak}
    odds = {key: np.exp((ranked[0].score - own.score) / 2) for key, own in leading.items()}
    # A far-fetched redrawing has flows that are far off, and would swamp the intervals.
    for key in [key for key in leading if any(c.ends for c in key) and odds[key] < _FAR_FETCHED]:
        if key != found.structure:
            del leading[key], odds[key]
    total, point = sum(odds.values()) or 1.0, outcome.fit.solution.point[: sheet.size]
    probabilities = None
    if outcome.probabilities is not None:
        probabilities = widened(outcome.probabilities, 1.0)
        probabilities[places] = 1.0
        probabilities *= odds.get(found.structure, total) / total
    for key, rival in leading.items():
        if key != found.structure and (share := odds[key] / total) > 0.01:
            outcome.doubt.add(rival.point - point, share)
            if probabilities is not None:
                readings = [
                    k for c in rival.causes if c.kind != CauseKind.REVERSED for k in c.readings
                ]
                probabilities[np.searchsorted(stated.numbers, readings)] += share
    is_turned = any(c.kind in (CauseKind.REVERSED, CauseKind.WIRING) for c in found.structure)
    return replace(
        outcome,
        stated=stated,
        tests=tests,
        suspects=suspects,
        weights=weights,
        ranked=ranked,
        probabilities=probabilities,
        turned=found.solver.balances.sheet if is_turned else None,
    )


def _ranked_together(
    sheet: Flowsheet, found: Inquiry, of_readings: list[Candidate]
) -> list[Candidate]:
    """Where a set of readings was refitted in full, that counts, unless its update was exact."""
    is_linear = found.solver.balances.system.is_linear and not found.structure
    is_linear &= found.is_explained
    trials = {trial.causes: trial for trial in found.trials}
    candidates = {}
    floor = -np.inf  # no first-order score may overtake a refit that it came after
    for own in of_readings:
        trial = trials.get(causes := own.causes | found.structure)
        if is_linear and not (trial and trial.solution.held.any()):
            candidates[causes] = own
        elif trial:
            floor = max(floor, trial.score)
        elif not found.structure:
            candidates[causes] = replace(own, score=max(own.score, floor + 0.01))
    for causes, trial in trials.items():
        is_listed = not is_linear or beyond_readings(causes) or trial.solution.held.any()
        if is_listed:
            candidates.setdefault(causes, candidate_of(sheet, trial))
    lowest = min((own.score for own in candidates.values()), default=0.0)
    ranked = sorted(candidates.values(), key=lambda own: round(own.score - lowest, 3))

    def is_idle(own: Candidate) -> bool:
        """A leak or a turned stream often mimics a reading, and is listed only if it is as good."""
        is_of_flowsheet = any(c.kind in (CauseKind.LEAK, CauseKind.REVERSED) for c in own.causes)
        is_redrawn = any(cause.ends for cause in own.causes)
        return own.score > lowest + (1 if is_of_flowsheet else _REMOTE if is_redrawn else np.inf)

    return [own for own in ranked if not is_idle(own)][:MOST_EXPLANATIONS]
