"""Each figure as a quotient of two sums of flows and their products with assays."""

from collections import defaultdict
from collections.abc import Iterable
from itertools import compress
from typing import NamedTuple

import numpy as np

from analysis.graphs.forest import groups_of, recycles
from flowsheet.arrays import Floats, Sparse
from flowsheet.equations.balances import Balances
from flowsheet.equations.system import System, Terms
from flowsheet.quantities import WATER, Kind
from reconciliation.metallurgy.partition_curves import class_sizes

MOST_FIGURES = 3000
_LEAST_ON_CURVE = 0.005  # of a separator's feed: the partition of an emptier class is noise
Products = list[tuple[int, int]]  # of variables; a second of -1 is none


class Name(NamedTuple):
    kind: str
    stream: str
    unit: str | None = None
    component: str | None = None
    size: float | None = None


class PartitionCurve(NamedTuple):
    """The rows of one separator's partition to one stream, from fine to coarse."""

    rows: list[int]
    water: int | None


class Quotients:
    """The products' figures come first, and in a large plant the others stop at a limit."""

    def __init__(self, balances: Balances, point: Floats) -> None:
        self._sheet = sheet = balances.sheet
        self.names: list[Name] = []
        self.curves: list[PartitionCurve] = []
        self._sides: tuple[list[Terms], list[Terms]] = [], []
        self.is_cut, outside = False, len(sheet.units)
        self._feeds = sheet.feeds.tolist()
        # A stopped stream has its zeros, but makes no unit a separator, and closes no circuit.
        self._has_solids = sheet.fixed[sheet.layout[:, 0]] != 0
        self._into, self._out_of = (
            defaultdict[int, list[int]](list),
            defaultdict[int, list[int]](list),
        )
        for stream, (source, target) in enumerate(
            zip(sheet.source.tolist(), sheet.target.tolist(), strict=True)
        ):
            self._into[target].append(stream)
            self._out_of[source].append(stream)
        recovered = sheet.quantities.are(Kind.ASSAY, Kind.COMPONENT_FLOW, Kind.WATER)
        self._components = np.flatnonzero(recovered).tolist()
        self._by_size = np.flatnonzero(sheet.quantities.are(Kind.CLASS_PART)).tolist()
        self._to_streams(self._into[outside], point)
        self._loads()
        self._partitions(balances, point)
        self._to_streams(
            np.flatnonzero((sheet.source != outside) & (sheet.target != outside)).tolist(), point
        )
        self._stages(balances)
        nothing = Terms.of(np.zeros(0, np.int64), 1.0, np.zeros(0, np.int64))
        self._above, self._below = (
            System(len(point), np.zeros(len(self.names)), Terms.join([nothing, *side]))
            for side in self._sides
        )

    def _amount(self, streams: Iterable[int], quantity: int) -> Products:
        layout = self._sheet.layout[list(streams)]
        if self._sheet.is_amount[quantity]:
            return [(variable, -1) for variable in layout[:, quantity].tolist()]
        return list(zip(layout[:, 0].tolist(), layout[:, quantity].tolist(), strict=True))

    def _has_room(self) -> bool:
        self.is_cut |= len(self.names) >= MOST_FIGURES
        return not self.is_cut

    def _add(self, name: Name, above: Products, below: Products, factor: float = 100.0) -> int:
        for side, products, scale in zip(self._sides, (above, below), (factor, 1.0), strict=True):
            side.append(
                Terms.of(
                    np.array(len(self.names)), scale, *np.array(products, np.int64).reshape(-1, 2).T
                )
            )
        self.names.append(name)
        return len(self.names) - 1

    def _to_streams(self, streams: list[int], point: Floats) -> None:
        sheet, feed = self._sheet, {q: self._amount(self._feeds, q) for q in (0, *self._components)}
        for stream in streams if self._feeds else ():
            if len(self.names) * len(self._feeds) > 300 * MOST_FIGURES or not self._has_room():
                self.is_cut = True
                return
            self._add(
                Name("mass pull", name := sheet.streams[stream]), self._amount([stream], 0), feed[0]
            )
            for q in self._components:
                self._add(
                    Name("recovery", name, None, sheet.quantities.names[q]),
                    self._amount([stream], q),
                    feed[q],
                )
                if not sheet.is_amount[q] and point[sheet.layout[stream, 0]]:
                    grade = [(flow, int(sheet.layout[stream, q])) for flow, _ in feed[0]]
                    self._add(
                        Name("enrichment", name, None, sheet.quantities.names[q]),
                        grade,
                        feed[q],
                        1.0,
                    )

    def _loads(self) -> None:
        """A recycle's load is on the fresh feed to the units that it circulates among."""
        sheet, outside = self._sheet, len(self._sheet.units)
        inner = (sheet.source != outside) & (sheet.target != outside) & self._has_solids
        running = np.flatnonzero(self._has_solids)
        leads_back = recycles(sheet.source[running], sheet.target[running], outside + 1)
        circuit = groups_of(sheet.source[inner], sheet.target[inner], outside + 1, "strong")
        for stream in running[leads_back][:100].tolist():
            own = circuit == circuit[sheet.source[stream]]
            fresh = np.flatnonzero(own[sheet.target] & ~own[sheet.source]).tolist()
            self._add(
                Name("circulating load", sheet.streams[stream]),
                self._amount([stream], 0),
                self._amount(fresh, 0),
            )

    def _separators(self, balances: Balances, quantities: list[int]) -> list[int]:
        sheet = self._sheet
        return [
            unit
            for unit in range(len(sheet.units))
            if self._has_solids[self._out_of[unit]].sum() > 1
            and self._into[unit]
            and unit not in sheet.study.splitters
            and (balances.row_of[unit, quantities] >= 0).all()
        ]

    def _partitions(self, balances: Balances, point: Floats) -> None:
        """A curve is given for each product but the finest."""
        sheet = self._sheet
        is_absent = ((sheet.fixed == 0) | sheet.void)[sheet.layout].all(axis=0)
        is_present = sheet.quantities.are(Kind.SIZE_CLASS) & ~is_absent
        sizes = class_sizes(list(compress(sheet.quantities, is_present)))
        classes = [sheet.quantities.index(name) for name in sizes]
        for unit in self._separators(balances, classes) if classes else ():
            feeds, rank = self._into[unit], np.arange(len(classes))
            products = sorted(
                (stream for stream in self._out_of[unit] if self._has_solids[stream]),
                key=lambda stream: point[sheet.layout[stream, classes]] @ rank,
            )
            fed = np.abs(point[sheet.layout[feeds, 0]] @ point[sheet.layout[feeds][:, classes]])
            for stream in products[1:] if self._has_room() else ():
                own = sheet.streams[stream], sheet.units[unit]
                rows = [
                    self._add(
                        Name("partition", *own, name, size),
                        self._amount([stream], q),
                        self._amount(feeds, q),
                    )
                    for q, (name, size) in zip(classes, sizes.items(), strict=True)
                ]
                water = None
                if WATER in sheet.quantities:
                    q = sheet.quantities.index(WATER)
                    water = self._add(
                        Name("water split", *own), self._amount([stream], q), self._amount(feeds, q)
                    )
                if None not in sizes.values():
                    on_curve = fed >= _LEAST_ON_CURVE * fed.sum()
                    self.curves.append(PartitionCurve(list(compress(rows, on_curve)), water))

    def _stages(self, balances: Balances) -> None:
        sheet = self._sheet
        for unit in (
            self._separators(balances, [0]) if self._components and len(sheet.units) > 1 else ()
        ):
            for stream in self._out_of[unit] if self._has_room() else ():
                for q in (
                    q
                    for q in self._components + self._by_size
                    if sheet.quantities[q].kind != Kind.WATER
                ):
                    name = Name(
                        "stage recovery",
                        sheet.streams[stream],
                        sheet.units[unit],
                        sheet.quantities.names[q],
                    )
                    self._add(name, self._amount([stream], q), self._amount(self._into[unit], q))

    def values(self, point: Floats) -> Floats:
        below = self._below.residual(point)
        return np.asarray(self._above.residual(point) / np.where(below == 0, np.nan, below))

    def slopes(self, point: Floats) -> Sparse:
        """Return the derivatives, a row for each figure."""
        below, value = (
            self._below.residual(point)[:, None],
            np.nan_to_num(self.values(point))[:, None],
        )
        change = self._above.jacobian(point) - self._below.jacobian(point).multiply(value)
        return change.multiply(1 / np.where(below == 0, np.inf, below)).tocsr()
