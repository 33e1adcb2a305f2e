"""The equations that tie together the quantities of each stream."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flowsheet import kinds
from flowsheet.arrays import Floats
from flowsheet.kinds import FLOW, MOISTURE, PASSING_PREFIX, SIZE_PREFIX, SOLIDS, WATER, WET
from flowsheet.model import Flowsheet


class Link(NamedTuple):
    """The constant and the terms sum to zero. A term is a factor and one or two quantities."""

    name: str
    quantity: str
    terms: list[tuple[float, str, str | None]]
    constant: float = 0.0


def links_of(sheet: Flowsheet) -> Iterator[Link]:
    names, total = sheet.quantities, sheet.size_total
    sizes = [name for name in names if name.startswith(SIZE_PREFIX)]
    if sizes:
        yield Link("sum of the sizes", "size", [(1, name, None) for name in sizes], -total)
    screens = kinds.sieves(names)
    for number, screen in enumerate(screens, 1):
        finer = [(-1.0, SIZE_PREFIX + name, None) for name in (*screens[number:], kinds.PAN)]
        yield Link(f"share passing {screen}", "size", [(1, PASSING_PREFIX + screen, None), *finer])
    for head, assays, parts in kinds.by_size(names):
        yield Link(
            f"head assay of {head}", head, [(-1, head, None), *((1.0, p, None) for p in parts)]
        )
        for size, assay, part in zip(sizes, assays, parts, strict=True):
            yield Link(f"assay {assay}", head, [(1 / total, size, assay), (-1, part, None)])
    for share, of in ((SOLIDS, FLOW), (MOISTURE, WATER)):
        if share in names:
            yield Link(share, WATER, [(0.01, FLOW, share), (0.01, WATER, share), (-1, of, None)])
    if WET in names:
        yield Link(WET, WATER, [(1, FLOW, None), (1, WATER, None), (-1, WET, None)])


def with_implied(sheet: Flowsheet, values: Floats, is_read: np.ndarray) -> Floats:
    """Improve rough values, streams by quantities, with what each stream's readings imply."""
    names, total, values = sheet.quantities, sheet.size_total, values.copy()
    column, read = (dict(zip(names, table.T, strict=True)) for table in (values, is_read))

    def suggest(name: str, guess: Floats, source: str | None = None) -> None:
        if name in column and (source is None or source in column):
            chosen = (
                ~read[name]
                & (guess > 0)
                & (source is None or read[source] | (not read[name].any() and read[source].any()))
            )
            column[name][chosen] = guess[chosen]

    if screens := kinds.sieves(names):
        ends = np.full((1, len(values)), total), np.zeros((1, len(values)))
        shares = -np.diff(
            np.r_[ends[0], [column[PASSING_PREFIX + s] for s in screens], ends[1]], axis=0
        )
        for name, share in zip((*screens, kinds.PAN), shares, strict=True):
            suggest(SIZE_PREFIX + name, np.maximum(share, 0.005 * total))
    for head, assays, parts in kinds.by_size(names):
        for size, assay, part in zip(kinds.classes_of(names), assays, parts, strict=True):
            if not read[assay].any():
                suggest(assay, column[head])
            suggest(part, column[SIZE_PREFIX + size] * column[assay] / total)
        if not read[head].any():
            suggest(head, np.sum([column[part] for part in parts], axis=0))
    if WATER in column:
        dry = np.clip(
            column[SOLIDS]
            if read[SOLIDS].any()
            else 100 - column.get(MOISTURE, 50 + 0 * values[:, 0]),
            1,
            99,
        )
        suggest(FLOW, column.get(WET, dry) * dry / 100, WET)
        suggest(WATER, column[FLOW] * (100 / dry - 1))
        share = 100 * column[FLOW] / (column[FLOW] + column[WATER])
        for name, guess in (
            (SOLIDS, share),
            (MOISTURE, 100 - share),
            (WET, column[FLOW] + column[WATER]),
        ):
            suggest(name, guess)
    return values
