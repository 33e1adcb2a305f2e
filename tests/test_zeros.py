"""Readings of zero: stopped lines, dead meters and assays below resolution."""

import pandas as pd
import pytest

import flowbal as fb
from tests.plants import UNTIDY, numbers, table


def taken(result):
    return {zero.tag: zero.taken_as for zero in result.zeros}


def test_a_shut_train_leaves_the_recovery_as_sure_as_it_was():
    rows = pd.read_csv(UNTIDY / "shut.csv")
    without = rows[~rows["stream"].isin(["fb", "cb", "tb"])]
    shut, alone = (
        next(
            figure
            for figure in fb.reconcile(fb.from_frame(frame), figures=True).figures
            if (figure.kind, figure.stream) == ("recovery", "conc")
        )
        for frame in (rows, without)
    )
    assert (shut.value, shut.sd) == pytest.approx((alone.value, alone.sd))
    assert shut.sd == pytest.approx(0.69, abs=0.005)


def test_a_closed_branch_of_a_splitter_has_no_assay():
    result = fb.reconcile(fb.read(UNTIDY / "idle.toml"))
    assert result["feed.Cu"].estimate == pytest.approx(1.224, abs=5e-4)
    assert (result["b"].estimate, result["b.Cu"].estimate) == (0, None)
    assert taken(result)["b.Cu"] == "not used"


@pytest.mark.parametrize("method", ["robust", "eliminate"])
def test_a_dead_meter_takes_the_blame(method):
    result = fb.reconcile(fb.read(UNTIDY / "dead.csv"), method)
    assert [variable.tag for variable in result.variables if variable.suspect] == ["b"]
    assert result["b"].estimate == pytest.approx(100.5, abs=0.05)
    assert taken(result) == {"b": "dead meter"}
    assert "dead meter" in result.warnings[0]


def test_a_stopped_line_is_exactly_stopped_and_the_summary_says_so():
    result = fb.reconcile(table("stream,from,to,flow f,,U,100 a,U,,101 b,U,,0", rsd=2))
    assert (result["b"].estimate, result["b"].estimate_sd) == (0, 0)
    assert result["a"].estimate == pytest.approx(100.495, abs=1e-3)
    assert "stopped" in fb.summary(result)


def test_two_dead_meters_in_parallel_are_not_taken_for_a_stop():
    rows = "stream,from,to,flow f,,U,100 a,U,V,0 b,U,V,0 p,V,,101"
    result = fb.reconcile(table(rows, rsd=2), "robust")
    assert result["f"].estimate == pytest.approx(100.5, abs=0.1)
    assert set(taken(result).values()) == {"dead meter"}


def test_an_assay_below_resolution_is_adjusted_and_does_not_bend_the_flows():
    rows = "stream,from,to,flow,Cu,Mo f,,U,100,1.21,0.012 c,U,,,24.8,0.25 t,U,,,0.14,{}"
    zero, blank = (fb.reconcile(table(rows.format(cell), rsd=5)) for cell in ("0", ""))
    assert taken(zero) == {"t.Mo": "below resolution"}
    assert zero["t.Mo"].estimate > 0
    assert zero["c"].estimate == pytest.approx(blank["c"].estimate, abs=blank["c"].estimate_sd)


@pytest.mark.parametrize("cells", ["0,,140", ",0,140"])
def test_water_alone_is_no_stopped_line(cells):
    rows = f"stream,from,to,flow,percent_solids,water_flow f,,U,100,70, w,,U,{cells} p,U,,,35,"
    result = fb.reconcile(table(rows, rsd=2))
    assert (result["w"].estimate, result["w"].estimate_sd) == (0, 0)
    assert list(taken(result).values()) == ["absent"]
    assert result.warnings == ()


def test_a_feed_with_only_its_water_measured_gets_advice():
    rows = "stream,from,to,flow,percent_solids,water_flow f,,U,100,70, w,,U,,,140 p,U,,,35,"
    assert "If it is water alone" in table(rows, rsd=2).warnings[0]


def test_a_dropout_is_blamed_in_its_own_period_and_is_no_drift():
    readings = pd.read_csv(UNTIDY / "dropout.csv")
    results = fb.reconcile_periods(fb.read(UNTIDY / "split.csv"), UNTIDY / "dropout.csv", "robust")
    blamed = [(p.label, v.tag) for p in results.periods for v in p.variables if v.suspect]
    assert blamed == [("30", "feed")]
    total = next(total for total in results.totals if total.stream == "feed")
    assert total.total == pytest.approx((readings["a"] + readings["b"]).sum(), rel=0.003)
    assert results.health == ()
    assert "dead meter" in fb.summary(results)


def test_a_stopped_shift_adds_nothing_to_the_metal_totals():
    results = fb.reconcile_periods(fb.read(UNTIDY / "cell.csv"), UNTIDY / "stop.csv")
    totals = {f"{total.stream}.{total.quantity}": total.total for total in results.totals}
    assert totals["feed.Cu"] == pytest.approx(120.59, abs=0.005)
    assert totals["feed.Cu"] == pytest.approx(totals["conc.Cu"] + totals["tail.Cu"])


@pytest.mark.parametrize("flows", [(100, 101, 0), (100, 0, 41), (0, 0, 0), (0, 59, 40)])
def test_a_period_takes_its_zeros_as_a_stream_table_does(flows):
    sheet = fb.read(UNTIDY / "split.csv")
    alone = fb.reconcile(fb.from_frame(sheet.to_frame().assign(flow=flows)))
    period = pd.DataFrame([(1, *flows)], columns=["time", *sheet.streams])
    results = fb.reconcile_periods(sheet, period)
    for column in ("estimate", "estimate_sd"):
        assert numbers(results.periods[0], column) == pytest.approx(numbers(alone, column))
    assert taken(results) == taken(alone)


def test_the_bounded_method_keeps_a_stopped_line_stopped():
    rows = "stream,from,to,flow,flow_rtol f,,U,100,2 a,U,,101,2 b,U,,0,2"
    ranges = fb.reconcile(table(rows), "bounded")
    assert (ranges["b"].lower, ranges["b"].upper) == (0, 0)
    assert (ranges["f"].lower, ranges["f"].upper) == pytest.approx((98.98, 102))


def test_the_audit_knows_a_shut_train():
    found = fb.audit(fb.read(UNTIDY / "shut.csv"))
    assert (found["cb"].status, found["cb.Cu"].status) == ("deducible", "unobservable")
