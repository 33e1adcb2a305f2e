"""Simulated surveys of circuits with random shapes, each sound or with one known cause of error.

Separators are added at random to a tree. Two of its ends are products, and the others are recycled
or join a product. `surveys.py` finds the true state, and takes the readings.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.surveys import Plant, Stream, grinding, separator, steady_state, survey_of


class Ore(NamedTuple):
    assays: dict  # of each mineral
    shares: tuple  # of the minerals in the feed, roughly
    rates: tuple  # at which they go to a concentrate
    separators: tuple[int, int]
    has_water: bool = False
    sizes: tuple[str, ...] = ("",)


ORES = {
    "iron": Ore(
        {"Fe": [69, 0.5, 8], "SiO2": [0.6, 97, 42], "Al2O3": [0.3, 0.4, 33]},
        (0.52, 0.4, 0.08),
        (5, 0.25, 0.6),
        (3, 5),
        has_water=True,
    ),
    "platinum": Ore(
        {"Pt": [900, 0.5, 0.3], "Pd": [600, 0.2, 0.25], "Ni": [9, 0.08, 0.06], "Cr2O3": [0, 42, 1]},
        (0.003, 0.45, 0.55),
        (5, 0.02, 0.12),
        (4, 7),
    ),
    "polymetallic": Ore(
        {
            "Cu": [34, 0.1, 0.2, 0.05, 0.004],
            "Pb": [0.1, 86, 0.1, 0.05, 0.01],
            "Zn": [0.1, 0.1, 62, 0.05, 0.01],
            "Fe": [30, 0.1, 4, 46, 2.5],
            "Ag": [90, 1400, 60, 15, 1],
        },
        (0.02, 0.03, 0.09, 0.12, 0.74),
        (4, 2, 0.7, 0.3, 0.08),
        (11, 13),
    ),
    "by size": Ore(
        {"Cu": [34, 0.05, 0.004], "Fe": [30, 46, 2.5]},
        (0.04, 0.08, 0.88),
        (5, 0.7, 0.08),
        (3, 5),
        sizes=("106", "38", "pan"),
    ),
}
KINDS = (*ORES, "SAG")
CAUSES = ("sample", "swap", "assay swap", "wiring", "missing stream", "dead end")


def _links(random, separators):
    """Return each stream's name and ends. A unit S separates, and a unit M only mixes."""
    links, above = {"feed": ["", "S1"]}, {"S1": []}
    for number in range(1, separators + 1):
        unit = f"S{number}"
        if number > 1:
            fed = random.choice([name for name, (_, to) in links.items() if not to])
            links[fed][1], above[unit] = unit, [*above[links[fed][0]], links[fed][0]]
        links |= {f"con{number}": [unit, ""], f"tail{number}": [unit, ""]}
    for kind in ("con", "tail"):
        product = f"{kind}1"
        while links[product][1]:
            product = kind + links[product][1][1:]
        links[product].append("product")
    for name, (unit, to, *is_product) in list(links.items()):
        if not (to or is_product) and above[unit] and random.random() < 0.85:
            links[name][1] = above[unit][-1 if random.random() < 0.6 else 0]
    for unit in above:
        feeds = [ends for ends in links.values() if ends[1] == unit]
        if len(feeds) > 1 and random.random() < 0.6:
            for ends in feeds:
                ends[1] = f"M{unit[1:]}"
            links[f"mixed{unit[1:]}"] = [f"M{unit[1:]}", unit]
    return {name: ends[:2] for name, ends in links.items()}


def _state(ore, random):
    """The species are each mineral in each size class, and then water."""
    links, count = _links(random, random.integers(*ore.separators)), len(ore.sizes)
    fed = np.outer(ore.shares * random.uniform(0.7, 1.3, len(ore.shares)), np.ones(count))
    fed = fed * random.uniform(0.6, 1.4, fed.shape) * random.uniform(100, 900) / count
    whole, streams, feeds = np.eye(fed.size + 1), [], {"feed": np.r_[fed.ravel(), 2 * fed.sum()]}
    for name, (unit, to) in links.items():
        if name.startswith("con"):
            rates = np.outer(ore.rates * random.lognormal(0, 0.3, len(fed)), np.ones(count))
            rates = np.r_[
                (rates * random.lognormal(0, 0.5, count)).ravel(), random.uniform(0.2, 0.6)
            ]
            tail = f"tail{name[3:]}"
            streams += separator(unit, rates / (1 + rates), (name, to), (tail, links[tail][1]))
            if ore.has_water and random.random() < 0.4:
                streams.append(Stream(f"water{name[3:]}", "", unit, whole))
                feeds[streams[-1].name] = whole[-1] * fed.sum() * random.uniform(0.1, 0.5)
        elif not name.startswith("tail"):
            streams.append(Stream(name, unit, to, whole))
    return streams, steady_state(streams, feeds)


