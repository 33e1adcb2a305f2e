"""What a report ends with: its inputs, its settings, and what became of doubtful readings."""

from typing import Any

import numpy as np

from flowbal.reports.content import Table
from flowbal.version import __version__
from flowsheet.model import Flowsheet


def provenance(result: Any) -> list[Table]:
    sheet = getattr(result, "sheet", None)
    rows = [{"item": "flowbal version", "value": __version__}]
    if not isinstance(sheet, Flowsheet):
        return [Table("Record of this run", rows)]
    own = sheet.files[len(sheet.files) - len(sheet.digests) :]
    rows += [
        {"item": f"SHA-256 of {f.name}", "value": d}
        for f, d in zip(own, sheet.digests, strict=True)
    ]
    rows += [
        {"item": f"SHA-256 of the rows from {file.file}", "value": file.sha256}
        for file in sheet.inputs
        if file.sha256 and file.sha256 not in sheet.digests
    ]
    if not sheet.files:
        rows.append({"item": "input", "value": f"{sheet.name}, which is no file"})
    settings = {**sheet.description.options.stated(), **getattr(result, "settings", {})}
    rows += [
        {"item": name, "value": _text(value)}
        for name, value in settings.items()
        if value is not None
    ]
    rows += [
        {"item": f"unit of {own.name}", "value": own.unit_of_measure}
        for own in (*sheet.quantities, *sheet.properties)
        if own.unit_of_measure
    ]
    if getattr(result, "adjustments", None) and not _remarks(sheet, result):  # it has its own list
        return [Table("Record of this run", rows)]
    remarks = _remarks(sheet, result) or [{"where": "", "stream": "", "treatment": "None was."}]
    return [Table("Record of this run", rows), Table("Excluded or reinterpreted", remarks)]


def _text(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{key} = {item}" for key, item in value.items())
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def _remarks(sheet: Flowsheet, result: Any) -> list[dict[str, str]]:
    rows = []
    for text, places, column in sheet.remarks_on_cells:
        for row in places or [None]:  # type: ignore[list-item]
            where = sheet.origin.place(row, column).removeprefix(sheet.origin.name).lstrip(", ")
            stream = "" if row is None else sheet.streams[sheet.stream_of_row[row]]
            rows.append({"where": where, "stream": stream, "treatment": text})
    said = {text for text, _, _ in sheet.remarks_on_cells}
    rows += [
        {"where": "", "stream": "", "treatment": w}
        for w in sheet.warnings
        if not w.endswith(tuple(said))
    ]
    if getattr(result, "method", None) in ("eliminate", "robust", "bayes") and hasattr(
        result, "instruments"
    ):
        weights = np.nan_to_num(result.variables.array("weight"), nan=1.0)
        for row in (result.variables[k] for k in np.flatnonzero(weights < 0.5).tolist()):
            what = f"kept {row.weight:.2g} of its weight" if row.weight else "was set aside"
            text = f"a reading of {row.tag} {what}, by the {result.method} method."
            rows.append({"where": "", "stream": row.stream or "", "treatment": text})
    return rows
