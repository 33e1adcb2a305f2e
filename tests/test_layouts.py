"""Data as historians, laboratories and simulators export it gives the plain table's result."""

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from tests import layouts
from tests.plants import EXAMPLES, EXPORTS, numbers, seeds, table

CELL = "stream,from,to\nfeed,,U\nconc,U,\ntail,U,\n"


def estimates(result):
    return {v.tag: np.nan if v.estimate is None else v.estimate for v in result.variables}


def read(tmp_path, flowsheet, *data, **options):
    paths = [tmp_path / f"{number}.csv" for number in range(1 + len(data))]
    for path, text in zip(paths, (flowsheet, *data), strict=True):
        path.write_text(text, encoding="utf-8")
    return fb.read(paths[0], data=paths[1:], **options)


def readings(sheet):
    own = sheet.readings
    return {sheet.instrument(k): (own.value[k], own.sd[k]) for k in range(len(own))}


def assert_readings(sheet, expected):
    found = readings(sheet)
    assert found.keys() == expected.keys()
    for tag, own in expected.items():
        assert found[tag][: np.size(own)] == pytest.approx(tuple(np.atleast_1d(own))), tag


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize(
    ("kind", "layout"),
    [("flotation", own) for own in layouts.FOR_ANY]
    + [("sized", own) for own in layouts.FOR_ANY + layouts.FOR_SIZES],
)
def test_a_random_plant_in_every_layout(kind, layout, seed, tmp_path):
    plain, random = layouts.plain_table(kind, seed), np.random.default_rng(seed)
    files = [
        layouts.save(tmp_path / f"{k}.csv", rows, random) for k, rows in enumerate(layout(plain))
    ]
    found = fb.reconcile(fb.read(files[0], data=files[1:], rsd=5))
    expected = fb.reconcile(fb.from_frame(plain.reset_index(drop=True), rsd=5))
    assert estimates(found) == pytest.approx(estimates(expected), rel=1e-5, nan_ok=True)
    assert any("taken" in warning for warning in found.warnings)


@pytest.mark.parametrize("seed", seeds(2))
@pytest.mark.parametrize("layout", layouts.FOR_PERIODS)
def test_random_periods_in_every_layout(layout, seed, tmp_path):
    random = np.random.default_rng(seed)
    sheet = fb.from_frame(layouts.plain_table("flotation", seed).reset_index(drop=True), rsd=5)
    wide = pd.DataFrame([{tag: own[0] for tag, own in readings(sheet).items()}] * 3)
    wide = (wide * random.normal(1, 0.01, wide.shape)).mask(random.random(wide.shape) < 0.03)
    wide.index = pd.Index([f"2030-01-0{day} 06:00" for day in (1, 2, 3)], name="time")
    path = layouts.save(tmp_path / "r.csv", layout(wide, random), random)
    found, expected = (fb.reconcile_periods(sheet, own).to_frame() for own in (path, wide))
    pd.testing.assert_frame_equal(found, expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("command", "expected"),
    {
        "sim.csv --rsd 2": [100, 50, 150],
        "sim_rows.csv --rsd 2": [100, 50, 150, 150],
        "compflow.csv --rsd 2": [100, 40, 60],
        "cyclone.csv --data sieve.csv --rsd 5": [100, 60, 40],
        "edges.csv --rsd 2": [100.63, 29.94, 70.68],
        "matrix.csv": [100.33, 29.67, 70.67],
        "trace.csv --rsd 2": [100, 60, 40],
        "html.xls": [100.33, 59.67, 40.67],
        "mergedhead.xlsx": [100.33, 59.67, 40.67],
        "hidden.ods": [100.33, 59.67, 40.67],
    }.items(),
)
def test_exported_flowsheets(command, expected, answer):
    found = answer("reconcile", *(EXPORTS / w if "." in w else w for w in command.split()))
    flows = [v["estimate"] for v in found["variables"] if v["quantity"] == "flow"]
    assert flows == pytest.approx(expected, abs=0.005)


