"""Every question, and the lane in which it is answered."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from flowbal.app.open_study import OpenStudy
from flowbal.app.questions import balance, diagnosis, files, instruments, periods, survey_plan
from flowbal.app.questions.shown import Asked, in_page_words, offer_in
from flowbal.reports.content import content_of
from flowsheet.errors import FlowbalError
from flowsheet.io.confinement import reading_only_within

LIVE = "live"


class Question(NamedTuple):
    answer: Callable[..., Any]
    lane: str
    is_replaceable: bool = True  # by the next such question in its lane


QUESTIONS = {
    "balance": Question(balance.balance, LIVE),
    "diagnosis": Question(diagnosis.diagnosis, "diagnosis"),
    "periods": Question(periods.periods, "periods"),
    "periods_file": Question(files.periods_file, "periods", is_replaceable=False),
    "preview": Question(files.preview, "asked"),
    "columns": Question(files.columns, "asked"),
    "download": Question(files.download, "asked", is_replaceable=False),
    "meter": Question(instruments.meter, "asked", is_replaceable=False),
    "sensors": Question(instruments.sensors, "asked", is_replaceable=False),
    "plan": Question(survey_plan.plan, "asked", is_replaceable=False),
}


def answer(
    question: str, asked: Asked, arguments: dict[str, Any], progress: Callable[[str], None]
) -> Any:
    try:
        with reading_only_within(asked.folder.root):
            return QUESTIONS[question].answer(replace(asked, progress=progress), **arguments)
    except FlowbalError as error:
        return {
            "error": asked.without_folder(in_page_words(str(error))),
            "offer": offer_in(str(error)),
        }


def warm_up() -> None:
    """Load what a balance needs, so that the first one is as quick as the rest."""
    import flowbal as fb
    from flowbal.api.reporting import with_headlines

    rows = ("a", "", "U", "9", "2"), ("b", "U", "", "", "5"), ("c", "U", "", "", "1")
    study = OpenStudy(header=("stream", "from", "to", "flow", "Cu"), rows=rows, text="rsd = 2")
    content_of(with_headlines(fb.reconcile(study.flowsheet("a plant"))))
