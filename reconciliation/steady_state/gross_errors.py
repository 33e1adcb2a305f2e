"""The methods that go by standard deviations, from least squares to a verdict on each reading."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats, mask_of
from flowsheet.wording import counted, listing
from reconciliation.faults.averaging import averaged
from reconciliation.faults.diagnosis import Diagnosis, eliminate
from reconciliation.faults.doubt import Doubt
from reconciliation.faults.inquiry import Inquiry, inquire
from reconciliation.faults.rivals import Rivals
from reconciliation.faults.search import most_suspects
from reconciliation.least_squares.estimate import Fit, best_fit, fit_of
from reconciliation.least_squares.solver import Solver
from reconciliation.robust.rls import robust_fit
from reconciliation.settings import Settings
from reconciliation.statistical_tests import normal_limit
from reconciliation.steady_state.other_causes import with_other_causes
from reconciliation.steady_state.outcome import Outcome

_MOST_TIES = 10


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
            doubt=Doubt(solver.balances.sheet.size),
        )
    if settings.method == "eliminate":
        return _eliminated(solver, first, settings)
    found = inquire(solver, first, settings.confidence)
    if not found.is_explained:
        outcome = _blaming(solver, first, found.diagnosis, first, settings)
        outcome = replace(outcome, ranked=[])
    elif settings.method == "bayes":
        outcome = _averaged(found, settings)
    else:
        outcome = _robust(found, settings)
    return with_other_causes(solver.balances.sheet, first.solution.errors, found, outcome)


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
        solution, weights, is_settled = robust_fit(
            found.solver, found.diagnosis, settings.loss, is_mended=bool(found.structure)
        )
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
