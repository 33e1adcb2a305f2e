"""Phases and classes as plants head them, and what is refused."""

from dataclasses import replace

import pandas as pd
import pytest

import flowbal as fb
from flowsheet.study import JointBalance
from tests.plants import PHASES, edited, figure

LEACH = (PHASES / "leach.toml").read_text().partition("\n")[2]
TANK = pd.DataFrame(
    [
        ["feed", "", "CIL", 300, 350, 0, 0.8, 1.6, None],
        ["tail", "CIL", "", None, None, 0, 0.5, 0.1, None],
        ["barren carbon", "", "CIL", 0, 0, 300, None, None, 80],
        ["loaded carbon", "CIL", "", 0, 0, None, None, None, 2130],
    ],
    columns=[
        *("stream", "from", "to", "flow (t/h)", "solution_flow (m3/h)", "carbon_flow (kg/h)"),
        *("Au (g/t)", "Au in solution (mg/L)", "Au in carbon (g/t)"),
    ],
)
TRANSFER = {"units": {"CIL": {"transfers": ["Au"]}}}


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("leach", {"solution_flow": "Caudal de solución", "Au in solution": "Au en solución"}),
        ("leach", {"solution_flow": "Solution", "Au in solution": "Soln Au"}),
        ("leach", {"carbon_flow": "Carbon advance", "Au in carbon": "Carbon Au"}),
        ("leach", {"Au in carbon": "Au on carbon", "Au (g/t),Au_": "Au in ore (g/t),Au in ore_"}),
        ("leach", {"Au in solution": "Au_soln", "Au in carbon": "Au_carbon"}),
        ("leach", {"Au in solution": "Au (solution)"}),
        ("leach", {"carbon": "Purolite", "Au in": "Gold in"}),
        ("leach", {"(mg/L)": "(ppm)"}),
        ("leach", {"(m3/h)": "(t/h)", "(mg/L)": "(g/t)"}),
        ("leach", {"(kg/h)": "(t/d)", "277.7": "6.6648"}),
        ("leach", {"(m3/h)": "(L/min)", "340.4": "5673.33333", "330.1": "5501.66667"}),
        ("extraction", {"Cu in aqueous": "Cu aq", "Cu in organic": "Organic Cu"}),
        ("wash", {"solution": "water"}),
        ("sink_float", {"density:": "RD: ", "F1.4": "-1.40", "S1.7": "+1.70"}),
        ("sink_float", {"density:": "SG:", "F1.4": "floats 1.4", "1.4-1.7": "S1.4-F1.7"}),
        ("minerals_by_size", {"chalcopyrite@": "Chalcopyrite@"}),
    ],
)
def test_other_words_and_units_give_the_same_balance(name, changes, tmp_path):
    plain, other = (fb.reconcile(edited(name, tmp_path, c), figures=True) for c in ({}, changes))
    assert other.objective == pytest.approx(plain.objective, rel=1e-6)
    ours, theirs = (
        [row.value or 0 for row in result.figures if row.component != "water_flow"]
        for result in (other, plain)
    )
    assert ours == pytest.approx(theirs, rel=1e-6)


def test_any_classification_is_balanced_by_the_same_rule(tmp_path):
    changes = {"density:": "Korn:", "F1.4": "frei", "1.4-1.7": "verwachsen", "S1.7": "taub"}
    result = fb.reconcile(edited("sink_float", tmp_path, changes), figures=True)
    assert result.objective == pytest.approx(14.875, abs=1e-3)
    assert {"cut density", "floats yield"}.isdisjoint(row.kind for row in result.figures)
    assert figure(result, "partition", stream="reject", component="Korn:taub").value > 90


