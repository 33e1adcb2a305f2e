"""A rough fit of a survey under each possible swap of two samples, all at once.

A swap can move every flow, so no linearisation at one state of the plant shows which swap it was.
But once the flows are given, each assay's balances are linear and have a chi-square in closed
form. A few Gauss-Newton steps on the flows alone then fit each swap well enough to rank it. This
ignores all but the units' balances, so it only chooses which swaps are refitted in full.
"""

import numpy as np
from scipy.linalg import null_space

from flowsheet.arrays import Floats, Ints, Mask
from flowsheet.equations.balances import conserved_in
from flowsheet.model import Flowsheet
from flowsheet.quantities import GRADES, Kind
from flowsheet.readings import merged

_KEPT = (1, 1, 1, 0.5, 0.5, 0.5, 1, 1, 1, 1, 1, 1)  # the share of swaps that go on after each step
_FEWEST = 40
_FROM_READINGS = 2  # steps, in which the readings stand for the assays, whatever the start
_LOOSENESS = 2.5  # of the logarithm of a flow about its first guess, which keeps it positive
_AT_ONCE = 128


def misfits_of_swaps(sheet: Flowsheet, first_guess: Floats, pairs: Ints) -> Floats:
    """Return a rough chi-square for each pair of streams, were their samples exchanged.

    `first_guess` has flows that close the total balances.
    """
    survey = _Survey(sheet, first_guess[sheet.layout[:, 0]])
    found, alive = np.full(len(pairs), np.inf), np.arange(len(pairs))
    if not survey.is_usable:
        return found
    flows = np.tile(survey.start, (len(pairs), 1))
    for step, share in enumerate(_KEPT):
        for some in np.array_split(alive, len(alive) // _AT_ONCE + 1):
            try:
                misfit, flows[some] = survey.step(
                    flows[some], survey.places[pairs[some]], is_early=step < _FROM_READINGS
                )
            except np.linalg.LinAlgError:
                continue
            found[some] = np.fmin(found[some], misfit)
        alive = alive[np.argsort(found[alive])[: max(int(share * len(alive)), _FEWEST)]]
    return found


class _Survey:
    """The running streams, with their shares as an array of quantities by streams."""

    def __init__(self, sheet: Flowsheet, flows: Floats) -> None:
        is_running = flows > 0
        self.start, self.places = flows[is_running], np.cumsum(is_running) - 1
        readings = sheet.readings.with_values()
        read = merged(readings.variable, readings.value, readings.sd, sheet.size)
        value, sd = (own[sheet.layout[is_running]].T.copy() for own in (read.mean, read.sd))
        conserved = conserved_in(sheet)[:-1].T
        shares = _shares(sheet, value, sd, conserved)
        self._incidence = sheet.incidence().toarray()[:, is_running]
        self._free = null_space(self._incidence[conserved[0]])
        self.is_usable = bool(shares.any() and self._free.size)
        if not self.is_usable:
            return
        self._metered = np.nan_to_num(value[0])
        self._weight = np.nan_to_num(np.maximum(sd[0], 1e-3 * self.start) ** -2)
        size = np.nanmax(np.abs(value[shares]), axis=1, keepdims=True)
        self._is_read = ~np.isnan(value[shares])
        self._value = np.where(self._is_read, value[shares] / size, 0.3)
        self._sd = np.where(self._is_read, np.maximum(sd[shares] / size, 1e-5), 10.0)
        self._rows = conserved[shares][:, :, None] * self._incidence

    def step(self, flows: Floats, pairs: Ints, *, is_early: bool) -> tuple[Floats, Floats]:
        """Return each swap's chi-square at these flows, and better flows."""
        order = np.tile(np.arange(len(self.start)), (len(pairs), len(self._value), 1))
        both = self._is_read[:, pairs].all(axis=2).T
        swaps, shares = np.nonzero(both)
        for one, other in (pairs.T, pairs.T[::-1]):
            order[swaps, shares, one[swaps]] = other[swaps]
        value, sd = (np.take_along_axis(own[None], order, 2) for own in (self._value, self._sd))
        flow, rows = flows[:, None, :], self._rows

        spread = (rows * ((flow * sd) ** 2)[:, :, None, :]) @ rows.transpose(0, 2, 1)
        diagonal = np.einsum("...ii->...i", spread)
        diagonal += 1e-10 * diagonal + (diagonal == 0)
        inverse = np.linalg.inv(spread)
        imbalance = rows @ (flow * value)[..., None]
        multipliers = inverse @ imbalance
        pull = (rows.transpose(0, 2, 1) @ multipliers)[..., 0]
        misfit = (imbalance * multipliers).sum(axis=(1, 2, 3))
        misfit += (self._weight * (flows - self._metered) ** 2).sum(axis=1)

        assays = value - flow * sd**2 * pull * (~self._is_read if is_early else 1.0)
        slopes = (rows * assays[:, :, None, :]) @ self._free
        curvature = (slopes.transpose(0, 1, 3, 2) @ (inverse @ slopes)).sum(axis=1)
        stiffness = self._weight + (_LOOSENESS * flows) ** -2
        curvature += (self._free.T * stiffness[:, None, :]) @ self._free
        gradient = (assays * pull).sum(axis=1) + self._weight * (flows - self._metered)
        gradient += np.log(flows / self.start) / (_LOOSENESS**2 * flows)
        move = -np.linalg.solve(curvature, (gradient @ self._free)[..., None])[..., 0]
        move = move @ self._free.T
        longest = np.maximum(-move / (0.8 * flows), move / (4 * flows)).max(axis=1, keepdims=True)
        return misfit, flows + move / np.maximum(longest, 1.0)


def _shares(sheet: Flowsheet, value: Floats, sd: Floats, conserved: Mask) -> Mask:
    """Mark the shares that are read and balanced, after filling in those that readings imply."""
    quantities = sheet.quantities
    for part in sheet.parts.classes:
        size = quantities.index(part.of_stream.name)
        for head, assay in part.assays.items():
            grade, points = quantities.index(assay.name), quantities.index(part.points[head].name)
            value[points] = value[size] * value[grade]
            sd[points] = np.hypot(sd[size] * value[grade], value[size] * sd[grade])
    for sieve in quantities.sieves:
        conserved[quantities.index(sieve.name)] = conserved[quantities.are(Kind.SIZE_CLASS)][0]
    is_share = quantities.are(*GRADES, Kind.SIZE_CLASS, Kind.PASSING, Kind.CLASS_PART)
    is_share |= quantities.are(Kind.CLASS_SHARE) & sheet.is_balanced
    is_share &= quantities.carriers == 0
    return np.asarray(is_share & ((np.abs(value) > 0).sum(axis=1) > 1))
