"""The likeliest cause of a failed global test, in a sentence, beside unchanged estimates."""

from dataclasses import replace

from analysis.long_jobs.clock import Clock
from flowsheet.equations.balances import balances_of
from flowsheet.errors import NoSolutionError
from flowsheet.wording import listing
from reconciliation.faults.explanations import CLOSE_RIVAL, explanations_of
from reconciliation.faults.records import Explanation
from reconciliation.least_squares.solver import Solver
from reconciliation.settings import settings_of
from reconciliation.steady_state.gross_errors import diagnosed
from reconciliation.steady_state.result import Reconciliation
from reconciliation.steady_state.result_tables import unknown_values

_SECONDS = 5.0  # after which no further cause is tried
_MOST_VARIABLES = 10_000  # beyond which the first step alone could take longer
_MOST_TOLD = 2  # readings, with their biases


def with_likeliest_cause(result: Reconciliation) -> Reconciliation:
    """Return the result as it is unless least squares failed its test, in a plant of fair size."""
    sheet, settings = result.sheet, result.settings
    has_failed = result.method == "least-squares" and result.global_test.passed is False
    if not has_failed or sheet.size > _MOST_VARIABLES:
        return result
    robust = settings_of(
        "robust", allow_negative=settings["allow_negative"], confidence=settings["confidence"]
    )
    solver, clock = (
        Solver(balances_of(sheet), sheet.readings, robust.allow_negative),
        Clock(_SECONDS),
    )
    try:
        outcome = diagnosed(solver, result._fit, robust, clock)
    except NoSolutionError:
        return result
    best, *rivals = explanations_of(sheet, outcome.ranked[:2]) or [Explanation((), 0.0, 1.0, ())]
    if not best.causes:
        said = "No one cause stands out, so the stated errors may be too small."
        return replace(result, _likeliest_cause=said) if clock.left else result
    said = f"The likeliest cause{'' if clock.left else ' found in time'}: {_in_words(best)}"
    if rivals and rivals[0].relative_likelihood > CLOSE_RIVAL and outcome.rivals:
        said += f" The data can't tell that from this: {_in_words(rivals[0])}"
        is_known = ~unknown_values(outcome.fit.solution, outcome.fit.free)
        if deciding := outcome.rivals.next_measurement(outcome.ranked, outcome.fit, is_known):
            said += f" A new reading of {deciding.tag} would best tell them apart."
    return replace(result, _likeliest_cause=said)


def _in_words(explanation: Explanation) -> str:
    texts = [cause.text for cause in explanation.causes if not cause.tag]
    readings = [cause for cause in explanation.causes if cause.tag]
    if len(readings) > _MOST_TOLD:
        return " ".join([*texts, f"{listing([own.tag or '' for own in readings])} look biased."])
    return " ".join([*texts, *(cause.text for cause in readings)]) or "There is no fault."
