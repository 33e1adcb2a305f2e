"""What a study file says of its units, and of the tolerances on their balances."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

import numpy as np

from flowsheet.components import components_of
from flowsheet.io.meaning.words import substance_in
from flowsheet.io.stream_table.network import folded
from flowsheet.io.study.document import Section
from flowsheet.model import Flowsheet, require_answered
from flowsheet.quantities import CHANGED_BY_MILLS, FLOW, Kind, Quantity, Role
from flowsheet.study import JointBalance, Partition, Stock
from flowsheet.wording import listing, suggestion

Tolerances = dict[tuple[str | None, str], float]
_KEYS = (
    *("splitter", "mill", "classifier", "not_conserved", "transfers", "partition", "tolerances"),
    *("reactions", "conserves", "conversion", "key"),
)


@dataclass
class Units:
    splitters: list[int] = field(default_factory=list)
    classifiers: dict[int, bool] = field(default_factory=dict)
    unconserved: list[tuple[int, int]] = field(default_factory=list)
    sums: list[JointBalance] = field(default_factory=list)
    partitions: list[Partition] = field(default_factory=list)
    equations: list[tuple[str, Section]] = field(default_factory=list)  # shares that are variables
    tolerances: Tolerances = field(default_factory=dict)


def read_units(sheet: Flowsheet, section: Section) -> Units:
    found, numbers = Units(), {name: number for number, name in enumerate(sheet.units)}
    for name, entry in section.entries():
        name = unit_named(name, numbers, entry)
        entry.allow(_KEYS)
        if entry["splitter"].flag():
            found.splitters.append(numbers[name])
        if entry["classifier"]:
            found.classifiers[numbers[name]] = entry["classifier"].flag()
        if entry["mill"].flag():
            changed = np.flatnonzero(sheet.quantities.are(*CHANGED_BY_MILLS)).tolist()
            found.unconserved += [(numbers[name], quantity) for quantity in changed]
        for item in entry["not_conserved"].items():
            found.unconserved += [(numbers[name], q) for q in _quantities(sheet, item.text(), item)]
        for component in dict.fromkeys(
            _transferred(sheet, item) for item in entry["transfers"].items()
        ):
            if entry["splitter"].flag():
                entry["transfers"].fail("a splitter changes no assay. Make these two units.")
            weights = components_of(sheet.quantities)[component].weights
            found.sums.append(JointBalance(numbers[name], component, weights, "its phases"))
        for stream, curve in entry["partition"].entries():
            _partition(sheet, numbers[name], stream, curve, found)
        found.tolerances |= read_tolerances(sheet, entry["tolerances"], name, [])
    return found


def unit_named(name: str, units: Collection[str], entry: Section) -> str:
    """Return the table's spelling of a unit."""
    alike = (
        [unit for unit in units if folded(unit) == folded(name)] if name not in units else [name]
    )
    if len(alike) != 1:
        entry.fail(f"the table has no such unit.{suggestion(name, units)} Correct the name.")
    return alike[0]


def _transferred(sheet: Flowsheet, item: Section) -> str:
    require_answered(sheet)  # a phase that lacks its flow is the likelier fault
    components, name = components_of(sheet.quantities), item.text()
    if substance := substance_in(name):
        name = next((known for known in components if substance_in(known) == substance), name)
    known = {quantity.component for quantity in sheet.quantities if not quantity.is_amount}
    if name not in (*known, *components):
        item.fail(f"there is no component {name!r}.{suggestion(name, known)} Correct the name.")
    if name not in components:
        item.fail(
            f"{name} is assayed in one phase only, so it has nowhere to go. Add a column such as "
            f"'{name} in solution', even if it is empty, beside that phase's flow."
        )
    if obstacle := components[name].obstacle:
        item.fail(f"the phases' {name} can't be added up, for {obstacle}")
    return name


def _quantities(sheet: Flowsheet, text: str, item: Section) -> list[int]:
    """Find a quantity, or all that "components", a classification or a component stands for."""
    if text in sheet.quantities:
        return [sheet.quantities.index(text)]
    if text == "energy" and Role.ENTHALPY in sheet.quantities.places:
        return [sheet.quantities.places[Role.ENTHALPY]]
    found = [
        number
        for number, quantity in enumerate(sheet.quantities)
        if (
            text == "components"
            and number
            and not (quantity.role or quantity.kind == Kind.PHASE_FLOW)
        )
        or (quantity.kind in CHANGED_BY_MILLS and text in _classifications(sheet, quantity))
        or (text == quantity.component)
    ]
    known = listing(sheet.quantities.names, 20)
    return found or item.fail(f"there is no component {text!r}. Choose from {known}.")


