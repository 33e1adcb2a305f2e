"""Where water joins another fluid, or parts from it, and its latent heat would go astray.

The steam tables count from liquid water, and a heat capacity counts from the fluid as it is. So
water that joins a liquid is right. Water that joins a gas stays a vapour, yet the gas's enthalpy
has no place for its latent heat, which would then seem to warm the gas.
"""

from collections import defaultdict
from collections.abc import Sequence

from flowsheet.errors import Log
from flowsheet.io.meaning.words import any_of, words_of
from flowsheet.model import Flowsheet
from flowsheet.process.heat import Fluid
from flowsheet.process.states import scale_of
from flowsheet.quantities import WATER, Role

_GAS = any_of(r"air|aire|ar|luft|\w*gas(es)?|gaz|flue|fumes?|vapou?rs?|n2|o2|co2|nitrogen|oxygen")
_LEAST_OF_A_LIQUID = 1400.0  # J/(kg K): what mixes with water and takes less is a gas


def check_latent_heat(
    sheet: Flowsheet, fluids: Sequence[Fluid | None], joules_per_kg: float | None, log: Log
) -> None:
    """`joules_per_kg` is the size of the enthalpy's unit, or None if that is not per mass."""
    if WATER in sheet.quantities:  # a slurry's water has an enthalpy of its own
        return
    ends = [defaultdict[int, list[int]](list) for _ in range(2)]
    for stream, fluid in enumerate(fluids):
        for own, unit in zip(ends, (sheet.target[stream], sheet.source[stream]), strict=True):
            own[int(unit)] += [stream] if fluid else []
    reactors = sheet.study.chemistry.reactors if sheet.study.chemistry else ()
    per_degree = scale_of(sheet.quantities, Role.TEMPERATURE).factor

    def is_water(stream: int) -> bool:
        fluid = fluids[stream]
        return bool(fluid and fluid.phase)

    for unit in (own for own in range(len(sheet.units)) if own not in reactors):
        for with_water, other_side in (ends, ends[::-1]):
            waters = [stream for stream in with_water[unit] if is_water(stream)]
            if not waters or any(map(is_water, other_side[unit])):
                continue
            for mixture in filter(None, (fluids[stream] for stream in other_side[unit][:1])):
                is_gas = bool(_GAS.search(words_of(mixture.name)))
                if mixture.heat_capacity and joules_per_kg:
                    is_gas |= (
                        mixture.heat_capacity * joules_per_kg / per_degree < _LEAST_OF_A_LIQUID
                    )
                meeting = (
                    f"in {sheet.units[unit]}, the water of {sheet.streams[waters[0]]} is part of"
                )
                row = sheet.stream_of_row.tolist().index(waters[0])
                if is_gas and mixture.heat_capacity:
                    log.problem(
                        f"{meeting} the gas {mixture.name!r}, whose heat capacity leaves out the "
                        "latent heat of that steam. Give the moist gas a fluid of its own, with an "
                        "enthalpy that includes it, or give the steam a heat capacity too.",
                        row,
                        "fluid",
                    )
                elif is_gas:
                    said = (
                        f"{meeting} {mixture.name!r}, whose enthalpy must include its latent heat."
                    )
                    log.warn(said, [row], "fluid")
