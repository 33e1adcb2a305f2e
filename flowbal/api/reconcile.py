"""The entry point of reconciliation, which picks the method."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, Unpack, overload

from analysis.long_jobs.clock import Progress, clock_for
from flowsheet.basis import with_basis
from flowsheet.errors import InputError, check_count
from flowsheet.io.meaning.overrides import advice
from flowsheet.model import Flowsheet, require_answered, require_flowsheet
from flowsheet.resting import with_resting_at_zero
from flowsheet.wording import listing
from reconciliation.any_method import reconcile_once
from reconciliation.settings import RANGE_METHODS, MethodOptions, settings_of
from reconciliation.steady_state.reconcile import reconcile_with
from reconciliation.steady_state.result import Reconciliation
from reconciliation.steady_state.result_tables import with_properties

if TYPE_CHECKING:
    from concurrent.futures import Executor

    from reconciliation.bounded.result import Ranges


class ReconcileOptions(MethodOptions, total=False):
    """Every keyword of `reconcile`, for an editor to complete and a type checker to check."""

    covariance: Iterable[str]
    basis: float | None
    figures: bool
    monte_carlo: int
    seed: int
    executor: Executor | None
    time_limit: float
    progress: Progress | None


@overload
def reconcile(
    sheet: Flowsheet, method: Literal["bounded", "admissible"], **options: Unpack[ReconcileOptions]
) -> Ranges: ...
@overload
def reconcile(
    sheet: Flowsheet,
    method: Literal["least-squares", "eliminate", "robust", "bayes"] = ...,
    **options: Unpack[ReconcileOptions],
) -> Reconciliation: ...
@overload
def reconcile(
    sheet: Flowsheet, method: str, **options: Unpack[ReconcileOptions]
) -> Reconciliation | Ranges: ...
def reconcile(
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

    By default this is weighted least squares (Ragot and Maquin 2005, sections 2 and 3.5):

        minimise  Σ ((estimate − reading) / sd)²   subject to  M x = 0  and  M (x y) = 0

    where M is the incidence matrix, x the flows and y each component's assays. That sum is the
    result's `objective`, and the global test compares it with a chi-square distribution.

    Parameters
    ----------
    sheet
        The plant, from `read`, `from_frame` or `from_networkx`.
    method
        "least-squares"; "eliminate", which sets faulty readings aside one by one; "robust" (RLS),
        which also names bad and swapped samples; or "bayes", which averages over the explanations.
        "bounded" gives guaranteed `Ranges` from tolerances, and "admissible" the least-squares
        estimates over the bounds of a study's parameters.
    allow_negative
        Lift the default minimum of 0.
    confidence
        The level of the tests.
    covariance
        The tags of the variables whose covariance matrix is wanted.
    local_test
        With "vdi", an adjustment's variance counts as at least a tenth of its reading's.
    loss, w, width
        For "robust": "contaminated" (the default), "huber" or "tukey"; the share of sound
        readings; and how wide the gross errors are, in standard deviations. The last two also
        state the prior of "bayes".
    rtol, balance_tol, point
        For "bounded": the tolerance, in percent, of readings that state none; what a balance may
        be open by; and "iterative" or "sequential", for the one state that is given.
    basis
        What the feeds sum to, such as 100, in a survey with no measured flow.
    figures
        Add recoveries, circulating loads and partition curves.
    monte_carlo, seed, executor
        Add intervals from so many simulated data sets, which may run on an executor.
    time_limit, progress
        The seconds that the methods for bounds may take, and a function that is told how far
        a long job has come.

    Returns
    -------
    Reconciliation
        The estimates with their standard deviations, and the tests. The two methods for bounds
        return `Ranges`.

    Raises `InputError` for a reading with no stated error, and `NoSolutionError` if the equations
    can't be met. Time and memory are near-linear on plants whose streams join nearby units.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["in", "out"], "from": ["", "U"], "to": ["U", ""], "flow": [10, 12]}
    >>> result = fb.reconcile(fb.from_frame(pd.DataFrame(table).assign(flow_sd=1)))
    >>> round(result["out"].estimate, 6), round(result.objective, 6)
    (11.0, 2.0)
    """
    require_flowsheet(sheet)
    require_answered(sheet)
    sheet = with_basis(sheet, basis)
    settings = settings_of(
        method,
        allow_negative=allow_negative,
        confidence=confidence,
        local_test=local_test,
        loss=loss,
        w=w,
        width=width,
        rtol=rtol,
        balance_tol=balance_tol,
        point=point,
    )
    _require_one_period(sheet)
    if waiting := sheet.description.options.columns:
        said = f"{sheet.name}: no table has the column {listing([*map(repr, waiting)])}."
        sheet = replace(sheet, warnings=(*sheet.warnings, said))
    if not allow_negative:
        sheet = with_resting_at_zero(sheet)
    clock = clock_for(time_limit, progress)
    if method not in RANGE_METHODS:
        check_count("monte_carlo", monte_carlo, 0)
        result = reconcile_with(sheet, settings, covariance).result
        if figures or monte_carlo:
            from reconciliation.steady_state.propagation import with_figures

            result = with_figures(result, monte_carlo, seed, executor, clock)
        return with_properties(result)
    if covariance or figures or monte_carlo:
        raise InputError(
            f"The {method} method has no covariance, figures or Monte Carlo. Leave those out."
        )
    ranges: Ranges = reconcile_once(sheet, settings, clock)[0]
    return replace(ranges, settings=settings.in_force())


def _require_one_period(sheet: Flowsheet) -> None:
    """Stocks and flows share a balance only if a period is one unit of the flows' time."""
    if sheet.period_column:
        raise InputError(
            "the streams repeat for each of these times. To reconcile each, give this table as "
            "`readings=TABLE` too. To take them all as one, use "
            f"{advice({sheet.period_column: 'unused'})}.",
            sheet.origin.place(column=sheet.period_column),
        )
    length = sheet.study.period_length
    if length is None and sheet.has_stocks_beside_rates:
        raise InputError(
            "the stocks are amounts and the flows are rates. Add the length of the period to the "
            'study, as in period_length = "8 h".',
            sheet.name,
        )
    if sheet.study.stocks and (sheet.period_lengths != 1).any():
        raise InputError(
            "with period_length, stocks and flows are in different units, which a table of "
            "readings handles: see `readings=TABLE`. For one period alone, give the flows as "
            "amounts, and remove it.",
            sheet.name,
        )
