"""What a study file adds to a stream table, in the plant's own numbering."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from flowsheet.equations.formula import Formula
    from flowsheet.planning import PlanSettings, Prices
    from flowsheet.process.chemistry import Chemistry
    from flowsheet.process.heat import Energy
    from flowsheet.production_calendar import Calendar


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


class Positions(NamedTuple):
    """Where a user has put things in the drawing. x runs to the right, and y downwards."""

    units: Mapping[str, tuple[float, float]]  # the middle of each
    ends: Mapping[str, tuple[float, float]]  # a feed's or a product's loose end, from its unit


class TagKind(NamedTuple):
    """What a row of a tag says: see `flowsheet/io/timeseries/tag_kinds.py`."""

    kind: str
    rollover: float  # the count at which a totaliser returns to 0; NaN if it never does


class JointBalance(NamedTuple):
    """A unit conserves a weighted sum of some quantities, and not each of them."""

    unit: int
    name: str  # of what is conserved, as "Au"
    weights: Mapping[int, float]  # by quantity
    over: str  # as "its phases"


@dataclass(frozen=True, eq=False)
class Study:
    """What a study file adds to a stream table.

    `tolerances` go by unit (None for any) and by a quantity, "partition" or an equation's name.
    `errors` are those of the study's own instruments, by variable and number.
    """

    names: tuple[str, ...] = ()  # free-standing variables and parameters
    units_of_measure: Mapping[str, str] = field(default_factory=dict)  # of those that state one
    starts: Mapping[int, float] = field(default_factory=dict)  # by variable
    formulas: tuple[Formula, ...] = ()
    partition_formulas: frozenset[str] = frozenset()  # the names of those that state a partition
    correlations: Mapping[tuple[int, int], float] = field(default_factory=dict)  # by readings
    splitters: tuple[int, ...] = ()
    classifiers: Mapping[int, bool] = field(default_factory=dict)  # the units that say which
    unconserved: tuple[tuple[int, int], ...] = ()  # (unit, quantity)
    sums: tuple[JointBalance, ...] = ()
    has_retained_errors: bool = False  # whether errors of shares passing are of masses retained
    parameters: tuple[int, ...] = ()  # the variables of that section
    stocks: tuple[Stock, ...] = ()
    tails: tuple[int, ...] | None = None  # of an account; None to go by the streams' names
    rates: Mapping[int, int] = field(default_factory=dict)  # each state's derivative in time
    period_length: float | None = None  # in the flows' unit of time
    partitions: tuple[Partition, ...] = ()
    tolerances: Mapping[tuple[str | None, str], float] = field(default_factory=dict)
    tags: Mapping[str, str] = field(default_factory=dict)  # a historian's names, and their tags
    tag_kinds: Mapping[str, TagKind] = field(default_factory=dict)  # of the names that state one
    calendar: Calendar | None = None
    errors: Mapping[tuple[int, int], Mapping[str, float]] = field(default_factory=dict)
    positions: Positions | None = None
    plan: PlanSettings | None = None
    prices: Prices | None = None
    energy: Energy | None = None
    chemistry: Chemistry | None = None

    @property
    def stock_streams(self) -> list[int]:
        return [stream for stock in self.stocks for stream in stock]
