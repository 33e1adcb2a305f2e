"""The two descents on the same problems, from their first starts: why both are kept.

python -m benchmarks.descents
"""

from functools import partial

import flowbal as fb
from benchmarks.circuits import make_circuit
from benchmarks.everyday import best_of
from benchmarks.plants import simulated_plant
from benchmarks.surveys import make_survey
from flowsheet.equations.balances import balances_of
from reconciliation.least_squares.search.multistart import Descents, is_solved
from reconciliation.least_squares.search.solver_variables import Formulation
from reconciliation.zeros import with_zeros_settled


def objective_by(descent, balances):
    """Return the objective that "interior" or "sqp" reaches, or None if it fails."""
    formulation = Formulation(balances, balances.sheet.readings, allow_negative=False)
    descents = Descents(formulation)
    if descent == "sqp":
        stop = descents.by_sqp(formulation, attempt=0, effort=1500)
    else:
        stop = descents.from_inside(formulation, attempt=0)
    return formulation.problem.objective(stop.point) if is_solved(formulation, stop) else None


def main():
    plants = {
        "a grinding survey": make_survey("grinding", 0).sheet(),
        "a leach circuit": make_circuit("leach", 100).sheet(),
        "300 metered streams, 2 assays": fb.from_frame(simulated_plant(300, 2)),
        "5,000 metered streams, 1 assay": fb.from_frame(simulated_plant(5000, 1)),
        "a steam system": fb.read("examples/steam_system.toml"),
    }
    for name, sheet in plants.items():
        balances = balances_of(with_zeros_settled(sheet))
        works = [partial(objective_by, descent, balances) for descent in ("interior", "sqp")]
        interior, sqp = 1e3 * best_of(3, *works)
        found = [work() for work in works]
        print(f"{name}: interior {interior:.0f} ms, SQP {sqp:.0f} ms; objectives {found}")


if __name__ == "__main__":
    main()
