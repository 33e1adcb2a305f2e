"""The methods that go by standard deviations, from least squares to a verdict on each reading."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from flowsheet.arrays import Floats, Mask, mask_of
from flowsheet.model import Flowsheet
from flowsheet.wording import counted, listing
from reconciliation.faults.averaging import averaged
from reconciliation.faults.causes import CauseKind, beyond_readings
from reconciliation.faults.diagnosis import Diagnosis, eliminate
from reconciliation.faults.explanations import (
    MOST_EXPLANATIONS,
    Candidate,
    biases_in,
    candidate_of,
)
from reconciliation.faults.inquiry import Inquiry, inquire
from reconciliation.faults.rivals import Rivals
from reconciliation.faults.search import most_suspects
from reconciliation.least_squares.estimate import Fit, best_fit, fit_of
from reconciliation.least_squares.solver import Solver
from reconciliation.least_squares.weighted_problem import MeasurementCovariance
from reconciliation.robust.rls import robust_fit
from reconciliation.settings import Settings
from reconciliation.statistical_tests import normal_limit

_MOST_TIES = 10


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's final fit. The arrays follow the `stated` readings, also those it set aside."""

    method: str
    stated: MeasurementCovariance
    fit: Fit
    tests: Floats
    limit: float | None
    suspects: Mask
    weights: Floats
    threshold: float | None = None  # the correction, in sds, at which a reading counts as gross
    doubt: Floats | float = 0.0  # by variable, the variance from not knowing the culprit
    rivals: Rivals | None = None
    ranked: list[Candidate] = field(default_factory=list)  # the explanations, best first
    probabilities: Floats | None = None  # that each reading is faulty
    turned: Flowsheet | None = None  # the plant, if a stream of it was found to run backwards
    warnings: tuple[str, ...] = ()


def run_method(solver: Solver, first: Fit, settings: Settings) -> Outcome:
    if settings.method == "least-squares":
        tests = first.tests(settings.floor)
        count = int(np.isfinite(tests).sum())
        limit = normal_limit(count, settings.confidence) if count else None
        return Outcome(
            method=settings.method,
            stated=first.solution.errors,
            fit=first,
            tests=tests,
            limit=limit,
            suspects=tests > (limit or np.inf),
            weights=np.ones(len(tests)),
        )
    if settings.method == "eliminate":
        return _eliminated(solver, first, settings)
    found = inquire(solver, first, settings.confidence)
    outcome = _averaged(found, settings) if settings.method == "bayes" else _robust(found, settings)
    return _with_other_causes(solver.balances.sheet, first.solution.errors, found, outcome)


def _blaming(
    solver: Solver, first: Fit, diagnosis: Diagnosis, fit: Fit, settings: Settings
) -> Outcome:
    """Accuse a diagnosis's readings, and those that the data can't tell from them."""
    rivals = Rivals(solver.balances.sheet, first.solution.errors, diagnosis)
    tests = diagnosis.chosen.tests(settings.floor)
    for member, others in rivals.ties.items():
        tests[others] = tests[member]
    accused = [*diagnosis.chosen.members, *(k for others in rivals.ties.values() for k in others)]
    return Outcome(
        method=settings.method,
        stated=first.solution.errors,
        fit=fit,
        tests=tests,
        limit=diagnosis.limit,
        suspects=mask_of(accused, len(tests)),
        weights=np.ones(len(tests)),
        threshold=diagnosis.limit,
        doubt=rivals.doubt(),
        rivals=rivals,
        ranked=rivals.candidates(diagnosis.ranked, fit.solution.point),
        warnings=tuple(_about_ties(rivals)),
    )


def _eliminated(solver: Solver, first: Fit, settings: Settings) -> Outcome:
    diagnosis, fit = eliminate(solver, first, settings.confidence, settings.floor), first
    if members := diagnosis.chosen.members:
        values = solver.readings.value.copy()
        values[first.solution.errors.numbers[members]] = np.nan
        readings = replace(solver.readings, value=values)
        fit = best_fit(Solver(solver.balances, readings, settings.allow_negative))
    outcome = _blaming(solver, first, diagnosis, fit, settings)
    outcome.weights[members] = 0.0
    return outcome


