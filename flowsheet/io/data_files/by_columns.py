"""Data with a column for each stream: quantities or sizes down the rows, and blocks by size."""

import re
from collections import defaultdict

from flowsheet.errors import Place
from flowsheet.inputs import InputColumn, SkippedRow
from flowsheet.io.data_files.found import Datum, Found, Hints, StreamNames
from flowsheet.io.data_files.sizes import (
    SizeCell,
    by_size,
    class_name,
    derived_headings,
    is_no_class,
)
from flowsheet.io.meaning.header_rows import is_size_label, role_alone
from flowsheet.io.meaning.headings import heading_of, is_set_aside, is_unit
from flowsheet.io.meaning.totals import BY_LABEL, is_bare_total, is_total_label
from flowsheet.io.tables.numbers import is_blank, looks_numeric
from flowsheet.io.tables.rows import ABOVE_THE_TABLE, Numbered
from flowsheet.unit_spellings import LENGTH, measure_of

_SIZE_HEADING = re.compile(
    r"(?i)(particle |sieve |screen )?"
    r"(size|sieve|screen|aperture|opening|mesh|fraction|microns?|[uµμ]m|mm|tama[ñn]h?o|malla|tamiz"
    r"|abertura|fracci[oó]n|fra[cç][aã]o|peneira|malha|tamis|maille|ouverture)\b.*"
)
_OPENINGS = ("um", "µm", "μm", "mm", "micron", "microns")  # which say more than a sieve's name
_REPLICATE = re.compile(
    r"(?i)(.+?)(?:[ _.#]+(?:rep|dup)?[ .]?[1-9a-e]|[ _]dup(?:licate)?| ?\(\d\))"
)


def is_size_heading(cell: str) -> bool:
    return bool(_SIZE_HEADING.fullmatch(cell))


def stream_of(heading: str, streams: StreamNames) -> str | None:
    """Return the stream that a heading names, perhaps with a unit or a replicate's mark."""
    own = heading_of(heading)
    replicate = _REPLICATE.fullmatch(heading[:200])
    names = heading, own.base, replicate[1] if replicate else ""
    return next(filter(None, map(streams.find, filter(None, names))), None)


def stream_columns(
    rows: Numbered, top: int, streams: StreamNames, file: Place, hints: Hints
) -> Found:
    """Read a table whose row `top` names the streams. A second row may name their quantities."""
    typed, body = rows[top][1], rows[top + 1 :]
    header = [hints.overrides.take(heading) or heading for heading in typed]
    first = next(place for place, cell in enumerate(header) if place and stream_of(cell, streams))
    label = next((p for p in range(first) if any(row[p] for _, row in body)), 0)
    sized = [p for p in range(first) if any(is_size_label(row[p]) for _, row in body)]
    label = next((p for p in sized if _unit_of_sizes(header[p]) in _OPENINGS), label)
    has_units = label + 1 < len(header) and bool(re.fullmatch(r"(?i)units?|uom", header[label + 1]))
    second = [""] * len(header)
    if body and not any(map(looks_numeric, body[0][1])) and any(body[0][1][first:]):
        second, body = body[0][1], body[1:]
    labels = [row[label] for _, row in body if not is_no_class(row[label])]
    sizes = [cell for cell in labels if is_size_label(cell)]
    words = " ".join(
        [*(cell for _, row in rows[:top] for cell in row), header[label], second[label]]
    )
    is_sized = len(sizes) > 1 and (2 * len(sizes) > len(labels) or is_size_heading(header[label]))
    found = Found("sizes down the rows" if is_sized else "a column for each stream")
    found.skipped = [SkippedRow(number, ABOVE_THE_TABLE) for number, _ in rows[:top]]
    found.is_by_heading, found.has_row_of_units = not is_sized, has_units
    found.columns = [InputColumn(text, "unused") for text in (typed if is_sized else typed[:1])]
    found.columns[label * is_sized] = InputColumn(typed[label], "tag" if is_sized else "stream")
    if is_sized:
        found.skipped += [SkippedRow(n, BY_LABEL) for n, row in body if is_total_label(row[label])]
    name, sample = "", 0
    start = max(label + 1 + has_units, max(sized) + 1 if is_sized and sized else 0)
    for place in range(start, len(header)):
        name = header[place] or (name if second[place] else "")
        if not name or (is_bare_total(name) and not streams.find(name)):
            continue
        stream, role = stream_of(name, streams) or name, heading_of(name).role
        role = None if streams.find(name) else role
        is_new = header[place] and not role and not (second[place] and header[place - 1] == name)
        sample = place if is_new else sample
        cells = [SizeCell(row[label], row[place], file.at(n, name)) for n, row in body]
        if is_sized:
            heading = f"mass_{role}" if role else second[place] or "mass"
            unit = _unit_of_sizes(header[label] + " " + second[label])
            data = by_size(stream, heading, cells, sample, f"{words} {name}", unit, hints)
            word = "derived" if not data else "error" if role else "assay"
            word = word if streams.find(stream) else "unused"
            found.columns[place] = InputColumn(typed[place] or second[place], word)
            found.data += data
            found.sieves.setdefault(stream, set()).update(class_name(c.size) for c in cells)
            continue
        role = role or role_alone(second[place]) if second[place] or role else None
        for cell, (_, row) in zip(cells, body, strict=True):
            own, unit = heading_of(cell.size), row[label + 1] if has_units else ""
            unit = "" if is_blank(unit) else unit
            heading = f"{own.name}_{role}" if role not in (None, "value") else cell.size
            heading = f"{heading} ({unit})" if unit and not own.unit else heading
            found.data.append(
                Datum(stream, heading, cell.text, cell.place, sample, (role, cell.place.row))
            )
    return found


