"""Plants at the edge of the mathematics, each with an answer worked out on paper."""

import pytest

import flowbal as fb
from tests.plants import numbers, table

FLOWS = "stream,from,to,flow,flow_sd "
ASSAYS = "stream,from,to,flow,flow_sd,Cu,Cu_sd "


def test_a_closed_loop_with_assays_has_dependent_balances():
    result = fb.reconcile(table(ASSAYS + "a,A,B,9,1,1,.1 b,B,C,10,1,2,.1 c,C,A,11,1,3,.1"))
    assert numbers(result, "estimate") == pytest.approx([10, 2] * 3)
    assert numbers(result, "estimate_sd") == pytest.approx([3**-0.5, 0.1 * 3**-0.5] * 3)
    assert result.degrees_of_redundancy == 4


def test_several_instruments_are_tested_one_by_one():
    result = fb.reconcile(table(FLOWS + "a,,U,10,1 b,U,,10,1 a,,U,10,1 a,,,18,1"))
    assert (result["a"].estimate, result["a"].estimate_sd) == pytest.approx((12, 0.5))
    assert (result["a"].measured, result.objective) == pytest.approx((38 / 3, 48))
    assert [r.suspect for r in result.instruments] == [False, False, True]
    assert "counts as a second instrument" in result.warnings[0]


def test_unobservable_flows_still_keep_their_bounds():
    result = fb.reconcile(table(FLOWS + "a,,U,10,1 b,U,,16,1 c,U,,, d,U,,,"))
    assert [v.estimate for v in result.variables] == [pytest.approx(13)] * 2 + [None] * 2
    assert (result.degrees_of_redundancy, result.global_test.passed) == (0, False)
    assert any(v.at_bound == "min" for v in result.variables)


def test_no_redundancy_is_no_pass():
    result = fb.reconcile(table(FLOWS + "a,,U,10,1 b,U,,,"))
    assert (result.global_test.passed, result.global_test.p_value) == (None, None)
    assert "no redundancy" in result.warnings[0]


def test_exact_readings_that_agree_are_ordinary_input():
    result = fb.reconcile(table(FLOWS + "a,,U,0.3,0 b,U,,0.1,0 c,U,V,0.2,0 d,V,,,"))
    assert list(numbers(result, "estimate")) == pytest.approx([0.3, 0.1, 0.2, 0.2])
    assert not numbers(result, "estimate_sd").any()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (
            "a,,U,10,0 b,U,V,, c,V,,11,0 d,,W,5,1 e,W,,6,1",
            "balance of U and total balance of V can't",
        ),
        ("a,,U,10,0 b,U,,11,0 c,U,,1,1", "a = 10, the exact reading b = 11 and the bound c >= 0"),
        ("a,,U,10,0 b,U,,, a,,U,11,0", "exactly 10 here, and exactly 11"),
        ("a,,U,-1,0 b,U,,,", "outside its bounds"),
        ("a,,U,1000,0 b,U,,1000.001,0", "total balance of U"),
    ],
)
def test_conflicts_name_their_causes(rows, message):
    with pytest.raises(fb.NoSolutionError, match=message):
        fb.reconcile(table(FLOWS + rows))


def test_exact_assays_that_no_flows_can_meet():
    with pytest.raises(fb.NoSolutionError, match="Cu balance of U"):
        fb.reconcile(table(ASSAYS + "a,,U,10,0,5,0 b,U,,,,1,0 c,U,,,,2,0"))


def test_the_two_product_formula_and_its_error():
    result = fb.reconcile(table(ASSAYS + "f,,U,100,0,1.2,.05 c,U,,,,25,.5 t,U,,,,.1,.01"))
    share = (1.2 - 0.1) / (25 - 0.1)
    sd = 100 * (0.05**2 + (share * 0.5) ** 2 + ((1 - share) * 0.01) ** 2) ** 0.5 / 24.9
    assert (result["c"].estimate, result["c"].estimate_sd) == pytest.approx((100 * share, sd))


