"""The user's own word on a column: the option `columns`, or a study's section [columns]."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from flowsheet.errors import InputError
from flowsheet.graph import ENDS
from flowsheet.inputs import InputFile
from flowsheet.io.meaning.headings import DERIVED, KINDS, UNUSED, heading_of, marked
from flowsheet.io.tables.rows import Source, tidy
from flowsheet.wording import listing, suggestion

_LAST_BRACKET = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")


def _key(heading: str) -> str:
    return " ".join(tidy(heading).split())


class Overrides:
    """Headings as the user wants them read. `used` gathers those that a table turned out to have.

    >>> told = Overrides({"Caudal (t/h)": "flow", "Notas": "unused"})
    >>> told.reading(["Caudal (t/h)", "Notas", "Cu"])
    ['flow (t/h)', 'Notas (unused)', 'Cu']
    """

    def __init__(self, columns: Mapping[str, str]) -> None:
        self._meanings = {_key(typed): (typed, own.strip()) for typed, own in columns.items()}
        self.used: set[str] = set()

    def _entry(self, heading: str) -> tuple[str, str] | None:
        if not self._meanings or len(heading) > 500:
            return None
        return self._meanings.get(_key(heading))

    def reading(self, cells: Sequence[str]) -> list[str]:
        """Return a row as it would be read if it were the header."""
        return [_headed(cell, entry[1]) if (entry := self._entry(cell)) else cell for cell in cells]

    def take(self, heading: str, *, has_unit_below: bool = False) -> str | None:
        """Return a column's new heading, if it has one. A unit below it may be left out."""
        entry = self._entry(heading)
        if entry is None and has_unit_below:
            entry = self._entry(_LAST_BRACKET.sub("", heading))
        if entry is None:
            return None
        self.used.add(entry[0])
        return _headed(heading, entry[1])

    def applied(self, source: Source) -> Source:
        """Return a table that is read as it goes, with the headings that the user has given it."""
        header = [self.take(heading) or heading for heading in source.header]
        return replace(
            source, header=header, as_typed=source.header, overridden=frozenset(self.used)
        )


def _headed(heading: str, meaning: str) -> str:
    if meaning.casefold() in (UNUSED, "ignored", DERIVED):
        return marked(heading, DERIVED if meaning.casefold() == DERIVED else UNUSED)
    if meaning in KINDS:
        return marked(heading, f"as {meaning}")
    unit = heading_of(heading).unit
    if not unit or heading_of(meaning).unit or meaning in ENDS:
        return meaning
    return f"{meaning} ({unit})"


def advice(columns: Mapping[str, str]) -> str:
    """Return the setting that a message offers. The command shows it as a line to paste."""
    return f"`columns={dict(columns)!r}`"


def not_found(columns: Mapping[str, str], inputs: Iterable[InputFile]) -> dict[str, str]:
    used = {heading for file in inputs for heading in file._overridden}
    return {heading: meaning for heading, meaning in columns.items() if heading not in used}


def require_found(missing: Collection[str], inputs: Sequence[InputFile]) -> None:
    """Refuse a heading that no file has, since a misspelt one would change nothing in silence."""
    headings = list(dict.fromkeys(own.heading for file in inputs for own in file.columns))
    for heading in missing:
        raise InputError(
            f"no file has a column {heading!r} to read otherwise.{suggestion(heading, headings)} "
            f"Write it as typed, with its unit. The columns are {listing(headings, 30, repr)}.",
            inputs[0].file if inputs else None,
        )
