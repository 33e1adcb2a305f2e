"""The plant, as the arrays that the solvers work on. They are derived from its description."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask, Sparse, mask_of
from flowsheet.chemistry.minerals import Mineralogy
from flowsheet.description import Description, Dialect
from flowsheet.display import Shown
from flowsheet.errors import InputError, InputProblem, Origin, Place
from flowsheet.graph import digraph
from flowsheet.inputs import InputFile
from flowsheet.network import Network
from flowsheet.parts import Parts, parts_of
from flowsheet.quantities import FLOW, WHERE_IN_USE, Kind, Quantities, Quantity
from flowsheet.readings import Readings
from flowsheet.study import Study
from flowsheet.wording import counted, suggestion

if TYPE_CHECKING:
    import networkx as nx
    import pandas as pd

    from flowsheet.process.heat import Phase, StreamFluids
    from flowsheet.process.volumes import Volumes


@dataclass(frozen=True, eq=False)
class Emptiness:
    """What follows from a plant's exact zeros, by variable. See `emptiness.py`."""

    fixed: Floats  # the value that a zero forces, as on a shut train's products; otherwise NaN
    void: Mask  # a share of nothing, such as the assay of a stream that doesn't flow


class Carried(NamedTuple):
    """A property's value in one stream. It enters no equation, and is reported as it was given."""

    stream: str
    quantity: Quantity
    value: float
    sd: float  # NaN if none is stated


