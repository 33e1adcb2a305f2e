"""Guaranteed ranges, against published figures, cold linear programmes and simulated truths."""

import itertools

import numpy as np
import pytest
from scipy.optimize import linprog

import flowbal as fb
from benchmarks.plants import simulated_plant
from reconciliation.bounded.curves import Curve
from tests.oracles import incidence
from tests.plants import EXAMPLES, numbers, random_readings, seeds, table

SEEDS = seeds(10)
PAPER = [20.018, 0.178, 0.216, 0.232, 0.144, 8.565, 0.357, 0.26, 0.064, 0.01]
PAPER += [11.453, 0.043, 0.183, 0.359, 0.244]


def ends(result):
    return np.nan_to_num(numbers(result, "lower"), nan=-np.inf), np.nan_to_num(
        numbers(result, "upper"), nan=np.inf
    )


def within_tolerance(frame, random, share=0.05):
    """Redraw the readings within tolerances, a third of them right at the edge."""
    for name in [name for name in frame if f"true_{name}" in frame]:
        tol = share * frame[f"true_{name}"].where(frame[name].notna())
        frame[name] = frame[f"true_{name}"] + tol * np.clip(
            random.uniform(-1.5, 1.5, len(frame)), -1, 1
        )
        frame[f"{name}_tol"] = tol
    return frame


@pytest.mark.parametrize("way", ["iterative", "sequential"])
def test_the_separator(answer, way):
    result = answer("reconcile", EXAMPLES / "separator.toml", "--method", "bounded", "--point", way)
    raw = [-0.048, 0.220, 0.073, 0.248, -0.142, 0.314, -0.163, 0.025, -0.052]
    assert [row["before"] for row in result["balances"]] == pytest.approx(raw, abs=0.0012)
    assert (result["feasible"], result["warnings"]) == (True, [])
    sheet = fb.read(EXAMPLES / "separator.csv")
    point, lower, upper = np.array(
        [[v["estimate"], v["lower"], v["upper"]] for v in result["variables"]]
    ).T
    assert np.all((sheet.minimum - 1e-12 <= point) & (point <= sheet.maximum + 1e-12))
    assert np.all((lower <= PAPER) & (upper >= PAPER))
    feed, over, under = (row[0] * np.r_[1, row[1:]] for row in point.reshape(3, 5))
    assert np.abs(feed - over - under).max() <= 0.05
    assert np.abs([0.881, 0.5, 0.119, 0.018] * feed[1:] - over[1:]).max() <= 0.25


def test_the_pulp():
    result = fb.reconcile(fb.read(EXAMPLES / "pulp.toml"), "admissible")
    at = {round(s.parameters["C"], 9): s.estimates[:2] for s in result.admissible}
    expected = [(0.5031, 1.5046), (0.51, 1.5), (0.5167, 1.4953)]
    assert np.array([at[1.5], at[1.53], at[1.56]]) == pytest.approx(np.array(expected), abs=5e-5)
    assert (result["density"].lower, result["density"].upper) == (at[1.56][1], at[1.5][1])


def test_an_admissible_extreme_between_grid_points_is_found():
    study = {"variables": {"x": {"value": 1, "sd": 1}}, "parameters": {"p": {"min": 0, "max": 3}}}
    sheet = table("stream,from,to", study=study | {"equations": ["x = 2 + sin(p)"]})
    assert fb.reconcile(sheet, "admissible")["x"].upper == pytest.approx(3, abs=1e-7)


def cold(frame, readings, objective=None, slack=0.0):
    """Solve one linear programme under the tolerances of the chosen rows."""
    matrix, streams = incidence(frame), list(frame.stream.unique())
    picks = np.array([[s == row.stream for s in streams] for row in readings], float).reshape(
        -1, len(streams)
    )
    value, tol = np.array([[r.flow, r.flow_tol] for r in readings]).reshape(-1, 2).T
    sides = np.r_[value + tol, tol - value, np.full(2 * len(matrix), slack)]
    cost = np.zeros(len(streams)) if objective is None else objective
    return linprog(cost, np.r_[picks, -picks, matrix, -matrix], sides, options={"presolve": False})


