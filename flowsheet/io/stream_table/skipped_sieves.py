"""Samples that skipped a sieve, so that one reading holds two classes or more."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from flowsheet.io.stream_table.parsing import ParsedTable
from flowsheet.io.stream_table.sieves import ALL_COARSER
from flowsheet.io.tables.grid import Grid
from flowsheet.io.tables.numbers import SKIPPED
from flowsheet.quantities import SIZE_PREFIX, Kind, Quantity
from flowsheet.wording import listing

_WITHIN = 3.0  # standard deviations, by which a whole sample's sum may fall short
_ROUNDING = 0.005  # of the whole: the same where no errors are stated


def with_spans_apart(table: ParsedTable) -> Grid | None:
    """Move each such reading to a column for its span, as size:-300+75. None if there is none.

    A sieve was skipped where its cell says so, or is empty while the other classes already make
    up the sample. What it would have held then lies on the next finer sieve.
    """
    classes = table.quantities.size_classes
    edges = {share.lower_size for share in classes} - {None}
    if table.quantities.sieves or len(edges) < max(len(classes), 2):
        return None
    classes = sorted(classes, key=lambda share: -(share.lower_size or 0.0))
    moves = list(_skips(table, classes))
    if not moves:
        return None
    grid, headings = table.grid, table.columns.headings
    header, columns = list(grid.header), [list(cells) for cells in grid.columns]
    typed, said = dict(grid.origin.headings), []
    for row, first, last in moves:
        share, span = classes[last], _span_name(classes, first, last)
        moved = {share.name: SIZE_PREFIX + span}
        for assay in table.quantities.of_kind(Kind.CLASS_ASSAY):
            if assay.carrier == share.name:
                moved[assay.name] = f"{assay.head}@{span}"
        for old, new in moved.items():
            for place in table.columns.quantities.get(old, {}).values():
                _, role, unit = headings[place]
                heading = new + (f"_{role}" if role else "") + (f" ({unit})" if unit else "")
                if heading not in header:
                    header.append(heading)
                    columns.append([""] * len(columns[0]))
                    name = typed.get(grid.header[place], grid.header[place])
                    typed |= {heading: name} if role else {heading: name, new: name}
                columns[header.index(heading)][row] = columns[place][row]
                if not role:
                    columns[place][row] = ""
        stream = table.streams.names[table.streams.of_row[row]]
        said.append(f"{stream}.{SIZE_PREFIX}{span}")
    warning = (
        f"{grid.origin.name}: where a sample skipped a sieve, the next finer reading holds both "
        f"classes: {listing(said)}. If nothing lay on that sieve, write 0."
    )
    return replace(
        grid,
        header=header,
        columns=columns,
        origin=replace(grid.origin, headings=typed),
        warnings=[*grid.warnings, warning],
    )


def _skips(table: ParsedTable, classes: list[Quantity]) -> Iterator[tuple[int, int, int]]:
    """Yield each row with the first class that it skipped, and the class whose reading holds it."""
    is_read = np.array([~np.isnan(table.readings[share.name].value) for share in classes])
    rows = np.flatnonzero(is_read.any(axis=0) & ~is_read.all(axis=0)).tolist()
    shares = [*classes, *table.quantities.of_kind(Kind.SIZE_SPAN)]
    whole = classes[0].whole
    for row in rows:
        values = {share: table.readings[share.name].value[row] for share in shares}
        sd = np.sqrt(np.nansum([table.readings[share.name].sd[row] ** 2 for share in shares]))
        is_whole = np.nansum([*values.values()]) >= whole - max(_WITHIN * sd, _ROUNDING * whole)
        covered = {name for span in shares if not np.isnan(values[span]) for name in span.spans}
        stated = [k for k, share in enumerate(classes) if is_read[k, row] or share.name in covered]
        for before, last in pairwise([-1, *stated]):
            gap = classes[before + 1 : last]
            is_skipped = is_whole or all(_says_skipped(table, share, row) for share in gap)
            # A class that names both its sieves says that nothing coarser is in it.
            if gap and is_skipped and is_read[last, row] and classes[last].upper_size is None:
                yield row, before + 1, last


def _says_skipped(table: ParsedTable, share: Quantity, row: int) -> bool:
    place = table.columns.quantities.get(share.name, {}).get("value")
    return place is not None and table.grid.columns[place][row].casefold() == SKIPPED


def _span_name(classes: list[Quantity], first: int, last: int) -> str:
    def sieve(share: Quantity) -> str:
        return (share.part or "").rpartition("+")[2].lstrip(">")

    if not first:
        return ALL_COARSER + (sieve(classes[last]) if classes[last].lower_size else "0")
    top = f"-{sieve(classes[first - 1])}"
    return f"{top}+{sieve(classes[last])}" if classes[last].lower_size else top
