"""What the closing of a span returns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from flowsheet.errors import check_choice
from flowsheet.model import Flowsheet
from flowsheet.records import AboutPlant, plain
from reconciliation.accounts.breakdown import ByPeriod
from reconciliation.accounts.records import (
    Account,
    Adjustment,
    Calibration,
    Cusum,
    LedgerEntry,
    PeriodRecovery,
    Restatement,
)
from reconciliation.health.ailments import Ailment
from reconciliation.statistical_tests import GlobalTest
from reconciliation.zeros import ZeroTally

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class MetalAccount(AboutPlant):
    """The accounts of a span, its days and its shifts. `result["Cu"]["tails"]` is one line."""

    sheet: Flowsheet = field(repr=False)
    span: str
    start: str  # of the time that the exports cover, as the plant's clocks showed it
    end: str
    hours: float
    warnings: tuple[str, ...]
    accounts: tuple[Account, ...] = field(repr=False)  # of the dry mass and of each metal
    global_test: GlobalTest | None
    calibrations: tuple[Calibration, ...] = field(repr=False)
    health: tuple[Ailment, ...] | None  # None if it could not be tested
    adjustments: tuple[Adjustment, ...] = field(repr=False)
    zeros: tuple[ZeroTally, ...] = field(repr=False)
    closing_stocks: Mapping[str, Mapping[str, float]] = field(repr=False)  # by stream and quantity
    _by_period: ByPeriod = field(repr=False)
    closed: bool = False  # whether the figures are those that a ledger holds
    restatements: tuple[Restatement, ...] = field(default=(), repr=False)
    ledger: tuple[LedgerEntry, ...] = field(default=(), repr=False)

    __iter__ = None  # or Python would iterate by calling __getitem__ with 0, 1, ...

    def __getitem__(self, quantity: str) -> Account:
        return {account.quantity: account for account in self.accounts}[quantity]

    @property
    def days(self) -> tuple[Account, ...]:
        """An account for each production day and quantity. Its `span` is the day."""
        return self._by_period.days

    @property
    def shifts(self) -> tuple[Account, ...]:
        return self._by_period.shifts

    @property
    def recoveries(self) -> tuple[PeriodRecovery, ...]:
        """Each metal's recovery by day, and so far."""
        return self._by_period.recoveries

    @property
    def cusum(self) -> tuple[Cusum, ...]:
        return self._by_period.cusum

    def to_dict(self) -> dict[str, Any]:
        names = ("days", "shifts", "recoveries", "cusum")
        return super().to_dict() | {name: plain(getattr(self, name)) for name in names}

    @property
    def count(self) -> int:
        """The number of shifts."""
        return self.accounts[0].periods

    def rows(self, by: str = "span") -> list[dict[str, Any]]:
        """Return a row for each line and figure of the "span", or of each "day" or "shift"."""
        check_choice("by", by, ("span", "day", "shift"))
        accounts = {"span": self.accounts, "day": self.days, "shift": self.shifts}[by]
        return [
            {by: account.span, "quantity": account.quantity, "line": entry.name}
            | {key: value for key, value in vars(entry).items() if key not in ("name", "streams")}
            for account in accounts
            for entry in (*account.lines, *account.figures)
        ]

    def to_frame(self, by: str = "span") -> pd.DataFrame:
        """Return those rows as a table."""
        import pandas as pd

        return pd.DataFrame(self.rows(by))

    def has_failed(self) -> bool:
        has_failed_test = self.global_test is not None and self.global_test.passed is False
        return bool(has_failed_test or self.health or self.restatements)
