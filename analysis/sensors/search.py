"""The questions that sensors and survey plans share: the cheapest, the best for a budget, and the
curve of cost against precision."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from analysis.long_jobs.clock import Clock
from analysis.sensors.enumeration.branch_and_bound import Branching
from analysis.sensors.goals.goal import Goal, Obstacle
from analysis.sensors.integer_programme import Best, cheapest
from analysis.sensors.offers import Offers
from analysis.sensors.relaxation import Relaxation
from flowsheet.arrays import Mask
from flowsheet.errors import NoSolutionError

_BETTER = 1 - 1e-6  # an improvement that is no rounding error
_FEW = 12  # offers, up to which a curve has every step
_FEWEST_TESTS = 2


class Bargain(NamedTuple):
    layout: Mask
    level: float  # the worst standard deviation, in its target's
    bound: float  # nothing within the budget is below it


class LayoutSearch:
    """`tests_in` counts the readings that a layout tests, where a goal depends on that number."""

    def __init__(
        self, offers: Offers, goals: list[Goal], tests_in: Callable[[Mask], int] | None = None
    ) -> None:
        self.offers, self.goals, self._tests_in = offers, goals, tests_in
        self._fewest = max(tests_in(offers.kept), _FEWEST_TESTS) if tests_in else _FEWEST_TESTS
        self.has_assumed_tests = False
        self.set(scale=1.0)

    def set(self, *, scale: float | None = None, tests: int | None = None) -> None:
        for goal in self.goals:
            goal.scale = goal.scale if scale is None else scale
            goal.tests = tests or self._fewest

    def assume_most_tests(self) -> None:
        """For a question that can't follow their number, so that what it finds is sound."""
        if self._tests_in:
            self._fewest, self._tests_in = (
                max(self._tests_in(self.offers.everything), self._fewest),
                None,
            )
            self.set()
            self.has_assumed_tests = True

    def obstacles(self) -> list[Obstacle]:
        """Say why the goals can't be met even with every offer, if they can't."""
        everything = self.offers.everything
        return next((found for goal in self.goals if (found := goal.obstacles(everything))), [])

    def level(self, layout: Mask) -> float:
        return max(goal.level(layout) for goal in self.goals)

    def cheapest(self, clock: Clock, budget: float | None = None) -> Best:
        """Find the cheapest layout. With a `budget`, stop once one is within it, or none can be."""
        self.set()
        best = cheapest(
            Relaxation(self.offers, self.goals),
            clock.part(0.6) if self._tests_in else clock,
            budget,
        )
        return self._with_enough_tests(best, clock, budget) if self._tests_in else best

    def _holds(self, layout: Mask) -> bool:
        """Tell whether a layout meets the goals with its own number of tests."""
        assumed = self.goals[0].tests
        self.set(tests=self._tests_in(layout) if self._tests_in else None)
        holds = all(goal.is_met(layout) for goal in self.goals)
        self.set(tests=assumed)
        return holds

    def _with_enough_tests(self, first: Best, clock: Clock, budget: float | None) -> Best:
        """More readings mean more tests, and so a wider limit for each.

        Assume more tests until the cheapest layout holds. A cheaper one would have fewer, and would
        be among those that are listed for its own number, with no offer to spare.
        """
        assert self._tests_in is not None
        best, tests = first, self._fewest
        while not self._holds(best.layout):
            self.set(tests=(tests := max(self._tests_in(best.layout), tests + 1)))
            if self.obstacles():
                best = Best(self.offers.everything, math.inf, first.bound)
                break
            best = cheapest(Relaxation(self.offers, self.goals), clock.part(0.5), budget)
        proof = clock.part(0.5)
        for fewer in range(tests - 1, self._fewest - 1, -1):
            self.set(tests=fewer)
            if best.cost > first.bound and proof.left and not self.obstacles():
                branching = Branching(Relaxation(self.offers, self.goals), first.bound)
                branching.most = best.cost * _BETTER
                layout = next(filter(self._holds, branching.layouts(proof)), None)
                if layout is not None:
                    cost = self.offers.price(layout)
                    best = Best(
                        layout, cost, min(best.bound, cost) if math.isfinite(best.cost) else cost
                    )
        if math.isinf(best.cost):
            self.set(tests=tests)
            raise out_of_reach(self.obstacles())
        self.set(tests=self._tests_in(best.layout))
        return best if proof.left else Best(best.layout, best.cost, first.bound)

    def _at(self, level: float, clock: Clock, budget: float | None = None) -> Best:
        self.set(scale=max(level, 1e-12))
        return self.cheapest(clock, budget)

    def within(self, budget: float, top: float, clock: Clock) -> Bargain | Best:
        """Bisect on the level, from `top` down, and at the end prove that nothing is better.

        If the budget is too small even for that level, return the cheapest layout that was found.
        """
        limit, floor = budget * (1 + 1e-12), self.level(self.offers.everything)
        is_ample = self.offers.price(self.offers.everything) <= limit
        best = self._at(floor if is_ample else top, clock.part(0.5), limit)
        if best.cost > limit:
            best = self._at(top, clock.part(0.5))
        if best.cost > limit:
            return best
        layout, bound, low = best.layout, floor, floor
        while (high := self.level(layout)) * _BETTER > low and clock.left:
            level = math.sqrt(low * high) if high > 1.03 * low > 0 else high * _BETTER
            best = self._at(level, clock.part(0.25 if level < high * _BETTER else 0.7), limit)
            if best.cost <= limit:
                layout = best.layout
            else:
                low, bound = level, level if best.bound > limit else bound
        if clock.left and (best := self._at(high, clock)).cost < self.offers.price(layout):
            layout = best.layout
        self.set(scale=1.0)
        return Bargain(layout, high, high if bound >= high * _BETTER else bound)

    def curve(self, top: float, steps: int, clock: Clock, *, last: float = 1.0) -> Iterator[Best]:
        """From the cheapest layout on, ask each time for the cheapest that is more precise.

        The curve ends at `last` times the level of every offer together.
        """
        level, floor = top, last * self.level(self.offers.everything)
        few = (~self.offers.kept).sum() <= _FEW
        for left in range(10**6 if few else steps, 0, -1):
            yield (best := self._at(level, clock.part(1.0 if few else min(2 / left, 1))))
            if (level := self.level(best.layout) * _BETTER) <= floor:
                break
            if not few and left > 1:  # even steps in 1 / level, which cost about the same
                level = 1 / (1 / level + (1 / max(floor, 1e-3 * level) - 1 / level) / (left - 1))
            level = max(level, floor) if clock.left else floor
        self.set(scale=1.0)


def out_of_reach(obstacles: list[Obstacle]) -> NoSolutionError:
    return NoSolutionError("\n".join(obstacle.message for obstacle in obstacles))


def too_small(budget: float, best: Best, streams: list[str]) -> NoSolutionError:
    if best.bound > budget * (1 + 1e-12):
        said = f"the goals cost at least {best.bound:g}, at any precision. Raise it."
    else:
        said = (
            f"the cheapest layout found in time costs {best.cost:g}. Raise it, or the time limit."
        )
    return NoSolutionError(f"A budget of {budget:g} is too small: {said}", streams=streams)
