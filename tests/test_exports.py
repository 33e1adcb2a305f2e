"""Raw exports reduced to shifts: the kinds of tag and the calendar, against sums by hand."""

import io

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from examples.simulate_exports import FOLDER, simulated_month

PIPE = "stream,from,to,flow (t/h),flow_rsd\nin,,bin,,1\nout,bin,,,1"
LINE = "stream,from,to,flow (t/h),flow_rsd\nin,,A,,1\nmid,A,B,,1\nout,B,,,1"
CELL = (
    "stream,from,to,flow (t/h),flow_rsd,Cu (%),Cu_rsd\nfeed,,c,,1,,3\nconc,c,,,1,,3\ntail,c,,,1,,3"
)
BIN = """stream,from,to,flow,flow_unit,flow_rsd
opening,,bin,,t,1\nin,,bin,,t/h,1\nout,bin,,,t/h,1\nclosing,bin,,,t,1"""
WET = """stream,from,to,flow (t/h),wet_flow (t/h),wet_flow_rsd,percent_moisture,\
percent_moisture_rsd,Cu (%),Cu_rsd
in,,bin,,,1,,5,,2\nout,bin,,,,1,,5,,2"""
STOCKS = {"bin": {"opening": "opening", "closing": "closing"}}
TWO_SHIFTS = {"shifts": ["06:00", "18:00"]}
STOCKHOLM = {"zone": "Europe/Stockholm"}


def frame(text):
    return pd.read_csv(io.StringIO(text.replace("; ", "\n")), dtype=str)


def plant(text, **study):
    return fb.from_frame(frame(text), study=study)


def kinds(**by_tag):
    return {tag: {"kind": kind} for tag, kind in by_tag.items()}


def rows(first, step, **columns):
    times = pd.date_range(first, periods=len(next(iter(columns.values()))), freq=step)
    return pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M"), **columns})


def receipts(sheet, readings, span=None, quantity="flow"):
    return fb.account(sheet, readings, span)[quantity]["receipts"].measured


def by_either(sheet, readings, span=None):
    """The accounts of both commands, by quantity."""
    periods = fb.reconcile_periods(sheet, readings, every="1d", spans=span or ())
    found = [fb.account(sheet, readings, span).accounts, periods.accounts]
    return [{account.quantity: account for account in accounts} for accounts in found]


def test_a_month_without_errors_gives_its_truth_and_its_days_add_up():
    month = simulated_month(noise=0, first="2026-10-20", days=7)
    result = fb.account(fb.read(FOLDER / "study.toml"), list(month.exports.values()))
    assert result.hours == 7 * 24 + 1
    for quantity, lines in month.truth.items():
        for name, true in lines.items():
            entry = result[quantity][name]
            assert (entry.measured, entry.reconciled) == pytest.approx((true, true), rel=1e-7)
    for by in ("day", "shift"):
        sums = result.to_frame(by).groupby(["quantity", "line"])["reconciled"].sum()
        for name in ("receipts", "products", "tails"):
            assert sums["Cu", name] == pytest.approx(month.truth["Cu"][name], rel=1e-7)
    assert not any(account.provisional for account in result.accounts)


def test_part_days_are_not_scaled_up():
    readings = rows("2026-06-01 12:00", "6h", **{"in": [98, 102, 97, 103, 99, 101, 96, 104]})
    for found in by_either(plant(PIPE), readings):
        assert found["flow"]["receipts"].reconciled == pytest.approx(4800)
    assert "only part" in fb.account(plant(PIPE), readings, "2026-06").warnings[0]
    assert fb.reconcile_periods(plant(PIPE), readings, every="1d").totals[0].total == pytest.approx(
        4800
    )


def test_a_stock_is_its_level_at_the_instant():
    levels = rows("2026-06-01 12:00", "6h", closing=1000 + 120 * np.arange(7))
    levels = levels.assign(**{"in": [*range(100, 106), None], "out": [*range(80, 86), None]})
    for found in by_either(plant(BIN, stocks=STOCKS), levels):
        lines = [line.reconciled for line in found["flow"].lines]
        assert lines == pytest.approx([1000, 6 * 615, 6 * 495, 1720, 0])
        assert found["flow"]["unaccounted"].measured == pytest.approx(0, abs=1e-9)


def test_in_a_table_of_days_a_closing_stock_is_at_its_day_s_end():
    days = frame("day,in,out,opening,closing; 2026-06-29,100,90,1000,; 2026-06-30,104,92,,1528")
    found = fb.account(plant(BIN, stocks=STOCKS), days)["flow"]
    assert (found["closing stock"].measured, found["unaccounted"].measured) == pytest.approx(
        (1528, 0)
    )


