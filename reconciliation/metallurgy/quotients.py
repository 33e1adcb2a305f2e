"""Figures as quotients of two sums of flows and their products with assays."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from flowsheet.arrays import Floats, Mask, Sparse, sum_by
from flowsheet.equations.balances import conserved_in
from flowsheet.equations.conserved import Weights, carried
from flowsheet.equations.system import System, Terms
from flowsheet.model import Flowsheet
from flowsheet.quantities import WATER, Kind
from flowsheet.unit_spellings import MASS, MOLE_FRACTION, VOLUME_FRACTION, measure_of

MOST_FIGURES = 3000
Products = list[tuple[int, int]]  # of variables; a second of -1 is none


class Name(NamedTuple):
    kind: str
    stream: str
    unit: str | None = None
    component: str | None = None
    size: float | None = None
    density: float | None = None


class _ReadOff(NamedTuple):
    """A figure that is read off a curve through some quotients, as a cut size is."""

    name: Name
    rows: list[int]
    function: Callable[[Floats], float]


class Quotients:
    """A plant's figures, as they are being listed. `point` is its state, which may choose them."""

    def __init__(self, sheet: Flowsheet, point: Floats) -> None:
        self.sheet, self.point, self.is_cut = sheet, point, False
        self.conserved = conserved_in(sheet) | _conserved_as_elements(sheet)
        # A stopped stream has its zeros, but makes no unit a separator, and closes no circuit.
        self.has_solids = (sheet.fixed[sheet.layout[:, 0]] != 0) & ~sheet.is_heat
        self.into: dict[int, list[int]] = defaultdict(list)
        self.out_of: dict[int, list[int]] = defaultdict(list)
        for stream in np.flatnonzero(~sheet.is_heat).tolist():
            self.into[int(sheet.target[stream])].append(stream)
            self.out_of[int(sheet.source[stream])].append(stream)
        self._sides: tuple[list[Terms], list[Terms]] = [], []
        self._named: dict[int, Name] = {}
        self._read_off: list[_ReadOff] = []
        self.is_of_solids = _is_of_solids(sheet)
        self.warnings: list[str] = []
        self._feeds = self._by_plant(sheet.feeds.tolist())

    def __len__(self) -> int:
        return len(self._named) + len(self._read_off)

    def amount(self, streams: Iterable[int], quantity: int) -> Products:
        """Return what these streams carry of a quantity."""
        streams = list(streams)
        flows = self.sheet.carriers[streams, quantity].tolist()
        if self.sheet.is_amount[quantity]:
            return [(flow, -1) for flow in flows]
        return list(zip(flows, self.sheet.layout[streams, quantity].tolist(), strict=True))

    def add_share(
        self, name: Name, part: tuple[list[int], Weights], whole: tuple[list[int], Weights]
    ) -> None:
        """Add a percentage. Each side is some streams, and the weights of what they carry."""
        (factors, *above), (signs, *below) = (carried(self.sheet, *side) for side in (part, whole))
        self.add(
            name,
            list(zip(*above, strict=True)),
            list(zip(*below, strict=True)),
            100 * factors,
            signs=signs,
        )

    def carries(self, streams: Iterable[int], quantity: int) -> list[int]:
        """Return those of the streams that have the phase which a quantity is in."""
        fixed, carriers = self.sheet.fixed, self.sheet.carriers
        return [stream for stream in streams if fixed[carriers[stream, quantity]] != 0]

    def feeds_for(self, stream: int) -> list[int]:
        """Return the feeds of a stream's own plant."""
        return self._feeds.get(int(self.sheet.network.plants[stream]), [])

    def products_by_plant(self) -> list[list[int]]:
        return list(self._by_plant(self.into[len(self.sheet.units)]).values())

    def _by_plant(self, streams: list[int]) -> dict[int, list[int]]:
        found = defaultdict(list)
        for stream, plant in zip(streams, self.sheet.network.plants[streams].tolist(), strict=True):
            found[plant].append(stream)
        return found

    def separators(self, quantities: list[int]) -> list[int]:
        """Return the units that part the solids by their nature, and conserve these quantities."""
        return [
            unit
            for unit in range(len(self.sheet.units))
            if self.has_solids[self.out_of[unit]].sum() > 1
            and self.into[unit]
            and unit not in self.sheet.study.splitters
            and self.conserved[unit, quantities].all()
        ]

    def has_room(self) -> bool:
        self.is_cut |= len(self) >= MOST_FIGURES
        return not self.is_cut

    def add(
        self,
        name: Name | None,
        above: Products,
        below: Products,
        factor: Floats | float = 100.0,
        *,
        signs: Floats | float = 1.0,
    ) -> int:
        """Add a quotient, and return its row. One with no name is only a point on a curve.

        `factor` multiplies the terms above the line, and `signs` those below it.
        """
        row = len(self._sides[0])
        for side, products, scale in zip(self._sides, (above, below), (factor, signs), strict=True):
            first, second = np.array(products, np.int64).reshape(-1, 2).T
            side.append(Terms.of(np.array(row), scale, first, second))
        if name:
            self._named[row] = name
        return row

    def read_off(self, name: Name, rows: list[int], function: Callable[[Floats], float]) -> None:
        self._read_off.append(_ReadOff(name, rows, function))

    def values_of(self, rows: list[int]) -> Floats:
        """Return some quotients at the plant's state."""
        above, below = (
            [side[row].values(self.point).sum() for row in rows] for side in self._sides
        )
        return np.asarray(np.array(above) / np.where(np.array(below) == 0, np.nan, below))

    def figures(self) -> "Figures":
        nothing = Terms.of(np.zeros(0, np.int64), 1.0, np.zeros(0, np.int64))
        above, below = (
            System(len(self.point), np.zeros(len(side)), Terms.join([nothing, *side]))
            for side in self._sides
        )
        return Figures(above, below, self._named, self._read_off)


