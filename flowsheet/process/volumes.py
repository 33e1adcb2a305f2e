"""How a volume and a density give a mass."""

from typing import NamedTuple


class Volumes(NamedTuple):
    factor: float  # the flow's units in one of volume flow × density
    kilograms: float  # per cubic metre, in one unit of density
    liquid_density: float  # of a slurry's water, in the density's unit
    solids_density: float | None = None  # for the streams that state none, in the same
    solids_scale: float = 1.0  # turns the column solids_density into that unit
