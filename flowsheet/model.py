"""The plant: streams between units, the variables on them, and what is known of each."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from scipy import sparse

from flowsheet.arrays import Floats, Ints, Mask, Sparse, mask_of
from flowsheet.display import Shown
from flowsheet.errors import InputError, Origin
from flowsheet.interchange import table_to_frame, table_to_networkx
from flowsheet.kinds import AMOUNTS, FLOW, ceiling_of, unbalanced
from flowsheet.wording import counted, suggestion

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from flowsheet.equations.formula import Formula


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry an instrument, ordered by variable and then as in the input."""

    variable: Ints
    value: Floats  # NaN for an instrument that has no reading yet
    sd: Floats  # 0 for an exact reading, NaN where no error is stated
    row: Ints  # position in the stream table; -1 for a study file's variable
    tol: Floats  # the bound on the error; NaN where none is stated
    rsd: Floats  # the relative part of the error, in percent, which a reading of 0 hides; or NaN

    def __len__(self) -> int:
        return len(self.variable)

    def where(self, keep: Mask) -> Readings:
        if keep.all():
            return self
        return Readings(*(column[keep] for column in vars(self).values()))

    def with_values(self) -> Readings:
        """Leave out the instruments that are only planned."""
        return self.where(~np.isnan(self.value))

    @property
    def are_single(self) -> bool:
        """Whether no variable has two."""
        return bool((self.variable[1:] != self.variable[:-1]).all())

    def count(self, size: int) -> Ints:
        """Return the number of instruments on each of `size` variables."""
        return np.bincount(self.variable, minlength=size)

    def exact(self, size: int) -> Mask:
        """Tell which of `size` variables have an exact reading."""
        return mask_of(self.variable[self.sd == 0], size)


class Stock(NamedTuple):
    """What a unit holds, as two streams: one into it, and one out of it."""

    opening: int
    closing: int


class Partition(NamedTuple):
    """This share of a component that enters a unit leaves it by one stream."""

    unit: int
    stream: int
    quantity: int
    share: float


@dataclass(frozen=True, eq=False)
class Emptiness:
    """What follows from a plant's exact zeros, by variable. See `emptiness.py`."""

    fixed: Floats  # the value that a zero forces, as on a shut train's products; otherwise NaN
    void: Mask  # a share of nothing, such as the assay of a stream that doesn't flow


@dataclass(frozen=True, eq=False)
class Study:
    """What a study file adds to a stream table.

    `tolerances` go by unit (None for any) and by a quantity, "partition" or an equation's name.
    `errors` are those of the study's own instruments, by variable and number.
    """

    document: Mapping[str, Any] = field(default_factory=dict)  # as given, for export
    names: tuple[str, ...] = ()  # free-standing variables and parameters
    starts: Mapping[int, float] = field(default_factory=dict)  # by variable
    formulas: tuple[Formula, ...] = ()
    correlations: Mapping[tuple[int, int], float] = field(default_factory=dict)  # by readings
    splitters: tuple[int, ...] = ()
    unconserved: tuple[tuple[int, int], ...] = ()  # (unit, quantity)
    parameters: tuple[int, ...] = ()  # the variables of that section
    stocks: tuple[Stock, ...] = ()
    rates: Mapping[int, int] = field(default_factory=dict)  # each state's derivative in time
    period_length: float | None = None  # in the flows' unit of time
    partitions: tuple[Partition, ...] = ()
    tolerances: Mapping[tuple[str | None, str], float] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)  # a historian's names, and their tags
    errors: Mapping[tuple[int, int], Mapping[str, float]] = field(default_factory=dict)

    @property
    def stock_streams(self) -> list[int]:
        return [stream for stock in self.stocks for stream in stock]


