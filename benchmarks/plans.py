"""How long a survey plan takes to prove, on simulated circuits: `make bench-plans`.

Each has about 30 streams and 5 assays, a meter on its feed, and up to three samples of a stream.
"""

import itertools

import numpy as np
import pandas as pd

import flowbal as fb
from benchmarks.plants import simulated_plant
from benchmarks.surveys import flotation
from benchmarks.timing import timed

ASSAYS = 5


def lead_zinc(random):
    """Return a concentrator's table, and the recoveries of its two metals."""
    plants = (flotation(random) for _ in itertools.count())
    plant = next(p for p in plants if len(p.streams) > 25 and len(p.true["feed"]) == 1 + ASSAYS)
    rows = [
        {"stream": own.name, "from": own.source, "to": own.target, **plant.true[own.name]}
        for own in plant.streams
    ]
    products = [own.name for own in plant.streams if own.name.endswith("con") and not own.target]
    return pd.DataFrame(rows), [(name[:2], name) for name in products]


def network(random):
    """Return a random network's table, and the recoveries to two of its products."""
    frame = simulated_plant(30, components=ASSAYS, seed=random.integers(1000))
    table = frame[["stream", "from", "to"]].join(
        frame.filter(like="true_").rename(columns=lambda name: name.removeprefix("true_"))
    )
    return table, list(zip(["C1", "C2"], table.stream[table.to == ""], strict=False))


def question(make, seed, slack):
    """Each target is `slack` times the sd that everything on offer would give."""
    random = np.random.default_rng(seed)
    table, recoveries = make(random)
    assays = list(table.columns[4:])
    errors = {name: {"rsd": int(random.integers(3, 9))} for name in assays} | {"flow": {"rsd": 2}}
    sheet = fb.from_frame(table, study={"errors": errors})
    costs = {"sample": 20, "meter": 90} | {name: int(random.integers(3, 15)) for name in assays}
    targets = [{"figure": "recovery", "component": c, "stream": s, "sd": 1} for c, s in recoveries]
    settings = {"max_replicates": 3, "installed": [table.stream[0]], "monte_carlo": 0}
    everything = fb.plan(
        sheet, targets=targets, costs=costs, budget=1e9, time_limit=0.5, **settings
    ).targets
    targets = [own | {"sd": slack * best.sd} for own, best in zip(targets, everything, strict=True)]
    return sheet, {"targets": targets, "costs": costs, **settings}


def searches(make, slack, seeds=range(1, 6)):
    questions = [question(make, seed, slack) for seed in seeds]
    runs = [timed(fb.plan, sheet, time_limit=60, **settings) for sheet, settings in questions]
    seconds = [own for _, own in runs]
    print(
        f"{make.__name__}, targets {slack} times the best sd: {sum(p.optimal for p, _ in runs)} of "
        f"{len(runs)} proven, median {np.median(seconds):.1f} s, slowest {max(seconds):.1f} s, "
        f"widest gap {100 * max(plan.gap for plan, _ in runs):.1f} %.",
        flush=True,
    )


if __name__ == "__main__":
    for kind, times in itertools.product((lead_zinc, network), (2.5, 1.5)):
        searches(kind, times)
