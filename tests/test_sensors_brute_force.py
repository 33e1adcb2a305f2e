"""Every kind of goal on small random plants, against trying every layout."""

import math
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.plants import simulated_plant
from tests.plants import random_network, seeds
from tests.sensor_oracle import Plant

SEEDS = seeds(12)


def any_network(seed):
    """Any multigraph, with installed meters, second offers, free sensors and ties."""
    random = np.random.default_rng(seed)
    frame = random_network(random, 5, 8)
    frame = pd.concat([frame, frame[random.random(len(frame)) < 0.15]], ignore_index=True)
    frame["measured"] = np.where(random.random(len(frame)) < 0.2, "yes", "no")
    frame["cost"] = random.choice([[1], [0, 1, 2], [0.1, 0.2, 0.3, 2.5]][seed % 3], len(frame))
    frame["failure_rate"] = random.uniform(0.05, 0.6, len(frame))
    return random, Plant(frame)


def working_plant(seed, components=0, streams=9):
    """A plant with design values; with components, sampling points are on offer too."""
    random = np.random.default_rng(seed)
    source = simulated_plant(streams, components, seed=seed)
    names = [f"C{k + 1}" for k in range(components)]
    frame = source[["stream", "from", "to", "cost"]].assign(design=source.true_flow, flow_rsd=1.5)
    frame["measured"] = np.where(random.random(streams) < 0.15, "yes", "no")
    frame["candidate_rsd"] = random.choice([1.0, 2.0, 4.0], streams)
    frame["failure_rate"] = random.uniform(0.05, 0.6, streams)
    for name in names:
        frame[f"{name}_design"] = source[f"true_{name}"]
        frame["sample_cost"] = random.integers(1, 4, streams)
        frame["sample_failure_rate"] = 0.2
    return random, Plant(frame, names)


def either(seed):
    return working_plant(seed, 1 + seed % 2, 5) if seed % 3 == 0 else working_plant(seed)


def check(plant, is_met, **goals):
    """The cheapest layouts, their count, and all layouts in order are those of brute force."""
    sheet, expected = fb.from_frame(plant.frame), plant.solutions(is_met)
    if not expected:
        with pytest.raises(fb.NoSolutionError) as error:
            fb.place_sensors(sheet, sample_rsd=2, **goals)
        assert error.value.streams
        return None
    design = fb.place_sensors(sheet, all=True, sample_rsd=2, **goals)
    cheapest = [layout for layout in expected if plant.cost(layout) == plant.cost(expected[0])]
    assert (design.optimal, design.count) == (True, len(cheapest))
    assert design.cost == design.lower_bound == pytest.approx(plant.cost(expected[0]))
    assert Counter(map(frozenset, design.layouts)) == Counter(cheapest)
    listed = list(fb.sensor_layouts(sheet, sample_rsd=2, **goals))
    assert Counter(frozenset(layout.sensors) for layout in listed) == Counter(expected)
    assert [layout.cost for layout in listed] == pytest.approx(list(map(plant.cost, expected)))
    return design


def pick(random, plant, count):
    chosen = random.permutation(len(plant.tags))[:count].tolist()
    return chosen, [plant.tags[variable] for variable in chosen]


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("failures", [0, 1, 2])
@pytest.mark.parametrize("make", [any_network, either])
def test_observability_and_tolerance(make, failures, seed):
    random, plant = make(seed)
    check(plant, lambda layout: plant.survives(layout, plant.flows, failures), tolerate=failures)
    chosen, tags = pick(random, plant, 2)
    check(plant, lambda s: plant.survives(s, chosen, failures), observe=tags, tolerate=failures)


@pytest.mark.parametrize("seed", SEEDS)
def test_required_and_forbidden_streams(seed):
    random, plant = any_network(seed)
    banned, wanted = random.choice(plant.tags, 2, replace=len(plant.tags) < 2)
    plant.offers = [name for name in plant.offers if name.partition("#")[0] != banned]
    check(plant, lambda layout: plant.survives(layout, plant.flows, 0), forbid=banned)

    def is_met(layout):
        measured = plant.readings([*layout, *plant.installed])
        return plant.tags.index(wanted) in measured and plant.survives(layout, plant.flows, 0)

    if wanted != banned:
        check(plant, is_met, forbid=banned, require=wanted)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", [any_network, either])
def test_diagnosis(make, seed):
    random, plant = make(seed)
    chosen, tags = pick(random, plant, 2)
    check(plant, lambda s: all(plant.tells_apart(s, v, ()) for v in chosen), detect=tags)
    check(plant, lambda s: plant.tells_apart(s, chosen[0], None), isolate=tags[0])
    if len(chosen) > 1:
        pairs = chosen, chosen[::-1]
        check(
            plant, lambda s: all(plant.tells_apart(s, a, [b]) for a, b in pairs), distinguish=tags
        )


