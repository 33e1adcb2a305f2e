"""Simulated plants that are ordinary in a concentrator, and awkward for a solver.

They have water alone, tiny mass pulls, streams that assay alike, and assays near 0 and 100 %.
Each function returns a `Plant`, as those of `surveys.py` do.
"""

import numpy as np

from benchmarks.surveys import Plant, Stream, separator, steady_state, survey_of


def _pipe(name, source, target, species):
    return Stream(name, source, target, np.eye(species))


def _assayed(streams, feeds, minerals, *, has_water=False):
    """Return each stream's true values. With `has_water`, the last species is the water."""
    true = {}
    for name, mass in steady_state(streams, feeds).items():
        solids = mass[:-1] if has_water else mass
        true[name] = {"flow": solids.sum()}
        if has_water:
            true[name]["water_flow"] = mass[-1]
        if solids.sum() > 0:
            true[name] |= {key: solids @ own / solids.sum() for key, own in minerals.items()}
            if has_water:
                true[name]["percent_solids"] = 100 * solids.sum() / mass.sum()
    return true


def dewatering(random):
    """A thickener and a filter. The filtrate returns, and the overflow is clear water."""
    uniform = random.uniform
    fines_lost = uniform(0.002, 0.02)
    streams = [
        _pipe("feed", "", "thickener", 3),
        *separator(
            "thickener",
            np.array([1, 1, uniform(0.15, 0.25)]),
            ("underflow", "filter"),
            ("overflow", ""),
        ),
        _pipe("wash", "", "filter", 3),
        *separator(
            "filter",
            np.array([1 - fines_lost, 1 - 2 * fines_lost, uniform(0.1, 0.16)]),
            ("cake", ""),
            ("filtrate", "thickener"),
        ),
    ]
    tonnes = uniform(20, 80)
    feeds = {"feed": tonnes * np.array([0.8, 0.2, 2.5]), "wash": tonnes * np.array([0, 0, 0.15])}
    true = _assayed(streams, feeds, {"Cu": [34.6, 0.1]}, has_water=True)
    pulp = {"Cu": ("rsd", 2), "percent_solids": ("sd", 0.7)}
    errors = {
        "feed": pulp | {"flow": ("rsd", 4)},
        "underflow": dict(pulp),
        "overflow": {"flow": ("sd", 0), "water_flow": ("rsd", 5)},
        "wash": {"flow": ("sd", 0), "water_flow": ("rsd", 5)},
        "cake": pulp | {"flow": ("rsd", 1)},
        "filtrate": {"Cu": ("rsd", 5), "percent_solids": ("rsd", 10)},
    }
    return Plant(streams, true, errors)


_SULPHIDES = {"Cu": [34.6, 0.05, 0.004], "Fe": [30.4, 46.5, 2.5], "S": [35, 53.4, 0.03]}


def _sampled(true, rsd):
    return {name: {key: ("rsd", rsd) for key in own if key != "flow"} for name, own in true.items()}


def _floated(random):
    return np.array([0.88, 0.3, 0.02]) * random.uniform(0.9, 1.1, 3)


def bypass(random):
    """A metered part of the rougher concentrate passes the cleaner by, and assays as the rest."""
    passing = np.full(3, random.uniform(0.05, 0.4))
    streams = [
        _pipe("feed", "", "rougher", 3),
        *separator("rougher", _floated(random), ("ro_con", "box"), ("tail", "")),
        *separator("box", passing, ("bypass", "tank"), ("cl_feed", "cleaner")),
        *separator("cleaner", _floated(random) ** 0.7, ("cl_con", "tank"), ("cl_tail", "rougher")),
        _pipe("conc", "tank", "", 3),
    ]
    ore = np.array([random.uniform(1, 4), 5, 92]) * random.uniform(2, 20)
    true = _assayed(streams, {"feed": ore}, _SULPHIDES)
    errors = _sampled(true, 4)
    errors["feed"]["flow"], errors["bypass"]["flow"] = ("rsd", 2), ("rsd", 5)
    return Plant(streams, true, errors)


