"""Time limits and progress, for the searches that can run long."""

import math
import time
from collections.abc import Callable

from flowsheet.errors import check_range

Progress = Callable[[str], None]


class Clock:
    """The time that a search has left, and whom to tell how it is going."""

    def __init__(self, seconds: float, progress: Progress | None = None) -> None:
        self._start = time.monotonic()
        self._end, self._progress = self._start + seconds, progress

    @property
    def spent(self) -> float:
        return time.monotonic() - self._start

    @property
    def left(self) -> float:
        return max(self._end - time.monotonic(), 0.0)

    def part(self, share: float) -> "Clock":
        return Clock(self.left * share, self._progress)

    def tell(self, text: str) -> None:
        if self._progress:
            self._progress(text)


def clock_for(time_limit: float, progress: Progress | None) -> Clock:
    """Check a user's time limit, and start it."""
    if time_limit != math.inf:
        check_range("time_limit", time_limit, 1e-3, 1e9, 60)
    return Clock(time_limit, progress)
