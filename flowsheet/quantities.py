"""What a stream can carry: each quantity, with its kind and its unit of measure.

The kind decides which equations a quantity enters. A stream table's reader settles it once, from
the heading, the unit and the study. All other code asks the quantity, and never reads its name.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

import numpy as np

from flowsheet.arrays import Ints, Mask
from flowsheet.measures import Conversion, conversion, water_conversion, whole_in

# The names that a stream table reserves.
FLOW, WATER, WET = "flow", "water_flow", "wet_flow"
SOLIDS, MOISTURE = "percent_solids", "percent_moisture"
SIZE_PREFIX, PASSING_PREFIX, PAN = "size:", "passing:", "pan"
SIZE, DENSITY = "size", "density"  # the classifications whose classes have a number each


class Kind(StrEnum):
    FLOW = "flow"  # the total, or beside water the dry solids
    PHASE_FLOW = "phase_flow"  # of solution, carbon or organic, which carries assays of its own
    COMPONENT_FLOW = "component_flow"  # as salt in kg/h: balanced as it stands
    ASSAY = "assay"  # balanced as flow × assay
    MINERAL = "mineral"  # a share like an assay, from which the assays follow
    TEMPERATURE = "temperature"  # balanced as flow × temperature: equal heat capacities
    PROPERTY = "property"  # as pH: carried along, and never balanced
    WATER = "water_flow"
    WET = "wet_flow"  # solids and water
    SOLIDS = "percent_solids"
    MOISTURE = "percent_moisture"
    SIZE_CLASS = "size_class"  # the share retained in a class
    PASSING = "passing"  # the cumulative share that passes a sieve
    SIZE_SPAN = "size_span"  # the share in several classes together, where a sieve was skipped
    CLASS_SHARE = "class_share"  # density:F1.4: the share in a class of any other classification
    CLASS_ASSAY = "class_assay"  # Cu@75: the assay within a class
    CLASS_PART = "class_part"  # Cu*75: the points of the head assay that come from that class
    ENTHALPY = "enthalpy"  # balanced as flow × enthalpy, with heat streams and heats of reaction
    STATE = "state"  # a temperature, pressure or density from which something else follows
    CONVERTED_FLOW = "converted_flow"  # by volume, or by mole beside a flow by mass
    CONVERTED_ASSAY = "converted_assay"  # in mol % beside a flow by mass, or the reverse


class Role(StrEnum):
    """What a quantity is to the equations of heat and of volume, however its column is named."""

    TEMPERATURE = "temperature"
    PRESSURE = "pressure"
    VAPOUR_FRACTION = "vapour_fraction"
    ENTHALPY = "enthalpy"
    WATER_ENTHALPY = "water_enthalpy"  # of a slurry's water
    VOLUME_FLOW = "volume_flow"
    DENSITY = "density"
    SOLIDS_DENSITY = "solids_density"
    OTHER_BASIS = "flow on the other basis"


AMOUNTS = (
    Kind.FLOW,
    Kind.PHASE_FLOW,
    Kind.COMPONENT_FLOW,
    Kind.WATER,
    Kind.WET,
    Kind.CONVERTED_FLOW,
)
ABOUT_WATER = (Kind.WATER, Kind.WET, Kind.SOLIDS, Kind.MOISTURE)
GRADES = (Kind.ASSAY, Kind.MINERAL)
SIZES = (Kind.SIZE_CLASS, Kind.PASSING, Kind.SIZE_SPAN)
CLASS_SHARES = (*SIZES, Kind.CLASS_SHARE)
CHANGED_BY_MILLS = (Kind.SIZE_CLASS, Kind.CLASS_SHARE, Kind.CLASS_PART)
CONDITIONS = (Kind.TEMPERATURE, Kind.PROPERTY, Kind.ENTHALPY, Kind.STATE)  # they are no material
WHERE_IN_USE = (Kind.STATE, Kind.CONVERTED_FLOW, Kind.CONVERTED_ASSAY)  # not every stream has them
_UNBALANCED = (
    *(Kind.WET, Kind.SOLIDS, Kind.MOISTURE, Kind.PASSING, Kind.CLASS_ASSAY, Kind.PROPERTY),
    *(Kind.SIZE_SPAN, *WHERE_IN_USE),
)


@dataclass(frozen=True)
class Quantity:
    """One thing that every stream has, such as its flow, its copper grade or its pH.

    A share names its `carrier`: the quantity that measures what it is a share of. That of "Cu" is
    "flow", that of "Au in solution" is "solution_flow", and that of "Cu@75" is "size:75".

    `scale` turns its values into the unit that its stream's relations use: a liquid into the
    flow's unit, and an assay by size into the head assay's.
    """

    name: str
    kind: Kind
    unit_of_measure: str | None = None  # as the user wrote it
    stock_unit: str | None = None  # that of the rows that hold stocks, if it differs
    scale: float = 1.0
    time_scale: float = 1.0  # its rate's units of time in one of the flow's
    carrier: str = FLOW
    phase: str | None = None  # that it measures or is in; None for the solids
    is_liquid: bool = False  # of a flow: whether it is the water or solution of a pulp
    density: float | None = None  # of a liquid, in t/m3, if the study states it
    classification: str | None = None  # of a share in a class: "size", "density" or another
    part: str | None = None  # the class or the sieve that it belongs to, as after the @
    whole: float = 100.0  # of a share in a class: what all the classes sum to
    spans: tuple[str, ...] = ()  # the size classes that it covers, if a sieve was skipped
    lower_size: float | None = None  # the sieve on which that class is retained; 0 for the pan
    upper_size: float | None = None  # the sieve that it passed, if its name tells
    head: str | None = None  # the head assay that it is a part of, or what it is converted to
    role: Role | None = None
    species: str | None = None  # what it measures, if its name adds a basis or a phase
    flow_unit: str | None = field(default=None, compare=False)  # which settles what oz/t is

    @property
    def is_amount(self) -> bool:
        """Whether it is an amount in itself, and not a share of the flow."""
        return self.kind in AMOUNTS

    @property
    def is_balanced(self) -> bool:
        """Whether each unit has a balance of it. Relations tie most others to those that do."""
        is_within_a_class = self.kind == Kind.CLASS_SHARE and self.carrier != FLOW
        return self.kind not in _UNBALANCED and not is_within_a_class

    @property
    def component(self) -> str:
        """What it measures, in whichever phase: Au for "Au in solution"."""
        return self.species or self.name

    @property
    def ceiling(self) -> float:
        """What it would be in a pure substance; infinity if its unit doesn't tell."""
        if self.kind in (Kind.SOLIDS, Kind.MOISTURE):
            return 100.0
        if self.kind in (*GRADES, Kind.CLASS_ASSAY, Kind.CONVERTED_ASSAY):
            return whole_in(self.unit_of_measure)
        return math.inf

    def conversion(self, given: str, wanted: str) -> Conversion:
        """Return the conversion between two of its units. Only water has a known density."""
        if self.kind == Kind.WATER:
            return water_conversion(given, wanted)
        return conversion(given, wanted, flow_unit=self.flow_unit)

    @property
    def label(self) -> str:
        """Its name with its unit, for a heading or an axis."""
        return f"{self.name} ({self.unit_of_measure})" if self.unit_of_measure else self.name


