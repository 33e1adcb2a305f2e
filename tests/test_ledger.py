"""Closing a span: stored figures, restatements, a killed writer and two at once."""

import contextlib
import hashlib
import json
import shutil
import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import flowbal as fb
from examples.simulate_exports import FOLDER
from reconciliation.accounts import ledger

FIRST, SECOND = "2026-10-01..2026-10-03", "2026-10-04..2026-10-05"
EXPORTS = ["historian.csv", "laboratory.csv", "shipments.csv", "surveys.csv"]
ARGUMENTS = [
    "account",
    "study.toml",
    *(f"--readings={name}" for name in EXPORTS),
    "--ledger=books.db",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    shutil.copytree(FOLDER, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


def account(span=FIRST, **options):
    return fb.account(fb.read("study.toml"), EXPORTS, span, ledger="books.db", **options)


def reassay():
    with open("laboratory.csv") as file:
        lines = file.readlines()
    lines[1] = lines[1].rpartition(",")[0] + ",1.5\n"
    Path("laboratory.csv").write_text("".join(lines))


def stored(query):
    with contextlib.closing(sqlite3.connect("books.db")) as file:
        return file.execute(query).fetchall()


def test_closed_figures_never_move_and_a_restatement_stands_beside_them():
    closed = account(close=True)
    assert account().restatements == ()
    reassay()
    later = account()
    assert (later.accounts, later.days, later.closed) == (closed.accounts, closed.days, True)
    moved = {(each.quantity, each.line): each for each in later.restatements}
    assert moved["Cu", "receipts"].closed == closed["Cu"]["receipts"].reconciled
    with pytest.raises(fb.InputError, match="was closed"):
        account(close=True)
    restated = account(restate=True, reason="a re-assay")
    assert restated["Cu"]["receipts"].reconciled == moved["Cu", "receipts"].now
    assert (account().accounts, account().restatements) == (restated.accounts, ())
    first, second = stored("SELECT reason, figures FROM closings ORDER BY revision")
    assert (first[0], second[0]) == (None, "a re-assay")
    assert json.loads(first[1])["accounts"] == closed.to_dict()["accounts"]
    with pytest.raises(sqlite3.IntegrityError, match="never move"):
        stored("DELETE FROM closings")


def test_a_closing_holds_its_inputs_digests_its_study_and_the_version():
    result = account(close=True)
    digests = {
        name: hashlib.sha256(Path(name).read_bytes()).hexdigest()
        for name in ("study.toml", "plant.csv", *EXPORTS)
    }
    assert {file.file: file.sha256 for file in result.inputs} == digests
    ((inputs, study, version),) = stored("SELECT inputs, study, version FROM closings")
    assert {file["file"]: file["sha256"] for file in json.loads(inputs)} == digests
    assert (json.loads(study)["calendar"]["zone"], version) == ("Europe/Stockholm", fb.__version__)
    assert stored("PRAGMA user_version") == [(1,)]


def test_the_next_span_opens_on_exactly_the_closed_stock():
    closed = account(close=True)
    reassay()
    for before, after in zip(closed.accounts, account(SECOND).accounts, strict=True):
        opening = after["opening stock"]
        assert opening.measured == opening.reconciled == before["closing stock"].reconciled
        lines = [line.reconciled for line in after.lines]
        assert lines[0] + lines[1] == pytest.approx(sum(lines[2:]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"span": "2026-10-03..2026-10-04", "close": True}, "overlaps"),
        ({"span": SECOND, "restate": True}, "not closed"),
    ],
)
def test_a_day_is_closed_once(options, message):
    account(close=True)
    with pytest.raises(fb.InputError, match=message):
        account(**options)


@pytest.mark.parametrize("statement", [None, "CREATE TABLE mine (x)", "newer"])
def test_another_file_is_left_as_it_was(statement):
    if statement == "newer":
        account(SECOND, close=True)
        stored("PRAGMA user_version = 2")
    elif statement:
        stored(statement)
    else:
        shutil.copy("historian.csv", "books.db")
    before = Path("books.db").read_bytes()
    with pytest.raises(fb.InputError, match=r"no ledger|format 2"):
        account(close=True)
    assert Path("books.db").read_bytes() == before


KILLED = """
import os, sys
from flowbal.cli import main
from reconciliation.accounts import ledger
standing = ledger._standing
def killed(file, span):
    if file.total_changes:  # the row is written, and not yet committed
        os._exit(9)
    file.execute("PRAGMA cache_size = 1")  # so that it spills into the file itself
    return standing(file, span)
ledger._standing = killed
main(sys.argv[1:])
"""


def test_a_writer_that_is_killed_loses_nothing_that_was_closed():
    closed = account(close=True)
    command = [sys.executable, "-c", KILLED, *ARGUMENTS, f"--span={SECOND}", "--close"]
    assert subprocess.run(command, check=False).returncode == 9
    assert account().accounts == closed.accounts
    assert [entry.span for entry in account(SECOND, close=True).ledger] == [FIRST, SECOND]


def test_of_two_writers_at_once_one_closes_and_one_is_refused():
    command = [sys.executable, "-m", "flowbal", *ARGUMENTS, f"--span={FIRST}", "--close"]
    with ThreadPoolExecutor(2) as both:
        runs = list(
            both.map(lambda _: subprocess.run(command, capture_output=True, text=True), "ab")
        )
    assert sorted(run.returncode for run in runs) == [0, 2]
    assert "was closed" in runs[0].stderr + runs[1].stderr
    assert stored("SELECT count(*) FROM closings") == [(1,)]


def test_a_writer_gives_up_clearly_on_a_ledger_that_stays_locked(monkeypatch):
    account(close=True)
    monkeypatch.setattr(ledger, "PATIENCE", 0.05)
    with contextlib.closing(sqlite3.connect("books.db", isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        with pytest.raises(fb.InputError, match="another program"):
            account(SECOND, close=True)


def test_a_ledger_of_format_1_opens():
    shutil.copy(Path(__file__).parent / "exports/ledger-format-1.db", "books.db")
    sheet = fb.read("study.toml")
    found = fb.account(sheet, EXPORTS, "2026-10-01", ledger="books.db")
    assert (found.closed, found.restatements, len(found.shifts)) == (True, (), 6)


def test_the_report_has_the_account_its_checks_and_what_was_filled(run):
    outputs = [f"--out=month.{kind}" for kind in ("html", "xlsx", "csv", "png")]
    assert run(*ARGUMENTS, "--span=2026-10", "--close", *outputs)[0] == 0
    page = Path("month.html").read_text("utf-8")
    for part in ("CUSUM", "built-up head", "RECALIBRATE", "provisional", "rollover", "Ledger"):
        assert part in page
    assert hashlib.sha256(Path("historian.csv").read_bytes()).hexdigest() in page
