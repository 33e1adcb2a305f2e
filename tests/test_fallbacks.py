"""The solver's ways out of trouble, which ordinary plants don't reach."""

import numpy as np
import pytest

from flowsheet.equations.system import System, Terms
from reconciliation.least_squares.search.flow_limits import FlowLimits
from reconciliation.least_squares.weighted_problem import Problem


@pytest.fixture
def limits():
    """Two flows of about 100 that are equal. Only the first has a meter."""
    system = System(2, np.zeros(1), Terms.of(0, np.array([1.0, -1.0]), np.arange(2)))
    problem = Problem(
        system=system,
        target=np.array([100.0, 0.0]),
        weight=np.array([1.0, 0.0]),
        lower=np.zeros(2),
        upper=np.full(2, np.inf),
        typical=np.full(2, 100.0),
        carriers=np.ones(2, dtype=bool),
    )
    return FlowLimits(problem)


@pytest.mark.parametrize(("gain", "growth"), [(1.0, 10), (1e-4, 1)])
def test_a_recycle_may_pass_its_ceiling_only_while_the_fit_still_gains(limits, gain, growth):
    ceiling = limits.ceiling
    limits.review(np.array([100, ceiling]), np.array([0, 1]), np.array([0, gain / ceiling]))
    assert limits.bounds(np.array([100, ceiling]))[1][1] == growth * ceiling
    assert limits.runaway.tolist() == [False, True]


def test_a_flow_that_dwindles_for_three_steps_is_shut(limits):
    flows = [np.array([100.0, flow]) for flow in (1e-5, 1e-6, 1e-7, 1e-8)]
    after = [limits.fade(flows[step], flows[step + 1]).tolist() for step in range(3)]
    assert after == [[100, 1e-6], [100, 1e-7], [100, 0]]
