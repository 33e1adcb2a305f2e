"""How often the account's 95 % intervals hold the truth, on simulated months.

python -m benchmarks.months
"""

import time
from collections import defaultdict

import numpy as np

import flowbal as fb
from examples.simulate_exports import FOLDER, simulated_month


def errors_in_sds(seeds, *, days=31, missing=0.0):
    """Return the errors of lines, recoveries and factors, with a share of composites `missing`."""
    sheet, found = fb.read(FOLDER / "study.toml"), defaultdict(list)
    for seed in seeds:
        month = simulated_month(seed, days=days)
        laboratory = month.exports["laboratory"].sample(frac=1 - missing, random_state=seed)
        result = fb.account(
            sheet, [*(month.exports | {"laboratory": laboratory.sort_index()}).values()]
        )
        for quantity, lines in month.truth.items():
            for name, true in lines.items():
                entry, kind = (
                    result[quantity][name],
                    "recoveries" if name == "recovery" else "lines",
                )
                found[kind].append((entry.reconciled - true) / entry.reconciled_sd)
                found["measured"].append((entry.measured - true) / entry.measured_sd)
        found["factors"] += [
            (c.factor - 1 / month.gains[c.tag]) / c.factor_sd for c in result.calibrations
        ]
        found["alarms"].append(bool(result.health))
    return {kind: np.array(errors) for kind, errors in found.items()}


def main(count=100):
    for missing in (0.0, 0.05):
        start, found = (
            time.perf_counter(),
            errors_in_sds(range(1000, 1000 + count), missing=missing),
        )
        seconds, alarms = (time.perf_counter() - start) / count, found.pop("alarms").mean()
        print(f"{missing:.0%} of composites missing: {seconds:.1f} s a month, {alarms:.1%} alarms")
        for kind, errors in found.items():
            covered = np.mean(np.abs(errors) < 1.96)
            print(f"  {kind}: {covered:.1%} of {len(errors)}, mean error {errors.mean():.2f} sd")


if __name__ == "__main__":
    main()
