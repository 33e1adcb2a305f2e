"""Ten million simulated long rows, averaged to hours and reconciled, against loading them."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

ROWS, STREAMS = 10_000_000, 20

# Each job runs in a process of its own, and prints its seconds and its peak memory.
_JOB = """
import re, sys, time, pandas as pd, flowbal as fb
sheet, path = fb.read(sys.argv[1]), sys.argv[2]
fb.reconcile_periods
start = time.perf_counter()
{work}
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(time.perf_counter() - start, peak)
"""
_WORK = {
    "pandas.read_csv": "pd.read_csv(path)",
    "flowbal": "assert fb.reconcile_periods(sheet, path, every='1h', keep=False).unsolved == 0",
}


def write_export(path, *, by_tag):
    """Write a reading a minute of each meter on one pipe: a tag at a time, or a time at a time."""
    random, minutes = np.random.default_rng(0), ROWS // STREAMS
    times = np.datetime_as_string(np.datetime64("2030-01-01T00:00:00") + 60 * np.arange(minutes))
    flow, tags = (
        100 + 10 * np.sin(np.arange(minutes) / 500),
        np.array([f"s{k}" for k in range(STREAMS)]),
    )
    for part, numbers in enumerate(np.array_split(np.arange(ROWS), 20)):
        tag, minute = divmod(numbers, minutes) if by_tag else divmod(numbers, STREAMS)[::-1]
        columns = {
            "TagName": tags[tag],
            "TimeStamp": times[minute],
            "Value": (flow[minute] + random.normal(size=len(tag))).round(3),
            "Quality": np.where(random.random(len(tag)) < 0.001, "Bad", "Good"),
        }
        pd.DataFrame(columns).to_csv(path, mode="a" if part else "w", header=not part, index=False)


def main():
    with tempfile.TemporaryDirectory() as folder:
        plant, export = Path(folder) / "plant.csv", Path(folder) / "export.csv"
        units = ["", *(f"U{k}" for k in range(1, STREAMS)), ""]
        ends = {"stream": [f"s{k}" for k in range(STREAMS)], "from": units[:-1], "to": units[1:]}
        pd.DataFrame(ends).assign(flow_sd=1).to_csv(plant, index=False)
        for order in ("time", "tag"):
            write_export(export, by_tag=order == "tag")
            seconds = {}
            for name, work in _WORK.items():
                command = [sys.executable, "-c", _JOB.format(work=work), plant, export]
                runs = [subprocess.check_output(command).split() for _ in range(2)]
                seconds[name], peak = min((float(time), float(peak)) for time, peak in runs)
                print(f"sorted by {order}, {name}: {seconds[name]:.1f} s, {peak:.0f} MB")
            print(f"    ratio {seconds['flowbal'] / seconds['pandas.read_csv']:.2f}", flush=True)


if __name__ == "__main__":
    main()
