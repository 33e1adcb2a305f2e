"""Reliability goals."""

from collections.abc import Iterator

import numpy as np

from analysis.sensors.goals.goal import Cut, Goal, Obstacle, is_whole
from analysis.sensors.goals.lifetimes import Ageing
from flowsheet.arrays import Floats, Mask


class Endurance(Goal):
    """Each variable's reliability, or its mean time to loss, is at least its target."""

    def __init__(self, ageing: Ageing, chances: dict[int, float], times: dict[int, float]) -> None:
        super().__init__(ageing.catalogue)
        self._ageing, self._targets = ageing, (chances, times)
        self._verdicts: dict[tuple[int, bytes], Floats] = {}

    def _shortfalls(self, layout: Mask, variables: list[int]) -> Iterator[tuple[int, str]]:
        for variable in variables:
            if (key := (variable, np.packbits(layout).tobytes())) not in self._verdicts:
                self._verdicts[key] = np.ravel(self._ageing.of(layout, [variable]))
            figures, errors = self._verdicts[key].reshape(2, 2)
            self.proven &= not errors.any()
            kinds = "reliability", "mean time to loss"
            for kind, targets, value in zip(
                kinds, self._targets, figures - 2 * errors, strict=True
            ):
                if value < (target := targets.get(variable, -np.inf)) * (1 - 1e-9):
                    yield variable, f"a {kind} of {value:.6g} at best, not {target:g}"

    def _failures(self, layout: Mask) -> Iterator[tuple[int, str]]:
        return self._shortfalls(layout, list(self._targets[0] | self._targets[1]))

    def is_met(self, layout: Mask, dropped: int | None = None) -> bool:
        return next(self._failures(layout), None) is None

    def cuts(self, share: Floats) -> list[Cut]:
        """Grow a failed layout as far as it still fails: one of the sensors left out is needed."""
        layout = share > 0
        if not is_whole(share) or (failure := next(self._failures(layout), None)) is None:
            return []
        order = np.argsort(self.offers.cost, kind="stable")
        for sensor in order[~layout[order]].tolist():
            layout[sensor] = True
            layout[sensor] = next(self._shortfalls(layout, [failure[0]]), None) is not None
        return [Cut.counting(np.flatnonzero(~layout))]

    def obstacles(self, layout: Mask) -> list[Obstacle]:
        tag = self._ageing.catalogue.sheet.tag
        return [Obstacle([v], f"{tag(v)} reaches {text}.") for v, text in self._failures(layout)]
