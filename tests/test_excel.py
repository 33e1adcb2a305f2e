"""Workbooks as Excel and other programs really write them, and files for Excel to open."""

import datetime
import errno
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import flowbal as fb
from analysis.linalg import loops
from tests.plants import EXPORTS, table
from tests.xlsb import write_xlsb

SPLIT = EXPORTS / "split.csv"


def labels(path):
    return [period.label for period in fb.reconcile_periods(fb.read(SPLIT), path).periods]


@pytest.mark.parametrize(
    ("name", "expected"),
    {
        "d1904.xlsx": ["2026-06-01", "2026-06-02", "2026-06-03"],
        "korean.xlsx": ["2026-06-01", "2026-06-02", "2026-06-03"],
        "h24.xlsx": ["2026-06-01 08:00", "2026-06-01 16:00", "2026-06-01 24:00"],
    }.items(),
)
def test_dates_and_times(name, expected):
    assert [label.removesuffix(" 00:00") for label in labels(EXPORTS / name)[:3]] == expected


def test_times_within_a_second_stay_apart(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["time", "feed"])
    for step in range(3):
        book.active.append([datetime.datetime(2030, 1, 1, 6, 0, 1, 250_000 * step), 100])
    book.save(tmp_path / "r.xlsx")
    assert [label[17:] for label in labels(tmp_path / "r.xlsx")] == ["01", "01.25", "01.5"]


def test_a_formula_that_was_never_calculated_is_refused():
    with pytest.raises(fb.InputError, match=r"row 3, column 'flow'.*formula with no saved value"):
        fb.read(EXPORTS / "formula.xlsx")


def test_a_percent_sign_in_a_format_is_taken_as_it_is_shown():
    assert fb.reconcile(fb.read(EXPORTS / "litpct.xlsx"))["feed"].measured_sd == pytest.approx(20)


def test_a_binary_workbook_keeps_its_percentages_and_errors(tmp_path):
    rows = [["stream", "from", "to", "flow", "flow_sd"], ["a", "", "U", 50, (0.02, "%")]]
    sheet = fb.read(write_xlsb(tmp_path / "p.xlsb", [*rows, ["b", "U", "", 52, 1]]))
    assert fb.reconcile(sheet)["a"].estimate == pytest.approx(51)
    with pytest.raises(fb.InputError, match="row 3, column 'flow'"):
        fb.read(write_xlsb(tmp_path / "p.xlsb", [*rows, ["b", "U", "", "#DIV/0!", 1]]))


def test_a_csv_follows_the_input_on_request(run):
    Path("p.csv").write_text(
        "stream;from;to;flow;flow_sd\nAufgabe;;U;10,5;1\nGrün;U;;11,5;1", "utf-8"
    )
    Path("r.csv").write_text("t;Aufgabe\n1;10,5")
    for options in ([], ["--readings", "r.csv"]):
        assert run("reconcile", "p.csv", *options, "--out", "a.csv")[0] == 0
        assert run("reconcile", "p.csv", *options, "--out", "b.csv", "--like-input")[0] == 0
        assert Path("b.csv").read_bytes().startswith(b"\xef\xbb\xbf")
        pd.testing.assert_frame_equal(
            pd.read_csv("b.csv", sep=";", decimal=","), pd.read_csv("a.csv")
        )


def test_an_accent_late_in_a_streamed_file_is_marked_for_excel(tmp_path):
    rows = pd.DataFrame({"shift": ["Feb", "März"], "feed": [100, 101]})
    fb.reconcile_periods(fb.read(SPLIT), rows, "eliminate", out=tmp_path / "r.csv")
    assert (tmp_path / "r.csv").read_text("utf-8").startswith("\ufeffperiod,")


@pytest.mark.parametrize("options", [[], ["--readings", EXPORTS / "d1904.xlsx"]])
def test_a_locked_file_is_named_and_the_results_are_kept(options, run, monkeypatch):
    def locked(draft, target):
        raise PermissionError(errno.EACCES, "Access is denied")

    Path("out.csv").write_text("open in Excel")
    monkeypatch.setattr(Path, "replace", locked)
    status, _, err = run("reconcile", SPLIT, *options, "--out", "out.csv")
    assert (status, err.split(":")[1].strip(), "out.new.csv" in err) == (2, "out.csv", True)
    assert (Path("out.csv").read_text(), len(pd.read_csv("out.new.csv"))) == ("open in Excel", 3)


def test_a_closed_pipe_on_windows_is_no_error(run, monkeypatch):
    def closed(*texts, **options):
        raise OSError(errno.EINVAL, "Invalid argument")

    monkeypatch.setattr("builtins.print", closed)
    assert run("audit", SPLIT)[0] == 0


def test_a_failed_write_to_the_compiler_s_cache_is_no_error(monkeypatch):
    def compiled(loop, *, cache):
        if cache:
            raise OSError(errno.ENOSPC, "No space left on device")
        return loop

    monkeypatch.setattr(loops, "_steps_left", -1)
    monkeypatch.setattr(loops, "_compiled", compiled)
    result = fb.reconcile(table("stream,from,to,flow,flow_sd a,,U,10,1 b,U,V,11,1 c,V,,12,1"))
    assert np.array(result.variables.column("estimate")) == pytest.approx(11)
