"""The parts of a result that make up an account."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Entry:
    """One line of an account, or one of its figures."""

    name: str
    streams: tuple[str, ...]
    measured: float | None
    measured_sd: float | None  # with errors that are independent from period to period
    persistent_sd: float | None  # of the measured value, if each instrument's error lasts
    reconciled: float | None
    reconciled_sd: float | None
    unit_of_measure: str | None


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
