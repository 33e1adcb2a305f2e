"""The report of a survey plan."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from analysis.planning.result import Gain, PlannedTarget, SurveyPlan
from flowbal.reports.content import Content, Row, Table, named, rows_that_apply
from flowbal.reports.field_sheets import sampling_list
from flowbal.reports.number_formats import figure, rounded, short
from flowsheet.wording import counted, listing

_MOST_GAINS = 5


def content(plan: SurveyPlan) -> Content:
    samples = [vars(sample) | {"assays": ", ".join(sample.assays)} for sample in plan.samples]
    meters = [vars(meter) for meter in plan.instruments]
    curve = [
        {"cost": point.cost, **_by_target(plan, point.sds), "proven": point.optimal}
        for point in plan.curve
    ]
    return Content(
        f"Survey plan for {plan.sheet.name}: {plan.sheet.describe()}",
        list(_verdict(plan)),
        plan.warnings,
        [
            Table("Samples", samples),
            Table("Meters to read", meters, view=_meter),
            Table("Targets", list(map(_target, plan.targets)), on_screen=False, view=_precision),
            gain_table(plan, ranked_gains(plan)[:_MOST_GAINS], "The best additions"),
            Table("The cheapest plan for each precision", curve),
            Table("Variables", rows_that_apply(plan), on_screen=False, view=_variable),
        ],
        next_steps=["For the sampling list and a blank results sheet, add `out='plan.xlsx'`."],
    )


def full_content(plan: SurveyPlan) -> Content:
    plain, plots = content(plan), [("Cost against precision", plan, "cost")]
    return replace(plain, tables=[sampling_list(plan), *plain.tables], plots=plots, next_steps=())


def _verdict(plan: SurveyPlan) -> Iterator[str]:
    count = sum(sample.replicates for sample in plan.samples)
    work = [f"take {counted(count, 'sample')} of {counted(len(plan.samples), 'stream')}"]
    work = work * bool(count) + [f"add a meter on {listing(plan.meters, 20)}"] * bool(plan.meters)
    said = f"For a cost of {figure(plan.cost)}, {' and '.join(work)}." if work else "Add nothing."
    if plan.optimal and plan.budget is not None:
        yield f"{said} Nothing within the budget of {figure(plan.budget)} does better."
    elif plan.optimal:
        yield f"{said} No plan is cheaper." if work else "The installed instruments will do."
    else:
        more = "cheaper" if plan.budget is None else "more precise"
        yield f"{said} It is not proven the best: one may be up to {100 * plan.gap:.2g} % {more}."
    yield from map(_about_target, plan.targets)
    if plan.goals:
        yield f"Also, {'; '.join(plan.goals)}."


def _about_target(target: PlannedTarget) -> str:
    value = f"{rounded(target.value, target.sd)} {target.unit_of_measure or ''}".strip()
    said = f"{target.name[0].upper()}{target.name[1:]}, expected to be {value}: sd {target.sd:.3g}"
    if target.sd_at_worst > target.sd:
        said += f", and {target.sd_at_worst:.3g} at worst"
    said += f", for a target of {target.sd_wanted:.3g}."
    if target.simulated_sd is not None:
        said += f" Simulated surveys give {target.simulated_sd:.2g}."
    return said


def _target(target: PlannedTarget) -> Row:
    shares = ", ".join(f"{own.tag} {100 * own.share:.0f} %" for own in target.contributors[:3])
    return vars(target) | {"contributors": shares}


def _precision(row: Row) -> dict[str, str]:
    ends = (
        [] if row["lower"] is None else [rounded(row[end], row["sd"]) for end in ("lower", "upper")]
    )
    return {
        "figure": row["name"],
        "expected>": rounded(row["value"], row["sd"]),
        "sd>": short(row["sd"], 3),
        "target>": short(row["sd_wanted"], 3),
        "simulated sd>": short(row["simulated_sd"], 2),
        "95 % of simulated surveys": " to ".join(ends),
        "most from": row["contributors"],
    }


def _meter(row: Row) -> dict[str, str]:
    cells = {"stream": row["stream"], "quantity": row["quantity"]}
    return cells | {"meter": "new" if row["is_new"] else "installed", "cost>": figure(row["cost"])}


def _variable(row: Row) -> dict[str, str]:
    cells = {"read": row["sensor"] or "", "expected>": short(row["nominal"])}
    return named(row) | cells | {"rsd (%)>": short(row["rsd"], 3)}


def _by_target(plan: SurveyPlan, sds: Sequence[float]) -> Row:
    return {f"sd of {target.name}": sd for target, sd in zip(plan.targets, sds, strict=True)}


def _fall(plan: SurveyPlan, gain: Gain) -> float:
    """Return the mean fall of the targets' sds, in percent."""
    pairs = zip(gain.sds, plan.targets, strict=True)
    return 100 * sum(1 - sd / target.sd for sd, target in pairs if target.sd) / len(gain.sds)


def ranked_gains(plan: SurveyPlan) -> list[Gain]:
    """Return the additions that help, with the most for their cost first."""
    useful = [gain for gain in plan.gains if _fall(plan, gain) >= 0.5]
    return sorted(useful, key=lambda gain: gain.cost / _fall(plan, gain))


def gain_table(plan: SurveyPlan, gains: Sequence[Gain], title: str) -> Table:
    rows = [
        {"stream": gain.stream, "add": gain.add, "cost": gain.cost}
        | _by_target(plan, gain.sds)
        | {"fall (%)": max(_fall(plan, gain), 0.0)}
        for gain in gains
    ]

    def view(row: Row) -> dict[str, str]:
        cells = {"stream": row["stream"], "add": row["add"], "cost>": figure(row["cost"])}
        cells |= {f"{name}>": short(row[name], 3) for name in list(row)[3:-1]}
        return cells | {"fall (%)>": f"{row['fall (%)']:.0f}"}

    return Table(title, rows, view=view)
