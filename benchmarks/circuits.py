"""Simulated leach, wash, solvent-extraction, coal and mineral circuits, each from a seed.

They share no equation with flowbal. A stream here is a vector of plain amounts, such as tonnes of
carbon or grams of dissolved gold. Balances are linear in those, and a reading is one sum of them
over another. `circuit_peers.py` solves that form.
"""

import tempfile
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import tomlkit

import flowbal as fb


class Measure(NamedTuple):
    """A column: the weights on the amounts above the line, and those below it if it is a share."""

    unit: str
    above: np.ndarray
    below: np.ndarray | None
    rsd: float

    def of(self, amounts):
        if self.below is None:
            return self.above @ amounts
        whole = self.below @ amounts
        return self.above @ amounts / whole if whole else np.nan


@dataclass
class Circuit:
    """`splits` give what leaves by a stream, as a matrix on all that enters its unit."""

    size: int  # amounts in a stream
    measures: dict[str, Measure]
    ends: dict[str, tuple[str, str]] = field(default_factory=dict)
    feeds: dict[str, np.ndarray] = field(default_factory=dict)
    splits: dict[str, np.ndarray] = field(default_factory=dict)
    conserved: dict[str, np.ndarray] = field(default_factory=dict)  # where not every amount is
    known: dict[str, np.ndarray] = field(default_factory=dict)  # amounts that circulate for ever
    study: dict = field(default_factory=dict)
    metered: list[str] = field(default_factory=list)
    shut: list[str] = field(default_factory=list)  # the feeds of an idle train
    truth: dict[str, np.ndarray] = field(default_factory=dict)
    readings: dict[tuple[str, str], float] = field(default_factory=dict)

    def feed(self, name, unit, amounts):
        self.ends[name], self.feeds[name] = ("", unit), np.array(amounts, dtype=float)
        self.metered.append(name)

    def pipe(self, name, source, target, split):
        self.ends[name] = source, target
        self.splits[name] = np.diag(split) if np.ndim(split) == 1 else split

    def transfers(self, unit, component, amounts):
        """Let these amounts turn into each other."""
        rows, together = np.eye(self.size), np.isin(np.arange(self.size), amounts)
        self.conserved[unit] = np.vstack([rows[~together], together])
        self.study.setdefault("units", {})[unit] = {"transfers": [component]}

    def steady_state(self):
        names, size = list(self.ends), self.size
        matrix, given = np.eye(len(names) * size), np.zeros((len(names), size))
        for row, name in enumerate(names):
            given[row] = self.feeds.get(name, self.known.get(name, 0.0)) * (name not in self.shut)
            for column, other in enumerate(names):
                if name in self.splits and self.ends[other][1] == self.ends[name][0]:
                    block = np.s_[
                        row * size : (row + 1) * size, column * size : (column + 1) * size
                    ]
                    matrix[block] -= self.splits[name]
        amounts = np.linalg.solve(matrix, given.ravel()).reshape(given.shape)
        return dict(zip(names, np.where(np.abs(amounts) < 1e-9, 0.0, amounts), strict=True))

    def surveyed(self, random, *, unsampled=0):
        """Read every assay, but in some inner streams, and the flows of the metered streams."""
        self.truth = self.steady_state()
        inner = [name for name, ends in self.ends.items() if all(ends) and name not in self.metered]
        skipped = random.permutation(inner)[:unsampled].tolist()
        self.readings = {}
        for (stream, amounts), (name, measure) in product(
            self.truth.items(), self.measures.items()
        ):
            true = measure.of(amounts)
            if measure.below is None and not true:  # inside an idle train, nothing is written
                if amounts.any() or stream in self.shut:
                    self.readings[stream, name] = 0.0
            elif stream in self.metered if measure.below is None else stream not in skipped:
                value = float(f"{true * random.normal(1, measure.rsd / 100):.5g}")
                if value > 0 and not (name == "percent_solids" and true == 100):
                    self.readings[stream, name] = value
        return self

    def frame(self):
        table = pd.DataFrame(
            [(name, *ends) for name, ends in self.ends.items()], columns=["stream", "from", "to"]
        )
        for name, measure in self.measures.items():
            values = np.array([self.readings.get((stream, name), np.nan) for stream in self.ends])
            table[f"{name} ({measure.unit})" if measure.unit else name] = values
            table[f"{name}_rsd"] = np.where(np.isnan(values), np.nan, measure.rsd * (values > 0))
        return table

    def write(self, path):
        """Write the table, and beside it a study of the same name."""
        self.frame().to_csv(path.with_suffix(".csv"), index=False, float_format="%.6g")
        path.write_text(tomlkit.dumps({"table": f"{path.stem}.csv", **self.study}))
        return path

    def sheet(self):
        with tempfile.TemporaryDirectory() as folder:
            return fb.read(self.write(Path(folder, "circuit.toml")))