@pytest.mark.parametrize("seed", range(4 * len(SEEDS)))
def test_linear_ranges_are_tight_and_conflicts_smallest(seed):
    random, slack = np.random.default_rng(seed), [0, 0, 0.7][seed % 3]
    frame = random_readings(random)
    frame["flow_tol"] = frame.pop("flow_sd") * random.choice([3, 8, 20])
    result = fb.reconcile(fb.from_frame(frame), "bounded", balance_tol=slack)
    rows = list(frame.dropna().itertuples())
    assert result.feasible == cold(frame, rows, slack=slack).success
    if result.feasible:
        for unit, (low, high) in zip(
            np.eye(len(result.variables)), np.transpose(ends(result)), strict=True
        ):
            found = [cold(frame, rows, sign * unit, slack).fun for sign in (1, -1)]
            assert (low, high) == pytest.approx(
                (found[0], np.inf if found[1] is None else -found[1]), abs=1e-7
            )
        assert np.abs(incidence(frame) @ numbers(result, "point")).max() <= slack + 1e-7
        assert result.tight
        return
    size = len(result.conflict)
    assert result.conflict_is_smallest
    assert all(
        cold(frame, part, slack=slack).success for part in itertools.combinations(rows, size - 1)
    )
    sheet = fb.from_frame(frame)
    row_of = {sheet.instrument(k): row for k, row in enumerate(sheet.readings.row)}
    assert not cold(
        frame, list(frame.loc[[row_of[t] for t in result.conflict]].itertuples()), slack=slack
    ).success
    assert result.remedies
    for remedy, shrink in itertools.product(result.remedies[:2], (1, 0.999)):
        wider = frame.copy()
        wider.loc[[row_of[w.tag] for w in remedy], "flow_tol"] = [
            w.needed_tol * shrink for w in remedy
        ]
        assert cold(wider, list(wider.dropna().itertuples()), slack=slack).success == (shrink == 1)
    for shrink in (1, 0.999) if result.widening else ():
        wider = frame.assign(flow_tol=frame.flow_tol * result.widening * shrink)
        assert cold(wider, list(wider.dropna().itertuples()), slack=slack).success == (shrink == 1)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(("components", "metered"), [(0, 0.6), (2, 0.7), (2, 0)])
def test_no_simulated_truth_leaves_its_range(components, metered, seed):
    frame = simulated_plant(14, components, metered, 0.85, seed)
    frame.loc[0, "flow"] = 1.0
    frame[["true_flow"]] *= 10.0 ** (seed % 7 - 2)
    frame = within_tolerance(frame, np.random.default_rng(seed))
    result = fb.reconcile(fb.from_frame(frame), "bounded")
    (lower, upper), truth = ends(result), frame.filter(like="true_").to_numpy().ravel()
    assert result.feasible
    assert np.all((lower <= truth) & (truth <= upper))
    assert np.all(
        (lower <= numbers(result, "inner_lower")) & ~(numbers(result, "inner_upper") > upper)
    )
    assert max(abs(row.after) for row in result.balances) < 1e-7 * numbers(result, "point").max()


def test_the_two_product_formula_has_the_range_of_its_corners():
    sheet = table(
        "stream,from,to,flow,flow_tol,Cu,Cu_tol f,,U,100,2,1.2,5% c,U,,,,25,1 t,U,,,,0.15,0.02"
    )
    corners = itertools.product((98, 102), (1.14, 1.26), (24, 26), (0.13, 0.17))
    flows = [feed * (f - t) / (c - t) for feed, f, c, t in corners]
    result = fb.reconcile(sheet, "bounded")
    assert (result["c"].lower, result["c"].upper) == pytest.approx(
        (min(flows), max(flows)), rel=1e-9
    )
    assert result.tight


def test_a_flow_that_is_only_bounded_has_a_range_and_no_estimate():
    result = fb.reconcile(
        table("stream,from,to,flow,flow_tol f,,U,10,1 a,U,,, b,U,,, c,V,W,, d,W,V,,"), "bounded"
    )
    assert (result["a"].estimate, result["a"].lower, result["a"].upper) == (
        None,
        0,
        pytest.approx(11),
    )
    assert (result["c"].lower, result["c"].upper, result.tight) == (0, None, True)


@pytest.mark.parametrize(
    ("text", "function"),
    [
        ("x * y / (x + y)", lambda x, y: x * y / (x + y)),
        ("exp(x / 2) - log(y) * sqrt(x)", lambda x, y: np.exp(x / 2) - np.log(y) * np.sqrt(x)),
        ("sin(3 * x) + cos(y)^2", lambda x, y: np.sin(3 * x) + np.cos(y) ** 2),
        (
            "(x - 2)^3 + tanh(x - y) + tan(y / 3)",
            lambda x, y: (x - 2) ** 3 + np.tanh(x - y) + np.tan(y / 3),
        ),
        ("x^y", lambda x, y: x**y),
    ],
)
def test_a_study_s_equation_is_enclosed(text, function):
    variables = {"x": {"value": 2, "tol": 0.5}, "y": {"value": 3, "tol": 1}, "z": {"min": -np.inf}}
    sheet = table("stream,from,to", study={"variables": variables, "equations": [f"z = {text}"]})
    z, values = fb.reconcile(sheet, "bounded")["z"], function(*np.mgrid[1.5:2.5:300j, 2:4:300j])
    assert z.lower <= values.min() <= z.inner_lower + 1e-3 * np.ptp(values)
    assert z.upper >= values.max() >= z.inner_upper - 1e-3 * np.ptp(values)
    assert z.inner_upper - z.inner_lower > 0.8 * np.ptp(values)
    assert z.upper - z.lower < 2 * np.ptp(values)


