"""What one more meter would bring, and the cheapest sensors for a goal."""

from typing import Any

import flowbal as fb
from analysis.main_figures import is_product
from flowbal.app.edits.what_if import add_instruments
from flowbal.app.questions.balance import audited, has_readings, own_verdict
from flowbal.app.questions.shown import Asked, ForPage, sheet_of, stream_marks, tables_of
from flowbal.commands.common import tags as split_tags
from flowbal.reports.content import Table, content_of, labelled
from flowbal.reports.number_formats import short
from flowsheet.errors import InputError, check_choice, check_range
from flowsheet.quantities import FLOW
from flowsheet.wording import listing

_GOALS = ("observe", "tolerate", "detect", "precision")
_TIME_LIMIT = 60.0  # seconds
_LEAST_FALL = 0.5  # percent


def meter(asked: Asked, *, stream: str, percent: float, flow: float | None = None) -> ForPage:
    """Compare the plant with the same plant and one more meter, which reads the expected `flow`."""
    check_range("The error", percent, 1e-6, 1e4, 2)
    metered = stream, _main_flow(audited(asked).sheet, stream)
    planned = add_instruments(asked.study, variables=[metered], percent=percent)
    before, after = audited(asked), fb.audit(planned.flowsheet(asked.name), risks=False)
    later = {row.tag: row.status for row in after.variables}
    changes = [(own.tag, own.status, later[own.tag]) for own in before.variables]
    known = [tag for tag, was, now in changes if was == "unobservable" != now]
    checked = [tag for tag, was, now in changes if was == "nonredundant" and now == "redundant"]
    verdict = [f"Becomes observable: {listing(known, 20) or 'nothing more'}."]
    if checked:
        verdict.append(f"Can then be checked: {listing(checked, 20)}.")
    rows = _falls(asked, metered, percent, flow) if flow and has_readings(before.sheet) else None
    if rows is None:
        verdict.append(
            "With readings, and the flow that you expect, this also shows each sd's fall."
        )
    elif not rows:
        verdict.append("No uncertainty falls noticeably.")
    marks = stream_marks(after)
    for name, own in marks.items():
        own["lines"] = ["new meter"] if name == stream else ["now observable"] * (name in known)
    marks[stream]["isNew"] = True
    return {
        "verdict": verdict,
        "tables": tables_of([Table("Standard deviations, the largest fall first", rows or [])]),
        "marks": marks,
        "variables": [metered],
    }


def _main_flow(sheet: fb.Flowsheet, stream: str) -> str:
    """Return the flow of the first phase that a stream has."""
    if stream not in sheet.stream_numbers:
        return FLOW
    is_there = sheet.fixed[sheet.phase_flows[sheet.stream_numbers[stream]]] != 0
    return sheet.quantities.names[sheet.quantities.flows[int(is_there.argmax())]]


def _falls(
    asked: Asked, metered: tuple[str, str], percent: float, flow: float
) -> list[dict[str, Any]]:
    sheet, (stream, quantity) = sheet_of(asked), metered
    variable = int(sheet.layout[sheet.stream_numbers[stream], sheet.quantities.index(quantity)])
    count = int(sheet.readings.count(sheet.size)[variable])
    draft = fb.Draft(sheet).set_reading(f"{sheet.tag(variable)}#{count + 1}", flow, rsd=percent)
    before, after = (_deviations(own) for own in (sheet, draft.flowsheet()))
    rows = []
    for name, (own_stream, sd) in after.items():
        old = before.get(name, (None, None))[1]
        fall = 100 * (1 - sd / old) if old and sd is not None else None
        if sd is not None and (old is None or (fall or 0) >= _LEAST_FALL):
            cells = {"stream": own_stream, "of": name[1], "sd now>": short(old, 3) or "unknown"}
            cells |= {"with the meter>": short(sd, 3), "fall (%)>": f"{fall:.0f}" if fall else ""}
            rows.append((fall or 100.0, cells))
    return [cells for _, cells in sorted(rows, key=lambda pair: -pair[0])]


def _deviations(sheet: fb.Flowsheet) -> dict[tuple[str, str], tuple[str, float | None]]:
    result = fb.reconcile(sheet, figures=sheet.has_assays)
    found = {
        (row.tag, labelled(vars(row))): (row.stream or "", row.estimate_sd)
        for row in result.variables
    }
    for own in result.figures or ():
        if own.kind == "recovery" and is_product(result.sheet, own):
            found[own.stream, f"recovery of {own.component} (%)"] = own.stream, own.sd
    return found


def sensors(
    asked: Asked, *, goal: str, tags: str = "", target: float | None = None, percent: float = 2
) -> ForPage:
    """`tags` are the variables that the goal is about, between commas. With none, every flow."""
    check_choice("goal", goal, _GOALS)
    sheet = sheet_of(asked)
    chosen = split_tags(sheet, [tags]) if tags.strip() else ["all"]
    goals: dict[str, Any] = {"detect" if goal == "detect" else "observe": chosen}
    if goal == "tolerate":
        goals["tolerate"] = 1
    elif goal == "precision":
        if target is None:
            raise InputError("Give the precision that you want, in percent.")
        goals = {"precision": dict.fromkeys(chosen, target), "candidate_rsd": percent}
    design = fb.place_sensors(sheet, time_limit=_TIME_LIMIT, progress=asked.progress, **goals)
    content = content_of(design)
    new = [row for row in design.variables if row.sensor == "new"]
    return {
        "verdict": own_verdict([*content.verdict, *design.warnings]),
        "tables": tables_of(content.on_screen),
        "marks": stream_marks(design),
        "variables": [(row.stream, row.quantity) for row in new],
    }
