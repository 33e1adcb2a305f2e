"""Whether 30.000 is thirty or thirty thousand, where no cell of a table proves either."""

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.io.meaning.junctions import MOST_ROWS, Junction
from flowsheet.io.meaning.rounded import Rounded
from flowsheet.io.meaning.table import OpenTable
from flowsheet.io.stream_table.stream_rows import circuit_of
from flowsheet.io.tables.numbers import may_be_thousands
from flowsheet.quantities import FLOW

_CLOSES, _FAILS = 0.1, 0.5  # of what passes through a unit


def settle_thousands(table: OpenTable) -> None:
    """A point is a decimal point, unless the flows balance only with it as a mark of thousands."""
    place = table.place_of(FLOW)
    if place is None or table.decimal or not may_be_thousands([table.columns[place][:MOST_ROWS]]):
        return
    numeric = [cells for own, cells in enumerate(table.columns) if table.is_numeric(own)]
    if not may_be_thousands(numeric) or table.mark != ".":
        return
    small, large = (Rounded.of(table.columns[place][:MOST_ROWS], mark).values for mark in ".,")
    junctions = circuit_of(table).junctions(np.isfinite(small), merged=False)
    if _worst(large, junctions) < _CLOSES and _worst(small, junctions) > _FAILS:
        row = next(k for k, cell in enumerate(table.columns[place]) if "." in cell)
        table.decimal = table.mark = ","
        table.warn(
            f"{table.columns[place][row]} is taken as {large[row]:.0f}, since the flows balance "
            "only if the points mark thousands. If they don't, give `decimal='point'`.",
            place,
            [row],
        )


def _worst(flows: Floats, junctions: list[Junction]) -> float:
    """Return the largest imbalance that no unmeasured stream could make up."""
    worst = 0.0
    for junction in junctions:
        into, out = flows[junction.entering].sum(), flows[junction.leaving].sum()
        is_explained = junction.lacks_product if into > out else junction.lacks_feed
        if not is_explained and max(into, out) > 0:
            worst = max(worst, abs(into - out) / max(into, out))
    return worst
