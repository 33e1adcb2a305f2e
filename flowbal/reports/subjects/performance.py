"""The parts of a reconciliation's report that a metallurgist hands over."""

from functools import partial

from flowbal.reports.content import POOR, Row, Table
from flowbal.reports.number_formats import figure, short
from flowbal.reports.subjects.headlines import is_product
from flowsheet.quantities import Quantities
from reconciliation.steady_state.result import Reconciliation

_TABLES = {
    "Recoveries to the products": ("mass pull", "recovery", "enrichment"),
    "Circulating loads": ("circulating load",),
    "Partition curves": ("partition", "water split", "cut size", "corrected cut size"),
    "Sizes that 80 % passes": ("P80", "F80"),
    "Recoveries by size": ("recovery by size",),
    "Down each bank": ("bank grade", "bank recovery"),
    "Recoveries to other streams": ("mass pull", "recovery", "enrichment"),
    "Stage recoveries": ("stage recovery",),
    "Reactors": ("conversion", "yield", "selectivity"),
}
_CLOSURES = {
    "balance": "Closure by unit",
    "energy": "Energy balance",
    "element": "Element balances",
}


def figure_tables(result: Reconciliation) -> list[Table]:
    tables, few = [], len(result.sheet.streams) <= 30
    view = partial(_figure, quantities=result.sheet.quantities)
    for number, (title, kinds) in enumerate(_TABLES.items()):
        rows = [
            {key: value for key, value in vars(row).items() if key != "contributors"}
            | {"contributors": ", ".join(f"{c.tag} ({c.share:.0%})" for c in row.contributors[:3])}
            for row in result.figures or ()
            if row.kind in kinds
            and ("recovery" not in kinds or is_product(result, row) == (number == 0))
        ]
        tables.append(Table(title, rows, number in (0, 8) or (number < 6 and few), view))
    return [*tables, Table("Monte Carlo intervals", [vars(row) for row in result.intervals or ()])]


def _figure(row: Row, quantities: Quantities) -> dict[str, str]:
    sd, of_size = row["sd"], f" ({quantities.size_unit})" if quantities.size_unit else ""
    units = dict.fromkeys(("cut size", "corrected cut size", "P80", "F80"), of_size)
    units["enrichment"] = ""
    if row["kind"] == "bank grade":
        units["bank grade"] = quantities[row["component"]].label.removeprefix(row["component"])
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


def closure_table(result: Reconciliation, kind: str = "balance") -> Table:
    """Give what enters and what leaves each unit, as measured and as reconciled."""
    quantities = result.sheet.quantities
    rows = [
        {
            "unit": row.unit,
            "quantity": f"flow × {row.quantity}"
            if kind == "balance" and not quantities[row.quantity].is_amount
            else row.quantity,
            "in, measured": row.measured_in,
            "out, measured": row.measured_out,
            "open (%)": row.open_percent,
            "in, reconciled": row.reconciled_in,
            "out, reconciled": row.reconciled_out,
            "unit of measure": row.unit_of_measure or "",
        }
        for row in result._closures
        if row.kind == kind
    ]
    return Table(_CLOSURES[kind], rows)
