"""A study's minerals, tied to the assays of its stream table."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from flowsheet.chemistry.formulas import assayed_element
from flowsheet.chemistry.minerals import Mineral, Mineralogy
from flowsheet.errors import Log
from flowsheet.io.stream_table.readings import RowReadings
from flowsheet.measures import whole_in
from flowsheet.quantities import FLOW, Kind, Quantities, Quantity
from flowsheet.wording import listing, suggestion


def with_minerals(stated: list[Quantity], minerals: Sequence[Mineral], log: Log) -> list[Quantity]:
    """Put the minerals after the other quantities. A column of a mineral's name is its readings."""
    columns = {quantity.name.casefold(): quantity for quantity in stated}
    added = []
    for mineral in minerals:
        own = columns.get(mineral.name.casefold(), Quantity(mineral.name, Kind.MINERAL))
        if own.unit_of_measure and math.isinf(whole_in(own.unit_of_measure)):
            log.problem("a mineral's grade is a share of the mass. Give it in %.", column=own.name)
        added.append(replace(own, kind=Kind.MINERAL, unit_of_measure=own.unit_of_measure or "%"))
    names = {quantity.name for quantity in added}
    return [quantity for quantity in stated if quantity.name not in names] + added


def mineralogy_of(
    quantities: Quantities,
    minerals: Sequence[Mineral],
    readings: Mapping[str, RowReadings],
    log: Log,
) -> Mineralogy:
    """Tie each assay that some mineral holds. Any other, such as gold, is balanced by itself."""
    if not minerals:
        return Mineralogy()
    grades, assays = quantities.of_kind(Kind.MINERAL), quantities.of_kind(Kind.ASSAY)
    of_solids = [assay for assay in assays if assay.carrier == FLOW]
    tied = [own for own in of_solids if any(m.content_of(own.component) for m in minerals)]
    tied = _without_valences(tied, log)
    _check_contents(minerals, [own.name for own in assays], log)
    wholes = [whole_in(own.unit_of_measure) for own in grades]
    contents = [[mineral.content_of(own.component) for mineral in minerals] for own in tied]
    scales = np.array([_whole_of(own, readings[own.name], log) for own in tied])
    remainders = [own.name for own, m in zip(grades, minerals, strict=True) if m.is_remainder]
    return Mineralogy(
        minerals=tuple(own.name for own in grades),
        assays=tuple(own.name for own in tied),
        matrix=np.array(contents).reshape(len(tied), len(grades)) * scales[:, None] / wholes,
        wholes=tuple(wholes),
        remainder=remainders[0] if remainders else None,
    )


def _whole_of(assay: Quantity, readings: RowReadings, log: Log) -> float:
    """An assay that states no unit is taken to be in percent, unless that can't be."""
    if math.isfinite(assay.ceiling):
        return assay.ceiling
    is_precious = (assayed_element(assay.name) or ("",))[0] in ("Au", "Ag", "Pt", "Pd", "Rh")
    if assay.unit_of_measure or is_precious or (readings.value > 100).any():
        log.problem(
            "to convert this to minerals, it needs a unit of mass per mass. State one in its "
            f"heading, as in '{assay.name} (%)' or '{assay.name} (g/t)'.",
            column=assay.name,
        )
    log.remark(
        "it states no unit, and is converted to minerals as a percentage.", column=assay.name
    )
    return 100.0


def _without_valences(tied: list[Quantity], log: Log) -> list[Quantity]:
    """FeO beside another assay of iron is the ferrous part alone, which a formula doesn't tell."""
    of_iron = [own for own in tied if (assayed_element(own.name) or ("",))[0] == "Fe"]
    apart = [own for own in of_iron if own.name.casefold() == "feo" and len(of_iron) > 1]
    if apart and not any(assayed_element(own.name) == ("Fe", 1.0) for own in of_iron):
        apart = of_iron
    if apart:
        names = listing([own.name for own in apart])
        log.warn(f"{names} may be iron of one valence, so only total iron is tied to the minerals.")
    return [own for own in tied if own not in apart]


def _check_contents(minerals: Sequence[Mineral], assays: list[str], log: Log) -> None:
    for mineral in minerals:
        for key in mineral.contents:
            if not assayed_element(key) and key not in assays:
                log.problem(
                    f"the study's mineral {mineral.name} holds {key!r}, which is no element, oxide "
                    f"or assay of this table.{suggestion(key, assays)} Correct the name."
                )
