"""Energy balances: against IF97's published values, sums by hand, SLSQP and a simulated truth."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.process_plants import exchanger_network
from flowsheet.process import steam
from tests.oracles import agrees_with_slsqp
from tests.plants import EXAMPLES, rows_of

FLUIDS = {"oil": {"enthalpy": "1.8 * T + 0.002 * T^2"}, "brine": {"heat_capacity": 4}}
STATE = "temperature (°C),temperature_sd,pressure (bar),pressure_sd"
WATER = f"stream,from,to,fluid,flow (kg/s),flow_sd,{STATE}"
EXCHANGER = """stream,from,to,fluid,flow (t/h),flow_sd,temperature (°C),temperature_sd,cost
    oil in,,hot,oil,36,0.5,200,1,50
    oil out,hot,,oil,,,100,1,50
    duty,hot,cold,heat,,,,,50
    brine in,,cold,brine,,,20,1,50
    brine out,cold,,,,,60,1,50"""


def plant(text, **study):
    return fb.from_frame(rows_of(text), study={"energy": True, "fluids": FLUIDS, **study})


def warned(result, words):
    return [warning for warning in result.warnings if words in warning]


@pytest.mark.parametrize(
    ("kelvin", "megapascals", "enthalpy", "volume"),
    [
        (300, 3, 115.331273, 0.00100215168),
        (300, 80, 184.142828, 0.000971180894),
        (500, 3, 975.542239, 0.001202418),
        (300, 0.0035, 2549.91145, 39.4913866),
        (700, 0.0035, 3335.68375, 92.3015898),
        (700, 30, 2631.49474, 0.00542946619),
    ],
)
def test_the_verification_values_of_if97(kelvin, megapascals, enthalpy, volume):
    header = WATER.replace("°C", "K").replace("bar", "MPa")
    result = fb.reconcile(
        plant(f"""{header},volume_flow (m3/s),volume_flow_sd
        a,,U,water,,,{kelvin},0,{megapascals},0,{2 * volume},{volume / 100}
        b,U,,water,,,,,{megapascals},0,,""")
    )
    found = [result[tag].estimate for tag in ("a.enthalpy", "a", "b.temperature")]
    assert found == pytest.approx([enthalpy, 2, kelvin], rel=2e-8)


@pytest.mark.parametrize("pressure", [5e3, 1e5, 4e6, 18e6, 21e6, 25e6, 45e6])
def test_the_steam_tables_agree_with_iapws_95_and_with_their_own_slopes(pressure):
    from chemicals.iapws import iapws95_properties

    for enthalpy in np.linspace(1e5, 5e6, 23):
        state = steam.from_enthalpy(pressure, enthalpy)
        if not state.vapour_fraction.second:
            density, _, _, expected = iapws95_properties(state.temperature.value, pressure)[:4]
            assert (expected, density * state.volume.value) == pytest.approx(
                (enthalpy, 1), rel=1e-2
            )
        for place, step in ((1, (1e-6 * pressure, 0)), (2, (0, 1.0))):
            above, below = (
                steam.from_enthalpy(pressure + k * step[0], enthalpy + k * step[1]) for k in (1, -1)
            )
            changes = [(a.value - b.value) / 2 for a, b in zip(above, below, strict=True)]
            slopes = [own[place] * max(step) for own in state]
            assert slopes[::2] == pytest.approx(changes[::2], rel=1e-4, abs=1e-12)


def test_a_flow_with_no_meter_follows_from_temperatures():
    sheet = plant(EXCHANGER)
    result, duty = fb.reconcile(sheet), 10 * (1.8 * 100 + 0.002 * (200**2 - 100**2))
    assert [result[tag].estimate for tag in ("duty", "brine in")] == pytest.approx(
        [duty, duty / 160 * 3.6]
    )
    relative = np.linalg.norm([0.5 / 36, 2.6 / 240, 2.2 / 240, 1 / 40, 1 / 40])
    assert result["brine in"].estimate_sd == pytest.approx(54 * relative)
    assert (result["duty"].unit_of_measure, result.warnings[1:]) == ("kW", ())
    assert "energy balance of hot + cold" in fb.audit(sheet)["brine in"].explanation.replace(
        "total and energy balances", "energy balance"
    )
    assert sheet.graph.has_edge("hot", "cold")
    assert result.balance_table().loc["duty"].dropna().to_dict() == {
        "duty (kW)": pytest.approx(duty)
    }


@pytest.mark.parametrize(
    ("heading", "flow", "unit", "duty"),
    [("flow (kg/s)", 10, "MW", 2.4), ("flow", 10, "", 2400), ("flow (t/d)", 864, "GJ/h", 8.64)],
)
def test_a_duty_is_in_its_row_s_unit(heading, flow, unit, duty, tmp_path):
    table = rows_of(EXCHANGER.replace("flow (t/h)", heading).replace("36,", f"{flow},"))
    sheet = fb.from_frame(
        table.assign(flow_unit=["", "", unit, "", ""]), study={"energy": True, "fluids": FLUIDS}
    )
    fb.save(sheet, tmp_path / "plant.xlsx")
    for own in (
        sheet,
        fb.read(tmp_path / "plant.xlsx"),
        fb.from_frame(sheet.to_frame()),
        fb.from_networkx(sheet.graph),
    ):
        found = fb.reconcile(own)["duty"]
        assert (found.estimate, found.unit_of_measure) == (pytest.approx(duty), unit or "kW")


@pytest.mark.parametrize("seed", range(4))
def test_exchanger_networks_agree_with_slsqp(seed):
    agrees_with_slsqp(exchanger_network(seed, size=3))


def test_intervals_cover_the_truth():
    covered = []
    for seed in range(60):
        simulated = exchanger_network(seed)
        result = fb.reconcile(simulated.sheet())
        known = [result[tag] for tag in simulated.truth if result[tag].estimate_sd]
        covered += [abs(v.estimate - simulated.truth[v.tag]) < 1.96 * v.estimate_sd for v in known]
    assert 0.93 < np.mean(covered) < 0.97


@pytest.mark.parametrize("method", ["robust", "bayes", "eliminate"])
def test_a_biased_thermometer_is_named(method):
    simulated = exchanger_network(5, size=6)
    sheet = simulated.sheet()
    audit = fb.audit(sheet)
    alike = {tag for group in audit.indistinguishable for tag in group}
    gauges = [v for v in audit.variables if v.quantity == "temperature" and v.detectable_bias]
    tag = min((v for v in gauges if v.tag not in alike), key=lambda v: v.detectable_bias).tag
    draft = fb.Draft(sheet).set_reading(tag, simulated.readings[tag][0] + 12)
    result = fb.reconcile(draft.flowsheet(), method)
    assert [variable.tag for variable in result.variables if variable.suspect] == [tag]
    assert result[tag].estimate == pytest.approx(simulated.truth[tag], abs=2)


def test_a_flash_finds_its_own_phase_and_wet_steam_its_dryness():
    result = fb.reconcile(
        plant(f"""{WATER},vapour_fraction
        hot,,valve,water,10,0.1,,,10,0.1,0
        flashed,valve,drum,water,,,,,1.01325,0.01,
        vapour,drum,,saturated steam,,,100,0.5,,,
        liquid,drum,,water,,,,,1.01325,0.01,0""")
    )
    share = (762.68 - 418.99) / 2256.5  # from printed steam tables
    assert result["flashed.vapour_fraction"].estimate == pytest.approx(share, rel=1e-3)
    assert result["vapour"].estimate == pytest.approx(10 * share, rel=1e-3)
    assert (result["flashed.temperature"].estimate, result.warnings[1:]) == (
        pytest.approx(99.974, abs=1e-3),
        (),
    )


def test_a_slurry_s_solids_and_water_are_heated_by_live_steam():
    result = fb.reconcile(
        plant(
            f"""stream,from,to,fluid,flow (t/h),flow_sd,water_flow,water_flow_sd,{STATE}
            pulp,,tank,ore,100,1,150,2,20,0.5,,
            steam,,tank,saturated steam,0,0,,,,,5,0.1
            hot pulp,tank,,ore,,,,,80,0.5,,""",
            fluids={"ore": {"heat_capacity": 0.8}},
        )
    )
    needed = (100 * 0.8 * 60 + 150 * (334.99 - 84.01)) / (2748.1 - 334.99)
    assert result["steam.water_flow"].estimate == pytest.approx(needed, rel=1e-4)
    whole = result.closure_table().query("kind == 'energy'").iloc[-1]
    assert whole["reconciled_in"] == pytest.approx(whole["reconciled_out"])


@pytest.mark.parametrize(
    ("of_steam", "of_condensate", "cold"),
    [(151.3, 152.4, "100"), (152.4, 152.4, ""), (151.3, 151.3, ""), (151.3, 146, "100")],
)
def test_the_balances_decide_on_which_side_of_saturation_a_stream_is(of_steam, of_condensate, cold):
    """At 5 bar water boils at 151.8 °C, and takes 2,108 kJ/kg to do so."""
    table = rows_of(
        f"""stream,from,to,fluid,flow (t/h),temperature (°C),pressure (bar)
        steam,,shell,water,10,{of_steam},5
        condensate,shell,,water,,{of_condensate},5
        duty,shell,tubes,heat,,,
        cold,,tubes,water,{cold},20,3
        warm,tubes,,water,,70.5,3"""
    )
    result = fb.reconcile(fb.from_frame(table, rsd=1, study={"energy": True}))
    assert result["duty"].estimate == pytest.approx(10 * 2108 / 3.6, rel=0.01)
    assert not result.has_failed()
    assert any("in doubt, and taken as vapour: steam" in own for own in result.warnings)


def test_condensate_stays_liquid_while_its_gauge_is_out():
    table = rows_of(
        """stream,from,to,fluid,flow (t/h),temperature (°C),pressure (bar),pressure_measured
        steam,,shell,water,9.85,153.6,5,
        condensate,shell,,water,,152.9,,yes
        duty,shell,tubes,heat,,,,
        cold,,tubes,water,98.8,20.5,3,
        warm,tubes,,water,,70.9,3,"""
    )
    result = fb.reconcile(fb.from_frame(table, rsd=1, study={"energy": True}))
    assert result["condensate.enthalpy"].estimate == pytest.approx(644, abs=10)
    assert result.global_test.passed


@pytest.mark.parametrize(
    ("unit", "read"), [("bar(g)", 28.98675), ("MPa(a)", 3), ("kg/cm2g", 29.558259)]
)
def test_a_gauge_s_own_spelling_is_understood(unit, read):
    table = rows_of(
        f"""stream,from,to,fluid,flow (t/h),T (K),P ({unit})
        in,,pipe,water,1,300,{read}
        out,pipe,,water,,,"""
    )
    result = fb.reconcile(fb.from_frame(table, rsd=0.1, study={"energy": True}))
    assert result["in.enthalpy"].estimate == pytest.approx(115.331273, abs=1e-5)


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ("water,1,0.1,152,1,5,0.1", "phase is in doubt"),
        ("water,1,0.1,-20,1,5,0.1", "Outside the range"),
        ("water,1,0.1,300,1,1200,1", "Outside the range"),
        ("steam,1,0.1,120,1,5,0.1", "other side of saturation"),
        ("water,1,0.1,250,1,,", "taken as liquid"),
        ("wax,1,0.1,250,1,,", "Outside the temperatures of wax"),
    ],
)
def test_a_doubtful_state_is_named(state, words):
    fluids = {"wax": {"heat_capacity": 2, "temperatures": [60, 200]}}
    sheet = plant(f"{WATER}\nodd one,,U,{state}\nb,U,,,,,,,,", fluids=fluids)
    assert "odd one" in warned(fb.reconcile(sheet), words)[0]


def test_heat_from_cold_to_hot_is_warned_of():
    assert (
        "duty" in warned(fb.reconcile(plant(EXCHANGER.replace(",60,", ",230,"))), "cold to hot")[0]
    )


def test_a_shut_exchanger_changes_nothing():
    shut = """
    spare in,,spare,oil,0,0,25,1,50
    spare out,spare,,oil,,,24,1,50
    spare duty,spare,cold,heat,,,,,50"""
    alone, beside = (fb.reconcile(plant(text)) for text in (EXCHANGER, EXCHANGER + shut))
    for tag in ("brine in", "duty"):
        assert beside[tag].estimate == pytest.approx(alone[tag].estimate)
        assert beside[tag].estimate_sd == pytest.approx(alone[tag].estimate_sd)
    assert beside["spare duty"].estimate == pytest.approx(0, abs=1e-9)


def test_a_thermometer_is_on_offer_where_it_is_cheaper_than_a_meter():
    sheet = plant(EXCHANGER.replace(",60,1,", ",,,"))
    design = fb.place_sensors(sheet)
    assert [(own.name, own.kind) for own in design.sensors] == [
        ("brine out.temperature", "thermometer")
    ]
    assert fb.place_sensors(sheet, forbid="brine out.temperature").cost == 50
    precise = fb.place_sensors(plant(EXCHANGER), precision={"brine in": 5}, candidate_rsd=2)
    assert precise["brine in"].rsd == pytest.approx(
        100 * fb.reconcile(plant(EXCHANGER))["brine in"].estimate_sd / 54
    )


def test_periods_equal_separate_calls_and_follow_a_change_of_phase():
    sheet = plant(
        f"{WATER}\na,,U,water,1,0.01,90,1,5,0.1\nb,U,,water,,,300,1,5,0.1\nq,,U,heat,,,,,,"
    )
    hours = pd.DataFrame({"a": [1, 2, 0], "a.temperature": 90, "b.temperature": [300, 120, 25]})
    result = fb.reconcile_periods(sheet, hours.assign(**{"a.pressure": 5, "b.pressure": 5}))
    duties = [period["q"].estimate for period in result.periods]
    assert duties == pytest.approx([3064.6 - 377.3, 2 * (504.0 - 377.3), 0], abs=0.3)
    assert [(own.total, own.unit_of_measure) for own in result.totals if own.stream == "q"] == [
        (pytest.approx(sum(duties)), "kW × periods")
    ]


def test_the_steam_system_is_reported_drawn_and_simulated(run, tmp_path):
    study = EXAMPLES / "steam_system.toml"
    status, text, _ = run("reconcile", study, "--details", "--out", "a.html", "--out", "a.xlsx")
    assert (status, "Energy balance" in text, "Warning" in text) == (0, True, False)
    assert "#c1121f" in (tmp_path / "a.html").read_text("utf-8")
    result = fb.reconcile(fb.read(study), monte_carlo=40)
    spread = next(own for own in result.intervals if own.tag == "spray")
    assert spread.simulated_sd == pytest.approx(result["spray"].estimate_sd, rel=0.35)
    energy = result.closure_table().query("kind == 'energy'")
    assert energy["reconciled_in"].to_numpy() == pytest.approx(energy["reconciled_out"].to_numpy())


def test_guaranteed_ranges_hold_the_estimate_or_are_refused():
    ranges = fb.reconcile(plant(EXCHANGER.replace("_sd", "_tol")), "bounded", time_limit=20)
    assert (
        ranges["duty"].lower < 35.5 / 3.6 * 235.3 < 36.5 / 3.6 * 244.7 < ranges["duty"].upper < 2600
    )
    with pytest.raises(fb.InputError, match="steam tables"):
        fb.reconcile(fb.read(EXAMPLES / "steam_system.toml"), "bounded", rtol=2)
    with pytest.raises(fb.InputError, match="no heat or reactions"):
        fb.residuals(plant(EXCHANGER))


@pytest.mark.parametrize(
    ("old", "new", "study", "message"),
    [
        ("", "", {"energy": False, "fluids": None}, r"row 2, column 'fluid'.*energy = true"),
        (",oil,36", ",oli,36", {}, "no fluid 'oli'. Did you mean 'oil'"),
        (",brine,", ",,", {}, "needs a fluid"),
        (" (°C)", "", {"fluids": {"oil": {"heat_capacity": 2}}}, "steam tables need its unit"),
        ("", "", {"fluids": {"oil": {"enthalpy": "2 * Q"}}}, "'Q' is not known here"),
        ("", "", {"fluids": {"oil": {}}}, "either heat_capacity"),
        (
            "hot,,oil",
            "hot,,brine",
            {
                "units": {"cold": {"splitter": True}},
                "stocks": {"hot": {"opening": "oil in", "closing": "oil out"}},
            },
            "steady state",
        ),
        ("(t/h)", "(bags)", {}, "no unit that gives a duty"),
    ],
)
def test_a_faulty_energy_study_is_refused(old, new, study, message):
    with pytest.raises(fb.InputError, match=message):
        plant(EXCHANGER.replace(old, new).replace(",brine,", ",water,"), **study)


def test_a_plant_without_these_features_loads_none_of_them():
    script = (
        "import sys, flowbal as fb; fb.summary(fb.reconcile(fb.read(sys.argv[1])));"
        "print([m for m in sys.modules if m.startswith('chemicals') or m.endswith('.energy')])"
    )
    command = [sys.executable, "-c", script, EXAMPLES / "flotation.csv"]
    assert subprocess.run(command, capture_output=True, text=True).stdout.strip() == "[]"


def test_unread_water_after_steam_is_not_taken_for_liquid():
    result = fb.reconcile(plant(f"{WATER}\na,,valve,water,1,0.1,300,1,20,0.1\nb,valve,,,,,,,,"))
    assert result["b.enthalpy"].estimate == pytest.approx(3024.3, abs=0.1)
    assert result["b.temperature"].estimate is None


def steam_system(stream, heading, value):
    table = pd.read_csv(EXAMPLES / "steam_system.csv", index_col="stream")
    table.loc[stream, heading] = value
    study = fb.read(EXAMPLES / "steam_system.toml").to_frame().attrs["study"]
    return fb.from_frame(table.reset_index(), study=study)


def test_a_dead_thermometer_does_not_turn_steam_into_water():
    result = fb.reconcile(steam_system("cooled steam", "temperature (°C)", 0), "robust")
    assert [own.tag for own in result.explanations[0].suspects] == ["cooled steam.temperature"]
    assert result["cooled steam.temperature"].estimate == pytest.approx(175, abs=8)
    assert (result["cooled steam.enthalpy"].estimate > 2750, warned(result, "liquid")) == (True, [])


def test_steam_with_no_pressure_gauge_stays_steam():
    result = fb.reconcile(steam_system("process steam", "pressure (bar)", np.nan))
    assert result.global_test.passed
    assert result["process steam.enthalpy"].estimate == pytest.approx(2843, abs=10)