@dataclass(frozen=True, eq=False, repr=False)
class Flowsheet(Shown):
    """A plant and its readings. Get one from `read`, `from_frame` or `from_networkx`.

    The public attributes are `streams`, `units`, `components` and `warnings`.

    Variables are numbered stream by stream (the flow, then each assay), with the study's after
    them. In `source` and `target` the outside has the number `len(units)`.
    """

    streams: tuple[str, ...]
    units: tuple[str, ...]
    components: tuple[str, ...]
    source: Ints
    target: Ints
    readings: Readings
    minimum: Floats  # by variable; NaN where none is stated
    maximum: Floats
    size_total: float  # what a stream's size classes sum to
    table: Mapping[str, Sequence[Any] | Floats]  # every column, cleaned, for export
    origin: Origin
    warnings: tuple[str, ...] = ()
    study: Study = field(default_factory=Study)
    files: tuple[Path, ...] = ()  # what it was read from: the table, then the study
    rsd: float | None = None  # the error of readings that state none
    digests: tuple[str, ...] = ()  # each file's SHA-256
    options: Mapping[str, Any] = field(default_factory=dict)  # with which it was read
    measures: Mapping[str, str] = field(default_factory=dict)  # each quantity's unit, if stated
    remarks_on_cells: tuple[tuple[str, Sequence[int], str | None], ...] = ()
    emptiness: Emptiness | None = None  # None until it is worked out, and if there is none
    basis: float | None = None  # what the feeds sum to, where no flow is measured

    def __repr__(self) -> str:
        return f"<Flowsheet {self.name}: {self.describe()}>"

    @property
    def name(self) -> str:
        return self.files[-1].name if self.files else self.origin.name

    def describe(self) -> str:
        """Count the plant's parts, in words."""
        parts = {
            "stream": self.streams,
            "unit": self.units,
            "component": self.components,
            "study variable": self.study.names,
            "study equation": self.study.formulas,
        }
        return ", ".join(counted(len(items), noun) for noun, items in parts.items() if items)

    def incidence(self) -> Sparse:
        """Return the sparse matrix M, units by streams: +1 into a unit and -1 out of it."""
        streams = np.arange(len(self.streams))
        signs = np.repeat([1.0, -1.0], len(streams))
        matrix = sparse.csr_array(
            (signs, (np.r_[self.target, self.source], np.r_[streams, streams])),
            shape=(len(self.units) + 1, len(streams)),
        )[:-1]
        matrix.eliminate_zeros()
        return matrix

    def to_frame(self) -> pd.DataFrame:
        """Return the stream table. A study's additions travel in `frame.attrs["study"]`."""
        return table_to_frame(self.table, self.study.document)

    def to_networkx(self) -> nx.MultiDiGraph:
        """Return the plant as a multidigraph, with an edge for each stream, keyed by its name."""
        return table_to_networkx(self.table, self.study.document)

    @property
    def quantities(self) -> tuple[str, ...]:
        return (FLOW, *self.components)

    @cached_property
    def is_amount(self) -> Mask:
        """Tell, by quantity, whether it is an amount in itself, and not a share of the flow."""
        return np.array([name in AMOUNTS for name in self.quantities])

    @cached_property
    def is_balanced(self) -> Mask:
        others = unbalanced(self.quantities)
        return np.array([name not in others for name in self.quantities])

    @property
    def size(self) -> int:
        """The number of variables."""
        return len(self.minimum)

    @cached_property
    def fixed(self) -> Floats:
        """The value that the exact zeros force on each variable, or NaN."""
        return self.emptiness.fixed if self.emptiness else np.full(self.size, np.nan)

    @cached_property
    def void(self) -> Mask:
        """The variables that have no value at all: the shares of what doesn't flow."""
        return self.emptiness.void if self.emptiness else np.zeros(self.size, dtype=bool)

    @cached_property
    def feeds(self) -> Ints:
        """The streams that enter from the outside. An opening stock is no feed."""
        entering = self.source == len(self.units)
        return np.flatnonzero(entering & ~mask_of(self.study.stock_streams, len(entering)))

    @cached_property
    def layout(self) -> Ints:
        """The variables' numbers, as streams by quantities. Column 0 holds the flows."""
        shape = len(self.streams), len(self.quantities)
        return np.arange(shape[0] * shape[1], dtype=np.int64).reshape(shape)

    @cached_property
    def stream_numbers(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.streams)}

    @cached_property
    def stream_of_row(self) -> Ints:
        return np.array([self.stream_numbers[name] for name in self.table["stream"]], np.int64)

    def column(self, name: str) -> Floats:
        """Return a numeric column of the table, all NaN if there is none."""
        return np.array(self.table.get(name, [np.nan] * len(self.table["stream"])), np.float64)

    def remarks(self, name: str) -> Sequence[str]:
        """Return a column of text, whatever the case of its heading. It is empty if absent."""
        found = [cells for key, cells in self.table.items() if key.casefold() == name]
        return found[0] if found and isinstance(found[0], list) else [""] * len(self.stream_of_row)

    def by_variable(self, by_quantity: Any, in_study: Any) -> Any:
        """Spread a value for each quantity over the streams, and add one for the study's own."""
        own = np.tile(by_quantity, len(self.streams))
        return np.r_[own, np.full(self.size - len(own), in_study)]

    @cached_property
    def ceiling(self) -> Floats:
        """The most that each variable could be, as 100 for an assay in percent."""
        wholes = [ceiling_of(name, self.measures) for name in self.quantities]
        return np.asarray(self.by_variable(wholes, np.inf))

    def bounds(self, allow_negative: bool) -> tuple[Floats, Floats]:
        """Return each variable's lower and upper bound."""
        default = -np.inf if allow_negative else 0.0
        return (
            np.where(np.isnan(self.minimum), default, self.minimum),
            np.where(np.isnan(self.maximum), self.ceiling, self.maximum),
        )

    def key(self, variable: int) -> tuple[str | None, str]:
        """Return a variable's stream (None for a study's variable) and quantity."""
        if variable >= self.layout.size:
            return None, self.study.names[variable - self.layout.size]
        stream, quantity = divmod(variable, len(self.components) + 1)
        return self.streams[stream], self.components[quantity - 1] if quantity else FLOW

    def tag(self, variable: int) -> str:
        """Name a variable: STREAM, STREAM.COMPONENT, or its name in the study."""
        stream, quantity = self.key(variable)
        return (
            quantity if stream is None else stream if quantity == FLOW else f"{stream}.{quantity}"
        )

    def instrument(self, reading: int) -> str:
        """Name a reading: by its tag, with #NUMBER where the variable has several."""
        variable = int(self.readings.variable[reading])
        first, end = np.searchsorted(self.readings.variable, [variable, variable + 1])
        return self.tag(variable) + f"#{reading - first + 1}" * int(end - first > 1)

    def identity(self) -> dict[str, list[Any]]:
        """Return the columns that say which variable each row of a result is."""
        suffixes, names = ["", *(f".{name}" for name in self.components)], list(self.study.names)
        streams = (
            [stream for stream in self.streams for _ in suffixes]
            if self.components
            else [*self.streams]
        )
        tags = (
            [stream + end for stream in self.streams for end in suffixes]
            if self.components
            else streams
        )
        return {
            "stream": streams + [None] * len(names),
            "quantity": [*self.quantities] * len(self.streams) + names,
            "tag": tags + names,
        }

    def matches(self, tag: str) -> list[int]:
        """Return every variable that a tag could mean."""
        found = [self.layout.size + i for i, name in enumerate(self.study.names) if name == tag]
        for quantity, suffix in [(0, ""), *enumerate(f".{name}" for name in self.quantities)]:
            stream = self.stream_numbers.get(tag.removesuffix(suffix))
            if stream is not None and tag.endswith(suffix):
                found.append(int(self.layout[stream, quantity]))
        return found

    def instrument_of(self, name: str) -> tuple[int, int] | None:
        """Return the variable and the instrument, from 0, that TAG or TAG#NUMBER names."""
        name = self.study.tags.get(name, name)
        tag, _, number = name.rpartition("#")
        if self.matches(name) or not (number.isdecimal() and len(number) < 4 and int(number)):
            tag, number = name, "1"
        found = self.matches(tag)
        return (found[0], int(number) - 1) if len(found) == 1 else None

    def find(self, tag: str, place: str) -> int:
        """Return the variable with this tag. `place` says where the user wrote it."""
        found = self.matches(tag)
        if len(found) > 1:
            raise InputError(f"{place}: {tag!r} could mean two variables. Rename one of them.")
        if not found:
            raise InputError(
                f"{place}: there is no variable {tag!r}.{suggestion(tag, self.identity()['tag'])} "
                "Write STREAM for a flow, STREAM.COMPONENT for an assay, "
                "or a name that the study file declares."
            )
        return found[0]

    def place(self, readings: Readings, reading: int) -> str:
        """Say where a reading was written."""
        row, quantity = int(readings.row[reading]), self.key(int(readings.variable[reading]))[1]
        return self.origin.place(row, quantity) if row >= 0 else f"study variable {quantity!r}"


def require_flowsheet(sheet: object) -> None:
    """Refuse anything else, such as a path or a DataFrame, and say how to convert it."""
    if not isinstance(sheet, Flowsheet):
        raise InputError(
            f"Expected a flowsheet, not a {type(sheet).__name__}. "
            "Make one with flowbal.read, flowbal.from_frame or flowbal.from_networkx."
        )
