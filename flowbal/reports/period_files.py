"""Files that take each period as soon as it is finished."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Iterator
from typing import BinaryIO

import numpy as np
import orjson

from flowbal.reports.delimited import csv_cell
from flowbal.reports.files import check_destination, to_json
from flowsheet.errors import FlowbalError, InputError
from flowsheet.io.replacing import unwritable
from flowsheet.model import Flowsheet
from flowsheet.records import FORMAT, AboutPlant
from reconciliation.periods.batch import Batch
from reconciliation.periods.result import PeriodResults

STREAMED = (".csv", ".json", ".jsonl")


class PeriodFile:
    def __init__(self, file: BinaryIO, kind: str, sheet: Flowsheet) -> None:
        self._file, self._kind, self._sheet = file, kind, sheet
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
        text = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
        rows = text[2:-2].decode().replace("null", "").split("],[")
        notes = [""] * len(rows)
        for row, remark in remarks.items():
            notes[row] = csv_cell(remark)
        lines = list(map(",".join, zip(map(csv_cell, batch.labels), notes, rows, strict=True)))
        header = [] if self.count else [",".join(map(csv_cell, ["period", "remark", *names]))]
        body = "\n".join([*header, *lines, ""])
        return body.encode("utf-8" if self.count or body.isascii() else "utf-8-sig")

    def finish(self, result: PeriodResults) -> None:
        rest = {key: value for key, value in AboutPlant.to_dict(result).items() if key != "format"}
        if self._kind == ".json":
            self._file.write(b"\n]," + to_json(rest)[1:].encode())
        self.is_finished = True

    def break_off(self) -> None:
        if self._kind == ".json" and self.count and not self.is_finished:
            self._file.write(b'\n], "interrupted": true}\n')


@contextlib.contextmanager
def stream_to(path: str | os.PathLike[str], sheet: Flowsheet) -> Iterator[PeriodFile]:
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
            stream = PeriodFile(handle, file.suffix.casefold(), sheet)
            try:
                yield stream
            except (KeyboardInterrupt, FlowbalError) as error:
                stream.break_off()
                if stream.count:
                    error.add_note(f"The {stream.count:,} finished periods are in {draft}.")
                raise
        draft.replace(file)
    except OSError as error:
        raise unwritable(draft, error) from None
    finally:
        with contextlib.suppress(OSError):
            if not draft.stat().st_size:
                draft.unlink()
