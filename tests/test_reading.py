"""Stream tables as people save them, and the other ways in and out."""

import re

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from tests.plants import EXAMPLES

CLEAN = """stream,from,to,flow,flow_sd,Cu,Cu_rsd
feed,,célula,1200.5,20,1.21,5
conc,célula,,,,24.8,3
tails,célula,,1150,25,0.14,8
"""
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "decomposed accent": CLEAN.replace("é", "e\u0301", 1),
    "decimal commas": EUROPEAN.replace("1150", "1.150"),
    "separator line": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1200.5", '"1,200.5"').replace("1150", "1\u00a0150"),
    "titles and gaps": "Survey 3, day shift\n\n" + CLEAN.replace("\nconc", "\n,,,\n\nconc"),
    "spaces and quotes": CLEAN.replace(",", " , ").replace("feed", '"feed"'),
    "headers": CLEAN.replace("stream,from,to,flow,flow_sd", "Stream,FROM,To,Flow (t/h),flow SD"),
    "full-width digits": CLEAN.replace("1150", "\uff11\uff11\uff15\uff10"),
    "dates": CLEAN.replace("\n", ",03.11.2025\n").replace("03.11.2025", "sampled", 1),
    "blanks": CLEAN.replace(",,,24.8", ",n/a,-,24.8"),
    "percent signs": CLEAN.replace("Cu_rsd", "Cu_sd")
    .replace(",5\n", ",5%\n")
    .replace(",3\n", ",3 %\n")
    .replace(",8\n", ",8%\n"),
    "index and notes": "\n".join(
        f"{start},{line},{end}"
        for start, line, end in zip(("", 0, 1, 2), CLEAN.split(), "nabc", strict=True)
    ),
}


@pytest.fixture
def read(tmp_path):
    def read(data, **options):
        (tmp_path / "plant.csv").write_bytes(data if isinstance(data, bytes) else data.encode())
        return fb.read(tmp_path / "plant.csv", **options)

    return read


@pytest.mark.parametrize("name", VARIANTS)
def test_a_variant_reads_like_the_clean_file(name, read):
    sheet = read(VARIANTS[name])
    assert (sheet.streams, sheet.units) == (("feed", "conc", "tails"), ("célula",))
    assert list(sheet.readings.value) == [1200.5, 1.21, 24.8, 1150, 0.14]
    assert list(sheet.readings.sd) == pytest.approx([20, 0.0605, 0.744, 25, 0.0112])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("1150", "11S0", "row 4, column 'flow': '11S0' is not a number"),
        ("0.14", ">100", "row 4, column 'Cu': '>100' is not a number"),
        ("1150", "inf", "row 4, column 'flow': 'inf' is not a number"),
        ("1150", "1_150", "'1_150' is not a number"),
        ("1150", "1e400", "row 4, column 'flow': '1e400' is out of range"),
        ("1150", "#DIV/0!", "'#DIV/0!' is not a number"),
        ("1.21", "1,21", "row 2: 8 cells, but the header has 7"),
        (",25,", ",-25,", "row 4, column 'flow_sd': '-25': an error can't be negative"),
        (",25,", ",,", "row 4, column 'flow': this reading has no stated error"),
        ("conc,célula", "conc,", "row 3, column 'from': stream 'conc' has neither"),
        ("conc,", ",", "row 3, column 'stream': the stream has no name"),
        ("tails,", "feed,", "row 4, column 'from': stream 'feed' has other ends in row 2"),
        ("conc,", '"conc,', "row 3: unexpected end of data"),
        ("from", "form", "row 1: found no column 'from'"),
        ("Cu_rsd", "Cv_rsd", "column 'Cv_rsd': there is no column of readings named 'Cv'"),
        ("Cu_rsd", "Cu error", "column 'Cu error': this could be the error of Cu in its own unit"),
        ("Cu_rsd", "FLOW", "column 'FLOW': it means the same as the column 'flow'"),
        ("Cu_rsd", "", "row 2: column 7 holds numbers but has no name"),
        ("Cu_rsd", "measured", "row 2, column 'measured': '5' is not an answer"),
        ("Cu,Cu_rsd", "flow_max,flow_min", "row 2, column 'flow_min': the minimum 5 is above"),
        ("Cu,Cu_rsd", "size:a,size:b", "row 2, column 'size:a': the size classes sum to 6.21"),
        (CLEAN, "", "the file is empty"),
        (CLEAN, "stream,from,to\n", "the table has no streams"),
        (CLEAN, "stream,from,to\na,,U\n", "there are no readings"),
        (CLEAN, "PK\x03\x04", "not a workbook that can be read"),
        (CLEAN, "\x89PNG\0\1\2\3", "not a text file"),
        (
            CLEAN,
            "stream;from;to;flow\na;;U;1.200\n",
            "row 2, column 'flow': '1.200' could be 1.2 or",
        ),
        (CLEAN, 'stream,from,to,flow\na,,U,"1,200"\n', "'1,200' could be 1200 or 1.2"),
    ],
)
def test_a_faulty_table_is_refused_with_its_place(old, new, message, read):
    with pytest.raises(fb.InputError, match=rf"plant\.csv.*{re.escape(message)}"):
        fb.reconcile(read(CLEAN.replace(old, new, 1)))


