"""The audit's entry point, which picks the state of the plant to classify at."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from analysis.observability.audit import audit_at
from analysis.observability.result import Audit
from analysis.operating_points.typical import generic_point
from flowsheet.arrays import Floats, Sparse
from flowsheet.equations.balances import Balances, balances_of
from flowsheet.errors import InputError, NoSolutionError, check_range
from flowsheet.io.study.document import Section
from flowsheet.io.study.planning import read_prices
from flowsheet.model import Flowsheet, require_flowsheet
from flowsheet.planning import Prices
from flowsheet.quantities import Kind
from flowsheet.resting import with_resting_at_zero
from flowsheet.wording import listing
from reconciliation.design.audited_state import AuditedState, audited_state
from reconciliation.design.risks import risks_of
from reconciliation.faults.detectability import detectable_biases, hidden_mishaps
from reconciliation.steady_state.propagation import first_order_figures, listed_figures
from reconciliation.steady_state.result_tables import unknown_values


def audit(
    sheet: Flowsheet,
    *,
    confidence: float = 0.95,
    power: float = 0.9,
    figures: bool = False,
    risks: bool = True,
    prices: Mapping[str, float | str] | None = None,
) -> Audit:
    """Say what the instruments can and can't reveal, how precisely, and what could be wrong unseen.

    The statuses need no readings and no errors, only where the instruments are. The precision and
    the risks hold at the fit that `reconcile` finds, or with no readings at the design values.

    Parameters
    ----------
    sheet
        The plant, from `read`, `from_frame` or `from_networkx`.
    confidence, power
        Where the errors are stated, each instrument gets the smallest bias that a test at this
        confidence would reveal with this probability.
    figures
        Add every recovery and other figure, with its sd and each reading's share of its variance.
    risks
        Rank the instruments and samples by what an unseen bias would do to the key figures.
    prices
        What a metal is worth, as in `{"Cu": "9000/t"}`, in addition to the study's `[prices]`.

    Returns
    -------
    Audit
        The risks, each variable's status with its reason, the redundancy equations, and any slips
        in the drawing.

    >>> import pandas as pd, flowbal as fb
    >>> table = {"stream": ["a", "b"], "from": ["", "U"], "to": ["U", ""], "flow": [10, None]}
    >>> fb.audit(fb.from_frame(pd.DataFrame(table)))["b"].explanation
    'b = a, from the total balance of U'
    """
    require_flowsheet(sheet)
    check_range("confidence", confidence, 0.5, 1, 0.95)
    check_range("power", power, 0.5, 1, 0.9)
    priced = _prices(sheet, prices)
    state = audited_state(with_resting_at_zero(sheet), confidence)
    sheet, fit, solution = state.sheet, state.fit, state.regular
    balances, readings, warnings = balances_of(sheet), sheet.readings, list(state.warnings)
    unstated = readings.variable[np.isnan(readings.sd) & ~np.isnan(readings.value)]
    quantities = dict.fromkeys(sheet.key(variable)[1] for variable in unstated.tolist())
    assays = {own.name for own in sheet.quantities.of_kind(Kind.ASSAY)}
    if names := [name for name in quantities if name in assays]:
        warnings.append(f"Taken as assays, though they state no error: {listing(names)}.")

    system = balances.system
    if system.is_linear:
        jacobian = system.jacobian(np.zeros(sheet.size))
    elif solution:
        jacobian = solution.jacobian()[: system.rows, : sheet.size]
    else:
        jacobian = _at_generic_point(balances)
        if len(readings) and not (fit or np.isnan(readings.value).any()):
            warnings.append(
                "The readings have no regular best fit, so a generic state was audited."
            )
    if fit and fit.solution.optimum.limited:
        warnings.append("In the best fit a flow runs away or dies out, so its sds are rough.")
    precision = {"detectable_bias": detectable_biases(sheet, fit, confidence, power)}
    result = audit_at(balances, jacobian, precision | _estimates(state), warnings)
    if fit and risks:
        keys, ranked = risks_of(
            sheet,
            fit,
            prices=priced,
            has_values=state.has_values,
            confidence=confidence,
            power=power,
        )
        result = replace(result, key_figures=keys, risks=ranked)
        if priced.of and not any(key.money for key in keys):
            said = f"No key figure is of {listing(list(priced.of))}, so no risk is given in money."
            result = replace(result, warnings=(*result.warnings, said))
    if figures:
        result = _with_figures(result, state)
    is_checked = np.array(result.variables.column("status")) == "redundant"
    samples, swaps = hidden_mishaps(balances, solution, is_checked, confidence)
    return replace(
        result,
        undetectable_samples=samples,
        undetectable_swaps=swaps,
        settings={"confidence": confidence, "power": power},
    )


def _prices(sheet: Flowsheet, stated: Mapping[str, float | str] | None) -> Prices:
    of_study = sheet.study.prices or Prices()
    if added := read_prices(sheet, Section(stated, "prices")):
        hours = added.hours_a_year if "hours_a_year" in (stated or ()) else of_study.hours_a_year
        return Prices({**of_study.of, **added.of}, hours)
    return of_study


def _estimates(state: AuditedState) -> dict[str, Floats]:
    values, sd = np.full((2, size := state.sheet.size), np.nan)
    if fit := state.fit:
        is_known = ~unknown_values(fit.solution, fit.free)
        sd[is_known] = np.sqrt(fit.free.precision.variance[:size][is_known])
        if state.has_values:
            values[is_known] = fit.solution.point[:size][is_known]
    return {"estimate": values, "estimate_sd": sd}


def _with_figures(result: Audit, state: AuditedState) -> Audit:
    sheet, fit = state.sheet, state.fit
    if fit is None or not state.has_values:
        raise InputError(
            "figures need a value and an error for every instrument, and a state that closes the "
            "balances. Give the readings, or columns such as design and Cu_design. Give the errors "
            "under [errors], or use `rsd=PERCENT`.",
            sheet.name,
        )
    listed = listed_figures(sheet, fit)
    figures = tuple(first_order_figures(sheet, fit, listed, with_every_share=True))
    return replace(result, figures=figures, warnings=(*result.warnings, *listed.warnings))


def _at_generic_point(balances: Balances) -> Sparse:
    if (point := generic_point(balances)) is None:
        names = [label.name for label in balances.others]
        raise NoSolutionError(
            f"No state of the plant was found that meets the balances and {listing(names)}. "
            "Check that the equations agree, and give their variables a start.",
            names,
        )
    return balances.system.jacobian(point)
