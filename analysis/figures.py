"""A figure with its uncertainty, as an audit and a reconciliation both give it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Contribution:
    tag: str
    share: float  # of a figure's variance


@dataclass(frozen=True)
class Figure:
    """Something that a study is for, such as a recovery."""

    kind: str
    stream: str
    unit: str | None
    component: str | None
    size: float | None  # of a class on a partition curve
    value: float | None
    sd: float | None
    lower: float | None  # these three are by Monte Carlo
    upper: float | None
    simulated_sd: float | None
    contributors: tuple[Contribution, ...]
    poorly_determined: bool
    density: float | None = None  # of a class on a partition curve, or at which floats are taken
