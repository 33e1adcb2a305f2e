"""Tables with one reading a row, and tables of time and value pairs, read in blocks."""

import itertools
import re
from collections.abc import Callable, Hashable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from flowsheet.arrays import Floats, Ints
from flowsheet.errors import InputError, Log, Origin, Place
from flowsheet.inputs import InputColumn, InputFile, ReadAs, SkippedRows
from flowsheet.io.meaning.codes import QualityCodes, telling
from flowsheet.io.meaning.headings import heading_of, is_set_aside
from flowsheet.io.meaning.junctions import MOST_ROWS
from flowsheet.io.meaning.long_columns import LongColumns
from flowsheet.io.meaning.totals import BY_LABEL
from flowsheet.io.meaning.when import Shifts, has_shifts, with_dates_filled
from flowsheet.io.tables.numbers import decimal_mark, is_blank
from flowsheet.io.tables.rows import Source, tidy, unguarded
from flowsheet.io.timeseries.blocks import blocks_of
from flowsheet.io.timeseries.cells import drop_codes, parse_signal, unit_in_cells
from flowsheet.io.timeseries.period_rows import NO_TIME, PeriodRows
from flowsheet.io.timeseries.traces import Trace, Traces
from flowsheet.measures import ConversionError, conversion
from flowsheet.quantities import FLOW
from flowsheet.wording import listing, quoted

KeyOf = Callable[[str], Hashable | None]
_A_NOTE, _NAMELESS = "it has neither a time nor a known tag", "it names no tag"


def read_long(source: Source, columns: LongColumns, key_of: KeyOf, traces: Traces) -> None:
    """Add a long table's readings."""
    file, parts, typed = Place.of(source.name), columns.parts, source.typed_header
    naming, when = columns.naming, columns.when
    codes = {p: QualityCodes(typed[p], traces.options.codes) for p in columns.qualities}
    extras = [*(parts[part] for part in ("unit", "qualifier") if part in parts), *codes]
    values = columns.quantities | ({parts["value"]: ""} if "value" in parts else {})
    skipped = SkippedRows(source.title_rows())
    judge = _prepare_times(source, [when], traces)
    for rows, block in blocks_of(source, texts=when, names=naming + extras, numbers=[*values]):
        names = block[naming]
        is_named = ((names != "").any(axis=1) & (block[naming[0]] != typed[naming[0]])).to_numpy()
        if not is_named.all():
            has_value = (block[[*values]].notna() & (block[[*values]] != "")).any(axis=1).to_numpy()
            skipped.add_all(rows[~is_named & has_value].tolist(), _NAMELESS)
            rows, block = rows[is_named], block[is_named]
        if len(notes := _notes_in(block, columns, [*values.values()], key_of)):
            skipped.add_all(rows[notes].tolist(), _A_NOTE)
            rows, block = np.delete(rows, notes), block.drop(block.index[notes])
        times = _times(block, when, traces, rows, file, judge, skipped)
        if np.isnan(times).any():
            kept = ~np.isnan(times)
            rows, block, times = rows[kept], block[kept], times[kept]
        times = traces.clock.in_file_order(times, partial(_cells_at, block[naming]))
        for place, known in codes.items():
            known.learn(tidy(code).strip() for code in block[place].unique())
        in_force = [p for p, known in codes.items() if known in telling([*codes.values()], file)]
        of_values = {place: block[place].to_numpy() for place in values}
        for cells, members in _groups(block, naming + extras):
            own = dict(zip(naming + extras, cells, strict=True))
            unit, sign = (own.get(parts.get(part, -1), "") for part in ("unit", "qualifier"))
            bad = [own[place] for place in in_force if not codes[place].verdict(own[place])]
            bad += [sign] * (sign == ">")
            name, is_used = columns.tag_of(cells[: len(naming)]), False
            for place, quantity in values.items():
                tag = _tag(name, quantity)
                if (key := key_of(tag)) is None:
                    traces.unused[tag] = None
                    continue
                stated = (
                    heading_of(source.header[place]).unit
                    if is_blank(unit) or quantity not in ("", FLOW)
                    else unit
                )
                trace, is_used = traces.of(key, tag, stated or heading_of(tag).unit or None), True
                trace.lasts = (
                    traces.clock.shifts.length if traces.clock.shifts.names else trace.lasts
                )
                if bad:
                    trace.add(times[members], np.full(len(members), np.nan))
                    traces.bad[tag] += len(members)
                else:
                    column, where = of_values[place][members], (rows[members], typed[place])
                    _add(trace, times[members], column, stated, sign, source, where, traces)
            if bad or not is_used:
                reason = (
                    f"its quality is {bad[0]!r}" if is_used else f"the plant has no tag {name!r}"
                )
                skipped.add_all(rows[members].tolist(), reason)
    account = columns.account(typed, source.header, unused=("sd", "rsd", "size"))
    traces.warnings += [f"{file}: {text}" for text in _about_long(source, account, codes, skipped)]
    traces.inputs.append(
        InputFile.of(
            file,
            layout="a long table",
            columns=account,
            skipped=skipped,
            overridden=source.overridden,
        )
    )


