"""How well bad and swapped samples are named, and how honest `bayes` is: `make bench-causes`.

    python -m benchmarks.causes [RUNS] [PART ...]

All data are simulated, and all seeds are fixed.
"""

import itertools
import sys
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import flowbal as fb
from benchmarks.faults import with_biases
from benchmarks.plants import simulated_plant
from benchmarks.surveys import MINERALS, make_survey
from reconciliation.faults.prior import FaultPrior


def main_recovery(survey, result):
    """Return the error, in points, of the first element's recovery to the richest product."""
    table = survey.table.set_index("stream")
    element = next(name for name in table if name in MINERALS)
    product = table[table["to"] == ""][f"true_{element}"].idxmax()
    metal = table["true_flow"] * table[f"true_{element}"]
    found = [
        (result[stream].estimate or np.nan) * (result[f"{stream}.{element}"].estimate or np.nan)
        for stream in (product, "feed")
    ]
    error = 100 * abs(found[0] / found[1] - metal[product] / metal["feed"])
    return np.nan_to_num(error, nan=100)


def spoilt_survey(kind, seed, count):
    survey = make_survey(kind, seed, count)
    table, sheet = survey.table, survey.sheet()
    spoilt = table[table["note"] != ""]
    start = time.perf_counter()
    plain = fb.reconcile(sheet)
    middle = time.perf_counter()
    if count and plain.global_test.passed:
        return None
    result = fb.reconcile(sheet, "robust")
    cost = (time.perf_counter() - middle) / (middle - start)
    causes = {(cause.kind, *sorted(cause.streams)) for cause in result.explanations[0].causes}
    row = {"survey": kind, "cost": cost, "streams": len(table), "seed": seed}
    if not count:
        return row | {"fault": "none", "right": not causes}
    is_swap = (spoilt["note"] == "swapped").all()
    true = (
        {("swap", *sorted(spoilt["stream"]))}
        if is_swap
        else {("sample", s) for s in spoilt["stream"]}
    )
    blanked = table.copy()
    blanked.loc[spoilt.index, [c for c in table if f"true_{c}" in table and c != "flow"]] = np.nan
    return row | {
        "fault": "swap" if is_swap else f"{count} biased",
        "right": causes == true,
        "error": main_recovery(survey, result),
        "blanked": main_recovery(survey, fb.reconcile(survey._replace(table=blanked).sheet())),
    }


def surveys(pool, runs, kinds=("flotation", "sized")):
    cases = [(k, seed, n) for k in kinds for n in (0, 1, 2) for seed in range(runs * max(n, 1))]
    table = pd.DataFrame(filter(None, pool.map(spoilt_survey, *zip(*cases, strict=True))))
    for (kind, fault), own in table.groupby(["survey", "fault"]):
        ratio = own["error"].median() / own["blanked"].median() if fault != "none" else np.nan
        missed = own.loc[~own["right"], "seed"].dropna().astype(int).tolist()
        print(
            f"{kind}, {fault}: {own['right'].mean():.1%} right of {len(own)}, "
            f"error {ratio:.2f} times that when blanked; missed {missed}"
        )
    cost = table["cost"][(table["streams"] > 30) & (table["fault"] != "none")]
    print(
        f"Over 30 streams, a diagnosis costs {cost.median():.0f} least-squares solves, "
        f"and at most {cost.max():.0f}."
    )


