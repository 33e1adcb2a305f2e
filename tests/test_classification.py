"""The audit against rank tests and brute force, on random plants."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, sparse

import flowbal as fb
from analysis.observability.classification import classify
from benchmarks.plants import simulated_plant
from tests import oracles
from tests.plants import random_network, table


def instrumented(seed):
    random = np.random.default_rng(seed)
    frame = random_network(random, most_streams=9)
    instruments = random.choice(3, len(frame), p=[0.4, 0.5, 0.1])
    rows = frame.assign(measured=np.where(instruments, "yes", "no"))
    return pd.concat([rows, rows[instruments == 2]]), instruments


def partly_sampled(seed, streams):
    random = np.random.default_rng(seed)
    frame = simulated_plant(streams, random.integers(1, 3), random.random(), 1, seed)
    for name in ("C1", "C2"):
        if name in frame:
            frame.loc[random.random(len(frame)) < random.uniform(0, 0.5), name] = np.nan
    return frame, oracles.Bilinear(frame)


def without_readings(frame, names):
    marks = {f"{name}_measured": frame[name].notna() for name in names}
    return frame[["stream", "from", "to"]].assign(**marks)


@pytest.mark.parametrize("seed", range(120))
def test_aggregation_agrees_with_rank_tests(seed):
    frame, instruments = instrumented(seed)
    matrix = oracles.incidence(frame)
    audit = fb.audit(fb.from_frame(frame))
    expected = oracles.statuses(matrix, instruments)
    assert [v.status for v in audit.variables] == expected
    degrees = oracles.rank(matrix) - oracles.rank(matrix[:, instruments == 0])
    degrees += (instruments == 2).sum()
    assert audit.degrees_of_redundancy == len(audit.redundancy_equations) == degrees

    # In other units it is no incidence matrix, so this goes through the sparse elimination.
    random = np.random.default_rng(seed)
    scaled = matrix * np.outer(*(10 ** random.uniform(-6, 9, size) for size in matrix.shape))
    general = classify(sparse.csc_array(scaled), instruments, 0 * instruments)
    assert (general.statuses(), general.degrees_of_redundancy) == (expected, degrees)


@pytest.mark.parametrize("seed", range(80))
def test_explanations_hold_and_degrees_match_brute_force(seed):
    frame, instruments = instrumented(seed)
    matrix, ends = oracles.incidence(frame), frame.drop_duplicates("stream").set_index("stream")
    audit = fb.audit(fb.from_frame(frame))

    def merged_balance(units):
        signs = 1 * ends["to"].isin(units) - 1 * ends["from"].isin(units)
        return signs[signs != 0].to_dict()

    for equation in audit.redundancy_equations:
        if equation.units:
            assert {t.stream: t.coefficient for t in equation.terms} == merged_balance(
                equation.units
            )
    for deduction in audit.deductions:
        balance = merged_balance(deduction.units)
        own = balance.pop(deduction.tag)
        assert {t.stream: -own * t.coefficient for t in deduction.terms} == balance
        assert all(audit[term.tag].instruments for term in deduction.terms)
    by_status = audit.to_frame().groupby("status").tag.agg(set)
    assert {d.tag for d in audit.deductions} == by_status.get("deducible", set())
    assert {stream for loop in audit.loops for stream in loop} == by_status.get(
        "unobservable", set()
    )
    for loop in audit.loops:
        assert oracles.rank(matrix[:, ends.index.isin(loop)]) == len(loop) - 1
    assert [v.degree_of_redundancy for v in audit.variables] == [
        oracles.failures_survived(matrix, instruments, v) for v in range(len(instruments))
    ]


@pytest.mark.parametrize("seed", range(30))
def test_assays_are_classified_as_dense_rank_tests_do(seed):
    frame, plant = partly_sampled(seed, 20)
    jacobian = plant.jacobian(plant.truth)
    expected = oracles.statuses(jacobian, plant.measured * 1)
    degrees = oracles.rank(jacobian) - oracles.rank(jacobian[:, ~plant.measured])
    for given in (frame, without_readings(frame, plant.names)):
        audit = fb.audit(fb.from_frame(given))
        assert [v.status for v in audit.variables] == expected
        assert audit.degrees_of_redundancy == len(audit.redundancy_equations) == degrees


@pytest.mark.parametrize("seed", range(40))
def test_a_generic_point_serves_any_multigraph(seed):
    random = np.random.default_rng(seed)
    frame = random_network(random, most_units=5, most_streams=8)
    loops = linalg.null_space(oracles.incidence(frame))
    flow, metal = (loops @ random.normal(size=(loops.shape[1], 2))).round(13).T
    assay = np.divide(metal, flow, out=np.ones(len(flow)), where=flow != 0)
    read = np.where(random.random((2, len(frame))) < [[0.4], [0.8]], 1.0, np.nan)
    frame = frame.assign(true_flow=flow, true_A=assay, flow=read[0], A=read[1], flow_sd=1, A_sd=1)
    plant = oracles.Bilinear(frame)
    audit = fb.audit(fb.from_frame(without_readings(frame, plant.names)))
    expected = oracles.statuses(plant.jacobian(plant.truth), plant.measured * 1)
    assert [v.status for v in audit.variables] == expected


@pytest.mark.parametrize("seed", range(12))
def test_degrees_with_assays_match_brute_force(seed):
    frame, plant = partly_sampled(seed, 5)
    jacobian = plant.jacobian(plant.truth)
    audit = fb.audit(fb.from_frame(without_readings(frame, plant.names)))
    for number, verdict in enumerate(audit.variables):
        if verdict.quantity == "flow":
            expected = oracles.failures_survived(jacobian, plant.measured * 1, number)
            assert verdict.degree_of_redundancy == expected
            assert verdict.degree_is_exact is (None if expected is None else True)


def test_a_large_plant_with_assays_states_lower_bounds():
    audit = fb.audit(fb.from_frame(simulated_plant(250, components=1, metered=1)))
    flows = [v for v in audit.variables if v.quantity == "flow"]
    assert all(v.degree_of_redundancy >= 1 and v.degree_is_exact is False for v in flows)
    assert ">= 1" in fb.summary(audit)


TWO_PRODUCT = "stream,from,to,flow,Cu feed,,cell,{},{} conc,cell,,,{} tails,cell,,,{}"


def test_the_two_product_formula_makes_flows_deducible():
    verdict = fb.audit(table(TWO_PRODUCT.format(100, 1.2, 25, 0.1)))["conc"]
    assert verdict.status == "deducible"
    assert "feed, feed.Cu, conc.Cu and tails.Cu" in verdict.explanation


def test_equal_assays_reveal_no_flow():
    assert fb.audit(table(TWO_PRODUCT.format(100, 2, 2, 2)))["conc"].status == "unobservable"


def test_assays_reveal_no_flow_without_one_known_flow():
    marks = "stream,from,to,A_measured,B_measured a,,U,yes,yes b,U,,yes,yes c,U,,yes,yes"
    audit = fb.audit(table(marks))
    assert [audit[stream].status for stream in "abc"] == ["unobservable"] * 3
    assert audit.degrees_of_redundancy == 1