def _cells_at(block: pd.DataFrame, row: int) -> Hashable:
    return tuple(block[place].array[row] for place in block)


def _tag(name: str, quantity: str) -> str:
    return f"{name}.{quantity}".strip(".").removesuffix(f".{FLOW}")


def _notes_in(
    block: pd.DataFrame, columns: LongColumns, quantities: list[str], key_of: KeyOf
) -> list[int]:
    """Return the rows that have neither a time nor a known tag, as a total or a footnote has."""
    if not columns.when:
        return []
    timeless = np.flatnonzero((block[columns.when] == "").all(axis=1))
    return [
        row
        for cells, members in _groups(block.iloc[timeless], columns.naming)
        if all(key_of(_tag(columns.tag_of(cells), own)) is None for own in quantities)
        for row in timeless[members].tolist()
    ]


def _about_long(
    source: Source, account: list[InputColumn], codes: dict[int, QualityCodes], skipped: SkippedRows
) -> Iterator[str]:
    if len(codes) == 1 and (number := next(iter(codes.values())).lone_number) is not None:
        yield f"the quality {number:g} was taken as good."
    yield "taken as a long table, with one reading a row."
    if by_cells := [f"{own.heading!r} as {own.read_as}" for own in account if own.reason]:
        yield f"by their cells, these columns were read so: {listing(by_cells)}."
    unused = [
        repr(own.heading)
        for own, heading in zip(account, source.header, strict=True)
        if own.read_as == ReadAs.UNUSED and heading and not is_set_aside(heading)
    ]
    if unused:
        yield f"these columns are not used: {listing(unused, 20)}."
    odd = [own for own in skipped.listed() if own.reason in (BY_LABEL, NO_TIME, _NAMELESS, _A_NOTE)]
    if odd:
        rows = listing([f"{own.row} ({own.reason})" for own in odd], 4)
        yield f"skipped, as no reading: row {rows}."


def _prepare_times(source: Source, columns: list[list[int]], traces: Traces) -> PeriodRows:
    """Settle the order of day and month, and of the shifts, given each set of columns of times."""

    def labels() -> Iterator[str]:
        return itertools.chain.from_iterable(_labels(source, when) for when in columns)

    first = list(itertools.islice(labels(), MOST_ROWS))
    judge, clock = PeriodRows(first), traces.clock
    clock.settle_dates(labels, Place.of(source.name))
    periods = (own for own in labels() if not judge.by_label(own)) if has_shifts(first) else ()
    clock.use(Shifts(periods, day_first=clock.day_first is not False))
    return judge


def read_pairs(
    source: Source, pairs: list[tuple[list[int], int, str]], key_of: KeyOf, traces: Traces
) -> None:
    """Add columns that each have their own times: the places of those, their own, and their tag."""
    file = Place.of(source.name)
    times = sorted({place for when, _, _ in pairs for place in when})
    judge = _prepare_times(source, [when for when, _, _ in pairs], traces)
    skipped = SkippedRows(source.title_rows())
    for rows, block in blocks_of(source, texts=times, names=[], numbers=[p for _, p, _ in pairs]):
        for when, place, tag in pairs:
            if (key := key_of(tag)) is None:
                traces.unused[tag] = None
                continue
            column = block[place]
            is_read = (column.notna() & (column != "")).to_numpy()
            is_read = is_read & block[when[0]].str.contains(r"\d|^$").to_numpy(
                bool
            )  # not the units
            own = block[is_read]
            trace = traces.of(key, tag, heading_of(tag).unit or None)
            found = _times(own, when, traces, rows[is_read], file, judge, skipped)
            found = traces.clock.in_file_order(found, lambda _, tag=tag: tag)  # type: ignore[misc]
            kept = ~np.isnan(found)
            cells, where = own[place].to_numpy()[kept], (rows[is_read][kept], tag)
            _add(trace, found[kept], cells, "", "", source, where, traces)
    account = [InputColumn(heading, "unused") for heading in source.typed_header]
    for when, place, tag in pairs:
        if (key := key_of(tag)) is not None:
            read_as, unit = traces.options.read_as(key), traces.by_key[key].unit
            account[place] = InputColumn(account[place].heading, read_as, unit)
            for own in when:
                account[own] = InputColumn(account[own].heading, "time")
    layout, told = "pairs of times and values", source.overridden
    traces.inputs.append(
        InputFile.of(file, layout=layout, columns=account, skipped=skipped, overridden=told)
    )
    traces.warnings.append(f"{file}: each tag has times of its own, so they were matched by time.")


