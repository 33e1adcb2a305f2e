"""The parts of a result that make up an account."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One line of an account, or one of its figures."""

    name: str
    streams: tuple[str, ...]
    measured: float | None
    measured_sd: float | None  # from the errors of each period, and any that are stated to last
    persistent_sd: float | None  # of the measured value, if each instrument's error lasts
    reconciled: float | None
    reconciled_sd: float | None
    unit_of_measure: str | None
    provisional: bool = False  # whether an estimate stands in for one of its streams' readings


@dataclass(frozen=True)
class SourceOfDoubt:
    """An instrument's part in the variance of the unaccounted difference."""

    tag: str
    share: float
    persistent_share: float


@dataclass(frozen=True)
class Account:
    """Dry mass, or one metal, over a span.

    Opening stock + receipts − products − tails − closing stock is the unaccounted difference.
    """

    span: str
    quantity: str
    periods: int
    lines: tuple[Entry, ...]
    unaccounted_percent: float | None  # of the receipts, as measured
    figures: tuple[Entry, ...]  # the assayed head, the built-up head and the recovery
    contributors: tuple[SourceOfDoubt, ...]
    filled: tuple[str, ...]  # the tags whose missing readings were taken as reconciled
    provisional: bool = False  # whether there is any

    def __getitem__(self, name: str) -> Entry:
        """Find a line or a figure, such as "tails" or "recovery"."""
        return {entry.name: entry for entry in (*self.lines, *self.figures)}[name]


@dataclass(frozen=True)
class PeriodRecovery:
    """Of the metal that went to the products or the tails, the percentage that the products got."""

    span: str
    label: str
    quantity: str
    measured: float | None
    recovery: float | None
    sd: float | None
    cumulative: float | None  # from the start of the span
    cumulative_sd: float | None


@dataclass(frozen=True)
class Calibration:
    """What the balances say of one instrument's lasting error."""

    tag: str
    factor: float  # that its readings are to be multiplied by; after a drift, at the span's end
    factor_sd: float
    stated_percent: float | None  # the study's `calibration`
    drift_corrected: bool
    recalibrate: bool  # whether the factor is clearly not 1


@dataclass(frozen=True)
class Adjustment:
    """Something that was done to a tag's readings, in one shift or throughout."""

    tag: str
    shift: str | None
    action: str  # "filled", "excluded" or "noted"
    text: str


@dataclass(frozen=True)
class Cusum:
    """The measured difference, in less out, since the point before and since the span began."""

    quantity: str
    around: str  # "plant", or "process" for the units that hold no stock
    until: str
    difference: float
    cumulative: float
    limit: float  # that the stated errors keep it within, 19 times in 20
    unit_of_measure: str | None


@dataclass(frozen=True)
class Restatement:
    """A closed line or figure that the files would now move."""

    span: str
    quantity: str
    line: str
    closed: float | None
    now: float | None


@dataclass(frozen=True)
class LedgerEntry:
    """One closing of a span. The last is in force."""

    span: str
    revision: int  # from 1
    closed_at: str  # in UTC
    version: str  # of flowbal
    reason: str | None
