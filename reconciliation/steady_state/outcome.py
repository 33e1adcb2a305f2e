"""What a method that goes by standard deviations has found."""

from dataclasses import dataclass, field

from flowsheet.arrays import Floats, Mask
from flowsheet.model import Flowsheet
from reconciliation.faults.doubt import Doubt
from reconciliation.faults.explanations import (
    Candidate,
)
from reconciliation.faults.rivals import Rivals
from reconciliation.least_squares.estimate import Fit
from reconciliation.least_squares.weighted_problem import MeasurementCovariance


@dataclass(frozen=True, eq=False)
class Outcome:
    """A method's final fit. The arrays follow the `stated` readings, also those it set aside."""

    method: str
    stated: MeasurementCovariance
    fit: Fit
    tests: Floats
    limit: float | None
    suspects: Mask
    weights: Floats
    doubt: Doubt  # from not knowing the culprit
    threshold: float | None = None  # the correction, in sds, at which a reading counts as gross
    rivals: Rivals | None = None
    ranked: list[Candidate] = field(default_factory=list)  # the explanations, best first
    probabilities: Floats | None = None  # that each reading is faulty
    turned: Flowsheet | None = None  # the plant, if a stream of it runs backwards or elsewhere
    warnings: tuple[str, ...] = ()
