"""Tables with one reading a row, and tables of time and value pairs, read in blocks."""

import itertools
import re
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from flowsheet.arrays import Floats, Ints
from flowsheet.errors import InputError, Log, Origin, Place
from flowsheet.io.stream_table.headings import heading_of
from flowsheet.io.tables.numbers import LARGEST, SMALLEST, decimal_mark, is_blank
from flowsheet.io.tables.rows import Source, tidy
from flowsheet.io.timeseries.cells import parse_signal, unit_in_cells
from flowsheet.io.timeseries.quality import QualityCodes
from flowsheet.io.timeseries.traces import Trace, Traces
from flowsheet.measures import ConversionError, conversion
from flowsheet.quantities import FLOW

KeyOf = Callable[[str], Hashable | None]
_BLOCK = 200_000  # rows
_QUOTE_IT = "Put quotation marks around a cell that holds the separator."


def read_long(source: Source, places: dict[str, int], key_of: KeyOf, traces: Traces) -> None:
    """Add a long table's readings. `places` says where each part of a reading stands."""
    file, quality = Place.of(source.name), QualityCodes()
    when = [places[part] for part in ("date", "time") if part in places]
    naming = (
        [places[part] for part in ("sample", "analyte")] if "tag" not in places else [places["tag"]]
    )
    extras = [places[part] for part in ("unit", "quality", "qualifier") if part in places]
    value, of_heading = places["value"], heading_of(source.header[places["value"]]).unit
    traces.clock.settle_dates(lambda: _labels(source, when), file)
    for rows, block in _blocks(source, texts=when, names=naming + extras, numbers=[value]):
        has_tag = (block[naming[0]] != "").to_numpy() & (
            block[naming[0]] != source.header[naming[0]]
        ).to_numpy()
        rows, block = (rows, block) if has_tag.all() else (rows[has_tag], block[has_tag])
        times = _times(block, when, traces, rows, file)
        if "quality" in places:
            quality.learn((code.strip() for code in block[places["quality"]].unique()), file)
        for cells, members in _groups(block, naming + extras):
            own = dict(zip(naming + extras, cells, strict=True))
            unit, code, sign = (
                own.get(places.get(part, -1), "") for part in ("unit", "quality", "qualifier")
            )
            tag = ".".join(cells[: len(naming)]).removesuffix(f".{FLOW}")
            if (key := key_of(tag)) is None:
                traces.unused[tag] = None
                continue
            unit = of_heading if is_blank(unit) else unit
            trace = traces.of(key, tag, unit or heading_of(tag).unit or None)
            if quality.is_good(code):
                column, place = (
                    block[value].to_numpy()[members],
                    (rows[members], source.header[value]),
                )
                _add(trace, times[members], column, unit, sign, source, place, traces)
            else:
                trace.add(times[members], np.full(len(members), np.nan))
                traces.bad[tag] += len(members)
    if quality.lone_number is not None:
        traces.warnings.append(f"{file}: the quality {quality.lone_number:g} was taken as good.")
    traces.warnings.append(f"{file}: taken as a long table, with one reading a row.")


def read_pairs(
    source: Source, pairs: list[tuple[list[int], int, str]], key_of: KeyOf, traces: Traces
) -> None:
    """Add columns that each have their own times: the places of those, their own, and their tag."""
    file = Place.of(source.name)
    times = sorted({place for when, _, _ in pairs for place in when})
    traces.clock.settle_dates(
        lambda: itertools.chain.from_iterable(_labels(source, when) for when, _, _ in pairs), file
    )
    for rows, block in _blocks(source, texts=times, names=[], numbers=[p for _, p, _ in pairs]):
        for when, place, tag in pairs:
            if (key := key_of(tag)) is None:
                traces.unused[tag] = None
                continue
            column = block[place]
            is_read = (column.notna() & (column != "")).to_numpy()
            is_read = is_read & block[when[0]].str.contains(r"\d|^$").to_numpy()  # not the units
            own = block[is_read]
            trace = traces.of(key, tag, heading_of(tag).unit or None)
            found = _times(own, when, traces, rows[is_read], file)
            _add(trace, found, own[place].to_numpy(), "", "", source, (rows[is_read], tag), traces)
    traces.warnings.append(f"{file}: each tag has times of its own, so they were matched by time.")


