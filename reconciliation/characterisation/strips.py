"""The strips whose intersection is the set of outputs that a model allows."""

import itertools
import math

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import InputError

MOST_STRIPS, MOST_IN_ALL = 10_000, 10_000_000


class Strips:
    """For each normal h: |h · (y − X center)| ≤ |h| · delta + |h X generators| · scale.

    The arrays go by row, then by strip. With a constant X there is one row of normals for all.
    """

    def __init__(self, outputs: Floats, regression: Floats, generators: Floats, axes_only: bool):
        count, spread = outputs.shape[1], regression @ generators
        number = count if axes_only else math.comb(spread.shape[2] + count, count - 1)
        if number > MOST_STRIPS or number * len(outputs) > MOST_IN_ALL:
            raise InputError(
                f"{count} outputs and {spread.shape[2]} generators give {number:,} strips for each "
                f"of {len(outputs):,} rows. The limits are {MOST_STRIPS:,}, and {MOST_IN_ALL:,} in "
                "all. Use fewer generators or rows, split the outputs, or use `method='basic'`."
            )
        # Normals have length 1 with each output in its own spread, so units don't matter.
        size = np.abs(spread).sum(axis=2).mean(axis=0)
        size = np.where(size > 0, size, np.where(outputs.std(axis=0) > 0, outputs.std(axis=0), 1.0))
        self.unit = size
        normals = np.eye(count)[None] if axes_only else _normals(spread / size[:, None])
        self.normals = normals / size
        self.seen = (self.normals @ outputs[..., None])[..., 0]
        self.by_center, self.by_delta = self.normals @ regression, np.abs(self.normals)
        self.by_scale = np.abs(self.normals @ spread)
        self.by_scale[self.by_scale < 1e-13 * (self.by_delta @ np.abs(spread))] = 0.0
        self.noise = 1e-13 * (self.by_delta @ np.abs(outputs)[..., None])[..., 0]

    def distance(self, center: Floats) -> Floats:
        return np.asarray(np.abs(self.seen - self.by_center @ center))

    def half_width(self, scale: Floats, delta: Floats) -> Floats:
        return np.asarray(self.by_delta @ delta + self.by_scale @ scale)

    def least_factors(self, center: Floats, scale: Floats, delta: Floats) -> Floats:
        """Return, by row, the least factor on `scale` that explains it. Infinite if none does."""
        excess = self.distance(center) - self.by_delta @ delta
        reach = np.broadcast_to(self.by_scale @ scale, excess.shape)
        needed = np.where(excess > self.noise, np.inf, 0.0)
        np.divide(np.maximum(excess, 0), reach, out=needed, where=reach > 0)
        return np.asarray(needed.max(axis=1))


def _normals(spread: Floats) -> Floats:
    """Return the normal of any m − 1 of the generators and error axes; 0 if dependent."""
    count = spread.shape[1]
    every = np.concatenate([spread, np.broadcast_to(np.eye(count), (len(spread), count, count))], 2)
    lengths = np.linalg.norm(every, axis=1, keepdims=True)
    every = every / np.where(lengths > 0, lengths, 1.0)
    if count == 1:
        return np.ones((1, 1, 1))
    choices = np.array(list(itertools.combinations(range(every.shape[2]), count - 1)))
    found = []
    for rows in np.array_split(every, 1 + len(every) * len(choices) // 50_000):
        left, sizes, _ = np.linalg.svd(rows[:, :, choices].transpose(0, 2, 1, 3))
        found.append(left[..., -1] * (sizes[..., -1:] > 1e-12))
    normals = np.concatenate(found)
    return np.where(np.abs(normals) > 1e-14, normals, 0.0)
