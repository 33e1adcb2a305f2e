"""A plant that can be edited: streams added, removed and renamed, and readings set or excluded."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Self

from flowsheet.description import Description, TypedTable
from flowsheet.errors import InputError, Origin
from flowsheet.graph import ENDS
from flowsheet.io.assembly import TABLE_KEYS, assembled
from flowsheet.io.stream_table.editing import EditedTable
from flowsheet.io.study.document import Section
from flowsheet.io.study.editing import EditedStudy
from flowsheet.model import Flowsheet, require_flowsheet
from flowsheet.quantities import FLOW
from flowsheet.wording import counted, suggestion


class Draft:
    """An editable copy of a flowsheet, or a blank one. `flowsheet()` checks it and gives the plant.

    It changes the plant's description, so all else stays as it was typed, and the flowsheet that
    it came from stays as it is. Each edit returns the draft, so that edits can be chained.

    >>> import flowbal as fb
    >>> draft = fb.Draft()
    >>> draft.add_stream("feed", target="mill", flow=100, flow_sd=2)
    <Draft: 1 stream>
    >>> draft.add_stream("product", source="mill").set_reading("product", 104, sd=2)
    <Draft: 2 streams>
    >>> round(fb.reconcile(draft.flowsheet())["feed"].estimate, 6)
    102.0
    """

    def __init__(self, sheet: Flowsheet | None = None) -> None:
        if sheet is not None:
            require_flowsheet(sheet)
        self._description = sheet.description if sheet else Description(table=None)
        self._files = sheet.files if sheet else ()
        blank = TypedTable(ENDS, [[] for _ in ENDS], Origin("the draft"))
        self._table = EditedTable(self._description.table or blank)
        self._study = EditedStudy(self._description)

    def __repr__(self) -> str:
        return f"<Draft: {counted(len(self._table.streams()), 'stream')}>"

    def add_stream(
        self, name: str, source: str | None = None, target: str | None = None, **cells: object
    ) -> Self:
        """Add a stream from the unit `source` to the unit `target`. None is the outside.

        Other keywords are its cells, by the table's headings: `flow=100, flow_sd=2, Cu="<0.01"`.
        """
        self._table.add_stream(self._new_name(name), source, target, cells)
        return self

    def remove_stream(self, name: str) -> Self:
        """Remove a stream with its readings. A study that still names it must then be corrected."""
        self._table.remove_stream(self._stream(name))
        return self

    def rename_stream(self, name: str, new_name: str) -> Self:
        """Rename a stream, in the table and wherever the study names it."""
        old, new = self._stream(name), self._new_name(new_name)
        self._study.rename_stream(old, new, self._stream_and_quantity)
        self._table.rename_stream(old, new)
        return self

    def set_reading(
        self,
        tag: str,
        value: float | str | None,
        *,
        sd: float | None = None,
        rsd: float | None = None,
        unit: str | None = None,
    ) -> Self:
        """Set a reading: to a number, to a limit such as "<0.01", or with None to nothing.

        `tag` is STREAM, STREAM.QUANTITY or a study's variable, with #2 for a second instrument.
        Its errors stay, unless `sd` or `rsd` (percent) replaces them. `value` and `sd` are in
        `unit`, which by default is that of the results. An excluded reading is used again.
        """
        name, number = self._instrument(tag)
        if self._study.has_variable(name):
            self._study.set_reading(name, number, value, sd=sd, rsd=rsd, unit=unit)
        else:
            stream, quantity = self._variable(name, may_be_new=True)
            self._table.set_reading(stream, quantity, number, value, sd=sd, rsd=rsd, unit=unit)
        return self

    def exclude_reading(self, tag: str) -> Self:
        """Set a reading aside. Its value stays in the description, and no estimate uses it.

        Without #NUMBER, this excludes all the instruments on that variable.
        """
        name, number = self._instrument(tag)
        if self._study.has_variable(name):
            self._study.exclude_reading(name, number)
        else:
            self._table.exclude_reading(*self._variable(name, may_be_new=False), number)
        return self

    def flowsheet(self) -> Flowsheet:
        """Return the plant as it now stands. Raises `InputError` with every problem in it."""
        study, text = self._study.current()
        section = Section(
            {key: value for key, value in study.items() if key not in TABLE_KEYS},
            self._description.study_name,
        )
        section.source = text
        sheet = assembled(self._table.grid(), self._description.options, section)
        return replace(sheet, files=self._files)

    def _stream(self, name: str) -> str:
        streams = self._table.streams()
        if str(name) not in streams:
            raise InputError(f"There is no stream {name!r}.{suggestion(str(name), streams)}")
        return str(name)

    def _new_name(self, name: str) -> str:
        name = str(name).strip()
        if not name or name in self._table.streams() or self._study.has_variable(name):
            raise InputError(f"The name {name!r} is empty or already taken. Choose another.")
        return name

    def _instrument(self, tag: str) -> tuple[str, int | None]:
        """Split TAG#NUMBER, unless the # is part of a name."""
        name, mark, number = str(tag).rpartition("#")
        is_name = self._study.has_variable(tag) or tag in self._table.streams()
        if mark and number.isdecimal() and int(number) and not is_name:
            return name, int(number)
        return str(tag), None

    def _stream_and_quantity(self, tag: str) -> tuple[str, str] | None:
        return stream_and_quantity(tag, self._table.streams())

    def _variable(self, tag: str, *, may_be_new: bool) -> tuple[str, str]:
        found = self._stream_and_quantity(tag)
        if found is None or not (may_be_new or self._table.has_column(found[1])):
            raise InputError(
                f"There is no variable {tag!r}.{suggestion(tag, self._table.streams())} Write "
                "STREAM for a flow, STREAM.COMPONENT for an assay, or a name from the study."
            )
        return found


def stream_and_quantity(tag: str, streams: Collection[str]) -> tuple[str, str] | None:
    """Split a tag at the last full stop that leaves a stream's name before it."""
    if tag in streams:
        return tag, FLOW
    stops = [place for place, letter in enumerate(tag) if letter == "."]
    found = ((tag[:stop], tag[stop + 1 :]) for stop in reversed(stops))
    return next((pair for pair in found if pair[0] in streams and pair[1]), None)
