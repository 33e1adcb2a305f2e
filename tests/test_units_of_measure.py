"""Where two units are stated, one is converted. The factors here are scipy's."""

import numpy as np
import pandas as pd
import pytest
from scipy import constants as si

import flowbal as fb
from benchmarks.surveys import make_survey
from benchmarks.units import SPELLINGS
from flowsheet.measures import converted
from tests.plants import numbers, seeds, table

# How many of each unit make a t/h, and a percent.
RATES = {"t/h": 1, "tph": 1, "kg/s": 1e3 / si.hour, "t/d": 24, "dmtph": 1, "kt/d": 0.024}
RATES |= {"short tons/h": 1e3 / si.short_ton, "stpd": 24e3 / si.short_ton, "lb/hr": 1e3 / si.lb}
GRADES = {"%": 1, "wt%": 1, "g/t": 1e4, "ppm": 1e4, "ppb": 1e7, "kg/t": 10}
GRADES["troy oz/st"] = 0.01 * si.short_ton / si.troy_ounce
WATER = RATES | {"m3/h": 1, "gpm": 1 / 60 / si.gallon}


@pytest.mark.parametrize(
    ("value", "given", "wanted", "expected"),
    [
        *((factor, unit, "t/h", 1) for unit, factor in RATES.items()),
        *((factor, unit, "%", 1) for unit, factor in GRADES.items()),
        (1, "gpm", "m³/h", 60 * si.gallon),
        (2, "kt", "dmt", 2000),
        (1, "Mtpa", "kt/a", 1000),
        (25, "°C", "K", 25 + si.zero_Celsius),
        (212, "°F", "degC", 100),
        (2, "barg", "bar", 2 + si.atm / si.bar),
        (10, "psig", "kPa", (10 * si.psi + si.atm) / 1e3),
        (200, "mesh", "µm", 75),
        (0.15, "mm", "mesh", 100),
        (35, "Tyler mesh", "um", 425),
    ],
)
def test_a_plant_s_spellings(value, given, wanted, expected):
    assert converted(value, given, wanted) == pytest.approx(expected)


@pytest.mark.parametrize("unit", SPELLINGS)
def test_prefixes_bases_and_other_languages(unit):
    found = {spelling: converted(1, spelling, unit) for spelling in SPELLINGS[unit]}
    assert found == pytest.approx(SPELLINGS[unit], rel=1e-5)


def restated(frame, random):
    """Give each row of each flow and assay a unit at random."""
    frame = frame.copy()
    for name in [name for name in frame if f"true_{name}" in frame and ":" not in name]:
        if name == "percent_solids":
            continue
        units = {"flow": RATES, "water_flow": WATER}.get(name, GRADES)
        chosen = random.choice(list(units), len(frame))
        for column in {name, f"{name}_sd"} & set(frame):
            frame[column] *= [units[unit] for unit in chosen]
        frame[f"{name}_unit"] = chosen
    return frame


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize("kind", ["flotation", "grinding", "sized"])
def test_restating_readings_in_other_units_changes_no_result(kind, seed):
    survey = make_survey(kind, seed)
    headings = {name: f"{name} (t/h)" for name in ("flow", "water_flow")}
    headings |= {
        name: f"{name} (ppm)" for name in survey.table if name[0].isupper() and "_" not in name
    }
    plain = survey.table.copy()
    for name in [name for name in headings if name[0].isupper()]:
        plain[name] *= 1e4
    expected, found = (
        fb.reconcile(fb.from_frame(frame.rename(columns=headings), study=survey.study))
        for frame in (plain, restated(survey.table, np.random.default_rng(seed)))
    )
    assert found.objective == pytest.approx(expected.objective, rel=1e-6)
    for column in ("estimate", "estimate_sd"):
        assert numbers(found, column) == pytest.approx(numbers(expected, column), 1e-4, 1e-6, True)


def test_a_row_s_unit_holds_for_its_errors_bounds_and_limit():
    rows = "stream,from,to,flow,flow_unit,flow_sd,flow_max,Cu,Cu_unit,Cu_rsd "
    rows += "a,,U,36,t/h,3.6,,0.01,%,5 b,U,,12,kg/s,1,10.5,<200,ppm,5"
    result = fb.reconcile(table(rows))
    assert (result["b"].measured, result["b"].measured_sd) == pytest.approx((43.2, 3.6))
    assert (result["b"].estimate, result["b.Cu"].measured) == pytest.approx((37.8, 0.01))
    assert [v["unit_of_measure"] for v in result.to_dict()["variables"]] == ["t/h", "%"] * 2


def test_a_percentage_of_a_temperature_is_of_what_was_read():
    rows = "stream,from,to,flow,flow_sd,T,T_unit,T_rsd a,,U,1,1,27,°C,1 b,U,,1,1,300,K,1"
    own = fb.reconcile(table(rows))["b.T"]
    assert (own.measured, own.measured_sd) == pytest.approx((26.85, 3))


