"""The report of an audit."""

from dataclasses import replace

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
from flowbal.reports.number_formats import short
from flowbal.reports.subjects.risks import about_risks, figure_table, risk_table
from flowsheet.wording import listing


def full_content(audit: Audit) -> Content:
    return replace(content(audit), lead=[risk_table(audit, in_full=True), figure_table(audit)])


def content(audit: Audit) -> Content:
    notes = []
    if audit.risks:
        notes.append("A bias is 'unseen' up to the size that the tests would usually detect.")
    if audit.sheet.streams:
        notes.append("'survives' is how many sensors can fail, at worst, with a flow still known.")
    if any(audit.variables.column("detectable_bias")):
        notes.append("'reveals' is the smallest bias that the tests would detect.")
    return Content(
        title=f"Audit of {audit.sheet.name}: {audit.sheet.describe()}",
        verdict=[
            *about_slips(audit.findings),
            *about_risks(audit),
            *_verdict(audit),
            about_statuses(audit),
        ],
        warnings=audit.warnings,
        tables=[Table("Variables", rows_that_apply(audit), view=_variable), *_tables(audit)],
        notes=notes,
        lead=[risk_table(audit, in_full=False), figure_table(audit)],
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
    sd = short(row["estimate_sd"], 3)
    return named(row) | {
        "sd>": sd,
        "survives>": survives,
        "reveals>": bias,
        "explanation": row["explanation"],
    }
