"""Changes made in the grid: typing, pasting from a spreadsheet, and the columns."""

import csv
import io
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from flowbal.app.edits.decimals import with_points
from flowbal.app.edits.drawing import clean_text, rename_stream
from flowbal.app.edits.study_text import entry_of, with_key
from flowbal.app.open_study import SOURCE, STREAM, TARGET, OpenStudy
from flowsheet.errors import InputError, check_choice
from flowsheet.graph import ENDS
from flowsheet.io.meaning.headings import (
    DERIVED,
    IGNORED,
    KINDS,
    UNUSED,
    heading_of,
    headings_of,
    is_unit,
    marked,
    unmarked,
)
from flowsheet.io.meaning.kinds import reserved_kind
from flowsheet.io.meaning.overrides import Overrides, advice
from flowsheet.io.meaning.unknown_headings import likely_meanings
from flowsheet.io.stream_table.network import folded
from flowsheet.io.tables.numbers import as_limit, is_blank, looks_numeric
from flowsheet.measures import is_same
from flowsheet.wording import counted

Block = list[list[str]]


class Typist:
    """Remembers the user's decimal mark from one edit to the next."""

    def __init__(self) -> None:
        self._usual = "."

    def type_cell(
        self, study: OpenStudy, *, row: int, column: int, text: str, mark: str | None = None
    ) -> OpenStudy:
        """A new name for a stream's only row renames it, in the study too."""
        text, old = clean_text(text), study.rows[row][STREAM] if row < len(study.rows) else ""
        is_renamed = old and text and study.rows_of(old) == [row] and not study.rows_of(text)
        if column == STREAM and is_renamed:
            return rename_stream(study, name=old, new_name=text)
        return self._entered(study, [[text]], [row], [column], mark)

    def paste(
        self,
        study: OpenStudy,
        *,
        row: int,
        column: int,
        text: str,
        mark: str | None = None,
        meanings: dict[str, str] | None = None,
    ) -> OpenStudy:
        """Enter a block. With its headings it goes by name, and without them from this cell on.

        `meanings` answer the question that a stream table in an unknown language is met with.
        """
        block, first = _block_of(text), min(row, len(study.rows))
        block[0] = Overrides(meanings or {}).reading(block[0])
        if not _has_headings(study, block, column):
            _ask_about_headings(block, column)
            columns = list(range(column, column + len(block[0])))
            if (extra := columns[-1] + 1 - len(study.header)) > 0:
                raise InputError(
                    f"From this cell, the block needs {counted(extra, 'more column')}. Copy it "
                    "with its headings, or add the columns first."
                )
            return self._entered(study, block, range(first, first + len(block)), columns, mark)
        study, columns, block = _with_headings(study, block)
        rows: Sequence[int] = range(first, first + len(block))
        if STREAM in columns:
            rows = _rows_by_name(study, block, columns.index(STREAM))
        return _with_findings_kept(self._entered(study, block, rows, columns, mark))

    def _entered(
        self,
        study: OpenStudy,
        block: Block,
        rows: Sequence[int],
        columns: Sequence[int],
        mark: str | None,
    ) -> OpenStudy:
        by_column = dict(zip(columns, zip(*block, strict=True), strict=False))
        numeric = [column for column in by_column if column > TARGET]
        respelt, self._usual = with_points([by_column[c] for c in numeric], mark, self._usual)
        texts = {**by_column, **dict(zip(numeric, respelt, strict=True))}
        return study.with_cells(
            {
                (row, column): text
                for column, cells in texts.items()
                for row, text in zip(rows, cells, strict=True)
            }
        )


def _block_of(text: str) -> Block:
    """Read what a spreadsheet puts on the clipboard: tabs, with quotation marks where needed."""
    try:
        lines = list(csv.reader(io.StringIO(text.replace("\0", ""), newline=""), delimiter="\t"))
    except csv.Error as error:
        raise InputError(f"This is no block of cells ({error}). Copy it again.") from None
    if not lines:
        raise InputError("There is nothing to paste. Copy some cells first.")
    width = max(*map(len, lines), 1)
    return [[*map(clean_text, line), *[""] * (width - len(line))] for line in lines]


