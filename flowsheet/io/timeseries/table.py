"""A readings table: one or two columns of labels, then a column for each tag."""

from __future__ import annotations

import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.errors import InputError, Log, Origin
from flowsheet.inputs import InputColumn, InputFile, SkippedRows
from flowsheet.io.meaning.codes import QualityCodes, telling
from flowsheet.io.meaning.headings import is_set_aside, is_unit
from flowsheet.io.meaning.times import date_order, has_date, looks_like_time, times_of
from flowsheet.io.meaning.totals import BY_NUMBERS
from flowsheet.io.meaning.when import Shifts, has_shifts, time_columns, with_dates_filled
from flowsheet.io.tables.grid import square
from flowsheet.io.tables.numbers import (
    ABOUT_THOUSANDS,
    decimal_mark,
    is_blank,
    looks_numeric,
    may_be_thousands,
)
from flowsheet.io.tables.rows import Row, Source
from flowsheet.io.timeseries.cells import parse_signal, unit_in_cells
from flowsheet.io.timeseries.options import SeriesOptions
from flowsheet.io.timeseries.period_rows import PeriodRows
from flowsheet.io.timeseries.reduced import Reduced
from flowsheet.io.timeseries.timeline import Timeline
from flowsheet.io.timeseries.wide_qualities import quality_columns
from flowsheet.wording import counted, listing, quoted, suggestion

if TYPE_CHECKING:
    import pandas as pd

_Table: TypeAlias = "str | os.PathLike[str] | pd.DataFrame"
Data: TypeAlias = "_Table | Sequence[_Table]"
Key = TypeVar("Key", bound=Hashable)
Item = TypeVar("Item")

_CELLS = 60_000  # in a block
UNIT_IN_HEADING = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")
_LABELS = re.compile(r"(start|end|from|to)?[ _]?(date|time|shift|hour|day|period|stamp)*s?", re.I)


@dataclass(frozen=True, eq=False)
class Block:
    """Consecutive rows of a table."""

    rows: list[int]  # as a spreadsheet numbers them
    labels: list[str]
    stamps: list[str]  # the part of each label that says when
    times: Floats  # NaN where a label is no time
    values: Floats  # rows by columns; NaN where there is no reading
    copies: Mask  # the rows that repeat the one before in full
    missing: Ints  # the periods that are absent before each row
    limits: Floats  # as the values: the detection limit of a cell that is below one, or NaN
    is_bad: Mask  # as the values: whether a word stood there
    coverage: Floats  # if the rows are averages, the least share of each that a tag had data
    shares: Floats  # each one's length over the usual one, as 0.5 for half a day


class _BlockOfCells(NamedTuple):
    """A block's cells. Those of the tags and of the qualities go by column."""

    rows: list[int]
    labels: list[str]
    stamps: list[str]
    cells: list[Row]
    qualities: list[Row]


