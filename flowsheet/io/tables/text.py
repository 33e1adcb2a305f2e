"""A file's bytes as text."""

import codecs
import io
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO, TextIO

from flowsheet.errors import InputError, Place
from flowsheet.io.confinement import require_readable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_BLOCK = 1 << 20


def opener(path: Path) -> Callable[[], BinaryIO]:
    """Return a function that opens a file afresh. A pipe is kept in memory for that."""
    require_readable(path)
    try:
        with path.open("rb") as file:
            data = None if path.is_file() else file.read(1 << 31)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"can't be read ({reason}). Check the path.", path) from None
    return lambda: path.open("rb") if data is None else io.BytesIO(data)


def as_text(
    path: Path, binary: Callable[[], BinaryIO], encoding: str | None
) -> tuple[Callable[[], TextIO], list[str]]:
    """Check a file's encoding. Returns a way to open it, and a warning if that was assumed."""
    with binary() as file:
        start = file.read(200)
    if start.startswith(WORKBOOKS):
        raise InputError(
            "this is a workbook or an archive, where text is expected. Check the path.", path
        )
    known = encoding or _evident_encoding(start)
    chosen, warnings = known or "utf-8", []
    if (row := _first_fault(path, binary, chosen)) and not known:
        warnings.append(
            f"{path}, row {row}: not UTF-8, so it was read as Windows-1252. "
            "If a name looks wrong, give `encoding=NAME`."
        )
        row = _first_fault(path, binary, chosen := "cp1252")
    if row:
        raise InputError(
            f"this is not {known or 'UTF-8'} text. "
            "Save the file as UTF-8, or name its encoding with `encoding=NAME`.",
            Place.of(path).at(row),
        )
    return lambda: io.TextIOWrapper(binary(), chosen), warnings


def _first_fault(path: Path, binary: Callable[[], BinaryIO], encoding: str) -> int:
    """Return the first row that isn't in this encoding, or 0."""
    row = 1
    try:
        "a".encode(encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
        with binary() as file:
            while block := file.read(_BLOCK):
                if "\0" in (text := decoder.decode(block)):
                    raise InputError("this is not a text file. Save it as UTF-8 text.", path)
                row += text.count("\n")
            decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        return row + error.object.count(b"\n", 0, error.start)
    except InputError:
        raise
    except (LookupError, ValueError):
        raise InputError(f"{encoding!r} is not a known encoding. Try utf-8 or cp1252.") from None
    return 0


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, reveal."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None