def read_columns(
    source: Source,
    when: list[int],
    columns: Mapping[Any, int],
    units: Mapping[Any, str],
    traces: Traces,
) -> SkippedRows:
    """Add the columns of a large, plain table that has one column of times for all its tags."""
    file, skipped = Place.of(source.name), SkippedRows()
    judge = PeriodRows(list(itertools.islice(_labels(source, when), MOST_ROWS)))
    for rows, block in blocks_of(source, texts=when, names=[], numbers=list(columns.values())):
        is_row = (block[when] != "").any(axis=1).to_numpy()
        if not is_row.all():
            has_value = block[~is_row][list(columns.values())].replace("", None).notna().any(axis=1)
            skipped.add_all(rows[~is_row][has_value.to_numpy()].tolist(), NO_TIME)
            rows, block = rows[is_row], block[is_row]
        times = _times(block, when, traces, rows, file, judge, skipped)
        times = traces.clock.in_file_order(times, lambda _: None)
        for key, place in columns.items():
            tag, unit, cells = source.header[place], units.get(key), block[place].to_numpy()
            is_blank = (
                np.isnan(cells) if cells.dtype.kind in "fiu" else pd.isna(cells) | (cells == "")
            )
            kept = np.flatnonzero(~is_blank & ~np.isnan(times))
            at = slice(None) if len(kept) == len(times) else kept  # so that the tags share times
            trace = traces.of(key, tag, unit)
            _add(trace, times[at], cells[at], unit or "", "", source, (rows[at], tag), traces)
    return skipped


def _labels(source: Source, when: list[int]) -> Iterator[str]:
    for _, row in with_dates_filled(source.body(), when) if when else ():
        if label := " ".join("".join(row[place : place + 1]).strip() for place in when).strip():
            yield label


def _times(
    block: pd.DataFrame,
    when: list[int],
    traces: Traces,
    rows: Ints,
    file: Place,
    judge: PeriodRows,
    skipped: SkippedRows,
) -> Floats:
    """Each label is read once, however many tags share it. A row that is no period gets NaN."""
    if not when:
        return np.repeat(traces.clock.times(["1"], lambda _: file), len(block))
    labels = block[when[0]]
    if len(when) > 1:  # a date that is typed once holds for the shifts beneath it
        labels = labels.astype(object)
        labels = labels.mask((labels == "") & (block[when[1]] != "")).ffill().fillna("")
    for place in when[1:]:
        labels = labels + " " + block[place].astype(object)
    codes, distinct = pd.factorize(labels)
    distinct = np.asarray(distinct, dtype=object)
    times, kept = np.full(len(distinct), np.nan), []
    for number, label in enumerate(distinct.tolist()):
        is_plain = label[:1].isdigit() and label[-1].isdigit()
        why = None if is_plain else judge.by_label(label.strip())
        if why == NO_TIME and label.strip() not in traces.options.no_reading:
            raise InputError(
                f"{quoted(label)} is not a time like the others. Write it as in 2026-01-31 06:00. "
                f"If its rows are no readings, use `codes={ {label.strip(): 'missing'}!r}`.",
                file.at(int(rows[np.argmax(codes == number)])),
            )
        if why:
            skipped.add_all(rows[codes == number].tolist(), why)
        else:
            kept.append(number)
    times[kept] = traces.clock.times(
        distinct[kept].tolist(), lambda k: file.at(int(rows[np.argmax(codes == kept[k])]))
    )
    return np.asarray(times[codes])


def _groups(block: pd.DataFrame, places: list[int]) -> Iterator[tuple[list[str], Ints]]:
    """Yield each combination of these columns' cells, and the rows that have it."""
    key, columns = np.zeros(len(block), dtype=np.int64), []
    for place in places:
        column = block[place].astype("category").cat
        codes, distinct = column.codes.to_numpy(), column.categories
        key = key * len(distinct) + codes
        columns.append((codes, [unguarded(tidy(str(cell)).strip()) for cell in distinct.tolist()]))
    order = np.argsort(key.astype(np.uint16) if key.max(initial=0) < 65_536 else key, kind="stable")
    for members in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(key) else ():
        yield [texts[codes[members[0]]] for codes, texts in columns], members


def _add(
    trace: Trace,
    times: Floats,
    cells: Any,
    unit: str,
    qualifier: str,
    source: Source,
    place: tuple[Ints, str],
    traces: Traces,
) -> None:
    """Add cells to a trace, in its unit. `place` has their rows and their column."""
    log, limits = Log(Origin(source.name, place[0])), None  # type: ignore[arg-type]
    if cells.dtype.kind in "fiu":
        values = cells.astype(np.float64)
        traces.count_words(
            [f"{cells[k]:.12g}" for k in drop_codes(values, traces.options.no_reading)]
        )
    else:
        texts = ["" if cell != cell else tidy(str(cell)) for cell in cells.tolist()]
        mark = source.decimal or decimal_mark(
            [[re.sub("[<≤]", "", t) for t in texts]], source.separator
        )
        unit = unit or trace.unit or unit_in_cells(texts) or ""
        trace.unit = trace.unit or unit or None
        values, limits, words = parse_signal(
            texts, place[1], mark, unit, log, traces.options.no_reading
        )
        traces.count_words(words)
    if qualifier == "<":
        values, limits = values * np.nan, values if limits is None else np.fmin(values, limits)
    try:
        change = conversion(unit, trace.unit) if unit and trace.unit else None
    except ConversionError as error:
        log.problem(str(error), 0, place[1])
    log.check()
    if change and change != (1, 0):
        values, limits = change.of(values), None if limits is None else change.of(limits)
    trace.add(times, values, limits)
