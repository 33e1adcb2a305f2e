"""The goal that a bias of a stated size is detected with a stated power.

A bias shows by the chi-square that is left once the plant has changed to hide as much of it as it
can. That must reach the square of the shift that the test needs. The shift grows a little with the
number of readings that are tested, which is set from outside: see `search.py`.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from analysis.sensors.goals.cuts import cuts_of_layout, cuts_of_shares
from analysis.sensors.goals.goal import Cut, Goal, Obstacle, is_whole
from analysis.sensors.goals.information import Information
from analysis.sensors.offers import Offers
from flowsheet.arrays import Floats, Ints, Mask


class BiasToDetect(NamedTuple):
    name: str
    variable: int
    size: float  # in the variable's own unit
    scale: float
    # Each holds readings that share the bias. It is enough that one of them is bought and shows it.
    choices: Sequence[Ints]


class Detection(Goal):
    """`shift_for` gives the shift that the test needs, for a number of tests."""

    is_curved = True

    def __init__(
        self,
        offers: Offers,
        information: Information,
        biases: Sequence[BiasToDetect],
        shift_for: Callable[[int], float],
    ) -> None:
        super().__init__(offers)
        self.information, self.biases, self._shift_for = information, biases, shift_for

    def _worth(self, bias: BiasToDetect, readings: Ints, share: Floats) -> Floats:
        information, every = self.information, self.information.readings
        moves = information.moves_of_bias(readings)
        # A second instrument on the same variable shares the row, but not the bias.
        twins = np.flatnonzero((every.variable == bias.variable) & (every.weight > 0))
        twins = np.setdiff1d(twins, np.r_[readings, *(members for members, _ in every.correlated)])
        twins = twins if moves[information.rows_of(twins)].any() else twins[:0]
        pulls = information.weights(share) * moves
        pulls[information.rows_of(twins[:1])] -= share[every.owner[twins]] @ every.weight[twins]
        hidden = information.rows @ information.solver(share)(information.rows.T @ pulls)
        worth = information.worth @ (moves - hidden) ** 2
        of_twins = hidden[information.rows_of(twins)]
        np.add.at(worth, every.owner[twins], every.weight[twins] * (2 * of_twins - 1))
        return np.asarray(
            np.maximum(worth, 0) * (bias.size / bias.scale / self._shift_for(self.tests)) ** 2
        )

    def reached(self, bias: BiasToDetect, layout: Mask) -> float:
        """Return the smallest bias that a layout detects."""
        worths = [float(self._worth(bias, own, layout * 1.0) @ layout) for own in bias.choices]
        return float(bias.size / np.sqrt(max([*worths, 1e-30])))

    def is_met(self, layout: Mask, dropped: int | None = None) -> bool:
        return all(self.reached(bias, layout) <= bias.size * (1 + 1e-9) for bias in self.biases)

    def cuts(self, share: Floats) -> list[Cut]:
        cuts = []
        for bias in self.biases:
            worth_at = partial(self._of_any_choice, bias)
            if not is_whole(share):
                cuts += cuts_of_shares(self.offers, share, worth_at(share), worth_at)
            elif self.reached(bias, share > 0) > bias.size * (1 + 1e-9):
                worth = worth_at(share)
                is_broken = worth @ share < 1
                cuts += (
                    cuts_of_layout(worth, share > 0)
                    if is_broken
                    else [Cut.counting(np.flatnonzero(share == 0))]
                )
        return cuts

    def _of_any_choice(self, bias: BiasToDetect, share: Floats) -> Floats:
        return np.asarray(np.max([self._worth(bias, own, share) for own in bias.choices], axis=0))

    def obstacles(self, layout: Mask) -> list[Obstacle]:
        found = []
        for bias in self.biases:
            if (size := self.reached(bias, layout)) > bias.size * (1 + 1e-9):
                best = f"one of {size:.4g} is at best" if size < 1e4 * bias.size else "none is"
                said = f"A bias of {bias.size:g} in {bias.name} can't be detected: {best}."
                found.append(Obstacle([bias.variable], said))
        return found
