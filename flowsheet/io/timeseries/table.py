"""A readings table: one or two columns of labels, then a column for each tag."""

from __future__ import annotations

import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Generic, TypeAlias, TypeVar

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.errors import InputError, Log, Origin, check_choice
from flowsheet.io.frames_and_graphs import frame_to_source
from flowsheet.io.stream_table.grid import SUMMARY, square
from flowsheet.io.stream_table.headings import is_unit
from flowsheet.io.tables.numbers import decimal_mark, is_blank, looks_numeric, parse_signal
from flowsheet.io.tables.rows import Row, open_source
from flowsheet.io.timeseries.timeline import Timeline
from flowsheet.io.timeseries.times import date_order, is_count, looks_like_time, times_of
from flowsheet.wording import counted, listing, quoted, suggestion

if TYPE_CHECKING:
    import pandas as pd

Data: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
Key = TypeVar("Key", bound=Hashable)

_CELLS = 60_000  # in a block
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_LABELS = re.compile(r"(start|end|from|to)?[ _]?(date|time|shift|hour|day|period|stamp)*s?", re.I)


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows of a table."""

    rows: list[int]  # as a spreadsheet numbers them
    labels: list[str]
    times: Floats  # NaN where a label is no time
    values: Floats  # rows by columns; NaN where there is no reading
    copies: Mask  # the rows that repeat the one before in full
    missing: Ints  # the periods that are absent before each row


class Series(Generic[Key]):
    """`key_of` gives a heading's meaning, or None if it is spare. `tags` serve messages."""

    def __init__(
        self,
        data: Data,
        key_of: Callable[[str], Key | None],
        tags: Callable[[], Sequence[str]],
        encoding: str | None = None,
        decimal: str | None = None,
        dates: str | None = None,
    ) -> None:
        def meaning(cell: str) -> Key | None:
            key = key_of(cell.strip())
            return key_of(_UNIT.sub("", cell.strip())) if key is None and cell.strip() else key

        def score(cells: Row) -> int:
            """Numbers may name streams, but so may a row of data seem to: the first one wins."""
            known = [cell.strip() for cell in cells if meaning(cell) is not None]
            is_data = is_count(cells[0].strip()) or looks_like_time(cells[0].strip())
            names = {cell for cell in known if not is_count(cell)}
            return 2 * len(names) + (bool(known) and len(cells) > 1 and not is_data)

        check_choice("dates", dates or "day-first", ("day-first", "month-first"))
        self._dates, self.files = dates, list[Path]()
        if isinstance(data, str | os.PathLike):
            file, colon, name = str(data).rpartition("::")
            data, worksheet = (file, name) if colon and not Path(data).exists() else (data, None)
            self.source = open_source(Path(data), encoding, decimal, worksheet, score)
            self.files.append(Path(data).resolve())
        else:
            self.source = frame_to_source(data)
        self._mark = self.source.decimal
        self.name, header = self.source.name, self.source.header
        self._notes, self._words = Log(Origin(self.name)), Counter[str]()
        self._spoilt: dict[str, None] = {}
        self._short: list[str] = []
        self._reach = {True: 0.0, False: 0.0}  # the time that the rows span, by the order of dates
        self.timeline, self._skipped = Timeline(), list[str]()
        self.columns: dict[Key, int] = {}
        for position, key in enumerate(map(meaning, header)):
            if key is not None and self.columns.setdefault(key, position) != position:
                self._notes.problem(
                    f"it is given twice. Call a second instrument {header[position]}#2.",
                    column=header[position],
                )
        if not self.columns:
            self._notes.problem(
                f"found no header row that names a tag, such as {listing(tags(), 3)}. It needs a "
                "column of times or labels, then a column for each tag."
            )
        self._notes.check()
        self._labels = self._label_columns()
        top = next((row for _, row in self.source.body()), ())
        below = top if top and self._is_units(top) else ()
        self.units: dict[Key, str] = {}  # of measure, where a heading or a row of units states one
        for key, position in self.columns.items():
            stated = (
                None if key_of(header[position]) is not None else _UNIT.search(header[position])
            )
            unit = stated[0] if stated else "".join(below[position : position + 1])
            if not is_blank(unit := unit.strip("()[] ")):
                self.units[key] = unit
        spare = [
            n for p, n in enumerate(header) if p not in self._labels and n and meaning(n) is None
        ]
        if spare:
            hint = next(filter(None, (suggestion(name, tags()) for name in spare[:5])), "")
            self._notes.warn(
                f"not used, as no tag has that name: {listing([*map(quoted, spare)])}.{hint}"
            )

    def _label_columns(self) -> list[int]:
        """Take the first column and a second of times; or else those that are headed as times."""
        header, first = self.source.header, min(self.columns.values())
        if not first:
            others = set(range(len(header))) - set(self.columns.values())
            return [p for p in sorted(others) if header[p] and _LABELS.fullmatch(header[p])][:2]
        cells = [row[1].strip() for _, row in itertools.islice(self.source.body(), 5) if row[1:]]
        is_time = first > 1 and (_LABELS.fullmatch(header[1]) or any(map(looks_like_time, cells)))
        return [0, 1] if is_time else [0]

    def _texts(self) -> Iterator[tuple[list[int], list[str], list[Row]]]:
        """Yield blocks of row numbers, labels, and the cells of each tag."""
        body, header = self.source.body(), self.source.header
        self._skipped, count = [], 0
        while block := list(itertools.islice(body, max(_CELLS // len(header), 1))):
            if not count and self._is_units(block[0][1]):
                block = block[1:]
            kept = [(n, row) for n, row in block if not self._is_no_period(n, row)]
            numbers, rows = [n for n, _ in kept], [row for _, row in kept]
            square(rows, header, log := Log(Origin(self.name, numbers)))
            log.check()
            self._short += log.warnings[: 1 - len(self._short)]
            if not (columns := list(zip(*rows, strict=True))):
                continue
            parts = [map(str.strip, column) for column in map(columns.__getitem__, self._labels)]
            labels = [" ".join(cells).strip() for cells in zip(*parts, strict=True)]
            labels = labels or [str(number - self.source.top - 2) for number in numbers]
            count += len(rows)
            yield numbers, labels, [columns[position] for position in self.columns.values()]

    def _is_units(self, row: Row) -> bool:
        """Recognise a row of units under the header: text under each tag, and no time."""
        cells, labels = (
            [row[p].strip() for p in own if p < len(row)]
            for own in (self.columns.values(), self._labels)
        )
        is_text = not any(map(looks_numeric, cells)) and not all(map(is_blank, cells))
        return (
            is_text
            and (all(map(is_unit, labels)) or any(c and is_unit(c) for c in cells))
            and not re.search(r"\d", "".join(labels))
        )

    def _is_no_period(self, number: int, row: Row) -> bool:
        label = row[0].strip()
        is_summary = 0 in self._labels and label[:1].isalpha() and bool(SUMMARY.fullmatch(label))
        if skip := is_summary or label == self.source.header[0] != "" or label.startswith("```"):
            self._skipped[10:] = []
            self._skipped.append(f"{number} ({quoted(label)})")
        return skip

    @cached_property
    def _decimal(self) -> str | None:
        """The mark that the first telling block proves, where the file could have either."""
        for _, _, cells in self._texts() if self._mark is None else ():
            if self.source.separator != ";" and not any("," in "".join(c) for c in cells):
                return "."
            if mark := decimal_mark(cells, self.source.separator):
                return mark
        return self._mark

    @cached_property
    def day_first(self) -> bool | None:
        """Whether dates start with the day. None if the file leaves that open."""
        if self._dates:
            return self._dates == "day-first"
        is_open, possible, last = False, {True, False}, {True: -np.inf, False: -np.inf}
        for _, labels, _ in self._texts():
            if labels[0][:4].isdigit() or not (orders := set(map(date_order, labels)) - {None}):
                if not (is_open or (looks_like_time(labels[0]) and not labels[0][:4].isdigit())):
                    return True
                continue
            if {"day", "month"} <= orders:
                raise InputError(
                    "some dates start with the day, and others with the month. "
                    "Write them one way, best as 2026-01-31.",
                    self.name,
                )
            if orders != {"either"}:
                return "day" in orders
            is_open = True
            for order in list(possible):  # times don't run backwards
                times = times_of(labels, order)
                possible -= (
                    {order} if (np.diff(times, prepend=last[order]) < -7200).any() else set()
                )
                last[order] = times[-1]
                self._reach[order] += np.abs(np.diff(times)).sum()
        return possible.pop() if len(possible) == 1 else None if is_open else True

    def require_dates(self, purpose: str) -> bool:
        if self.day_first is None:
            raise InputError(
                "the dates could start with the day or with the month, which matters "
                f"for {purpose}. Give `dates='day-first'` or `dates='month-first'`.",
                self.name,
            )
        return self.day_first

    def blocks(self) -> Iterator[Block]:
        """Read the table from its start. Memory doesn't grow with its length."""
        mark, day_first, header = self._decimal, self.day_first, self.source.header
        self.timeline, self._words, self._spoilt, count = Timeline(), Counter(), {}, 0
        for rows, labels, cells in self._texts():
            log = Log(Origin(self.name, rows))
            values = np.empty((len(rows), len(cells)))
            for place, position in enumerate(self.columns.values()):
                values[:, place], words = parse_signal(cells[place], header[position], mark, log)
                self._spoilt.update({header[position]: None} if words else {})
                self._words.update(
                    w if w in self._words or len(self._words) < 20 else "..." for w in words
                )
            log.check()
            times = times_of(
                labels, self._reach[True] <= self._reach[False] if day_first is None else day_first
            )
            count += len(rows)
            yield Block(
                rows, labels, times, values, *self.timeline.follow(rows, labels, times, values)
            )
        if not count:
            raise InputError("there are no readings. Add rows below the header.", self.name)

    def whole(self) -> Block:
        blocks = list(self.blocks())
        rows, labels = [n for b in blocks for n in b.rows], [n for b in blocks for n in b.labels]
        names = ("times", "values", "copies", "missing")
        return Block(
            rows, labels, *(np.concatenate([getattr(b, n) for b in blocks]) for n in names)
        )

    def warnings(self) -> list[str]:
        """Say what was done with the table, once it has been read."""
        notes = self.timeline.warnings()
        if self.day_first is None and notes:
            notes.append(
                "day and month could be either way, so times were taken as close together."
            )
        if self._words:
            words = [f"{quoted(word)} ({n:,})" for word, n in self._words.most_common()]
            notes.append(
                f"{counted(self._words.total(), 'cell')} of {listing(list(self._spoilt))} held no "
                f"number, and count as unmeasured: {listing(words, 6)}."
            )
        if self._skipped:
            notes.append(f"skipped, as no period: row {listing(self._skipped)}.")
        return [
            *self.source.warnings,
            *self._notes.warnings,
            *self._short,
            *(f"{self.name}: {n}" for n in notes),
        ]
