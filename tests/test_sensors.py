"""Sensor placement on published plants, at its limits, and on bad input."""

import itertools

import numpy as np
import pytest
import sympy

import flowbal as fb
from analysis.sensors.goals import lifetimes
from benchmarks.plants import simulated_plant
from tests.oracles import incidence
from tests.plants import EXAMPLES, table
from tests.test_sensors_brute_force import working_plant

NETWORK, WASTEWATER = EXAMPLES / "network15.csv", EXAMPLES / "wastewater7.csv"
PIPE = "stream,from,to,design,cost in,,U,100,5 out,U,,100,3"


def test_the_15_stream_network_has_12_placements(answer):
    design = answer("sensors", NETWORK, "--all")
    assert (design["cost"], design["count"], design["optimal"]) == (2, 12, True)
    assert len(set(map(tuple, design["layouts"]))) == 12
    assert ["14", "15"] in design["layouts"]
    assert ["11", "12"] in design["layouts"]


def test_the_wastewater_plant_has_24_5_and_70(answer):
    plain, tolerant = (answer("sensors", WASTEWATER, "--all", "--tolerate", k) for k in (0, 1))
    assert (plain["cost"], plain["count"], tolerant["cost"], tolerant["count"]) == (3, 24, 4, 5)
    assert sum(point["count"] for point in answer("sensors", WASTEWATER, "--pareto")["front"]) == 70


def test_billions_are_counted_and_the_list_is_cut():
    frame = simulated_plant(80)
    design = fb.place_sensors(
        fb.from_frame(frame), from_scratch=True, fewest=True, all=True, limit=7
    )
    matrix = sympy.Matrix(incidence(frame))
    assert design.count == (matrix * matrix.T).det(method="domain-ge") > 1e15
    assert len(set(design.layouts)) == 7
    assert "stops after 7 layouts" in design.warnings[0]


def test_layouts_come_lazily_in_order_of_cost():
    sheet = fb.from_frame(simulated_plant(400))
    first = list(itertools.islice(fb.sensor_layouts(sheet, from_scratch=True), 30))
    top = fb.place_sensors(sheet, from_scratch=True, top=30)
    assert [layout.cost for layout in first] == sorted(top.costs) == list(top.costs)


def test_a_time_limit_gives_a_sound_layout_and_a_true_bound():
    frame = simulated_plant(200)
    sheet = fb.from_frame(frame)
    hasty = fb.place_sensors(sheet, from_scratch=True, tolerate=1, time_limit=0.001)
    lines = []
    best = fb.place_sensors(sheet, from_scratch=True, tolerate=1, progress=lines.append)
    assert (hasty.optimal, best.optimal) == (False, True)
    assert hasty.lower_bound <= best.cost <= hasty.cost
    assert "best cost" in lines[-1]
    for design in (hasty, best):
        metered = frame[["stream", "from", "to"]].assign(
            measured=frame.stream.isin(design.layouts[0])
        )
        assert min(v.degree_of_redundancy for v in fb.audit(fb.from_frame(metered)).variables) >= 1


def test_the_promised_precision_is_what_reconcile_then_gives():
    frame = simulated_plant(30, metered=0.8, seed=1)
    frame["flow"] = frame.true_flow.where(frame.flow.notna())
    targets = dict.fromkeys(frame.stream[frame.flow.isna()], 1.5)
    design = fb.place_sensors(fb.from_frame(frame), precision=targets, candidate_rsd=1)
    new = frame.stream.isin(design.layouts[0])
    frame.loc[new, "flow"], frame.loc[new, "flow_sd"] = frame.true_flow, 0.01 * frame.true_flow
    result = fb.reconcile(fb.from_frame(frame)).to_frame()
    assert new.any()
    assert list(100 * result.estimate_sd / result.estimate) == pytest.approx(
        list(design.to_frame().rsd)
    )


def test_samples_replace_a_dear_meter_through_the_two_product_formula():
    sheet = table("stream,from,to,cost,Cu_design f,,U,1,2 c,U,,50,25 t,U,,50,0.2")
    assert fb.place_sensors(sheet).cost == 51
    design = fb.place_sensors(sheet, sample_cost=2)
    assert design.layouts == (("f", "f.sample", "c.sample", "t.sample"),)


