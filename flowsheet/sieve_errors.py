"""The errors of shares passing, where the masses retained are what was weighed.

With m the masses on the sieves and in the pan, the share that passes sieve j is

    p_j = whole × (the masses finer than j) / (all the masses)

Each mass is in many of these, so their errors are correlated: neighbours by 0.8 or more. Taken as
independent, they would seem to say several times what they do. With S the diagonal covariance of
the masses, that of the shares is J S Jᵀ, where J_jk = [k is finer than j] − p_j / whole.
"""

from __future__ import annotations

from collections import defaultdict
from dataclasses import replace
from itertools import combinations

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.model import Flowsheet

_LEAST_MASS = 0.001  # of the sample: a relative error of an empty sieve is taken of this much
_LEAST_SD = 1e-3  # of the sample's largest error: below it, the covariance is as good as singular


def covariance_of_passing(passing: Floats, sd_of_masses: Floats, whole: float = 100.0) -> Floats:
    """Return the covariance of a sample's shares passing.

    Parameters
    ----------
    passing
        The shares, from the coarsest sieve to the finest.
    sd_of_masses
        The error of the mass on each sieve and then in the pan, in the unit of the shares.

    >>> covariance_of_passing(np.array([50.0]), np.array([1.0, 1.0])).tolist()
    [[0.5]]
    """
    is_finer = np.arange(len(passing) + 1) > np.arange(len(passing))[:, None]
    slopes = (is_finer - passing[:, None] / whole) * sd_of_masses
    return np.asarray(slopes @ slopes.T)


def with_retained_errors(sheet: Flowsheet) -> Flowsheet:
    """Turn the errors that are stated beside shares passing into theirs, if the study says so."""
    if not sheet.study.has_retained_errors:
        return sheet
    readings = sheet.readings
    sd, rsd, samples = readings.sd.copy(), readings.rsd.copy(), _samples(sheet)
    sized = {reading for sample in samples for reading in sample}
    pairs = {pair: r for pair, r in sheet.study.correlations.items() if not {*pair} <= sized}
    for sample in samples:
        passing, of_masses = readings.value[sample], _sd_of_masses(sheet, sample)
        if not of_masses.max() > 0:  # exact, or with no error stated
            continue
        of_masses = np.maximum(of_masses, _LEAST_SD * of_masses.max())
        covariance = covariance_of_passing(passing, of_masses, sheet.size_total)
        sd[sample], rsd[sample] = np.sqrt(covariance.diagonal()), np.nan
        for j, k in combinations(range(len(sample)), 2):
            first, second = sorted((sample[j], sample[k]))
            pairs[first, second] = float(covariance[j, k] / (sd[first] * sd[second]))
    study = replace(sheet.study, correlations=pairs)
    return replace(sheet, readings=replace(readings, sd=sd, rsd=rsd), study=study)


def _samples(sheet: Flowsheet) -> list[list[int]]:
    """Return the readings of each sieving, from the coarsest sieve to the finest."""
    readings, found = sheet.readings, defaultdict(list)
    for sieve in sheet.quantities.sieves:
        variables = sheet.layout[:, sheet.quantities.index(sieve.name)]
        is_read = np.isin(readings.variable, variables) & ~np.isnan(readings.value)
        for reading in np.flatnonzero(is_read).tolist():
            stream = int(readings.variable[reading]) // len(sheet.quantities)
            found[stream, int(readings.row[reading])].append(reading)
    return list(found.values())


def _sd_of_masses(sheet: Flowsheet, sample: list[int]) -> Floats:
    """The pan takes the finest sieve's errors."""
    readings, whole = sheet.readings, sheet.size_total
    passing, relative = readings.value[sample], np.nan_to_num(readings.rsd[sample]) / 100
    absolute = np.sqrt(np.maximum(readings.sd[sample] ** 2 - (relative * passing) ** 2, 0.0))
    limits = np.full((2, len(sample)), np.nan)
    for place, reading in enumerate(sample):
        modelled = sheet.modelled_errors.get(sheet.key(int(readings.variable[reading]))[1], {})
        if modelled and not np.isnan(
            np.fmax(modelled["sd"], modelled["rsd"])[readings.row[reading]]
        ):
            row = readings.row[reading]
            absolute[place] = np.nan_to_num(modelled["sd"][row])
            limits[:, place] = modelled["floor"][row], modelled["cap"][row]
    masses = np.maximum(-np.diff(passing, prepend=whole, append=0), _LEAST_MASS * whole)
    sieve = np.r_[np.arange(len(sample)), len(sample) - 1]
    sd = np.hypot(absolute[sieve], relative[sieve] * masses)
    return np.asarray(
        np.where(np.isnan(sd), np.nan, np.fmin(np.fmax(sd, limits[0, sieve]), limits[1, sieve]))
    )
