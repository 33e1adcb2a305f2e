"""How readings tables are to be read."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from flowsheet.production_calendar import Calendar


class TagFacts(NamedTuple):
    """What the plant says of one tag."""

    name: str  # flowbal's own, as "feed.Cu"
    kind: str | None  # if the study states it
    rollover: float
    is_amount: bool
    is_stock: bool
    unit_of_measure: str | None  # of its row in the stream table
    opening: tuple[Hashable, str] | None  # of a closing stock: the opening one's key and tag
    carriers: tuple[Hashable, ...]  # the flows that could weight a share, the best first
    wet: Hashable | None  # if the last of those is weighed wet, the moisture that makes it dry


@dataclass(frozen=True)
class PeriodPlan:
    """The periods into which readings at any times are reduced."""

    calendar: Calendar
    length: float | None  # in seconds; None for the calendar's shifts
    facts: Callable[[Any], TagFacts]
    days: tuple[float, float] | None = None  # the first and the last; by default, all with data


@dataclass(frozen=True)
class SeriesOptions:
    """`flowbal.reconcile_periods` and `flowbal.read` explain those that a user sets."""

    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    plan: PeriodPlan | None = None  # without one, each row or each time is a period
    below_share: float = 0.5  # of its limit, that a reading below it counts as in an average
    columns: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, str] = field(default_factory=dict)
    read_as: Callable[[Any], str] = lambda _: "value"  # what the column of a tag is

    def is_lot(self, key: Hashable) -> bool:
        return self.plan is not None and self.plan.facts(key).kind == "lot"

    @property
    def no_reading(self) -> list[str]:
        """The codes that the user has said to stand for none."""
        return [code for code, meaning in self.codes.items() if meaning == "missing"]
