"""The report of an audit."""

from analysis.observability.result import Audit
from flowbal.reports.content import (
    Content,
    Row,
    Table,
    about_slips,
    about_statuses,
    named,
    rows_that_apply,
)
from flowsheet.wording import listing


def content(audit: Audit) -> Content:
    notes = []
    if audit.sheet.streams:
        notes.append("'survives' is how many sensors can fail, at worst, with a flow still known.")
    if any(audit.variables.column("detectable_bias")):
        notes.append("'reveals' is the smallest bias that the tests would detect.")
    return Content(
        title=f"Audit of {audit.sheet.name}: {audit.sheet.describe()}",
        verdict=[*about_slips(audit.findings), *_verdict(audit), about_statuses(audit)],
        warnings=audit.warnings,
        tables=[Table("Variables", rows_that_apply(audit), view=_variable), *_tables(audit)],
        notes=notes,
    )


def _verdict(audit: Audit) -> list[str]:
    lines = [f"Degrees of redundancy: {audit.degrees_of_redundancy:,}."]
    if not audit.degrees_of_redundancy:
        lines[0] += " No reading can be checked."
    elif audit.undetectable:
        lines.append(f"No fault can be detected in {listing(audit.undetectable)}.")
    if audit.undetectable_samples:
        lines.append(f"A spoilt sample would go unseen in {listing(audit.undetectable_samples)}.")
    if pairs := [" with ".join(pair) for pair in audit.undetectable_swaps]:
        lines.append(f"These swaps of samples would go unseen: {listing(pairs, 4)}.")
    return lines


def _tables(audit: Audit) -> list[Table]:
    equations = enumerate(audit.redundancy_equations, 1)
    return [
        Table("Redundancy equations", [{"number": n, "equation": e.text} for n, e in equations]),
        Table(
            "Faults that look the same",
            [{"instruments": ", ".join(group)} for group in audit.indistinguishable],
        ),
        Table(
            "Swaps that would go unseen",
            [{"sample": one, "with": other} for one, other in audit.undetectable_swaps],
            on_screen=False,
        ),
        Table("Findings", [{"kind": f.kind, "finding": f.message} for f in audit.findings]),
    ]


def _variable(row: Row) -> Row:
    degree = row["degree_of_redundancy"]
    survives = "-" if degree is None else f"{'' if row['degree_is_exact'] else '>= '}{degree}"
    bias = "" if row["detectable_bias"] is None else f"{row['detectable_bias']:.3g}"
    return named(row) | {"survives>": survives, "reveals>": bias, "explanation": row["explanation"]}
