"""Made-up files that were once misread. Their answers are worked out by hand, as noted."""

import csv
import shlex
from pathlib import Path

import pytest

import flowbal as fb
from tests.plants import EXAMPLES

FILES = Path(__file__).parent / "misread"
LAB = "field cell.csv --rsd 4 --data "
TEN = {"conc": 100 * (2 - 0.4) / (16.4 - 0.4)}  # by the two-product formula


@pytest.fixture
def reconciled(answer, monkeypatch):
    def of(arguments):
        folder, *rest = shlex.split(arguments)
        monkeypatch.chdir(FILES / folder)
        return answer("reconcile", *rest)

    return of


def estimates(result):
    return {own["tag"]: own["estimate"] for own in result["variables"]}


@pytest.mark.parametrize(
    ("arguments", "expected"),
    {
        "reading derived.csv --rsd 3": TEN,
        "reading metal_units.csv --rsd 3": TEN,
        "reading cell.csv --data lab_distribution.csv --rsd 3": TEN | {"conc.Cu": 16.4},
        "reading error_sign.csv --rsd 3": TEN,
        "reading error_column.csv --rsd 3": TEN,
        "reading error_in_cell.csv --rsd 3": {"conc": 10},
        "reading wet_tonnes.csv --rsd 2": {"product": 176, "product.Fe": 8640 / 176},
        "reading dry_basis.csv --rsd 2": {"out": 125 / 1.25},
        "reading mole_fractions.csv --rsd 2": {"mixed.CO2 mole frac": 0.5},
        "reading thousands.csv --rsd 2": {"feed": 30_000, "conc": 900},
        "reading spanish.csv --rsd 2": {"concentrado": 10},
        "reading numbered.csv --data lab_numbered.csv --rsd 3": {"2": 10, "3": 90},
        "reading bare_matrix.csv --rsd 2": {"1": 100, "2": 60, "5": 40},
        "reading negative_loi.csv --rsd 2": {"conc": 40, "conc.LOI": -3},
        "reading plus_class.csv --rsd 2": {"under": 50, "under.Cu": 1.2},
        "reading mineral_by_size.toml": {"under": 50, "under.chalcopyrite": 3.6},
        "reading strict.xlsx": {"feed": 101, "a": 29, "b": 72},
        "reading conductivity.csv --column conductivity=assay": {"brine": 100 * 300 / 1500},
        "reading odd_names.csv": {"`rsd=2` line": 99.5, "=A1+1": 99.5},
        "reading reverse_flow.toml": {"tank": -10, "tank.salt": -1},
        "units cp_btu.toml": {"duty": 10_000 * 0.5 * 200 / 1e6},
        "units cp_btu_per_degree.toml": {"duty": 1},
        "units cp_normal_volume.toml": {"duty": 10 / 22.414 * 29.1 * 100},
        "units degrees_f.toml": {"duty": 1},
        "units degrees_unstated.toml --column 'temperature=temperature (°F)'": {"duty": 1},
        "units ferrous.toml": {"out.Fe(III)": 9},
        "units ferrous_reaction.toml": {"out.Fe(III)": 9},
        "units klb_slurry.csv": {"out.percent_solids": 200 / 3},
        "units klb_boiler.toml": {"duty": 34_860},
        "units short_tons.csv": {"out.percent_solids": 49.96},
        "units ounces.csv": {"blend.Au": (2 + 3.42857) / 2},
        "units month_and_year.csv": {"total": 1200},
        "units megagrams.csv": {"total": 1050},
        "units megatonnes.csv": {"total": 3000},
        LAB + "method_row.csv": {"conc": 40, "conc.Pb": 12, "conc.Zn": 26},
        LAB + "filler_row.csv": {"conc": 40, "conc.SiO2": 6},
        LAB + "limits_row.csv": {"conc": 40, "conc.Au": 8},
        LAB + "over_range.csv": {"conc": 40, "tail.Zn": 0.5, "conc.Ag": 118},
        LAB + "received_weight.csv": {"conc": 40},
        LAB + "sieves_across.csv": {"conc": 40, "conc.size:pan": 46},
        LAB + "sieve_and_opening.csv": {"conc": 40, "feed.passing:297": 46},
        "field tee.csv --data half_widths.csv": {"main": 102, "left": 61, "right": 41},
    }.items(),
)
def test_one_data_set(reconciled, arguments, expected):
    result = reconciled(arguments)
    found = estimates(result)
    assert {tag: found[tag] for tag in expected} == pytest.approx(expected, rel=2e-4)
    assert result["global_test"]["passed"] is not False


