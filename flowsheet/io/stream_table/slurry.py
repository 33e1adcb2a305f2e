"""Checks on a table's size distributions, other classes and water."""

from dataclasses import replace

import numpy as np

from flowsheet.arrays import Floats
from flowsheet.errors import Log
from flowsheet.io.meaning.classes import NEARLY_WHOLE
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.meaning.water import share_of_water
from flowsheet.io.meaning.words import words_of
from flowsheet.io.stream_table.readings import RowReadings
from flowsheet.parts import parts_of
from flowsheet.quantities import SIZE, SOLIDS, WATER, Kind, Quantities
from flowsheet.wording import listing


def with_wholes(quantities: Quantities, readings: dict[str, RowReadings]) -> Quantities:
    """Tell each class's share what its classification sums to: 1 for fractions, or else 100."""
    largest: dict[str | None, float] = {}
    for _, classification, classes in parts_of(quantities).divisions:
        sieves = quantities.sieves if classification == SIZE else []
        shares = np.nan_to_num(
            [readings[share.name].value for share in sieves or [c.measure for c in classes]]
        )
        sums = shares if sieves else shares.sum(axis=0)
        largest[classification] = max(largest.get(classification, 0.0), sums.max(initial=0))
    if not any(0 < most < 2 for most in largest.values()):
        return quantities
    return Quantities(
        (
            replace(share, whole=1.0) if 0 < largest.get(share.classification, 0) < 2 else share
            for share in quantities
        ),
        quantities.size_unit,
    )


def _rows_far_from_whole(sums: Floats, whole: float) -> list[int]:
    return list(
        np.flatnonzero((np.abs(sums - whole) > NEARLY_WHOLE * whole) & (sums != 0)).tolist()
    )


def check_classes(quantities: Quantities, readings: dict[str, RowReadings], questions: Log) -> None:
    for _, classification, classes in parts_of(quantities).divisions:
        names, whole = [part.measure.name for part in classes], classes[0].measure.whole
        sums = np.sum([readings[name].value for name in names], axis=0)
        for row in _rows_far_from_whole(sums, whole) if classification != SIZE else ():
            questions.problem(
                f"the classes {listing(names)} sum to {sums[row]:g}, not to about {whole:g}. Give "
                "the share in every class, and none cumulative. After an @, it is a share of that "
                "class, and not of the whole stream.",
                row,
                names[0],
            )


def check_sizes(quantities: Quantities, readings: dict[str, RowReadings], log: Log) -> None:
    screens, classes = quantities.sieves, quantities.size_classes
    known = listing([own.part for own in classes], 20)
    for assay in quantities.of_kind(Kind.ASSAY) if classes else ():
        if "@" in assay.name and ":" not in assay.name:
            log.problem(f"there is no such size class. Choose from {known}.", column=assay.name)
    for stray in [own for own in quantities.of_kind(Kind.SIZE_CLASS) if own not in classes][:1]:
        log.problem(
            f"beside cumulative passing, the classes are {known}. Give sizes one way, or use those "
            "names.",
            column=stray.name,
        )
    names = [own.name for own in screens or classes]
    if not names:
        return
    shares, total = np.array([readings[name].value for name in names]), classes[0].whole
    if screens:
        rising = np.diff(np.r_[np.full((1, shares.shape[1]), total), shares], axis=0) > 0.05 * total
        for screen, row in np.argwhere(rising).tolist():
            log.problem(
                f"{shares[screen, row]:g} is more than passes the coarser sieve. Give the share "
                "that passes each sieve; for shares retained, name the columns size:NAME.",
                row,
                names[screen],
            )
        return
    sums = shares.sum(axis=0)
    for row in _rows_far_from_whole(sums, total):
        log.problem(
            f"the size classes sum to {sums[row]:g}, not to about {total:g}. Give the share "
            "retained in every class, the finest too; for cumulative shares, name the columns "
            "passing:SIEVE.",
            row,
            names[0],
        )


def check_water(quantities: Quantities, readings: dict[str, RowReadings], log: Log) -> None:
    for name in (assay.name for assay in quantities.of_kind(Kind.ASSAY)):
        if meant := WATER if words_of(name) in ("water", "agua", "eau") else share_of_water(name):
            typed = log.origin.place(column=quantities[name].label).column or name
            log.warn(
                f"this is balanced as an assay, flow × {name}. If the flow is of dry solids, name "
                f"it {meant}, as with {advice({typed: meant})}.",
                column=name,
            )
    for name in (share.name for share in quantities.of_kind(Kind.SOLIDS, Kind.MOISTURE)):
        # A nearly dry stream can read just past 100, and the balance then brings it back.
        values = readings[name].value
        noise = np.clip(np.nan_to_num(np.fmax(5 * readings[name].sd, readings[name].tol)), 0, 10)
        for row in np.flatnonzero((values > 100 + noise) | (values < -noise)).tolist():
            log.problem(f"{values[row]:g} is no percentage of the wet mass. Correct it.", row, name)
        if name == SOLIDS and 0 < np.nan_to_num(values).max(initial=0) <= 1:
            log.warn(
                "these are taken as percentages. If they are fractions, multiply by 100.", (), name
            )
