"""Reactions, elements and bases: against a published loop, sums by hand and SLSQP."""

import re

import numpy as np
import pytest

import flowbal as fb
from benchmarks.process_plants import reactor_loop, untidy_furnace
from tests.oracles import agrees_with_slsqp
from tests.plants import EXAMPLES, rows_of

GASES = "CH4 (mol%),O2 (mol%),N2 (mol%),CO2 (mol%),CO (mol%),H2O (mol%)"
BURNER = f"""stream,from,to,flow (kmol/h),{GASES}
    fuel,,burner,10,100,0,0,0,0,0
    air,,burner,120,0,21,79,0,0,0
    flue,burner,,,0,4.4,72.5,6.9,0.77,15.3"""
BURNING = ["CH4 + 2 O2 -> CO2 + 2 H2O", "CH4 + 3/2 O2 → CO + 2H2O"]


def plant(text, reactions=None, *, rsd=2, unit="burner", keys=(), **study):
    units = {unit: {"reactions": reactions, **dict(keys)}}
    return fb.from_frame(rows_of(text), rsd=rsd, study={"units": units, **study})


def figures(result):
    return {(own.kind, own.component): own.value for own in result.figures if own.unit}


def test_the_methanol_loop_of_himmelblau_and_riggs():
    result = fb.reconcile(fb.read(EXAMPLES / "methanol_loop.toml"))
    tags = "recycle", "product", "purge", "purge.H2", "purge.CO", "reactor.extent"
    assert [result[tag].estimate for tag in tags] == pytest.approx(
        [705.56, 31.25, 6.25, 76.8, 20, 31.25], abs=5e-3
    )


@pytest.mark.parametrize("unit", ["", " (mol%)", " (%)"])
def test_the_loop_needs_no_units_no_completeness_and_no_exact_readings(unit):
    sheet = fb.read(EXAMPLES / "methanol_loop.toml")
    table = sheet.to_frame()[["stream", "from", "to", "flow", "H2", "CO", "CH4", "methanol"]]
    table.columns = [*table.columns[:4], *(name + unit for name in table.columns[4:])]
    study = {
        "species": {"methanol": "CH3OH"},
        "errors": {"flow": {"sd": 0.01}, "assays": {"sd": 0.001}},
        "equations": ["effluent * effluent.CO = 0.82 * (feed * feed.CO + recycle * recycle.CO)"],
        "units": {"reactor": {"reactions": "CO + 2 H2 = CH3OH"}, "splitter": {"splitter": True}},
    }
    result = fb.reconcile(fb.from_frame(table, study=study))
    assert (result["recycle"].estimate, result.objective) == pytest.approx((705.56, 0), abs=5e-3)


@pytest.mark.parametrize("seed", range(4))
def test_reactor_loops_agree_with_slsqp_by_mole_and_by_mass(seed):
    agrees_with_slsqp(reactor_loop(seed))


def test_dependent_reactions_and_conserved_elements_give_the_same_balance():
    plain = fb.reconcile(plant(BURNER, BURNING), figures=True)
    repeated = fb.reconcile(plant(BURNER, [*BURNING, "2 CO + O2 -> 2 CO2"]), figures=True)
    elements = fb.reconcile(plant(BURNER, keys={"conserves": "elements"}), figures=True)
    for other in (repeated, elements):
        assert other.degrees_of_redundancy == plain.degrees_of_redundancy
        for column in ("estimate", "estimate_sd"):
            assert other.to_frame()[column][:21].to_numpy() == pytest.approx(
                plain.to_frame()[column][:21].to_numpy(), abs=1e-6
            )
        assert figures(other)["conversion", "O2"] == pytest.approx(
            figures(plain)["conversion", "O2"]
        )
    assert (repeated["burner.extent_3"].estimate, plain["burner.extent_2"].unit_of_measure) == (
        None,
        "kmol/h",
    )
    share = plain["flue.CO"].estimate / (plain["flue.CO"].estimate + plain["flue.CO2"].estimate)
    assert figures(repeated)["selectivity", "CO"] == pytest.approx(100 * share, rel=2e-3)
    carbon = plain.closure_table().query("quantity == 'C'").iloc[0]
    shares = sum(plain[f"flue.{gas}"].estimate for gas in ("CH4", "CO", "CO2"))
    burnt = plain["flue"].estimate * shares / 100
    assert [carbon["reconciled_in"], carbon["reconciled_out"]] == pytest.approx([burnt] * 2)


