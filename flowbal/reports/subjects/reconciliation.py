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
    rows_that_apply,
    unit_of,
    zeros_met,
)
from flowbal.reports.number_formats import figure, rounded, short
from flowbal.reports.subjects.balance import balance_tables, brief_balance
from flowbal.reports.subjects.headlines import headlines, next_steps
from flowbal.reports.subjects.performance import closure_table, figure_tables
from flowbal.reports.subjects.verdict import about_normalised, suspects_of, verdict_on
from flowsheet.wording import listing
from reconciliation.faults.records import Explanation
from reconciliation.steady_state.result import Reconciliation

_MOST_RIVALS = 3  # on one screen


def content(result: Reconciliation) -> Content:
    return Content(
        f"Reconciliation of {result.sheet.name}: {result.sheet.describe()}",
        [
            *about_slips(result.findings),
            *verdict_on(result),
            *headlines(result),
            *about_normalised(result),
            *zeros_met([(zero.tag, zero.taken_as) for zero in result.zeros], result.sheet),
            about_statuses(result),
        ],
        result.warnings,
        [
            Table("Variables", rows_that_apply(result), view=partial(_variable, result)),
            *figure_tables(result),
            *(
                closure_table(result, kind)
                for kind in ("energy", "element")
                if result.sheet.is_process
            ),
            *_tables(result),
        ],
        lead=balance_tables(result),
    )


def brief_content(result: Reconciliation) -> Content:
    """Keep to the verdict, the balance, what was asked for, and what to do next."""
    whole, sheet = content(result), result.sheet
    tables = {table.title: table for table in whole.tables}
    rows, view = result.variables.rows(), partial(_in_brief, result)
    if len(sheet.quantities) > 1 and result._balance:
        own = rows[sheet.layout.size : sheet.size]
        shown = [brief_balance(result), Table("The study's variables", own, view=view)]
    else:
        shown = [Table("Balance", rows, view=view)]
    rivals = tables["Explanations"]
    shown += [replace(rivals, rows=rivals.rows[:_MOST_RIVALS]), tables["Set aside"]]
    asked = ["Covariance", "Reactors"]
    if result.intervals:
        of_survey = ["Recoveries to the products", "Circulating loads"]
        asked += of_survey if len(sheet.quantities) > 1 else ["Monte Carlo intervals"]
    shown += [tables[title] for title in asked if title in tables]
    return replace(
        whole,
        verdict=whole.verdict[:-1],
        notes=whole.verdict[-1:],
        tables=shown,
        lead=(),
        next_steps=list(next_steps(result)),
    )


def full_content(result: Reconciliation) -> Content:
    short_form = content(result)
    suspects = suspects_of(result)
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
    kinds = {row.kind for row in result.figures or () if row.value is not None}
    sized = {row.kind for row in result.figures or () if row.value is not None and row.size}
    feeds = {result.sheet.streams[stream] for stream in result.sheet.feeds.tolist()}
    of_feeds = {r.kind for r in result.figures or () if r.value is not None and r.stream in feeds}
    of_sizes = result._by_size.columns if result._by_size else ()
    for caption, kind, is_there in (
        ("Size distributions", "sizes", any(own.name == "passing" for own in of_sizes)),
        ("Partition curves", "partition", "partition" in sized or "cut density" in kinds),
        ("Washability", "washability", "floats yield" in of_feeds),
        ("Recovery by size", "recovery-by-size", "recovery by size" in sized),
        ("Grade against recovery", "grade-recovery", {"bank grade", "bank recovery"} <= kinds),
    ):
        if is_there:
            plots.append((caption, result, kind))
    tables = [
        variables,
        Table("Tests", tests),
        Table("Suspects", [dict(vars(row)) for row in suspects], view=_estimate),
        *others,
        closure_table(result),
        closure_table(result, "phases"),
    ]
    advice = [step for step in next_steps(result) if "`details" not in step]
    return replace(short_form, verdict=[*short_form.verdict, *advice], tables=tables, plots=plots)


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
            else sheet.quantities.unit_of_balance(sheet.quantities.names[0]),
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


def _in_brief(result: Reconciliation, row: Row) -> Row:
    cells, sd = _variable(result, row), row["estimate_sd"]
    if cells["status"] != "carried along":
        cells |= {f"{name}>": rounded(row[name], sd) for name in ("estimate", "adjustment")}
        cells["sd>"] = short(sd, 2) or "-"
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
