"""RLS, robust least squares (Ragot and Maquin 2005, section 5). It is robust, and not recursive.

Least squares takes every error to be normal, so one gross error drags its neighbours along. RLS
takes a share w of the errors to have the stated standard deviation σ, and the rest a wider one:

    p(e) = w N(e; 0, σ²) + (1 − w) N(e; 0, (width × σ)²)

The most likely estimate under that mixture is a least-squares estimate in which each reading's
weight depends on its own correction. A large correction gets the wide distribution's weight, and
so stops pulling. The fit therefore alternates between solving and reweighting, until it settles.
"""

import numpy as np

from flowsheet.arrays import Floats, mask_of
from reconciliation.faults.diagnosis import Diagnosis
from reconciliation.faults.search import rank_sets
from reconciliation.least_squares.losses import FAR, Contaminated, Huber, Loss, negligible_weight
from reconciliation.least_squares.solver import Solution, Solver

_MOST_EFFORT = 400  # steps of the search, from one start


def robust_fit(
    solver: Solver, diagnosis: Diagnosis, loss: Loss, *, is_mended: bool = False
) -> tuple[Solution, Floats, bool]:
    """Return the best optimum found, its weights by reading, and whether they settled.

    Reweighting from least squares (equation 27 of Ragot and Maquin) stops at the nearest optimum.
    So the starts come from a search over which readings are gross. A plant that `is_mended` of a
    larger cause has had that search, and takes one start.
    """
    stated = diagnosis.chosen.model.readings

    def errors(solution: Solution) -> Floats:
        gap = solution.point[stated.variable] - stated.value
        return np.divide(gap, stated.sd, out=np.zeros(len(gap)), where=stated.sd > 0)

    # A dead meter says nothing of the flow, however gentle the loss.
    chosen = diagnosis.chosen
    is_dead = mask_of(chosen.members, len(stated)) & chosen.model.reads_zero

    def weights_at(errors: Floats) -> Floats:
        return np.where(is_dead, negligible_weight(errors), loss.weight(errors))

    def settled_from(solution: Solution, tolerance: float) -> tuple[float, Solution, bool]:
        change, effort = np.inf, 0
        for _ in range(200 if small else 100):
            before, last = errors(solution), change
            solution = solver.approach(solution, weights_at(before), effort=1)
            change = np.abs(errors(solution) - before).max()
            effort += solution.optimum.effort
            # Where a recycle runs away or dies out, the search itself is only this precise.
            is_noise = last <= change < 1e-3 or (solution.optimum.limited and change < 1e-2)
            if change < tolerance or is_noise or effort > _MOST_EFFORT:
                break
        return float(loss.value(errors(solution))[~is_dead].sum()), solution, bool(change < 0.05)

    small, fits = len(stated) <= 200, []
    for weights in _starts(diagnosis, loss, 0 if is_mended else 3 if small else 1):
        weights = np.where(is_dead, weights_at(errors(diagnosis.solution)), weights)
        fits.append(settled_from(solver.approach(diagnosis.solution, weights), 1e-3))
    fits = [fit for fit in fits if fit[2]] or fits  # a point that is still moving may not close
    lowest = min(value for value, _, _ in fits)
    _, solution, settled = next(fit for fit in fits if fit[0] <= lowest + 1e-4)
    if small and settled:
        _, solution, settled = settled_from(solution, 1e-4 if is_mended else 1e-7)
    weights = np.where(stated.sd > 0, weights_at(errors(solution)), 1.0)
    return solver.refit(solution, weights), weights, settled


def _starts(diagnosis: Diagnosis, loss: Loss, count: int) -> list[Floats]:
    """Return weights in which each reading is wholly sound or wholly gross."""
    chosen = diagnosis.chosen
    mixture = loss if isinstance(loss, Contaminated) else Contaminated()
    wide = np.full(len(chosen.residual), mixture.width**2)
    huge = np.abs(chosen.bias) > max(FAR, 4 * mixture.width)
    wide[np.array(chosen.members, dtype=int)[huge]] = chosen.bias[huge] ** 2
    sets = [tuple(sorted(chosen.members))]
    if not isinstance(loss, Huber) and count:
        ranked = rank_sets(chosen.model, sets, mixture.price, 1 / (wide - 1))
        sets = sets[: count > 1] + [members for _, members in ranked[:count]]
    return [
        np.where(np.isin(np.arange(len(wide)), members), 1 / wide, 1.0)
        for members in dict.fromkeys(sets)
    ]
