"""The report of a reconciliation."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from flowbal.reports.content import (
    POOR,
    Content,
    Row,
    Table,
    about_slips,
    about_statuses,
    labelled,
    named,
    unit_of,
    zeros_met,
)
from flowbal.reports.number_formats import figure
from flowbal.reports.subjects.performance import about_recoveries, closure_table, figure_tables
from flowsheet.quantities import FLOW
from flowsheet.wording import counted, listing
from reconciliation.faults.records import Explanation
from reconciliation.statistical_tests import GlobalTest
from reconciliation.steady_state.result import Estimate, Reconciliation

_FAR = 5  # standard deviations, by which no sound reading is adjusted


def content(result: Reconciliation) -> Content:
    return Content(
        f"Reconciliation of {result.sheet.name}: {result.sheet.describe()}",
        [
            *about_slips(result.findings),
            *_verdict(result),
            *about_recoveries(result),
            *zeros_met([(zero.tag, zero.taken_as) for zero in result.zeros]),
            about_statuses(result),
        ],
        result.warnings,
        [
            Table("Variables", result.variables.rows(), view=partial(_variable, result)),
            *figure_tables(result),
            *_tables(result),
        ],
    )


def full_content(result: Reconciliation) -> Content:
    short_form = content(result)
    suspects = _suspects(result)
    tests = [
        {
            "test": name,
            "statistic": test.statistic,
            "degrees of freedom": test.degrees_of_freedom,
            "limit": test.limit,
            "p-value": test.p_value,
            "passed": test.passed,
        }
        for name, test in (
            ("global, on all readings", result.initial_test),
            ("global, on the final fit", result.global_test),
        )
    ][: 1 + (result.method != "least-squares")]
    for name, table, limit in (
        ("measurement, the largest", result.variables, result.test_limit),
        ("nodal, the largest", result.nodal_tests, result.nodal_limit),
    ):
        if limit is not None and np.isfinite(values := table.array("test")).any():
            largest = float(np.nanmax(values))
            tests.append(
                dict.fromkeys(tests[0])
                | {"test": name, "statistic": largest, "limit": limit, "passed": largest <= limit}
            )
    variables, *others = (table for table in short_form.tables if table.title != "Balances")
    plots = []
    if result.degrees_of_redundancy:
        plots.append(("Measured against reconciled", result, "adjustments"))
    if result.method != "least-squares":
        plots.append(("Corrections, beside those of least squares", result, "corrections"))
    if any(row.size for row in result.figures or ()):
        plots.append(("Partition curves", result, "partition"))
    tables = [
        variables,
        Table("Tests", tests),
        Table("Suspects", [dict(vars(row)) for row in suspects], view=_estimate),
        *others,
        closure_table(result),
    ]
    return replace(short_form, tables=tables, plots=plots)


def _suspects(result: Reconciliation) -> list[Estimate]:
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


def _verdict(result: Reconciliation) -> list[str]:
    if result.initial_test.passed is None:
        return ["Nothing can be checked: the readings have no redundancy."]
    suspects = _suspects(result)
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
        if best := result.next_measurement:
            lines.append(f"A new reading of {best.tag} would best tell the explanations apart.")
        return lines
    lines = [
        "The readings agree with the balances, within their stated errors."
        if result.global_test.passed
        else "The readings disagree with the balances by more than their stated errors allow.",
        f"Global test {test_line(result.global_test)}.",
    ]
    if suspects:
        lines.append(
            f"Suspect readings (test above {result.test_limit:.2f}), worst first: {named}."
        )
    if len(suspects) > 1:
        lines.append(
            "One fault makes its neighbours suspect too. `method='robust'` singles it out."
        )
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


def _fault_tables(result: Reconciliation) -> list[Table]:
    best, sheet = result.next_measurement, result.sheet
    explanations = [
        {
            "likelihood": round(explanation.relative_likelihood, 3),
            "chi-square": round(explanation.objective, 2),
            **({f"predicts {best.tag}": best.predictions[number]} if best else {}),
            "causes, with bias and sd": "; ".join(_causes(result, explanation)) or "no fault",
        }
        for number, explanation in enumerate(result.explanations)
    ]
    eliminated = [
        {
            "reading": row.tag,
            "test": round(row.test, 2),
            "bias": row.bias,
            "sd": row.bias_sd,
            "in": unit_of(sheet, row.tag),
            "degrees left": row.degrees_left,
            "no longer checked": listing(row.unchecked),
        }
        for row in result.eliminated
    ]
    faults = [
        {
            "fault": f"{fault.kind} {'at' if fault.unit else 'in'} {fault.unit or fault.tag}",
            "size": fault.size,
            "sd": fault.size_sd,
            "in": unit_of(sheet, fault.tag)
            if fault.tag
            else sheet.quantities.unit_of_balance(FLOW),
            "chi-square removed": round(fault.statistic, 2),
            "likelihood": round(fault.relative_likelihood, 3),
        }
        for fault in result.single_faults
        if fault.significant
    ]
    nodal = [
        {name: vars(row)[name] for name in ("equation", "imbalance", "imbalance_sd", "test")}
        | {"in": sheet.quantities.unit_of_balance(row.quantity)}
        for row in result.nodal_tests.marked("suspect")
    ]
    plain = result.method == "least-squares"
    return [
        Table("Set aside", eliminated),
        Table("Explanations", explanations, any(own.causes for own in result.explanations[:1])),
        Table("If there is one fault", faults[:5], plain),
        Table("Failed nodal tests", nodal, plain),
    ]


def _causes(result: Reconciliation, explanation: Explanation) -> Iterator[str]:
    suspects = {suspect.tag: suspect for suspect in explanation.suspects}
    for cause in explanation.causes:
        if own := suspects.get(cause.tag or ""):
            unit = unit_of(result.sheet, own.tag)
            yield f"{own.tag} {own.bias:+.3g} ({own.bias_sd:.2g}) {unit}".strip()
        else:
            yield cause.text.removesuffix(".")


def _tables(result: Reconciliation) -> list[Table]:
    tables = [
        Table("Repeated instruments", result.instruments.rows(), view=_instrument),
        *_fault_tables(result),
        Table("Zeros", [dict(vars(zero)) for zero in result.zeros], on_screen=False),
        Table("Balances", result.balances.rows(), view=partial(_balance, result)),
    ]
    if covariance := result.covariance:
        tags = covariance.variables
        rows = zip(tags, covariance.matrix, strict=True)
        cells = [{"": tag, **dict(zip(tags, row, strict=True))} for tag, row in rows]
        tables.append(Table("Covariance", cells))
    return tables


def _variable(result: Reconciliation, row: Row) -> Row:
    is_carried = row["stream"] is not None and row["quantity"] not in result.sheet.quantities
    cells = _estimate(row)
    if is_carried:
        return cells | {
            "status": "carried along",
            "estimate>": cells["measured>"],
            "adjustment>": "-",
        }
    return cells


def _estimate(row: Row) -> Row:
    sd, flags = row["estimate_sd"], ["SUSPECT"] if row["suspect"] else []
    if row["at_bound"]:
        flags.append(f"at {row['at_bound']}")
    if row["poorly_determined"]:
        flags.append(POOR)
    return named(row) | {
        "measured>": figure(row["measured"]),
        "estimate>": figure(row["estimate"], sd),
        "sd>": figure(sd, sd),
        "adjustment>": figure(row["adjustment"], sd),
        "test>": "-" if row["test"] is None else f"{row['test']:.2f}",
        "faulty (%)>": ""
        if row["fault_probability"] is None
        else f"{100 * row['fault_probability']:.0f}",
        "": ", ".join(flags),
    }


def _instrument(row: Row) -> Row:
    return {
        "instrument": labelled(row | {"name": f"{row['tag']}#{row['instrument']}"}, "name"),
        "measured>": figure(row["measured"]),
        "sd>": figure(row["measured_sd"]),
        "adjustment>": figure(row["adjustment"], row["measured_sd"]),
        "test>": "-" if row["test"] is None else f"{row['test']:.2f}",
        "": ("SUSPECT" if row["suspect"] else ""),
    }


def _balance(result: Reconciliation, row: Row) -> Row:
    is_balance = row["kind"] == "balance"
    return {
        "residual (in less out)": row["equation"],
        "before>": figure(row["before"]),
        "after>": f"{row['after']:.1g}",
        "in": result.sheet.quantities.unit_of_balance(row["quantity"]) if is_balance else "",
    }
