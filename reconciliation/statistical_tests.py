"""The global test of a whole balance, and the limit for the tests of single readings.

If the errors are normal and as stated, the least-squares objective follows a chi-square
distribution, with a degree of freedom for each independent check (Ragot and Maquin 2005, section
2). Each adjustment, divided by its own standard deviation, is then a standard normal number.
"""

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
        return GlobalTest(
            statistic=objective,
            degrees_of_freedom=0,
            confidence=confidence,
            limit=None,
            p_value=None,
            passed=None,
        )
    limit = float(chdtri(degrees_of_freedom, 1 - confidence))
    p_value = float(chdtrc(degrees_of_freedom, objective))
    return GlobalTest(
        statistic=objective,
        degrees_of_freedom=degrees_of_freedom,
        confidence=confidence,
        limit=limit,
        p_value=p_value,
        passed=objective <= limit,
    )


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
