"""The entry point of reconciliation, which picks the method."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, overload

from analysis.long_jobs.clock import Progress, clock_for
from flowsheet.basis import with_basis
from flowsheet.errors import InputError, check_count
from flowsheet.model import Flowsheet, require_flowsheet
from reconciliation.any_method import reconcile_once
from reconciliation.settings import RANGE_METHODS, settings_of
from reconciliation.steady_state.reconcile import reconcile_with
from reconciliation.steady_state.result import Reconciliation

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from reconciliation.bounded.result import Ranges


@overload
def reconcile(
    sheet: Flowsheet, method: Literal["bounded", "admissible"], **options: Any
) -> Ranges: ...
@overload
def reconcile(
    sheet: Flowsheet, method: Literal["least-squares", "eliminate", "robust"] = ..., **options: Any
) -> Reconciliation: ...
@overload
def reconcile(sheet: Flowsheet, method: str, **options: Any) -> Reconciliation | Ranges: ...
def reconcile(  # type: ignore[misc]
    sheet: Flowsheet,
    method: str = "least-squares",
    *,
    allow_negative: bool = False,
    confidence: float = 0.95,
    covariance: Iterable[str] = (),
    local_test: str = "standard",
    loss: str | None = None,
    w: float | None = None,
    width: float | None = None,
    rtol: float | None = None,
    balance_tol: float | None = None,
    point: str | None = None,
    basis: float | None = None,
    figures: bool = False,
    monte_carlo: int = 0,
    seed: int = 0,
    executor: Executor | None = None,
    time_limit: float = 300.0,
    progress: Progress | None = None,
) -> Reconciliation | Ranges:
    """Find the values closest to the readings that close every balance, with their uncertainty.

    `method` is "least-squares", "eliminate" (set faulty readings aside one by one) or "robust".
    The last takes a `loss`: "contaminated" (the default, with `w` and `width`), "huber" or "tukey".
    `local_test="vdi"` floors an adjustment's variance at a tenth of the reading's in its test.

    "bounded" gives guaranteed `Ranges` from tolerances: `rtol` (percent) serves the readings that
    state none, `balance_tol` the balances, and `point` is "iterative" or "sequential". "admissible"
    gives the least-squares estimates over the bounds of the parameters. Both heed `time_limit`.

    `basis` serves a survey with no measured flow: the feeds then sum to it, as to 100.

    `figures` adds recoveries and the like. `monte_carlo` adds intervals for them and for the
    variables, from so many simulated data sets, which may run on an `executor`.

    `allow_negative` lifts the default minimum of 0. `confidence` is the level of the tests.
    `covariance` names the variables whose covariance matrix is wanted, by tag.

    Raises `InputError` for a reading with no stated error, and `NoSolutionError` if the equations
    can't be met. Time and memory are near-linear on plants whose streams join nearby units.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["in", "out"], "from": ["", "U"], "to": ["U", ""], "flow": [10, 12]}
    >>> result = fb.reconcile(fb.from_frame(pd.DataFrame(table).assign(flow_sd=1)))
    >>> round(result["out"].estimate, 6), round(result.objective, 6)
    (11.0, 2.0)
    """
    require_flowsheet(sheet)
    sheet = with_basis(sheet, basis)
    settings = settings_of(
        method, allow_negative, confidence, local_test, loss, w, width, rtol, balance_tol, point
    )
    if sheet.study.stocks and sheet.study.period_length not in (None, 1):
        raise InputError(
            f"{sheet.name}: with period_length, stocks and flows are in different units, which "
            "--readings handles. For one period alone, give the flows as amounts, and remove it."
        )
    clock = clock_for(time_limit, progress)
    if method not in RANGE_METHODS:
        check_count("monte_carlo", monte_carlo, 0)
        result = reconcile_with(sheet, settings, covariance).result
        if not (figures or monte_carlo):
            return result
        from reconciliation.metallurgy.propagation import with_figures

        return with_figures(result, monte_carlo, seed, executor, clock)
    if covariance or figures or monte_carlo:
        raise InputError(
            f"The {method} method has no covariance, figures or Monte Carlo. Leave those out."
        )
    ranges: Ranges = reconcile_once(sheet, settings, clock)[0]
    return replace(ranges, settings=settings.in_force())
