"""Whatever a file holds, reading it ends in a result or an InputError."""

import contextlib
import re
import zipfile

import numpy as np
import pytest

import flowbal as fb
from tests import layouts
from tests.plants import EXAMPLES, EXPORTS, seeds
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


def survives(path, text, random, use):
    for _ in range(CASES):
        path.write_text(mutated(text, random), encoding="utf-8")
        with contextlib.suppress(fb.InputError, fb.NoSolutionError):
            use(path)
    return True


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(
    "name", ["sim.csv", "matrix.csv", "edges.csv", "sim_rows.csv", "html.xls", "compflow.csv"]
)
def test_flowsheets(name, seed, tmp_path):
    text, random = (EXPORTS / name).read_text(), np.random.default_rng(seed)
    assert survives(tmp_path / name, text, random, lambda path: fb.read(path).to_frame())


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize(
    "layout", [layouts.two_row_headings, *layouts.FOR_ANY[4:], *layouts.FOR_SIZES]
)
def test_data_files(layout, seed, tmp_path):
    random, table = np.random.default_rng(seed), layouts.plain_table("sized", 0)[:3]
    files = [
        layouts.save(tmp_path / f"{k}.csv", rows, random) for k, rows in enumerate(layout(table))
    ]
    assert survives(
        files[-1], files[-1].read_text(), random, lambda _: fb.read(files[0], data=files[1:])
    )


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("every", [None, "1h"])
@pytest.mark.parametrize("name", ["long.csv", "pairs.csv", "hint.csv"])
def test_readings_tables(name, every, seed, tmp_path):
    sheet, random = fb.read(EXPORTS / "hint.toml"), np.random.default_rng(seed)
    text = (EXPORTS / name).read_text()
    assert survives(
        tmp_path / name, text, random, lambda path: fb.reconcile_periods(sheet, path, every=every)
    )


@pytest.mark.parametrize("seed", seeds(2))
def test_study_files(seed, tmp_path):
    fb.save(fb.read(EXAMPLES / "seven_flows.toml"), path := tmp_path / "s.toml")
    assert survives(path, path.read_text(), np.random.default_rng(seed), fb.read)


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("name", ["hidden.ods", "litpct.xlsx", "formula.xlsx", "p.xlsb"])
def test_workbooks(name, seed, tmp_path):
    random, path = np.random.default_rng(seed), tmp_path / name
    rows = [["stream", "from", "to", "flow"], ["a", "", "U", (0.5, "%")]]
    with zipfile.ZipFile(write_xlsb(path, rows) if name == "p.xlsb" else EXPORTS / name) as archive:
        parts = {part: archive.read(part) for part in archive.namelist()}
    outcomes = 0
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
        with contextlib.suppress(fb.InputError):
            fb.read(path)
        outcomes += 1
    assert outcomes == CASES
