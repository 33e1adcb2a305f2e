"""The equations that tie together the quantities of each stream.

Three rules serve every classification, at any depth of the tree in `parts.py`:

1. The classes of a part sum to the whole.
2. What a class holds of the stream is its share × the assay, or the finer share, within it.
3. What the classes hold sums to what their parent holds.

Minerals give each part's assays, and percent solids ties the solids to the liquid.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.chemistry.minerals import Mineralogy
from flowsheet.parts import Division, Part, parts_of
from flowsheet.quantities import FLOW, MOISTURE, SIZE, SOLIDS, WET, Kind, Quantities

_CANCELLED = 1e-9  # of a factor's size before a subtraction: what is left of it is rounding


class Relation(NamedTuple):
    """The constant and the terms sum to zero. A term is a factor and one or two quantities."""

    name: str
    quantity: str
    terms: list[tuple[float, str, str | None]]
    constant: float = 0.0
    defines: str | None = None  # a share of the wet mass: where that is fixed, it says nothing
    # Multiplied by the flow, a sum is linear in what the stream carries. These are its factors.
    among_amounts: Sequence[tuple[float, str]] = ()
    is_of_head: bool = False  # whether it is of the solids as a whole, so that classes may imply it


def _sum(name: str, quantity: str, factors: Sequence[tuple[float, str]]) -> Relation:
    """Return a linear relation among balanced quantities."""
    terms: list[tuple[float, str, str | None]] = [(factor, of, None) for factor, of in factors]
    return Relation(name, quantity, terms, among_amounts=factors)


@lru_cache(16)
def relations_of(quantities: Quantities, mineralogy: Mineralogy) -> list[Relation]:
    """Return what holds in every stream, without the sums that follow from the others."""
    parts, found = parts_of(quantities), list[Relation]()
    for division in parts.divisions:
        found += _of_division(division, quantities)
    for part in parts.classes:
        found += _of_pieces(part, parts.pieces_of(part))
    found += _of_spans(quantities)
    for part in (parts.phases[0], *parts.classes) if mineralogy else ():
        found += _of_minerals(part, mineralogy)
    found += _of_pulp(quantities)

    sums = [relation for relation in found if relation.among_amounts]
    sums.sort(key=lambda relation: relation.is_of_head)
    pivots = echelon_pivots(factors_of(sums, quantities))
    repeats = {relation.name for relation, pivot in zip(sums, pivots, strict=True) if pivot < 0}
    return [relation for relation in found if relation.name not in repeats]


def factors_of(relations: Iterable[Relation], quantities: Quantities) -> Floats:
    """Return the sums among these relations, with a row each and a column for each quantity."""
    sums = [relation.among_amounts for relation in relations if relation.among_amounts]
    matrix = np.zeros((len(sums), len(quantities)))
    for row, factors in zip(matrix, sums, strict=True):
        for factor, name in factors:
            row[quantities.index(name)] += factor
    return matrix


def echelon_pivots(matrix: Floats) -> list[int]:
    """Return each row's first column once the rows above are taken out of it; -1 if none is left.

    >>> echelon_pivots(np.array([[1.0, 1, 0], [1, 0, 1], [0, 1, -1]]))
    [0, 1, -1]
    """
    reduced: dict[int, Floats] = {}
    pivots = []
    for row in matrix:
        while (first := int((row != 0).argmax())) in reduced and row[first]:
            before, row = row, row - row[first] * reduced[first]
            row[np.abs(row) <= _CANCELLED * np.abs(before)] = 0.0
        pivots.append(first if row[first] else -1)
        if row[first]:
            reduced[first] = row / row[first]
    return pivots


def _of_division(division: Division, quantities: Quantities) -> Iterator[Relation]:
    parent, classification, classes = division
    whole, is_top = classes[0].measure.whole, parent.parent is None
    where = "" if is_top else f" in {parent.measure.name}"
    yield Relation(
        "sum of the sizes"
        if classification == SIZE
        else f"sum of the {classification} classes{where}",
        classification,
        [(1.0, part.measure.name, None) for part in classes],
        -whole,
        among_amounts=[
            *((1.0, part.of_stream.name) for part in classes),
            (-whole if is_top else -1.0, parent.of_stream.name),
        ],
        is_of_head=is_top and classification != SIZE,
    )
    for number, sieve in enumerate(quantities.sieves if classification == SIZE else (), 1):
        finer = [(-1.0, part.measure.name, None) for part in classes[number:]]
        yield Relation(f"share passing {sieve.part}", SIZE, [(1, sieve.name, None), *finer])
    for part in classes if not is_top else ():
        product = 1 / whole, parent.of_stream.name, part.measure.name
        terms = [product, (-1.0, part.of_stream.name, None)]
        yield Relation(f"share {part.measure.name}", classification, terms)
    for head in division.components:
        name = f"head assay of {parent.assays[head].name}"
        if classification != SIZE:
            name += f" by {classification}"
        points = [(1.0, part.points[head].name) for part in classes]
        relation = _sum(name, head, [(-1.0, parent.points[head].name), *points])
        yield relation._replace(is_of_head=is_top and classification != SIZE)
        for part in classes:
            assay = part.assays[head]
            product = assay.scale / part.whole, part.of_stream.name, assay.name
            terms = [product, (-1.0, part.points[head].name, None)]
            yield Relation(f"assay {assay.name}", head, terms)


def _of_pieces(part: Part, pieces: list[Part]) -> Iterator[Relation]:
    """The floats of a stream are those of all its sizes together, and so is their ash."""
    if not pieces:
        return
    shares = [(part.whole / piece.whole, piece.of_stream.name) for piece in pieces]
    name, classification = part.measure.name, part.measure.classification or ""
    yield _sum(f"sum of the pieces of {name}", classification, [(-1.0, name), *shares])
    for head, points in part.points.items():
        if all(head in piece.points for piece in pieces):
            factors = [(-1.0, points.name), *((1.0, piece.points[head].name) for piece in pieces)]
            yield _sum(f"sum of the pieces of {part.assays[head].name}", head, factors)


def _of_spans(quantities: Quantities) -> Iterator[Relation]:
    """What lay on a sieve is all the classes up to the next one that the sample went through."""
    for span in quantities:
        if span.kind == Kind.SIZE_SPAN:
            classes = [(-1.0, name, None) for name in span.spans]
            yield Relation(f"share {span.name}", SIZE, [(1.0, span.name, None), *classes])
        elif span.spans:
            points = [(-1.0, f"{span.head}*{quantities[name].part}", None) for name in span.spans]
            product = span.scale / quantities[span.carrier].whole, span.carrier, span.name
            yield Relation(f"assay {span.name}", span.head or "", [product, *points])


def _of_minerals(part: Part, mineralogy: Mineralogy) -> Iterator[Relation]:
    if not all(mineral in part.assays for mineral in mineralogy.minerals):
        return

    def relation(name: str, of: str, factors: dict[str, float], constant: float = 0.0) -> Relation:
        share = 1 / part.whole if part.parent else 1.0
        return Relation(
            name,
            of,
            [
                (x * part.assays[head].scale, part.assays[head].name, None)
                for head, x in factors.items()
            ],
            constant,
            among_amounts=[
                *((x, part.points[head].name) for head, x in factors.items()),
                (constant * share, part.of_stream.name),
            ],
            is_of_head=part.parent is None,
        )

    for head, contents in zip(mineralogy.assays, mineralogy.matrix.tolist(), strict=True):
        if head in part.assays:
            holders = {m: x for m, x in zip(mineralogy.minerals, contents, strict=True) if x}
            yield relation(f"{part.assays[head].name} in the minerals", head, {head: -1} | holders)
    if mineralogy.remainder:
        pure = zip(mineralogy.minerals, mineralogy.wholes, strict=True)
        where = f" in {part.measure.name}" if part.parent else ""
        shares = {mineral: 100 / whole for mineral, whole in pure}
        yield relation(f"sum of the minerals{where}", mineralogy.remainder, shares, -100)


def _of_pulp(quantities: Quantities) -> Iterator[Relation]:
    if (liquid := quantities.liquid) is None:
        return
    for share, of, scale in ((SOLIDS, FLOW, 1.0), (MOISTURE, liquid.name, liquid.scale)):
        if share in quantities:  # share × (solids + liquid) = 100 × solids, or 100 × liquid
            of_pulp = [(0.01, FLOW, share), (0.01 * liquid.scale, liquid.name, share)]
            yield Relation(share, liquid.name, [*of_pulp, (-scale, of, None)], defines=share)
    if WET in quantities:
        masses = {FLOW: 1.0, liquid.name: liquid.scale, WET: -quantities[WET].scale}
        yield Relation(WET, liquid.name, [(scale, name, None) for name, scale in masses.items()])
