"""A linear period that breaks a bound, mended with the factor that it shares with the others.

Any state that closes the balances is the free estimate plus R z, where R Rᵀ is that estimate's
covariance, and its chi-square is higher by |z|². So the bounded optimum is the shortest z that
keeps the bounds. Lawson and Hanson turn that into one non-negative least-squares problem.
"""

from typing import NamedTuple

import numpy as np

from flowsheet.arrays import Floats

_LOOSE = 1e3  # times the largest sd: how freely an unobservable flow may move, in that problem
_DEPENDENT = 1e-9


class AtBounds(NamedTuple):
    point: Floats
    rise: float  # in the chi-square
    root: Floats  # of the covariance, with the bounds that bind taken as equations
    bounds: int  # how many of those are independent


def row_space(rows: Floats) -> Floats:
    """Return orthonormal rows that span these. One that is mere rounding counts for nothing."""
    if not rows.size:
        return np.zeros((0, rows.shape[1]))
    _, sizes, right = np.linalg.svd(rows, full_matrices=False)
    return np.asarray(right[sizes > _DEPENDENT])


def held_within(
    point: Floats, root: Floats, loose: Floats, lower: Floats, upper: Floats
) -> AtBounds | None:
    """Return the bounded optimum, or None if that is in any doubt.

    The columns of `loose` are the changes that no reading would notice.
    """
    from scipy.optimize import nnls

    spread = np.linalg.norm(root, axis=1)
    moves = np.hstack([root, _LOOSE * spread.max() * loose])
    size = np.linalg.norm(moves, axis=1)
    is_movable = size > 1e-12 * spread.max()
    below, above = (np.flatnonzero(np.isfinite(own) & is_movable) for own in (lower, upper))
    variable, level = np.concatenate([below, above]), np.concatenate([lower[below], upper[above]])
    scale = np.repeat([1.0, -1.0], [len(below), len(above)]) / size[variable]
    rows, wanted = scale[:, None] * moves[variable], scale * (level - point[variable])
    last = np.arange(moves.shape[1] + 1) == moves.shape[1]
    try:
        pressure, left = (
            nnls(np.vstack([rows.T, wanted]), 1.0 * last) if len(wanted) else (wanted, 0)
        )
    except (RuntimeError, np.linalg.LinAlgError):
        return None
    if not left > 1e-5:
        return None
    step = pressure @ rows / left**2
    # Now exactly: what the unobservable flows can make up for binds nothing.
    is_active, width = pressure > 1e-9 * pressure.max(), root.shape[1]
    binding = np.c_[rows[is_active, :width], wanted[is_active]]
    absorbed = row_space(rows[is_active, width:].T)
    binding -= absorbed.T @ (absorbed @ binding)
    directions = row_space(binding[:, :-1])
    exact = np.linalg.lstsq(binding[:, :-1] @ directions.T, binding[:, -1])[0] @ directions
    if np.abs(exact - step[:width]).max(initial=0.0) > 1e-2:
        return None
    found = point + root @ exact + moves[:, width:] @ step[width:]
    is_loose = loose.any(axis=1)
    slack = np.where(is_loose, 1e-2 * spread.max(), 1e-9 * spread + 1e-14 * np.abs(point))
    if ((found < lower - slack) | (found > upper + slack)).any():
        return None
    found = np.where(found < lower + slack, lower, np.where(found > upper - slack, upper, found))
    held_root = root - (root @ directions.T) @ directions
    return AtBounds(found, rise=float(exact @ exact), root=held_root, bounds=len(directions))