def _has_headings(study: OpenStudy, block: Block, column: int) -> bool:
    top = [cell for cell in block[0] if not is_blank(cell)]
    if len(block) < 2 or not top or any(map(looks_numeric, top)):
        return False
    if "stream" in [heading.name for heading in headings_of(top)]:
        return True
    is_known = any(study.column(cell) is not None for cell in top)
    has_numbers = any(looks_numeric(cell) for line in block[1:] for cell in line)
    are_names = all(cell[0].isalpha() and not as_limit(cell) for cell in top)
    is_cornered = not block[0][0] and any(study.rows_of(line[0]) for line in block[1:])
    is_over_numbers = column > TARGET and len(top) == len(block[0])
    return is_known or (are_names and has_numbers and (is_cornered or is_over_numbers))


def _ask_about_headings(block: Block, column: int) -> None:
    """A first row of words alone, over ends and numbers, is a header that isn't understood."""
    top, *body = block
    has_numbers = any(looks_numeric(cell) for line in body for cell in line[3:])
    if column or not (has_numbers and all(cell and not looks_numeric(cell) for cell in top)):
        return
    is_apart = not {*top[1:3]} & {cell for line in body for cell in line}
    if is_apart and (likely := likely_meanings(top, top, body)):
        raise InputError(
            f"These headings aren't known. By their cells, they may mean {advice(likely)}."
        )


def _with_findings_kept(study: OpenStudy) -> OpenStudy:
    """Mark what the numbers show to be no reading, so that a later edit can't bring it back."""
    try:
        inputs = study.flowsheet("the table").inputs
    except InputError:
        return study
    for place, column in enumerate(inputs[0].columns if inputs else ()):
        if column.name is None and column.reason and column.read_as in (DERIVED, UNUSED):
            study = _with_heading(study, place, marked(study.header[place], column.read_as))
    return study


def _with_headings(study: OpenStudy, block: Block) -> tuple[OpenStudy, list[int], Block]:
    """Return the study with the block's columns, their places, and the cells beneath them."""
    header, *body = block
    if len(body) > 1 and not body[0][0] and any(body[0]) and all(map(is_unit, body[0])):
        units = [unit.strip("()[] -–") for unit in body.pop(0)]
        header = [f"{n} ({unit})" if unit else n for n, unit in zip(header, units, strict=True)]
    if not header[0] and any(study.rows_of(line[0]) for line in body):
        header[0] = "stream"
    used = [p for p, name in enumerate(header) if name or any(line[p] for line in body)]
    headings, columns = headings_of(header), []
    for place in used:
        text, own = header[place], headings[place]
        if not text:
            raise InputError(f"Column {place + 1} of the block has no heading. Give it one.")
        known = study.column(own.name)
        study, column = (study, known) if known is not None else study.with_column(text)
        if column in columns:
            raise InputError(
                f"The block has two columns for {own.name!r}. Rename or leave out one."
            )
        unit = study.headings[column].unit
        if column > TARGET and own.unit and not is_same(own.unit, unit):
            if unit and any(row[column] for row in study.rows):
                raise InputError(
                    f"The block has {own.name} in {own.unit}, and the table in {unit}. Use one "
                    "unit, or use 'Add data', which converts."
                )
            study = _with_heading(study, column, f"{own.name} ({own.unit})")
        columns.append(column)
    return study, columns, [[line[place] for place in used] for line in body if any(line)]


