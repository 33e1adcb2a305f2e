"""Starter files for a first run: a simulated flotation circuit, as a table and as a study."""

import os
from importlib import resources
from pathlib import Path

from flowsheet.errors import InputError

_NAMES = ("plant.csv", "study.toml")


def example(folder: str | os.PathLike[str] = ".", *, excel: bool = False) -> list[Path]:
    """Write the starter files. Nothing is overwritten.

    Parameters
    ----------
    folder
        Where to put them.
    excel
        Write one commented workbook to fill in, in place of a table and a study.

    Returns
    -------
    list of Path
        The files that were written.
    """
    files = {Path(folder, name): (resources.files(__name__) / name).read_bytes() for name in _NAMES}
    if excel:
        from flowbal.starters.template import template

        files = {Path(folder, "plant.xlsx"): template(files[Path(folder, _NAMES[0])].decode())}
    try:
        for path, data in files.items():
            if path.is_symlink() or (path.exists() and path.read_bytes() != data):
                raise InputError("exists already, and would be lost. Name another folder.", path)
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, data in files.items():
            path.write_bytes(data)
    except OSError as error:
        raise InputError(
            f"can't write there ({error.strerror}). Name another folder.", folder
        ) from None
    return list(files)
