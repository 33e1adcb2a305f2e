"""The same problems, as an expert would write them for general solvers. Each returns its objective.

They start from the table's arrays, build a sparse incidence matrix, and get exact derivatives.
"""

import numpy as np
from scipy import sparse


def arrays_of(sheet):
    """Return what a peer is given: the streams' ends, and readings and sds with NaN for none."""
    value, sd = np.full((2, sheet.size), np.nan)
    value[sheet.readings.variable], sd[sheet.readings.variable] = (
        sheet.readings.value,
        sheet.readings.sd,
    )
    return sheet.source, sheet.target, value[sheet.layout], sd[sheet.layout]


def _incidence(source, target):
    streams = np.arange(len(source))
    entries = np.repeat([1.0, -1.0], len(source)), (np.r_[target, source], np.r_[streams, streams])
    return sparse.csr_matrix(entries)[:-1].tocsc()


def with_cvxpy(source, target, value, sd, bounded, form):
    """Three ways of writing the objective are offered, and the benchmark takes the fastest."""
    import cvxpy as cp

    matrix, read = _incidence(source, target), np.flatnonzero(~np.isnan(value[:, 0]))
    value, slope = np.nan_to_num(value[:, 0]), np.nan_to_num(1 / sd[:, 0])
    x = cp.Variable(len(value))
    if form == "squares":
        objective, flows = cp.sum_squares(cp.multiply(slope[read], x[read] - value[read])), x
    elif form == "quadratic":
        objective, flows = (
            cp.quad_form(x, sparse.diags(slope**2, format="csc"), assume_PSD=True),
            value + x,
        )
    else:
        objective, flows = slope**2 @ cp.square(x), value + x
    problem = cp.Problem(cp.Minimize(objective), [matrix @ flows == 0] + [flows >= 0] * bounded)
    return problem.solve(solver=cp.CLARABEL)


def with_casadi(source, target, value, sd):
    import casadi as ca

    matrix, x = ca.DM(_incidence(source, target)), ca.MX.sym("x", *value.shape)
    misfit = (x - np.nan_to_num(value)) * np.nan_to_num(1 / sd)
    amounts = ca.horzcat(x[:, 0], x[:, 1:] * ca.repmat(x[:, 0], 1, value.shape[1] - 1))
    problem = {"x": ca.vec(x), "f": ca.sumsqr(misfit), "g": ca.vec(matrix @ amounts)}
    solver = ca.nlpsol(
        "peer", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    )
    start = np.where(np.isnan(value), np.nanmedian(value, axis=0), value)
    found = solver(x0=start.ravel("F"), lbx=0, lbg=0, ubg=0)
    assert solver.stats()["success"]
    return float(found["f"])


def with_difflow(source, target, value, sd):
    import jax
    import jax.numpy as jnp
    from difflow.reconciliation import reconcile

    jax.config.update("jax_enable_x64", True)
    matrix = jnp.asarray(_incidence(source, target).toarray())

    def balances(x, _=None):
        x = x.reshape(value.shape)
        return (matrix @ jnp.column_stack([x[:, 0], x[:, :1] * x[:, 1:]])).ravel()

    start = np.where(np.isnan(value), np.nanmedian(value, axis=0), value).ravel()
    found = reconcile(balances, value.ravel(), np.nan_to_num(sd.ravel(), nan=np.inf), x0=start)
    assert found.converged
    return float(found.objective)
