"""How readings tables are to be read."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class SeriesOptions:
    """`flowbal.reconcile_periods` and `flowbal.read` explain those that a user sets."""

    encoding: str | None = None
    decimal: str | None = None
    dates: str | None = None
    every: str | None = None
    below_share: float = 0.5  # of its limit, that a reading below it counts as in an average
    columns: Mapping[str, str] = field(default_factory=dict)
    codes: Mapping[str, str] = field(default_factory=dict)
    read_as: Callable[[Any], str] = lambda _: "value"  # what the column of a tag is

    @property
    def no_reading(self) -> list[str]:
        """The codes that the user has said to stand for none."""
        return [code for code, meaning in self.codes.items() if meaning == "missing"]
