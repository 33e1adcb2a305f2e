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
from flowsheet.errors import InputError, Log, Origin
from flowsheet.io.stream_table.grid import SUMMARY, square
from flowsheet.io.stream_table.headings import is_unit
from flowsheet.io.tables.numbers import decimal_mark, is_blank, looks_numeric
from flowsheet.io.tables.rows import Row, Source
from flowsheet.io.timeseries.cells import parse_signal, unit_in_cells
from flowsheet.io.timeseries.timeline import Timeline
from flowsheet.io.timeseries.times import date_order, looks_like_time, times_of
from flowsheet.wording import counted, listing, quoted, suggestion

if TYPE_CHECKING:
    import pandas as pd

_Table: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
Data: TypeAlias = "_Table | Sequence[_Table]"
Key = TypeVar("Key", bound=Hashable)

_CELLS = 60_000  # in a block
UNIT_IN_HEADING = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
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
    limits: Floats  # as the values: the detection limit of a cell that is below one, or NaN
    is_bad: Mask  # as the values: whether a word stood there
    coverage: Floats  # if the rows are averages, the least share of each that a tag had data


class Series(Generic[Key]):
    """A wide table. `key_of` gives a tag's meaning, and `meaning` a heading's, unit and all."""

    def __init__(
        self,
        source: Source,
        key_of: Callable[[str], Key | None],
        meaning: Callable[[str], Key | None],
        tags: Callable[[], Sequence[str]],
        dates: str | None,
        files: list[Path],
    ) -> None:
        self.source, self._dates, self.files = source, dates, files
        # These three tell of readings that were averaged into periods.
        self.coverage: Floats | None = None
        self.slow: frozenset[Hashable] = frozenset()
        self.period_seconds: float | None = None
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
        first = [row for _, row in itertools.islice(self.source.body(), 50)]
        top = first[0] if first else ()
        below = top if top and self._is_units(top) else ()
        self.units: dict[Key, str] = {}  # of measure, where a heading or a row of units states one
        for key, position in self.columns.items():
            stated = (
                None
                if key_of(header[position]) is not None
                else UNIT_IN_HEADING.search(header[position])
            )
            unit = stated[0] if stated else "".join(below[position : position + 1])
            if not is_blank(unit := unit.strip("()[] ")):
                self.units[key] = unit
            elif typed := unit_in_cells(["".join(row[position : position + 1]) for row in first]):
                self.units[key] = typed
        spare = [
            n for p, n in enumerate(header) if p not in self._labels and n and meaning(n) is None
        ]
        if spare:
            free = [tag for tag in tags() if key_of(tag) not in self.columns]
            self._notes.warn(about_unused(spare, free))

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
            numbers = ([cell.lstrip("<≤ ") for cell in column] for column in cells)
            if mark := decimal_mark(numbers, self.source.separator):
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
            values, limits = np.full((2, len(rows), len(cells)), np.nan)
            is_bad = np.zeros(values.shape, dtype=bool)
            for place, (key, position) in enumerate(self.columns.items()):
                own = parse_signal(cells[place], header[position], mark, self.units.get(key), log)
                values[:, place], limits[:, place] = (
                    own.values,
                    np.nan if own.limits is None else own.limits,
                )
                if own.words:
                    words = set(own.words)
                    is_bad[:, place] = [cell.strip() in words for cell in cells[place]]
                    self._spoilt[header[position]] = None
                self._words.update(
                    w if w in self._words or len(self._words) < 20 else "..." for w in own.words
                )
            log.check()
            times = times_of(
                labels, self._reach[True] <= self._reach[False] if day_first is None else day_first
            )
            copies, missing = self.timeline.follow(rows, labels, times, values)
            has_data = np.full(len(rows), np.nan)
            if self.coverage is not None:
                has_data = self.coverage[count : count + len(rows)]
            count += len(rows)
            yield Block(rows, labels, times, values, copies, missing, limits, is_bad, has_data)
        if not count:
            raise InputError("there are no readings. Add rows below the header.", self.name)

    def whole(self) -> Block:
        blocks = list(self.blocks())
        rows, labels = [n for b in blocks for n in b.rows], [n for b in blocks for n in b.labels]
        names = ("times", "values", "copies", "missing", "limits", "is_bad", "coverage")
        return Block(
            rows, labels, *(np.concatenate([getattr(b, n) for b in blocks]) for n in names)
        )

    def warnings(self, *, with_times: bool = True) -> list[str]:
        """Say what was done with the table, once it has been read."""
        notes = self.timeline.warnings() if with_times else []
        if self.day_first is None and notes:
            notes.append(
                "day and month could be either way, so times were taken as close together."
            )
        if self._words:
            notes.append(about_words(self._words, f" of {listing(list(self._spoilt))}"))
        if self._skipped:
            notes.append(f"skipped, as no period: row {listing(self._skipped)}.")
        return [
            *self.source.warnings,
            *self._notes.warnings,
            *self._short,
            *(f"{self.name}: {n}" for n in notes),
        ]


def about_unused(names: list[str], free: list[str]) -> str:
    """Say which names are no tag. Only a tag that is still `free` of readings is suggested."""
    hint = next(filter(None, (suggestion(name, free) for name in names[:5])), "")
    return f"not used, as no tag has that name: {listing([*map(quoted, names)])}.{hint}"


def about_words(words: Counter[str], where: str) -> str:
    found = listing([f"{quoted(word)} ({count:,})" for word, count in words.most_common()], 6)
    return (
        f"{counted(words.total(), 'cell')}{where} held no number, and count as unmeasured: {found}."
    )
