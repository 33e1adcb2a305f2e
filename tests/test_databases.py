"""Readings from Parquet, from SQLite, and from a PostgreSQL server that the test starts."""

import os
import shutil
import socket
import subprocess
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy

import flowbal as fb
from examples.simulate_exports import FOLDER, simulated_month

SPAN, PASSWORD = "2026-10-05..2026-10-06", "c0rrect/horse"
QUERY = """SELECT stamp, tag, value FROM history
WHERE tag IN :tags AND stamp BETWEEN :start AND :end ORDER BY id"""
ODD_TAG = "FY'); DROP TABLE history; --"


@pytest.fixture(scope="module")
def month():
    """The tails' meter has an odd name, and last changed long before the span."""
    exports = simulated_month(days=9).exports
    history = exports.pop("historian").set_axis(["stamp", "tag", "value", "quality"], axis=1)
    history = history[(history["tag"] != "FY-501") | (history["stamp"] == "2026-10-01 06:00")]
    history = history.assign(
        stamp=pd.to_datetime(history["stamp"]), tag=history["tag"].replace("FY-501", ODD_TAG)
    )
    frame = fb.read(FOLDER / "study.toml").to_frame()
    frame.attrs["study"]["tags"][ODD_TAG] = frame.attrs["study"]["tags"].pop("FY-501")
    return (
        fb.from_frame(frame),
        history.reset_index(drop=True),
        [exports["laboratory"], exports["shipments"]],
    )


@pytest.fixture(scope="module")
def postgresql():
    """`.ci/run` requires it; elsewhere its tests may skip."""
    found = shutil.which("initdb") or max(
        Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None
    )
    if not found:
        give_up = pytest.fail if os.environ.get("FLOWBAL_POSTGRESQL") else pytest.skip
        give_up("PostgreSQL is not installed")
    user = "nobody" if os.name == "posix" and os.geteuid() == 0 else None  # it won't run as root
    with socket.socket() as probe, tempfile.TemporaryDirectory() as folder:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
        probe.close()
        Path(folder, "password").write_text(PASSWORD)
        if user:
            shutil.chown(folder, user)

        def call(program, *arguments):
            command = [Path(found).resolve().with_name(program), "-D", "data", *arguments]
            subprocess.run(command, cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL)

        call("initdb", "-U", "plant", "-A", "scram-sha-256", "--pwfile", "password", "--no-sync")
        call("pg_ctl", "-w", "-l", "log", "-o", f"-h 127.0.0.1 -p {port} -k {folder}", "start")
        yield f"postgresql+psycopg://plant:c0rrect%2Fhorse@127.0.0.1:{port}/postgres"
        call("pg_ctl", "-m", "immediate", "stop")


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, month, tmp_path):
    is_file = request.param == "sqlite"
    address = (
        f"sqlite:///{tmp_path / 'historian.db'}"
        if is_file
        else request.getfixturevalue("postgresql")
    )
    engine = sqlalchemy.create_engine(address, poolclass=sqlalchemy.NullPool)
    month[1].to_sql("history", engine, index_label="id", if_exists="replace")
    return address


def lines(result):
    return result.to_frame()[["measured", "reconciled"]].fillna(0).to_numpy()


def test_a_query_gives_the_account_that_its_export_does(month, database, tmp_path, monkeypatch):
    sheet, history, others = month
    monkeypatch.setenv("FLOWBAL_DATABASE", database)
    result = fb.account(sheet, others, SPAN, query=QUERY, ledger=tmp_path / "books.db", close=True)
    assert lines(result) == pytest.approx(lines(fb.account(sheet, [history, *others], SPAN)))
    assert result["flow"]["tails"].measured > 0
    fb.write(result, tmp_path / "report.html")
    for text in (
        str(result.to_dict()).encode(),
        *(path.read_bytes() for path in tmp_path.glob("[br]*")),
    ):
        assert b"horse" not in text


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM history",
        "SELECT 1; COMMIT; DROP TABLE history",
        "WITH x AS (DELETE FROM history RETURNING *) SELECT * FROM x",
    ],
)
def test_a_query_that_would_write_is_refused(month, database, query):
    with pytest.raises(fb.InputError, match="only reads"):
        fb.account(month[0], span=SPAN, query=query, database=database)


def test_the_server_itself_is_told_to_refuse_writes(month, postgresql):
    with sqlalchemy.create_engine(postgresql, poolclass=sqlalchemy.NullPool).begin() as connection:
        connection.exec_driver_sql("CREATE SEQUENCE counter")
    with pytest.raises(fb.InputError, match="read-only"):
        fb.account(month[0], span=SPAN, query="SELECT nextval('counter')", database=postgresql)


@pytest.mark.parametrize(
    "change", [("c0rrect", "wr0ng"), ("+psycopg", "+none"), ("://", ":"), ("%2F", "@")]
)
def test_no_message_holds_the_password(month, postgresql, change):
    address = postgresql.replace(*change)
    with pytest.raises(fb.InputError) as caught:
        fb.account(month[0], span=SPAN, query=QUERY, database=address)
    assert "horse" not in str(caught.value)
    assert caught.value.__cause__ is None


def test_an_address_is_taken_from_no_study_and_no_missing_file_is_made(month, tmp_path):
    with pytest.raises(fb.InputError, match="unknown key"):
        fb.from_frame(month[0].to_frame(), study={"database": "sqlite:///x.db"})
    with pytest.raises(fb.InputError, match="no such file"):
        fb.account(month[0], span=SPAN, query=QUERY, database=f"sqlite:///{tmp_path / 'x.db'}")
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_parquet_gives_the_account_that_its_export_does(month, tmp_path, zone):
    sheet, history, others = month
    stamps = (
        history["stamp"].dt.tz_localize("Europe/Stockholm").dt.tz_convert(zone)
        if zone
        else history["stamp"]
    )
    history.assign(stamp=stamps).to_parquet(tmp_path / "history.parquet")
    result = fb.account(sheet, [tmp_path / "history.parquet", *others], SPAN)
    assert lines(result) == pytest.approx(lines(fb.account(sheet, [history, *others], SPAN)))
    (tmp_path / "broken.parquet").write_text("time,tag,value")
    with pytest.raises(fb.InputError, match="no Parquet file"):
        fb.account(sheet, tmp_path / "broken.parquet", SPAN)
