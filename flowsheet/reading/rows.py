"""A table's file as rows of cells, which can be read again and are never held whole."""

import contextlib
import csv
import functools
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TextIO

from flowsheet.errors import InputError
from flowsheet.reading.text import as_text, opener

Row = Sequence[str]
Score = Callable[[Row], int]
MOST_TITLE_ROWS = 50
_SEPARATORS = ",;\t|"
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff")) | {0xA0: " ", 0x202F: " "}


@dataclass(frozen=True)
class Source:
    """`rows` starts at the top of the file. The header is row `top`, counted from 0."""

    name: str
    rows: Callable[[], Iterator[Row]]
    header: list[str]
    top: int
    separator: str
    length: Callable[[], int]  # about how many rows it has
    warnings: Sequence[str] = ()

    def body(self) -> Iterator[tuple[int, Row]]:
        """Yield the rows below the header that aren't blank, numbered as a spreadsheet does."""
        rows = itertools.islice(enumerate(self.rows(), 1), self.top + 1, None)
        return ((number, row) for number, row in rows if any(row) and "".join(row).strip())


def tidy(text: str) -> str:
    """Make text that looks the same compare the same."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE)


def open_source(path: Path, encoding: str | None, score: Score) -> Source:
    """Find the separator and the header: the first row of the highest score."""
    text, warnings = as_text(path, binary := opener(path), encoding)
    with text() as file:
        start = tidy("".join(itertools.islice(file, MOST_TITLE_ROWS)))
    choices = []
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(start), delimiter=separator, skipinitialspace=True)
        with contextlib.suppress(csv.Error):
            choices += [(separator, top, cells) for top, cells in enumerate(reader) if any(cells)]
    if not start.strip():
        raise InputError(f"{path}: the file is empty. Its first row should name the columns.")
    separator, top, cells = max(choices, key=lambda c: (score(c[2]), -c[1]), default=(",", 0, []))
    rows = functools.partial(_delimited, path, text, separator)

    def length() -> int:
        with binary() as file:
            return sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))

    return Source(
        str(path), rows, [cell.strip() for cell in cells], top, separator, length, warnings
    )


def _delimited(path: Path, text: Callable[[], TextIO], separator: str) -> Iterator[Row]:
    edge = re.escape(separator)
    padded = re.compile(rf'((?:^|{edge}) *"(?:[^"\n]|"")*") +(?={edge}|$)', flags=re.M)

    def lines(file: TextIO) -> Iterator[str]:
        while block := tidy("".join(file.readlines(1 << 18))).rstrip("\x1a"):
            # The strict parser would refuse spaces after a quoted cell.
            yield from io.StringIO(padded.sub(r"\1", block) if '" ' in block else block)

    count = 0
    with text() as file:
        try:
            for row in csv.reader(
                lines(file), delimiter=separator, skipinitialspace=True, strict=True
            ):
                count += 1
                yield tuple(row)  # which the garbage collector soon ignores
        except csv.Error as error:
            raise InputError(
                f"{path}, row {count + 1}: {error}. Check this row for an unclosed quotation mark."
            ) from None
