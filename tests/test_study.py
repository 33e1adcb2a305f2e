"""What a study adds: equations, parameters, correlations, splitters and reactors."""

import math
import pickle
import re

import numpy as np
import pytest

import flowbal as fb
from benchmarks.plants import simulated_plant
from tests import oracles
from tests.plants import EXAMPLES, numbers, table

SPLIT = "stream,from,to,flow,flow_sd feed,,S,100,1 left,S,,31,1 right,S,,,"
ASSAYED = "stream,from,to,flow,flow_sd,Cu,Cu_sd a,,S,100,1,2.0,.1 b,S,,40,1,2.3,.1 c,S,,,,1.7,.1"


def solved(equations, **variables):
    return fb.reconcile(table(SPLIT, study={"variables": variables, "equations": equations}))


def test_an_unknown_split_fraction_gets_its_propagated_error():
    share = solved(["left = share * feed"], share={})["share"]
    assert (share.status, share.stream, share.estimate) == ("deducible", None, pytest.approx(0.31))
    assert share.estimate_sd == pytest.approx(0.31 * math.hypot(1 / 31, 1 / 100))


def test_a_constant_adds_a_check():
    result = solved("left = share * feed", share=0.3)
    assert result.objective == pytest.approx(1 / (1 + 0.3**2))
    assert result.degrees_of_redundancy == 1


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x = 2 + 3 * 4 ^ 2 / 8 - 1", 7),
        ("x = -2^2 + 2**3**2 - 10 / 5 / 2", 507),
        ("x == sqrt(feed) * exp(0) + log10(feed) + ln(1)", 12),
        ("exp(x) = feed", math.log(100)),
        ("1 / x = 1e-3 * `left`.flow", 1000 / 31),
        ("x = 2 × feed − left", 169),
        ("x ^ 0.5 = feed", 1e4),
        ("log(x) = -20", math.exp(-20)),
        ("x = feed * left * 1e9", 3.1e12),
    ],
)
def test_equations_mean_what_they_say(text, expected):
    assert solved([text], x={})["x"].estimate == pytest.approx(expected, rel=1e-9)


def test_names_that_mean_something_to_sympy_or_python_are_plain_names():
    names = {name: {"value": 2, "sd": 0} for name in ("E", "I", "pi", "lambda", "exp")}
    assert solved(["x = E * I * pi * lambda * exp"], x={}, **names)["x"].estimate == pytest.approx(
        32
    )


def test_streams_named_by_numbers():
    study = {"variables": {"r": {}}, "equations": ["r = 3.flow * `3`.grade / (`1` * 1.grade)"]}
    result = fb.reconcile(
        fb.from_frame(fb.read(EXAMPLES / "circuit16.csv").to_frame(), study=study)
    )
    metal = [result[s].estimate * result[f"{s}.grade"].estimate for s in "31"]
    assert result["r"].estimate == pytest.approx(metal[0] / metal[1])
    assert result.objective == pytest.approx(799.9855, abs=5e-5)


@pytest.mark.parametrize(
    ("c", "density", "solids"), [(1.5, 1.5046, 0.5031), (1.56, 1.4953, 0.5167)]
)
def test_the_pulp_of_ragot_and_maquin(c, density, solids):
    read = {"d": {"value": 1.5, "sd": 1}, "alpha": {"value": 0.51, "sd": 1}}
    result = solved(["alpha = C * (1 - 1/d)"], C=c, **read)
    assert (result["d"].estimate, result["alpha"].estimate) == pytest.approx(
        (density, solids), abs=5e-5
    )


def test_an_equation_said_twice_counts_once():
    share = {"value": 0.3, "sd": 0.01}
    once = solved(["left = s * feed"], s=share)
    repeated = [
        "left = s * feed",
        "s = left / feed",
        "right = (1 - s) * feed",
        "feed = left + right",
    ]
    twice = solved(repeated, s=share)
    assert twice.degrees_of_redundancy == once.degrees_of_redundancy == 1
    assert len(fb.audit(twice.sheet).redundancy_equations) == 1
    for column in ("estimate", "estimate_sd"):
        assert numbers(twice, column) == pytest.approx(numbers(once, column))


def test_a_second_root_is_reported():
    result = solved(["x^2 = feed"], x={"min": -math.inf, "start": -3})
    assert result["x"].estimate == pytest.approx(-10)
    assert "another solution" in result.warnings[0]


