"""A study's energy balances: its [fluids], each stream's fluid, and the heats of its reactions."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Ints
from flowsheet.equations.equation import Equation
from flowsheet.errors import InputError, Log
from flowsheet.io.stream_table.network import folded
from flowsheet.io.study.document import Section
from flowsheet.model import Flowsheet
from flowsheet.process.heat import HEAT, WATERS, Energy, Fluid, joules_in, watts_in
from flowsheet.process.states import scale_of
from flowsheet.quantities import Role
from flowsheet.unit_spellings import MASS, MOLES, measure_of
from flowsheet.wording import listing, suggestion

_WATER_MOLE = 0.018015268  # kg
_AT_25 = 104_929.4  # J/kg, of liquid water at 25 °C and 1 atm
_HESS = 0.02  # by how much a dependent reaction's heat may differ from what the others imply


class _Sizes(NamedTuple):
    """In SI units. A flow with no unit is taken as kg/s, so that nothing is converted."""

    per: str  # what the flow counts: mass, moles or a volume
    flow: float
    enthalpy: float
    is_rate: bool


def with_energy(sheet: Flowsheet, document: Section) -> Flowsheet:
    assert sheet.fluids is not None
    log, sizes = Log(sheet.origin), _sizes(sheet)
    known = dict(WATERS)
    for name, entry in document["fluids"].entries():
        if folded(name) == HEAT:
            entry.fail("this name marks a heat stream. Choose another.")
        known[folded(name)] = _fluid(sheet, name, entry, sizes)
    fluids = _by_stream(sheet, known, log)
    is_slurry = Role.WATER_ENTHALPY in sheet.quantities.places
    if any(own and own.phase for own in (*fluids, known["water"] if is_slurry else None)):
        _require_units_for_water(
            sheet, sizes, log, has_pressure=any(own and own.phase for own in fluids)
        )
    joules = sizes.flow * sizes.enthalpy  # in one flow × enthalpy, or watts
    factors = np.array([*_duty_sizes(sheet, sizes, log)]) / joules
    group = _groups(sheet, fluids, log)
    log.check()
    sheet, has_heats = _with_heats(sheet, document, joules)
    temperature = sheet.quantities[sheet.quantities.places[Role.TEMPERATURE]].unit_of_measure
    datum = 25.0 * has_heats  # with no unit, it is taken for degrees Celsius
    if measure_of(temperature):
        datum = scale_of(sheet.quantities, Role.TEMPERATURE).from_si(273.15 + datum)
    energy = Energy(
        fluids=tuple(fluids),
        slurry_water=known["water"],
        group=group,
        duty_factors=factors,
        per_kilogram=sizes.enthalpy / (_WATER_MOLE if sizes.per == MOLES else 1.0),
        datum=datum,
        water_datum=_AT_25 * has_heats,
        unit=("kW" if sizes.is_rate else "kJ")
        if measure_of(sheet.quantities[0].unit_of_measure)
        else None,
        in_unit=joules / 1e3,
    )
    return replace(sheet, study=replace(sheet.study, energy=energy))


def _per_amount(unit: str, per: str) -> float | None:
    """Return a unit such as kJ/kg in SI units, if it is per what the flow counts."""
    energy, _, amount = unit.partition("/")
    joules, measure = joules_in(energy), measure_of(amount)
    return joules / measure.factor if joules and measure and measure.dimension == per else None


def _sizes(sheet: Flowsheet) -> _Sizes:
    flow, enthalpy = sheet.quantities[0], sheet.quantities[sheet.quantities.places[Role.ENTHALPY]]
    if (measure := measure_of(flow.unit_of_measure)) is None:
        if flow.unit_of_measure and sheet.is_heat.any():
            message = (
                f"{flow.unit_of_measure!r} is no unit that gives a duty in kW. Use one such as t/h."
            )
            raise InputError(message, sheet.origin.place(column=flow.name))
        return _Sizes(MASS, 1.0, _per_amount(enthalpy.unit_of_measure or "", MASS) or 1e3, True)
    per, _, time = measure.dimension.partition("/")
    usual = 1.0 if per == MOLES else 1e3
    size = _per_amount(enthalpy.unit_of_measure, per) if enthalpy.unit_of_measure else usual
    if measure.question or time not in ("", "time") or size is None:
        raise InputError(
            f"{flow.label} and {enthalpy.label} give no energy. Use units such as t/h and kJ/kg.",
            sheet.origin.place(column=flow.name),
        )
    return _Sizes(per, measure.factor, size, is_rate=bool(time))


def _fluid(sheet: Flowsheet, name: str, entry: Section, sizes: _Sizes) -> Fluid:
    entry.allow(("heat_capacity", "enthalpy", "unit", "temperatures"))
    if bool(entry["heat_capacity"]) == bool(entry["enthalpy"]):
        entry.fail('give either heat_capacity = 4.18, or a formula such as enthalpy = "1.8 * T".')
    size: float | None = 1.0 if sizes.per == MOLES else 1e3  # kJ/kmol, or else kJ/kg
    if entry["unit"] and not (size := _per_amount(entry["unit"].text(), sizes.per)):
        entry["unit"].fail(f"give an energy per unit of the flow's {sizes.per}, such as kJ/kg.")
    factor, limits = (size or 1.0) / sizes.enthalpy, None
    if entry["temperatures"]:
        low, high = entry["temperatures"].vector(2, "end", math.nan).tolist()
        limits = (
            (low, high) if low < high else entry["temperatures"].fail("write [lowest, highest].")
        )
    if entry["enthalpy"]:
        return Fluid(name, formula=_formula(sheet, entry["enthalpy"], factor), temperatures=limits)
    per_degree = scale_of(sheet.quantities, Role.TEMPERATURE).factor
    capacity = entry["heat_capacity"].number(least=1e-9) * factor * per_degree
    return Fluid(name, heat_capacity=capacity, temperatures=limits)


def _formula(sheet: Flowsheet, entry: Section, factor: float) -> Equation:
    """Its names are T, P, a stream's own quantities, and the study's variables."""
    from flowsheet.io.study.equation_parser import parse_definition

    quantities = sheet.quantities
    names = {name: sheet.layout.size + number for number, name in enumerate(sheet.study.names)}
    names |= {own.name: place for place, own in enumerate(quantities) if own.role != Role.ENTHALPY}
    for letter, role in (("T", Role.TEMPERATURE), ("P", Role.PRESSURE)):
        names |= {letter: quantities.places[role]} if role in quantities.places else {}

    def find(name: str, place: str) -> int:
        if name not in names:
            advice = (
                "Add a column pressure." if name == "P" else "Use T, P, a column or a parameter."
            )
            raise InputError(
                f"{name!r} is not known here.{suggestion(name, names)} {advice}", place
            )
        return names[name]

    text = entry.text() if isinstance(entry.value, str) else repr(entry.number())
    return parse_definition(find, quantities.places[Role.ENTHALPY], factor, text, entry.place)


def _first_row(sheet: Flowsheet, stream: int) -> int:
    return int(np.argmax(sheet.stream_of_row == stream))


def _by_stream(sheet: Flowsheet, known: dict[str, Fluid], log: Log) -> list[Fluid | None]:
    """A stream that names no fluid has that of the streams it is joined to, if they agree."""
    assert sheet.fluids is not None
    names, count = [folded(name) for name in sheet.fluids.names], len(sheet.streams)
    at_units = [
        (s, count + end)
        for ends in (sheet.source, sheet.target)
        for s, end in enumerate(ends.tolist())
        if end < len(sheet.units)
    ]
    part, named = _joined(at_units, count + len(sheet.units)), dict[int, set[str]]()
    for stream, name in enumerate(names):
        if name:
            is_water = name in known and known[name].phase
            named.setdefault(int(part[stream]), set()).add("water" if is_water else name)
    is_read = sheet.is_wanted[:, sheet.quantities.places[Role.ENTHALPY]].any()
    fluids: list[Fluid | None] = []
    for stream, name in enumerate(names):
        around = named.get(int(part[stream]), set())
        own = name or (next(iter(around)) if len(around) == 1 else "")
        fluids.append(known.get(own))
        if name and name != HEAT and name not in known:
            text = f"there is no fluid {name!r}.{suggestion(name, [*known, HEAT])} Write water or "
            log.problem(
                f"{text}heat, or define it under [fluids].", _first_row(sheet, stream), "fluid"
            )
        elif not (own or is_read):
            text = "its energy balance needs a fluid. Write water, heat, or one from [fluids]."
            log.problem(text, _first_row(sheet, stream), "fluid")
    return fluids


def _joined(pairs: list[tuple[int, int]], count: int) -> Ints:
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    ends = np.array(pairs, dtype=np.int32).reshape(-1, 2).T
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(ends)), shape=(count, count))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def _groups(sheet: Flowsheet, fluids: list[Fluid | None], log: Log) -> Ints:
    """A splitter's products are in one state. So is its feed, if nothing else enters or leaves."""
    (source, target), pairs = sheet.ends, []
    for unit in sheet.study.splitters:
        feeds, members = (
            np.flatnonzero(ends == unit).tolist() for ends in (sheet.target, sheet.source)
        )
        has_heat = (sheet.is_heat & ((source == unit) | (target == unit))).any()
        members += feeds if len(feeds) == 1 and not has_heat else []
        pairs += [(members[0], other) for other in members[1:]]
    group = _joined(pairs, len(fluids))
    chosen: dict[int, Fluid | None] = {}
    for stream in sorted(range(len(fluids)), key=lambda own: fluids[own] == WATERS["water"]):
        own, first = fluids[stream], chosen.setdefault(int(group[stream]), fluids[stream])
        if own != first and not (own == WATERS["water"] and first and first.phase):
            message = "a splitter's streams have one fluid. Correct this, or make it no splitter."
            log.problem(message, _first_row(sheet, stream), "fluid")
        fluids[stream] = first
    return group