def _robust(found: Inquiry, settings: Settings) -> Outcome:
    fit, is_settled = found.fit, True
    weights: Floats = np.ones(len(fit.adjustment))
    if fit.bound.classification.degrees_of_redundancy:
        solution, weights, is_settled = robust_fit(found.solver, found.diagnosis, settings.loss)
        fit = fit_of(found.solver.balances.sheet, solution)
    outcome = _blaming(found.solver, found.fit, found.diagnosis, fit, settings)
    warnings, sheet = list(outcome.warnings), found.solver.balances.sheet
    if not is_settled:
        warnings.insert(
            0, "The robust weights had not settled, so the fit is only near its optimum."
        )
    if others := outcome.stated.numbers[(weights < 0.5) & ~outcome.suspects].tolist():
        names = listing(others, 20, sheet.instrument)
        warnings.append(f"Weighted down to under a half, though not clearly faulty: {names}.")
    return replace(
        outcome, weights=weights, threshold=settings.loss.threshold, warnings=tuple(warnings)
    )


def _averaged(found: Inquiry, settings: Settings) -> Outcome:
    """Take each reading's mean bias off it, and fit those. So the average closes every balance."""
    solver, diagnosis, errors = found.solver, found.diagnosis, found.fit.solution.errors
    sheet, model = solver.balances.sheet, diagnosis.chosen.model
    starts = [members for _, members in diagnosis.ranked[:20]]
    mean = averaged(model, starts, settings.prior, sheet.size)
    values = solver.readings.value.copy()
    values[errors.numbers] -= mean.bias * errors.readings.sd
    fit = fit_of(sheet, solver.redrawn(diagnosis.solution, values))
    outcome = _blaming(solver, found.fit, diagnosis, fit, settings)
    return replace(
        outcome,
        doubt=mean.doubt,
        probabilities=mean.probability,
        ranked=outcome.rivals.candidates(diagnosis.ranked, diagnosis.solution.point)
        if outcome.rivals
        else [],
        warnings=(),
    )


def _with_other_causes(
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
    total, doubt, point = (
        sum(odds.values()) or 1.0,
        outcome.doubt,
        outcome.fit.solution.point[: sheet.size],
    )
    probabilities = None
    if outcome.probabilities is not None:
        probabilities = widened(outcome.probabilities, 1.0)
        probabilities[places] = 1.0
        probabilities *= odds.get(found.structure, total) / total
    for key, rival in leading.items():
        if key != found.structure and (share := odds[key] / total) > 0.01:
            doubt = doubt + share * (rival.point - point) ** 2
            if probabilities is not None:
                readings = [
                    k for c in rival.causes if c.kind != CauseKind.REVERSED for k in c.readings
                ]
                probabilities[np.searchsorted(stated.numbers, readings)] += share
    is_turned = any(cause.kind == CauseKind.REVERSED for cause in found.structure)
    return replace(
        outcome,
        stated=stated,
        tests=tests,
        suspects=suspects,
        weights=weights,
        doubt=doubt,
        ranked=ranked,
        probabilities=probabilities,
        turned=found.solver.balances.sheet if is_turned else None,
    )


def _ranked_together(
    sheet: Flowsheet, found: Inquiry, of_readings: list[Candidate]
) -> list[Candidate]:
    """Where a set of readings was refitted in full, that counts, unless its update was exact."""
    is_linear = found.solver.balances.system.is_linear and not found.structure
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
        return is_of_flowsheet and own.score > lowest + 1

    return [own for own in ranked if not is_idle(own)][:MOST_EXPLANATIONS]


def _about_ties(rivals: Rivals) -> Iterator[str]:
    chosen = rivals.chosen
    for member, others in list(rivals.ties.items())[:_MOST_TIES]:
        yield (
            f"The data can't tell a fault in {rivals.name(member)} from one in "
            f"{listing([rivals.name(other) for other in others])}, so all are suspects. The "
            f"estimates assume {rivals.name(member)}; their standard deviations cover the others."
        )
    if len(rivals.ties) > _MOST_TIES:
        yield f"The same holds for {counted(len(rivals.ties) - _MOST_TIES, 'more fault')}."
    if len(chosen.members) >= most_suspects(chosen.model):
        yield f"The search stopped at its limit of {len(chosen.members)} faults."
    if len(chosen.members) > max(10, 0.1 * np.count_nonzero(chosen.model.redundancy)):
        yield (
            "With so many faults, the stated errors are probably too small. "
            "The command 'variances' estimates them from several data sets."
        )
