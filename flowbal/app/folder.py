"""The one folder that the workbench reads and writes: plants, uploads and unsaved work."""

import hashlib
import json
import os
import re
import shutil
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any

from flowsheet.errors import InputError
from flowsheet.io.confinement import require_within
from flowsheet.io.replacing import replace_file, unwritable

MOST_UPLOADED = 200 << 20  # bytes
KINDS = (".toml", ".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_OWN, _UNSAVED_FORMAT = ".flowbal", 1
_MOST_LISTED, _DEEPEST = 300, 2


class Folder:
    """Every path goes through `path`, which follows links before it allows one."""

    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def path(self, name: str) -> Path:
        return require_within(self.root, self.root / name)

    def name_of(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def digest(self, name: str) -> str | None:
        """Return a file's SHA-256, or None if there is no such file."""
        try:
            with self.path(name).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        except OSError:
            return None

    def listing(self) -> list[str]:
        """Return the files that could hold a plant or readings, the nearest first."""
        return [self.name_of(path) for path in islice(self._files(), _MOST_LISTED)]

    def _files(self) -> Iterator[Path]:
        folders = [self.root]
        for folder in islice(folders, _MOST_LISTED):  # which grows on the way
            try:
                entries = sorted(os.scandir(folder), key=lambda entry: entry.name.casefold())
            except OSError:
                continue
            for entry in entries:
                path = Path(entry.path)
                if entry.name.startswith((".", "~$")) or entry.is_symlink():
                    continue
                if entry.is_dir() and len(path.relative_to(self.root).parts) <= _DEEPEST:
                    folders.append(path)
                elif entry.is_file() and path.suffix.casefold() in KINDS:
                    yield path

    def own(self, *parts: str) -> Path:
        """Return a folder of the workbench's own, made if need be."""
        folder = self.path("/".join([_OWN, *parts]))
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise unwritable(folder, error) from None
        return folder

    def receive(self, batch: str, name: str, source: IO[bytes]) -> str:
        """Store an upload. Those of one `batch` stay together, as a study and its table must."""
        plain = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1]).lstrip(". ")[-150:]
        if Path(plain).suffix.casefold() not in KINDS or not re.fullmatch(r"[\w-]{1,40}", batch):
            raise InputError(f"{name!r} is no table or study. The kinds are {', '.join(KINDS)}.")
        path = require_within(self.root, self.own("uploads", batch) / plain)
        try:
            with path.open("wb") as file:
                shutil.copyfileobj(source, file)
        except BaseException as error:
            path.unlink(missing_ok=True)
            raise (unwritable(plain, error) if isinstance(error, OSError) else error) from None
        return self.name_of(path)

    def keep_unsaved(self, key: str, work: dict[str, Any]) -> None:
        stamped = {"format": _UNSAVED_FORMAT, "time": time.time(), **work}
        path = self.own("unsaved") / f"{key}.json"
        replace_file(path, json.dumps(stamped).encode(), path)

    def unsaved(self) -> dict[str, dict[str, Any]]:
        """Return the work that was never saved, by its key, the latest first."""
        found = {}
        for path in self.path(f"{_OWN}/unsaved").glob("[!.]*.json"):
            try:
                work = json.loads(require_within(self.root, path).read_bytes())
                if work["format"] == _UNSAVED_FORMAT and {"time", "study", "name"} <= work.keys():
                    found[path.stem] = work
            except (OSError, ValueError, KeyError, TypeError):
                continue  # it is not ours, and is left alone
        return dict(sorted(found.items(), key=lambda pair: -pair[1]["time"]))

    def forget_unsaved(self, key: str) -> None:
        if re.fullmatch(r"\w+", key):
            (self.path(f"{_OWN}/unsaved") / f"{key}.json").unlink(missing_ok=True)
