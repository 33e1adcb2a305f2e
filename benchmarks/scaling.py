"""How time and memory grow with the plant: `make bench-scaling`.

Each plant is read from CSV, reconciled with every standard deviation into a DataFrame, and written
as CSV, in a process of its own that has already loaded the compiled loops. A time is the best of
three runs, or of fewer after ten seconds. The memory is what the job adds to the process's peak.
So no fixed cost flatters a ratio.
"""

import multiprocessing
import resource
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import flowbal as fb
from benchmarks.timing import timed

SERIES = {
    "linear": ({}, (1000, 10_000, 100_000, 1_000_000)),
    "4 components": ({"components": 4}, (1000, 10_000, 100_000)),
    "20 components": ({"components": 20}, (1000, 10_000)),
    "4 components, half unsampled": ({"components": 4, "assayed": 0.5}, (1000, 10_000)),
    "grid, linear": ({"grid": True}, (1000, 10_000, 100_000)),
    "grid, 4 components": ({"grid": True, "components": 4}, (1000, 10_000)),
}


def write_plant(path, streams, options):
    from benchmarks.plants import simulated_plant

    table = simulated_plant(streams, **options)
    read = [name for name in table if not name.startswith("true_")]
    table[read].to_csv(path, index=False, float_format="%.10g")


def peak_megabytes():
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e3)


def one_run(path):
    sheet, reading = timed(fb.read, path)
    result, solving = timed(fb.reconcile, sheet)
    table, tabling = timed(result.to_frame)
    assert (table.estimate_sd.notna() == (table.status != "unobservable")).all()
    return reading, solving + tabling, timed(fb.write, result, path.with_name("result.csv"))[1]


def measure(path, warm_up):
    """Return the seconds to read, to reconcile and to write, and the megabytes."""
    from analysis.linalg import loops

    loops._steps_left = 0  # compile for a small plant too
    one_run(warm_up)
    before, runs = peak_megabytes(), [one_run(path)]
    megabytes = peak_megabytes() - before
    while len(runs) < 3 and sum(map(sum, runs)) < 10:
        runs.append(one_run(path))
    return *map(min, zip(*runs, strict=True)), megabytes


def in_own_process(job, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def main(names):
    print("Each figure is followed by its ratio to that of a plant a tenth the size.")
    print(
        f"{'streams':>9}{'read (s)':>17}{'reconcile (s)':>17}{'write (s)':>17}{'memory (MB)':>17}"
    )
    for name in names:
        (options, sizes), tenth = SERIES[name], None
        print(name)
        for size in sizes:
            with tempfile.TemporaryDirectory() as folder:
                path, small = Path(folder, "plant.csv"), Path(folder, "small.csv")
                in_own_process(write_plant, path, size, options)
                in_own_process(write_plant, small, 30, {"components": 1})
                figures = in_own_process(measure, path, small)
            growth = [a / b if b else 0 for a, b in zip(figures, tenth or [0] * 4, strict=True)]
            cells = (
                f"{figure:10.4g} " + (f"{ratio:5.1f}x" if ratio else " " * 6)
                for figure, ratio in zip(figures, growth, strict=True)
            )
            print(f"{size:9}{''.join(cells)}", flush=True)
            tenth = figures


if __name__ == "__main__":
    main(sys.argv[1:] or SERIES)
