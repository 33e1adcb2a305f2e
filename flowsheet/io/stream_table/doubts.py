"""Warnings about tables that are valid, but seldom meant."""

import math
import re

import numpy as np

from flowsheet.arrays import mask_of
from flowsheet.basis import NO_FLOW
from flowsheet.chemistry.formulas import is_plain_formula
from flowsheet.components import components_of
from flowsheet.errors import InputProblem
from flowsheet.io.meaning.headings import is_remark
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.meaning.words import substance_in
from flowsheet.io.stream_table.bases import BY_MASS, basis_of
from flowsheet.io.stream_table.carriers import ABOUT_DILUTE, is_dilute, mismatch
from flowsheet.io.stream_table.cells import ERROR_ROLES
from flowsheet.io.stream_table.parsing import ParsedTable
from flowsheet.quantities import FLOW, SOLIDS, WATER, Kind, Quantities, Quantity
from flowsheet.readings import Readings
from flowsheet.unit_spellings import MASS, VOLUME, measure_of
from flowsheet.wording import listing


def warn_of_doubts(table: ParsedTable, readings: Readings, *, has_replicates: bool) -> None:
    quantities, log = table.quantities, table.log
    amounts = [table.readings[own.name].table for own in quantities if own.is_amount]
    if len(quantities) > 1 and not (any(amounts) or WATER in quantities):
        doubtful = [own for own in quantities if _could_be_the_flow(own)]
        log.warn(NO_FLOW + _about_likely_flow(table, doubtful))
    elif quantities.of_kind(Kind.ASSAY) and not (amounts[0] or WATER in quantities):
        doubtful = [q for q in quantities.of_kind(Kind.COMPONENT_FLOW) if not substance_in(q.name)]
        if doubtful:
            log.warn(
                "the assays need the flow, and no column is called so."
                + _about_likely_flow(table, doubtful)
            )
    for quantity in quantities.of_kind(Kind.TEMPERATURE):
        log.warn(
            "this is balanced as flow × temperature, which assumes equal heat capacities, and no "
            "heat gained or lost. For true energy balances, write energy = true in a study. To "
            "only carry it along, remove its error column, or make it a property in "
            "[quantities].",
            column=quantity.name,
        )
    for quantity in table.properties:
        if table.columns.quantities[quantity.name].keys() & {
            *ERROR_ROLES
        } and not table.is_declared(quantity.name):
            log.warn(
                "this has errors, but is a property by its heading, so it is carried along and not "
                f'balanced. To balance it as flow × {quantity.name}, write "{quantity.name}" = '
                f'"assay" under [quantities] in a study, or use {table.advice(quantity, "assay")}.',
                column=quantity.name,
            )
    _warn_of_units(table)
    if WATER in quantities:
        _warn_of_water(table)
    if quantities.has_phases:
        _warn_of_phases(table)
    if not has_replicates and (copies := _copies(readings)):
        log.warn(
            "this repeats an earlier reading of the same stream, and counts as a second "
            "instrument. Delete it if it is a copy.",
            copies,
        )


def open_questions(table: ParsedTable) -> tuple[InputProblem, ...]:
    """Return what must be settled before the table is balanced. It opens all the same."""
    every, log = [*table.quantities, *table.properties], table.questions
    asked = tuple(log.problems)
    for share in (own for own in table.quantities if not table.is_declared(own.name)):
        if any(problem.column == share.name for problem in asked):
            continue
        if not (reason := mismatch(share, every)):
            continue
        table.doubts[share.name] = "it is on another basis than the flow"
        if is_dilute(
            share, float(np.fmax.reduce(table.readings[share.name].value, initial=0)), every
        ):
            table.log.warn(ABOUT_DILUTE, column=share.name)
        else:
            log.problem(
                f"{reason} To multiply it by the flow all the same, use "
                f"{table.advice(share, 'assay')}. To leave it out, use "
                f"{table.advice(share, 'property')}.",
                column=share.name,
            )
    table.log.warnings += map(str, log.problems)
    return tuple(log.problems)


def _about_likely_flow(table: ParsedTable, doubtful: list[Quantity]) -> str:
    if not doubtful:
        return ""
    names = listing([repr(own.name) for own in doubtful])
    way = table.advice(doubtful[0], FLOW)
    return f" If the flows are in {names}, rename that column 'flow', as with {way}."


