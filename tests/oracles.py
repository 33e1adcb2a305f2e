"""Slow, dense, independent answers. Nothing here calls flowbal."""

import itertools
from fractions import Fraction

import mpmath
import numpy as np
from scipy import linalg, optimize


def incidence(frame):
    streams = frame.drop_duplicates("stream")
    units = sorted({*streams["from"], *streams["to"]} - {""})
    return np.array([1 * (streams["to"] == u) - 1 * (streams["from"] == u) for u in units])


def rank(matrix):
    return np.linalg.matrix_rank(matrix, tol=1e-9) if matrix.size else 0


def is_determined(jacobian, measured, variable):
    others = ~measured
    others[variable] = False
    with_it = np.column_stack([jacobian[:, others], jacobian[:, variable]])
    return bool(measured[variable]) or rank(with_it) > rank(jacobian[:, others])


def statuses(jacobian, instruments):
    """Classify by the definitions, with one rank test for each variable."""
    found = []
    for variable, count in enumerate(instruments):
        rest = instruments > 0
        rest[variable] = False
        implied = count > 1 or is_determined(jacobian, rest, variable)
        names = ("nonredundant", "redundant") if count else ("unobservable", "deducible")
        found.append(names[int(implied)])
    return found


def failures_survived(jacobian, instruments, variable):
    """Try every set of failures. None if the variable is never known, or always."""
    measured, fewest = np.flatnonzero(instruments), np.inf
    for size in range(len(measured) + 1):
        for lost in itertools.combinations(measured, size) if size < fewest else ():
            left = instruments > 0
            left[list(lost)] = False
            if not is_determined(jacobian, left, variable):
                fewest = min(fewest, instruments[list(lost)].sum())
    return fewest - 1 if 0 < fewest < np.inf else None


def _solve_exactly(matrix, sides):
    """Return one solution for each right-hand side, or None where there is none."""
    rows, width, pivots = np.column_stack([matrix, sides]) + Fraction(0), matrix.shape[1], []
    for column in range(width):
        top = len(pivots)
        if (below := np.flatnonzero(rows[top:, column] != 0)).size:
            rows[[top, top + below[0]]] = rows[[top + below[0], top]]
            rows[top] /= rows[top, column]
            for row in np.flatnonzero(rows[:, column] != 0):
                rows[row] -= rows[top] * rows[row, column] * int(row != top)
            pivots.append(column)
    solutions = np.zeros((width, sides.shape[1]), dtype=object)
    solutions[pivots] = rows[: len(pivots), width:]
    return [None if rows[len(pivots) :, width + k].any() else x for k, x in enumerate(solutions.T)]


def rational_least_squares(frame):
    """Solve a linear table without bounds, in fractions. None if its exact readings conflict.

    Returns estimates, variances (None if unobservable), the objective and each row's test.
    """
    matrix = incidence(frame).astype(object)
    size = matrix.shape[1]
    rows = [
        (
            frame.stream.unique().tolist().index(row.stream),
            Fraction(row.flow),
            Fraction(row.flow_sd),
        )
        for row in frame.dropna(subset="flow").itertuples()
    ]
    weight, pull, targets = np.zeros(size, object), np.zeros(size, object), [0] * len(matrix)
    for variable, value, sd in rows:
        if sd:
            weight[variable] += 1 / sd**2
            pull[variable] += value / sd**2
        else:
            matrix = np.vstack([matrix, np.eye(size, dtype=object)[variable]])
            targets.append(value)
    corner = np.zeros((len(matrix), len(matrix)), object)
    system = np.block([[np.diag(weight), matrix.T], [matrix, corner]])
    sides = np.column_stack([[*pull, *targets], np.eye(len(system), size, dtype=object)])
    point, *columns = _solve_exactly(system, sides)
    if point is None:
        return None
    variance = [None if column is None else column[v] for v, column in enumerate(columns)]
    tests = [
        (v, abs(point[v] - value) / float(sd**2 - variance[v]) ** 0.5)
        for v, value, sd in rows
        if sd**2 > variance[v]
    ]
    objective = sum(((point[v] - value) / sd) ** 2 for v, value, sd in rows if sd)
    return point[:size], variance, float(objective), tests


def bounded_objective(frame, lower, upper):
    """Return the least objective of a linear table within bounds, and its leftover imbalance."""
    read, matrix = frame.dropna(subset="flow"), incidence(frame)
    picks = (read.stream.to_numpy()[:, None] == frame.stream.unique().astype(object)) * 1.0
    weight = 1 / np.maximum(read.flow_sd.to_numpy(), 1e-6)
    design = np.vstack([picks * weight[:, None], 1e6 * matrix])
    target = np.r_[read.flow * weight, np.zeros(len(matrix))]
    found = optimize.lsq_linear(design, target, (lower, upper), "bvls", tol=1e-15, max_iter=1000)
    soft = np.r_[read.flow_sd > 0, np.zeros(len(matrix), bool)]
    return found.fun[soft] @ found.fun[soft], np.abs(found.fun[~soft]).max() / 1e6


