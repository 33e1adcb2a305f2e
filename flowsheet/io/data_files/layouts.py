"""Which layout a data file has. The flowsheet's streams tell, by where their names stand."""

from dataclasses import replace

from flowsheet.description import ReadingOptions
from flowsheet.errors import InputError, Place
from flowsheet.inputs import SkippedRow
from flowsheet.io.data_files.by_columns import (
    is_size_heading,
    size_blocks,
    stream_columns,
    stream_of,
)
from flowsheet.io.data_files.by_rows import (
    is_own_result,
    is_stream_heading,
    long_table,
    own_result,
    stream_rows,
)
from flowsheet.io.data_files.found import Found, Hints, StreamNames
from flowsheet.io.meaning.header_rows import is_size_label
from flowsheet.io.meaning.headings import headings_of, is_set_aside
from flowsheet.io.meaning.junctions import MOST_ROWS
from flowsheet.io.meaning.kinds import no_material
from flowsheet.io.meaning.long_columns import is_long_header, long_columns
from flowsheet.io.meaning.overrides import Overrides, advice
from flowsheet.io.stream_table.turned import numbered_rows
from flowsheet.io.tables.numbers import as_limit, decimal_mark, looks_numeric, with_unit_apart
from flowsheet.io.tables.rows import ABOVE_THE_TABLE, MOST_TITLE_ROWS, Numbered, Row, Source
from flowsheet.wording import listing

_MOST_LINES = 1_000_000


def score(cells: Row, streams: StreamNames) -> int:
    """Rate a row as evidence of a data file's separator."""
    known = sum(bool(streams.find(cell.strip())) or is_size_heading(cell.strip()) for cell in cells)
    return min(len(cells), 2) * (known + 2 * is_long_header(cells))


def data_in(
    source: Source, streams: StreamNames, options: ReadingOptions, overrides: Overrides
) -> Found | None:
    """Return a table's cells, or None if it names none of the streams."""
    rows, file = numbered_rows(source, _MOST_LINES + 1), Place.of(source.name)
    if len(rows) > _MOST_LINES:
        raise InputError(f"a data file may have {_MOST_LINES:,} rows. Use `readings=TABLE`.", file)
    cells = [with_unit_apart(as_limit(cell) or cell)[0] for _, row in rows for cell in row]
    numbers = [cell.lstrip("<") for cell in cells if cell not in streams.exact]
    mark = source.decimal or decimal_mark([numbers], source.separator)
    found = _by_layout(rows, source, streams, Hints(options.layout, mark, overrides, options.codes))
    return found and replace(found, mark=mark)


def _by_layout(rows: Numbered, source: Source, streams: StreamNames, hints: Hints) -> Found | None:
    file, layout = Place.of(source.name), hints.layout
    if source.doubt:
        raise InputError(source.doubt, file)
    for top, (_, row) in enumerate(rows[:MOST_TITLE_ROWS]):
        if is_own_result(row):
            return own_result(rows[top:], file)
        if is_long_header(hints.overrides.reading(row)) and (
            found := _long(rows, top, streams, file, hints)
        ):
            return found
    across, down = _names_across(rows, streams, hints), _names_down(rows, streams, file, hints)
    if (
        down
        and down[1]
        and (found := _long(rows, down[1] - 1, streams, file, hints, by_cells=True))
    ):
        return found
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
    return stream_rows(rows, down[0], down[1], file, hints) if down else None


def _long(
    rows: Numbered,
    top: int,
    streams: StreamNames,
    file: Place,
    hints: Hints,
    *,
    by_cells: bool = False,
) -> Found | None:
    """With no known headings, a table is long if a column of it names the analytes."""
    typed, body = rows[top][1], [row for _, row in rows[top + 1 : top + 1 + MOST_ROWS]]
    header = hints.overrides.reading(typed)
    told = [place for place, heading in enumerate(header) if heading != typed[place]]
    columns = long_columns(header, body, lambda cell: bool(streams.find(cell)), told)
    if not columns or "value" not in columns.parts or "from" in columns.parts:
        return None
    if by_cells and "analyte" not in columns.parts:
        return None
    found = long_table(rows[top:], columns, file, hints)
    found.skipped += [SkippedRow(number, ABOVE_THE_TABLE) for number, _ in rows[:top]]
    return found


def _names_across(rows: Numbered, streams: StreamNames, hints: Hints) -> tuple[int, int] | None:
    """Return the first row that names the most streams after its first cell, and how many."""
    counts: list[int] = []
    for _, row in rows[:MOST_TITLE_ROWS]:
        row = hints.overrides.reading(row)
        is_label = not (looks_numeric(row[0]) or streams.find(row[0])) or not counts
        named = {stream_of(cell, streams) for cell in row[1:] if cell} - {None} if is_label else ()
        has_more = len(rows) > len(counts) + 1 and not any(
            map(looks_numeric, _others(row, streams))
        )
        counts.append(
            len(named)
            if has_more and (len(named) > 1 or row[0] == "" or not is_stream_heading(row[0]))
            else 0
        )
    return (counts.index(max(counts)), max(counts)) if any(counts) else None


def _others(row: list[str], streams: StreamNames) -> list[str]:
    return [cell for cell in row[1:] if not streams.find(cell)]


def _names_down(
    rows: Numbered, streams: StreamNames, file: Place, hints: Hints
) -> tuple[int, int, int] | None:
    """Return the column that names the streams, the first row that does, and how many.

    Where streams have numbers, so may a bag or a row. The headings then say which column it is.
    """
    found, cells = [], {}
    for column in range(min(len(rows[0][1]), 10) if rows else 0):
        names = [streams.find(row[column]) for _, row in rows]
        first = next((place for place, name in enumerate(names) if name), None)
        typed = [row[column] for _, row in rows[: min(first or 0, MOST_TITLE_ROWS)]]
        titles = hints.overrides.reading(typed)
        kinds = {own.name for own in headings_of(titles)}
        if first is None or kinds & {"from", "to"} or any(map(is_set_aside, titles)):
            continue
        count = len(set(names) - {None})
        is_headed = "stream" in kinds or (any(map(is_stream_heading, titles)) and count > 1)
        is_clerical = bool(titles) and no_material(titles[-1], None) is not None
        rank = titles != typed and is_headed, "stream" in kinds, count, is_headed, not is_clerical
        found.append((rank, -column, first))
        cells[column] = "".join(typed[-1:]), names
    if not found:
        return None
    rank, column, first = max(found)
    rivals = [cells[-own[1]] for own in found if own[0] == rank]
    if rank[2] > 1 and any(names != rivals[0][1] for _, names in rivals) and all(dict(rivals)):
        raise InputError(
            f"the columns {listing([repr(heading) for heading, _ in rivals])} could each name the "
            f"streams. Say which does, as with {advice({rivals[0][0]: 'stream'})}.",
            file,
        )
    return -column, first, rank[2]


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
