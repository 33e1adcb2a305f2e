"""What the methods for bounded errors and bounded parameters return."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from flowsheet.model import Flowsheet
from flowsheet.records import Records, Result
from reconciliation.statistical_tests import GlobalTest
from reconciliation.zeros import Zero


@dataclass(frozen=True)
class Range:
    """One variable. An end that is None is unbounded, unless nothing is feasible."""

    stream: str | None
    quantity: str
    tag: str
    status: str
    measured: float | None
    estimate: float | None  # None if the equations only bound it
    estimate_sd: None
    test: None
    suspect: bool  # whether a reading of it is in the conflict
    lower: float | None
    upper: float | None
    inner_lower: float | None  # these two are attained
    inner_upper: float | None
    point: float | None  # its value in one consistent state
    unit_of_measure: str | None


@dataclass(frozen=True)
class Opening:
    """One equation's tolerance, and its residual at the readings and at the point."""

    equation: str
    tolerance: float
    before: float | None
    after: float | None


@dataclass(frozen=True)
class Widening:
    tag: str
    tol: float
    needed_tol: float


@dataclass(frozen=True)
class Sample:
    """The least-squares estimates at one value of the parameters."""

    parameters: Mapping[str, float]
    objective: float
    estimates: tuple[float | None, ...]  # in the order of the variables


@dataclass(frozen=True, eq=False)
class Ranges(Result[Range]):
    """The range of every variable. `result["feed.Cu"]` is one of them."""

    sheet: Flowsheet = field(repr=False)
    method: str
    converged: bool  # whether there is a point
    feasible: bool | None  # None if that could not be settled
    tight: bool  # whether every end is attained
    degrees_of_redundancy: int
    global_test: GlobalTest  # only `passed` is set
    warnings: tuple[str, ...]
    zeros: tuple[Zero, ...] = field(repr=False)
    variables: Records[Range]
    balances: Records[Opening]
    objective: float | None = None
    conflict: tuple[str, ...] = ()
    conflict_is_smallest: bool | None = None
    widening: float | None = None  # the factor on all tolerances that would resolve it
    remedies: tuple[tuple[Widening, ...], ...] = ()  # each would resolve it by itself
    admissible: tuple[Sample, ...] = field(default=(), repr=False)
    settings: Mapping[str, object] = field(default_factory=dict, repr=False)

    def has_failed(self) -> bool:
        return not self.feasible
