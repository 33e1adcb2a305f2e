"""The range of a function of one variable, and straight lines that enclose its graph."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

_PAD = 1e-14  # relative; it covers the rounding of the library's functions
_SLOPES: dict[str, Callable[[Any], Any]] = {
    "exp": np.exp,
    "log": lambda x: 1 / x,
    "sin": np.cos,
    "cos": lambda x: -np.sin(x),
    "tan": lambda x: np.cos(x) ** -2,
    "tanh": lambda x: np.cosh(x) ** -2,
}


def _holds(low: float, high: float, phase: float, period: float) -> bool:
    """Tell whether phase + k × period may lie in an interval."""
    if not math.isfinite(high - low):
        return True
    slack = 1e-9 * (1 + abs(low) + abs(high))
    return math.floor((high + slack - phase) / period) >= math.ceil((low - slack - phase) / period)


class Curve(NamedTuple):
    """One of the functions of a study's equations, or "power" with its exponent."""

    name: str
    exponent: float = 1.0

    @property
    def needs_positive(self) -> bool:
        return self.name == "log" or (self.name == "power" and self.exponent % 1 != 0)

    def __call__(self, x: Any) -> Any:
        with np.errstate(all="ignore"):
            return np.power(x, self.exponent) if self.name == "power" else getattr(np, self.name)(x)

    def slope(self, x: Any) -> Any:
        with np.errstate(all="ignore"):
            is_power = self.name == "power"
            return (
                self.exponent * np.power(x, self.exponent - 1)
                if is_power
                else _SLOPES[self.name](x)
            )

    def range(self, low: float, high: float) -> tuple[float, float]:
        values = list(self(np.array([low + 0.0, high or -0.0])))
        if self.name in ("sin", "cos"):
            peak = math.pi / 2 * (self.name == "sin")
            values = [value for value in values if not math.isnan(value)]
            if _holds(low, high, peak, math.tau):
                values.append(1.0)
            if _holds(low, high, peak + math.pi, math.tau):
                values.append(-1.0)
        elif self.name == "tan" and _holds(low, high, math.pi / 2, math.pi):
            values = [-math.inf, math.inf]
        elif self.name == "power" and low < 0 < high:
            values += list(self(np.array([-0.0, 0.0])))
        if np.isnan(values).any():
            return -math.inf, math.inf
        least, most = float(min(values)), float(max(values))
        least, most = min(least, 1e300), max(most, -1e300)
        return least - _PAD * abs(least), most + _PAD * abs(most)

    def _bend(self, low: float, high: float) -> float:
        """Return +1 where the function is convex throughout, -1 if concave, and otherwise 0."""
        if self.name in ("exp", "log"):
            return 1 if self.name == "exp" else -1
        if self.name == "power":
            sign = math.copysign(1, self.exponent * (self.exponent - 1))
            if low >= 0 or (self.exponent % 2 == 0 and (high <= 0 or self.exponent > 0)):
                return sign
            return -sign if high <= 0 else 0
        if self.name == "tanh":
            return -1 if low >= 0 else 1 if high <= 0 else 0
        phase, period = {"sin": (0, 2), "cos": (1, 2), "tan": (0, 1)}[self.name]
        if _holds(low, high, phase * math.pi / 2, period * math.pi / 2):
            return 0
        return float(np.sign(self((low + high) / 2))) * (1 if self.name == "tan" else -1)

    def lines(self, low: float, high: float) -> Iterator[tuple[float, float, float]]:
        """Yield slopes, each with bounds on f(x) − slope × x: tangents, and the chord."""
        if not (bend := self._bend(low, high)):
            return
        finite = math.isfinite(high - low)
        points = np.linspace(low, high, 7) if finite else np.clip([-10, -1, 0.1, 1, 10], low, high)
        lines = [(x, self.slope(x), bend) for x in points.astype(np.float64)]
        with np.errstate(all="ignore"):
            if finite and high > low:
                chord = (self(np.float64(high or -0.0)) - self(np.float64(low))) / (high - low)
                at_ends = self(np.array([low, high])) - chord * np.array([low, high])
                lines.append(((low, high)[int(np.argmax(bend * at_ends))], chord, -bend))
            offsets = [(self(np.float64(x)) - slope * x, slope, side) for x, slope, side in lines]
        reach = max(abs(low), abs(high)) if finite else 1e3
        for offset, slope, side in offsets:
            if math.isfinite(offset) and math.isfinite(slope):
                pad = _PAD * (abs(offset) + abs(slope) * reach)
                yield (
                    (slope, offset - pad, math.inf)
                    if side > 0
                    else (slope, -math.inf, offset + pad)
                )
