"""The ledger: closed spans in one SQLite file, to which entries are only ever added.

Format 1 has one table, `closings`, with a row for each closing or restatement. SQLite's
`user_version` holds the format. Each row is written in one transaction, so a process that is
killed leaves all of it or none.
"""

import contextlib
import datetime
import json
import math
import sqlite3
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from flowsheet.errors import InputError
from reconciliation.accounts.boundary import CLOSING, OPENING
from reconciliation.accounts.records import (
    Account,
    Adjustment,
    Calibration,
    Cusum,
    Entry,
    LedgerEntry,
    PeriodRecovery,
    Restatement,
    SourceOfDoubt,
)
from reconciliation.accounts.result import MetalAccount
from reconciliation.statistical_tests import GlobalTest

FORMAT = 1
PATIENCE = 30.0  # seconds for which one writer waits for another
_APPLICATION = 0x666C6F77  # "flow", by which a ledger is told from any other database
_MOVED = 1e-6  # of a figure: a smaller change is no restatement
_SCHEMA = (
    """CREATE TABLE closings (
        first_day TEXT NOT NULL, last_day TEXT NOT NULL, revision INTEGER NOT NULL,
        closed_at TEXT NOT NULL, version TEXT NOT NULL, reason TEXT,
        study TEXT NOT NULL, stream_table TEXT NOT NULL, inputs TEXT NOT NULL,
        figures TEXT NOT NULL, PRIMARY KEY (first_day, last_day, revision))""",
    *(
        f"""CREATE TRIGGER no_{change} BEFORE {change} ON closings
        BEGIN SELECT RAISE(ABORT, 'closed figures never move: restate the span'); END"""
        for change in ("update", "delete")
    ),
    f"PRAGMA application_id = {_APPLICATION}",
    f"PRAGMA user_version = {FORMAT}",
)


class Closing(NamedTuple):
    entry: LedgerEntry
    figures: Mapping[str, Any]  # the result's JSON


class Standing(NamedTuple):
    """What a ledger holds that bears on one span."""

    entries: tuple[LedgerEntry, ...] = ()  # of every span
    own: Closing | None = None  # the span's own closing that is in force
    before: Closing | None = None  # that of the span which ends on the day before
    overlapping: str | None = None
    after: str | None = None  # a closed span that starts on the day after


@contextlib.contextmanager
def _opened(path: Path, *, to_write: bool) -> Iterator[sqlite3.Connection]:
    """Yield a connection within one transaction. A writer holds the file from the start."""
    try:
        uri = f"{path.resolve().as_uri()}?mode={'rwc' if to_write else 'rw'}"
        with contextlib.closing(
            sqlite3.connect(uri, PATIENCE, uri=True, isolation_level=None)
        ) as file:
            file.execute("PRAGMA synchronous = FULL")
            file.execute("BEGIN IMMEDIATE" if to_write else "BEGIN")
            yield file
            file.execute("COMMIT")
    except sqlite3.Error as error:
        if "locked" in str(error):
            said = "another program is writing to this ledger. Nothing was changed. Try again."
        elif isinstance(error, sqlite3.OperationalError):
            said = f"the ledger can't be used ({error}). Check that you may write in its folder."
        else:
            said = f"this is no ledger, or it is damaged ({error}). Name another file."
        raise InputError(said, path) from None


def _is_ledger(file: sqlite3.Connection, path: Path) -> bool:
    """Return False for an empty file, and refuse any that holds something else."""
    application, version = (
        file.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
    )
    if application != _APPLICATION:
        if file.execute("SELECT count(*) FROM sqlite_master").fetchone()[0]:
            raise InputError("this database is no ledger of flowbal's. Name another file.", path)
        return False
    if version != FORMAT:
        raise InputError(
            f"this ledger has format {version}, and this flowbal reads {FORMAT}. Upgrade it.", path
        )
    return True


def _standing(file: sqlite3.Connection, span: str) -> Standing:
    first, last = span.split("..")
    rows = file.execute(
        "SELECT first_day || '..' || last_day, revision, closed_at, version, reason FROM closings "
        "ORDER BY first_day, revision"
    )
    entries = tuple(LedgerEntry(*row) for row in rows)
    in_force = {tuple(entry.span.split("..")): entry for entry in entries}

    def closing(days: tuple[str, ...] | None) -> Closing | None:
        if days is None or days not in in_force:
            return None
        query = "SELECT figures FROM closings WHERE first_day = ? AND last_day = ? AND revision = ?"
        (text,) = file.execute(query, (*days, in_force[days].revision)).fetchone()
        return Closing(in_force[days], json.loads(text))

    def beside(day: str, step: int) -> str:
        return str(datetime.date.fromisoformat(day) + datetime.timedelta(days=step))

    others = [days for days in in_force if days != (first, last)]
    return Standing(
        entries=entries,
        own=closing((first, last)),
        before=closing(next((days for days in others if days[1] == beside(first, -1)), None)),
        overlapping=next(
            ("..".join(days) for days in others if days[0] <= last and first <= days[1]), None
        ),
        after=next(("..".join(days) for days in others if days[0] == beside(last, 1)), None),
    )


