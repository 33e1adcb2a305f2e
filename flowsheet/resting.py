"""Instruments that rest a little below zero, as a stopped belt's weightometer does.

A relative error of such a reading is next to nothing, so taken as it stands it would outweigh every
sound instrument. It reads nothing, and is then classed as any other zero is.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.model import Flowsheet
from flowsheet.wording import listing

_LITTLE = 0.05  # of the largest reading of the same quantity
TARE = 0.02  # of its running level: what an empty belt may still read
_COVERED = 3  # standard deviations: an error that reaches zero needs no help


def rests_below_zero(sheet: Flowsheet, values: Floats, sd: Floats) -> Mask:
    """Mark such readings. `values` and `sd` have a row for each period."""
    variables, width = sheet.readings.variable, len(sheet.quantities)
    quantity = np.where(variables < sheet.layout.size, variables % width, variables + width)
    largest = np.zeros(quantity.max(initial=0) + 1)
    np.fmax.at(largest, quantity, np.fmax.reduce(values, axis=0))
    may_rest = (sheet.bounds(allow_negative=False)[0][variables] == 0) & (sheet.readings.rsd > 0)
    return np.asarray(
        may_rest & (-values > _COVERED * sd) & (-values <= _LITTLE * largest[quantity])
    )


def share_of_running(values: Floats, history: Floats) -> Floats:
    """Return a meter's readings as shares of what it usually reads while it runs."""
    running = np.abs(history[np.abs(history) > 0])
    return np.abs(values) / (np.quantile(running, 0.9) if len(running) else 1.0)


def about_resting(names: Sequence[str]) -> str:
    return (
        f"a little below zero, and so taken to read nothing: {listing(names)}. If it may be "
        "negative, give it a minimum, or use `allow_negative=True`."
    )


def with_resting_at_zero(sheet: Flowsheet) -> Flowsheet:
    readings = sheet.readings
    if not (readings.value < 0).any():
        return sheet
    rests = rests_below_zero(sheet, readings.value[None], readings.sd[None])[0]
    if not rests.any():
        return sheet
    absolute = readings.sd**2 - (readings.rsd / 100 * readings.value) ** 2
    absolute = np.sqrt(np.where(absolute > 1e-9 * readings.sd**2, absolute, 0.0))  # less rounding
    value, sd = np.where(rests, 0.0, readings.value), np.where(rests, absolute, readings.sd)
    said = about_resting([sheet.instrument(own) for own in np.flatnonzero(rests).tolist()])
    return replace(
        sheet,
        readings=replace(readings, value=value, sd=sd),
        warnings=(*sheet.warnings, f"{sheet.name}: {said}"),
    )
