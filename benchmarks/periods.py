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
from benchmarks.surveys import make_survey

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


def with_assays(seed, hours=720):
    """Return the seconds for an hour's assays of a circuit: among a month's, and by themselves."""
    table, random = make_survey("flotation", seed).table, np.random.default_rng(seed)
    table = table.set_index("stream", drop=False)
    quantities = [name for name in table if f"true_{name}" in table]
    readings = {
        (stream, name): random.normal(1, 0.02, hours) * table[f"true_{name}"][stream]
        for name in quantities
        for stream in table[name].dropna().index
    }
    times = pd.date_range("2026-01-01", periods=hours, freq="h", name="time")
    frame = pd.DataFrame({".".join(tag): read for tag, read in readings.items()}, times)
    table = table.drop(columns=[name for name in table if name.startswith("true_")])
    sheet = fb.from_frame(table)
    fb.reconcile_periods(sheet, frame[:5].reset_index())
    start = time.perf_counter()
    fb.reconcile_periods(sheet, frame.reset_index())
    together, alone = (time.perf_counter() - start) / hours, 0.0
    for hour in range(20):
        for tag, read in readings.items():
            table.loc[tag] = read[hour]
        start = time.perf_counter()
        fb.reconcile(fb.from_frame(table))
        alone += (time.perf_counter() - start) / 20
    return together, alone


def afresh(work, *arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(work, *arguments).result()


if __name__ == "__main__":
    shares = [np.divide(*with_assays(seed)) for seed in range(1, 9)]
    print(
        f"A period with assays costs {np.median(shares):.3f} of a call, at most {max(shares):.3f}."
    )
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
