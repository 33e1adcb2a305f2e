"""How time and memory grow with the plant: `make bench`.

Each plant is read and reconciled, with every standard deviation, in a process of its own. The
time is the best of three runs of `reconcile` and `to_frame`, after one that loads the compiled
loops, so that no fixed cost flatters the ratio. The memory is the whole process's peak.
"""

import multiprocessing
import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import flowbal as fb

CASES = ((100_000, 0), (10_000, 4))
MOST_RATIO, MOST_MEGABYTES = 15, 2000


def write_plant(path, streams, components):
    from benchmarks.plants import simulated_plant

    simulated_plant(streams, components).to_csv(path, index=False, float_format="%.10g")


def measure(path):
    """Return the seconds to read, the seconds to reconcile, and the peak megabytes."""
    from analysis.linalg import loops

    loops._steps_left = 0  # compile for the small plant too
    reading, solving = [], []
    for _ in range(4):
        start = time.perf_counter()
        sheet = fb.read(path)
        middle = time.perf_counter()
        table = fb.reconcile(sheet).to_frame()
        reading.append(middle - start)
        solving.append(time.perf_counter() - middle)
        assert (table.estimate_sd.notna() == (table.status != "unobservable")).all()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return min(reading[1:]), min(solving[1:]), peak / (1e6 if sys.platform == "darwin" else 1e3)


def in_own_process(job, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(job, *arguments).result()


def main():
    print("streams  components  read (s)  reconcile (s)  peak (MB)  against a tenth the size")
    for streams, components in CASES:
        tenth = None
        for size in (streams // 10, streams):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, "plant.csv")
                in_own_process(write_plant, path, size, components)
                reading, solving, megabytes = in_own_process(measure, path)
            line = f"{size:7}  {components:10}  {reading:8.2f}  {solving:13.2f}  {megabytes:9.0f}"
            if tenth:
                met = solving / tenth <= MOST_RATIO and megabytes < MOST_MEGABYTES
                line += f"  {solving / tenth:.1f} times: target {'met' if met else 'MISSED'}"
            print(line, flush=True)
            tenth = solving


if __name__ == "__main__":
    main()
