"""What a diagnosis by intervals returns. Rows count from 0."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from flowsheet.arrays import Floats
from flowsheet.dynamics import DynamicModel
from flowsheet.model import Flowsheet
from flowsheet.records import Document

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Envelope:
    """A residual's interval in each row. It is abnormal where that misses zero."""

    name: str
    variables: tuple[str, ...]
    lower: Floats
    upper: Floats
    abnormal: tuple[int, ...]


@dataclass(frozen=True)
class Occurrence:
    """The verdict of one row's occurrence table."""

    row: int
    abnormal: tuple[str, ...]  # residuals
    faulty: tuple[str, ...]  # the readings that are in one of those, and in no normal one


@dataclass(frozen=True, eq=False)
class IntervalDiagnosis(Document):
    """Faulty readings, and an interval for each state in each row. An unbounded end is infinite."""

    model: DynamicModel | Flowsheet = field(repr=False)
    files: tuple[Path, ...] = field(repr=False)
    method: str
    estimator: str  # "box", "zonotope", or "ranges" for a steady plant
    warnings: tuple[str, ...]
    faults: Mapping[str, tuple[int, ...]]
    occurrence_faults: Mapping[str, tuple[int, ...]]  # by the occurrence tables alone
    states: tuple[str, ...]
    labels: tuple[str, ...] = field(repr=False)
    lower: Floats = field(repr=False)  # rows by states
    upper: Floats = field(repr=False)
    residuals: tuple[Envelope, ...] = field(repr=False)
    structured: tuple[Envelope, ...] = field(repr=False)
    occurrences: tuple[Occurrence, ...] = field(repr=False)

    def has_failed(self) -> bool:
        return any(self.faults.values()) or bool(self.occurrences)

    def to_frame(self) -> pd.DataFrame:
        """Return each state's interval, a row for each row of the data."""
        import pandas as pd

        ends = {"lower": self.lower, "upper": self.upper}
        columns = {
            f"{s} {end}": v[:, k] for k, s in enumerate(self.states) for end, v in ends.items()
        }
        return pd.DataFrame({"label": self.labels, **columns})
