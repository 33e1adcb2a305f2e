"""A plant as a file that reads back to the same plant."""

import csv
import io
import os
from functools import partial
from pathlib import Path

import numpy as np

from flowsheet.description import TypedTable
from flowsheet.errors import InputError, Log
from flowsheet.graph import ENDS
from flowsheet.io.meaning.headings import IGNORED, is_set_aside
from flowsheet.io.replacing import replace_file
from flowsheet.io.sources import read
from flowsheet.io.stream_table.columns import sort_columns
from flowsheet.io.study.writing import study_text
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import is_blank, is_plain_number
from flowsheet.io.tables.rows import STUDY_WORKSHEET, guarded
from flowsheet.io.tables.workbooks import worksheets
from flowsheet.io.tables.worksheet import MOST_LETTERS, write_text
from flowsheet.model import Flowsheet, require_flowsheet

_MOST_ROWS = 1_048_575  # of a worksheet


def save(sheet: Flowsheet, path: str | os.PathLike[str]) -> None:
    """Write a plant with its cells as typed.

    The new file is read back and compared before it replaces an old one. So if this raises
    `InputError`, the old file is still whole. A workbook with other worksheets is never replaced.

    Parameters
    ----------
    sheet
        The plant, from `read`, `from_frame` or `from_networkx`.
    path
        Its extension chooses the form. A `.toml` file holds the table and the study together, and
        an `.xlsx` has a worksheet for each. A `.csv` holds a table alone, so a plant with a study
        is refused.
    """
    require_flowsheet(sheet)
    try:
        file = Path(path).resolve()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"not a usable path ({error}). Choose another.", path) from None
    kind, table = file.suffix.casefold(), sheet.description.table
    if kind == ".toml":
        data = study_text(sheet.description, with_table=True).encode(errors="replace")
    elif kind not in (".csv", ".xlsx"):
        raise InputError("a plant is saved as .csv, .xlsx or .toml. Choose one of those.", path)
    elif table is None:
        raise InputError("this study has no stream table. Save it as .toml.", path)
    elif kind == ".csv":
        data = _as_csv(sheet, table, path)
    else:
        _protect_other_worksheets(file, path)
        data = _as_workbook(sheet, table, path)
    replace_file(file, data, path, check=partial(_require_same, sheet, path))


def _as_csv(sheet: Flowsheet, table: TypedTable, path: object) -> bytes:
    if sheet.description.study.keys() - {"format"}:
        raise InputError(
            "a CSV file holds a table alone, and the study would be lost. Save as .toml or .xlsx.",
            path,
        )
    header, columns = _with_options_written_in(sheet, table)
    writer = csv.writer(text := io.StringIO())
    for row in (header, *zip(*columns, strict=True)):
        writer.writerow(cell if is_plain_number(cell) else guarded(cell) for cell in row)
    # Excel takes a file for UTF-8 only if it is marked.
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig", "replace")


def _with_options_written_in(
    sheet: Flowsheet, table: TypedTable
) -> tuple[list[str], list[list[str]]]:
    """Mark the ignored columns as such, and give the default error to each row that states none."""
    grid, options = Grid.of(table), sheet.description.options
    found = sort_columns(grid, options.ignore, (), Log(grid.origin))
    header, columns = grid.header, grid.columns
    for end in (found.plain[name] for name in ("from", "to")) if options.outside else ():
        columns[end] = list(sheet.table[found.headings[end].name])
    for place in found.ignored:
        if not is_set_aside(header[place]):
            header[place] += f" ({IGNORED})"
    for name, roles in found.quantities.items() if options.rsd else ():
        if not roles or name not in sheet.quantities:
            continue
        if "rsd" not in roles:
            roles["rsd"] = len(header)
            header.append(f"{name}_rsd")
            columns.append([""] * len(table.origin.rows))
        errors = [columns[roles[role]] for role in ("sd", "rsd") if role in roles]
        for row, cells in enumerate(zip(*errors, strict=True)):
            if all(map(is_blank, cells)):
                columns[roles["rsd"]][row] = repr(options.rsd).removesuffix(".0")
    return header, columns


def _protect_other_worksheets(file: Path, path: object) -> None:
    try:
        names = [sheet.name for sheet in worksheets(file, file.read_bytes())]
    except (InputError, OSError):  # there is no workbook to lose
        return
    if len(set(names) - {STUDY_WORKSHEET}) > 1:
        raise InputError(
            "this workbook has other worksheets, which would be lost. Choose another name.", path
        )


def _as_workbook(sheet: Flowsheet, table: TypedTable, path: object) -> bytes:
    import xlsxwriter

    description, columns = sheet.description, table.columns()
    study = study_text(description, with_table=False).splitlines()
    longest = max(len(cell) for cells in (*columns, study) for cell in cells)
    if len(table.origin.rows) > _MOST_ROWS or longest > MOST_LETTERS:
        raise InputError("this plant is too large for a worksheet. Save it as .csv or .toml.", path)
    found = sort_columns(Grid.of(table), description.options.ignore, (), Log(table.origin))
    numeric = set(range(len(columns))) - {found.plain[name] for name in ENDS}
    with xlsxwriter.Workbook(data := io.BytesIO(), {"in_memory": True}) as book:
        page, bold = book.add_worksheet("Streams"), book.add_format({"bold": True})
        for place, (heading, cells) in enumerate(zip(table.header, columns, strict=True)):
            write_text(page, 0, place, heading, bold)
            page.set_column(place, place, min(max(map(len, [heading, *cells[:200]])) + 3, 50))
            for row, cell in enumerate(cells, 1):
                if place in numeric and is_plain_number(cell):
                    page.write_number(row, place, float(cell))
                elif cell:
                    write_text(page, row, place, cell)
        page.freeze_panes(1, 1)
        if len(study) > 1:  # more than its format
            page = book.add_worksheet(STUDY_WORKSHEET)
            page.set_column(0, 0, 110)
            for row, line in enumerate(study):
                write_text(page, row, 0, line)
    return data.getvalue()


def _require_same(sheet: Flowsheet, path: object, draft: Path) -> None:
    """Refuse a file that reads back as another plant. A workbook holds 16 digits."""
    remedy = "Save it as " + (".xlsx" if draft.suffix.casefold() == ".toml" else ".toml") + "."
    try:
        other = read(draft)
    except InputError as error:
        reason = error.problems[0].message
        raise InputError(f"the file would not read back ({reason}) {remedy}", path) from None

    def names(own: Flowsheet) -> tuple[object, ...]:
        return own.streams, own.units, tuple(own.quantities), own.properties, own.study.names

    def numbers(own: Flowsheet) -> np.ndarray:
        readings = own.readings
        parts = readings.variable, readings.value, readings.sd, readings.tol
        return np.concatenate([own.source, own.target, *parts, own.minimum, own.maximum])

    ours, theirs = numbers(sheet), numbers(other)
    if names(sheet) != names(other) or not (
        ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-14, 0, equal_nan=True)
    ):
        raise InputError(
            f"this kind of file can't hold all that was said of how to read the table. {remedy}",
            path,
        )
