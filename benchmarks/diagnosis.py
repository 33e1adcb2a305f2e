"""How often a bad survey's true cause comes first, and at what cost: `make bench-diagnosis`.

    python -m benchmarks.diagnosis [SEEDS] [FIRST_SEED]

The surveys are simulated by `random_surveys.py`. The prices of the causes were chosen on seeds
below 100.
"""

import sys
import time
from dataclasses import replace

import pandas as pd

import flowbal as fb
from benchmarks.random_surveys import CAUSES, KINDS, sound_survey, spoilt_survey

CLOSE = 0.2  # the relative likelihood from which a rival is warned of


def is_true(explanation, truth):
    """A missing stream is right with both of its ends, and a swap with just its columns."""
    if len(explanation.causes) != 1:
        return False
    (cause,) = explanation.causes
    if truth["kind"] == "missing":
        return (cause.kind, cause.from_, cause.to) == ("leak", truth["from"], truth["to"])
    if (cause.kind, {*cause.streams}) != (truth["kind"], {*truth["streams"]}):
        return False
    if cause.kind == "wiring":
        return (cause.from_, cause.to) == (truth["from"], truth["to"])
    return {*cause.quantities} == {*truth.get("quantities", ())}


def costed(sheet, method):
    start = time.process_time()
    return fb.reconcile(replace(sheet), method), time.process_time() - start


def surveys(kind, seed):
    sheet = sound_survey(kind, seed).sheet()
    twin, row = (
        min(costed(sheet, "least-squares")[1] for _ in range(3)),
        {"kind": kind, "seed": seed},
    )
    yield row | {"cause": "none", "first": not costed(sheet, "robust")[0].explanations[0].causes}
    for cause in CAUSES:
        if not (spoilt := spoilt_survey(kind, seed, cause)):
            continue
        sheet, truth = spoilt[0].sheet(), spoilt[1]
        plain, of_plain = costed(sheet, "least-squares")
        if plain.global_test.passed is not False:
            continue
        result, of_robust = costed(sheet, "robust")
        odds = [own.relative_likelihood for own in result.explanations if is_true(own, truth)]
        is_first = is_true(result.explanations[0], truth)
        yield row | {
            "cause": cause,
            "first": is_first,
            "close": not is_first and max(odds, default=0) >= CLOSE,
            "least squares": of_plain / twin,
            "robust": of_robust / twin,
        }


def report(table):
    sound, spoilt = table[table.cause == "none"], table[table.cause != "none"]
    print(f"False alarms: {(sound['first'] == 0).sum()} of {len(sound)} sound surveys.")
    for by in ("cause", "kind"):
        for name, own in spoilt.groupby(by, sort=False):
            first, close = own["first"].sum(), own["close"].sum()
            print(
                f"{name}: {len(own)} failing, {first / len(own):.0%} first, {close / len(own):.0%} "
                f"a close rival, {first / (len(own) - close):.0%} first of the rest"
            )
    for method in ("least squares", "robust"):
        cost = spoilt[method]
        print(
            f"{method}, over the sound twin: median {cost.median():.1f}, nine in ten under "
            f"{cost.quantile(0.9):.0f}, worst {cost.max():.0f}"
        )


if __name__ == "__main__":
    count, first = map(int, [*sys.argv[1:], *(30, 1000)[len(sys.argv) - 1 :]])
    seeds = range(first, first + count)
    report(pd.DataFrame([row for seed in seeds for kind in KINDS for row in surveys(kind, seed)]))
