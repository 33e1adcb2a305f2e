"""A plant as its user gave it: the cells as typed, the study, and how the table is to be read.

This is the one description. The graph, M and the solver's arrays are derived from it, an edit
changes it, and saving writes it out. So a detection limit such as `<0.01`, a note or a comment in
a study is never lost on the way.
"""

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, NamedTuple

from flowsheet.errors import InputError, Origin, check_choice

BELOW_LIMIT = ("half", "zero", "limit", "missing")
LAYOUTS = ("rows", "columns", "retained", "passing")  # each settles a doubt about a data file
CODE_MEANINGS = ("good", "bad", "missing")
_BETWEEN_CELLS = "\0"  # which no table's text holds


def checked_mapping(name: str, given: object, example: Mapping[str, str]) -> dict[str, str]:
    pairs = given.items() if isinstance(given, Mapping) else () if given is None else [(0, 0)]
    if not all(isinstance(key, str) and isinstance(own, str) and own.strip() for key, own in pairs):
        raise InputError(f"{name} is {given!r}. Give each a meaning, as in `{name}={example!r}`.")
    return dict(pairs)  # type: ignore[arg-type]


@dataclass(frozen=True)
class ReadingOptions:
    """How a stream table is to be read. `flowbal.read` explains each."""

    rsd: float | None = None
    ignore: Iterable[str] = ()
    encoding: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    below_limit: str | None = None
    replicates: bool = False
    outside: Iterable[str] = ()
    data: Iterable[Any] = ()  # once they are read, their cells are part of the table
    layout: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # what headings mean
    codes: Mapping[str, str] = field(default_factory=dict)  # what words in cells mean

    def __post_init__(self) -> None:
        if self.rsd is not None and not (isinstance(self.rsd, Real) and 0 < self.rsd < 1e30):
            raise InputError(f"rsd is {self.rsd!r}. Give a percentage above 0, such as 2.")
        if self.decimal not in (None, "point", "comma", ".", ","):
            raise InputError(f"decimal is {self.decimal!r}. Write 'point' or 'comma'.")
        check_choice("rule for values below a limit", self.below_limit or "half", BELOW_LIMIT)
        check_choice("layout", self.layout or "rows", LAYOUTS)
        for name, example in (("columns", {"Caudal": "flow"}), ("codes", {"CAL": "bad"})):
            object.__setattr__(self, name, checked_mapping(name, getattr(self, name), example))
        for meaning in self.codes.values():
            check_choice("meaning of a code", meaning, CODE_MEANINGS)
        for name in ("ignore", "outside", "data"):
            given = getattr(self, name)
            is_one = (
                not isinstance(given, Iterable)
                or isinstance(given, str)
                or hasattr(given, "columns")
            )
            object.__setattr__(self, name, (given,) if is_one else tuple(given))

    def stated(self) -> dict[str, Any]:
        """Return those that are set."""
        return {name: value for name, value in vars(self).items() if value}


READING_OPTIONS = tuple(option.name for option in fields(ReadingOptions))


class Dialect(NamedTuple):
    """How a CSV file separates its cells, and writes its numbers."""

    separator: str = ","
    decimal: str = "."


class TypedTable:
    """A stream table's cells as text, with decimal points. A unit is part of its heading.

    Each column is held as one string, in a seventh of the memory that its cells would take.
    """

    def __init__(self, header: Sequence[str], columns: Iterable[Sequence[str]], origin: Origin):
        self.header, self.origin = tuple(header), origin
        self._columns = [_BETWEEN_CELLS.join(cells) for cells in columns]

    def columns(self) -> list[list[str]]:
        if not self.origin.rows:
            return [[] for _ in self._columns]
        return [column.split(_BETWEEN_CELLS) for column in self._columns]


@dataclass(frozen=True, eq=False)
class Description:
    table: TypedTable | None  # None for a study that has only variables of its own
    options: ReadingOptions = field(default_factory=ReadingOptions)
    study: Mapping[str, Any] = field(default_factory=dict)  # its sections, without the options
    study_text: str | None = None  # the TOML that they came from, with its comments
    study_name: str = "the study"

    def copy_of_study(self) -> dict[str, Any]:
        return copy.deepcopy(dict(self.study))
