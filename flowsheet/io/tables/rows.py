"""A table's file as rows of cells, which can be read again and are never held whole."""

import contextlib
import csv
import functools
import hashlib
import io
import itertools
import math
import os
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TextIO

from flowsheet.errors import InputError, Place
from flowsheet.inputs import SkippedRow
from flowsheet.io.tables.numbers import check_mark, decimal_mark, looks_numeric
from flowsheet.io.tables.text import WORKBOOKS, as_text, opener
from flowsheet.io.tables.workbooks import worksheets
from flowsheet.io.tables.worksheet import MOST_COLUMNS, Cell
from flowsheet.wording import listing

Row = Sequence[str]
Numbered = list[tuple[int, list[str]]]  # rows, each with its number in a spreadsheet
Score = Callable[[Row], int]
MOST_TITLE_ROWS = 50
ABOVE_THE_TABLE = "it stands above the table, and is no heading"
STUDY_WORKSHEET = "flowbal study"  # holds a study file's lines, in its first column
_LONGEST_ROW = 200_000  # characters that are searched for a header
_MARKUP = re.compile(
    rb"(?i)[\s\xef\xbb\xbf\xff\xfe]*<(\?xml|!doctype|!--|html|head|meta|body|table|div|style)"
)
_FORMULA = re.compile(r"'*\s*[-=+@]")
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
    decimal: str | None  # the mark, if it is known
    digest: Callable[[], str] = str  # the file's SHA-256
    warnings: Sequence[str] = ()
    doubt: str = ""  # why its cells can't be read as they are, if it is this table that is wanted
    text: Callable[[], TextIO] | None = None  # opens a delimited file afresh
    frame: Any = None  # the DataFrame that it presents, with a column for each heading
    study_text: str | None = None  # from a workbook's worksheet for the study
    as_typed: list[str] | None = None  # the header, if the user has had it read otherwise
    overridden: frozenset[str] = frozenset()  # the user's headings that it had

    @property
    def typed_header(self) -> list[str]:
        return self.as_typed or self.header

    def title_rows(self) -> list[SkippedRow]:
        rows = enumerate(itertools.islice(self.rows(), max(self.top, 0)), 1)
        return [SkippedRow(number, ABOVE_THE_TABLE) for number, row in rows if "".join(row).strip()]

    def body(self) -> Iterator[tuple[int, Row]]:
        """Yield the rows below the header that aren't blank, numbered as a spreadsheet does."""
        rows = itertools.islice(enumerate(self.rows(), 1), self.top + 1, None)
        return ((number, row) for number, row in rows if any(map(str.strip, row)))


def tidy(text: str) -> str:
    """Make text that looks the same compare the same."""
    return text if text.isascii() else unicodedata.normalize("NFC", text).translate(_INVISIBLE)


def guarded(text: str) -> str:
    """Put a quote before text that a spreadsheet would run as a formula. Reading takes it off.

    >>> guarded("=A1"), unguarded(guarded("=A1")), unguarded(guarded("'=A1"))
    ("'=A1", '=A1', "'=A1")
    """
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and _FORMULA.match(cell) else cell


def path_and_worksheet(data: str | os.PathLike[str]) -> tuple[Path, str | None]:
    """Split BOOK.xlsx::NAME."""
    file, colon, name = str(data).rpartition("::")
    return (Path(file), name) if colon and not os.path.exists(data) else (Path(data), None)


def digest_of(path: Path) -> str:
    """Return a file's SHA-256."""
    digest = hashlib.sha256()
    with opener(path)() as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()


def open_source(
    path: Path,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    score: Score,
    most_bytes: float = math.inf,
) -> Source:
    """Take the worksheet that is named, or else the only visible one that holds such a table."""
    sources = open_sources(path, encoding, decimal, sheet, score, most_bytes)
    best = max(score(source.header) for source in sources)
    rivals = [source for source in sources if score(source.header) == best]
    if best >= 3 and len(rivals) > 1:
        names = [repr(Place.of(source.name).worksheet) for source in rivals]
        raise InputError(
            f"the worksheets {listing(names)} each hold such a table. Name one with `sheet=NAME`.",
            path,
        )
    if rivals[0].doubt:
        raise InputError(rivals[0].doubt, rivals[0].name)
    return rivals[0]


def open_sources(
    path: Path,
    encoding: str | None,
    decimal: str | None,
    sheet: str | None,
    score: Score,
    most_bytes: float = math.inf,
) -> list[Source]:
    """Return a file's tables. Each one's header is its first row of the highest score."""
    binary, mark = opener(path), check_mark(decimal)
    with binary() as file:
        first, size = file.read(200), file.seek(0, io.SEEK_END)
    is_workbook = first.startswith(WORKBOOKS) or _MARKUP.match(first.replace(b"\0", b""))
    if size > (limit := min(most_bytes, 1 << 30) if is_workbook else most_bytes):
        raise InputError(f"this file may have {limit / 2**30:g} GB at most. Split it.", path)

    digest = functools.cache(functools.partial(digest_of, path))
    if is_workbook:
        with binary() as file:
            found = _worksheets(path, file.read(), mark, sheet, score)
        return [replace(source, digest=digest) for source in found]
    if sheet is not None:
        raise InputError(
            f"this is no workbook, so it has no worksheet {sheet!r}. Leave that out.", path
        )
    text, warnings = as_text(path, binary, encoding)
    with text() as lines:
        start = tidy("".join(lines.readline(_LONGEST_ROW) for _ in range(MOST_TITLE_ROWS)))
    if not start.strip():
        raise InputError("the file is empty. Its first row should name the columns.", path)
    choices = []
    for separator in _SEPARATORS:
        reader = csv.reader(io.StringIO(start), delimiter=separator, skipinitialspace=True)
        with contextlib.suppress(csv.Error):
            choices += [(separator, top, cells) for top, cells in enumerate(reader) if any(cells)]
    if any(len(cells) > MOST_COLUMNS and any(cells[MOST_COLUMNS:]) for _, _, cells in choices):
        raise InputError(f"a table may have {MOST_COLUMNS:,} columns at most. Split it.", path)
    split = Counter(separator for separator, _, cells in choices if len(cells) > 1)
    if max(split.values(), default=0) > 2:  # a mark that splits just one line is part of a cell
        choices = [own for own in choices if split[own[0]] != 1]
    separator, top, cells = max(choices, key=lambda c: (score(c[2]), -c[1]), default=(",", 0, []))
    if not score(cells):
        separator, top, cells = max(choices, key=_fullness(choices), default=(",", 0, []))
    rows = functools.partial(_delimited, path, text, separator)

    def length() -> int:
        with binary() as file:
            return sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b""))

    header = [unguarded(cell.strip()) for cell in cells]
    source = Source(
        name=str(path),
        rows=rows,
        header=header,
        top=top,
        separator=separator,
        length=length,
        decimal=mark,
        digest=digest,
        warnings=warnings,
        text=text,
    )
    return [source]


