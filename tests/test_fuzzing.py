"""Whatever a file holds, reading it ends in a sound result, or an error that names a place."""

import re
import zipfile
from itertools import product

import numpy as np
import pytest

import flowbal as fb
from tests import layouts
from tests.plants import EXAMPLES, EXPORTS, PHASES, seeds
from tests.xlsb import write_xlsb

TOKENS = [
    *",;\t\"\n<>%#@:.-+()[]='",
    "",
    " ",
    "\n\n",
    ",,,",
    "1e400",
    "1e-400",
    "-1",
    "0",
    "nan",
    "inf",
    "BDL",
    "<0",
    "t/h",
    "mesh",
    "°C",
]
TOKENS += [
    "feed",
    "from",
    "to",
    "stream",
    "size",
    "pan",
    "Total",
    "sd",
    "value",
    "time",
    "unit",
    "1",
]
TOKENS += ["2030-13-45", "9999-01-01", "24:00", "rep 2", "é", "9" * 400, "_unit", "<td>", "<table>"]
CASES = 25


def mutated(text, random):
    pieces = re.split(r"([,;\n<>\"= ])", text)
    for _ in range(random.integers(1, 5)):
        place, way = random.integers(len(pieces)), random.integers(5)
        token, other = str(random.choice(TOKENS)), pieces[random.integers(len(pieces))]
        end = place + (1, 1, 0, random.integers(30), len(pieces))[way]
        pieces[place:end] = [other if way == 1 else token]
    return "".join(pieces)


def check(use, path):
    """Return whether a file was taken. What is read must be in order, and a refusal of use."""
    try:
        found = use(path)
    except fb.NoSolutionError:
        return False
    except fb.InputError as error:
        refusal = error
    else:
        sheet = getattr(found, "sheet", found)
        assert len(set(sheet.streams)) == len(sheet.streams) == len(sheet.source)
        assert not np.isinf(sheet.readings.value).any()
        assert not (sheet.readings.sd < 0).any()
        assert len(sheet.to_frame()) >= len(sheet.streams)
        return True
    assert all(problem.file and problem.message for problem in refusal.problems), refusal
    return False


def taken(path, text, random, use):
    """Count the mutations that are read, once the file itself has been."""
    path.write_text(text, encoding="utf-8")
    assert check(use, path)
    count = 0
    for _ in range(CASES):
        path.write_text(mutated(text, random), encoding="utf-8")
        count += check(use, path)
    return count


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("name", ["leach", "extraction", "size_by_density", "skipped_blank"])
def test_phases_and_classes(name, seed, tmp_path):
    text, random = (PHASES / f"{name}.csv").read_text(), np.random.default_rng(seed)
    assert 0 < taken(tmp_path / "plant.csv", text, random, fb.read) < CASES


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(
    "name", ["sim.csv", "matrix.csv", "edges.csv", "sim_rows.csv", "html.xls", "compflow.csv"]
)
def test_flowsheets(name, seed, tmp_path):
    text, random = (EXPORTS / name).read_text(), np.random.default_rng(seed)
    assert taken(tmp_path / name, text, random, fb.read) < CASES


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(
    "layout", [layouts.two_row_headings, *layouts.FOR_ANY[4:], *layouts.FOR_SIZES]
)
def test_data_files(layout, seed, tmp_path):
    random, table = np.random.default_rng(seed), layouts.plain_table("sized", 0)[:3]
    files = [
        layouts.save(tmp_path / f"{k}.csv", rows, random) for k, rows in enumerate(layout(table))
    ]
    assert (
        taken(files[-1], files[-1].read_text(), random, lambda _: fb.read(files[0], data=files[1:]))
        < CASES
    )


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(
    ("name", "every"), [("hint.csv", None), *product(["long.csv", "pairs.csv"], [None, "1h"])]
)
def test_readings_tables(name, every, seed, tmp_path):
    sheet, random = fb.read(EXPORTS / "hint.toml"), np.random.default_rng(seed)
    text = (EXPORTS / name).read_text()
    assert (
        taken(
            tmp_path / name,
            text,
            random,
            lambda path: fb.reconcile_periods(sheet, path, every=every),
        )
        < CASES
    )


@pytest.mark.parametrize("seed", seeds(2))
def test_study_files(seed, tmp_path):
    fb.save(fb.read(EXAMPLES / "seven_flows.toml"), path := tmp_path / "s.toml")
    assert taken(path, path.read_text(), np.random.default_rng(seed), fb.read) < CASES


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("name", ["hidden.ods", "litpct.xlsx", "formula.xlsx", "p.xlsb"])
def test_workbooks(name, seed, tmp_path):
    random, path = np.random.default_rng(seed), tmp_path / name
    rows = [["stream", "from", "to", "flow"], ["a", "", "U", (0.5, "%")]]
    with zipfile.ZipFile(write_xlsb(path, rows) if name == "p.xlsb" else EXPORTS / name) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    for _ in range(CASES):
        spoilt = random.choice(
            [part for part in parts if re.search("sheet|book|content|styles", part)]
        )
        with zipfile.ZipFile(path, "w") as archive:
            for part, data in parts.items():
                if part == spoilt and part.endswith(".bin"):
                    data = bytearray(data)
                    data[random.integers(len(data))] = random.integers(256)
                elif part == spoilt:
                    data = re.sub(
                        rb"\d+", lambda m: m[0] if random.random() < 0.97 else b"999999999", data
                    )
                archive.writestr(part, bytes(data))
        check(fb.read, path)
