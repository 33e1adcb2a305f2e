"""Writing a file so that a failure leaves the old one whole."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Callable
from pathlib import Path

from flowsheet.errors import InputError


def replace_file(
    file: Path, data: bytes, path: object, check: Callable[[Path], None] | None = None
) -> None:
    """Write a draft beside the file, `check` it, and only then put it in the file's place.

    `path` is how the user named the file.
    """
    draft = file.with_name(f".{uuid.uuid4().hex}.tmp{file.suffix}")
    try:
        try:
            draft.write_bytes(data)
            with draft.open("r+b") as handle:
                os.fsync(handle.fileno())
            if check:
                check(draft)
            if file.exists():
                shutil.copymode(file, draft)
            put_in_place(draft, file, path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None


def put_in_place(draft: Path, file: Path, path: object) -> None:
    """Replace a file by a finished draft. If another program holds it, keep the draft beside it."""
    try:
        draft.replace(file)
    except PermissionError as error:
        spare = file
        while spare.exists():
            spare = spare.with_suffix(".new" + file.suffix)
        with contextlib.suppress(OSError):
            draft = draft.rename(spare)
        where = (
            f" What was to go there is in {draft}."
            if draft == spare or draft.name[0] != "."
            else ""
        )
        raise InputError(
            f"can't be replaced ({error.strerror}). Close it if another program, such as Excel, "
            f"has it open.{where}",
            path,
        ) from None


def unwritable(path: object, error: OSError) -> InputError:
    return InputError(
        f"can't be written ({error.strerror}). Close it if another program has it open, "
        "or choose another place.",
        path,
    )
