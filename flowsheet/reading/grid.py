"""Delimited text as a header and columns of cells."""

import contextlib
import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from flowsheet.errors import InputError, Log, Origin
from flowsheet.reading.text import read_text
from flowsheet.wording import listing, quoted

ENDS = ("stream", "from", "to")
Score = Callable[[list[str]], int]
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


def read_grid(
    path: Path, encoding: str | None, decimal: str | None, score: Score | None = None
) -> Grid:
    """Read a CSV file. Rows are numbered as a spreadsheet numbers them.

    The header is the row with stream, from and to, or else the first that `score` accepts.
    """
    text, warnings = read_text(path, encoding)
    text = tidy(text)
    separator, top = _find_header(text, path, score)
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


def _first_rows(text: str) -> Iterator[tuple[str, int, list[str]]]:
    """Yield the first rows as each separator would split them, with their positions."""
    start = "".join(itertools.islice(io.StringIO(text), _MOST_TITLE_ROWS))
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(start), delimiter=separator, skipinitialspace=True)
        with contextlib.suppress(csv.Error):
            yield from ((separator, n, cells) for n, cells in enumerate(reader) if any(cells))


def _find_header(text: str, path: Path, score: Score | None) -> tuple[str, int]:
    """Return the separator, and the position of the row that names the columns."""
    rows = list(_first_rows(text))
    if score:
        if accepted := [(n, -score(cells), mark) for mark, n, cells in rows if score(cells)]:
            return min(accepted)[2], min(accepted)[0]
        raise InputError(
            f"{path}: found no header row that names a variable. It needs a label column, then "
            "a column for each STREAM or STREAM.COMPONENT."
        )

    def present(row: tuple[str, int, list[str]]) -> set[str]:
        return set(ENDS) & {cell.strip().casefold() for cell in row[2]}

    best = max(rows, key=lambda row: len(present(row)), default=(",", 0, []))
    if len(present(best)) == len(ENDS):
        return best[:2]
    if not text.strip():
        raise InputError(f"{path}: the file is empty. Its first row should be: stream,from,to,flow")
    raise InputError(
        f"{path}, row {best[1] + 1}: found no column "
        f"{listing([repr(name) for name in ENDS if name not in present(best)])}. This row holds "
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
