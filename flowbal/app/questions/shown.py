"""What the answers share: the study in question, and tables, pictures and words for a page."""

import base64
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from flowbal.app.folder import Folder
from flowbal.app.open_study import OpenStudy
from flowbal.commands.advice import SETTING, as_options, pairs_in
from flowbal.reports.content import Table
from flowbal.reports.drawing.marks import marks_of
from flowbal.reports.table_cells import as_cells
from flowsheet.model import Flowsheet
from flowsheet.wording import listing

ForPage = dict[str, Any]
_MOST_ROWS = 2_000
_IN_THE_PAGE = {
    "rsd": "'Default error' above the table",
    "ignore": "the column's heading (choose 'ignored')",
    "basis": "'Feed as 100'",
    "method": "'Method'",
    "data": "'Add data'",
    "readings": "the tab 'Periods'",
    "decimal": "'Decimal mark'",
    "sheet": "'Worksheet'",
    "encoding": "'Encoding'",
    "layout": "'Layout'",
    "dates": "'Dates'",
    "every": "'Average over'",
    "span": "'Days of the account'",
    "candidate_rsd": "'Error of a new sensor'",
    "sample_rsd": "'Error of a new sensor'",
}
_IN_THE_STUDY = ("outside", "below_limit", "replicates")


@dataclass(frozen=True)
class Asked:
    """Two are equal if they have the same answers, so an answer can be kept for the next."""

    study: OpenStudy = field(compare=False)
    name: str
    folder: Folder = field(compare=False)
    progress: Callable[[str], None] = field(default=print, compare=False)
    key: str = field(init=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "key", self.study.key)

    def without_folder(self, text: str) -> str:
        text = re.sub(re.escape(str(self.folder.root)) + r"[/\\]", "", text)
        return re.sub(r"\.flowbal[/\\]uploads[/\\][\w-]+[/\\]", "", text)

    def cell_of(self, sheet: Flowsheet, reading: int) -> tuple[int, int] | None:
        """Return the row and the column of a reading, unless it is the study's own."""
        row = int(sheet.readings.row[reading])
        column = self.study.column(sheet.key(int(sheet.readings.variable[reading]))[1])
        return None if row < 0 or column is None else (row_in_grid(sheet, row), column)


def row_in_grid(sheet: Flowsheet, row: int) -> int:
    """Replicates side by side become further rows of the plant, which keep their row's number."""
    return int(str(sheet.origin.rows[row])) - 1


@lru_cache(2)
def sheet_of(asked: Asked) -> Flowsheet:
    return asked.study.flowsheet(asked.name)


def in_page_words(text: str) -> str:
    """Respell each setting that a message offers, as the control that makes it.

    >>> in_page_words("Add an error, or use `rsd=2`.")
    "Add an error, or use 'Default error' above the table."
    """

    def control(setting: re.Match[str]) -> str:
        if setting[1] in ("columns", "codes") and (pairs := pairs_in(setting[2])):
            where = "'Columns'" if setting[1] == "columns" else "[codes] in the tab 'Study'"
            return f"{listing([f'{key!r} as {own}' for key, own in pairs.items()])} (in {where})"
        if setting[1] in _IN_THE_STUDY:
            value = setting[2].replace("'", '"').replace("True", "true")
            return f"{setting[1]} = {value} in the tab 'Study'"
        return _IN_THE_PAGE.get(setting[1], f"the command's option {as_options(setting[0])}")

    return SETTING.sub(control, text).replace("'flowbal inspect'", "'Columns'")


def offer_in(text: str) -> ForPage | None:
    """Return the first meanings that a refusal offers, for the page to show as a form."""
    for setting in SETTING.finditer(text):
        if setting[1] in ("columns", "codes") and "HEADING" not in (pairs := pairs_in(setting[2])):
            return {"option": setting[1], "meanings": pairs}
    return None


def sentences(lines: Iterable[str]) -> list[str]:
    return [in_page_words(line) for line in lines]


def tables_of(tables: Iterable[Table]) -> list[ForPage]:
    """Each row also names its stream, so that it can be selected with the drawing's."""
    found = []
    for table in (table for table in tables if table.rows):
        cells = as_cells(table, _MOST_ROWS)
        stacks = [table.stacked_headings.get(own.heading) for own in cells.columns]
        found.append({"title": table.title, "stacks": stacks, **cells._asdict()})
    return found


def stream_marks(subject: Any) -> dict[str, ForPage]:
    """Return what the drawing says of each stream: its status, and the lines beneath its name."""
    streams = subject.sheet.streams
    marks = marks_of(subject, list(range(len(streams))), "flow") if streams else []
    return {
        name: {
            "lines": _in_short(own.lines[1:]),
            "status": own.status,
            "isRead": own.is_read,
            "isSuspect": own.is_suspect,
            "isNew": own.is_new,
            "isHeat": own.is_heat,
        }
        for name, own in zip(streams, marks, strict=True)
    }


def _in_short(lines: list[str]) -> list[str]:
    """The grid shows which readings are suspect, and the balance has the water's uncertainty."""
    kept = [line for line in lines if not line.startswith("suspect")]
    return kept[:1] + [line.partition(" ±")[0] for line in kept[1:]]


def image(caption: str, svg: bytes) -> ForPage:
    return {
        "caption": caption,
        "source": "data:image/svg+xml;base64," + base64.b64encode(svg).decode(),
    }
