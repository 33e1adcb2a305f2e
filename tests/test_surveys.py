"""Surveys as plants produce them: water, spoilt samples, weak data and no measured flow."""

from itertools import product

import numpy as np
import pytest

import flowbal as fb
from benchmarks.awkward_plants import AWKWARD
from benchmarks.survey_accuracy import covered, is_as_low, survey_by_name
from benchmarks.surveys import KINDS
from reconciliation.least_squares.search import multistart as optima
from tests.plants import UNTIDY, seeds, table

# The better of IPOPT's optima, from the truth and from the readings, by benchmarks/survey_peer.py.
IPOPT = {
    ("flotation", 0, 0): 39.6641,
    ("flotation", 1, 0): 28.8842,
    ("flotation", 2, 0): 55.7028,
    ("flotation", 3, 0): 21.6481,
    ("flotation", 4, 1): 92.1566,
    ("flotation", 5, 2): 1388.6642,
    ("grinding", 0, 0): 13.6020,
    ("grinding", 1, 0): 8.5306,
    ("grinding", 2, 0): 7.8983,
    ("grinding", 3, 0): 15.2977,
    ("grinding", 5, 2): 9.3685,
    ("sized", 0, 0): 80.5587,
    ("sized", 1, 0): 66.3590,
    ("sized", 2, 0): 68.7440,
    ("sized", 3, 0): 99.2621,
    ("sized", 4, 1): 94.4955,
    ("sized", 5, 2): 416.7943,
    ("dewatering", 0, 0): 3.1333,
    ("dewatering", 1, 1): 258.2050,
    ("bypass", 0, 0): 5.1590,
    ("bypass", 1, 1): 155.3919,
    ("parallel_trains", 0, 0): 17.2721,
    ("parallel_trains", 1, 1): 7.4559,
    ("parallel_trains", 14, 0): 11.8061,
    ("parallel_trains", 44, 1): 11.9515,
    ("magnetic", 0, 0): 5.4195,
    ("magnetic", 1, 1): 37.2661,
    ("gravity", 0, 0): 4.1666,
    ("gravity", 1, 1): 110.2707,
}


@pytest.mark.parametrize(("kind", "seed", "spoilt"), IPOPT)
def test_the_optimum_is_as_low_as_ipopts(kind, seed, spoilt):
    result = fb.reconcile(survey_by_name(kind, seed, spoilt).sheet())
    assert is_as_low(result.objective, IPOPT[kind, seed, spoilt])


def test_intervals_cover_the_simulated_truth():
    """The kinds are pooled, since a few surveys of one kind could not tell 90 % from 95."""
    hits = []
    for kind, seed in product([*KINDS, *AWKWARD], seeds(8)):
        survey = survey_by_name(kind, seed)
        result = fb.reconcile(survey.sheet(), figures=True)
        hits += [hit for found in covered(survey, result).values() for hit in found]
        assert not any("leak" in warning for warning in result.warnings) or result.has_failed()
    assert 0.92 < np.mean(hits) < 0.98


def test_a_survey_whose_circuits_fade_and_run_away_is_not_refused():
    """The pebbles' sample is swapped with the cyclone overflow's."""
    result = fb.reconcile(survey_by_name("grinding", 107, spoilt=2).sheet())
    assert result.global_test.passed is False
    assert result["cyc_uf"].estimate is None


def test_water_that_is_added_unmetered_is_found():
    result = fb.reconcile(fb.read(UNTIDY / "water.csv"))
    assert result.objective == pytest.approx(0.17, abs=0.005)
    assert result["sump_water.water_flow"].estimate == pytest.approx(1786, abs=0.5)
    assert result["sump_water.percent_solids"].estimate == 0
    assert not result.has_failed()


def test_no_share_exceeds_the_whole_and_a_useless_one_is_marked(run):
    result = fb.reconcile(fb.read(UNTIDY / "over100.csv"))
    shares = [v for v in result.variables if v.quantity in ("Cu", "Fe", "S", "Mo")]
    assert max(share.estimate for share in shares) <= 100
    assert result["Cu_cs_con.Cu"].poorly_determined
    assert not result["Cu_cl3_con.Cu"].poorly_determined
    assert "not known to any use" in run("reconcile", UNTIDY / "over100.csv")[1]


def test_a_basis_gives_the_two_product_formula(run, answer):
    assert "--basis 100" in run("reconcile", UNTIDY / "noflow.csv")[1]
    found = answer("reconcile", UNTIDY / "noflow.csv", "--basis", 100, "--ignore", "Au")
    flows = {v["tag"]: (v["estimate"], v["estimate_sd"]) for v in found["variables"]}
    assert flows["feed"] == (pytest.approx(100), 0)
    assert flows["conc"][0] == pytest.approx(100 * (1.21 - 0.14) / (24.8 - 0.14))


def test_a_basis_is_the_sum_of_several_feeds():
    sheet = table("stream,from,to,Cu a,,U,1 b,,U,5 mix,U,,2", rsd=3)
    result = fb.reconcile(sheet, basis=100)
    assert [result[stream].estimate for stream in sheet.streams] == pytest.approx([75, 25, 100])


def test_a_basis_beside_a_measured_flow_is_refused():
    with pytest.raises(fb.InputError, match="sets the scale"):
        fb.reconcile(fb.read(UNTIDY / "shut.csv"), basis=100)


def test_empty_sieves_are_not_listed_as_active_bounds():
    result = fb.reconcile(survey_by_name("grinding", 1).sheet())
    assert any(v.at_bound == "min" and v.quantity.startswith("size:") for v in result.variables)
    assert not any("Active bound" in warning for warning in result.warnings)


def test_starts_that_disagree_are_reported():
    result = fb.reconcile(survey_by_name("flotation", 7, spoilt=2).sheet())
    assert any(warning.startswith("The starts disagree") for warning in result.warnings)


def test_a_search_that_runs_out_of_budget_says_so(monkeypatch):
    monkeypatch.setattr(optima, "_BUDGET", 1)
    result = fb.reconcile(survey_by_name("flotation", 7, spoilt=2).sheet())
    assert any("cut short by its budget" in warning for warning in result.warnings)