class Bilinear:
    """A simulated plant's balances, with the variables stream by stream."""

    def __init__(self, frame):
        self.names = [name for name in frame if f"true_{name}" in frame]
        self.matrix = incidence(frame)
        self.truth, self.value, self.sd = (
            frame[[pattern.format(name) for name in self.names]].to_numpy().ravel()
            for pattern in ("true_{}", "{}", "{}_sd")
        )
        self.measured = ~np.isnan(self.value)
        self.weight = np.where(self.measured, self.sd**-2.0, 0.0)

    def residual(self, point):
        grid = point.reshape(*point.shape[:-1], -1, len(self.names))
        carried = np.concatenate([grid[..., :1], grid[..., :1] * grid[..., 1:]], axis=-1)
        return (self.matrix @ carried).reshape(*point.shape[:-1], -1)

    def jacobian(self, point):
        return self.residual(point + np.eye(len(point)) * 1e-30j).imag.T / 1e-30

    def optimum(self):
        """Run SLSQP from the truth, in variables scaled by it."""
        value, truth = np.nan_to_num(self.value), self.truth
        found = optimize.minimize(
            lambda z: self.weight @ (z * truth - value) ** 2 / 1e3,
            np.ones(len(truth)),
            jac=lambda z: 2e-3 * self.weight * (z * truth - value) * truth,
            method="SLSQP",
            bounds=optimize.Bounds(0, np.inf),
            constraints={
                "type": "eq",
                "fun": lambda z: self.residual(z * truth) / 100,
                "jac": lambda z: self.jacobian(z * truth) * truth / 100,
            },
            options={"ftol": 1e-15, "maxiter": 300},
        )
        return found.x * truth, found.fun * 1e3

    def precise_optimum(self):
        """Run Gauss-Newton from the truth in 60 digits. Return the estimates, sds and tests."""
        with mpmath.workdps(60):
            exact = np.frompyfunc(mpmath.mpf, 1, 1)
            point, value, size = exact(self.truth), exact(np.nan_to_num(self.value)), len(self.sd)
            weight = exact(np.nan_to_num(self.sd, nan=np.inf)) ** -2
            for _ in range(3):
                # Each balance is linear in any one variable, so a difference is its derivative.
                slopes = (self.residual(point + np.eye(size)) - self.residual(point)).T
                corner = np.zeros((len(slopes),) * 2)
                system = np.block([[np.diag(weight), slopes.T], [slopes, corner]])
                inverse = np.array((mpmath.matrix(system.tolist()) ** -1).tolist())
                multipliers = np.zeros(len(slopes))
                for _ in range(12):
                    slopes = (self.residual(point + np.eye(size)) - self.residual(point)).T
                    pull = weight * (value - point) - slopes.T @ multipliers
                    step = inverse @ np.concatenate([pull, -self.residual(point)])
                    point, multipliers = point + step[:size], multipliers + step[size:]
            assert max(abs(step[:size])) < 1e-20
            variance, read = inverse.diagonal()[:size], self.measured
            tests = np.full(size, np.nan)
            tests[read] = abs(point - value)[read] / abs(1 / weight[read] - variance[read]) ** 0.5
            return point.astype(float), (variance**0.5).astype(float), tests

    def covariance(self, point):
        """Return the covariance on the null space of the balances."""
        basis = linalg.null_space(self.jacobian(point) * self.truth) * self.truth[:, None]
        factor = basis @ np.linalg.pinv(np.sqrt(self.weight)[:, None] * basis, rcond=1e-10)
        return factor @ factor.T


def agrees_with_slsqp(simulated):
    """Check a plant of `process_plants.py` against SLSQP from the truth, and a dense covariance."""
    from scipy.linalg import null_space, qr
    from scipy.optimize import minimize

    import flowbal as fb

    tags, true = list(simulated.truth), np.array([*simulated.truth.values()])
    read = [tags.index(tag) for tag in simulated.readings]
    values, sd = np.array([*simulated.readings.values()]).T

    def gaps(shares):
        return np.array(simulated.equations(dict(zip(tags, shares * true, strict=True))))

    def slopes(shares):
        return np.array([gaps(shares + 1e-30j * own).imag * 1e30 for own in np.eye(len(tags))]).T

    def misfit(shares):
        scaled, gradient = ((shares * true)[read] - values) / sd, np.zeros(len(tags))
        gradient[read] = 2 * scaled * true[read] / sd
        return scaled @ scaled / 1e4, gradient / 1e4

    size = np.linalg.norm(at_truth := slopes(np.ones(len(tags))), axis=1)
    unit_rows = at_truth / size[:, None]
    rows = qr(unit_rows.T, pivoting=True)[2][: np.linalg.matrix_rank(unit_rows, 1e-9)]
    balances = {
        "type": "eq",
        "fun": lambda x: (gaps(x) / size)[rows],
        "jac": lambda x: (slopes(x) / size[:, None])[rows],
    }
    options = {"ftol": 1e-16, "maxiter": 500}
    found = minimize(
        misfit, np.ones(len(tags)), jac=True, constraints=balances, method="SLSQP", options=options
    )
    basis = null_space(balances["jac"](found.x)) * true[:, None]
    spread = np.linalg.norm(basis @ np.linalg.pinv(basis[read] / sd[:, None], 1e-9), axis=1)
    result = fb.reconcile(simulated.sheet())
    known = [place for place, tag in enumerate(tags) if result[tag].estimate is not None]
    ours = np.array([(result[tags[k]].estimate, result[tags[k]].estimate_sd) for k in known])
    assert len(known) > len(read)
    assert np.isclose(result.objective, 1e4 * found.fun, rtol=1e-5, atol=1e-7)
    assert (np.abs(ours[:, 0] - (found.x * true)[known]) < 1e-2 * spread[known]).all()
    assert np.allclose(ours[:, 1], spread[known], rtol=1e-3)
