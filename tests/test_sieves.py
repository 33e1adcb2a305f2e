"""Samples on other sieves than their neighbours', and errors of the masses retained."""

import numpy as np
import pandas as pd
import pytest

import flowbal as fb
from flowsheet.sieve_errors import covariance_of_passing
from tests.plants import PHASES, edited

LABORATORY = (PHASES / "skipped_lab.csv").read_text()
SIEVES = [1700, 1180, 850, 600, 425, 300, 212, 150, 106, 75]


def with_sizings(tmp_path, changes):
    text = LABORATORY
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (tmp_path / "lab.csv").write_text(text)
    return fb.reconcile(fb.read(PHASES / "skipped.csv", data=tmp_path / "lab.csv", rsd=2))


@pytest.mark.parametrize(
    "changes",
    [
        {"(um)": "(mm)", "300,": "0.3,", "150,": "0.15,", "\n75,": "\n0.075,"},
        {"(um)": "(Tyler mesh)", "300,": "48,", "150,": "100,", "\n75,": "\n200,"},
        {"300,": "+300,", "150,": "+150,", "\n75,": "\n+75,", "pan": "-75"},
        {"75,41": "-300+75,41", "150,": "-300+150,", "\n75,": "\n-150+75,"},
        {"300,7.259\n": "300,7.259\n150,\n"},
    ],
)
def test_a_skipped_sieve_in_other_notations(changes, tmp_path):
    assert with_sizings(tmp_path, changes).objective == pytest.approx(2.633, abs=1e-3)


@pytest.mark.parametrize(
    ("sizing", "span", "classes"),
    [
        ("75,49.1\npan,49.6", "all+75", ["300", "150", "75"]),
        ("300,7.259\n150,13.5\npan,78", "-150", ["75", "pan"]),
        ("300,7.259\n75,38\npan,45", "-300+75", ["150", "75"]),  # which falls short of 100
    ],
)
def test_a_reading_is_the_sum_of_the_classes_that_it_spans(sizing, span, classes, tmp_path):
    result = with_sizings(tmp_path, {"300,7.259\n75,41.86\npan,49.6": sizing})
    members = [result[f"overflow.size:{name}"] for name in classes]
    assert result[f"overflow.size:{span}"].estimate == pytest.approx(
        sum(m.estimate for m in members)
    )
    assert all(member.measured is None for member in members)
    assert result[f"feed.size:{span}"].estimate is None


def test_an_empty_cell_is_unmeasured_if_the_sample_is_not_whole_without_it(tmp_path):
    result = fb.reconcile(edited("skipped_blank", tmp_path, {"41.86": "28.3"}))
    assert result["overflow.size:75"].measured == 28.3
    assert not result.warnings


def test_an_assay_on_a_skipped_sieve_is_of_both_classes():
    table = pd.DataFrame({"stream": ["a", "b"], "from": ["", "U"], "to": ["U", ""], "flow": [9, 9]})
    sizes = {"size:150": [20, None], "size:75": [30, 50], "size:pan": [50, 50]}
    assays = {"Cu@150": [1, None], "Cu@75": [6, 4], "Cu@pan": [2, 2]}
    result = fb.reconcile(fb.from_frame(table.assign(**sizes, **assays), rsd=2))
    assert result.objective < 1e-12
    assert (result["b.Cu@all+75"].status, result["b.Cu@75"].estimate) == (
        "redundant",
        pytest.approx(6),
    )


@pytest.mark.parametrize("name", ["undersize", "fines"])
def test_a_stream_may_be_named_like_a_pan(name, tmp_path):
    laboratory = tmp_path / "lab.csv"
    laboratory.write_text((PHASES / "undersize_lab.csv").read_text().replace("undersize", name))
    result = fb.reconcile(
        edited("undersize", tmp_path, {"undersize": name}, data=laboratory, rsd=2)
    )
    assert (result["oversize"].estimate, result[name].estimate) == pytest.approx((40, 60))


def passing_of(masses):
    return 100 - 100 * masses.cumsum(axis=-1)[..., :-1] / masses.sum(axis=-1, keepdims=True)


def test_the_covariance_is_that_of_simulated_weighings():
    masses, sd = np.array([10.0, 25, 40, 25]), np.array([0.2, 0.5, 0.3, 0.4])
    simulated = np.cov(passing_of(np.random.default_rng(0).normal(masses, sd, (200_000, 4))).T)
    assert covariance_of_passing(passing_of(masses), sd) == pytest.approx(simulated, rel=0.03)


@pytest.mark.parametrize("error", [{"sd": 0.4}, {"rsd": 5}])
def test_intervals_cover_the_truth_only_with_errors_of_the_masses(error):
    random, hits = np.random.default_rng(1), {"retained": [], "passing": []}
    ends = {"stream": ["feed", "coarse", "fine"], "from": ["", "C", "C"], "to": ["C", "", ""]}
    for _ in range(120):
        feed = random.uniform(10, 25, len(SIEVES) + 1)
        tonnes = feed * np.array(
            [np.ones(len(feed)), share := np.linspace(0.85, 0.15, len(feed)), 1 - share]
        )
        masses = 100 * tonnes / tonnes.sum(axis=1, keepdims=True)
        read = passing_of(random.normal(masses, error.get("sd") or masses * error["rsd"] / 100))
        table = pd.DataFrame(ends | {f"passing:{s}": read[:, k] for k, s in enumerate(SIEVES)})
        table = table.assign(flow=[feed.sum(), None, None], flow_sd=0)
        for way in hits if "sd" in error else ["retained"]:
            study = {"sieve_errors": way, "errors": {"sizes": error}}
            row = fb.reconcile(fb.from_frame(table, study=study))["fine"]
            hits[way].append(abs(row.estimate - tonnes[2].sum()) < 1.96 * row.estimate_sd)
    assert 0.92 < np.mean(hits["retained"]) < 0.98
    assert sum(hits["passing"]) < 0.8 * len(hits["retained"])


@pytest.mark.parametrize(
    ("name", "word", "message"),
    [("cumulative", "weighed", 'write "retained"'), ("wash", "retained", "has no sizes")],
)
def test_a_faulty_setting_is_refused(name, word, message, tmp_path):
    with pytest.raises(fb.InputError, match=message):
        edited(name, tmp_path, study=f'sieve_errors = "{word}"')
