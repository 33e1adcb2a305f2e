"""The time to read simulated files, against a released reader: `make bench-reading`.

The released commit is unpacked from git. The two readers take turns, each run in a process of its
own after a small file has warmed it up, and a time is the best of five, or of fewer after half a
minute.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.plants import simulated_plant

RELEASED = "4650c98"
ROOT = Path(__file__).parents[1]
RUNS = 5

_JOB = """
import sys, time, warnings
from pathlib import Path
import flowbal as fb
assert Path(fb.__file__).is_relative_to(Path.cwd().resolve())
warnings.simplefilter("ignore")
for folder in map(Path, sys.argv[1:]):
    plant, other = folder / "plant.csv", folder / "other.csv"
    start = time.perf_counter()
    {work}
print(time.perf_counter() - start)
"""


def table_of(streams, components):
    table = simulated_plant(streams, components=components)
    return table[[name for name in table if not name.startswith("true_")]]


def with_errors(components):
    def write(folder, streams):
        save(table_of(streams, components), folder / "plant.csv")
        return "fb.read(plant)"

    return write


def without_errors(folder, streams):
    """With no error column to speak for an assay, its numbers are tested in every way."""
    table = table_of(streams, 4)
    save(table[[name for name in table if not name.endswith("sd")]], folder / "plant.csv")
    return "fb.read(plant, rsd=2)"


def assays_apart(folder, streams):
    table = table_of(streams, 4)
    flows = [name for name in table if name in ("from", "to") or name.startswith("flow")]
    save(table[["stream", *flows]], folder / "plant.csv")
    save(table.drop(columns=flows), folder / "other.csv")
    return "fb.read(plant, data=[other])"


def wide_readings(folder, periods):
    """Averaged to days, so that the solving takes next to none of the time."""
    table = table_of(20, 0)
    save(table, folder / "plant.csv")
    readings = np.random.default_rng(0).normal(100, 2, (periods, len(table))).round(2)
    times = pd.date_range("2030-01-01", periods=periods, freq="min").rename("time")
    pd.DataFrame(readings, times, table.stream).to_csv(folder / "other.csv")
    return "fb.reconcile_periods(fb.read(plant, rsd=2), other, every='1d')"


FILES = {
    "flows": with_errors(0),
    "4 assays with errors": with_errors(4),
    "4 assays with no errors": without_errors,
    "4 assays in a data file": assays_apart,
    "20 tags, a row a minute": wide_readings,
}


def save(table, path):
    table.to_csv(path, index=False, float_format="%.6g")


def seconds_of(code, work, *folders):
    command = [sys.executable, "-c", _JOB.format(work=work), *folders]
    return float(subprocess.check_output(command, cwd=code))


def main():
    with tempfile.TemporaryDirectory() as name:
        released, small, large = (Path(name, own) for own in ("released", "small", "large"))
        for folder in (released, small, large):
            folder.mkdir()
        archive = subprocess.check_output(["git", "archive", RELEASED], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", released], input=archive, check=True)
        print(f"{'file':26}{'rows':>8}{'now (s)':>10}{RELEASED + ' (s)':>14}{'ratio':>7}")
        for title, write in FILES.items():
            write(small, 30)
            for rows in (10_000, 100_000):
                work = write(large, rows)
                runs = []
                while len(runs) < RUNS and np.sum(runs) < 30:
                    runs.append([seconds_of(code, work, small, large) for code in (ROOT, released)])
                now, then = np.min(runs, axis=0)
                print(f"{title:26}{rows:8}{now:10.3f}{then:14.3f}{now / then:7.2f}", flush=True)


if __name__ == "__main__":
    main()
