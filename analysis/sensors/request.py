"""What a design is asked to do, checked."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from flowsheet.errors import InputError, check_count, check_range
from flowsheet.model import Flowsheet

Tags: TypeAlias = str | Iterable[str]
SAMPLE = ".sample"
_LARGE = 1e30


@dataclass(frozen=True)
class Request:
    """The goals, by variable, and what may be bought."""

    observe: list[int]
    tolerate: int
    precision: dict[int, float]  # percent
    detect: list[int]
    isolate: list[int]
    distinguish: list[int]
    reliability: dict[int, float]
    mean_time: dict[int, float]
    horizon: float
    require: list[str]
    forbid: list[str]
    from_scratch: bool
    fewest: bool
    candidate_rsd: float | None
    sample_rsd: float | None
    sample_cost: float | None
    failure_rate: float | None
    biases: dict[int, float]  # of those in `detect` that have a size, in the variable's unit
    relative_biases: dict[int, float]  # or in percent of its nominal value
    power: float
    failsafe: bool  # whether the precisions must hold after any one failure

    def __post_init__(self) -> None:
        check_count("tolerate", self.tolerate, 0)
        check_range("power", self.power, 0.5, 1, 0.9)
        if self.failsafe and not self.precision:
            raise InputError("failsafe is about precision. Add a goal such as `precision=TAG=2`.")
        check_range("horizon", self.horizon, 1e-30, _LARGE, 1)
        for name, least in (
            *(("candidate_rsd", 1e-6), ("sample_rsd", 1e-6)),
            *(("sample_cost", 0), ("failure_rate", 0)),
        ):
            if getattr(self, name) is not None:
                check_range(name, getattr(self, name), least, _LARGE, 2)
        if len(self.distinguish) == 1:
            raise InputError(
                "distinguish: name two readings or more, or use `isolate=TAG` for one."
            )

    @property
    def diagnosed(self) -> list[int]:
        return sorted({*self.detect, *self.isolate, *self.distinguish})

    @property
    def beyond_observability(self) -> list[int]:
        """The variables that the other goals name."""
        return sorted({*self.precision, *self.diagnosed, *self.reliability, *self.mean_time})


def as_list(tags: Tags) -> list[str]:
    return [str(tag) for tag in tags] if _is_several(tags) else [str(tags)]


def _is_several(tags: object) -> bool:
    return isinstance(tags, Iterable) and not isinstance(tags, str)


def variables_of(sheet: Flowsheet, tags: Tags, option: str) -> list[int]:
    """Find the variables that tags name. "all" is every flow, and "everything" every variable."""
    flows, left_out = sheet.phase_flows.ravel(), sheet.void
    if sheet.quantities.has_phases:
        flows = flows[sheet.fixed[flows] != 0]
    groups = {
        "all": flows.tolist(),
        "everything": np.flatnonzero(~left_out).tolist(),
    }
    found: dict[int, None] = {}
    for tag in as_list(tags):
        is_group = tag in groups and not sheet.matches(tag)
        found.update(dict.fromkeys(groups[tag] if is_group else [sheet.find(tag, option)]))
    return list(found)


def targets_of(
    sheet: Flowsheet, targets: Mapping[str, float] | None, option: str, high: float, example: float
) -> dict[int, float]:
    """Find each target's variable. A later target replaces an earlier one."""
    if not isinstance(targets, Mapping | None):
        raise InputError(f"{option}: give a target for each tag, as in {{'feed': {example:g}}}.")
    found: dict[int, float] = {}
    for tag, target in (targets or {}).items():
        check_range(f"The {option} of {tag}", target, 1e-9, high, example)
        found.update(dict.fromkeys(variables_of(sheet, str(tag), option), float(target)))
    return found
