"""Formulas, and minerals inside the reconciliation."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import flowbal as fb
from examples.simulate_lead_zinc import MINERALS, simulated_survey, true_streams
from flowsheet.chemistry.formulas import FormulaError, atoms_in, mass_fractions
from flowsheet.chemistry.known_minerals import FORMULAS
from tests.plants import EXAMPLES, table

STUDY = tomllib.loads((EXAMPLES / "lead_zinc.toml").read_text(encoding="utf-8"))
del STUDY["table"]


@pytest.mark.parametrize(
    ("formula", "plainly"),
    [
        *((f"CaSO4{dot}2H2O", "CaSO6H4") for dot in ".·*"),
        *((f"CaSO4{half}H2O", "CaSHO4.5") for half in (".0.5", "·½", "*0.5")),
        ("(Fe,Ni)9S8", "Fe4.5Ni4.5S8"),
        ("(Fe0.6,Ni0.4)9S8", "Fe5.4Ni3.6S8"),
        ("Al2O3.2SiO2.2H2O", "Al2Si2O9H4"),
        ("2CuCO3.Cu(OH)2", "Cu3C2O8H2"),
        ("K[Al(SO4)2]·12H2O", "KAlS2O20H24"),
        ("Fe₇S₈", "Fe7S8"),
        ("CaO.SiO2", "CaSiO3"),
    ],
)
def test_a_formula_has_the_atoms_of_its_plain_form(formula, plainly):
    assert atoms_in(formula) == pytest.approx(atoms_in(plainly))


@pytest.mark.parametrize(
    "formula",
    [
        "",
        "Fe1-xS",
        "Fe.95O",
        "CuFeS2)",
        "(CuS",
        "Cu,S",
        "Xx2",
        "cufes2",
        "Sb2S3.2PbS",
        "CuS0*",
        "()",
    ],
)
def test_a_doubtful_formula_is_refused(formula):
    with pytest.raises(FormulaError):
        atoms_in(formula)


def test_known_minerals_have_their_textbook_grades():
    grades = {
        ("chalcopyrite", "Cu"): 34.6,
        ("bornite", "Cu"): 63.3,
        ("galena", "Pb"): 86.6,
        ("sphalerite", "Zn"): 67.1,
        ("magnetite", "Fe"): 72.4,
        ("cassiterite", "Sn"): 78.8,
        ("molybdenite", "Mo"): 59.9,
        ("gypsum", "Ca"): 23.3,
        ("malachite", "Cu"): 57.5,
    }
    found = {name: mass_fractions(formula) for name, formula in FORMULAS.items()}
    assert {(m, e): 100 * found[m][e] for m, e in grades} == pytest.approx(grades, abs=0.06)


def test_mineral_grades_and_recoveries_cover_the_simulated_truth():
    true, grades, recoveries = true_streams().set_index("stream"), [], []
    carried = true[MINERALS].mul(true["flow (t/h)"], axis=0)
    products = ["lead concentrate", "zinc concentrate", "final tail"]
    for seed in range(40):
        result = fb.reconcile(fb.from_frame(simulated_survey(seed), study=STUDY))
        value, sd = result.balance_table(), result.balance_table("sd")
        for name in MINERALS:
            own = f"{name} (%)"
            grades += list((value[own] - true[name]).abs() / sd[own])
            own, share = f"{name} distribution (%)", 100 * carried[name] / carried[name]["feed"]
            recoveries += list(((value[own] - share).abs() / sd[own])[products])
    assert 0.92 < np.mean(np.array(grades) < 1.96) < 0.98
    assert 0.92 < np.mean(np.array(recoveries) < 1.96) < 0.98


CELL = """stream,from,to,flow,Cu,Fe,S,SiO2
    feed,,cell,100,2.05,6.3,7.4,84 conc,cell,,,18.9,34.6,40.1,5.2 tail,cell,,,0.21,3.4,3.7,93"""


def test_the_optimum_is_that_of_a_dense_solver_on_mineral_flows():
    names = ["chalcopyrite", "pyrite", "quartz"]
    result = fb.reconcile(table(CELL, rsd=3, study={"minerals": names}))
    read = table(CELL).to_frame()[["Cu", "Fe", "S", "SiO2"]].to_numpy()
    contents = np.array([[34.626, 30.43, 34.944, 0], [0, 46.548, 53.452, 0], [0, 0, 0, 100]])

    def misfits(x):
        split, products = x[0], x[1:].reshape(2, 3) @ contents
        assays = np.vstack([split * products[0] + (1 - split) * products[1], products])
        return ((assays - read) / (0.03 * read)).ravel()

    best = optimize.least_squares(misfits, np.full(7, 0.2), bounds=(0, 1))
    assert result.objective == pytest.approx(2 * best.cost, rel=0.01)
    found = [result[f"{stream}.{name}"].estimate for stream in ("conc", "tail") for name in names]
    assert found == pytest.approx(100 * best.x[1:], rel=1e-3)
    assert result.degrees_of_redundancy == 12 - 7


def test_no_mineral_is_negative_where_the_assays_would_make_it_so():
    rows = "stream,from,to,flow,Cu,Fe a,,U,10,20,16.5 b,U,,,20.4,16.9"
    study = {"minerals": {"chalcopyrite": "CuFeS2", "pyrite": True, "gangue": "remainder"}}
    result = fb.reconcile(table(rows, rsd=3, study=study))
    assert result["a.pyrite"].estimate == 0
    assert result["a.Fe"].estimate / result["a.Cu"].estimate == pytest.approx(55.845 / 63.546)
    assert result["b.gangue"].estimate == pytest.approx(100 - result["b.chalcopyrite"].estimate)


SULPHIDES = {"minerals": ["chalcopyrite", "bornite", "chalcocite", "pyrite", "quartz"]}


def test_minerals_that_the_assays_cannot_separate_are_named_and_get_no_number():
    result = fb.reconcile(table(CELL, rsd=3, study=SULPHIDES))
    assert (result["conc.bornite"].estimate, result["conc.bornite"].status) == (
        None,
        "unobservable",
    )
    assert result["conc.quartz"].estimate == pytest.approx(5.2, rel=0.05)
    (warning,) = [text for text in result.warnings if "can't separate" in text]
    assert "chalcopyrite, bornite and chalcocite." in warning  # Cu5FeS4 is CuFeS2 + 2 Cu2S
    assert result.balance_table()["bornite distribution (%)"].drop("feed").isna().all()


def test_a_measured_mineral_is_a_further_reading():
    frame = simulated_survey()
    without = fb.reconcile(fb.from_frame(frame, study=STUDY))
    frame["Pyrite (%)"], frame["Pyrite_rsd"] = true_streams()["pyrite"], 1
    result = fb.reconcile(fb.from_frame(frame, study=STUDY))
    assert result.degrees_of_redundancy == without.degrees_of_redundancy + len(frame)
    assert result["feed.Pyrite"].estimate_sd < without["feed.pyrite"].estimate_sd / 2


def test_traces_oxides_water_and_a_shut_train():
    rows = """stream,from,to,flow,flow_sd,Ag_g/t,MgO,Pb
        feed,,U,100,1,60,10.0,5.196 out,U,,,,60,10.0,5.196 water,,U,0,0,,,
        idle,,V,0,0,,, dry,V,,,,,,"""
    minerals = {"galena": {"Pb": 86.6, "Ag": "1000 g/t"}, "dolomite": "CaMg(CO3)2"}
    result = fb.reconcile(table(rows, rsd=2, study={"minerals": minerals}))
    assert result.objective == pytest.approx(0, abs=1e-6)
    assert result["out.galena"].estimate == pytest.approx(6)
    assert result["out.dolomite"].estimate == pytest.approx(10 / 0.21857, rel=1e-3)
    assert result["dry.galena"].estimate is None


def test_minerals_are_not_conserved_where_their_elements_are_lost():
    study = {"minerals": ["pyrite"], "units": {"roaster": {"not_conserved": ["S", "flow"]}}}
    rows = "stream,from,to,flow,S a,,roaster,100,50 b,roaster,,68,1"
    result = fb.reconcile(table(rows, rsd=2, study=study), figures=True)
    assert result["b.pyrite"].estimate == pytest.approx(1 / 0.5345, rel=1e-3)
    assert {figure.kind for figure in result.figures} == {"mass pull"}


def test_minerals_beside_assays_by_size():
    frame = pd.read_csv(EXAMPLES / "grinding.csv")
    mill = {"units": {"ball mill": {"mill": True}}}
    plain = fb.reconcile(fb.from_frame(frame, study=mill))
    minerals = {"chalcopyrite": True, "gangue": "remainder"}
    result = fb.reconcile(fb.from_frame(frame, study=mill | {"minerals": minerals}))
    assert result.objective == pytest.approx(plain.objective, rel=1e-4)
    assert result.degrees_of_redundancy == plain.degrees_of_redundancy
    copper = result["underflow.chalcopyrite"].estimate * 0.34626
    assert copper == pytest.approx(plain["underflow.Cu"].estimate, rel=1e-3)


@pytest.mark.parametrize(
    ("minerals", "message"),
    [
        (["chalcopyrit"], "Did you mean 'chalcopyrite'"),
        ({"a": "remainder", "b": "remainder"}, "only one"),
        ({"a": {"Cu": 70, "S": 60}}, "sums to 130"),
        ({"a": {"Copper": 30}}, "no element, oxide"),
        ({"a": 3}, "give a formula"),
        ({"flow": "FeS2"}, "plain one"),
        ({"a": "CuFeS2("}, "not closed"),
    ],
)
def test_a_faulty_mineral_is_refused(minerals, message):
    with pytest.raises(fb.InputError, match=message):
        table(CELL, rsd=3, study={"minerals": minerals})


@pytest.mark.parametrize("suffix", [".toml", ".xlsx"])
def test_a_study_with_minerals_and_errors_is_saved_and_edited(tmp_path, suffix):
    sheet = fb.read(EXAMPLES / "lead_zinc.toml")
    fb.save(sheet, tmp_path / f"plant{suffix}")
    for again in (fb.read(tmp_path / f"plant{suffix}"), fb.from_frame(sheet.to_frame())):
        assert fb.reconcile(again).objective == pytest.approx(fb.reconcile(sheet).objective)
