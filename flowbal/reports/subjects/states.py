"""The report of estimated states, and of a diagnosis by the bank of observers."""

from collections.abc import Iterator

from flowbal.reports.content import Content, Table
from flowsheet.arrays import nulled
from flowsheet.wording import counted, listing
from reconciliation.dynamic.bank import HorizonDiagnosis
from reconciliation.dynamic.estimator import StateEstimates


def content(result: StateEstimates) -> Content:
    columns = {name: nulled(values) for name, values in result.wide().items()}
    rows = [
        {"label": label} | {n: c[row] for n, c in columns.items()}
        for row, label in enumerate(result.labels)
    ]
    names = result.states + result.inputs
    last = [
        {
            "variable": name,
            "row": result.labels[row],
            "estimate": columns[name][row],
            "sd": columns[f"{name} sd"][row],
        }
        for name in names
        for row in [max((k for k, v in enumerate(columns[name]) if v is not None), default=-1)]
    ]
    verdict = [f"Estimator: {result.estimator}, with a forgetting factor of {result.forgetting:g}."]
    if unknown := [row["variable"] for row in last if row["estimate"] is None]:
        verdict.append(f"Never observable: {listing(list(map(str, unknown)))}.")
    tables = [Table("Estimates", rows, False), Table("Latest estimates", last)]
    if isinstance(result, HorizonDiagnosis):
        faults = [vars(fault) | {"alike": ", ".join(fault.alike)} for fault in result.episodes]
        verdict, tables = (
            [*_verdict(result), *verdict],
            [tables[0], Table("Faults", faults), tables[1]],
        )
    return Content(
        title=f"{'Diagnosis' if isinstance(result, HorizonDiagnosis) else 'States'} of "
        f"{result.model.name}: "
        f"{result.model.describe()}, {counted(len(rows), 'row')}",
        verdict=verdict,
        warnings=result.warnings,
        tables=tables,
        notes=["Rows count from 0. --out gives every row, or the plot."],
        plots=[("Over time", result, None)],
    )


def _verdict(result: HorizonDiagnosis) -> Iterator[str]:
    if faulty := [tag for tag, rows in result.faults.items() if rows]:
        yield f"Faulty: {listing(faulty)}. The estimates leave those readings out."
    elif set(result.undetectable) >= set(result.observers or result.tags):
        yield "Nothing can be checked: no reading can be predicted from the others."
    else:
        yield "No reading is found faulty."
    if result.undetectable:
        yield f"No fault can be detected in {listing(result.undetectable)}."
    groups = dict.fromkeys(tuple(sorted(group)) for group in result.indistinguishable)
    for group in list(groups)[:10]:
        yield f"The bank can't isolate a fault among {listing(group)}."
