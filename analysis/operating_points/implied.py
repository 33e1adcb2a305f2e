"""Rough values for what a stream's own readings imply, as its head assay from its sizes'."""

from __future__ import annotations

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.model import Flowsheet
from flowsheet.parts import Part
from flowsheet.quantities import FLOW, MOISTURE, SOLIDS, WET

_LEAST_SHARE = 0.005  # of the whole: a class that starts at 0 would leave its assays undefined


def with_implied(sheet: Flowsheet, values: Floats, is_read: Mask) -> Floats:
    """Improve rough values, streams by quantities, with what each stream's readings imply."""
    scales = np.array([quantity.scale for quantity in sheet.quantities])
    guesses = _Guesses(sheet, values * scales, is_read)
    guesses.of_sizes()
    guesses.of_classes()
    if sheet.mineralogy:
        for part in (sheet.parts.phases[0], *sheet.parts.classes):
            guesses.of_minerals(part)
        guesses.of_points()
    guesses.of_pulp()
    return np.asarray(guesses.values / scales)


class _Guesses:
    def __init__(self, sheet: Flowsheet, values: Floats, is_read: Mask) -> None:
        self._sheet, self.values = sheet, values
        self._column = dict(zip(sheet.quantities.names, values.T, strict=True))
        self._read = dict(zip(sheet.quantities.names, is_read.T, strict=True))

    def _suggest(self, name: str, guess: Floats, source: str | None = None) -> None:
        """Take a guess where there is no reading. One that rests on a `source` needs that read."""
        read = self._read
        if name not in read or (source and source not in read):
            return
        chosen = ~read[name] & (guess > 0)
        if source and (read[name].any() or not read[source].any()):
            chosen &= read[source]
        self._column[name][chosen] = guess[chosen]

    def _suggest_if_never_read(self, name: str, guess: Floats) -> None:
        if not self._read[name].any():
            self._suggest(name, guess)

    def of_sizes(self) -> None:
        quantities, total, column = self._sheet.quantities, self._sheet.size_total, self._column
        if quantities.sieves:
            passing = [column[sieve.name] for sieve in quantities.sieves]
            retained = -np.diff(passing, axis=0, prepend=total, append=0)
            for size, share in zip(quantities.size_classes, retained, strict=True):
                self._suggest(size.name, np.maximum(share, _LEAST_SHARE * total))
        for span in quantities:
            if span.spans and not span.head:
                for name in span.spans:
                    chosen = self._read[span.name] & ~self._read[name]
                    column[name][chosen] = column[span.name][chosen] / len(span.spans)

    def of_classes(self) -> None:
        """An assay that is never read is that of its classes, or else that of its parent."""
        parts, column = self._sheet.parts, self._column
        for part in parts.classes:
            for head, assay in part.assays.items():
                assert part.parent is not None
                self._suggest_if_never_read(assay.name, column[part.parent.assays[head].name])
        self.of_points()
        for division in reversed(parts.divisions):
            parent = division.parent
            for head in division.components if not parts.pieces_of(division.classes[0]) else ():
                self._from_finer(parent, head, division.classes)
        for part in parts.classes:
            if pieces := parts.pieces_of(part):
                shares = sum(column[piece.of_stream.name] / piece.whole for piece in pieces)
                self._suggest(part.measure.name, np.asarray(part.whole * shares))
                for head in part.assays.keys() & pieces[0].assays.keys():
                    self._from_finer(part, head, pieces)

    def _from_finer(self, part: Part, head: str, finer: list[Part]) -> None:
        points = np.sum([self._column[piece.points[head].name] for piece in finer], axis=0)
        share = self._column[part.of_stream.name] / part.whole if part.parent else 1.0
        if not self._read[part.assays[head].name].any():
            self._suggest(part.points[head].name, points)
            self._suggest(part.assays[head].name, points / share)

    def of_points(self) -> None:
        column = self._column
        for part in self._sheet.parts.classes:
            if part.parent and part.parent.parent:
                outer = column[part.parent.of_stream.name] / part.measure.whole
                self._suggest(part.of_stream.name, outer * column[part.measure.name])
            for head, assay in part.assays.items():
                points = column[part.of_stream.name] * column[assay.name] / part.whole
                self._suggest(part.points[head].name, points)

    def of_minerals(self, part: Part) -> None:
        mineralogy, column = self._sheet.mineralogy, self._column
        if not all(mineral in part.assays for mineral in mineralogy.minerals):
            return
        assays = [part.assays[h].name if h in part.assays else h for h in mineralogy.assays]
        minerals = [part.assays[head].name for head in mineralogy.minerals]
        grades = mineralogy.rough_grades(
            np.array([column[name] for name in assays]).reshape(-1, len(self.values)).T,
            np.array([column[name] for name in minerals]).T,
            np.array([self._read[name] for name in minerals]).T,
        )
        for name, grade in zip(minerals, grades.T, strict=True):
            column[name][:] = grade
        for head, implied in zip(mineralogy.assays, mineralogy.matrix @ grades.T, strict=True):
            if head in part.assays:
                self._suggest(part.assays[head].name, implied)

    def of_pulp(self) -> None:
        column, liquid = self._column, self._sheet.quantities.liquid
        if liquid is None or SOLIDS not in column:
            return
        dry = column[SOLIDS]
        if not self._read[SOLIDS].any():
            dry = 100 - column.get(MOISTURE, np.full(len(dry), 50.0))
        dry = np.clip(dry, 1, 99)
        self._suggest(FLOW, column.get(WET, dry) * dry / 100, WET)
        # A solution has lines of its own, whose flows follow their neighbours' and not the solids.
        is_pulp = self._read[SOLIDS] if liquid.phase else True
        self._suggest(liquid.name, column[FLOW] * (100 / dry - 1) * is_pulp)
        wet = column[FLOW] + column[liquid.name]
        self._suggest(SOLIDS, 100 * column[FLOW] / wet)
        self._suggest(MOISTURE, 100 - 100 * column[FLOW] / wet)
        self._suggest(WET, wet)
