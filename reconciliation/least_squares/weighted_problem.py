"""Readings and equations as one least-squares problem with independent errors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from analysis.operating_points.typical import typical_values
from flowsheet.arrays import Floats, Ints, Mask, Sparse, mask_of
from flowsheet.correlation import correlated_groups
from flowsheet.equations.system import System, Terms
from flowsheet.errors import NoSolutionError
from flowsheet.model import Flowsheet
from flowsheet.readings import Readings, merged


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise the sum of weight * (x - target)² where the system holds, within the bounds."""

    system: System
    target: Floats
    weight: Floats  # 0 for an unmeasured variable, infinite for an exact one
    lower: Floats
    upper: Floats
    typical: Floats  # a rough value of each variable, never zero
    carriers: Mask  # flows that multiply assays: at zero, their balances lose those assays

    @cached_property
    def scale(self) -> Floats:
        return np.abs(self.typical)

    @property
    def soft_weight(self) -> Floats:
        """The weights, with 0 for exact variables, which are never adjusted."""
        return np.where(np.isinf(self.weight), 0.0, self.weight)

    def objective(self, point: Floats) -> float:
        return float(self.soft_weight @ (point - self.target) ** 2)


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a search stopped."""

    point: Floats
    converged: bool
    iterations: int
    effort: int  # in factorisations
    binding: Mask  # the variables that a bound holds back
    runaway: Mask  # flows that the fit would have grow without end
    faded: Mask  # the flows of sampled units that the fit would have dwindle to nothing
    limited: bool  # whether any flow ran away or died out
    is_certain: bool = False  # whether the search itself has shown that no reading would move on

    @staticmethod
    def at(point: Floats, binding: Mask, *, converged: bool, steps: int) -> "Optimum":
        """Return a stop at which no flow ran away or died out."""
        nothing = np.zeros(len(point), dtype=bool)
        return Optimum(
            point=point,
            converged=converged,
            iterations=steps,
            effort=steps,
            binding=binding,
            runaway=nothing,
            faded=nothing,
            limited=False,
        )


@dataclass(frozen=True, eq=False)
class MeasurementCovariance:
    """A plant's readings, recast so that each variable has one independent reading at most.

    Independent instruments on one variable merge into their weighted mean. Correlated readings
    become equations, `x = reading + L e`, in added variables `e` that are read as 0 ± 1.
    """

    used: Mask  # which of the plant's readings take part
    readings: Readings  # those readings
    correlated: Mask  # by reading
    offset: Floats  # by independent reading: the weighted mean less the reading
    excess: Floats  # and its variance less the mean's
    target: Floats  # by variable, the added ones last
    weight: Floats
    links: Terms  # one row for each correlated reading
    link_constants: Floats
    groups: tuple[tuple[Ints, Floats], ...]  # correlated readings, and their correlation matrix
    implied: Mask  # the plant's variables that have no exact reading, but that a zero fixes

    @cached_property
    def numbers(self) -> Ints:
        """Each reading's number among the plant's."""
        return np.flatnonzero(self.used)

    def extend(self, system: System) -> System:
        """Add the correlated readings' variables and equations to a plant's."""
        added = len(self.link_constants)
        return system.extended(added, self.link_constants, self.links) if added else system

    def problem(self, sheet: Flowsheet, system: System, allow_negative: bool) -> Problem:
        added = len(self.link_constants)
        lower, upper = sheet.bounds(allow_negative)
        return Problem(
            system=self.extend(system),
            target=self.target,
            weight=self.weight,
            lower=np.r_[lower, np.full(added, -np.inf)],
            upper=np.r_[upper, np.full(added, np.inf)],
            typical=np.r_[typical_values(sheet), np.ones(added)],
            carriers=mask_of(sheet.phase_flows[~sheet.is_heat], len(self.target))
            & sheet.has_assays,
        )

    def correlation(self, power: int = 1) -> Sparse:
        """Return the readings' correlation matrix, or with power -1 its inverse."""
        if not self.groups:
            return sparse.eye_array(len(self.readings))
        alone = np.flatnonzero(~self.correlated)
        rows, columns, values = [alone], [alone], [np.ones(len(alone))]
        for members, matrix in self.groups:
            rows.append(np.repeat(members, len(members)))
            columns.append(np.tile(members, len(members)))
            values.append(np.linalg.matrix_power(matrix, power).ravel())
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
        return sparse.csr_array(entries, shape=(len(self.readings),) * 2)

    def objective(self, point: Floats) -> float:
        """Return the chi-square sum over all instruments."""
        own = self.readings.where(~self.correlated & (self.readings.sd > 0))
        added = point[len(point) - len(self.link_constants) :]
        return float(np.sum(((point[own.variable] - own.value) / own.sd) ** 2) + added @ added)


