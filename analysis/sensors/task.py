"""A plant, its catalogue and the goals, with the models that those call for."""

from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import chain

import numpy as np
from scipy import sparse

from analysis.linalg.freedom import loop_basis, null_basis, unit_rows
from analysis.observability.classification import Classification, classify
from analysis.operating_points.typical import generic_point, typical_values
from analysis.sensors.catalogue import catalogue_of
from analysis.sensors.enumeration.spanning_trees import Trees
from analysis.sensors.goals.detection import BiasToDetect, Detection
from analysis.sensors.goals.goal import Goal, InMode, Measured
from analysis.sensors.goals.information import Information, OfferedReadings
from analysis.sensors.goals.lifetimes import Ageing
from analysis.sensors.goals.observability import InGeneral, OnGraph, demands_of
from analysis.sensors.goals.precision import Accuracy, Aim, Failure
from analysis.sensors.goals.reliability import Endurance
from analysis.sensors.request import Request
from analysis.sensors.search import LayoutSearch
from flowsheet.arrays import Floats, Ints, Mask, Sparse, mask_of, sum_by
from flowsheet.correlation import correlated_groups
from flowsheet.equations.balances import Balances
from flowsheet.errors import InputError, Log, NoSolutionError
from flowsheet.wording import listing

_MOST_SHOWN = 10
_MOST_DENSE = 150  # streams, beyond which total flows take a sparse basis of loops


