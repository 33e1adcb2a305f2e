"""An audit's figures, risks and remedies, and the further goals of sensors."""

import itertools

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from benchmarks.surveys import make_survey
from reconciliation.statistical_tests import detectable_shift
from tests.plan_oracle import STREAMS, Circuit

NAME = "recovery of Cu to conc"
ERRORS = {"flow": {"rsd": 2}, "Cu": {"rsd": 5}, "Fe": {"rsd": 3}}
COUNTS = np.array([[1, 1, 1], *[[0, 1, 1]] * 4])


def surveyed(circuit, counts=COUNTS, values=None):
    values = circuit.values if values is None else values
    sds = circuit.values * circuit.rsd / 100
    table = circuit.table[["stream", "from", "to"]].copy()
    for k, name in enumerate(("flow (t/h)", "Cu (%)", "Fe (%)")):
        table[name] = np.where(counts[:, k], values[:, k], np.nan)
        table[f"{name.partition(' ')[0]}_sd"] = sds[:, k]
    return fb.from_frame(table)


def recovery_in(result):
    return next(
        f for f in result.figures if (f.kind, f.component, f.stream) == ("recovery", "Cu", "conc")
    )


def place_of(tag):
    stream, _, name = tag.partition(".")
    return STREAMS.index(stream), ["", "Cu", "Fe"].index(name)