def test_a_colon_alone_makes_no_class():
    table = TANK.iloc[:2, :4].assign(**{"ICP:Cu": [40, 40], "ICP:S": [60, 60]})
    assert fb.from_frame(table, rsd=3).parts.divisions == []


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("leach", {"carbon_flow": "note"}, "carbon, which has no flow. Add a column carbon_flow"),
        ("wash", {"solution_flow": "note"}, "solution, which has no flow"),
        ("leach", {"(m3/h)": "(t/h)"}, "their product is no amount.*liquid_density"),
        ("leach", {" (kg/h)": ""}, "carbon_flow has no unit"),
        ("wash", {"Cu in solution": "Tenor"}, "Head it 'Tenor in solution"),
        ("leach", {"Au in solution": "Au"}, "If it is of a solution, use"),
        ("extraction", {"Cu in aqueous": "Cu"}, "no column flow.*'Cu in aqueous"),
        ("sink_float", {"@density:S1.7": "@density:S1.8"}, "Did you mean 'density:S1.7'"),
        ("sink_float", {"81.62": "8.162"}, "row 3.*sum to 26.1"),
        ("size_by_density", {"size:8mm": "size:9mm"}, "class 8mm, which has no column"),
        ("two_plants", {"Cu": "Cu@75"}, "class 75, which has no column"),
    ],
)
def test_a_share_with_no_carrier_is_refused_with_a_remedy(name, changes, message, tmp_path):
    with pytest.raises(fb.InputError, match=message):
        fb.reconcile(edited(name, tmp_path, changes))


def test_a_file_with_a_phase_and_no_flow_for_it_still_opens(tmp_path):
    sheet = edited("wash", tmp_path, {"solution_flow": "note"})
    assert any("has no flow" in warning for warning in fb.audit(sheet).warnings)


@pytest.mark.parametrize(
    ("unit", "message"),
    [
        ({"transfers": ["Ag"]}, "no component 'Ag'"),
        ({"transfers": ["Cu"]}, "in one phase only"),
        ({"transfers": ["Au"], "splitter": True}, "a splitter changes no assay"),
    ],
)
def test_a_faulty_transfer_is_refused(unit, message):
    with pytest.raises(fb.InputError, match=message):
        fb.from_frame(TANK.assign(Cu=[1, 1, None, None]), rsd=3, study={"units": {"CIL": unit}})


def test_nothing_changes_phase_unless_a_unit_says_so():
    assert fb.reconcile(fb.from_frame(TANK, rsd=3, study=TRANSFER)).objective < 1e-12
    result = fb.reconcile(fb.from_frame(TANK, rsd=3))
    assert result["feed.Au"].estimate == pytest.approx(result["tail.Au"].estimate)
    assert any('transfers = ["Au"]' in warning for warning in result.warnings)


def test_the_zero_of_a_phase_that_a_stream_lacks_is_no_dead_meter():
    spoilt = TANK.replace(2130, 900)
    result = fb.reconcile(fb.from_frame(spoilt, rsd=3, study=TRANSFER))
    assert result.has_failed()
    assert {zero.taken_as for zero in result.zeros} == {"exact"}


def test_a_forgotten_zero_is_warned_of():
    sheet = fb.from_frame(TANK.replace(0, None), rsd=3, study=TRANSFER)
    assert any("nothing is read of the carbon" in warning for warning in sheet.warnings)


def test_percent_solids_and_the_liquids_density_tie_the_phases():
    table = TANK.assign(percent_solids=[100 * 300 / (300 + 1.2 * 350), None, None, None])
    table.loc[0, "solution_flow (m3/h)"] = None
    result = fb.reconcile(fb.from_frame(table, rsd=3, study=TRANSFER | {"liquid_density": 1.2}))
    assert result["tail.solution_flow"].estimate == pytest.approx(350)
    assert result.objective < 1e-12
    assert "water_flow" not in result.sheet.quantities
    assert any("weigh a tonne" in warning for warning in fb.from_frame(table, rsd=3).warnings)


def test_a_pulps_density_gives_its_solution():
    table = TANK.assign(**{"density (t/m3)": [(300 + 420) / (100 + 350), None, None, None]})
    table.loc[0, "solution_flow (m3/h)"] = None
    study = TRANSFER | {"liquid_density": 1.2, "solids_density": 3.0}
    result = fb.reconcile(fb.from_frame(table, rsd=1, study=study))
    assert result["tail.solution_flow"].estimate == pytest.approx(350)


def test_a_solution_by_mass_takes_its_density():
    table = TANK.rename(columns={"solution_flow (m3/h)": "solution_flow (t/h)"}).replace(350, 420)
    study = TRANSFER | {"liquid_density": 1200}
    assert fb.reconcile(fb.from_frame(table, rsd=3, study=study)).objective < 1e-12