def _is_of_solids(sheet: Flowsheet) -> bool:
    """Tell whether the flow is of an ore, so that a mass pull or an enrichment means something.

    It isn't if anything is by mole or by volume. With heat or reactions, it is only in a slurry.
    """
    flow, shares = sheet.quantities[0], sheet.quantities.of_kind(Kind.ASSAY, Kind.CONVERTED_ASSAY)
    measures = [measure_of(own.unit_of_measure) for own in (flow, *shares)]
    if flow.phase or any(own and own.amount != MASS for own in measures[:1]):
        return False
    if any(own and own.dimension in (MOLE_FRACTION, VOLUME_FRACTION) for own in measures):
        return False
    chemistry = sheet.study.chemistry
    is_chemical = chemistry and (chemistry.reactions or chemistry.is_complete.any())
    return WATER in sheet.quantities or not (sheet.fluids or is_chemical)


def _conserved_as_elements(sheet: Flowsheet) -> Mask:
    """Mark each species that alone holds an element which a unit conserves, as Cu in a smelter."""
    found = np.zeros((len(sheet.units) + 1, len(sheet.quantities)), dtype=bool)
    chemistry = sheet.study.chemistry
    for unit, elements in (chemistry.conserving or {}).items() if chemistry else ():
        for element in elements:
            holders = [own for own in chemistry.followed if element in own.atoms]  # type: ignore[union-attr]
            if len(holders) == 1:
                found[unit, holders[0].quantity] = True
    return found


class Figures:
    """The named quotients, and after them what is read off curves, at any state of the plant."""

    def __init__(
        self, above: System, below: System, named: dict[int, Name], read_off: list[_ReadOff]
    ) -> None:
        self._above, self._below, self._read_off = above, below, read_off
        self._shown = list(named)
        self.names = [*named.values(), *(own.name for own in read_off)]

    def _quotients(self, point: Floats) -> Floats:
        above, below = _sums(self._above, point), _sums(self._below, point)
        return np.asarray(above / np.where(below == 0, np.nan, below))

    def values(self, point: Floats) -> Floats:
        values = self._quotients(point)
        read = [own.function(values[own.rows]) for own in self._read_off]
        return np.asarray(np.r_[values[self._shown], read])

    def slopes(self, point: Floats) -> Sparse:
        """Return the derivatives, a row for each figure."""
        values, below = self._quotients(point), _sums(self._below, point)[:, None]
        change = self._below.jacobian(point).multiply(np.nan_to_num(values)[:, None])
        change = self._above.jacobian(point) - change
        own = change.multiply(1 / np.where(below == 0, np.inf, below)).tocsr()
        chain = sparse.lil_array((len(self._read_off), len(values)))
        for number, (_, rows, function) in enumerate(self._read_off):
            for row, slope in zip(rows, slopes_of(function, values[rows]), strict=True):
                chain[number, row] += slope
        return sparse.vstack([own[self._shown], chain.tocsr() @ own], "csr")


def _sums(sums: System, point: Floats) -> Floats:
    """What enters less what leaves is 0 where nothing reacts, whatever rounding makes of it."""
    terms, rows = sums.terms.values(point), sums.terms.row
    found = sum_by(rows, terms, sums.rows)
    return np.where(np.abs(found) < 1e-12 * sum_by(rows, np.abs(terms), sums.rows), 0.0, found)


def slopes_of(function: Callable[[Floats], float], percentages: Floats) -> Floats:
    """Differentiate what is read off a curve, by each of its points."""
    nudges = 1e-6 * np.eye(len(percentages))
    changes = [function(percentages + nudge) - function(percentages - nudge) for nudge in nudges]
    return np.asarray(np.nan_to_num(np.array(changes)) / 2e-6)
