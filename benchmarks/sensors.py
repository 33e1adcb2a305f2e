"""How sensor placement scales, on simulated plants: `make bench-sensors`."""

import resource

import numpy as np

import flowbal as fb
from benchmarks.plants import simulated_plant
from benchmarks.timing import timed


def designed(sheet, **goals):
    return timed(fb.place_sensors, sheet, from_scratch=True, **goals)


def plant(streams, seed=1):
    frame = simulated_plant(streams, seed=seed)
    return fb.from_frame(frame.assign(design=frame.true_flow))


def targets(sheet, count, seed):
    """Ask of random streams a third of the way from one 2 % meter to a meter everywhere."""
    tags = np.random.default_rng(seed).choice(sheet.streams, count, replace=False)
    best = designed(sheet, require=sheet.streams, candidate_rsd=2)[0]
    return {tag: 2 - (2 - best[tag].rsd) / 3 for tag in tags}


def observability():
    sizes = 10_000, 100_000
    small, large = (min(designed(sheet)[1] for _ in range(3)) for sheet in map(plant, sizes))
    print(f"Observability at 100,000 streams: {large:.2f} s, {large / small:.1f} times a tenth.")


def searches(name, goals_of, streams, seeds=range(1, 6)):
    sheets = [plant(streams, seed) for seed in seeds]
    runs = [
        designed(s, time_limit=60, **goals_of(s, n)) for s, n in zip(sheets, seeds, strict=True)
    ]
    print(
        f"{name}, {streams:,} streams: {sum(design.optimal for design, _ in runs)} of {len(runs)} "
        f"proven, slowest {max(seconds for _, seconds in runs):.1f} s, "
        f"widest gap {100 * max(design.gap for design, _ in runs):.1f} %."
    )


def precision(count):
    return lambda sheet, seed: {"precision": targets(sheet, count, seed), "candidate_rsd": 2}


def key_flows(sheet, seed):
    """Ask of the ten largest flows 1.5 times the rsd that a 2 % meter everywhere gives."""
    best = designed(sheet, require=sheet.streams, candidate_rsd=2)[0]
    largest = sorted(best.variables, key=lambda row: -row.nominal)[:10]
    return {"precision": {row.tag: 1.5 * row.rsd for row in largest}, "candidate_rsd": 2}


if __name__ == "__main__":
    for size in (100, 300, 1000):
        searches("Precision of the key flows", key_flows, size, [1, 2])
    print(f"Peak memory so far: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024} MB.")
    observability()
    searches("Tolerate 1", lambda *_: {"tolerate": 1}, 200)
    searches("Precision of 5 flows", precision(5), 30)
    searches("Precision of every flow", precision(30), 30)
    searches("Precision of 20 flows", precision(20), 1000, [1])
