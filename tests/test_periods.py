"""A readings table, against separate reconciliations and simulated truths."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.plants import simulated_plant
from examples.month_of_shifts import simulated_shifts
from flowsheet.io.timeseries import table as series
from reconciliation.periods import worker as job
from tests.plants import EXAMPLES, numbers, random_readings, seeds, table

SEEDS = seeds(8)
BYPASS = EXAMPLES / "bypass6.csv", "--readings", EXAMPLES / "bypass6_shifts.csv"
PIPE = "stream,from,to,flow_sd a,,U,1 b,U,V,1 c,V,,1"
TANK = "stream,from,to,flow,flow_sd old,,T,50,2 in,,T,,1 out,T,,,1 new,T,,,2"
STOCKS = {"stocks": {"T": {"opening": "old", "closing": "new"}}}


def history(frame, rows, random, gaps=0.0):
    """Return readings of a simulated plant, with a column for each of its instruments."""
    columns = {
        row.stream + f".{name}" * (name != "flow"): random.normal(
            getattr(row, f"true_{name}"), sd, rows
        )
        for row in frame.itertuples()
        for name in frame
        if f"{name}_sd" in frame and (sd := getattr(row, f"{name}_sd")) > 0
    }
    data = pd.DataFrame(columns, pd.date_range("2026-01-01", periods=rows, freq="h"))
    return data.mask(random.random(data.shape) < gaps)


def same(period, alone):
    assert period.objective == pytest.approx(alone.objective, rel=1e-7, abs=1e-9)
    assert period.degrees_of_redundancy == alone.degrees_of_redundancy
    assert period.global_test.passed == alone.global_test.passed
    assert [(v.status, v.suspect) for v in period.variables] == [
        (v.status, v.suspect) for v in alone.variables
    ]
    for name in ("measured", "estimate", "estimate_sd", "test"):
        np.testing.assert_allclose(numbers(period, name), numbers(alone, name), 1e-6, 1e-7)


@pytest.mark.parametrize("seed", range(3 * len(SEEDS)))
def test_each_period_equals_a_separate_call_on_any_network(seed, monkeypatch):
    random = np.random.default_rng(seed)
    frame = (
        random_readings(random).dropna().reset_index(drop=True)
        if seed % 5 == 0
        else random_readings(random)
    )
    if seed % 3 == 1:
        frame["flow_rsd"] = 5.0
    monkeypatch.setattr(job, "MOST_DENSE", 0 if seed % 3 == 2 else 300)
    sheet, free = fb.from_frame(frame), bool(seed % 2)
    rows, tags = sheet.readings.row, list(map(sheet.instrument, range(len(sheet.readings))))
    values = (
        np.where(sheet.readings.sd == 0, 1, random.uniform(0.7, 1.3, (12, len(tags))))
        * sheet.readings.value
    )
    values[8:][random.random(values[8:].shape) < 0.3] = np.nan
    result = fb.reconcile_periods(sheet, pd.DataFrame(values, columns=tags), allow_negative=free)
    for period, own in zip(result.periods, values, strict=True):
        frame.loc[rows, "flow"] = own
        if np.isnan(own).all():
            assert not period.converged
        elif period.converged:
            same(period, fb.reconcile(fb.from_frame(frame), allow_negative=free))
        else:
            with pytest.raises(fb.FlowbalError):
                fb.reconcile(fb.from_frame(frame), allow_negative=free)


def test_correlations_and_a_study_s_equations_hold_in_every_period():
    sheet = fb.read(EXAMPLES / "vdi2048.toml")
    data = pd.DataFrame([sheet.readings.value] * 2, columns=sheet.study.names)
    same(fb.reconcile_periods(sheet, data).periods[1], fb.reconcile(sheet))


@pytest.mark.parametrize("method", ["least-squares", "eliminate", "robust", "bounded"])
def test_every_method_works_with_assays(method):
    frame = simulated_plant(10, 1)
    data, options = (
        history(frame, 3, np.random.default_rng(0)),
        {"rtol": 15} if method == "bounded" else {},
    )
    result = fb.reconcile_periods(fb.from_frame(frame), data, method, **options)
    for name, suffix in (("flow", ""), ("C1", ".C1")):
        frame[name] = data.iloc[2].reindex(frame.stream + suffix).to_numpy()
    alone = fb.reconcile(fb.from_frame(frame), method, **options)
    np.testing.assert_allclose(numbers(result.periods[2], "estimate"), numbers(alone, "estimate"))
    assert ("feasible" if options else "explanations") in result.periods[
        2
    ].to_dict() or method == "least-squares"
    truth = 3 * frame.true_flow[0] * frame.true_C1[0]
    assert (
        result.totals[1].lower < truth < result.totals[1].upper
        if options
        else result.totals[1].total_sd > 0
    )


def test_a_failed_period_is_reported_and_the_rest_go_on():
    data = pd.DataFrame({"t": list("wxyz"), "a": [1, 1, None, 3], "b": [1, 2, None, 3]})
    result = fb.reconcile_periods(table("stream,from,to,flow_sd a,,U,0 b,U,,0"), data)
    assert [period.converged for period in result.periods] == [True, False, False, True]
    assert "no readings" in result.periods[2].error
    total = result.totals[0]
    assert (total.total, total.partial, total.periods, total.periods_without) == (4, 4, 2, 2)
    assert any("cover 2 of its 4 periods" in warning for warning in result.warnings)


def test_the_sd_of_a_total_is_its_scatter():
    frame, random = simulated_plant(6, 1), np.random.default_rng(0)
    result = fb.reconcile_periods(fb.from_frame(frame), history(frame, 150, random))
    table, total = result.to_frame(), result.totals[1]
    amounts = table["S1"] * table["S1.C1"]
    assert total.total == pytest.approx(amounts.sum())
    assert total.total_sd == pytest.approx(amounts.std() * 150**0.5, rel=0.15)


def test_spans_go_by_label_or_by_date(answer):
    result = answer("reconcile", *BYPASS, "--span", "shift 2..shift 4", "--span", "shift 90")
    flows = [period["variables"][0]["estimate"] for period in result["periods"]]
    assert [t["total"] for t in result["totals"][::6]] == pytest.approx(
        [sum(flows[1:4]), flows[89]]
    )
    frame = simulated_plant(6)
    data = history(frame, 100, np.random.default_rng(0))
    dated = fb.reconcile_periods(
        fb.from_frame(frame), data, spans=["2026-01-02..2026-01-03", "x..y"]
    )
    assert dated.totals[0].periods == 48
    assert "x..y holds no period" in dated.warnings[-1]


@pytest.mark.parametrize("rows", [400, 9000])
@pytest.mark.parametrize("kind", ["bias", "step", "drift"])
def test_a_small_lasting_error_is_found_with_its_onset(kind, rows):
    frame = simulated_plant(12, metered=1)
    data, share = history(frame, rows, np.random.default_rng(1), 0.002), np.arange(rows) / rows
    shape = {
        "bias": 1 + 0 * share,
        "step": share >= 0.6,
        "drift": np.clip(share / 0.6 - 2 / 3, 0, 1),
    }[kind]
    size = frame.flow_sd[0] * (2 if kind == "drift" else 1)
    data["S1"] += size * shape
    (found,) = fb.reconcile_periods(fb.from_frame(frame), data).health
    assert (found.tag, found.kind) == ("S1", kind)
    assert found.size == pytest.approx(size, abs=4 * found.size_sd)
    onset = str(data.index[int(np.argmax(shape > 0))])
    assert found.began_between[0] <= onset <= found.began_between[1]


def test_two_faults_are_told_apart_and_a_tie_is_admitted():
    frame = simulated_plant(30, metered=1)
    data = history(frame, 300, np.random.default_rng(0))
    data[["S3", "S9"]] += 3 * frame.flow_sd[[2, 8]].to_numpy()
    assert {a.tag for a in fb.reconcile_periods(fb.from_frame(frame), data).health} == {"S3", "S9"}
    data = pd.DataFrame(
        np.random.default_rng(0).normal([100, 101], 1, (200, 2)), columns=["a", "b"]
    )
    (found,) = fb.reconcile_periods(table(PIPE), data).health
    assert {found.tag, *found.alike} == {"a", "b"}


def test_sound_meters_are_seldom_accused_even_with_a_spike_or_understated_errors():
    frame, alarms = simulated_plant(12, metered=1), 0
    sheet = fb.from_frame(frame.assign(flow_sd=frame.flow_sd / 2))
    for seed in range(40):
        data = history(frame, 100, np.random.default_rng(seed))
        data.iloc[50, 3] *= 1 + seed % 2
        alarms += bool(
            fb.reconcile_periods(fb.from_frame(frame) if seed % 2 else sheet, data).health
        )
    assert alarms <= 4


def test_frozen_signals_and_unsteady_periods_are_flagged(monkeypatch):
    monkeypatch.setattr(series, "_CELLS", 200)
    data = pd.DataFrame(np.random.default_rng(0).normal(100, 1, (150, 3)), columns=list("abc"))
    data.loc[45:60, "a"], data["c"] = 100.25, (data.c / 2).round() * 2
    data.loc[120:] += 40
    result = fb.reconcile_periods(table(PIPE), data)
    assert [(f.tag, f.first, f.last, f.periods) for f in result.frozen] == [("a", "45", "60", 16)]
    assert [period.label for period in result.periods if period.unsteady] == ["120"]


def test_stocks_join_periods_as_one_dense_least_squares_does():
    data = pd.DataFrame(
        {"t": range(4), "in": [10, 12, 9, 11], "out": [8, None, 9, 7], "new": [55, 52, None, 70]}
    )
    result = fb.reconcile_periods(table(TANK, study=STOCKS | {"period_length": 2}), data)
    flows = np.eye(9)[1:].reshape(4, 2, 9)  # the unknowns: the first stock, and each period's flows
    stocks = np.eye(9)[0] + 2 * np.cumsum(flows[:, 0] - flows[:, 1], axis=0)
    rows = np.r_[np.eye(9)[:1] / 2, flows[:, 0], flows[:, 1], stocks / 2]
    values = np.r_[50 / 2, data["in"], data.out, data.new / 2]
    inverse = np.linalg.pinv(rows[~np.isnan(values)])
    best, frame = inverse @ values[~np.isnan(values)], result.to_frame()
    np.testing.assert_allclose(frame[["new", "out"]].T, [stocks @ best, flows[:, 1] @ best])
    np.testing.assert_allclose(frame["new sd"], np.linalg.norm(stocks @ inverse, axis=1))
    assert list(frame.old[1:]) == list(frame.new[:-1])
    assert result.totals[1].total_sd == pytest.approx(
        2 * np.linalg.norm(flows[:, 1].sum(axis=0) @ inverse)
    )
    assert frame["chi-square"].sum() == pytest.approx(result.global_test.statistic)


def test_a_missing_period_parts_the_stocks_and_a_copied_opening_counts_once():
    data = pd.DataFrame(
        {"t": [1, 2, 3, 7], "in": 5, "out": 5, "new": [50, 51, 52, 90], "old": [50, 50, 51, None]}
    )
    sheet = table(TANK, study=STOCKS)
    frame = fb.reconcile_periods(sheet, data).to_frame()
    assert frame.old[3] == pytest.approx(90)
    pd.testing.assert_frame_equal(
        frame, fb.reconcile_periods(sheet, data.drop(columns="old")).to_frame()
    )


def test_the_drifting_weightometer_of_the_month_is_found(answer):
    result = answer(
        "reconcile",
        EXAMPLES / "stockpile.toml",
        "--readings",
        EXAMPLES / "stockpile_shifts.csv",
        "--out",
        "h.png",
    )
    ((found,), truth) = result["health"], simulated_shifts()[1]
    assert (found["tag"], found["kind"], found["percent"]) == (
        "mill feed",
        "drift",
        pytest.approx(4, abs=1),
    )
    assert found["began_between"][0] < "2026-06-11" < found["began_between"][1]
    stocks = np.array(
        [
            [p["variables"][10][key] for key in ("estimate", "estimate_sd")]
            for p in result["periods"]
        ]
    )
    assert np.all(np.abs(stocks[:, 0] - truth["closing stock"]) < 4 * stocks[:, 1])


def test_nonlinear_dynamics_are_reconciled_and_give_their_constant():
    times = np.arange(0, 6, 0.2)
    truth = (2 - 0.4 * times / 2) ** 2  # a tank that drains as 0.4 × √level
    data = pd.DataFrame(
        {"t": times.round(1), "level": np.random.default_rng(0).normal(truth, 0.05)}
    )
    study = {
        "variables": {"level": {"measured": True, "sd": 0.05}},
        "parameters": {"c": {}},
        "dynamics": {"level": "-c * sqrt(level)"},
    }
    frame = fb.reconcile_periods(table("stream,from,to", study=study), data).to_frame()
    assert frame.c[0] == pytest.approx(0.4, abs=3 * frame["c sd"][0])
    assert np.abs(frame.level - truth).max() < 0.04


def test_an_interrupted_run_keeps_its_periods_and_the_old_file(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "_CELLS", 70)
    (tmp_path / "old.json").write_text("kept")
    calls = iter(range(3))

    def interrupt(_):
        if next(calls, None) is None:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as error:
        fb.reconcile_periods(
            fb.read(BYPASS[0]),
            BYPASS[2],
            out=[tmp_path / "old.json", tmp_path / "new.csv"],
            progress=interrupt,
        )
    assert (tmp_path / "old.json").read_text() == "kept"
    assert len(json.loads((tmp_path / "old.partial.json").read_text())["periods"]) == 30
    assert len(pd.read_csv(tmp_path / "new.csv")) == 30
    assert "30 finished periods" in error.value.__notes__[0]


def test_the_files_agree_with_the_result(run, tmp_path):
    outputs = [
        part for kind in ("csv", "json", "jsonl", "xlsx", "html") for part in ("--out", f"a.{kind}")
    ]
    status, out, _ = run("reconcile", *BYPASS, *outputs, "--json", "--strict")
    result = fb.reconcile_periods(fb.read(BYPASS[0]), BYPASS[2])
    assert status == 1
    assert json.loads(out) == json.loads((tmp_path / "a.json").read_text()) == result.to_dict()
    assert list(map(json.loads, (tmp_path / "a.jsonl").open())) == result.to_dict()["periods"]
    np.testing.assert_allclose(
        pd.read_csv(tmp_path / "a.csv").iloc[:, 2:], result.to_frame().iloc[:, 2:]
    )


def test_every_executor_gives_identical_results(run, tmp_path, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(series, "_CELLS", 70)
    pd.read_csv(BYPASS[2])[:25].to_csv(readings := tmp_path / "r.csv", index=False)
    for method in ("least-squares", "eliminate"):
        arguments = "reconcile", *BYPASS[:2], readings, "--method", method, "--json"
        expected = run(*arguments)[1]
        assert run(*arguments, "--jobs", 2)[1] == expected
    with LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        assert run(*arguments, "--scheduler", cluster.scheduler_address)[1] == expected
    with ThreadPoolExecutor(2) as pool:
        assert fb.reconcile_periods(
            fb.read(BYPASS[0]), readings, method, executor=pool
        ).to_dict() == json.loads(expected)


def test_a_historian_s_export_is_read_and_accounted_for(tmp_path):
    (tmp_path / "export.csv").write_text(
        "Plant historian\n\nDate;Time;FI-101 (t/h);B;TI-7;c\n;;t/h;t/h;°C;t/h\n"
        "13/01/2026;06:00;10,5;Bad;20;10\n13/01/2026;14:00;I/O Timeout;11;21;11\n"
        "13/01/2026;14:00;I/O Timeout;11;21;11\n13/01/2026;22:00;9;9;21;9\n"
        "14/01/2026;14:00;1.012,5;1012,5;22;#N/A\nTotal;;1;1;1;1\n",
        encoding="utf-8",
    )
    result = fb.reconcile_periods(
        table(PIPE, study={"tags": {"FI-101": "a"}}), tmp_path / "export.csv"
    )
    assert list(result.to_frame().a) == pytest.approx([10.25, 11, 11, 9, 1012.5])
    assert result.periods[0].label == "13/01/2026 06:00"
    assert result.totals[0].total == pytest.approx(10.25 + 11 + 9 + 1012.5)
    for phrase in ("'TI-7'", "'I/O Timeout' (2)", "counted once", "1 period: missing", "'Total'"):
        assert phrase in " ".join(result.warnings)


def test_small_whole_readings_are_not_taken_for_the_header(tmp_path):
    (tmp_path / "r.csv").write_text("t,1,spare,other\nx,2,3,4\ny,5,6,1\n")
    assert list(fb.reconcile_periods(fb.read(BYPASS[0]), tmp_path / "r.csv").to_frame()["1"]) == [
        2,
        5,
    ]


def test_the_order_of_day_and_month_is_asked_for_only_where_it_matters():
    data = pd.DataFrame({"date": ["01/02/2026", "02/02/2026", "03/02/2026"], "a": [1, 2, 4]})
    assert fb.reconcile_periods(table(PIPE), data).totals[0].total == pytest.approx(7)
    with pytest.raises(fb.InputError, match="dates="):
        fb.reconcile_periods(table(PIPE), data, spans="2026-02-02..")
    for dates, total in (("day-first", 6), ("month-first", 6)):
        found = fb.reconcile_periods(table(PIPE), data, spans="2026-02-02..", dates=dates)
        assert found.totals[0].total == pytest.approx(total)
    assert (
        fb.reconcile_periods(table(PIPE), data, spans="2026-03-01..", dates="day-first")
        .totals[0]
        .total
        is None
    )


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,x,y\n1,1,2", [], "no header row that names a tag"),
        ("t,1,2\n", [], "no readings"),
        ("t,1,1\n1,1,2", [], "given twice"),
        ("t;1\n1;1,200", [], "--decimal"),
        ("t,1\n1,1,2", [], "3 cells"),
        ("t,1\n13/01/2026,1\n01/13/2026,1", [], "some dates start with the day"),
        ("t,1\n1,1", ["--jobs", "0"], "jobs"),
        ("t,1\n1,1", ["--method", "bounded"], "flow_tol"),
        ("t,1\n1,1", ["--out", "r.csv"], "this is the input"),
    ],
)
def test_bad_input_is_refused(run, tmp_path, text, options, message):
    (tmp_path / "r.csv").write_text(text)
    status, out, err = run(
        "reconcile", BYPASS[0], "--readings", "r.csv", "--json", "--out", "o.csv", *options
    )
    assert (status, out, [file.name for file in tmp_path.iterdir()]) == (2, "", ["r.csv"])
    assert message in err


def test_a_time_column_is_found_anywhere_and_odd_units_are_no_period(tmp_path):
    (tmp_path / "r.csv").write_text("a,time,b\nbags,,bags\n1,2026-01-01,1\n")
    assert [p.label for p in fb.reconcile_periods(table(PIPE), tmp_path / "r.csv").periods] == [
        "2026-01-01"
    ]


def test_a_gap_between_stocks_needs_the_order_of_day_and_month():
    data = pd.DataFrame(
        {"t": ["01/03/26", "02/03/26", "03/03/26", "09/03/26"], "in": 5, "out": 5, "new": 50}
    )
    assert fb.reconcile_periods(table(TANK, study=STOCKS), data[:3]).warnings == ()
    with pytest.raises(fb.InputError, match="dates="):
        fb.reconcile_periods(table(TANK, study=STOCKS), data)
