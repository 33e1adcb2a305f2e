"""The generalised-state estimator and the bank of observers."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy.linalg import solve_discrete_are

import flowbal as fb
from examples.month_of_shifts import simulated_shifts
from tests.plants import EXAMPLES, seeds, table

SEEDS = seeds(6)
PAPER = tomllib.loads((EXAMPLES / "four_states.toml").read_text())


def simulate(random, spec, steps):
    a, b, c = (np.array(spec[name], float) for name in "ABC")
    inputs = np.repeat(random.uniform(-1, 1, (steps // 5, b.shape[1])), 5, axis=0)
    states = [random.normal(size=len(a))]
    for drive in inputs[:-1]:
        states.append(
            a @ states[-1] + b @ drive + random.normal(0, spec.get("state_sd", 0), len(a))
        )
    values = np.c_[random.normal(states @ c.T, spec["y_sd"]), random.normal(inputs, spec["u_sd"])]
    return np.array(states), pd.DataFrame(values, columns=fb.read_model(spec).tags)


def random_model(random, singular):
    a = random.normal(size=(3, 3))
    a[:, 0] = a[:, 0] * (not singular) + a[:, 1]
    a *= 0.9 / np.abs(np.linalg.eigvals(a)).max()
    return {
        "A": a,
        "B": random.normal(size=(3, 2)),
        "C": random.normal(size=(2, 3)),
        "y_sd": 0.1,
        "u_sd": 0.2,
    }


def criterion(spec, data, forgetting):
    """Minimise the paper's criterion 4 densely, over the first state and every input."""
    a, b, c = (np.array(spec[name], float) for name in "ABC")
    unknowns = np.eye(len(a) + b.shape[1] * len(data))
    state, rows, values = unknowns[: len(a)], [], []
    for k, reading in enumerate(data.to_numpy()):
        inputs, age = unknowns[len(a) + k * b.shape[1] :][: b.shape[1]], len(data) - 1 - k
        weights = np.r_[
            [forgetting ** (age / 2) / spec["y_sd"]] * len(c),
            [(age > 0) * forgetting ** ((age - 1) / 2) / spec["u_sd"]] * len(inputs),
        ]
        rows += list((np.r_[c @ state, inputs] * weights[:, None])[~np.isnan(reading)])
        values += list((reading * weights)[~np.isnan(reading)])
        last, state = state, a @ state + b @ inputs
    inverse = np.linalg.pinv(np.reshape(rows, (-1, len(unknowns))), rcond=1e-11)
    known = np.where(
        np.abs(last - last @ inverse @ np.reshape(rows, (-1, len(unknowns)))).max(axis=1) < 1e-7,
        1,
        np.nan,
    )
    return last @ inverse @ values * known, np.linalg.norm(last @ inverse, axis=1) * known


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("forgetting", [1, 0.8])
@pytest.mark.parametrize("singular", [False, True])
def test_the_recursion_the_batch_and_the_window_minimise_the_criterion(singular, forgetting, seed):
    random = np.random.default_rng(seed)
    data = simulate(random, spec := random_model(random, singular), 15)[1]
    data = data.mask(random.random(data.shape) < 0.15)
    data = data.drop(columns="u2").reindex(columns=data.columns) if seed % 2 else data
    data = data.reset_index(names="k")
    recursive = fb.estimate_states(spec, data, forgetting=forgetting)
    window = fb.estimate_states(spec, data, forgetting=forgetting, window=5)
    live, sliding = (fb.StateEstimator(fb.read_model(spec), forgetting, size) for size in (None, 5))
    for k in range(len(data)):
        for found, own, first in ((recursive, live, 0), (window, sliding, max(k - 4, 0))):
            expected = criterion(spec, data.iloc[first : k + 1, 1:], forgetting)
            np.testing.assert_allclose(
                [found.estimate[k], found.estimate_sd[k]], expected, 1e-6, 1e-8
            )
            now = np.array(list(own.update(data.iloc[k, 1:]).estimate.values()), float)
            np.testing.assert_allclose(now[:3], expected[0], 1e-6, 1e-8)
    batch = fb.estimate_states(spec, data, "batch", forgetting=forgetting)
    for name, row in (("estimate", -1), ("estimate_sd", -1), ("input_estimate", -2)):
        np.testing.assert_allclose(
            getattr(batch, name)[row], getattr(recursive, name)[row], 1e-6, 1e-8
        )


@pytest.mark.parametrize(("u_sd", "state_sd"), [(0.2, 0), (0, 0.1), (0.2, 0.1)])
def test_it_is_a_textbook_kalman_filter_and_tends_to_its_gain(u_sd, state_sd):
    random = np.random.default_rng(0)
    spec = random_model(random, False) | {"C": np.eye(3), "u_sd": u_sd, "state_sd": state_sd}
    data, a, b = simulate(random, spec, 30)[1], spec["A"], spec["B"]
    noise, errors = u_sd**2 * b @ b.T + state_sd**2 * np.eye(3), 0.01 * np.eye(3)
    found, values = fb.estimate_states(spec, data), data.to_numpy()
    state, covariance = values[0, :3], errors
    for k in range(1, 30):
        state, covariance = a @ state + b @ values[k - 1, 3:], a @ covariance @ a.T + noise
        gain = covariance @ np.linalg.inv(covariance + errors)
        state, covariance = state + gain @ (values[k, :3] - state), covariance - gain @ covariance
        np.testing.assert_allclose(
            [found.estimate[k], found.estimate_sd[k] ** 2], [state, np.diag(covariance)]
        )
    np.testing.assert_allclose(fb.estimate_states(spec, data, "batch").estimate[-1], state)
    prior = solve_discrete_are(a.T, np.eye(3), noise, errors)
    steady = fb.StateEstimator(fb.read_model(spec)).steady_gain()
    np.testing.assert_allclose(
        steady.gain[:3, :3], prior @ np.linalg.inv(prior + errors), atol=1e-9
    )
    again = (
        steady.transition @ found.estimate[28] + steady.gain @ np.r_[values[29, :3], values[28, 3:]]
    )
    np.testing.assert_allclose(again[:3], state, atol=1e-4)