def test_a_late_assay_loses_no_tonnes_and_widens_the_interval():
    assays = {"feed.Cu": [2] * 3, "conc.Cu": [16.4] * 3, "tail.Cu": [0.4, 0.4, None]}
    readings = rows("2026-06-01", "1D", feed=[100, 110, 90], **assays)
    whole = fb.account(plant(CELL), readings.fillna(0.4))["Cu"]
    for found in by_either(plant(CELL), readings):
        assert found["flow"]["receipts"].measured == pytest.approx(7200)
        assert found["Cu"]["products"].reconciled == pytest.approx(118.08)
        assert (found["Cu"].filled, found["Cu"].provisional) == (("tail.Cu",), True)
        assert found["Cu"]["recovery"].reconciled_sd > whole["recovery"].reconciled_sd


def test_a_missing_assay_is_what_the_balances_give_or_else_the_mean_by_tonnes():
    flows = {"feed": [100, 300, 100], "conc": [10, 30, 10], "tail": [90, 270, 90]}
    assays = {"feed.Cu": [2.9, 3.8, None], "conc.Cu": [20, 20, 20], "tail.Cu": [1, 2, 3]}
    readings = rows("2026-06-01", "1D", **flows, **assays)
    assert receipts(plant(CELL), readings, quantity="Cu") == pytest.approx(24 * (2.9 + 11.4 + 4.7))
    readings.loc[2, "tail.Cu"] = None
    mean = (2.9 + 3 * 3.8) / 4
    assert receipts(plant(CELL), readings, quantity="Cu") == pytest.approx(24 * (2.9 + 11.4 + mean))


@pytest.mark.parametrize("calendar", [{}, {"zone": "Australia/Brisbane"}])
def test_a_day_is_the_plant_s_own(calendar):
    times = [f"2026-06-0{day} {hour:02}:00+10:00" for day in (1, 2) for hour in range(0, 24, 2)]
    readings = pd.DataFrame({"time": times, "in": np.repeat([100, 200], 12)})
    for found in by_either(plant(PIPE, calendar=calendar), readings, "2026-06-01"):
        assert found["flow"]["receipts"].measured == pytest.approx(2400)


@pytest.mark.parametrize("form", ["Z", "heading", "unix", "aware"])
def test_times_in_utc_are_cut_at_the_plant_s_midnight(form):
    times = pd.date_range("2026-05-31 22:00", periods=48, freq="h", tz="UTC")
    column = {
        "Z": {"time": times.strftime("%Y-%m-%dT%H:%M:%SZ")},
        "heading": {"Timestamp (UTC)": times.strftime("%Y-%m-%d %H:%M")},
        "unix": {"time": [int(time.timestamp()) for time in times]},
        "aware": {"time": times},
    }[form]
    readings = pd.DataFrame(column | {"in": np.repeat([100, 200], 24)})
    assert receipts(plant(PIPE, calendar=STOCKHOLM), readings, "2026-06-01") == pytest.approx(2400)


@pytest.mark.parametrize(
    "text",
    [
        "time,in; 2026-06-01 06:00,100; 2026-06-01 18:00,120; 2026-06-02 06:00,200",
        "date,shift,in; 2026-06-01,Day,100; 2026-06-01,Night,120; 2026-06-02,Day,200",
        "date,in; 2026-05-31,50; 2026-06-01,110; 2026-06-02,200",
    ],
)
def test_the_production_day_starts_with_its_first_shift(text):
    for found in by_either(plant(PIPE, calendar=TWO_SHIFTS), frame(text), "2026-06-01..2026-06-01"):
        assert found["flow"]["receipts"].measured == pytest.approx(2640)


@pytest.mark.parametrize("layout", ["wide", "long", "newest first"])
@pytest.mark.parametrize(("day", "hours"), [("2026-10-25", 25), ("2026-03-29", 23)])
def test_a_day_lasts_what_the_clock_change_makes_it(layout, day, hours):
    times = pd.date_range(day, periods=3 * hours, freq="20min", tz="Europe/Stockholm")
    rates = 100 + np.random.default_rng(0).integers(0, 3, len(times))
    readings = pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M"), "in": rates, "out": rates})
    if layout != "wide":
        readings = readings.melt("time", var_name="tag", ignore_index=False).sort_index(
            kind="stable"
        )
    if layout == "newest first":
        readings = readings[::-1]
    sheet = plant(PIPE, calendar=STOCKHOLM)
    for found in by_either(sheet, readings.reset_index(drop=True)):
        assert found["flow"]["receipts"].measured == pytest.approx(rates.sum() / 3)
    hourly = fb.reconcile_periods(sheet, readings.reset_index(drop=True), every="1h")
    assert [p["in"].measured for p in hourly.periods] == pytest.approx(rates.reshape(-1, 3).mean(1))