def test_a_result_gives_back_its_readings_and_never_twice(tmp_path):
    expected = fb.reconcile(sheet := fb.read(EXAMPLES / "tutorial.csv"))
    sheet.to_frame()[layouts.ENDS].to_csv(tmp_path / "bare.csv", index=False)
    for result in (tmp_path / "result.xlsx", tmp_path / "result.csv"):
        fb.write(expected, result)
        for plant in (tmp_path / "bare.csv", EXAMPLES / "tutorial.csv"):
            found = fb.reconcile(fb.read(plant, data=result))
            assert found.quantities == expected.quantities
            assert numbers(found, "estimate_sd") == pytest.approx(
                numbers(expected, "estimate_sd"), nan_ok=True
            )


def test_errors_come_from_the_file_the_flowsheet_or_the_default(tmp_path):
    flowsheet = "stream,from,to,Cu (%),Cu_sd\nfeed,,U,,0.1\nconc,U,,,0.5\ntail,U,,,\n"
    data = (
        "Sample,CU (ppm),CU_sd,Comment\nFeed,12000,,wet\nconc,250000,3000,\ntail,1400,,\ntial,1,,\n"
    )
    sheet = read(tmp_path, flowsheet, data, rsd=10)
    assert_readings(sheet, {"feed.Cu": (1.2, 0.1), "conc.Cu": (25, 0.3), "tail.Cu": (0.14, 0.014)})
    assert "no stream has that name: 'tial'. Did you mean 'tail'?" in sheet.warnings[1]


def test_a_study_names_its_data_and_a_saved_plant_holds_them(tmp_path):
    read(tmp_path, CELL, "stream,flow\nfeed,9\nconc,2\n")
    (tmp_path / "s.toml").write_text('table = "0.csv"\ndata = ["1.csv"]\nrsd = 2')
    fb.save(fb.read(tmp_path / "s.toml"), tmp_path / "s.toml")
    (tmp_path / "1.csv").unlink()
    assert fb.reconcile(fb.read(tmp_path / "s.toml"))["tail"].estimate == pytest.approx(7)


def test_each_worksheet_of_a_data_workbook_counts(tmp_path):
    (tmp_path / "p.csv").write_text(CELL)
    with pd.ExcelWriter(tmp_path / "d.xlsx") as book:
        pd.DataFrame({"stream": ["feed"], "flow": [9]}).to_excel(
            book, sheet_name="Flows", index=False
        )
        sized = pd.DataFrame({"Size": [75, "pan"], "Wt %": [60, 40], "Cu": [1, 2]})
        sized.to_excel(book, sheet_name="tail", index=False)
    expected = {"tail.size:75": 60, "tail.size:pan": 40, "tail.Cu@75": 1, "tail.Cu@pan": 2}
    assert_readings(fb.read(tmp_path / "p.csv", data=tmp_path / "d.xlsx"), {"feed": 9} | expected)
    assert_readings(fb.read(tmp_path / "p.csv", data=f"{tmp_path}/d.xlsx::Flows"), {"feed": 9})


