"""Which layout a data file has. The flowsheet's streams tell, by where their names stand."""

from dataclasses import replace

from flowsheet.errors import InputError, Place
from flowsheet.io.data_files.by_columns import (
    is_size_heading,
    size_blocks,
    stream_columns,
    stream_of,
)
from flowsheet.io.data_files.by_rows import is_own_result, long_table, own_result, stream_rows
from flowsheet.io.data_files.found import Found, Hints, StreamNames
from flowsheet.io.stream_table.headings import heading_of, headings_of
from flowsheet.io.stream_table.turned import Numbered, numbered_rows
from flowsheet.io.stream_table.two_rows import is_size_label
from flowsheet.io.tables.long_headings import long_columns
from flowsheet.io.tables.numbers import as_limit, decimal_mark, looks_numeric, with_unit_apart
from flowsheet.io.tables.rows import MOST_TITLE_ROWS, Row, Source

_MOST_ROWS = 1_000_000


def score(cells: Row, streams: StreamNames) -> int:
    """Rate a row as evidence of a data file's separator."""
    known = sum(bool(streams.find(cell.strip())) or is_size_heading(cell.strip()) for cell in cells)
    return min(len(cells), 2) * (known + 2 * bool(long_columns(cells)))


def data_in(source: Source, streams: StreamNames, layout: str | None) -> Found | None:
    """Return a table's cells, or None if it names none of the streams."""
    rows, file = numbered_rows(source, _MOST_ROWS + 1), Place.of(source.name)
    if len(rows) > _MOST_ROWS:
        raise InputError(f"a data file may have {_MOST_ROWS:,} rows. Use `readings=TABLE`.", file)
    cells = [with_unit_apart(as_limit(cell) or cell)[0] for _, row in rows for cell in row]
    numbers = [cell.lstrip("<") for cell in cells if cell not in streams.exact]
    mark = source.decimal or decimal_mark([numbers], source.separator)
    found = _by_layout(rows, source, streams, Hints(layout, mark))
    return found and replace(found, mark=mark)


def _by_layout(rows: Numbered, source: Source, streams: StreamNames, hints: Hints) -> Found | None:
    file, layout = Place.of(source.name), hints.layout
    if source.doubt:
        raise InputError(source.doubt, file)
    for top, (_, row) in enumerate(rows[:MOST_TITLE_ROWS]):
        if is_own_result(row):
            return own_result(rows[top:], file)
        if long_columns(row):
            return long_table(rows[top:], file)
    across, down = _names_across(rows, streams), _names_down(rows, streams)
    if across and down and layout not in ("rows", "columns") and across[1] == down[2] > 1:
        raise InputError(
            "the streams' names stand both down a column and across a row. Give `layout='rows'` "
            "if each stream has a row, or `layout='columns'`.",
            file,
        )
    is_across = across and (
        layout == "columns" or (layout != "rows" and across[1] >= (down or (0,) * 3)[2])
    )
    if across and is_across:
        return stream_columns(rows, across[0], streams, file, hints)
    if _has_sizes_down(rows) and (
        down or streams.find(file.worksheet or "") or _has_title(rows, streams)
    ):
        return size_blocks(rows, streams, file, file.worksheet or "", hints)
    return stream_rows(rows, down[0], down[1], file) if down else None


def _names_across(rows: Numbered, streams: StreamNames) -> tuple[int, int] | None:
    """Return the first row that names the most streams after its first cell, and how many."""
    counts: list[int] = []
    for _, row in rows[:MOST_TITLE_ROWS]:
        is_label = not (looks_numeric(row[0]) or streams.find(row[0])) or not counts
        named = {stream_of(cell, streams) for cell in row[1:] if cell} - {None} if is_label else ()
        has_more = len(rows) > len(counts) + 1 and not any(
            map(looks_numeric, _others(row, streams))
        )
        counts.append(
            len(named)
            if has_more and (len(named) > 1 or row[0] == "" or not _is_stream_heading(row[0]))
            else 0
        )
    return (counts.index(max(counts)), max(counts)) if any(counts) else None


def _others(row: list[str], streams: StreamNames) -> list[str]:
    return [cell for cell in row[1:] if not streams.find(cell)]


def _is_stream_heading(cell: str) -> bool:
    return heading_of(cell).name.casefold().rstrip(":") in ("stream", "sample")


def _names_down(rows: Numbered, streams: StreamNames) -> tuple[int, int, int] | None:
    """Return the column that names the most streams, the first row that does, and how many."""
    found = []
    for column in range(min(len(rows[0][1]), 10) if rows else 0):
        names = [streams.find(row[column]) for _, row in rows]
        titles = [row[column] for _, row in rows[:MOST_TITLE_ROWS]]
        kinds = {
            own.name
            for own in headings_of(titles[: next((k for k, n in enumerate(names) if n), 0)])
        }
        if any(names) and not kinds & {"from", "to"}:
            first = next(place for place, name in enumerate(names) if name)
            found.append(("stream" in kinds, len(set(names) - {None}), -column, first))
    if not found:
        return None
    _, count, column, first = max(found)
    return -column, first, count


def _has_sizes_down(rows: Numbered) -> bool:
    for top, (_, row) in enumerate(rows[:MOST_TITLE_ROWS]):
        for column in (
            place for place, cell in enumerate(row) if is_size_heading(cell) and ":" not in cell
        ):
            below = [own[column] for _, own in rows[top + 1 : top + 5]]
            if sum(map(is_size_label, below)) > 1:
                return True
    return False


def _has_title(rows: Numbered, streams: StreamNames) -> bool:
    return any(streams.find(cell.rpartition(":")[2].strip()) for _, row in rows for cell in row[:2])
