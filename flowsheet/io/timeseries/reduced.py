"""What is left of an export once each tag has one reading a period."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from typing import NamedTuple

from flowsheet.arrays import Floats

FILLED, EXCLUDED, NOTED = "filled", "excluded", "noted"


class Treatment(NamedTuple):
    """What was done about some of a tag's rows. `period` is -1 if it concerns no single one."""

    tag: str
    period: int
    action: str
    text: str


@dataclass
class ReducedTag:
    """One instrument, by period."""

    tag: str  # as the file spelt it
    unit: str | None
    values: Floats
    coverage: Floats  # the share of the period that had data
    limits: Floats  # the detection limit, where every row was below one
    # What its stated errors are multiplied by, as several lots make a shift's mean surer.
    of_relative: Floats
    of_absolute: Floats
    doubt: Floats  # that filling adds, as a share of the value
    of_running: Floats  # a meter's reading, over its usual one while running


@dataclass
class Reduced:
    edges: Floats  # instants; the outer two are cut back to the time that the exports cover
    whole_edges: Floats  # as the calendar has them
    shares: Floats  # each period's length, over the usual one
    usual_length: float
    days: tuple[float, float]  # the first and the last production day that was asked for
    is_cut_short: bool
    kinds: dict[Hashable, str]
    by_key: dict[Hashable, ReducedTag] = field(default_factory=dict)
    treatments: list[Treatment] = field(default_factory=list)
    slow: set[Hashable] = field(default_factory=set)  # whose rows each serve several periods