def _rows_by_name(study: OpenStudy, block: Block, place: int) -> list[int]:
    """Match each line to its stream's next row, or else give it a new one. Names are respelt."""
    rows_of: dict[str, list[int]] = {}
    for number, row in enumerate(study.rows):
        rows_of.setdefault(row[STREAM], []).append(number)
    spellings = Counter(map(folded, rows_of))
    alike = {folded(name): name for name in rows_of if spellings[folded(name)] == 1}
    rows, end = [], len(study.rows)
    for line in block:
        if line[place] not in rows_of:
            line[place] = alike.get(folded(line[place]), line[place])
        free = rows_of.get(line[place])
        rows.append(free.pop(0) if free else end)
        end += rows[-1] == end
    return rows


def clear(study: OpenStudy, *, rows: Sequence[int], columns: Sequence[int]) -> OpenStudy:
    return study.with_cells({(r, c): "" for r in rows if r < len(study.rows) for c in columns})


def add_reading_row(study: OpenStudy, *, stream: str) -> OpenStudy:
    """Add a row for a second instrument or a repeated sample, beneath the stream's others."""
    last = study.rows_of(stream)[-1]
    row = (*study.rows[last][:3], *[""] * (len(study.header) - 3))
    return replace(study, rows=(*study.rows[: last + 1], row, *study.rows[last + 1 :]))


def add_column(study: OpenStudy, *, heading: str, with_error: bool) -> OpenStudy:
    study, _ = study.with_column(_new_heading(study, heading, None))
    own = heading_of(study.header[-1])
    return study.with_column(f"{own.base}_rsd")[0] if with_error and not own.role else study


def change_column(study: OpenStudy, *, column: int, heading: str, kind: str) -> OpenStudy:
    """Rename a column, with its errors' columns, and say how it is to be taken."""
    check_choice("kind", kind, ("", IGNORED, DERIVED, UNUSED, *KINDS))
    old = study.headings[_own_column(study, column)]
    if kind in (DERIVED, UNUSED):
        return _with_heading(study, column, marked(clean_text(heading), kind))
    text = _new_heading(study, unmarked(heading), column).removesuffix(f" ({IGNORED})")
    study = _with_heading(study, column, text)
    new = study.headings[column]
    for place, other in enumerate(study.headings):
        if other.role and other.base == old.base != new.base and not (old.role or new.role):
            unit = f" ({other.unit})" if other.unit else ""
            study = _with_heading(study, place, f"{new.base}_{other.role}{unit}")
    if kind == IGNORED:
        study = _with_heading(study, column, f"{text} ({IGNORED})")
    elif kind and (new.role or reserved_kind(new.name)):
        raise InputError("This column's kind is fixed by its name. Rename it first.")
    study = _without_kind(study, old.name)
    return with_key(study, ["quantities", new.name], kind) if kind in KINDS else study


def delete_column(study: OpenStudy, *, column: int) -> OpenStudy:
    """A quantity's errors and bounds go with it."""
    own = study.headings[_own_column(study, column)]
    for place, other in reversed(list(enumerate(study.headings))):
        if place == column or (not own.role and other.role and other.base == own.base):
            study = study.without_column(place)
    return _without_kind(study, own.name)


def _without_kind(study: OpenStudy, name: str) -> OpenStudy:
    for key in [key for key in entry_of(study, "quantities") if heading_of(key).name == name]:
        study = with_key(study, ["quantities", key], None)
    return study


def _with_heading(study: OpenStudy, column: int, text: str) -> OpenStudy:
    return replace(study, header=(*study.header[:column], text, *study.header[column + 1 :]))


def _own_column(study: OpenStudy, column: int) -> int:
    if column in (STREAM, SOURCE, TARGET) or not 0 <= column < len(study.header):
        raise InputError("The columns stream, from and to can't be changed.")
    return column


def _new_heading(study: OpenStudy, text: str, column: int | None) -> str:
    text = clean_text(text)
    if not text or study.column(text) not in (None, column) or heading_of(text).name in ENDS:
        raise InputError(f"The heading {text!r} is empty or already taken. Choose another.")
    return text
