"""A simulated month of one-minute readings on 200 tags, from file to account, against pandas.

python -m benchmarks.exports

The plant has 50 streams, each with a meter and three analysers, and every tag has a calibration.
Each time is taken in a process of its own, once the libraries are loaded. It needs Linux.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.plants import simulated_plant

METALS = ("C1", "C2", "C3")
TIMED = """
import re, time, pandas as pd, flowbal as fb
fb.account(fb.read("study.toml"), "first day.csv")
start = time.perf_counter()
{work}
seconds = time.perf_counter() - start
print(seconds, int(re.search("VmHWM:(.*)kB", open("/proc/self/status").read())[1]) / 1024)
"""


def write_exports(folder, days, layout):
    plant, random = simulated_plant(50, len(METALS)), np.random.default_rng(0)
    columns = {"flow (t/h)": None} | {f"{metal} (%)": None for metal in METALS}
    plant[["stream", "from", "to"]].assign(**columns).to_csv(folder / "plant.csv", index=False)
    study = [
        'table = "plant.csv"',
        "[calendar]",
        'zone = "Europe/Stockholm"',
        'shifts = ["06:00", "18:00"]',
    ]
    study += [
        "[errors]",
        "flow = { rsd = 2, calibration = 1 }",
        "assays = { rsd = 3, calibration = 1 }",
        "[tags]",
    ]
    times = pd.date_range(
        "2026-01-01 06:00", periods=days * 1440, freq="min", tz="Europe/Stockholm"
    )
    readings = {}
    for stream, row in plant.set_index("stream").iterrows():
        for quantity in ("flow", *METALS):
            name, tag = f"T{len(readings):03}", f"{stream}.{quantity}".removesuffix(".flow")
            study.append(f'{name} = {{ tag = {json.dumps(tag)}, kind = "rate" }}')
            by_shift = np.repeat(
                random.normal(1, 0.02 if quantity == "flow" else 0.03, 2 * days), 720
            )
            values = row[f"true_{quantity}"] * random.normal(1, 0.01) * by_shift
            readings[name] = (values * random.normal(1, 0.01, len(times))).round(4)
    (folder / "study.toml").write_text("\n".join(study))
    table = pd.DataFrame(
        readings, index=pd.Index(times.strftime("%Y-%m-%d %H:%M"), name="Timestamp")
    )
    for name, part in (("export.csv", table), ("first day.csv", table[:1440])):
        if layout == "long":
            part = (
                part.rename_axis(columns="Tag")
                .stack()
                .rename("Value")
                .to_frame()
                .assign(Quality="Good")
            )
        part.to_csv(folder / name)


def timed(folder, work):
    runs = [
        subprocess.check_output(
            [sys.executable, "-c", TIMED.format(work=work)], cwd=folder, text=True
        )
        for _ in range(2)
    ]
    return np.array([run.split() for run in runs], dtype=float).min(axis=0)


def main():
    for layout in ("long", "wide"):
        for days in (3, 30):
            with tempfile.TemporaryDirectory() as name:
                write_exports(Path(name), days, layout)
                theirs, _ = timed(name, 'pd.read_csv("export.csv")')
                ours, memory = timed(name, 'fb.account(fb.read("study.toml"), "export.csv")')
            print(f"{layout}, {days} days: {ours:.2f} s against {theirs:.2f} s; {memory:.0f} MB")


if __name__ == "__main__":
    main()
