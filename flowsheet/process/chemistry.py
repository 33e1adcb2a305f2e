"""A plant's species and reactions, in its own numbering."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from flowsheet.arrays import Mask
from flowsheet.chemistry.formulas import Composition


class Species(NamedTuple):
    """What a stream carries of it is its own column, or if that is a share, the flow times that."""

    name: str
    quantity: int | None  # None if no column follows it
    atoms: Composition  # empty if its formula is not known
    molar_mass: float  # NaN if that isn't known either
    moles: float = float("nan")  # in the extents' unit, for each unit that is carried
    of_flow: float = float("nan")  # and in the flow's unit


class Reaction(NamedTuple):
    unit: int
    text: str
    coefficients: Mapping[str, float]  # by species; negative for a reactant
    extent: int  # its variable
    heat: float = 0.0  # that it takes up, in flow × enthalpy for each unit of its extent


class StatedConversion(NamedTuple):
    """This percentage of a species that enters a unit reacts in it."""

    unit: int
    species: str
    percent: float


@dataclass(frozen=True, eq=False)
class Chemistry:
    species: Mapping[str, Species]
    is_molar: bool  # whether the flow is counted in moles, which reactions don't conserve
    flow_moles: float  # the extents' units in one of the flow, for a molar mass of 1 if by mass
    unit: str | None  # of the extents
    is_complete: Mask  # by stream: whether its species make up all of it
    wholes: Mapping[int, float]  # by converted assay: what a pure species would read
    converted_flow: float  # the factor of a flow that is read on the other basis
    reactions: tuple[Reaction, ...] = ()
    conserving: Mapping[int, tuple[str, ...]] | None = None  # units that keep just these elements
    conversions: tuple[StatedConversion, ...] = ()
    keys: Mapping[int, str] | None = None  # by unit, the reactant that yields are counted on

    @property
    def followed(self) -> list[Species]:
        return [own for own in self.species.values() if own.quantity is not None]

    @property
    def reactors(self) -> list[int]:
        return sorted({*(own.unit for own in self.reactions), *(self.conserving or ())})

    def weight_on_other_basis(self, species: Species) -> float:
        """Return what one unit of a species weighs, or its moles if the flow is by mass."""
        return species.of_flow * species.molar_mass ** (1 if self.is_molar else -1)