def _warn_of_units(table: ParsedTable) -> None:
    """A unit that isn't known does no harm until it must be converted, but may hide a property."""
    is_by_mass = basis_of(table.quantities[0].unit_of_measure) == BY_MASS
    for own in table.quantities.of_kind(Kind.ASSAY):
        unit, roles = own.unit_of_measure, table.columns.quantities.get(own.name, {})
        is_told = table.is_declared(own.name)
        is_vouched_for = substance_in(own.name) or is_told or len(roles) > 1
        symbol = re.fullmatch(r"[xy][_ ]?(\w+)", own.name)
        if symbol and is_plain_formula(symbol[1]) and is_by_mass and not (unit or is_told):
            table.doubts[own.name] = "it may be a mole fraction"
            table.log.warn(
                "this is taken as a share of the mass, as the flow is. If it is by mole, use "
                f"{advice({own.label: f'{symbol[1]} (mole fraction)'})}.",
                column=own.name,
            )
        if unit and not (measure_of(unit) or is_remark(unit) or is_vouched_for):
            table.doubts[own.name] = "neither its name nor its unit is known"
            table.log.warn(
                f"neither this name nor the unit {unit!r} is known. It is balanced as an assay. If "
                f"it is no share of the flow, use {table.advice(own, 'property')}.",
                column=own.name,
            )


def _could_be_the_flow(quantity: Quantity) -> bool:
    """A unit, or a name like Cu or SiO2, rules that out."""
    is_formula = re.fullmatch(r"([A-Z][a-z]?\d*)+", quantity.name)
    is_plain = quantity.kind == Kind.ASSAY and quantity.ceiling == math.inf
    return is_plain and not (is_formula and quantity.unit_of_measure is None)


def _warn_of_water(table: ParsedTable) -> None:
    streams, readings = table.streams, table.readings
    others = [readings[name].instrument for name in table.quantities.names if name != WATER]
    sampled = streams.of_row[np.any(others, axis=0)]
    is_added = (streams.source == len(streams.units))[streams.of_row]
    is_bare = readings[WATER].instrument & ~np.isin(streams.of_row, sampled)
    if rows := np.flatnonzero(is_added & is_bare).tolist():
        table.log.warn(
            "only the water is measured, so this feed may carry any amount of solids. If it is "
            "water alone, give it a flow of 0.",
            rows,
        )
    water, solids = (measure_of(table.quantities[name].unit_of_measure) for name in (WATER, FLOW))
    if water and solids and VOLUME in water.dimension and VOLUME not in solids.dimension:
        table.log.remark("a cubic metre of water is taken to weigh a tonne.", column=WATER)


def _warn_of_phases(table: ParsedTable) -> None:
    quantities, streams, readings = table.quantities, table.streams, table.readings
    is_end = (streams.source == len(streams.units)) | (streams.target == len(streams.units))
    is_seen = np.any([readings[name].value > 0 for name in quantities.names], axis=0)
    is_end &= mask_of(streams.of_row[is_seen], len(is_end))
    for place in quantities.flows:
        flow = quantities[place]
        of_phase = [q for q in quantities if quantities.flow_of(q.name) is flow]
        if flow is quantities.liquid or flow.name == FLOW:
            of_phase += quantities.of_kind(Kind.SOLIDS, Kind.MOISTURE, Kind.WET, Kind.STATE)
        is_read = np.any([readings[q.name].instrument for q in of_phase], axis=0)
        is_bare = is_end[streams.of_row] & ~np.isin(streams.of_row, streams.of_row[is_read])
        if is_read.any() and (rows := np.flatnonzero(is_bare).tolist()):
            table.log.warn(
                f"nothing is read of the {flow.phase or 'solids'} here, so this stream may carry "
                "any amount of it. If it has none, write 0.",
                rows,
                flow.name,
            )
        if flow.phase and not flow.density and _needs_a_density(flow, quantities):
            table.log.warn(
                f"a cubic metre of {flow.phase} is taken to weigh a tonne."
                + (" If it doesn't, state liquid_density in a study." if flow.is_liquid else ""),
                column=flow.name,
            )
    for name, component in components_of(quantities).items():
        if not (component.obstacle or measure_of(component.unit_of_measure)):
            table.log.warn(
                f"the phases' flows × {name} are added up as they stand, since they state no "
                "units that flowbal knows. Unless they are all in one, put each in its heading."
            )


def _needs_a_density(flow: Quantity, quantities: Quantities) -> bool:
    """Tell whether a phase is counted by volume in one place, and by mass in another."""
    measure = measure_of(flow.unit_of_measure)
    shares = (measure_of(q.unit_of_measure) for q in quantities if q.carrier == flow.name)
    if measure and measure.amount == VOLUME and flow.name != WATER:
        is_tied = flow.is_liquid and SOLIDS in quantities
        return is_tied or any(share and share.follows_flow for share in shares)
    is_by_mass = measure is not None and measure.amount == MASS and flow.name == WATER
    return is_by_mass and any(share and share.per == VOLUME for share in shares)


def _copies(readings: Readings) -> list[int]:
    """Return the rows whose reading equals an earlier one of the same variable."""
    repeated = np.flatnonzero(np.bincount(readings.variable)[readings.variable] > 1).tolist()
    seen, copies = set(), set()
    for reading in repeated:
        entry = readings.variable[reading], float(readings.value[reading])
        if entry in seen and not math.isnan(entry[1]):
            copies.add(int(readings.row[reading]))
        seen.add(entry)
    return sorted(copies)
