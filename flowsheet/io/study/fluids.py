"""A study's energy balances: its [fluids], each stream's fluid, and the heats of its reactions."""

import math
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Ints
from flowsheet.errors import InputError, Log
from flowsheet.graph import joined_groups
from flowsheet.io.meaning.headings import is_remark
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.stream_table.network import folded
from flowsheet.io.study.document import Section
from flowsheet.io.study.latent_heat import check_latent_heat
from flowsheet.measures import is_in_short_tons
from flowsheet.model import Flowsheet
from flowsheet.nonlinear_equation import Equation
from flowsheet.process.heat import HEAT, WATERS, Energy, Fluid, joules_in, watts_in
from flowsheet.process.states import scale_of
from flowsheet.quantities import Role
from flowsheet.unit_spellings import (
    ENERGY,
    MASS,
    MOLES,
    MOLES_IN_A_NORMAL_M3,
    NORMAL_VOLUME,
    TEMPERATURE,
    VOLUME,
    measure_of,
)
from flowsheet.wording import listing, suggestion

_WATER_MOLE = 0.018015268  # kg
_AT_25 = 104_929.4  # J/kg, of liquid water at 25 °C and 1 atm
_LEAST_PER_KMOL = 12.0  # kJ/K: no gas takes under 20.8, and hardly any over 12 per Nm3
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
        known[folded(name)] = _fluid(sheet, name, entry, sizes, log)
    fluids = _by_stream(sheet, known, log)
    is_slurry = Role.WATER_ENTHALPY in sheet.quantities.places
    if any(own and own.phase for own in (*fluids, known["water"] if is_slurry else None)):
        _require_units_for_water(
            sheet, sizes, log, has_pressure=any(own and own.phase for own in fluids)
        )
    joules = sizes.flow * sizes.enthalpy  # in one flow × enthalpy, or watts
    factors = np.array([*_duty_sizes(sheet, sizes, log)]) / joules
    group = _groups(sheet, fluids, log)
    _require_degrees(sheet, log)
    check_latent_heat(sheet, fluids, sizes.enthalpy if sizes.per == MASS else None, log)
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
    return replace(
        sheet,
        study=replace(sheet.study, energy=energy),
        warnings=(*sheet.warnings, *log.warnings),
        remarks_on_cells=(*sheet.remarks_on_cells, *log.remarks),
    )


def _require_degrees(sheet: Flowsheet, log: Log) -> None:
    own = sheet.quantities[sheet.quantities.places[Role.TEMPERATURE]]
    measure, way = measure_of(own.unit_of_measure), advice({own.label: f"{own.name} (°F)"})
    if any(problem.column == own.name for problem in log.problems):
        return
    if own.unit_of_measure is None or is_remark(own.unit_of_measure):
        log.warn(
            f"this states no unit, and is taken in °C. If it isn't, say so, as with {way}.",
            (),
            own.name,
        )
    elif measure is None or measure.dimension != TEMPERATURE:
        said = f"{own.unit_of_measure!r} is no unit of temperature that flowbal knows"
        log.problem(f"{said}. Write °C, °F or K, as with {way}.", column=own.name)


def _per_amount(unit: str, per: str) -> float | None:
    """Return a unit such as kJ/kg or kJ/(kg K) in SI units, if it is per what the flow counts."""
    measure = measure_of(unit)
    if measure is None or measure.amount != ENERGY or measure.question:
        return None
    amount = measure.per.partition("/")[0]
    moles = {MOLES: 1.0, NORMAL_VOLUME: MOLES_IN_A_NORMAL_M3}
    if {amount, per} == moles.keys():
        return measure.factor * moles[per] / moles[amount]
    return measure.factor if amount == per else None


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


def _fluid(sheet: Flowsheet, name: str, entry: Section, sizes: _Sizes, log: Log) -> Fluid:
    entry.allow(("heat_capacity", "enthalpy", "unit", "temperatures"))
    if bool(entry["heat_capacity"]) == bool(entry["enthalpy"]):
        entry.fail('give either heat_capacity = 4.18, or a formula such as enthalpy = "1.8 * T".')
    unit = entry["unit"].text() if entry["unit"] else _usual_unit(sheet, entry, sizes, log)
    size, is_per_degree = _per_amount(unit, sizes.per), _is_per_degree(unit)
    if size is None or (is_per_degree and entry["enthalpy"]):
        entry["unit"].fail(f"give an energy per unit of the flow's {sizes.per}, such as kJ/kg.")
    if entry["heat_capacity"] and not is_per_degree and "btu" in unit.casefold():
        size *= 1.8  # a Btu goes with a degree Fahrenheit, as a joule does with a kelvin
    factor, limits = size / sizes.enthalpy, None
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


def _is_per_degree(unit: str) -> bool:
    measure = measure_of(unit)
    return measure is not None and measure.dimension.endswith(TEMPERATURE)


def _usual_unit(sheet: Flowsheet, entry: Section, sizes: _Sizes, log: Log) -> str:
    """Return the unit of a fluid that states none. Where the table suggests another, warn."""
    unit = {MASS: "kJ/kg", VOLUME: "kJ/m3"}.get(sizes.per, "kJ/kmol")
    capacity = entry["heat_capacity"].number()
    if sizes.per == NORMAL_VOLUME and capacity < _LEAST_PER_KMOL:
        unit = "kJ/Nm3"
    shown = f"{unit} and kelvin" if entry["heat_capacity"] else unit
    said = f"{entry.place}: this states no unit, and is taken in {shown}. For another, add unit = "
    stated = [own.unit_of_measure or "" for own in sheet.quantities]
    stated += [own or "" for own in (sheet.fluids.duty_units if sheet.fluids else ())]
    if any(map(_is_us_customary, stated)):
        log.warnings.append(f'{said}"Btu/lb".')
    elif sizes.per in (VOLUME, NORMAL_VOLUME):
        log.warnings.append(f'{said}"MJ/m3", "kJ/Nm3" or the like.')
    else:
        log.remark(f"the fluid {entry.path.rpartition('.')[2]} states no unit, and is in {shown}.")
    return unit


def _is_us_customary(unit: str) -> bool:
    measure = measure_of(unit)
    is_fahrenheit = measure and measure.dimension == TEMPERATURE and measure.factor != 1
    return bool(is_fahrenheit or is_in_short_tons(unit) or re.search(r"(?i)lb|pph|btu|pound", unit))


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
    part, named = joined_groups(at_units, count + len(sheet.units)), dict[int, set[str]]()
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
    group = joined_groups(pairs, len(fluids))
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
    size = parts and not _is_per_degree(parts[2]) and _per_amount(parts[2], MOLES)
    if not (parts and size):
        entry.fail('write a number in kJ/mol, or one with its unit, such as "-21.7 kcal/mol".')
    return float(parts[1]) * size
