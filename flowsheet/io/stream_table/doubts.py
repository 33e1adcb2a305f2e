"""Warnings about tables that are valid, but seldom meant."""

import math
import re

import numpy as np

from flowsheet.basis import NO_FLOW
from flowsheet.io.stream_table.bases import basis_of
from flowsheet.io.stream_table.parsing import ParsedTable
from flowsheet.io.stream_table.process_columns import ProcessHints
from flowsheet.quantities import FLOW, WATER, Kind, Quantity
from flowsheet.readings import Readings
from flowsheet.unit_spellings import VOLUME, measure_of
from flowsheet.wording import listing


def warn_of_doubts(
    table: ParsedTable, readings: Readings, *, has_replicates: bool, process: ProcessHints
) -> None:
    quantities, log = table.quantities, table.log
    amounts = [table.readings[own.name].table for own in quantities if own.is_amount]
    if len(quantities) > 1 and not (any(amounts) or WATER in quantities):
        doubtful = [repr(own.name) for own in quantities if _could_be_the_flow(own)]
        advice = f" If the flows are in {listing(doubtful)}, rename that column 'flow'."
        log.warn(NO_FLOW + (advice if doubtful else ""))
    for quantity in quantities.of_kind(Kind.TEMPERATURE):
        log.warn(
            "this is balanced as flow × temperature, which assumes equal heat capacities, and no "
            "heat gained or lost. For true energy balances, write energy = true in a study. To "
            "only carry it along, remove its error column, or make it a property in "
            "[quantities].",
            column=quantity.name,
        )
    of_flow = basis_of(quantities[0].unit_of_measure)
    for quantity in quantities.of_kind(Kind.ASSAY) if of_flow and not process.has_chemistry else ():
        if (basis := basis_of(quantity.unit_of_measure)) not in (None, of_flow):
            log.warn(
                f"this is by {basis} and the flow by {of_flow}, so their product is conserved only "
                "if all streams have one molar mass. To convert, write complete = true in a study.",
                column=quantity.name,
            )
    if WATER in quantities:
        _warn_of_water(table)
    if not has_replicates and (copies := _copies(readings)):
        log.warn(
            "this repeats an earlier reading of the same stream, and counts as a second "
            "instrument. Delete it if it is a copy.",
            copies,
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
