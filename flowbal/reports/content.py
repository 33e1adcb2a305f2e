"""What a report says, whatever its format: a verdict, warnings and tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from analysis.audit_result import Audit
from analysis.classification import STATUSES
from flowsheet.errors import InputError
from flowsheet.wording import counted, listing
from reconciliation.result import Reconciliation
from reconciliation.significance import GlobalTest
from reconciliation.variances import VarianceEstimates

Reported = Audit | Reconciliation | VarianceEstimates


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[dict[str, Any]]
    on_screen: bool = True  # otherwise it is for files only


@dataclass(frozen=True)
class Content:
    title: str
    verdict: list[str]
    warnings: Sequence[str]
    tables: list[Table]  # the variables first; none is empty


def content_of(result: Reported) -> Content:
    if isinstance(result, VarianceEstimates):
        return _variances(result)
    if isinstance(result, Audit):
        kind, verdict, tables = "Audit", _audit_verdict(result), _audit_tables(result)
    elif isinstance(result, Reconciliation):
        kind, verdict, tables = "Reconciliation", _verdict(result), _tables(result)
    else:
        raise InputError(
            f"Expected the result of audit or reconcile, not a {type(result).__name__}."
        )
    if result.findings:
        slips = counted(len(result.findings), "possible slip")
        verdict.insert(0, f"Check the flowsheet first: it has {slips}, listed below.")
    tables = [Table("Variables", result.variables.to_dicts()), *tables]
    counts = Counter(row["status"] for row in tables[0].rows)
    statuses = ", ".join(f"{counts[status]:,} {status}" for status in STATUSES if counts[status])
    return Content(
        f"{kind} of {result.sheet.name}: {result.sheet.describe()}",
        [*verdict, f"Variables: {statuses}."],
        result.warnings,
        [table for table in tables if table.rows],
    )


def _variances(result: VarianceEstimates) -> Content:
    counts = Counter(row.status for row in result.variables)
    values = [
        {"label": period.label, **{v.tag: v.estimate for v in period.result.variables}}
        for period in result.periods
    ]
    return Content(
        f"Errors of {result.sheet.name}, from {counted(len(values), 'data set')}",
        [f"Instruments: {', '.join(f'{n:,} {status}' for status, n in counts.items())}."],
        result.warnings,
        [
            Table("Instruments", result.variables.to_dicts()),
            Table("Reconciled values", values, False),
        ],
    )


def _audit_verdict(audit: Audit) -> list[str]:
    lines = [f"Degrees of redundancy: {audit.degrees_of_redundancy:,}."]
    if not audit.degrees_of_redundancy:
        lines[0] += " No reading can be checked."
    elif audit.undetectable:
        lines.append(f"No fault can be detected in {listing(audit.undetectable)}.")
    return lines


def _audit_tables(audit: Audit) -> list[Table]:
    equations = enumerate(audit.redundancy_equations, 1)
    return [
        Table("Redundancy equations", [{"number": n, "equation": e.text} for n, e in equations]),
        Table(
            "Faults that look the same",
            [{"instruments": ", ".join(group)} for group in audit.indistinguishable],
        ),
        Table("Findings", [{"kind": f.kind, "finding": f.message} for f in audit.findings]),
    ]


def _test_line(test: GlobalTest) -> str:
    if test.p_value is None:
        return "nothing can be checked"
    chance = f"p = {test.p_value:.3g}" if test.p_value > 1e-6 else "p < 0.000001"
    return (
        f"{'passed' if test.passed else 'FAILED'}: chi-square {test.statistic:.6g} on "
        f"{counted(test.degrees_of_freedom, 'degree')} of freedom, limit {test.limit:.6g} at "
        f"{100 * test.confidence:g} %, {chance}"
    )


def _verdict(result: Reconciliation) -> list[str]:
    if result.initial_test.passed is None:
        return ["Nothing can be checked: the readings have no redundancy."]
    suspects = sorted((v for v in result.variables if v.suspect), key=lambda v: -(v.test or 0))
    named = listing([variable.tag for variable in suspects], 20)
    if result.method != "least-squares":
        lines = [
            f"Go and check {named}." if suspects else "No instrument stands out as faulty.",
            f"Global test on all readings {_test_line(result.initial_test)}.",
        ]
        if suspects:
            after = (
                "without the suspects"
                if result.method == "eliminate"
                else "under the robust weights"
            )
            lines.append(f"Global test {after} {_test_line(result.global_test)}.")
        if best := result.next_measurement:
            lines.append(f"A new reading of {best.tag} would best tell the explanations apart.")
        return lines
    lines = [
        "The readings agree with the balances, within their stated errors."
        if result.global_test.passed
        else "The readings disagree with the balances by more than their stated errors allow.",
        f"Global test {_test_line(result.global_test)}.",
    ]
    if suspects:
        lines.append(
            f"Suspect readings (test above {result.test_limit:.2f}), worst first: {named}."
        )
    if len(suspects) > 1:
        lines.append("One fault makes its neighbours suspect too. --method robust singles it out.")
    return lines


def _fault_tables(result: Reconciliation) -> list[Table]:
    best = result.next_measurement
    explanations = [
        {
            "likelihood": round(explanation.relative_likelihood, 3),
            "chi-square": round(explanation.objective, 2),
            **({f"predicts {best.tag}": best.predictions[number]} if best else {}),
            "suspects, with bias and sd": ", ".join(
                f"{s.tag} {s.bias:+.3g} ({s.bias_sd:.2g})" for s in explanation.suspects
            )
            or "no fault",
        }
        for number, explanation in enumerate(result.explanations)
    ]
    eliminated = [
        {
            "reading": row.tag,
            "test": round(row.test, 2),
            "bias": row.bias,
            "sd": row.bias_sd,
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
            "chi-square removed": round(fault.statistic, 2),
            "likelihood": round(fault.relative_likelihood, 3),
        }
        for fault in result.single_faults
        if fault.significant
    ]
    nodal = [
        {name: row[name] for name in ("equation", "imbalance", "imbalance_sd", "test")}
        for row in result.nodal_tests.to_dicts()
        if row["suspect"]
    ]
    plain = result.method == "least-squares"
    return [
        Table("Set aside", eliminated),
        Table("Explanations", explanations, any(v.suspect for v in result.variables)),
        Table("If there is one fault", faults[:5], plain),
        Table("Failed nodal tests", nodal, plain),
    ]


def _tables(result: Reconciliation) -> list[Table]:
    tables = [
        Table("Repeated instruments", result.instruments.to_dicts()),
        *_fault_tables(result),
        Table("Balances", result.balances.to_dicts()),
    ]
    if covariance := result.covariance:
        tags = covariance.variables
        rows = zip(tags, covariance.matrix, strict=True)
        cells = [{"": tag, **dict(zip(tags, row, strict=True))} for tag, row in rows]
        tables.append(Table("Covariance", cells))
    return tables
