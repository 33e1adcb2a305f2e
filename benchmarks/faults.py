"""How well, and how fast, each method names faulty instruments: `make bench-faults`.

Every run draws a new simulated plant and puts biases of 4 to 10 standard deviations, of either
sign, on redundant readings. All seeds are fixed.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import flowbal as fb
from benchmarks.plants import simulated_plant
from benchmarks.timing import timed

METHODS = ("least-squares", "eliminate", "robust")
PLANTS = ((30, 0), (300, 0), (30, 2), (300, 2))


def with_biases(frame, count, seed):
    """Return the plant with so many biased readings, and their tags."""
    random, frame = np.random.default_rng([seed, count]), frame.copy()
    sound = fb.reconcile(fb.from_frame(frame), allow_negative=True) if count else None
    redundant = [v for v in sound.variables if v.status == "redundant"] if count else []
    chosen = [redundant[k] for k in random.permutation(len(redundant))[:count]]
    for variable in chosen:
        bias = random.choice([-1, 1]) * random.uniform(4, 10) * variable.measured_sd
        frame.loc[frame.stream == variable.stream, variable.quantity] += bias
    return frame, {variable.tag for variable in chosen}


def one_run(case):
    streams, components, count, seed = case
    frame, biased = with_biases(simulated_plant(streams, components, seed=seed), count, seed)
    sheet, truth = fb.from_frame(frame), frame.filter(regex="^true_").to_numpy().ravel()
    rows = []
    for method in METHODS:
        result = fb.reconcile(sheet, method)
        table = result.to_frame()
        first = result.explanations[0].suspects if result.explanations else ()
        named = {s.tag for s in (first if method == "robust" else result.eliminated)}
        accused = set(table.tag[table.suspect])
        error = ((table.estimate - truth) / table.measured_sd).dropna()
        rows.append(
            {
                "streams": streams,
                "components": components,
                "biases": count,
                "method": method,
                "power": len(accused & biased) / len(biased) if biased else np.nan,
                "false": len(accused - biased),
                "any false": bool(accused - biased),
                "exact": accused == biased,
                "exact choice": np.nan if method == METHODS[0] else named == biased,
                "error": np.sqrt(np.mean(error**2)),
            }
        )
    return rows


def accuracy(runs):
    cases = [(*plant, n, seed) for plant in PLANTS for n in range(4) for seed in range(runs)]
    with ProcessPoolExecutor() as pool:
        table = pd.DataFrame(
            [row for rows in pool.map(one_run, cases, chunksize=20) for row in rows]
        )
    table["exact choice"] = table["exact choice"].astype(float)
    table["biases"] = np.where(table.biases == 0, "0", "1 to 3")
    print(
        table.groupby(["streams", "components", "biases", "method"], sort=False)
        .mean()
        .round(3)
        .to_string()
    )


def speed():
    frame, biased = with_biases(simulated_plant(2000, 4), 20, seed=1)
    sheet, seconds = fb.from_frame(frame), {}
    for method in METHODS * 3:
        result, spent = timed(fb.reconcile, sheet, method)
        seconds[method] = min(seconds.get(method, np.inf), spent)
    accused = {variable.tag for variable in result.variables if variable.suspect}
    print(f"2,000 streams, 4 components, 20 biases. Least squares: {seconds[METHODS[0]]:.2f} s.")
    for method in METHODS[1:]:
        print(f"  {method} costs {seconds[method] / seconds[METHODS[0]]:.1f} least-squares solves")
    print(f"  robust finds {len(accused & biased)} and accuses {len(accused - biased)} others")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=200, help="for each plant and number of biases")
    options = parser.parse_args()
    speed()
    accuracy(options.runs)
