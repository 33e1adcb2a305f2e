"""Starter files for a first run: a simulated flotation circuit, as a table and as a study."""

import os
from importlib import resources
from pathlib import Path

from flowsheet.errors import InputError

_NAMES = ("plant.csv", "study.toml")


def example(folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Write the starter files into a folder and return their paths. Nothing is overwritten."""
    files = {Path(folder, name): (resources.files(__name__) / name).read_bytes() for name in _NAMES}
    try:
        for path, data in files.items():
            if path.is_symlink() or (path.exists() and path.read_bytes() != data):
                raise InputError(f"{path}: exists already, and would be lost. Name another folder.")
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, data in files.items():
            path.write_bytes(data)
    except OSError as error:
        raise InputError(
            f"{folder}: can't write there ({error.strerror}). Name another folder."
        ) from None
    return list(files)
