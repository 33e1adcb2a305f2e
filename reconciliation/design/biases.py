"""The biases that an audit weighs: of each instrument, and of each whole sample."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind
from reconciliation.design.key_figures import KeyFigure
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.estimate import Fit

_NO_EFFECT = 1e-6  # of a figure's sd, for one sd of a reading: less is rounding
_UNCHECKED = 1e-9  # a redundancy that is rounding
_MOST_IN_SAMPLES = 2000  # readings, each of which costs a solve


class Biases(NamedTuple):
    """A bias of 1 is one unit of an instrument's reading, or 1 % of each assay of a sample."""

    readings: Ints  # the instruments', which come first
    samples: list[Ints]  # each one's readings
    chi_square: Floats  # that a bias of 1 adds
    effect: Floats  # of a bias of 1, by bias and figure
    added_variance: Floats  # of each figure, if those readings are lost; infinite if it is too

    def pattern(self, model: Sensitivity, bias: int) -> tuple[Ints, Floats]:
        """Return the readings that a bias of 1 moves, and by how many of their sds."""
        if bias < len(self.readings):
            members = self.readings[[bias]]
            return members, 1 / model.readings.sd[members]
        members = self.samples[bias - len(self.readings)]
        return members, model.size[members] / 100


def biases_of(sheet: Flowsheet, fit: Fit, model: Sensitivity, keys: list[KeyFigure]) -> Biases:
    sd = model.readings.sd
    pulls = np.array([fit.free.influence_on(key.gradient).of_bias * sd for key in keys]).T
    figure_sds = np.sqrt([fit.free.variance_of(key.gradient) for key in keys])
    pulls[np.abs(pulls) <= _NO_EFFECT * figure_sds] = 0.0
    readings, samples = np.flatnonzero(sd > 0), _samples(sheet, model)
    redundancy = model.redundancy[readings]
    with np.errstate(divide="ignore", invalid="ignore"):
        added = np.where(pulls[readings] == 0, 0.0, pulls[readings] ** 2 / redundancy[:, None])
    parts = [(redundancy / sd[readings] ** 2, pulls[readings] / sd[readings, None], added)]
    for members in samples:
        block, size = model.columns(members.tolist())[:, members], model.size[members] / 100
        checks, directions = np.linalg.eigh((block + block.T) / 2)
        along, is_checked = directions.T @ pulls[members], checks > _UNCHECKED
        added = (along[is_checked] ** 2 / checks[is_checked, None]).sum(axis=0)
        added[(np.abs(along[~is_checked]) > _NO_EFFECT * figure_sds).any(axis=0)] = np.inf
        chi_square = checks[is_checked] @ (size @ directions[:, is_checked]) ** 2
        chi_square *= chi_square > _UNCHECKED * size @ size
        effect = size @ pulls[members]
        effect[np.abs(effect) <= _NO_EFFECT * figure_sds] = 0.0
        parts.append((np.array([chi_square]), effect[None], added[None]))
    return Biases(readings, samples, *(np.concatenate(part) for part in zip(*parts, strict=True)))


def _samples(sheet: Flowsheet, model: Sensitivity) -> list[Ints]:
    """Return the samples that have several assays. One with a single assay is that instrument."""
    readings, by_row = model.readings, defaultdict(list)
    is_assay = sheet.by_variable(sheet.quantities.are(Kind.ASSAY), False)[readings.variable]
    assays = np.flatnonzero(is_assay & (readings.sd > 0))
    for reading in assays.tolist() if len(assays) <= _MOST_IN_SAMPLES else ():
        by_row[int(readings.row[reading])].append(reading)
    return [np.array(members) for members in by_row.values() if len(members) > 1]
