"""A grid of cells as a flowsheet."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from flowsheet import kinds
from flowsheet.arrays import Ints
from flowsheet.basis import NO_FLOW
from flowsheet.errors import InputError, Log
from flowsheet.io.stream_table.cells import QuantityCells
from flowsheet.io.stream_table.columns import sort_columns
from flowsheet.io.stream_table.grid import Grid, read_grid
from flowsheet.io.stream_table.headings import ENDS, PRICES_AND_RATES
from flowsheet.io.stream_table.options import Options
from flowsheet.io.stream_table.readings import Quantity, read_quantity, stream_bounds
from flowsheet.io.stream_table.slurry import check_sizes, check_water
from flowsheet.io.stream_table.streams import Streams, connect
from flowsheet.io.tables.numbers import decimal_mark, is_blank, parse_column
from flowsheet.kinds import FLOW
from flowsheet.model import Flowsheet, Readings
from flowsheet.wording import listing

MOST_VARIABLES = 30_000_000


def read_table(path: Path, options: Options) -> Flowsheet:
    """Read a stream table from a file."""
    grid = read_grid(path, options.encoding, options.decimal, options.sheet)
    return replace(build_flowsheet(grid, options), files=(path.resolve(),), digests=(grid.digest,))


def build_flowsheet(grid: Grid, options: Options) -> Flowsheet:
    """Check a stream table and return its plant. All its problems are reported together."""
    log = Log(grid.origin)
    log.problems += grid.problems
    columns = sort_columns(grid, options.ignore, log)
    names, sources, targets = (grid.columns[columns.plain[name]] for name in ENDS)
    streams = connect(names, sources, targets, log)

    numeric = [position for roles in columns.quantities.values() for position in roles.values()]
    offers = {name: p for name, p in columns.plain.items() if name in PRICES_AND_RATES}
    numeric += offers.values()
    mark = grid.decimal or decimal_mark((grid.columns[p] for p in numeric), grid.separator)
    every = kinds.completed(list(columns.quantities))
    if len(every) * len(names) > MOST_VARIABLES:
        raise InputError(
            f"{grid.origin.name}: a plant may have {MOST_VARIABLES:,} variables. Split it."
        )
    quantities, measures = {}, dict[str, str]()
    for name in every:
        cells = QuantityCells(
            name, roles := columns.quantities.get(name, {}), grid, columns.headings, mark, log
        )
        quantities[name] = read_quantity(name, roles, cells, grid, streams.of_row, options, log)
        measures |= {name: cells.unit} if cells.unit.strip("-–") else {}
    bounds = np.array(
        [
            stream_bounds(n, q, streams.of_row, len(streams.names), log)
            for n, q in quantities.items()
        ]
    )

    units = np.array([*streams.units, ""], dtype=object)
    table: dict[str, Any] = {
        "stream": names,
        "from": list(units[streams.source[streams.of_row]]),
        "to": list(units[streams.target[streams.of_row]]),
    }
    for quantity in quantities.values():
        table.update(quantity.table)
    for name, position in offers.items():
        texts = grid.columns[position]
        signs = "$€£¥ " if "cost" in name else "% " if "rsd" in name else ""
        texts = [cell.strip(signs) for cell in texts] if signs else texts
        table[name] = parse_column(texts, grid.header[position], mark, log)
    for position in sorted(columns.unused):
        table.setdefault(grid.header[position], grid.columns[position])
    size_total = check_sizes(quantities, log)
    check_water(quantities, log)
    if log.problems:
        _add_missing_errors(quantities, columns.quantities, grid, log)
    log.check()

    readings = _gather(list(quantities.values()), streams.of_row)
    _warn_of_slips(quantities, measures, streams, readings, options, log)
    for number, name in enumerate(every):
        if name in (kinds.SOLIDS, kinds.MOISTURE):
            bounds[number, 1] = np.fmin(bounds[number, 1], 100.0)
    return Flowsheet(
        streams.names,
        streams.units,
        tuple(quantities)[1:],
        streams.source,
        streams.target,
        readings,
        bounds[:, 0].T.ravel(),
        bounds[:, 1].T.ravel(),
        size_total,
        table,
        grid.origin,
        (*grid.warnings, *log.warnings),
        rsd=options.rsd,
        measures=measures,
        remarks_on_cells=tuple(log.remarks),
        options={name: value for name, value in vars(options).items() if value},
    )


def _gather(quantities: list[Quantity], stream_of_row: Ints) -> Readings:
    row, quantity = np.nonzero(np.column_stack([q.instrument for q in quantities]))
    variable = stream_of_row[row] * len(quantities) + quantity
    order = np.argsort(variable, kind="stable")
    cells = quantity[order], row[order]
    value, sd = np.array([q.value for q in quantities]), np.array([q.sd for q in quantities])
    tol, rsd = np.array([q.tol for q in quantities]), np.array([q.rsd for q in quantities])
    return Readings(variable[order], value[cells], sd[cells], row[order], tol[cells], rsd[cells])


def _add_missing_errors(
    quantities: dict[str, Quantity], roles: dict[str, dict[str, int]], grid: Grid, log: Log
) -> None:
    """An audit needs no errors, but a table that is refused anyway should hear of its gaps."""
    for name, quantity in quantities.items():
        columns = [
            grid.columns[p] for role, p in roles.get(name, {}).items() if role in ("sd", "rsd")
        ]
        lacking = np.isnan(quantity.sd) & np.isnan(quantity.tol) & ~np.isnan(quantity.value)
        for row in np.flatnonzero(lacking & quantity.instrument & bool(columns)).tolist():
            if all(is_blank(column[row]) for column in columns):
                log.problem("this reading has no stated error. To reconcile, add one.", row, name)


def _is_a_share(name: str, measures: dict[str, str]) -> bool:
    """Tell whether a column's unit, or a name like Cu, SiO2 or size:75, rules out a flow."""
    is_formula = name not in measures and re.fullmatch(r"([A-Z][a-z]?\d*)+([@*].*)?", name)
    return bool(is_formula) or kinds.is_size(name) or kinds.ceiling_of(name, measures) < math.inf


