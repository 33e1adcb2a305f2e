"""Simulated plants of any size, with their true values.

Units form a chain with forward skips and short recycles; every seventh gives a product, and every
seventh takes a feed. Each unit divides its throughput in fixed shares, which differ by component,
so the true values close every balance. Flows are read with a 2 % error and assays with 3 %.
With `grid`, the units form a square, on which a factorisation fills in more.

    python -m benchmarks.plants 10000 --components 4 > plant.csv
"""

import argparse
import sys

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

REACHES = (-8, -3, -2, -1, 1, 2, 3, 5, 13)


def _chain(streams, random):
    """Return the streams' two ends, and the number of units, which also stands for the outside."""
    units = outside = max(2, streams * 2 // 5)
    chain = [outside, *range(units), outside]
    products, feeds = range(3, units, 7), range(5, units, 7)
    origins = [*chain[:-1], *products, *[outside] * len(feeds)]
    ends = [*chain[1:], *[outside] * len(products), *feeds]
    while len(origins) < streams:
        unit = int(random.integers(units))
        if 0 <= (other := unit + REACHES[random.integers(len(REACHES))]) < units:
            origins.append(unit)
            ends.append(other)
    return np.array(origins), np.array(ends), units


def _grid(streams):
    """Return the same for a square of units that each feed the next to the right and below."""
    side = max(2, round((streams / 2) ** 0.5 - 0.5))
    square = np.arange(side * side).reshape(side, side)
    lines = np.pad(np.r_[square, square.T], ((0, 0), (1, 1)), constant_values=side * side)
    return lines[:, :-1].ravel(), lines[:, 1:].ravel(), side * side


def simulated_plant(
    streams: int,
    components: int = 0,
    metered: float = 0.8,
    assayed: float = 1.0,
    seed: int = 1,
    grid: bool = False,
) -> pd.DataFrame:
    """Return a stream table in which these shares of the streams are metered and sampled."""
    random = np.random.default_rng(seed)
    source, target, units = _grid(streams) if grid else _chain(streams, random)
    outside, count = units, len(source)

    def steady_state(shares: np.ndarray, supply: np.ndarray) -> np.ndarray:
        is_feed = source == outside
        split = np.where(is_feed, 0.0, shares / np.bincount(source, shares)[source])
        onward = sparse.csc_array((split, (target, source)), (units + 1, units + 1))[:-1, :-1]
        fresh = np.bincount(target, supply * is_feed, units + 1)[:-1]
        throughput = np.append(spsolve(sparse.eye_array(units, format="csc") - onward, fresh), 0)
        return np.where(is_feed, supply, split * throughput[source])

    shares, supply = random.uniform(0.4, 1, count), random.uniform(50, 150, count)
    truth = {"flow": steady_state(shares, supply)}
    has_meter, has_sample = random.random(count) < metered, random.random(count) < assayed
    for number in range(1, components + 1):
        affinity, grade = random.lognormal(0, 0.4, count), random.uniform(1, 4, count)
        truth[f"C{number}"] = steady_state(shares * affinity, supply * grade) / truth["flow"]

    names = np.array([*(f"U{unit + 1}" for unit in range(units)), ""])
    table = {
        "stream": [f"S{number + 1}" for number in range(count)],
        "from": names[source],
        "to": names[target],
        "cost": random.integers(1, 20, count),
    }
    for name, true in truth.items():
        share, read = (0.02, has_meter) if name == "flow" else (0.03, has_sample)
        table[name] = np.where(read, random.normal(true, share * true), np.nan)
        table[f"{name}_sd"] = np.where(read, share * true, np.nan)
        table[f"true_{name}"] = true
    return pd.DataFrame(table)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Write a simulated plant as a stream table.")
    parser.add_argument("streams", type=int)
    for option, default in (("components", 0), ("metered", 0.8), ("assayed", 1.0), ("seed", 1)):
        parser.add_argument(f"--{option}", type=type(default), default=default)
    parser.add_argument("--grid", action="store_true")
    table = simulated_plant(**vars(parser.parse_args()))
    table.to_csv(sys.stdout, index=False, float_format="%.10g")
