"""Delimited text as a header and columns of cells."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from flowsheet.errors import InputError, Log, Origin
from flowsheet.reading.text import read_text
from flowsheet.wording import listing, quoted

ENDS = ("stream", "from", "to")
_SEPARATORS = ",;\t|"
_MOST_TITLE_ROWS = 50
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}


@dataclass(frozen=True)
class Grid:
    """A table of trimmed text, before any cell is interpreted."""

    header: list[str]
    columns: list[list[str]]
    origin: Origin
    decimal: str | None = None  # the decimal mark, if it is known
    separator: str = ","
    warnings: Sequence[str] = ()


def tidy(text: str) -> str:
    """Make text that looks the same compare the same."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE)


def read_grid(path: Path, encoding: str | None = None, decimal: str | None = None) -> Grid:
    """Read a CSV file. Rows are numbered as a spreadsheet numbers them."""
    text, warnings = read_text(path, encoding)
    text = tidy(text)
    separator, top = _find_header(text, path)
    lines = io.StringIO(_trim_quoted(text, separator))
    records: list[tuple[str, ...]] = []  # tuples, which the garbage collector soon ignores
    try:
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
        records.extend(map(tuple, reader))
    except csv.Error as error:
        raise InputError(
            f"{path}, row {len(records) + 1}: {error}. Check this row for an unclosed quotation "
            "mark."
        ) from None

    header = [cell.strip() for cell in records[top]]
    numbers = [n for n in range(top + 2, len(records) + 1) if "".join(records[n - 1]).strip()]
    rows = [records[n - 1] for n in numbers]
    log = Log(Origin(str(path), numbers))
    _square(rows, header, log)
    columns = [list(map(str.strip, column)) for column in zip(*rows, strict=True)]
    columns = columns or [[] for _ in header]
    return Grid(header, columns, log.origin, decimal, separator, warnings + log.warnings)


def _trim_quoted(text: str, separator: str) -> str:
    """Drop the spaces after a quoted cell, which the strict parser would refuse."""
    if '" ' not in text:
        return text
    edge = re.escape(separator)
    return re.sub(rf'((?:^|{edge}) *"(?:[^"\n]|"")*") +(?={edge}|$)', r"\1", text, flags=re.M)


def _find_header(text: str, path: Path) -> tuple[str, int]:
    """Return the separator, and the position of the row that names the columns."""
    start = "".join(itertools.islice(io.StringIO(text), _MOST_TITLE_ROWS))
    best: tuple[int, int, list[str]] = (-1, 0, [])
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(start), delimiter=separator, skipinitialspace=True)
        try:
            for position, cells in enumerate(reader):
                found = len(set(ENDS) & {cell.strip().casefold() for cell in cells})
                if found == len(ENDS):
                    return separator, position
                if found > best[0] and any(cells):
                    best = found, position, cells
        except csv.Error:
            continue
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Its first row should be: stream,from,to,flow")
    present = {cell.strip().casefold() for cell in best[2]}
    raise InputError(
        f"{path}, row {best[1] + 1}: found no column "
        f"{listing([repr(name) for name in ENDS if name not in present])}. This row holds "
        f"{listing([quoted(cell) for cell in best[2]])}. "
        "A stream table needs a header row with the columns stream, from and to."
    )


def _square(rows: list[tuple[str, ...]], header: list[str], log: Log) -> None:
    """Give every row as many cells as the header, where that loses nothing."""
    width = len(header)
    named = max(i for i, name in enumerate(header) if name) + 1
    short = []
    for position, row in enumerate(rows):
        if len(row) == width:
            continue
        if "".join(row[width:]).strip():
            log.problem(
                f"{len(row)} cells, but the header has {width}. Put quotation marks around a cell "
                "that holds the separator, such as a number with a decimal comma.",
                position,
            )
        elif len(row) < named:
            short.append(position)
        rows[position] = (row + ("",) * width)[:width]
    log.check()
    if short:
        log.warn("fewer cells than the header. The last columns were taken as empty.", short)
