"""Sizes, water, error models and a study's figures, against formulas and simulated truths."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import flowbal as fb
from examples.simulate_grinding import SIEVES, grinding_truth
from tests.plants import EXAMPLES, table

CELL = "stream,from,to,flow,flow_sd,Cu,Cu_sd f,,U,{},2,1.21,0.06 c,U,,,,24.8,0.7 t,U,,,,0.14,0.011"


def figure(result, kind, stream, component=None):
    return next(
        f for f in result.figures if (f.kind, f.stream, f.component) == (kind, stream, component)
    )


@pytest.fixture(scope="module")
def grinding():
    return fb.reconcile(fb.read(EXAMPLES / "grinding.toml"), figures=True)


@pytest.mark.parametrize("feed", ["100", ""])
def test_a_recovery_is_the_two_product_formula_even_with_no_flow_measured(feed):
    def formula(f, c, t):
        return 100 * c * (f - t) / (f * (c - t))

    assays, sd = np.array([1.21, 24.8, 0.14]), np.array([0.06, 0.7, 0.011])
    parts = (
        np.array(
            [(formula(*assays + 1e-7 * step) - formula(*assays)) / 1e-7 for step in np.diag(sd)]
        )
        ** 2
    )
    result = fb.reconcile(table(CELL.format(feed)), figures=True)
    found = figure(result, "recovery", "c", "Cu")
    assert (found.value, found.sd) == pytest.approx(
        (formula(*assays), parts.sum() ** 0.5), rel=1e-5
    )
    assert [(c.tag, c.share) for c in found.contributors] == [
        ("t.Cu", pytest.approx(parts[2] / parts.sum(), rel=1e-4)),
        ("f.Cu", pytest.approx(parts[0] / parts.sum(), rel=1e-4)),
    ]
    assert figure(result, "mass pull", "c").value == pytest.approx(100 * 1.07 / 24.66)
    assert figure(result, "enrichment", "c", "Cu").value == pytest.approx(24.8 / 1.21)


def test_a_figure_that_the_readings_leave_open_has_no_value():
    result = fb.reconcile(table(CELL.format(100).replace("24.8,0.7", ",")), figures=True)
    assert figure(result, "recovery", "c", "Cu").value is None


def test_the_flotation_study_agrees_with_monte_carlo(answer):
    result = answer("reconcile", EXAMPLES / "flotation.csv", "--monte-carlo", 200)
    figures = (
        pd.DataFrame(result["figures"]).set_index(["kind", "stream", "component"]).sort_index()
    )
    assert np.median(np.abs(figures.simulated_sd / figures.sd - 1)) < 0.06
    assert np.all(
        (figures.simulated_sd < 1.25 * figures.sd)
        & (figures.lower < figures.value)
        & (figures.value < figures.upper)
    )
    assert figures.value["recovery", "concentrate", "Cu"] == pytest.approx(89.9, abs=0.1)
    assert sorted(figures.loc["circulating load"].index.get_level_values(0)) == [
        "cleaner_tails",
        "scavenger_conc",
    ]
    assert len(result["intervals"]) == len(result["variables"])


def test_monte_carlo_is_the_same_on_any_executor(run):
    arguments = "reconcile", EXAMPLES / "vdi2048.toml", "--monte-carlo", 60, "--json"
    assert run(*arguments)[1] == run(*arguments, "--jobs", 2)[1] != run(*arguments, "--seed", 1)[1]


def test_the_grinding_study_closes_and_finds_its_truth(grinding):
    solids, copper, water = grinding_truth()
    values = (
        grinding.to_frame()
        .pivot(index="stream", columns="quantity", values="estimate")
        .loc[list(grinding.sheet.streams)]
    )
    classes = [*SIEVES, "pan"]
    shares, assays = (
        values[[f"size:{c}" for c in classes]].to_numpy(),
        values[[f"Cu@{c}" for c in classes]].to_numpy(),
    )
    wet = [0, 1, 3, 4, 5]
    assert shares[wet].sum(axis=1) == pytest.approx(100)
    assert np.nansum(shares * assays, axis=1)[wet] / 100 == pytest.approx(values.Cu.to_numpy()[wet])
    assert values["passing:75"].to_numpy()[wet] == pytest.approx(shares[wet, 4:].sum(axis=1))
    tonnes = values.flow.to_numpy()[:, None] * shares
    assert tonnes[3] == pytest.approx(tonnes[4] + tonnes[5])
    assert np.abs(tonnes[0] + tonnes[4] - tonnes[1]).max() > 1000  # the mill breaks particles
    assert (100 * values.flow / (values.flow + values.water_flow)).to_numpy() == pytest.approx(
        values.percent_solids.to_numpy()
    )
    truths = {
        ("circulating load", "underflow"): 100 * solids[4].sum() / 120,
        ("partition", "underflow", "size:75"): 100 * solids[4, 3] / solids[3, 3],
        ("water split", "underflow"): 100 * water[4] / water[3],
        ("stage recovery", "underflow", "Cu"): 100 * copper[4].sum() / copper[3].sum(),
        ("corrected cut size", "underflow"): 130,
    }
    for key, truth in truths.items():
        assert figure(grinding, *key).value == pytest.approx(
            truth, abs=3 * figure(grinding, *key).sd
        )
    assert grinding.global_test.passed
    assert fb.plot(grinding, kind="partition").get_xscale() == "log"


def test_the_upgrade_study(answer):
    design = answer(
        "sensors", EXAMPLES / "upgrade.csv", "--tolerate", 1, "--precision", "to plant=1,to dam=3"
    )
    rows = {row["tag"]: row for row in design["variables"]}
    assert (design["optimal"], rows["cyclone overflow"]["sensor"]) == (True, None)
    assert rows["to plant"]["rsd"] <= 1
    assert min(row["reliability"] for row in rows.values()) > 0.9


def test_cumulative_sizes_and_water_give_the_optimum_of_a_general_solver():
    sheet = table(
        "stream,from,to,flow,flow_sd,passing:150,passing:75,percent_solids,percent_moisture,"
        "wet_flow "
        "f,,U,100,2,70,41,50,, u,U,,,,52,18,,26,80 o,U,,,,97,72,33,,",
        rsd=2,
    )

    def misfit(x):
        under, over = x[:4], x[4:]  # water, and the solids in three classes
        found = [
            {
                "flow": s[1:].sum(),
                "passing:150": 100 * s[2:].sum() / s[1:].sum(),
                "passing:75": 100 * s[3] / s[1:].sum(),
                "percent_solids": 100 * s[1:].sum() / s.sum(),
                "percent_moisture": 100 * s[0] / s.sum(),
                "wet_flow": s.sum(),
            }
            for s in (under + over, under, over)
        ]
        model = [
            found["fuo".index(stream)][name]
            for stream, name in map(sheet.key, sheet.readings.variable)
        ]
        return (((model - sheet.readings.value) / sheet.readings.sd) ** 2).sum()

    best = minimize(misfit, [20, 29, 20, 11, 80, 1, 10, 29], tol=1e-12)
    result = fb.reconcile(sheet)
    assert (result.objective, result["o.water_flow"].estimate) == pytest.approx(
        (best.fun, best.x[4]), rel=1e-5
    )
    assert result.degrees_of_redundancy == len(sheet.readings) - 8


def test_a_splitter_keeps_percent_solids_and_a_wet_weight_gives_the_dry():
    text = "stream,from,to,flow,percent_moisture,wet_flow f,,U,,8,100 a,U,,23,, b,U,,,,"
    result = fb.reconcile(table(text, rsd=1, study={"units": {"U": {"splitter": True}}}))
    assert (result["f"].estimate, result["b.water_flow"].estimate) == pytest.approx((92, 6))


def test_an_undeclared_mill_is_pointed_out():
    assert [f.kind for f in fb.audit(fb.read(EXAMPLES / "grinding.csv")).findings] == ["mill"]


def test_an_error_has_a_cap():
    sheet = table("stream,from,to,Cu,Cu_sd,Cu_rsd,Cu_cap a,,U,4,.3,10,1 b,U,,40,.3,10,1")
    assert list(sheet.readings.sd) == pytest.approx([0.5, 1])


def test_replicates_give_the_errors():
    rows = " ".join(
        f"{stream},{value}"
        for stream, values in (("a,,U", (9, 11)), ("b,U,", (18, 20, 22)), ("c,U,", (5,)))
        for value in values
    )
    sheet, pooled = (
        table("stream,from,to,Cu " + rows, replicates=True),
        ((2 / 100 + 8 / 400) / 3) ** 0.5,
    )
    assert list(sheet.readings.sd) == pytest.approx(pooled * np.array([10, 10, 20, 20, 20, 5]))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("passing:150,passing:75 a,,U,30,70", "more than passes the coarser"),
        ("size:150,size:75 a,,U,90,70", "passing:SIEVE"),
        ("size:a,size:b,Cu@c a,,U,30,70,1", "no such size class"),
        ("passing:150,size:9 a,,U,30,70", "Give sizes one way"),
        ("percent_solids a,,U,130", "no percentage"),
    ],
)
def test_impossible_sizes_and_water_are_refused(columns, message):
    with pytest.raises(fb.InputError, match=message):
        table("stream,from,to," + columns)
