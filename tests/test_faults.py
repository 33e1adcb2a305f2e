"""Naming faulty instruments: against the paper's circuit, refits and brute force."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats

import flowbal as fb
from benchmarks.faults import with_biases
from benchmarks.plants import simulated_plant
from flowbal.cli import main
from reconciliation.faults.prior import implausibility
from tests import oracles
from tests.plants import EXAMPLES, numbers, random_readings, redrawn, table

CIRCUIT = pd.read_csv(EXAMPLES / "circuit16.csv")
BIASED = {"3", "7", "16", "1.grade", "9.grade", "12.grade"}
FLOWS = "stream,from,to,flow,flow_sd "
FAULT_METHODS = ["eliminate", "robust"]


def suspects(result):
    return {variable.tag for variable in result.variables if variable.suspect}


def circuit_error(result):
    truth = CIRCUIT[["true_flow", "true_grade"]].to_numpy().ravel()
    return np.sqrt(np.mean((numbers(result, "estimate") / truth - 1) ** 2))


def without(frame, streams):
    return frame.assign(flow=frame.flow.mask(frame.stream.isin(streams)))


@pytest.mark.parametrize("percent", [2, 3, 5])
def test_the_robust_method_names_the_circuit_s_six_faults(percent):
    result = fb.reconcile(
        fb.from_frame(CIRCUIT.assign(flow_rsd=percent, grade_rsd=percent)), "robust"
    )
    assert suspects(result) == {s.tag for s in result.explanations[0].suspects} == BIASED
    assert circuit_error(result) == pytest.approx(0.028, abs=5e-4)
    likelihoods = [explanation.relative_likelihood for explanation in result.explanations]
    assert len(likelihoods) >= 5
    assert likelihoods == sorted(likelihoods, reverse=True)
    # Streams 12 and 13 are parallel: only a negative grade speaks against blaming 13.
    assert any(s.tag == "13.grade" for rival in result.explanations[1:4] for s in rival.suspects)
    assert result.next_measurement.tag in ("12.grade", "13.grade")


def test_elimination_on_the_circuit_equals_dropping_the_six():
    result = fb.reconcile(fb.from_frame(CIRCUIT), "eliminate")
    assert {row.tag for row in result.eliminated} == suspects(result) == BIASED
    assert circuit_error(result) == pytest.approx(0.031, abs=5e-4)
    assert [row.degrees_left for row in result.eliminated] == [15, 14, 13, 12, 11, 10]
    assert {row.tag: row.unchecked for row in result.eliminated}["12.grade"] == ("13.grade",)
    assert (result.initial_test.passed, result.global_test.passed) == (False, True)
    assert (result["3"].measured, result["3"].weight, result.degrees_of_redundancy) == (
        63.91,
        0,
        10,
    )
    for row in result.eliminated:
        assert row.bias == pytest.approx(-result[row.tag].adjustment, rel=1e-3)


def faulty_plant(seed, streams=14, count=2):
    return with_biases(simulated_plant(streams, metered=1, seed=seed), count, seed)[0]


@pytest.mark.parametrize("seed", range(10))
def test_elimination_equals_refitting_after_each_removal(seed):
    frame = faulty_plant(seed, 30, 3)
    result, gone = fb.reconcile(fb.from_frame(frame), "eliminate", allow_negative=True), []
    for row in [*result.eliminated, None]:
        refit = fb.reconcile(fb.from_frame(without(frame, gone)), allow_negative=True)
        worst = np.nanmax(numbers(refit, "test"))
        if row:
            assert row.test == pytest.approx(worst) == refit[row.tag].test
            gone.append(row.tag)
    assert worst <= result.test_limit
    assert numbers(result, "estimate") == pytest.approx(numbers(refit, "estimate"))


@pytest.mark.parametrize("seed", range(10))
def test_the_best_explanations_are_those_of_brute_force(seed):
    frame = faulty_plant(seed)
    result = fb.reconcile(fb.from_frame(frame), "robust", allow_negative=True)
    matrix, scores = oracles.incidence(frame) * frame.flow_sd.to_numpy(), {}
    imbalance = oracles.incidence(frame) @ frame.flow
    white = np.linalg.inv(np.linalg.cholesky(matrix @ matrix.T))
    for size in range(5):
        for members in itertools.combinations(range(len(frame)), size):
            design = white @ matrix[:, members]
            if oracles.rank(design) == size:
                bias = np.linalg.lstsq(design, white @ imbalance)[0]
                left = white @ imbalance - design @ bias
                doubt = np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
                reading = (frame.flow / frame.flow_sd).to_numpy()[list(members)]
                scores[frozenset(frame.stream[list(members)])] = (
                    left @ left
                    + size * result.test_limit**2
                    + implausibility(bias, doubt, reading).sum()
                )
    best = sorted(scores.values())
    of_readings = [e for e in result.explanations if all(c.kind == "reading" for c in e.causes)]
    for explanation, score in zip(of_readings[:5], best, strict=False):
        assert scores[frozenset(s.tag for s in explanation.suspects)] == pytest.approx(score)
        odds = explanation.relative_likelihood / of_readings[0].relative_likelihood
        assert odds == pytest.approx(np.exp((best[0] - score) / 2))


LOSSES = {
    "contaminated": lambda e: -np.log(0.8 * stats.norm.pdf(e) + 0.2 * stats.norm.pdf(e, 0, 6)),
    "huber": lambda e: np.where(abs(e) < 2, e**2, 4 * abs(e) - 4),
    "tukey": lambda e: 1 - np.clip(1 - (e / 4) ** 2, 0, 1) ** 3,
}
SHAPES = {"contaminated": {"w": 0.8, "width": 6}, "huber": {"width": 2}, "tukey": {"width": 4}}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("loss", LOSSES)
def test_the_robust_fit_is_the_best_of_many_dense_starts(loss, seed):
    frame = faulty_plant(seed, 10)
    result = fb.reconcile(fb.from_frame(frame), "robust", loss=loss, **SHAPES[loss])
    value, sd = frame.flow.to_numpy(), frame.flow_sd.to_numpy()
    basis = linalg.null_space(oracles.incidence(frame) * sd)

    def total(point):
        return LOSSES[loss](point - value / sd).sum()

    starts = basis.T @ (value / sd) + np.random.default_rng(0).normal(0, 4, (12, basis.shape[1]))
    best = min(optimize.minimize(lambda z: total(basis @ z), start).fun for start in starts)
    assert total(numbers(result, "estimate") / sd) <= best + 1e-6
    reweighted = fb.reconcile(
        fb.from_frame(frame.assign(flow_sd=sd / numbers(result, "weight") ** 0.5))
    )
    assert numbers(result, "estimate") == pytest.approx(numbers(reweighted, "estimate"))
    if len(suspects(result)) == len(result.explanations[0].suspects):
        assert numbers(result, "estimate_sd") == pytest.approx(numbers(reweighted, "estimate_sd"))


@pytest.mark.parametrize("method", FAULT_METHODS)
def test_two_meters_that_only_check_each_other_share_the_blame(method):
    result = fb.reconcile(table(FLOWS + "a,,U,100,1 b,U,V,, c,V,,120,1"), method)
    assert suspects(result) == {"a", "c"}
    assert [e.relative_likelihood for e in result.explanations[:2]] == pytest.approx([1, 1])
    assert sorted(e.suspects[0].bias for e in result.explanations[:2]) == pytest.approx([-20, 20])
    assert all(abs(result["b"].estimate - x) < 1.5 * result["b"].estimate_sd for x in (100, 120))
    assert sorted(result.next_measurement.predictions[:2]) == pytest.approx([100, 120], abs=0.3)
    assert any("can't tell" in warning for warning in result.warnings)


@pytest.mark.parametrize("method", FAULT_METHODS)
@pytest.mark.parametrize("reading", [0, 1e5])
def test_a_dead_or_wild_meter_drags_nothing_along(method, reading):
    rows = f"a,,U,1000,1 b,U,V,{reading},1 c,V,W,1001,1 d,W,,999,1"
    result = fb.reconcile(table(FLOWS + rows), method)
    assert (suspects(result), result["b"].estimate) == ({"b"}, pytest.approx(1000, abs=0.01))


@pytest.mark.parametrize("method", FAULT_METHODS)
def test_one_of_several_correlated_instruments_is_singled_out(method):
    rows = FLOWS + "a,,U,100,1 b,U,V,101,1 c,V,,99.5,1 a,,U,115,1"
    study = {"correlations": [{"between": ["a#1", "a#2", "b"], "coefficient": 0.5}]}
    result = fb.reconcile(table(rows, study=study), method)
    (suspect,) = result.explanations[0].suspects
    errors = np.eye(4) + 0.5 * (np.outer([1, 1, 0, 1], [1, 1, 0, 1]) - np.diag([1, 1, 0, 1]))
    design = np.array([[1, 1, 1, 1], [0, 0, 0, 1]]).T
    covariance = np.linalg.inv(design.T @ np.linalg.solve(errors, design))
    flow, bias = covariance @ design.T @ np.linalg.solve(errors, [100, 101, 99.5, 115])
    assert (suspect.tag, suspect.bias) == ("a#2", pytest.approx(bias))
    assert suspect.bias_sd == pytest.approx(covariance[1, 1] ** 0.5)
    assert result["c"].estimate == pytest.approx(flow, abs=0.1)
    assert [reading.suspect for reading in result.instruments] == [False, True]


@pytest.mark.parametrize("method", FAULT_METHODS)
def test_no_redundancy_is_said_and_is_no_pass(method):
    result = fb.reconcile(table(FLOWS + "a,,U,10,1 b,U,,,"), method)
    assert (result.global_test.passed, result.explanations, suspects(result)) == (None, (), set())
    assert "Nothing can be checked" in fb.summary(result)


@pytest.mark.parametrize("seed", range(25))
def test_any_network_gets_a_result_that_closes(seed):
    sheet = fb.from_frame(random_readings(np.random.default_rng(seed), exact=0))
    for method in FAULT_METHODS:
        result = fb.reconcile(sheet, method)
        assert max(abs(row.after) for row in result.balances) < 1e-9
        json.dumps(result.to_dict(), allow_nan=False)


def test_sound_data_seldom_accuse():
    frame, random = simulated_plant(40, seed=5), np.random.default_rng(1)
    results = [fb.reconcile(fb.from_frame(redrawn(frame, random)), "robust") for _ in range(40)]
    assert np.mean([bool(suspects(result)) for result in results]) <= 0.1


@pytest.mark.parametrize("components", [0, 2])
def test_a_leak_is_told_from_a_bias(components):
    rows = "a,,U,100,1,2,3 b,U,V,100,1,2,3 c,V,W,88,1,2,3 d,W,,88,1,2,3"
    sheet = table("stream,from,to,flow,flow_sd,A,B " + rows, rsd=2, ignore=["A", "B"][components:])
    result = fb.reconcile(sheet, "robust")
    leak = result.single_faults[0]
    assert (leak.kind, leak.unit, leak.significant) == ("leak", "V", True)
    assert (leak.size, leak.size_sd, leak.statistic) == pytest.approx((12, 1, 144))
    assert any("A leak of 12" in warning for warning in result.warnings)
    bias = fb.reconcile(table(FLOWS + "a,,U,100,1 b,U,V,112,1 c,V,,100,1")).single_faults[0]
    assert (bias.tag, bias.size, bias.size_sd) == ("b", pytest.approx(12), pytest.approx(1.5**0.5))


@pytest.mark.parametrize("seed", range(20))
def test_each_leak_equals_a_refit_with_one_more_stream(seed):
    frame = random_readings(np.random.default_rng(seed), exact=0)
    result = fb.reconcile(fb.from_frame(frame), allow_negative=True)
    for fault in result.single_faults:
        if fault.kind == "leak":
            leaky = pd.concat(
                [frame, pd.DataFrame({"stream": ["leak"], "from": [fault.unit], "to": [""]})]
            )
            point, variance, objective, _ = oracles.rational_least_squares(leaky)
            expected = float(point[-1]), float(variance[-1]) ** 0.5, result.objective - objective
            assert (fault.size, fault.size_sd, fault.statistic) == pytest.approx(expected, abs=1e-7)


def test_nodal_tests_merge_units_and_propagate_errors():
    tests = {row.equation: row for row in fb.reconcile(fb.from_frame(CIRCUIT)).nodal_tests}
    merged = tests["total balance of N3 + N4"]
    assert merged.imbalance == pytest.approx(63.91 + 10.45 - 7.94 - 55.89)
    assert merged.imbalance_sd == pytest.approx(0.02 * np.linalg.norm([63.91, 10.45, 7.94, 55.89]))
    metal = np.array([55.89 * 6.26, -39.49 * 7.10, -23.44 * 5.42])
    expected = abs(metal.sum()) / (0.02 * 2**0.5 * np.linalg.norm(metal))
    assert tests["grade balance of N5"].test == pytest.approx(expected)
    assert (merged.suspect, tests["total balance of N1"].suspect) == (True, False)


def test_the_vdi_test_floors_the_variance_at_a_tenth():
    sheet = table(FLOWS + "a,,U,100,1 b,U,,120,5")
    plain, floored = fb.reconcile(sheet), fb.reconcile(sheet, local_test="vdi")
    assert floored["a"].test == pytest.approx(20 / 26 / 0.1**0.5)
    assert floored["b"].test == plain["b"].test == pytest.approx(plain["a"].test)


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "robust", "w": 1},
        {"method": "robust", "w": 90},
        {"method": "robust", "w": float("nan")},
        {"method": "robust", "width": 1},
        {"method": "robust", "width": "wide"},
        {"method": "robust", "loss": "cauchy"},
        {"method": "robust", "loss": "huber", "w": 0.9},
        {"method": "robust", "local_test": "vdi"},
        {"method": "eliminate", "w": 0.9},
        {"local_test": "din"},
        {"confidence": 1},
    ],
)
def test_nonsense_settings_are_refused(settings):
    with pytest.raises(fb.InputError):
        fb.reconcile(fb.from_frame(CIRCUIT), **settings)


def test_the_plot_shows_both_corrections_and_the_threshold():
    from matplotlib.figure import Figure

    result = fb.reconcile(fb.from_frame(CIRCUIT), "robust")
    ax = fb.plot(result, Figure().subplots())
    plain, sound, gross = ([bar.get_height() for bar in bars] for bars in ax.containers)
    assert plain[0] == pytest.approx((59.214 - 57.74) / 1.1548, abs=1e-3)
    assert (len(plain), len(gross)) == (30, 6)
    assert max(sound) < ax.lines[0].get_ydata()[0] < min(gross)


def test_the_command_gives_explanations_and_a_plot(tmp_path, capsys):
    plot = tmp_path / "corrections.png"
    options = ["--method", "robust", "--w", "0.95", "--json", "--strict", "--out", str(plot)]
    assert main(["reconcile", str(EXAMPLES / "circuit16.csv"), *options]) == 1
    first = json.loads(capsys.readouterr().out)["explanations"][0]["suspects"][0]
    assert (first["stream"], first["quantity"], round(first["bias"], 1)) == ("1", "grade", 2.6)
    assert plot.read_bytes().startswith(b"\x89PNG")