def size_blocks(
    rows: Numbered, streams: StreamNames, file: Place, worksheet: str, hints: Hints
) -> Found:
    """Read one block a stream, with sizes down its rows and the mass and the assays across.

    A block's stream stands above it, or in a column beside the sizes, or names the worksheet.
    """
    blocks: dict[tuple[str, int, str], list[SizeCell]] = defaultdict(list)
    header, typed, found = list[str](), list[str](), Found("one block of sizes for each stream")
    stream, column, count, unit, headed_at = worksheet, 0, 0, "", [0]
    for number, row in rows:
        filled = [cell for cell in row if cell]
        if headed := [place for place, cell in enumerate(row) if is_size_heading(cell)]:
            header = [hints.overrides.take(heading) or heading for heading in row]
            column = next((p for p in headed if _unit_of_sizes(row[p]) in _OPENINGS), headed[0])
            headed_at = [p for p in headed if p <= column + 1]
            unit, typed = _unit_of_sizes(row[column]), typed or row
            named = [cell for cell in row[:column] if streams.find(cell)]
            stream, count = (named or [stream])[0], count + 1
        elif (
            header
            and not any(map(looks_numeric, row))
            and len(filled) > 1
            and all(map(is_unit, row))
        ):
            header = [
                f"{h} ({u})" if u and p != column else h
                for p, (h, u) in enumerate(zip(header, row, strict=True))
            ]
        elif (
            len(filled) <= 2
            and not any(map(looks_numeric, row[column + 1 :]))
            and (
                not is_size_label(row[column])
                or _starts_a_block(row[column], rows, number, streams)
            )
        ):
            title = re.sub(r"(?i)^(stream|sample)\b:? *", "", filled[-1])
            stream, count = filled[-1] if streams.find(filled[-1]) else title, count + 1
        elif header:
            stream = next(
                (
                    cell
                    for cell in row[:column]
                    if (cell and not looks_numeric(cell)) or streams.find(cell)
                ),
                stream,
            )
            if is_total_label(row[column]):
                found.skipped.append(SkippedRow(number, BY_LABEL))
            for place in range(max(column, *headed_at) + 1, len(row)):
                cell = SizeCell(row[column], row[place], file.at(number, header[place]))
                blocks[stream, count, header[place]].append(cell)
    derived = derived_headings(blocks, hints.mark)
    for (stream, count, heading), cells in blocks.items():
        if heading and heading not in derived and not is_set_aside(heading):
            found.data += by_size(stream, heading, cells, count, "", unit, hints)
            found.sieves.setdefault(stream, set()).update(class_name(c.size) for c in cells)
    found.warnings = [f"{h!r} is not balanced, as {why}." for h, why in derived.items() if why]
    for place, (text, heading) in enumerate(zip(typed, header, strict=False)):
        word = "error" if heading_of(heading).role else "assay"
        word = (
            "derived"
            if heading in derived
            else "unused"
            if is_set_aside(heading) or not heading
            else word
        )
        word = "tag" if place in headed_at else "stream" if place < column else word
        found.columns.append(InputColumn(text, word, heading_of(heading).unit or None))
    return found


def _starts_a_block(cell: str, rows: Numbered, number: int, streams: StreamNames) -> bool:
    """Tell a stream that is called "undersize" or "fines" from a pan with no reading."""
    following = next((row for later, row in rows if later > number), None)
    has_sizes_below = following and any(is_size_heading(c) or is_size_label(c) for c in following)
    return bool(streams.find(cell) and has_sizes_below and not looks_numeric(cell))


def _unit_of_sizes(heading: str) -> str:
    words = re.findall(r"(?i)tyler mesh|us mesh|[^\s()\[\],]+", heading)
    lengths = (word for word in words if (own := measure_of(word)) and own.dimension == LENGTH)
    return next(lengths, "")
