"""A result as plain text, for a terminal."""

import itertools
import math
import unicodedata
from collections.abc import Callable, Iterator
from typing import Any

from analysis.audit_result import Audit
from flowbal.printable import printable
from flowbal.reports.content import Reported, Table, content_of

Row = dict[str, Any]


def summary(result: Reported, rows: int | None = 100) -> str:
    """Return the text that the command prints, with at most `rows` rows of each table."""
    content = content_of(result)
    lines = [content.title, "", *content.verdict]
    if content.warnings:
        lines += ["", *(f"Warning: {warning}" for warning in content.warnings)]
    for table in (table for table in content.tables if table.on_screen):
        lines += ["", table.title, *_layout(_for_reading(table), rows)]
        if rows is not None and len(table.rows) > rows:
            lines.append(
                f"  ... and {len(table.rows) - rows:,} more rows; --out FILE has them all."
            )
    if isinstance(result, Audit) and result.sheet.streams:
        lines += [
            "",
            "'survives' is how many sensors can fail, at worst, with the flow still known.",
        ]
    if isinstance(result, Audit) and any(v.detectable_bias for v in result.variables):
        lines.append("'reveals' is the smallest bias that the tests would detect.")
    return "\n".join(map(printable, lines))


def _figure(value: float | None, sd: float | None = None) -> str:
    """Write a number to the third digit of its standard deviation, or else to six digits.

    >>> _figure(59.214303, 0.44725), _figure(1234567.891, 2500.0), _figure(0.25), _figure(None)
    ('59.214', '1234568', '0.25', '-')
    """
    if value is None:
        return "-"
    if not sd:
        return f"{value:.6g}" if abs(value) < 1e5 else f"{value:.10g}"
    decimals = max(2 - math.floor(math.log10(sd)), 0)
    if decimals <= 9 and abs(value) < 1e12:
        return f"{round(value, decimals) + 0.0:.{decimals}f}"
    digits = 3 + math.floor(math.log10(abs(value) / sd)) if value else 1
    return f"{value:.{min(max(digits, 1), 15)}g}"


def _estimate(row: Row) -> Row:
    sd, flags = row["estimate_sd"], ["SUSPECT"] * row["suspect"]
    flags += [f"at {row['at_bound']}"] * bool(row["at_bound"])
    return {
        "measured>": _figure(row["measured"]),
        "estimate>": _figure(row["estimate"], sd),
        "sd>": _figure(sd, sd),
        "adjustment>": _figure(row["adjustment"], sd),
        "test>": "-" if row["test"] is None else f"{row['test']:.2f}",
        "": ", ".join(flags),
    }


def _verdict(row: Row) -> Row:
    degree = row["degree_of_redundancy"]
    survives = "-" if degree is None else f"{'' if row['degree_is_exact'] else '>= '}{degree}"
    bias = "" if row["detectable_bias"] is None else f"{row['detectable_bias']:.3g}"
    return {"survives>": survives, "reveals>": bias, "explanation": row["explanation"]}


def _variable(row: Row) -> Row:
    details = _estimate(row) if "estimate" in row else _verdict(row)
    names = {"stream": row["stream"] or "", "quantity": row["quantity"], "status": row["status"]}
    return names | details


def _instrument(row: Row) -> Row:
    return {
        "instrument": f"{row['tag']}#{row['instrument']}",
        "measured>": _figure(row["measured"]),
        "sd>": _figure(row["measured_sd"]),
        "adjustment>": _figure(row["adjustment"], row["measured_sd"]),
        "test>": "-" if row["test"] is None else f"{row['test']:.2f}",
        "": "SUSPECT" * row["suspect"],
    }


def _balance(row: Row) -> Row:
    return {
        "residual (in less out)": row["equation"],
        "before>": _figure(row["before"]),
        "after>": f"{row['after']:.1g}",
    }


def _error(row: Row) -> Row:
    figures = {"stated sd>": "stated_sd", "sd>": "sd", "its error>": "sd_error", "rsd (%)>": "rsd"}
    cells = {head: "" if row[key] is None else f"{row[key]:.3g}" for head, key in figures.items()}
    return {"instrument": row["tag"], "status": row["status"], **cells}


def _as_is(row: Row) -> Row:
    def text(cell: Any) -> str:
        return _figure(cell) if cell is None or abs(cell) >= 1e4 else f"{cell:.4g}"

    return dict(
        (n, cell) if isinstance(cell, str) else (f"{n}>", text(cell)) for n, cell in row.items()
    )


_VIEWS: dict[str, Callable[[Row], Row]] = {
    "Variables": _variable,
    "Repeated instruments": _instrument,
    "Balances": _balance,
    "Instruments": _error,
}


def _for_reading(table: Table) -> Iterator[Row]:
    """Yield rows of text. A heading that ends in '>' is aligned to the right."""
    return map(_VIEWS.get(table.title, _as_is), table.rows)


def _width(text: str) -> int:
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    return len(text) + wide - sum(bool(unicodedata.combining(letter)) for letter in text)


def _layout(rows: Iterator[Row], most: int | None) -> list[str]:
    shown = list(itertools.islice(rows, most))
    columns = []
    for name in shown[0] if shown else ():
        cells = [printable(cell) for cell in (name.removesuffix(">"), *(r[name] for r in shown))]
        if any(cells[1:]):
            width = max(map(_width, cells))
            gaps = [" " * (width - _width(cell)) for cell in cells]
            pairs = (
                zip(gaps, cells, strict=True)
                if name.endswith(">")
                else zip(cells, gaps, strict=True)
            )
            columns.append([left + right for left, right in pairs])
    return ["  " + "  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
