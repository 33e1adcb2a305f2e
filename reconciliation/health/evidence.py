"""What the residuals of many periods say of lasting biases, in bins of time.

A bias of b in some readings raises the likelihood by b·score − b·information·b / 2.
"""

from dataclasses import dataclass

import numpy as np

from flowsheet.arrays import Floats, Ints, sum_by
from reconciliation.faults.sensitivity import Sensitivity

MOST_INSTRUMENTS = 500
_ROOM = 500_000  # numbers
_SPIKE = 5.0  # standard deviations from its neighbours, beyond which a residual counts no more


def bin_width(periods: int, instruments: int) -> int:
    """Return a power of two, so that bins can be merged as a table turns out longer."""
    most = int(np.clip(_ROOM // max(instruments, 1) ** 2, 16, 256))
    return 1 << max((periods - 1) // most, 0).bit_length()


def restraint(objective: Floats, degrees: int) -> Floats:
    """Return a weight for each period, which keeps one wild period from passing for a lasting
    bias."""
    usual = degrees + 4 * np.sqrt(2 * degrees) + 8
    return np.asarray(np.sqrt(usual / np.maximum(objective, usual)))


@dataclass
class Evidence:
    """For independent periods: an information matrix for each bin."""

    first: int  # the number of the first bin
    width: int
    score: Floats  # bins by instruments
    information: Floats

    @staticmethod
    def empty(start: int, count: int, width: int, instruments: int) -> "Evidence":
        bins = (start + count - 1) // width - start // width + 1
        return Evidence(
            start // width,
            width,
            np.zeros((bins, instruments)),
            np.zeros((bins, instruments, instruments)),
        )

    def enter(
        self, periods: Ints, readings: Ints, scores: Floats, roots: Floats, weights: Floats
    ) -> None:
        """Each period's information is its root times its transpose. One root may serve them
        all."""
        bins, block = periods // self.width - self.first, np.ix_(readings, readings)
        edges = np.flatnonzero(np.diff(bins, prepend=-1))
        self.score[np.ix_(bins[edges], readings)] += np.add.reduceat(
            scores * weights[:, None], edges
        )
        if len(roots) == 1:
            shares, shared = np.add.reduceat(weights, edges), roots[0] @ roots[0].T
            self.information[np.ix_(bins[edges], readings, readings)] += (
                shares[:, None, None] * shared
            )
            return
        for start, end in zip(edges, [*edges[1:], len(bins)], strict=True):
            part = np.concatenate(
                roots[start:end] * np.sqrt(weights[start:end, None, None]), axis=1
            )
            self.information[bins[start]][block] += part @ part.T

    def absorb(self, later: "Evidence") -> None:
        """Add the evidence of later periods, whose bins may be wider."""
        if later.width > self.width:
            edges = np.arange(0, len(self.score), later.width // self.width)
            self.score, self.information = (
                np.add.reduceat(a, edges) for a in (self.score, self.information)
            )
            self.width = later.width
        if (more := later.first + len(later.score) - len(self.score)) > 0:
            self.score = np.pad(self.score, ((0, more), (0, 0)))
            self.information = np.pad(self.information, ((0, more), (0, 0), (0, 0)))
        self.score[later.first :] += later.score
        self.information[later.first :] += later.information

    def own(self, instrument: int) -> Floats:
        """Return the information on one instrument's biases, bins by bins."""
        return np.diag(self.information[:, instrument, instrument])

    def leave_out(self, instrument: int) -> None:
        """Let one instrument have any bias in any bin."""
        column = self.information[:, instrument].copy()
        own = column[:, [instrument]]
        share = column / np.where(own > 1e-12 * own.max(), own, np.inf)
        self.score -= share * self.score[:, [instrument]]
        self.information -= share[:, :, None] * column[:, None, :]


class JoinedEvidence(Evidence):
    """For periods that stocks join: the information goes by bin and instrument, twice."""

    def own(self, instrument: int) -> Floats:
        return self.information[:, instrument, :, instrument].copy()

    def leave_out(self, instrument: int) -> None:
        cross = self.information[..., instrument].copy()
        share = cross @ np.linalg.pinv(self.own(instrument), 1e-10, hermitian=True)
        self.score -= share @ self.score[:, instrument]
        self.information -= np.tensordot(share, cross, (2, 2))


def in_cells(
    model: Sensitivity,
    slope: Floats,
    cell: Ints,
    instrument: Ints,
    cells: int,
    in_each_bin: int = 0,
) -> tuple[Floats, Floats]:
    """Return the score and the information of joined periods, at one solve for each cell.

    A cell is one instrument in one bin. A bias of 1 there moves its readings by `slope` sds. If
    nothing joins the bins, `in_each_bin` gives their number of cells, and one solve serves all.
    """
    reach, level = _SPIKE * np.sqrt(model.redundancy), _level(model.residual, instrument)
    score = sum_by(cell, slope * model.residual.clip(level - reach, level + reach), cells)
    information = np.zeros((cells, cells))
    every, size = np.arange(cells), in_each_bin or cells
    for place in np.unique(cell[slope > 0] % size).tolist():
        response = model.response(slope * (cell % size == place))
        information[every // size * size + place, every] = sum_by(cell, slope * response, cells)
    return score, information


def _level(residual: Floats, instrument: Ints) -> Floats:
    """Return the median of each reading's neighbours in time, from which only a spike strays
    far."""
    from scipy.ndimage import median_filter

    level = np.zeros(len(residual))
    for own in (instrument == number for number in np.unique(instrument)):
        level[own] = median_filter(residual[own], 5, mode="mirror")
    return level
