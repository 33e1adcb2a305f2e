"""Checks on a table's size distributions and water."""

import numpy as np

from flowsheet.errors import Log
from flowsheet.io.meaning.overrides import advice
from flowsheet.io.meaning.water import share_of_water
from flowsheet.io.meaning.words import words_of
from flowsheet.io.stream_table.readings import RowReadings
from flowsheet.quantities import SOLIDS, WATER, Kind, Quantities
from flowsheet.wording import listing


def check_sizes(quantities: Quantities, readings: dict[str, RowReadings], log: Log) -> float:
    """Return what a stream's size classes sum to: 1 for fractions, or else 100."""
    screens, classes = quantities.sieves, quantities.size_classes
    known = listing([own.size_class for own in classes], 20)
    for assay in quantities.of_kind(Kind.ASSAY) if classes else ():
        if "@" in assay.name:
            log.problem(f"there is no such size class. Choose from {known}.", column=assay.name)
    for stray in [own for own in quantities.of_kind(Kind.SIZE_CLASS) if own not in classes][:1]:
        log.problem(
            f"beside cumulative passing, the classes are {known}. Give sizes one way, or use those "
            "names.",
            column=stray.name,
        )
    names = [own.name for own in screens or classes]
    if not names:
        return 100.0
    shares = np.array([readings[name].value for name in names])
    largest = (
        np.nan_to_num(shares).max(initial=0)
        if screens
        else np.nansum(shares, axis=0).max(initial=0)
    )
    total = 1.0 if 0 < largest < 2 else 100.0
    if screens:
        rising = np.diff(np.r_[np.full((1, shares.shape[1]), total), shares], axis=0) > 0.05 * total
        for screen, row in np.argwhere(rising).tolist():
            log.problem(
                f"{shares[screen, row]:g} is more than passes the coarser sieve. Give the share "
                "that passes each sieve; for shares retained, name the columns size:NAME.",
                row,
                names[screen],
            )
        return total
    sums = shares.sum(axis=0)
    for row in np.flatnonzero((np.abs(sums - total) > 0.15 * total) & (sums != 0)).tolist():
        log.problem(
            f"the size classes sum to {sums[row]:g}, not to about {total:g}. Give the share "
            "retained in every class, the finest too; for cumulative shares, name the columns "
            "passing:SIEVE.",
            row,
            names[0],
        )
    return total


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
