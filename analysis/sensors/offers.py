"""What the search chooses among. A layout is a mask over the offers, with the `kept` ones."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats, Ints, Mask


class Rule(NamedTuple):
    """In every layout, the sum of these offers times their factors is at most `most`."""

    offers: Ints
    factors: Floats
    most: float


@dataclass(frozen=True, eq=False)
class Offers:
    """Sensors can be bought in any mix. A survey's assays, which need a sample, add rules."""

    names: list[str]
    installed: Mask
    kept: Mask  # installed or required
    cost: Floats

    def __len__(self) -> int:
        return len(self.names)

    def price(self, layout: Mask) -> float:
        return float(f"{math.fsum(self.cost[layout]):.15g}")

    def added(self, layout: Mask) -> tuple[str, ...]:
        return tuple(self.names[k] for k in np.flatnonzero(layout & ~self.installed).tolist())

    @property
    def rules(self) -> list[Rule]:
        return []

    @property
    def parents(self) -> Ints | None:
        """The offer that each one needs, or -1. None if none needs another."""
        return None

    @property
    def earlier(self) -> Ints | None:
        """The offer that each one repeats, as a second assay does the first, or -1."""
        return None

    @cached_property
    def by_depth(self) -> list[Ints]:
        """The offers that need one that needs none, then those that need these, and so on."""
        parents = np.full(len(self), -1) if self.parents is None else self.parents
        levels = [np.flatnonzero(parents < 0)]
        while len(children := np.flatnonzero(np.isin(parents, levels[-1]))):
            levels.append(children)
        return levels[1:]

    @property
    def everything(self) -> Mask:
        """The layout that tells most."""
        return np.ones(len(self), dtype=bool)

    def completed(self, layout: Mask) -> Mask:
        """Return the least layout that keeps the rules, and has every reading of this one."""
        return layout

    def without(self, layout: Mask, offer: int) -> Mask:
        """Return a layout with one step less of an offer."""
        smaller = layout.copy()
        smaller[offer] = False
        return smaller
