"""The parts of a result that are about faults."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Suspect:
    """A reading taken as biased. The bias is the reading less the true value."""

    stream: str | None
    quantity: str
    tag: str  # with #NUMBER where the variable has several instruments
    bias: float
    bias_sd: float


@dataclass(frozen=True)
class Cause:
    """One thing that went wrong."""

    kind: str  # reading, sample, swap, wiring, leak or reversed
    streams: tuple[str, ...]  # of a leak, those at its unit
    text: str  # as a person would say it
    tag: str | None = None  # of a reading
    correction: float | None = None  # what a reading should be, if it looks like a typing slip
    unit: str | None = None  # that leaks
    quantities: tuple[str, ...] = ()  # of a swap, the columns that changed places
    from_: str | None = None  # the likelier ends of a miswired stream, or those of a missing one.
    to: str | None = None  # The outside is "".


@dataclass(frozen=True)
class Explanation:
    """A set of faults that would account for the data. One with no cause says there is none."""

    suspects: tuple[Suspect, ...]
    objective: float  # the chi-square that is left
    relative_likelihood: float  # against the best, with a price on each cause
    causes: tuple[Cause, ...]


@dataclass(frozen=True)
class NextMeasurement:
    """The reading that would best tell the best explanation from its rivals."""

    stream: str | None
    quantity: str
    tag: str
    assumed_sd: float
    predictions: tuple[float, ...]  # its value under each explanation


@dataclass(frozen=True)
class Eliminated(Suspect):
    """A reading that serial elimination set aside, and what that cost."""

    test: float  # when it was set aside
    degrees_left: int
    unchecked: tuple[str, ...]  # the readings that nothing checks any more


@dataclass(frozen=True)
class NodalTest:
    """The imbalance of the raw readings around a unit, or around units merged to get one."""

    units: tuple[str, ...]
    quantity: str | None
    equation: str
    imbalance: float
    imbalance_sd: float
    test: float
    suspect: bool


@dataclass(frozen=True)
class SingleFault:
    """One bias or one leak, against no fault at all: the generalised likelihood ratio."""

    kind: str  # "bias" or "leak"
    tag: str | None
    unit: str | None
    size: float  # the bias, or the flow that is lost
    size_sd: float
    statistic: float  # the chi-square that it removes
    significant: bool
    relative_likelihood: float