def random_plant(ore, random):
    while True:
        try:
            streams, masses = _state(ore, random)
        except np.linalg.LinAlgError:  # some recycles have closed a circuit with no way out
            continue
        solids = [mass[:-1].sum() / masses["feed"][:-1].sum() for mass in masses.values()]
        if all(own == 0 or 0.002 < own < 3 for own in np.round(solids, 9)):
            break
    rsd, true, errors = {name: ("rsd", int(random.integers(2, 7))) for name in ore.assays}, {}, {}
    for name, source, target, _ in streams:
        mass, water = masses[name][:-1].reshape(len(ore.shares), -1), masses[name][-1]
        if name.startswith("water"):
            true[name] = {"flow": 0, "water_flow": water}
            errors[name] = {"flow": ("sd", 0), "water_flow": ("rsd", 4)}
            continue
        values = {metal: own @ mass.sum(axis=1) / mass.sum() for metal, own in ore.assays.items()}
        stated = dict(rsd)
        for size, part in zip(ore.sizes, mass.T, strict=True) if ore.sizes[0] else ():
            values[f"size:{size}"], stated[f"size:{size}"] = (
                100 * part.sum() / mass.sum(),
                ("sd", 0.7),
            )
            for metal, own in ore.assays.items():
                values[f"{metal}@{size}"], stated[f"{metal}@{size}"] = (
                    own @ part / part.sum(),
                    rsd[metal],
                )
        if ore.has_water:
            values |= {"water_flow": water, "percent_solids": 100 / (1 + water / mass.sum())}
            stated["percent_solids"] = "sd", 0.5
        true[name] = {"flow": mass.sum(), **values}
        errors[name] = {} if source and target and random.random() < 0.08 else stated
    errors["feed"]["flow"] = "rsd", 2
    return Plant(streams, true, errors)


def sound_survey(kind, seed):
    random = np.random.default_rng([seed, KINDS.index(kind)])
    return survey_of(
        grinding(random) if kind == "SAG" else random_plant(ORES[kind], random), random
    )


def spoilt_survey(kind, seed, cause):
    """Return the sound survey with one thing wrong, and what. None if it can't have that."""
    survey, random = sound_survey(kind, seed), np.random.default_rng([seed, CAUSES.index(cause), 9])
    table = survey.table.set_index("stream")
    read = [c for c in table if f"true_{c}" in table and c not in ("flow", "water_flow")]
    assays = [c for c in read if ":" not in c and c != "percent_solids"]
    sampled = random.permutation(table.index[table[read].notna().any(axis=1)]).tolist()
    units = sorted({*table["to"]} - {""})
    if cause == "sample" and assays:
        table.loc[sampled[0], assays] *= random.uniform(1.3, 2, len(assays)) ** random.choice(
            [-1, 1]
        )
        truth = {"kind": "sample", "streams": sampled[:1]}
    elif cause == "swap" or (cause == "assay swap" and assays != read):
        columns = read if cause == "swap" else assays or [c for c in read if ":" in c]
        table.loc[sampled[:2], columns] = table.loc[sampled[1::-1], columns].to_numpy()
        truth = {"kind": "swap", "streams": sampled[:2], "quantities": columns}
    elif cause in ("wiring", "dead end", "missing stream"):
        end = "to" if random.random() < 0.7 else "from"
        others = table[end].map(table[end].value_counts()) > 1  # or it would leave a dead end
        movable = table[others & (table[end] != "") & (table["true_flow"] > 0)]
        if not len(movable):
            return None
        stream = random.choice(movable.index)
        ends = table.loc[stream, ["from", "to"]].to_dict()
        truth = {"kind": "wiring", "streams": [stream], **ends}
        if cause == "missing stream":
            table, truth = table.drop(stream), {"kind": "missing", "streams": [], **ends}
            if any(unit not in {*table["from"]} & {*table["to"]} for unit in units):
                return None
        else:
            wrong = random.choice([unit for unit in units if unit not in ends.values()])
            table.loc[stream, end] = wrong if cause == "wiring" else "tank"
    else:
        return None
    return survey._replace(table=table.reset_index()), truth
