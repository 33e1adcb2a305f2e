"""Precision goals.

One over a variable's variance is the least of sum(weight × change²), over all changes that close
the balances and move that variable by 1. So each change gives a cut, linear in the sensors.
"""

import numpy as np
from scipy.linalg import solve_triangular

from analysis.linalg.freedom import null_basis
from analysis.sensors.catalogue import Catalogue
from analysis.sensors.goals.goal import Cut, Goal, Obstacle, is_whole
from flowsheet.arrays import Floats, Mask, Sparse, mask_of, sum_by

_SLACK = 1 - 1e-9  # a target that is met exactly must not fail by rounding
_FAINT = 1e-14  # a weight on every variable, so that an unobservable one has a finite variance
_MOST_CUTS = 200


class Information:
    """The relative precision of the reconciled values under any layout."""

    def __init__(self, catalogue: Catalogue, jacobian: Sparse, nominal: Floats, scale: Floats):
        self.catalogue, sd = catalogue, catalogue.sd(nominal)
        self.basis = null_basis(jacobian, scale, mask_of(catalogue.variable[sd == 0], len(scale)))
        self.weight = (scale[catalogue.variable] / np.where(sd > 0, sd, np.inf)) ** 2  # by reading
        self._last: tuple[bytes, Floats] = b"", self.basis

    def by_variable(self, share: Floats | Mask) -> Floats:
        catalogue = self.catalogue
        return sum_by(catalogue.variable, self.weight * share[catalogue.owner], len(self.basis))

    def root(self, share: Floats | Mask) -> Floats:
        """Return the matrix whose product with its own transpose is the covariance."""
        if self._last[0] != (key := (share * 1.0).tobytes() + b"."):
            weight, free = self.by_variable(share), self.basis.shape[1]
            rows = self.basis[weight > 0] * np.sqrt(weight[weight > 0, None])
            upper = np.linalg.qr(np.r_[rows, np.sqrt(_FAINT) * np.eye(free)], mode="r")
            root = (
                solve_triangular(upper, self.basis.T, "T", check_finite=False).T
                if free
                else self.basis
            )
            self._last = key, root
        return self._last[1]

    def percent(self, layout: Mask, variables: list[int]) -> Floats:
        """Return the relative standard deviations, which are huge where there is no estimate."""
        return np.asarray(100 * np.linalg.norm(self.root(layout)[variables], axis=1))


class Accuracy(Goal):
    """Each variable's relative standard deviation is at most its target."""

    def __init__(self, information: Information, targets: dict[int, float]) -> None:
        super().__init__(information.catalogue)
        self.information, self._variables = information, list(targets)
        self._targets = np.array(list(targets.values()))
        self._allowed = (self._targets / 100) ** 2 / _SLACK

    def ratios(self, share: Floats | Mask) -> Floats:
        """Return each standard deviation over its target."""
        rows = self.information.root(share)[self._variables]
        return np.asarray(np.sqrt((rows * rows).sum(axis=1) / self._allowed))

    def is_met(self, layout: Mask, dropped: int | None = None) -> bool:
        return bool((self.ratios(layout) <= 1).all())

    def cuts(self, share: Floats) -> list[Cut]:
        catalogue, whole, ratios = self.catalogue, is_whole(share), self.ratios(share)
        failed = np.flatnonzero(ratios > (1 if whole else 1.001))
        failed = failed[np.argsort(-ratios[failed])[:_MOST_CUTS]]
        root, cuts = self.information.root(share), []
        for target in failed.tolist():
            variable = self._variables[target]
            change = root @ root[variable]
            parts = self.information.weight * (change[catalogue.variable] / change[variable]) ** 2
            worth = sum_by(catalogue.owner, parts, len(share)) * self._allowed[target]
            cuts.append(Cut(np.arange(len(share)), worth, 1.0))
            # What the sensors that are surely in leave undone must come from the others.
            inside = share > 0.999
            if (left := 1 - worth[inside].sum()) > 1e-12:
                cuts.append(Cut(np.flatnonzero(~inside), worth[~inside], left))
            if whole:
                cuts.append(Cut.counting(_beyond_hope(worth, inside, left)))
        return cuts

    def needed(self, layout: Mask) -> Mask:
        """Take each reading out in turn, by a rank-one update of the covariance."""
        catalogue, root = self.catalogue, self.information.root(layout)
        used = layout[catalogue.owner] & ~catalogue.kept[catalogue.owner]
        rows, weight = root[catalogue.variable[used]], self.information.weight[used]
        spare = np.maximum(1 - weight * (rows * rows).sum(axis=1), 0) + 1e-9
        targets = root[self._variables]
        after = (targets * targets).sum(axis=1) + (rows @ targets.T) ** 2 * (weight / spare)[
            :, None
        ]
        lost = (after > self._allowed * (1 + 1e-6)).any(axis=1)
        return mask_of(catalogue.owner[used][lost], len(layout))

    def obstacles(self, layout: Mask) -> list[Obstacle]:
        tag, ratios = self.catalogue.sheet.tag, self.ratios(layout)
        return [
            Obstacle(
                [variable],
                f"{tag(variable)} reaches {ratio * target:.4g} % at best, not {target:g} %."
                if ratio * target < 1e6
                else f"{tag(variable)} has no known precision, whatever is bought.",
            )
            for variable, target, ratio in zip(self._variables, self._targets, ratios, strict=True)
            if ratio > 1
        ]


def _beyond_hope(worth: Floats, inside: Mask, left: float) -> np.ndarray:
    """Return the sensors outside, less the weakest, which even together can't make up the rest."""
    outside = np.flatnonzero(~inside)
    outside = outside[np.argsort(worth[outside])]
    return outside[np.cumsum(worth[outside]) >= left - 1e-12]
