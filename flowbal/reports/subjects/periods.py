"""The report of a readings table."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from flowbal.reports.content import POOR, Content, Row, Table, unit_of, zeros_met
from flowbal.reports.number_formats import figure, outward, short
from flowbal.reports.subjects.accounts import (
    about_accounts,
    account_tables,
    notes_on_accounts,
    recovery_table,
    sources_of_doubt,
)
from flowbal.reports.subjects.instruments import about_ailment, health_table, how_often
from flowbal.reports.subjects.verdict import test_line
from flowsheet.arrays import nulled
from flowsheet.wording import counted, listing
from reconciliation.periods.result import PeriodResults
from reconciliation.settings import RANGE_METHODS

_FEW_SHOWN, _MOST_SHOWN = 5, 100  # remarks on periods


def _period_rows(result: PeriodResults) -> list[Row]:
    rows = []
    for batch in result._batches:
        (names, numbers), remarks = batch.wide(result.sheet), batch.remarks(result.sheet)
        rows += [
            {
                "period": label,
                "remark": remarks.get(row, ""),
                **dict(zip(names, values, strict=True)),
            }
            for row, (label, values) in enumerate(
                zip(batch.labels, map(nulled, numbers), strict=True)
            )
        ]
    return rows


def brief_content(result: PeriodResults) -> Content:
    """Keep to the verdict and the account. The totals stay if there is no recovery to show."""
    whole = _content(result, [], remarks=_FEW_SHOWN)
    hidden = {"Recovery by period", "Instrument health"} | (
        {"Totals"} if result.recoveries else set()
    )
    steps = [
        *sources_of_doubt(result),
        "`details=True` shows every table. A .csv or .xlsx file has every period.",
    ]
    if result.health and result.method == "least-squares":
        steps.insert(0, "A lasting bias pulls on every total. 'flowbal account' corrects a drift.")
    tables = [table for table in whole.tables if table.title not in hidden]
    return replace(whole, lead=whole.lead[:2], tables=tables, next_steps=steps)


def without_periods(result: PeriodResults) -> Content:
    """Return all but the table with a row for each period."""
    return _content(result, [], remarks=_MOST_SHOWN)


def content(result: PeriodResults) -> Content:
    return _content(result, _period_rows(result), remarks=_MOST_SHOWN)


def _content(result: PeriodResults, rows: list[Row], *, remarks: int) -> Content:
    remarks_shown = [{"period": r.label, "remark": r.remark} for r in result.remarks[:remarks]]
    plots = [
        ("Recovery", "recovery", result.recoveries),
        ("Bias over time", "health", result.health),
    ]
    return Content(
        title=f"Reconciliation of {result.sheet.name}: {result.sheet.describe()}, "
        f"{counted(result.count, 'period')}",
        verdict=list(_verdict(result)),
        warnings=result.warnings,
        tables=[
            Table("Periods", rows, False),
            health_table(result),
            Table("Frozen signals", [vars(freeze) for freeze in result.frozen]),
            Table("Zeros", [dict(vars(zeros)) for zeros in result.zeros], on_screen=False),
            Table("Totals", result.totals.rows(), view=partial(_total, result)),
            recovery_table(result),
            Table(
                ("First periods" if len(result.remarks) > remarks else "Periods") + " of note",
                remarks_shown,
            ),
        ],
        notes=list(notes_on_accounts(result)),
        plots=[(caption, result, kind) for caption, kind, is_there in plots if is_there],
        lead=account_tables(result),
    )


def _verdict(result: PeriodResults) -> Iterator[str]:
    yield from (about_ailment(own, unit_of(result.sheet, own.tag)) for own in result.health or ())
    if result.health is None:
        yield (
            "Lasting biases were not tested: that takes sds, redundancy, 3 periods and a "
            "small plant."
        )
    elif not result.health:
        yield "No instrument shows a lasting bias or a drift."
    yield from about_accounts(result)
    if result.frozen:
        yield f"Frozen for a while: {listing(list(dict.fromkeys(f.tag for f in result.frozen)))}."
    counts = {
        "not solved": result.unsolved,
        "failed the test": result.failed,
        "unsteady": result.unsteady,
    }
    parts = [
        f"{result.count - result.unsolved:,} solved",
        *(f"{n:,} {text}" for text, n in counts.items() if n),
    ]
    yield f"Periods: {', '.join(parts)}."
    yield from zeros_met(
        [(how_often(zeros), zeros.taken_as) for zeros in result.zeros], result.sheet
    )
    if result.global_test:
        yield f"Global test of all periods {test_line(result.global_test)}."
    elif result.method not in RANGE_METHODS:
        yield "Nothing can be checked: the readings have no redundancy."


def _total(result: PeriodResults, row: Row) -> dict[str, str]:
    is_product = not result.sheet.quantities[row["quantity"]].is_amount
    sd, lacking = row["total_sd"], row["periods_without"]
    cells = {name: row[name] for name in ("span", "stream", "quantity")}
    cells |= {"total>": figure(row["total"], sd), "sd>": figure(sd, sd) if sd is not None else ""}
    cells["in"] = row["unit_of_measure"] or ("flow × assay" if is_product else "")
    cells["if errors persist>"] = short(row["persistent_sd"], 3)
    for heading, end in (("from>", "lower"), ("to>", "upper")):
        cells[heading] = "" if row[end] is None else outward(row[end], end == "upper")
    some = f"known in only {row['periods']:,} of {row['periods'] + lacking:,} periods"
    if row["total"] is None:
        return cells | {"": some if row["periods"] else "unknown"}
    return cells | {"": POOR if row["poorly_determined"] else ""}
