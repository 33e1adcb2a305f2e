"""What a study says of a survey that is still to be made, and of what its metal is worth."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

HOURS_A_YEAR = 8000.0  # that a plant runs, unless the study says
RESULTS_MARK = "planned reading"  # the heading of the labels, by which a results sheet is known


@dataclass(frozen=True)
class Target:
    """A figure that matters, and the standard deviation that it is wanted to."""

    figure: str  # a kind of figure, such as "recovery"; or "flow", or "grade"
    stream: str
    component: str | None = None
    unit: str | None = None
    size: float | None = None
    sd: float | None = None  # in the figure's own unit
    rsd: float | None = None  # or in percent of it
    place: str = field(default="", compare=False)  # where the user wrote it


@dataclass(frozen=True)
class PlanSettings:
    """A study's section [plan]."""

    targets: tuple[Target, ...] = ()
    budget: float | None = None
    max_replicates: int = 1
    installed: tuple[str, ...] | None = None  # tags; None to go by the column `measured`
    forbidden: tuple[str, ...] = ()  # streams that can have no sample and no new meter
    sample_cost: float | None = None
    meter_cost: float | None = None
    test_costs: Mapping[str, float] = field(default_factory=dict)  # by column, or by group
    detect: Mapping[str, float] = field(default_factory=dict)  # a bias, by tag
    power: float = 0.9
    failsafe: bool = False
    modes: tuple[str, ...] = ()  # paths


class Price(NamedTuple):
    money: float
    per: str | None  # an amount, such as "t"; None for the one that the plant's units give


@dataclass(frozen=True)
class Prices:
    """A study's section [prices]."""

    of: Mapping[str, Price] = field(default_factory=dict)  # by component, or "flow"
    hours_a_year: float = HOURS_A_YEAR
