"""Survey plans, against exhaustive search and against simulated surveys."""

import functools
import json
from pathlib import Path

import numpy as np
import openpyxl
import pytest

import flowbal as fb
from tests.plan_oracle import STREAMS, Circuit

EXAMPLES = Path(__file__).parents[1] / "examples"
STUDY = EXAMPLES / "survey_plan.toml"
RECOVERY = {"figure": "recovery", "component": "Cu", "stream": "conc"}


def planned(circuit, sd, **more):
    settings = {"costs": circuit.costs, "installed": ["feed"], "monte_carlo": 0} | more
    return fb.plan(circuit.sheet(), targets=[RECOVERY | {"sd": sd}], **settings)


@functools.cache
def every_survey(seed, replicates):
    """With replicates, no new meter is on offer, or the surveys would be too many."""
    circuit = Circuit(seed)
    counts, costs = circuit.surveys(replicates, STREAMS if replicates == 1 else ())
    if replicates > 1:
        circuit.costs = circuit.costs | {"meter": 1e6}
    return circuit, counts, costs, circuit.sds(counts)


@pytest.mark.parametrize("replicates", [1, 2])
@pytest.mark.parametrize("seed", range(4))
def test_the_cheapest_plan_and_the_best_for_a_budget(seed, replicates):
    circuit, _, costs, sds = every_survey(seed, replicates)
    for slack in (1.02, 1.2, 1.6, 5):
        plan = planned(circuit, wanted := slack * sds.min(), max_replicates=replicates)
        counts = circuit.counts_of(plan)
        assert plan.optimal
        assert plan.cost == costs[sds <= wanted].min() == circuit.cost(counts)
        assert plan.targets[0].sd == pytest.approx(circuit.sds(counts))
        assert plan.targets[0].value == pytest.approx(circuit.recovery)
    for budget in np.quantile(costs, [0.1, 0.5]):
        plan = planned(circuit, 1, max_replicates=replicates, budget=budget)
        assert plan.optimal
        assert plan.cost <= budget
        assert plan.targets[0].sd == pytest.approx(sds[costs <= budget].min(), rel=1e-5)


@pytest.mark.parametrize(("seed", "replicates"), [(0, 1), (1, 2), (2, 2)])
def test_a_plan_that_survives_any_one_loss(seed, replicates):
    circuit, counts, costs, sds = every_survey(seed, replicates)
    wanted = 1.3 * circuit.sds_after_a_loss(counts[-1])
    counts, costs = counts[sds <= wanted], costs[sds <= wanted]
    plan = planned(circuit, float(wanted), max_replicates=replicates, failsafe=True)
    assert plan.cost == costs[circuit.sds_after_a_loss(counts) <= wanted].min()
    worst = circuit.sds_after_a_loss(circuit.counts_of(plan))
    assert plan.targets[0].sd_at_worst == pytest.approx(worst)


@pytest.mark.parametrize(("seed", "replicates"), [(0, 1), (1, 1), (2, 2)])
@pytest.mark.parametrize(("tag", "place"), [("conc.Cu", (3, 1)), ("feed.Fe", (0, 2))])
def test_a_plan_that_detects_a_bias(seed, replicates, tag, place):
    circuit, counts, costs, sds = every_survey(seed, replicates)
    size, wanted = 1.15 * circuit.detectable(counts[-1], *place), 2 * sds.min()
    plan = planned(circuit, wanted, max_replicates=replicates, detect={tag: size})
    assert circuit.detectable(circuit.counts_of(plan), *place) <= size
    cheaper = counts[(costs < plan.cost) & (sds <= wanted) & (counts[:, place[0], place[1]] > 0)]
    assert not any(circuit.detectable(own, *place) <= size for own in cheaper)


def test_a_plan_for_two_modes():
    (circuit, _, costs, sds), (other, _, _, its) = every_survey(0, 1), every_survey(1, 1)
    for slack in (1.05, 1.4):
        wanted = slack * max(sds.min(), its.min())
        plan = planned(circuit, wanted, modes=[other.sheet()])
        assert plan.cost == costs[np.maximum(sds, its) <= wanted].min()


def test_a_budget_serves_the_target_that_is_furthest_behind():
    circuit, counts, costs, sds = every_survey(3, 1)
    iron = Circuit(3)
    iron.gradient[:] = 0
    iron.gradient[1, 2] = iron.values[1, 2]
    ratios = np.maximum(sds / 0.7, iron.sds(counts) / 0.4)
    grade = {"figure": "grade", "component": "Fe", "stream": "rougher conc", "sd": 0.4}
    for budget in np.quantile(costs, [0.2, 0.6]):
        settings = {"costs": circuit.costs, "installed": ["feed"], "budget": budget}
        plan = fb.plan(circuit.sheet(), targets=[RECOVERY | {"sd": 0.7}, grade], **settings)
        reached = max(own.sd / own.sd_wanted for own in plan.targets)
        assert reached == pytest.approx(ratios[costs <= budget].min(), rel=1e-5)