def _trains(random, idle):
    """Name the parallel trains, of which the last may be shut."""
    return ["A ", "B "] if idle or random.random() < 0.3 else [""]


def leach(random, *, idle=False, tanks=None):
    """Gold is leached and loaded onto carbon, which moves up the tanks. A thickener ends it."""
    solids, solution, carbon, in_ore, dissolved, loaded = amounts = np.eye(6)  # gold in g/h
    circuit = Circuit(
        size=6,
        measures={
            "flow": Measure("t/h", solids, None, 1.5),
            "solution_flow": Measure("m3/h", solution, None, 3),
            "carbon_flow": Measure("kg/h", carbon, None, 5),
            "percent_solids": Measure("", 100 * solids, solids + solution, 1.5),
            "Au": Measure("g/t", in_ore, solids, 6),
            "Au in solution": Measure("mg/L", dissolved, solution, 4),
            "Au in carbon": Measure("g/t", 1000 * loaded, carbon, 5),
        },
        study={"liquid_density": 1.0},
    )
    in_pulp = 1 - carbon - loaded
    for train in [""] if tanks else _trains(random, idle):
        count, ore = tanks or random.integers(2, 7), random.uniform(150, 400)
        units = [f"{train}leach", *(f"{train}CIL {k}" for k in range(1, count + 1)), "thickener"]
        circuit.feed(
            f"{train}feed", units[0], [ore, 1.2 * ore, 0, random.uniform(2, 5) * ore, 0.1 * ore, 0]
        )
        for k, unit in enumerate(units[:-1]):
            leached = random.uniform(0.6, 0.75) if k == 0 else random.uniform(0.15, 0.3)
            adsorbed = random.uniform(0.5, 0.7) * (k > 0)
            change = (amounts + adsorbed * np.outer(loaded - dissolved, dissolved)) @ (
                amounts + leached * np.outer(dissolved - in_ore, in_ore)
            )
            circuit.pipe(f"{unit} pulp", unit, units[k + 1], in_pulp[:, None] * change)
            if k:
                name, to = (
                    (f"{unit} carbon", units[k - 1]) if k > 1 else (f"{train}loaded carbon", "")
                )
                circuit.pipe(name, unit, to, (1 - in_pulp)[:, None] * change)
            circuit.transfers(unit, "Au", [3, 4, 5])
        circuit.feed(f"{train}barren carbon", units[-2], [0, 0, ore, 0, 0, 0.08 * ore])
        circuit.metered.append(f"{train}loaded carbon")
        circuit.shut += [f"{train}feed", f"{train}barren carbon"] if idle and train == "B " else []
    clear = random.uniform(0.25, 0.4) * (solution + dissolved)
    circuit.pipe("return water", "thickener", "", clear)
    circuit.pipe("tail", "thickener", "", in_pulp - clear)
    return circuit


