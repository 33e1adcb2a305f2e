"""Drawings, workbooks and notebooks."""

import csv
import itertools
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import flowbal as fb
from benchmarks.plants import simulated_plant
from flowbal.api.reporting import ready_to_show
from flowbal.reports.drawing.picture import Drawing
from tests.plants import EXAMPLES, hostile_plant, random_network

SVG = "{http://www.w3.org/2000/svg}"


def boxes_and_lines(drawing):
    """Return the true outlines of the drawing's texts, and points along its streams."""
    drawing.onto(ax := Figure().subplots())
    texts = [p.get_path().get_extents() for p in ax.patches if p.get_linewidth() == 0]
    lines = [p.get_path() for p in ax.patches if not p.get_fill()]
    return texts, np.concatenate(
        [curve(np.linspace(0, 1, 25)) for line in lines for curve, _ in line.iter_bezier()]
    )


@pytest.mark.parametrize("case", ["network15.csv", "circuit16.csv", 100, *range(8)])
def test_no_label_touches_another_or_a_line(case):
    if isinstance(case, str):
        sheet = fb.read(EXAMPLES / case)
    else:
        sheet = fb.from_frame(
            simulated_plant(case) if case == 100 else random_network(np.random.default_rng(case))
        )
    is_read = np.isfinite(sheet.readings.value).any()
    drawing = Drawing(fb.reconcile(sheet, "robust") if is_read else fb.audit(sheet), widths=True)
    texts, points = boxes_and_lines(drawing)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(texts, 2))
    assert not any(box.count_contains(points) for box in texts)
    assert all(
        box.x0 > 0 and box.x1 < drawing.width and 0 < box.y0 < drawing.height for box in texts
    )
    assert drawing.width < 2400


def test_units_run_from_left_to_right_and_marks_are_drawn(run, tmp_path):
    assert (
        run(
            "draw",
            EXAMPLES / "circuit16.csv",
            "--method",
            "robust",
            "--out",
            "a.svg",
            "--out",
            "a.png",
            "--out",
            "a.pdf",
        )[0]
        == 0
    )
    texts = {t.text: t for t in ElementTree.parse(tmp_path / "a.svg").iter(SVG + "text")}
    places = [float(texts[f"N{unit}"].get("x")) for unit in range(1, 7)]
    assert places == sorted(set(places))
    assert {name for name in map(str, range(1, 17)) if texts[name].get("font-weight")} == {
        "1",
        "3",
        "7",
        "9",
        "12",
        "16",
    }
    assert (tmp_path / "a.png").read_bytes()[1:4] == b"PNG"
    assert (tmp_path / "a.pdf").read_bytes()[:4] == b"%PDF"
    assert (
        Drawing(fb.place_sensors(fb.read(EXAMPLES / "network15.csv"))).svg().count("add meter") == 2
    )
    assert run("draw", EXAMPLES / "network15.csv")[0] == 0
    assert run("draw", EXAMPLES / "network15.csv")[0] == 2  # its file would be lost


def test_a_part_of_a_large_plant_names_where_its_streams_go():
    drawing = Drawing(
        ready_to_show(fb.from_frame(simulated_plant(2000))), around="U300", streams=20
    )
    assert 10 <= len(drawing.streams) <= 20
    assert ">to U" in drawing.svg()


def test_the_workbook_has_the_report_s_content_as_numbers(tmp_path):
    result = fb.reconcile(fb.read(EXAMPLES / "circuit16.csv"), "eliminate")
    fb.write(result, tmp_path / "a.xlsx")
    pages = pd.read_excel(tmp_path / "a.xlsx", sheet_name=None)
    assert list(pages["Variables"].estimate) == pytest.approx(
        list(result.to_frame().estimate), rel=1e-14
    )
    assert {"Summary", "Tests", "Suspects", "Recoveries to the products", "Closure by unit"} < set(
        pages
    )
    assert pages["Recoveries to the products"].query(
        "kind == 'recovery'"
    ).value.sum() == pytest.approx(100)
    closure = pages["Closure by unit"]
    assert list(closure["in, reconciled"]) == pytest.approx(list(closure["out, reconciled"]))
    assert pages["Excluded or reinterpreted"].treatment.str.contains("set aside").sum() == len(
        result.eliminated
    )


@pytest.mark.parametrize("job", [fb.audit, fb.reconcile, fb.place_sensors])
def test_a_user_s_text_stays_text_everywhere(job, tmp_path):
    result = job(sheet := hostile_plant())
    for kind in ("xlsx", "csv", "svg", "png"):
        fb.write(result, tmp_path / f"a.{kind}", plot="flowsheet")
    book = openpyxl.load_workbook(tmp_path / "a.xlsx")
    cells = [cell for page in book for row in page.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    assert {name for name in sheet.streams if name.isprintable()} < {cell.value for cell in cells}
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        assert not any(row[0].startswith(tuple("=+-@")) for row in csv.reader(file))
    tags = {
        element.tag.removeprefix(SVG) for element in ElementTree.parse(tmp_path / "a.svg").iter()
    }
    assert tags == {"svg", "g", "title", "path", "polygon", "text"}
    assert "\x1b" not in fb.summary(result)
    assert "<script" not in result._repr_html_() + sheet._repr_html_()


def test_plots_take_and_return_axes_and_results_show_in_a_notebook():
    result = fb.reconcile(hostile_plant())
    for draw in (fb.plot, fb.draw):
        ax = Figure().subplots()
        assert draw(result, ax) is ax
        ax.figure.draw_without_rendering()
    assert "<svg" in result._repr_html_()
    assert "<table>" in result._repr_html_()


def test_a_csv_written_in_blocks_holds_every_cell_exactly(tmp_path, monkeypatch):
    monkeypatch.setattr("flowbal.reports.delimited._BLOCK", 7)
    table = simulated_plant(40, 1, metered=0.4, assayed=0.5).replace({"S9": 'a, "b"'})
    result = fb.reconcile(fb.from_frame(table))
    fb.write(result, tmp_path / "result.csv")
    with (tmp_path / "result.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert any(row.estimate is None for row in result.variables)
    for row, expected in zip(rows, result.variables.to_dicts(), strict=True):
        for name, value in expected.items():
            if isinstance(value, float):
                assert float(row[name]) == value
            else:
                assert row[name] == ("" if value is None else str(value))