class Quantities:
    """A plant's quantities in order, the flow first. Each is found by its place or its name.

    >>> own = Quantities([Quantity("flow", Kind.FLOW), Quantity("Cu", Kind.ASSAY, "%")])
    >>> own["Cu"].ceiling, own.index("Cu"), own.are(Kind.ASSAY).tolist()
    (100.0, 1, [False, True])
    """

    def __init__(self, quantities: Iterable[Quantity], size_unit: str | None = None) -> None:
        self._all = tuple(quantities)
        self.names = tuple(quantity.name for quantity in self._all)
        self._places = {name: place for place, name in enumerate(self.names)}
        self.places = {own.role: place for place, own in enumerate(self._all) if own.role}
        self.size_unit = size_unit  # of the sieves, if their names state one

    def __len__(self) -> int:
        return len(self._all)

    def __iter__(self) -> Iterator[Quantity]:
        return iter(self._all)

    def __contains__(self, name: str) -> bool:
        return name in self._places

    def __getitem__(self, key: int | str) -> Quantity:
        return self._all[self._places[key] if isinstance(key, str) else key]

    def __repr__(self) -> str:
        return f"<Quantities: {', '.join(f'{own.label} as {own.kind}' for own in self)}>"

    def index(self, name: str) -> int:
        return self._places[name]

    def are(self, *kinds: Kind) -> Mask:
        """Mark the quantities that are of any of these kinds."""
        return np.array([quantity.kind in kinds for quantity in self._all])

    def of_kind(self, *kinds: Kind) -> list[Quantity]:
        return [quantity for quantity in self._all if quantity.kind in kinds]

    @cached_property
    def carriers(self) -> Ints:
        """The place of the flow that each quantity rides on. An amount is its own."""

        def flow_under(quantity: Quantity) -> int:
            if quantity.is_amount:
                return self.index(quantity.name)
            return flow_under(self[quantity.carrier]) if quantity.carrier in self else 0

        return np.array([flow_under(quantity) for quantity in self._all], dtype=np.int64)

    @cached_property
    def flows(self) -> list[int]:
        """The places of the phases' flows: the first quantity, and any other that has assays."""
        shares = [not quantity.is_amount for quantity in self._all]
        return sorted({0, *self.carriers[shares].tolist()})

    @property
    def has_phases(self) -> bool:
        """Whether any assay rides on another flow than the column "flow"."""
        return len(self.flows) > 1 or FLOW not in self

    @cached_property
    def liquid(self) -> Quantity | None:
        """The flow of a pulp's water or solution, which percent solids refers to."""
        if WATER in self:
            return self[WATER]
        return next((quantity for quantity in self._all if quantity.is_liquid), None)

    def flow_of(self, name: str) -> Quantity:
        """Return the flow that carries a quantity."""
        return self[int(self.carriers[self.index(name)])]

    def unit_of_balance(self, name: str | None) -> str:
        """Return the unit of a quantity's balances, as "t/h × %". It is empty if not known."""
        if name is None or name not in self:
            return ""
        unit, of_flow = self[name].unit_of_measure, self.flow_of(name).unit_of_measure
        if self[name].is_amount:
            return unit or ""
        return f"{of_flow} × {unit}" if unit and of_flow else ""

    @cached_property
    def sieves(self) -> list[Quantity]:
        """The shares passing, from the coarsest sieve to the finest."""
        found = self.of_kind(Kind.PASSING)
        if not all(sieve.lower_size or sieve.upper_size for sieve in found):
            return found
        return sorted(found, key=lambda sieve: -(sieve.upper_size or sieve.lower_size or 0))

    @cached_property
    def size_classes(self) -> list[Quantity]:
        """The shares retained. Beside `sieves`, they follow those, and end with the pan."""
        if not self.sieves:
            return self.of_kind(Kind.SIZE_CLASS)
        by_class = {own.part: own for own in self.of_kind(Kind.SIZE_CLASS)}
        return [*(by_class[sieve.part] for sieve in self.sieves), by_class[PAN]]