def test_a_stop_is_no_dead_meter():
    readings = rows(
        "2026-06-01", "1D", mid=[100, 0, 102], out=[100, 0, 102], **{"in": [100, 0.4, 102]}
    )
    for found in by_either(plant(LINE), readings):
        assert (
            found["flow"]["receipts"].measured,
            found["flow"]["receipts"].reconciled,
        ) == pytest.approx((4848, 4848))
    result = fb.account(plant(LINE), readings)
    assert {zero.taken_as for zero in result.zeros} == {"stopped"}
    assert result.global_test.passed


def test_a_meter_that_reads_0_alone_is_dead():
    readings = rows(
        "2026-06-01", "1D", mid=[100, 90, 102], out=[100, 90, 102], **{"in": [100, 0, 102]}
    )
    result = fb.account(plant(LINE), readings)
    assert result["flow"]["receipts"].reconciled == pytest.approx(24 * 292)
    assert (result.zeros[0].taken_as, result["flow"].filled) == ("dead meter", ("in",))


COUNTS = [8200, 8800, 9400, 0, 600, 1200, 600, 1200, 1800]


def test_a_totaliser_rolls_over_and_is_reset():
    sheet = plant(PIPE, tags={"in": {"kind": "totaliser", "rollover": 10_000}})
    for found in by_either(sheet, rows("2026-06-01", "6h", **{"in": COUNTS})):
        assert found["flow"]["receipts"].measured == pytest.approx(4800)
    assert receipts(sheet, rows("2026-06-01", "6h", **{"in (kg)": COUNTS})) == pytest.approx(4.8)


@pytest.mark.parametrize("dip", [0, 500_999.9])
def test_a_totaliser_that_dips_and_comes_back_was_not_reset(dip):
    counts = 500_000 + 100.0 * np.arange(25)
    counts[11] = dip
    result = fb.account(
        plant(PIPE, tags=kinds(**{"in": "totaliser"})), rows("2026-06-01", "h", **{"in": counts})
    )
    assert result["flow"]["receipts"].measured == pytest.approx(2400)
    assert result.adjustments[0].action == "excluded"


CHANGES = """time,tag,value; 2026-06-01 00:00,in,100; 2026-06-02 23:00,in,10; 2026-06-02 23:20,in,20
2026-06-02 23:40,in,30; 2026-06-03 00:00,in,100"""


def test_a_value_that_is_logged_on_change_holds():
    sheet = plant(PIPE, tags=kinds(**{"in": "on_change"}))
    for found in by_either(sheet, frame(CHANGES)):
        assert found["flow"]["receipts"].measured == pytest.approx(4720)
    assert receipts(sheet, frame(CHANGES), "2026-06-02") == pytest.approx(2320)


@pytest.mark.parametrize(
    ("readings", "kind"),
    [
        (rows("2026-06-01", "6h", **{"in": COUNTS}), "totaliser"),
        (
            rows(
                "2026-06-01",
                "1D",
                **{"in": 2e6 + 2400 * np.arange(5), "out": [100, 99, 101, 98, 100]},
            ),
            "totaliser",
        ),
        (frame(CHANGES), "on_change"),
    ],
)
def test_a_tag_that_looks_like_another_kind_is_asked_about(readings, kind):
    with pytest.raises(fb.InputError, match=f'kind = "{kind}"'):
        fb.account(plant(PIPE), readings)
    with pytest.raises(fb.InputError, match=f'kind = "{kind}"'):
        fb.reconcile_periods(plant(PIPE), readings, every="1d")


def test_a_gap_takes_its_shift_s_mean_and_is_listed():
    readings = rows("2026-06-01 06:00", "h", **{"in": np.repeat([100.0, 200], 12)}).drop([3, 4, 5])
    readings["in"] = readings["in"].astype(object).where(readings.index != 20, "Bad")
    result = fb.account(plant(PIPE, calendar=TWO_SHIFTS), readings)
    assert result["flow"]["receipts"].measured == pytest.approx(3600)
    assert [each.text[:7] for each in result.adjustments] == ["180 min", "60 min "]
    assert result["flow"]["receipts"].provisional