@pytest.mark.parametrize("seed", SEEDS)
def test_precision_alone_and_with_tolerance(seed):
    random, plant = either(seed)
    chosen, tags = pick(random, plant, 3)
    targets = [plant.rsd(plant.offers, v) * random.uniform(0.97, 2.5) for v in chosen]
    goal = dict(zip(tags, targets, strict=True))

    def is_met(layout):
        return all(plant.rsd(layout, v) <= t for v, t in zip(chosen, targets, strict=True))

    check(
        plant, lambda s: is_met(s) and plant.survives(s, plant.flows, 1), precision=goal, tolerate=1
    )
    if design := check(plant, is_met, precision=goal):
        for variable, tag in enumerate(plant.tags):
            assert (design[tag].rsd or math.inf) == pytest.approx(
                plant.rsd(design.layouts[0], variable)
            )


@pytest.mark.parametrize("seed", SEEDS)
def test_budget_and_curve(seed):
    random, plant = either(seed)
    sheet, (chosen, tags) = fb.from_frame(plant.frame), pick(random, plant, 2)
    pairs = sorted((plant.cost(s), max(plant.rsd(s, v) for v in chosen)) for s in plant.layouts())
    front = []
    for cost, rsd in pairs:
        if rsd < (front[-1][1] * (1 - 1e-6) if front else math.inf):
            front.append((cost, rsd))
    curve = fb.place_sensors(sheet, precision=tags, curve=True, sample_rsd=2)
    assert curve.optimal
    assert np.array([(point.cost, point.rsd) for point in curve.curve]) == pytest.approx(
        np.array(front)
    )
    cost, rsd = front[len(front) // 2]
    design = fb.place_sensors(sheet, precision=tags, budget=cost + 0.5, sample_rsd=2)
    assert (design.optimal, design.cost, design.rsd) == (True, cost, pytest.approx(rsd))
    if front[0][0]:
        with pytest.raises(fb.NoSolutionError, match="too small"):
            fb.place_sensors(sheet, precision=tags, budget=front[0][0] - 0.5, sample_rsd=2)


@pytest.mark.parametrize("seed", SEEDS)
def test_reliability(seed):
    random, plant = working_plant(seed, 1, 4) if seed % 3 == 0 else any_network(seed)
    (variable,), (tag,) = pick(random, plant, 1)
    chance, mean = plant.lifetime(plant.offers, variable, 2)
    chance, mean = chance * random.uniform(0.6, 0.99), min(mean, 50) * random.uniform(0.5, 1.05)
    check(plant, lambda s: plant.lifetime(s, variable, 2)[1] >= mean, mean_time={tag: mean})
    design = check(
        plant,
        lambda s: plant.lifetime(s, variable, 2)[0] >= chance,
        reliability={tag: chance},
        horizon=2,
    )
    for flow in plant.flows:
        row = design[plant.tags[flow]]
        found = (
            row.reliability,
            math.inf if row.mean_time_to_loss is None else row.mean_time_to_loss,
        )
        assert found == pytest.approx(plant.lifetime(design.layouts[0], flow, 2), abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("make", [any_network, either])
def test_pareto_front(make, seed):
    plant = make(seed)[1]
    scores = Counter(map(plant.score, plant.layouts()))
    expected = {
        a: count
        for a, count in scores.items()
        if not any(b != a and b[0] <= a[0] and b[1] >= a[1] and b[2] >= a[2] for b in scores)
    }
    front = fb.place_sensors(fb.from_frame(plant.frame), pareto=True).front
    assert {(p.sensors, p.observable, p.redundant): p.count for p in front} == expected
    assert all(plant.score(p.layout) == (p.sensors, p.observable, p.redundant) for p in front)


@pytest.mark.parametrize("seed", SEEDS)
def test_next_sensor(seed):
    plant = either(seed)[1]
    ranking = fb.place_sensors(fb.from_frame(plant.frame), next=True, sample_rsd=2).next
    known = plant.observable(plant.installed) & set(plant.flows)
    assert sorted(row.name for row in ranking) == sorted(plant.offers)
    for row in ranking:
        assert row.observable == plant.score([row.name])[1] - len(known)
        if known:
            falls = [1 - plant.rsd([row.name], v) / plant.rsd([], v) for v in known]
            assert row.precision_gain == pytest.approx(100 * np.mean(falls), abs=1e-5)
    assert ranking[0].observable / ranking[0].cost == max(r.observable / r.cost for r in ranking)
