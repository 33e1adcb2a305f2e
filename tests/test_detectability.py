"""What the audit says about faults, against dense checks and simulation."""

import numpy as np
import pytest
from scipy import linalg

import flowbal as fb
from benchmarks.plants import simulated_plant
from tests import oracles
from tests.plants import random_readings, redrawn, table


def dense_verdict(jacobian, variables, names):
    """Return the groups of parallel columns of the checks, and the zero columns."""
    picks = np.eye(jacobian.shape[1])[variables]
    checks = linalg.null_space((picks @ linalg.null_space(jacobian)).T, rcond=1e-10).T
    sizes = np.linalg.norm(checks, axis=0)
    seen = np.flatnonzero(sizes > 1e-9)
    unit = checks[:, seen] / sizes[seen]
    groups = {frozenset(names[k] for k in seen[row > 1 - 1e-12]) for row in np.abs(unit.T @ unit)}
    return {group for group in groups if len(group) > 1}, set(names) - {names[k] for k in seen}


@pytest.mark.parametrize("seed", range(40))
def test_groups_equal_the_parallel_columns_of_dense_checks(seed):
    if seed % 2:
        frame = random_readings(np.random.default_rng(seed), exact=0)
        jacobian = oracles.incidence(frame)
    else:
        frame = simulated_plant(15, 1 + seed % 4 // 2, 0.6, 0.9, seed)
        frame = frame.assign(
            **{c: frame[c] * 0 + frame[f"true_{c}"] for c in frame if f"true_{c}" in frame}
        )
        jacobian = (plant := oracles.Bilinear(frame)).jacobian(plant.truth) * plant.truth
    sheet = fb.from_frame(frame)
    audit, names = fb.audit(sheet), list(map(sheet.instrument, range(len(sheet.readings))))
    groups, unseen = dense_verdict(jacobian, sheet.readings.variable, names)
    assert (set(map(frozenset, audit.indistinguishable)), set(audit.undetectable)) == (
        groups,
        unseen,
    )


def test_the_smallest_bias_is_found_as_often_as_promised():
    frame, random = simulated_plant(12, metered=1), np.random.default_rng(0)
    bias = fb.audit(fb.from_frame(frame), power=0.7)["S3"].detectable_bias
    found = []
    for _ in range(200):
        noisy = redrawn(frame, random)
        noisy.loc[2, "flow"] += bias
        found.append(fb.reconcile(fb.from_frame(noisy), allow_negative=True)["S3"].suspect)
    assert np.mean(found) == pytest.approx(0.7, abs=0.08)


def test_planned_instruments_need_only_their_errors():
    rows = "stream,from,to,measured,flow,flow_sd a,,U,yes,,3 b,U,V,yes,,4 c,V,,yes,,1 d,V,,no,,"
    audit = fb.audit(table(rows), power=0.5)
    assert audit["a"].detectable_bias == pytest.approx(5 * 2.2365, abs=1e-3)  # two tests at 95 %
    assert (audit.indistinguishable, audit.undetectable) == ((("a", "b"),), ("c",))
    assert audit["c"].detectable_bias is None
    with pytest.raises(fb.InputError, match="power"):
        fb.audit(table(rows), power=90)
