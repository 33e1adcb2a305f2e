"""Where errors come from: a study's error model, duplicates, and Gy's formula."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from flowbal.cli import main
from tests.plants import EXAMPLES, table

CELL = """stream,from,to,flow,Cu,Cu_sd,Zn
    feed,,cell,100,2,,4 conc,cell,,,40,,4 tail,cell,,,0.05,,4 tail,,,,0.06,0.03,"""
ERRORS = {
    "flow": {"sd": 3, "rsd": 4},
    "assays": {"rsd": 10},
    "Cu": {"rsd": 5, "floor": 0.01, "cap": 1, "streams": {"feed": {"sd": 0.3}}},
}


def test_each_reading_takes_the_most_particular_error():
    sheet = table(CELL, rsd=50, study={"errors": ERRORS})
    found = {sheet.instrument(k): sd for k, sd in enumerate(sheet.readings.sd)}
    assert found == pytest.approx(
        {"feed": 5, "feed.Cu": 0.3, "conc.Cu": 1, "tail.Cu#1": 0.01, "tail.Cu#2": 0.03}
        | dict.fromkeys(("feed.Zn", "conc.Zn", "tail.Zn"), 0.4)
    )


def test_the_error_model_serves_periods_and_survives_edits():
    sheet = table(CELL, study={"errors": ERRORS})
    readings = {sheet.instrument(k): [value] for k, value in enumerate(sheet.readings.value)}
    alone = fb.reconcile(sheet)["conc"].estimate_sd
    period = fb.reconcile_periods(sheet, pd.DataFrame({"shift": ["day"], **readings})).periods[0]
    assert period["conc"].estimate_sd == pytest.approx(alone)
    for again in (
        fb.Draft(sheet).rename_stream("feed", "ore").flowsheet(),
        fb.from_frame(sheet.to_frame()),
    ):
        assert fb.reconcile(again)["conc"].estimate_sd == pytest.approx(alone)


@pytest.mark.parametrize(
    ("errors", "message"),
    [
        ({"Cuu": {"rsd": 1}}, "Did you mean 'Cu'"),
        ({"Cu": 3}, "what kind of error"),
        ({"Cu": {"rsd": 1, "streams": {"fed": {"sd": 1}}}}, "no such stream"),
        ({"Cu": {"rsd": 1, "floor": 2, "cap": 1}}, "above the cap"),
        ({"Cu": {"relative": 1}}, "unknown key"),
    ],
)
def test_a_faulty_error_model_is_refused(errors, message):
    with pytest.raises(fb.InputError, match=message):
        table(CELL, rsd=2, study={"errors": errors})


def test_the_duplicates_of_eurachem_s_example(capsys, tmp_path):
    options = ["--duplicates", str(EXAMPLES / "duplicates.csv"), "--out", str(tmp_path / "e.toml")]
    assert main(["variances", *options, "--json"]) == 0
    (found,) = json.loads(capsys.readouterr().out)["duplicates"]
    sds = [found[f"{part}_sd"] for part in ("sampling", "analysis", "between_targets")]
    assert sds == pytest.approx([518.16, 148.18, 556.28], abs=0.005)
    study = tomllib.loads((tmp_path / "e.toml").read_text("utf-8"))
    sheet = table("stream,from,to,result a,,U,4346 b,U,,4346", study=study)
    assert sheet.readings.sd[0] == pytest.approx(np.hypot(518.16, 148.18), rel=0.1)


def test_an_unbalanced_design_gives_the_simulated_errors_and_their_kind():
    random, rows = np.random.default_rng(0), []
    for target in range(1500):
        level = 10 ** random.uniform(0.5, 2)
        for sample in range(random.integers(1, 4)):
            taken = random.normal(size=2)
            for _ in range(random.integers(1, 4)):
                read = taken * [0.06, 0.3] + random.normal(0, [0.02, 0.1])
                rows.append((target, sample, level * (1 + read[0]), level + read[1]))
    result = fb.errors_from_duplicates(pd.DataFrame(rows, columns=["Target", "Sample", "Au", "Fe"]))
    assert (result["Au"].sampling_rsd, result["Au"].analysis_rsd) == pytest.approx((6, 2), rel=0.05)
    assert (result["Fe"].sampling_sd, result["Fe"].analysis_sd) == pytest.approx((0.3, 0.1), 0.05)
    assert [list(error) for error in result.errors.values()] == [["rsd"], ["sd"]]


def test_duplicates_as_a_laboratory_types_them(tmp_path):
    text = "Lab report\nTarget;Sample;Analysis;Cu (%);Note\nA;1;1;1,0;ok\n"
    text += ";;2;1,2;\n;2;1;1,5;\n;;2;1,7;\n"
    (path := tmp_path / "lab.csv").write_text(text + "B;1;1;<0,01;\n", encoding="utf-8")
    result = fb.errors_from_duplicates(path)
    (copper,) = result.duplicates
    assert (copper.quantity, copper.unit_of_measure, copper.targets) == ("Cu", "%", 1)
    assert (copper.analysis_sd**2, copper.sampling_sd**2) == pytest.approx((0.02, 0.115))
    assert "detection limit" in result.warnings[0]


def test_what_a_design_cannot_give_is_left_out():
    frame = pd.DataFrame({"target": [1, 1, 2, 2], "sample": [1, 2, 1, 2], "Cu": [1, 3, 5, 7.0]})
    found = fb.errors_from_duplicates(frame)["Cu"]
    assert (found.sampling_sd, found.analysis_sd) == (None, None)
    assert found.measurement_sd == pytest.approx(2**0.5)
    with pytest.raises(fb.InputError, match="nothing is repeated"):
        fb.errors_from_duplicates(frame.assign(target=range(4)))
    with pytest.raises(fb.InputError, match="'target' and 'sample'"):
        fb.errors_from_duplicates(frame.drop(columns="sample"))


LEAD_ORE = {
    "grade": 5,
    "mineral_grade": 86.6,
    "mineral_density": 7.5,
    "gangue_density": 2.65,
    "liberation_size": "0.015 cm",
}


def test_the_sample_masses_of_wills_s_lead_ore():
    sizes = ["2.5 cm", "5 mm", "1mm", "40 µm"]
    stages = fb.sampling_error(sizes, target=2, safety_factor=2, **LEAD_ORE).stages
    masses = [stage.needed_mass_g for stage in stages]
    assert masses[:3] == pytest.approx([1_369_632, 24_501, 438], rel=1e-3)
    assert masses[3] == pytest.approx(0.07, abs=0.005)


def test_gy_s_error_is_the_scatter_of_free_grains():
    """Equal cubes of 1 mm, each wholly galena or wholly gangue."""
    by_volume = (share := 5 / 86.6) / 7.5 / (share / 7.5 + (1 - share) / 2.65)
    galena = np.random.default_rng(0).binomial(grains := 40_000, by_volume, 20_000)
    mass = (7.5 * galena + 2.65 * (grains - galena)) / 1000
    grade, cubes = 7.5 * galena / mass, {"shape_factor": 1, "size_range_factor": 1}
    ore = LEAD_ORE | cubes | {"liberation_size": "1 mm"}
    found = fb.sampling_error([("1 mm", f"{mass.mean()} g")], **ore)
    assert found.rsd == pytest.approx(100 * grade.std() / grade.mean(), rel=0.02)


def test_a_size_with_no_unit_is_a_question(capsys):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in LEAD_ORE.items()]
    assert main(["sampling", *flags, "--stage", "25mm:500kg", "--stage", "5mm:10kg"]) == 0
    assert "fundamental error is" in capsys.readouterr().out
    assert main(["sampling", *flags, "--stage", "25", "--target", "2"]) == 2
    assert "and its unit" in capsys.readouterr().err