def test_the_curve_and_the_gains():
    circuit, _, costs, sds = every_survey(0, 1)
    plan = planned(circuit, 1.3 * sds.min(), curve=True)
    assert len(plan.curve) > 3
    for point in plan.curve:
        assert point.cost == costs[sds <= point.sds[0] * (1 + 1e-7)].min()
    for gain in plan.gains:
        counts = circuit.counts_of(plan)
        counts[STREAMS.index(gain.stream)] += [0, 1, 1] if gain.add == "a sample" else [1, 0, 0]
        assert gain.sds[0] == pytest.approx(circuit.sds(counts))


def test_a_recovery_needs_no_meter_and_a_flow_does():
    circuit = Circuit(0)
    plan = planned(circuit, 3, installed=[], costs={"sample": 1, "Cu": 1})
    counts = circuit.counts_of(plan)
    assert plan.targets[0].sd == pytest.approx(circuit.sds(counts))
    flow = {"figure": "flow", "stream": "tail", "rsd": 3}
    plan = fb.plan(circuit.sheet(), targets=[flow], costs={"meter": 5})
    assert (plan.meters, plan.samples) == (("tail",), ())
    assert plan.targets[0].sd == pytest.approx(0.02 * circuit.values[2, 0])


def filled_in(workbook, plan, random, path):
    """Type simulated readings into the shaded cells, as the laboratory would."""
    book = openpyxl.load_workbook(workbook)
    names = [cell.value.partition(" (")[0] for cell in book["Results"][1]]
    for row in book["Results"].iter_rows(min_row=2):
        for name, cell in zip(names, row, strict=True):
            if cell.fill.fill_type:
                tag = row[1].value if name == "flow" else f"{row[1].value}.{name}"
                rsd = {"flow": 2, "Cu": 5, "Fe": 3}[name]
                cell.value = plan[tag].nominal * random.normal(1, rsd / 100)
    book.save(path)
    return path


def test_simulated_surveys_through_the_workbook_have_the_promised_sd(tmp_path):
    circuit, random = Circuit(2), np.random.default_rng(0)
    plan = planned(circuit, 1.25 * every_survey(2, 2)[3].min(), max_replicates=2, monte_carlo=400)
    fb.write(plan, tmp_path / "plan.xlsx")
    small = openpyxl.load_workbook(tmp_path / "plan.xlsx")
    for name in small.sheetnames[4:]:  # only to make the test quick
        del small[name]
    small["Summary"]._images.clear()
    small.save(tmp_path / "plan.xlsx")
    (target,), errors, stated = plan.targets, [], []
    study = {"errors": {"flow": {"rsd": 2}, "Cu": {"rsd": 5}, "Fe": {"rsd": 3}}}
    for _ in range(80):
        data = filled_in(tmp_path / "plan.xlsx", plan, random, tmp_path / "results.xlsx")
        sheet = fb.from_frame(circuit.table, study=study, data=[data])
        assert len(sheet.readings) == circuit.counts_of(plan).sum()
        figures = fb.reconcile(sheet, figures=True).figures
        own = next(
            f for f in figures if (f.kind, f.component, f.stream) == ("recovery", "Cu", "conc")
        )
        errors.append(own.value - circuit.recovery)
        stated.append(own.sd)
    assert np.std(errors) == pytest.approx(target.sd, rel=0.2)
    assert np.median(stated) == pytest.approx(target.sd, rel=0.05)
    assert target.simulated_sd == pytest.approx(target.sd, rel=0.12)
    assert "only expected" in " ".join(sheet.warnings)


@pytest.mark.parametrize("header", ["planned reading,stream,Cu", "PLANNED_READING,Stream,CU"])
def test_a_results_sheet_saved_as_text_still_replaces_the_expected_values(header, tmp_path):
    (tmp_path / "a.csv").write_text(f"{header}\nS01,feed,1.2\nS02,tail,\n")
    sheet = fb.from_frame(Circuit(0).table.drop(columns=["flow", "Fe"]), data=[tmp_path / "a.csv"])
    assert sheet.readings.value.tolist() == [1.2]
    assert "no result for S02" in " ".join(sheet.warnings)


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("carbon_in_leach.toml", {"component": "Au", "stream": "loaded carbon"}),
        ("coal_washery.csv", {"component": "Ash", "stream": "reject"}),
    ],
)
def test_the_last_survey_serves_to_plan_the_next(name, target):
    costs = {"sample": 10, "meter": 50, "assays": 3, "classes": 30, "assays_by_size": 40}
    targets = [{"figure": "recovery", "sd": 1.2, **target}]
    plan = fb.plan(fb.read(EXAMPLES / name), targets=targets, costs=costs, monte_carlo=100)
    assert plan.targets[0].sd <= 1.2
    assert plan.targets[0].simulated_sd == pytest.approx(plan.targets[0].sd, rel=0.25)
    assert "median relative error" in " ".join(plan.warnings)