@pytest.mark.parametrize(
    ("equations", "at_fault"),
    [
        ({"one": "x = 1", "fine": "y = feed", "two": "x = 2"}, ("equation one", "equation two")),
        ({"negative": "x + y = -1"}, ("equation negative",)),
        ({"never": "x^2 + y^2 = -1"}, ("equation never",)),
        ({"domain": "x = sqrt(left - feed) + log(-y)"}, ("equation domain",)),
    ],
)
def test_impossible_equations_are_named(equations, at_fault):
    with pytest.raises(fb.NoSolutionError) as caught:
        solved(equations, x={}, y={})
    assert caught.value.equations == at_fault


def test_a_splitter_keeps_its_composition():
    sheet = table(ASSAYED, study={"units": {"S": {"splitter": True}}})
    result = fb.reconcile(sheet)
    for stream in "abc":
        found = result[f"{stream}.Cu"]
        assert (found.estimate, found.estimate_sd) == pytest.approx((2, 0.1 / 3**0.5))
    assert result.degrees_of_redundancy == 2
    unmetered = table(ASSAYED.replace("40,1", ","), study=sheet.description.study)
    assert fb.audit(unmetered)["b"].status == fb.reconcile(unmetered)["b"].status == "unobservable"


def test_a_splitter_with_two_feeds_mixes_them():
    rows = "stream,from,to,flow,Cu a,,S,30,1 b,,S,10,5 c,S,,25, d,S,,,"
    result = fb.reconcile(table(rows, rsd=1, study={"units": {"S": {"splitter": True}}}))
    assert [result[tag].estimate for tag in ("c.Cu", "d.Cu", "d")] == pytest.approx([2, 2, 15])


def test_a_unit_need_not_conserve_a_component_or_its_mass():
    reactor = fb.reconcile(table(ASSAYED, study={"units": {"S": {"not_conserved": ["Cu"]}}}))
    assert (reactor["c"].estimate, reactor["c.Cu"].status) == (pytest.approx(60), "nonredundant")
    dryer = table(ASSAYED, study={"units": {"S": {"not_conserved": "flow"}}})
    assert fb.reconcile(dryer)["c"].estimate == pytest.approx((200 - 92) / 1.7)
    assert fb.audit(dryer)["c"].status == "deducible"


@pytest.mark.parametrize("total", [1, 100])
def test_size_classes_close_and_sum_to_their_total(total):
    frame = simulated_plant(12, 2, seed=4)
    frame["size:a"], frame["size:b"] = frame.C1 * total / 20, frame.C2 * total / 20
    frame["size:a_sd"], frame["size:b_sd"] = frame.C1_sd * total / 20, frame.C2_sd * total / 20
    frame["size:rest"], frame["size:rest_sd"] = total * 0.75, total * 1e4
    expected = fb.reconcile(fb.from_frame(frame.filter(regex="^(?!size)")))
    frame["size:rest"] = total - frame["size:a"] - frame["size:b"]
    result = fb.reconcile(fb.from_frame(frame, ignore=["C1", "C2"]))
    # A class that is hardly measured at all only takes up the remainder.
    assert result.objective == pytest.approx(expected.objective, rel=1e-6)
    assert result.degrees_of_redundancy == expected.degrees_of_redundancy + len(frame)
    assert numbers(result, "estimate").reshape(-1, 4)[:, 1:].sum(axis=1) == pytest.approx(total)


