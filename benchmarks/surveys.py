"""Simulated concentrator surveys: flotation, grinding and size-by-assay, sound or spoilt.

A survey has one or two known flows, so the rest come from assays, sizes and percent solids. Each
stream carries several species (minerals, or size classes and water), and each unit passes on a
fixed share of every species. The true state is therefore one linear solve.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import flowbal as fb

KINDS = ("flotation", "grinding", "sized")

# The assays of chalcopyrite, galena, sphalerite, pyrite and gangue: in %, but Ag and Au in g/t.
MINERALS = {
    "Cu": [34.6, 0, 0.2, 0.05, 0.004],
    "Pb": [0, 86.6, 0.1, 0.05, 0.01],
    "Zn": [0.1, 0, 62, 0.05, 0.01],
    "Fe": [30.4, 0, 4, 46.5, 2.5],
    "S": [35, 13.4, 33, 53.4, 0.03],
    "Ag": [90, 1400, 60, 15, 1],
    "Au": [18, 2, 0.3, 1.5, 0.03],
    "Mo": [0.5, 0, 0, 0.01, 0.001],
}


class Stream(NamedTuple):
    name: str
    source: str
    target: str
    transfer: np.ndarray  # what the stream carries, as a matrix times what enters its source


class Plant(NamedTuple):
    streams: list[Stream]
    true: dict  # by stream, then by quantity
    errors: dict  # the same, as ("sd" or "rsd", size), for what is measured
    mills: tuple[str, ...] = ()
    percentages: tuple[str, ...] = ()  # the assays whose heading says that they are in %


class Survey(NamedTuple):
    table: pd.DataFrame  # a stream table, with true_ columns, and a note on each spoilt sample
    study: dict
    percentages: tuple[str, ...] = ()

    def sheet(self):
        headings = {name: f"{name} (%)" for name in self.percentages}
        return fb.from_frame(self.table.rename(columns=headings), study=self.study)


def steady_state(streams, feeds):
    """Return the mass of each species in each stream."""
    species = len(streams[0].transfer)
    passed_on = np.block(
        [
            [own.transfer * (own.source != "" and other.target == own.source) for other in streams]
            for own in streams
        ]
    )
    fed = np.concatenate([feeds.get(stream.name, np.zeros(species)) for stream in streams])
    masses = np.linalg.solve(np.eye(len(fed)) - passed_on, fed).reshape(-1, species).clip(0)
    return {stream.name: mass for stream, mass in zip(streams, masses, strict=True)}


def separator(unit, share, first, second):
    """Send this share of each species to the first (stream, unit), and the rest to the second."""
    return [
        Stream(first[0], unit, first[1], np.diag(share)),
        Stream(second[0], unit, second[1], np.diag(1 - share)),
    ]


def _flotation_circuit(random, metal, rates, next_unit):
    """A rougher, a scavenger, a regrind, a cleaner scavenger, and two or three cleaners."""
    rates = np.array(rates) * random.uniform(0.75, 1.3, 5)

    def named(unit):
        return f"{metal}_{unit}" if unit else ""

    def pipe(name, source, target):
        return [Stream(named(name), named(source), target, np.eye(10))]

    def cell(unit, minutes, concentrate_to, tail_to, entrainment=1.0):
        floated = np.r_[rates, 0.15 * rates] * minutes * random.uniform(0.8, 1.25)
        floated *= np.tile([1, 1, 1, entrainment, entrainment], 2)
        return separator(
            named(unit),
            floated / (1 + floated),
            (named(f"{unit}_con"), named(concentrate_to)),
            (named(f"{unit}_tail"), named(tail_to)),
        )

    has_third = random.random() < 0.5
    streams = pipe("ro_feed", "cond", named("ro")) + cell("ro", 7, "regrind", "sc")
    streams += cell("sc", 5, random.choice(["cond", "regrind"]), "box")
    streams += pipe("rg_prod", "regrind", named("sump")) + pipe("cl1_feed", "sump", named("cl1"))
    streams += cell("cl1", 6, "cl2", "cs", 1.5)
    streams += cell("cs", 8, "regrind", random.choice(["cond", "box"]))
    streams += cell("cl2", 5, "cl3" if has_third else "", "sump", 2)
    if has_third:
        streams += cell("cl3", 5, "", "cl2", 3)
    return streams + pipe("tail", "box", next_unit)


def flotation(random):
    """A copper circuit, or lead and then zinc. Each of five minerals has a fast and a slow part."""
    uniform = random.uniform
    if random.random() < 0.5:
        ore = [uniform(0.2, 0.8), uniform(2, 6), uniform(7, 16), uniform(6, 20)]
        elements = ["Pb", "Zn", "Fe", "Ag", "Cu", "S"]
        circuits = [
            ("Pb", [0.6, 1, 0.05, 0.03, 0.01], "Zn_cond"),
            ("Zn", [0.4, 0.3, 1, 0.04, 0.012], ""),
        ]
    else:
        ore = [uniform(1.2, 5), 0.02, uniform(0.05, 0.4), uniform(2, 8)]
        elements = ["Cu", "Fe", "Au", "S", "Mo", "Ag"]
        circuits = [("Cu", [1, 0.5, 0.2, 0.1, 0.012], "")]
    ore = np.append(ore, 100 - sum(ore)) * uniform(2, 20)
    slow = uniform(0.1, 0.3, 5)
    streams = [Stream("feed", "", f"{circuits[0][0]}_cond", np.eye(10))]
    for circuit in circuits:
        streams += _flotation_circuit(random, *circuit)
    masses = steady_state(streams, {"feed": np.r_[ore * (1 - slow), ore * slow]})

    elements = elements[: random.integers(3, 7)]
    true = {
        name: {"flow": mass.sum()}
        | {element: mass @ np.tile(MINERALS[element], 2) / mass.sum() for element in elements}
        for name, mass in masses.items()
    }
    usual = {e: uniform(3, 12 if e in ("Au", "Ag", "Mo") else 7) for e in elements}
    inner = [stream.name for stream in streams if stream.source and stream.target]
    unsampled = random.choice(inner, int(uniform(0, 0.25) * len(streams) + 0.5), replace=False)
    errors = {name: {} for name in masses}
    for name in masses:
        if name not in unsampled:
            errors[name] = {
                e: ("rsd", round(min(15, usual[e] * uniform(1, 1.5)), 1)) for e in usual
            }
    errors["feed"]["flow"] = "rsd", 2
    if random.random() < 0.3:
        for stream in streams:
            if stream.name.endswith("con") and not stream.target:
                errors[stream.name]["flow"] = "rsd", 5
    return Plant(streams, true, errors)


def _mill(sieves, sizes, breakage_rate):
    """A perfectly mixed mill, whose fragments follow Gaudin and Schuhmann. Water passes through."""
    classes = len(sizes)
    finer = np.c_[np.minimum(1, sieves / sizes[:, None]) ** 0.6, np.zeros(classes)]
    appearance = np.tril(-np.diff(finer, prepend=1).T, -1)
    appearance /= np.maximum(appearance.sum(axis=0), 1e-30)
    transfer = np.eye(classes + 1)
    broken = (np.eye(classes) - appearance) * np.r_[breakage_rate[:-1], 0]
    transfer[:classes, :classes] = np.linalg.inv(np.eye(classes) + broken)
    return transfer


def grinding(random):
    """A SAG mill with a pebble crusher, then a ball mill and a cyclone, with three water lines."""
    uniform, classes = random.uniform, random.integers(10, 16)
    sieves = np.round(np.geomspace(53000, 38, classes - 1)).astype(int)
    sizes, whole = np.r_[sieves * np.sqrt(sieves[0] / sieves[1]), 20], np.eye(classes + 1)

    def to_coarse(cut, sharpness):
        return 1 - np.exp(-0.693 * (sizes / cut) ** sharpness)

    bypass = uniform(0.2, 0.35)
    sag = _mill(sieves, sizes, uniform(2, 4) * (sizes / 2e4) ** 0.3)
    cyclone = bypass + (1 - bypass) * to_coarse(uniform(110, 220), uniform(1.5, 2.5))
    ball = _mill(sieves, sizes, uniform(1.5, 3) * (sizes / 1000) ** 0.8)
    screen = np.r_[to_coarse(12000, 5), 0.01]
    streams = [
        Stream("feed", "", "SAG", whole),
        Stream("SAG_water", "", "SAG", whole),
        Stream("SAG_dis", "SAG", "screen", sag),
        *separator("screen", screen, ("pebbles", "crusher"), ("screen_us", "sump")),
        Stream("crushed", "crusher", "SAG", _mill(sieves, sizes, (sizes / 15000) ** 2)),
        Stream("sump_water", "", "sump", whole),
        Stream("cyc_feed", "sump", "cyclone", whole),
        *separator("cyclone", np.r_[cyclone, bypass], ("cyc_uf", "ball"), ("cyc_of", "")),
        Stream("ball_water", "", "ball", whole),
        Stream("ball_dis", "ball", "sump", ball),
    ]
    tonnes, water = uniform(300, 2000), whole[classes]
    ore = -np.diff(np.r_[1, (sieves / 1.2e5) ** uniform(0.4, 0.55), 0])
    feeds = {
        "feed": np.r_[ore, 0.03] * tonnes,
        "SAG_water": water * tonnes * uniform(0.3, 0.4),
        "sump_water": water * tonnes * uniform(1.2, 1.7),
        "ball_water": water * tonnes * 0.1,
    }
    is_cumulative, true, errors = random.random() < 0.5, {}, {}
    for name, mass in steady_state(streams, feeds).items():
        if name.endswith("water"):
            true[name], errors[name] = {"flow": 0, "water_flow": mass[-1]}, {"flow": ("sd", 0)}
            if random.random() < 0.75:
                errors[name]["water_flow"] = "rsd", 5
            continue
        solids = mass[:-1].sum()
        retained = 100 * mass[:-1] / solids
        if is_cumulative:
            headings, values = (
                [f"passing:{sieve}" for sieve in sieves],
                100 - retained.cumsum()[:-1],
            )
        else:
            headings, values = [f"size:{sieve}" for sieve in (*sieves, "pan")], retained
        shares = dict(zip(headings, values, strict=True))
        true[name] = {"flow": solids, "water_flow": mass[-1]}
        true[name] |= {"percent_solids": 100 * solids / mass.sum(), **shares}
        errors[name], is_always_sampled = {}, name in ("feed", "cyc_uf", "cyc_of", "ball_dis")
        if name != "SAG_dis" and (is_always_sampled or random.random() < 0.75):
            errors[name] = {q: _sieving_error(min(v, 100 - v)) for q, v in shares.items()}
            is_dry = name in ("feed", "pebbles", "crushed")
            errors[name]["percent_solids"] = "sd", 0.5 if is_dry else 1
    errors["feed"]["flow"], errors["pebbles"]["flow"] = ("rsd", 2), ("rsd", 5)
    return Plant(streams, true, errors, mills=("SAG", "crusher", "ball"))


def _sieving_error(share):
    return "sd", round(min(1, 0.1 + share / 10), 2)


def sized(random):
    """A bank of cells, assayed in each size class. The species are three minerals in each class."""
    uniform, count, cells = random.uniform, random.integers(4, 7), random.integers(2, 5)
    classes = ["212", "150", "106", "53", "20", "pan"][-count:]
    minerals = [uniform(0.015, 0.05), uniform(0.03, 0.08), 0.9]
    feed = np.outer(minerals, random.dirichlet([12] * count)) * uniform(200, 1500)
    feed[0] *= np.linspace(0.6, 1.3, count)
    by_size = np.interp(range(count), [0, count - 2.5, count - 1], [0.25, 1, 0.5])
    rates = np.r_[1.5 * by_size, 0.15 * by_size, np.geomspace(0.004, 0.03, count)]
    whole = np.eye(3 * count)
    streams = [Stream("feed", "", "cell1", whole), Stream("conc", "launder", "", whole)]
    for cell in range(1, cells + 1):
        floated = rates * uniform(0.8, 1.2) * 3 / cells
        tail = f"tail{cell}", f"cell{cell + 1}" if cell < cells else ""
        share = floated / (1 + floated)
        streams += separator(f"cell{cell}", share, (f"con{cell}", "launder"), tail)

    elements, true, errors = ["Cu", "Fe", "Au"][: random.integers(2, 4)], {}, {}
    for name, species in steady_state(streams, {"feed": feed.ravel()}).items():
        mass = species.reshape(3, count)
        retained = dict(zip(classes, 100 * mass.sum(axis=0) / mass.sum(), strict=True))
        values = {f"size:{size}": share for size, share in retained.items()}
        stated = {heading: _sieving_error(share) for heading, share in values.items()}
        for element in elements:
            metal, percent = np.array(MINERALS[element])[[0, 3, 4]] @ mass, 4
            if element == "Au":
                percent = 10
            values[element], stated[element] = metal.sum() / mass.sum(), ("rsd", percent)
            for size, assay in zip(classes, metal / mass.sum(axis=0), strict=True):
                values[f"{element}@{size}"] = assay
                stated[f"{element}@{size}"] = "rsd", percent + 2
        is_inner_tail = name.startswith("tail") and name != f"tail{cells}"
        true[name] = {"flow": mass.sum(), **values}
        errors[name] = stated if not is_inner_tail or random.random() < 0.4 else {}
    errors["feed"]["flow"] = "rsd", 2
    return Plant(streams, true, errors)


def _read(random, true, errors):
    """Read one stream. As in a laboratory, empty sieves are empty and the shares sum to 100."""
    read = {}
    for quantity, (kind, error) in errors.items():
        sd = error * true[quantity] / 100 if kind == "rsd" else error
        read[quantity] = max(true[quantity] + random.normal() * sd, 0.0)
        if ":" in quantity:
            is_end = not 0.01 < true[quantity] < 99.99
            read[quantity] = round(true[quantity]) if is_end else min(read[quantity], 100.0)
    sizes = [quantity for quantity in read if quantity.startswith("size:")]
    total = sum(read[quantity] for quantity in sizes)
    read |= {quantity: 100 * read[quantity] / total for quantity in sizes}
    passing = [quantity for quantity in read if quantity.startswith("passing:")]
    falling = np.minimum.accumulate([read[quantity] for quantity in passing])
    return read | dict(zip(passing, falling, strict=True))


def _spoil(random, read, count):
    """Swap two samples, or scale each assay of a sample by 1.3 to 2. Return a note on each."""
    picked = random.permutation([name for name in read if len(read[name]) > 2])[:count].tolist()
    if count == 2 and random.random() < 0.5:
        one, other = (read[name] for name in picked)
        for quantity in one.keys() & other.keys() - {"flow"}:
            one[quantity], other[quantity] = other[quantity], one[quantity]
        return dict.fromkeys(picked, "swapped")
    for name in picked:
        sign = random.choice([-1, 1])
        for quantity in read[name]:
            if quantity.split("@")[0] in MINERALS:
                read[name][quantity] *= random.uniform(1.3, 2) ** sign
    return dict.fromkeys(picked, "biased")


def survey_of(plant, random, spoilt=0):
    """Take a plant's readings, to four digits, and spoil up to two of its samples."""
    read = {name: _read(random, plant.true[name], plant.errors[name]) for name in plant.true}
    notes, rows = _spoil(random, read, spoilt), []
    for name, source, target, _ in plant.streams:
        row = {"stream": name, "from": source, "to": target}
        for quantity, (kind, error) in plant.errors[name].items():
            row |= {quantity: float(f"{read[name][quantity]:.4g}"), f"{quantity}_{kind}": error}
        rows.append(row)
    truth = pd.DataFrame([plant.true[stream.name] for stream in plant.streams]).add_prefix("true_")
    table = pd.DataFrame(rows).assign(note=[notes.get(row["stream"], "") for row in rows])
    study = {"units": {mill: {"mill": True} for mill in plant.mills}} if plant.mills else {}
    return Survey(table.join(truth), study, plant.percentages)


def make_survey(kind, seed, spoilt=0):
    """Return a seeded survey. Its sound samples read the same however many are spoilt."""
    random = np.random.default_rng(seed)
    plant = {"flotation": flotation, "grinding": grinding, "sized": sized}[kind](random)
    return survey_of(plant, random, spoilt)
