"""Checked access to a TOML document, so that a wrong key or type is named, never skipped."""

from __future__ import annotations

import hashlib
import math
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError, Place
from flowsheet.io.tables.numbers import LARGEST, RANGE, SMALLEST
from flowsheet.io.tables.rows import tidy
from flowsheet.io.tables.text import as_text, opener
from flowsheet.wording import counted, listing, suggestion

FORMAT = 1
MOST_BYTES, MOST_NESTING = 20 << 20, 50
_TOO_DEEP = re.compile(
    rf"""(?m)^[ \t\[]*(?:[\w"' -]*+\.){{{MOST_NESTING}}}"""
    rf"""|(?:[\[{{][\w= ]{{0,20}}+){{{MOST_NESTING}}}"""
)


class Section:
    """A value in a document, with the path that leads to it."""

    digest = ""  # of a whole file
    source: str | None = None  # its text, with the comments

    def __init__(self, value: Any, file: str, path: str = "") -> None:
        self.value = value.tolist() if isinstance(value, np.ndarray) else value
        self.file, self.path = file, path

    @property
    def place(self) -> Place:
        return Place.of(self.file).under(self.path) if self.path else Place.of(self.file)

    def fail(self, text: str) -> NoReturn:
        raise InputError(f"{text}", self.place)

    def __bool__(self) -> bool:
        return self.value is not None

    def __getitem__(self, key: str) -> Section:
        path = f"{self.path}.{key}" if self.path else key
        return Section(self._mapping().get(key), self.file, path)

    def _mapping(self) -> Mapping[str, Any]:
        if self and not isinstance(self.value, Mapping):
            self.fail("this must be a table of keys, such as { key = value }.")
        return self.value or {}

    def allow(self, keys: Iterable[str]) -> None:
        """Refuse any other key."""
        known = list(keys)
        for key in self._mapping():
            if key not in known:
                self.fail(
                    f"unknown key {key!r}.{suggestion(str(key), known)} "
                    f"The keys here are {listing(known, len(known))}."
                )

    def entries(self) -> list[tuple[str, Section]]:
        return [(tidy(str(key)).strip(), self[key]) for key in self._mapping()]

    def items(self) -> list[Section]:
        """Return a list's entries. A lone value is a list of one."""
        if not isinstance(self.value, list | tuple):
            return [self] if self else []
        return [
            Section(item, self.file, f"{self.path}[{number}]")
            for number, item in enumerate(self.value, 1)
        ]

    def text(self) -> str:
        if not isinstance(self.value, str):
            self.fail("this must be text, in quotation marks.")
        return tidy(self.value).strip()

    def flag(self) -> bool:
        if self and not isinstance(self.value, bool):
            self.fail("this must be true or false, without quotation marks.")
        return bool(self.value)

    def number(self, least: float = -math.inf, infinite: bool = False) -> float:
        """Return a number, or NaN if the key is absent."""
        if not self:
            return math.nan
        value: Any = self.value
        if isinstance(value, bool) or not isinstance(value, Real) or value != value:
            self.fail("this must be a number, without quotation marks.")
        size: Any = abs(value)
        if not (size == 0 or SMALLEST <= size <= LARGEST or (infinite and size == math.inf)):
            self.fail(f"this is out of range. {RANGE}")
        if float(value) < least:
            self.fail(f"this can't be below {least:g}. Correct it.")
        return float(value)

    def vector(
        self, size: int, what: str, default: float, least: float = -math.inf, infinite: bool = False
    ) -> Floats:
        """Return a number for each of `size` things, from a list or from one for all."""
        if not isinstance(self.value, list | tuple):
            return np.full(size, self.number(least, infinite) if self else default)
        if len(self.value) != size:
            self.fail(
                f"this has {counted(len(self.value), 'number')} for {counted(size, what)}. "
                "Give one for each, or one without brackets for all."
            )
        return np.array([item.number(least, infinite) for item in self.items()], dtype=np.float64)

    def cells(self, height: int | None, width: int | None, rule: str) -> list[list[Section]]:
        """Return a list of rows of equal length. `rule` says what its shape should be."""
        rows = [row.items() for row in self.items()]
        for number, row in enumerate(rows, 1):
            if len(row) != len(rows[0]):
                self.fail(
                    f"row {number} has {len(row)} entries, but row 1 has {len(rows[0])}. Even them."
                )
        shape = len(rows), len(rows[0]) if rows else 0
        if not shape[0] or shape != (height or shape[0], shape[1] if width is None else width):
            wanted = f"{height or shape[0] or 1} by {shape[1] or 1 if width is None else width}"
            self.fail(
                f"this is {shape[0]} by {shape[1]}, not {wanted}. Give a list of rows, with {rule}."
            )
        return rows

    def matrix(self, height: int | None, width: int | None, rule: str) -> Floats:
        rows = self.cells(height, width, rule)
        return np.array([[cell.number() for cell in row] for row in rows], dtype=np.float64)


def check_format(document: Section) -> None:
    if document["format"] and document["format"].number() != FORMAT:
        document["format"].fail(
            f"this flowbal reads format {FORMAT}. Upgrade flowbal, or write format = {FORMAT}."
        )


def document_from(source: object, name: str) -> tuple[Section, tuple[Path, ...], list[str]]:
    """Return a document from a TOML file or a dict, with its files and warnings."""
    if isinstance(source, Mapping):
        return Section(source, name), (), []
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path or a dict, not a {type(source).__name__}.", name)
    document, warnings = read_document(Path(source))
    return document, (Path(source).resolve(),), warnings


def read_document(path: Path) -> tuple[Section, list[str]]:
    """Parse a TOML file. Also returns the warnings from decoding it."""
    with (binary := opener(path))() as file:
        data = file.read(MOST_BYTES + 1)
    if len(data) > MOST_BYTES:
        raise InputError(f"a TOML file may have {MOST_BYTES >> 20} MB at most. Use a table.", path)
    reader, warnings = as_text(path, binary, None)
    with reader() as stream:
        document = parse_document(stream.read(), str(path))
    document.digest = hashlib.sha256(data).hexdigest()
    return document, warnings


def parse_document(text: str, path: str) -> Section:
    text = tidy(text).rstrip("\x1a")
    if _TOO_DEEP.search(text):
        raise InputError(f"keys or lists are nested over {MOST_NESTING} deep. Flatten them.", path)
    try:
        document = Section(tomllib.loads(text), path)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"not valid TOML: {error}. Text needs straight quotation marks, numbers a "
            "decimal point, and paths forward slashes.",
            path,
        ) from None
    document.source = text
    return document
