"""Whether a reconciliation's readings can be trusted, in a few sentences."""

import numpy as np

from flowsheet.wording import counted, listing
from reconciliation.faults.records import Cause
from reconciliation.statistical_tests import GlobalTest
from reconciliation.steady_state.result import Estimate, Reconciliation

_FAR = 5  # standard deviations, by which no sound reading is adjusted


def suspects_of(result: Reconciliation) -> list[Estimate]:
    """Return them worst first."""
    return sorted(result.variables.marked("suspect"), key=lambda v: -(v.test or 0))


def test_line(test: GlobalTest) -> str:
    if test.p_value is None:
        return "nothing can be checked"
    chance = f"p = {test.p_value:.3g}" if test.p_value > 1e-6 else "p < 0.000001"
    return (
        f"{'passed' if test.passed else 'FAILED'}: chi-square {test.statistic:.6g} on "
        f"{counted(test.degrees_of_freedom, 'degree')} of freedom, limit {test.limit:.6g} at "
        f"{100 * (test.confidence or 0):g} %, {chance}"
    )


def verdict_on(result: Reconciliation) -> list[str]:
    if result.initial_test.passed is None:
        return ["Nothing can be checked: the readings have no redundancy."]
    suspects = suspects_of(result)
    named = listing([variable.tag for variable in suspects], 20)
    if result.method != "least-squares":
        lines = [
            *_diagnosis(result, named),
            f"Global test on all readings {test_line(result.initial_test)}.",
        ]
        if suspects or (
            result.objective != result.initial_test.statistic and not result.initial_test.passed
        ):
            after = {
                "eliminate": "without the suspects",
                "bayes": "with the likely biases taken off",
            }
            fit = after.get(result.method, "under the robust weights")
            lines.append(f"Global test {fit} {test_line(result.global_test)}.")
        return lines
    lines = [
        "The readings agree with the balances, within their stated errors."
        if result.global_test.passed
        else "The readings disagree with the balances by more than their stated errors allow.",
        f"Global test {test_line(result.global_test)}.",
    ]
    if result._likeliest_cause:
        lines.insert(1, result._likeliest_cause)
    if suspects:
        lines.append(
            f"Suspect readings (test above {result.test_limit:.2f}), worst first: {named}."
        )
    if len(suspects) > 1:
        lines.append("One fault makes its neighbours suspect too.")
    return lines


def _diagnosis(result: Reconciliation, suspects: str) -> list[str]:
    """Say what went wrong as a person would. Plain biases are only named."""
    causes = (
        result.explanations[0].causes
        if result.explanations and result.method != "eliminate"
        else ()
    )
    lines = [own.text for own in causes if own.kind != "reading" or own.correction is not None]
    if any(own.kind == "leak" for own in causes):
        lines.append(
            "The estimates don't allow for that. To do so, add an unmeasured stream there."
        )
    if any(own.kind == "wiring" for own in causes):
        is_redrawn = all(_is_drawn(result, own) for own in causes if own.kind == "wiring")
        done = "The estimates take it so." if is_redrawn else "The estimates don't allow for that."
        lines.append(f"{done} If that is right, correct the table.")
    if any(own.kind in ("sample", "swap") for own in causes):
        suspects = listing([own.tag for own in causes if own.tag], 20)
    if suspects:
        lines.append(f"Go and check {suspects}.")
    if lines:
        return lines
    table = result.variables
    with np.errstate(all="ignore"):
        moved = np.nan_to_num(
            np.abs(table.array("adjustment")) / table.array("measured_sd"), posinf=0
        )
    if far := [table[k].tag for k in np.argsort(-moved)[:5].tolist() if moved[k] > _FAR]:
        return [
            f"No one fault explains it, but {listing(far)} moved by over {_FAR} sd. "
            "Check the flowsheet there."
        ]
    if result.global_test.passed is False:
        return ["No one fault explains the misfit. The stated errors may be too small."]
    return ["No instrument stands out as faulty."]


def _is_drawn(result: Reconciliation, cause: Cause) -> bool:
    sheet = result.sheet
    names, stream = [*sheet.units, ""], sheet.stream_numbers[cause.streams[0]]
    return (names[sheet.source[stream]], names[sheet.target[stream]]) == (cause.from_, cause.to)


def about_normalised(result: Reconciliation) -> list[str]:
    if not (count := result._fit.normalised):
        return []
    samples = counted(count, "sample")
    return [f"The sizes of {samples} were scaled to the whole, so their sums count as no check."]
