"""What stands in for a reading that is missing. Its tonnes always count.

A missing assay or moisture is what the balances give. Where they give none, it is the mean of its
stream's others, weighted by tonnes, with an error as wide as those scatter.
"""

import numpy as np

from flowsheet.arrays import Mask
from flowsheet.io.timeseries.reduced import FILLED, Treatment
from flowsheet.quantities import MOISTURE, SOLIDS, WET
from reconciliation.accounts.shift_readings import ShiftReadings
from reconciliation.accounts.span_fit import SpanFit
from reconciliation.accounts.sums import Sums
from reconciliation.steady_state.result_tables import unknown_values

_FEW, _LEAST_SCATTER = 8, 0.1  # with fewer others, an assay is taken to vary by this share or more
_IMPLAUSIBLE = 3.0  # times that scatter, for a value that the balances give only roughly


def fit_with_gaps_filled(table: ShiftReadings) -> SpanFit:
    """Fit the span, and again if some mean has to stand in. The table gets what was filled."""
    span = SpanFit(table)
    sums, missing = Sums(span), _missing(span)
    is_unknown = unknown_values(span.fit.solution, span.fit.free)
    has_stand_ins, waiting = False, []
    for shift, place in np.argwhere(missing).tolist():
        variable = span.unrolled.variable[shift, table.sheet.readings.variable[place]]
        mean, scatter = _others(sums, missing, place)
        is_rough = np.sqrt(span.fit.free.precision.variance[variable]) > scatter
        is_wild = (
            abs(span.point[variable] - mean) > _IMPLAUSIBLE * scatter or span.point[variable] <= 0
        )
        tag, table.is_filled[shift, place] = table.sheet.instrument(place), True
        if np.isfinite(mean) and (is_unknown[variable] or (is_rough and is_wild)):
            table.values[shift, place], table.sd[shift, place] = mean, scatter
            table.relative[shift, place], has_stand_ins = 0.0, True
            said = f"it has no reading, and takes {mean:.4g}, the mean of its others by tonnes"
            table.treatments.append(Treatment(tag, shift, FILLED, said))
        else:
            waiting.append((shift, place, tag))
    if has_stand_ins:
        span = SpanFit(table)
        is_unknown = unknown_values(span.fit.solution, span.fit.free)
    for shift, place, tag in waiting:
        variable = span.unrolled.variable[shift, table.sheet.readings.variable[place]]
        way = (
            "nothing else gives it alone"
            if is_unknown[variable]
            else "takes what the balances give"
        )
        table.treatments.append(Treatment(tag, shift, FILLED, f"it has no reading, and {way}"))
    return span


def _missing(span: SpanFit) -> Mask:
    """Mark the instruments that have no reading of what flowed, or of a surveyed stock."""
    table, plant = span.table, span.plant
    sheet, variables = table.sheet, span.unrolled.variable[:, table.sheet.readings.variable]
    is_read = plant.readings.count(plant.size) > 0
    missing = table.has_column & ~is_read[variables] & ~plant.void[variables]
    missing &= np.isnan(plant.fixed[variables]) & (sheet.readings.variable < sheet.layout.size)
    is_surveyed = np.asarray(is_read[plant.layout[:, plant.is_amount]].any(axis=1))
    for place in np.flatnonzero(
        np.isin(sheet.readings.variable, sheet.layout[sheet.study.stock_streams])
    ):
        stream, quantity = divmod(int(sheet.readings.variable[place]), len(sheet.quantities))
        missing[:, place] &= (
            is_surveyed[variables[:, place] // len(sheet.quantities)] & ~sheet.is_amount[quantity]
        )
        if stream in [stock.opening for stock in sheet.study.stocks]:
            missing[table.follows_on, place] = False
    return np.asarray(missing)


def _others(sums: Sums, missing: Mask, place: int) -> tuple[float, float]:
    """Return the mean of an assay's readings, and the error of taking it for another. Or NaN."""
    table, sheet = sums.span.table, sums.span.table.sheet
    stream, quantity = divmod(int(sheet.readings.variable[place]), len(sheet.quantities))
    if sheet.is_amount[quantity]:
        return np.nan, np.nan
    own, flows = sums.variables(slice(None), np.array([stream]), quantity)
    if sheet.quantities.names[quantity] in (MOISTURE, SOLIDS) and WET in sheet.quantities:
        wet = sums.variables(slice(None), np.array([stream]), sheet.quantities.index(WET))[0]
        flows = np.where(sums.is_read[wet], wet, flows)
    rows = ~np.isnan(table.values[:, place]) & ~missing[:, place] & ~sums.span.plant.void[own]
    values, tonnes = table.values[rows, place], np.abs(sums.measured[flows[rows]])
    if not tonnes.sum() > 0:
        return np.nan, np.nan
    mean = float(np.average(values, weights=tonnes))
    scatter = values.std(ddof=1) if len(values) > 1 else 0.0
    if len(values) < _FEW:
        scatter = max(scatter, _LEAST_SCATTER * abs(mean))
    stated = float(np.sqrt(np.mean(table.sd[rows, place] ** 2)))
    return mean, float(max(scatter * np.sqrt(1 + 1 / len(values)), 1.5 * stated))
