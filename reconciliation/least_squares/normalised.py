"""Size fractions that a laboratory has scaled to sum to 100.

Their sum then meets its equation whatever the errors were, so it checks nothing. Counting it as a
degree of freedom would make the global test lenient.
"""

import numpy as np

from flowsheet.arrays import mask_of, sum_by
from flowsheet.model import Flowsheet
from flowsheet.parts import Division
from flowsheet.readings import Readings

# How far a sum is from the whole, in its own standard deviations:
_EXACT = 0.01  # too near for chance, even in one sample
_ROUNDED = 0.3  # near enough for rounding, if the survey's other samples are as near
_NO_CHANCE = 1e-3


def normalised_samples(sheet: Flowsheet, readings: Readings) -> int:
    """Count the samples whose classes sum to the whole more closely than chance allows."""
    return sum(_normalised(sheet, readings, division) for division in sheet.parts.divisions)


def _normalised(sheet: Flowsheet, readings: Readings, division: Division) -> int:
    places = [sheet.quantities.index(part.measure.name) for part in division.classes]
    is_class = mask_of(places, len(sheet.quantities))
    from scipy.special import chdtr

    own = readings.where(sheet.by_variable(is_class, False)[readings.variable])
    stream = own.variable // len(sheet.quantities)
    samples, sample = np.unique(np.c_[stream, own.row], axis=0, return_inverse=True)
    sample, count = sample.ravel(), len(samples)
    is_open = np.isnan(sheet.fixed)
    wanted = is_open[sheet.layout[samples[:, 0]]][:, is_class].sum(axis=1)
    variance = sum_by(sample, own.sd**2, count)
    is_whole = (sum_by(sample, 1.0 * is_open[own.variable], count) == wanted) & (variance > 0)
    excess = sum_by(sample, own.value, count) - division.classes[0].measure.whole
    apart = np.abs(excess[is_whole]) / np.sqrt(variance[is_whole])
    are_all_near = len(apart) > 0 and chdtr(len(apart), apart @ apart) < _NO_CHANCE
    return int((apart < (_ROUNDED if are_all_near else _EXACT)).sum())