@pytest.mark.parametrize("seed", [*range(8), 50, 58, 148])
def test_an_untidy_furnace_fits_as_well_as_its_truth(seed):
    sheet, truth, chi_square = untidy_furnace(seed)
    result = fb.reconcile(sheet)
    assert result.objective <= chi_square
    for tag, true in truth.items():
        if (own := result[tag]).estimate is not None:
            assert own.estimate == pytest.approx(true, abs=4 * own.estimate_sd + 1e-6)


def test_air_of_exact_composition_follows_from_the_flue_gas():
    table = rows_of(BURNER.replace("120", "").replace("4.4,72.5,6.9,0.77,15.3", "4,,,0,"))
    table = table.assign(**{f"{heading.split()[0]}_sd": 0 for heading in table.columns[3:]})
    study = {"complete": True, "units": {"burner": {"conserves": "elements"}}}
    result = fb.reconcile(fb.from_frame(table, study=study))
    # The oxygen left over is 4 % of the flue gas: 0.21 air - 20 = 0.04 (air + 10).
    assert result["air"].estimate == pytest.approx(20.4 / 0.17)


def test_a_state_in_a_reaction_needs_no_column_of_its_own():
    stated = [re.sub(r"(CH4|H2O)", r"\1(g)", reaction) for reaction in BURNING]
    result, plain = (fb.reconcile(plant(BURNER, own)) for own in (stated, BURNING))
    assert (result.objective, result.warnings) == (plain.objective, plain.warnings)


def test_cathode_and_oxygen_leave_a_cell_with_no_volume():
    cell = """stream,from,to,flow (m3/h),CuSO4 (g/L),Cu (t/h),O2 (kg/h)
        rich,,cell,200,113,0,0
        lean,cell,,,88,0,0
        cathode,cell,,0,,,0
        gas,cell,,0,,0,"""
    table = rows_of(cell)
    table = table.assign(**{f"{name}_sd": 0 for name in ("flow", "CuSO4", "Cu", "O2")})
    study = {"units": {"cell": {"reactions": "2 CuSO4 + 2 H2O -> 2 Cu + 2 H2SO4 + O2"}}}
    result, kilomoles = fb.reconcile(fb.from_frame(table, study=study)), 200 * 25 / 159.6
    assert (result["cathode.Cu"].estimate, result["gas.O2"].estimate) == pytest.approx(
        (kilomoles * 0.063546, kilomoles * 16), rel=1e-3
    )


def test_a_complete_composition_sums_to_the_whole():
    result = fb.reconcile(plant(BURNER, BURNING, complete=True))
    sums = result.balance_table().filter(like="(mol%)").sum(axis=1)
    assert sums.to_numpy() == pytest.approx(100)
    loose = fb.reconcile(plant(BURNER, BURNING))
    assert result.degrees_of_redundancy == loose.degrees_of_redundancy + 2


def test_component_flows_by_mass_and_by_mole():
    text = """stream,from,to,flow (t/h),CaCO3 (t/d),lime (kg/h),CO2 (kmol/h)
        stone,,kiln,10,216,0,0
        lime,kiln,,,21.6,,0
        gas,kiln,,,0,0,"""
    study = {"species": {"lime": "CaO"}, "complete": ["gas"]}
    result = fb.reconcile(plant(text, "CaCO3 -> CaO + CO2", unit="kiln", **study), figures=True)
    moles = 8100 / 100.087
    found = [result[tag].estimate for tag in ("kiln.extent", "gas.CO2", "lime.lime", "gas")]
    assert found == pytest.approx([moles, moles, 56.077 * moles, 0.04401 * moles], rel=1e-4)
    assert figures(result)["conversion", "CaCO3"] == pytest.approx(90)


def test_rows_by_mass_beside_rows_by_mole(tmp_path):
    text = """stream,from,to,flow,flow_unit,H2,H2_unit,N2,N2_unit
        a,,mixer,100,kg/h,10,wt%,90,wt%
        b,,mixer,2,kmol/h,50,mol%,50,mol%
        c,mixer,,,,,,,"""
    fb.save(plant(text, unit="mixer", complete=True), tmp_path / "plant.toml")
    result = fb.reconcile(fb.read(tmp_path / "plant.toml"))
    moles = 10 / 2.01588 + 1, 90 / 28.0134 + 1
    found = [result[tag].estimate for tag in ("c", "c.flow by mole", "c.H2 by mole")]
    assert found == pytest.approx([130.0293, sum(moles), 100 * moles[0] / sum(moles)], rel=1e-5)
    with pytest.raises(fb.InputError, match=r"b.flow by mole.*complete = true"):
        fb.reconcile(plant(text, unit="mixer", complete=["a"]))