def _require_units_for_water(
    sheet: Flowsheet, sizes: _Sizes, log: Log, *, has_pressure: bool
) -> None:
    examples = {Role.TEMPERATURE: "°C"} | ({Role.PRESSURE: "bar"} if has_pressure else {})
    for role, example in examples.items():
        quantity = sheet.quantities[sheet.quantities.places[role]]
        measure = measure_of(quantity.unit_of_measure)
        if measure is None or measure.dimension != role:
            message = (
                f"the steam tables need its unit. Head it as in '{quantity.name} ({example})'."
            )
            log.problem(message, column=quantity.name)
    if sizes.per not in (MASS, MOLES):
        log.problem("the steam tables go by mass. Name this column volume_flow.", column="flow")


def _duty_sizes(sheet: Flowsheet, sizes: _Sizes, log: Log) -> list[float]:
    assert sheet.fluids is not None
    found = []
    for stream, unit in zip(np.flatnonzero(sheet.is_heat), sheet.fluids.duty_units, strict=True):
        found.append((watts_in if sizes.is_rate else joules_in)(unit or "") or math.nan)
        if math.isnan(found[-1]):
            examples = "kW, MW or GJ/h" if sizes.is_rate else "GJ or kWh, as the flows are amounts"
            message = f"{unit!r} is no unit of this duty. Write {examples}."
            log.problem(message, _first_row(sheet, int(stream)), "flow_unit")
    return found


