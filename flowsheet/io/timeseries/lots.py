"""Shipments and other lots, as each period's tonnes and their weighted assays."""

from collections.abc import Hashable

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.io.timeseries.reduced import EXCLUDED, FILLED
from flowsheet.io.timeseries.reduction import Reduction

_LEAST_SCATTER = 0.05  # of an assay that stands in for a missing one, where few others show more


def reduce_lots(work: Reduction, key: Hashable) -> None:
    times, values = work.rows(key)
    periods, inside = work.period_of(times)
    is_weighed = inside & ~np.isnan(values)
    count, total, squares = (
        np.bincount(periods[is_weighed], values[is_weighed] ** power, work.count)
        for power in (0, 1, 2)
    )
    found = work.add(key, total.astype(np.float64))
    found.of_absolute = np.sqrt(count)
    found.of_relative = np.sqrt(squares) / np.where(total != 0, np.abs(total), np.inf)
    work.as_rate(key, found, found.values)
    for row in np.flatnonzero(inside & ~is_weighed).tolist():
        found.values[periods[row]] = np.nan
        said = f"the lot at {work.when(times[row])} has no weight, so its shift is unmeasured"
        work.note(key, int(periods[row]), EXCLUDED, said)


def _by_lot(work: Reduction, key: Hashable, times: Floats, weights: Floats) -> tuple[Floats, Mask]:
    """Return each lot's assay, and mark those for which the other lots' mean stands in."""
    own_times, values = work.rows(key)
    place = np.searchsorted(own_times, times).clip(max=len(own_times) - 1)
    found = np.where(own_times[place] == times, values[place], np.nan)
    periods, (own_periods, inside) = work.period_of(times)[0], work.period_of(own_times)
    for row in np.flatnonzero(inside & ~np.isin(own_times, times) & ~np.isnan(values)).tolist():
        takers = np.flatnonzero((periods == own_periods[row]) & np.isnan(found))
        if len(takers):  # it was stamped a little apart from its weight
            found[takers[np.abs(times[takers] - own_times[row]).argmin()]] = values[row]
    is_missing = np.isnan(found)
    if weights[~is_missing].sum() > 0:
        found[is_missing] = np.average(found[~is_missing], weights=weights[~is_missing])
    return found, is_missing


def reduce_assays_of_lots(work: Reduction, key: Hashable) -> None:
    times, weights = work.rows(work.carrier(key))
    periods, inside = work.period_of(times)
    inside &= weights > 0
    times, weights, periods = times[inside], weights[inside], periods[inside]
    if (moisture := work.moisture(key)) is not None:
        weights = weights * (1 - np.nan_to_num(_by_lot(work, moisture, times, weights)[0]) / 100)
    assays, is_missing = _by_lot(work, key, times, weights)
    shares = weights / np.bincount(periods, weights, work.count)[periods]
    has_assay = np.bincount(periods, ~is_missing, work.count) > 0
    found = work.add(
        key, np.where(has_assay, np.bincount(periods, shares * assays, work.count), np.nan)
    )
    found.of_relative = found.of_absolute = np.sqrt(np.bincount(periods, shares**2, work.count))
    for row in np.flatnonzero(is_missing & has_assay[periods]).tolist():
        scatter = max(assays[~is_missing].std() / (assays[row] or 1.0), _LEAST_SCATTER)
        found.doubt[periods[row]] = np.hypot(found.doubt[periods[row]], shares[row] * scatter)
        said = f"the lot at {work.when(times[row])} has none, and takes the other lots' mean"
        work.note(key, int(periods[row]), FILLED, said)
    own_periods, inside = work.period_of(work.traces[key].parts[0][0])
    for period in np.setdiff1d(own_periods[inside], periods).tolist():
        work.note(key, period, EXCLUDED, "no lot was weighed in this shift, so it is not used")
