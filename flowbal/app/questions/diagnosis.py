"""What went wrong, with the edit that would put each cause right."""

import numpy as np

import flowbal as fb
from flowbal.app.questions.balance import reconciled_as_shown, sample_columns
from flowbal.app.questions.shown import Asked, ForPage, sentences, sheet_of
from flowbal.reports.subjects.verdict import verdict_on
from reconciliation.faults.records import Cause, Explanation

_MOST_EXPLANATIONS = 4


def diagnosis(asked: Asked, *, basis: float | None = None) -> ForPage:
    result = reconciled_as_shown(sheet_of(asked), "robust", basis)
    best = result.next_measurement
    return {
        "verdict": sentences(verdict_on(result)[:1]),
        "explanations": [
            {
                "likelihood": own.relative_likelihood,
                "objective": own.objective,
                "causes": [_shown(asked, result.sheet, own, cause) for cause in own.causes],
            }
            for own in result.explanations[:_MOST_EXPLANATIONS]
        ],
        "next": best and f"A new reading of {best.tag} would best tell these apart.",
    }


def _shown(asked: Asked, sheet: fb.Flowsheet, explanation: Explanation, cause: Cause) -> ForPage:
    shown = {"text": cause.text, "streams": cause.streams}
    if cause.kind == "reversed":
        return shown | _remedy("Reverse it", "reverse", stream=cause.streams[0])
    if cause.kind == "wiring":
        ends = {"source": cause.from_, "target": cause.to}
        return shown | _remedy("Redraw it", "redraw", stream=cause.streams[0], **ends)
    if cause.kind == "leak" and cause.to is not None:
        return shown | _remedy("Draw it", "add_stream", source=cause.from_, target=cause.to)
    if cause.kind == "leak":
        return shown | _remedy("Draw the leak", "add_stream", source=cause.unit, target="")
    tags = (
        [cause.tag]
        if cause.tag
        else [own.tag for own in explanation.suspects if own.stream in cause.streams]
    )
    readings = [_reading(sheet, tag) for tag in tags]
    cells = [cell for own in readings if (cell := asked.cell_of(sheet, own))]
    if cause.kind != "reading":
        analysed = sample_columns(asked, sheet)
        cells = [(row, column) for row, column in cells if column in analysed]
    rows = sorted({row for row, _ in cells})
    if not cells or (cause.kind == "swap" and len(rows) != 2):
        return shown
    if cause.kind == "swap":
        columns = [column for row, column in cells if row == rows[0] and (rows[1], column) in cells]
        names = asked.study.headings
        columns = [own for own in columns if names[own].name in cause.quantities] or columns
        return shown | _remedy("Accept the swap", "swap", rows=rows, columns=columns)
    (row, column), name = cells[0], asked.study.headings[cells[0][1]].name
    if cause.correction is not None and name not in sheet.row_units:
        text = f"{cause.correction:.12g}"
        return shown | _remedy(
            f"Correct it to {text}", "type_cell", row=row, column=column, text=text, mark="."
        )
    return shown | _remedy(f"Set the {cause.kind} aside", "set_aside", cells=cells)


def _reading(sheet: fb.Flowsheet, tag: str) -> int:
    variable, number = sheet.instrument_of(tag) or (0, 0)
    return int(np.searchsorted(sheet.readings.variable, variable)) + number


def _remedy(label: str, edit: str, **arguments: object) -> ForPage:
    return {"remedy": {"label": label, "edit": edit, "arguments": arguments}}