def test_assays_without_any_known_flow_are_still_reconciled():
    rows = "stream,from,to,A,B f,,U,2,5.2 c,U,,10,1 t,U,,1,5.5"
    result = fb.reconcile(table(rows, rsd=3))
    rows = "stream,from,to,flow,A,B f,,U,1,2,5.2 c,U,,,10,1 t,U,,,1,5.5"
    scaled = fb.reconcile(table(rows, rsd=3))
    assert [result[stream].estimate for stream in "fct"] == [None] * 3
    assert result.objective == pytest.approx(scaled.objective)
    assert result["f.B"].estimate_sd == pytest.approx(scaled["f.B"].estimate_sd)


def test_a_shut_line_has_no_assay():
    rows = "a,,U,10,1,2,.1 b,U,,11,1,2.2,.1 c,U,V,0,0,, d,V,,,,3,.1"
    result = fb.reconcile(table(ASSAYS + rows))
    assert [v.estimate for v in result.variables] == pytest.approx(
        [10.5, 2.1] * 2 + [0, None, 0, None]
    )
    assert result["c.Cu"].reason == "not measured, and its stream has no flow"
    assert result.degrees_of_redundancy == 2
    assert any("has no assay: d.Cu" in warning for warning in result.warnings)


def test_a_reading_on_an_idle_unit_is_still_tested():
    result = fb.reconcile(table(ASSAYS + "a,,U,5,1,1,0 b,U,,,,2,0"))
    assert (result["a"].estimate, result["a"].test) == (0, pytest.approx(5))
    assert result.global_test.passed is False
    assert "Nothing flows through U" in result.warnings[0]


def test_metal_without_flow_is_reported_and_not_given_an_assay():
    result = fb.reconcile(table(ASSAYS + "a,,U,10,.1,5,.1 b,U,,10.2,.1,1,.1 c,U,,,,,"))
    assert (result["c"].estimate, result["c.Cu"].estimate) == (0, None)
    assert result.objective == pytest.approx(2)
    assert any("would be infinite" in warning for warning in result.warnings)


def test_a_water_stream_with_a_zero_assay():
    rows = "stream,from,to,flow,Cu ore,,U,10,3 water,,U,,0 pulp,U,,,1"
    result = fb.reconcile(table(rows, rsd=2))
    assert result["water"].estimate == pytest.approx(20)
    assert [(zero.tag, zero.taken_as) for zero in result.zeros] == [
        ("water.Cu", "below resolution")
    ]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("a,,U b,U,V", [("only_inputs", "V")]),
        ("a,U,V b,V,", [("only_outputs", "U")]),
        ("a,,U b,U,V c,V,U", [("only_inputs", "U V")]),
        ("a,,U b,U,V c,V, d,,W e,W,", [("disconnected", "W")]),
        ("a,,U b,U,U c,U,", [("self_loop", "U")]),
        ("a,,Cell_1 b,Cell_1,cell01 c,cell01,", [("similar_names", "Cell_1 cell01")]),
        ("a,,rougher b,rougher,rouhger c,rouhger,", [("similar_names", "rougher rouhger")]),
        (
            "a,,mill b,mill, c,mill,mil",
            [("only_inputs", "mil"), ("similar_names", "mill mil")],
        ),
        ("a,,TankA b,TankA,TankB c,TankB,Tank_II d,Tank_II,Tank_III e,Tank_III,", []),
        ("a,,cleaner1 b,cleaner1,cleaner11 c,cleaner11,recleaner1 d,recleaner1,", []),
        ("a,,Zn_rougher b,Zn_rougher,Sn_rougher c,Sn_rougher,", []),
        ("a,,1-11 b,1-11,11-1 c,11-1,", []),
    ],
)
def test_slips_are_found_and_sound_names_are_not(rows, expected):
    findings = fb.audit(table("stream,from,to " + rows)).findings
    assert [(finding.kind, " ".join(finding.units)) for finding in findings] == expected
