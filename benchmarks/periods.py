"""A simulated year of one-minute readings on 30 streams, file to file: `make bench-periods`."""

import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd

import flowbal as fb
from benchmarks.plants import simulated_plant

YEAR = 525_600
PLANT = simulated_plant(30)


def write_readings(path, rows):
    """Each day, one meter is out for an hour."""
    metered, random = PLANT.dropna(), np.random.default_rng(0)
    values = random.normal(metered.true_flow, metered.flow_sd, (rows, len(metered)))
    for start in range(0, rows, 1440):
        values[start : start + 60, random.integers(len(metered))] = np.nan
    times = pd.date_range("2026-01-01", periods=rows, freq="min", name="time")
    pd.DataFrame(values.round(3), times, metered.stream).to_csv(path)


def streamed(path, relative):
    """Return the seconds for each period, and the peak memory in MB."""
    plant = PLANT.drop(columns="flow_sd").assign(flow_rsd=2) if relative else PLANT
    sheet, run, start = fb.from_frame(plant), fb.reconcile_periods, time.perf_counter()
    result = run(sheet, path, out=path.with_suffix(".out.csv"), keep=False)
    return (time.perf_counter() - start) / result.count, resource.getrusage(
        resource.RUSAGE_SELF
    ).ru_maxrss / 1024


def separately(path):
    rows = pd.read_csv(path, index_col=0, nrows=500).reindex(columns=PLANT.stream).to_numpy()
    fb.reconcile(fb.from_frame(PLANT))
    start = time.perf_counter()
    for row in rows:
        fb.reconcile(fb.from_frame(PLANT.assign(flow=row)))
    return (time.perf_counter() - start) / len(rows)


def afresh(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, *arguments).result()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        tenth, year = Path(folder, "tenth.csv"), Path(folder, "year.csv")
        afresh(write_readings, tenth, YEAR // 10)
        afresh(write_readings, year, YEAR)
        alone = afresh(separately, tenth)
        print(f"A separate call: {1e3 * alone:.2f} ms.")
        for name, path, relative in (
            ("A tenth", tenth, False),
            ("The year", year, False),
            ("A tenth, with relative errors", tenth, True),
        ):
            each, peak = afresh(streamed, path, relative)
            print(
                f"{name}: {1e6 * each:.0f} µs a period, {alone / each:.0f} times faster, "
                f"{peak:.0f} MB."
            )
