"""Calibration errors and drifts in an account, against a dense solver and a simulated truth."""

import numpy as np
import pytest
from scipy.optimize import least_squares

import flowbal as fb
from benchmarks.months import errors_in_sds
from examples.simulate_exports import FOLDER
from tests.test_exports import BIN, CELL, LINE, PIPE, STOCKS, plant, rows


def test_two_meters_with_calibrations_of_one_percent_give_their_mean():
    read = np.random.default_rng(0).normal([[101.2], [100.4]], 1, (2, 30))
    readings = rows("2026-06-01", "1D", **{"in": read[0], "out": read[1]})
    sheet = plant(PIPE, errors={"flow": {"calibration": 1}})
    for result in (fb.account(sheet, readings), fb.reconcile_periods(sheet, readings, every="1d")):
        found = result.accounts[0]["receipts"]
        assert found.reconciled == pytest.approx(24 * 30 * read.mean(), rel=2e-4)
        assert found.reconciled_sd == pytest.approx(
            found.reconciled * np.sqrt((1 + 1 / 30) / 2) / 100, rel=0.01
        )
        assert found.measured_sd == pytest.approx(
            found.measured * np.sqrt(1 + 1 / 30) / 100, rel=0.01
        )
        assert result.calibrations[0].factor < 1 < result.calibrations[1].factor


def test_a_bin_s_account_equals_one_dense_least_squares():
    """The unknowns are six days' flows in and out, the opening stock, and two calibrations."""
    random = np.random.default_rng(1)
    flows = random.normal([[103], [79]], 1, (2, 6))
    readings = rows("2026-06-01", "1D", **{"in": flows[0], "out": flows[1]})
    surveys = rows("2026-06-01", "3D", closing=[1000.0, 2450, 3900])
    errors = {"flow": {"streams": {"in": {"calibration": 2}, "out": {"calibration": 1}}}}
    sheet = plant(BIN, stocks=STOCKS, errors=errors, tags={"closing": {"kind": "stock"}})
    result = fb.account(sheet, [readings, surveys], keep_drift=True)

    def misfits(x):
        true, gains = x[:12].reshape(2, 6), 1 + x[13:, None]
        levels = x[12] + 24 * np.r_[0, np.cumsum(true[0] - true[1])][::3]
        of_flows = (true * gains - flows) / (0.01 * flows)
        return np.r_[
            of_flows.ravel(), (levels / surveys["closing"] - 1) / 0.01, x[13:] / [0.02, 0.01]
        ]

    dense = least_squares(misfits, np.r_[flows.ravel(), 1000, 0, 0], x_scale="jac", xtol=1e-14)
    covariance, weights = np.linalg.inv(dense.jac.T @ dense.jac), np.r_[[24] * 6, [0] * 9]
    found, sd = result["flow"]["receipts"], np.sqrt(weights @ covariance @ weights)
    assert found.reconciled == pytest.approx(weights @ dense.x, abs=0.05 * sd)
    assert found.reconciled_sd == pytest.approx(sd, rel=0.02)
    assert result.global_test.statistic == pytest.approx(2 * dense.cost, rel=0.01)
    assert [c.factor for c in result.calibrations] == pytest.approx(
        1 / (1 + dense.x[13:]), abs=5e-4
    )
    assert [c.factor_sd for c in result.calibrations] == pytest.approx(
        np.sqrt(covariance.diagonal()[13:]) / (1 + dense.x[13:]) ** 2, rel=0.03
    )


def test_intervals_cover_the_truth_of_simulated_months():
    found = errors_in_sds(range(50), days=10, missing=0.02)
    for kind in ("lines", "measured", "factors"):
        assert 0.92 < np.mean(np.abs(found[kind]) < 1.96) < 0.98, kind
    assert 0.8 < np.sqrt(np.mean(found["recoveries"] ** 2)) < 1.2
    assert found["alarms"].mean() < 0.12


@pytest.mark.parametrize("shape", [np.arange(30) / 29, 1.0 * (np.arange(30) >= 12)])
def test_a_drift_or_a_step_is_corrected(shape):
    true = np.random.default_rng(2).normal(100, 8, 30)
    readings = rows("2026-06-01", "1D", mid=true, out=true, **{"in": true * (1 + 0.08 * shape)})
    result = fb.account(plant(LINE), readings)
    assert result["flow"]["receipts"].reconciled == pytest.approx(24 * true.sum(), rel=2e-4)
    (found,) = result.calibrations
    assert (found.tag, found.drift_corrected, found.factor) == (
        "in",
        True,
        pytest.approx(1 / 1.08, abs=2e-3),
    )
    kept = fb.account(plant(LINE), readings, keep_drift=True)
    assert kept["flow"]["receipts"].reconciled > 1.01 * 24 * true.sum()
    assert (kept.health[0].tag, kept.calibrations) == ("in", ())


def test_a_drift_between_two_meters_is_reported_and_not_guessed_at():
    readings = rows("2026-06-01", "1D", out=[100.0] * 30, **{"in": 100 + 8 * np.arange(30) / 29})
    result = fb.account(plant(PIPE), readings)
    assert {result.health[0].tag, *result.health[0].alike} == {"in", "out"}
    assert result.calibrations == ()
    assert result.cusum[-1].cumulative == pytest.approx(24 * 30 * 4)
    assert result.cusum[-1].cumulative > result.cusum[-1].limit


def test_running_sums_and_the_joined_account_agree():
    true = {"feed": 100, "conc": 10, "tail": 90, "feed.Cu": 3, "conc.Cu": 21, "tail.Cu": 1}
    random = np.random.default_rng(3)
    readings = rows(
        "2026-06-01", "1D", **{tag: random.normal(x, 0.01 * x, 5) for tag, x in true.items()}
    )
    streamed = fb.reconcile_periods(plant(CELL), readings, every="1d").accounts
    for one, other in zip(fb.account(plant(CELL), readings).accounts, streamed, strict=True):
        for name in (
            "receipts",
            "products",
            "tails",
            "unaccounted",
            *["recovery"] * bool(one.figures),
        ):
            for part in ("measured", "measured_sd", "persistent_sd", "reconciled", "reconciled_sd"):
                assert getattr(one[name], part) == pytest.approx(
                    getattr(other[name], part), rel=1e-6
                )


def test_in_one_survey_a_calibration_is_one_more_error():
    sheet = (
        fb.Draft(plant(PIPE, errors={"flow": {"calibration": 2}}))
        .set_reading("in", 100)
        .flowsheet()
    )
    assert fb.reconcile(sheet)["in"].measured_sd == pytest.approx(5**0.5)


def test_the_account_of_a_readings_table_has_a_drift_corrected_and_says_so():
    read = np.random.default_rng(0).normal(100, 0.5, (3, 30))
    read[0] *= 1 + 0.08 * np.linspace(-0.3, 1, 30).clip(0)
    readings = rows("2026-06-01", "1D", **dict(zip(("in", "mid", "out"), read, strict=True)))
    result = fb.reconcile_periods(plant(LINE), readings, every="1d")
    assert result.accounts[0]["receipts"].reconciled == pytest.approx(72_000, rel=0.002)
    assert "corrects a drift of in" in " ".join(result.warnings)


def test_the_example_s_one_drift_is_the_only_one_found():
    exports = [
        FOLDER / f"{name}.csv" for name in ("historian", "laboratory", "shipments", "surveys")
    ]
    result = fb.account(fb.read(FOLDER / "study.toml"), exports, "2026-10")
    assert [ailment.tag for ailment in result.health] == ["tails"]
