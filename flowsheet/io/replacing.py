"""Writing a file so that a failure leaves the old one whole."""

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
            draft.replace(file)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None


def unwritable(path: object, error: OSError) -> InputError:
    return InputError(
        f"can't be written ({error.strerror}). Close it if another program has it open, "
        "or choose another place.",
        path,
    )
