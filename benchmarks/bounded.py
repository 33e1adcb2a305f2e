"""All ranges of a plant, against two cold linear programmes a variable: `make bench-bounded`."""

import time

import numpy as np
from scipy.optimize import linprog

import flowbal as fb
from benchmarks.plants import simulated_plant
from benchmarks.timing import timed


def bounded_plant(streams, components=0, **options):
    """Return a simulated plant whose errors are within three of their standard deviations."""
    frame, random = simulated_plant(streams, components, **options), np.random.default_rng(0)
    for name in [name for name in frame if f"{name}_sd" in frame]:
        frame[f"{name}_tol"] = 3 * frame[f"{name}_sd"]
        frame[name] = frame[f"true_{name}"] + frame[f"{name}_tol"] * random.uniform(
            -1, 1, len(frame)
        )
    return frame


if __name__ == "__main__":
    frame = bounded_plant(1000)
    result, own = timed(fb.reconcile, sheet := fb.from_frame(frame), "bounded")
    bounds = np.c_[
        (frame.flow - frame.flow_tol).fillna(0), (frame.flow + frame.flow_tol).fillna(np.inf)
    ]
    matrix, start = sheet.incidence(), time.perf_counter()
    cold = [
        linprog(sign * unit, A_eq=matrix, b_eq=np.zeros(matrix.shape[0]), bounds=bounds).fun
        for unit in np.eye(len(frame))
        for sign in (1, -1)
    ]
    peer = time.perf_counter() - start
    ends = result.to_frame()[["lower", "upper"]].to_numpy(float) * [1, -1]
    assert np.allclose(ends.ravel(), np.array(cold, float), rtol=1e-7, atol=1e-7, equal_nan=True)
    print(f"1,000 streams: {own:.2f} s, {peer / own:.0f} times faster than linprog.")
    result, own = timed(fb.reconcile, fb.from_frame(bounded_plant(300, 2)), "bounded")
    print(f"300 streams with 2 components: {own:.1f} s; tight: {result.tight}.")