def _warn_of_slips(
    quantities: dict[str, Quantity],
    measures: dict[str, str],
    streams: Streams,
    readings: Readings,
    options: Options,
    log: Log,
) -> None:
    """Warn of tables that are valid but seldom meant."""
    if len(quantities) > 1 and not (quantities[FLOW].table or kinds.WATER in quantities):
        doubtful = [repr(name) for name in list(quantities)[1:] if not _is_a_share(name, measures)]
        advice = f" If the flows are in {listing(doubtful)}, rename that column 'flow'."
        log.warn(NO_FLOW + (advice if doubtful else ""))
    if kinds.WATER in quantities:
        others = [q.instrument for name, q in quantities.items() if name != kinds.WATER]
        sampled = streams.of_row[np.any(others, axis=0)]
        is_added = (streams.source == len(streams.units))[streams.of_row]
        is_bare = quantities[kinds.WATER].instrument & ~np.isin(streams.of_row, sampled)
        if rows := np.flatnonzero(is_added & is_bare).tolist():
            log.warn(
                "only the water is measured, so this feed may carry any amount of solids. If it "
                "is water alone, give it a flow of 0.",
                rows,
            )
    repeated = np.flatnonzero(np.bincount(readings.variable)[readings.variable] > 1).tolist()
    seen, copies = set(), []
    for reading in repeated:
        entry = readings.variable[reading], float(readings.value[reading])
        if entry in seen and not math.isnan(entry[1]):
            copies.append(int(readings.row[reading]))
        seen.add(entry)
    if copies and not options.replicates:
        log.warn(
            "this repeats an earlier reading of the same stream, and counts as a second "
            "instrument. Delete it if it is a copy.",
            sorted(set(copies)),
        )
