"""Bad samples, swaps, leaks, reversed streams and slips, and the average over explanations."""

import json

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.causes import exhaustive
from benchmarks.faults import with_biases
from benchmarks.plants import simulated_plant
from benchmarks.surveys import make_survey
from flowbal.cli import main
from tests.plants import UNTIDY, numbers, table

FLOWS = "stream,from,to,flow,flow_sd "
METHODS = ("robust", "bayes")


def causes(result):
    return {(cause.kind, *sorted(cause.streams)) for cause in result.explanations[0].causes}


def test_swapped_samples_are_named_by_the_command(capsys):
    assert main(["reconcile", str(UNTIDY / "swap.csv"), "--method", "robust", "--json"]) == 0
    result = json.loads(capsys.readouterr().out)
    best = result["explanations"][0]
    assert [(own["kind"], own["streams"]) for own in best["causes"]] == [
        ("swap", ["Cu_sc_con", "Cu_sc_tail"])
    ]
    assert {own["stream"] for own in best["suspects"]} == {"Cu_sc_con", "Cu_sc_tail"}
    flow = next(own for own in result["variables"] if own["tag"] == "Cu_sc_con")
    assert abs(flow["estimate"] - 93.8) < 2 * flow["estimate_sd"] < 50


@pytest.mark.parametrize("method", METHODS)
def test_a_survey_that_collapses_under_least_squares_is_mended(method):
    result = fb.reconcile(fb.read(UNTIDY / "collapse.csv"), method)
    assert causes(result) == {("swap", "Cu_cs_tail", "Cu_ro_con")}
    assert "The Cu_ro_con and Cu_cs_tail samples look swapped." in fb.summary(result)
    metal = [result[s].estimate * result[f"{s}.Cu"].estimate for s in ("Cu_cl2_con", "feed")]
    assert 100 * metal[0] / metal[1] == pytest.approx(78.6, abs=1)


@pytest.mark.parametrize("method", METHODS)
def test_a_fault_that_shows_only_through_a_bound(method):
    result = fb.reconcile(fb.read(UNTIDY / "spill.csv"), method)
    assert causes(result) == {("reading", "c")}
    assert [result[name].estimate for name in "ab"] == pytest.approx([50, 50], abs=0.7)


@pytest.mark.parametrize("method", METHODS)
def test_a_stream_that_is_drawn_the_wrong_way(method):
    result = fb.reconcile(fb.read(UNTIDY / "reversed.csv"), method)
    assert causes(result) == {("reversed", "tie")}
    assert result["tie"].estimate == pytest.approx(-10)
    assert "tie seems to run the other way, at 10." in fb.summary(result)


def test_a_leak_is_named_with_its_size():
    rows = "a,,U,100,1 b,U,V,100,1 c,V,W,85,1 d,W,,85,1 a,,U,100,1 d,W,,85,1"
    result = fb.reconcile(table(FLOWS + rows), "robust")
    (leak,) = result.explanations[0].causes
    assert (leak.kind, leak.unit, leak.streams) == ("leak", "V", ("b", "c"))
    assert "V seems to lose 15 by a stream that isn't listed." in fb.summary(result)


@pytest.mark.parametrize("typed", [3.52, 352, 53.2])
def test_a_typing_slip_is_offered_as_its_correction(typed):
    rows = f"a,,U,35.1,0.4 b,U,V,{typed},0.4 c,V,,35.4,0.4"
    (cause,) = fb.reconcile(table(FLOWS + rows), "robust").explanations[0].causes
    assert (cause.tag, cause.correction) == ("b", 35.2)


def test_a_plain_bias_is_offered_no_correction():
    rows = "a,,U,35.1,0.4 b,U,V,41.3,0.4 c,V,,35.4,0.4"
    (cause,) = fb.reconcile(table(FLOWS + rows), "robust").explanations[0].causes
    assert (cause.tag, cause.correction) == ("b", None)


