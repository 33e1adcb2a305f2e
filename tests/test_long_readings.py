"""Readings at times of their own: matched, averaged, and totalled over the same periods."""

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from tests.plants import EXPORTS, seeds, table

PIPE = "stream,from,to,flow(t/h),flow_rsd,Cu,Cu_rsd a,,U,,1,,5 b,U,,,1,,5"
START = pd.Timestamp("2030-01-01")


def exported(plant, readings, **options):
    return fb.reconcile_periods(fb.read(EXPORTS / plant), EXPORTS / readings, **options)


def long(*readings):
    """Make a long table from (tag, minute, value), and perhaps a quality."""
    rows = [(tag, START + pd.Timedelta(minutes=m), *rest, "Good")[:4] for tag, m, *rest in readings]
    return pd.DataFrame(rows, columns=["tag", "time", "value", "quality"])


def measured(results, tag):
    return [period[tag].measured for period in results.periods]


def test_a_historian_s_rows():
    results = exported("pipe.csv", "long.csv")
    found = [period["inlet"].estimate for period in results.periods]
    assert found == pytest.approx([100.5, 119.5, 140.5], abs=0.01)


def test_a_laboratory_s_rows():
    (period,) = exported("cell.csv", "laboratory.csv", basis=100).periods
    assert period["conc"].estimate * period["conc.Cu"].estimate / 2 == pytest.approx(82)
    assert period["conc.Cu"].unit_of_measure == "%"


def test_pairs_are_matched_by_time():
    results = exported("pipe.csv", "pairs.csv")
    assert (results.count, results.failed, results.totals[0].total) == (5, 0, pytest.approx(700))


def test_totals_cover_the_same_periods():
    results = exported("cell.csv", "gap.csv")
    totals = {(total.stream, total.quantity): total for total in results.totals}
    assert totals["conc", "Cu"].total / totals["feed", "Cu"].total == pytest.approx(0.82)
    assert {total.periods for total in results.totals} == {2}
    assert totals["feed", "flow"].wherever_known == pytest.approx(300)
    assert "cover 2 of its 3 periods" in fb.summary(results)


def test_a_rare_assay_does_not_shorten_the_other_totals():
    rows = pd.DataFrame({"t": range(5), "a": 10, "b": 10, "a.Cu": [1, None, None, None, None]})
    totals = fb.reconcile_periods(table(PIPE), rows).totals
    assert [(total.total, total.periods) for total in totals[:2]] == [(50, 5), (None, 1)]


def test_a_mapped_tag_is_never_suggested():
    assert "Did you mean" not in " ".join(exported("hint.toml", "hint.csv").warnings)


@pytest.mark.parametrize("seed", seeds(10))
def test_averages_equal_those_of_a_value_for_every_minute(seed):
    random, minutes, rows, each = np.random.default_rng(seed), np.arange(360), [], {}
    for tag in ("a", "a.Cu"):
        times = np.flatnonzero((random.random(360) < 0.2) | (minutes % 45 == 0))
        values = np.where(random.random(len(times)) < 0.1, np.nan, random.uniform(1, 9, len(times)))
        rows += [
            (tag, t, v, "Bad" if np.isnan(v) else "Good")
            for t, v in zip(times, values, strict=True)
        ]
        each[tag] = values[np.searchsorted(times, minutes, "right") - 1].reshape(6, 60)
    results = fb.reconcile_periods(
        table(PIPE), long(*rows).sample(frac=1, random_state=seed), every="1h"
    )
    metal = each["a"] * each["a.Cu"]
    assert measured(results, "a") == pytest.approx(np.nanmean(each["a"], axis=1))
    grade = np.nansum(metal, axis=1) / np.nansum(each["a"] + 0 * metal, axis=1)
    assert measured(results, "a.Cu") == pytest.approx(grade)
    assert results.totals[0].unit_of_measure == "t"