@pytest.mark.parametrize(
    ("arguments", "expected"),
    {
        "reading pipe.csv --readings shifts_long.csv": [101, 61],
        "reading pipe.csv --readings shifts_long.csv --every 1d": [81],
        "reading pipe.csv --readings shifts_wide.csv --every 1d": [81, 86],
        "reading pipe.csv --readings time_08h00.csv --every 8h": [101, 61, 21],
        "reading pipe.csv --readings time_pm.csv": [101, 61],
        "reading pipe.csv --readings total_row.csv": [101, 61, 81],
        "reading pipe.csv --readings quality_heading.csv": [62],
        "reading pipe.csv --readings quality_code.csv": [62],
        "reading pipe.csv --readings tag_id.csv": [101],
        "reading pipe.csv --readings repeated_time.csv --every 1h": [111, 101],
        "reading pipe.csv --readings per_day.csv": [101],
        "units header.csv --readings header_klb.csv": [51_000, 52_010],
        "units duty.toml --readings duty_readings.csv": [2, 7.4 / 3.6],
        "field pipe.csv --readings missing_code.csv": [80, 82, 84, 86],
        "field pipe.csv --readings status_code.csv": [81, 90],
        "field pipe.csv --readings hex_quality.csv": [81, 90],
        "field pipe.csv --readings two_qualities.csv": [81, 90],
        "field pipe.csv --readings panel_log.csv": [81],
        "field pipe.csv --readings epoch_times.csv --every 1h": [81, 92],
        "field dated_edges.csv --rsd 2": [(1 / 50 + 1 / 40) / (1 / 2500 + 1 / 1600)] * 2,
    }.items(),
)
def test_the_last_flow_of_each_period(reconciled, arguments, expected):
    periods = reconciled(arguments)["periods"]
    flows = [
        [v["estimate"] for v in own["variables"] if v["quantity"] == "flow"] for own in periods
    ]
    assert [own[-1] for own in flows] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("arguments", "words"),
    {
        "reading conductivity.csv": ["'conductivity'", "[quantities]"],
        "reading three_crossings.csv --rsd 2 --figures": ["cyclone", "3 times", "168 and 244"],
        "reading pipe.csv --readings repeated_time.csv --every 1h": ["several readings"],
        "units formula_no_unit.toml": ["fluids.oil", "kJ/kg"],
        "units degrees_unstated.toml": ["'temperature'", "°C"],
        "units smelter.toml": ["furnace", "no balance of Au"],
        LAB + "negative_assay.csv": ["row 4, column 'Bi (ppm)'", "trace"],
        LAB + "over_range.csv": ["row 3, column 'Ag (ppm)'", "NSS"],
        "field pipe.csv --readings missing_code.csv": ["-9999"],
        "field pipe.csv --readings epoch_times.csv --every 1h": ["milliseconds since 1970"],
    }.items(),
)
def test_what_is_assumed_is_said(reconciled, arguments, words):
    assert any(all(word in said for word in words) for said in reconciled(arguments)["warnings"])


@pytest.mark.parametrize(
    ("name", "cause"),
    {
        "liquor_by_mass.csv": "g/L is per volume",
        "liquor_by_solids.csv": "assay of the solution",
        "steam_into_air.toml": "latent heat",
        "carbon_numbers.toml": "C1 and C2",
        "acetic_acid.toml": "AcOH",
        "ktpm.csv": "hours that the plant runs",
        "dry_basis.toml": "share of the dry stream",
    }.items(),
)
def test_what_cannot_be_right_is_refused_with_its_cause(run, name, cause):
    status, _, said = run("reconcile", FILES / "units" / name)
    assert (status, cause in said, name in said or ".csv" in said) == (2, True, True)


def test_a_plant_that_cannot_be_balanced_still_opens():
    sheet = fb.read(FILES / "units" / "liquor_by_mass.csv")
    assert any("g/L is per volume" in said for said in fb.audit(sheet).warnings)


def test_a_name_is_guarded_from_a_spreadsheet_and_reads_back(run):
    assert run("convert", FILES / "reading" / "odd_names.csv", "copy.csv")[0] == 0
    assert [row[0] for row in csv.reader(Path("copy.csv").read_text().splitlines())][1] == "'=A1+1"
    assert fb.read("copy.csv").streams == ("=A1+1", "`rsd=2` line")
    assert "`rsd=2` line" in run("reconcile", "copy.csv")[1]


@pytest.mark.parametrize("name", ["steam_system", "methanol_loop", "roaster"])
def test_only_an_ore_has_a_mass_pull_or_an_enrichment(name):
    figures = fb.reconcile(fb.read(EXAMPLES / f"{name}.toml"), figures=True).figures
    assert not {own.kind for own in figures} & {"mass pull", "enrichment"}
    assert all(own.value < 100.001 for own in figures if own.kind == "recovery")


def test_a_smelter_recovers_what_it_conserves_and_converts_nothing():
    figures = fb.reconcile(fb.read(FILES / "units" / "smelter.toml"), figures=True).figures
    found = {(own.kind, own.stream, own.component): own.value for own in figures}
    assert found["recovery", "matte", "Cu"] == pytest.approx(100 * 40 * 60 / (100 * 25))
    assert "conversion" not in {own.kind for own in figures}