@pytest.mark.parametrize(
    ("data", "expected"),
    [
        (
            "Sieve (g),feed\n150,30\n75,90\npan,180\nTotal,300",
            {"size:150": 10, "size:75": 30, "size:pan": 60},
        ),
        ("% passing\nsize,feed\n150,90\n75,60", {"passing:150": 90, "passing:75": 60}),
        ("Size (cum % retained),feed\n150,10\n75,40", {"passing:150": 90, "passing:75": 60}),
        (
            "size,feed,\n,mass,Cu\n75,60,1\npan,40,2",
            {"size:75": 60, "size:pan": 40, "Cu@75": 1, "Cu@pan": 2},
        ),
        (
            "stream,size,mass,Cu\nfeed,75,60,1\n,pan,40,2",
            {"size:75": 60, "size:pan": 40, "Cu@75": 1, "Cu@pan": 2},
        ),
        ("stream,Cu 1,Cu 2,Cu_rsd\nfeed,1,2,10", {"Cu#1": (1, 0.1), "Cu#2": (2, 0.2)}),
        ("stream,Cu,Cu\nfeed,1,2", {"Cu#1": 1, "Cu#2": 2}),
        (",feed A,feed B,tail\nCu,1,2,", {"Cu#1": 1, "Cu#2": 2}),
        (",feed,feed sd,tail\nCu,1,0.1,", {"Cu": (1, 0.1)}),
        ("stream,Cu,,Zn\n,value,sd,\nfeed,1,0.1,3", {"Cu": (1, 0.1), "Zn": 3}),
        ("Sample,Cu,Zn\n,%,ppm\nfeed,1,3", {"Cu": 1, "Zn": 3}),
    ],
)
def test_further_shapes_of_data(data, expected, tmp_path):
    assert_readings(read(tmp_path, CELL, data), {f"feed.{k}": own for k, own in expected.items()})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("size,feed,tail\n300,90,99\n150,60,80", "`layout='retained'` or `layout='passing'`"),
        ("x,feed,conc\nfeed,1,2\nconc,3,4", "`layout='rows'`"),
        ("stream,Cu\na,1\nb,2", "names none of the streams"),
        ("stream,Cu\nfeed,1\nconc,2x", r"1.csv, row 3, column 'Cu': '2x' is not a number"),
        ("stream,Cu,Cu_sd\nfeed,1,-1", r"1.csv, row 2, column 'Cu_sd'.*can't be negative"),
        ("date,sample,analyte,result\n2030-01-01,feed,Cu,1\n2030-01-02,feed,Cu,2", "several times"),
    ],
)
def test_a_doubt_or_a_fault_in_a_data_file_is_named(data, message, tmp_path):
    with pytest.raises(fb.InputError, match=message):
        read(tmp_path, CELL, data)


def test_a_fault_in_a_turned_table_is_named_where_it_stands(tmp_path):
    with pytest.raises(fb.InputError, match="row 4, column 'b': '1O'"):
        read(tmp_path, "stream,a,b\nfrom,,U\nto,U,\nflow,10,1O")


@pytest.mark.parametrize("header", ["Cu_1,Cu_2", "Cu,Cu dup", "Cu rep 1,Cu rep 2", "Cu,Cu#2"])
def test_replicates_side_by_side_are_further_instruments(header, tmp_path):
    sheet = read(tmp_path, f"stream,from,to,{header},Cu_rsd\na,,U,1,2,10\nb,U,,3,,10")
    assert_readings(sheet, {"a.Cu#1": (1, 0.1), "a.Cu#2": (2, 0.2), "b.Cu": (3, 0.3)})


def test_limits_and_units_in_cells(tmp_path):
    rows = ["a,,U,36 t/h,ND<0.02,1.5 g/t", "b,U,,5 kg/s,≤0.02,900 ppb", "c,U,,18 t/h,BDL,BDL"]
    sheet = read(tmp_path, "\n".join(["stream,from,to,flow,Cu,Au", *rows]))
    limit = 0.01, 0.02 / 12**0.5
    expected = {"a": 36, "b": 18, "c": 18, "a.Au": 1.5, "b.Au": 0.9}
    assert_readings(sheet, expected | dict.fromkeys(["a.Cu", "b.Cu", "c.Cu"], limit))
    assert any("no limit stated" in warning for warning in sheet.warnings)


def test_a_unit_in_another_case_or_width_is_the_same_if_it_would_be_a_dead_end():
    sheet = table("stream,from,to a,,Mill b,MILL,Sump c,\uff33ump, d,,tank e,tank,Tank f,Tank,")
    assert sheet.units == ("Mill", "Sump", "tank", "Tank")
    assert "'MILL' was taken as 'Mill'" in sheet.warnings[0]


def test_units_are_named_as_the_outside(run, tmp_path):
    rows = "from,to,flow\nWorld,U,10\nU,World,11\nMine,Market,5\nMine,U,1"
    result = fb.reconcile(read(tmp_path, rows, outside="world,Mine,Market", rsd=2), figures=True)
    assert (result.sheet.units, result.objective) == (("U",), pytest.approx(0))
    assert result["Mine->Market"].estimate == 5
    assert (
        run("reconcile", "0.csv", "--rsd", 2, "--outside", "World,Mine,Market", "--out", "r.html")[
            0
        ]
        == 0
    )