def parallel_trains(random):
    """Three metered trains of a rougher and a scavenger, whose products are combined."""
    streams = [_pipe("feed", "", "distributor", 3)]
    for train, share in zip("ABC", random.dirichlet([30] * 3), strict=True):
        rougher, scavenger = f"rougher_{train}", f"scavenger_{train}"
        streams += [
            Stream(f"feed_{train}", "distributor", rougher, share * np.eye(3)),
            *separator(
                rougher, _floated(random), (f"con_{train}", "launder"), (f"mid_{train}", scavenger)
            ),
            *separator(
                scavenger,
                _floated(random) / 2,
                (f"back_{train}", rougher),
                (f"tail_{train}", "box"),
            ),
        ]
    streams += [_pipe("conc", "launder", "", 3), _pipe("tail", "box", "", 3)]
    ore = np.array([random.uniform(1, 4), 5, 92]) * random.uniform(5, 40)
    true = _assayed(streams, {"feed": ore}, _SULPHIDES)
    errors = _sampled(true, 4)
    errors["feed"]["flow"] = "rsd", 1
    for train in "ABC":
        errors[f"feed_{train}"] = {"flow": ("rsd", 5)}
    return Plant(streams, true, errors)


def magnetic(random):
    """Three drums take magnetite to nearly 100 % magnetics, and leave nearly none in the tails."""
    uniform = random.uniform

    def held(gangue):
        return np.array([uniform(0.995, 0.9995), uniform(0.05, 0.2), gangue * uniform(0.7, 1.3)])

    streams = [
        _pipe("feed", "", "cobber", 3),
        *separator("cobber", held(0.25), ("cob_mags", "rougher"), ("cob_tail", "box")),
        *separator("rougher", held(0.1), ("ro_mags", "finisher"), ("ro_tail", "box")),
        *separator("finisher", held(0.1), ("conc", ""), ("middlings", "rougher")),
        _pipe("tail", "box", "", 3),
    ]
    ore = np.array([uniform(25, 45), uniform(3, 8), 55]) * uniform(5, 30)
    minerals = {"Fe": [72.4, 69.9, 2], "Si": [0.02, 0.3, 40], "magnetics": [100, 0, 0]}
    true = _assayed(streams, {"feed": ore}, minerals)
    errors = {
        name: {"Fe": ("sd", 0.3), "Si": ("rsd", 3), "magnetics": ("sd", 0.4)} for name in true
    }
    errors["feed"]["flow"] = "rsd", 1
    return Plant(streams, true, errors, percentages=tuple(minerals))


def gravity(random):
    """A bowl and a table take a third of the gold into a ten-thousandth of the mass."""
    uniform = random.uniform
    bowl = np.array([uniform(0.3, 0.5), 0.01, uniform(3e-4, 1e-3)])
    streams = [
        _pipe("feed", "", "bowl", 3),
        *separator("bowl", bowl, ("bowl_con", "table"), ("tail", "")),
        *separator("table", np.array([0.9, 0.1, 0.005]), ("gold", ""), ("table_tail", "bowl")),
    ]
    ore = np.array([uniform(2e-4, 8e-4), 3, 97]) * uniform(1, 5)
    true = _assayed(streams, {"feed": ore}, {"Au": [9e5, 15, 0.3], "S": [0, 53.4, 0.05]})
    errors = {name: {"Au": ("rsd", 10), "S": ("rsd", 4)} for name in true}
    errors["feed"]["flow"], errors["gold"]["flow"] = ("rsd", 2), ("rsd", 1)
    errors["bowl_con"]["flow"] = "rsd", 5
    return Plant(streams, true, errors)


AWKWARD = {
    plant.__name__: plant for plant in (dewatering, bypass, parallel_trains, magnetic, gravity)
}


def awkward_survey(kind, seed, spoilt=0):
    random = np.random.default_rng(seed)
    return survey_of(AWKWARD[kind](random), random, spoilt)
