"""The interval estimate of a state over time, and the readings that contradict it."""

from dataclasses import dataclass

import numpy as np

from analysis.intervals import Interval
from flowsheet.arrays import Floats, Mask
from flowsheet.dynamics import DynamicModel
from reconciliation.dynamic.zonotope import Zonotope

VAST = 1e8  # times the largest reading: where a zonotope starts, for a state with no bounds


@dataclass(frozen=True, eq=False)
class Track:
    """By step."""

    states: Interval
    structured: Interval  # each output's reading less its prediction
    flagged: Mask


def _lost_in_print(column: Floats) -> Floats | float:
    """Return half the last digit of numbers that were evidently rounded, to 5 digits or more."""
    sample = column[np.abs(column) > 0]
    texts = [f"{value:.14e}".partition("e") for value in np.abs(sample[:: 1 + len(sample) // 500])]
    digits = [(len(lead.rstrip("0")) - 1, int(exponent)) for lead, _, exponent in texts]
    if not digits or (most := max(count for count, _ in digits)) < 5:
        return 0.0
    exponents = np.floor(np.log10(np.abs(np.nan_to_num(column)) + 1e-300))
    finest = min(exponent - count for count, exponent in digits)
    return np.asarray(0.5000001 * 10.0 ** (np.maximum(exponents - most, finest) + 1))


def true_values(model: DynamicModel, readings: Floats) -> Interval:
    """Return what each sensor must have seen. The gain's error divides the reading."""
    tol = np.nan_to_num(model.tol) + np.abs(readings) * model.rtol / 100 * (1 + 1e-15)
    for column, own in zip(readings.T, tol.T, strict=True):
        own += _lost_in_print(column)
    return Interval.around(readings, tol) / Interval.around(
        1.0, np.nan_to_num(model.gain) * (1 + 1e-15)
    )


def directly(matrix: Floats, seen: Interval) -> Interval:
    """Return the box that the readings of single variables give. The rest are unbounded."""
    shape = *seen.lower.shape[:-1], matrix.shape[1]
    box = Interval(np.full(shape, -np.inf), np.full(shape, np.inf))
    for row in np.flatnonzero(np.count_nonzero(matrix, axis=1) == 1).tolist():
        column = int(np.abs(matrix[row]).argmax())
        both = box[..., column] & (seen[..., row] / matrix[row, column])
        box.lower[..., column], box.upper[..., column] = both.lower, both.upper
    return box


def track(model: DynamicModel, readings: Floats, with_zonotope: bool) -> Track:
    """Predict from the last estimate, flag the readings that miss it, and narrow it by the rest."""
    count, states = len(model.outputs), len(model.states)
    seen = true_values(model, readings)
    outputs, inputs = seen[:, :count], directly(model.meters, seen[:, count:])
    inputs = Interval(
        np.minimum(inputs.lower, inputs.upper), np.maximum(inputs.lower, inputs.upper)
    )
    noise, mixer = np.tile(model.state_tol, (len(readings), 1)), np.c_[model.drive, np.eye(states)]
    added = Interval(np.c_[inputs.lower, -noise], np.c_[inputs.upper, noise])
    pushes = added.mapped(mixer)
    alone = np.count_nonzero(model.outputs, axis=1) == 1
    column = np.abs(model.outputs).argmax(axis=1)
    implied = outputs / model.outputs[np.arange(count), column]
    gains = np.abs(np.r_[model.outputs.ravel(), model.meters.ravel()])
    vast = VAST * (np.abs(np.nan_to_num(readings)).max() or 1.0) / min(gains[gains > 0].min(), 1.0)
    limits = Interval(np.array(-vast), np.array(vast))

    box = Interval(*model.start)
    shape = Zonotope(box & limits) if with_zonotope else None
    ends, expected = np.empty((2, len(readings), states)), np.empty((2, len(readings), count))
    flagged = np.zeros((len(readings), count), dtype=bool)
    with np.errstate(over="ignore", invalid="ignore"):
        for step in range(len(readings)):
            predicted = box.mapped(model.outputs)
            predicted = predicted & shape.image(model.outputs) if shape else predicted
            expected[:, step] = predicted.lower, predicted.upper
            flagged[step] = (outputs[step] - predicted).excludes_zero()
            sound = ~flagged[step] & ~np.isnan(readings[step, :count])
            lower, upper = box.lower.copy(), box.upper.copy()
            np.maximum.at(lower, column[sound & alone], implied.lower[step, sound & alone])
            np.minimum.at(upper, column[sound & alone], implied.upper[step, sound & alone])
            box = Interval(lower, upper)
            if shape:
                for row in np.flatnonzero(sound).tolist():
                    shape.meet(model.outputs[row], outputs[step, row])
                box &= shape.image(np.eye(states))
            # Readings that each meet the prediction may still contradict one another.
            if (crossed := box.lower > box.upper).any():
                flagged[step] |= (
                    sound
                    & alone
                    & crossed[column]
                    & (np.bincount(column[sound & alone], minlength=states)[column] > 1)
                )
                box = Interval(np.minimum(box.lower, box.upper), np.maximum(box.lower, box.upper))
            ends[:, step] = box.lower, box.upper
            box = box.mapped(model.transition) + pushes[step]
            if shape:
                shape.advance(model.transition, mixer, added[step] & limits)
                if not np.abs(shape.generators).max() < 1e6 * vast:  # it has told nothing for long
                    shape = Zonotope(box & Interval(limits.lower * 1e3, limits.upper * 1e3))
                box &= shape.image(np.eye(states))
    ends[0][ends[0] < -vast / 1e4], ends[1][ends[1] > vast / 1e4] = -np.inf, np.inf
    expected[0][expected[0] < -vast / 1e4], expected[1][expected[1] > vast / 1e4] = -np.inf, np.inf
    return Track(Interval(*ends), outputs - Interval(*expected), flagged)
