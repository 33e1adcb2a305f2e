"""The report of a sensor design."""

from collections.abc import Iterator

from analysis.sensors.result import SensorDesign
from flowbal.reports.content import Content, Row, Table, about_statuses, named, rows_that_apply
from flowbal.reports.number_formats import figure, short
from flowsheet.wording import counted, listing


def content(design: SensorDesign) -> Content:
    front = [vars(point) | {"layout": ", ".join(point.layout)} for point in design.front]
    curve = [vars(point) | {"layout": ", ".join(point.layout)} for point in design.curve]
    layouts = [
        {"number": number, "cost": cost, "sensors": ", ".join(layout) or "none"}
        for number, (cost, layout) in enumerate(zip(design.costs, design.layouts, strict=True), 1)
    ]
    variables = Table("Variables", rows_that_apply(design), bool(layouts), _prospect)
    tables = [
        *([Table("Layouts", layouts)] if len(layouts) > 1 else []),
        Table("Sensors to add", [vars(sensor) for sensor in design.sensors], view=_purchase),
        variables,
    ]
    tradeoffs = {
        "pareto": Table("Front", front),
        "curve": Table("Cost against precision", curve),
        "next": Table("Best next sensor", [vars(row) for row in design.next]),
    }
    return Content(
        f"Sensors for {design.sheet.name}: {design.sheet.describe()}",
        list(_verdict(design)),
        design.warnings,
        [tradeoffs[design.question], variables] if design.question in tradeoffs else tables,
        plots=([("The trade-off", design, None)] if design.question in tradeoffs else []),
    )


def _verdict(design: SensorDesign) -> Iterator[str]:
    if design.goals:
        yield f"Goal: {'; '.join(design.goals)}."
    if design.question == "pareto":
        counts = [point.count or 0 for point in design.front]
        yield f"The front has {counted(len(counts), 'point')}" + (
            f", reached by {counted(sum(counts), 'layout')}." if design.optimal else "."
        )
    elif design.question == "curve":
        ends = [f"{p.rsd:.3g} % for a cost of {figure(p.cost)}" for p in design.curve]
        yield f"The worst precision goes from {ends[0]} to {ends[-1]}."
    elif design.question == "next":
        useful = [r for r in design.next if r.observable or r.redundant or r.precision_gain]
        yield f"The best next sensor is on {useful[0].name}." if useful else "No sensor would help."
    else:
        yield from _about_layout(design)


def _about_layout(design: SensorDesign) -> Iterator[str]:
    if added := design.layouts[0]:
        number = counted(len(added), "sensor")
        yield f"Add {number}, at a cost of {figure(design.cost)}: {listing(added, 20)}."
    else:
        yield "Add nothing." if design.question == "budget" else "The goal is met already."
    if design.question == "budget":
        yield f"The worst precision is then {short(design.rsd)} %. " + (
            "Nothing within the budget does better."
            if design.optimal
            else f"It is not proven the best: none is below {short(design.rsd_lower_bound)} %."
        )
    elif not design.optimal:
        yield (
            f"It is not proven the cheapest: none costs under {figure(design.lower_bound)}, "
            f"a gap of {100 * (design.gap or 0):.3g} %."
        )
    elif added:
        yield "No layout is cheaper."
    if added and design.count_log10 is not None:
        size, count = design.count_log10, design.count
        number = (
            f"{count:,}" if count and size < 30 else f"about {10 ** (size % 1):.2f}e{int(size)}"
        )
        yield (
            "It is the only one at this cost."
            if count == 1
            else f"There are {number} at this cost."
        )
    yield about_statuses(design)


def _purchase(row: Row) -> dict[str, str]:
    cells = {"sensor": row["name"], "kind": row["kind"], "cost>": figure(row["cost"])}
    return cells | {"": ("required" if row["required"] else "")}


def _prospect(row: Row) -> dict[str, str]:
    def estimated(value: float | None, error: float | None) -> str:
        return f"{short(value)} ± {error:.1g}" if error else short(value, 6)

    never = row["reliability"] is not None and row["mean_time_to_loss"] is None
    return named(row) | {
        "sensor": row["sensor"] or "",
        "nominal>": short(row["nominal"]),
        "rsd (%)>": short(row["rsd"], 3),
        "target>": short(row["rsd_target"]),
        "reliability>": estimated(row["reliability"], row["reliability_error"]),
        "mean time to loss>": "never"
        if never
        else estimated(row["mean_time_to_loss"], row["mean_time_error"]),
    }