@pytest.mark.parametrize("seed", range(8))
def test_a_sound_survey_is_audited_at_the_fit_of_reconcile(seed):
    sheet = make_survey("flotation", seed).sheet()
    audit, result = fb.audit(sheet, figures=True), fb.reconcile(sheet, figures=True)
    for own, other in zip(audit.variables, result.variables, strict=True):
        assert (own.estimate_sd or -1) == pytest.approx(other.estimate_sd or -1, rel=1e-5)
        assert (own.detectable_bias is not None) == (own.status == "redundant")
    sds = [[own.sd or -1 for own in each.figures] for each in (audit, result)]
    assert sds[0] == pytest.approx(sds[1], rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_design_s_sd_and_each_reading_s_share(seed):
    circuit = Circuit(seed)
    table = circuit.table.rename(columns={"flow": "design", "Cu": "Cu_design", "Fe": "Fe_design"})
    table = table.assign(measured=["yes", *["no"] * 4], Cu_measured="yes", Fe_measured="yes")
    figure = recovery_in(fb.audit(fb.from_frame(table, study={"errors": ERRORS}), figures=True))
    weights = circuit.gradient.ravel() @ circuit.basis @ np.linalg.pinv(circuit.rows(COUNTS))
    assert figure.sd == pytest.approx(np.linalg.norm(weights))
    assert sum(own.share for own in figure.contributors) == pytest.approx(1, abs=1e-4)
    for own in figure.contributors:
        share = weights.reshape(5, 3)[place_of(own.tag)] ** 2 / figure.sd**2
        assert own.share == pytest.approx(share)


@pytest.mark.parametrize("seed", range(3))
def test_each_risk_is_what_that_bias_or_that_loss_does(seed):
    circuit = Circuit(seed)
    audit = fb.audit(surveyed(circuit), prices={"Cu": "9000/t"})
    a_point = circuit.values[0, 0] * circuit.values[0, 1] / 100 / 100 * 9000 * 8000
    shifts = []
    for risk in (own for own in audit.risks if own.unseen_bias):
        effect = next(own for own in risk.effects if own.figure == NAME)
        moved, lost = np.zeros((5, 3)), COUNTS.copy()
        if risk.kind == "sample":
            stream = STREAMS.index(risk.stream)
            moved[stream, 1:], lost[stream, 1:] = circuit.values[stream, 1:] / 100, 0
        else:
            place = place_of(risk.tag)
            moved[place], lost[place] = 1, 0
            assert risk.unseen_bias == pytest.approx(circuit.detectable(COUNTS, *place))
        values = circuit.values + 1e-4 * risk.unseen_bias * moved
        found = recovery_in(fb.reconcile(surveyed(circuit, values=values), figures=True))
        assert effect.shift == pytest.approx(
            1e4 * abs(found.value - circuit.recovery), rel=0.02, abs=1e-3
        )
        assert effect.money == pytest.approx(effect.shift * a_point)
        assert (effect.sd_without or np.inf) == pytest.approx(circuit.sds(lost))
        shifts.append(effect.shift)
    assert len(shifts) == 15
    assert shifts == sorted(shifts, reverse=True)


def test_the_worst_risk_leads_the_summary_and_its_remedy_does_what_it_says():
    table = pd.DataFrame({"stream": ["in", "a", "b"], "from": ["", "T", "T"], "to": ["T", "", ""]})
    table = table.assign(flow=[None, 60, 40], cost=[3, 9, 9])
    audit = fb.audit(fb.from_frame(table, rsd=2))
    risk = audit.risks[0]
    assert risk.unseen_bias is None
    assert risk.is_serious
    assert f"Risk 1: nothing checks {risk.tag}" in "\n".join(fb.summary(audit).splitlines()[:8])
    true = {"in": 100, "a": 60, "b": 40}
    added = [name.removeprefix("a meter on ") for name in risk.remedy.add]
    more = pd.DataFrame({"stream": added, "flow": [true[name] for name in added]})
    after = fb.audit(fb.from_frame(pd.concat([table.assign(cost=None), more]), rsd=2))
    same = next(own for own in after.risks if own.stream == risk.stream)
    assert same.unseen_bias == pytest.approx(risk.remedy.unseen_bias, rel=0.03)
    assert risk.remedy.cost == sum({"in": 3}.get(name, 9) for name in added)


def splitter(design, offers=(("in", 1), ("a", 5), ("b", 1)), **columns):
    ends = {"in": ("", "T"), "a": ("T", ""), "b": ("T", "")}
    rows = [(name, *ends[name], design[name], cost) for name, cost in offers]
    return pd.DataFrame(rows, columns=["stream", "from", "to", "design", "cost"]).assign(**columns)


def test_design_values_that_do_not_balance_are_named_and_reconciled():
    sheet = fb.from_frame(
        splitter({"in": 100, "a": 40, "b": 6}), study={"errors": {"flow": {"rsd": 2}}}
    )
    design = fb.place_sensors(sheet, precision={"in": 1.5})
    assert "100 enters T and 46 leaves" in design.warnings[0]
    assert design["in"].nominal == pytest.approx(design["a"].nominal + design["b"].nominal)


def test_a_shut_line_needs_no_meter_and_each_mode_counts():
    shut = fb.from_frame(splitter({"in": 100, "a": 100, "b": 0}))
    assert fb.place_sensors(shut, precision={"a": 2.5}, candidate_rsd=2).layouts == (("in",),)
    winter = fb.from_frame(splitter({"in": 100, "a": 10, "b": 90}))
    both = fb.place_sensors(shut, precision={"a": 2.5}, candidate_rsd=2, modes=[winter])
    assert both.layouts == (("a",),)


@pytest.mark.parametrize("seed", range(5))
def test_a_sized_bias_and_a_failsafe_precision_against_every_layout(seed):
    random = np.random.default_rng(seed)
    names = ["in", "a", "a", "b", "b", "in"]
    costs, rsds = random.integers(1, 9, 6), random.uniform(0.5, 4, 6).round(1)
    true, slopes = {"in": 100, "a": 60, "b": 40}, {"in": [1, 1], "a": [1, 0], "b": [0, 1]}
    sheet = fb.from_frame(splitter(true, zip(names, costs, strict=True), candidate_rsd=rsds))
    sds = rsds / 100 * [true[name] for name in names]
    rows = np.array([slopes[name] for name in names]) / sds[:, None]

    def sd(chosen):
        weights = [1, 1] @ np.linalg.pinv(rows[chosen])
        return np.linalg.norm(weights) if np.allclose(weights @ rows[chosen], 1) else np.inf

    def worst(chosen):
        return max(sd([k for k in chosen if k != lost]) for lost in chosen)

    def unseen(chosen):
        checks = 1 - np.diag(rows[chosen] @ np.linalg.pinv(rows[chosen]))
        shift = detectable_shift(max((checks > 1e-9).sum(), 1), 0.95, 0.9)
        own = [
            sds[k] / c**0.5
            for k, c in zip(chosen, checks, strict=True)
            if names[k] == "a" and c > 1e-9
        ]
        return shift * min(own, default=np.inf)

    layouts = [list(own) for n in range(2, 7) for own in itertools.combinations(range(6), n)]
    for measure, goal in (
        (worst, lambda most: {"precision": {"in": most}, "failsafe": True}),
        (unseen, lambda most: {"detect": {"a": most}}),
    ):
        most = 1.4 * measure(layouts[-1])
        least = min(costs[own].sum() for own in layouts if measure(own) <= most)
        assert fb.place_sensors(sheet, **goal(most)).cost == least
