"""What every goal offers the search. No goal is ever lost by adding a sensor."""

from typing import NamedTuple

import numpy as np

from analysis.sensors.catalogue import Catalogue
from analysis.sensors.offers import Offers
from flowsheet.arrays import Floats, Ints, Mask


class Cut(NamedTuple):
    """In every layout that meets a goal, the worth of these sensors adds up to `need` at least."""

    sensors: Ints
    worth: Floats
    need: float

    @staticmethod
    def counting(sensors: Ints, need: float = 1) -> "Cut":
        return Cut(sensors, np.ones(len(sensors)), need)


class Obstacle(NamedTuple):
    variables: list[int]
    message: str


class Goal:
    proven = True  # False once a verdict has rested on simulation
    is_curved = False  # True if cuts only come ever closer to it, as to a variance
    scale = 1.0  # on every target of precision
    tests = 2  # the number of readings that a bias is sought among

    def __init__(self, offers: Offers) -> None:
        self.offers = offers

    def level(self, layout: Mask) -> float:
        """Return the least `scale` at which a layout is precise enough."""
        return 0.0

    def cuts(self, share: Floats) -> list[Cut]:
        """Return cuts that these shares of the sensors break: one at least, for a failed layout."""
        raise NotImplementedError

    def obstacles(self, layout: Mask) -> list[Obstacle]:
        """Say why a layout fails."""
        raise NotImplementedError

    def is_met(self, layout: Mask, dropped: int | None = None) -> bool:
        """`dropped` tells that the goal was met until this sensor was taken out."""
        return not self.cuts(layout * 1.0)

    def needed(self, layout: Mask) -> Mask:
        """Mark sensors that a sound layout can't spare, as far as that is quick to tell."""
        return np.zeros(len(layout), dtype=bool)


class Measured(Goal):
    """Each group of sensors has a member in the layout."""

    def __init__(self, catalogue: Catalogue, variables: list[int]) -> None:
        super().__init__(catalogue)
        self.catalogue = catalogue
        self._groups = [(-1, group) for group in catalogue.one_of]
        self._groups += [(v, catalogue.owner[catalogue.variable == v]) for v in variables]

    def cuts(self, share: Floats) -> list[Cut]:
        return [Cut.counting(group) for _, group in self._groups if share[group].sum() < 1 - 1e-6]

    def obstacles(self, layout: Mask) -> list[Obstacle]:
        tag = self.catalogue.sheet.tag
        return [
            Obstacle([v], f"{tag(v)} can't have a sensor, so it has no bias to find.")
            for v, group in self._groups
            if not layout[group].any()
        ]


class InMode(Goal):
    """A goal of another operating mode. Its offers start as these do, and the rest are all kept."""

    def __init__(self, offers: Offers, goal: Goal, name: str, shared: int) -> None:
        super().__init__(offers)
        self.goal, self.name, self._shared = goal, name, shared
        self.is_curved = goal.is_curved

    def _its(self, share: np.ndarray) -> np.ndarray:
        self.goal.scale, self.goal.tests = self.scale, self.tests
        return np.concatenate([share[: self._shared], self.goal.offers.kept[self._shared :]])

    def cuts(self, share: Floats) -> list[Cut]:
        return [
            Cut(sensors[is_shared], worth[is_shared], need - worth[~is_shared].sum())
            for sensors, worth, need in self.goal.cuts(self._its(share))
            for is_shared in [sensors < self._shared]
        ]

    def is_met(self, layout: Mask, dropped: int | None = None) -> bool:
        return self.goal.is_met(self._its(layout), dropped)

    def level(self, layout: Mask) -> float:
        return self.goal.level(self._its(layout))

    def obstacles(self, layout: Mask) -> list[Obstacle]:
        found = self.goal.obstacles(self._its(layout))
        return [each._replace(message=f"In {self.name}: {each.message}") for each in found]


def is_whole(share: Floats) -> bool:
    return bool(((share == 0) | (share == 1)).all())
