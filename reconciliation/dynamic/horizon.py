"""States and inputs over a whole series: recursively, on a sliding window, or as one batch.

Each returns the generalised state by step: x(k), then u(k − 1).
"""

from collections import defaultdict

import numpy as np
from scipy import sparse

from analysis.long_jobs.clock import Clock
from analysis.precision import linear_precision
from flowsheet.arrays import Floats, sum_by
from flowsheet.dynamics import DynamicModel
from reconciliation.dynamic.recursion import Belief, Recursion

_FAINTEST = 1e-30  # the least weight that forgetting leaves a reading in a batch


def recursively(
    model: DynamicModel, readings: Floats, forgetting: float, clock: Clock
) -> tuple[Belief, Floats]:
    """Also return what each sensor should have read: the outputs at k, and the inputs at k − 1."""
    recursion, sd = Recursion(model, forgetting), model.sd_of(readings)
    found, expected = np.empty((2, len(readings), len(recursion.mean))), np.empty(readings.shape)
    for step in range(len(readings)):
        clock.tell(f"step {step:,} of {len(readings):,}")
        recursion.run(readings[..., None], sd, step)
        belief = recursion.belief()
        found[:, step], expected[step] = (belief.mean[:, 0], belief.sd), recursion.expected()[:, 0]
    return Belief(*found), expected


def on_window(model: DynamicModel, readings: Floats, forgetting: float, window: int) -> Belief:
    """Use only the last `window` steps. Windows with the same gaps and errors are run together."""
    sd, groups = np.where(np.isnan(readings), np.inf, model.sd_of(readings)), defaultdict(list)
    found = np.empty((2, len(readings), sum(model.drive.shape)))
    found[:, :window] = recursively(model, readings[:window], forgetting, Clock(np.inf))[0]
    for end in range(window, len(readings)):
        groups[hash(sd[end + 1 - window : end + 1].tobytes())].append(end)
    for members in groups.values():
        for ends in np.array_split(members, 1 + len(members) * window * sd.shape[1] // 2_000_000):
            steps = ends + np.arange(1 - window, 1)[:, None]
            recursion, series = (
                Recursion(model, forgetting, len(ends)),
                readings[steps].transpose(0, 2, 1),
            )
            for step in range(window):
                recursion.run(series, sd[steps[:, 0]], step)
            belief = recursion.belief()
            found[0, ends], found[1, ends] = belief.mean.T, belief.sd
    return Belief(*found)


def in_batch(model: DynamicModel, readings: Floats, forgetting: float) -> Belief:
    """Estimate every step from all readings, by the core's sparse least squares.

    Each reading and each disturbance gets a variable, which an equation ties to the states.
    """
    steps, (states, inputs), count = len(readings), model.drive.shape, len(model.outputs)
    size, each, earlier = states + inputs, sparse.eye_array(steps), sparse.eye_array(steps, k=-1)
    values = np.c_[readings[:, :count], np.r_[readings[:1, count:] * np.nan, readings[:-1, count:]]]
    fading = np.maximum(forgetting ** np.arange(steps - 1.0, -1, -1), _FAINTEST)[:, None] ** -0.5
    values, sd = (
        np.c_[values, np.zeros((steps, states))],
        np.c_[model.sd_of(values), np.tile(model.state_sd, (steps, 1))] * fading,
    )
    values[0, -states:] = np.nan
    forms = np.block(
        [
            [model.outputs, np.zeros((count, inputs))],
            [np.zeros((len(model.meters), states)), model.meters],
            [np.eye(states), -model.drive],
        ]
    )
    memory = np.zeros(forms.shape)
    memory[-states:, :states] = -model.transition
    used = (~np.isnan(values) & np.isfinite(sd)).ravel()
    rows = sparse.csr_array(
        sparse.kron(each, sparse.csr_array(forms)) + sparse.kron(earlier, sparse.csr_array(memory))
    )[used]
    jacobian = sparse.hstack([rows, -sparse.eye_array(int(used.sum()))], "csc")
    jacobian.eliminate_zeros()
    values, sd, own = values.ravel()[used], sd.ravel()[used], steps * size + np.arange(used.sum())
    scale = np.full(jacobian.shape[1], np.abs(values).max(initial=0.0) or 1.0)
    found, precision = linear_precision(jacobian, own, sd, scale)
    base = sum_by(own, values, len(scale))
    point = base + precision.saddle.solve(0 * base, -(jacobian @ base))[0]
    unknown = np.where(found.unobservable, np.nan, 0.0)
    return Belief(
        *(
            (part + unknown)[: steps * size].reshape(steps, size)
            for part in (point, np.sqrt(precision.variance))
        )
    )
