"""What a sensor design returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from flowsheet.model import Flowsheet
from flowsheet.records import Records, Result


@dataclass(frozen=True)
class Layout:
    """A set of sensors to add."""

    cost: float
    sensors: tuple[str, ...]


@dataclass(frozen=True)
class Purchase:
    """One sensor of the first layout."""

    name: str
    stream: str
    kind: str  # "meter", "sample", "thermometer" or "gauge"
    cost: float
    required: bool


@dataclass(frozen=True)
class Prospect:
    """One variable, once the first layout is in."""

    stream: str | None
    quantity: str
    tag: str
    status: str
    sensor: str | None  # "new" or "installed"
    nominal: float | None
    rsd: float | None  # of the reconciled value, in percent
    rsd_target: float | None
    reliability: float | None  # the chance of being observable at the horizon
    reliability_error: float | None  # the standard error if it was simulated, or else 0
    mean_time_to_loss: float | None  # None also if it is never lost
    mean_time_error: float | None
    unit_of_measure: str | None


@dataclass(frozen=True)
class FrontPoint:
    """No layout is as good in all three numbers and better in one."""

    sensors: int  # added
    observable: int  # flows
    redundant: int  # sensors
    count: int | None  # the layouts that reach it
    layout: tuple[str, ...]  # the cheapest of them


@dataclass(frozen=True)
class CurvePoint:
    """The least that a precision costs."""

    cost: float
    rsd: float  # the worst, in percent
    optimal: bool
    layout: tuple[str, ...]


@dataclass(frozen=True)
class NextSensor:
    """What one more sensor would bring."""

    name: str
    cost: float
    observable: int  # more variables
    redundant: int  # more readings
    precision_gain: float | None  # the mean fall of the observable variables' sds, in percent


@dataclass(frozen=True, eq=False)
class SensorDesign(Result[Prospect]):
    """Which sensors to add, or a trade-off. `design["feed"]` is one variable."""

    _lists_inputs = False  # a design is the same from any form of its table

    sheet: Flowsheet = field(repr=False)
    question: str  # "cheapest", "budget", "pareto", "curve" or "next"
    goals: tuple[str, ...]
    optimal: bool
    warnings: tuple[str, ...]
    variables: Records[Prospect]
    cost: float | None = None
    lower_bound: float | None = None  # no layout that meets the goals costs less
    gap: float | None = None  # the share of the cost, or of the rsd, that might yet be saved
    rsd: float | None = None  # under a budget: the worst
    rsd_lower_bound: float | None = None
    layouts: tuple[tuple[str, ...], ...] = field(default=(), repr=False)
    costs: tuple[float, ...] = field(default=(), repr=False)  # of each layout
    count: int | None = None  # of the cheapest layouts
    count_log10: float | None = None
    sensors: tuple[Purchase, ...] = field(default=(), repr=False)
    front: tuple[FrontPoint, ...] = field(default=(), repr=False)
    curve: tuple[CurvePoint, ...] = field(default=(), repr=False)
    next: tuple[NextSensor, ...] = field(default=(), repr=False)
    settings: Mapping[str, object] = field(default_factory=dict, repr=False)
