"""A span's accounts by day and by shift. Each sd costs a solve, so they wait until asked for."""

from collections.abc import Iterator
from functools import cached_property
from typing import Protocol

from reconciliation.accounts.cusum import cusums_of
from reconciliation.accounts.records import Account, Cusum, PeriodRecovery
from reconciliation.accounts.statements import Statements

_BUDGET = 15_000_000  # solves times variables, for the sds of one table


class ByPeriod(Protocol):
    """What is worked out here, or what a ledger holds of it."""

    @property
    def days(self) -> tuple[Account, ...]: ...
    @property
    def shifts(self) -> tuple[Account, ...]: ...
    @property
    def recoveries(self) -> tuple[PeriodRecovery, ...]: ...
    @property
    def cusum(self) -> tuple[Cusum, ...]: ...


class Breakdown:
    """`days` and `shifts` give each one's label and its run of shifts."""

    def __init__(
        self, books: Statements, span: str, days: dict[str, slice], shifts: dict[str, slice]
    ) -> None:
        self._books, self._span, self._days, self._shifts = books, span, days, shifts

    def has_sds(self, parts: dict[str, slice]) -> bool:
        return _can_afford(self._books, len(parts) * (len(self._books.signs) + 1))

    def _accounts(self, parts: dict[str, slice]) -> tuple[Account, ...]:
        return tuple(
            self._books.account(of, label, shifts, with_sds=self.has_sds(parts), in_full=False)
            for label, shifts in parts.items()
            for of in self._books.accounted
        )

    @cached_property
    def days(self) -> tuple[Account, ...]:
        return self._accounts(self._days)

    @cached_property
    def shifts(self) -> tuple[Account, ...]:
        return self._accounts(self._shifts)

    @cached_property
    def recoveries(self) -> tuple[PeriodRecovery, ...]:
        return tuple(recoveries_of(self._books, self._span, self._days))

    @cached_property
    def cusum(self) -> tuple[Cusum, ...]:
        return tuple(cusums_of(self._books, self._days))


def _can_afford(books: Statements, solves: int) -> bool:
    return solves * len(books.accounted) * books.sums.span.plant.size <= _BUDGET


def recoveries_of(
    books: Statements, span: str, parts: dict[str, slice]
) -> Iterator[PeriodRecovery]:
    with_sds, first = _can_afford(books, 2 * len(parts)), next(iter(parts.values())).start
    for of in books.accounted:
        for label, shifts in parts.items():
            alone = books.recovery(of, shifts, with_sds=with_sds)
            so_far = alone and books.recovery(of, slice(first, shifts.stop), with_sds=with_sds)
            if alone and so_far:
                yield PeriodRecovery(
                    span=span,
                    label=label,
                    quantity=of.name,
                    measured=alone.measured,
                    recovery=alone.reconciled,
                    sd=alone.reconciled_sd,
                    cumulative=so_far.reconciled,
                    cumulative_sd=so_far.reconciled_sd,
                )