@pytest.mark.parametrize("seed", SEEDS)
def test_each_curve_stays_between_its_lines(seed):
    random = np.random.default_rng(seed)
    curves = [*map(Curve, ("exp", "log", "sin", "cos", "tan", "tanh"))]
    for curve in curves + [Curve("power", p) for p in (2, 3, -1, -2, 0.5, 1.5, -0.5)] * 3:
        low, high = np.sort(random.choice([0, *random.uniform(-4, 4, 3)], 2, replace=False))
        low, high = sorted(np.abs([low, high])) if curve.needs_positive else (low, high)
        x = np.linspace(low, high, 500)[1:-1]
        for slope, least, most in [(0, *curve.range(low, high)), *curve.lines(low, high)]:
            assert np.all((least <= curve(x) - slope * x) & (curve(x) - slope * x <= most))


def test_splitters_and_size_sums_narrow_the_ranges():
    text = (
        "stream,from,to,flow,flow_tol,size:a,size:a_tol,size:b,size:b_tol "
        "f,,U,10,1,30,5,68,1 a,U,,4,1,,,, b,U,,,,,,,"
    )
    result = fb.reconcile(table(text, study={"units": {"U": {"splitter": True}}}), "bounded")
    assert (result["b.size:a"].lower, result["b.size:a"].upper) == pytest.approx((31, 33))


def test_a_partition_curve_serves_least_squares_and_may_be_a_parameter():
    text = "stream,from,to,flow,flow_sd,Cu,Cu_sd f,,U,100,1,2,0.1 c,U,,10,1,, t,U,,,,,"
    fixed = {"units": {"U": {"partition": {"c": {"Cu": 0.9}}}}}
    free = {
        "units": {"U": {"partition": {"c": {"Cu": "p"}}}},
        "parameters": {"p": {"min": 0.8, "max": 0.9}},
    }
    assert fb.reconcile(table(text, study=fixed))["c.Cu"].estimate == pytest.approx(18)
    grade = fb.reconcile(table(text, study=free), "admissible")["c.Cu"]
    assert (grade.lower, grade.upper) == pytest.approx((16, 18))


def test_ranges_still_hold_when_time_runs_out():
    frame = within_tolerance(simulated_plant(2000), np.random.default_rng(0))
    result = fb.reconcile(fb.from_frame(frame), "bounded", time_limit=0.001)
    assert not result.tight
    assert "Time ran out" in result.warnings[0]
    assert np.all((ends(result)[0] <= frame.true_flow) & (frame.true_flow <= ends(result)[1]))


def test_a_conflict_is_a_failed_test_and_is_explained(run):
    status, out, _ = run(
        "reconcile", EXAMPLES / "circuit16.csv", "--method", "bounded", "--rtol", 5, "--strict"
    )
    assert status == 1
    assert "smallest set of readings in conflict: 14, 15 and 16" in out


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("flow,flow_sd a,,U,1,1", {}, "flow_tol, or use `rtol="),
        ("flow,flow_tol a,,U,1,-1", {}, "can't be negative"),
        ("flow,flow_min,flow_max a,,U,1,3,2", {}, "above the maximum"),
        ("flow,flow_tol a,,U,1,1", {"balance_tol": -1}, "balance_tol"),
        ("flow,flow_tol a,,U,1,1", {"point": "best"}, "no point 'best'"),
        ("flow,flow_tol a,,U,1,1", {"method": "least-squares"}, "serve `method='bounded'`"),
        ("flow,flow_sd a,,U,1,1", {"method": "robust", "rtol": 1}, "belong to `method='bounded'`"),
        ("flow,flow_sd a,,U,1,1", {"method": "admissible"}, "only a min and a max"),
    ],
)
def test_bad_input_is_refused(text, options, message):
    with pytest.raises(fb.InputError, match=message):
        fb.reconcile(table("stream,from,to," + text), **{"method": "bounded"} | options)
