"""Tables as people save them: each reads like the clean file, or says why it can't."""

import datetime
import zipfile

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

import flowbal as fb

ROWS = [
    ["Survey 3"],
    [],
    ["Stream name", "Source", "Destination", "Flow", "Flow SD", "Au g/t", "Au sd"],
    [None, None, None, "t/h", "t/h", None, None],
    [1, None, "cell", 1200.5, 20, 1.21, (0.05,)],
    [],
    [2, "cell", None, "n/a", "-", "24,8", (0.03,)],
    [3.5, "merged", None, 1150, 25, 0.14, "8%"],
    ["Total", None, None, 2350.5],
]


def xlsx(path, rows):
    book = openpyxl.Workbook()
    book.active["A1"] = "notes"
    page = book.create_sheet("Streams")
    for r, row in enumerate(rows, 1):
        for c, cell in enumerate(row, 1):
            if cell == "merged":
                page.merge_cells(start_row=r - 1, end_row=r, start_column=c, end_column=c)
            elif isinstance(cell, tuple):
                page.cell(r, c, cell[0]).number_format = "0.0%"
            else:
                page.cell(r, c, cell)
    book.save(path)


def xls(path, rows):
    page = (book := xlwt.Workbook()).add_sheet("Streams")
    for r, row in enumerate(rows):
        for c, cell in enumerate(row):
            if cell == "merged":
                page.merge(r - 1, r, c, c)
            elif isinstance(cell, tuple):
                page.write(r, c, cell[0], xlwt.easyxf(num_format_str="0%"))
            elif cell is not None:
                page.write(
                    r,
                    c,
                    cell,
                    xlwt.easyxf(
                        num_format_str="yyyy-mm-dd hh:mm"
                        if isinstance(cell, datetime.datetime)
                        else "General"
                    ),
                )
    book.save(path)


def ods(path, rows):
    book, page = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Streams")
    for r, row in enumerate(rows):
        page.addElement(line := table.TableRow())
        for c, cell in enumerate(row):
            own = (
                {"numberrowsspanned": 2}
                if rows[r + 1 :] and rows[r + 1][c : c + 1] == ["merged"]
                else {}
            )
            if isinstance(cell, tuple | int | float):
                own |= (
                    {"valuetype": "percentage", "value": cell[0]}
                    if isinstance(cell, tuple)
                    else {"valuetype": "float", "value": cell}
                )
            if isinstance(cell, datetime.datetime):
                own |= {"valuetype": "date", "datevalue": cell.isoformat()}
            line.addElement(
                box := table.CoveredTableCell() if cell == "merged" else table.TableCell(**own)
            )
            if isinstance(cell, str) and cell != "merged":
                box.addElement(text.P(text=cell))
        line.addElement(table.TableCell(numbercolumnsrepeated=16_000))
    page.addElement(table.TableRow(numberrowsrepeated=1_000_000))
    book.spreadsheet.addElement(page)
    book.save(str(path))


@pytest.fixture(params=[xlsx, xls, ods])
def saved(request, tmp_path):
    def save(rows):
        request.param(path := tmp_path / f"plant.{request.param.__name__}", rows)
        return path

    return save


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "plant.csv").write_text(content.replace("|", "\n"), encoding="utf-8")
        return fb.read(tmp_path / "plant.csv", **options)

    return read


def test_a_worksheet_reads_like_the_clean_table(saved):
    sheet = fb.read(saved(ROWS))
    assert (sheet.streams[:2], sheet.units, sheet.components) == (("1", "2"), ("cell",), ("Au",))
    assert sheet.incidence().toarray().tolist() == [[1, -1, -1]]
    assert list(sheet.readings.value) == [1200.5, 1.21, 24.8, 1150, 0.14]
    assert list(sheet.readings.sd) == pytest.approx([20, 0.0605, 0.744, 25, 0.0112])


def test_a_worksheet_of_readings_keeps_its_times(saved):
    times = [datetime.datetime(2026, 3, 1, hour) for hour in (0, 8, 16)]
    readings = saved([["time", "feed"], *([time, 5.5] for time in times)])
    result = fb.reconcile_periods(fb.read(fb.example(readings.parent)[0]), readings)
    assert [period.label for period in result.periods] == [
        f"{time:%Y-%m-%d %H:%M}" for time in times
    ]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("#DIV/0!", "row 2, column 'flow': '#DIV/0!'"),
        ("=1+1", "no saved value"),
        ("1,200", "either decimal mark"),
        (datetime.datetime(2026, 1, 2), "'2026-01-02"),
    ],
)
def test_a_cell_that_is_no_number_is_never_taken_for_empty(tmp_path, cell, message):
    xlsx(tmp_path / "a.xlsx", [["stream", "from", "to", "flow"], ["a", None, "U", cell]])
    with pytest.raises(fb.InputError, match=message):
        fb.read(tmp_path / "a.xlsx")


