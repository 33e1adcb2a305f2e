"""What a laboratory can be asked to do to a sample."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from flowsheet.error_model import GROUPS
from flowsheet.model import Flowsheet
from flowsheet.quantities import Kind


class LaboratoryTest(NamedTuple):
    """One assay, or a sizing or the like, which gives all its columns for one price."""

    name: str
    cost: float
    quantities: list[int]


def is_in_table(sheet: Flowsheet, name: str) -> bool:
    """Tell whether the user has a column for a quantity, and flowbal didn't just derive it."""
    return any(name + role in sheet.table for role in ("", "_design", "_measured", "_sd", "_rsd"))


def tests_on_offer(sheet: Flowsheet, costs: Mapping[str, float] | None) -> list[LaboratoryTest]:
    """Return the tests that have a price. With no `costs`, those that the plant has readings of.

    The price of the group "assays" is for each assay, and any other group's for all its columns.
    """
    quantities, tests = sheet.quantities, dict[str, LaboratoryTest]()
    in_streams = sheet.readings.variable[sheet.readings.row >= 0]
    in_use = {*np.unique(in_streams % len(quantities)).tolist()}
    for place, quantity in enumerate(quantities):
        if quantity.is_amount or quantity.role or not is_in_table(sheet, quantity.name):
            continue
        group = next((name for name, kinds in GROUPS.items() if quantity.kind in kinds), None)
        is_single = group is None or quantity.kind == Kind.ASSAY or quantity.name in (costs or ())
        name = quantity.name if is_single or group is None else group
        if costs is None:
            cost = 0.0 if place in in_use else None
        else:
            cost = costs.get(quantity.name, costs.get(group or ""))
        if cost is not None:
            tests.setdefault(name, LaboratoryTest(name, cost, [])).quantities.append(place)
    return list(tests.values())
