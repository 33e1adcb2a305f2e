"""Writes carbon_in_leach, solvent_extraction and coal_washery: simulated tables and their studies.

Run it from the repository's folder, as `python -m examples.simulate_circuits`.
"""

from pathlib import Path

import numpy as np

from benchmarks.circuits import extraction, leach, washery


def simulated_circuits():
    random = np.random.default_rng(4)
    circuits = {
        "carbon_in_leach": leach(random, tanks=3),
        "solvent_extraction": extraction(random, stages=2),
        "coal_washery": washery(random),
    }
    return {name: circuit.surveyed(random) for name, circuit in circuits.items()}


if __name__ == "__main__":
    for name, circuit in simulated_circuits().items():
        study = circuit.write(Path(__file__).with_name(f"{name}.toml"))
        if not circuit.study:
            study.unlink()