def exhaustive(frame, prior=FaultPrior(), most=4):  # noqa: B008
    """Return the mean flows over every set of up to `most` biased meters, by dense algebra."""
    from scipy.linalg import null_space

    units = sorted({*frame["from"], *frame["to"]} - {""})
    incidence = np.array([(frame["to"] == u).astype(float) - (frame["from"] == u) for u in units])
    is_read, basis = frame["flow"].notna().to_numpy(), null_space(incidence)
    sd = frame["flow_sd"].to_numpy()[is_read]
    design, read = basis[is_read] / sd[:, None], frame["flow"].to_numpy()[is_read] / sd
    fit = np.linalg.pinv(design, 1e-10)
    shown = np.eye(len(read)) - design @ fit
    residual, scores, biases = shown @ read, [0.0], [np.zeros(len(read))]
    for count in range(1, most + 1):
        sets = np.array(list(itertools.combinations(range(len(read)), count)))
        information = shown[sets[:, :, None], sets[:, None, :]] + np.eye(count) / prior.width**2
        bias = np.linalg.solve(information, residual[sets][..., None])[..., 0]
        occam = np.linalg.slogdet(prior.width**2 * information)[1]
        scores += list(count * prior.price + occam - (bias * residual[sets]).sum(axis=1))
        spread = np.zeros((len(sets), len(read)))
        np.put_along_axis(spread, sets, bias, axis=1)
        biases += list(spread)
    weights = np.exp((min(scores) - np.array(scores)) / 2)
    return basis @ fit @ (read - weights @ np.array(biases) / weights.sum())


def linear_plant(seed):
    frame, biased = with_biases(simulated_plant(30, seed=seed), seed % 4, seed)
    sheet, rows = fb.from_frame(frame), frame[["true_flow", "flow_sd"]].copy()
    for method in ("least-squares", "robust", "bayes"):
        table = fb.reconcile(sheet, method).to_frame()
        rows[method], rows[f"{method} sd"] = table["estimate"], table["estimate_sd"]
    is_redundant = table["status"] == "redundant"
    return rows.assign(
        exhaustive=exhaustive(frame),
        probability=table["fault_probability"].where(is_redundant),
        faulty=table["tag"].isin(biased),
    )[table["measured"].notna()]


def linear(pool, runs):
    rows = pd.concat(pool.map(linear_plant, range(4 * runs), chunksize=10))
    for method in ("least-squares", "robust", "bayes", "exhaustive"):
        error = rows[method] - rows["true_flow"]
        line = f"{method}: rms error {np.sqrt(((error / rows['flow_sd']) ** 2).mean()):.3f} sd"
        if method != "exhaustive":
            line += f", covers {(error.abs() <= 1.96 * rows[f'{method} sd']).mean():.1%}"
        print(line)
    bins = pd.cut(rows["probability"], [0, 0.05, 0.2, 0.5, 0.9, 1], include_lowest=True)
    print(
        rows.groupby(bins, observed=True).agg(
            stated=("probability", "mean"), found=("faulty", "mean"), count=("faulty", "size")
        )
    )


ROSENBERG = {"stream": list("1234567"), "from": ["", *"ABCCDD"], "to": [*"ABCADA", ""]}


def rosenberg_run(seed):
    """Return whether sound data accuse, and whether one bias of 5 to 9 sd is named."""
    random, found = np.random.default_rng(seed), []
    flows, stream = np.array([5, 15, 15, 5, 10, 5, 5]) + random.normal(size=7), random.integers(7)
    for bias in (0, random.choice([-1, 1]) * random.uniform(5, 9)):
        frame = pd.DataFrame(ROSENBERG).assign(
            flow=flows + bias * (np.arange(7) == stream), flow_sd=1
        )
        result = fb.reconcile(fb.from_frame(frame), "robust", confidence=0.89)
        found.append([cause.tag for cause in result.explanations[0].causes])
    return bool(found[0]), str(stream + 1) in found[1]


def rosenberg(pool, runs):
    alarms, named = np.mean(list(pool.map(rosenberg_run, range(40 * runs), chunksize=50)), axis=0)
    print(
        f"Rosenberg's network: {named:.1%} named, {alarms:.1%} false alarms "
        "(published: 96.7 %, 9.9 %)"
    )


if __name__ == "__main__":
    count, *parts = sys.argv[1:] or [100]
    with ProcessPoolExecutor() as executor:
        for part in parts or ("surveys", "linear", "rosenberg"):
            {"surveys": surveys, "linear": linear, "rosenberg": rosenberg}[part](
                executor, int(count)
            )
