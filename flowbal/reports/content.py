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


@dataclass(frozen=True)
class Table:
    title: str
    rows: Sequence[dict[str, Any]]


@dataclass(frozen=True)
class Content:
    title: str
    verdict: list[str]
    warnings: Sequence[str]
    tables: list[Table]  # the variables first; none is empty


def content_of(result: Audit | Reconciliation) -> Content:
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


def _audit_verdict(audit: Audit) -> list[str]:
    lines = [f"Degrees of redundancy: {audit.degrees_of_redundancy:,}."]
    if not audit.degrees_of_redundancy:
        lines[0] += " No reading can be checked."
    return lines


def _audit_tables(audit: Audit) -> list[Table]:
    equations = enumerate(audit.redundancy_equations, 1)
    return [
        Table("Redundancy equations", [{"number": n, "equation": e.text} for n, e in equations]),
        Table("Findings", [{"kind": f.kind, "finding": f.message} for f in audit.findings]),
    ]


def _verdict(result: Reconciliation) -> list[str]:
    test = result.global_test
    if test.p_value is None:
        return ["Nothing can be checked: the readings have no redundancy."]
    chance = f"p = {test.p_value:.3g}" if test.p_value > 1e-6 else "p < 0.000001"
    lines = [
        "The readings agree with the balances, within their stated errors."
        if test.passed
        else "The readings disagree with the balances by more than their stated errors allow.",
        f"Global test {'passed' if test.passed else 'FAILED'}: chi-square {result.objective:.6g} "
        f"on {counted(test.degrees_of_freedom, 'degree')} of freedom, limit {test.limit:.6g} at "
        f"{100 * test.confidence:g} %, {chance}.",
    ]
    suspects = sorted((v for v in result.variables if v.suspect), key=lambda v: -(v.test or 0))
    if suspects:
        lines.append(
            f"Suspect readings (test above {result.test_limit:.2f}), worst first: "
            f"{listing([variable.tag for variable in suspects])}."
        )
    if len(suspects) > 1:
        lines.append("One faulty instrument can make its neighbours suspect too.")
    return lines


def _tables(result: Reconciliation) -> list[Table]:
    tables = [
        Table("Repeated instruments", result.instruments.to_dicts()),
        Table("Balances", result.balances.to_dicts()),
    ]
    if covariance := result.covariance:
        tags = covariance.variables
        rows = zip(tags, covariance.matrix, strict=True)
        cells = [{"": tag, **dict(zip(tags, row, strict=True))} for tag, row in rows]
        tables.append(Table("Covariance", cells))
    return tables
