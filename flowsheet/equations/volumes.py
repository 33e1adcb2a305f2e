"""The equations of volume meters and density gauges.

Mass is volume × density. In a slurry the volumes of the solids and of the liquid also add up, which
gives the percent solids from the pulp's density. Both are bilinear, as the balances are.
"""

import numpy as np

from flowsheet.equations.rows import EquationKind, Label, Rows
from flowsheet.model import Flowsheet
from flowsheet.quantities import Role


def add_volumes(rows: Rows, sheet: Flowsheet) -> None:
    if (volumes := sheet.volumes) is None:
        return
    quantities, places = sheet.quantities, sheet.quantities.places
    masses, scales = [0], [1.0]
    if liquid := quantities.liquid:
        masses, scales = [0, quantities.index(liquid.name)], [1.0, liquid.scale]
    is_slurry = Role.SOLIDS_DENSITY in places or volumes.solids_density is not None
    for stream in np.flatnonzero(~sheet.void[sheet.layout[:, places[Role.DENSITY]]]).tolist():
        own, name = sheet.layout[stream], sheet.streams[stream]
        volume, density = own[places[Role.VOLUME_FLOW]], own[places[Role.DENSITY]]
        row = rows.add(
            Label(EquationKind.RELATION, f"volume and density of {name}"), scales, own[masses]
        )
        rows.add_terms(row, -volumes.factor, [volume], density)
        if not is_slurry or sheet.phases[stream]:
            continue
        # (the pulp's volume − the liquid's) × the solids' density = the solids' mass
        label = Label(EquationKind.RELATION, f"volumes of solids and liquid of {name}")
        of_solids = np.array([volumes.factor, -scales[1] / volumes.liquid_density])
        solids = own[places[Role.SOLIDS_DENSITY]] if Role.SOLIDS_DENSITY in places else None
        if sheet.fixed[own[0]] == 0:
            rows.add(label, of_solids, [volume, own[masses[1]]])
        elif solids is None or sheet.absent[solids]:
            factors = [*of_solids * (volumes.solids_density or 0.0), -1.0]
            rows.add(label, factors, [volume, own[masses[1]], own[0]])
        else:
            row = rows.add(
                label, of_solids * volumes.solids_scale, [volume, own[masses[1]]], solids
            )
            rows.add_terms(row, -1.0, [own[0]])
