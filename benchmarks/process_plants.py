"""Simulated exchanger networks and reactor loops, each with its equations written out by hand.

`equations` uses nothing of flowbal's, and only arithmetic, so that any solver can take it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import flowbal as fb


class Simulated(NamedTuple):
    table: pd.DataFrame
    study: dict
    truth: dict  # by tag
    readings: dict  # by tag: the value and its sd
    equations: Callable  # from the values by tag, to what must be 0

    def sheet(self):
        return fb.from_frame(self.table, study=self.study)


def _surveyed(streams, truth, errors, shares, random):
    """Read each variable with its column's probability. `errors` gives a true value's sd."""
    rows, readings = [], {}
    for name, cells in streams.items():
        row = {"stream": name, **cells}
        for heading, error in errors.items():
            column = heading.split()[0]
            tag = name if column == "flow" else f"{name}.{column}"
            is_feed = not cells["from"] and cells.get("fluid") != "heat"
            if tag in truth and random.random() < (1.0 if is_feed else shares(column, cells)):
                sd = error(truth[tag])
                readings[tag] = abs(random.normal(truth[tag], sd)), sd
                row[heading], row[f"{column}_sd"] = readings[tag]
        rows.append(row)
    return pd.DataFrame(rows), readings


def exchanger_network(seed, size=4):
    """Hot oils heat cold brines, in trains with bypasses. The flows are in t/h."""
    random = np.random.default_rng(seed)
    enthalpy = {"oil": lambda t: 1.8 * t + 0.002 * t**2, "brine": lambda t: 3.6 * t}
    streams, truth, mixers, splitters, exchangers = {}, {}, [], [], []

    def stream(name, fluid, flow, heat):
        """Start a stream that carries so much heat, in kW."""
        streams[name], own = {"from": "", "to": "", "fluid": fluid}, 3.6 * heat / flow
        roots = own / 3.6, (np.sqrt(1.8**2 + 0.008 * own) - 1.8) / 0.004
        truth[name], truth[f"{name}.temperature"] = flow, roots[fluid == "oil"]
        return name

    def carried(x, name):
        return x[name] * enthalpy[streams[name]["fluid"]](x[f"{name}.temperature"]) / 3.6

    def through(unit, feeds, name, heat=0.0, flow=None):
        total = sum(truth[own] for own in feeds)
        heat += sum(carried(truth, own) for own in feeds) * (flow or total) / total
        stream(name, streams[feeds[0]]["fluid"], flow or total, heat)
        streams[name]["from"] = unit
        for own in feeds:
            streams[own]["to"] = unit
        return name

    ends = {}
    for fluid, low, high in (("oil", 240, 330), ("brine", 15, 50)):
        for number in range(max(size // 3, 1)):
            flow, start = random.uniform(40, 160), random.uniform(low, high)
            ends[fluid, number] = stream(
                f"{fluid}{number}", fluid, flow, flow * enthalpy[fluid](start) / 3.6
            )
    for k in range(size):
        keys = [(fluid, int(random.integers(len(ends) // 2))) for fluid in enthalpy]
        hot, cold = (ends[key] for key in keys)
        bypass = None
        if random.random() < 0.4:
            share, feed = random.uniform(0.2, 0.5), cold
            bypass = through(f"S{k}", [feed], f"bypass{k}", flow=share * truth[feed])
            cold = through(f"S{k}", [feed], f"main{k}", flow=(1 - share) * truth[feed])
            splitters.append((f"S{k}", feed, cold, bypass))
        gap = truth[f"{hot}.temperature"] - truth[f"{cold}.temperature"]
        truth[f"Q{k}"] = duty = random.uniform(0.15, 0.3) * gap * min(truth[hot] / 2, truth[cold])
        streams[f"Q{k}"] = {"from": f"H{k}", "to": f"C{k}", "fluid": "heat"}
        ends[keys[0]] = through(f"H{k}", [hot], f"hot{k}", -duty)
        ends[keys[1]] = through(f"C{k}", [cold], f"cold{k}", duty)
        exchangers += [(hot, f"hot{k}", f"Q{k}", -1), (cold, f"cold{k}", f"Q{k}", 1)]
        if bypass:
            ends[keys[1]] = through(f"M{k}", [f"cold{k}", bypass], f"mixed{k}")
            mixers.append((f"cold{k}", bypass, f"mixed{k}"))
    for name in [name for name, own in streams.items() if not (own["from"] or own["to"])]:
        del streams[name], truth[name], truth[f"{name}.temperature"]

    def equations(x):
        found = []
        for a, b, duty, sign in exchangers:
            found += [x[a] - x[b], carried(x, a) + sign * x[duty] - carried(x, b)]
        for a, b, c in mixers:
            found += [x[a] + x[b] - x[c], carried(x, a) + carried(x, b) - carried(x, c)]
        for _, a, b, c in splitters:
            found += [
                x[a] - x[b] - x[c],
                *(x[f"{a}.temperature"] - x[f"{n}.temperature"] for n in (b, c)),
            ]
        return found

    def shares(column, cells):
        return 0.0 if cells["fluid"] == "heat" else 0.3 if column == "flow" else 0.85

    errors = {"flow (t/h)": lambda true: 0.02 * true, "temperature (°C)": lambda true: 0.7}
    table, readings = _surveyed(streams, truth, errors, shares, random)
    study = {
        "energy": True,
        "fluids": {"oil": {"enthalpy": "1.8 * T + 0.002 * T^2"}, "brine": {"heat_capacity": 3.6}},
        "units": {unit: {"splitter": True} for unit, *_ in splitters},
    }
    return Simulated(table, study, truth, readings, equations)


SPECIES = ("CO", "CO2", "H2", "CH3OH", "H2O", "N2")
_REACTIONS = np.array([[-1, 0, -2, 1, 0, 0], [0, -1, -3, 1, 1, 0]])
_LOOP = {
    "feed": ("", "mixer"),
    "inlet": ("mixer", "reactor"),
    "outlet": ("reactor", "separator"),
    "crude": ("separator", ""),
    "gas": ("separator", "tee"),
    "recycle": ("tee", "mixer"),
    "purge": ("tee", ""),
}


def reactor_loop(seed):
    """Methanol from both oxides of carbon, with a purge. Odd seeds meter the flows by mass.

    The analysers read mol %, and every composition is complete.
    """
    from molmass import Formula

    random, by_mass = np.random.default_rng(seed), seed % 2
    masses = np.array([Formula(name).mass for name in SPECIES]) if by_mass else np.ones(6)
    feed = random.uniform(80, 120) * random.dirichlet([400, 120, 1450, 6, 8, 30])
    reacting, kept = random.uniform([0.25, 0.1], [0.45, 0.25]), random.uniform(0.8, 0.95)
    condensed, recycle = np.array([0.01, 0.08, 0.003, 0.95, 0.9, 0.01]), np.zeros(6)
    for _ in range(2000):
        inlet = feed + recycle
        outlet = inlet + (reacting * inlet[:2]) @ _REACTIONS
        recycle = kept * (gas := outlet * (1 - condensed))
    moles = dict(
        zip(_LOOP, (feed, inlet, outlet, outlet - gas, gas, recycle, gas - recycle), strict=True)
    )
    truth = {f"reactor.extent_{k + 1}": own for k, own in enumerate(reacting * inlet[:2])}
    for name, own in moles.items():
        truth |= {name: own @ masses} | {
            f"{name}.{s}": 100 * n / own.sum() for s, n in zip(SPECIES, own, strict=True)
        }

    def equations(x):
        shares = {name: [x[f"{name}.{s}"] for s in SPECIES] for name in _LOOP}
        mean = {
            n: sum(y * m for y, m in zip(own, masses, strict=True)) for n, own in shares.items()
        }
        found = [sum(shares[name]) - 100 for name in _LOOP if name not in ("recycle", "purge")]
        for k in range(6):
            n = {name: x[name] * shares[name][k] / mean[name] for name in _LOOP}
            made = sum(int(_REACTIONS[r, k]) * x[f"reactor.extent_{r + 1}"] for r in (0, 1))
            found += [n["feed"] + n["recycle"] - n["inlet"], n["inlet"] + made - n["outlet"]]
            found += [n["outlet"] - n["crude"] - n["gas"]]
            found += [shares["gas"][k] - shares[name][k] for name in ("recycle", "purge")]
        return [*found, x["gas"] - x["recycle"] - x["purge"]]

    streams = {name: {"from": a, "to": b} for name, (a, b) in _LOOP.items()}
    errors = {f"flow ({'kg' if by_mass else 'kmol'}/h)": lambda true: 0.02 * true}
    errors |= {f"{name} (mol%)": lambda true: 0.02 * true + 0.005 for name in SPECIES}
    table, readings = _surveyed(
        streams, truth, errors, lambda c, _: 0.5 if c == "flow" else 0.8, random
    )
    reactions = ["CO + 2 H2 -> CH3OH", "CO2 + 3 H2 -> CH3OH + H2O"]
    study = {
        "complete": True,
        "units": {"reactor": {"reactions": reactions}, "tee": {"splitter": True}},
    }
    return Simulated(table, study, truth, readings, equations)


_GASES = {"CH4": 16.043, "O2": 31.998, "N2": 28.014, "CO2": 44.009, "CO": 28.01, "H2O": 18.015}
_BURNING = {
    "CH4 + 2 O2 -> CO2 + 2 H2O": (-1, -2, 0, 1, 0, 2),
    "2 CH4 + 3 O2 -> 2 CO + 4 H2O": (-2, -3, 0, 0, 2, 4),
}


def untidy_furnace(seed):
    """Return a burner, a condenser and a flue-gas recycle as someone might have typed them.

    Each seed has its own bases, gaps and exact compositions. With the flowsheet come the true
    value of each tag, and the truth's chi-square, which no optimum can exceed.
    """
    random = np.random.default_rng(seed)
    fuel, air = np.array([95.0, 0, 3, 2, 0, 0]), np.array([0, 0.21, 0.79, 0, 0, 0]) * 1100
    extents = (90, 2.5) if random.random() < 0.5 else (88, 2)
    made = fuel + air + extents @ np.array([*_BURNING.values()])
    back, dried = random.choice([0.0, 0.2, 0.5]), random.choice([0.8, 1.0])
    passes = np.array([1, 1, 1, 1, 1, 1 - dried])
    flue = made / (1 - back * passes)
    streams = {
        ("fuel", "", "burner"): fuel,
        ("air", "", "burner"): air,
        ("flue", "burner", "condenser"): flue,
        ("water", "condenser", ""): flue * (1 - passes),
        ("dry", "condenser", "damper"): flue * passes,
        ("stack", "damper", ""): flue * passes * (1 - back),
        ("recycle", "damper", "burner"): flue * passes * back,
    }
    is_flow_by_mass, are_shares_by_mass = random.random(2) < 0.4
    flow, share = "flow (kg/h)" if is_flow_by_mass else "flow (kmol/h)", "mol%"
    share = "wt%" if are_shares_by_mass else share
    masses, rows, truth, chi_square = np.array([*_GASES.values()]), [], {}, 0.0
    for (name, source, target), moles in streams.items():
        parts = moles * (masses if are_shares_by_mass else 1)
        total = (moles * (masses if is_flow_by_mass else 1)).sum()
        values = {(flow, name): total} | {
            (f"{gas} ({share})", f"{name}.{gas}"): 100 * (own / parts.sum())
            for gas, own in zip(_GASES, parts, strict=True)
            if total
        }
        is_stated, row = name in ("air", "water") and random.random() < 0.7, {}
        for (heading, tag), true in values.items():
            truth[tag], sd = true, 0.02 * true
            if true == 0 or (is_stated and heading != flow):
                row |= {heading: true, f"{heading.split()[0]}_sd": 0.0}
            elif tag == "fuel" or random.random() < (0.4 if heading == flow else 0.7):
                row |= {heading: random.normal(true, sd), f"{heading.split()[0]}_sd": sd}
                chi_square += ((row[heading] - true) / sd) ** 2
        rows.append({"stream": name, "from": source, "to": target} | row)
    burner = {"reactions": [*_BURNING]} if random.random() < 0.5 else {"conserves": "elements"}
    study = {
        "complete": bool(is_flow_by_mass != are_shares_by_mass or random.random() < 0.6),
        "units": {"burner": burner, "damper": {"splitter": True}},
    }
    return fb.from_frame(pd.DataFrame(rows), study=study), truth, chi_square
