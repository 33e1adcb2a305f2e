"""A linear plant in discrete time, and its readings."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.wording import counted


@dataclass(frozen=True, eq=False, repr=False)
class DynamicModel:
    """x(k+1) = A x(k) + B u(k), read as C x(k) and D u(k). Get one from `read_model`.

    The public attributes are `states`, `inputs` and `tags`. The tags, and the errors, list the
    outputs' readings and then the inputs'. An error that isn't stated is NaN.
    """

    name: str
    transition: Floats  # A
    drive: Floats  # B
    outputs: Floats  # C
    meters: Floats  # D
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    tags: tuple[str, ...]
    gain: Floats  # the bound on the gain's error, as a share of the gain
    tol: Floats  # the bound on an added error
    sd: Floats
    state_tol: Floats  # the same two for a disturbance of each state, in each step
    state_sd: Floats
    start: tuple[Floats, Floats]  # bounds on the first state
    files: tuple[Path, ...] = ()
    warnings: tuple[str, ...] = ()
    rsd: Floats | float = 0.0  # further errors, in percent of each reading
    rtol: Floats | float = 0.0
    inputs_lead: bool = False  # whether a row's inputs act before its outputs are read

    def __repr__(self) -> str:
        return f"<DynamicModel {self.name}: {self.describe()}>"

    def describe(self) -> str:
        parts = {"state": self.states, "input": self.inputs, "reading": self.tags}
        return ", ".join(counted(len(names), noun) for noun, names in parts.items())

    def sd_of(self, readings: Floats) -> Floats:
        """Return the standard deviation of each of these readings."""
        return np.asarray(
            np.hypot(np.nan_to_num(self.sd), np.nan_to_num(readings) * self.rsd / 100)
        )
