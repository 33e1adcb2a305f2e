"""Files in and out: a preview of one that is to be opened, and the downloads."""

import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath, PurePosixPath
from typing import Any

import flowbal as fb
from flowbal.app.bench import Whence
from flowbal.app.edits.cells import change_column
from flowbal.app.importing import imported, with_data_files
from flowbal.app.open_study import OpenStudy
from flowbal.app.opening import whence_of
from flowbal.app.page_state import table_of
from flowbal.app.questions.balance import (
    METHODS,
    has_readings,
    located,
    reconciled_as_shown,
    taken_as,
)
from flowbal.app.questions.periods import month_end, over_periods
from flowbal.app.questions.shown import Asked, ForPage, sentences
from flowbal.app.questions.survey_plan import planned
from flowsheet.description import ReadingOptions
from flowsheet.errors import check_choice
from flowsheet.inputs import InputColumn, InputFile
from flowsheet.io.meaning.headings import unmarked

_SHOWN_ROWS, _SHOWN_PROBLEMS = 6, 8
_OPTIONS = ("sheet", "decimal", "encoding", "layout", "columns", "codes")
_DOWNLOADS = {
    "report": " report.html",
    "workbook": " result.xlsx",
    "drawing": " drawing.svg",
    "table": " table.xlsx",
    "study": ".toml",
    "plan": " plan.xlsx",
}


@dataclass(frozen=True)
class Preview:
    """A file as it would be taken. Nothing changes until the user accepts it."""

    opened: OpenStudy  # as the file has it
    study: OpenStudy  # with the user's changes to its columns
    whence: Whence
    added_to: OpenStudy | None  # if the file is data for the study that is open
    shown: ForPage


@dataclass(frozen=True)
class Download:
    name: str
    data: bytes

    @property
    def shown(self) -> ForPage:
        return {"file": self.name}


def preview(
    asked: Asked,
    *,
    files: Sequence[str],
    as_data: bool = False,
    options: dict[str, Any] | None = None,
    changes: Sequence[dict[str, Any]] = (),
) -> Preview:
    """Of several files, a study file or else the first is the plant, and the rest its data."""
    names = sorted(files, key=lambda name: not name.casefold().endswith(".toml"))
    paths, given = [asked.folder.path(name) for name in names], options or {}
    stated: dict[str, Any] = {name: given.get(name) or None for name in _OPTIONS}
    whence = whence_of(asked.folder, names[0])
    if as_data:
        opened, warnings, inputs = with_data_files(asked.study, paths, ReadingOptions(**stated))
    else:
        data = () if paths[0].suffix.casefold() == ".toml" else paths[1:]
        opened, warnings, inputs = imported(paths[0], ReadingOptions(**stated, data=data))
    study = opened
    for change in changes:
        study = change_column(study, **change)
    shown = _mapping(study, whence.name, inputs)
    shown["warnings"] = sentences(map(asked.without_folder, warnings))
    return Preview(opened, study, whence, asked.study if as_data else None, shown)


def columns(asked: Asked) -> ForPage:
    """Say how each column of the open study is read, as a preview does."""
    return _mapping(asked.study, asked.name, ()) | {"warnings": []}


def _mapping(study: OpenStudy, name: str, inputs: Sequence[InputFile]) -> ForPage:
    """`inputs` are the files that the study came from, whose headings may have been others."""
    shown: ForPage = table_of(study) | {"count": len(study.rows), "problems": [], "takenAs": None}
    shown["rows"] = [
        [cell for row in study.rows if (cell := row[place])][:_SHOWN_ROWS]
        for place in range(len(study.header))
    ]
    try:
        sheet = study.flowsheet(name)
        shown |= {"takenAs": taken_as(study, sheet), "about": sheet.describe()}
        inputs = inputs or sheet.inputs
    except fb.InputError as error:
        shown["problems"] = [located(study, own) for own in error.problems[:_SHOWN_PROBLEMS]]
    read = [column for file in inputs for column in file.columns]
    shown["why"] = [
        _why(text, own.name, read) for text, own in zip(study.header, study.headings, strict=True)
    ]
    shown["skipped"] = [
        f"{PurePath(file.file).name}, row {own.row}: skipped, as {own.reason}."
        for file in inputs
        for own in file.skipped_rows[:_SHOWN_ROWS]
    ]
    return shown


def _why(heading: str, name: str, read: Sequence[InputColumn]) -> str:
    for column in read:
        if column.name == name or column.heading == unmarked(heading):
            typed = "" if column.heading == unmarked(heading) else f"headed {column.heading!r}"
            return "; ".join(filter(None, ("in doubt" * column.doubtful, typed, column.reason)))
    return ""


def download(
    asked: Asked, *, kind: str, method: str = METHODS[0], basis: float | None = None
) -> Download:
    """With no readings, the report and the workbook are those of the audit."""
    check_choice("download", kind, tuple(_DOWNLOADS))
    name = PurePosixPath(asked.name).stem + _DOWNLOADS[kind]
    if kind == "study":
        return Download(name, asked.study.file_text().encode())
    if kind == "plan":
        return _written(asked, name, lambda path: fb.write(planned(asked), path))
    sheet = asked.study.flowsheet(asked.name)  # afresh, since the positions count here
    if kind == "table":
        return _written(asked, name, lambda path: fb.save(sheet, path))
    result: Any = (
        reconciled_as_shown(sheet, method, basis) if has_readings(sheet) else fb.audit(sheet)
    )
    plot = "flowsheet" if kind == "drawing" else None
    return _written(asked, name, lambda path: fb.write(result, path, plot=plot))


def periods_file(
    asked: Asked, *, kind: str, part: str = "", span: str = "", **settings: str
) -> Download:
    check_choice("download", kind, ("report", "workbook"))
    if part == "account":
        result = month_end(asked, span, settings["dates"], settings["decimal"])
    else:
        result, part = over_periods(asked, **settings), "periods"
    name = f"{PurePosixPath(asked.name).stem} {part}{_DOWNLOADS[kind]}"
    return _written(asked, name, lambda path: fb.write(result, path))


def _written(asked: Asked, name: str, write: Callable[[Path], None]) -> Download:
    with tempfile.TemporaryDirectory(dir=asked.folder.own()) as scratch:
        write(path := Path(scratch, "download" + PurePosixPath(name).suffix))
        return Download(name, path.read_bytes())
