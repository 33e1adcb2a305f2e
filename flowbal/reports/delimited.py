"""Tables as CSV text."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from flowsheet.arrays import Floats
from flowsheet.description import Dialect
from flowsheet.io.tables.rows import guarded
from flowsheet.model import Flowsheet
from flowsheet.records import Dicts

_SPECIAL = re.compile(r'[",;\t|\r\n]|^\'*\s*[-=+@]')
_MAY_BE_SPECIAL = re.compile(r'[-=+@",;\t|\r\n]')
_BLOCK = 20_000  # rows that are turned into text at a time


def dialect_for(sheet: Flowsheet | None, *, like_input: bool) -> Dialect:
    """Return commas and decimal points, or on request what the plant's table had."""
    return sheet.dialect if like_input and sheet else Dialect()


def csv_cell(value: Any, dialect: Dialect) -> str:
    """Write one cell. Text that a spreadsheet would run as a formula gets a leading quote."""
    if not isinstance(value, str):
        return "" if value is None else str(value).replace(".", dialect.decimal)
    if not _SPECIAL.search(value):
        return value
    text = guarded(value)
    is_quoted = dialect.separator in text or re.search('["\r\n]', text)
    return '"' + text.replace('"', '""') + '"' if is_quoted else text


def number_lines(numbers: Floats, dialect: Dialect) -> list[str]:
    """Write each row of a matrix, with an empty cell for what is unknown."""
    text = orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY).decode()
    marks = str.maketrans(",.", dialect.separator + dialect.decimal)
    return text[2:-2].replace("null", "").replace("],[", "\n").translate(marks).split("\n")


def _cells(column: Any, dialect: Dialect) -> list[str]:
    if isinstance(column, np.ndarray) and column.dtype == np.float64:
        return number_lines(column[None] + 0.0, dialect)[0].split(dialect.separator)
    values = column.tolist() if isinstance(column, np.ndarray) else column
    cells = ["" if value is None else str(value) for value in values]
    if dialect.decimal == "." and not _MAY_BE_SPECIAL.search("".join(cells)):
        return cells
    return [csv_cell(value, dialect) for value in values]


def to_csv(rows: Sequence[dict[str, Any]], dialect: Dialect) -> bytes:
    """Return the rows under their header, with a byte-order mark where Excel needs one."""
    if isinstance(rows, Dicts):
        columns = rows.columns()
    else:
        columns = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
    blocks = [dialect.separator.join(csv_cell(name, dialect) for name in columns)]
    for top in range(0, len(rows), _BLOCK):
        cells = [_cells(column[top : top + _BLOCK], dialect) for column in columns.values()]
        blocks.append("\n".join(map(dialect.separator.join, zip(*cells, strict=True))))
    text = "\n".join([*blocks, ""])
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
