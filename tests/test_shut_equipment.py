"""Something that carries nothing changes no other result, in a random simulated survey."""

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.surveys import KINDS, make_survey
from tests.plants import seeds

ZERO_ERRORS = ({"flow_sd": 0}, {"flow_rsd": 2}, {"flow_sd": 1})


def readings_of(survey):
    return survey.table.drop(columns=[name for name in survey.table if name.startswith("true_")])


def stopped_row(rows, random, name, source, target):
    """Return a stream that is logged as 0: its assays may be blank or 0, and its water is 0."""
    row = {"stream": name, "from": source, "to": target, "flow": 0}
    row |= ZERO_ERRORS[random.integers(3)]
    if "water_flow" in rows:
        row |= {"water_flow": 0, "water_flow_rsd": 5}
    if random.random() < 0.5:
        for assay in [name for name in rows if f"{name}_rsd" in rows and name.istitle()]:
            row |= {assay: 0, f"{assay}_rsd": 5}
    return row


def with_idle_branch(rows, random):
    source, target = random.choice(sorted({*rows["from"], *rows["to"]}), 2, replace=False)
    return [stopped_row(rows, random, "idle", source, target)]


def with_shut_train(rows, random):
    """Two cells with a recycle between them. Only their feed is metered."""
    source, target = random.choice(sorted(set(rows["from"]) - {""}), 2)
    ends = {"b_mid": ("B1", "B2"), "b_back": ("B2", "B1"), "b_con": ("B1", target)}
    ends["b_tail"] = "B2", ""
    inner = [{"stream": name, "from": a, "to": b} for name, (a, b) in ends.items()]
    return [stopped_row(rows, random, "b_feed", source, "B1"), *inner]


def assert_unchanged(before, after):
    assert after.objective == pytest.approx(before.objective, rel=1e-6, abs=1e-6)
    assert after.global_test.degrees_of_freedom == before.global_test.degrees_of_freedom
    for old in before.variables:
        new, margin = after[old.tag], 1e-3 * (old.estimate_sd or 0) + 1e-9
        assert (new.status, new.suspect) == (old.status, old.suspect), old.tag
        assert new.estimate == pytest.approx(old.estimate, abs=margin), old.tag
        assert new.estimate_sd == pytest.approx(old.estimate_sd, abs=margin), old.tag
    figures = {(f.kind, f.stream, f.unit, f.component): f for f in after.figures}
    # A further sieve can bracket a P80 that lay beyond the others.
    for old in (f for f in before.figures if f.value or f.kind not in ("P80", "F80")):
        new = figures[old.kind, old.stream, old.unit, old.component]
        margin = 1e-3 * (old.sd or 0) + 1e-9
        assert (new.value, new.sd) == pytest.approx((old.value, old.sd), abs=margin), old


def solved(rows, survey):
    return fb.reconcile(fb.from_frame(rows, study=survey.study), figures=True)


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("addition", [with_idle_branch, with_shut_train])
def test_equipment_that_is_shut(addition, kind, seed):
    survey, random = make_survey(kind, seed), np.random.default_rng(seed)
    rows = readings_of(survey)
    added = pd.DataFrame(addition(rows, random))
    after = solved(pd.concat([rows, added], ignore_index=True), survey)
    assert_unchanged(solved(rows, survey), after)
    assert {after[stream].estimate for stream in added["stream"]} == {0}


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize("kind", ["grinding", "sized"])
def test_an_empty_size_class(kind, seed):
    survey = make_survey(kind, seed)
    rows = readings_of(survey)
    finest = [name for name in rows if name.startswith(("size:", "passing:"))][-2]
    name, share = ("size:75000", 0) if finest.startswith("size") else ("passing:75000", 100)
    is_sieved = rows[finest].notna()
    error = ({f"{name}_sd": 0.1}, {f"{name}_rsd": 5})[seed % 2]
    before = solved(rows, survey)
    after = solved(rows.assign(**{name: np.where(is_sieved, share, np.nan)}, **error), survey)
    assert_unchanged(before, after)


@pytest.mark.parametrize("seed", seeds(3))
@pytest.mark.parametrize("kind", ["flotation", "sized"])
def test_a_stopped_shift(kind, seed):
    sheet, random = make_survey(kind, seed).sheet(), np.random.default_rng(seed)
    read = {v.tag: v.measured for v in fb.reconcile(sheet).variables if v.measured is not None}
    shifts = pd.DataFrame([read] * 3) * random.normal(1, 0.01, (3, len(read)))
    stop = {tag: 0 if tag in sheet.streams or seed % 2 else np.nan for tag in read}
    with_stop = pd.concat([shifts[:1], pd.DataFrame([stop]), shifts[1:]])
    before, after = (
        fb.reconcile_periods(sheet, frame.set_axis(pd.Index(labels, name="shift")))
        for frame, labels in ((shifts, list("acd")), (with_stop, list("abcd")))
    )
    assert after.unsolved == 0
    for old, new in zip(before.totals, after.totals, strict=True):
        assert (new.total, new.total_sd) == pytest.approx((old.total, old.total_sd)), old
