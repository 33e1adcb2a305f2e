"""The report of a diagnosis by intervals."""

import numpy as np

from flowbal.reports.content import Content, Row, Table
from flowbal.reports.number_formats import spans
from flowsheet.arrays import nulled
from flowsheet.wording import counted, listing
from reconciliation.dynamic.interval_result import IntervalDiagnosis, Occurrence

_WIDEST_TABLE = 16


def content(result: IntervalDiagnosis) -> Content:
    ends = np.stack([result.lower, result.upper], axis=2).reshape(len(result.labels), -1)
    names = [f"{state} {end}" for state in result.states for end in ("lower", "upper")]
    flagged = {tag: set(rows) for tag, rows in result.faults.items() if rows}
    rows = [
        {"row": row, "label": label, "faulty": ", ".join(t for t in flagged if row in flagged[t])}
        | dict(zip(names, nulled(ends[row]), strict=True))
        for row, label in enumerate(result.labels)
    ]
    faults = [
        {"reading": tag, "faulty in rows": spans(found) or "none"}
        | (
            {"by the occurrence tables": spans(result.occurrence_faults[tag]) or "none"}
            if result.structured
            else {}
        )
        for tag, found in result.faults.items()
        if found or result.occurrence_faults[tag]
    ]
    tables = [Table("Estimates", rows, False), Table("Faults", faults)]
    if result.occurrences:  # the second row of a fault is the first whose table shows all of it
        first, *later = result.occurrences
        shown = later[0] if later and later[0].row == first.row + 1 else first
        tables.append(Table(f"Occurrences in row {shown.row}", _occurrences(result, shown)))
    verdict = f"Faulty: {listing(list(flagged))}." if flagged else "No reading is found faulty."
    if not flagged and result.occurrences:
        verdict += f" But {counted(len(result.occurrences), 'row')} break the model's residuals."
    if not (result.residuals or any(np.isfinite(e.lower).any() for e in result.structured)):
        verdict = "Nothing can be checked: no reading can be predicted from the others."
    return Content(
        title=f"Diagnosis of {result.model.name}: {result.model.describe()}, "
        f"{counted(len(rows), 'row')}",
        verdict=[
            verdict,
            f"Each interval ({result.estimator}) holds the true value if every other "
            "reading keeps its bounds.",
            "A fault too small to be flagged can still push the truth out of it.",
        ],
        warnings=result.warnings,
        tables=tables,
        notes=["Rows count from 0. --out gives the intervals, or their plot."],
        plots=[("Residuals and estimates", result, None)],
    )


def _occurrences(result: IntervalDiagnosis, shown: Occurrence) -> list[Row]:
    """Mark a reading with 0 in an abnormal residual, and with 1 in a normal one."""
    found = [r for r in result.residuals if not np.isnan(r.lower[shown.row])]
    names = sorted({name for r in found if r.name in shown.abnormal for name in r.variables})
    names = [
        name for name in names if not result.structured or name.rpartition("(")[0] in result.faults
    ]
    if len(names) > _WIDEST_TABLE:
        return []

    def heading(name: str) -> str:
        return name.replace("(k+1)", f"({shown.row})").replace("(k)", f"({shown.row - 1})")

    rows: list[Row] = [
        {" ": r.name}
        | {
            heading(n): "01"[r.name not in shown.abnormal] if n in r.variables else ""
            for n in names
        }
        | {"normal ": "no" if r.name in shown.abnormal else "yes"}
        for r in found
        if set(r.variables) & set(names)
    ]
    verdict = {heading(name): "FAULTY" if name in shown.faulty else "" for name in names}
    return [*rows, {" ": "verdict", **verdict, "normal ": ""}]