def _labels(source: Source, when: list[int]) -> Iterator[str]:
    for _, row in source.body() if when else ():
        if label := " ".join("".join(row[place : place + 1]).strip() for place in when).strip():
            yield label


def _blocks(
    source: Source, *, texts: list[int], names: list[int], numbers: list[int]
) -> Iterator[tuple[Ints, pd.DataFrame]]:
    """Yield row numbers and cells. A column of `numbers` is text where it holds anything else."""
    width = len(source.header)
    if source.text is None:
        body = source.body()
        while lines := list(itertools.islice(body, _BLOCK)):
            cells = [[*row, *[""] * width][:width] for _, row in lines]
            yield np.array([number for number, _ in lines]), pd.DataFrame(cells, dtype=object)
        return
    is_plain = source.separator != ";" and source.decimal != ","
    # Read as a category, a tag such as 007 would become the number 7.
    kinds = dict.fromkeys(range(width + 1), "category")
    kinds |= dict.fromkeys([*texts, *names, *numbers], object)  # type: ignore[arg-type]
    if any(len(row) > width + 1 for _, row in itertools.islice(source.body(), 1)):
        raise InputError(f"the first row has more cells than the header. {_QUOTE_IT}", source.name)
    try:
        with source.text() as file:
            for block in pd.read_csv(
                file,
                sep=source.separator,
                names=range(width + 1),
                index_col=False,
                skiprows=source.top + 1,
                dtype={p: kind for p, kind in kinds.items() if not (is_plain and p in numbers)},
                keep_default_na=False,
                na_values={place: [""] for place in numbers},
                skipinitialspace=True,
                skip_blank_lines=False,
                chunksize=_BLOCK,
                low_memory=False,
            ):
                rows = block.index.to_numpy() + source.top + 2
                if (spare := (block[width] != "").to_numpy()).any():
                    raise ValueError(f"row {rows[spare.argmax()]} has more cells than the header")
                for place in names:
                    block[place] = pd.Categorical.from_codes(*pd.factorize(block[place].to_numpy()))
                yield rows, block
    except InputError:
        raise
    except (ValueError, OverflowError) as error:
        raise InputError(f"{str(error).strip()}. {_QUOTE_IT}", source.name) from None


def _times(block: pd.DataFrame, when: list[int], traces: Traces, rows: Ints, file: Place) -> Floats:
    """Each label is read once, however many tags share it."""
    if not when:
        return np.repeat(traces.clock.times(["1"], lambda _: file), len(block))
    labels = block[when[0]] if len(when) == 1 else block[when[0]] + " " + block[when[1]]
    codes, distinct = pd.factorize(labels.to_numpy())
    times = traces.clock.times(
        distinct.tolist(), lambda k: file.at(int(rows[np.argmax(codes == k)]))
    )
    return np.asarray(times[codes])


def _groups(block: pd.DataFrame, places: list[int]) -> Iterator[tuple[list[str], Ints]]:
    """Yield each combination of these columns' cells, and the rows that have it."""
    key = np.zeros(len(block), dtype=np.int64)
    for place in places:
        codes, distinct = pd.factorize(block[place])
        key = key * len(distinct) + codes
    order = np.argsort(key.astype(np.uint16) if key.max(initial=0) < 65_536 else key, kind="stable")
    columns = [block[place].array for place in places]
    for members in np.split(order, np.flatnonzero(np.diff(key[order])) + 1) if len(key) else ():
        yield [tidy(str(cells[members[0]])).strip() for cells in columns], members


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
        traces.count_words(["out of range"] * int((beyond := np.abs(values) > LARGEST).sum()))
        values[beyond], values[np.abs(values) < SMALLEST] = np.nan, 0.0
    else:
        texts = ["" if cell != cell else tidy(str(cell)) for cell in cells.tolist()]
        mark = source.decimal or decimal_mark(
            [[re.sub("[<≤]", "", t) for t in texts]], source.separator
        )
        unit = unit or trace.unit or unit_in_cells(texts) or ""
        trace.unit = trace.unit or unit or None
        values, limits, words = parse_signal(texts, place[1], mark, unit, log)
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
