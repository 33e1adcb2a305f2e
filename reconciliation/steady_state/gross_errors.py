"""The methods that go by standard deviations, from least squares to a verdict on each reading."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.arrays import Floats, mask_of
from flowsheet.wording import counted, listing
from reconciliation.faults.averaging import Averaged, averaged
from reconciliation.faults.diagnosis import Diagnosis, eliminate
from reconciliation.faults.doubt import Doubt
from reconciliation.faults.inquiry import Inquiry, inquire
from reconciliation.faults.prior import FaultPrior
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
_CLEAR = 0.8  # the probability of a fault, from which a suspect is not in doubt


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
    found = inquire(solver, first, settings.confidence, Clock(math.inf))
    if not found.is_explained:
        outcome = _unweighted(found, settings)
    elif settings.method == "bayes":
        outcome = _averaged(found, settings, _mean_biases(found, settings.prior))
    else:
        outcome = _hedged(found, settings) or _robust(found, settings)
    return with_other_causes(solver.balances.sheet, first.solution.errors, found, outcome)


def diagnosed(solver: Solver, first: Fit, settings: Settings, clock: Clock) -> Outcome:
    """Rank the explanations as `robust` does, but spare its fit."""
    found = inquire(solver, first, settings.confidence, clock)
    outcome = _unweighted(found, settings)
    return with_other_causes(solver.balances.sheet, first.solution.errors, found, outcome)


def _unweighted(found: Inquiry, settings: Settings) -> Outcome:
    outcome = _blaming(found.solver, found.fit, found.diagnosis, found.fit, settings)
    if not (found.is_explained and outcome.rivals):
        return replace(outcome, ranked=[])
    ranked = outcome.rivals.candidates(found.diagnosis.ranked, found.diagnosis.solution.point)
    return replace(outcome, ranked=ranked)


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


def _hedged(found: Inquiry, settings: Settings) -> Outcome | None:
    """Return the mean over the explanations, if it is unclear which readings are gross.

    RLS finds the most likely state, and so backs one set of readings. If a rival set is
    the true one, sound readings move by the whole bias, which is worse than least squares.
    """
    prior, suspects = settings.prior, found.diagnosis.chosen.members
    if not (suspects and settings.is_hedged and found.solver.balances.system.is_linear):
        return None
    mean = _mean_biases(found, prior)
    if (mean.probability[suspects] >= _CLEAR).all():
        return None
    outcome = _averaged(found, settings, mean)
    doubtful = np.flatnonzero((mean.probability > 1 - _CLEAR) & (mean.probability < _CLEAR))
    names = listing(
        outcome.stated.numbers[doubtful].tolist(), 20, found.solver.balances.sheet.instrument
    )
    said = f"The estimates lie between the explanations, as {names or 'others'} may be at fault."
    weights = 1 - mean.probability * (1 - prior.width**-2)
    ties = _about_ties(outcome.rivals, is_hedged=True) if outcome.rivals else ()
    return replace(
        outcome,
        weights=weights,
        probabilities=None,
        threshold=settings.loss.threshold,
        warnings=(*ties, said),
    )


def _mean_biases(found: Inquiry, prior: FaultPrior) -> Averaged:
    starts = [members for _, members in found.diagnosis.ranked[:20]]
    return averaged(found.diagnosis.chosen.model, starts, prior, found.solver.balances.sheet.size)


def _averaged(found: Inquiry, settings: Settings, mean: Averaged) -> Outcome:
    """Take each reading's mean bias off it, and fit those. So the average closes every balance."""
    solver, diagnosis, errors = found.solver, found.diagnosis, found.fit.solution.errors
    sheet = solver.balances.sheet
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


def _about_ties(rivals: Rivals, *, is_hedged: bool = False) -> Iterator[str]:
    chosen = rivals.chosen
    for member, others in list(rivals.ties.items())[:_MOST_TIES]:
        name = rivals.name(member)
        assumed = f" The estimates assume {name}; their standard deviations cover the others."
        yield (
            f"The data can't tell a fault in {name} from one in "
            f"{listing([rivals.name(other) for other in others])}, so all are suspects."
            + assumed
            * (not is_hedged)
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