def test_a_leach_takes_solids_into_solution():
    text = """stream,from,to,flow (t/h),water_flow,ZnO (%),H2SO4 (t/h),ZnSO4 (t/h)
        calcine,,leach,10,0,81.38,0,0
        acid,,leach,0,100,,12,0
        pulp,leach,,,,0,,"""
    result = fb.reconcile(plant(text, "ZnO + H2SO4 -> ZnSO4 + H2O", unit="leach"))
    found = [result[f"pulp{end}"].estimate for end in ("", ".water_flow", ".H2SO4", ".ZnSO4")]
    assert found == pytest.approx([1.862, 101.8015, 12 - 9.808, 16.144], rel=2e-4)


def test_concentrations_in_a_flow_by_volume_and_species_with_only_a_mass():
    text = """stream,from,to,flow (m3/h),A (g/L),dimer (mol/L)
        a,,tank,5,100,0
        b,tank,,,40,"""
    result = fb.reconcile(plant(text, "2 A -> dimer", unit="tank", species={"A": 50, "dimer": 100}))
    assert (result["b.dimer"].estimate, result["tank.extent"].estimate) == pytest.approx((0.6, 3))


def test_a_heat_of_reaction_warms_the_products():
    text = """stream,from,to,fluid,flow (kg/s),A (wt%),B (wt%),temperature (K)
        a,,tank,cold,2,50,0,298.15
        b,tank,,hot,,10,,"""
    study = {"energy": True, "species": {"A": 40, "B": 40}}
    study["fluids"] = {"cold": {"heat_capacity": 4}, "hot": {"heat_capacity": 2}}
    forwards = {"equation": "A -> B", "heat": "-20 kJ/mol"}
    for others in ([], ["B -> A"], [{"equation": "2 A -> 2 B", "heat": -40.1}]):
        result = fb.reconcile(plant(text, [forwards, *others], unit="tank", **study))
        assert result["b.temperature"].estimate == pytest.approx(298.15 + 0.4 / 40 * 20_000 / 2)
    with pytest.raises(fb.InputError, match="whose heats give 20 kJ/mol"):
        plant(text, [forwards, {"equation": "B -> A", "heat": 5}], unit="tank", **study)


def test_a_biased_analyser_in_a_loop_is_named_and_the_loop_is_audited():
    simulated = reactor_loop(2)
    tag = next(tag for tag in ("recycle.CO", "gas.CO", "purge.CO") if tag in simulated.readings)
    sheet = fb.Draft(simulated.sheet()).set_reading(tag, 1.3 * simulated.truth[tag]).flowsheet()
    assert [own.tag for own in fb.reconcile(sheet, "robust").explanations[0].suspects] == [tag]
    sound = simulated.sheet()
    audit, result = fb.audit(sound), fb.reconcile(sound)
    assert audit.variables.column("status") == result.variables.column("status")
    assert (
        audit.degrees_of_redundancy
        == len(audit.redundancy_equations)
        == result.degrees_of_redundancy
    )


def test_the_roaster_s_intervals_hold_its_simulated_truth():
    result = fb.reconcile(fb.read(EXAMPLES / "roaster.toml"), figures=True)
    for tag, true in (
        ("concentrate", 25),
        ("air", 65),
        ("roaster.extent_1", 0.985 * 20_500 / 97.45),
    ):
        assert abs(result[tag].estimate - true) < 2.5 * result[tag].estimate_sd
    closures = result.closure_table().query("kind != 'balance'")
    assert np.allclose(closures["reconciled_in"], closures["reconciled_out"])
    assert (result.warnings, ("yield", "SO2") in figures(result)) == ((), False)


@pytest.mark.parametrize(
    ("reaction", "message"),
    [
        ("CH4 + O2 -> CO2 + 2 H2O", "O is 2 on the left and 4 on the right"),
        ("CH4 + 2 O2", "one arrow"),
        ("methane + 2 O2 -> CO2 + 2 H2O", r"'methane' is no formula.*\[species\]"),
        ("CH4 + -> CO2", "a term is empty"),
        ("CO -> CO", "both sides are the same"),
        ({"equation": BURNING[0], "haet": 1}, "Did you mean 'heat'"),
    ],
)
def test_a_faulty_reaction_is_refused(reaction, message):
    with pytest.raises(fb.InputError, match=rf"units.burner.reactions.*{message}"):
        plant(BURNER, [reaction])
