"""The study's survey plan, on the drawing, with what sampling each stream would gain."""

from functools import lru_cache

import flowbal as fb
from flowbal.app.questions.balance import own_verdict
from flowbal.app.questions.shown import Asked, ForPage, sheet_of, stream_marks, tables_of
from flowbal.reports.content import content_of
from flowbal.reports.subjects.survey_plan import gain_table

_TIME_LIMIT = 60.0  # seconds


@lru_cache(1)
def planned(asked: Asked) -> "fb.SurveyPlan":
    return fb.plan(sheet_of(asked), time_limit=_TIME_LIMIT, progress=asked.progress)


def plan(asked: Asked) -> ForPage:
    found = planned(asked)
    content, gains = content_of(found), {}
    for stream in found.sheet.streams:
        own = [gain for gain in found.gains if gain.stream == stream]
        gains[stream] = tables_of([gain_table(found, own, f"What more at {stream} would gain")])
    return {
        "verdict": own_verdict([*content.verdict, *found.warnings]),
        "tables": tables_of(content.on_screen),
        "marks": stream_marks(found),
        "gains": gains,
        "variables": [],
    }
