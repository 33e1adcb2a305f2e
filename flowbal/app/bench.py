"""The open study through time: its edits, undoing them, and saving so that no work is lost."""

import time
import uuid
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import PurePosixPath
from typing import Any

from flowbal.app.edits import cells, drawing, study_text, what_if
from flowbal.app.folder import Folder
from flowbal.app.open_study import OpenStudy
from flowsheet.errors import InputError, check_choice
from flowsheet.io.replacing import replace_file

_MOST_UNDONE = 500
_TYPING = ("type_cell", "paste", "clear")


class Overwriting(InputError):
    """Saving would replace something that the user may not have seen, so it takes their word."""


@dataclass(frozen=True)
class Whence:
    """Where the open study came from, and where it is saved. Paths are from the folder."""

    name: str = "Untitled"
    source: str | None = None  # the file that was opened
    file: str | None = None  # the study file that Save writes
    digest: str | None = None  # of that file, when it was last read or written


class Bench:
    """Every change is written to the folder at once, as unsaved work, until it is saved."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.revision, self.notice = folder, 0, ""
        self._edits = edits_by_name(cells.Typist())
        self.open(OpenStudy(), Whence())

    def open(self, study: OpenStudy, whence: Whence) -> None:
        """Whatever was open and unsaved stays in the folder, and can be restored."""
        self.study, self.whence, self._key = study, whence, uuid.uuid4().hex
        self._saved: OpenStudy | None = study
        self.past, self.future = deque[OpenStudy](maxlen=_MOST_UNDONE), list[OpenStudy]()
        self.revision, self.notice = self.revision + 1, ""

    @property
    def is_saved(self) -> bool:
        return self._saved is not None and self.study == replace(
            self._saved, readings=self.study.readings
        )

    def edit(self, name: str, arguments: Mapping[str, Any]) -> None:
        self.change_to(self.edited(self.study, name, arguments))

    def edited(self, study: OpenStudy, name: str, arguments: Mapping[str, Any]) -> OpenStudy:
        check_choice("edit", name, tuple(self._edits))
        changed = self._edits[name](study, **arguments)
        return drawing.settled(study, changed, by_typing=name in _TYPING)

    def change_to(self, study: OpenStudy) -> None:
        if study != self.study:
            self.past.append(self.study)
            self.future.clear()
            self._become(study)

    def undo(self) -> None:
        if self.past:
            self.future.append(self.study)
            self._become(self.past.pop())

    def redo(self) -> None:
        if self.future:
            self.past.append(self.study)
            self._become(self.future.pop())

    def _become(self, study: OpenStudy) -> None:
        self.study, self.revision, self.notice = study, self.revision + 1, ""
        try:
            if self.is_saved:
                self.folder.forget_unsaved(self._key)
            else:
                self.folder.keep_unsaved(
                    self._key, asdict(self.whence) | {"study": study.to_dict()}
                )
        except (InputError, OSError) as error:
            self.notice = f"Your edits would not survive a restart. Download the study. {error}"

    def save(self, name: str | None, *, overwrite: bool) -> None:
        """Only study files are written, so a user's own table or workbook is never touched."""
        name = (name or self.whence.file or "").strip()
        if not name:
            raise InputError("Give the study a file name.")
        suffix = PurePosixPath(name).suffix.casefold()
        if suffix in (".csv", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"):
            raise InputError("A study is saved as .toml. 'Download' gives it as a workbook.")
        path = self.folder.path(name if suffix == ".toml" else f"{name}.toml")
        if path.suffix.casefold() != ".toml":
            raise InputError(f"{name} is a link to another kind of file. Choose another name.")
        name = self.folder.name_of(path)
        known = self.whence.digest if name == self.whence.file else None
        if self.folder.digest(name) not in (None, known) and not overwrite:
            reason = "has changed on disk since it was opened" if known else "exists already"
            raise Overwriting(f"{name} {reason}.")
        replace_file(path, self.study.file_text().encode(), name)
        self.whence = replace(
            self.whence, name=path.name, file=name, digest=self.folder.digest(name)
        )
        self._saved = self.study
        self._become(self.study)

    def other_unsaved(self) -> dict[str, dict[str, Any]]:
        return {key: work for key, work in self.folder.unsaved().items() if key != self._key}

    def restore(self, key: str) -> None:
        """The work gets a new key, in case another workbench still has it open."""
        try:
            work = self.other_unsaved()[key]
            study = OpenStudy.from_dict(work["study"])
            whence = Whence(**{name: work[name] for name in asdict(self.whence)})
        except (KeyError, TypeError, ValueError):
            raise InputError("That work is gone, or can't be read.") from None
        self.open(study, whence)
        self._saved = None
        self._become(study)
        if not self.notice:
            self.folder.forget_unsaved(key)
            when = time.strftime("%d %b %Y, %H:%M", time.localtime(work["time"]))
            self.notice = f"Your unsaved edits to {whence.name} from {when} are restored."


def edits_by_name(typist: cells.Typist) -> dict[str, Callable[..., OpenStudy]]:
    every: tuple[Callable[..., OpenStudy], ...] = (
        *(typist.type_cell, typist.paste, cells.clear, cells.add_reading_row),
        *(cells.add_column, cells.change_column, cells.delete_column),
        *(drawing.add_unit, drawing.add_stream, drawing.rename_unit, drawing.rename_stream),
        *(
            drawing.reverse,
            drawing.redraw,
            drawing.delete,
            drawing.mark,
            drawing.move,
            drawing.lay_out,
        ),
        *(study_text.set_text, study_text.set_default_error, study_text.set_plan),
        *(what_if.set_aside, what_if.swap, what_if.add_instruments, what_if.set_readings_table),
    )
    return {edit.__name__: edit for edit in every}
