"""Heat and reactions against IPOPT, and against the truth: `make bench-process`.

    python -m benchmarks.process [RUNS]

IPOPT gets the equations of `process_plants.py`, and starts from the truth. flowbal gets no start.
"""

import sys
from functools import partial

import casadi
import numpy as np

import flowbal as fb
from benchmarks.process_plants import exchanger_network, reactor_loop
from benchmarks.timing import timed


def by_ipopt(plant):
    """Return the objective, and the values by tag."""
    unknowns, true = casadi.SX.sym("x", len(plant.truth)), np.array([*plant.truth.values()])
    x = dict(zip(plant.truth, casadi.vertsplit(unknowns * true), strict=True))
    objective = sum(((x[tag] - value) / sd) ** 2 for tag, (value, sd) in plant.readings.items())
    problem = {"x": unknowns, "f": objective, "g": casadi.vertcat(*plant.equations(x))}
    quiet = {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes", "tol": 1e-10}}
    lowest = [-np.inf if "extent" in tag or "temp" in tag else 0 for tag in plant.truth]
    found = casadi.nlpsol("peer", "ipopt", problem, quiet)(x0=1, lbx=lowest, lbg=0, ubg=0)
    return float(found["f"]), dict(zip(plant.truth, found["x"].full()[:, 0] * true, strict=True))


def compare(name, make, runs):
    agreeing, covered, times, missed = 0, [], [], []
    for seed in range(runs):
        plant = make(seed)
        result, seconds = timed(partial(fb.reconcile, plant.sheet()))
        (objective, peer), known = by_ipopt(plant), [result[tag] for tag in plant.truth]
        known = [own for own in known if own.estimate_sd]
        gap = max(abs(own.estimate - peer[own.tag]) / own.estimate_sd for own in known)
        if abs(result.objective - objective) < 1e-5 * (1 + objective) and gap < 1e-2:
            agreeing += 1
        else:
            missed.append((seed, round(result.objective - objective, 4)))
        covered += [abs(o.estimate - plant.truth[o.tag]) < 1.96 * o.estimate_sd for o in known]
        times.append(seconds)
    print(
        f"{name}: {agreeing} of {runs} agree with IPOPT; the 95 % intervals cover "
        f"{np.mean(covered):.1%}; median {1e3 * np.median(times):.0f} ms, at most "
        f"{1e3 * max(times):.0f}. The others, by flowbal's objective less IPOPT's: {missed}",
        flush=True,
    )


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    compare("4 exchangers", exchanger_network, count)
    compare("30 exchangers", partial(exchanger_network, size=30), count // 4)
    compare("reactor loops", reactor_loop, count)
