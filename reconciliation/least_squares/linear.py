"""Linear least squares: the estimate that every other method here builds on."""

from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from reconciliation.least_squares.linearisation import Linearisation
from reconciliation.least_squares.solver import Solution


class LinearEstimate(NamedTuple):
    point: Floats  # x̂, by variable
    multipliers: Floats  # λ, by equation
    adjustment: Floats  # by reading: its variable's estimate less the reading


def linear_least_squares(around: Solution, factorised: Linearisation) -> LinearEstimate:
    """Return the values closest to the readings that meet linear equations, bounds aside.

    With x the readings, V their covariance and M the incidence matrix, the estimate x̂ minimises
    (x̂ − x)ᵀ V⁻¹ (x̂ − x) subject to M x̂ = 0. It is (Ragot and Maquin 2005, section 2):

        r = M x                the imbalance of each unit
        λ = (M V Mᵀ)⁻¹ r       each imbalance, weighed by its variance
        x̂ = x − V Mᵀ λ         so the least precise readings move the most

    `factorised` holds the sparse factor of M V Mᵀ. An unmeasured flow has an infinite variance,
    which that factor takes as a border. For nonlinear equations, M is their Jacobian `around` a
    point, and an optimum is a point that this step leaves where it is.

    >>> import pandas as pd, flowbal as fb
    >>> ends = {"stream": ["in", "out"], "from": ["", "U"], "to": ["U", ""]}
    >>> sheet = fb.from_frame(pd.DataFrame(ends).assign(flow=[10, 15], flow_sd=[1, 2]))
    >>> round(fb.reconcile(sheet)["in"].estimate, 9)  # 10 − 1² × (10 − 15) / (1² + 2²)
    11.0
    """
    problem, errors, is_free = around.problem, around.errors, np.isfinite(factorised.weight)
    measured = np.where((problem.weight > 0) & is_free, problem.target, around.point)
    incidence = around.jacobian()

    imbalance = problem.system.residual(around.point) + incidence @ (measured - around.point)
    no_pull = np.zeros(len(measured))
    correction, multipliers = factorised.precision.saddle.solve(no_pull, -imbalance)
    estimate = measured + correction

    # Adding up the parts gets an adjustment right even below the last digit of its estimate.
    variable, value = errors.readings.variable, errors.readings.value
    is_merged = is_free[variable] & ~errors.correlated
    to_mean = np.where(is_merged, errors.offset, measured[variable] - value)
    return LinearEstimate(estimate, multipliers, adjustment=to_mean + correction[variable])
