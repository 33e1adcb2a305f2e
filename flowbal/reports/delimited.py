"""Tables as CSV text."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import orjson

from flowsheet.records import Dicts

_SPECIAL = re.compile(r'[",\r\n]|^\s*[-=+@]')
_MAY_BE_SPECIAL = re.compile(r'[-=+@",\r\n]')
_BLOCK = 20_000  # rows that are turned into text at a time


def csv_cell(value: Any) -> str:
    """Write one cell. Text that a spreadsheet would run as a formula gets a leading quote."""
    if not isinstance(value, str):
        return "" if value is None else str(value)
    if not _SPECIAL.search(value):
        return value
    text = f"'{value}" if value.lstrip().startswith(tuple("=+-@")) else value
    return '"' + text.replace('"', '""') + '"' if re.search('[",\r\n]', text) else text


def _cells(column: Any) -> list[str]:
    if isinstance(column, np.ndarray) and column.dtype == np.float64:
        text = orjson.dumps(column + 0.0, option=orjson.OPT_SERIALIZE_NUMPY).decode()
        return text[1:-1].replace("null", "").split(",")
    values = column.tolist() if isinstance(column, np.ndarray) else column
    cells = ["" if value is None else str(value) for value in values]
    return list(map(csv_cell, values)) if _MAY_BE_SPECIAL.search("".join(cells)) else cells


def to_csv(rows: Sequence[dict[str, Any]]) -> bytes:
    """Return the rows under their header, with a byte-order mark where Excel needs one."""
    if isinstance(rows, Dicts):
        columns = rows.columns()
    else:
        columns = {name: [row[name] for row in rows] for name in (rows[0] if rows else ())}
    blocks = [",".join(map(csv_cell, columns))]
    for top in range(0, len(rows), _BLOCK):
        cells = [_cells(column[top : top + _BLOCK]) for column in columns.values()]
        blocks.append("\n".join(map(",".join, zip(*cells, strict=True))))
    text = "\n".join([*blocks, ""])
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")