def test_values_that_only_a_stopped_plant_could_balance_are_refused():
    target = {"figure": "recovery", "component": "Cu", "stream": "overflow", "sd": 1}
    with pytest.raises(fb.InputError, match="mill = true"):
        fb.plan(fb.read(EXAMPLES / "grinding.csv"), targets=[target], costs={"sizes": 1})


def test_a_shut_line_is_not_sampled_and_stays_shut_in_the_results(tmp_path):
    circuit = Circuit(0)
    table = circuit.table.rename(columns={"flow": "design"})
    table.loc[5] = {"stream": "bypass", "from": "rougher", "to": "", "design": 0}
    sheet = fb.from_frame(table, rsd=4)
    plan = fb.plan(sheet, targets=[RECOVERY | {"sd": 4}], costs={"sample": 1, "Cu": 1})
    assert {sample.stream for sample in plan.samples} == {"feed", "conc", "tail"}
    fb.write(plan, tmp_path / "plan.xlsx")
    with pytest.raises(fb.InputError, match="no result has been entered"):
        fb.from_frame(table, rsd=4, data=[tmp_path / "plan.xlsx"])
    data = filled_in(tmp_path / "plan.xlsx", plan, np.random.default_rng(0), tmp_path / "a.xlsx")
    assert fb.reconcile(fb.from_frame(table, rsd=4, data=[data]))["bypass"].estimate == 0


def test_a_recycle_that_is_far_from_linear_is_said_to_be():
    circuit = Circuit(0)
    recycle = {"figure": "flow", "stream": "cleaner tail", "rsd": 90}
    sheet = fb.from_frame(
        circuit.table, study={"errors": {"flow": {"rsd": 2}, "assays": {"rsd": 12}}}
    )
    plan = fb.plan(sheet, targets=[recycle], costs={"Cu": 1}, installed=["feed"])
    assert plan.targets[0].simulated_sd > 1.5 * plan.targets[0].sd
    assert "far from linear" in plan.warnings[-1]


def test_a_target_out_of_reach_exits_with_3_and_says_what_limits_it(run):
    status, out, err = run("plan", STUDY, "--max-replicates", 1, "--json")
    assert (status, json.loads(out)["streams"]) == (3, ["final conc"])
    assert "at best" in err
    assert "final tail.Cu" in err
    assert "max_replicates = 2 would do" in err
    assert "too small: the goals cost at least" in run("plan", STUDY, "--budget", 1)[2]


def test_the_command_writes_every_kind_of_file(answer, tmp_path):
    outs = [part for kind in ("html", "xlsx", "csv", "svg") for part in ("--out", f"plan.{kind}")]
    plan = answer("plan", STUDY, *outs, "--time-limit", 3, "--monte-carlo", 20)
    assert "Sampling list" in (tmp_path / "plan.html").read_text(encoding="utf-8")
    labels = [row[0] for row in openpyxl.load_workbook("plan.xlsx")["Sampling list"].values][1:]
    count = sum(sample["replicates"] for sample in plan["samples"]) + len(plan["instruments"])
    assert len(set(labels)) == count


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"targets": []}, "needs a target"),
        ({"costs": {"sample": 1}}, "needs prices"),
        ({"costs": {"Zn": 1}}, "no such assay"),
        ({"targets": [RECOVERY]}, "an sd or an rsd"),
        ({"targets": [RECOVERY | {"sd": 1, "stream": "con"}]}, "no stream 'con'"),
        ({"targets": [RECOVERY | {"sd": 1, "figure": "recovry"}]}, "no figure 'recovry'"),
        ({"installed": ["fed"]}, "fed"),
        ({"max_replicates": 1.5}, "whole number"),
        ({"budgett": 5}, "unknown key"),
    ],
)
def test_nonsense_is_refused(settings, said):
    sound = {"targets": [RECOVERY | {"sd": 1}], "costs": {"Cu": 1}}
    with pytest.raises(fb.InputError, match=said):
        fb.plan(Circuit(0).sheet(), **sound | settings)


def test_errors_and_expected_values_are_asked_for():
    table, settings = Circuit(0).table, {"targets": [RECOVERY | {"sd": 1}], "costs": {"Cu": 1}}
    with pytest.raises(fb.InputError, match="needs the error of Cu"):
        fb.plan(fb.from_frame(table), **settings)
    with pytest.raises(fb.InputError, match="expected"):
        fb.plan(fb.from_frame(table.assign(Cu=[1.5, None, None, None, None]), rsd=5), **settings)
