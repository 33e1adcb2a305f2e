"""Precision goals, also after a failure: the variance of each figure is within its limit."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from analysis.sensors.goals.cuts import cuts_of_layout, cuts_of_shares
from analysis.sensors.goals.goal import Cut, Goal, Obstacle, is_whole
from analysis.sensors.goals.information import Information
from analysis.sensors.offers import Offers
from flowsheet.arrays import Floats, Ints, Mask, Sparse, mask_of

_SLACK = 1 - 1e-9  # a target that is met exactly must not fail by rounding
_MOST_CUT = 200  # figures, at one time
_MOST_SEARCHED = 30  # figures and failures, for whose cuts other changes are tried
_MOST_FAILURES = 3  # of one figure, at one time
UNKNOWN = 1e4  # times its target: a figure with so wide an sd has no estimate


class Aim(NamedTuple):
    name: str
    variables: list[int]  # that it rests on
    sd: float  # the most, in the unit of its gradient
    stated: float  # the same as the user put it
    unit: str  # of that


class Failure(NamedTuple):
    """The readings that are lost with a meter, or with one sample."""

    name: str
    readings: Ints


class Accuracy(Goal):
    """`gradients` has a row for each aim, by the variables in their scales."""

    is_curved = True

    def __init__(
        self,
        offers: Offers,
        information: Information,
        aims: Sequence[Aim],
        gradients: Sparse,
        failures: Sequence[Failure] = (),
    ) -> None:
        super().__init__(offers)
        self.information, self.aims, self._failures = information, aims, failures
        slopes = (gradients @ information.basis).T
        slopes = slopes.toarray() if information.is_sparse else slopes
        self._slopes = slopes / [aim.sd / _SLACK**0.5 for aim in aims]  # so that each limit is 1
        self._is_fixed = np.abs(slopes).sum(axis=0) <= 1e-10 * abs(gradients).sum(axis=1)
        self._after: dict[int, Information] = {}

    def _cases(self, share: Floats | Mask) -> Iterator[tuple[str, Information]]:
        """Yield the information with all working, and then after each failure that could happen."""
        yield "", self.information
        for number, failure in enumerate(self._failures):
            if share[self.information.readings.owner[failure.readings]].any():
                if number not in self._after:
                    self._after[number] = self.information.after_losing(failure.readings)
                yield failure.name, self._after[number]

    def _squares(self, information: Information, share: Floats | Mask) -> tuple[Floats, Floats]:
        """Return each figure's variance over its limit, and the squares of its least moves."""
        squares = information.least_moves(share, self._slopes) ** 2 * self.scale**2
        noticed = np.maximum(information.weights(share) @ squares, 1e-30)
        return np.where(self._is_fixed, 0.0, 1 / noticed), squares

    def ratios(self, share: Floats | Mask) -> Floats:
        """Return each standard deviation over its target, with nothing failed."""
        variances = self._squares(self.information, share)[0]
        return np.asarray(np.sqrt(variances / _SLACK) * self.scale)

    def worst(self, layout: Mask) -> tuple[Floats, list[str]]:
        """Return the same after each figure's worst failure, and the names of those."""
        names, cases = zip(*self._cases(layout), strict=True)
        variances = np.array([self._squares(case, layout)[0] for case in cases])
        ratios = np.sqrt(variances.max(axis=0) / _SLACK) * self.scale
        return ratios, [names[case] for case in variances.argmax(axis=0).tolist()]

    def level(self, layout: Mask) -> float:
        return float(self.worst(layout)[0].max())

    def is_met(self, layout: Mask, dropped: int | None = None) -> bool:
        return all((self._squares(case, layout)[0] <= 1).all() for _, case in self._cases(layout))

    def cuts(self, share: Floats) -> list[Cut]:
        whole, found = is_whole(share), []
        for _, case in self._cases(share):
            variances, squares = self._squares(case, share)
            # Shares that pass may yet break a cover, unless they pass with much to spare.
            for aim in np.flatnonzero(variances > (1 if whole else 0.3)).tolist():
                found.append((float(variances[aim]), aim, case, squares[:, aim]))
            if (
                not whole
                and len(self._failures)
                and (variances > 1.05).all()
                and case is self.information
            ):
                break
        found.sort(key=lambda entry: -entry[0])
        cuts, counts = [], np.zeros(len(self.aims), dtype=np.int64)
        for _, aim, case, squares in found:
            if counts[aim] == _MOST_FAILURES or counts.sum() == _MOST_CUT:
                continue
            counts[aim] += 1
            worth = case.worth @ squares
            if whole:
                cuts += cuts_of_layout(worth, share > 0)
            elif counts.sum() <= _MOST_SEARCHED:
                cuts += cuts_of_shares(self.offers, share, worth, partial(self._worth, case, aim))
            else:
                cuts += cuts_of_shares(
                    self.offers, share, worth, partial(self._worth, case, aim), 0
                )
        return cuts

    def _worth(self, information: Information, aim: int, share: Floats) -> Floats:
        moves = information.least_moves(share, self._slopes[:, [aim]], is_rough=True)[:, 0]
        return np.asarray(information.worth @ (moves * self.scale) ** 2)

    def needed(self, layout: Mask) -> Mask:
        """Take each reading out in turn, by a rank-one update of the covariance."""
        information = self.information
        entries = information.worth[np.flatnonzero(layout & ~self.offers.kept)].tocoo()
        rows = information.rows[entries.col]
        rows = (rows.toarray() if information.is_sparse else rows).T * np.sqrt(entries.data)
        solved = information.solver(layout)(np.c_[rows, self._slopes])
        of_rows, of_figures = solved[:, : rows.shape[1]], solved[:, rows.shape[1] :]
        spare = np.maximum(1 - (rows * of_rows).sum(axis=0), 0) + 1e-6
        after = (self._slopes * of_figures).sum(axis=0) + (rows.T @ of_figures) ** 2 / spare[
            :, None
        ]
        is_lost = (after > self.scale**2 * (1 + 1e-4)).any(axis=1)
        return mask_of(
            np.flatnonzero(layout & ~self.offers.kept)[entries.row[is_lost]], len(layout)
        )

    def obstacles(self, layout: Mask) -> list[Obstacle]:
        found = []
        for aim, ratio, failure in zip(self.aims, *self.worst(layout), strict=True):
            if ratio > self.scale / _SLACK:
                when = f" if {failure} fails" if failure else ""
                best = f"{ratio * aim.stated:.4g}{aim.unit}"
                said = f"reaches {best} at best{when}, not {aim.stated:g}{aim.unit}."
                if ratio > UNKNOWN:
                    said = f"has no known precision{when}, whatever is bought."
                found.append(Obstacle(aim.variables, f"{aim.name} {said}"))
        return found
