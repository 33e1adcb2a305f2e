"""The parts of a reconciliation's report that a metallurgist hands over."""

from collections.abc import Iterator
from functools import partial

from flowbal.reports.content import POOR, Row, Table
from flowbal.reports.number_formats import figure, short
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
        size = f"{row.value:.3g} {result.sheet.quantities.size_unit or ''}".strip()
        yield f"Cut size of {row.unit}: {size} {_doubt(row)}."


def _doubt(row: Figure) -> str:
    return f"(sd {row.sd:.2g}, {POOR})" if row.poorly_determined else f"(sd {row.sd:.2g})"


def figure_tables(result: Reconciliation) -> list[Table]:
    tables, few = [], len(result.sheet.streams) <= 30
    view = partial(_figure, size_unit=result.sheet.quantities.size_unit)
    for number, (title, kinds) in enumerate(_TABLES.items()):
        rows = [
            {key: value for key, value in vars(row).items() if key != "contributors"}
            | {"contributors": ", ".join(f"{c.tag} ({c.share:.0%})" for c in row.contributors[:3])}
            for row in result.figures or ()
            if row.kind in kinds
            and ("recovery" not in kinds or _is_product(result, row) == (number == 0))
        ]
        tables.append(Table(title, rows, number == 0 or (number < 3 and few), view))
    return [*tables, Table("Monte Carlo intervals", [vars(row) for row in result.intervals or ()])]


def _figure(row: Row, size_unit: str | None) -> dict[str, str]:
    sd, of_size = row["sd"], f" ({size_unit})" if size_unit else ""
    units = {"enrichment": "", "cut size": of_size, "corrected cut size": of_size}
    cells = {name: row[name] or "" for name in ("unit", "stream")}
    cells |= {
        "figure": row["kind"] + units.get(row["kind"], " (%)"),
        "of": row["component"] or "",
        f"size{of_size}>": short(row["size"], 3),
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
    quantities = result.sheet.quantities
    rows = [
        {
            "unit": row.unit,
            "quantity": row.quantity
            if quantities[row.quantity].is_amount
            else f"flow × {row.quantity}",
            "in, measured": row.measured_in,
            "out, measured": row.measured_out,
            "open (%)": row.open_percent,
            "in, reconciled": row.reconciled_in,
            "out, reconciled": row.reconciled_out,
            "unit of measure": quantities.unit_of_balance(row.quantity),
        }
        for row in result._closures
    ]
    return Table("Closure by unit", rows)
