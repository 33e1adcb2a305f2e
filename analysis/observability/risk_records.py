"""What an audit says of the errors that would pass unseen."""

from dataclasses import dataclass

from analysis.figures import Contribution


@dataclass(frozen=True)
class FigureAtStake:
    """A figure by which the risks are ranked."""

    name: str
    value: float | None
    sd: float
    unit_of_measure: str | None
    money: float | None  # a year, for 1 of it
    contributors: tuple[Contribution, ...]


@dataclass(frozen=True)
class Effect:
    """What one instrument or sample can do to one figure. None is without limit."""

    figure: str
    shift: float | None  # by the largest bias that would pass unseen
    money: float | None  # of that shift, in a year; None also without a price
    per_percent: float | None  # by a bias of 1 % of the reading
    sd_without: float | None  # the figure's, if this were lost


@dataclass(frozen=True)
class Remedy:
    """The cheapest additions that keep a risk within two sds of every key figure."""

    add: tuple[str, ...]  # as "a meter on feed"
    cost: float
    removes: bool  # if False, no three additions do, and these come nearest
    unseen_bias: float  # afterwards
    shift: float  # of the risk's figure, afterwards


@dataclass(frozen=True)
class Risk:
    """An instrument, or a whole sample whose assays are all biased by one percentage."""

    tag: str  # STREAM.sample for a sample
    stream: str | None
    kind: str  # "instrument" or "sample"
    unseen_bias: float | None  # the largest; None if any would pass. A sample's is in percent.
    unseen_percent: float | None
    unit_of_measure: str | None
    figure: str  # that it threatens most
    shift: float | None  # of that figure
    money: float | None  # of all the figures' shifts, in a year
    is_serious: bool  # whether it can move a key figure by over two sds
    effects: tuple[Effect, ...]
    remedy: Remedy | None
