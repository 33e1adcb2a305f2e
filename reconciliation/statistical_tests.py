"""The chi-square test of the whole balance, and the threshold for single readings."""

import math
from dataclasses import dataclass
from statistics import NormalDist


@dataclass(frozen=True)
class GlobalTest:
    """Whether the adjustments, taken together, fit the stated errors.

    `limit`, `p_value` and `passed` are None when there is nothing to check.
    """

    statistic: float | None
    degrees_of_freedom: int
    confidence: float | None
    limit: float | None
    p_value: float | None
    passed: bool | None


def global_test(objective: float, degrees_of_freedom: int, confidence: float) -> GlobalTest:
    """Compare the objective with the chi-square distribution.

    >>> round(global_test(1.0, 1, 0.95).limit, 2)
    3.84
    """
    from scipy.special import chdtrc, chdtri

    if degrees_of_freedom == 0:
        return GlobalTest(objective, 0, confidence, None, None, None)
    limit = float(chdtri(degrees_of_freedom, 1 - confidence))
    p_value = float(chdtrc(degrees_of_freedom, objective))
    return GlobalTest(objective, degrees_of_freedom, confidence, limit, p_value, objective <= limit)


def normal_limit(tests: int, confidence: float) -> float:
    """Return the two-sided limit that all of so many sound tests stay under (Šidák's rule).

    With no tests, it is the limit for one.

    >>> round(normal_limit(1, 0.95), 2), round(normal_limit(100, 0.95), 2)
    (1.96, 3.47)
    """
    return -NormalDist().inv_cdf(-math.expm1(math.log(confidence) / max(tests, 1)) / 2)


def detectable_shift(tests: int, confidence: float, power: float) -> float:
    """Return how far a bias must move its own test for that to pass the limit this often."""
    return normal_limit(tests, confidence) + NormalDist().inv_cdf(power)