def standing_of(path: Path, span: str) -> Standing:
    if not path.exists():
        return Standing()
    with _opened(path, to_write=False) as file:
        return _standing(file, span) if _is_ledger(file, path) else Standing()


def require_writable(standing: Standing, span: str, path: Path, *, restate: bool) -> None:
    if standing.own and not restate:
        raise InputError(
            f"{span} was closed at {standing.own.entry.closed_at}. To store other figures beside "
            "those, use `restate=True`.",
            path,
        )
    if restate and not standing.own:
        raise InputError(f"{span} is not closed, so it can't be restated. Use `close=True`.", path)
    if standing.overlapping:
        raise InputError(
            f"{span} overlaps {standing.overlapping}, which is closed. A day is closed only once.",
            path,
        )


def store(
    path: Path,
    result: MetalAccount,
    seen: Standing,
    *,
    restate: bool,
    reason: str | None,
    version: str,
) -> Standing:
    """Add a closing. `seen` is what the ledger held when the result was worked out."""
    sheet, document = result.sheet, result.to_dict()
    study = json.dumps(sheet.description.copy_of_study(), default=str)
    texts = (
        study,
        sheet.to_frame().to_csv(index=False),
        json.dumps(document.pop("inputs")),
        json.dumps(document),
    )
    with _opened(path, to_write=True) as file:
        for statement in () if _is_ledger(file, path) else _SCHEMA:
            file.execute(statement)
        now = _standing(file, result.span)
        require_writable(now, result.span, path, restate=restate)
        if (now.own, now.before) != (seen.own, seen.before):
            raise InputError("another program has just changed this ledger. Run this again.", path)
        revision = now.own.entry.revision + 1 if now.own else 1
        moment = f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S}Z"
        row = (*result.span.split(".."), revision, moment, version, reason, *texts)
        file.execute("INSERT INTO closings VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?)", row)
        return _standing(file, result.span)


class _StoredPeriods(NamedTuple):
    days: tuple[Account, ...]
    shifts: tuple[Account, ...]
    recoveries: tuple[PeriodRecovery, ...]
    cusum: tuple[Cusum, ...]


def _account(stored: Mapping[str, Any]) -> Account:
    def entries(key: str) -> tuple[Entry, ...]:
        return tuple(Entry(**each | {"streams": tuple(each["streams"])}) for each in stored[key])

    parts = {
        "lines": entries("lines"),
        "figures": entries("figures"),
        "contributors": tuple(SourceOfDoubt(**each) for each in stored["contributors"]),
        "filled": tuple(stored["filled"]),
    }
    return Account(**{**stored, **parts})


def as_closed(result: MetalAccount, closing: Closing) -> MetalAccount:
    """Return the stored figures, with what today's files would move."""
    stored = closing.figures
    accounts = tuple(map(_account, stored["accounts"]))
    return replace(
        result,
        start=stored["start"],
        end=stored["end"],
        hours=stored["hours"],
        accounts=accounts,
        _by_period=_StoredPeriods(
            days=tuple(map(_account, stored["days"])),
            shifts=tuple(map(_account, stored["shifts"])),
            recoveries=tuple(PeriodRecovery(**each) for each in stored["recoveries"]),
            cusum=tuple(Cusum(**each) for each in stored["cusum"]),
        ),
        global_test=stored["global_test"] and GlobalTest(**stored["global_test"]),
        calibrations=tuple(Calibration(**each) for each in stored["calibrations"]),
        adjustments=tuple(Adjustment(**each) for each in stored["adjustments"]),
        closing_stocks=stored["closing_stocks"],
        closed=True,
        restatements=tuple(_restatements(result.span, accounts, result.accounts)),
    )


def _restatements(
    span: str, closed: tuple[Account, ...], now: tuple[Account, ...]
) -> Iterator[Restatement]:
    before, after = (
        {(a.quantity, e.name): e.reconciled for a in accounts for e in (*a.lines, *a.figures)}
        for accounts in (closed, now)
    )
    for key in {**before, **after}:
        old, new = before.get(key), after.get(key)
        if old != new and (
            old is None or new is None or not math.isclose(old, new, rel_tol=_MOVED, abs_tol=1e-9)
        ):
            yield Restatement(span, *key, closed=old, now=new)


def with_opening_as_closed(result: MetalAccount, before: Closing) -> MetalAccount:
    """The stocks were handed on as tonnes and assays. Their line is handed on to its last digit."""
    closed = {
        a["quantity"]: e["reconciled"]
        for a in before.figures["accounts"]
        for e in a["lines"]
        if e["name"] == CLOSING
    }

    def exact(entry: Entry, value: float | None) -> Entry:
        if entry.name != OPENING or value is None or entry.reconciled is None:
            return entry
        if not math.isclose(entry.reconciled, value, rel_tol=1e-9):
            return entry
        return replace(entry, measured=value, reconciled=value)

    accounts = [
        replace(a, lines=tuple(exact(e, closed.get(a.quantity)) for e in a.lines))
        for a in result.accounts
    ]
    return replace(result, accounts=tuple(accounts))