def test_a_stream_can_offer_several_instruments():
    sheet = table(
        "stream,from,to,design,instrument,cost,candidate_rsd,sensor "
        "in,,U,100,orifice,1,3, in,,,,coriolis,9,0.2, out,U,,,,1,0.1,forbidden"
    )
    chosen = [fb.place_sensors(sheet, precision={"out": p}).layouts[0] for p in (3, 1, 0.1999)]
    assert chosen == [("in#orifice",), ("in#coriolis",), ("in#orifice", "in#coriolis")]


@pytest.mark.parametrize("components", [0, 1])
def test_simulated_lifetimes_agree_with_exact_ones(components, monkeypatch):
    sheet = fb.from_frame(working_plant(1, components, 6)[1].frame)
    exact = fb.place_sensors(sheet, tolerate=1, horizon=2).to_frame().dropna(subset="reliability")
    monkeypatch.setattr(lifetimes, "_MOST_BRANCHES", -1)
    design = fb.place_sensors(sheet, tolerate=1, horizon=2)
    found = design.to_frame().dropna(subset="reliability")
    assert "simulated" in design.warnings[0]
    assert np.all(abs(found.reliability - exact.reliability) < 4 * found.reliability_error)
    assert np.all(
        abs(found.mean_time_to_loss - exact.mean_time_to_loss) < 4 * found.mean_time_error
    )
    assert not fb.place_sensors(sheet, reliability={"S1": 0.9}).optimal


def test_a_front_too_large_to_prove_says_so():
    sheet = fb.from_frame(simulated_plant(24))
    design = fb.place_sensors(sheet, from_scratch=True, pareto=True, time_limit=0.3)
    assert not design.optimal
    assert {point.count for point in design.front} == {None}
    assert (design.front[0].sensors, design.front[0].observable) == (0, 0)


def test_an_impossible_goal_names_its_streams(run):
    status, out, err = run("sensors", NETWORK, "--forbid", "12,13,14,15", "--json")
    assert status == 3
    assert '"streams": [\n    "12",\n    "13",\n    "14",\n    "15"\n  ]' in out
    assert "12, 13, 14 and 15 can change together" in err
    with pytest.raises(fb.NoSolutionError, match=r"in reaches 1\.414 % at best, not 1 %"):
        fb.place_sensors(table(PIPE), precision={"in": 1}, candidate_rsd=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--tolerate -1", "whole number"),
        ("--precision 1", "give each a percentage"),
        ("--precision 1=two", "a number"),
        ("--precision 1=0", "The precision of 1"),
        ("--precision 1=nan", "The precision of 1"),
        ("--precision 99=1", "no variable '99'"),
        ("--precision 1=1 --candidate-rsd 2", "column design"),
        ("--reliability 1=0.9", "failure_rate"),
        ("--reliability 1=90", "below 1"),
        ("--require 3 --forbid 3", "forbidden too"),
        ("--forbid x", "no stream 'x'"),
        ("--distinguish 1", "two readings"),
        ("--all --pareto", "different questions"),
        ("--pareto --tolerate 1", "takes no goal"),
        ("--time-limit 0", "time_limit"),
        ("--budget -1", "budget"),
    ],
)
def test_nonsense_is_refused(run, options, message):
    status, out, err = run("sensors", WASTEWATER, *options.split())
    assert (status, out) == (2, "")
    assert message in err


def test_faulty_cells_are_named():
    with pytest.raises(fb.InputError, match=r"(?s)row 0, column 'cost'.*row 1, column 'sensor'"):
        fb.place_sensors(table("stream,from,to,cost,sensor a,,U,-1, b,U,,1,requierd"))
    with pytest.raises(fb.InputError, match="candidate_rsd="):
        fb.place_sensors(table(PIPE), precision={"in": 1})
    with pytest.raises(fb.InputError, match="Did you mean 'tolerate'"):
        fb.place_sensors(table(PIPE), tolerance=1)


@pytest.mark.parametrize("question", ["--pareto", "--curve", "--next"])
def test_each_trade_off_has_a_plot_and_a_table(run, tmp_path, question):
    (tmp_path / "p.csv").write_text(PIPE.replace(" ", "\n").replace("in,", "$in^$,"))
    outputs = [part for name in ("a.svg", "a.csv", "a.xlsx", "a.html") for part in ("--out", name)]
    assert run("sensors", "p.csv", question, "--candidate-rsd", 2, *outputs)[0] == 0
    assert "<svg" in (tmp_path / "a.svg").read_text()
    assert "out" in (tmp_path / "a.csv").read_text()
