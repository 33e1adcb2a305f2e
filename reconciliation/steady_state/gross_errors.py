"""The three methods, each from the least-squares fit to its verdict on every reading."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flowsheet.arrays import Floats, Mask, mask_of
from flowsheet.wording import counted, listing
from reconciliation.faults.diagnosis import Diagnosis, eliminate, explain
from reconciliation.faults.rivals import Rivals
from reconciliation.faults.search import most_suspects
from reconciliation.least_squares.estimate import Fit, best_fit, fit_of
from reconciliation.least_squares.solver import Solver
from reconciliation.least_squares.weighted_problem import MeasurementCovariance
from reconciliation.robust.rls import robust_fit
from reconciliation.settings import Settings
from reconciliation.statistical_tests import normal_limit

_MOST_TIES = 10
_CLOSE_RIVAL = 0.2  # a relative likelihood that is worth a warning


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
    warnings: tuple[str, ...] = ()


def run_method(solver: Solver, first: Fit, settings: Settings) -> Outcome:
    sheet, stated = solver.balances.sheet, first.solution.errors
    weights: Floats = np.ones(len(stated.readings))
    if settings.method == "least-squares":
        tests = first.tests(settings.floor)
        count = int(np.isfinite(tests).sum())
        limit = normal_limit(count, settings.confidence) if count else None
        return Outcome(
            method=settings.method,
            stated=stated,
            fit=first,
            tests=tests,
            limit=limit,
            suspects=tests > (limit or np.inf),
            weights=weights,
        )

    warnings = []
    if settings.method == "eliminate":
        diagnosis = eliminate(solver, first, settings.confidence, settings.floor)
        weights[diagnosis.chosen.members] = 0.0
        fit, threshold = _fit_without(solver, first, diagnosis, settings), diagnosis.limit
    else:
        diagnosis = explain(solver, first, settings.confidence)
        fit, threshold = first, settings.loss.threshold
        if first.bound.classification.degrees_of_redundancy:
            solution, weights, settled = robust_fit(solver, diagnosis, settings.loss)
            fit = fit_of(sheet, solution)
            if not settled:
                warnings.append(
                    "The robust weights had not settled, so the fit is only near its optimum."
                )

    rivals, tests = Rivals(sheet, stated, diagnosis), diagnosis.chosen.tests(settings.floor)
    for member, others in rivals.ties.items():
        tests[others] = tests[member]
    accused = [*diagnosis.chosen.members, *(k for others in rivals.ties.values() for k in others)]
    return Outcome(
        method=settings.method,
        stated=stated,
        fit=fit,
        tests=tests,
        limit=diagnosis.limit,
        suspects=mask_of(accused, len(tests)),
        weights=weights,
        threshold=threshold,
        doubt=rivals.doubt(),
        rivals=rivals,
        warnings=(*warnings, *_about_rivals(rivals)),
    )


def _fit_without(solver: Solver, first: Fit, diagnosis: Diagnosis, settings: Settings) -> Fit:
    if not diagnosis.chosen.members:
        return first
    values = solver.readings.value.copy()
    values[first.solution.errors.numbers[diagnosis.chosen.members]] = np.nan
    reduced = Solver(
        solver.balances, replace(solver.readings, value=values), settings.allow_negative
    )
    return best_fit(reduced)


def _about_rivals(rivals: Rivals) -> Iterator[str]:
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
    own = set(chosen.members)
    equals = own.union(*rivals.ties.values())
    scores = {members: score for score, members in rivals.diagnosis.ranked}
    for hypothesis in rivals.hypotheses:
        other, lead = set(hypothesis.members), scores[tuple(hypothesis.members)]
        odds = np.exp(min(scores[tuple(sorted(own))] - lead, 100) / 2)
        if own - other and not (other <= equals and len(other) == len(own)) and odds > _CLOSE_RIVAL:
            blamed = listing([rivals.name(k) for k in sorted(other - own)]) or "nothing"
            cleared = listing([rivals.name(k) for k in sorted(own - other)])
            verdict = "a better explanation" if odds > 1.001 else f"{odds:.0%} as likely"
            yield f"Blaming {blamed} in place of {cleared} is {verdict}. See the explanations."
            break
