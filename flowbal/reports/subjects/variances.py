"""The report of estimated errors."""

from collections import Counter

from flowbal.reports.content import Content, Row, Table, labelled
from flowsheet.wording import counted
from reconciliation.variances.estimation import VarianceEstimates


def content(result: VarianceEstimates) -> Content:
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
            Table("Instruments", result.variables.rows(), view=_error),
            Table("Reconciled values", values, False),
        ],
    )


def _error(row: Row) -> Row:
    figures = {"stated sd>": "stated_sd", "sd>": "sd", "its error>": "sd_error", "rsd (%)>": "rsd"}
    cells = {head: "" if row[key] is None else f"{row[key]:.3g}" for head, key in figures.items()}
    return {"instrument": labelled(row, "tag"), "status": row["status"], **cells}