def test_a_splitter_takes_the_same_share_of_every_phase():
    table = pd.concat([TANK.iloc[:2, :5], TANK.iloc[1:2, :5]], ignore_index=True)
    table = table.assign(stream=["feed", "a", "b"], **{"Au in solution (mg/L)": [2, None, None]})
    table.loc[1, "flow (t/h)"] = 75
    result = fb.reconcile(fb.from_frame(table, rsd=3, study={"units": {"CIL": {"splitter": True}}}))
    found = [result[f"b.{name}"].estimate for name in ("solution_flow", "Au in solution")]
    assert found == pytest.approx([262.5, 2])


def test_a_leach_conserves_a_metal_in_none_of_its_sizes():
    by_size = {"size:75": [40, 40], "size:pan": [60, 60], "Au@75 (g/t)": [1.1, 0.95]}
    table = TANK.join(pd.DataFrame(by_size | {"Au@pan (g/t)": [0.6, 0.2]}))
    assert fb.reconcile(fb.from_frame(table, rsd=3, study=TRANSFER)).objective < 1e-12


def test_a_mill_changes_the_classes_and_keeps_the_head_assay():
    shares = {"liberation:free": [20, 70], "liberation:locked": [80, 30]}
    assays = {"Cu@liberation:free (%)": [6, 2.5], "Cu@liberation:locked (%)": [1, None]}
    table = TANK.iloc[:2, :4].assign(**shares, **assays)
    for unit in ({"mill": True}, {"not_conserved": ["liberation"]}):
        result = fb.reconcile(fb.from_frame(table, rsd=3, study={"units": {"CIL": unit}}))
        assert result["tail.Cu@liberation:locked"].estimate == pytest.approx(0.25 / 0.3)


def test_the_fines_need_no_sink_float(tmp_path):
    table = pd.read_csv(PHASES / "size_by_density.csv")
    table = table.loc[:, ~table.columns.str.contains("@pan")]
    result = fb.reconcile(fb.from_frame(table))
    coarse, fine = (result[f"reject.Ash*{size}"].estimate for size in ("8mm", "pan"))
    assert coarse + fine == pytest.approx(result["reject.Ash"].estimate)
    assert "density:F1.5" not in result.sheet.quantities


def test_an_empty_class_has_no_assay_and_no_finer_classes():
    table = pd.read_csv(PHASES / "size_by_density.csv")
    table.loc[1, ["size:8mm", "size:8mm_rsd", "size:pan"]] = 0, 0, 100
    result = fb.reconcile(fb.from_frame(table))
    assert result["clean coal.density:F1.5@8mm"].estimate is None
    assert result["clean coal.Ash*density:F1.5@8mm"].estimate == 0
    tags = (f"{stream}.density:F1.5@8mm" for stream in ("raw coal", "reject"))
    raw, reject = (result[tag].estimate for tag in tags)
    assert raw == pytest.approx(reject)


def test_ranges_of_a_plant_with_phases_hold_its_estimates():
    sheet = fb.from_frame(TANK, rsd=3, study=TRANSFER)
    found = fb.reconcile(sheet, method="bounded", rtol=5)["loaded carbon.carbon_flow"]
    assert (found.lower, found.upper) == pytest.approx((285, 315), rel=1e-3)


def test_a_new_conserved_sum_needs_only_its_weights():
    """The development page's example. 3 + 1 g/L enter, so the ferric iron that leaves is 3.5."""
    ends = {"stream": ["in", "out"], "from": ["", "tank"], "to": ["tank", ""]}
    table = pd.DataFrame(ends).assign(flow=[10, None], Fe2=[3, 0.5], Fe3=[1, None])
    sheet = fb.from_frame(table, rsd=2)
    weights = {sheet.quantities.index(name): 1.0 for name in ("Fe2", "Fe3")}
    study = replace(sheet.study, sums=(JointBalance(0, "Fe", weights, over="its valences"),))
    assert fb.reconcile(replace(sheet, study=study))["out.Fe3"].estimate == pytest.approx(3.5)
