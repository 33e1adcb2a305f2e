"""The uncertainty that comes of not knowing which explanation is the true one."""

import numpy as np

from flowsheet.arrays import Floats

_MOST_KEPT = 4_000_000  # numbers


class Doubt:
    """A covariance of the plant's variables, as a sum of independent moves that they could make.

    `variance` counts every move. Of a very large plant, `moves` keeps only the first.
    """

    def __init__(self, size: int) -> None:
        self.variance = np.zeros(size)
        self._moves: list[Floats] = []

    def add(self, move: Floats, chance: float = 1.0) -> None:
        """Allow for a move of the estimates that has this probability."""
        move = move[: len(self.variance)] * np.sqrt(chance)
        self.variance += move**2
        if len(self._moves) * len(move) < _MOST_KEPT:
            self._moves.append(move)

    @property
    def moves(self) -> Floats:
        return np.array(self._moves).reshape(len(self._moves), len(self.variance))

    def variance_of(self, gradient: Floats) -> float:
        """Return what the moves add to the variance of a function with this gradient."""
        return float(sum((move @ gradient[: len(move)]) ** 2 for move in self._moves))