def _classifications(sheet: Flowsheet, quantity: Quantity) -> Iterator[str]:
    """Yield those of the class that a quantity belongs to, and of the classes around that."""
    part = next(p for p in sheet.parts.classes if p.measure.part == quantity.part)
    while part.parent:
        yield part.measure.classification or ""
        part = part.parent


def _partition(sheet: Flowsheet, unit: int, name: str, curve: Section, found: Units) -> None:
    products = [sheet.streams[stream] for stream in np.flatnonzero(sheet.source == unit)]
    if name not in products:
        curve.fail(f"no stream of this name leaves the unit. Choose from {listing(products)}.")
    for component, share in curve.entries():
        for quantity in _quantities(sheet, component, share):
            if not isinstance(share.value, str):
                if not 0 <= share.number() <= 1:
                    share.fail("a share lies between 0 and 1. Divide a percentage by 100.")
                stream = sheet.stream_numbers[name]
                found.partitions.append(Partition(unit, stream, quantity, share.number()))
                continue
            sheet.find(share.text(), share.place)
            assay, is_amount = sheet.quantities.names[quantity], sheet.is_amount[quantity]
            feeds = [sheet.streams[stream] for stream in np.flatnonzero(sheet.target == unit)]
            flow = sheet.quantities.flow_of(assay).name
            of_flow = "" if flow == FLOW else f".`{flow}`"
            *parts, product = (
                f"`{stream}`.`{assay}`"
                if is_amount
                else f"`{stream}`{of_flow} * `{stream}`.`{assay}`"
                for stream in (*feeds, name)
            )
            text = f"`{share.text()}` * ({' + '.join(parts) or 0}) = {product}"
            found.equations.append((f"partition of {assay} to {name}", Section(text, share.place)))


def read_stocks(sheet: Flowsheet, section: Section) -> tuple[Stock, ...]:
    """Find the rows of the table that hold each unit's opening and closing stock."""
    stocks, outside = [], len(sheet.units)
    for name, entry in section.entries():
        if name not in sheet.units:
            entry.fail(f"the table has no such unit.{suggestion(name, sheet.units)} Correct it.")
        entry.allow(("opening", "closing"))
        unit, streams = sheet.units.index(name), []
        for key, ends in (("opening", (outside, unit)), ("closing", (unit, outside))):
            stream = sheet.stream_numbers.get(entry[key].text()) if entry[key] else None
            if stream is None or (sheet.source[stream], sheet.target[stream]) != ends:
                filled, empty = ("to", "from") if key == "opening" else ("from", "to")
                entry[key].fail(
                    f"name the table's row for the {key} stock. It has {name!r} under "
                    f"'{filled}', and nothing under '{empty}'."
                )
            streams.append(stream)
        stocks.append(Stock(*streams))
    return tuple(stocks)


def read_tails(sheet: Flowsheet, section: Section) -> tuple[int, ...] | None:
    """Find the streams that an account counts as tails. The others that leave are products."""
    section.allow(("tails",))
    leaving = [sheet.streams[own] for own in np.flatnonzero(sheet.target == len(sheet.units))]
    names = [item.text() for item in section["tails"].items()]
    for name, item in zip(names, section["tails"].items(), strict=True):
        if name not in leaving:
            item.fail(f"no stream of this name leaves the plant. Choose from {listing(leaving)}.")
    return tuple(sorted({sheet.stream_numbers[n] for n in names})) if section["tails"] else None


def read_tolerances(
    sheet: Flowsheet, section: Section, unit: str | None, equations: list[str]
) -> Tolerances:
    """Read how far each kind of balance may stay open. A component's own entry beats a group's."""
    found: Tolerances = {}
    for name, entry in sorted(
        section.entries(), key=lambda e: (e[0] != "components", e[0] != "size")
    ):
        is_whole = name in (*equations, "partition")
        for kind in (
            [name]
            if is_whole
            else [sheet.quantities.names[q] for q in _quantities(sheet, name, entry)]
        ):
            found[unit, kind] = entry.number(least=0)
    return found
