"""The account of a span, and long totals under relative errors."""

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from examples.simulate_month_end import simulated_days
from tests.plants import EXAMPLES, table

CELL = """stream,from,to,flow_t/h,flow_rsd,Cu_%,Cu_rsd
    feed,,cell,,2,,3 conc,cell,,,3,,2 tails,cell,,,2,,5"""
TRUE = {"feed": 100, "conc": 10, "tails": 90, "feed.Cu": 3, "conc.Cu": 21, "tails.Cu": 1}
RSD = np.array([2, 3, 2, 3, 2, 5]) / 100


def shifts(count, seed):
    noise = np.random.default_rng(seed).normal(1, RSD, (count, len(TRUE)))
    return pd.DataFrame(noise * list(TRUE.values()), columns=list(TRUE)).rename_axis("shift")


def by_quantity(result):
    return {account.quantity: account for account in result.accounts}


def test_an_account_by_hand():
    data = shifts(3, 0)
    result = fb.reconcile_periods(table(CELL, study={"period_length": "8 h"}), data)
    copper = by_quantity(result)["Cu"]
    metal = {name: 8 * data[name] * data[f"{name}.Cu"] / 100 for name in ("feed", "conc", "tails")}
    fed, won, lost = (own.sum() for own in metal.values())
    assert [line.measured for line in copper.lines] == pytest.approx(
        [fed, won, lost, fed - won - lost]
    )
    assert copper["receipts"].unit_of_measure == "t"
    shares = np.hypot(RSD[:3], RSD[3:])
    variance = sum(
        ((own * share) ** 2).sum() for own, share in zip(metal.values(), shares, strict=True)
    )
    assert copper["unaccounted"].measured_sd == pytest.approx(variance**0.5)
    assert copper["unaccounted"].persistent_sd == pytest.approx(
        np.linalg.norm(shares * [fed, won, lost])
    )
    assert copper.contributors[0].tag == "feed.Cu"
    built_up = 100 * (won + lost) / (8 * (data.conc + data.tails).sum())
    assert copper["built-up head"].measured == pytest.approx(built_up)
    assert copper["recovery"].measured == pytest.approx(100 * won / (won + lost))
    receipts, products, tails, _ = (line.reconciled for line in copper.lines)
    assert receipts == pytest.approx(products + tails)
    assert result.recoveries[-1].cumulative == pytest.approx(copper["recovery"].reconciled)
    first = fb.reconcile(one_shift(data.iloc[0]), figures=True)
    alone = next(f for f in first.figures if (f.kind, f.stream) == ("recovery", "conc"))
    assert (result.recoveries[0].recovery, result.recoveries[0].sd) == pytest.approx(
        (alone.value, alone.sd)
    )


def one_shift(readings):
    draft = fb.Draft(table(CELL))
    for tag, value in readings.items():
        draft.set_reading(tag, value)
    return draft.flowsheet()


def test_a_month_with_stocks_closes_and_covers_the_simulated_truth():
    sheet, errors = fb.read(EXAMPLES / "month_end.toml"), []
    for seed in range(12):
        readings, truth = simulated_days(seed, bias=0, days=10)
        for account in fb.reconcile_periods(sheet, readings).accounts:
            opening, receipts, *out, _ = (line.reconciled for line in account.lines)
            assert opening + receipts == pytest.approx(sum(out))
            errors.append(account["unaccounted"].measured / account["unaccounted"].measured_sd)
            scale = {"flow": 1, "Cu": 0.01, "Au": 1}[account.quantity]
            for line, stream in (("receipts", "ore"), ("tails", "tails")):
                true = (truth[stream] * truth.get(f"{stream}.{account.quantity}", 1)).sum() * scale
                errors.append((account[line].reconciled - true) / account[line].reconciled_sd)
    assert 0.75 < np.sqrt(np.mean(np.square(errors))) < 1.25


def test_a_concentrate_is_recovered_when_it_is_made_and_not_when_it_is_shipped():
    readings, truth = simulated_days(bias=0, days=7)
    result = fb.reconcile_periods(fb.read(EXAMPLES / "month_end.toml"), readings)
    made, fed = (truth[name] * truth[f"{name}.Cu"] for name in ("concentrate", "mill feed"))
    found = [row.recovery for row in result.recoveries if row.quantity == "Cu"]
    assert found == pytest.approx((100 * made / fed).tolist(), abs=1.5)


def test_a_span_opens_with_the_stock_of_its_own_start_and_a_lost_day_is_shown():
    sheet, readings = fb.read(EXAMPLES / "month_end.toml"), simulated_days(days=14)[0]
    result = fb.reconcile_periods(sheet, readings, spans="2026-06-08..")
    surveyed = readings.loc["2026-06-07", ["closing stockpile", "closing shed"]].sum()
    assert result.accounts[0]["opening stock"].measured == pytest.approx(surveyed)
    mass = fb.reconcile_periods(sheet, readings.drop(readings.index[9])).accounts[0]
    signs = [1, 1, 1, -1, -1, -1, -1, 0]
    assert mass["stock after gaps"].streams == ("opening stockpile", "opening shed")
    assert np.dot(signs, [line.reconciled for line in mass.lines]) == pytest.approx(0, abs=1e-3)


def test_gaps_and_unmetered_streams_are_never_passed_off_as_measured():
    data = shifts(4, 1)
    data.loc[2, "tails.Cu"] = np.nan
    assert by_quantity(fb.reconcile_periods(table(CELL), data))["Cu"].filled == ("tails.Cu",)
    found = by_quantity(fb.reconcile_periods(table(CELL), shifts(4, 1).drop(columns="tails")))
    assert (found["flow"]["tails"].measured, found["flow"]["unaccounted"].measured) == (None, None)
    assert found["Cu"]["built-up head"].measured == pytest.approx(3, rel=0.1)
    data = shifts(4, 1).drop(columns=["conc", "tails"])
    assert (
        by_quantity(fb.reconcile_periods(table(CELL), data))["Cu"]["unaccounted"].measured is None
    )


def test_a_study_names_the_tails():
    sheet = table(CELL, study={"account": {"tails": ["conc"]}})
    assert fb.reconcile_periods(sheet, shifts(1, 0)).recoveries[0].recovery == pytest.approx(
        30, abs=3
    )
    with pytest.raises(fb.InputError, match="leaves the plant"):
        table(CELL, study={"account": {"tails": ["feed"]}})


@pytest.mark.parametrize("percent", [3, 10])
def test_a_long_total_has_no_lean(percent):
    count, true = 40_000, np.array([100, 30, 70, 70])
    read = np.random.default_rng(0).normal(true, true * percent / 100, (count, 4))
    sheet = table("stream,from,to a,,U b,U, c,U,V d,V,", rsd=percent)
    result = fb.reconcile_periods(
        sheet, pd.DataFrame(read, columns=[*"abcd"]).rename_axis("minute"), keep=False
    )
    total, sd, plain = (result.totals.array(name) for name in ("total", "total_sd", "partial"))
    assert (np.abs(total - count * true) < 3 * sd).all()
    assert plain[0] < count * true[0] - 8 * sd[0]
    assert total[0] == pytest.approx(total[1] + total[3])
    assert result.accounts[0]["products"].reconciled == pytest.approx(total[0])
    assert result.accounts[0]["products"].reconciled_sd == pytest.approx(sd[0])


def test_a_short_total_is_the_plain_sum_of_its_periods():
    result = fb.reconcile_periods(table(CELL), shifts(5, 0))
    assert result.totals[0].total == pytest.approx(result.to_frame()["feed"].sum(), rel=1e-12)