def test_correlated_errors_equal_the_dense_formulas():
    frame = fb.read(EXAMPLES / "bypass6.csv").to_frame().iloc[[0, 1, 2, 3, 4, 5, 0]]
    frame["flow"], frame["flow_sd"] = [102, 64, 35, 64.5, 36, 99, 100], [1, 2, 1, 3, 1, 2, 1.5]
    pairs = {("1#1", "1#2"): 0.5, ("1#2", "4"): -0.3, ("3", "5"): 0.8}
    study = {"correlations": [{"between": p, "coefficient": c} for p, c in pairs.items()]}
    result = fb.reconcile(fb.from_frame(frame, study=study))

    correlation = np.eye(7)
    for (i, j), coefficient in zip([(0, 6), (6, 3), (2, 4)], pairs.values(), strict=True):
        correlation[i, j] = correlation[j, i] = coefficient
    errors = correlation * np.outer(frame.flow_sd, frame.flow_sd)
    checks = np.block([[oracles.incidence(frame), np.zeros((4, 1))], [np.eye(7)[0] - np.eye(7)[6]]])
    gain = errors @ checks.T @ np.linalg.solve(checks @ errors @ checks.T, checks)
    adjustment, scatter = -gain @ frame.flow, np.diag(gain @ errors)
    tests = np.abs(adjustment) / np.sqrt(scatter)
    assert result.objective == pytest.approx(adjustment @ np.linalg.solve(errors, adjustment))
    assert numbers(result, "estimate") == pytest.approx((frame.flow + adjustment).to_numpy()[:6])
    assert numbers(result, "estimate_sd") ** 2 == pytest.approx((np.diag(errors) - scatter)[:6])
    assert numbers(result, "test")[1:] == pytest.approx(tests[1:6])
    assert [reading.test for reading in result.instruments] == pytest.approx(tests[[0, 6]])


def test_a_study_survives_pickling_after_use():
    result = fb.reconcile(fb.read(EXAMPLES / "seven_flows.toml"))
    copy = pickle.loads(pickle.dumps(result))
    assert fb.reconcile(copy.sheet).to_dict() == copy.to_dict() == result.to_dict()


def equation(text):
    return f"equations = ['{text}']"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            equation('feed = __import__("os").getcwd()'),
            "equations[1], character 8: '__import__' is no",
        ),
        (equation("feed = left.__class__"), "there is no variable 'left.__class__'"),
        (equation("feed = lfet"), "Did you mean 'left'?"),
        (equation("feed + left"), "expected an operator or '='"),
        (equation("feed = left = right"), "character 13"),
        (equation("feed <= 3"), "not '<'"),
        (equation("feed = 0,5 * left"), "not ','"),
        (equation("feed = 2 left"), "not 'left'"),
        (equation("feed = (left"), "')'"),
        (equation("1 = 2"), "no variable left"),
        (equation("feed = 9^9^9^9"), "exponent"),
        (equation("feed = (9^99)^99"), "not a finite real number"),
        (equation("feed = left / 0"), "not a finite real number"),
        (equation("feed = 1e999"), "not a finite real number"),
        (equation("feed = sqrt(-1)"), "not a finite real number"),
        (equation("feed = " + "(" * 500), "nested"),
        (equation("feed = " + "1+" * 6000), "Split the equation"),
        ("equations = [1]", "equations[1]: this must be text"),
        ("format = 2", "Upgrade flowbal"),
        ("equation = 'a'", "Did you mean 'equations'?"),
        ("[variables", "not valid TOML"),
        ("variables = 3", "must be a table"),
        ("variables.x = {value = 1}", "variables.x: no error is stated"),
        ("variables.x = {sd = 1}", "there is no value"),
        ("variables.x = {value = 1, sd = -1}", "variables.x.sd: this can't be below 0"),
        ("variables.x = {value = nan, sd = 1}", "must be a number"),
        ("variables.x = {value = '1', sd = 1}", "must be a number"),
        ("variables.x = {min = 2, max = 1}", "no value lies between"),
        ("variables.feed = {}", "already taken"),
        ("units.SS = {splitter = true}", "Did you mean 'S'?"),
        ("units.S = {splitter = 'no'}", "true or false"),
        ("units.S = {not_conserved = ['Au']}", "no component 'Au'"),
        ("correlations = [{between = ['feed', 'left'], coefficient = 1.2}]", "between -1 and 1"),
        ("correlations = [{between = ['feed', 'right'], coefficient = 0.2}]", "has no reading"),
        ("correlations = [{between = ['feed', 'feed'], coefficient = 0.2}]", "different readings"),
        (
            "variables.x = {value = 1, sd = 1}\n"
            "correlations = [{between = ['feed', 'left', 'x'], coefficient = -0.9}]",
            "contradict each other",
        ),
    ],
)
def test_a_faulty_study_is_refused(text, message, tmp_path):
    (tmp_path / "plant.csv").write_text("\n".join(SPLIT.split()))
    (tmp_path / "study.toml").write_text(f"table = 'plant.csv'\n{text}")
    with pytest.raises(fb.InputError, match=rf"study\.toml.*{re.escape(message)}"):
        fb.read(tmp_path / "study.toml")
