"""Readings from a database, by the user's own query, through SQLAlchemy.

flowbal only reads. The query runs in a read-only transaction, which is rolled back, and the tags
and times reach it as bound parameters. No message or result holds the database's password.
"""

from __future__ import annotations

import datetime
import hashlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any
from urllib.parse import quote, quote_plus

from flowsheet.errors import InputError
from flowsheet.io.frames_and_graphs import frame_to_source
from flowsheet.io.tables.rows import Source
from flowsheet.production_calendar import DAY

_MARGIN = 2 * DAY  # on each side of the span: any zone's offset, and a row that straddles its start
_LOOK_BACK = 366 * DAY  # for the last row of a tag that is logged on change
_NOT_CODE = re.compile(r"--[^\n]*|/\*.*?\*/|'(?:[^']|'')*'|\"[^\"]*\"", re.DOTALL)
_WRITES = re.compile(
    r"(?i);\s*\S|\b(?:insert|update|delete|merge|drop|alter|create|truncate|into)\b"
)
_READ_ONLY = {
    "sqlite": "PRAGMA query_only = ON",
    **dict.fromkeys(("postgresql", "mysql", "mariadb", "oracle"), "SET TRANSACTION READ ONLY"),
}


def queried(
    database: str,
    query: str,
    *,
    tags: Sequence[str],
    held: Sequence[str],
    days: tuple[float, float],
) -> Source:
    """Run a query, which may use `:tags`, `:start` and `:end`. `held` tags are logged on change."""
    try:
        import sqlalchemy
    except ImportError:
        raise InputError(
            'A database needs an extra: python -m pip install "flowbal[sql]".'
        ) from None
    import pandas as pd

    code = _NOT_CODE.sub(" ", query)
    if not re.match(r"(?i)[\s(]*(select|with)\b", code) or _WRITES.search(code):
        raise InputError("flowbal only reads a database. Give one query, which starts with SELECT.")
    try:
        url = sqlalchemy.make_url(database)
    except (sqlalchemy.exc.ArgumentError, ValueError):
        raise InputError(
            "the database's address can't be read. Write it as in "
            "postgresql+psycopg://USER:PASSWORD@HOST/NAME, or sqlite:///FILE."
        ) from None
    if "@" in (url.host or "") + (url.database or "") and url.password:
        raise InputError("the database's address has two @. In a password, write that sign as %40.")
    kind = url.get_backend_name()
    name = f"the {kind} database {url.database or ''}".strip()
    if kind == "sqlite" and not (url.query or Path(url.database or "").is_file()):
        raise InputError("there is no such file. Correct the address.", name)
    wanted = set(re.findall(r"(?<![:\w]):(\w+)", code))
    if unknown := wanted - {"tags", "start", "end"}:
        raise InputError(f"the query has :{min(unknown)}. It may use :tags, :start and :end.", name)
    start, end = days[0] - _MARGIN, days[1] + DAY + _MARGIN
    windows = [(tags, start, end)]
    if held and {"tags", "start", "end"} <= wanted:
        windows = [
            ([tag for tag in tags if tag not in held], start, end),
            (held, start - _LOOK_BACK, end),
        ]
    try:
        with sqlalchemy.create_engine(url, poolclass=sqlalchemy.NullPool).connect() as connection:
            if kind in _READ_ONLY:
                connection.exec_driver_sql(_READ_ONLY[kind])
            results = [_rows(connection, query, wanted, *window) for window in windows]
            connection.rollback()
    except ImportError as error:
        raise InputError(
            f"its driver is not installed. Run: python -m pip install {error.name}", name
        ) from None
    except (
        Exception
    ) as error:  # each driver has exceptions of its own, and any may quote the address
        reason = _without_secrets(str(getattr(error, "orig", None) or error), url)
        raise InputError(
            f"the query failed: {reason} Check the address and the query.", name
        ) from None
    frame = pd.DataFrame([row for _, rows in results for row in rows], columns=results[0][0])
    if frame.empty:
        raise InputError("the query gave no rows. Check it, and the span.", name)
    rows = pd.util.hash_pandas_object(frame, index=False).to_numpy()
    digest = hashlib.sha256(rows.tobytes()).hexdigest()
    return replace(frame_to_source(frame), name=name, digest=lambda: digest)


def _rows(
    connection: Any, query: str, wanted: set[str], tags: Sequence[str], start: float, end: float
) -> tuple[list[str], list[tuple[Any, ...]]]:
    from sqlalchemy import DateTime, bindparam, text

    first, last = (
        datetime.datetime(1970, 1, 1) + datetime.timedelta(seconds=t) for t in (start, end)
    )
    parameters = {
        "tags": bindparam("tags", list(tags), expanding=True),
        "start": bindparam("start", first, type_=DateTime()),
        "end": bindparam("end", last, type_=DateTime()),
    }
    result = connection.execute(text(query).bindparams(*(parameters[name] for name in wanted)))
    return list(result.keys()), list(map(tuple, result))


def _without_secrets(message: str, url: Any) -> str:
    secrets = [url.password or ""]
    for key, values in url.normalized_query.items():
        secrets += values if re.search(r"(?i)pass|pwd|secret|token|key|connect", key) else ()
        secrets += re.findall(r"(?i)(?:pwd|password)=([^;]+)", ";".join(values))
    for secret in sorted(filter(None, secrets), key=len, reverse=True):
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
            message = message.replace(spelling, "***")
    return " ".join(message.split()).rstrip(".") + "."