def wash(random, *, idle=False):
    """Counter-current thickeners wash dissolved copper out of a leached pulp."""
    solids, solution, in_ore, dissolved = np.eye(4)
    circuit = Circuit(
        size=4,
        measures={
            "flow": Measure("t/h", solids, None, 2),
            "solution_flow": Measure("m3/h", solution, None, 2),
            "Cu": Measure("%", 100 * in_ore, solids, 5),
            "Cu in solution": Measure("g/L", dissolved, solution, 3),
        },
    )
    for train in _trains(random, idle):
        count, ore = random.integers(2, 7), random.uniform(80, 200)
        units = ["clarifier", *(f"{train}CCD {k}" for k in range(1, count + 1)), ""]
        circuit.feed(f"{train}pulp", units[1], [ore, 2.5 * ore, 0.003 * ore, 24 * ore])
        circuit.feed(f"{train}wash water", units[-2], [0, 1.8 * ore, 0, 0.3 * ore])
        for k in range(1, count + 1):
            clear = random.uniform(0.6, 0.7) * solution + random.uniform(0.58, 0.68) * dissolved
            circuit.pipe(f"{train}overflow {k}", units[k], units[k - 1], clear)
            circuit.pipe(f"{train}underflow {k}", units[k], units[k + 1], 1 - clear)
            circuit.metered.append(f"{train}underflow {k}")
        circuit.shut += [f"{train}pulp", f"{train}wash water"] if idle and train == "B " else []
    circuit.pipe("pregnant", "clarifier", "", solution + dissolved)
    return circuit


def extraction(random, *, idle=False, stages=None):
    """Copper goes from a leach solution to an organic, and from that to an electrolyte."""
    aqueous, organic, dissolved, loaded = np.eye(4)  # copper in kg/h
    circuit = Circuit(
        size=4,
        measures={
            "aqueous_flow": Measure("m3/h", aqueous, None, 2),
            "organic_flow": Measure("m3/h", organic, None, 3),
            "Cu in aqueous": Measure("g/L", dissolved, aqueous, 1.5),
            "Cu in organic": Measure("g/L", loaded, organic, 3),
        },
    )
    trains = [""] if stages else _trains(random, idle)
    for train in trains:
        count, flow = stages or random.integers(2, 5), random.uniform(500, 1000)
        units, strip = [f"{train}E{k}" for k in range(1, count + 1)], f"{train}strip"
        circuit.feed(f"{train}PLS", units[0], [flow, 0, random.uniform(3, 5) * flow, 0])
        for k, unit in enumerate(units):
            moved = random.uniform(0.55, 0.7) * np.outer(loaded - dissolved, dissolved)
            is_last, pond = k == count - 1, "pond" if trains[1:] else ""
            name, to = (f"{train}raffinate", pond) if is_last else (f"{unit} aqueous", units[k + 1])
            circuit.pipe(name, unit, to, (aqueous + dissolved)[:, None] * (np.eye(4) + moved))
            name, to = (f"{unit} organic", units[k - 1]) if k else (f"{train}loaded organic", strip)
            circuit.pipe(name, unit, to, (organic + loaded)[:, None] * (np.eye(4) + moved))
            circuit.transfers(unit, "Cu", [2, 3])
        moved = np.eye(4) + random.uniform(0.5, 0.65) * np.outer(dissolved - loaded, loaded)
        circuit.pipe(f"{train}stripped organic", strip, units[-1], loaded[:, None] * moved)
        circuit.known[f"{train}stripped organic"] = flow * organic
        circuit.feed(f"{train}lean electrolyte", strip, [0.35 * flow, 0, 12.5 * flow, 0])
        circuit.pipe(f"{train}rich electrolyte", strip, "", (aqueous + dissolved)[:, None] * moved)
        circuit.transfers(strip, "Cu", [2, 3])
        circuit.metered += [f"{train}loaded organic", f"{train}raffinate"]
        if idle and train == "B ":
            circuit.shut += [
                f"B {name}" for name in ("PLS", "lean electrolyte", "stripped organic")
            ]
    if trains[1:]:
        circuit.pipe("to the heap", "pond", "", aqueous + dissolved)
    return circuit


def _two_separators(circuit, random, names, feed, first, second, idle):
    """The second retreats what the first rejects, and sends some of it back."""
    product_name, reject_name = names
    for train in _trains(random, idle):
        primary, secondary = f"{train}primary", f"{train}secondary"
        circuit.feed(f"{train}feed", primary, random.uniform(200, 500) * feed)
        circuit.pipe(f"{train}first product", primary, "product bin", first)
        circuit.pipe(f"{train}middlings", primary, secondary, 1 - first)
        circuit.pipe(f"{train}return", secondary, primary, second)
        circuit.pipe(f"{train}{reject_name}", secondary, "", 1 - second)
        circuit.shut += [f"{train}feed"] if idle and train == "B " else []
    circuit.pipe(product_name, "product bin", "", np.ones(circuit.size))
    return circuit


