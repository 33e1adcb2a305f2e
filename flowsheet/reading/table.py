"""A grid of cells as a flowsheet."""

import math
from collections.abc import Iterable
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from flowsheet.arrays import Ints
from flowsheet.errors import InputError, Log
from flowsheet.model import FLOW, SIZE_PREFIX, Flowsheet, Readings
from flowsheet.reading.columns import PRICES_AND_RATES, sort_columns
from flowsheet.reading.grid import ENDS, Grid, read_grid
from flowsheet.reading.numbers import DECIMAL_MARKS, LARGEST, decimal_mark, parse_column
from flowsheet.reading.quantities import Quantity, read_quantity, stream_bounds
from flowsheet.reading.streams import connect
from flowsheet.wording import listing


def read_table(
    path: Path, rsd: float | None, ignore: list[str], encoding: str | None, decimal: str | None
) -> Flowsheet:
    """Read a stream table from a file."""
    grid = read_grid(path, encoding, DECIMAL_MARKS.get(decimal))
    return replace(build_flowsheet(grid, rsd, ignore), files=(path.resolve(),))


def build_flowsheet(grid: Grid, rsd: float | None = None, ignore: Iterable[str] = ()) -> Flowsheet:
    """Check a stream table and return its plant. All faulty cells are reported together."""
    if rsd is not None and not (isinstance(rsd, Real) and 0 < rsd < LARGEST):
        raise InputError(f"rsd is {rsd!r}. Give a percentage above 0, such as 2.")
    log = Log(grid.origin)
    columns = sort_columns(grid, [ignore] if isinstance(ignore, str) else ignore, log)
    names, sources, targets = (grid.columns[columns.plain[name]] for name in ENDS)
    streams = connect(names, sources, targets, log)

    numeric = [position for roles in columns.quantities.values() for position in roles.values()]
    offers = {name: p for name, p in columns.plain.items() if name in PRICES_AND_RATES}
    numeric += offers.values()
    mark = grid.decimal or decimal_mark((grid.columns[p] for p in numeric), grid.separator)
    quantities = {
        name: read_quantity(name, roles, grid, mark, rsd, log)
        for name, roles in columns.quantities.items()
    }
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
        cells = grid.columns[position]
        cells = [cell.removesuffix("%").strip() for cell in cells] if "rsd" in name else cells
        table[name] = parse_column(cells, grid.header[position], mark, log)
    for position in sorted(columns.unused):
        table.setdefault(grid.header[position], grid.columns[position])
    log.check()

    size_total = _size_total(quantities, log)
    readings = _gather(list(quantities.values()), streams.of_row)
    _warn_of_slips(quantities, readings, log)
    log.check()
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
        rsd=rsd,
    )


def _gather(quantities: list[Quantity], stream_of_row: Ints) -> Readings:
    row, quantity = np.nonzero(np.column_stack([q.instrument for q in quantities]))
    variable = stream_of_row[row] * len(quantities) + quantity
    order = np.argsort(variable, kind="stable")
    cells = quantity[order], row[order]
    value, sd = np.array([q.value for q in quantities]), np.array([q.sd for q in quantities])
    tol = np.array([q.tol for q in quantities])
    return Readings(variable[order], value[cells], sd[cells], row[order], tol[cells])


def _size_total(quantities: dict[str, Quantity], log: Log) -> float:
    """Tell whether size classes are percentages or fractions, from the rows that give them all."""
    names = [name for name in quantities if name.startswith(SIZE_PREFIX)]
    if not names:
        return 100.0
    shares = np.array([quantities[name].value for name in names])
    total = 1.0 if 0 < np.nansum(shares, axis=0).max() < 2 else 100.0
    sums = shares.sum(axis=0)
    for row in np.flatnonzero(np.abs(sums - total) > 0.15 * total).tolist():
        log.problem(
            f"the size classes sum to {sums[row]:g}, not to about {total:g}. Give the share "
            "retained in each class, with a column for every class, the finest too.",
            row,
            names[0],
        )
    return total


def _warn_of_slips(quantities: dict[str, Quantity], readings: Readings, log: Log) -> None:
    """Warn of tables that are valid but seldom meant."""
    if len(quantities) > 1 and not quantities[FLOW].table:
        log.warn(
            f"there is no column 'flow'; {listing([repr(name) for name in quantities][1:])} "
            "will be balanced as assays. If one of them holds the flows, rename it 'flow'."
        )
    repeated = np.flatnonzero(np.bincount(readings.variable)[readings.variable] > 1).tolist()
    seen, copies = set(), []
    for reading in repeated:
        entry = readings.variable[reading], float(readings.value[reading])
        if entry in seen and not math.isnan(entry[1]):
            copies.append(int(readings.row[reading]))
        seen.add(entry)
    if copies:
        log.warn(
            "this repeats an earlier reading of the same stream, and counts as a second "
            "instrument. Delete it if it is a copy.",
            sorted(set(copies)),
        )