def rough_sd(value: Floats, sd: Floats) -> Floats:
    """Give 5 % to each value that states no error. That serves only to pick a nominal point."""
    return np.where(np.isnan(sd), 0.05 * np.abs(value), sd)


def _correlations(
    sheet: Flowsheet, readings: Readings, uncertain: Mask
) -> dict[tuple[int, int], float]:
    """Return the coefficients in force. What widens a reading's error is its own alone."""
    if not sheet.study.correlations:
        return {}
    share = np.ones(len(readings))
    np.divide(sheet.readings.sd, readings.sd, out=share, where=readings.sd > sheet.readings.sd)
    return {
        pair: coefficient * float(share[list(pair)].prod())
        for pair, coefficient in sheet.study.correlations.items()
        if coefficient and uncertain[list(pair)].all()
    }


def covariance_of(sheet: Flowsheet, readings: Readings) -> MeasurementCovariance:
    """Recast `readings`: the plant's own, with the same numbering, where NaN means unused."""
    used = ~np.isnan(readings.value) & ~sheet.void[readings.variable]
    uncertain = used & (readings.sd > 0)
    pairs = _correlations(sheet, readings, uncertain)
    linked: list[int] = []
    parts = []
    groups = correlated_groups(pairs)
    for members, correlation in groups:
        rows = len(linked) + np.arange(len(members))
        spread = readings.sd[members, None] * np.linalg.cholesky(correlation)
        parts.append(Terms.of(rows[:, None], -spread, sheet.size + rows))
        linked += members
    parts.append(Terms.of(np.arange(len(linked)), 1.0, readings.variable[linked]))
    links = Terms.join(parts)
    correlated = mask_of(linked, len(readings))

    independent = uncertain & ~correlated
    offset, excess = np.full((2, len(readings)), np.nan)
    own = readings.where(independent)
    mean = merged(own.variable, own.value, own.sd, sheet.size)
    is_read = ~np.isnan(mean.mean)
    target, weight = np.where(is_read, mean.mean, 0.0), np.where(is_read, 1 / mean.sd**2, 0.0)
    offset[independent], excess[independent] = mean.offset, mean.rest * own.sd**2
    exact = readings.where(used & (readings.sd == 0))
    target[exact.variable], weight[exact.variable] = exact.value, np.inf
    for reading in np.flatnonzero(target[exact.variable] != exact.value).tolist():
        variable = int(exact.variable[reading])
        raise NoSolutionError(
            f"{sheet.place(exact, reading)}: {sheet.tag(variable)} is exactly "
            f"{exact.value[reading]:g} here, and exactly {target[variable]:g} in another "
            "reading. Give one of them an error."
        )
    implied = ~np.isnan(sheet.fixed) & np.isfinite(weight)
    target[implied], weight[implied] = sheet.fixed[implied], np.inf
    return MeasurementCovariance(
        used=used,
        readings=readings.where(used),
        correlated=correlated[used],
        offset=offset[used],
        excess=excess[used],
        target=np.r_[target, np.zeros(len(linked))],
        weight=np.r_[weight, np.ones(len(linked))],
        links=links.where(links.coefficient != 0),
        link_constants=-readings.value[linked],
        groups=tuple(((np.cumsum(used) - 1)[members], matrix) for members, matrix in groups),
        implied=implied,
    )
