"""The search for a survey plan: the cheapest that meets the targets, or the best for a budget."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.planning.result import CostPoint
from analysis.planning.survey_offers import TEST, survey_offers
from analysis.planning.tests_on_offer import is_in_table, tests_on_offer
from analysis.sensors.goals.goal import Goal, InMode
from analysis.sensors.goals.precision import UNKNOWN
from analysis.sensors.integer_programme import Best
from analysis.sensors.search import LayoutSearch, too_small
from flowsheet.arrays import Floats, Mask
from flowsheet.errors import InputError, NoSolutionError
from flowsheet.io.stream_table.readings import YES
from flowsheet.io.study.planning import MOST_REPLICATES
from flowsheet.model import Flowsheet
from flowsheet.planning import PlanSettings
from flowsheet.wording import listing
from reconciliation.design.expected_state import fit_at
from reconciliation.design.key_figures import key_figures
from reconciliation.design.planned_plant import ExpectedPlant, PlannedPlant
from reconciliation.statistical_tests import detectable_shift
from reconciliation.steady_state.propagation import uncertainty

_STEPS = 10  # on the curve of cost against precision
_FINEST = 1.05  # times the least sd there is, whose last few percent cost the most by far
_ROUGHEST = 4.0  # times its target: the widest sd that the curve is about


class Planner:
    """`states` has the expected values of the plant itself, under "", and of each other mode."""

    def __init__(self, sheet: Flowsheet, settings: PlanSettings, states: Mapping[str, Floats]):
        self.sheet, self.settings = sheet, settings
        plants = {name: ExpectedPlant(sheet, given, settings) for name, given in states.items()}
        tests, installed = tests_on_offer(sheet, settings.test_costs), _installed(sheet, settings)
        exists = np.any([plant.exists for plant in plants.values()], axis=0)
        self.offers = offers = survey_offers(
            sheet, settings, tests=tests, installed=installed, can_be_read=exists
        )
        self.modes = {name: PlannedPlant(plant, offers) for name, plant in plants.items()}
        self.main = self.modes[""]
        self._require_errors()
        self.unpriced = self._unpriced({place for test in tests for place in test.quantities})
        shift_for = partial(detectable_shift, confidence=0.95, power=settings.power)
        goals: list[Goal] = []
        for name, mode in self.modes.items():
            own = [mode.accuracy, *([mode.detection(shift_for)] if settings.detect else [])]
            goals += [InMode(offers, goal, name, len(offers)) if name else goal for goal in own]
        self.search = LayoutSearch(offers, goals, self.main.tests_in if settings.detect else None)

    def _columns(self, chosen: Mask) -> list[str]:
        """Name the columns in which some such variable is on offer."""
        read = [
            v for offer in self.offers.each for v in offer.variables if self.main.plant.exists[v]
        ]
        return list(dict.fromkeys(self.sheet.key(v)[1] for v in read if chosen[v]))

    def _require_errors(self) -> None:
        if names := self._columns(self.main.plant.is_unstated & np.isnan(self.main.plant.sd)):
            raise InputError(
                f"a plan needs the error of {listing(names)}. Give it under [errors], as in "
                f"{names[0]} = {{ rsd = 5 }}, or use `rsd=PERCENT`.",
                self.sheet.name,
            )

    def _unpriced(self, priced: set[int]) -> list[str]:
        return [
            own.name
            for place, own in enumerate(self.sheet.quantities)
            if is_in_table(self.sheet, own.name)
            if not (own.is_amount or own.role or place in priced)
        ]

    def warnings(self) -> list[str]:
        sheet, said = self.sheet, list(self.sheet.warnings)
        for name, mode in self.modes.items():
            said += [f"{name}: {text}" if name else text for text in mode.plant.warnings]
        if self.unpriced:
            said.append(f"Not on offer, for want of a price: {listing(self.unpriced)}.")
        plant = self.main.plant
        if names := self._columns(plant.is_unstated):
            said.append(
                f"Some streams state no error of {listing(names)}. A new reading there is given "
                "the median relative error of its column. To choose it, use [errors]."
            )
        in_table = sheet.by_variable([is_in_table(sheet, q) for q in sheet.quantities.names], False)
        if len(vague := np.flatnonzero(np.isnan(plant.values) & in_table & ~plant.sheet.void)):
            tags = listing([sheet.tag(variable) for variable in vague.tolist()])
            said.append(f"Not on offer, for want of an expected value: {tags}.")
        if self.main.uncorrelated:
            tags = listing([sheet.tag(variable) for variable in self.main.uncorrelated])
            said.append(f"The errors of {tags} are taken as independent, as they are bought apart.")
        return said

    def solve(self, clock: Clock) -> tuple[Mask, float]:
        """Return the best layout, and its gap."""
        budget = self.settings.budget
        self.search.set(scale=1.0 if budget is None else UNKNOWN)
        self._check_possible()
        if budget is None:
            best = self.search.cheapest(clock)
            return best.layout, 0.0 if best.is_optimal else 1 - best.bound / best.cost
        found = self.search.within(budget, UNKNOWN, clock)
        if isinstance(found, Best):
            raise too_small(budget, found, [target.stream for target in self.settings.targets])
        return found.layout, 1 - found.bound / found.level if found.level else 0.0

    def worst_sds(self, layout: Mask) -> Floats:
        """Return each target's sd in the mode, and after the failure, that suit it least."""
        sds = [
            mode.accuracy.worst(layout)[0] * [aim.sd for aim in mode.accuracy.aims]
            for mode in self.modes.values()
        ]
        return np.asarray(np.max(sds, axis=0))

    def curve(self, clock: Clock, chosen: Mask, is_proven: bool) -> tuple[CostPoint, ...]:
        """Return the cheapest plans from rough to the best there is, with the chosen among them."""
        top = max(_ROUGHEST, 1.5 * self.search.level(chosen))
        top = max(top, 2 * self.search.level(self.offers.everything))
        curve = self.search.curve(top, _STEPS, clock, last=_FINEST)
        found = [(b.layout, b.is_optimal) for b in curve]
        points = [
            CostPoint(
                cost=self.offers.price(layout),
                ratio=self.search.level(layout),
                sds=tuple(self.worst_sds(layout).tolist()),
                optimal=is_optimal,
            )
            for layout, is_optimal in [(chosen, is_proven), *found]
        ]
        front = list[CostPoint]()
        for point in sorted(points, key=lambda point: (point.cost, point.ratio)):
            if not front or point.ratio < front[-1].ratio * (1 - 1e-9):
                front.append(point)
        return tuple(front)

    def _check_possible(self) -> None:
        if not (obstacles := self.search.obstacles()):
            return
        everything, scale = self.offers.everything, self.search.goals[0].scale
        ratios = np.max(
            [mode.accuracy.worst(everything)[0] for mode in self.modes.values()], axis=0
        )
        missed = np.flatnonzero(ratios > scale).tolist()
        streams = [self.settings.targets[target].stream for target in missed]
        streams += [self.sheet.key(v)[0] or "" for each in obstacles for v in each.variables]
        cost = self.offers.price(everything)
        lines = [f"No plan will do, not even every sample and meter on offer, for {cost:g}."]
        lines += [f"  {obstacle.message}" for obstacle in obstacles]
        lines += [f"  {self._limit_of(k)}" for k in missed if 1 < self._ratio(k) < UNKNOWN]
        raise NoSolutionError(
            "\n".join([*lines, self._remedy()]), streams=[*dict.fromkeys(streams)]
        )

    def _ratio(self, target: int) -> float:
        return float(self.main.accuracy.ratios(self.offers.everything)[target])

    def _limit_of(self, target: int) -> str:
        surveyed, plant = self.main.as_surveyed(self.offers.everything), self.main.plant
        fit = fit_at(surveyed, plant.point)
        key = key_figures(surveyed, fit.solution.point, self.settings.targets)[target]
        shares = uncertainty(surveyed, fit, key.gradient)[1][:3]
        named = listing([f"{each.tag} ({100 * each.share:.0f} %)" for each in shares])
        return f"The variance of the {key.label} then comes most from {named}."

    def _remedy(self) -> str:
        settings, offers, ways = self.settings, self.offers, []
        is_test = offers.everything & offers.are(TEST)
        for count in range(settings.max_replicates + 1, MOST_REPLICATES + 1):
            share = np.where(is_test, count / settings.max_replicates, offers.everything)
            if all((mode.accuracy.ratios(share) <= 1).all() for mode in self.modes.values()):
                is_sure = not (settings.failsafe or settings.detect)
                ways.append(f"max_replicates = {count} would do" if is_sure else "allow replicates")
                break
        if settings.meter_cost is None:
            ways.append("give a meter a price")
        if self.unpriced:
            ways.append(f"give a price to {listing(self.unpriced)}")
        if settings.forbidden:
            ways.append("forbid fewer streams")
        return f"Ease the goal, or lower those errors{''.join(f'; or {way}' for way in ways)}."


def _installed(sheet: Flowsheet, settings: PlanSettings) -> list[int]:
    """Return the variables that have an instrument. A stream's name means its first phase."""
    names = settings.installed
    if names is None:
        rows = np.flatnonzero([cell.casefold() in YES for cell in sheet.remarks("measured")])
        names = tuple(sheet.streams[stream] for stream in sheet.stream_of_row[rows].tolist())
    variables = []
    for name in names:
        if name in sheet.stream_numbers:
            flows = sheet.phase_flows[sheet.stream_numbers[name]]
            variables.append(int(flows[(sheet.fixed[flows] != 0).argmax()]))
        elif (variable := sheet.find(name, "installed")) < sheet.layout.size:
            variables.append(variable)
    return list(dict.fromkeys(variables))
