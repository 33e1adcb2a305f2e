"""What a characterisation returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from flowsheet.arrays import Floats
from flowsheet.io.study.uncertain_model import UncertainModel
from flowsheet.records import Document


@dataclass(frozen=True, eq=False)
class Characterization(Document):
    """A model's bounds, and how the data lie within them. Rows count from 0."""

    model: UncertainModel = field(repr=False)
    files: tuple[Path, ...] = field(repr=False)
    method: str
    warnings: tuple[str, ...]
    outputs: tuple[str, ...]
    center: tuple[float, ...]
    scale: tuple[float, ...]  # λ, for each generator
    delta: tuple[float, ...]
    strips: int  # for each row
    mean_width: float  # of the strips, with each output in its generators' spread
    outside: tuple[int, ...]  # the rows that the model doesn't explain
    labels: tuple[str, ...] = field(repr=False)
    needed: Floats = field(repr=False)  # by row, the factor on the scale that would explain it
    _deviations: Floats = field(repr=False)  # y − X center
    _spread: Floats = field(repr=False)  # X generators, by row or one for all

    def to_model(self) -> dict[str, Any]:
        """Return the fitted model, as `characterize` takes it to test new data."""
        return self.model.to_dict()

    def has_failed(self) -> bool:
        return bool(self.outside)
