"""Strong cuts from one change of the plant, which a layout has to notice well enough.

The plain cut says that the offers' worth for that change adds up to 1. With fractions of offers it
is weak, since a sliver of a very precise meter will do. But whatever some offers leave undone, no
other can be worth more than: a knapsack cover (Carr, Fleischer, Leung and Phillips 2000). The
change is then sought again, with the offers that are worth more than that weighted down.
"""

from collections.abc import Callable

import numpy as np

from analysis.sensors.goals.goal import Cut
from analysis.sensors.offers import Offers
from flowsheet.arrays import Floats, Mask, sum_by

_SURELY_IN = (np.inf, 0.999, 0.6)  # the shares from which an offer is taken as bought
_ROUNDS = 4
_BROKEN = 0.995  # of a cut's need: shares that reach this are not worth cutting off


def cuts_of_layout(worth: Floats, layout: Mask) -> list[Cut]:
    """Return the cuts that a layout breaks, if its worth for a change is under 1."""
    cuts, left = [Cut(np.arange(len(worth)), worth, 1.0)], 1 - worth[layout].sum()
    outside = np.flatnonzero(~layout)
    if left > 1e-12:
        cuts.append(Cut(outside, worth[outside], left))
    # The weakest of the offers outside, even together, can't make up the rest.
    outside = outside[np.argsort(worth[outside])]
    return [*cuts, Cut.counting(outside[np.cumsum(worth[outside]) >= left - 1e-12])]


def cuts_of_shares(
    offers: Offers,
    share: Floats,
    worth: Floats,
    worth_at: Callable[[Floats], Floats],
    rounds: int = _ROUNDS,
) -> list[Cut]:
    """Return the most broken cut for each choice of the offers that are taken as bought.

    `worth_at` gives the worth for the change that some shares notice least, and `worth` is that of
    these shares.
    """
    cuts, earlier = [], -1
    for least in _SURELY_IN:
        inside = (share >= least) | offers.kept
        if earlier == (earlier := int(inside.sum())):
            continue
        best, reached, trial, outside = None, _BROKEN, worth, share * ~inside
        for step in range(rounds + 1):
            left = 1 - float(trial @ inside)
            capped, factor = _capped(offers, outside, trial * ~inside, max(left, 1e-6))
            if left > 1e-6 and (ratio := float(capped @ share) / left) < reached:
                best, reached = capped / left, ratio
            if left < 0.05:
                capped, factor = _capped(offers, outside, trial * ~inside, left := 0.05)
            if step == rounds or (step and (factor == 1).all()):
                break
            spare = max(1 - float(share @ (capped >= left)), 0.1)
            trial = worth_at(np.where(inside, spare, share * factor**2))
        if best is not None:
            cuts.append(Cut(np.flatnonzero(best), best[best > 0], 1.0))
    return cuts


def _capped(offers: Offers, share: Floats, worth: Floats, left: float) -> tuple[Floats, Floats]:
    """Cap each offer's worth, and return that with the share of it that the caps leave.

    A repeat is worth no more than those before it leave. A sample that would settle the matter
    stands for its assays, and for the samples after it.
    """
    parents, earlier = offers.parents, offers.earlier
    if parents is None or earlier is None:
        return np.minimum(worth, left), left / np.maximum(worth, left)
    before = np.zeros(len(worth))
    for repeats in offers.by_depth:
        repeats = repeats[earlier[repeats] >= 0]
        before[repeats] = before[earlier[repeats]] + worth[earlier[repeats]]
    capped = np.minimum(worth, np.maximum(left - before, 0))
    factor = np.where(worth > 0, capped / np.maximum(worth, 1e-300), 1.0)
    beneath, kept = capped * share, np.ones(len(worth))
    for members in reversed(offers.by_depth):
        beneath += sum_by(parents[members], np.minimum(beneath, left * share)[members], len(share))
    stands_in = beneath > left * share * (1 + 1e-9)
    stands_in &= share > 0
    kept[stands_in] = left * share[stands_in] / beneath[stands_in]
    is_replaced = np.zeros(len(worth), dtype=bool)
    for members in offers.by_depth:
        is_replaced[members] = (is_replaced | stands_in)[parents[members]]
        kept[members] *= kept[parents[members]]
    return np.where(is_replaced, 0.0, np.where(stands_in, left, capped)), factor * kept
