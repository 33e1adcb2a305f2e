"""Least squares on many linear periods with the same gaps, from one factorisation.

The bounds are left to the caller: see `within_bounds.py`.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from analysis.linalg.freedom import null_basis
from analysis.observability.classification import Classification, classify
from analysis.operating_points.typical import typical_values
from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.correlation import correlated_groups
from flowsheet.equations.balances import Balances
from reconciliation.faults.sensitivity import Sensitivity
from reconciliation.least_squares.linearisation import linearised
from reconciliation.least_squares.solver import Solver
from reconciliation.periods.lean import pulls

MOST_DENSE = 300  # variables


class Solved(NamedTuple):
    """By period. An array with one row serves them all."""

    found: Classification
    point: Floats
    sd: Floats
    adjustment: Floats  # by reading
    adjustment_sd: Floats
    objective: Floats
    sound: Mask  # whether the arithmetic could be trusted
    sum_variance: Floats  # of each weighted sum of the variables that was asked for
    lean: Floats | None = None  # see `lean.py`
    scores: Floats | None = None  # the evidence of biases
    roots: Floats | None = None
    covariance_root: Floats | None = None  # for `within_bounds.py`, with the unobservable changes
    loose: Floats | None = None
    # Where periods differ from `found`: each variable's status, and the test's degrees of freedom.
    codes: Ints | None = None
    freedom: Ints | None = None
    amount_sd: Floats | None = None  # of flow × assay


class RedundancyEquations:
    """A small plant's redundancy equations under one pattern of gaps. They hold for any weights."""

    def __init__(self, balances: Balances, present: Mask, exact: Mask) -> None:
        sheet, system = balances.sheet, balances.system
        self._rsd = sheet.readings.rsd[present]
        self._variable = variable = sheet.readings.variable[present]
        jacobian, exact = system.jacobian(np.zeros(sheet.size)), exact[present]
        exact_count = np.bincount(variable[exact], minlength=sheet.size)
        self._stopped = stopped = sheet.fixed == 0
        self._found = classify(
            jacobian,
            np.bincount(variable, minlength=sheet.size),
            exact_count,
            stopped & (exact_count == 0),
        )
        scale = np.abs(typical_values(sheet)) if sheet.study.formulas else np.ones(sheet.size)
        basis, dense = null_basis(jacobian, scale, stopped), jacobian.toarray() * scale * ~stopped
        self._origin = -np.linalg.lstsq(dense, system.constant)[0] * scale * ~stopped
        # The zero that stops a line is part of the plant's structure now, and checks nothing.
        used = ~(exact & stopped[variable])
        left, sizes, right = np.linalg.svd(basis[variable[used]])
        left, rank = np.eye(len(variable))[:, used] @ left, int((sizes > 1e-10).sum())
        self._checks = left[:, rank:].T / scale[variable] * self._found.redundant[variable]
        self._gain = (
            scale[:, None]
            * basis
            @ (right[:rank].T / sizes[:rank])
            @ left[:, :rank].T
            / scale[variable]
        )
        self._loose = scale[:, None] / scale.max() * basis @ right[rank:].T
        self._loose[~self._found.unobservable] = 0.0
        closes = np.abs(system.residual(self._origin)) <= 1e-11 * system.magnitude(self._origin)
        self._is_sound = len(self._checks) == self._found.degrees_of_redundancy and closes.all()
        self._mixer, place = np.eye(len(variable)), np.cumsum(present) - 1
        pairs = {
            (place[a], place[b]): c
            for (a, b), c in sheet.study.correlations.items()
            if present[a] and present[b]
        }
        for members, matrix in correlated_groups(pairs):
            self._mixer[np.ix_(members, members)] = np.linalg.cholesky(matrix)

    def solve(self, values: Floats, sd: Floats, sums: Floats) -> Solved:
        """Periods with the same weights share one QR factorisation; others get one each."""
        sd = sd[:1] if (sd == sd[0]).all() else sd
        spread, centred = sd[:, :, None] * self._mixer, values - self._origin[self._variable]
        unit, upper = np.linalg.qr((self._checks @ spread).transpose(0, 2, 1))
        pivots = np.abs(np.diagonal(upper, axis1=1, axis2=2))
        sound = (pivots > 1e-6 * pivots.max(axis=1, initial=0.0)[:, None]).all(
            axis=1
        ) & self._is_sound
        upper[~sound] = np.eye(len(self._checks))
        whiten = np.linalg.solve(upper.transpose(0, 2, 1), self._checks[None])
        pull = spread @ unit

        def times(matrices: Floats, vectors: Floats) -> Floats:
            return (
                vectors @ matrices[0].T
                if len(matrices) == 1
                else (matrices @ vectors[..., None])[..., 0]
            )

        residuals = times(whiten, centred)
        adjustment = -times(pull, residuals)
        point = self._origin + (centred + adjustment) @ self._gain.T
        point[:, self._variable] = values + adjustment
        point[:, self._stopped] = 0.0
        left = self._gain @ (spread - pull @ unit.transpose(0, 2, 1))
        estimate_sd = np.linalg.norm(left, axis=2)
        estimate_sd[estimate_sd < 1e-13 * sd.max(axis=1, keepdims=True)] = 0.0
        lean = None
        if (self._rsd > 0).any():
            own = pulls(read=values, estimate=values + adjustment, sd=sd, rsd=self._rsd)
            lean = times(left, times(left[:, self._variable].transpose(0, 2, 1), own))
        roots = whiten.transpose(0, 2, 1)
        objective, sound = (residuals**2).sum(axis=1), np.broadcast_to(sound, len(values))
        tested = np.linalg.norm(pull, axis=2) * self._found.redundant[self._variable]
        return Solved(
            found=self._found,
            point=point,
            sd=estimate_sd,
            adjustment=adjustment,
            adjustment_sd=tested,
            objective=objective,
            sound=sound,
            sum_variance=((sums @ left) ** 2).sum(axis=2),
            lean=lean,
            scores=times(roots, residuals),
            roots=roots,
            covariance_root=left,
            loose=self._loose,
        )


def solve_large(
    balances: Balances, present: Mask, values: Floats, sd: Floats, sums: Floats
) -> Solved:
    """Factorise sparsely at the first period. The others have its weights and exact readings."""
    sheet, every = balances.sheet, np.full((2, len(present)), np.nan)
    every[:, present] = values[0], sd[0]
    solution = Solver(balances, replace(sheet.readings, value=every[0], sd=every[1]), True).solve()
    found = linearised(solution)
    model, unit = Sensitivity(solution, found), np.where(sd[0] > 0, sd[0], np.inf)
    moves = [model.shift(np.arange(len(unit)), (values[0] - row) / unit) for row in values]
    point = (solution.point + np.array(moves))[:, : sheet.size]
    adjustment = point[:, model.readings.variable] - values
    objective = (
        (solution.errors.correlation(-1) @ (adjustment / unit).T).T * adjustment / unit
    ).sum(axis=1)
    spread = (
        np.sqrt(found.precision.variance[None, : sheet.size]),
        np.sqrt(np.nan_to_num(found.adjustment_variance[None])),
    )
    sums = np.pad(sums, ((0, 0), (0, len(solution.point) - sheet.size)))
    return Solved(
        found=found.classification,
        point=point,
        sd=spread[0],
        adjustment=adjustment,
        adjustment_sd=spread[1],
        objective=objective,
        sound=np.ones(len(values), dtype=bool),
        sum_variance=np.array([[found.variance_of(weights) for weights in sums]]),
    )