def _with_heats(sheet: Flowsheet, document: Section, joules: float) -> tuple[Flowsheet, bool]:
    """Give each reaction its heat, and tell whether any has one. Dependent ones must agree."""
    if (chemistry := sheet.study.chemistry) is None:
        return sheet, False
    items = [
        item for _, entry in document["units"].entries() for item in entry["reactions"].items()
    ]
    stated = [item["heat"] if isinstance(item.value, dict) else Section(None, "") for item in items]
    heats = [_joules_per_mole(entry) for entry in stated]
    for unit in chemistry.reactors:
        basis: list[int] = []
        vectors = np.array(
            [[r.coefficients.get(n, 0.0) for n in chemistry.species] for r in chemistry.reactions]
        )
        for number in (k for k, own in enumerate(chemistry.reactions) if own.unit == unit):
            weights = np.linalg.lstsq(vectors[basis].T, vectors[number])[0]
            if not np.allclose(weights @ vectors[basis], vectors[number], atol=1e-9):
                basis.append(number)
                continue
            parts = weights * np.array(heats)[basis]
            if stated[number] and abs(parts.sum() - heats[number]) > _HESS * np.abs(parts).sum():
                stated[number].fail(
                    f"this reaction follows from the earlier ones, whose heats give "
                    f"{parts.sum() / 1e3:.4g} kJ/mol. Correct one of them."
                )
            heats[number], stated[number] = float(parts.sum()), items[number]
    measure = measure_of(chemistry.unit)
    moles = measure.factor if measure else 1e3
    reactions = [
        r._replace(heat=h * moles / joules) for r, h in zip(chemistry.reactions, heats, strict=True)
    ]
    silent = {r.unit for r, entry in zip(reactions, stated, strict=True) if not entry}
    warnings = sheet.warnings
    if names := [sheet.units[unit] for unit in sorted({*silent, *(chemistry.conserving or ())})]:
        warnings += (
            f"No heat of reaction is given in {listing(names)}, so the fluids' enthalpies must "
            "include the heats of formation.",
        )
    study = replace(sheet.study, chemistry=replace(chemistry, reactions=tuple(reactions)))
    return replace(sheet, study=study, warnings=warnings), any(heats)


def _joules_per_mole(entry: Section) -> float:
    """A bare number is in kJ/mol."""
    if not isinstance(entry.value, str):
        return 1e3 * entry.number() if entry else 0.0
    parts = re.fullmatch(r"([-+]?\d*\.?\d+) *(\S+)", entry.text().replace("−", "-"))
    size = parts and _per_amount(parts[2], MOLES)
    if not (parts and size):
        entry.fail('write a number in kJ/mol, or one with its unit, such as "-21.7 kcal/mol".')
    return float(parts[1]) * size
