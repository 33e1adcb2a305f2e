"""A simulated month of shifts on a plant with a stockpile, in which a weightometer drifts.

The mill feed's weightometer starts to drift on the 11th, and reads 4 % high by the month's end.
With `--write`, this script also rewrites stockpile_shifts.csv.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import flowbal as fb

HERE = Path(__file__).parent


def simulated_shifts(seed=1, drift=0.04, shifts=90):
    """Return the readings and the truth: flows in t/h, the stock in t, and copper in %."""
    random, stock, grade, rows = np.random.default_rng(seed), 20_000.0, 1.2, []
    for _ in range(shifts):
        ore, feed, ore_grade = random.normal([500, 500, 1.2], [50, 20, 0.08])
        feed_grade, recovery = (grade + ore_grade) / 2, random.normal(0.89, 0.01)
        metal = stock * grade + 8 * (ore * ore_grade - feed * feed_grade)
        stock += 8 * (ore - feed)
        grade, concentrate = metal / stock, recovery * feed * feed_grade / 26
        tails = feed - concentrate
        flows = {
            "ore": ore,
            "mill feed": feed,
            "concentrate": concentrate,
            "tails": tails,
            "closing stock": stock,
        }
        assays = {
            "ore": ore_grade,
            "mill feed": feed_grade,
            "concentrate": 26,
            "tails": (1 - recovery) * feed * feed_grade / tails,
            "closing stock": grade,
        }
        rows.append(flows | {f"{name}.Cu": value for name, value in assays.items()})
    truth = pd.DataFrame(
        rows, pd.date_range("2026-06-01 06:00", periods=shifts, freq="8h", name="time")
    )
    shares = np.array([1.5, 1.5, 2, 2.5, 1.5, 6, 3, 1.5, 6, 5]) / 100
    readings = truth * random.normal(1, shares, truth.shape)
    readings["mill feed"] *= 1 + drift * np.clip((np.arange(shifts) - 29) / (shifts - 30), 0, None)
    return readings, truth


if __name__ == "__main__":
    readings = simulated_shifts()[0]
    if "--write" in sys.argv:
        readings.to_csv(
            HERE / "stockpile_shifts.csv", float_format="%.5g", date_format="%Y-%m-%d %H:%M"
        )
    print(fb.summary(fb.reconcile_periods(fb.read(HERE / "stockpile.toml"), readings)))