def test_two_worksheets_need_a_choice(tmp_path):
    book = openpyxl.Workbook()
    for name in ("May", "June"):
        page = book.create_sheet(name)
        page.append(["stream", "from", "to"])
        page.append([name, "U"])
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(fb.InputError, match="'May' and 'June' each hold"):
        fb.read(tmp_path / "a.xlsx")
    assert fb.read(tmp_path / "a.xlsx", sheet="june").streams == ("June",)


@pytest.mark.parametrize(
    "content",
    [
        "name,origin,dest,Tonnage t/h,Tonnage std,Cu%,Cu rsd|a,,U,200,4,2,5",
        "Stream,From,To,Flow(t/h),Flow SD (%),Cu (%),Cu sd (%)|a,,U,200,2,2,0.1",
        "stream,from,to,flow,flow_sd,Cu,Cu_sd|,,,t/h,%,g/t,%|a,,U,200,2,2,5",
        "stream,from,to,Solids (t/h),flow_rsd,Cu,Cu_sd|a,,U,200,2%,2%,0.1",
        "stream,from,to,flow,flow_sd,Cu_ppm,Cu_ppm_sd|a,,U,200,4,2,0.1",
    ],
)
def test_headings_and_percent_signs(read, content):
    sheet = read(content)
    assert (sheet.streams, sheet.components, list(sheet.readings.value)) == (
        ("a",),
        ("Cu",),
        [200, 2],
    )
    assert list(sheet.readings.sd) == pytest.approx([4, 0.1])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Cu,Cu_sd (%)|a,,U,2,5", "could be a share of the reading"),
        ("Cu,Cu_sd|a,,U,2%,5%", "could be a share of the reading"),
        ("Cu|a,,U,2%|b,U,,0.02", "some values of Cu are in percent"),
        ("flow|a,,U,2%", "can't be a percentage"),
        ("flow (t/h),flow_sd (m3/h)|a,,U,2,1", "can't be converted"),
        ("Cu,Cu_sd|a,,U,<0,1", "no value can meet it"),
    ],
)
def test_what_is_truly_ambiguous_is_refused(read, content, message):
    with pytest.raises(fb.InputError, match=message):
        read("stream,from,to," + content)


@pytest.mark.parametrize(
    ("rule", "values", "sd"),
    [
        (None, [0.06], 0.12 / 12**0.5),
        ("zero", [0], 0.12 / 3**0.5),
        ("limit", [0.12], 0.12 / 3**0.5),
        ("missing", [], 0),
    ],
)
def test_a_value_below_the_limit_follows_the_rule(read, rule, values, sd):
    sheet = read("stream,from,to,flow,Au,Au_sd|a,,U,,< 0.12,0", below_limit=rule)
    assert (list(sheet.readings.value), list(sheet.readings.sd)) == (
        values,
        pytest.approx([sd] * len(values)),
    )
    assert "row 2, column 'Au': below a detection limit" in sheet.warnings[0]


def test_every_problem_is_reported_in_one_run(read, tmp_path):
    with pytest.raises(fb.InputError) as error:
        read("stream,from,to,flow,flow_sd,Zn_sd|a,,U,1,1,1,9|b,,,x,1,1|c,U,,3,,1|d,U,,1,-1,1")
    for phrase in ("7 cells", "'Zn'", "neither", "'x' is not", "no stated error", "negative"):
        assert phrase in str(error.value)
    (tmp_path / "s.toml").write_text(
        'equations = ["x = y", "x = ("]\n[variables]\nx = {}\n[units.V]\n'
    )
    with pytest.raises(fb.InputError, match=r"(?s)no such unit.*no variable 'y'.*the end"):
        fb.read(tmp_path / "s.toml")


def test_files_past_the_limits_are_refused(read, tmp_path, monkeypatch):
    with pytest.raises(fb.InputError, match="5,000 columns"):
        read("stream,from,to," + ",".join(f"c{k}" for k in range(6000)))
    for content in ("a = " + "[" * 5000, "a." * 50_000 + "b = 1", "a = " + "{b=" * 500):
        (tmp_path / "s.toml").write_text(content)
        with pytest.raises(fb.InputError, match="nested over 50"):
            fb.read(tmp_path / "s.toml")
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as archive:
        archive.writestr(
            "content.xml",
            '<table><table-row number-rows-repeated="900000">'
            '<table-cell number-columns-repeated="900"><p>1</p></table-cell></table-row></table>',
        )
    with pytest.raises(fb.InputError, match="50,000,000 filled cells"):
        fb.read(tmp_path / "a.ods")
    monkeypatch.setattr("flowsheet.io.tables.workbooks.MOST_BYTES", 10)
    with pytest.raises(fb.InputError, match="unpacks to over"):
        fb.read(tmp_path / "a.ods")


def test_the_template_is_commented_and_gives_the_starter_s_result(run, answer):
    assert run("example", "--excel")[0] == run("example")[0] == 0
    assert (
        answer("reconcile", "plant.xlsx")["variables"]
        == answer("reconcile", "plant.csv")["variables"]
    )
    assert "feed" in openpyxl.load_workbook("plant.xlsx")["Streams"]["B1"].comment.text