class Series(Generic[Key]):
    """A wide table. `key_of` gives a tag's meaning, and `meaning` a heading's, unit and all."""

    def __init__(
        self,
        source: Source,
        key_of: Callable[[str], Key | None],
        meaning: Callable[[str], Key | None],
        tags: Callable[[], Sequence[str]],
        options: SeriesOptions,
        files: list[Path],
    ) -> None:
        self.source, self._options, self.files = source, options, files
        self._dates = options.dates
        self.matched_from: Callable[[], list[InputFile]] | None = None  # if it was made from others
        self.sources: list[Source] = [source]  # the tables that were read
        self.reduced: Reduced | None = (
            None  # if its rows are periods, made of readings at any times
        )
        self._mark = self.source.decimal
        self.name, header = self.source.name, self.source.header
        self._notes, self._words = Log(Origin(self.name)), Counter[str]()
        self._spoilt: dict[str, None] = {}
        self._short: list[str] = []
        self._reach = {True: 0.0, False: 0.0}  # the time that the rows span, by the order of dates
        self.timeline, self._skipped = Timeline(), dict[int, tuple[str, str]]()
        self._bad, self._remarks = Counter[str](), dict[str, str]()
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
        first = [row for _, row in itertools.islice(self.source.body(), 50)]
        self.when = time_columns(header, first, self.columns.values())
        self._labels = self._label_columns(first)
        self.when = self.when or self._labels
        names = {p: UNIT_IN_HEADING.sub("", header[p]) for p in self.columns.values()}
        self._qualities = quality_columns(header, first, names, self._labels)
        self._first_labels = _joined(
            [row for _, row in itertools.islice(self._body(), 50)], self.when
        )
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
        used = {*self._labels, *self._qualities, *self.columns.values()}
        spare = [n for p, n in enumerate(header) if p not in used and n and not is_set_aside(n)]
        if spare:
            free = [tag for tag in tags() if key_of(tag) not in self.columns]
            self._notes.warn(about_unused(spare, free))

    @property
    def is_plain(self) -> bool:
        """Whether it has dated rows of cells and no more: no qualities, shifts or row of units."""
        first = next((row for _, row in self.source.body()), ())
        is_dated = bool(self._first_labels) and all(map(has_date, self._first_labels))
        return is_dated and not (self._qualities or self.shifts.names or self._is_units(first))

    def note_skipped(self, skipped: SkippedRows) -> None:
        self._skipped |= {each.row: ("", each.reason) for each in skipped.listed()}

    def _label_columns(self, rows: list[Row]) -> list[int]:
        """Take those that say when, with the first column and a second of times."""
        header, first = self.source.header, min(self.columns.values())
        leading = [0] if first else []
        cells = [row[1].strip() for row in rows[:5] if row[1:]]
        if first > 1 and (_LABELS.fullmatch(header[1]) or any(map(looks_like_time, cells))):
            leading.append(1)
        return sorted({*self.when, *(p for p in leading if not is_set_aside(header[p]))})

    def _body(self) -> Iterator[tuple[int, Row]]:
        rows = self.source.body()
        return with_dates_filled(rows, self.when) if len(self.when) > 1 else rows

    def _texts(self) -> Iterator[_BlockOfCells]:
        """Yield the rows in blocks, without those whose labels show that they are no period."""
        body, header = self._body(), self.source.header
        count, judge = 0, PeriodRows(self._first_labels)
        while block := list(itertools.islice(body, max(_CELLS // len(header), 1))):
            if not count and self._is_units(block[0][1]):
                block = block[1:]
            count += len(block)
            numbers, rows = [n for n, _ in block], [row for _, row in block]
            stamps = _joined(rows, self.when)
            labels = stamps if self.when == self._labels else _joined(rows, self._labels)
            kept = [
                place
                for place, label in enumerate(labels)
                if (label[:1].isdigit() and label[-1].isdigit())
                or self._is_period(numbers[place], label, stamps[place], judge)
            ]
            if len(kept) < len(rows):
                numbers, rows = _only(kept, numbers), _only(kept, rows)
                labels, stamps = _only(kept, labels), _only(kept, stamps)
            square(rows, header, log := Log(Origin(self.name, numbers)))
            log.check()
            self._short += log.warnings[: 1 - len(self._short)]
            if not (columns := list(zip(*rows, strict=True))):
                continue
            if not self._labels:
                labels = stamps = [str(number - self.source.top - 2) for number in numbers]
            cells, flags = (
                [columns[p] for p in own] for own in (self.columns.values(), self._qualities)
            )
            yield _BlockOfCells(numbers, labels, stamps, cells, flags)  # type: ignore[arg-type]

    def _is_period(self, number: int, label: str, stamp: str, judge: PeriodRows) -> bool:
        if label and label == _joined([self.source.typed_header], self._labels)[0]:
            reason: str | None = "it repeats the headings"
        else:
            reason = judge.by_label(stamp) or judge.by_label(label if not stamp else "")
        if reason:
            self._skipped[number] = label, reason
        return not reason

    def _is_units(self, row: Row) -> bool:
        """Recognise a row of units under the header: text under each tag, and no time."""
        cells, labels = (
            [row[p].strip() for p in own if p < len(row)]
            for own in (self.columns.values(), self._labels)
        )
        if labels and {*cells, *labels} <= {"-", "[-]", "(-)", ""}:  # nothing has a unit
            return True
        is_text = not any(map(looks_numeric, cells)) and not all(map(is_blank, cells))
        return (
            is_text
            and (all(map(is_unit, labels)) or any(c and is_unit(c) for c in cells))
            and not re.search(r"\d", "".join(labels))
        )

    @cached_property
    def _decimal(self) -> str | None:
        """The mark that the first telling block proves, where the file could have either."""
        for _, _, _, cells, _ in self._texts() if self._mark is None else ():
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
        if self._first_labels and self._first_labels[0][:4].isdigit():
            return True
        is_open, possible, last = False, {True, False}, {True: -np.inf, False: -np.inf}
        for _, _, labels, _, _ in self._texts():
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

    @cached_property
    def shifts(self) -> Shifts:
        labels = (stamp for block in self._texts() for stamp in block.stamps)
        labels = labels if has_shifts(self._first_labels) else ()  # type: ignore[assignment]
        return Shifts(labels, day_first=self.day_first is not False)

    def blocks(self) -> Iterator[Block]:
        """Read the table from its start. Memory doesn't grow with its length."""
        day_first, judge = self.day_first, PeriodRows(self._first_labels)
        if day_first is None:
            day_first = self._reach[True] <= self._reach[False]
        codes = [
            QualityCodes(self.source.typed_header[p], self._options.codes) for p in self._qualities
        ]
        self.timeline, self._words, self._spoilt, count = Timeline(), Counter(), {}, 0
        self._bad = Counter()
        for texts in self._texts():
            values, limits, is_bad = self._numbers(texts, codes)
            rows, labels, stamps = texts[:3]
            is_typed = self.matched_from is None
            if (
                totals := judge.totals(stamps, values, texts.cells, self._decimal)
                if is_typed
                else []
            ):
                self._skipped |= {rows[k]: (labels[k], BY_NUMBERS) for k in totals}
                kept = [k for k in range(len(rows)) if k not in totals]
                rows, labels, stamps = _only(kept, rows), _only(kept, labels), _only(kept, stamps)
                values, limits, is_bad = values[kept], limits[kept], is_bad[kept]
            if not rows:
                continue
            times = self.shifts.times(stamps, day_first)
            for row in np.flatnonzero(np.isnan(times))[:100].tolist() if judge.is_dated else ():
                if has_date(stamps[row]):
                    said = f"{quoted(labels[row])} in row {rows[row]} can't be read whole as a time"
                    self._remarks.setdefault("time", f"{said}, so it is only a label.")
            has_data: Floats = np.full(len(rows), np.nan)
            shares: Floats = np.ones(len(rows))
            if self.reduced:
                here, tags = slice(count, count + len(rows)), self.reduced.by_key.values()
                has_data = np.min([tag.coverage[here] for tag in tags], axis=0)
                copies, missing = np.zeros(len(rows), bool), np.zeros(len(rows), np.int64)
                shares = self.reduced.shares[here]
            else:
                copies, missing = self.timeline.follow(rows, labels, times, values)
            count += len(rows)
            yield Block(
                rows,
                labels,
                stamps,
                times,
                values,
                copies,
                missing,
                limits,
                is_bad,
                has_data,
                shares,
            )
        if not count:
            raise InputError("there are no readings. Add rows below the header.", self.name)

    def _numbers(
        self, texts: _BlockOfCells, codes: list[QualityCodes]
    ) -> tuple[Floats, Floats, Mask]:
        """Return a block's values, its detection limits, and where a reading is bad."""
        header, cells, log = (
            self.source.typed_header,
            texts.cells,
            Log(Origin(self.name, texts.rows)),
        )
        values, limits = np.full((2, len(texts.rows), len(cells)), np.nan)
        is_bad, mark = np.zeros(values.shape, dtype=bool), self._decimal
        for place, (key, position) in enumerate(self.columns.items()):
            unit, stated = self.units.get(key), self._options.no_reading
            own = parse_signal(cells[place], header[position], mark, unit, log, stated)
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
        if self.source.decimal is None and mark == "." and may_be_thousands(cells):
            self._remarks["mark"] = ABOUT_THOUSANDS
        positions = list(self.columns.values())
        for known, flags, about in zip(
            codes, texts.qualities, self._qualities.values(), strict=True
        ):
            known.learn(flags := [flag.strip() for flag in flags])
            telling([known], self.name)
            verdicts = {flag: known.verdict(flag) for flag in set(flags)}
            rows = np.flatnonzero([not verdicts[flag] for flag in flags])
            for place in map(positions.index, about):
                self._bad[header[positions[place]]] += int((~np.isnan(values[rows, place])).sum())
                values[rows, place], limits[rows, place], is_bad[rows, place] = np.nan, np.nan, True
        return values, limits, is_bad

    def whole(self) -> Block:
        blocks = list(self.blocks())
        rows, labels = [n for b in blocks for n in b.rows], [n for b in blocks for n in b.labels]
        stamps = [stamp for block in blocks for stamp in block.stamps]
        names = ("times", "values", "copies", "missing", "limits", "is_bad", "coverage", "shares")
        return Block(
            rows, labels, stamps, *(np.concatenate([getattr(b, n) for b in blocks]) for n in names)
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
        if self._bad.total():
            notes.append(about_bad_quality(+self._bad))
        if self._skipped:
            notes.append(about_skipped(self._skipped))
        notes += self._remarks.values()
        return [
            *self.source.warnings,
            *self._notes.warnings,
            *self._short,
            *(f"{self.name}: {n}" for n in notes),
        ]

    def inputs(self) -> list[InputFile]:
        """Say how the table was read, or the tables that it was made from, once it has been."""
        if self.matched_from:
            return self.matched_from()
        header, columns = self.source.typed_header, []
        keys = {position: key for key, position in self.columns.items()}
        for place, heading in enumerate(header):
            if place in keys:
                read_as, unit = self._options.read_as(keys[place]), self.units.get(keys[place])
                columns.append(InputColumn(heading, read_as, unit))
            elif place in self._qualities:
                about = listing([header[own] for own in self._qualities[place]])
                columns.append(InputColumn(heading, "quality", reason=f"the quality of {about}"))
            elif place in self._labels:
                columns.append(InputColumn(heading, "time"))
            else:
                is_told = is_set_aside(self.source.header[place])
                reason = "as told" if is_told else "no tag has that name"
                columns.append(InputColumn(heading, "unused", reason=reason))
        skipped = SkippedRows(self.source.title_rows())
        for number, (_, reason) in self._skipped.items():
            skipped.add(number, reason)
        layout, told = "a row for each period", self.source.overridden
        return [
            InputFile.of(
                self.name, layout=layout, columns=columns, skipped=skipped, overridden=told
            )
        ]


def _only(places: list[int], items: list[Item]) -> list[Item]:
    return [items[place] for place in places]


def _joined(rows: Sequence[Row], places: list[int]) -> list[str]:
    if len(places) == 1:
        place = places[0]
        return [row[place].strip() if len(row) > place else "" for row in rows]
    return [" ".join("".join(row[p : p + 1]).strip() for p in places).strip() for row in rows]


def about_skipped(rows: Mapping[int, tuple[str, str]]) -> str:
    """Say which rows are no period, given each one's label and reason."""
    found = [f"{n} ({quoted(label)}: {reason})" for n, (label, reason) in sorted(rows.items())]
    return f"skipped, as no period: row {listing(found, 4)}."


def about_bad_quality(counts: Counter[str]) -> str:
    tags = listing([f"{tag} ({count:,})" for tag, count in counts.most_common()])
    return f"{counted(counts.total(), 'reading')} of bad quality, left unmeasured: {tags}."


def about_unused(names: list[str], free: list[str]) -> str:
    """Say which names are no tag. Only a tag that is still `free` of readings is suggested."""
    hint = next(filter(None, (suggestion(name, free) for name in names[:5])), "")
    return f"not used, as no tag has that name: {listing([*map(quoted, names)])}.{hint}"


def about_words(words: Counter[str], where: str) -> str:
    found = listing([f"{quoted(word)} ({count:,})" for word, count in words.most_common()], 6)
    cells = counted(words.total(), "cell")
    return f"{cells}{where} held no number, or a code for none, and count as unmeasured: {found}."
