"""Keeping every read inside one folder, whatever paths a study file names."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from flowsheet.errors import InputError

_FOLDER: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def reading_only_within(folder: Path) -> Iterator[None]:
    previous = _FOLDER.set(folder.resolve())
    try:
        yield
    finally:
        _FOLDER.reset(previous)


def require_within(folder: Path, path: Path) -> Path:
    """Return where a path really leads, with its links followed, if that is inside the folder."""
    try:
        file = path.resolve()
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(f"not a usable path ({error}). Choose another.", path) from None
    if not file.is_relative_to(folder):
        raise InputError(f"this is outside the folder {folder}. Copy it there.", path)
    return file


def require_readable(path: Path) -> None:
    if folder := _FOLDER.get():
        require_within(folder, path)
