"""A plant, its catalogue and the goals, with the models that those call for."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from analysis.linalg.freedom import null_basis, unit_rows
from analysis.observability.classification import Classification, classify
from analysis.operating_points.typical import generic_point, typical_values
from analysis.sensors.catalogue import catalogue_of
from analysis.sensors.enumeration.spanning_trees import Trees
from analysis.sensors.goals.goal import Goal, Measured
from analysis.sensors.goals.lifetimes import Ageing
from analysis.sensors.goals.observability import InGeneral, OnGraph, demands_of
from analysis.sensors.goals.precision import Accuracy, Information
from analysis.sensors.goals.reliability import Endurance
from analysis.sensors.request import Request
from flowsheet.arrays import Floats, Ints, Mask, Sparse, mask_of, sum_by
from flowsheet.equations.balances import Balances
from flowsheet.errors import InputError, Log, NoSolutionError
from flowsheet.wording import listing

_MOST_SHOWN = 10


class Task:
    """`state` gives the nominal values, NaN where unknown, and a point that closes the balances."""

    def __init__(
        self,
        balances: Balances,
        request: Request,
        state: Callable[[], tuple[Floats, Floats | None]],
    ) -> None:
        self.balances, self.request, self.sheet = balances, request, balances.sheet
        self.catalogue, self._find_state = catalogue_of(self.sheet, request), state
        self.flows, self.warnings = self.sheet.layout[:, 0], list(self.sheet.warnings)
        involved = np.r_[self.catalogue.variable, request.observe, request.beyond_observability]
        has_more = self.sheet.study.formulas or self.sheet.study.partitions or self.sheet.is_process
        has_more = has_more or self.sheet.quantities.has_phases
        self.is_graph = not has_more and bool(
            mask_of(self.flows, self.sheet.size)[involved.astype(np.int64)].all()
        )

    @cached_property
    def _state(self) -> tuple[Floats, Floats | None]:
        return self._find_state()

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
        unstated = np.isnan(catalogue.absolute) & np.isnan(catalogue.percent)
        for chosen, remedy in (
            (unstated & new, "Give `candidate_rsd=PERCENT`, or a column candidate_rsd."),
            (unstated & ~new, "Give it in a column such as flow_rsd, or use `rsd=PERCENT`."),
        ):
            if chosen.any():
                names = [catalogue.names[k] for k in np.unique(catalogue.owner[chosen]).tolist()]
                log.problem(
                    f"the precision of the sensors on {listing(names)} is unknown. {remedy}"
                )
        log.check()
        if len(vague := np.unique(catalogue.variable[np.isnan(catalogue.sd(self.nominal))])):
            self.warnings.append(
                f"The nominal value of {listing([self.sheet.tag(v) for v in vague.tolist()])} is "
                "unknown or zero, so sensors there add nothing to precision. Add a column design."
            )
        if self.sheet.study.correlations:
            self.warnings.append("The design takes the errors as independent.")
        return Information(catalogue, self.jacobian, self.nominal, self._scale(self.nominal))

    def accuracy(self, targets: dict[int, float]) -> Accuracy:
        if unknown := [self.sheet.tag(v) for v in targets if not abs(self.nominal[v]) > 0]:
            raise InputError(
                "a precision is a share of a nominal value, which "
                f"is unknown or zero for {listing(unknown)}. Give the expected flows in a column "
                "design, and assays in X_design.",
                self.sheet.origin.place(),
            )
        return Accuracy(self.information, targets)

    @cached_property
    def ageing(self) -> Ageing:
        plant = self.balances.flow_ends() if self.is_graph else self.basis
        return Ageing(self.catalogue, self.request.horizon, plant)

    def goals(self, precision: dict[int, float] | None = None) -> list[Goal]:
        """Return the goals, the quickest to check first. `precision` replaces the targets."""
        request, catalogue = self.request, self.catalogue
        goals = [self._survival]
        if targets := request.precision if precision is None else precision:
            goals.append(self.accuracy(targets))
        if request.diagnosed or catalogue.one_of:
            goals.append(Measured(catalogue, request.diagnosed))
        return goals + self._endurance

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
        if self.is_graph and plain and len(request.observe) == len(self.flows):
            return Trees(self.catalogue, *self.balances.flow_ends())
        return None

    def check_possible(self, goals: list[Goal]) -> None:
        """Refuse goals that even every sensor on offer can't meet."""
        everything = np.ones(len(self.catalogue), dtype=bool)
        obstacles = next((found for goal in goals if (found := goal.obstacles(everything))), [])
        if obstacles:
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
        return self.catalogue.instruments(layout).astype(np.int64)

    def classify(self, layout: Mask) -> Classification:
        catalogue = self.catalogue
        is_exact = layout[catalogue.owner] & (catalogue.absolute == 0) & ~(catalogue.percent > 0)
        exact = sum_by(catalogue.variable, is_exact * 1.0, self.sheet.size).astype(np.int64)
        return classify(self.jacobian, self.instruments(layout), exact)