def test_a_shift_that_no_meter_covers_is_not_invented():
    readings = rows("2026-06-01", "h", **{"in": [100] * 72}).drop(range(24, 48))
    result = fb.account(plant(PIPE), readings)
    assert (result["flow"]["receipts"].measured, result["flow"]["receipts"].reconciled) == (
        None,
        None,
    )
    assert "2026-06-02" in result.warnings[0]
    assert [day["receipts"].measured for day in result.days] == pytest.approx([2400, None, 2400])


def test_an_analyser_is_weighted_by_dry_tonnes():
    columns = {
        "in.wet_flow": [100, 300] * 2,
        "in.percent_moisture": [0, 50] * 2,
        "in.Cu": [1, 2] * 2,
    }
    for found in by_either(plant(WET), rows("2026-06-01", "6h", **columns))[:1]:
        assert found["flow"]["receipts"].measured == pytest.approx(12 * (100 + 150))
        assert found["Cu"]["receipts"].measured == pytest.approx(12 * (1 + 3))
    days = rows("2026-06-01", "1D", **{"in.wet_flow": [100, 120], "in.percent_moisture": [4, 5]})
    for found in by_either(plant(WET), days):
        assert found["flow"]["receipts"].measured == pytest.approx(5040)


LOTS = {
    name: {"tag": f"in.{column}", "kind": "lot"}
    for name, column in (("Net", "wet_flow"), ("H2O", "percent_moisture"), ("Cu", "Cu"))
}


def test_lots_add_up_one_by_one_even_if_they_share_a_date():
    lots = frame(
        "date,lot,Net,H2O,Cu; 2026-06-01,A,100,10,1; 2026-06-01,B,100,10,1; 2026-06-01,C,400,5,2;"
        " 2026-06-01,C,400,5,2; 2026-06-03,D,50,0,4"
    )
    result = fb.account(plant(WET, tags=LOTS), lots, "2026-06-01..2026-06-03")
    assert result["flow"]["receipts"].measured == pytest.approx(90 + 90 + 380 + 50)
    assert result["Cu"]["receipts"].measured == pytest.approx(0.9 + 0.9 + 7.6 + 2)
    of_weights = np.linalg.norm([1, 1, 4]) * 560 / 600
    assert result.days[0]["receipts"].measured_sd > of_weights
    assert result.days[2]["receipts"].measured == 0
    assert any("repeats an earlier lot" in warning for warning in result.warnings)


def test_a_lot_that_lacks_its_assay_keeps_its_tonnes():
    lots = frame("date,Net,H2O,Cu; 2026-06-01,100,0,; 2026-06-01,300,0,2; 2026-06-02,100,0,4")
    found = fb.account(plant(WET, tags=LOTS), lots)["Cu"]
    assert found["receipts"].measured == pytest.approx(2.5 + 6 + 4)
    assert found.filled == ("in.Cu",)


def test_a_composite_of_a_date_stands_for_that_day_s_shifts():
    sheet = plant(CELL, calendar=TWO_SHIFTS, tags={"feed.Cu": {"kind": "composite"}})
    flows = rows("2026-06-01 06:00", "12h", feed=[100, 200, 300, 400])
    assays = frame("date,feed.Cu; 2026-06-01,1; 2026-06-02,2")
    found = fb.account(sheet, [flows, assays])["Cu"]["receipts"]
    assert found.measured == pytest.approx(12 * (3 + 14))


def test_exports_that_overlap_count_once_and_other_shifts_move_nothing():
    month, sheet = simulated_month(3, days=5), fb.read(FOLDER / "study.toml")
    tables, span = list(month.exports.values()), "2026-10-01..2026-10-03"
    plain = fb.account(sheet, tables, span)
    laboratory = month.exports["laboratory"].copy()
    laboratory.loc[laboratory["date"] >= "2026-10-04 06:00", "result"] *= 2
    other = fb.account(
        sheet, [tables[0], tables[0][100:300], laboratory, *tables[2:], tables[2]], span
    )
    assert other.to_frame()["reconciled"].tolist() == pytest.approx(
        plain.to_frame()["reconciled"].tolist()
    )


def test_a_large_wide_table_reads_as_a_small_one_does(tmp_path, monkeypatch):
    readings = rows(
        "2026-10-24",
        "10min",
        **{"in": np.random.default_rng(0).uniform(90, 110, 400), "out": 100.0},
    )
    readings = readings.astype(object)
    readings.loc[5, "in"], readings.loc[9, "out"], readings.loc[400] = (
        "Bad",
        None,
        ["Total", 4e4, 4e4],
    )
    readings.to_csv(tmp_path / "wide.csv", index=False)
    sheet = plant(PIPE, calendar=STOCKHOLM)
    slow = fb.account(sheet, tmp_path / "wide.csv")
    monkeypatch.setattr("flowsheet.io.timeseries.wide_tables._MANY_CELLS", 0)
    assert fb.account(sheet, tmp_path / "wide.csv").accounts == slow.accounts


