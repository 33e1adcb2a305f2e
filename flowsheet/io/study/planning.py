"""A study's sections [plan] and [prices]."""

import re
from pathlib import Path

from flowsheet.components import components_of
from flowsheet.error_model import GROUPS
from flowsheet.io.meaning.headings import heading_of
from flowsheet.io.study.document import Section
from flowsheet.model import Flowsheet
from flowsheet.planning import HOURS_A_YEAR, PlanSettings, Price, Prices, Target
from flowsheet.wording import listing, suggestion

MOST_REPLICATES = 20
_LONGEST_YEAR = 366 * 24  # hours
_KEYS = (
    *("targets", "budget", "max_replicates", "installed", "forbidden", "costs"),
    *("detect", "power", "failsafe", "modes"),
)


def read_plan(sheet: Flowsheet, section: Section) -> PlanSettings | None:
    if not section:
        return None
    section.allow(_KEYS)
    replicates = section["max_replicates"].number(least=1) if section["max_replicates"] else 1
    if replicates % 1 or replicates > MOST_REPLICATES:
        section["max_replicates"].fail(f"give a whole number from 1 to {MOST_REPLICATES}.")
    power = section["power"].number() if section["power"] else PlanSettings.power
    if not 0.5 <= power < 1:
        section["power"].fail("give a probability from 0.5 to below 1, such as 0.9.")
    installed = tuple(_tag(sheet, item) for item in section["installed"].items())
    costs = _costs(sheet, section["costs"])
    return PlanSettings(
        targets=tuple(_target(sheet, item) for item in section["targets"].items()),
        budget=section["budget"].number(least=0) if section["budget"] else None,
        max_replicates=int(replicates),
        installed=installed if section["installed"] else None,
        forbidden=tuple(_stream(sheet, item) for item in section["forbidden"].items()),
        sample_cost=costs.pop("sample", None),
        meter_cost=costs.pop("meter", None),
        test_costs=costs,
        detect={
            sheet.tag(sheet.find(tag, entry.place)): _positive(entry)
            for tag, entry in section["detect"].entries()
        },
        power=power,
        failsafe=section["failsafe"].flag(),
        modes=tuple(
            str(Path(section.file).parent / item.text().replace("\\", "/"))
            for item in section["modes"].items()
        ),
    )


def _positive(entry: Section) -> float:
    if isinstance(entry.value, dict):
        entry.fail('a tag with a full stop needs quotation marks, as in "feed.Cu".')
    return entry.number(least=0) or entry.fail("this must be above 0.")


def _stream(sheet: Flowsheet, entry: Section) -> str:
    if entry.text() not in sheet.stream_numbers:
        hint = suggestion(entry.text(), sheet.streams)
        entry.fail(f"there is no stream {entry.text()!r}.{hint} Correct the name.")
    return entry.text()


def _tag(sheet: Flowsheet, entry: Section) -> str:
    if entry.text() not in sheet.stream_numbers:
        sheet.find(entry.text(), entry.place)
    return entry.text()


def _target(sheet: Flowsheet, entry: Section) -> Target:
    entry.allow(("figure", "stream", "component", "unit", "size", "sd", "rsd"))
    if not (entry["figure"] and entry["stream"]) or bool(entry["sd"]) == bool(entry["rsd"]):
        entry.fail(
            "a target has a figure, a stream, and an sd or an rsd, as in "
            '{ figure = "recovery", component = "Cu", stream = "conc", sd = 0.5 }.'
        )
    return Target(
        figure=entry["figure"].text(),
        stream=_stream(sheet, entry["stream"]),
        component=entry["component"].text() if entry["component"] else None,
        unit=entry["unit"].text() if entry["unit"] else None,
        size=entry["size"].number() if entry["size"] else None,
        sd=_positive(entry["sd"]) if entry["sd"] else None,
        rsd=_positive(entry["rsd"]) if entry["rsd"] else None,
        place=entry.place,
    )


def _costs(sheet: Flowsheet, section: Section) -> dict[str, float]:
    columns = [quantity.name for quantity in sheet.quantities if not quantity.is_amount]
    known, costs = ["sample", "meter", *columns, *GROUPS], {}
    for key, entry in section.entries():
        name = key if key in known else heading_of(key).name
        if name not in known:
            entry.fail(
                f"the table has no such assay.{suggestion(key, known)} Price a sample, a meter, a "
                f"column, or one of the groups {listing(list(GROUPS))}."
            )
        costs[name] = entry.number(least=0)
    return costs


def read_prices(sheet: Flowsheet, section: Section) -> Prices | None:
    if not section:
        return None
    known, prices = [*sheet.quantities.names, *components_of(sheet.quantities)], {}
    for name, entry in section.entries():
        if name in known:
            prices[name] = _price(entry)
        elif name != "hours_a_year":
            entry.fail(
                f"the table has no such column.{suggestion(name, known)} Name a metal, flow, or "
                "hours_a_year."
            )
    hours = _positive(section["hours_a_year"]) if section["hours_a_year"] else HOURS_A_YEAR
    if hours > _LONGEST_YEAR:
        section["hours_a_year"].fail(f"a year has {_LONGEST_YEAR:,} hours at most. Correct it.")
    return Prices(prices, hours)


def _price(entry: Section) -> Price:
    if not isinstance(entry.value, str):
        return Price(_positive(entry), None)
    parts = re.fullmatch(r"(\d+\.?\d*) *(?:(?:/|per ) *(\D.*))?", entry.text())
    if parts is None:
        entry.fail('write a number, or one for an amount, as in "9000/t" or "2400/oz".')
    return Price(float(parts[1]), parts[2])
