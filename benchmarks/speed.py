"""flowbal's whole result against general solvers' estimates alone: `make bench`.

Both sides run in one process, in turn, from loaded data. flowbal gets a fresh flowsheet each time,
so nothing is cached. A time is the best of five or more, but a first call is that of a new process.
"""

import compileall
import functools
import statistics
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import flowbal as fb
from benchmarks import peers
from benchmarks.plants import simulated_plant
from benchmarks.scaling import in_own_process
from benchmarks.timing import timed

ROOT = Path(__file__).parent.parent
CIRCUIT = ROOT / "examples" / "circuit16.csv"


def whole_result(sheet, allow_negative):
    result = fb.reconcile(replace(sheet), allow_negative=allow_negative)
    result.to_frame()
    return result.objective


def race(own, rivals, rounds):
    """Return flowbal's times, and those of the fastest rival. The objectives must agree."""
    runs = [[timed(work) for work in (own, *rivals)] for _ in range(rounds)]
    (objective, _), *others = runs[0]
    for other, _ in others:
        assert abs(other - objective) <= 1e-6 * objective, (other, objective)
    own_times, *times = ([seconds for _, seconds in side] for side in zip(*runs, strict=True))
    return own_times, min(times, key=min)


def against_cvxpy(bounded):
    sheet = fb.from_frame(simulated_plant(100_000))
    forms = [
        functools.partial(peers.with_cvxpy, *peers.arrays_of(sheet), bounded, form)
        for form in ("squares", "quadratic", "weighted")
    ]
    return race(lambda: whole_result(sheet, not bounded), forms, 7)


def against_casadi():
    sheet = fb.from_frame(simulated_plant(10_000, 4))
    return race(
        lambda: whole_result(sheet, False),
        [functools.partial(peers.with_casadi, *peers.arrays_of(sheet))],
        5,
    )


def against_difflow(streams, components):
    """difflow has no bounds, and refuses an unobservable flow. Imports are not timed."""
    import difflow.reconciliation  # noqa: F401

    sheet = fb.from_frame(simulated_plant(streams, components, metered=1))
    fb.reconcile  # noqa: B018
    return race(
        lambda: whole_result(sheet, True),
        [functools.partial(peers.with_difflow, *peers.arrays_of(sheet))],
        6,
    )


def whole_command():
    """Bytecode is compiled first, as an install does it."""
    for package in ("flowbal", "reconciliation", "analysis", "flowsheet"):
        compileall.compile_dir(ROOT / package, quiet=1)
    commands = (
        [sys.executable, "-c", "import networkx, scipy.sparse.linalg"],
        [str(Path(sys.executable).with_name("flowbal")), "reconcile", str(CIRCUIT)],
    )
    runs = [
        [
            timed(functools.partial(subprocess.run, c, check=True, capture_output=True))[1]
            for c in commands
        ]
        for _ in range(15)
    ]
    return map(statistics.median, zip(*runs, strict=True))


def show(name, own, peer):
    print(f"{name:48} {own:8.4f} s against {peer:7.3f} s: {peer / own:6.2f} times", flush=True)


def main():
    for name, job in (
        ("100,000 streams, negative flows allowed", (against_cvxpy, False)),
        ("100,000 streams, non-negative", (against_cvxpy, True)),
        ("10,000 streams, 4 components", (against_casadi,)),
    ):
        show(name, *map(min, in_own_process(*job)))
    for streams, components in ((16, 0), (16, 1), (300, 0), (300, 1)):
        own, peer = in_own_process(against_difflow, streams, components)
        name = f"{streams} streams, {components} components"
        show(f"{name}, first call", own[0], peer[0])
        show(f"{name}, later calls", min(own[1:]), min(peer[1:]))
    imports, command = whole_command()
    print(f"The whole command takes {command:.3f} s, {command / imports:.2f} times the imports.")


if __name__ == "__main__":
    main()
