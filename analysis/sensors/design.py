"""The answers to each question about sensors."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

from analysis.long_jobs.clock import Clock
from analysis.sensors.enumeration.branch_and_bound import Branching
from analysis.sensors.enumeration.pareto import MOST_OFFERS, pareto_front
from analysis.sensors.integer_programme import Best, cheapest
from analysis.sensors.prospects import prospects, purchases
from analysis.sensors.relaxation import Relaxation
from analysis.sensors.result import SensorDesign
from analysis.sensors.task import Task
from analysis.sensors.tradeoffs import best_within, cost_curve, next_sensors
from flowsheet.arrays import Mask
from flowsheet.wording import counted, listing

_MOST_NAMES = 1_000_000  # in all listed layouts together


def layouts_in_order(task: Task) -> Iterator[Mask]:
    """Return every layout with no sensor to spare, lazily, cheapest first."""
    goals, endless = task.search.goals, Clock(math.inf)
    task.search.assume_most_tests()
    task.check_possible()
    if trees := task.trees():
        return trees.in_order()
    relaxation = Relaxation(task.catalogue, goals)
    return Branching(relaxation, cheapest(relaxation, endless).bound).layouts(endless)


def cheapest_design(task: Task, clock: Clock, every: bool, most: int) -> SensorDesign:
    """Find the `most` cheapest layouts. With `every`, list and count those of the least cost."""
    catalogue, goals = task.catalogue, task.search.goals
    if every or most > 1:
        task.search.assume_most_tests()
    task.check_possible()
    price, count, size = catalogue.price, None, None
    if trees := task.trees():
        first = next(others := trees.in_order())
        best = Best(first, price(first), price(first))
        count, size = trees.count() if every else (None, None)
    else:
        best = task.search.cheapest(clock)
        branching = Branching(
            Relaxation(catalogue, goals), best.bound, best.cost if every else math.inf
        )
        found = branching.layouts(clock) if best.is_optimal else ()
        others = (layout for layout in found if (layout != best.layout).any())

    layouts, is_cut = [best.layout], False
    room = min(most, max(_MOST_NAMES // max(int((best.layout & ~catalogue.installed).sum()), 1), 1))
    for layout in others if every or most > 1 else ():
        if every and price(layout) > best.cost * (1 + 1e-12):
            break
        if is_cut := len(layouts) >= room or not clock.left:
            break
        layouts.append(layout)
        clock.tell(f"{len(layouts):,} layouts listed")
    is_cut |= not (trees or clock.left)
    if every and not is_cut and best.is_optimal:
        count, size = len(layouts), math.log10(len(layouts))
    if is_cut and (every or len(layouts) < most):
        cause = (
            "the time limit"
            if len(layouts) < room
            else "the limit on layouts"
            if room == most
            else None
        )
        task.warnings.append(
            f"The list stops after {counted(len(layouts), 'layout')}, at "
            f"{cause or f'the limit of {_MOST_NAMES:,} names'}."
            + (" The rest were not counted." if every and size is None else "")
        )
    layouts.sort(key=lambda layout: (price(layout), (~layout).tobytes()))
    if not all(goal.proven for goal in goals):
        task.warnings.append(
            "Some layouts were judged by simulated reliability, less two standard errors, so the "
            "cost is not proven the least."
        )
        proven = [goal for goal in goals if goal.proven]
        best.bound = cheapest(Relaxation(catalogue, proven), clock).bound
    if task.search.has_assumed_tests:
        task.warnings.append(
            "Each bias is sought among as many tests as all the offers would give, so a cheaper "
            "layout may do. Ask for one layout alone to find it."
        )
    return _design(
        task,
        "cheapest",
        best.is_optimal,
        layouts,
        lower_bound=best.cost if best.is_optimal else best.bound,
        gap=0.0 if best.is_optimal else 1 - best.bound / best.cost,
        count=count,
        count_log10=size,
    )


def budget_design(task: Task, clock: Clock, budget: float) -> SensorDesign:
    layout, level, bound = best_within(task, budget, clock)
    rsd, share = task.worst_rsd(layout), bound / level if level else 1.0
    optimal = share == 1 and all(goal.proven for goal in task.search.goals)
    return _design(
        task, "budget", optimal, [layout], rsd=rsd, rsd_lower_bound=rsd * share, gap=1 - share
    )


def curve_design(task: Task, clock: Clock) -> SensorDesign:
    points = tuple(cost_curve(task, clock))
    optimal = bool(clock.left) and all(point.optimal for point in points)
    return _design(
        task, "curve", optimal and all(g.proven for g in task.search.goals), [], curve=points
    )


def pareto_design(task: Task, clock: Clock) -> SensorDesign:
    front, exact = pareto_front(task, clock)
    if not exact:
        task.warnings.append(
            f"Every layout is tried only up to {MOST_OFFERS} sensors on offer, and within the time "
            "limit. This front is the best that a local search found, and has no counts."
        )
    return _design(task, "pareto", exact, [], front=tuple(front))


def next_design(task: Task, clock: Clock) -> SensorDesign:
    ranking = next_sensors(task, clock)
    if left := int((~task.catalogue.kept).sum()) - len(ranking):
        task.warnings.append(f"Time ran out with {counted(left, 'sensor')} still to weigh.")
    return _design(task, "next", not left, [], next=tuple(ranking))


def _design(
    task: Task, question: str, optimal: bool, layouts: list[Mask], **more: Any
) -> SensorDesign:
    catalogue = task.catalogue
    layout = layouts[0] if layouts else catalogue.kept
    variables = prospects(task, layout, question == "cheapest")
    return SensorDesign(
        sheet=task.sheet,
        question=question,
        goals=tuple(_goals_in_words(task, question)),
        optimal=optimal,
        warnings=tuple(task.warnings),
        variables=variables,
        cost=catalogue.price(layout) if layouts else None,
        layouts=tuple(map(catalogue.added, layouts)),
        costs=tuple(map(catalogue.price, layouts)),
        sensors=purchases(task, layout),
        **more,
    )


def _goals_in_words(task: Task, question: str) -> Iterator[str]:
    request, sheet = task.request, task.sheet
    if question in ("pareto", "next"):
        return

    def named(variables: list[int]) -> str:
        if len(variables) > 1 and sorted(variables) == task.flows.tolist():
            return "every flow"
        whole = len(variables) == sheet.size > 1
        return "every variable" if whole else listing([sheet.tag(v) for v in variables])

    def by_target(targets: dict[int, float]) -> Iterator[tuple[str, float]]:
        for target, group in itertools.groupby(
            sorted(targets, key=targets.__getitem__), targets.get
        ):
            yield named(list(group)), target or 0.0

    if request.observe:
        after = f" after any {counted(request.tolerate, 'failure')}" if request.tolerate > 0 else ""
        yield f"{named(request.observe)} observable{after}"
    if question == "cheapest":
        after = ", also after any one failure" if request.failsafe else ""
        yield from (f"{names} to {rsd:g} %{after}" for names, rsd in by_target(request.precision))
    else:
        yield f"the best precision of {named(list(request.precision))}"
    for variables, text in (
        ([v for v in request.detect if v not in task.bias_sizes], "detected"),
        (request.isolate, "told from any other"),
        (request.distinguish, "told apart"),
    ):
        if variables:
            yield f"a bias in {named(variables)} {text}"
    for names, size in by_target(task.bias_sizes):
        yield f"a bias of {size:.4g} in {names} detected {100 * request.power:g} % of the time"
    if task.modes:
        yield f"all that also in {listing(list(task.modes))}"
    for names, chance in by_target(request.reliability):
        yield f"{names} observable at time {request.horizon:g} with probability {chance:g}"
    yield from (f"{n} observable for a mean time of {t:g}" for n, t in by_target(request.mean_time))