def test_the_paper_s_bias_is_isolated(answer):
    files = EXAMPLES / "four_states.toml", EXAMPLES / "four_states.csv"
    result = answer("diagnose", *files, "--method", "horizon", "--out", "a.png", "--out", "a.csv")
    assert result["faults"] == {tag: [] for tag in result["tags"]} | {"u3": list(range(50, 71))}
    assert np.shape(result["estimate"]) == (120, 4)
    assert result["estimate"][0][3] is None
    residuals = np.array(result["observers"]["u3"], float)[52:69].mean(axis=0)
    assert residuals == pytest.approx([0, 0, 0, 0, 0, 0.5], abs=0.03)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("shape", ["step", "ramp"])
def test_a_fault_in_any_reading_is_isolated_in_a_long_series(shape, seed):
    spec = PAPER | {"y_sd": 0.05, "u_sd": 0.05}
    truth, data = simulate(np.random.default_rng(seed), spec, 400)
    tag, rows = data.columns[seed % 6], range(130, 170)
    data.loc[list(rows), tag] += 0.5 if shape == "step" else np.linspace(0.5, 3, 40)
    result = fb.diagnose(spec, data, "horizon")
    assert len(set(result.faults[tag]) ^ set(rows)) <= 5
    assert [name for name, found in result.faults.items() if found] == [tag]
    assert np.nanmax(np.abs(result.estimate - truth) / result.estimate_sd) < 6


def test_sound_data_raise_no_alarm():
    runs = (simulate(np.random.default_rng(seed), PAPER, 60)[1] for seed in range(8))
    assert not any(fb.diagnose(PAPER, data, "horizon").has_failed() for data in runs)


def test_what_cannot_be_isolated_or_detected_is_said():
    spec = {
        "A": [[0.5, 0], [0, 0.5]],
        "B": [[1, 1, 0], [0, 0, 1]],
        "C": [[1, 0]],
        "y_sd": 0.01,
        "u_sd": 0.01,
    }
    data = simulate(np.random.default_rng(0), spec, 50)[1]
    data.loc[20:30, "u1"] += 1
    result = fb.diagnose(spec, data, "horizon")
    assert result.faults["u1"] == result.faults["u2"] == tuple(range(20, 31))
    assert result.undetectable == ("u3",)
    assert "can't isolate a fault among u1, u2 and y1" in fb.summary(result)


def test_a_plant_with_stocks_is_a_dynamic_model():
    data = simulated_shifts(drift=0, shifts=40)[0].filter(regex=r"^[^.]*$")
    plant = fb.read(EXAMPLES / "stockpile.toml")
    sheet = fb.from_frame(
        plant.to_frame().drop(columns=["Cu", "Cu_rsd"]), study=plant.description.study
    )
    joined, batch = (
        fb.reconcile_periods(sheet, data).to_frame(),
        fb.estimate_states(sheet, data, "batch").to_frame(),
    )
    names = ["closing stock", "closing stock sd", "ore", "tails sd"]
    np.testing.assert_allclose(batch[names], joined[names], 1e-7)
    live = fb.StateEstimator(fb.dynamic_model(sheet))
    last = [live.update(row) for _, row in data.iterrows()][-1]
    assert last.estimate["closing stock"] == pytest.approx(
        joined["closing stock"].iloc[-1], rel=1e-5
    )


def test_the_interval_estimator_follows_a_stock():
    text = "stream,from,to,flow_tol old,,T, in,,T,1 out,T,,1 new,T,,3"
    sheet, random = (
        table(text, study={"stocks": {"T": {"opening": "old", "closing": "new"}}}),
        np.random.default_rng(0),
    )
    flows = random.uniform(10, 20, (30, 2))
    truth = 100 + np.cumsum(flows[:, 0] - flows[:, 1])
    data = pd.DataFrame(
        np.c_[flows, truth] + random.uniform(-1, 1, (30, 3)) * [1, 1, 3],
        columns=["in", "out", "new"],
    )
    data.loc[12, "new"] += 20
    result = fb.diagnose(sheet, data)
    assert result.faults == {"new": (12,)}
    assert np.all((result.lower[:, 0] <= truth) & (truth <= result.upper[:, 0]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--forgetting 1.2", "forgetting"),
        ("--window 0", "window"),
        ("--estimator batch --window 3", "only that"),
        ("--estimator kalman", "no estimator"),
    ],
)
def test_nonsense_is_refused(run, options, message):
    status, _, err = run(
        "estimate", EXAMPLES / "four_states.toml", EXAMPLES / "four_states.csv", *options.split()
    )
    assert status == 2
    assert message in err


def test_a_live_reading_is_checked():
    live = fb.StateEstimator(fb.read_model(PAPER))
    for reading in ({"y9": 1}, [1, 2], {"y1": "Bad"}, {"y1": np.inf}):
        with pytest.raises(fb.InputError):
            live.update(reading)
    with pytest.raises(fb.InputError, match="y_sd"):
        fb.diagnose(EXAMPLES / "three_states.toml", EXAMPLES / "three_states.csv", "horizon")
