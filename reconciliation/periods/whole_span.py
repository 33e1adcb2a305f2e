"""The accounts of a readings table from all its periods together, where running sums fall short.

Running sums take every error as new, have no dry tonnes for a meter that weighs wet, leave out a
period that lacks an assay, and keep a drift. `reconciliation.accounts` does none of those, but
needs the whole table in memory.
"""

from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Mask
from flowsheet.errors import NoSolutionError
from flowsheet.io.timeseries.periods import Periods
from flowsheet.quantities import WET
from reconciliation.accounts.breakdown import recoveries_of
from reconciliation.accounts.closing import (
    about_adjustments,
    adjustments_of,
    can_have_account,
    fitted_span,
)
from reconciliation.accounts.instruments import (
    about_drifts,
    calibrations_of,
    can_be_corrected,
    corrections_for,
    health_of,
)
from reconciliation.accounts.records import Account, Calibration, PeriodRecovery
from reconciliation.accounts.shift_readings import shift_readings
from reconciliation.accounts.statements import Statements
from reconciliation.health.ailments import Ailment
from reconciliation.settings import Settings

_MOST_VARIABLES = 100_000  # periods times the plant's
_MOST_RECOVERIES = 1000


class WholeSpans(NamedTuple):
    accounts: list[Account]
    recoveries: list[PeriodRecovery]
    calibrations: tuple[Calibration, ...]
    warnings: list[str]


def with_whole_spans(
    periods: Periods,
    settings: Settings,
    spans: dict[str, Mask],
    so_far: WholeSpans,
    *,
    health: tuple[Ailment, ...] | None,
) -> WholeSpans:
    """`spans` marks each one's periods, and `so_far` is what the running sums gave."""
    sheet, has_calibration = periods.sheet, bool((periods.stated["calibration"] > 0).any())
    names = {sheet.key(variable)[1] for variable in sheet.readings.variable.tolist()}
    has_lost_periods = any(
        account.periods < spans[account.span].sum() for account in so_far.accounts
    )
    has_drift = any(map(can_be_corrected, health or ()))
    is_needed = has_calibration or WET in names or has_lost_periods or has_drift
    if not (is_needed or sheet.quantities.has_phases):
        return so_far
    is_small = max(map(len, spans.values())) * sheet.size <= _MOST_VARIABLES
    is_plain = (
        settings.method == "least-squares" and not settings.allow_negative and sheet.basis is None
    )
    found = (
        _together(periods, settings, spans)
        if is_small and is_plain and can_have_account(sheet)
        else None
    )
    if found is None and has_calibration:
        said = (
            "The study's calibration errors are not in these sds. Use 'flowbal account' for those."
        )
        return so_far._replace(warnings=[said])
    return found or so_far


def _together(periods: Periods, settings: Settings, spans: dict[str, Mask]) -> WholeSpans | None:
    """Return None if some period's tonnes are unknown even so."""
    try:
        table = shift_readings(periods, confidence=settings.confidence)
        span = fitted_span(table)
    except NoSolutionError:
        return None
    if corrections := corrections_for(span, health_of(span, settings.confidence) or ()):
        span.estimate(corrections)
    books, accounts, recoveries = Statements(span), list[Account](), list[PeriodRecovery]()
    for name, members in spans.items():
        rows = np.flatnonzero(members).tolist()
        if not rows:
            continue
        is_joined = not books.sheet.study.stocks or table.follows_on[rows[1:]].all()
        if rows[-1] - rows[0] + 1 > len(rows) or not is_joined:
            return None
        found = [books.account(of, name, slice(rows[0], rows[-1] + 1)) for of in books.accounted]
        if not found or any(line.reconciled is None for line in found[0].lines):
            return None
        accounts += [each for each in found if any(line.reconciled for line in each.lines)]
        parts = {table.labels[row]: slice(row, row + 1) for row in rows[:_MOST_RECOVERIES]}
        recoveries += recoveries_of(books, name, parts)
    filled = tuple(each for each in adjustments_of(table) if each.action == "filled")
    calibrations = calibrations_of(span, settings.confidence)
    warnings = list(about_adjustments(filled))
    warnings += [
        f"{said} The periods and the totals keep it." for said in about_drifts(calibrations)
    ]
    return WholeSpans(accounts, recoveries, calibrations, warnings)
