"""A simulated survey of a lead-zinc circuit. Run as a script, it rewrites lead_zinc.csv.

Each bank of cells floats a fixed share of every mineral, so the true state is one linear solve.
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
MINERALS = ["galena", "sphalerite", "pyrite", "gangue"]
ASSAYS = {  # of those minerals: in %, but silver in g/t
    "Pb (%)": [86.598, 0, 0, 0],
    "Zn (%)": [0, 62, 0, 0],
    "Fe (%)": [0, 4, 46.548, 1.5],
    "S (%)": [13.402, 33, 53.452, 0],
    "Ag (g/t)": [1100, 45, 20, 1],
}
RSD = {"Pb (%)": 4, "Zn (%)": 3.5, "Fe (%)": 4, "S (%)": 4, "Ag (g/t)": 7}
FEED = np.array([19, 52, 60, 369.0])  # t/h
# Each unit: the share of each mineral that floats, and where its concentrate and its tail go.
UNITS = {
    "Pb rougher": ([0.82, 0.11, 0.07, 0.012], "Pb cleaner", "Pb scavenger"),
    "Pb scavenger": ([0.55, 0.09, 0.06, 0.012], "Pb cleaner", "Zn rougher"),
    "Pb cleaner": ([0.86, 0.16, 0.14, 0.07], "", "Pb rougher"),
    "Zn rougher": ([0.25, 0.83, 0.12, 0.025], "Zn cleaner", "Zn scavenger"),
    "Zn scavenger": ([0.15, 0.58, 0.11, 0.02], "Zn cleaner", ""),
    "Zn cleaner": ([0.45, 0.85, 0.22, 0.12], "", "Zn rougher"),
}
NAMES = {
    "Pb cleaner conc": "lead concentrate",
    "Zn cleaner conc": "zinc concentrate",
    "Zn scavenger tail": "final tail",
}


def true_streams():
    """Return the streams' ends, with their true flows, assays and minerals."""
    rows, shares = [("feed", "", "Pb rougher")], [np.zeros(4)]
    for unit, (floated, concentrate, tail) in UNITS.items():
        for kind, target in (("conc", concentrate), ("tail", tail)):
            rows.append((NAMES.get(f"{unit} {kind}", f"{unit} {kind}"), unit, target))
        shares += [np.array(floated), 1 - np.array(floated)]
    table = pd.DataFrame(rows, columns=["stream", "from", "to"])
    feeds = table["from"].to_numpy(str)[:, None] == table["to"].to_numpy(str)
    fresh = np.eye(len(table))[0]
    mass = np.column_stack(
        [
            np.linalg.solve(np.eye(len(table)) - share[:, None] * feeds, fed * fresh)
            for share, fed in zip(np.array(shares).T, FEED, strict=True)
        ]
    )
    fractions = mass / mass.sum(axis=1, keepdims=True)
    table["flow (t/h)"] = mass.sum(axis=1)
    table[list(ASSAYS)] = fractions @ np.array(list(ASSAYS.values())).T
    table[MINERALS] = 100 * fractions
    return table


def simulated_survey(seed=4):
    """Return a stream table. Only the feed is weighed, and every stream is sampled."""
    random, true = np.random.default_rng(seed), true_streams()
    table = true[["stream", "from", "to"]].copy()
    table.loc[0, "flow (t/h)"] = round(FEED.sum() * random.normal(1, 0.015), 1)
    for assay, percent in RSD.items():
        read = true[assay] * random.normal(1, percent / 100, len(true))
        table[assay] = [float(f"{value:.3g}") for value in read]
    return table


if __name__ == "__main__":
    simulated_survey().to_csv(HERE / "lead_zinc.csv", index=False, lineterminator="\n")
