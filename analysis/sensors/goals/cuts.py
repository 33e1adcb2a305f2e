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

_SURELY_IN = (0.999, 0.6)  # the shares from which an offer is taken as bought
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
    for least in (np.inf, *_SURELY_IN):
        inside = (share >= least) | offers.kept
        if earlier == (earlier := int(inside.sum())):
            continue
        best, reached, trial = None, _BROKEN, worth
        for step in range(rounds + 1):
            left = max(1 - trial[inside].sum(), 0.0)
            capped = _capped(offers, share * ~inside, trial * ~inside, left or 0.05)
            if left > 1e-6 and (ratio := float(capped @ share) / left) < reached:
                best, reached = Cut(np.flatnonzero(capped), capped[capped > 0], left), ratio
            factor = _over_cap(offers, share * ~inside, trial * ~inside, max(left, 0.05))
            if step == rounds or (step and (factor == 1).all()):
                break
            spare = max(1 - float(share @ (capped >= (left or 0.05))), 0.1)
            trial = worth_at(np.where(inside, spare, share * factor**2))
        if best:
            cuts.append(best)
    return cuts


def _capped(offers: Offers, share: Floats, worth: Floats, left: float) -> Floats:
    """Cap each offer's worth. A sample that would settle the matter stands for its assays."""
    capped, parents = np.minimum(worth, left), offers.parents
    if parents is not None:
        together = sum_by(parents[parents >= 0], (capped * share)[parents >= 0], len(share))
        stands_in = (share > 0) & (together > left * share)
        capped = np.where(
            stands_in, left, np.where(stands_in[parents] & (parents >= 0), 0.0, capped)
        )
    return capped


def _over_cap(offers: Offers, share: Floats, worth: Floats, left: float) -> Floats:
    """Return the share of each offer's worth that the caps leave."""
    factor, parents = left / np.maximum(worth, left), offers.parents
    if parents is not None:
        together = sum_by(parents[parents >= 0], (worth * share)[parents >= 0], len(share))
        of_parent = np.where(
            share > 0, left * share / np.maximum(together, left * share + 1e-300), 1.0
        )
        factor = np.where(parents >= 0, np.minimum(factor, of_parent[parents]), factor)
    return factor
