"""The cheapest layout, by integer programming with cuts added as they are needed."""

import math
from dataclasses import dataclass

import numpy as np

from analysis.long_jobs.clock import Clock
from analysis.sensors.enumeration.branch_and_bound import Branching
from analysis.sensors.relaxation import Relaxation
from flowsheet.arrays import Floats, Mask

_FEW = 80  # sensors
_MOST_PROGRAMMES = 50
_BETWEEN_ROUNDINGS = 12  # branches


@dataclass
class Best:
    """The best layout so far, and a cost that no layout can be below."""

    layout: Mask
    cost: float
    bound: float

    @property
    def is_optimal(self) -> bool:
        return self.cost <= self.bound + 1e-9 * self.cost


def cheapest(relaxation: Relaxation, clock: Clock, budget: float | None = None) -> Best:
    """Search until the best layout is proved, or time is up. Buying everything must do.

    With a `budget`, stop once a layout is within it, or none can be.
    """
    kept = relaxation.offers.kept
    if relaxation.is_met(kept):
        return Best(kept, relaxation.offers.price(kept), relaxation.offers.price(kept))
    search = _IntegerProgramme(relaxation, clock, budget)
    search.offer(search.relax(clock.part(0.4)), clock.part(0.8))
    # HiGHS's own search is the stronger, but starts afresh for each new cut. Loops need few.
    if not relaxation.curved and (len(kept) > _FEW or len(relaxation.goals) == 1):
        search.programme()
    search.branch()
    return search.best


class _IntegerProgramme:
    def __init__(self, relaxation: Relaxation, clock: Clock, budget: float | None) -> None:
        self.relaxation, self.clock, self.budget = relaxation, clock, budget
        self.price = relaxation.offers.price
        self.everything = relaxation.offers.everything
        least = self.price(relaxation.offers.kept)
        self.best = Best(self.everything, self.price(self.everything), least)

    def offer(self, share: Floats, clock: Clock) -> None:
        """Make a sound layout from shares, and keep it if it is the best."""
        layout, best = self.relaxation.rounded(share, clock), self.best
        if (cost := self.price(layout)) < best.cost or best.layout is self.everything:
            best.layout, best.cost = layout, cost

    def prove(self, bound: float) -> None:
        self.best.bound = min(max(self.best.bound, bound), self.best.cost)

    def goes_on(self) -> bool:
        best, budget = self.best, self.budget
        self.clock.tell(f"best cost {best.cost:,.6g}, and none is below {best.bound:,.6g}")
        settled = budget is not None and not best.bound <= budget < best.cost
        return bool(self.clock.left) and not best.is_optimal and not settled

    def relax(self, clock: Clock) -> Floats:
        """Add cuts while they raise the linear programme's cost, and return its shares."""
        relaxation, objectives = self.relaxation, []
        share, sound = relaxation.offers.kept * 1.0, self.everything * 1.0
        while self.goes_on() and (solved := relaxation.solve(clock)):
            self.prove(solved[0])
            share = solved[1]
            objectives.append(relaxation.objective)
            if len(objectives) > 10 and objectives[-1] < 1.002 * objectives[-10]:
                break
            added = relaxation.recall(share) + relaxation.separate(share)
            # Precision converges much sooner if it is also cut on the way to a sound layout.
            for _ in range(8 * bool(relaxation.curved)):
                sound = (share + 2 * sound) / 3
                if further := relaxation.separate_curved(sound):
                    added += further
                    break
            if not added:
                break
        return share

    def programme(self) -> None:
        """Solve the integer programme, and again with the cuts that its layouts break."""
        relaxation = self.relaxation
        highs, columns, count = relaxation.highs, relaxation.columns, len(self.everything)
        highs.changeColsIntegrality(count, columns, np.ones(count, np.uint8))
        highs.setOptionValue("mip_rel_gap", 0.0)
        highs.setOptionValue("mip_improving_solution_save", True)
        for _ in range(_MOST_PROGRAMMES):
            if not self.goes_on():
                break
            # A long run is split, so that its layouts are mended and progress is shown.
            highs.setOptionValue("time_limit", min(self.clock.left * 0.7, self.clock.spent + 5))
            highs.setSolution(count, columns, self.best.layout * 1.0)
            highs.run()
            if math.isfinite(bound := highs.getInfo().mip_dual_bound):
                self.prove(relaxation.bound(bound))
            for found in reversed(highs.getSavedMipSolutions()[-5:]):
                if self.price(layout := np.array(found.col_value) > 0.5) < self.best.cost:
                    relaxation.separate(layout * 1.0)
                    self.offer(layout * 1.0, self.clock)
            if self.clock.left < 0.1 * self.clock.spent:
                break
        highs.changeColsIntegrality(count, columns, np.zeros(count, np.uint8))

    def branch(self) -> None:
        """Search one tree, in which every branch gets its own cuts."""
        branching, steps = Branching(self.relaxation, self.best.bound), 0
        while self.goes_on():
            branching.most = self.best.cost - (self.relaxation.grain or 1e-9 * self.best.cost)
            if math.isfinite(branching.bound):
                layout = branching.step(self.clock)
                if layout is not None:
                    self.offer(layout * 1.0, self.clock)
                elif (steps := steps + 1) % _BETWEEN_ROUNDINGS == 0:
                    # Every other time, keep only what the best layout and this branch agree on.
                    weight = 0.5 * (steps // _BETWEEN_ROUNDINGS % 2)
                    self.offer(
                        weight * self.best.layout + (1 - weight) * branching.share, self.clock
                    )
            self.prove(branching.bound)
