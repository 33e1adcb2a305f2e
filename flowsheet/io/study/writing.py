"""A plant's description as the text of a study file. The user's comments stay."""

import contextlib
import json
import re
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np
import tomlkit

from flowsheet.description import READING_OPTIONS, Description, TypedTable
from flowsheet.io.study.document import FORMAT
from flowsheet.io.tables.numbers import is_plain_number
from flowsheet.study import Positions

_DIALECT = ("encoding", "decimal", "sheet")  # of the file that the table came from
_TEXT_OR_COMMENT = re.compile(r"""("(?:\\.|[^"\\])*"|'[^']*')|(#.*)""")


def editable_text(text: str) -> tomlkit.TOMLDocument:
    """The last line gets its end, or else a key that is added would run on from it."""
    return tomlkit.parse(text if text.endswith("\n") else text + "\n")


def text_of(document: tomlkit.TOMLDocument) -> str:
    """Return an edited document's text, in its own layout if that still says what it should.

    tomlkit can put a new table among dotted keys, where it would swallow those that follow. The
    study is then laid out afresh, under its comments.
    """
    text, content = tomlkit.dumps(document), document.unwrap()
    with contextlib.suppress(tomllib.TOMLDecodeError):
        if tomllib.loads(text) == content:
            return text
    return "".join(f"{comment}\n" for comment in _comments_in(text)) + tomlkit.dumps(content)


def editable_study(description: Description) -> tomlkit.TOMLDocument:
    """Return the study as a document that keeps its comments and its layout through edits."""
    if description.study_text is not None:
        return editable_text(description.study_text)
    document = tomlkit.document()
    document.update(_plain(description.study))
    return document


def study_text(description: Description, *, with_table: bool) -> str:
    """Return the study with the options that bear on results, and perhaps the table inside it."""
    document, comments = editable_study(description), []
    if "format" not in document:
        document["format"] = FORMAT
    options = {n: v for n, v in description.options.stated().items() if n not in _DIALECT}
    for key in ("table", *READING_OPTIONS):
        if key in options:
            if document.get(key) != (value := _plain(options[key])):
                document[key] = value
        elif key in document:
            comments += _comments_of(document.item(key))
            del document[key]
    parts = [text_of(document).strip("\n"), "\n".join(comments)]
    if with_table and description.table:
        parts.append(table_text(description.table))
    return "\n\n".join(part for part in parts if part) + "\n"


def _comments_of(item: Any) -> list[str]:
    return [own for own in (item.trivia.comment, *_comments_in(item.as_string())) if own]


def _comments_in(text: str) -> list[str]:
    return [comment.rstrip() for _, comment in _TEXT_OR_COMMENT.findall(text) if comment]


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", r"\u007f")


def positions_text(positions: Positions) -> str:
    sections = (
        [f"[positions.{key}]", *(f"{_quoted(n)} = [{x:.0f}, {y:.0f}]" for n, (x, y) in own.items())]
        for key, own in positions._asdict().items()
        if own
    )
    return "\n\n".join("\n".join(lines) for lines in sections)


def table_text(table: TypedTable) -> str:
    def cell(text: str) -> str:
        is_bare = is_plain_number(text) and repr(float(text)).removesuffix(".0") == text
        return text if is_bare else _quoted(text)

    def line(cells: Any) -> str:
        return f"[{', '.join(map(cell, cells))}]"

    rows = "".join(f"    {line(row)},\n" for row in zip(*table.columns(), strict=True))
    header = ", ".join(map(_quoted, table.header))
    return f"[table]\ncolumns = [{header}]\nrows = [\n{rows}]"


def _plain(value: Any) -> Any:
    """Turn a study that was given in Python into what TOML can hold."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | np.ndarray):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
