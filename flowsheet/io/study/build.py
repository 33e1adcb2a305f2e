"""The study file: what a stream table can't say."""

import math
import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from flowsheet.correlation import correlated_groups
from flowsheet.errors import gathered
from flowsheet.io.stream_table.readings import standard_deviation
from flowsheet.io.study.document import Section
from flowsheet.io.study.hints import process_hints
from flowsheet.io.study.planning import read_plan, read_prices
from flowsheet.io.study.positions import read_positions
from flowsheet.io.study.times import check_stock_tags, read_calendar, read_tags
from flowsheet.io.study.units import (
    read_stocks,
    read_tails,
    read_tolerances,
    read_units,
    unit_named,
)
from flowsheet.measures import ConversionError, converted, is_rate, time_unit
from flowsheet.model import Flowsheet
from flowsheet.readings import Readings
from flowsheet.sieve_errors import with_retained_errors
from flowsheet.study import Study
from flowsheet.unit_spellings import TIME, measure_of
from flowsheet.wording import listing

STUDY_KEYS = (
    "format",
    "quantities",
    "errors",
    "minerals",
    "account",
    "variables",
    "parameters",
    "equations",
    "correlations",
    "units",
    "tolerances",
    "tags",
    "calendar",
    "stocks",
    "dynamics",
    "period_length",
    "positions",
    "sieve_errors",
    "plan",
    "prices",
    *("energy", "fluids", "species", "complete", "solids_density", "liquid_density"),
)
_READING_KEYS = ("value", "sd", "rsd", "half_width_95", "tol")
MOST_EQUATIONS = 10_000
_NORMAL_95 = 1.96
_RATE = "'"  # ends the name of a state's derivative


def add_study(sheet: Flowsheet, document: Section, rsd: float | None) -> Flowsheet:
    """Add a study's variables, equations, correlations and kinds of unit to a plant."""
    sheet = _add_variables(sheet, document, rsd)
    readers = {
        "units": read_units,
        "correlations": _correlations,
        "tags": read_tags,
        "stocks": read_stocks,
        "account": read_tails,
    }
    units, correlations, tags, stocks, tails, formulas = gathered(
        [
            *(partial(read, sheet, document[key]) for key, read in readers.items()),
            partial(_formulas, sheet, document),
        ]
    )
    if {*(tails or ())} & {stock.closing for stock in stocks}:
        document["account"]["tails"].fail("a closing stock is no tail. Remove it from this list.")
    formulas += _parsed(sheet, units.equations)
    tolerances = read_tolerances(sheet, document["tolerances"], None, [f.name for f in formulas])
    study = replace(
        sheet.study,
        correlations=correlations,
        splitters=tuple(units.splitters),
        classifiers=units.classifiers,
        unconserved=tuple(units.unconserved),
        sums=tuple(units.sums),
        has_retained_errors=_are_errors_retained(sheet, document["sieve_errors"]),
        partitions=tuple(units.partitions),
        tags=tags[0],
        tag_kinds=tags[1],
        calendar=read_calendar(document["calendar"]),
        stocks=stocks,
        tails=tails,
        formulas=tuple(formulas),
        partition_formulas=frozenset(name for name, _ in units.equations),
        tolerances=tolerances | units.tolerances,
        rates={
            sheet.find(name, entry.place): sheet.find(name + _RATE, entry.place)
            for name, entry in document["dynamics"].entries()
        },
        period_length=_period_length(sheet, document["period_length"]),
        positions=read_positions(document["positions"]),
        plan=read_plan(sheet, document["plan"]),
        prices=read_prices(sheet, document["prices"]),
    )
    sheet = replace(sheet, study=study)
    check_stock_tags(sheet, document["tags"])
    return _with_process(with_retained_errors(sheet), document)


def _are_errors_retained(sheet: Flowsheet, entry: Section) -> bool:
    if entry and entry.text() not in ("retained", "passing"):
        entry.fail('write "retained" if the masses on the sieves were weighed, or else "passing".')
    if entry and not (sheet.quantities.sieves or sheet.quantities.size_classes):
        entry.fail("the table has no sizes. Add columns such as passing:75, or remove this.")
    return bool(entry and entry.text() == "retained" and sheet.quantities.sieves)