def test_gold_is_accounted_over_its_phases():
    sheet = fb.read(FOLDER.parent / "carbon_in_leach.toml")
    survey = fb.reconcile(sheet, figures=True)
    values = {v.tag: [v.measured] * 2 for v in survey.variables if v.measured}
    found = fb.account(sheet, rows("2026-06-01", "1D", **values))["Au"]
    fed = survey.balance_table()["Au total flow (g/h)"]
    assert found["receipts"].reconciled == pytest.approx(48 * (fed["feed"] + fed["barren carbon"]))
    assert found["receipts"].unit_of_measure == "g"


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"calendar": {"zone": "Stockholm"}}, "Europe/Stockholm"),
        ({"calendar": {"shifts": ["06:00", "22:00", "14:00"]}}, "in the order"),
        ({"calendar": {"shifts": ["6 am"]}}, "no time of day"),
        ({"tags": {"FI": {"tag": "in", "kind": "counter"}}}, "no kind"),
        ({"tags": {"FI": {"tag": "in", "kind": "rate", "rollover": 9}}}, "only a totaliser"),
        ({"tags": {"FI": {"tag": "in", "kind": "composite"}}}, "can't be a composite"),
        ({"tags": {"FI": {"tag": "in", "kind": "stock"}}}, "closing stream"),
        ({"tags": {"A": {"Cu": {"tag": "in"}}}}, "quotation marks"),
    ],
)
def test_a_wrong_calendar_or_kind_is_named(study, message):
    with pytest.raises(fb.InputError, match=message):
        plant(PIPE, **study)


@pytest.mark.parametrize("span", ["2026-07", "2026-06-02..2026-06-01", "June", "01/06/2026"])
def test_a_wrong_span_is_refused(span):
    with pytest.raises(fb.InputError, match="span"):
        fb.account(plant(PIPE), rows("2026-06-01", "1D", **{"in": [100, 101]}), span)


def test_a_renamed_stream_keeps_its_tag_s_kind():
    draft = fb.Draft(
        plant(PIPE, tags={"in": {"kind": "totaliser"}, "FI": {"tag": "out", "kind": "rate"}})
    )
    sheet = draft.rename_stream("in", "rate").rename_stream("rate", "ore").flowsheet()
    assert sheet.study.tags == {"in": "ore", "FI": "out"}
    assert [kind for kind, _ in sheet.study.tag_kinds.values()] == ["totaliser", "rate"]


@pytest.mark.parametrize("naming", ["Sample Point", "Descripción"])
def test_a_laboratory_s_table_may_have_a_row_for_each_sample(naming):
    tags = {"MF.Cu": {"tag": "in.Cu"}, "MF.Moisture": {"tag": "in.percent_moisture"}}
    laboratory = frame(
        f"Date,Shift,{naming},Cu %,Moisture (%); 2026-06-01,DS,MF,1,10; 2026-06-01,NS,MF,3,20"
    )
    belts = rows("2026-06-01 06:00", "12h", **{"in.wet_flow": [100, 100]})
    sheet = plant(WET, calendar=TWO_SHIFTS, tags=tags)
    copper = receipts(sheet, [belts, laboratory], quantity="Cu")
    assert copper == pytest.approx(1200 * (0.9 * 0.01 + 0.8 * 0.03))


@pytest.mark.parametrize(
    ("day", "said"), [("2026-03-29", "is skipped"), ("2026-10-25", "comes twice")]
)
def test_a_change_of_the_clocks_is_pointed_out_where_no_zone_is_stated(day, said):
    times = pd.date_range(day, periods=23, freq="h", tz="Europe/Stockholm")
    readings = pd.DataFrame({"time": times.strftime("%Y-%m-%d %H:%M"), "in": 100, "out": 100})
    assert said in " ".join(fb.account(plant(PIPE), readings).warnings)
    assert said not in " ".join(fb.account(plant(PIPE, calendar=STOCKHOLM), readings).warnings)


def test_two_exports_may_order_day_and_month_differently():
    belts = frame("time,feed; 30/09/2026,100; 01/10/2026,100; 02/10/2026,100; 03/10/2026,100")
    laboratory = frame("date,feed.Cu; 10/01/2026,1; 10/02/2026,3")
    copper = receipts(plant(CELL), [belts, laboratory], "2026-10-01..2026-10-02", "Cu")
    assert copper == pytest.approx(2400 * 0.04)
