"""The report of how files were read."""

from pathlib import PurePath
from typing import Any

from flowbal.reports.content import Content, Row, Table
from flowsheet.inputs import InputFile
from flowsheet.wording import counted


def content(result: Any) -> Content:
    files: tuple[InputFile, ...] = result.inputs
    doubts = sum(column.doubtful for file in files for column in file.columns)
    verdict = [
        f"{_name(file)}: {file.layout}, with {counted(len(file.columns), 'column')}"
        + (f" and {counted(file.skipped_row_count, 'skipped row')}." if file.skipped_rows else ".")
        for file in files
    ]
    if doubts:
        verdict.append(f"In doubt: {counted(doubts, 'column')}, marked ? below.")
    return Content(
        title=f"Inspection of {result.sheet.name}: {result.sheet.describe()}",
        verdict=verdict,
        warnings=result.warnings,
        tables=input_tables(files),
        notes=["To read a column otherwise, use `columns={'HEADING': 'MEANING'}`."],
    )


def _name(file: InputFile) -> str:
    return PurePath(file.file).name + (f", {file.worksheet}" if file.worksheet else "")


def input_tables(files: tuple[InputFile, ...]) -> list[Table]:
    columns = [{"file": _name(file), **vars(own)} for file in files for own in file.columns]
    rows = [{"file": _name(file), **vars(own)} for file in files for own in file.skipped_rows]
    return [Table("Columns", columns, view=_column), Table("Skipped rows", rows)]


def _column(row: Row) -> dict[str, str]:
    is_renamed = row["name"] and not row["heading"].startswith(row["name"])
    return {
        "file": row["file"],
        "column": row["heading"] or "(no heading)",
        "read as": row["read_as"].replace("_", " ") + (" ?" if row["doubtful"] else ""),
        "unit": row["unit_of_measure"] or "",
        "named": row["name"] if is_renamed and row["name"] != row["read_as"] else "",
        "why": row["reason"] or "",
    }
