"""Tables of results, held by column so that a million rows cost no million objects."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Generic, TypeVar, overload

import numpy as np

from flowsheet.arrays import nulled
from flowsheet.display import Shown
from flowsheet.inputs import InputFile

if TYPE_CHECKING:
    import pandas as pd
    from _typeshed import DataclassInstance

    from flowsheet.model import Flowsheet

FORMAT = 1
"""The version of the JSON form of results."""

_INPUTS = ("sheet", "model", "files")

Row = TypeVar("Row", bound="DataclassInstance")


class Records(Sequence[Row]):
    """A read-only sequence of frozen rows. An unknown value is None.

    A column of names may be given as a function, which is called when it is first read.
    """

    def __init__(self, kind: type[Row], /, **columns: Any) -> None:
        self._kind = kind
        self._given = {field.name: columns[field.name] for field in fields(kind)}

    @cached_property
    def _columns(self) -> dict[str, Any]:
        return {name: self.array(name) for name in self._given}

    @cached_property
    def _lists(self) -> Mapping[str, list[Any]]:
        return {name: _as_list(column) for name, column in self._columns.items()}

    def __len__(self) -> int:
        return len(next(column for column in self._given.values() if not callable(column)))

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> list[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | list[Row]:
        if isinstance(index, slice):
            return [self[position] for position in range(len(self))[index]]
        row = range(len(self))[index]
        return self._kind(
            *(_as_list(column[row : row + 1])[0] for column in self._columns.values())
        )

    def __iter__(self) -> Iterator[Row]:
        return map(self._kind, *self._lists.values())

    def __repr__(self) -> str:
        return f"<{len(self):,} {self._kind.__name__} rows>"

    def _repr_html_(self) -> str:
        return str(self.to_frame()._repr_html_())

    def column(self, name: str) -> list[Any]:
        return _as_list(self.array(name))

    def array(self, name: str) -> Any:
        """Return a column as it is held: for numbers an array, with NaN where unknown."""
        if callable(self._given[name]):
            self._given[name] = self._given[name]()
        return self._given[name]

    def extended(self, rows: Sequence[Row]) -> Records[Row]:
        """Return these records with more rows after them."""
        columns: dict[str, Any] = {}
        for name, column in self._columns.items():
            more = [getattr(row, name) for row in rows]
            if isinstance(column, np.ndarray):
                columns[name] = np.concatenate([column, np.array(more, dtype=column.dtype)])
            else:
                columns[name] = [*column, *more]
        return Records(self._kind, **columns)

    def marked(self, name: str) -> list[Row]:
        """Return the rows in which this column is true."""
        return [self[row] for row in np.flatnonzero(self.array(name)).tolist()]

    def rows(self) -> Sequence[dict[str, Any]]:
        """Return the rows as dicts, each made only when it is asked for."""
        return Dicts(self)

    def to_dicts(self) -> list[dict[str, Any]]:
        lists = self._lists.values()
        rows = zip(
            *(map(list, c) if c and isinstance(c[0], tuple) else c for c in lists), strict=True
        )
        return [dict(zip(self._columns, row, strict=True)) for row in rows]

    def to_frame(self) -> pd.DataFrame:
        """Return the rows as a DataFrame, where an unknown number is NaN."""
        import pandas as pd

        return pd.DataFrame(self._columns, copy=True)


class Dicts(Sequence[dict[str, Any]]):
    """Records, seen as dicts."""

    def __init__(self, records: Records[Any]) -> None:
        self._records = records

    def __len__(self) -> int:
        return len(self._records)

    def columns(self) -> dict[str, Any]:
        return self._records._columns

    def __getitem__(self, index: Any) -> Any:
        found = self._records[index]
        return [dict(vars(row)) for row in found] if isinstance(index, slice) else dict(vars(found))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        lists = self._records._lists
        return (dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True))


class Document(Shown):
    def to_dict(self) -> dict[str, Any]:
        """Return the result's JSON object."""
        return {"format": FORMAT, **plain(self)}


@dataclass(frozen=True)
class QuantityTaken:
    """How one quantity was taken."""

    name: str
    kind: str
    unit_of_measure: str | None


class AboutPlant(Document):
    """A result that belongs to a flowsheet."""

    sheet: Flowsheet
    _lists_inputs: ClassVar[bool] = True  # in its JSON

    @property
    def quantities(self) -> tuple[QuantityTaken, ...]:
        every = (*self.sheet.quantities, *self.sheet.properties) if self.sheet.streams else ()
        return tuple(QuantityTaken(q.name, str(q.kind), q.unit_of_measure) for q in every)

    @property
    def inputs(self) -> tuple[InputFile, ...]:
        """How each file was read: its columns, and the rows that were skipped."""
        return self.sheet.inputs

    def to_dict(self) -> dict[str, Any]:
        inputs = {"inputs": plain(self.inputs)} if self._lists_inputs else {}
        return super().to_dict() | {"quantities": plain(self.quantities)} | inputs


class Result(AboutPlant, Generic[Row]):
    """A result with a row for each variable. `result["feed.Cu"]` is one of them."""

    variables: Records[Row]
    __iter__ = None  # or Python would iterate by calling __getitem__ with 0, 1, ...

    def __getitem__(self, tag: str) -> Row:
        carried: list[str] = self.variables.array("tag")[self.sheet.size :]
        if tag in carried:
            return self.variables[self.sheet.size + carried.index(tag)]
        return self.variables[self.sheet.find(str(tag), "the result")]

    def to_frame(self) -> pd.DataFrame:
        """Return the table of variables."""
        return self.variables.to_frame()


def _as_list(column: Any) -> list[Any]:
    if not isinstance(column, np.ndarray):
        return list(column)
    return nulled(column) if column.dtype == np.float64 else list(column.tolist())


def plain(value: Any) -> Any:
    """Return a result as the dicts and lists of its JSON form, without its inputs."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, str | float | int):
        return value
    if isinstance(value, Records):
        return value.to_dicts()
    if is_dataclass(value):
        return {
            name.removesuffix("_"): plain(item)  # from_ is from
            for name, item in vars(value).items()
            if name not in _INPUTS and name[0] != "_"
        }
    if isinstance(value, Mapping):
        return {name: plain(item) for name, item in value.items()}
    if isinstance(value, np.ndarray):
        return _as_list(value)
    return [plain(item) for item in value]
