"""The balance table, the short summary, and the figures and pictures of a survey."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from matplotlib.figure import Figure

import flowbal as fb
from benchmarks.surveys import make_survey
from flowbal.cli import main
from tests.plants import EXAMPLES, table


@pytest.fixture(scope="module")
def lead_zinc():
    return fb.reconcile(fb.read(EXAMPLES / "lead_zinc.toml"), figures=True)


@pytest.fixture(scope="module")
def sized():
    return fb.reconcile(make_survey("sized", 2).sheet(), figures=True)


def figures(result, kind):
    return {(f.stream, f.component): f for f in result.figures if f.kind == kind}


def test_a_two_product_balance_by_hand():
    rows = """stream,from,to,flow_t/h,Cu_%,Au_g/t,percent_solids
        feed,,cell,200,3,2,40 conc,cell,,,21,11,25 tail,cell,,,1,1,"""
    result = fb.reconcile(table(rows, rsd=2))
    assert result.balance_table().loc["conc"].to_dict() == pytest.approx(
        {
            "solids (t/h)": 20,
            "mass (%)": 10,
            "water (t/h)": 60,
            "percent solids": 25,
            "Cu (%)": 21,
            "Au (g/t)": 11,
            "Cu flow (t/h)": 4.2,
            "Au flow (g/h)": 220,
            "Cu distribution (%)": 70,
            "Au distribution (%)": 55,
        }
    )
    measured = result.balance_table("measured")
    assert measured.loc["feed", "Cu flow (t/h)"] == pytest.approx(6)
    assert np.isnan(measured.loc["conc", "solids (t/h)"])
    assert result.balance_table("difference")["Cu (%)"].abs().max() < 1e-6
    with pytest.raises(fb.InputError, match="no view 'raw'"):
        result.balance_table("raw")


def test_the_sds_are_those_of_the_full_covariance():
    sheet = make_survey("flotation", 0).sheet()
    metal = sheet.components[0]
    tags = [tag for stream in sheet.streams for tag in (stream, f"{stream}.{metal}")]
    result = fb.reconcile(sheet, covariance=tags)
    flow, grade = np.reshape([result[tag].estimate for tag in tags], (-1, 2)).T
    of_metal = np.kron(np.eye(len(flow)), [1, 1]) * np.c_[grade, flow].ravel()
    share = flow * grade / (flow * grade)[0]
    of_share = 100 * (of_metal - share[:, None] * of_metal[0]) / (flow * grade)[0]
    sd = result.balance_table("sd")
    for slopes, heading in ((of_metal, f"{metal} flow"), (of_share, f"{metal} distribution")):
        expected = np.sqrt(np.abs(np.diag(slopes @ np.array(result.covariance.matrix) @ slopes.T)))
        assert sd.filter(like=heading).to_numpy().ravel() == pytest.approx(expected, 1e-5, 1e-6)


def test_with_no_flow_measured_the_distributions_are_still_known():
    rows = "stream,from,to,Cu feed,,cell,3 conc,cell,,21 tail,cell,,1"
    conc = fb.reconcile(table(rows, rsd=2)).balance_table().loc["conc"]
    assert conc[["mass (%)", "Cu distribution (%)"]].tolist() == pytest.approx([10, 70])
    assert conc.filter(regex="solids|flow").isna().all()


def test_the_summary_of_two_circuits_is_a_screen_with_every_stream(capsys, tmp_path):
    survey = make_survey("flotation", 2)
    lines = fb.summary(fb.reconcile(survey.sheet())).splitlines()
    assert len(lines) < len(survey.table) + 30
    assert set(survey.table.stream) <= {line.split()[0] for line in lines if line}
    assert [line.split(":")[0] for line in lines if line.startswith("Recovery")] == [
        "Recovery of Pb to Pb_cl2_con",
        "Recovery of Zn to Zn_cl3_con",
    ]
    for flags, has_more in (([], False), (["--details"], True)):
        main(["reconcile", str(EXAMPLES / "flotation.csv"), *flags])
        printed = capsys.readouterr().out
        assert ("\nBalances\n" in printed) == ("Balance, measured" in printed) == has_more


def test_the_workbook_opens_on_the_balance_and_keeps_its_first_worksheet(lead_zinc, tmp_path):
    fb.write(lead_zinc, path := tmp_path / "result.xlsx")
    book = openpyxl.load_workbook(path)
    assert (book.active.title, book.sheetnames[0]) == ("Balance", "Variables")
    assert [page.title for page in book if page.sheet_view.tabSelected] == ["Balance"]
    for view, name in (("reconciled", "Balance"), ("sd", "Balance, sd")):
        written = pd.read_excel(path, name, index_col="stream")
        pd.testing.assert_frame_equal(written, lead_zinc.balance_table(view), check_dtype=False)


def test_the_size_by_assay_matrix_adds_up(sized):
    matrix, heads = sized.size_table(), sized.balance_table()
    by_stream = (matrix["retained (%)"] * matrix["Cu"] / 100).groupby("stream", sort=False).sum()
    assert by_stream.tolist() == pytest.approx(heads["Cu"].tolist())
    assert matrix.loc["conc", "Cu distribution (%)"].sum() == pytest.approx(100)
    assert matrix.loc[("feed", "20"), "passing (%)"] == pytest.approx(
        sized["feed.size:pan"].estimate
    )


def test_recovery_by_size_and_down_a_bank(sized):
    def metal(stream, name="Cu"):
        return sized[stream].estimate * sized[f"{stream}.{name}"].estimate

    by_size = figures(sized, "recovery by size")["conc", "Cu@106"]
    assert by_size.value == pytest.approx(100 * metal("conc", "Cu*106") / metal("feed", "Cu*106"))
    assert by_size.size == pytest.approx((106 * 150) ** 0.5)
    recovery, grade = figures(sized, "bank recovery"), figures(sized, "bank grade")
    assert recovery["con1", "Cu"].value == pytest.approx(100 * metal("con1") / metal("feed"))
    assert grade["con2", "Cu"].value == pytest.approx(sized["conc.Cu"].estimate)
    assert grade["con2", "Cu"].sd == pytest.approx(sized["conc.Cu"].estimate_sd)


def test_p80_and_f80_of_known_distributions():
    sieves = np.array([1200, 850, 600, 425, 300, 212, 150, 106, 75, 53])

    def passing(p80):  # Rosin and Rammler's curve
        return 100 * (1 - 0.2 ** (sieves / p80))

    frame = pd.DataFrame({"stream": ["in", "out"], "from": ["", "mill"], "to": ["mill", ""]})
    frame[[f"passing:{sieve} um" for sieve in sieves]] = [passing(700), passing(130)]
    sheet = fb.from_frame(frame.assign(flow=100), rsd=1, study={"units": {"mill": {"mill": True}}})
    result = fb.reconcile(sheet, figures=True, monte_carlo=60)
    p80, (f80,) = figures(result, "P80"), figures(result, "F80").values()
    assert [p80["in", None].value, p80["out", None].value] == pytest.approx([700, 130], rel=0.01)
    assert (f80.unit, f80.value) == ("mill", pytest.approx(p80["in", None].value))
    assert f80.sd == pytest.approx(f80.simulated_sd, rel=0.3)
    assert result.balance_table("sd")["P80 (µm)"]["in"] == pytest.approx(f80.sd)
    assert "F80 of in: 70" in fb.summary(result)


@pytest.mark.parametrize(
    ("unit", "study", "has_cut"),
    [
        ("cyclone", {}, True),
        ("U1", {}, True),
        ("cleaner", {}, False),
        ("cleaner", {"units": {"cleaner": {"classifier": True}}}, True),
    ],
)
def test_only_a_classifier_has_a_cut_size(unit, study, has_cut):
    rows = f"""stream,from,to,flow,size:150,size:75,size:pan
        feed,,{unit},100,35,30,35 coarse,{unit},,,60,30,10 fine,{unit},,,10,30,60"""
    result = fb.reconcile(table(rows, rsd=2, study=study), figures=True)
    assert bool(figures(result, "cut size")) == has_cut
    assert len(figures(result, "partition")) == 3


def test_normalised_sizes_leave_the_global_test_its_level():
    true = np.array([[25, 25, 25, 25], [40, 30, 20, 10], [10, 20, 30, 40.0]])
    frame = pd.DataFrame({"stream": [*"fuo"], "from": ["", "U", "U"], "to": ["U", "", ""]})
    random, names = np.random.default_rng(0), [f"size:{size}" for size in (150, 75, 38, "pan")]
    frame[[f"{name}_sd" for name in names]] = 1.0
    for is_scaled, degrees in ((True, 2), (False, 5)):
        tests = []
        for _ in range(40):
            read = true + random.normal(size=true.shape)
            frame[names] = (100 * read / read.sum(axis=1)[:, None] if is_scaled else read).round(2)
            tests.append(fb.reconcile(fb.from_frame(frame), basis=100).global_test)
        assert np.median([test.degrees_of_freedom for test in tests]) == degrees
        assert np.mean([test.statistic for test in tests]) == pytest.approx(degrees, abs=1)


@pytest.mark.parametrize("kind", ["sizes", "recovery-by-size", "grade-recovery"])
def test_each_plot_draws_a_sized_survey_and_says_what_another_lacks(sized, kind):
    assert len(fb.plot(sized, Figure().subplots(), kind).get_legend().texts) >= 1
    with pytest.raises(fb.InputError, match="It takes"):
        fb.plot(fb.reconcile(fb.read(EXAMPLES / "bypass6.csv")), Figure().subplots(), kind)


def test_boxes_and_a_sankey_view(tmp_path, lead_zinc):
    plant, picture = str(EXAMPLES / "lead_zinc.toml"), tmp_path / "plant.svg"
    assert main(["draw", plant, "--boxes", "--out", str(picture)]) == 0
    assert f"Zn {lead_zinc['zinc concentrate.Zn'].estimate:.1f} %" in picture.read_text("utf-8")
    assert main(["draw", plant, "--sankey", "Zn", "--out", str(picture)]) == 0
    recovery = figures(lead_zinc, "recovery")["zinc concentrate", "Zn"].value
    assert f"t/h, {recovery:.1f} %" in picture.read_text("utf-8")
    assert main(["draw", plant, "--sankey", "Sn", "--out", str(picture)]) == 2
