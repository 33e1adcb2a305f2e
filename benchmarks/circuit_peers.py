"""The circuits of `circuits.py` by a dense solver and by IPOPT, and the time against the second.

    python -m benchmarks.circuit_peers

Both peers are told which amounts are zero. IPOPT starts within 10 % of the truth, and gives only
estimates. flowbal starts from the readings, and its time includes the sds and the tests.
"""

from functools import partial

import numpy as np
from scipy.linalg import null_space

from benchmarks.circuits import KINDS, make_circuit


class Problem:
    """Least squares on the amounts that aren't zero, under their linear balances."""

    def __init__(self, circuit):
        self.circuit, names = circuit, list(circuit.ends)
        truth = np.concatenate([circuit.truth[name] for name in names])
        self._is_used, self._names = truth != 0, names
        self.truth, balances = truth[self._is_used], []
        for unit in {end for ends in circuit.ends.values() for end in ends} - {""}:
            signs = [(to == unit) - (source == unit) for source, to in circuit.ends.values()]
            balances.append(np.kron(signs, circuit.conserved.get(unit, np.eye(circuit.size))))
        balances = np.vstack(balances)[:, self._is_used]
        self.balances = balances[balances.any(axis=1)]
        read = {key: value for key, value in circuit.readings.items() if value}
        self.values = np.array([*read.values()])
        self.sd = self.values * [circuit.measures[name].rsd / 100 for _, name in read]
        self.above, self.below, self.is_flow = self.sums(read)

    def sums(self, keys):
        """Return the weights above and below the line of these (stream, column) pairs."""
        measures = [self.circuit.measures[name] for _, name in keys]
        sides = np.zeros((2, len(measures), len(self._names), self.circuit.size))
        for row, ((stream, _), measure) in enumerate(zip(keys, measures, strict=True)):
            below = 0 * measure.above if measure.below is None else measure.below
            sides[:, row, self._names.index(stream)] = measure.above, below
        above, below = sides.reshape(2, len(measures), -1)[..., self._is_used]
        return above, below, np.array([measure.below is None for measure in measures])


def _quotients(above, below, is_flow, amounts):
    """Return their values, and their slopes by the amounts."""
    whole = below @ amounts + is_flow
    values = above @ amounts / whole
    return values, (above - values[:, None] * below) / whole[:, None]


class Dense:
    """Gauss-Newton steps from the truth, within the null space of the balances."""

    def __init__(self, circuit):
        self._problem = problem = Problem(circuit)
        self._moves = problem.truth[:, None] * null_space(problem.balances * problem.truth, 1e-11)
        self.amounts = problem.truth.copy()
        for _ in range(500):
            values, slopes = _quotients(problem.above, problem.below, problem.is_flow, self.amounts)
            misfit = (values - problem.values) / problem.sd
            self._slopes = slopes @ self._moves / problem.sd[:, None]
            step, _, rank, _ = np.linalg.lstsq(self._slopes, -misfit, rcond=1e-9)
            self.amounts += self._moves @ step * min(1.0, 0.3 / np.abs(step).max())
            if np.abs(step).max() < 1e-10:
                break
        self.objective, self.degrees = float(misfit @ misfit), len(misfit) - rank

    def estimate(self, stream, column):
        """Return it with its sd, or None if the readings leave it free or it doesn't exist."""
        above, below, is_flow = self._problem.sums([(stream, column)])
        if not (is_flow.all() or below.any()):
            return None
        values, slopes = _quotients(above, below, is_flow, self.amounts)
        return self._with_sd(values[0], slopes[0])

    def share(self, part, whole):
        """Return a percentage with its sd. Each side is some streams and weights on the amounts."""
        problem, names = self._problem, list(self._problem.circuit.ends)
        above, below = (
            np.outer(np.isin(names, streams), weights).reshape(1, -1)[:, problem._is_used]
            for streams, weights in (part, whole)
        )
        values, slopes = _quotients(100 * above, below, np.zeros(1), self.amounts)
        return self._with_sd(values[0], slopes[0])

    def _with_sd(self, value, slopes):
        gradient = slopes @ self._moves
        by_reading = np.linalg.lstsq(self._slopes.T, gradient, rcond=1e-9)[0]
        left = np.abs(self._slopes.T @ by_reading - gradient).max()
        return None if left > 1e-7 * max(abs(value), 1e-9) else (value, np.linalg.norm(by_reading))


def by_ipopt(problem):
    """Build the problem in CasADi, solve it, and return its objective."""
    import casadi

    def sparse(matrix):
        return casadi.sparsify(casadi.DM(matrix * problem.truth))

    amounts = casadi.SX.sym("x", len(problem.truth))  # each as a multiple of its true size
    values = (sparse(problem.above) @ amounts) / (sparse(problem.below) @ amounts + problem.is_flow)
    model = {
        "x": amounts,
        "f": casadi.sumsqr((values - problem.values) / problem.sd),
        "g": sparse(problem.balances) @ amounts,
    }
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}}
    start = np.random.default_rng(0).uniform(0.9, 1.1, len(problem.truth))
    return float(casadi.nlpsol("s", "ipopt", model, quiet)(x0=start, lbx=0, lbg=0, ubg=0)["f"])


def main(count=12):
    import flowbal as fb
    from benchmarks.everyday import best_of, whole_result

    for kind in KINDS:
        times, gaps = [], []
        for seed in range(count):
            circuit = make_circuit(kind, 100 + seed, idle=seed % 4 == 3, unsampled=seed % 2)
            sheet, problem = circuit.sheet(), Problem(circuit)
            gaps.append(fb.reconcile(sheet).objective - by_ipopt(problem))
            times.append(best_of(3, partial(whole_result, sheet), partial(by_ipopt, problem)))
        ours, theirs = np.array(times).T
        print(
            f"{kind}: {1e3 * np.median(ours):.0f} ms against {1e3 * np.median(theirs):.0f} ms; "
            f"median {np.median(theirs / ours):.1f} times faster, least {min(theirs / ours):.1f}; "
            f"the objectives differ by {np.abs(gaps).max():.0e} at most",
            flush=True,
        )


if __name__ == "__main__":
    main()
