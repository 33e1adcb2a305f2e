"""The parts of a reconciliation's report that a metallurgist hands over."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from flowbal.reports.content import POOR, Row, Table
from flowbal.reports.number_formats import figure, short
from flowsheet.arrays import nulled
from flowsheet.equations.balances import balances_of
from flowsheet.kinds import AMOUNTS
from reconciliation.steady_state.result import Figure, Reconciliation

_MOST_HEADLINES = 3
_TABLES = {
    "Recoveries to the products": ("mass pull", "recovery", "enrichment"),
    "Circulating loads": ("circulating load",),
    "Partition curves": ("partition", "water split", "cut size", "corrected cut size"),
    "Recoveries to other streams": ("mass pull", "recovery", "enrichment"),
    "Stage recoveries": ("stage recovery",),
}


def _is_product(result: Reconciliation, row: Figure) -> bool:
    sheet = result.sheet
    return bool(sheet.target[sheet.stream_numbers[row.stream]] == len(sheet.units))


def about_recoveries(result: Reconciliation) -> Iterator[str]:
    """Give, for the components that are most enriched, the recovery to that product."""
    known = [row for row in result.figures or () if row.value is not None and row.sd is not None]
    recovery = {(row.stream, row.component): row for row in known if row.kind == "recovery"}
    richest: dict[str | None, Figure] = {}
    for row in sorted(
        (r for r in known if r.kind == "enrichment" and _is_product(result, r)),
        key=lambda r: -(r.value or 0),
    ):
        if (
            (row.value or 0) > 1.5
            and (row.stream, row.component) in recovery
            and len(result.sheet.streams) <= 100
        ):
            richest.setdefault(row.component, recovery[row.stream, row.component])
    for row in list(richest.values())[:_MOST_HEADLINES]:
        yield f"Recovery of {row.component} to {row.stream}: {row.value:.1f} % {_doubt(row)}."
    for row in [row for row in known if row.kind == "cut size"][:_MOST_HEADLINES]:
        yield f"Cut size of {row.unit}: {row.value:.3g} {_doubt(row)}."


def _doubt(row: Figure) -> str:
    return f"(sd {row.sd:.2g}, {POOR})" if row.poorly_determined else f"(sd {row.sd:.2g})"


def figure_tables(result: Reconciliation) -> list[Table]:
    tables, few = [], len(result.sheet.streams) <= 30
    for number, (title, kinds) in enumerate(_TABLES.items()):
        rows = [
            {key: value for key, value in vars(row).items() if key != "contributors"}
            | {"contributors": ", ".join(f"{c.tag} ({c.share:.0%})" for c in row.contributors[:3])}
            for row in result.figures or ()
            if row.kind in kinds
            and ("recovery" not in kinds or _is_product(result, row) == (number == 0))
        ]
        tables.append(Table(title, rows, number == 0 or (number < 3 and few), _figure))
    return [*tables, Table("Monte Carlo intervals", [vars(row) for row in result.intervals or ()])]


def _figure(row: Row) -> dict[str, str]:
    sd, in_percent = row["sd"], not row["kind"].endswith(("enrichment", "size"))
    cells = {name: row[name] or "" for name in ("unit", "stream")}
    cells |= {
        "figure": row["kind"] + " (%)" * in_percent,
        "of": row["component"] or "",
        "size>": short(row["size"], 3),
    }
    cells |= {"value>": figure(row["value"], sd and 10 * sd), "sd>": short(sd, 2)}
    cells |= {
        f"{end}>": "" if row[end] is None else figure(row[end], sd and 10 * sd)
        for end in ("lower", "upper")
    }
    cells[""] = POOR if row["poorly_determined"] else ""
    return cells | {"its variance comes from": row["contributors"]}


def closure_table(result: Reconciliation) -> Table:
    """Give what enters and what leaves each unit, as measured and as reconciled."""
    system = balances_of(result.sheet).system
    sides = [
        replace(
            system,
            constant=0 * system.constant,
            formulas=(),
            terms=system.terms.where(sign * system.terms.coefficient > 0),
        )
        for sign in (1, -1)
    ]
    measured, estimate = (result.variables.array(name) for name in ("measured", "estimate"))
    entering, leaving = np.abs([side.residual(measured) for side in sides])
    gap = 100 * (entering - leaving) / np.where(entering > 0, entering, np.nan)
    columns = {"in, measured": entering, "out, measured": leaving, "open (%)": gap}
    columns |= {
        "in, reconciled": sides[0].residual(estimate),
        "out, reconciled": -sides[1].residual(estimate),
    }
    cells = {name: nulled(column) for name, column in columns.items()}
    rows = [
        {
            "unit": row.unit,
            "quantity": row.quantity if row.quantity in AMOUNTS else f"flow × {row.quantity}",
        }
        | {name: column[number] for name, column in cells.items()}
        for number, row in enumerate(result.balances)
        if row.unit is not None and row.equation.endswith(f"balance of {row.unit}")
    ]
    return Table("Closure by unit", rows)
