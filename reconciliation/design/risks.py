"""Risks, ranked: what each instrument and sample could do to the key figures, unseen."""

import math
from dataclasses import replace

import numpy as np

from analysis.observability.risk_records import Effect, FigureAtStake, Risk
from flowsheet.arrays import Floats, nulled
from flowsheet.model import Flowsheet
from flowsheet.planning import Prices
from reconciliation.design.biases import Biases, biases_of
from reconciliation.design.key_figures import figures_at_stake
from reconciliation.design.money import worth_of
from reconciliation.design.remedies import Remedies, Threat
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.estimate import Fit
from reconciliation.statistical_tests import detectable_shift
from reconciliation.steady_state.propagation import uncertainty

TOLERATED = 2.0  # a figure's sds: a shift within its own 95 % interval is no serious risk
_MOST_RISKS, _MOST_REMEDIES = 1000, 5
_MOST_FOR_REMEDIES = 20_000  # variables


def risks_of(
    sheet: Flowsheet,
    fit: Fit,
    *,
    prices: Prices,
    has_values: bool,
    confidence: float,
    power: float,
) -> tuple[tuple[FigureAtStake, ...], tuple[Risk, ...]]:
    """Return the key figures, and the risks to them with the worst first.

    A linear plant needs no values for this. Without them, nothing is given in percent or money.
    """
    keys = [key for key in figures_at_stake(sheet, fit) if fit.free.variance_of(key.gradient) > 0]
    if not keys:
        return (), ()
    figures = []
    for key in keys:
        sd, shares = uncertainty(sheet, fit, key.gradient)
        money = worth_of(sheet, fit.solution.point, key, prices) if has_values else None
        value = key.value if has_values else None
        figures.append(FigureAtStake(key.label, value, sd, key.unit_of_measure, money, shares))
    model = Sensitivity(fit.solution, fit.free)
    biases, tests = biases_of(sheet, fit, model, keys), int((model.redundancy > 0).sum())
    sds, worth = np.array([(f.sd or math.inf, f.money or 0.0) for f in figures]).T
    with np.errstate(divide="ignore", invalid="ignore"):
        unseen = detectable_shift(tests, confidence, power) / np.sqrt(biases.chi_square)
        shifts = np.where(biases.effect == 0, 0.0, np.abs(biases.effect) * unseen[:, None])
    # Among the biases that have no limit, the worst is the one that does most for its size.
    percents = np.r_[
        np.abs(model.readings.value[biases.readings]) / 100, np.ones(len(biases.samples))
    ]
    sizes = percents if has_values else model.readings.sd[biases.readings]
    weights = worth if worth.any() else 1 / sds
    harm = np.where(weights > 0, shifts, 0.0) * weights
    leverage = np.abs(biases.effect) * sizes[:, None] / sds
    order = np.lexsort((-leverage.max(axis=1), -(shifts / sds).max(axis=1), -harm.max(axis=1)))

    risks, remedies, remedied = [], None, 0
    count = len(biases.readings)  # an addition may give a test to any of them
    for bias in order[:_MOST_RISKS].tolist():
        worst = int(np.lexsort((leverage[bias], shifts[bias] / sds, harm[bias]))[-1])
        percent = percents[bias] if has_values and percents[bias] else math.nan
        risk = _risk(sheet, fit, biases, bias, unseen[bias], percent, shifts[bias], figures, worst)
        if risk.is_serious and remedied < _MOST_REMEDIES and sheet.size <= _MOST_FOR_REMEDIES:
            remedies = remedies or Remedies(
                sheet, fit, keys, lambda more: detectable_shift(count + more, confidence, power)
            )
            moves = -model.shift(*biases.pattern(model, bias))
            threat = Threat(moves, biases.effect[bias], float(biases.chi_square[bias]), worst)
            risk, remedied = (
                replace(risk, remedy=remedies.cheapest(threat, TOLERATED * sds)),
                remedied + 1,
            )
        risks.append(risk)
    return tuple(figures), tuple(risks)


def _finite(values: Floats) -> list[float | None]:
    return nulled(np.where(np.isfinite(values), values, np.nan))


def _risk(
    sheet: Flowsheet,
    fit: Fit,
    biases: Biases,
    bias: int,
    unseen: float,
    percent: float,
    shifts: Floats,
    figures: list[FigureAtStake],
    worst: int,
) -> Risk:
    """`percent` is the size of a bias of 1 % of the reading."""
    errors, is_sample = fit.solution.errors, bias >= len(biases.readings)
    reading = biases.samples[bias - len(biases.readings)][0] if is_sample else biases.readings[bias]
    variable = int(errors.readings.variable[reading])
    stream = sheet.key(variable)[0]
    sds, worth = np.array([(f.sd, f.money) for f in figures], dtype=np.float64).T
    money = _finite(shifts * worth)
    per_percent = _finite(np.abs(biases.effect[bias]) * percent)
    without = _finite(np.sqrt(sds**2 + biases.added_variance[bias]))
    columns = [figure.name for figure in figures], _finite(shifts), money, per_percent, without
    unseen_bias, unseen_percent, total = _finite(
        np.array([unseen, unseen / percent, np.nansum(shifts * worth)])
    )
    return Risk(
        tag=f"{stream}.sample" if is_sample else sheet.instrument(int(errors.numbers[reading])),
        stream=stream,
        kind="sample" if is_sample else "instrument",
        unseen_bias=unseen_bias,
        unseen_percent=unseen_percent,
        unit_of_measure="%" if is_sample else sheet.units_of_measure[variable],
        figure=figures[worst].name,
        shift=columns[1][worst],
        money=None if np.isnan(worth).all() else total,
        is_serious=bool((shifts > TOLERATED * sds).any()),
        effects=tuple(map(Effect, *columns)),
        remedy=None,
    )
