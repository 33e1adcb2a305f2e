"""Newton's equations for an optimum under constraints, with their second derivatives.

    [ H + D   Aᵀ ] [ step        ]   [ force  ]
    [ A      -δ  ] [ multipliers ] = [ target ]

H is the curvature of the equations, A their slopes, and D a positive diagonal. Unlike `Saddle`,
this is not exact: the small δ lets it factorise in any order, even where equations are dependent,
as those of an empty size class are. That suits a search, whose next step mends the last one's
error. It doesn't suit variances.
"""

import math
from functools import cached_property
from typing import Any

import numpy as np
import qdldl
from scipy import sparse

from flowsheet.arrays import Floats, Mask, sum_by
from flowsheet.equations.system import System

_SOFTNESS = 1e-11  # δ, once each row has length 1
_SOFTNESS_WITH_PIVOTS, _SOFTNESS_UNREFINED = 1e-18, 1e-8


class NewtonMatrix:
    """One system's matrix. Its pattern is ordered once, and serves every step of every search.

    With several `copies`, it is that of as many independent plants, and `system` has them all.
    """

    def __init__(self, system: System, copies: int = 1) -> None:
        self.copy_of = np.repeat(np.arange(copies), system.size)  # by variable
        self._copy_of_row = np.r_[self.copy_of, np.repeat(np.arange(copies), system.rows)]
        self.system = system = system.repeated(copies)
        self.copies = copies
        self._variables, size = system.size, system.size + system.rows
        self._row, self._column = system.slope_places
        left, right = system.curvature_places
        self._is_upper, every = left <= right, np.arange(size)
        # The place of each entry, as `factorise` lists them: the diagonal, then H, then Aᵀ.
        self._above = np.r_[every, left[self._is_upper], self._column]
        self._beside = np.r_[every, right[self._is_upper], system.size + self._row]
        places, self._slots = np.unique(self._beside * size + self._above, return_inverse=True)
        self._columns, self._rows = np.divmod(places, size)
        pointers = np.searchsorted(self._columns, np.arange(size + 1))
        identity = 1.0 * (self._rows == self._columns)
        self._off_diagonal = 1 - identity
        self._upper = sparse.csc_matrix((identity, self._rows, pointers), (size, size))
        self._unpivoted = qdldl.Solver(self._upper, upper=True)
        self._factors: Any = self._unpivoted
        self._scale: Floats = np.ones(size)

    def factorise(
        self, diagonal: Floats, curvatures: Floats, slopes: Floats, unit: Floats, *, pivoted: bool
    ) -> bool:
        """Factorise. Return False if the step would lead to a saddle, and not to a minimum.

        `unit` is a natural size for each variable's change, and 0 for one that must not move.
        A `pivoted` factorisation is slower and keeps more digits, but it can't recognise a saddle.
        """
        if not self._enter(
            diagonal, curvatures, slopes, unit, _SOFTNESS_WITH_PIVOTS if pivoted else _SOFTNESS
        ):
            return False
        if pivoted:
            return self._factorise_with_pivots()
        self._factorise_in_order()
        return not curvatures.any() or bool(self.minima().all())

    def factorise_as_it_is(
        self, diagonal: Floats, curvatures: Floats, slopes: Floats, unit: Floats
    ) -> bool:
        """Factorise, and leave it to `minima` to tell where the step would lead."""
        if is_finite := self._enter(diagonal, curvatures, slopes, unit, _SOFTNESS_UNREFINED):
            self._factorise_in_order()
        return is_finite

    def minima(self) -> Mask:
        """Mark the copies whose variables have positive pivots, and equations negative ones."""
        _, pivots, order = self._unpivoted.factors()
        copy = self._copy_of_row[order]
        positive, negative = (sum_by(copy, own, self.copies) for own in (pivots > 0, pivots < 0))
        variables, rows = self._variables // self.copies, self.system.rows // self.copies
        return np.asarray((positive == variables) & (negative == rows))

    def _enter(
        self, diagonal: Floats, curvatures: Floats, slopes: Floats, unit: Floats, softness: float
    ) -> bool:
        equations = len(self._scale) - self._variables
        length = np.sqrt(sum_by(self._row, (slopes * unit[self._column]) ** 2, equations))
        self._scale = scale = np.concatenate([unit, 1 / np.where(length > 0, length, np.inf)])
        entries = np.concatenate([diagonal, length, curvatures[self._is_upper], slopes])
        entries *= scale[self._above] * scale[self._beside]
        entries[: self._variables][unit == 0] = 1.0
        entries[self._variables : len(scale)] = -softness
        self._upper.data[:] = sum_by(self._slots, entries, len(self._rows))
        return math.isfinite(entries.sum())

    def _factorise_in_order(self) -> None:
        self._factors = self._unpivoted
        self._factors.update(self._upper, upper=True)

    @cached_property
    def _whole(self) -> Any:
        """Both triangles, and each entry's place in the upper one."""
        numbered = self._upper.copy()
        numbered.data = np.arange(1.0, len(self._rows) + 1)
        whole = (numbered + sparse.triu(numbered, 1).T).tocsc()
        return whole, whole.data.astype(np.int64) - 1

    def _factorise_with_pivots(self) -> bool:
        from scipy.sparse.linalg import splu

        whole, places = self._whole
        whole.data[:] = self._upper.data[places]
        try:
            self._factors = splu(whole)
        except RuntimeError:  # it is singular
            return False
        return True

    def solve(self, force: Floats, target: Floats) -> tuple[Floats, Floats]:
        """Return the step and the change in the multipliers, refined once.

        If that shows that a pivot was lost to rounding, the matrix is factorised with pivoting.
        """
        wanted = self._scale * np.concatenate([force, target])
        found = self._factors.solve(wanted)
        found += self._factors.solve(wanted - self._times(found))
        is_spoilt = not np.abs(wanted - self._times(found)).max() <= 1e-4 * np.abs(wanted).max()
        if is_spoilt and self._factors is self._unpivoted and self._factorise_with_pivots():
            return self.solve(force, target)
        found *= self._scale
        return found[: self._variables], found[self._variables :]

    def solve_once(self, force: Floats, target: Floats) -> tuple[Floats, Floats]:
        """Solve with no refinement, for an iteration whose next step does that."""
        found = self._scale * self._factors.solve(self._scale * np.concatenate([force, target]))
        return found[: self._variables], found[self._variables :]

    def _times(self, vector: Floats) -> Floats:
        entries, size = self._upper.data, len(vector)
        above = sum_by(self._rows, entries * vector[self._columns], size)
        return above + sum_by(
            self._columns, entries * self._off_diagonal * vector[self._rows], size
        )
