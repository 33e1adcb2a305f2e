"""What an audit returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from analysis.figures import Figure
from analysis.observability.risk_records import FigureAtStake, Risk
from analysis.observability.slips import Finding
from flowsheet.model import Flowsheet
from flowsheet.records import Records, Result


@dataclass(frozen=True, eq=False)
class FlowStatuses:
    """Each stream's status by the total balances alone, which is all that a bare drawing shows."""

    sheet: Flowsheet
    statuses: list[str]


@dataclass(frozen=True)
class Verdict:
    """What the instruments reveal of one variable."""

    stream: str | None
    quantity: str
    tag: str
    status: str
    instruments: int
    degree_of_redundancy: int | None  # the sensor failures that a flow survives
    degree_is_exact: bool | None  # if False, the degree is a lower bound
    detectable_bias: float | None  # the smallest that the tests would reveal
    explanation: str
    unit_of_measure: str | None
    estimate: float | None = None  # the reconciled value, or the design's
    estimate_sd: float | None = None


@dataclass(frozen=True)
class Term:
    """A reading's part in an equation. In a nonlinear one it has no fixed coefficient."""

    stream: str | None
    quantity: str
    tag: str
    coefficient: float | None


@dataclass(frozen=True)
class RedundancyEquation:
    """A check that holds only readings: its terms sum to zero, or to a study's constant."""

    units: tuple[str, ...]  # merged to get it
    terms: tuple[Term, ...]
    text: str


@dataclass(frozen=True)
class Deduction:
    """How an unmeasured variable follows from the readings: it is the sum of the terms."""

    tag: str
    units: tuple[str, ...]
    terms: tuple[Term, ...]
    text: str


@dataclass(frozen=True, eq=False)
class Audit(Result[Verdict]):
    """What a plant's instruments can and can't reveal. `audit["feed"]` is one variable."""

    sheet: Flowsheet = field(repr=False)
    degrees_of_redundancy: int
    variables: Records[Verdict]
    redundancy_equations: tuple[RedundancyEquation, ...] = field(repr=False)
    deductions: tuple[Deduction, ...] = field(repr=False)
    loops: tuple[tuple[str, ...], ...] = field(repr=False)  # of unobservable streams
    indistinguishable: tuple[tuple[str, ...], ...]  # instruments whose faults look the same
    undetectable: tuple[str, ...]  # instruments whose faults leave no trace
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    undetectable_samples: tuple[str, ...] = ()  # streams whose whole sample could be spoilt unseen
    undetectable_swaps: tuple[tuple[str, str], ...] = ()
    settings: Mapping[str, object] = field(default_factory=dict, repr=False)

    key_figures: tuple[FigureAtStake, ...] = field(default=(), repr=False)
    risks: tuple[Risk, ...] = field(default=(), repr=False)  # the worst first
    figures: tuple[Figure, ...] | None = field(default=None, repr=False)
