"""One data set by any method: those that take standard deviations, and those that take bounds."""

from typing import Any

from analysis.long_jobs.clock import Clock
from flowsheet.model import Flowsheet
from reconciliation.settings import RANGE_METHODS, Settings
from reconciliation.steady_state.reconcile import Work, reconcile_with


def reconcile_once(plant: Flowsheet, settings: Settings, clock: Clock) -> tuple[Any, Work | None]:
    """Return the method's result, and its fits if it has them."""
    if settings.method not in RANGE_METHODS:
        work = reconcile_with(plant, settings)
        return work.result, work
    from reconciliation.bounded.admissible import admissible_estimates
    from reconciliation.bounded.method import guaranteed_ranges

    method = guaranteed_ranges if settings.method == "bounded" else admissible_estimates
    return method(plant, settings, clock), None