def test_all_faulty_cells_are_reported_at_once(read):
    with pytest.raises(fb.InputError, match=r"(?s)'x'.*'y'"):
        read(CLEAN.replace("1150", "x").replace("24.8", "y"))


def test_options_settle_what_a_file_leaves_open(read):
    text = "stream;from;to;flow;year\nшлиф;;U;1.200;2020\n"
    sheet = read(text.encode("cp1251"), encoding="cp1251", decimal="comma", rsd=2, ignore="year")
    assert (sheet.streams, sheet.components) == (("шлиф",), ())
    assert (list(sheet.readings.value), list(sheet.readings.sd)) == ([1200], [24])
    assert read(CLEAN, ignore=["cu"]).components == ()
    with pytest.raises(fb.InputError, match="no column 'Au' to ignore"):
        read(CLEAN, ignore=["Au"])


def test_names_stay_text_and_errors_add_in_quadrature(read):
    sheet = read("stream,from,to,flow,flow_sd,flow_rsd\n01,,NA,100,3,4\n1,NA,1e3,,,\n")
    assert (sheet.streams, sheet.units) == (("01", "1"), ("NA", "1e3"))
    assert list(sheet.readings.sd) == [5]


def test_numbers_in_a_text_column_are_pointed_out(read):
    sheet = read("stream,from,to,flow,Au\na,,U,1,1.2 gtt\nb,U,,1,1.3 gtt\n")
    assert sheet.components == ()
    assert "row 2, column 'Au' (and 1 more): '1.2 gtt' holds a number" in sheet.warnings[0]


def test_cobalt_is_not_carbon_monoxide(read):
    sheet = read("stream,from,to,Co,CO,CO_sd,Co_sd\na,,U,1,2,.2,.1\n")
    assert (sheet.components, list(sheet.readings.sd)) == (("Co", "CO"), [0.1, 0.2])


def test_a_reading_marked_no_is_set_aside_with_a_warning(read):
    sheet = read("stream,from,to,flow,measured\na,,U,5,yes\nb,U,,9,no\nc,,U,,yes\n", rsd=1)
    assert "row 3, column 'measured': this says no" in sheet.warnings[0]
    assert [v.instruments for v in fb.audit(sheet).variables] == [1, 0, 1]
    assert any("no reading, so taken as unmeasured: c" in w for w in fb.reconcile(sheet).warnings)


@pytest.mark.parametrize("name", ["circuit16.csv", "seven_flows.toml", "vdi2048.toml", None])
def test_frames_and_graphs_carry_the_whole_plant(name, read):
    sheet = fb.read(EXAMPLES / name) if name else read(CLEAN + "feed,,,1190,10,,\n")
    expected = fb.reconcile(sheet).to_dict() | {"inputs": None}
    for copy in (fb.from_frame(sheet.to_frame()), fb.from_networkx(sheet.to_networkx())):
        assert fb.reconcile(copy).to_dict() | {"inputs": None} == expected
        assert set(copy.to_frame()) == set(sheet.to_frame())


def test_the_incidence_matrix_is_the_graph_s():
    sheet = fb.read(EXAMPLES / "circuit16.csv")
    graph = sheet.to_networkx()
    edges = sorted(graph.edges(keys=True), key=lambda edge: sheet.streams.index(edge[2]))
    expected = nx.incidence_matrix(graph, [*sheet.units, fb.OUTSIDE], edges, oriented=True)
    np.testing.assert_array_equal(sheet.incidence().toarray(), expected.toarray()[:-1])
    assert graph.edges["N7", "N8", "13"]["grade"] == 22.81


def test_a_frame_from_pandas_own_reader():
    frame = pd.DataFrame({"stream": [1, 2], "from": [np.nan, 7], "to": [7, None], "flow": [5, "x"]})
    with pytest.raises(fb.InputError, match="the DataFrame, row 1, column 'flow'"):
        fb.from_frame(frame)
    sheet = fb.from_frame(frame.drop(columns="flow").set_index("stream"))
    assert (sheet.streams, sheet.units) == (("1", "2"), ("7",))


@pytest.mark.parametrize(
    "call",
    [
        lambda: fb.reconcile("plant.csv"),
        lambda: fb.audit(pd.DataFrame()),
        lambda: fb.read(pd.DataFrame()),
        lambda: fb.from_frame(pd.DataFrame()),
        lambda: fb.from_networkx(nx.Graph([(1, 2)])),
        lambda: fb.from_networkx(nx.DiGraph([(1, "1")])),
        lambda: fb.from_networkx(nx.DiGraph([(1, 2)]), outside="world"),
    ],
)
def test_the_wrong_kind_of_object_is_refused(call):
    with pytest.raises(fb.InputError):
        call()
