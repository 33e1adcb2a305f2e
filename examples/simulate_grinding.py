"""Simulate a survey of a grinding circuit, and write it to grinding.csv."""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
SIEVES = (600, 300, 150, 75, 38)


def grinding_truth():
    """Return each stream's solids and copper by size class, and its water, all in t/h."""
    sizes, fresh = 600 * 2**0.5 / 2.0 ** np.arange(6), 120 * np.array([46, 17, 12, 9, 6, 10]) / 100
    rates = np.array([0.8, 0.62, 0.42, 0.24, 0.12, 0])
    mill = np.diag(1 - rates)
    for size in range(5):  # half of what breaks lands in the next class, and so on down
        shares = 0.5 ** np.arange(1, 6 - size)
        mill[size + 1 :, size] = rates[size] * np.r_[shares[:-1], 2 * shares[-1]]
    to_under = 0.25 + 0.75 * (1 - np.exp(-0.693 * (sizes / 130) ** 2))
    streams = {}
    for name, feed, coarse in (
        ("solids", fresh, to_under),
        ("Cu", fresh * np.linspace(0.007, 0.014, 6), 1 - (1 - to_under) * 0.85),
    ):
        ground = np.linalg.solve(np.eye(6) - mill * coarse, mill @ feed)
        streams[name] = [feed, ground, 0 * feed, ground, ground * coarse, ground * (1 - coarse)]
    water = [5, 5 + 255 / 3, 250, 255 / 0.75, 255 / 3, 255]
    return np.array(streams["solids"]), np.array(streams["Cu"]), np.array(water)


def grinding_table(random):
    solids, copper, water = grinding_truth()
    flow = solids.sum(axis=1)
    sampled = np.where(flow > 0, flow, np.nan)
    table = pd.DataFrame(
        {
            "stream": [
                "new feed",
                "mill discharge",
                "sump water",
                "cyclone feed",
                "underflow",
                "overflow",
            ],
            "from": ["", "ball mill", "", "sump", "cyclone", "cyclone"],
            "to": ["ball mill", "sump", "sump", "cyclone", "ball mill", ""],
        }
    )

    def add(name, truth, sd=0.0, rsd=0.0):
        table[name] = random.normal(truth, np.hypot(sd, rsd / 100 * np.nan_to_num(truth)))
        for role, size in (("sd", sd), ("rsd", rsd)):
            if size:
                table[f"{name}_{role}"] = np.where(np.isnan(truth), np.nan, size)

    add("flow", np.r_[flow[0], np.full(5, np.nan)], rsd=1)
    table.loc[2, ["flow", "flow_rsd"]] = 0
    add("water_flow", np.where(flow == 0, water, np.nan), rsd=2)
    add("percent_solids", 100 * sampled / (flow + water), sd=0.5)
    for number, sieve in enumerate(SIEVES):
        add(f"passing:{sieve}", 100 * solids[:, number + 1 :].sum(axis=1) / sampled, sd=0.4)
    add("Cu", 100 * copper.sum(axis=1) / sampled, rsd=2)
    for number, name in enumerate((*SIEVES, "pan")):
        mass = np.where(solids[:, number] > 0.002 * flow, solids[:, number], np.nan)
        add(f"Cu@{name}", 100 * copper[:, number] / mass, rsd=4)
    return table


if __name__ == "__main__":
    grinding_table(np.random.default_rng(3)).to_csv(
        HERE / "grinding.csv", index=False, float_format="%.4g"
    )
