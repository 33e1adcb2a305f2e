"""The two promises: released names keep working, and stored files keep their results."""

import json
import re

import pytest

import flowbal as fb
from tests.released import record

# Sentences for a reader may be reworded, so these keys need only stay.
PROSE = {"warnings", "message", "error"}

# Figures that misled: those of an ore on a plant that has none, and recoveries inside a loop.
OF_AN_ORE = ("mass pull", "enrichment")
WITHDRAWN = {
    ("4650c98", "steam_system"): lambda own: own["kind"] in OF_AN_ORE,
    ("4650c98", "roaster"): lambda own: own["kind"] in OF_AN_ORE,
    ("4650c98", "methanol_loop"): lambda own: (
        own["kind"] in OF_AN_ORE
        or (own["kind"] == "recovery" and own["stream"] in ("effluent", "gas", "recycle"))
    ),
}

# What may differ. Those accounts kept a drift that the same result reported, and the rivals of
# that swap now include errors of the drawing.
CORRECTED = {
    ("4650c98", "stockpile"): r"/(accounts|recoveries)/",
    ("4650c98", "bayes"): r"/(explanations|next_measurement|variables/\d+/fault_probability)",
}


def untied(contributors):
    """Readings with equal shares may come in any order, and the fifth may tie with a sixth."""
    shares = [round(each["share"], 6) for each in [*contributors, *contributors[4:]]]
    pairs = zip(contributors, shares, strict=False)
    return [each if shares.count(share) == 1 else each["share"] for each, share in pairs]


def departures(released, current, path=""):
    """Yield each place where `current` lacks, or differs from, what was released. It may add."""
    if isinstance(released, dict) and isinstance(current, dict):
        for key, value in released.items():
            if key not in current:
                yield f"{path}/{key} is gone"
            elif key not in PROSE:
                yield from departures(value, current[key], f"{path}/{key}")
    elif path == "/figures" and released and len(released) != len(current):
        kinds = {figure["kind"] for figure in released}
        yield from departures(released, [f for f in current if f["kind"] in kinds], path + " kept")
    elif path.endswith("/contributors") and path.startswith("/figures"):
        yield from departures(untied(released), untied(current), path + " untied")
    elif isinstance(released, list) and isinstance(current, list) and len(released) == len(current):
        for number, (old, new) in enumerate(zip(released, current, strict=True)):
            yield from departures(old, new, f"{path}/{number}")
    elif isinstance(released, float):
        if current != pytest.approx(released, rel=1e-5, abs=1e-7):
            yield f"{path} was {released}, and is {current}"
    elif path.endswith("/values") and released is None and current == "?":
        return  # an argument that was required may now be left out
    elif released != current:
        yield f"{path} was {released!r}, and is {current!r}"


def test_a_departure_is_noticed_and_an_addition_is_not():
    released = {"a": [1.0, {"b": None}], "c": "x"}
    assert not list(departures(released, {"a": [1.0, {"b": None, "new": 1}], "c": "x"}))
    assert len(list(departures(released, {"a": [1.1, {"b": 0}]}))) == 3


def stored(release, name):
    return json.loads((record.HERE / release / name).read_text(encoding="utf-8"))


@pytest.mark.parametrize("release", record.RELEASES)
def test_public_names_arguments_and_options_are_kept(release):
    assert list(departures(stored(release, "interface.json"), record.interface())) == []


@pytest.mark.parametrize(
    ("release", "name"),
    [(release, name) for release, commands in record.RELEASES.items() for name in commands],
)
def test_stored_files_give_the_released_keys_and_values(release, name):
    current = record.result_of(release, record.RELEASES[release][name])
    released = stored(release, f"results/{name}.json")
    if is_withdrawn := WITHDRAWN.get((release, name)):
        released["figures"] = [own for own in released["figures"] if not is_withdrawn(own)]
    corrected, found = CORRECTED.get((release, name), "$^"), departures(released, current)
    assert [own for own in found if not (re.match(corrected, own) and ", and is" in own)] == []


def test_keywords_that_are_passed_on_are_kept():
    """These reach their functions through **options, so no signature shows them."""
    files = record.HERE / "7fc67e4" / "files"
    sheet, shifts = fb.read(files / "bypass6.csv"), files / "two_shifts.xlsx"
    for method, options in {
        "eliminate": {"allow_negative": True, "confidence": 0.9, "local_test": "vdi"},
        "robust": {"loss": "contaminated", "w": 0.8, "width": 5},
        "bounded": {"rtol": 9, "balance_tol": 0.1, "point": "sequential"},
    }.items():
        assert fb.reconcile_periods(sheet, shifts, method, **options).unsolved == 0
    lists = ("detect", "isolate", "distinguish", "require", "forbid")
    optional = ("observe", "precision", "reliability", "mean_time", "candidate_rsd", "sample_rsd")
    goals = dict.fromkeys(lists, ()) | dict.fromkeys((*optional, "sample_cost", "failure_rate"))
    design = fb.place_sensors(sheet, tolerate=0, horizon=1, from_scratch=True, fewest=True, **goals)
    assert len(design.layouts[0]) == 2
