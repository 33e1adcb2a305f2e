"""The equations that tie together the quantities of each stream."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.chemistry.minerals import Mineralogy
from flowsheet.model import Flowsheet
from flowsheet.quantities import FLOW, MOISTURE, SOLIDS, WATER, WET


class Relation(NamedTuple):
    """The constant and the terms sum to zero. A term is a factor and one or two quantities."""

    name: str
    quantity: str
    terms: list[tuple[float, str, str | None]]
    constant: float = 0.0
    defines: str | None = None  # a share of the wet mass: where that is fixed, it says nothing


def relations_of(sheet: Flowsheet) -> Iterator[Relation]:
    """Yield what holds in every stream, among its sizes, assays by size, minerals and water."""
    quantities, total = sheet.quantities, sheet.size_total
    classes = quantities.size_classes
    if classes:
        yield Relation("sum of the sizes", "size", [(1, own.name, None) for own in classes], -total)
    for number, sieve in enumerate(quantities.sieves, 1):
        finer = [(-1.0, own.name, None) for own in classes[number:]]
        yield Relation(f"share passing {sieve.size_class}", "size", [(1, sieve.name, None), *finer])
    for head, assays, parts in quantities.by_size:
        points = [(1.0, part.name, None) for part in parts]
        yield Relation(f"head assay of {head.name}", head.name, [(-1, head.name, None), *points])
        for size, assay, part in zip(classes, assays, parts, strict=True):
            terms = [(assay.scale / total, size.name, assay.name), (-1.0, part.name, None)]
            yield Relation(f"assay {assay.name}", head.name, terms)
    yield from _of_minerals(sheet.mineralogy)
    if WATER not in quantities:
        return
    water = quantities[WATER].scale
    for share, of, scale in ((SOLIDS, FLOW, 1.0), (MOISTURE, WATER, water)):
        if share in quantities:  # share × (solids + water) = 100 × solids, or 100 × water
            terms = [(0.01, FLOW, share), (0.01 * water, WATER, share), (-scale, of, None)]
            yield Relation(share, WATER, terms, defines=share)
    if WET in quantities:
        terms = [(1.0, FLOW, None), (water, WATER, None), (-quantities[WET].scale, WET, None)]
        yield Relation(WET, WATER, terms)


def _of_minerals(mineralogy: Mineralogy) -> Iterator[Relation]:
    for assay, contents in zip(mineralogy.assays, mineralogy.matrix.tolist(), strict=True):
        parts = zip(contents, mineralogy.minerals, strict=True)
        terms = [(content, mineral, None) for content, mineral in parts if content]
        yield Relation(f"{assay} in the minerals", assay, [(-1, assay, None), *terms])
    if mineralogy.remainder:
        parts = zip(mineralogy.wholes, mineralogy.minerals, strict=True)
        terms = [(100 / whole, mineral, None) for whole, mineral in parts]
        yield Relation("sum of the minerals", mineralogy.remainder, [*terms], -100)


def with_implied(sheet: Flowsheet, values: Floats, is_read: np.ndarray) -> Floats:
    """Improve rough values, streams by quantities, with what each stream's readings imply."""
    quantities, total = sheet.quantities, sheet.size_total
    scales = np.array([quantity.scale for quantity in quantities])
    values = values * scales
    column, read = (dict(zip(quantities.names, own.T, strict=True)) for own in (values, is_read))

    def suggest(name: str, guess: Floats, source: str | None = None) -> None:
        if name in column and (source is None or source in column):
            chosen = (
                ~read[name]
                & (guess > 0)
                & (source is None or read[source] | (not read[name].any() and read[source].any()))
            )
            column[name][chosen] = guess[chosen]

    if quantities.sieves:
        passing = [column[sieve.name] for sieve in quantities.sieves]
        retained = -np.diff(passing, axis=0, prepend=total, append=0)
        for size, share in zip(quantities.size_classes, retained, strict=True):
            suggest(size.name, np.maximum(share, 0.005 * total))
    for head, assays, parts in quantities.by_size:
        for size, assay, part in zip(quantities.size_classes, assays, parts, strict=True):
            if not read[assay.name].any():
                suggest(assay.name, column[head.name])
            suggest(part.name, column[size.name] * column[assay.name] / total)
        if not read[head.name].any():
            suggest(head.name, np.sum([column[part.name] for part in parts], axis=0))
    if mineralogy := sheet.mineralogy:
        assayed, found = (
            [quantities.index(name) for name in names]
            for names in (mineralogy.assays, mineralogy.minerals)
        )
        grades = mineralogy.rough_grades(values[:, assayed], values[:, found], is_read[:, found])
        values[:, found] = grades
        for name, implied in zip(mineralogy.assays, mineralogy.matrix @ grades.T, strict=True):
            suggest(name, implied)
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
    return np.asarray(values / scales)