DENSITIES = {"F1.3": 1.25, "1.3-1.4": 1.35, "1.4-1.5": 1.45, "1.5-1.6": 1.55, "1.6-1.8": 1.7}
DENSITIES["S1.8"] = 1.9


def washery(random, *, idle=False, sizes=("",)):
    """Coal in density classes, and perhaps in sizes. The amounts are tonnes, and then their ash."""
    shape = len(sizes), len(DENSITIES)
    mass, ash = np.eye(2 * np.prod(shape)).reshape(2, *shape, -1)
    whole = mass.sum((0, 1))
    measures = {
        "flow": Measure("t/h", whole, None, 1.5),
        "Ash": Measure("%", 100 * ash.sum((0, 1)), whole, 3),
    }
    for s, size in enumerate(sizes):
        if size:
            measures[f"size:{size}"] = Measure("", 100 * mass[s].sum(0), whole, 3)
        for d, label in enumerate(DENSITIES):
            name = f"density:{label}" + (f"@{size}" if size else "")
            measures[name] = Measure("", 100 * mass[s, d], mass[s].sum(0), 4)
            measures[f"Ash@{name}"] = Measure("%", 100 * ash[s, d], mass[s, d], 3)
    density = np.array([*DENSITIES.values()])
    tonnes = random.uniform(0.5, 1.5, shape)
    feed = (
        np.ravel([tonnes, tonnes * (density - 1.2) * random.uniform(0.8, 1, shape)]) / tonnes.sum()
    )

    def floats(cut):
        widths = np.linspace(0.06, 0.09, len(sizes))[:, None]
        return np.tile((1 / (1 + np.exp((density - cut) / widths))).ravel(), 2)

    first, second = floats(random.uniform(1.45, 1.55)), 0.6 * floats(random.uniform(1.55, 1.65))
    circuit = Circuit(size=len(feed), measures=measures)
    return _two_separators(circuit, random, ("clean coal", "reject"), feed, first, second, idle)


def size_by_density(random, *, idle=False):
    return washery(random, idle=idle, sizes=("16mm", "4mm", "pan")[random.integers(2) :])


MINERALS = {"chalcopyrite": {"Cu": 34.6, "S": 34.9}, "pyrite": {"S": 53.4}}


def minerals_by_size(random, *, idle=False):
    """Flotation, with chalcopyrite counted in each size. The amounts are tonnes of each mineral."""
    sizes = ("150", "75", "38", "pan")[random.integers(3) :]
    tonnes = np.eye(3 * len(sizes)).reshape(len(sizes), 3, -1)
    whole = tonnes.sum((0, 1))
    held = {e: np.array([*(m.get(e, 0) for m in MINERALS.values()), 0]) for e in ("Cu", "S")}
    measures = {
        "flow": Measure("t/h", whole, None, 1.5),
        "Cu": Measure("%", held["Cu"] @ tonnes.sum(0), whole, 3),
    }
    for size, minerals in zip(sizes, tonnes, strict=True):
        in_class = minerals.sum(0)
        measures[f"size:{size}"] = Measure("", 100 * in_class, whole, 3)
        measures |= {f"{e}@{size}": Measure("%", held[e] @ minerals, in_class, 4) for e in held}
        measures[f"chalcopyrite@{size}"] = Measure("%", 100 * minerals[0], in_class, 7)

    def by_size(of_minerals):
        return (random.uniform(0.7, 1.1, (len(sizes), 3)) * of_minerals).ravel()

    feed = by_size([0.03, 0.05, 0.92])
    study = {"minerals": MINERALS | {"gangue": "remainder"}}
    circuit = Circuit(size=len(feed), measures=measures, study=study)
    first, second = by_size([0.8, 0.3, 0.04]), by_size([0.6, 0.35, 0.08])
    return _two_separators(
        circuit, random, ("conc", "tail"), feed / feed.sum(), first, second, idle
    )


KINDS = {
    kind.__name__: kind
    for kind in (leach, wash, extraction, washery, size_by_density, minerals_by_size)
}


def make_circuit(kind, seed, *, idle=False, unsampled=0):
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    return KINDS[kind](random, idle=idle).surveyed(random, unsampled=unsampled)