@dataclass(frozen=True, eq=False, repr=False)
class Flowsheet(Shown):
    """A plant and its readings. Get one from `read`, `from_frame`, `from_networkx` or a `Draft`.

    A plant is a directed graph, whose nodes are units and whose edges are streams: see `graph`.
    Its `incidence()` matrix M turns the streams' flows x into the units' balances, M x = 0.

    The public attributes are `streams`, `units`, `components`, `graph` and `warnings`. A flowsheet
    never changes: edit a `Draft` of it.

    Variables are numbered stream by stream (the flow, then each other quantity), with the study's
    after them. In `source` and `target` the outside has the number `len(units)`.

    >>> import pandas as pd, flowbal as fb
    >>> ends = {"stream": ["feed", "conc", "tail"], "from": ["", "U", "U"], "to": ["U", "", ""]}
    >>> fb.from_frame(pd.DataFrame(ends)).incidence().toarray()
    array([[ 1., -1., -1.]])
    """

    description: Description  # as the user gave it. All the rest is derived from it.
    network: Network
    quantities: Quantities  # those that are variables of every stream
    readings: Readings
    minimum: Floats  # by variable; NaN where none is stated
    maximum: Floats
    origin: Origin
    stream_of_row: Ints
    table: Mapping[str, Sequence[Any] | Floats]  # the columns as numbers, worked out on demand
    mineralogy: Mineralogy = field(default_factory=Mineralogy)
    # The study's [errors], by quantity and by part, for the rows that state none of their own.
    modelled_errors: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    properties: tuple[Quantity, ...] = ()  # those that no equation uses, and so are no variables
    carried: tuple[Carried, ...] = ()  # their values
    other_columns: tuple[str, ...] = ()  # notes, and whatever else is only kept
    row_units: Mapping[str, Sequence[str]] = field(default_factory=dict)  # from columns X_unit
    study: Study = field(default_factory=Study)
    warnings: tuple[str, ...] = ()
    remarks_on_cells: tuple[tuple[str, Sequence[int], str | None], ...] = ()
    files: tuple[Path, ...] = ()  # what it was read from: the table, then the study
    readings_files: tuple[Path, ...] = ()  # those of them that hold readings over time
    digests: tuple[str, ...] = ()  # each file's SHA-256
    inputs: tuple[InputFile, ...] = ()  # how each table was read
    column_meanings: Mapping[str, str] = field(default_factory=dict)  # for a readings table too
    open_questions: tuple[InputProblem, ...] = ()  # which an audit can pass over, but no balance
    period_column: str | None = None  # the heading by which the table's streams repeat, if they do
    is_weighed_wet: bool = False  # so that a stream's name in a readings table means its wet flow
    dialect: Dialect = field(default_factory=Dialect)  # of the table's file
    emptiness: Emptiness | None = None  # None until it is worked out, and if there is none
    basis: float | None = None  # what the feeds sum to, where no flow is measured
    fluids: StreamFluids | None = None  # if its energy is balanced
    volumes: Volumes | None = None  # if it has meters of volume
    trusted: Floats | None = None  # by variable: what decides the phases, if the readings can't
    chosen_phases: Mapping[int, Phase] | None = None  # by stream, where the balances decided

    def __repr__(self) -> str:
        return f"<Flowsheet {self.name}: {self.describe()}>"

    @property
    def name(self) -> str:
        is_from_file = self.files and self.files[-1] not in self.readings_files
        return self.files[-1].name if is_from_file else self.origin.name

    @property
    def streams(self) -> tuple[str, ...]:
        return self.network.streams

    @property
    def units(self) -> tuple[str, ...]:
        return self.network.units

    @property
    def source(self) -> Ints:
        return self.network.source

    @property
    def target(self) -> Ints:
        return self.network.target

    @property
    def parts(self) -> Parts:
        """The phases and classes of which its streams are made."""
        return parts_of(self.quantities)

    @property
    def size_total(self) -> float:
        """What a stream's size classes sum to: 100, or 1 if they are fractions."""
        return next((share.whole for share in self.quantities.size_classes), 100.0)

    def describe(self) -> str:
        """Count the plant's parts, in words."""
        reactions = self.study.chemistry.reactions if self.study.chemistry else ()
        parts = {
            "stream": self.streams,
            "unit": self.units,
            "component": self.components,
            "reaction": reactions,
            "study variable": self.study.names[len(reactions) :],
            "study equation": self.study.formulas,
        }
        return ", ".join(counted(len(items), noun) for noun, items in parts.items() if items)

    @cached_property
    def graph(self) -> nx.MultiDiGraph:
        """The plant as a networkx graph, to read only. `to_networkx` gives a copy to change."""
        import networkx as nx

        return nx.freeze(self.to_networkx())

    def incidence(self) -> Sparse:
        """Return the sparse matrix M of the graph, units by streams: +1 into a unit, -1 out.

        A heat stream carries no material, so its column is empty.
        """
        return self.network.incidence().tocsr()

    def to_networkx(self) -> nx.MultiDiGraph:
        """Return the plant as a multidigraph, with an edge for each stream, keyed by its name.

        An edge's attributes are the stream's cells, and the outside is the node `OUTSIDE`.
        """
        graph = digraph(self.streams, self.units, *self.ends, self.table)
        if self.description.study:
            graph.graph["study"] = self.description.copy_of_study()
        return graph

    def to_frame(self) -> pd.DataFrame:
        """Return the stream table. A study's additions travel in `frame.attrs["study"]`."""
        import pandas as pd

        frame = pd.DataFrame(dict(self.table))
        if self.description.study:
            frame.attrs["study"] = self.description.copy_of_study()
        return frame

    @cached_property
    def components(self) -> tuple[str, ...]:
        """The names of the quantities beside the flow, but for properties and states."""
        others = Kind.FLOW, Kind.PHASE_FLOW, Kind.PROPERTY, Kind.ENTHALPY, *WHERE_IN_USE
        return tuple(quantity.name for quantity in self.quantities if quantity.kind not in others)

    @property
    def ends(self) -> tuple[Ints, Ints]:
        """Each stream's source and target, those of heat streams too."""
        return (
            (self.fluids.source, self.fluids.target) if self.fluids else (self.source, self.target)
        )

    @cached_property
    def is_heat(self) -> Mask:
        """Tell, by stream, whether it carries energy alone."""
        return self.fluids.is_heat if self.fluids else np.zeros(len(self.streams), dtype=bool)

    @property
    def is_process(self) -> bool:
        """Whether it has heat, reactions, species or meters of volume."""
        return bool(self.fluids or self.volumes or self.study.chemistry)

    @cached_property
    def is_wanted(self) -> Mask:
        """Mark what has an instrument, or is in a study's equation, as streams by quantities."""
        named = [self.readings.variable, *(own.variables for own in self.study.formulas)]
        return mask_of(np.concatenate(named), self.size)[self.layout]

    @cached_property
    def phases(self) -> list[Phase | None]:
        """How each stream of water is taken. It is None for any other."""
        if self.study.energy is None:
            return [None] * len(self.streams)
        from flowsheet.process.states import phases_of

        values = np.full(self.size, np.nan)
        np.fmax.at(values, self.readings.variable, self.readings.value)
        if self.trusted is not None:
            values = np.where(np.isnan(values + self.trusted), values, self.trusted)
        source, target = (np.where(own < len(self.units), own, -1) for own in self.ends)
        return phases_of(
            self.study.energy,
            self.quantities,
            values[self.layout],
            self.is_wanted,
            (source, target),
            chosen=self.chosen_phases or {},
        )

    @cached_property
    def absent(self) -> Mask:
        """The variables that don't apply, as a heat stream's temperature or an oil's pressure."""
        absent = np.zeros(self.size, dtype=bool)
        for place, span in enumerate(self.quantities):
            if span.spans:  # it is there only in the samples that skipped its sieves
                riders = [rider.carrier == span.name for rider in self.quantities]
                is_read = self.is_wanted[:, place] | self.is_wanted[:, riders].any(axis=1)
                absent[self.layout[:, place]] = ~is_read
        if not self.is_process:
            return absent
        from flowsheet.process.states import states_in_use, volumes_in_use

        used, quantities = self.is_wanted | ~self.quantities.are(*WHERE_IN_USE), self.quantities
        if self.study.energy:
            used |= states_in_use(self.study.energy, quantities, self.phases)
        if self.volumes:
            is_stated = self.volumes.solids_density is not None
            used |= volumes_in_use(quantities, self.is_wanted, has_solids_density=is_stated)
        if chemistry := self.study.chemistry:
            is_converted = [own.head and own.kind in WHERE_IN_USE for own in quantities]
            used |= np.outer(chemistry.is_complete, np.array(is_converted, dtype=bool))
        used[self.is_heat, 1:] = False
        absent[self.layout] |= ~used
        return absent

    @cached_property
    def is_amount(self) -> Mask:
        """Tell, by quantity, whether it is an amount in itself, and not a share of the flow."""
        return np.array([quantity.is_amount for quantity in self.quantities])

    @cached_property
    def is_balanced(self) -> Mask:
        return np.array([quantity.is_balanced for quantity in self.quantities])

    @cached_property
    def has_assays(self) -> bool:
        """Whether any quantity multiplies the flow, which makes the equations bilinear."""
        return bool((~self.is_amount & ~self.quantities.are(Kind.PROPERTY)).any())

    @property
    def has_stocks_beside_rates(self) -> bool:
        """Whether the units say that stocks are amounts, as in t, and flows rates, as in t/h."""
        are_both = (own.stock_unit and own.unit_of_measure for own in self.quantities)
        return bool(self.study.stocks) and any(are_both)

    @property
    def period_lengths(self) -> Floats:
        """What turns each quantity's rate into a period's amount. An assay goes with the flow."""
        if self.study.period_length is None:
            return np.ones(len(self.quantities))
        return np.array([self.study.period_length * own.time_scale for own in self.quantities])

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
        return self.emptiness.void | self.absent if self.emptiness else self.absent

    @cached_property
    def has_voids(self) -> bool:
        return bool(self.void.any())

    @cached_property
    def feeds(self) -> Ints:
        """The streams that enter from the outside. An opening stock is no feed."""
        entering = (self.source == len(self.units)) & ~self.is_heat
        return np.flatnonzero(entering & ~mask_of(self.study.stock_streams, len(entering)))

    @cached_property
    def layout(self) -> Ints:
        """The variables' numbers, as streams by quantities. Column 0 holds the flows."""
        shape = len(self.streams), len(self.quantities)
        return np.arange(shape[0] * shape[1], dtype=np.int64).reshape(shape)

    @cached_property
    def carriers(self) -> Ints:
        """The same table, with the number of the flow that carries each. An amount is its own."""
        return np.asarray(self.layout[:, self.quantities.carriers])

    @property
    def phase_flows(self) -> Ints:
        """The variables of the flows, as streams by phases."""
        return np.asarray(self.layout[:, self.quantities.flows])

    @property
    def stream_numbers(self) -> dict[str, int]:
        return self.network.stream_numbers

    def column(self, name: str) -> Floats:
        """Return a numeric column of the table, all NaN if there is none."""
        return np.array(self.table.get(name, [np.nan] * len(self.stream_of_row)), np.float64)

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
        wholes = [quantity.ceiling for quantity in self.quantities]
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
        stream, quantity = divmod(variable, len(self.quantities))
        return self.streams[stream], self.quantities.names[quantity]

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
        if end - first > 1:
            return f"{self.tag(variable)}#{reading - first + 1}"
        return self.tag(variable)

    def tags(self) -> list[str]:
        """Return every variable's tag."""
        if len(self.quantities) == 1:
            return [*self.streams, *self.study.names]
        suffixes = ["" if name == FLOW else f".{name}" for name in self.quantities.names]
        return [*(stream + end for stream in self.streams for end in suffixes), *self.study.names]

    @cached_property
    def units_of_measure(self) -> list[str | None]:
        """Each variable's unit, as the user wrote it."""
        width = len(self.quantities)
        units = [quantity.unit_of_measure for quantity in self.quantities] * len(self.streams)
        for stream in self.study.stock_streams:
            of_stock = (own.stock_unit or own.unit_of_measure for own in self.quantities)
            units[stream * width : (stream + 1) * width] = of_stock
        for stream, unit in zip(
            np.flatnonzero(self.is_heat).tolist(),
            self.fluids.duty_units if self.fluids else (),
            strict=True,
        ):
            units[stream * width] = unit
        return units + [self.study.units_of_measure.get(name) for name in self.study.names]

    def identity(self) -> dict[str, list[Any]]:
        """Return the columns that say which variable each row of a result is."""
        names, own = self.quantities.names, list(self.study.names)
        streams: list[str | None] = [None] * self.layout.size
        for place in range(len(names)):
            streams[place :: len(names)] = self.streams
        return {
            "stream": streams + [None] * len(own),
            "quantity": [*names] * len(self.streams) + own,
            "tag": self.tags(),
            "unit_of_measure": self.units_of_measure,
        }

    def matches(self, tag: str) -> list[int]:
        """Return every variable that a tag could mean."""
        found = [self.layout.size + i for i, name in enumerate(self.study.names) if name == tag]
        if FLOW in self.quantities and tag in self.stream_numbers:
            found.append(int(self.layout[self.stream_numbers[tag], 0]))
        stream, stop, name = tag.partition(".")
        while stop:  # a stream's name may have a full stop of its own, and so may a quantity's
            if stream in self.stream_numbers and name in self.quantities:
                found.append(
                    int(self.layout[self.stream_numbers[stream], self.quantities.index(name)])
                )
            more, stop, name = name.partition(".")
            stream = f"{stream}.{more}"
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
            raise InputError(f"{tag!r} could mean two variables. Rename one of them.", place)
        if not found:
            raise InputError(
                f"there is no variable {tag!r}.{suggestion(tag, self.tags())} "
                "Write STREAM for a flow, STREAM.COMPONENT for an assay, "
                "or a name that the study file declares.",
                place,
            )
        return found[0]

    def place(self, readings: Readings, reading: int) -> Place:
        """Say where a reading was written."""
        row, quantity = int(readings.row[reading]), self.key(int(readings.variable[reading]))[1]
        if row < 0:
            return Place.of(self.description.study_name).under(quantity)
        return self.origin.place(row, quantity)


def require_answered(sheet: Flowsheet) -> None:
    """Refuse to balance a plant whose numbers don't go together, such as g/L and t/h."""
    if sheet.open_questions:
        raise InputError.listing(sheet.open_questions)


def require_flowsheet(sheet: object) -> None:
    """Refuse anything else, such as a path or a DataFrame, and say how to convert it."""
    if not isinstance(sheet, Flowsheet):
        raise InputError(
            f"Expected a flowsheet, not a {type(sheet).__name__}. "
            "Make one with flowbal.read, flowbal.from_frame or flowbal.from_networkx."
        )
