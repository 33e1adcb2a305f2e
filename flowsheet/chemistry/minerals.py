"""A plant's minerals, and how its assays follow from them.

Each mineral is one more share of every stream, balanced like an assay and never negative. In each
stream, an assay is the sum of what the minerals bring to it:

    assay = Σ content of that element in a mineral × grade of that mineral

So the minerals are estimated with everything else, and have uncertainties of their own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from flowsheet.arrays import Floats, Mask
from flowsheet.chemistry.formulas import assayed_element


@dataclass(frozen=True)
class Mineral:
    """`contents` are mass fractions: by element, or by an assay's name if that is no element's."""

    name: str
    contents: Mapping[str, float]
    is_remainder: bool = False  # whether it makes the minerals up to 100 %

    def content_of(self, assay: str) -> float:
        """Return what the pure mineral would assay, as a mass fraction."""
        if found := assayed_element(assay):
            return self.contents.get(found[0], 0.0) / found[1]
        return self.contents.get(assay, 0.0)


@dataclass(frozen=True, eq=False)
class Mineralogy:
    """`matrix` turns the grades of the `minerals` into the `assays`, each in its own unit."""

    minerals: tuple[str, ...] = ()
    assays: tuple[str, ...] = ()
    matrix: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    wholes: tuple[float, ...] = ()  # each mineral's grade when it is pure
    remainder: str | None = None

    def __bool__(self) -> bool:
        return bool(self.minerals)

    def with_total(self) -> Floats:
        """Return the matrix, and if there is a remainder a last row that sums the minerals to 1."""
        if self.remainder is None:
            return self.matrix
        return np.vstack([self.matrix, 1 / np.array(self.wholes)])

    def inseparable(self, is_assayed: Mask, is_read: Mask) -> list[list[str]]:
        """Return the groups of minerals that these assays, and these direct readings, confound.

        >>> copper = Mineralogy(("cc", "cv", "py"), ("Cu", "Fe"), np.array([[8, 7, 0], [0, 0, 5]]))
        >>> copper.inseparable(np.array([True, True]), np.zeros(3, dtype=bool))
        [['cc', 'cv']]
        """
        from scipy.linalg import null_space
        from scipy.sparse.csgraph import connected_components

        rows = self.with_total()[np.r_[is_assayed, [True] * bool(self.remainder)].astype(bool)]
        rows = np.vstack([rows, np.diag(1.0 * is_read)])
        free = null_space(rows / np.abs(rows).max(axis=1, keepdims=True).clip(1e-300), 1e-9)
        is_linked = np.abs(free @ free.T) > 1e-9
        count, group = connected_components(is_linked, directed=False)
        names = np.array(self.minerals)
        groups = (names[(group == own) & is_linked.diagonal()].tolist() for own in range(count))
        return [own for own in groups if own]

    def rough_grades(self, assays: Floats, grades: Floats, is_read: Mask) -> Floats:
        """Return positive grades that roughly give each stream's assays, for a search to start."""
        from scipy.optimize import nnls

        wholes, total = np.array(self.wholes), self.with_total()
        wanted = np.c_[assays, np.ones((len(assays), len(total) - len(self.assays)))]
        # No mineral can exceed what its scarcest element allows.
        with np.errstate(divide="ignore"):
            most = (assays[:, :, None] / self.matrix).min(axis=1, initial=np.inf).clip(0, wholes)
        found = np.empty(grades.shape)
        for stream, own in enumerate(wanted):
            pull = np.where(is_read[stream], 1 / grades[stream], 0.01 / most[stream])
            near = np.where(is_read[stream], grades[stream], most[stream] / 2)
            rows = np.vstack([total / own[:, None], np.diag(pull)]) * most[stream]
            found[stream] = nnls(rows, np.r_[np.ones(len(own)), pull * near], maxiter=1000)[0]
        return np.where(is_read, grades, found.clip(0.02, 1) * most)
