"""What a survey plan returns."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from analysis.figures import Contribution
from flowsheet.model import Flowsheet
from flowsheet.records import Records, Result


@dataclass(frozen=True)
class PlannedSample:
    """One stream to sample. Each replicate is cut and prepared on its own."""

    stream: str
    replicates: int
    assays: tuple[str, ...]  # columns
    cost: float


@dataclass(frozen=True)
class PlannedMeter:
    """An instrument to read during the survey."""

    stream: str
    quantity: str
    is_new: bool
    cost: float


@dataclass(frozen=True)
class PlannedTarget:
    """A figure, and how well the plan would give it."""

    name: str
    figure: str
    stream: str
    component: str | None
    value: float  # as expected
    unit_of_measure: str | None
    sd: float  # to first order
    sd_wanted: float
    sd_at_worst: float  # in any mode, and with failsafe after any one failure
    contributors: tuple[Contribution, ...]
    simulated_sd: float | None  # these three are by Monte Carlo
    lower: float | None
    upper: float | None


@dataclass(frozen=True)
class Gain:
    """What one more sample of a stream, for every assay on offer, or a meter on it would bring."""

    stream: str
    add: str  # as "a sample"
    cost: float
    sds: tuple[float, ...]  # of the targets


@dataclass(frozen=True)
class CostPoint:
    """The least that a precision costs."""

    cost: float
    ratio: float  # the largest of the targets' sds, each over the one that is wanted
    sds: tuple[float, ...]
    optimal: bool


@dataclass(frozen=True)
class PlannedValue:
    """One variable, once the plan's readings are reconciled."""

    stream: str | None
    quantity: str
    tag: str
    status: str
    sensor: str | None  # "new" or "installed"
    nominal: float | None
    rsd: float | None  # in percent
    is_given: bool  # exact, as the flow of a shut line, and so not to be measured
    unit_of_measure: str | None


@dataclass(frozen=True, eq=False)
class SurveyPlan(Result[PlannedValue]):
    """What to sample, assay and meter, what that costs, and what it would give."""

    sheet: Flowsheet = field(repr=False)
    cost: float
    optimal: bool
    budget: float | None
    gap: float  # the share of the cost, or under a budget of the sd, that might yet be saved
    samples: tuple[PlannedSample, ...]
    meters: tuple[str, ...]  # the streams that get a new one
    targets: tuple[PlannedTarget, ...]
    goals: tuple[str, ...]  # beside the targets
    instruments: tuple[PlannedMeter, ...] = field(repr=False)
    gains: tuple[Gain, ...] = field(repr=False)
    warnings: tuple[str, ...] = field(repr=False)
    variables: Records[PlannedValue] = field(repr=False)
    settings: Mapping[str, object] = field(repr=False)
    _find_curve: Callable[[], tuple[CostPoint, ...]] = field(repr=False)
    curve: tuple[CostPoint, ...] = field(default=(), repr=False)

    def work_at(self, stream: str) -> list[str]:
        """Say what is to be done at a stream, in short lines such as "add 2 samples"."""
        work = ["add meter"] if stream in self.meters else []
        for sample in (own for own in self.samples if own.stream == stream):
            count = "sample" if sample.replicates == 1 else f"{sample.replicates} samples"
            work += [f"add {count}", f"for {', '.join(sample.assays)}"]
        return work
