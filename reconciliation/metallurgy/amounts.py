"""What each stream carries, as flow × assay, with its uncertainty."""

import numpy as np

from flowsheet.arrays import Floats, Ints
from flowsheet.model import Flowsheet
from reconciliation.least_squares.estimate import Fit

MOST_SOLVES = 2000  # streams, for the standard deviations of flow × assay


def amounts(sheet: Flowsheet, values: Floats) -> Floats:
    """Turn each assay into flow × assay, and leave out the study's variables."""
    table = values[..., sheet.layout]
    table[..., ~sheet.is_amount] *= table[..., sheet.quantities.carriers[~sheet.is_amount]]
    return table.reshape(*values.shape[:-1], -1)


def change_of_amounts(sheet: Flowsheet, point: Floats, change: Floats) -> Floats:
    """Return how the `amounts` move when the variables do, to first order."""
    at, moved = (
        own[..., : sheet.layout.size].reshape(*own.shape[:-1], *sheet.layout.shape)
        for own in (point, change)
    )
    flows = sheet.quantities.carriers
    table = np.where(sheet.is_amount, 1.0, at[..., flows]) * moved
    table += np.where(sheet.is_amount, 0.0, at) * moved[..., flows]
    return table.reshape(*table.shape[:-2], sheet.layout.size)


def slopes_of_sum(point: Floats, flows: Ints, own: Ints, weights: Floats | float = 1.0) -> Floats:
    """Return the gradient of a weighted sum of amounts. An amount is its own flow."""
    gradient, is_share = np.zeros(len(point)), flows != own
    np.add.at(gradient, own, weights * np.where(is_share, point[flows], 1.0))
    np.add.at(gradient, flows, weights * is_share * point[own])
    return gradient


def variance_of_amounts(sheet: Flowsheet, fit: Fit) -> Floats:
    """Each stream that has assays takes one solve, for their covariance with its flow."""
    precision, point = fit.free.precision, fit.solution.point[sheet.layout]
    variance, cross = precision.variance[sheet.layout], np.full(point.shape, np.nan)
    flows = sheet.quantities.carriers
    if sheet.has_assays and len(sheet.streams) <= MOST_SOLVES:
        for phase in sheet.quantities.flows:
            riders = np.flatnonzero(flows == phase)
            for stream, variables in enumerate(sheet.layout):
                cross[stream, riders] = precision.column(int(variables[phase]))[variables[riders]]
    flow, most = point[:, flows], np.sqrt(variance * variance[:, flows])
    cross = cross.clip(-most, most)  # or rounding would give an exact amount a variance
    of_product = point**2 * variance[:, flows] + flow**2 * variance + 2 * flow * point * cross
    return np.asarray(np.where(sheet.is_amount, variance, np.maximum(of_product, 0)).ravel())
