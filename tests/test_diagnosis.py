"""Causes in the laboratory and in the drawing, on simulated circuits of random shapes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.diagnosis import is_true
from benchmarks.faults import with_biases
from benchmarks.plants import simulated_plant
from benchmarks.random_surveys import sound_survey, spoilt_survey
from reconciliation.faults.rough_fits import RoughFits


@pytest.mark.parametrize(
    ("cause", "kinds"),
    [
        ("assay swap", ["iron", "by size", "SAG"]),
        ("wiring", ["iron", "platinum", "by size"]),
        ("dead end", ["iron", "platinum", "SAG"]),
        ("missing stream", ["iron", "platinum", "by size", "SAG"]),
    ],
)
def test_the_true_cause_is_first_or_a_close_rival(cause, kinds):
    found = []
    for spoilt in filter(None, (spoilt_survey(k, seed, cause) for k in kinds for seed in range(4))):
        result = fb.reconcile(spoilt[0].sheet(), "robust")
        if result.initial_test.passed is False:
            odds = [e.relative_likelihood for e in result.explanations if is_true(e, spoilt[1])]
            found.append(max(odds, default=0))
    assert len(found) >= 7
    assert np.mean(np.array(found) > 0.2) >= 0.7
    assert np.mean(np.array(found) == 1) >= 0.5


@pytest.mark.parametrize(
    ("kind", "seed", "cause"), [("iron", 0, "assay swap"), ("iron", 0, "dead end")]
)
def test_the_estimates_are_those_of_the_sound_twin(kind, seed, cause):
    survey, truth = spoilt_survey(kind, seed, cause)
    result = fb.reconcile(survey.sheet(), "robust")
    twin = fb.reconcile(sound_survey(kind, seed).sheet(), "robust")
    assert is_true(result.explanations[0], truth)
    for stream in twin.sheet.streams:
        assert result[stream].estimate == pytest.approx(twin[stream].estimate, rel=1e-3)
    if cause == "dead end":
        said = result.to_dict()["explanations"][0]["causes"][0]
        assert (said["kind"], said["from"], said["to"]) == ("wiring", truth["from"], truth["to"])
        assert not any(variable.suspect for variable in result.variables)


@pytest.mark.parametrize("kind", ["iron", "platinum", "polymetallic"])
def test_a_rough_fit_is_near_the_true_one(kind):
    result = fb.reconcile(sheet := sound_survey(kind, 1).sheet())
    flows = np.where(result.sheet.fixed[sheet.layout[:, 0]] != 0, 200.0, 0.0)
    (misfit,) = RoughFits(sheet, flows).misfits([frozenset()])
    assert misfit == pytest.approx(result.objective, rel=0.3)


def test_a_missing_stream_blames_no_reading():
    survey, truth = spoilt_survey("platinum", 0, "missing stream")
    result = fb.reconcile(survey.sheet(), "robust")
    assert is_true(result.explanations[0], truth)
    assert not any(variable.suspect for variable in result.variables)
    assert "The estimates don't allow for that." in fb.summary(result)


def test_three_biased_meters_beat_two_that_shut_a_metered_line():
    rows = [
        *(("in", "", "A", 60), ("main", "A", "B", 76), ("line", "B", "C", 60)),
        *(("user", "C", "", 60), ("side", "C", "D", None), ("pump", "D", "E", 20)),
        *(("back", "E", "D", 20), ("product", "E", "", 12)),
    ]
    table = pd.DataFrame(rows, columns=["stream", "from", "to", "flow"])
    best = fb.reconcile(fb.from_frame(table, rsd=3), "robust").explanations[0]
    assert len(best.suspects) == 3
    assert "product" not in {own.tag for own in best.suspects}


def test_robust_is_nearer_the_truth_than_least_squares():
    squares = {"least-squares": [], "robust": []}
    for seed in range(60):
        frame = with_biases(simulated_plant(30, seed=seed), 1 + seed % 3, seed)[0]
        for method, found in squares.items():
            estimates = fb.reconcile(fb.from_frame(frame), method).to_frame().estimate
            found += list((((estimates - frame.true_flow) / frame.flow_sd) ** 2).dropna())
    assert np.mean(squares["robust"]) < np.mean(squares["least-squares"])


def test_the_plain_command_names_the_cause_and_keeps_its_estimates(run):
    survey, truth = spoilt_survey("iron", 0, "assay swap")
    survey.table.filter(regex="^(?!true_|note)").to_csv("plant.csv", index=False)
    plain = run("reconcile", "plant.csv", "--out", "plain.csv")[1]
    quiet = run("reconcile", "plant.csv", "--out", "quiet.csv", "--no-diagnosis")[1]
    assert Path("plain.csv").read_text() == Path("quiet.csv").read_text()
    assert "likeliest" not in quiet + fb.summary(fb.reconcile(fb.read("plant.csv")))
    line = plain.splitlines()[3]
    assert line.startswith("The likeliest cause: ")
    assert all(word in line for word in (*truth["streams"], "swapped, in their assays only"))


def test_a_spoilt_sizing_with_correlated_errors_is_diagnosed(run, tmp_path):
    passing = {"feed": [80, 60, 40], "coarse": [55, 20, 12], "fine": [98, 88, 66]}
    rows = ["stream,from,to,flow,passing:300,passing:150,passing:75"]
    for name, ends in {"feed": ",C,100", "coarse": "C,,", "fine": "C,,20"}.items():
        rows.append(",".join(map(str, [name, ends, *passing[name]])))
    (tmp_path / "a.csv").write_text("\n".join(rows))
    study = 'table = "a.csv"\nsieve_errors = "retained"\n[errors]\nflow.rsd = 2\nsizes.sd = 0.5'
    (tmp_path / "a.toml").write_text(study)
    status, out, _ = run("reconcile", "a.toml")
    assert (status, "The likeliest cause" in out) == (0, True)


def test_a_gross_misfit_is_searched_beyond_the_first_starts_that_agree():
    """Ten starts end at a chi-square of 1,033, and the eleventh finds one under a fifth of that."""
    assert fb.reconcile(spoilt_survey("polymetallic", 2008, "swap")[0].sheet()).objective < 200
