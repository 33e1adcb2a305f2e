"""A file's bytes as text."""

import codecs
from pathlib import Path

from flowsheet.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_text(path: Path, encoding: str | None = None) -> tuple[str, list[str]]:
    """Return a file's text, and a warning if its encoding had to be assumed."""
    try:
        data = path.read_bytes()
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: can't be read ({reason}). Check the path.") from None
    if data.startswith(_WORKBOOKS):
        raise InputError(f"{path}: this is a workbook or an archive. Save the sheet as CSV.")

    chosen = encoding or _evident_encoding(data)
    warnings = []
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError as error:
            if chosen:
                raise
            text = data.decode("cp1252")
            warnings.append(
                f"{path}, row {_line(error)}: not UTF-8, so it was read as Windows-1252. "
                "If a name looks wrong, give --encoding."
            )
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}, row {_line(error)}: this is not {chosen or 'UTF-8'} text. "
            "Save the file as UTF-8, or name its encoding with --encoding."
        ) from None
    except (LookupError, UnicodeError):
        raise InputError(f"{encoding!r} is not a known encoding. Try utf-8 or cp1252.") from None
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as UTF-8 text.")
    text = text.lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n"), warnings


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or the zero bytes of UTF-16, reveal."""
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    even, odd = data[:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > min(len(data), 200) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _line(error: UnicodeDecodeError) -> int:
    return error.object.count(b"\n", 0, error.start) + 1
