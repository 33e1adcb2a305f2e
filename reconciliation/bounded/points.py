"""States that meet every tolerance, found by the core solver."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from analysis.intervals import Interval
from analysis.linalg.pattern import Pattern
from flowsheet.arrays import Floats, Mask, mask_of
from flowsheet.equations.system import System, Terms
from reconciliation.least_squares.search.sqp import minimise
from reconciliation.least_squares.weighted_problem import Problem


class Points:
    """The system within a box. Each equation with a tolerance gets a variable for its residual."""

    def __init__(self, system: System, slack: Floats, box: Interval, typical: Floats) -> None:
        self.system, self.slack, self.box, self.typical = system, slack, box, typical
        self._loose = np.flatnonzero(slack > 0)

    @cached_property
    def _extended(self) -> System:
        own = Terms.of(self._loose, -1.0, self.system.size + np.arange(len(self._loose)))
        terms = Terms.join([self.system.terms, own])
        return replace(self.system, size=self.system.size + len(self._loose), terms=terms)

    def accepted(self, point: Floats, rows: Mask | None = None) -> Floats | None:
        """Return a point, moved into the box, if its equations hold to nine digits."""
        point = np.clip(point, self.box.lower, self.box.upper)
        with np.errstate(all="ignore"):
            size = self.system.magnitude(point) + 1e-3 * self._usual
            holds = np.abs(self.system.residual(point)) <= self.slack + 1e-9 * size
        return point if holds[slice(None) if rows is None else rows].all() else None

    @cached_property
    def _usual(self) -> Floats:
        return self.system.magnitude(self.typical)

    def nearest(
        self,
        target: Floats,
        weight: Floats,
        start: Floats,
        rows: Mask | None = None,
        firm: float = 1.0,
    ) -> Floats | None:
        """Minimise weight × (x − target)², plus `firm` × each residual² in its tolerance's."""
        slack = self.slack[self._loose]
        system = self._extended if rows is None else self._extended.only(rows)
        fixed = self.box.upper - self.box.lower <= 1e-14 * np.abs(self.typical)
        weight = np.r_[np.where(fixed, np.inf, weight), firm / slack**2]
        target = np.where(
            np.isinf(weight[: len(target)]), np.clip(target, self.box.lower, self.box.upper), target
        )
        problem = Problem(
            system=system,
            target=np.r_[target, 0 * slack],
            weight=weight,
            lower=np.r_[self.box.lower, -slack],
            upper=np.r_[self.box.upper, slack],
            typical=np.r_[self.typical, slack],
            carriers=np.zeros(system.size, dtype=bool),
        )
        residual = np.nan_to_num(self.system.residual(start)[self._loose])
        pattern = Pattern(system.jacobian(problem.typical), weight == 0)
        found = minimise(problem, pattern, np.r_[start, residual], 400)
        return self.accepted(found.point[: self.system.size], rows)

    def in_two_steps(
        self, target: Floats, weight: Floats, start: Floats, flows: Mask
    ) -> Floats | None:
        """Balance the flows alone, and then the rest with those fixed: two linear problems."""
        terms = self.system.terms
        totals = ~self.system.nonlinear_rows & ~mask_of(
            terms.row[~flows[terms.first]], self.system.rows
        )
        if (first := self.nearest(target, weight, start, totals)) is None:
            return None
        return self.nearest(np.where(flows, first, target), np.where(flows, np.inf, weight), first)
