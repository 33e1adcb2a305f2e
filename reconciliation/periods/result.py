"""What the reconciliation of a readings table returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from flowsheet.model import Flowsheet
from flowsheet.records import AboutPlant, Records, Result, plain
from reconciliation.accounts.records import Account, Calibration, PeriodRecovery
from reconciliation.health.ailments import Ailment
from reconciliation.statistical_tests import GlobalTest
from reconciliation.zeros import ZeroTally

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Value:
    """One variable in one period. Only the methods that give ranges fill in their ends."""

    stream: str | None
    quantity: str
    tag: str
    status: str | None
    measured: float | None
    estimate: float | None
    estimate_sd: float | None
    test: float | None
    suspect: bool
    lower: float | None
    upper: float | None
    poorly_determined: bool
    unit_of_measure: str | None
    fault_probability: float | None


@dataclass(frozen=True, eq=False)
class Period(Result[Value]):
    """One row's result. `details` holds the keys that its method adds, such as `explanations`."""

    sheet: Flowsheet = field(repr=False)
    label: str
    converged: bool
    error: str | None
    objective: float | None
    degrees_of_redundancy: int | None
    global_test: GlobalTest
    unsteady: bool
    coverage: float | None  # if readings were averaged, the least share of it that a tag had data
    warnings: tuple[str, ...]
    variables: Records[Value]
    details: Mapping[str, Any] = field(repr=False)

    def to_dict(self) -> dict[str, Any]:
        document: dict[str, Any] = plain(self)
        details: dict[str, Any] = document.pop("details")
        return document | details


@dataclass(frozen=True)
class Total:
    """The amount that a stream carried in a span: its flow, or its flow times an assay."""

    span: str
    stream: str
    quantity: str
    total: float | None  # over the periods that all the span's totals share; None if one lacks it
    total_sd: float | None  # with errors independent from period to period
    persistent_sd: float | None  # the most, if they all lean the same way
    lower: float | None
    upper: float | None
    periods: int  # of those, the ones that have it
    periods_without: int
    partial: float  # their sum
    poorly_determined: bool  # whether `total_sd` exceeds the total
    unit_of_measure: str | None
    wherever_known: float  # its sum over every period that has it, which no other need share
    weighting_bias: float  # what relative errors add to `partial`, and `total` is cleared of


@dataclass(frozen=True)
class Freeze:
    tag: str
    first: str
    last: str
    periods: int
    value: float


@dataclass(frozen=True)
class Remark:
    label: str
    remark: str


@dataclass(frozen=True, eq=False)
class PeriodResults(AboutPlant):
    """Every period's result, the totals, and the instruments' health."""

    sheet: Flowsheet = field(repr=False)
    method: str
    warnings: tuple[str, ...]
    count: int
    unsolved: int
    failed: int  # their test
    unsteady: int
    global_test: GlobalTest | None  # of all periods together
    remarks: tuple[Remark, ...] = field(repr=False)  # on the first such periods
    totals: Records[Total]
    accounts: tuple[Account, ...] = field(repr=False)  # by span, of dry mass and of each metal
    recoveries: tuple[PeriodRecovery, ...] = field(repr=False)
    calibrations: tuple[Calibration, ...] = field(repr=False)  # where the study states any
    health: tuple[Ailment, ...] | None  # None if it could not be tested
    frozen: tuple[Freeze, ...]
    zeros: tuple[ZeroTally, ...] = field(repr=False)
    _batches: Sequence[Any] = field(repr=False)

    @property
    def periods(self) -> list[Period]:
        return [period for batch in self._batches for period in batch.periods(self.sheet)]

    def _period(self, number: int) -> Period:
        """Return one, without making all the others."""
        for batch in self._batches:
            if number < len(batch.labels):
                period: Period = next(batch.periods(self.sheet, first=number))
                return period
            number -= len(batch.labels)
        raise IndexError(number)

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"periods": [period.to_dict() for period in self.periods]}

    def to_frame(self) -> pd.DataFrame:
        """Return a row for each period, with a column for each estimate and its sd."""
        import pandas as pd

        frames = [batch.to_frame(self.sheet) for batch in self._batches]
        return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame()

    def has_failed(self) -> bool:
        return bool(self.unsolved or self.failed or self.health or self.frozen)
