"""Each column is taken for what it is: an assay, a component flow or a property."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.surveys import make_survey
from tests.plants import numbers, random_network, seeds

MIXER = {"stream": ["a", "b", "mix"], "from": ["", "", "U"], "to": ["U", "U", ""]}
SPLIT = {"stream": ["feed", "a", "b"], "from": ["", "U", "U"], "to": ["U", "", ""]}


def mixer(columns, **options):
    frame = pd.DataFrame(MIXER | {"flow (t/h)": [100, 50, 150]} | columns)
    return fb.from_frame(frame, **{"rsd": 2} | options)


def kinds(result):
    return {quantity.name: quantity.kind for quantity in result.quantities}


@pytest.mark.parametrize(
    ("kind", "headings"),
    {
        "assay": "Cu|P|Y|Mg|Au (g/t)|Cu (mg/L)|Cl (g/L)"
        "|fines size (%)|ash|P2O5|Total Te|Pb_ppm|Ag (oz/t)",
        "component_flow": "salt (kg/h)|Cu (t/h)|Cu tph|NaCl (kmol/h)|Au (oz/d)",
        "property": "pH|Pressure (bar)|P (barg)|Density (kg/m3)|SG|Year|P80 (µm)|d50|P80_um|T|Date"
        "|Temperature (°C)|Eh (mV)|Cu recovery (%)|Volume flow (m3/h)|Sample mass (kg)|Power (kW)",
    }.items(),
)
def test_a_heading_and_its_unit_tell_the_kind(kind, headings):
    for heading in headings.split("|"):
        assert fb.audit(mixer({heading: [1, 4, 2]})).quantities[1].kind == kind, heading


def test_properties_move_no_flow_need_no_error_and_are_reported():
    conditions = {"pH": [7, 2, 3], "Pressure (bar)": [5, 3, 3], "Eh": [-200, None, 40]}
    sheet = mixer({"flow_sd": 1, **conditions}, rsd=None)
    result = fb.reconcile(sheet, figures=True)
    assert (result.objective, result.warnings, sheet.components) == (0, (), ())
    assert (result["a.Eh"].estimate, result["a.Eh"].estimate_sd) == (-200, None)
    assert result["b.Pressure"].unit_of_measure == "bar"
    assert {figure.kind for figure in result.figures} == {"mass pull"}
    assert "not balanced: pH, Pressure (bar) and Eh" in fb.summary(result)
    assert list(sheet.to_frame()["pH"]) == [7, 2, 3]


def test_a_property_that_an_equation_uses_is_a_variable_with_no_balance():
    study = {"equations": ["mix.pressure = b.pressure"]}
    result = fb.reconcile(mixer({"pressure": [5, 3, 3.2], "pressure_sd": 0.1}, study=study))
    assert [result[f"{s}.pressure"].estimate for s in MIXER["stream"]] == pytest.approx(
        [5, 3.1, 3.1]
    )
    assert result.objective == pytest.approx(2)


def test_a_component_flow_is_balanced_as_it_stands():
    result = fb.reconcile(mixer({"salt (kg/h)": [20, 5, 28], "salt_sd": 1}), figures=True)
    assert [result[f"{s}.salt"].estimate for s in MIXER["stream"]] == pytest.approx([21, 6, 27])
    assert result["mix"].estimate == pytest.approx(150)
    recovery = next(figure for figure in result.figures if figure.kind == "recovery")
    assert recovery.value == pytest.approx(100)


@pytest.mark.parametrize(
    ("flows", "salt"), [([100, 25, 75], [8, 2, 6]), ([100, 0, 100], [8, 0, 8])]
)
def test_a_splitter_shares_a_component_flow_as_it_does_the_flow(flows, salt):
    frame = pd.DataFrame(SPLIT | {"flow": flows, "salt (kg/h)": [8, None, None]})
    result = fb.reconcile(fb.from_frame(frame, rsd=2, study={"units": {"U": {"splitter": True}}}))
    assert [result[f"{s}.salt"].estimate for s in SPLIT["stream"]] == pytest.approx(salt)


def test_a_temperature_with_its_own_error_keeps_its_mixing_balance():
    result = fb.reconcile(mixer({"T (°C)": [-10, 20, None], "T_sd": 0.5}), figures=True)
    assert result["mix.T"].estimate == pytest.approx(0, abs=1e-9)
    assert not result["mix.T"].poorly_determined
    assert "equal heat capacities" in result.warnings[0]
    assert {figure.kind for figure in result.figures} == {"mass pull"}


def test_a_study_overrides_a_kind():
    study = {"quantities": {"pH": "assay", "Cu": "property", "salt": "component_flow"}}
    result = fb.reconcile(mixer({"pH": [1, 4, 2], "Cu": [1, 1, 9], "salt": [1, 2, 3]}, study=study))
    assert kinds(result) == {"flow": "flow"} | study["quantities"]
    assert result.objective == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"Cuu": "assay"}, "no such column. Did you mean 'Cu'"),
        ({"Cu": "asay"}, "Did you mean 'assay'"),
        ({"flow": "property"}, "fixed by its name"),
    ],
)
def test_a_faulty_override_is_refused(entry, message):
    with pytest.raises(fb.InputError, match=message):
        mixer({"Cu": [1, 4, 2]}, study={"quantities": entry})


def test_kinds_and_units_survive_a_frame_and_a_graph():
    sheet = mixer({"Cu (%)": [1, 4, 2], "salt (kg/h)": [1, 2, 3], "T (K)": [280, 300, 350]})
    expected = fb.reconcile(sheet)
    for other in (fb.from_frame(sheet.to_frame()), fb.from_networkx(sheet.graph)):
        pd.testing.assert_frame_equal(fb.reconcile(other).to_frame(), expected.to_frame())
    assert list(expected.to_frame()["unit_of_measure"][:3]) == ["t/h", "%", "kg/h"]


@pytest.mark.parametrize("seed", seeds(20))
def test_the_graph_the_incidence_matrix_and_the_total_balances_agree(seed):
    frame = random_network(random := np.random.default_rng(seed))
    sheet = fb.from_frame(frame.assign(flow=random.uniform(1, 9, len(frame)), flow_sd=1))
    edges = sorted(sheet.graph.edges(keys=True), key=lambda edge: sheet.streams.index(edge[2]))
    nodes = [*sheet.units, fb.OUTSIDE]
    incidence = nx.incidence_matrix(sheet.graph, nodes, edges, oriented=True).toarray()[:-1]
    assert (sheet.incidence().toarray() == incidence).all()
    result = fb.reconcile(sheet, allow_negative=True)
    before = [balance.before for balance in result.balances]
    assert before == pytest.approx(incidence @ numbers(result, "measured"))


def test_the_graph_can_only_be_read():
    with pytest.raises(nx.NetworkXError):
        make_survey("flotation", 0).sheet().graph.add_edge("a", "b")


def test_each_problem_keeps_its_file_row_and_column(tmp_path):
    (tmp_path / "p.csv").write_text("stream,from,to,flow,flow_sd\na,,U,1O,1\n\nb,U,,10,-1\n")
    (tmp_path / "s.toml").write_text('table = "p.csv"\nrsdd = 2')
    with pytest.raises(fb.InputError) as caught:
        fb.read(tmp_path / "p.csv")
    places = [(p.file, p.row, p.column) for p in caught.value.problems]
    assert places == [(str(tmp_path / "p.csv"), 2, "flow"), (str(tmp_path / "p.csv"), 4, "flow_sd")]
    assert caught.value.problems[0].message.startswith("'1O' is not a number")
    for name in ("s.toml", "absent.csv"):
        with pytest.raises(fb.InputError) as caught:
            fb.read(tmp_path / name)
        assert [problem.file for problem in caught.value.problems] == [str(tmp_path / name)]
