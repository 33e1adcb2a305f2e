"""Data with a column for each stream: quantities or sizes down the rows, and blocks by size."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError, Place
from flowsheet.io.data_files.by_rows import MASS_SHARE
from flowsheet.io.data_files.found import Datum, Found, Hints, StreamNames
from flowsheet.io.stream_table.grid import SUMMARY
from flowsheet.io.stream_table.headings import heading_of, is_unit
from flowsheet.io.stream_table.turned import Numbered
from flowsheet.io.stream_table.two_rows import is_size_label, role_alone
from flowsheet.io.tables.numbers import is_blank, looks_numeric, parse_cell
from flowsheet.quantities import PAN, PASSING_PREFIX, SIZE_PREFIX
from flowsheet.unit_spellings import LENGTH, measure_of

_SIZE_HEADING = re.compile(
    r"(?i)(particle |sieve |screen )?"
    r"(size|sieve|screen|aperture|mesh|fraction|microns?|[uµμ]m|mm)\b.*"
)
_SHARE = re.compile(r"(?i)passing|retained|finer|\bcum")
_REPLICATE = re.compile(
    r"(?i)(.+?)(?:[ _.#]+(?:rep|dup)?[ .]?[1-9a-e]|[ _]dup(?:licate)?| ?\(\d\))"
)


class _Cell(NamedTuple):
    size: str
    text: str
    place: Place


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
    header, body = rows[top][1], rows[top + 1 :]
    first = next(place for place, cell in enumerate(header) if place and stream_of(cell, streams))
    label = next((p for p in range(first) if any(row[p] for _, row in body)), 0)
    has_units = label + 1 < len(header) and bool(re.fullmatch(r"(?i)units?|uom", header[label + 1]))
    second = [""] * len(header)
    if body and not any(map(looks_numeric, body[0][1])) and any(body[0][1][first:]):
        second, body = body[0][1], body[1:]
    labels = [row[label] for _, row in body if not _is_total(row[label])]
    sizes = [cell for cell in labels if is_size_label(cell)]
    words = " ".join(
        [*(cell for _, row in rows[:top] for cell in row), header[label], second[label]]
    )
    is_sized = len(sizes) > 1 and (2 * len(sizes) > len(labels) or is_size_heading(header[label]))
    found = Found("sizes down the rows" if is_sized else "a column for each stream")
    name, sample = "", 0
    for place in range(label + 1 + has_units, len(header)):
        name = header[place] or (name if second[place] else "")
        if not name or SUMMARY.fullmatch(name):
            continue
        stream, role = stream_of(name, streams) or name, heading_of(name).role
        role = None if streams.find(name) else role
        is_new = header[place] and not role and not (second[place] and header[place - 1] == name)
        sample = place if is_new else sample
        cells = [_Cell(row[label], row[place], file.at(n, name)) for n, row in body]
        if is_sized:
            heading = f"mass_{role}" if role else second[place] or "mass"
            unit = _unit_of_sizes(header[label] + " " + second[label])
            found.data += _by_size(stream, heading, cells, sample, f"{words} {name}", unit, hints)
            continue
        role = role or role_alone(second[place]) if second[place] or role else None
        for cell, (_, row) in zip(cells, body, strict=True):
            own, unit = heading_of(cell.size), row[label + 1] if has_units else ""
            unit = "" if is_blank(unit) else unit
            heading = f"{own.name}_{role}" if role not in (None, "value") else cell.size
            heading = f"{heading} ({unit})" if unit and not own.unit else heading
            found.data.append(Datum(stream, heading, cell.text, cell.place, sample))
    return found


def size_blocks(
    rows: Numbered, streams: StreamNames, file: Place, worksheet: str, hints: Hints
) -> Found:
    """Read one block a stream, with sizes down its rows and the mass and the assays across.

    A block's stream stands above it, or in a column beside the sizes, or names the worksheet.
    """
    blocks: dict[tuple[str, int, str], list[_Cell]] = defaultdict(list)
    header: list[str] = []
    stream, column, count, unit = worksheet, 0, 0, ""
    for number, row in rows:
        filled = [cell for cell in row if cell]
        if headed := [place for place, cell in enumerate(row) if is_size_heading(cell)]:
            header, column, unit = row, headed[0], _unit_of_sizes(row[headed[0]])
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
            and not is_size_label(row[column])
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
            for place in range(column + 1, len(row)):
                cell = _Cell(row[column], row[place], file.at(number, header[place]))
                blocks[stream, count, header[place]].append(cell)
    found = Found("one block of sizes for each stream")
    for (stream, count, heading), cells in blocks.items():
        is_derived = re.search(r"(?i)\bdist|recovery", heading) or (
            _SHARE.search(heading)
            and any(MASS_SHARE.fullmatch(heading_of(h).name) and h != heading for h in header)
            and not MASS_SHARE.fullmatch(heading_of(heading).name)
        )
        if heading and not is_derived:
            found.data += _by_size(stream, heading, cells, count, "", unit, hints)
    return found


def _is_total(label: str) -> bool:
    return bool(
        SUMMARY.fullmatch(label) or re.match(r"(?i)(calc\w*\.? |assay(ed)? )?head\b", label)
    )


def _unit_of_sizes(heading: str) -> str:
    words = re.findall(r"(?i)tyler mesh|us mesh|[^\s()\[\],]+", heading)
    lengths = (word for word in words if (own := measure_of(word)) and own.dimension == LENGTH)
    return next(lengths, "")


def _by_size(
    stream: str,
    heading: str,
    cells: list[_Cell],
    sample: object,
    words: str,
    size_unit: str,
    hints: Hints,
) -> list[Datum]:
    """Turn one column by size into a size distribution, or into assays by size with their head."""
    own = heading_of(heading)
    role, unit = f"_{own.role}" if own.role else "", f" ({own.unit})" if own.unit else ""
    classes = [
        cell._replace(size=_class_name(cell.size)) for cell in cells if not _is_total(cell.size)
    ]
    if MASS_SHARE.fullmatch(own.base) or _SHARE.search(own.base) or is_unit(heading):
        classes = [cell for cell in classes if not is_blank(cell.text)]
        prefix, texts = (SIZE_PREFIX, [cell.text for cell in classes])
        if classes and not role:
            prefix, texts = _distribution(classes, f"{words} {heading}", hints)
        elif hints.layout == "passing" or re.search(r"(?i)passing|finer", words + heading):
            prefix = PASSING_PREFIX
        unit = f" ({size_unit})" if size_unit and not role else ""
        return [
            Datum(stream, f"{prefix}{cell.size}{role}{unit}", text, cell.place, sample)
            for cell, text in zip(classes, texts, strict=True)
            if not (prefix == PASSING_PREFIX and cell.size == PAN)
        ]
    # A total that is calculated from the classes is no further reading.
    heads = [cell for cell in cells if re.match(r"(?i)(assay(ed)? )?head\b(?!.*calc)", cell.size)]
    names = [f"{own.base}@{cell.size}" for cell in classes] + [own.base] * len(heads)
    return [
        Datum(stream, name + role + unit, cell.text, cell.place, sample)
        for name, cell in zip(names, classes + heads, strict=True)
    ]


def _class_name(label: str) -> str:
    return PAN if label.casefold() == PAN else label.replace(" ", "").replace(",", ".")


def _distribution(cells: list[_Cell], words: str, hints: Hints) -> tuple[str, list[str]]:
    """Tell shares retained from shares passing, by the words or else the numbers. Masses scale."""
    texts = [cell.text for cell in cells]
    try:
        values = np.array([parse_cell(text.rstrip("% "), hints.mark, False) for text in texts])
    except ValueError:
        return SIZE_PREFIX, texts  # the cell that is no number is named later

    def written(shares: Floats) -> list[str]:
        return [f"{share:.12g}".replace(".", hints.mark or ".") for share in shares]

    whole = 1.0 if values.sum() < 1.2 or values.max() <= 1 else 100.0
    if hints.layout == "passing" or re.search(r"(?i)passing|finer", words):
        return PASSING_PREFIX, texts
    if re.search(r"(?i)\bcum.*retained|retained.*\bcum", words):
        return PASSING_PREFIX, written(whole - values)
    is_mass = re.search(r"(?i)[(\[ ](k?g|grams?)\b", words)
    if is_mass and values.sum() > 0:
        return SIZE_PREFIX, written(100 * values / values.sum())
    if hints.layout == "retained" or "retained" in words.casefold():
        return SIZE_PREFIX, texts
    has_pan = any(cell.size == PAN or cell.size[:1] in "-<−+>" for cell in cells)
    is_sorted = (np.diff(values) <= 0).all() or (np.diff(values) >= 0).all()
    if abs(values.sum() - whole) <= 0.15 * whole and (has_pan or not is_sorted):
        return SIZE_PREFIX, texts
    raise InputError(
        f"these sum to {values.sum():g}, and nothing says whether they are the shares retained or "
        "passing. Say which in the heading, or give `layout='retained'` or `layout='passing'`. For "
        "masses, put (g) in the heading.",
        cells[0].place,
    )