def _with_process(sheet: Flowsheet, document: Section) -> Flowsheet:
    """Add the species, reactions and fluids. A plant that has none loads none of that."""
    if sheet.streams and process_hints(document).has_chemistry:
        from flowsheet.io.study.reactions import with_chemistry

        sheet = with_chemistry(sheet, document)
    if sheet.fluids:
        from flowsheet.io.study.fluids import with_energy

        sheet = with_energy(sheet, document)
    if (sheet.fluids or sheet.study.chemistry) and (sheet.study.stocks or sheet.study.rates):
        document["stocks" if sheet.study.stocks else "dynamics"].fail(
            "heat and reactions are balanced in a steady state. Remove this section, and give any "
            "change of stock as a stream."
        )
    return sheet


def _formulas(sheet: Flowsheet, document: Section) -> list[Any]:
    equations = document["equations"]
    if isinstance(equations.value, dict):
        entries = equations.entries()
    else:
        entries = [(str(number), item) for number, item in enumerate(equations.items(), 1)]
    for name, entry in document["dynamics"].entries():
        entries.append(
            (f"rate of {name}", Section(f"{entry.text()} = `{name}{_RATE}`", entry.place))
        )
    return _parsed(sheet, entries)


def _parsed(sheet: Flowsheet, entries: list[tuple[str, Section]]) -> list[Any]:
    if len(entries) > MOST_EQUATIONS:
        entries[-1][1].fail(f"a study may have {MOST_EQUATIONS:,} equations at most. Split it.")

    def parse(name: str, entry: Section) -> Any:
        from flowsheet.io.study.equation_parser import parse_equation  # loads sympy

        return parse_equation(sheet, name, entry.text(), entry.place)

    return gathered([partial(parse, *entry) for entry in entries])


def declares_variables(document: Section) -> bool:
    return bool(document["variables"].entries() or document["parameters"].entries())


def _extents(sheet: Flowsheet, document: Section) -> list[tuple[str, Section]]:
    """Return a variable for each reaction: UNIT.extent, or of several UNIT.extent_1 and so on."""
    found = []
    for name, entry in document["units"].entries():
        reactions = entry["reactions"].items()
        for number, reaction in enumerate(reactions, 1):
            tag = f"{unit_named(name, sheet.units, entry)}.extent" + f"_{number}" * (
                len(reactions) > 1
            )
            found.append((tag, Section({"min": -math.inf}, reaction.place)))
    return found


def _add_variables(sheet: Flowsheet, document: Section, rsd: float | None) -> Flowsheet:
    names: list[str] = []
    set_aside = []
    starts, bounds, readings, errors, units = {}, [], [], {}, {}
    own = (
        _extents(sheet, document)
        + document["variables"].entries()
        + [
            (name + _RATE, Section({"min": -math.inf}, entry.place))
            for name, entry in document["dynamics"].entries()
        ]
    )
    for name, entry in own + document["parameters"].entries():
        if not name or name in names or sheet.matches(name):
            entry.fail("this name is empty or already taken. Choose another.")
        if not isinstance(entry.value, dict):  # a bare number is a constant, of either sign
            constant = entry.number()
            keys = {"value": constant, "sd": 0} | ({"min": -math.inf} if constant < 0 else {})
            entry = Section(keys, entry.file, entry.path)
        entry.allow((*_READING_KEYS, "readings", "measured", "min", "max", "start", "unit"))
        if entry["unit"]:
            units[name] = entry["unit"].text()
        variable = sheet.size + len(names)
        names.append(name)
        low, high = entry["min"].number(infinite=True), entry["max"].number(infinite=True)
        if low > high or low == math.inf or high == -math.inf:
            entry.fail("no value lies between min and max. Correct one of them.")
        bounds.append((low, high))
        if entry["start"]:
            starts[variable] = entry["start"].number()
        instruments = _instruments(entry, rsd)
        if instruments and entry["measured"] and not entry["measured"].flag():
            set_aside.append(f"{entry.place}: measured is false, so its reading is not used.")
            continue
        for number, (value, stated) in enumerate(instruments):
            sd = standard_deviation(*np.array([value, stated["sd"], stated["rsd"]]))
            readings.append((variable, value, float(sd), stated["tol"], stated["rsd"]))
            errors[variable, number] = stated

    added, old = np.array(readings).reshape(-1, 5).T, sheet.readings
    minimum, maximum = np.array(bounds).reshape(-1, 2).T
    return replace(
        sheet,
        readings=Readings(
            variable=np.r_[old.variable, added[0].astype(np.int64)],
            value=np.r_[old.value, added[1]],
            sd=np.r_[old.sd, added[2]],
            row=np.r_[old.row, np.full(len(readings), -1)],
            tol=np.r_[old.tol, added[3]],
            rsd=np.r_[old.rsd, added[4]],
        ),
        warnings=(*sheet.warnings, *set_aside),
        minimum=np.r_[sheet.minimum, minimum],
        maximum=np.r_[sheet.maximum, maximum],
        study=Study(
            names=tuple(names),
            units_of_measure=units,
            starts=starts,
            errors=errors,
            parameters=tuple(range(sheet.size + len(own), sheet.size + len(names))),
        ),
    )


