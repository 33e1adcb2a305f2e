"""Files that take each period as soon as it is finished."""

from __future__ import annotations

import codecs
import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import orjson

from flowbal.reports.delimited import csv_cell, number_lines
from flowbal.reports.files import check_destination, to_json
from flowsheet.description import Dialect
from flowsheet.errors import FlowbalError, InputError
from flowsheet.io.replacing import put_in_place, unwritable
from flowsheet.model import Flowsheet
from flowsheet.records import FORMAT, AboutPlant
from reconciliation.periods.batch import Batch
from reconciliation.periods.result import PeriodResults

STREAMED = (".csv", ".json", ".jsonl")


class PeriodFile:
    def __init__(self, file: BinaryIO, kind: str, sheet: Flowsheet, dialect: Dialect) -> None:
        self._file, self._kind, self._sheet, self._dialect = file, kind, sheet, dialect
        self._is_marked = self.lacks_mark = False  # as UTF-8, which Excel needs for any accent
        self.count, self.is_finished = 0, False

    def add(self, batch: Batch) -> None:
        if self._kind == ".csv":
            data = self._rows(batch)
        else:
            lines = [orjson.dumps(period.to_dict()) for period in batch.periods(self._sheet)]
            start = b",\n" if self.count else b'{"format": %d, "periods": [\n' % FORMAT
            data = (
                b"\n".join([*lines, b""]) if self._kind == ".jsonl" else start + b",\n".join(lines)
            )
        self._file.write(data)
        self._file.flush()
        self.count += len(batch.labels)

    def _rows(self, batch: Batch) -> bytes:
        (names, numbers), remarks = batch.wide(self._sheet), batch.remarks(self._sheet)
        dialect, rows = self._dialect, number_lines(numbers, self._dialect)
        lines = [
            dialect.separator.join(
                [csv_cell(label, dialect), csv_cell(remarks.get(row, ""), dialect), rows[row]]
            )
            for row, label in enumerate(batch.labels)
        ]
        if not self.count:
            header = (csv_cell(name, dialect) for name in ["period", "remark", *names])
            lines.insert(0, dialect.separator.join(header))
        body = "\n".join([*lines, ""])
        if not (self.count or body.isascii()):
            self._is_marked, body = True, "\ufeff" + body
        self.lacks_mark |= not (self._is_marked or body.isascii())
        return body.encode(errors="replace")

    def finish(self, result: PeriodResults) -> None:
        rest = {key: value for key, value in AboutPlant.to_dict(result).items() if key != "format"}
        if self._kind == ".json":
            self._file.write(b"\n]," + to_json(rest)[1:].encode())
        self.is_finished = True

    def break_off(self) -> None:
        if self._kind == ".json" and self.count and not self.is_finished:
            self._file.write(b'\n], "interrupted": true}\n')


@contextlib.contextmanager
def stream_to(
    path: str | os.PathLike[str], sheet: Flowsheet, dialect: Dialect
) -> Iterator[PeriodFile]:
    """A file that exists is replaced only at the end; till then the periods go to
    NAME.partial.EXT."""
    file = check_destination(path, sheet.files)
    if file.suffix.casefold() not in STREAMED:
        raise InputError("periods stream to .csv, .json or .jsonl. Use write for the rest.", path)
    draft = file
    while draft.exists():
        draft = draft.with_suffix(".partial" + file.suffix)
    try:
        with draft.open("xb") as handle:
            stream = PeriodFile(handle, file.suffix.casefold(), sheet, dialect)
            try:
                yield stream
            except (KeyboardInterrupt, FlowbalError) as error:
                stream.break_off()
                if stream.count:
                    error.add_note(f"The {stream.count:,} finished periods are in {draft}.")
                raise
        if stream.lacks_mark:
            _mark_as_utf8(draft)
        put_in_place(draft, file, path)
    except OSError as error:
        raise unwritable(path, error) from None
    finally:
        with contextlib.suppress(OSError):
            if not draft.stat().st_size:
                draft.unlink()


def _mark_as_utf8(file: Path) -> None:
    """Put a byte-order mark before a file whose first accent came after its start was written."""
    marked = file.with_name(f".{file.name}.tmp")
    try:
        with file.open("rb") as old, marked.open("wb") as new:
            new.write(codecs.BOM_UTF8)
            shutil.copyfileobj(old, new)
        marked.replace(file)
    finally:
        marked.unlink(missing_ok=True)