def test_water_and_assays_by_size_may_have_units_of_their_own():
    rows = "stream,from,to,flow(t/h),water_flow(kg/s),percent_solids a,,U,36,10, b,U,,,,"
    result = fb.reconcile(table(rows, rsd=1))
    assert result["b.percent_solids"].estimate == pytest.approx(50)
    assert (result["b.water_flow"].estimate, result["b.water_flow"].unit_of_measure) == (10, "kg/s")
    rows = "stream,from,to,flow,size:75,size:pan,Cu@pan(%),Cu@75(ppm) a,,U,1,50,50,1,20000"
    assert fb.reconcile(table(rows + " b,U,,,,,,", rsd=1))["b.Cu"].estimate == pytest.approx(1.5)


@pytest.mark.parametrize(
    ("first", "second", "message"),
    [
        ("t/h", "tons/h", "metric or short tons"),
        ("t/h", "m3/h", "one is volume/time and the other mass/time"),
        ("dmt", "wmt", "without the moisture"),
        ("t/h", "t/a", "can't be converted"),
        ("t", "MT", "metric tons or megatonnes"),
        ("t/h", "ktpm", "hours that the plant runs"),
        ("t/h", "tpm", "per minute or per month"),
        ("lb/h", "Mlb/h", "thousands or millions"),
        ("t/a", "MG/a", "milligrams or megagrams"),
        ("t/h", "bags/h", "not a unit that flowbal knows"),
    ],
)
def test_a_doubtful_conversion_is_a_question(first, second, message):
    with pytest.raises(fb.InputError, match=message) as caught:
        table(f"stream,from,to,flow,flow_unit a,,U,1,{first} b,U,,1,{second}")
    assert (caught.value.problems[0].row, caught.value.problems[0].column) == (1, "flow_unit")


@pytest.mark.parametrize("unit", ["tons/h", "bags/h"])
def test_a_lone_doubtful_or_unknown_unit_is_a_label(unit):
    result = fb.reconcile(
        table(f"stream,from,to,flow,flow_unit a,,U,1,{unit} b,U,,1,{unit}", rsd=1)
    )
    assert f"flow ({unit})" in fb.summary(result)


def test_a_blank_among_different_units_is_a_question():
    with pytest.raises(fb.InputError, match="this one has none"):
        table("stream,from,to,flow,flow_unit a,,U,1,t/h b,U,,1,kg/s c,U,,1,")


def test_sieves_in_mesh_give_the_cut_size_of_the_same_in_micrometres():
    def cut(*sieves):
        rows = f"stream,from,to,flow,{','.join(f'passing:{sieve}' for sieve in sieves)} "
        rows += "f,,U,100,70,50,30 u,U,,50,45,20,10 o,U,,50,95,80,50"
        result = fb.reconcile(table(rows, rsd=1), figures=True)
        return next(row.value for row in result.figures if row.kind == "cut size"), result

    (expected, _), (found, result) = cut(212, 106, 75), cut("65#", "150#", "200#")
    assert found == pytest.approx(expected)
    assert " µm (sd" in fb.summary(result)


PIPE = "stream,from,to,flow(t/h),flow_sd a,,U,,1 b,U,,,1"


@pytest.mark.parametrize("header", ["time,a,b (kg/s)", "time,a,b\n,t/h,kg/s"])
def test_a_readings_table_is_converted_to_the_plant_s_units(header, tmp_path):
    (tmp_path / "r.csv").write_text(f"{header}\n1,36,10\n2,72,20\n")
    results = fb.reconcile_periods(table(PIPE), tmp_path / "r.csv")
    assert [period["b"].estimate for period in results.periods] == pytest.approx([36, 72])
    assert results.periods[0]["b"].unit_of_measure == "t/h"


def test_a_readings_table_in_a_unit_that_does_not_fit_is_refused():
    with pytest.raises(fb.InputError, match=r"column 'b \(m3/h\)'.*can't be converted"):
        fb.reconcile_periods(table(PIPE), pd.DataFrame({"t": [1], "a": [1], "b (m3/h)": [1]}))


@pytest.mark.parametrize("length", [8, "8 h", "480 min", None])
def test_stocks_are_amounts_of_the_flows_rate(length):
    rows = (
        "stream,from,to,flow,flow_unit,flow_sd old,,U,1,kt,0 in,,U,,t/h,1 out,U,,,t/h,1 new,U,,,kt,"
    )
    study = {"stocks": {"U": {"opening": "old", "closing": "new"}}}
    sheet = table(rows, study=study | ({"period_length": length} if length else {}))
    times = ["2026-06-01 06:00", "2026-06-01 14:00"]
    results = fb.reconcile_periods(sheet, pd.DataFrame({"time": times, "in": 100, "out": 90}))
    closing = results.periods[1]["new"]
    assert (closing.estimate, closing.unit_of_measure) == (pytest.approx(1160), "t")
    assert (results.totals[0].total, results.totals[0].unit_of_measure) == (
        pytest.approx(1600),
        "t",
    )
