"""Circuits with phases and classes, against solvers that share no equation with flowbal."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.circuit_peers import Dense
from benchmarks.circuits import KINDS, make_circuit
from benchmarks.descents import objective_by
from examples.simulate_circuits import simulated_circuits
from flowsheet.equations.balances import balances_of
from reconciliation.zeros import with_zeros_settled
from tests.plants import EXAMPLES, PHASES, figure, seeds

# By IPOPT: the objective, the degrees of redundancy, and some estimates with their sds.
ANSWERS = {
    "leach.toml": (
        2.807,
        4,
        {"loaded carbon.carbon_flow": (274.75, 11.3), "tail.Au": (0.5386, 0.0279)},
    ),
    "wash.csv": (4.587, 5, {"pregnant.Cu in solution": (7.076, 0.163)}),
    "extraction.toml": (7.549, 4, {"loaded organic.organic_flow": (791.87, 21.3)}),
    "sink_float.csv": (14.875, 10, {"raw coal.density:F1.4": (42.82, 1.10)}),
    "size_by_density.csv": (16.717, 18, {"reject.Ash@density:S1.5@pan": (42.048, 0.884)}),
    "minerals_by_size.toml": (14.631, 16, {"tail.pyrite@pan": (2.414, 0.123)}),
    "skipped.toml": (2.633, 4, {"overflow.size:150": (13.57, 1.06)}),
    "skipped_blank.csv": (2.633, 4, {"overflow": (88.02, 2.89)}),
    "other_series.toml": (5.647, 4, {"overflow": (98.92, 3.37)}),
    "cumulative.toml": (9.530, 6, {"overflow": (89.56, 3.55), "feed.passing:212": (49.378, 0.675)}),
}


@pytest.mark.parametrize("name", ANSWERS)
def test_worked_cases_and_all_that_can_be_done_with_them(name, tmp_path):
    sheet, (objective, degrees, estimates) = fb.read(PHASES / name), ANSWERS[name]
    result = fb.reconcile(sheet)
    assert result.objective == pytest.approx(objective, abs=6e-4)
    assert result.degrees_of_redundancy == degrees
    for tag, (value, sd) in estimates.items():
        assert result[tag].estimate == pytest.approx(value, rel=4e-4)
        assert result[tag].estimate_sd == pytest.approx(sd, rel=5e-3)

    assert fb.audit(sheet).variables.column("status") == result.variables.column("status")
    fb.save(sheet, tmp_path / "saved.xlsx")
    for again in (fb.read(tmp_path / "saved.xlsx"), fb.from_frame(sheet.to_frame()), result.sheet):
        assert fb.reconcile(again).objective == pytest.approx(result.objective)

    read = np.flatnonzero(sheet.readings.value > 0)
    values = sheet.readings.value[read] * np.random.default_rng(0).normal(1, 0.003, (4, len(read)))
    values[-1] = sheet.readings.value[read]
    shifts = pd.DataFrame(
        values, pd.Index(list("abcd"), name="period"), map(sheet.instrument, read)
    )
    assert fb.reconcile_periods(sheet, shifts).periods[-1].objective == pytest.approx(
        result.objective
    )


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize("kind", KINDS)
def test_estimates_and_sds_equal_a_dense_solvers(kind, seed):
    circuit = make_circuit(kind, seed, idle=seed % 3 == 1, unsampled=seed % 3)
    result, dense = fb.reconcile(circuit.sheet()), Dense(circuit)
    assert result.objective == pytest.approx(dense.objective, abs=1e-5)
    assert result.degrees_of_redundancy == dense.degrees
    for stream in circuit.ends:
        for column in circuit.measures:
            ours, theirs = result[f"{stream}.{column}"], dense.estimate(stream, column)
            found = ours.estimate, ours.estimate_sd
            assert found == (pytest.approx(theirs, rel=1e-4, abs=1e-7) if theirs else (None, None))


def test_intervals_cover_the_truth():
    hits = []
    for kind in KINDS:
        for seed in seeds(8):
            circuit = make_circuit(kind, seed)
            for row in fb.reconcile(circuit.sheet()).variables:
                if row.estimate_sd and row.quantity in circuit.measures:
                    true = circuit.measures[row.quantity].of(circuit.truth[row.stream])
                    hits.append(abs(row.estimate - true) < 1.96 * row.estimate_sd)
    assert 0.92 < np.mean(hits) < 0.98


def value_and_sd(result, kind, **where):
    row = figure(result, kind, **where)
    return pytest.approx((row.value, row.sd), rel=1e-5)


def test_the_figures_of_a_gold_plant():
    circuit = simulated_circuits()["carbon_in_leach"]
    result = fb.reconcile(fb.read(EXAMPLES / "carbon_in_leach.toml"), figures=True)
    share, (in_ore, dissolved, loaded) = Dense(circuit).share, np.eye(6)[3:]
    gold = in_ore + dissolved + loaded
    fed, into_tank = (["feed", "barren carbon"], gold), (["leach pulp", "CIL 2 carbon"], gold)

    left, sd = share((["tail"], in_ore), (["feed"], in_ore))
    assert (100 - left, sd) == value_and_sd(result, "extraction", unit=None)
    left, sd = share((["CIL 1 pulp"], dissolved), (["leach pulp"], dissolved))
    in_tank = {"unit": "CIL 1", "component": "Au in solution"}
    assert (100 - left, sd) == value_and_sd(result, "extraction", **in_tank)
    assert share((["tail"], dissolved), fed) == value_and_sd(result, "soluble loss")
    won = share((["loaded carbon"], gold), fed)
    assert won == value_and_sd(result, "recovery", stream="loaded carbon")
    clear = share((["return water"], dissolved), (["return water", "tail"], dissolved))
    assert clear == value_and_sd(result, "wash efficiency", unit=None)
    by_phase = value_and_sd(result, "stage recovery by phase", stream="CIL 1 pulp", **in_tank)
    assert share((["CIL 1 pulp"], dissolved), into_tank) == by_phase

    table, sds = (result.balance_table(view).loc["tail"] for view in ("reconciled", "sd"))
    found = table["Au distribution (%)"], sds["Au distribution (%)"]
    assert found == pytest.approx(share((["tail"], gold), fed), rel=1e-5)
    in_phases = table["Au flow (g/h)"] + table["Au in solution flow (kg/h)"] * 1000
    assert table["Au total flow (g/h)"] == pytest.approx(in_phases)
    closures = result.closure_table().query("kind == 'phases'")
    assert list(closures.reconciled_in) == pytest.approx(list(closures.reconciled_out))


def test_a_closed_loop_has_the_extraction_of_its_own_circuit():
    share = Dense(simulated_circuits()["solvent_extraction"]).share
    result = fb.reconcile(fb.read(EXAMPLES / "solvent_extraction.toml"), figures=True)
    left, sd = share((["raffinate"], np.eye(4)[2]), (["PLS"], np.eye(4)[2]))
    assert (100 - left, sd) == value_and_sd(result, "extraction", unit=None)
    assert "flow" not in {row.quantity for row in result.variables}


def test_washability_and_the_partition_curve():
    circuit = simulated_circuits()["coal_washery"]
    result = fb.reconcile(fb.read(EXAMPLES / "coal_washery.csv"), monte_carlo=300)
    share, (mass, ash) = Dense(circuit).share, np.eye(12).reshape(2, 6, 12)
    floats, at = (["feed"], mass[:3].sum(0)), {"stream": "feed", "density": 1.5}
    assert share(floats, (["feed"], mass.sum(0))) == value_and_sd(result, "floats yield", **at)
    assert share((["feed"], ash[:3].sum(0)), floats) == value_and_sd(result, "floats grade", **at)

    curve = [share((["middlings"], one), (["feed", "return"], one))[0] for one in mass]
    quartiles = np.interp([25, 50, 75], curve, [1.25, 1.35, 1.45, 1.55, 1.7, 1.9])
    cut, ep = (figure(result, kind, unit="primary") for kind in ("cut density", "Ep"))
    assert [cut.value, ep.value] == pytest.approx([quartiles[1], np.ptp(quartiles) / 2], rel=1e-6)
    assert [cut.sd, ep.sd] == pytest.approx([cut.simulated_sd, ep.simulated_sd], rel=0.2)
    assert result.class_table().loc["feed", "share (%)"].sum() == pytest.approx(100)


@pytest.mark.parametrize(
    "name", ["carbon_in_leach.toml", "solvent_extraction.toml", "coal_washery.csv"]
)
def test_reports_have_the_new_figures(name, run):
    status, *_ = run("reconcile", EXAMPLES / name, "--out", "report.html")
    wanted = "Cut density of primary" if "coal" in name else "Extraction of"
    assert status == 0
    with open("report.html", encoding="utf-8") as report:
        assert wanted in report.read()


@pytest.mark.parametrize(
    ("kind", "tag", "factor"),
    [
        ("leach", "leach pulp.Au in solution", 1.6),
        ("wash", "underflow 2.Cu in solution", 0.7),
        ("extraction", "E2 organic.Cu in organic", 1.5),
        ("washery", "middlings.Ash@density:1.5-1.6", 1.5),
    ],
)
def test_a_biased_reading_is_named(kind, tag, factor):
    circuit = next(c for seed in range(9) if "A " not in str((c := make_circuit(kind, seed)).ends))
    stream, _, column = tag.partition(".")
    circuit.readings[stream, column] *= factor
    result = fb.reconcile(circuit.sheet(), method="robust")
    assert tag in [row.tag for row in result.variables if row.suspect]


def test_swapped_pulp_samples_are_named():
    circuit = simulated_circuits()["carbon_in_leach"]
    for column in ("percent_solids", "Au", "Au in solution"):
        first, second = ("leach pulp", column), ("CIL 3 pulp", column)
        circuit.readings |= {first: circuit.readings[second], second: circuit.readings[first]}
    (cause,) = fb.reconcile(circuit.sheet(), method="robust").explanations[0].causes
    assert (cause.kind, {*cause.streams}) == ("swap", {"leach pulp", "CIL 3 pulp"})


def test_sensors_for_each_phase_make_every_flow_known():
    sheet = fb.read(EXAMPLES / "solvent_extraction.toml")
    (layout, *_) = fb.place_sensors(sheet, from_scratch=True).layouts
    assert sorted(name.partition(".")[2] for name in layout) == [
        *["aqueous_flow"] * 2,
        "organic_flow",
    ]
    table = sheet.to_frame().set_index("stream")
    for column in ("aqueous_flow", "organic_flow"):
        table[column] = table[column].where(table[column] == 0)
    for stream, _, column in (name.partition(".") for name in layout):
        table.loc[stream, column] = 500.0
    audit = fb.audit(fb.from_frame(table.reset_index()))
    assert all(row.status != "unobservable" for row in audit.variables if "flow" in row.quantity)


def test_the_effect_of_a_bias_is_that_of_solving_again():
    sheet = fb.read(PHASES / "cumulative.toml")
    truth = fb.reconcile(sheet).variables.array("estimate")[sheet.readings.variable]

    def solved(values):
        return fb.reconcile(replace(sheet, readings=replace(sheet.readings, value=values)))

    result, overflow = solved(truth), sheet.find("overflow", "")
    gradient = np.eye(len(result._fit.solution.point))[overflow]
    influence = result._fit.free.influence_on(gradient)
    assert influence.variance.sum() == pytest.approx(result["overflow"].estimate_sd ** 2)
    moved = solved(truth + 0.01 * np.eye(len(truth))[3])["overflow"].estimate
    assert moved - result["overflow"].estimate == pytest.approx(
        0.01 * influence.of_bias[3], rel=0.01
    )


def test_each_plant_in_a_file_has_its_own_feed():
    result = fb.reconcile(fb.read(PHASES / "two_plants.csv"), figures=True)
    for kind, stream, value, sd in [
        ("recovery", "east conc", 81.98, 0.66),
        ("recovery", "west conc", 79.48, 0.87),
        ("mass pull", "east conc", 3.589, 0.107),
        ("enrichment", "east conc", 22.84, 0.63),
    ]:
        row = figure(result, kind, stream=stream)
        assert (row.value, row.sd) == (pytest.approx(value, rel=3e-4), pytest.approx(sd, rel=0.01))
    shares = [
        result.balance_table(v).loc["west conc", "Cu distribution (%)"]
        for v in ("reconciled", "sd")
    ]
    assert shares == value_and_sd(result, "recovery", stream="west conc")

    assays = pd.read_csv(PHASES / "two_plants.csv").drop(columns=["flow (t/h)", "flow_rsd"])
    on_basis = fb.reconcile(fb.from_frame(assays), basis=100)
    assert [on_basis[f"{side} feed"].estimate for side in ("east", "west")] == pytest.approx(
        [100] * 2
    )


@pytest.mark.parametrize("kind", KINDS)
def test_the_two_descents_reach_the_same_optimum(kind):
    balances = balances_of(with_zeros_settled(make_circuit(kind, 5).sheet()))
    assert objective_by("sqp", balances) == pytest.approx(objective_by("interior", balances))