@pytest.mark.parametrize(("kind", "seed"), [("flotation", 2), ("sized", 1)])
def test_a_biased_sample_is_named_and_a_sound_survey_accuses_nothing(kind, seed):
    survey = make_survey(kind, seed, 1)
    (spoilt,) = survey.table.stream[survey.table.note != ""]
    assert causes(fb.reconcile(survey.sheet(), "robust")) == {("sample", spoilt)}
    assert not causes(fb.reconcile(make_survey(kind, seed).sheet(), "robust"))


def test_a_sample_and_a_meter_at_once():
    frame = simulated_plant(14, components=4, metered=1, seed=3)
    assays = [name for name in frame if f"true_{name}" in frame and name != "flow"]
    frame.loc[1, assays] *= 1.6
    frame.loc[8, "flow"] *= 1.4
    result = fb.reconcile(fb.from_frame(frame), "robust")
    assert causes(result) == {("sample", frame.stream[1]), ("reading", frame.stream[8])}


@pytest.mark.parametrize("seed", range(8))
def test_bayes_is_the_average_over_every_set_of_faults(seed):
    frame = with_biases(simulated_plant(16, metered=1, seed=seed), seed % 3, seed)[0]
    result = fb.reconcile(fb.from_frame(frame), "bayes", allow_negative=True)
    apart = np.abs(numbers(result, "estimate") - exhaustive(frame))
    assert (apart < 0.25 * numbers(result, "estimate_sd")).all()


def test_bayes_shares_the_blame_between_meters_that_only_check_each_other():
    result = fb.reconcile(table(FLOWS + "a,,U,100,1 b,U,V,, c,V,,110,1"), "bayes")
    assert [result[name].fault_probability for name in "ac"] == pytest.approx([0.5, 0.5], abs=0.05)
    assert result["b"].fault_probability is None
    assert (result["b"].estimate, result["b"].estimate_sd) == pytest.approx((105, 5), abs=0.3)


@pytest.mark.parametrize("method", METHODS)
def test_a_small_meter_is_not_blamed_for_a_large_one_s_bias(method):
    rows = "main,,U,1020,2 drain,U,,0.99,0.025 on,U,V,999,2 out,V,,999,2"
    result = fb.reconcile(table(FLOWS + rows), method)
    assert causes(result) == {("reading", "main")}
    assert result["drain"].estimate == pytest.approx(0.99, abs=0.2)


def test_the_audit_lists_the_samples_and_swaps_that_would_go_unseen():
    rows = """stream,from,to,flow,Cu,Zn feed,,cell,100,2,3 con,cell,bin,10,15,3
        tail,cell,,90,0.555,3 east,bin,,,16,2 west,bin,,,14,4
        acid,,pond,5,1,9 drain,pond,,,,"""
    audit = fb.audit(table(rows, rsd=3))
    assert audit.undetectable_samples == ("acid",)
    assert ("east", "west") in audit.undetectable_swaps
    assert ("con", "tail") not in audit.undetectable_swaps


def month(fault):
    random = np.random.default_rng(0)
    true = np.linspace(60, 140, 60)
    readings = {name: true * (1 + 0.01 * random.normal(size=60)) for name in "abc"}
    readings["b"] *= fault
    sheet = table("stream,from,to,flow_rsd a,,U,1 b,U,V,1 c,V,,1")
    return fb.reconcile_periods(sheet, pd.DataFrame({"shift": range(60), **readings}), "robust")


@pytest.mark.parametrize("share", [0.01, 0.4, 0.9])
def test_a_lasting_bias_is_a_share_of_the_true_value(share):
    (found,) = month(np.where(np.arange(60) < 30, 1, share)).health
    assert found.tag == "b"
    assert -100 <= found.percent == pytest.approx(100 * (share - 1), rel=0.15)


@pytest.mark.parametrize("periods", [range(20, 26), range(50, 58), range(57, 60)])
def test_a_dropout_of_some_periods_is_no_drift(periods):
    result = month(np.where(np.isin(np.arange(60), periods), 0, 1))
    assert not [own for own in result.health if own.kind == "drift"]
    assert all(result.periods[own]["b"].suspect for own in periods)