def _instruments(entry: Section, rsd: float | None) -> list[tuple[float, dict[str, float]]]:
    """Return the value and the stated errors of each of a variable's readings."""
    further = entry["readings"].items()
    for item in further:
        item.allow(_READING_KEYS)
    own = [entry] if any(entry[key] for key in _READING_KEYS) else []
    found = []
    for item in own + further:
        if not (item["value"] or entry["measured"].flag()):
            item.fail("there is no value. Add value = ..., or use measured = true to plan one.")
        if item["sd"] and item["half_width_95"]:
            item.fail("sd and half_width_95 state the same error. Keep one.")
        value, percent = item["value"].number(), item["rsd"].number(least=0)
        sd = np.fmin(item["sd"].number(least=0), item["half_width_95"].number(least=0) / _NORMAL_95)
        if math.isnan(sd) and math.isnan(percent) and (rsd or not item["tol"]):
            percent = rsd or item.fail("no error is stated. Add sd (0 if exact), rsd or tol.")
        found.append((value, {"sd": float(sd), "rsd": percent, "tol": item["tol"].number(least=0)}))
    if entry["measured"].flag() and not found:
        return [(math.nan, dict.fromkeys(("sd", "rsd", "tol"), math.nan))]
    return found


def _correlations(sheet: Flowsheet, section: Section) -> dict[tuple[int, int], float]:
    found: dict[tuple[int, int], float] = {}
    for entry in section.items():
        entry.allow(("between", "coefficient"))
        members = sorted(_reading(sheet, item) for item in entry["between"].items())
        if len(set(members)) < max(2, len(members)):
            entry.fail('name two or more different readings, as in between = ["a", "b"].')
        coefficient = entry["coefficient"].number()
        if not -1 < coefficient < 1:
            entry["coefficient"].fail("give a number strictly between -1 and 1.")
        for pair in ((a, b) for a in members for b in members if a < b):
            if found.setdefault(pair, coefficient) != coefficient:
                entry.fail("these readings already have another coefficient. Keep one.")
    for members, matrix in correlated_groups(found):
        if np.linalg.eigvalsh(matrix)[0] < 1e-12:
            tags = [sheet.tag(int(sheet.readings.variable[reading])) for reading in members]
            section.fail(
                f"the coefficients among {listing(tags)} contradict each other (their matrix is "
                "not positive definite). Weaken them, or add the pairs that they imply."
            )
    return found


def _reading(sheet: Flowsheet, item: Section) -> int:
    """Find the reading that TAG or TAG#NUMBER names."""
    tag, number = item.text(), ""
    if not sheet.matches(tag) and tag.rpartition("#")[2].isdecimal():
        tag, _, number = tag.rpartition("#")
    readings = np.flatnonzero(sheet.readings.variable == sheet.find(tag, item.place)).tolist()
    if not readings:
        item.fail(f"{tag!r} has no reading, so it has no error to correlate. Remove it.")
    if not number and len(readings) > 1:
        item.fail(f"{tag!r} has {len(readings)} instruments. Choose one, as in '{tag}#1'.")
    if not 1 <= int(number or 1) <= len(readings):
        item.fail(f"{tag!r} has no instrument {number}. Count from 1 to {len(readings)}.")
    return int(readings[int(number or 1) - 1])


def _period_length(sheet: Flowsheet, entry: Section) -> float | None:
    """Return it in the flows' unit of time. It may state its own, as in "8 h"."""
    if not isinstance(entry.value, str):
        return entry.number(least=0) or entry.fail("this must be above 0.") if entry else None
    parts = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(\D+)", entry.text())
    measure = measure_of(parts[2]) if parts else None
    if not (parts and measure and measure.dimension == TIME and float(parts[1])):
        entry.fail('write a number above 0, or one with its unit, such as "8 h".')
    rate = sheet.quantities[0].unit_of_measure or ""
    if not is_rate(rate):
        entry.fail("the flows state no unit such as t/h. Add one, or write a plain number here.")
    try:
        return converted(float(parts[1]), parts[2], time_unit(rate))
    except ConversionError as error:
        entry.fail(str(error))
