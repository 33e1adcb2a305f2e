"""Writes examples/exports/: a simulated month of a concentrator, as its systems would export it.

Run it from the repository's folder, as `python -m examples.simulate_exports`. The errors are
drawn as the study states them. The tests use other seeds of the same plant.
"""

import tomllib
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

FOLDER = Path(__file__).with_name("exports")
METALS = {"Cu": 0.01, "Au": 1.0}  # t or g, in a tonne at a grade of 1
SAMPLES = {"ore": "ROM", "mill feed": "MF", "concentrate": "CON", "tails": "TLS"}


class Month(NamedTuple):
    exports: dict[str, pd.DataFrame]
    truth: dict[str, dict[str, float]]  # by quantity and line
    gains: dict[str, float]  # by tag: reading over truth


def simulated_month(seed=0, *, first="2026-10-01", days=31, noise=1.0, drift=0.0):
    """`noise` scales every error, and `drift` is the tails meter's added error at the end."""
    random, study = np.random.default_rng(seed), tomllib.loads((FOLDER / "study.toml").read_text())
    zone, gains = study["calendar"]["zone"], {}
    starts = pd.date_range(f"{first} 06:00", periods=2 * days + 1, freq="12h").tz_localize(zone)
    hours = pd.date_range(starts[0], starts[-1], freq="h")
    shift = np.searchsorted(starts, hours[:-1], side="right") - 1

    def read(stream, column, true):
        stated, tag = (
            study["errors"][column]["streams"][stream],
            f"{stream}.{column}".removesuffix(".flow"),
        )
        gain = gains.setdefault(
            tag, 1 + noise * random.normal(0, stated.get("calibration", 0)) / 100
        )
        return true * gain * (1 + noise * random.normal(0, stated["rsd"], np.shape(true)) / 100)

    def varying(mean, spread):
        return mean * random.lognormal(0, spread, 2 * days)

    is_running = ~np.isin(shift, [7, 8]) & (
        random.random(len(shift)) > 0.03
    )  # a day's stop, and trips
    rate = {"mill feed": varying(600, 0.05)[shift] * is_running}
    rate["ore"] = varying(565, 0.2)[shift] * (np.arange(len(shift)) % 12 != 5) * 12 / 11
    pull = varying(0.03, 0.1)
    rate["concentrate"] = rate["mill feed"] * pull[shift]
    rate["tails"] = rate["mill feed"] - rate["concentrate"]
    tonnes = {stream: np.bincount(shift, hourly) for stream, hourly in rate.items()}
    moisture = {
        "ore": varying(4, 0.15),
        "mill feed": varying(3.3, 0.1),
        "concentrate": varying(9, 0.05),
    }
    grade = {
        "concentrate": {"Cu": varying(26, 0.03), "Au": varying(13.5, 0.08)},
        "tails": {"Cu": varying(0.11, 0.12), "Au": varying(0.2, 0.12)},
        "ore": {"Cu": varying(0.89, 0.1), "Au": varying(0.6, 0.12)},
    }
    grade["mill feed"] = {
        metal: pull * grade["concentrate"][metal] + (1 - pull) * grade["tails"][metal]
        for metal in METALS
    }

    def hourly(stream):
        """Each shift's rows share that shift's error."""
        is_wet = stream in moisture
        true = rate[stream] / (1 - moisture[stream][shift] / 100) if is_wet else rate[stream]
        return true * read(stream, "wet_flow" if is_wet else "flow", np.ones(2 * days))[shift]

    local = hours.strftime("%Y-%m-%d %H:%M")
    tails = hourly("tails") * (1 + drift * (shift + 1) / (2 * days))
    changes = np.flatnonzero(np.diff(tails, prepend=-1))
    signals = {
        "WQ-001": (local, (61_000 + np.r_[0, hourly("ore").cumsum()]) % 100_000),
        "WT-101": (local[:-1], hourly("mill feed")),
        "WT-401": (local[:-1], hourly("concentrate")),
        "FY-501": (local[changes], tails[changes]),
    }
    historian = pd.concat(
        pd.DataFrame({"Timestamp": times, "Tag": tag, "Value": values, "Quality": "Good"})
        for tag, (times, values) in signals.items()
    )
    stamps, composites = starts.strftime("%Y-%m-%d %H:%M"), []
    for stream, sample in SAMPLES.items():
        results = {metal: read(stream, metal, grade[stream][metal]) for metal in METALS}
        if stream in moisture:
            results["H2O"] = read(stream, "percent_moisture", moisture[stream])
        for analyte, result in results.items():
            rows = {"date": stamps[:-1], "sample": sample, "analyte": analyte, "result": result}
            composites.append(pd.DataFrame(rows)[tonnes[stream] > 0])

    lot_shifts = np.arange(2, 2 * days, 3)
    lots = tonnes["concentrate"].mean() * 3 * random.uniform(0.8, 1.2, len(lot_shifts))
    water = random.normal(8, 0.3, len(lots))
    tonnes["shipment"], grade["shipment"] = (
        lots,
        {m: grade["concentrate"][m][lot_shifts - 2] for m in METALS},
    )
    shipments = {
        "time": (starts[lot_shifts] + pd.Timedelta(hours=4)).strftime("%Y-%m-%d %H:%M"),
        "lot": [f"L{101 + number}" for number in range(len(lots))],
        "Lot weight": read("shipment", "wet_flow", lots / (1 - water / 100)),
        "Lot H2O": read("shipment", "percent_moisture", water),
    } | {f"Lot {metal}": read("shipment", metal, grade["shipment"][metal]) for metal in METALS}

    def carried(stream):
        metals = [(tonnes[stream] * grade[stream][m]).sum() * unit for m, unit in METALS.items()]
        return np.array([tonnes[stream].sum(), *metals])

    stocks = {
        "opening stockpile": np.array([55_000, 495, 33_500]),
        "opening shed": np.array([2600, 676, 35_000]),
    }
    stocks["closing stockpile"] = (
        stocks["opening stockpile"] + carried("ore") - carried("mill feed")
    )
    stocks["closing shed"] = stocks["opening shed"] + carried("concentrate") - carried("shipment")
    surveys = {"time": stamps[[0, -1]]}
    for name, unit in (("Pile", "stockpile"), ("Shed", "shed")):
        ends = {end: stocks[end] for end in (f"opening {unit}", f"closing {unit}")}
        surveys[f"{name} tonnes"] = [read(end, "flow", held[0]) for end, held in ends.items()]
        for place, (metal, factor) in enumerate(METALS.items(), 1):
            surveys[f"{name} {metal}"] = [
                read(end, metal, held[place] / held[0] / factor) for end, held in ends.items()
            ]
    lines = {
        "opening stock": stocks["opening stockpile"] + stocks["opening shed"],
        "receipts": carried("ore"),
        "products": carried("shipment"),
        "tails": carried("tails"),
        "closing stock": stocks["closing stockpile"] + stocks["closing shed"],
    }
    truth = {
        q: {line: amounts[k] for line, amounts in lines.items()}
        for k, q in enumerate(["flow", *METALS])
    }
    for place, metal in enumerate(METALS, 1):
        truth[metal]["recovery"] = 100 * carried("concentrate")[place] / carried("mill feed")[place]
    exports = {
        "historian": historian,
        "laboratory": pd.concat(composites).sort_values("date", kind="stable"),
        "shipments": pd.DataFrame(shipments),
        "surveys": pd.DataFrame(surveys),
    }
    return Month(
        {name: table.reset_index(drop=True) for name, table in exports.items()}, truth, gains
    )


if __name__ == "__main__":
    month = simulated_month(seed=1, drift=0.08)
    laboratory = month.exports["laboratory"]
    is_late = (laboratory["date"] == laboratory["date"].max()) & (laboratory["analyte"] == "Au")
    month.exports["laboratory"] = laboratory[~is_late]
    for name, table in month.exports.items():
        table.to_csv(FOLDER / f"{name}.csv", index=False, float_format="%.6g")
