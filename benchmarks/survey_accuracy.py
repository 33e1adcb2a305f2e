"""On simulated surveys: is the optimum as low as IPOPT's, and do the intervals cover the truth?

    python -m benchmarks.survey_accuracy [SURVEYS] [KIND ...]

IPOPT starts both from the truth and from the readings, and its better optimum counts. It may close
a unit's balances by sending nothing through it, so that the samples there need not fit. That is no
balance of a running plant, and flowbal never prefers it, so such optima are counted apart.
"""

import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import flowbal as fb
from benchmarks.awkward_plants import AWKWARD, awkward_survey
from benchmarks.survey_peer import Peer
from benchmarks.surveys import KINDS, make_survey

_EMPTY = 1e-5  # the feed of a unit that IPOPT has emptied


def survey_by_name(kind, seed, spoilt=0):
    return (awkward_survey if kind in AWKWARD else make_survey)(kind, seed, spoilt)


def is_as_low(objective, other):
    """IPOPT relaxes each bound by a little, which can buy it this much."""
    return objective <= other * (1 + 1e-4) + 1e-3


def covered(survey, result):
    """Return, by kind of estimate, whether each 95 % interval holds the true value."""
    true, found = survey.table.set_index("stream"), defaultdict(list)
    feeds = true[true["from"] == ""]
    recycles = {figure.stream for figure in result.figures if figure.kind == "circulating load"}

    def note(kind, value, sd, truth):
        if value is not None and sd > 0:
            found[kind].append(abs(value - truth) <= 1.959964 * sd)

    for stream, flow in true["true_flow"].items():
        own = result[stream]
        note("recycles" if stream in recycles else "flows", own.estimate, own.estimate_sd, flow)
    for figure in result.figures:
        if figure.kind == "recovery" and true.loc[figure.stream, "to"] == "":
            metal = true[f"true_{figure.component}"]
            if figure.component != "water_flow":
                metal = metal * true["true_flow"]
            share = 100 * np.nan_to_num(metal[figure.stream]) / metal[feeds.index].sum()
            note("recoveries", figure.value, figure.sd, share)
    return found


def trial(kind, seed, spoilt):
    """Return how flowbal's optimum compares with the peer's, and what its intervals cover."""
    survey = survey_by_name(kind, seed, spoilt)
    peer = Peer(survey).build()
    optima = [peer.solve(from_truth) for from_truth in (True, False)]
    try:
        result = fb.reconcile(survey.sheet(), figures=not spoilt)
    except fb.FlowbalError:
        return "refused", {}
    lower = [least for other, least in optima if not is_as_low(result.objective, other)]
    verdict = "as low" if not lower else "higher" if max(lower) > _EMPTY else "peer emptied a unit"
    return verdict, {} if spoilt else covered(survey, result)


def main(count=100, *kinds):
    seeds, verdicts = range(int(count)), ("as low", "peer emptied a unit", "higher", "refused")
    with ProcessPoolExecutor() as pool:
        for kind in kinds or (*KINDS, *AWKWARD):
            for spoilt in (0, 1, 2):
                trials = list(pool.map(trial, [kind] * len(seeds), seeds, [spoilt] * len(seeds)))
                tally = Counter(verdict for verdict, _ in trials)
                line = ", ".join(f"{name} {tally[name]}" for name in verdicts)
                missed = [seed for seed in seeds if trials[seed][0] in verdicts[2:]]
                print(f"{kind}, {spoilt} spoilt: {line}" + (f" (seeds {missed})" if missed else ""))
                for name in ("flows", "recycles", "recoveries"):
                    if hits := [hit for _, found in trials for hit in found.get(name, ())]:
                        print(f"    {name} covered: {100 * np.mean(hits):.1f} % of {len(hits):,}")
                sys.stdout.flush()


if __name__ == "__main__":
    main(*sys.argv[1:])
