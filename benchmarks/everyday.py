"""The jobs that people do every day, each against what they would do instead: `make bench`.

    python -m benchmarks.everyday [surveys] [header] [periods] [monte-carlo] [stops] [edit]

All data are simulated, and all seeds are fixed. Both sides run in one process, in turn.
"""

import sys
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

import flowbal as fb
from benchmarks.plants import simulated_plant
from benchmarks.scaling import in_own_process
from benchmarks.survey_peer import Peer
from benchmarks.surveys import KINDS, make_survey
from benchmarks.timing import timed


def best_of(rounds, *works):
    """Return the least time of each, taking turns."""
    return np.min([[timed(work)[1] for work in works] for _ in range(rounds)], axis=0)


def whole_result(sheet):
    return fb.reconcile(replace(sheet)).to_frame()


def by_peer(peer):
    return peer.build().solve(from_truth=False)


def surveys(count=20):
    for kind in KINDS:
        times = []
        for seed in range(count):
            survey = make_survey(kind, seed)
            sheet, peer = survey.sheet(), Peer(survey)
            times.append(best_of(3, partial(whole_result, sheet), partial(by_peer, peer)))
        own, other = np.array(times).T
        ratios = other / own
        print(
            f"{kind} surveys: {1e3 * np.median(own):.0f} ms against {1e3 * np.median(other):.0f} "
            f"ms; median {np.median(ratios):.1f} times faster, least {ratios.min():.2f} "
            f"(seed {ratios.argmin()})",
            flush=True,
        )


def headers(branches, each):
    """Return a main that feeds headers in a row. Each branch is unmetered, up to its user."""
    random, rows = np.random.default_rng(0), []
    flows = random.uniform(1, 3, branches)
    for first in range(0, branches, each):
        before = f"H{first - each}" if first else ""
        rows.append((f"main{first}", before, f"H{first}", flows[first:].sum()))
        for number in range(first, min(first + each, branches)):
            rows.append((f"branch{number}", f"H{first}", f"U{number}", np.nan))
            rows.append((f"use{number}", f"U{number}", "", flows[number]))
    table = pd.DataFrame(rows, columns=["stream", "from", "to", "flow"])
    return fb.from_frame(table.assign(flow=table.flow * random.normal(1, 0.02, len(table))), rsd=2)


def header():
    one, many = headers(2000, 2000), headers(2000, 5)
    large, small = best_of(5, lambda: whole_result(one), lambda: whole_result(many))
    print(f"One header of 2,000 branches: {large:.3f} s, {large / small:.1f} times small headers'")


def hours_of(sheet, count):
    """Return readings about a survey's balance, with a head grade and a tonnage that wander."""
    random, readings = np.random.default_rng(0), sheet.readings
    true = fb.reconcile(sheet).variables.array("estimate")[readings.variable]
    wander = 0.0 if sheet.quantities.size_classes else 0.1
    levels = random.lognormal(0, wander, (count, len(sheet.quantities)))
    values = true * levels[:, readings.variable % len(sheet.quantities)]
    values *= random.normal(1, readings.sd / readings.value, values.shape)
    times = pd.date_range("2026-06-01", periods=count, freq="h", name="time")
    return pd.DataFrame(values, times, [sheet.instrument(k) for k in range(len(readings))])


def separately(sheet, hours):
    """Return the mean time of a call of `reconcile`, on a plant that has been read already."""
    readings, times = sheet.readings, []
    for values in hours.to_numpy():
        own = replace(readings, value=values, sd=readings.rsd / 100 * values)
        times.append(timed(fb.reconcile, replace(sheet, readings=own))[1])
    return np.mean(times)


def periods(count=720):
    for seed in range(9):
        sheet = make_survey("flotation", seed).sheet()
        hours = hours_of(sheet, count)
        alone, each = separately(sheet, hours), timed(fb.reconcile_periods, sheet, hours)[1]
        print(
            f"A month of hours on {len(sheet.streams)} streams: {1e3 * each / count:.2f} ms a "
            f"period, {alone * count / each:.1f} times faster than a call",
            flush=True,
        )


def monte_carlo(runs=1000):
    for kind, seed in (("flotation", 0), ("flotation", 8), ("sized", 2), ("grinding", 1)):
        sheet = make_survey(kind, seed).sheet()
        alone = best_of(3, partial(fb.reconcile, sheet))[0]
        each = timed(fb.reconcile, sheet, monte_carlo=runs)[1] / runs
        print(
            f"Monte Carlo, {kind}, {len(sheet.streams)} streams: {1e3 * each:.2f} ms a run, "
            f"{alone / each:.1f} times faster than a call",
            flush=True,
        )


def stops(count=43_200):
    """A month of minutes. The plant stops for two hours a day, and its meters hover at 0."""
    plant, random = simulated_plant(30), np.random.default_rng(0)
    metered, is_running = plant.dropna(), np.arange(count) % 1440 >= 120
    values = random.normal(np.outer(is_running, metered.true_flow), metered.flow_sd)
    times = pd.date_range("2026-06-01", periods=count, freq="min", name="time")
    sheet, minutes = fb.from_frame(plant), pd.DataFrame(values.round(3), times, metered.stream)
    alone, whole = (
        best_of(5, lambda: whole_result(sheet))[0],
        timed(fb.reconcile_periods, sheet, minutes)[1],
    )
    print(f"A month of minutes with stops: {whole:.1f} s, {alone * count / whole:.0f} times faster")


def _edits(components):
    sheet = fb.from_frame(simulated_plant(100, components))
    draft, solve, value = fb.Draft(sheet), fb.reconcile, sheet.readings.value[0]

    def edited(factor):
        return solve(draft.set_reading(sheet.instrument(0), factor * value).flowsheet())

    return [timed(edited, 1 + step / 1000)[1] for step in range(6)]


def edit():
    for components in (0, 4):
        first, *later = in_own_process(_edits, components)
        print(
            f"One edit on 100 streams with {components} components: {1e3 * first:.0f} ms at "
            f"first, then {1e3 * np.median(later):.0f} ms"
        )


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (surveys, header, periods, monte_carlo, stops, edit)}
    for name in sys.argv[1:] or jobs:
        jobs[name.replace("-", "_")]()
