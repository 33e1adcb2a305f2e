"""The report of a model's residuals."""

from analysis.residuals import Residuals
from flowbal.reports.content import Content, Row, Table
from flowsheet.wording import counted

_MOST_COLUMNS, _WIDEST_SCREEN = 200, 16


def content(result: Residuals) -> Content:
    keys = ("name", "expression", "latex", "meaning", "measured")
    rows = [
        {key: getattr(r, key) for key in keys} | {"variables": ", ".join(r.variables)}
        for r in result.residuals
    ]
    signatures = [
        {" ": r.name, **{name: "x" if name in r.variables else "." for name in result.variables}}
        for r in (result.residuals if len(result.variables) <= _MOST_COLUMNS else ())
    ]
    usable = sum(residual.measured for residual in result.residuals)
    return Content(
        title=f"Residuals of {result.model.name}: {result.model.describe()}",
        verdict=[f"{counted(len(rows), 'residual')}, of which {usable:,} hold only readings."],
        warnings=result.warnings,
        tables=[
            Table("Residuals", rows, view=_residual),
            Table("Fault signatures", signatures, len(result.variables) <= _WIDEST_SCREEN),
        ],
        notes=["--json and --out also give each in LaTeX."],
    )


def _residual(row: Row) -> dict[str, str]:
    return {"name": row["name"], "meaning": row["meaning"], "expression": row["expression"]}