class Task:
    """`state` gives the nominal values, NaN where unknown, a point that closes the balances, and
    any warnings. `modes` are the same plant and goals at other states, by name."""

    def __init__(
        self,
        balances: Balances,
        request: Request,
        state: Callable[[], tuple[Floats, Floats | None, tuple[str, ...]]],
        *,
        shift_for: Callable[[int], float],
        modes: Mapping[str, "Task"] | None = None,
    ) -> None:
        self.balances, self.request, self.sheet = balances, request, balances.sheet
        self.catalogue, self._find_state = catalogue_of(self.sheet, request), state
        self._shift_for, self.modes = shift_for, modes or {}
        self.flows, self.warnings = self.sheet.layout[:, 0], list(self.sheet.warnings)
        involved = np.r_[self.catalogue.variable, request.observe, request.beyond_observability]
        has_more = self.sheet.study.formulas or self.sheet.study.partitions or self.sheet.is_process
        has_more = has_more or self.sheet.quantities.has_phases
        self.is_graph = not has_more and bool(
            mask_of(self.flows, self.sheet.size)[involved.astype(np.int64)].all()
        )

    @cached_property
    def _state(self) -> tuple[Floats, Floats | None]:
        values, point, warnings = self._find_state()
        self.warnings += warnings
        return values, point

    @property
    def nominal(self) -> Floats:
        return self._state[0]

    @cached_property
    def _point(self) -> Floats:
        if self.is_graph or self.balances.system.is_linear:
            return typical_values(self.sheet)
        point = self._state[1] if self._state[1] is not None else generic_point(self.balances)
        if point is None:
            names = [label.name for label in self.balances.others]
            raise NoSolutionError(f"No state meets the balances and {listing(names)}.", names)
        return point

    @cached_property
    def jacobian(self) -> Sparse:
        """The linearised equations; on the graph, the total balances alone."""
        jacobian, rows = self.balances.system.jacobian(self._point), self.balances.row_of[:, 0]
        return jacobian[rows[rows >= 0]] if self.is_graph else jacobian

    def _scale(self, values: Floats) -> Floats:
        typical = np.abs(typical_values(self.sheet))
        return np.where(np.abs(values) > 0, np.abs(values), typical)

    @cached_property
    def basis(self) -> Floats:
        """The plant's possible changes, for questions of structure."""
        if self.is_graph:
            others = ~mask_of(self.flows, self.sheet.size)
            return unit_rows(null_basis(self.jacobian, np.ones(self.sheet.size), others), 0.0)
        return unit_rows(null_basis(self.jacobian, self._scale(self._point)), 0.0)

    @cached_property
    def information(self) -> Information:
        catalogue, log = self.catalogue, Log(self.sheet.origin)
        new = ~catalogue.installed[catalogue.owner]
        unstated = catalogue.errors.is_unstated & (self.sheet.fixed != 0)[catalogue.variable]
        for chosen, remedy in (
            (unstated & new, "Give `candidate_rsd=PERCENT`, a column candidate_rsd, or [errors]."),
            (unstated & ~new, "Give it in a column such as flow_rsd, or use `rsd=PERCENT`."),
        ):
            if chosen.any():
                names = [catalogue.names[k] for k in np.unique(catalogue.owner[chosen]).tolist()]
                log.problem(
                    f"the precision of the sensors on {listing(names)} is unknown. {remedy}"
                )
        log.check()
        sd, scale = self.sd, self._scale(self.nominal)
        is_shut = (self.sheet.void | (self.sheet.fixed == 0))[catalogue.variable]
        if len(vague := np.unique(catalogue.variable[np.isnan(sd) & ~is_shut])):
            self.warnings.append(
                f"The nominal value of {listing([self.sheet.tag(v) for v in vague.tolist()])} is "
                "unknown or zero, so sensors there add nothing to precision. Add a column design."
            )
        weight = (scale[catalogue.variable] / np.where(sd > 0, sd, np.inf)) ** 2
        readings = OfferedReadings(catalogue.owner, catalogue.variable, weight, self.correlated)
        fixed = mask_of(catalogue.variable[sd == 0], len(scale))
        if self.is_graph and len(self.flows) > _MOST_DENSE:
            basis = loop_basis(*self.balances.flow_ends(), self.flows, scale, fixed)
        else:
            basis = null_basis(self.jacobian, scale, fixed)
        return Information(len(catalogue), readings, basis)

    @cached_property
    def sd(self) -> Floats:
        """Each reading's standard deviation, or NaN. A correlated one's is the plant's own."""
        sd, reading = self.catalogue.sd(self.nominal), self.catalogue.reading
        if self.sheet.study.has_retained_errors:
            is_tied = np.isin(reading, list(chain(*self.sheet.study.correlations)))
            sd[is_tied] = self.sheet.readings.sd[reading[is_tied]]
        return sd

    @cached_property
    def correlated(self) -> list[tuple[Ints, Floats]]:
        """The groups of installed readings whose errors are correlated, with their matrices."""
        usable = np.flatnonzero((self.catalogue.reading >= 0) & (self.sd > 0))
        place = dict(zip(self.catalogue.reading[usable].tolist(), usable.tolist(), strict=True))
        pairs = {
            (place[first], place[second]): coefficient
            for (first, second), coefficient in self.sheet.study.correlations.items()
            if first in place and second in place
        }
        return [(np.array(members), matrix) for members, matrix in correlated_groups(pairs)]

    def _require_nominal(self, variables: list[int], what: str) -> None:
        if unknown := [self.sheet.tag(v) for v in variables if not abs(self.nominal[v]) > 0]:
            raise InputError(
                f"{what} is a share of a nominal value, which "
                f"is unknown or zero for {listing(unknown)}. Give the expected flows in a column "
                "design, and assays in X_design.",
                self.sheet.origin.place(),
            )

    @cached_property
    def accuracy(self) -> Accuracy:
        catalogue, targets, tag = self.catalogue, self.request.precision, self.sheet.tag
        self._require_nominal(list(targets), "a precision")
        aims = [Aim(tag(v), [v], percent / 100, percent, " %") for v, percent in targets.items()]
        can_fail = (self.sd > 0) & self.request.failsafe
        failures = [
            Failure(catalogue.names[sensor], np.flatnonzero(catalogue.owner == sensor))
            for sensor in np.unique(catalogue.owner[can_fail]).tolist()
        ]
        gradients = sparse.eye_array(self.sheet.size, format="csr")[list(targets)]
        return Accuracy(catalogue, self.information, aims, gradients, failures)

    def worst_rsd(self, layout: Mask) -> float:
        """Return the widest relative sd among the targets, in any mode and after any failure."""
        shared, found = layout[: self._shared], []
        for task in (self, *self.modes.values()):
            if targets := task.request.precision:
                its = np.r_[shared, task.catalogue.kept[self._shared :]]
                found.append((task.accuracy.worst(its)[0] * list(targets.values())).max())
        return float(max(found))

    @cached_property
    def bias_sizes(self) -> dict[int, float]:
        relative = self.request.relative_biases
        self._require_nominal(list(relative), "a bias in percent")
        return self.request.biases | {
            v: p / 100 * abs(self.nominal[v]) for v, p in relative.items()
        }

    def _detection(self) -> Detection:
        """Every instrument that is there must show the bias, or else any one that is new."""
        catalogue, scale, biases = self.catalogue, self._scale(self.nominal), []
        for variable, size in self.bias_sizes.items():
            readings = np.flatnonzero((catalogue.variable == variable) & (self.sd > 0))
            kept = readings[catalogue.kept[catalogue.owner[readings]]]
            for choices in kept[:, None, None] if len(kept) else [readings[:, None]]:
                biases.append(
                    BiasToDetect(
                        self.sheet.tag(variable), variable, size, scale[variable], list(choices)
                    )
                )
        return Detection(catalogue, self.information, biases, self._shift_for)

    @cached_property
    def ageing(self) -> Ageing:
        plant = self.balances.flow_ends() if self.is_graph else self.basis
        return Ageing(self.catalogue, self.request.horizon, plant)

    def _own_goals(self) -> list[Goal]:
        """Return the goals, the quickest to check first."""
        request, catalogue = self.request, self.catalogue
        goals = [self._survival]
        if request.precision:
            goals.append(self.accuracy)
        if request.diagnosed or catalogue.one_of:
            goals.append(Measured(catalogue, request.diagnosed))
        if self.bias_sizes:
            goals.append(self._detection())
        return goals + self._endurance

    @property
    def _shared(self) -> int:
        """The number of sensors that are the same in every mode: all but the shut lines."""
        return int((~self.catalogue.is_shut).sum())

    @cached_property
    def search(self) -> LayoutSearch:
        goals, shared = self._own_goals(), self._shared
        for name, mode in self.modes.items():
            if mode.catalogue.names[: mode._shared] != self.catalogue.names[:shared]:
                raise InputError(
                    "its streams have other phases than the plant's. Correct it.", name
                )
            goals += [InMode(self.catalogue, goal, name, shared) for goal in mode._own_goals()]
            self.warnings += [
                f"{name}: {said}" for said in mode.warnings if said not in self.warnings
            ]
        return LayoutSearch(self.catalogue, goals, self._tests_in if self.bias_sizes else None)

    def _tests_in(self, layout: Mask) -> int:
        catalogue = self.catalogue
        is_tested = self.classify(layout).redundant[catalogue.variable] & layout[catalogue.owner]
        return int((is_tested & (self.sd > 0)).sum())

    @cached_property
    def _survival(self) -> Goal:
        demands = demands_of(self.request)
        if self.is_graph:
            return OnGraph(self.catalogue, demands, self.balances.flow_ends())
        return InGeneral(self.catalogue, demands, self.basis)

    @cached_property
    def _endurance(self) -> list[Goal]:
        request, catalogue = self.request, self.catalogue
        if not (request.reliability or request.mean_time):
            return []
        if names := [catalogue.names[k] for k in np.flatnonzero(np.isnan(catalogue.rate))]:
            raise InputError(
                f"the sensors on {listing(names)} have no failure "
                "rate. Give it in a column failure_rate, or use `failure_rate=RATE`.",
                self.sheet.origin.place(),
            )
        return [Endurance(self.ageing, request.reliability, request.mean_time)]

    def trees(self) -> Trees | None:
        """Return the quick way, if the one goal is that all total flows be observable."""
        request = self.request
        plain = not (request.tolerate or request.beyond_observability or self.catalogue.one_of)
        if self.is_graph and plain and not self.modes and len(request.observe) == len(self.flows):
            return Trees(self.catalogue, *self.balances.flow_ends())
        return None

    def check_possible(self) -> None:
        """Refuse goals that even every sensor on offer can't meet."""
        if obstacles := self.search.obstacles():
            lines = [f"  {obstacle.message}" for obstacle in obstacles[:_MOST_SHOWN]]
            if len(lines) < len(obstacles):
                lines.append(f"  ... and {len(obstacles) - _MOST_SHOWN:,} more.")
            variables = sorted({v for obstacle in obstacles for v in obstacle.variables})
            streams = dict.fromkeys(self.sheet.key(v)[0] or self.sheet.tag(v) for v in variables)
            raise NoSolutionError(
                "\n".join(["The goal can't be met, even with every sensor on offer.", *lines])
                + "\nEase the goal, allow more streams, or offer a second or better meter on a "
                "second row of its stream.",
                streams=list(streams),
            )

    def instruments(self, layout: Mask) -> Ints:
        return self.catalogue.instruments(layout & ~self.catalogue.is_shut).astype(np.int64)

    def classify(self, layout: Mask) -> Classification:
        catalogue = self.catalogue
        size, layout = self.sheet.size, layout & ~catalogue.is_shut
        is_exact = (
            layout[catalogue.owner] & (catalogue.errors.sd == 0) & ~(catalogue.errors.rsd > 0)
        )
        exact = sum_by(catalogue.variable, is_exact * 1.0, size).astype(np.int64)
        implied = (catalogue.instruments(catalogue.is_shut) > 0) & (exact == 0)
        return classify(self.jacobian, self.instruments(layout), exact, implied)