def test_bad_quality_is_unmeasured_and_lowers_the_coverage():
    rows = long(*(("a", m, 9999, "Bad") if m < 15 else ("a", m, 10) for m in range(120)))
    results = fb.reconcile_periods(table(PIPE), rows, every="1h")
    assert [(p["a"].measured, p.coverage) for p in results.periods] == [(10, 0.75), (10, 1)]
    assert "15 readings of bad quality" in " ".join(results.warnings)


def test_a_daily_composite_serves_beside_flows_by_the_minute():
    times = pd.date_range(START, periods=2880, freq="min", name="time")
    flows = pd.DataFrame({"a": np.linspace(90, 110, 2880)}, times)
    assays = pd.DataFrame(
        {"date": ["2030-01-01", "2030-01-02"], "sample": "a", "analyte": "Cu", "result": [1, 2]}
    )
    results = fb.reconcile_periods(table(PIPE), [flows, assays], every="4h")
    assert measured(results, "a.Cu") == pytest.approx([1] * 6 + [2] * 6)
    assert results.frozen == ()
    assert "serves several periods" in " ".join(results.warnings)


@pytest.mark.parametrize("rule", ["half", "zero", "limit", "missing"])
@pytest.mark.parametrize("typed", ["<0.02", "ND<0.02", "≤0.02", "BDL"])
def test_a_limit_follows_the_stream_table_s_rule(typed, rule):
    sheet = table(PIPE, below_limit=rule)
    rows = pd.DataFrame({"t": [1, 2], "a": 10, "a.Cu": [typed, "<0.02"], "b.Cu": 0.012})
    period = fb.reconcile_periods(sheet, rows).periods[0]["b.Cu"]
    alone = sheet.to_frame().assign(flow=[10, None], Cu=["<0.02", 0.012])
    expected = fb.reconcile(fb.from_frame(alone, below_limit=rule))["b.Cu"]
    assert (period.estimate, period.estimate_sd) == pytest.approx(
        (expected.estimate, expected.estimate_sd)
    )


def test_a_cell_s_own_unit_is_converted():
    rows = pd.DataFrame({"t": [1, 2], "a": ["10 kg/s", "72 t/h"]})
    assert measured(fb.reconcile_periods(table(PIPE), rows), "a") == pytest.approx([36, 72])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("tag,time,value\nx,2030-01-01,1", "no reading of any of the plant's tags"),
        ("time,a\n1,Bad\n2,Bad", "no period was solved"),
        ("tag,time,value\na,2030-01-01,1,5", "more cells than the header"),
        ("tag,time,value\na,2030-01-01,1\na,soon,1", "row 3: 'soon' is not a time"),
        ("tag,time,value\na,01/02/2030,1\na,01/03/2030,1", "`dates='day-first'`"),
        ("tag,time,value,status\na,1,1,0\na,2,1,1", "don't say which is good"),
        ("tag,time,value\na,1,1\nb,2,1\na,3,1\nb,4,1", "`every='1h'`"),
    ],
)
def test_a_doubt_or_a_fault_in_a_long_table_is_named(text, message, tmp_path):
    (tmp_path / "r.csv").write_text(text)
    with pytest.raises(fb.InputError, match=message):
        fb.reconcile_periods(table(PIPE), tmp_path / "r.csv")


def test_tags_that_look_like_numbers_stay_as_they_were_typed(tmp_path):
    sheet = table("stream,from,to,flow_sd\n007,,U,1\n1.10,U,,1")
    (tmp_path / "r.csv").write_text("tag,time,value\n007,1,10\n1.10,1,12\n7,1,99\n1.1,1,99")
    (period,) = fb.reconcile_periods(sheet, tmp_path / "r.csv").periods
    assert [own.measured for own in period.variables] == [10, 12]


def test_the_command_averages(answer):
    found = answer(
        "reconcile", EXPORTS / "pipe.csv", "--readings", EXPORTS / "long.csv", "--every", "3h"
    )
    assert [(p["label"], p["coverage"]) for p in found["periods"]] == [("2030-01-01 00:00", 1)]
    assert found["periods"][0]["variables"][0]["measured"] == pytest.approx(120)
