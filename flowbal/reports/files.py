"""A result as a CSV, JSON, Excel or HTML file."""

from __future__ import annotations

import html
import io
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from flowbal.reports.content import Content, content_of
from flowbal.reports.plots import picture
from flowsheet.errors import InputError
from flowsheet.records import Document
from flowsheet.wording import listing

PICTURES = (".png", ".svg", ".pdf")
_SPECIAL = re.compile(r'[",\r\n]|^\s*[-=+@]')
_EXCEL_ROWS = 1_048_576
_STYLE = (
    "body{font:15px/1.4 system-ui,sans-serif;margin:2em}h1{font-size:1.3em}h2{font-size:1.1em}"
    "table{border-collapse:collapse}th,td{padding:2px 10px;border-bottom:1px solid #ccc;"
    "text-align:left}.n{text-align:right}"
)


def write(result: Document, path: str | os.PathLike[str]) -> None:
    """Write a result as `.csv` (the variables), `.json`, `.xlsx` or `.html`, by the extension.

    `.png`, `.svg` and `.pdf` take its plot.
    An existing file is replaced only once the new one is complete.
    """
    content = content_of(result)
    suffix = (file := check_destination(path, inputs_of(result))).suffix.casefold()
    if suffix in PICTURES:
        data = picture(result, suffix[1:])
    elif suffix == ".jsonl":
        raise InputError(f"{path}: only reconcile --readings writes lines of JSON. Use .json.")
    elif suffix == ".toml":
        if not hasattr(model := getattr(result, "model", None), "to_toml") or model is None:
            raise InputError(f"{path}: only characterize has a model to save. Write a table.")
        data = model.to_toml().encode()
    else:
        data = (
            to_json(result.to_dict()).encode() if suffix == ".json" else _WRITERS[suffix](content)
        )
    replace_file(file, data, path)


def inputs_of(result: object) -> tuple[Path, ...]:
    """Return the files that a result was worked out from."""
    return tuple(
        getattr(result, "files", None) or getattr(getattr(result, "sheet", None), "files", ())
    )


def replace_file(file: Path, data: bytes, path: object) -> None:
    draft = file.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        try:
            draft.write_bytes(data)
            if file.exists():
                shutil.copymode(file, draft)
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: object, error: OSError) -> InputError:
    return InputError(
        f"{path}: can't be written ({error.strerror}). Close it if another program has it open, "
        "or choose another place."
    )


def check_destination(path: str | os.PathLike[str], inputs: Sequence[Path]) -> Path:
    """Refuse a path that can't take a result, before any time is spent on one."""
    kinds = [".json", ".jsonl", ".toml", *_WRITERS, *PICTURES]
    try:
        file = Path(path).resolve()
        is_input = file.exists() and any(f.exists() and file.samefile(f) for f in inputs)
        in_a_folder = file.parent.is_dir() and not file.is_dir()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"{path}: not a usable path ({error}). Choose another.") from None
    if is_input:
        raise InputError(f"{path}: this is the input, which would be lost. Choose another name.")
    if file.suffix.casefold() not in kinds:
        raise InputError(f"{path}: unknown kind of output. The kinds are {listing(sorted(kinds))}.")
    if not in_a_folder:
        raise InputError(f"{path}: not a file in an existing folder. Make the folder, or rename.")
    return file


def to_json(document: dict[str, Any]) -> str:
    """Return strict JSON, with a line for each row of a table."""
    encode = json.JSONEncoder(allow_nan=False).encode

    def spread(value: Any) -> str:
        if isinstance(value, list) and value:
            return "[\n    " + ",\n    ".join(map(encode, value)) + "\n  ]"
        return encode(value)

    return "{\n" + ",\n".join(f"  {encode(k)}: {spread(v)}" for k, v in document.items()) + "\n}\n"


def csv_cell(value: Any) -> str:
    """Write one cell. Text that a spreadsheet would run as a formula gets a leading quote."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if not _SPECIAL.search(value):
        return value
    text = f"'{value}" if value.lstrip().startswith(tuple("=+-@")) else value
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def _csv(content: Content) -> bytes:
    rows = content.tables[0].rows
    lines = [rows[0] if rows else (), *(row.values() for row in rows)]
    text = "".join(",".join(map(csv_cell, line)) + "\n" for line in lines)
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _xlsx(content: Content) -> bytes:
    import xlsxwriter

    if max(len(table.rows) for table in content.tables) >= _EXCEL_ROWS:
        raise InputError(f"A worksheet holds {_EXCEL_ROWS:,} rows at most. Write .csv or .json.")
    data = io.BytesIO()
    with xlsxwriter.Workbook(data, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        for table in content.filled:
            page = book.add_worksheet(table.title)
            for column, name in enumerate(table.rows[0]):
                page.write_string(0, column, name, bold)
            for row, cells in enumerate(table.rows, 1):
                for column, cell in enumerate(cells.values()):
                    (page.write_string if isinstance(cell, str) else page.write)(row, column, cell)
            page.freeze_panes(1, 0)
            page.autofit()
        page = book.add_worksheet("Summary")
        for row, line in enumerate([content.title, *content.verdict, *content.warnings]):
            page.write_string(row, 0, line, None if row else bold)
    return data.getvalue()


def _html(content: Content) -> bytes:
    def cell(value: Any) -> str:
        if isinstance(value, float):
            return f'<td class="n">{value:.6g}'
        text = ("no", "yes")[value] if isinstance(value, bool) else "" if value is None else value
        return f"<td>{html.escape(str(text))}"

    title = html.escape(content.title)
    lines = [f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{title}</title>']
    lines += [f"<style>{_STYLE}</style><h1>{title}</h1>"]
    lines += [f"<p>{html.escape(line)}</p>" for line in content.verdict]
    lines += [f"<p><b>Warning:</b> {html.escape(line)}</p>" for line in content.warnings]
    for table in content.filled:
        heads = "".join(f"<th>{html.escape(name)}" for name in table.rows[0])
        lines.append(f"<h2>{table.title}</h2><table><thead><tr>{heads}<tbody>")
        lines += ["<tr>" + "".join(map(cell, row.values())) for row in table.rows]
        lines.append("</table>")
    return "\n".join([*lines, "</html>\n"]).encode(errors="replace")


_WRITERS: dict[str, Callable[[Content], bytes]] = {".csv": _csv, ".xlsx": _xlsx, ".html": _html}
