"""A simulated month of a copper-gold concentrator. As a script, it rewrites month_end_days.csv.

Ore goes through a stockpile to the plant, and the concentrate through a shed to the ships. Stocks
are surveyed once a week and at the month's end. The ore's weightometer reads 3 % high throughout.
"""

from pathlib import Path

import numpy as np
import pandas as pd

HERE = Path(__file__).parent
RSD = {  # of each stream's mass, copper and gold, in percent
    "ore": (1.5, 5, 9),
    "mill feed": (1, 3, 7),
    "concentrate": (2, 1.5, 4),
    "tails": (2.5, 5, 10),
    "shipment": (0.3, 0.5, 2),
    "closing stockpile": (3, 5, 9),
    "closing shed": (3, 1.5, 4),
}
PARTS = ("", ".Cu", ".Au")


def simulated_days(seed=2, bias=0.03, days=30):
    """Return the readings and the truth: masses in t, copper in %, and gold in g/t."""
    random, rows = np.random.default_rng(seed), []
    pile, shed = 60_000 * np.array([1, 0.9, 0.6]), 3000 * np.array([1, 26, 13.5])  # and metal
    for day in range(days):
        ore = random.normal(20_000, 1500) * np.r_[1, random.normal([0.9, 0.6], [0.07, 0.06])]
        feed = random.normal(20_000, 600) * (pile + ore) / (pile + ore)[0]
        metal = feed[1:] * random.normal([0.89, 0.71], [0.012, 0.025])
        concentrate = np.r_[metal[0] / random.normal(26, 0.6), metal]
        shipment = (shed + concentrate) / (shed + concentrate)[0] * 3000 * (day % 5 == 4)
        pile, shed = pile + ore - feed, shed + concentrate - shipment
        carried = ore, feed, concentrate, feed - concentrate, shipment, pile, shed
        values = [[own[0], *(own[1:] / (own[0] or np.nan))] for own in carried]
        rows.append(np.ravel(values))
    tags = [stream + part for stream in RSD for part in PARTS]
    truth = pd.DataFrame(rows, pd.date_range("2026-06-01", periods=days, name="date"), tags)
    readings = truth * random.normal(1, np.ravel(list(RSD.values())) / 100, truth.shape)
    readings["ore"] *= 1 + bias
    is_surveyed = (np.arange(days) % 7 == 6) | (np.arange(days) == days - 1)
    readings.loc[~is_surveyed, [tag for tag in tags if tag.startswith("closing")]] = np.nan
    return readings, truth


if __name__ == "__main__":
    simulated_days()[0].to_csv(
        HERE / "month_end_days.csv", float_format="%.5g", lineterminator="\n"
    )
