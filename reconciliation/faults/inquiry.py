"""From a least-squares fit to the likeliest causes, and the plant that is left without them."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from analysis.long_jobs.clock import Clock
from flowsheet.equations.balances import balances_of
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from reconciliation.faults.cause_search import SMALL, CauseSearch
from reconciliation.faults.causes import (
    UNLISTED,
    CauseKind,
    Causes,
    beyond_readings,
    biased,
    corrected,
)
from reconciliation.faults.diagnosis import Diagnosis, blaming_none, explain, with_choice
from reconciliation.faults.redrawing import dead_ends
from reconciliation.faults.rough_screen import can_be_fitted_roughly
from reconciliation.faults.trials import Trial, is_collapsed
from reconciliation.least_squares.estimate import Fit, best_fit, fit_of
from reconciliation.least_squares.solver import Solver

_CLOSE = 4.0  # in score: beside a larger cause, only such rivals are refitted
_REFITTED = 3  # of the leading sets of readings


class Inquiry(NamedTuple):
    """`solver`, `fit` and `diagnosis` are of the plant with the `structure` put right."""

    structure: Causes  # what the best explanation has beside single readings
    solver: Solver
    fit: Fit
    diagnosis: Diagnosis  # of single readings
    trials: list[Trial]  # every set that was refitted, best first
    is_explained: bool = True  # False if the drawing is wrong in a way that the fit can't allow for


def inquire(solver: Solver, first: Fit, confidence: float, clock: Clock) -> Inquiry:
    """If anything is amiss, let every kind of cause compete.

    Single readings go first, unless a survey fits so badly that its linearisation says little.
    """
    sheet, test = solver.balances.sheet, first.global_test(confidence)
    has_dead_end = bool(dead_ends(sheet)) and (
        test.passed is False or is_collapsed(sheet, first.solution)
    )
    is_linearisation_useless = has_dead_end or (
        solver.is_survey and can_be_fitted_roughly(sheet) and test.passed is False
    )
    diagnosis = (
        blaming_none(first, confidence)
        if is_linearisation_useless
        else explain(solver, first, confidence)
    )
    plain = Inquiry(frozenset(), solver, first, diagnosis, trials=[])
    is_amiss = diagnosis.chosen.members or test.passed is False
    if diagnosis.limit is None or not (is_amiss or is_collapsed(sheet, first.solution)):
        return plain
    search = CauseSearch(
        solver, first, diagnosis.limit, confidence, has_dead_end=has_dead_end, clock=clock
    )
    if not is_linearisation_useless:
        _refit_readings(search, plain)
    search.run()
    if not _can_be_allowed_for(search.ranked()[0], sheet, has_dead_end):
        diagnosis = diagnosis if is_linearisation_useless else blaming_none(first, confidence)
        return plain._replace(diagnosis=diagnosis, trials=search.ranked(), is_explained=False)
    if is_linearisation_useless and not beyond_readings(_usable(search, first, confidence).causes):
        plain = plain._replace(diagnosis=explain(solver, first, confidence))
        _refit_readings(search, plain)
    found = plain
    for _ in range(2):  # readings may be at fault beside a sample, and then change the ranking
        best = _usable(search, first, confidence)
        if (structure := beyond_readings(best.causes)) == found.structure:
            break
        found = (_under(search, structure, confidence) if structure else None) or plain
        _refit_readings(search, found)
    best = _usable(search, first, confidence, found.structure)
    readings = [cause.readings[0] for cause in best.causes - found.structure]
    members = np.searchsorted(found.fit.solution.errors.numbers, sorted(readings)).tolist()
    if not (solver.balances.system.is_linear and _is_free(found, best)):
        found = found._replace(diagnosis=with_choice(found.solver, found.diagnosis, members))
    return found._replace(trials=search.ranked())


def _can_be_allowed_for(best: Trial, sheet: Flowsheet, has_dead_end: bool) -> bool:
    """Tell whether the plant, with its own streams and readings, can be fitted as this has it."""
    if best.sheet.size > sheet.size or (has_dead_end and not best.causes):
        return False
    is_redrawn = any(cause.ends for cause in best.causes)
    return not is_redrawn or bool((best.sheet.void == sheet.void).all())


def _is_free(found: Inquiry, best: Trial) -> bool:
    """Tell whether no bound binds. For linear equations, the low-rank updates are then exact."""
    return not (best.solution.held.any() or found.diagnosis.solution.held.any())


def _refit_readings(search: CauseSearch, found: Inquiry) -> None:
    sheet, numbers = found.solver.balances.sheet, found.fit.solution.errors.numbers
    ranked = found.diagnosis.ranked[: _REFITTED if sheet.size <= SMALL else 1]
    for score, members in ranked:
        if found.structure and score > ranked[0][0] + _CLOSE:
            break
        search.refit(found.structure | {biased(sheet, int(numbers[k])) for k in members})


def _usable(
    search: CauseSearch, first: Fit, confidence: float, structure: Causes | None = None
) -> Trial:
    """Return the best set whose estimates can be given, perhaps among those of one structure.

    A leak's can't, since its unit's balances would not close. A stream is turned only if that
    leaves a chi-square which sound readings could have.
    """
    limit = first.global_test(confidence).limit or 0.0

    def is_usable(trial: Trial) -> bool:
        kinds = {cause.kind for cause in trial.causes}
        if structure is not None:
            return beyond_readings(trial.causes) == structure
        return kinds.isdisjoint(UNLISTED) and (
            CauseKind.REVERSED not in kinds or trial.objective <= limit
        )

    return next(filter(is_usable, search.ranked()))


def _under(search: CauseSearch, structure: Causes, confidence: float) -> Inquiry | None:
    if (trial := search.refit(structure)) is None:
        return None
    solver, fit = _without_samples(search, trial)
    diagnosis = explain(solver, fit, confidence)
    return Inquiry(structure, solver, fit, diagnosis, trials=[])


def _without_samples(search: CauseSearch, trial: Trial) -> tuple[Solver, Fit]:
    """Fit in earnest, with the spoilt samples blanked, unless the plant collapses without them."""
    sheet = corrected(search.judge.sheet, trial.causes, loosely=False)
    if trial.is_absurd or any(cause.kind == CauseKind.SAMPLE for cause in trial.causes):
        solver = Solver(balances_of(sheet), sheet.readings, trial.solver.allow_negative)
        with suppress(NoSolutionError):
            fit = best_fit(solver)
            if trial.is_absurd or not is_collapsed(sheet, fit.solution):
                return solver, fit
    return trial.solver, fit_of(trial.sheet, trial.solution)
