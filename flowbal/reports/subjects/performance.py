"""The parts of a reconciliation's report that a metallurgist hands over."""

import math
from functools import partial

from analysis.main_figures import is_product
from flowbal.reports.content import POOR, Row, Table
from flowbal.reports.number_formats import figure, short
from flowsheet.quantities import Quantities
from reconciliation.steady_state.result import Reconciliation

_RECOVERIES = ("mass pull", "recovery", "recovery by phase", "enrichment")
_TO_PRODUCTS, _TO_OTHERS = "Recoveries to the products", "Recoveries to other streams"
_ALWAYS, _IF_FEW, _NEVER = math.inf, 30, 0  # the most streams at which a table is on the screen
_TABLES = {
    _TO_PRODUCTS: (_RECOVERIES, _ALWAYS),
    "Extraction and washing": (("extraction", "soluble loss", "wash efficiency"), _ALWAYS),
    "Circulating loads": (("circulating load",), _IF_FEW),
    "Partition curves": (
        ("partition", "water split", "cut size", "corrected cut size", "cut density", "Ep"),
        _IF_FEW,
    ),
    "Washability": (("floats yield", "floats grade"), _IF_FEW),
    "Sizes that 80 % passes": (("P80", "F80"), _IF_FEW),
    "Recoveries by size": (("recovery by size",), _IF_FEW),
    "Down each bank": (("bank grade", "bank recovery"), _IF_FEW),
    _TO_OTHERS: (_RECOVERIES, _NEVER),
    "Stage recoveries": (("stage recovery", "stage recovery by phase"), _NEVER),
    "Reactors": (("conversion", "yield", "selectivity"), _ALWAYS),
}
_CLOSURES = {
    "balance": "Closure by unit",
    "phases": "Closure over the phases",
    "energy": "Energy balance",
    "element": "Element balances",
}


def figure_tables(result: Reconciliation) -> list[Table]:
    tables = []
    view = partial(_figure, quantities=result.sheet.quantities)
    for title, (kinds, most) in _TABLES.items():
        rows = [
            {key: value for key, value in vars(row).items() if key != "contributors"}
            | {"contributors": ", ".join(f"{c.tag} ({c.share:.0%})" for c in row.contributors[:3])}
            for row in result.figures or ()
            if row.kind in kinds
            and (kinds != _RECOVERIES or is_product(result.sheet, row) == (title == _TO_PRODUCTS))
        ]
        tables.append(Table(title, rows, len(result.sheet.streams) <= most, view))
    return [*tables, Table("Monte Carlo intervals", [vars(row) for row in result.intervals or ()])]


def _figure(row: Row, quantities: Quantities) -> dict[str, str]:
    sd, of_size = row["sd"], f" ({quantities.size_unit})" if quantities.size_unit else ""
    units = dict.fromkeys(("cut size", "corrected cut size", "P80", "F80"), of_size)
    units |= dict.fromkeys(("enrichment", "cut density", "Ep"), "")
    if row["kind"] in ("bank grade", "floats grade"):
        units[row["kind"]] = quantities[row["component"]].label.removeprefix(row["component"])
    cells = {name: row[name] or "" for name in ("unit", "stream")}
    cells |= {
        "figure": row["kind"] + units.get(row["kind"], " (%)"),
        "of": row["component"] or "",
        f"size{of_size}>": short(row["size"], 3),
        "density>": short(row["density"], 4),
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
            "quantity": f"{quantities.flow_of(row.quantity).name} × {row.quantity}"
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