def _fullness(
    choices: list[tuple[str, int, list[str]]],
) -> Callable[[tuple[str, int, list[str]]], tuple[int, ...]]:
    """Where no heading is known, the header is the first row that is as full as most others."""
    alike = Counter((separator, len(cells)) for separator, _, cells in choices if len(cells) > 1)
    return lambda own: (alike[own[0], len(own[2])], min(sum(map(bool, own[2])), 3), -own[1])


def _worksheets(
    path: Path, data: bytes, mark: str | None, wanted: str | None, score: Score
) -> list[Source]:
    sheets, study = list(worksheets(path, data)), None
    for sheet in [sheet for sheet in sheets if sheet.name == STUDY_WORKSHEET]:
        lines = sheet.cells().rows
        study = "".join(
            f"{lines.get(n, {}).get(0, '')}\n" for n in range(max(lines, default=0) + 1)
        )
        sheets.remove(sheet)
    names = [repr(sheet.name) for sheet in sheets]
    chosen = [
        s for s in sheets if (s.name.casefold() == wanted.casefold() if wanted else not s.is_hidden)
    ]
    if not chosen:
        raise InputError(
            f"there is no worksheet {wanted!r}. Choose from {listing(names, 20)}.", path
        )
    found = []
    for sheet in chosen:
        place = Place.of(path).on(sheet.name) if len(sheets) > 1 else Place.of(path)
        if rows := sheet.cells().rows:
            found.append(replace(_worksheet(place, rows, mark, score), study_text=study))
    if not found:
        raise InputError("the workbook is empty. Its first row should name the columns.", path)
    return found


def _worksheet(
    place: Place, rows: dict[int, dict[int, Cell]], mark: str | None, score: Score
) -> Source:
    first = {n: _texts(rows[n], ".", max(rows[n]) + 1) for n in sorted(rows)[:MOST_TITLE_ROWS]}
    top, doubt = max(first, key=lambda number: (score(first[number]), -number)), ""
    if not score(first[top]):
        top = max(first, key=lambda number: (min(sum(map(bool, first[number])), 3), -number))
    # Numbers typed as text settle the decimal mark, and the real numbers are then written with it.
    typed = [
        c
        for n, row in rows.items()
        if n > top
        for c in row.values()
        if isinstance(c, str) and "," in c and looks_numeric(c)
    ]
    if typed and not (mark := mark or decimal_mark([typed], ";")):
        doubt = (
            f"the text {typed[0]!r} could be a number with either decimal mark. Enter it as a "
            "number, or give `decimal='point'` or `decimal='comma'`."
        )
    mark, width = mark or ".", max(max(row) for row in rows.values()) + 1
    header = [cell.strip() for cell in _texts(rows[top], ".", width)]

    def every() -> Iterator[Row]:
        return (_texts(rows[n], mark, width) if n in rows else () for n in range(max(rows) + 1))

    return Source(
        name=place,
        rows=every,
        header=header,
        top=top,
        separator=",",
        length=rows.__len__,
        decimal=mark,
        doubt=doubt,
    )


def _texts(cells: dict[int, Cell], mark: str, width: int) -> Row:
    row = [""] * width
    for column, cell in cells.items():
        row[column] = tidy(cell) if isinstance(cell, str) else cell[0].replace(".", mark) + cell[1]
    return row


def _delimited(path: Path, text: Callable[[], TextIO], separator: str) -> Iterator[Row]:
    edge = re.escape(separator)
    padded = re.compile(rf'((?:^|{edge}) *"(?:[^"\n]|"")*") +(?={edge}|$)', flags=re.M)

    is_guarded = False

    def lines(file: TextIO) -> Iterator[str]:
        nonlocal is_guarded
        while block := tidy("".join(file.readlines(1 << 18))).rstrip("\x1a"):
            is_guarded = is_guarded or "'" in block
            # The strict parser would refuse spaces after a quoted cell.
            yield from io.StringIO(padded.sub(r"\1", block) if '" ' in block else block)

    count = 0
    with text() as file:
        try:
            for row in csv.reader(
                lines(file), delimiter=separator, skipinitialspace=True, strict=True
            ):
                count += 1
                # The garbage collector soon ignores a tuple of text.
                yield tuple(map(unguarded, row) if is_guarded else row)
        except csv.Error as error:
            raise InputError(
                f"{error}. Check this row for an unclosed quotation mark.",
                Place.of(path).at(count + 1),
            ) from None
