"""What any layout of a data file comes down to: cells, each with its stream and its heading."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from flowsheet.errors import Place
from flowsheet.inputs import InputColumn, SkippedRow
from flowsheet.io.meaning.overrides import Overrides
from flowsheet.io.stream_table.network import folded


class Datum(NamedTuple):
    stream: str  # as the file spells it
    heading: str  # as in a stream table, such as "Cu_sd (%)"
    text: str
    place: Place
    sample: object  # those of one stream that share this were read together
    column: object = None  # what tells two columns of one heading apart


@dataclass
class Found:
    layout: str  # in words
    data: list[Datum] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    is_own_result: bool = False
    mark: str | None = None  # the decimal mark, if the file's numbers prove it
    skipped: list[SkippedRow] = field(default_factory=list)
    columns: list[InputColumn] = field(default_factory=list)  # those of the file that are no data
    is_by_heading: bool = False  # each heading of the data is a column of the file, or a row
    naming_place: int = 0  # if so, the place among them of the streams' names
    has_row_of_units: bool = False
    sieves: dict[str, set[str]] = field(default_factory=dict)  # that are listed for each stream


class Hints(NamedTuple):
    """What is known of a data file before its layout is."""

    layout: str | None  # as the user stated it
    mark: str | None
    overrides: Overrides
    codes: Mapping[str, str]


class StreamNames:
    """A flowsheet's streams. A data file may spell one in another case or width."""

    def __init__(self, streams: Iterable[str]) -> None:
        self.exact = dict.fromkeys(streams)
        self._folded: dict[str, str | None] = {}
        for stream in self.exact:
            key = self._key(stream)
            self._folded[key] = None if key in self._folded else stream

    @staticmethod
    def _key(name: str) -> str:
        return folded(name.removeprefix("'").replace("_", " "))

    def find(self, name: str) -> str | None:
        return name if name in self.exact else self._folded.get(self._key(name))
