"""A result as a CSV, JSON, Excel or HTML file."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import orjson

from flowbal.reports.content import content_of, subject_of
from flowbal.reports.delimited import dialect_for, to_csv
from flowbal.reports.plots.choice import picture
from flowsheet.errors import InputError
from flowsheet.io.replacing import replace_file
from flowsheet.records import Document
from flowsheet.wording import listing

PICTURES = (".png", ".svg", ".pdf")


def write_result(
    result: Document, path: str | os.PathLike[str], plot: str | None, like_input: bool
) -> None:
    """Write a result in the form that the path's extension names."""
    subject_of(result)
    suffix = (file := check_destination(path, inputs_of(result))).suffix.casefold()
    if suffix in PICTURES:
        data = picture(result, suffix[1:], plot)
    elif suffix == ".jsonl":
        raise InputError("only reconcile --readings writes lines of JSON. Use .json.", path)
    elif suffix == ".toml":
        model = getattr(result, "model", result)
        if not hasattr(model, "to_toml"):
            raise InputError(
                "only a model or errors from duplicates are TOML. Write a table.", path
            )
        data = model.to_toml().encode()
    elif suffix == ".json":
        data = to_json(result.to_dict()).encode()
    elif suffix == ".csv":
        content = content_of(result)
        dialect = dialect_for(getattr(result, "sheet", None), like_input=like_input)
        data = to_csv((content.filled or content.tables)[0].rows, dialect)
    elif suffix == ".xlsx":
        from flowbal.reports.workbook import workbook

        data = workbook(result)
    else:
        from flowbal.reports.page import page

        data = page(result).encode(errors="replace")
    replace_file(file, data, path)


def inputs_of(result: object) -> tuple[Path, ...]:
    """Return the files that a result was worked out from."""
    return tuple(
        getattr(result, "files", None) or getattr(getattr(result, "sheet", None), "files", ())
    )


def check_destination(path: str | os.PathLike[str], inputs: Sequence[Path]) -> Path:
    """Refuse a path that can't take a result, before any time is spent on one."""
    kinds = [".json", ".jsonl", ".toml", ".csv", ".xlsx", ".html", *PICTURES]
    try:
        file = Path(path).resolve()
        is_input = file.exists() and any(f.exists() and file.samefile(f) for f in inputs)
        in_a_folder = file.parent.is_dir() and not file.is_dir()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"not a usable path ({error}). Choose another.", path) from None
    if is_input:
        raise InputError("this is the input, which would be lost. Choose another name.", path)
    if file.suffix.casefold() not in kinds:
        raise InputError(f"unknown kind of output. The kinds are {listing(sorted(kinds))}.", path)
    if not in_a_folder:
        raise InputError("not a file in an existing folder. Make the folder, or rename.", path)
    return file


def to_json(document: dict[str, Any]) -> str:
    """Return strict JSON, with a line for each row of a table."""

    def spread(value: Any) -> bytes:
        if isinstance(value, list) and value:
            rows = bytearray()  # each of orjson's results holds far more memory than its length
            for row in value:
                rows += b",\n    " + orjson.dumps(row)
            return b"[" + rows[1:] + b"\n  ]"
        return str(value).encode() if type(value) is int else orjson.dumps(value)  # of any length

    lines = (b"  " + orjson.dumps(key) + b": " + spread(value) for key, value in document.items())
    return (b"{\n" + b",\n".join(lines) + b"\n}\n").decode()
