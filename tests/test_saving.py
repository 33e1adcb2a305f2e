"""A plant is edited, saved and read back, and nothing that was typed is lost."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.surveys import make_survey
from tests.plants import EXAMPLES, hostile_plant, numbers, seeds
from tests.test_units_of_measure import restated

TABLE = """stream;from;to;Flow (t/h);flow_sd;Cu;Cu_unit;Cu_rsd;pH;note
feed;;007;1.200,5;20;1,21;%;5;7,5;belt cut, "wet"
conc;007;;50;2;24,8;%;3;;
tail;007;;;;<2000;ppm;8;9;
"""
STUDY = """# June's survey
table = "plant.csv"  # from the laboratory

[variables]
pull = {}  # in percent
k = 100

[equations]
# the mass pull
pull = "pull * feed = k * conc"  # see the log book

[[correlations]]
between = ["feed.Cu", "conc.Cu"]  # one laboratory
coefficient = 0.3

[tags]
"FI-1" = "conc#1"
"""
COMMENTS = [line[line.index("# ") :] for line in STUDY.splitlines() if "# " in line]


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plant.csv").write_text(TABLE)
    Path("study.toml").write_text(STUDY)
    return fb.read("study.toml")


def assert_same(found, expected):
    ours, theirs = fb.reconcile(found), fb.reconcile(expected)
    assert ours.quantities == theirs.quantities
    assert ours.variables.column("tag") == theirs.variables.column("tag")
    for column in ("measured", "estimate", "estimate_sd"):
        assert numbers(ours, column) == pytest.approx(numbers(theirs, column), 1e-5, 1e-7, True)


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("kind", ["flotation", "grinding", "sized"])
def test_saving_and_reading_changes_no_result(kind, seed, tmp_path):
    survey, random = make_survey(kind, seed), np.random.default_rng(seed)
    frame = restated(survey.table, random).assign(pH=7.1, lot=range(len(survey.table)))
    sheet = first = fb.from_frame(frame, study=survey.study, rsd=4, ignore="lot")
    for suffix in random.permutation([".toml", ".xlsx", *([] if survey.study else [".csv"])]):
        fb.save(sheet, tmp_path / f"plant{suffix}")
        sheet = fb.read(tmp_path / f"plant{suffix}")
        if suffix == ".csv":  # it has the options written in, and so no study
            assert sheet.description.options.stated() == {}
    assert_same(sheet, first)


@pytest.mark.parametrize(
    "name", ["vdi2048.toml", "seven_flows.toml", "stockpile.toml", "pulp.toml"]
)
def test_the_examples_save_as_they_are(name, tmp_path):
    fb.save(sheet := fb.read(EXAMPLES / name), tmp_path / name)
    saved, read = (fb.audit(own).to_dict() for own in (fb.read(tmp_path / name), sheet))
    assert saved | {"inputs": None} == read | {"inputs": None}


def test_limits_notes_and_comments_survive_every_format(study, run):
    assert run("convert", "study.toml", "book.xlsx")[0] == 0
    assert run("convert", "book.xlsx", "again.toml")[0] == 0
    assert run("convert", "plant.csv", "again.csv")[0] == 0
    assert_same(fb.read("again.toml"), study)
    text = Path("again.toml").read_text()
    assert [comment for comment in COMMENTS if text.count(comment) != 1] == []
    assert '"<2000"' in text
    saved = pd.read_csv("again.csv", dtype=str)
    assert (saved["Cu"][2], saved["note"][0], saved["to"][0]) == ("<2000", 'belt cut, "wet"', "007")
    assert openpyxl.load_workbook("book.xlsx")["Streams"]["D2"].value == 1200.5


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".toml"])
def test_any_name_survives(suffix, tmp_path):
    fb.save(sheet := hostile_plant(), tmp_path / f"plant{suffix}")
    assert fb.read(tmp_path / f"plant{suffix}").streams == sheet.streams


def test_a_failed_save_leaves_the_old_file_whole(study, monkeypatch):
    book = openpyxl.Workbook()
    book.create_sheet("my sums")
    book.save("mine.xlsx")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    for sheet, path, message in [
        (study, "plant.csv", "the study would be lost"),
        (study, "mine.xlsx", "other worksheets"),
        (study, "plant.json", "saved as .csv, .xlsx or .toml"),
        (fb.read("plant.csv", below_limit="zero"), "plant.csv", "can't hold all"),
    ]:
        with pytest.raises(fb.InputError, match=message):
            fb.save(sheet, path)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(fb.InputError, match="No space"):
        fb.save(study, "study.toml")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_stream_is_renamed_throughout_the_study(study):
    fb.save(fb.Draft(study).rename_stream("conc", "final conc").flowsheet(), "study.toml")
    renamed, text = fb.read("study.toml"), Path("study.toml").read_text()
    assert numbers(fb.reconcile(renamed), "estimate") == pytest.approx(
        numbers(fb.reconcile(study), "estimate"), nan_ok=True
    )
    assert all(part in text for part in ["k * `final conc`", '"final conc#1"', *COMMENTS])
    assert study.streams == ("feed", "conc", "tail")


def test_edits_give_the_plant_that_typing_them_would(study):
    draft = fb.Draft(fb.read("plant.csv"))
    draft.add_stream("spill", source="007", flow=9, flow_sd=1).add_stream("gone", target="007")
    draft.remove_stream("gone").exclude_reading("conc")
    draft.set_reading("feed#2", 330, sd=5, unit="kg/s").set_reading("tail.Cu", 0.15)
    typed = TABLE.replace("<2000", "1500").replace(";50;2;", ";;;")
    Path("typed.csv").write_text(typed + "spill;007;;9;1;;;;;\nfeed;;;1188;18;;;;;\n")
    assert_same(draft.flowsheet(), fb.read("typed.csv"))
    assert draft.flowsheet().to_frame()["flow"][1] == 50
    assert fb.reconcile(draft.set_reading("conc", 51).flowsheet())["conc"].measured_sd == 2


def test_a_study_s_variable_is_set_and_excluded(study):
    draft = fb.Draft(study).set_reading("pull", 4, sd=0.5).set_reading("k", 99)
    result = fb.reconcile(draft.flowsheet())
    assert (result["pull"].measured, result["k"].estimate) == (4, 99)
    assert fb.reconcile(draft.exclude_reading("pull").flowsheet())["pull"].measured is None


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda draft: draft.rename_stream("conc", "tail"), "already taken"),
        (lambda draft: draft.remove_stream("cnc"), "Did you mean 'conc'"),
        (lambda draft: draft.remove_stream("conc").flowsheet(), "equations.pull: there is no"),
        (lambda draft: draft.exclude_reading("tail"), "no such reading"),
        (lambda draft: draft.set_reading("feed", 1, unit="m3/h"), "can't be converted"),
        (lambda draft: draft.set_reading("feed", "lots").flowsheet(), "row 2, column 'Flow"),
    ],
)
def test_a_faulty_edit_is_refused(study, edit, message):
    with pytest.raises(fb.InputError, match=message):
        edit(fb.Draft(study))
